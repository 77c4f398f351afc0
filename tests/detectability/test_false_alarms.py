import astropy.units as u
import pytest

import gaia_astrom as ga
from gaia_astrom.detectability import simulate_false_alarms
from tests.support.plain_model import PLANET, star

PERIODS = (50 * u.day, 2000 * u.day)


@pytest.mark.parametrize("jitter", [0, 0.02 * u.mas])
def test_simulation_agrees_with_the_calibration(jitter):
    obs = star((500.0, 0.1, 60.0, 0.01, 60.0, 30.0, 40.0))
    fit = ga.fit_orbit(obs, period_range=PERIODS, jitter=jitter)
    assert 0.02 < fit.false_alarm_probability < 0.3
    check = simulate_false_alarms(fit, n_trials=600, rng=1)
    assert check.false_alarm_probability == pytest.approx(fit.false_alarm_probability, rel=0.5)


def test_a_strong_signal_gets_an_upper_limit_and_threads_do_not_matter():
    assert "< 0.048 (0 of 20" in str(simulate_false_alarms(ga.fit_orbit(star(PLANET)), n_trials=20))
    quiet = ga.fit_orbit(star(), period_range=PERIODS)
    one, two = (simulate_false_alarms(quiet, n_trials=50, rng=2, workers=n) for n in (1, 2))
    assert one.n_false_alarms == two.n_false_alarms > 0


def test_bad_input():
    with pytest.raises(ga.DataError, match="OrbitFit"):
        simulate_false_alarms(star())
