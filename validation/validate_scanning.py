"""Compare the scanning law with GOST, with real DR4 transits and with the paper's Table 1."""

import numpy as np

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


def report(name: str, found: Agreement) -> None:
    print(
        f"{name}: {found.recalled.sum()} of their {found.recalled.size} found "
        f"({found.recalled.mean():.2%}); {found.confirmed.sum()} of our {found.confirmed.size} "
        f"present ({found.confirmed.mean():.2%}); median differences "
        f"{np.median(found.seconds):.2f} s, {np.nanmedian(found.degrees):.4f} deg, "
        f"{np.nanmedian(found.factor):.4f} in parallax factor"
    )


def main() -> None:
    files = against_gost(DATA / "gost")
    report(f"GOST, {len(files)} files", pooled(files.values()))
    for name, found in files.items():
        if min(found.recalled.mean(), found.confirmed.mean()) < 0.99:
            report(f"  under 99%: {name}", found)
    report("DR4 pre-release", against_prerelease(PRERELEASE))
    means = transits_by_band(2000)
    for band, (ours, paper) in enumerate(zip(means, TABLE_1, strict=True)):
        print(f"{5 * band:2}-{5 * band + 5:2} deg {ours:6.1f} {paper:6.1f} {ours / paper - 1:+.2%}")
    print(f"sky mean {means @ np.diff(BAND_EDGES):.2f} (paper 86.1)")


if __name__ == "__main__":
    main()
