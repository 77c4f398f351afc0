import astropy.units as u
import numpy as np
import pytest

from gaia_astrom import DataError
from gaia_astrom.io import read_known_planets

EU = b"""# name,mass,mass_sini,orbital_period,detection_type,star_distance,star_mass
One b,1.5,,3.5,Primary Transit,200.0,1.1
Two b,,4.0,900.0,Radial Velocity,20.0,0.9
Three c,0.1,0.09,40.0,Transit Timing Variations,,1.0
"""


def test_minimum_masses_fill_gaps_and_methods_give_transits():
    planets = read_known_planets(EU)
    assert list(planets["name"]) == ["One b", "Two b", "Three c"]
    assert u.allclose(planets["companion_mass"], [1.5, 4, 0.1] * u.Mjup)
    assert list(planets["transiting"]) == [True, False, False]
    assert np.isnan(planets["distance"][2])
    assert str(read_known_planets(planets)) == str(planets)


def test_stated_units_and_the_callers_names_are_honoured():
    text = b"M2 [Earth Mass],period [yr],star_mass\n317.83,2.0,1.0\n31.783,1.0,0.5\n"
    planets = read_known_planets(text, columns={"companion_mass": 0})
    assert u.allclose(planets["companion_mass"], [1, 0.1] * u.Mjup, rtol=1e-4)
    assert planets["period"][0] == 730.5 * u.day


def test_the_catalogues_of_2014_and_of_today(paper_data_dir, data_dir):
    then = read_known_planets(paper_data_dir / "known_planets_2014.csv")
    known = np.isfinite(then["companion_mass"] * then["period"] * then["star_mass"])
    assert (len(then), known.sum(), then["transiting"][known].sum()) == (1784, 838, 317)
    now = read_known_planets(data_dir / "catalogues/known_planets_pscomppars.csv")
    known = np.isfinite(now["companion_mass"] * now["period"] * now["star_mass"] * now["distance"])
    assert (len(now), known.sum()) == (5967, 5621)
    assert now["mass_is_limit"].any()


def test_bad_input_is_named():
    with pytest.raises(DataError, match="-99 in column 'star_distance', line 3"):
        read_known_planets(EU.replace(b"20.0", b"-99"))
    with pytest.raises(DataError, match="no column for star_mass"):
        read_known_planets(EU.replace(b"star_mass", b"other"))
