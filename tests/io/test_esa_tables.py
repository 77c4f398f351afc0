"""ESA's tables, streamed, against the same tables read whole."""

import gzip
import io
import pickle
import re
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gaia_astrom import DataError, DataWarning, iter_astrometry, read_astrometry
from gaia_astrom.errors import withheld_warnings
from gaia_astrom.io import index_table, limits, stream_records
from gaia_astrom.io.epochs import esa_tables, small_files, stream
from gaia_astrom.io.tabular.streamed import delimited
from gaia_astrom.io.tabular.streamed.table import UntidyError
from tests.support import esa_files
from tests.support.esa_files import FIELDS, FORMS
from tests.support.made_up_files import assert_same, nested, votable, zipped
from tests.support.real_files import DATA, needed

STARS = esa_files.stars(7, n_transits=4)
ROWS = [row for star in STARS for row in star]
IDS = [int(star[0]["source_id"]) for star in STARS]
FILES = {form: esa_files.content(form, ROWS) for form in FORMS}
NEEDED = [name for name, *_ in FIELDS if re.search("_id|0|_al|obs_|angle|peak|blend|g_mag", name)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Every source straddles a block, a chunk of base64, and a part of a block."""
    monkeypatch.setattr(limits, "BLOCK_BYTES", 4001)
    monkeypatch.setattr(limits, "MAX_LINE_LENGTH", 5000)
    monkeypatch.setattr(delimited, "_CACHED_BYTES", 1501)
    monkeypatch.setattr(esa_tables, "_BATCH_ROWS", 12)


def untidy(*_, **__):
    raise UntidyError("the test says so")


def outcome(source, only=None, **options):
    """Return all that a user could learn, or the error. ``only`` allows one way of reading."""
    with pytest.MonkeyPatch.context() as patch, withheld_warnings() as doubts:
        if only == "whole":
            patch.setattr(stream, "open_table", untidy)
            patch.setattr(small_files, "candidates", untidy)
        elif only == "together":
            patch.setattr(stream, "open_table", None)
        elif only == "streamed":
            patch.setattr(stream, "read_frames", None)
        try:
            records = [x._replace(error=str(x.error)) for x in stream_records(source, **options)]
        except DataError as error:
            return str(error)
    return records, sorted(set(doubts))


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_numbers_that_were_written(form):
    records, doubts = outcome(FILES[form], "streamed", level="ccd")
    assert [x.source_id for x in records] == IDS and not doubts
    for record, rows in zip(records, STARS, strict=True):
        used = np.concatenate([row["used_by_agis_al"] for row in rows])
        order = np.concatenate([row["obs_time_tcb"] for row in rows])[used].argsort()
        written = np.concatenate([row["centroid_pos_al"] for row in rows])[used][order]
        assert record.arrays.position.tolist() == written.tolist()
        assert sum(record.meta["rejected"].values()) == (~used).sum()
    # CSV does not say which columns were rounded to single precision.
    for record, other in zip(records, outcome(FILES["fits"], level="ccd")[0], strict=True):
        assert_allclose(record.arrays[:5], other.arrays[:5], rtol=1e-7 * (form == "csv"))


def unusual_rows(rng):
    """Return rows with gaps and faults of every kind, in files that are still well formed."""
    rows = [dict(row) for row in ROWS]
    for _ in range(rng.integers(1, 12)):
        row, name = rows[rng.integers(len(rows))], rng.choice(NEEDED[2:])
        cell, fault = row[name], rng.integers(6)
        if cell is None or fault == 0:
            row[name] = None
        elif name == "transit_id":
            row[name] = rows[0][name]
        elif np.ndim(cell) and fault < 3:
            row[name] = cell[: 0 if fault == 1 else rng.integers(10)]
        elif cell.dtype.kind == "f":
            odd = rng.choice([np.nan, -1, 0, 1e-30, 1e30])
            row[name] = np.where(rng.random(cell.shape) < 0.5, odd, cell).astype(cell.dtype)[()]
    if rng.random() < 0.3:  # A column that is blank for longer than a block.
        name = rng.choice(["colour_factor_al", "multipeak", "centroid_pos_al", "transit_id"])
        rows[:15] = [row | {name: None} for row in rows[:15]]
    return rows


@pytest.mark.parametrize("form", FORMS)
def test_streaming_gives_exactly_what_reading_whole_does(form, monkeypatch, n_files=8):
    for seed in range(n_files):
        rng = np.random.default_rng([1, seed])
        content = esa_files.content(form, unusual_rows(rng))
        content = content.replace(b"\n", b"\r\n") if form != "fits" and seed % 3 == 0 else content
        options = {"level": "ccd"} if seed % 4 == 1 else {}
        options |= {"units": {"position": "uas"}} if seed % 4 == 2 else {}
        monkeypatch.setattr(limits, "BLOCK_BYTES", int(rng.choice([3000, 9001, 10**6])))
        expected = outcome(content, "whole", **options)
        assert_same(outcome(content, "streamed", **options), expected, f"seed {seed}")
        assert len(expected[0]) == len(IDS)


INSERTS = [b"", b"\n", b"\n\n", b" ", b",", b'"', b"#", b"-", b"0", b"x", b"(", b"]", b"<", b"&"]
INSERTS += [b"\0", b"\xff", b"\r", b"=", b"e9", b"null", b"\n# A remark\n", b"<!-- -->", b";"]


@pytest.mark.parametrize("form", FORMS)
def test_a_damaged_file_is_read_as_it_would_be_whole_or_is_refused(form, n_files=15):
    intact, content = outcome(FILES[form]), FILES[form]
    for seed in range(n_files):
        rng = np.random.default_rng([2, seed])
        at, insert = int(len(content) * rng.random() ** 0.5), INSERTS[rng.integers(len(INSERTS))]
        length = len(insert) if seed % 2 else rng.choice([0, 1, 30, 3000])
        damaged = content[:at] + insert + content[at + length :]
        streamed, whole = outcome(damaged), outcome(damaged, "whole")
        if isinstance(streamed, str):
            assert streamed.startswith("The data: ")
        else:  # Only astropy converts the columns that are not needed, and can refuse for those.
            by_astropy = isinstance(whole, str) and form.endswith(("ecsv", "fits"))
            assert_same(streamed, intact if by_astropy else whole, f"seed {seed}")


def test_a_fits_flag_that_is_neither_true_nor_false_is_refused():
    content = FILES["fits"]
    at = max(content.rfind(true * 4) for true in (b"T", b"\1"))
    assert "neither true nor false" in outcome(content[:at] + b"x" + content[at + 1 :])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda x: zipped({"a": x})])
def test_a_file_that_is_cut_short_yields_nothing(tmp_path, form, pack):
    content, path = FILES[form], tmp_path / "cut"
    for n_lost in (3000, len(content) // 3, *([] if form == "fits" else [9])):
        for cut in (pack(content[:-n_lost]), pack(content)[:-n_lost]):
            path.write_bytes(cut)
            with pytest.raises(DataError, match=r"^cut.*truncated"):
                next(iter_astrometry(path))


@pytest.mark.parametrize("only", ["streamed", "whole"])
def test_a_last_number_that_may_be_cut_gets_a_warning(only):
    lines = [line + b",123" for line in FILES["csv"].splitlines()]
    content = b"\n".join(lines).replace(b",123", b",extra", 1)
    assert "may be truncated" in outcome(content, only)[1][0]
    assert not outcome(FILES["csv"].rstrip(), only)[1]
    assert "truncated" in outcome(content[:-4], only)


def late_faults():
    csv, header = FILES["csv"], FILES["csv"].partition(b"\n")[0]
    last = csv.splitlines(keepends=True)[-1]
    yield "line 37 is not a plain row", csv + b"# The end\n"
    yield "not a plain row", csv + header + b"\n" + last
    yield "not a plain row", csv + last.replace(b",", b"", 4)
    for form in FORMS:
        yield "are not all together", esa_files.content(form, [*ROWS[1:], ROWS[0]])
    for form in ("binary2", "csv", "ecsv"):
        yield "has no source_id", esa_files.content(form, [*ROWS, ROWS[0] | {"source_id": None}])
    table = re.search(rb"(?s)<TABLE>.*</TABLE>", esa_files.content("binary", STARS[0]))[0]
    yield "several tables", FILES["tabledata"].replace(b"</RESOURCE>", table + b"</RESOURCE>")
    yield "row is not plain cells", b"<TR ID='a'>".join(FILES["tabledata"].rsplit(b"<TR>", 1))
    overflow = b'</TABLE><INFO name="QUERY_STATUS" value="OVERFLOW"/>'
    yield "marked it OVERFLOW", FILES["binary2"].replace(b"</TABLE>", overflow)
    yield "follows its first table", FILES["fits"] + esa_files.content("fits", STARS[0])[2880:]


@pytest.mark.parametrize(
    ("reason", "content"), [*late_faults()], ids=lambda x: x * isinstance(x, str)
)
def test_what_shows_late_hands_over_or_is_named(tmp_path, monkeypatch, reason, content):
    (path := tmp_path / "late").write_bytes(content)
    assert_same(outcome(path), outcome(path, "whole"))
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(
        DataError, match=f"^late: Too large.*cannot be streamed, because .*{reason}"
    ):
        next(iter_astrometry(path))


@pytest.mark.parametrize("form", FORMS)
def test_a_download_past_the_limits_for_whole_files_reads(tmp_path, monkeypatch, form):
    expected, content = outcome(FILES[form], "whole"), FILES[form]
    for limit in ("MAX_FILE_BYTES", "MAX_TEXT_BYTES", "MAX_UNPACKED_BYTES"):
        monkeypatch.setattr(limits, limit, 20_000)
    monkeypatch.setattr(limits, "MAX_ROWS", 45 * ("ecsv" in form) or 20)
    for packed in (content, gzip.compress(content), zipped({"a.gz": gzip.compress(content)})):
        (tmp_path / "big").write_bytes(packed)
        assert_same(outcome(tmp_path / "big"), expected)
    assert_same(outcome(io.BytesIO(content)), expected)
    assert_same(read_astrometry(tmp_path / "big", source_id=IDS[5]), expected[0][5].to_astrometry())


@pytest.mark.parametrize("pack", [gzip.compress, lambda x: zipped({"a": x})])
def test_what_unpacks_to_far_more_than_a_table_could_is_refused(monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**5)
    assert re.search("Too large.*unpacked bytes", outcome(pack(bytes(10**7))))


def test_an_array_outside_the_heap_is_refused():
    content = FILES["fits"]
    at = content.rindex(np.array(IDS[-1], ">i8").tobytes()) + 40
    assert "outside the table" in outcome(content[:at] + b"\x7f" + content[at + 1 :])


@pytest.mark.parametrize("form", ["tabledata", "csv", "ecsv", "bulk_ecsv"])
def test_arrow_is_not_needed(monkeypatch, form):
    content = esa_files.content(form, unusual_rows(np.random.default_rng(3)))
    expected = outcome(content, "whole")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert_same(outcome(content, "streamed"), expected)


@pytest.mark.parametrize("form", FORMS)
def test_pieces_pickle_and_are_read_alone(tmp_path, form):
    (tmp_path / "a").write_bytes(FILES[form])
    whole = index_table(tmp_path / "a")
    pieces = pickle.loads(pickle.dumps([whole.part(0, 3), whole.part(3, 4), whole.part(4, 7)]))
    assert_same([x for piece in pieces for x in outcome(piece)[0]], outcome(FILES[form])[0])


@pytest.mark.parametrize("form", ["binary2", "binary", "tabledata", "fits", "ascii.ecsv"])
@pytest.mark.parametrize("variable", [False, True])
def test_tables_that_astropy_wrote_are_streamed(monkeypatch, form, variable):
    table = nested(ids=IDS, n=5)
    expected = [record.arrays for record in stream_records(table)]
    for column in [x for x in table.itercols() if x.ndim > 1 and variable]:
        cells = np.fromiter((np.ma.array(x, mask=False) for x in column.value), object)
        table[column.name] = type(column)(cells, unit=column.unit)
    if form in FORMS[:3]:
        content = votable(table, form)
    else:
        table.write(file := io.BytesIO() if form == "fits" else io.StringIO(), format=form)
        content = file.getvalue() if form == "fits" else file.getvalue().encode()
    streamed = outcome(content, "streamed")
    assert_same(streamed, outcome(content, "whole"))
    assert_same([record.arrays for record in streamed[0]], expected)
    monkeypatch.setattr(limits, "MAX_BATCH_BYTES", 7000)
    assert_same(outcome(content, "streamed"), streamed)


@pytest.mark.parametrize("form", FORMS)
def test_small_files_give_together_what_each_does_alone(monkeypatch, form, n_downloads=3):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 10**6)
    monkeypatch.setattr(small_files, "_MOST_FILES", 4)
    for seed in range(n_downloads):
        rows = unusual_rows(np.random.default_rng([4, seed])) if seed else ROWS
        parts = [[row for row in rows if row["source_id"] == each] for each in IDS]
        parts += [parts[-1][:2]] * (seed % 3 == 2)  # A source that is in two files.
        download = zipped({f"{i}": esa_files.content(form, part) for i, part in enumerate(parts)})
        expected = outcome(download, "whole")
        assert_same(outcome(download, None if seed else "together"), expected, f"seed {seed}")


def test_a_damaged_file_among_small_ones_is_named(monkeypatch):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 10**6)
    members = {f"{i}.csv": esa_files.content("csv", star) for i, star in enumerate(STARS)}
    members["2.csv"] = members["2.csv"][:-50]
    sources = iter_astrometry(zipped(members))
    assert [next(sources).source_id, next(sources).source_id] == IDS[:2]
    with pytest.raises(DataError, match=r"2\.csv.*truncated"):
        next(sources)


def test_a_reply_that_the_archive_could_not_finish_is_warned_of():
    marked = b'</TABLE><INFO name="QUERY_STATUS" value="ERROR"/>'
    with pytest.warns(DataWarning, match="ERROR, so it lacks rows"):
        read_astrometry(FILES["binary"].replace(b"</TABLE>", marked), source_id=IDS[0])


def test_arrays_that_are_null_or_empty_have_no_values():
    rows = [row | {"colour_factor_al": row["centroid_pos_ac"]} for row in ROWS]
    rows[3] |= {"centroid_pos_al": None}
    expected = [x.arrays for x in outcome(esa_files.content("binary2", rows))[0]]
    for only in ("streamed", "whole"):
        records = outcome(esa_files.content("csv", rows).replace(b',,"()"', b',null,"()"'), only)[0]
        for record, arrays in zip(records, expected, strict=True):
            assert record.arrays.colour_factor is None
            assert_allclose(record.arrays[:5], arrays[:5], rtol=1e-6)


def test_esas_own_files_are_streamed():
    folder = needed(DATA / "gaia_dr4")
    for path in [*folder.glob("datalink_samples/EPOCH*"), *folder.glob("prerelease/*.xml")]:
        assert_same(outcome(path, "streamed"), outcome(path, "whole"), path.name)


def test_a_table_is_warned_of_once():
    with pytest.warns(DataWarning, match="is labelled mas") as caught:
        list(iter_astrometry(FILES["binary2"], units={"position": "uas"}))
    assert len(caught) == 1


def test_a_number_is_no_flag_in_ecsv():
    start, flag, end = FILES["ecsv"].rpartition(b"False")
    assert flag and "not a complete ECSV" in outcome(start + b"-999" + end)
