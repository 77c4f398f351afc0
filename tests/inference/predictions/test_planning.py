import astropy.units as u
import numpy as np
import pytest
from scipy.stats import norm

import gaia_astrom as ga
from gaia_astrom.inference import rank_velocity_dates
from gaia_astrom.inference.predictions.information import expected_gain
from tests.support.predicted_systems import DATES, EPOCH, astrometric, with_draws

ERROR = {"velocity_error": 10 * u.m / u.s}
GAUSSIAN = norm.ppf((np.arange(4000) + 0.5) / 4000)


@pytest.mark.parametrize("spread", [0, 0.1, 1, 30, 1e5])
def test_a_gaussian_prediction_gives_shannons_capacity(spread):
    bits, _ = expected_gain(spread * GAUSSIAN, np.full(4000, 1 / 4000), np.zeros(4000, int), 1.0)
    assert bits == pytest.approx(np.log2(1 + spread**2) / 2, rel=0.005, abs=1e-6)


@pytest.mark.parametrize("distance", [0.5, 2, 1e6])
def test_two_branches_are_told_apart_as_often_as_two_gaussians(distance):
    values = np.concatenate([GAUSSIAN - distance, GAUSSIAN + distance])
    bits, chance = expected_gain(values, np.full(8000, 1 / 8000), np.repeat([0, 1], 4000), 1.0)
    assert chance == pytest.approx(norm.cdf(distance / np.sqrt(2)), abs=0.002)
    assert bits == pytest.approx(1.5, abs=0.002) if distance > 10 else 0.5 < bits < 1.5


def test_a_pair_settles_the_node_of_a_known_orbit_unless_its_velocities_are_equal():
    time = EPOCH + [400, 200, 800] * u.day
    table = rank_velocity_dates(with_draws(astrometric()), time, paired_with=EPOCH, **ERROR)
    assert table["time"][0] == time[1]
    assert table["information"].to_value(u.bit) == pytest.approx([1, 0, 0], abs=1e-4)
    assert table["node_probability"] == pytest.approx([1, 0.5, 0.5])


def test_both_errors_of_a_pair_count():
    exact, time = with_draws(astrometric()), EPOCH + 200 * u.day
    swing = rank_velocity_dates(exact, time, paired_with=EPOCH, **ERROR)["velocity_spread"][0]
    table = rank_velocity_dates(exact, time, paired_with=EPOCH, velocity_error=swing)
    assert table["node_probability"][0] == pytest.approx(norm.cdf(1 / np.sqrt(2)), abs=0.002)


def test_the_default_pair_is_nearly_the_best_of_all_pairs():
    time = DATES[::3]
    chosen = rank_velocity_dates(astrometric(), time, **ERROR)
    every = [rank_velocity_dates(astrometric(), time, paired_with=each, **ERROR) for each in time]
    assert chosen["information"][0] > 0.97 * max(table["information"][0] for table in every)
    assert chosen["time"][-1] == chosen["paired_with"][0]
    assert np.all(np.diff(chosen["information"]) <= 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"velocity_error": 3}, "needs a unit"),
        ({"time": DATES[0]}, "zero point is unknown"),
        ({"paired_with": DATES}, "single value"),
        ({"paired_with": EPOCH, "instrument": "A"}, "not both"),
        ({"instrument": "A"}, "this one has none"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(ga.DataError, match=message):
        rank_velocity_dates(astrometric(), **({"time": DATES} | ERROR | change))
