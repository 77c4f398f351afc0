"""A natural first attempt works, or is told what to write."""

import copy
import pickle
import re
from datetime import date, datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from astropy.time import Time

import gaia_astrom as ga
from tests.io import make_stored_files as made

DAY = "2016-10-01"
TAKERS = {
    "offsets": made.ORBIT.offsets,
    "ref_epoch": lambda x: made.observations().replace(ref_epoch=x),
    "start": lambda x: ga.scanning_law(made.observations().origin, start=x),
    "normal": lambda x: ga.priors.Normal(x, 1 * u.day),
    "uniform": lambda x: ga.priors.Uniform(x, x),
    "fixed": lambda x: ga.fit_orbit(made.observations(), priors={"t_periastron": x}),
    "prediction": lambda x: ga.inference.predict_velocity(made.fit(), x),
}


@pytest.mark.parametrize("taker", TAKERS)
@pytest.mark.parametrize(
    "given", [DAY, date(2016, 10, 1), datetime(2016, 10, 1), np.datetime64(DAY)]
)
def test_the_advice_for_a_date_is_a_call_that_makes_it(taker, given):
    with pytest.raises(ga.DataError, match="must be an astropy Time") as raised:
        TAKERS[taker](given)
    assert Time(re.search(r"Write Time\('(.*)'\)", str(raised.value))[1]) == Time(DAY)


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        (np.array([DAY, DAY]), f"Time(['{DAY}', ...])"),
        ([Time(DAY)] * 2, "Join its times"),
        ("1/10/2016", "year first"),
        ([], "year first"),
        ("2457000.5", "JD, MJD or years"),
        ([57000.0] * u.day, "JD, MJD or years"),
    ],
)
def test_other_things_that_are_no_time(given, advice):
    with pytest.raises(ga.DataError, match=re.escape(advice)):
        made.ORBIT.offsets(given)


def test_a_table_of_rows_builds_its_container_again(tmp_path):
    rv, obs = made.velocities(), made.with_colours_and_flags().replace(source_id=made.SOURCE)
    offsets = dict.fromkeys(("east", "north", "east_error", "north_error"), [9, 8, 7] * u.mas)
    images = ga.RelativeAstrometry(time=rv.time[:3], **offsets)
    for data in (obs, rv, images, ga.scanning_law(obs.origin)):
        table = data.to_table()
        again = type(data)(**table, **table.meta)
        for ours, theirs in zip(data.arrays, again.arrays, strict=True):
            np.testing.assert_array_equal(ours, theirs)
        table.write(tmp_path / "rows.ecsv", overwrite=True)
        assert QTable.read(tmp_path / "rows.ecsv").colnames == table.colnames
        table[0] = table[1]  # It is a copy, and can be changed.
    read = ga.read_astrometry(obs.to_table())
    assert read.source_id == made.SOURCE
    np.testing.assert_allclose(read.arrays.position, obs.arrays.position)
    second = ga.observation.CompanionVelocities(**rv.to_table(), companion=1).to_table()
    assert set(second["companion"]) == {1} and second.meta == {"relative_to": "instrument"}


def test_solutions_as_tables():
    assert made.published().to_table()["period_error"] == 1 * u.day
    catalogue = made.catalogue_orbit().to_table()
    assert catalogue["parallax"] == 5 * u.mas and catalogue["t_periastron"].jd == 2457389.0 + 40
    origin = made.observations().origin
    row = ga.observation.CatalogueAcceleration(
        vector=np.arange(5.0), covariance=4 * np.eye(5), origin=origin
    ).to_table()
    assert row["accel_dec"] == 2 * row["accel_dec_error"] == 4 * u.mas / u.yr**2
    motions = np.arange(1.0, 7).reshape(3, 2) * u.mas / u.yr
    table = ga.HipparcosGaiaMotions(
        motions=motions,
        motion_errors=motions / 10,
        correlations=[0, 0, 0],
        hipparcos_epochs=Time(["J1991.2"] * 2),
        gaia_epochs=Time(["J2016.0"] * 2),
        parallax=20 * u.mas,
        parallax_error=1 * u.mas,
        origin=origin,
    ).to_table()
    assert table["mission"][2] == "gaia" and table["pm_dec"][2] == 6 * u.mas / u.yr


@pytest.mark.parametrize(
    ("file", "name", "advice"),
    [
        ("orbit", "period", "fit.orbit.period"),
        ("orbit", "a0_error", "fit.errors['a0']"),
        ("orbit", "parallax", "fit.astrometry.parallax"),
        ("orbit", "mass", "companion_mass(fit"),
        ("orbit", "period_1", "Its parameters are"),
        ("two_orbits", "period_1", "fit.orbits[1].period"),
        ("joint_orbit", "amplitude", "fit.velocities.amplitude"),
        ("joint_orbit", "rv_offset", "fit.to_table()['rv_offset']"),
        ("single_star", "period", "fit_orbit(obs)"),
        ("posterior", "period", "posterior.median('period')"),
        ("posterior", "mass", "star_mass=..."),
        ("posterior", "chi2", "posterior.fit.chi2"),
        ("orbit", "nonsense", "has no attribute 'nonsense'"),
    ],
)
def test_a_result_says_where_a_quantity_is(file, name, advice):
    result = ga.read_result(made.FOLDER / f"version1/{file}.fits")
    for each in (result, copy.copy(result), pickle.loads(pickle.dumps(result))):
        with pytest.raises(AttributeError, match=re.escape(advice)):
            getattr(each, name)
