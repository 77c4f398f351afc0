"""Evolved and hot stars, against real stars and against TRILEGAL's Padova tracks."""

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom.forecast import GalaxyModel, dwarfs, evolved, log_gravity
from gaia_astrom.forecast.hosts import Hosts, secondaries_of

EVERY_KIND = {"min_logg": None, "max_teff": None}


def gravity_of(stars):
    return log_gravity(stars["star_mass"].value, stars["star_radius"].value)


def test_the_default_cuts_are_the_papers_and_leave_subgiants_and_white_dwarfs():
    stars = GalaxyModel().sample(10_000, rng=1)
    gravity = gravity_of(stars)
    assert gravity.min() > 3 and stars["teff"].max() < 10_000 * u.K
    assert np.any(gravity < 3.5) and np.any(gravity > 7.5)
    assert "log g > 3, below 10000 K" in stars.meta["origin"]


def test_giants_gather_in_the_red_clump_as_trilegals_do(paper_data_dir):
    field = ga.io.read_trilegal(paper_data_dir / "trilegal_sample.dat", **EVERY_KIND)
    model = GalaxyModel(**EVERY_KIND).sample(50_000, rng=2)
    medians = []
    for stars in (field, model):
        giants = stars[gravity_of(stars) < 3]
        absolute_g = giants["g_mag"] - 5 * np.log10(giants["distance"].value / 10)
        columns = [absolute_g, giants["star_radius"].value, giants["teff"].value]
        weights = np.asarray(giants["weight"])
        drawn = np.random.default_rng(1).choice(len(giants), 5000, p=weights / weights.sum())
        medians.append(np.median(np.array(columns)[:, drawn], axis=1))
    # As the manual says, the clump of Hurley's tracks is 0.35 mag brighter, and a fifth larger.
    assert np.all(abs(medians[0] - medians[1]) < [0.5, 3, 150])


def test_a_white_dwarf_is_as_bright_as_in_the_montreal_tables():
    mass, radius, teff = evolved.white_dwarf(np.array([1.5, 1.5]), np.array([0.633, 2.333]))
    assert log_gravity(mass, radius) == pytest.approx(8, abs=0.03)
    assert dwarfs.photometry(radius, teff)[0] == pytest.approx([12.17, 14.01], abs=0.15)


def test_host_types_and_the_two_sources_of_heavy_stars():
    counted, imf = (
        ga.forecast_yields(
            hosts=GalaxyModel(heavy_stars=source, **EVERY_KIND), min_snr=2, n_samples=40_000, rng=3
        )
        for source in ("counted", "imf")
    )
    # So few draws leave errors of 25%. validate_paper holds the counts to the paper's.
    for host_type in ("giant", "hot"):
        assert 0 < counted.count(host_type=host_type) < imf.count(host_type=host_type)
    assert imf.count(host_type="hot") == imf.count(
        where=(imf.planets["teff"] > 10_000 * u.K) & (imf.planets["star_mass"] > 2 * u.Msun)
    )
    assert imf.count(host_type="giant") == imf.count(where=gravity_of(imf.planets) < 3)
    tiny = imf.planets["star_radius"] < 0.03 * u.Rsun
    assert imf.count(host_type="white-dwarf") == imf.count(where=tiny) > 0
    assert not any(imf.count(host_type=x, where=tiny) for x in ("m-dwarf", "fgk", "hot"))
    assert "IMF" in imf.hosts and "IMF" not in counted.hosts


def test_a_giants_secondary_is_as_faint_as_a_dwarfs():
    # The Sun and a clump giant of its mass, at 10 pc.
    pair = [
        (1, 1),
        (1.01, 10),
        (5770, 4750),
        (0, 0),
        (10, 10),
        (4.635, 0.6),
        (0, 0),
        (0, 0),
        (1, 1),
    ]
    seconds, _ = secondaries_of(Hosts(*np.array(pair)), resolved=True, rng=np.random.default_rng(1))
    assert seconds.g_mag == pytest.approx(dwarfs.absolute_magnitude(seconds.star_mass), abs=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"max_teff": 9000}, "unit"), ({"min_logg": "low"}, "min_logg"), ({"heavy_stars": 1}, "imf")],
)
def test_bad_cuts_are_named(options, message):
    with pytest.raises(ga.DataError, match=message):
        GalaxyModel(**options)
