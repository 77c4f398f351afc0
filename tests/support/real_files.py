"""Where the real files are. They are not part of the repository."""

import os
from pathlib import Path

import pytest

_BESIDE_CHECKOUT = Path(__file__).resolve().parents[3] / "shared" / "data"
DATA = Path(os.environ.get("GAIA_ASTROM_TEST_DATA", _BESIDE_CHECKOUT))
PAPER_DATA = DATA.parent / "paper" / "data"
PRERELEASE = DATA / "gaia_dr4/prerelease/GAIA_DR4_PRERELEASE_EPOCH_ASTROMETRY_RAW.xml"

GAIA_BH3 = 4318465066420528000
GAIA_4 = 1457486023639239296
HD_114762 = 3937211745905473024

#: A program that goes from ESA's file to a printed fit, for a new process.
FIT_GAIA_4 = (
    "import gaia_astrom as ga; "
    f"fit = ga.fit_orbit(ga.read_astrometry({str(PRERELEASE)!r}, source_id={GAIA_4})); "
    "print(fit)"
)


def needed(folder):
    if not folder.is_dir():
        reason = f"no real data in {folder}; set GAIA_ASTROM_TEST_DATA"
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
