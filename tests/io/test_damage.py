"""A damaged FITS file of the library's is named, and never gives another number."""

import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import gaia_astrom as ga
from tests.io import make_stored_files as made
from tests.support import bit_flips

ORBIT = made.FOLDER / "version1/orbit.fits"


@pytest.fixture(scope="module")
def fit():
    return ga.read_result(ORBIT)


@pytest.fixture(scope="module")
def obs():
    return ga.read_astrometry(made.FOLDER / "version1/astrometry.fits")


@pytest.mark.parametrize("flip", [bit_flips.flip_fit, bit_flips.flip_astrometry])
def test_flipped_bits(tmp_path, flip):
    assert flip(tmp_path, 40).keys() <= {"same", "refused"}


def test_a_changed_header_is_refused_at_once(tmp_path):
    (tmp_path / "a.fits").write_bytes(ORBIT.read_bytes().replace(b"'12D ", b"'11D ", 1))
    with pytest.raises(ga.DataError, match=r"a\.fits: This file is damaged"):
        ga.read_result(tmp_path / "a.fits")


def test_a_result_with_an_edited_header_opens_after_the_advised_repair(fit, tmp_path):
    with fits.open(ORBIT) as hdus:
        hdus[0].header["OBJECT"] = "My star"
        hdus.writeto(tmp_path / "a.fits")
    with pytest.raises(ga.DataError, match="fitscheck --write --force"):
        ga.read_result(tmp_path / "a.fits")
    repair = [sys.executable, "-c", "from astropy.io.fits.scripts.fitscheck import main; main()"]
    subprocess.run([*repair, "--write", "--force", tmp_path / "a.fits"], check=True)
    np.testing.assert_array_equal(ga.read_result(tmp_path / "a.fits").covariance, fit.covariance)


def test_astrometry_may_still_be_edited(obs, tmp_path):
    ga.io.write_astrometry(obs, tmp_path / "a.fits")
    table = Table.read(tmp_path / "a.fits")
    table["position"] *= 2
    table.write(tmp_path / "b.fits")
    with fits.open(tmp_path / "a.fits", mode="update") as hdus:
        hdus[1].data["position"] *= 2
    for name in ("a.fits", "b.fits"):
        assert (ga.read_astrometry(tmp_path / name).position == 2 * obs.position).all()


@pytest.mark.parametrize("name", ["a.csv", "a.ECSV", "a.parquet", "a.pkl", "a.h5", "a.fits.gz"])
def test_an_ending_that_means_another_format_gets_a_warning(fit, tmp_path, name):
    with pytest.warns(ga.DataWarning, match=f"{name} is written as FITS"):
        ga.write_result(fit, tmp_path / name)
    assert ga.read_result(tmp_path / name).chi2 == fit.chi2


@pytest.mark.parametrize("name", ["a.fit", "a.FITS", "a", "mass_0.8", "a.result"])
def test_other_endings_get_none(fit, tmp_path, name):
    ga.write_result(fit, tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(b"SIMPLE")
