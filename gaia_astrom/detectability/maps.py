"""Completeness: the probability of detecting a companion, over period and mass."""

from collections.abc import Callable, Mapping
from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate, simulation
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.accuracy import AccuracyModel
from gaia_astrom.detectability import grid
from gaia_astrom.detectability.grid import Host, RandomOrbits
from gaia_astrom.detectability.observed import chosen_jitter, doubts, fitted_parallax, with_jitter
from gaia_astrom.detectability.results import Completeness
from gaia_astrom.detectability.trials import Experiment, recovered, require_fittable
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.observation import EpochAstrometry
from gaia_astrom.occurrence import BetaEccentricity
from gaia_astrom.orbits import plain
from gaia_astrom.scanning import Scans

# For each method: trials a cell, and periods and masses a decade. A fit costs 1,000 times λ.
_DEFAULTS = {"noncentrality": (1000, 30, 20), "injection": (50, 4, 4)}
_N_ORBITS_FOR_RANGE = 1000
_HEAVIEST_DEFAULT = 1000.0  # Solar masses.
_CURVE_NODES = 2000


def _default_masses(
    host: Host, years: FloatArray, per_mas: FloatArray, threshold: float, per_decade: int
) -> FloatArray:
    """Return solar masses from where next to nothing is found to where nearly all is."""
    threshold = max(
        threshold, simulation.RELIABLE_DELTA_CHI2
    )  # Below it, other cuts or noise decide.
    worst, best = np.quantile(per_mas, [0.01, 0.99], axis=1)
    lightest = host.companion_mass(np.sqrt(threshold / 10 / best), years).min()
    heaviest = host.companion_mass((np.sqrt(threshold) + 3) / np.sqrt(worst), years).max()
    low, high = np.minimum([lightest, heaviest], [_HEAVIEST_DEFAULT / 10, _HEAVIEST_DEFAULT])
    jupiter = plain.JUPITER_MASS
    return grid.even_in_log(low / jupiter, high / jupiter, per_decade) * jupiter


def _expected_share(per_mas: FloatArray, a0: FloatArray, threshold: float) -> FloatArray:
    """Average the detection probability over orbits, from λ at a0 = 1 mas."""
    # The probability is smooth in √λ, and a table of it is 30 times faster than SciPy's series.
    nodes = np.linspace(0, np.sqrt(threshold) + 7, _CURVE_NODES)
    curve = simulation.detection_probability(nodes**2, threshold=threshold)
    rows = zip(a0, np.sqrt(per_mas), strict=True)
    return np.array([np.interp(np.outer(*row), nodes, curve).mean(axis=1) for row in rows])


def _assumptions(
    threshold: float, eccentricity: ArrayLike | BetaEccentricity | None, jitter: float, cuts: bool
) -> list[str]:
    extra = f", with a jitter of {jitter:.3g} mas" if jitter else ""
    kipping = eccentricity is None
    shapes = "Kipping's (2013) eccentricities" if kipping else "eccentricities as given"
    return [
        f"detected means Δχ² > {threshold:g}" + (" and passing the given cuts" if cuts else ""),
        f"one dark companion; any orientation and phase; {shapes}",
        f"Gaussian noise of the stated size{extra}, and no other signal",
    ]


