"""Whatever text table is generated, each line is returned or counted, or the file is refused."""

import warnings
from collections import Counter

import numpy as np

from gaia_astrom import DataError, read_rv
from tests.support.made_up_files import file_of

TITLES = ["Velocities of my star", "HD 4747", "Table 3", "exported in 2026 by me", "51 Peg"]
INTERRUPTIONS = ["# cloudy", "# 2457000.5 1.5 2.5", "second season", "-----", "", "% note"]
FAULTS = ["empty", "deleted", "marked", "no last cell", "note", "blank word"]


def generate(rng):
    """Return a table's lines, and the true velocity and error at each time."""

    def pick(options):
        return options[rng.integers(len(options))]

    delimiter, n_rows = pick([",", ";", "\t", " ", "   ", " | "]), rng.integers(4, 25)
    times = 2455000 + 40 * np.arange(n_rows) + rng.uniform(0, 30, n_rows)
    columns = {
        "BJD": [f"{x:.4f}" for x in times],
        "RV": [f"{x:.2f}" for x in rng.normal(pick([0, 9000]), pick([5, 200]), n_rows)],
        "err": [f"{x:.2f}" for x in rng.uniform(1, 3, n_rows)],
    }
    truth = {float(t): (float(v), float(e)) for t, v, e in zip(*columns.values(), strict=True)}
    extras = {
        "inst": [pick(["HARPS", "HIRES"]) for _ in times],
        "S": [f"{x:.3f}" for x in rng.uniform(0.1, 0.2, n_rows)],
        "counts": [str(x) for x in rng.integers(40000, 60000, n_rows)],
    }
    columns |= {name: x for name, x in extras.items() if rng.random() < 0.4}
    header = pick(["", "", "# ", None])
    names = list(columns if header is None else rng.permutation(list(columns)))
    rows = [[columns[name][i] for name in names] for i in range(n_rows)]
    for index in rng.choice(n_rows, rng.integers(3), replace=False):
        row, fault, cell = rows[index], pick(FAULTS), rng.integers(len(names))
        if fault in ("deleted", "no last cell"):
            del row[cell if fault == "deleted" else -1]
        elif fault == "note":
            row.append("cloudy")
        else:
            row[cell] = {"empty": "", "marked": f"{row[cell]}*", "blank word": "NaN"}[fault]
    lines = [delimiter.join(row) for row in rows]
    heading = [] if header is None else [header + delimiter.join(names)]
    for _ in range(rng.integers(3)):
        lines.insert(rng.integers(len(lines) + 1), pick(INTERRUPTIONS + heading))
    return [pick(TITLES) for _ in range(rng.integers(3))] + heading + lines, truth


def test_every_line_is_returned_or_counted_or_the_file_is_refused():
    outcomes = Counter()
    for seed in range(600):
        lines, truth = generate(np.random.default_rng(seed))
        content = "\n".join(lines) + "\n"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                rv = read_rv(file_of(content), units="m/s", time_scale="tcb")
            except DataError:
                outcomes["refused"] += 1
                continue
        # A gap between rows is no excuse for losing one.
        caught = [warning for warning in caught if "(a gap)" not in str(warning.message)]
        outcomes["warned" if caught else "silent"] += 1
        counted = Counter(rv.meta["rejected"]) + Counter(rv.meta["tables"][0]["other_lines"])
        assert len(rv) + counted.total() == sum(map(bool, lines)), content
        read = zip(rv.time.jd.round(4), rv.velocity.value, rv.velocity_error.value, strict=True)
        assert all(truth.get(t) == (v, e) for t, v, e in read), content
        assert caught or len(rv) == len(truth), content
    assert outcomes["silent"] > 150 and outcomes["refused"] < 150
