"""From epoch astrometry to rates, on a small sky from another generator."""

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom.population import (
    find_candidates,
    fit_occurrence,
    infer_occurrence,
    selection_function,
)
from tests.support.planet_sky import MASS_EDGES, PERIOD_EDGES, Population, draw_stars, observe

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
    inside = (truth["kind"] == "planet") & (
        abs(np.log(truth["years"] / 1.5**0.5)) < np.log(5 / 1.5**0.5)
    )
    inside &= (truth["jupiters"] > 2) & (truth["jupiters"] < 16)
    assert rates.total == pytest.approx(inside.mean(), abs=0.04)
    assert rates.rate.shape == (3, 3)
    found = rates.candidates
    true = truth["jupiters"][found["source_id"] - 1]
    assert np.median(found["companion_mass"].value / true) == pytest.approx(1, abs=0.08)


def test_the_candidates_are_those_of_fit_many(sky):
    stars, truth = sky
    rows = ga.fit_many(stars[:40], vet="detected", star_masses=truth, progress=False)
    rows = rows[rows["vet_passed"]]
    found = find_candidates(
        stars[:40], stars=truth, false_alarm_probability=1e-3, by_metallicity=True
    )
    assert found["source_id"].tolist() == rows["source_id"].tolist() != []
    assert found["metallicity"].tolist() == truth["metallicity"][rows["source_id"] - 1].tolist()
    low, high = np.quantile(found["companion_mass"], [0.05, 0.95], axis=1).to_value(u.Msun)
    np.testing.assert_allclose(low, rows["companion_mass_low"].value, rtol=0.05)
    np.testing.assert_allclose(high, rows["companion_mass_high"].value, rtol=0.05)


def test_it_is_the_same_on_threads_and_on_a_cluster_in_any_order(sky):
    from distributed import Client

    stars, truth = sky
    options = {"stars": truth, "n_injections": 100, "rng": 1, **GRID}
    alone = selection_function(stars[:30], workers=1, **options)
    with Client(
        processes=False, n_workers=1, threads_per_worker=2, dashboard_address=None
    ) as client:
        shared = selection_function(stars[29::-1], client=client, **options)
    assert np.array_equal(alone.probability, shared.probability)
    assert alone.probability[0, 0] < 0.5 < alone.probability[2, 2]
    assert "30 stars" in str(alone)
    edges = {"period": PERIOD_EDGES, "companion_mass": MASS_EDGES}
    with pytest.raises(ga.DataError, match="same stars and options"):
        fit_occurrence(find_candidates(stars[:3], stars=truth), alone, edges=edges)


def test_the_noise_is_measured_and_not_taken_from_the_errors(sky):
    stars, truth = sky
    quiet = [x for x, kind in zip(stars, truth["kind"], strict=True) if kind == "single"][:4]
    doubled = [x.replace(position_error=x.position_error * 2) for x in quiet]
    options = {"stars": truth, "n_injections": 100, "rng": 1, **GRID}
    stated, wrong = (selection_function(x, **options).probability for x in (quiet, doubled))
    assert wrong.mean() == pytest.approx(stated.mean(), abs=0.04)


def test_stars_too_far_to_show_anything_give_no_rate(sky):
    stars, truth = sky
    options = GRID | {"mass_edges": [1e-5, 1e-4] * u.Mjup}
    rates = infer_occurrence(stars[:3], stars=truth, **options)
    assert rates.rate.mask.all() and np.isnan(rates.total)


def test_what_is_left_out_is_said(sky):
    stars, truth = sky
    with pytest.warns(ga.DataWarning) as caught:
        found = find_candidates([stars[0], stars[1][:8], stars[9]], stars=truth[:5], progress=False)
    assert "1 sources are not in stars" in str(caught[0].message)
    assert "left out. Source 2: Too few epochs" in str(caught[1].message)
    assert "on 1 stars" in found.meta["search"]
    with pytest.raises(ga.DataError, match="identifiers of the same release"):
        find_candidates(stars[:2], stars=truth[5:])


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