def completeness(
    scans_or_obs: Scans | EpochAstrometry,
    *,
    star_mass: u.Quantity,
    parallax: u.Quantity | None = None,
    period: u.Quantity | None = None,
    companion_mass: u.Quantity | None = None,
    g_mag: float | None = None,
    position_error: u.Quantity | None = None,
    accuracy: AccuracyModel = simulation.DEFAULT_ACCURACY,
    jitter: u.Quantity | str | float = 0,
    eccentricity: ArrayLike | BetaEccentricity | None = None,
    threshold: float = simulation.RELIABLE_DELTA_CHI2,
    method: str = "noncentrality",
    n_trials: int | None = None,
    fit_options: Mapping[str, Any] | None = None,
    accept: Callable[[OrbitFit], bool] | None = None,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool = True,
) -> Completeness:
    """Return the probability of detecting a dark companion, over its period and mass.

    Each probability is averaged over orientation, phase and eccentricity. For a star in whose
    observations nothing was found, `Completeness.mass_limit` gives the masses that are ruled out.

    Parameters
    ----------
    scans_or_obs : Scans or EpochAstrometry
        Real observations lend their epochs, and their errors and correlation too unless ``g_mag``
        or ``position_error`` is given. The noise is always drawn anew.
    star_mass : Quantity [mass]
        Of the star.
    parallax : Quantity [angle], optional
        Of the star. For observations, by default that of a single-star fit.
    period, companion_mass : Quantity, optional
        The grid. By default from 10 d to four times the time span, and over all the masses at which
        the probability changes.
    g_mag, position_error, accuracy
        The noise, as for `simulate`.
    jitter : Quantity [angle] or "fit", optional
        Added in quadrature to each error, in the noise and in Δχ² alike. ``"fit"`` takes the excess
        noise of the observations about a single-star fit.
    eccentricity : float, array_like or BetaEccentricity, optional
        One value, values to draw from, or a distribution; by default the paper's.
    threshold : float, optional
        The Δχ² above which a companion counts as detected.
    method : {"noncentrality", "injection"}, optional
        From λ and the non-central χ² distribution, or by running `fit_orbit` on simulated data.
    n_trials : int, optional
        The number of orbits in each cell: by default 1,000, or 50 for injection.
    fit_options : dict, optional
        For injection: the options of `fit_orbit` with which the real data are searched.
    accept : callable, optional
        For injection: further cuts, as a function from an `OrbitFit` to True or False.
    rng : int or Generator, optional
        The seed of the orbits and the noise.
    workers : int, optional
        The number of threads; by default, one for each core.
    progress : bool, optional
        Whether injection shows a progress bar.

    Returns
    -------
    Completeness

    Warns
    -----
    FitWarning
        If the observations already hold a detection, or scatter more than their errors allow.
    """
    _validate.choice(method, _DEFAULTS, "method")
    if method != "injection" and (fit_options is not None or accept is not None):
        raise DataError('fit_options and accept apply to fits: add method="injection".')
    usual_trials, periods_per_decade, masses_per_decade = _DEFAULTS[method]
    n_trials = usual_trials if n_trials is None else _validate.count(n_trials, "n_trials")
    threshold = simulation.checked_threshold(threshold)
    stated = simulation.scan_template(scans_or_obs, g_mag, position_error, accuracy)
    require_fittable(stated)
    mass = _validate.positive_scalar(star_mass, u.Msun, "star_mass")
    if parallax is None:
        host = Host(mass, fitted_parallax(scans_or_obs))
    else:
        host = Host(mass, _validate.positive_scalar(parallax, u.mas, "parallax"))
    scatter = chosen_jitter(jitter, scans_or_obs, stated)
    arrays = with_jitter(stated, scatter)
    experiment = Experiment(arrays, fit_options or {}, threshold, accept)
    contradictions = doubts(scans_or_obs, experiment)

    if period is None:
        period = grid.default_periods(arrays.days, periods_per_decade) * u.yr
    years = grid.checked_axis(period, u.yr, "period")
    generator = _validate.generator(rng)
    n_orbits = n_trials if method == "noncentrality" else _N_ORBITS_FOR_RANGE
    orbits = RandomOrbits.draw(n_orbits, eccentricity, generator)
    per_mas = simulation.noncentralities(
        arrays, orbits.elements(years[:, None], 1.0, arrays.ref_day), workers
    )
    if companion_mass is None:
        masses = _default_masses(host, years, per_mas, threshold, masses_per_decade)
        companion_mass = masses / plain.JUPITER_MASS * u.Mjup
    a0 = host.a0(grid.checked_axis(companion_mass, u.Msun, "companion_mass"), years[:, None])

    if method == "noncentrality":
        probability = _expected_share(per_mas, a0, threshold)
    else:
        orbits = RandomOrbits.draw(a0.size * n_trials, eccentricity, generator)
        periods, sizes = years.repeat(a0.shape[1] * n_trials), a0.repeat(n_trials)
        injected = orbits.elements(periods, sizes, arrays.ref_day)
        found = recovered(experiment, injected, host.parallax, generator, workers, progress)
        probability = found.reshape(*a0.shape, n_trials).mean(axis=-1)

    for text in contradictions:
        warn(f"The limits assume {text}.", FitWarning)
    assumed = _assumptions(threshold, eccentricity, scatter, accept is not None)
    return Completeness(
        period=np.atleast_1d(u.Quantity(period, dtype=float)),
        companion_mass=np.atleast_1d(u.Quantity(companion_mass, dtype=float)),
        probability=probability,
        star_mass=host.mass * u.Msun,
        parallax=host.parallax * u.mas,
        jitter=scatter * u.mas,
        method=method,
        threshold=threshold,
        n_trials=n_trials,
        assumptions=(*assumed, *contradictions),
    )
