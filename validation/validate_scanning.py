"""Compare the scanning law with GOST, with real DR4 transits and with the paper's Table 1."""

import sys
from collections.abc import Iterator

import numpy as np

from tests.support.check_runner import run_checks
from tests.support.real_files import DATA, PRERELEASE
from tests.support.scanning_references import (
    BAND_EDGES,
    TABLE_1,
    Agreement,
    against_gost,
    against_prerelease,
    pooled,
    transits_by_band,
)
from tests.support.tolerances import (
    Figure,
    at_least,
    at_most,
    exactly,
    near,
)


def report(name: str, found: Agreement) -> None:
    print(
        f"{name}: {found.recalled.sum()} of their {found.recalled.size} found "
        f"({found.recalled.mean():.2%}); {found.confirmed.sum()} of our {found.confirmed.size} "
        f"present ({found.confirmed.mean():.2%}); median differences "
        f"{np.median(found.seconds):.2f} s, {np.nanmedian(found.degrees):.4f} deg, "
        f"{np.nanmedian(found.factor):.4f} in parallax factor"
    )


def differences(found: Agreement) -> Iterator[Figure]:
    angle, factor = np.nanmedian(found.degrees), np.nanmedian(found.factor)
    yield at_most("median difference in scan angle (deg)", angle, 0.1, "0.2% of a signal")
    yield at_most("median difference in parallax factor", factor, 0.005, "0.5% of a parallax")


def gost() -> Iterator[Figure]:
    files = against_gost(DATA / "gost")
    found = pooled(files.values())
    report(f"GOST, {len(files)} files", found)
    yield at_least("share of theirs that we predict", found.recalled.mean(), 0.99, "the target")
    yield at_least("share of ours that they hold", found.confirmed.mean(), 0.99, "the target")
    yield from differences(found)
    poor = [name for name, x in files.items() if min(x.recalled.mean(), x.confirmed.mean()) < 0.99]
    for name in poor:
        report(f"  {name}", files[name])
    figure = exactly("files under 99% on their own", len(poor), 0, "the target")
    yield figure.known("the manual explains five", 0, 5)


def prerelease() -> Iterator[Figure]:
    found = against_prerelease(PRERELEASE)
    report("DR4 pre-release", found)
    yield at_least("share of real transits predicted", found.recalled.mean(), 0.97, "the target")
    yield from differences(found)


def table_1() -> Iterator[Figure]:
    means = transits_by_band(2000)
    for band, (ours, paper) in enumerate(zip(means, TABLE_1, strict=True)):
        label = f"transits at {5 * band} to {5 * band + 5} deg"
        yield near(label, ours, paper, f"2% of the paper's {paper}", slack=0.02 * paper)
    yield near("sky mean", means @ np.diff(BAND_EDGES), 86.1, "1% of the paper's", slack=0.861)


CHECKS = {"gost": gost, "prerelease": prerelease, "table1": table_1}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
