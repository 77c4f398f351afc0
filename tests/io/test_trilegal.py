import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.table import vstack

from gaia_astrom import DataError, DataWarning, forecast_yields
from gaia_astrom.io import read_trilegal

# A Sun at 100 pc, a giant, a hot star and a faint dwarf.
FIELD = """#Gc logAge [M/H] logTe logg m-M0 g r z Mact
1 9.60 0.10 3.761 4.438 5.0 10.10 9.60 9.40 1.000
1 9.50 -0.20 3.680 2.438 9.0 10.20 9.40 8.90 1.000
1 8.00 0.00 4.100 4.200 9.0 9.00 9.20 9.50 3.500
2 10.05 -0.70 3.600 4.800 9.0 18.067 17.60 16.284 0.500
#TRILEGAL normally terminated
"""
NO_CUTS = {"r_limit": None, "min_logg": None, "max_teff": None}


def test_the_papers_cuts_leave_the_sun():
    stars = read_trilegal(FIELD.encode())
    assert len(stars) == 1
    assert u.allclose(stars["star_radius"], 1 * u.Rsun, rtol=1e-3)
    assert u.allclose(stars["distance"], 100 * u.pc)
    assert u.allclose(stars["teff"], 5768 * u.K, rtol=1e-3)
    assert [text.split(": ")[1] for text in stars.meta["left_out"]] == [
        f"1 stars by {cut}" for cut in NO_CUTS
    ]


def test_g_comes_from_equation_8_unless_the_file_has_gaias():
    stars = read_trilegal(FIELD.encode(), **NO_CUTS)
    assert stars["g_mag"][3] == pytest.approx(17.058, abs=1e-3)
    assert u.allclose(stars["star_radius"][1], 10 * u.Rsun, rtol=1e-3)
    gaia = FIELD.replace(" g r z ", " G G_BP G_RP ").encode()
    assert read_trilegal(gaia, **NO_CUTS)["g_mag"][3] == 18.067
    with pytest.raises(DataError, match="r_limit=None"):
        read_trilegal(gaia)


def test_fields_are_weighted_by_area_and_feed_a_forecast():
    pole = SkyCoord(0, 90, unit="deg", frame="galactic")
    fields = [
        read_trilegal(FIELD.encode(), coord=pole, field_area=2 * u.deg**2, sky_area=area * u.deg**2)
        for area in (100, 300)
    ]
    assert u.allclose(fields[0]["dec"], 27.128 * u.deg, atol=1e-3 * u.deg)
    forecast = forecast_yields(hosts=vstack(fields), n_samples=1000, rng=1)
    assert forecast.n_stars == pytest.approx(200)
    assert forecast.hosts.endswith("from TRILEGAL")


def test_a_real_run(paper_data_dir):
    stars = read_trilegal(paper_data_dir / "trilegal_sample.dat", **NO_CUTS)
    plain = np.loadtxt(paper_data_dir / "trilegal_sample.dat")
    # The radius from gravity must agree with the one from luminosity and temperature. In
    # this file the two differ by a steady 1%, as other solar constants would make them.
    radius = 10 ** (plain[:, 4] / 2) * (5772 / 10 ** plain[:, 5]) ** 2
    assert len(stars) == 5512
    assert np.median(abs(stars["star_radius"].value / radius - 1)) < 0.015


def test_a_bad_row_is_left_out():
    with pytest.warns(DataWarning, match="Left out 1 of 4 rows. Column 'logg' is empty in line 3"):
        stars = read_trilegal(FIELD.replace("2.438", "nan").encode(), **NO_CUTS)
    assert (stars == read_trilegal(FIELD.encode(), **NO_CUTS)[[0, 2, 3]]).all()


def test_a_run_that_stopped_early_warns():
    with pytest.warns(DataWarning, match="stars are missing"):
        read_trilegal(FIELD.rpartition("#")[0].encode())


@pytest.mark.parametrize(
    ("old", "new", "options", "message"),
    [
        ("Mact", "m_ini", {}, "no column 'Mact'"),
        (" g r z ", " J H K ", {}, "Sloan ugriz or the Gaia"),
        ("logAge", "logg", {}, "2 columns called 'logg'"),
        ("", "", {"sky_area": 1 * u.sr}, "needs field_area"),
        ("", "", {"sky_area": 41253 * u.sr, "field_area": 1 * u.deg**2}, "at most 4π"),
        ("", "", {"coord": (10, 20)}, "SkyCoord"),
    ],
)
def test_bad_input_is_named(old, new, options, message):
    with pytest.raises(DataError, match=message):
        read_trilegal(FIELD.replace(old, new).encode(), **options)
