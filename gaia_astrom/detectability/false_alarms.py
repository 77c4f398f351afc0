"""The false-alarm probability by brute force: the slow check of the calibrated one."""

from dataclasses import dataclass

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.detectability.trials import run_trials
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, find_minimum, single_star_jitter
from gaia_astrom.observation import AstrometryArrays


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FalseAlarmSimulation(Summarised):
    """The result of `simulate_false_alarms`.

    Attributes
    ----------
    n_trials : int
        The number of single stars simulated.
    n_false_alarms : int
        How many of them gave an orbit at least as significant as the fit's.
    calibrated : float
        The fit's own false-alarm probability, for comparison.
    """

    n_trials: int
    n_false_alarms: int
    calibrated: float

    @property
    def false_alarm_probability(self) -> float:
        """(false alarms + 1) / (trials + 1): with no false alarm, only an upper limit."""
        return (self.n_false_alarms + 1) / (self.n_trials + 1)

    def _summary(self) -> tuple[str, Rows]:
        bound = "" if self.n_false_alarms else "< "
        counts = f"{self.n_false_alarms} of {self.n_trials} trials"
        return "False-alarm probability", [
            ("simulated", f"{bound}{self.false_alarm_probability:.2g} ({counts})"),
            ("calibrated", f"{self.calibrated:.2g}"),
        ]


def simulate_false_alarms(
    fit: OrbitFit,
    *,
    n_trials: int = 10_000,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool = True,
) -> FalseAlarmSimulation:
    """Search Gaussian noise at a star's own epochs, as its data were searched.

    Parameters
    ----------
    fit : OrbitFit
        Of astrometry alone. It lends its rows, errors, jitter and settings.
    n_trials : int, optional
        The number of searches. Probabilities below 1 / ``n_trials`` cannot be measured.
    rng : int or Generator, optional
        The seed of the noise.
    workers : int, optional
        The number of threads; by default, one for each core.
    progress : bool, optional
        Whether to show a progress bar.

    Returns
    -------
    FalseAlarmSimulation
    """
    _validate.instance(fit, OrbitFit, "fit", "fit_orbit gives one.")
    if fit.solution.velocities is not None:
        raise DataError("This fit has velocities, which are not simulated. Fit without rv= first.")
    n_trials = _validate.count(n_trials, "n_trials")
    problem, settings = fit.problem, fit.settings
    jitter = np.array(single_star_jitter(problem, settings.jitter))
    jitter = jitter if problem.dataset is None else jitter[problem.dataset]

    def chance(data: AstrometryArrays) -> float:
        best = find_minimum(problem._replace(arrays=data), settings)[1]
        return best.false_alarm_probabilities[0]

    generator = _validate.generator(rng)
    seed, n_rows = int(generator.integers(2**63)), len(problem.arrays.days)

    def extra_scatter(k: int) -> FloatArray:
        return jitter * np.random.default_rng([seed, k]).standard_normal(n_rows)

    found = run_trials(
        chance, problem.arrays, extra_scatter, n_trials, generator, workers, progress
    )
    return FalseAlarmSimulation(
        n_trials=n_trials,
        n_false_alarms=sum(each <= fit.false_alarm_probability for each in found),
        calibrated=fit.false_alarm_probability,
    )
