"""Fits of simulated data, many at a time: Monte Carlo errors, and injection and recovery."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate, fitting, simulation
from gaia_astrom._parallel import progress_bar, thread_map
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.accuracy import AccuracyModel
from gaia_astrom.observation import AstrometricParameters, AstrometryArrays, EpochAstrometry
from gaia_astrom.orbits import Elements, Orbit
from gaia_astrom.scanning import Scans

Result = TypeVar("Result")


class Experiment(NamedTuple):
    """A star's scans and errors, and how its data are searched and judged."""

    arrays: AstrometryArrays
    fit_options: Mapping[str, Any]
    threshold: float
    accept: Callable[[fitting.OrbitFit], bool] | None

    def passes(self, fit: fitting.OrbitFit) -> bool:
        """Say whether a fit counts as a detection."""
        return fit.delta_chi2 > self.threshold and (self.accept is None or bool(self.accept(fit)))


def require_fittable(arrays: AstrometryArrays) -> None:
    """Raise if no orbit could be fitted to these scans, whatever was measured."""
    problem = fitting.Problem.of(arrays)
    problem.require_epochs(n_orbits=1)
    problem.project()


def run_trials(
    analyse: Callable[[AstrometryArrays], Result],
    arrays: AstrometryArrays,
    signal: Callable[[int], FloatArray],
    n_trials: int,
    rng: Seed,
    workers: int | None,
    progress: bool,
) -> list[Result]:
    """Analyse ``signal(k)`` plus new noise for each trial k, on threads."""
    seed = int(_validate.generator(rng).integers(2**63))

    def trial(k: int) -> Result:
        # Each trial has its own stream, so the order in which threads run does not matter.
        noise = simulation.draw_noise(arrays, np.random.default_rng([seed, k]))
        return analyse(arrays._replace(position=signal(k) + noise))

    results = []
    with progress_bar(progress, total=n_trials, unit="fits") as bar:
        for result in thread_map(trial, range(n_trials), workers=workers):
            results.append(result)
            bar.update()
    return results


def recovered(
    experiment: Experiment,
    orbits: Elements,
    parallax: float,
    rng: Seed,
    workers: int | None,
    progress: bool,
) -> np.ndarray:
    """Inject each orbit into new noise, and return which are detected."""
    arrays, star = experiment.arrays, simulation.Unabsorbed(experiment.arrays)
    # The simulated star has no perspective acceleration to remove.
    options: dict[str, Any] = {**experiment.fit_options, "radial_velocity": None}
    settings = fitting.FitSettings.from_options(**options)

    def signal(k: int) -> FloatArray:
        orbit = Elements(*(element[k] for element in orbits))
        return star.signals(orbit)[0] + parallax * arrays.parallax_factor

    def detected(data: AstrometryArrays) -> bool:
        if experiment.accept is None:
            return fitting.solve(data, settings).delta_chi2 > experiment.threshold
        return experiment.passes(fitting.fit_orbit(EpochAstrometry.from_arrays(data), **options))

    n_trials = len(orbits.period)
    return np.array(run_trials(detected, arrays, signal, n_trials, rng, workers, progress))


def monte_carlo(
    scans: Scans | EpochAstrometry,
    orbit: Orbit | Sequence[Orbit] | None,
    *,
    astrometry: AstrometricParameters | None = None,
    g_mag: float | None = None,
    position_error: u.Quantity | None = None,
    accuracy: AccuracyModel = simulation.DEFAULT_ACCURACY,
    n_trials: int = 100,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool = True,
    **fit_options: Any,
) -> QTable:
    """Fit one system under many realisations of the noise (Perryman et al. 2014, section 5.1).

    The scatter of the fits is a better guide to precision than formal errors when the signal is
    weak or the period long. Every trial is a blind search, and every one is kept.

    Parameters
    ----------
    scans, orbit, astrometry, g_mag, position_error, accuracy
        The system and its noise, as for `simulate`. With ``orbit=None``, noise alone is fitted.
    n_trials : int, optional
        The number of realisations.
    rng : int or Generator, optional
        The seed of the noise.
    workers : int, optional
        The number of threads; by default, one for each core.
    progress : bool, optional
        Whether to show a progress bar.
    **fit_options
        Options of `fit_orbit`.

    Returns
    -------
    QTable
        A row for each trial, with the columns of ``OrbitFit.to_table`` except ``source_id``. Angles
        and ``t_periastron`` wrap round, as in any fit. ``meta["noncentrality"]`` is λ.
    """
    n_trials = _validate.count(n_trials, "n_trials")
    settings = fitting.FitSettings.from_options(**fit_options)
    arrays = simulation.scan_template(scans, g_mag, position_error, accuracy)
    require_fittable(arrays)
    truth = simulation.true_positions(arrays, orbit, astrometry)

    def row(data: AstrometryArrays) -> dict[str, Any]:
        return fitting.solution_row(fitting.solve(data, settings))

    table = fitting.table_of_rows(
        run_trials(row, arrays, lambda _: truth, n_trials, rng, workers, progress)
    )
    table.meta["noncentrality"] = float(
        simulation.Unabsorbed(arrays).chi2(simulation.true_positions(arrays, orbit))
    )
    return table
