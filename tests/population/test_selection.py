"""From epoch astrometry to rates, on a small sky from another generator."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable

import gaia_astrom as ga
from gaia_astrom.occurrence import Plane, Selection, centres
from gaia_astrom.orbits import Elements
from gaia_astrom.population import (
    find_candidates,
    fit_occurrence,
    infer_occurrence,
    selection_function,
)
from gaia_astrom.population.census import Search
from gaia_astrom.population.reach import LEVELS, Grid
from gaia_astrom.population.recovery import Injection, RecoveryCurve, recovered
from gaia_astrom.population.selection import calibrate
from gaia_astrom.survey import Runner
from tests.support.planet_sky import (
    MASS_EDGES,
    PERIOD_EDGES,
    Population,
    draw_stars,
    observe,
    within_edges,
)
from tests.support.untidy_sky import Star, separation

EDGES = {"period": PERIOD_EDGES, "companion_mass": MASS_EDGES}
GRID = {"period_edges": PERIOD_EDGES, "mass_edges": MASS_EDGES, "progress": False}


@pytest.fixture(scope="module")
def sky():
    truth = draw_stars(120, Population(rate=0.15, binaries=0), 0, farthest=35)
    truth["metallicity"] = np.linspace(-0.2, 0.2, 120)
    return list(observe(truth, 0)), truth


def test_the_loop_closes(sky):
    stars, truth = sky
    with pytest.warns(ga.DataWarning, match="1 of the 1 sources in follow_up"):
        rates = infer_occurrence(
            iter(stars), stars=truth, **GRID, n_injections=100, follow_up={999: "twin"}, rng=0
        )
    assert rates.total == pytest.approx(within_edges(truth).mean(), abs=0.04)
    assert rates.rate.shape == (3, 3)
    found = rates.candidates
    true = truth["jupiters"][found["source_id"] - 1]
    assert np.median(found["companion_mass"].value / true) == pytest.approx(1, abs=0.08)


def test_the_candidates_are_those_of_fit_many(sky, tmp_path):
    stars, truth = sky[0][:40], sky[1][:40]
    rows = ga.fit_many(stars, vet="detected", star_masses=truth, progress=False)
    rows = rows[rows["vet_passed"]]
    found = find_candidates(stars, stars=truth, false_alarm_probability=1e-3, by_metallicity=True)
    assert found["source_id"].tolist() == rows["source_id"].tolist() != []
    assert found["metallicity"].tolist() == truth["metallicity"][rows["source_id"] - 1].tolist()
    low, high = np.quantile(found["companion_mass"], [0.05, 0.95], axis=1).to_value(u.Msun)
    np.testing.assert_allclose(low, rows["companion_mass_low"].value, rtol=0.05)
    np.testing.assert_allclose(high, rows["companion_mass_high"].value, rtol=0.05)

    same = Selection(
        edges=EDGES, probability=np.ones((3, 3)), n_stars=40, search=found.meta["search"]
    )
    stricter = replace(same, search=same.search.replace("0.001", "0.0001"))
    assert fit_occurrence(rows, same, edges=EDGES).total > 0
    found.write(tmp_path / "found.fits")
    found = QTable.read(tmp_path / "found.fits")
    assert fit_occurrence(found, same, edges=EDGES).total > 0
    unvetted = rows[[name for name in rows.colnames if name != "vet_passed"]]
    for table, selection in ((rows, stricter), (found, stricter), (unvetted, same)):
        with pytest.raises(ga.DataError, match="same stars and options"):
            fit_occurrence(table, selection, edges=EDGES)


@pytest.fixture(scope="module")
def few(sky):
    """Some of the stars, the arguments of their selection function, and that."""
    stars, truth = sky[0][:20], sky[1][:20]
    options = {"stars": truth, "n_injections": 100, "by_metallicity": True, "rng": 1, **GRID}
    return stars, options, selection_function(stars, workers=1, **options)


def test_it_is_the_same_on_threads_and_on_a_cluster_in_any_order(few):
    from distributed import Client

    stars, options, alone = few
    with Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        shared = selection_function(stars[::-1], client=client, **options)
    assert np.array_equal(alone.probability, shared.probability)
    assert alone.probability[0, 0] < 0.5 < alone.probability[2, 2]
    assert "20 stars" in str(alone)


def test_the_noise_is_measured_and_not_taken_from_the_errors(few):
    stars, options, stated = few
    doubled = [x.replace(position_error=x.position_error * 2) for x in stars]
    wrong = selection_function(doubled, **options)
    assert wrong.probability.mean() == pytest.approx(stated.probability.mean(), abs=0.04)


def with_companions(sky, n_stars, companions):
    """Return single stars with companions of so many solar masses and days, and their rows."""
    truth, stars = sky[1][sky[1]["kind"] == "neither"][:n_stars], []
    for k, row in enumerate(truth):
        obs, rng = sky[0][row["source_id"] - 1], np.random.default_rng(k)
        scans = obs.time.jyear, obs.scan_angle.to_value(u.rad)
        star = Star(*scans, row["true_star"], 1000 / row["parsecs"], None, rng)
        shift = sum(m / (star.mass + m) * separation(star, star.mass + m, p) for m, p in companions)
        stars.append(obs.replace(position=obs.position + shift * u.mas))
    return stars, truth


def test_a_binary_hides_planets_but_not_itself(sky):
    """An orbit of 40 years is fitted by a shorter one of a lighter companion, and still hides."""
    stars, truth = with_companions(sky, 6, [(0.3, 500)])
    stars[3:] = with_companions(sky, 6, [(0.3, 40 * 365)])[0][3:]
    edges = {"period_edges": [1, 2] * u.yr, "mass_edges": [3, 6, 200, 600] * u.Mjup}
    rates = infer_occurrence(stars, stars=truth, **GRID | edges, n_injections=100, rng=0)
    assert rates.completeness[0, [0, 2]] == pytest.approx([0, 1], abs=0.1)
    assert rates.n_detected[0, 2] == pytest.approx(3)
    assert "taken to be dark" in str(rates) and "100% of the stars show some other" in str(rates)


def test_a_stars_own_second_planet_is_no_recovery(sky):
    stars, truth = with_companions(sky, 4, [(0.03, 900), (0.02, 230)])
    search = Search.checked(truth, {}, None, 0, False)
    search = replace(search, grid=Grid(Plane.checked(EDGES), None), with_candidates=False)
    runner, nothing = Runner(1, None, False), Elements(100.0, 0.0, 0.0, 1e-9, 1.0, 1.0, 1.0)
    injections = [Injection(x.star, nothing, 0.0) for x in search.run(stars, runner).kept]
    assert not recovered(injections, search, 1e-3, runner).any()


def planned(years, noncentralities):
    orbits = [Elements(365.25 * period, *[0.0] * 6) for period in years]
    return [Injection(None, *pair) for pair in zip(orbits, noncentralities, strict=True)]


def test_the_chance_of_recovery_keeps_the_dip_at_one_year_and_a_cliff():
    edges = EDGES | {"period": [0.4, 0.97, 1.03, 5, 6, 7.4] * u.yr}
    rng, grid = np.random.default_rng(0), Grid(Plane.checked(edges), None)
    true = np.array([0.9, 0.4, 0.9, 0.3, 0.02])
    years = np.geomspace(0.4, 7.4, 6000)[1:-1]
    chance = true[np.searchsorted(edges["period"].value, years) - 1]
    found = np.diff(np.floor(chance.cumsum()), prepend=0) > 0
    curve = RecoveryCurve.fitted(planned(years, rng.uniform(100, 1000, len(years))), found, grid)
    fitted = curve(np.log(np.linspace(100, 1000))).mean(axis=1)
    own = np.searchsorted(grid.plane.x, centres(grid.periods)) - 1
    assert fitted == pytest.approx(true[own], abs=0.03)


def test_injections_go_where_the_outcome_is_in_doubt_and_bias_nothing():
    rng, grid = np.random.default_rng(0), Grid(Plane.checked(EDGES), None)
    pool = planned(0.3 * (5 / 0.3) ** rng.random(12_000), 10 * 1e4 ** rng.random(12_000))
    rounds = []

    def chance(levels):
        return 1 / (1 + (90 / levels) ** 4)

    def trial(injections):
        rounds.append(chance(np.array([x.noncentrality for x in injections])))
        return rng.random(len(injections)) < rounds[-1]

    calibration = calibrate(pool, 3000, trial, grid, rng)
    first, second = (np.mean(abs(x - 0.5) < 0.4) for x in rounds)
    assert calibration.n_injections == sum(map(len, rounds)) == 3000
    assert second > 2 * first
    levels = np.geomspace(30, 300)
    fitted = calibration.curve(np.log(levels))
    assert fitted.mean() == pytest.approx(chance(levels).mean(), abs=0.02)


def test_wide_cells_lose_nothing_of_the_dip_at_one_year(few):
    selection = few[2]
    beside, dip, _ = selection.completeness(EDGES | {"period": [0.8, 0.97, 1.03, 1.2] * u.yr})
    assert dip[0] < 0.7 * beside[0]


def test_the_classes_of_host_keep_the_stars_mean_and_variance(few):
    _, options, selection = few
    classes = selection.host_classes(("star_mass", "metallicity"))
    for name, values in classes.properties.items():
        own = np.asarray(options["stars"][name])
        for power in (1, 2):
            mean = np.average(values**power, weights=classes.n_stars)
            assert mean == pytest.approx(np.mean(own**power), rel=3e-4)


def test_the_error_of_a_stars_mass_blurs_its_reach(sky):
    """λ goes as M^(-4/3), so an error of a tenth adds about (2 / 15)² to the variance of ln λ."""
    sources, truth = sky
    grid, places = Grid(Plane.checked(EDGES), 0.0), []
    search = replace(Search.checked(truth[:1], {}, None, 0, False), grid=grid)
    star = search.run(sources[:1], Runner(1, None, False)).kept[0].star
    for error in (0, 0.1 * star.host.mass):
        unsure = star._replace(host=star.host._replace(error=error))
        places.append(grid.reach(unsure, 0.0, np.random.default_rng(0), 40).places)
    shifts = np.diff(places, axis=0) * np.diff(LEVELS)[0]
    assert np.var(shifts) == pytest.approx((2 / 15) ** 2 + 0.2**2 / 6, rel=0.15)


def test_stars_too_far_to_show_anything_give_no_rate(sky):
    stars, truth = sky
    options = GRID | {"mass_edges": [1e-5, 1e-4] * u.Mjup}
    rates = infer_occurrence(stars[:3], stars=truth[:3], **options)
    assert rates.rate.mask.all() and np.isnan(rates.total)


def test_what_is_left_out_is_said(sky):
    stars, truth = sky
    with pytest.warns(ga.DataWarning) as caught:
        found = find_candidates([stars[0], stars[1][:8], stars[9]], stars=truth[:5], progress=False)
    assert "1 sources are not in stars" in str(caught[0].message)
    assert "left out. Source 2: Too few epochs" in str(caught[1].message)
    assert "3 of the stars are not among the sources" in str(caught[2].message)
    assert "on 1 stars" in found.meta["search"]
    with pytest.raises(ga.DataError, match="identifiers of the same release"):
        find_candidates(stars[:2], stars=truth[5:])
    with pytest.raises(ga.DataError, match="Source 2 is in the inputs twice"):
        find_candidates([stars[1], stars[0], stars[1]], stars=truth[:2])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_orbits": 2}, "one orbit a star"),
        ({"false_alarm_probability": 0.01}, "0.001 or less"),
        ({"period_edges": [1, 2]}, "needs a unit"),
        ({"follow_up": [1]}, "must be a dict"),
        ({"eccentricity": 1.5}, "eccentricity"),
        ({"law": "power", "priors": {"slope": 1}}, "priors names"),
    ],
)
def test_a_mistake_is_found_before_any_star_is_read(sky, options, words):
    def sources():
        raise AssertionError
        yield

    with pytest.raises(ga.DataError, match=words):
        infer_occurrence(sources(), stars=sky[1], **GRID | options)
