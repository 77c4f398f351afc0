"""What completeness takes from real positions: a parallax, a jitter, and reasons for doubt."""

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom.detectability.trials import Experiment
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import SingleStarFit, fit_orbit, fit_single_star
from gaia_astrom.observation import AstrometryArrays, EpochAstrometry
from gaia_astrom.scanning import Scans

_LEAST_PARALLAX_OVER_ERROR = 5.0
_EXCESS_GOODNESS_OF_FIT = 3.09  # F2 is normal, so this is a probability of 0.001.


def measured_parallax(fit: SingleStarFit) -> float:
    """Return a fit's parallax in mas, if it is good enough to give a distance."""
    if "corrections_only" in fit.flags:
        raise DataError(
            "These positions are residuals from a catalogue's solution, and do not give the "
            "parallax. Pass it, such as parallax=25 * u.mas."
        )
    value, error = (x.to_value(u.mas) for x in (fit.astrometry.parallax, fit.errors["parallax"]))
    return precise_parallax(value, error)


def precise_parallax(value: float, error: float) -> float:
    """Return a parallax in mas, refusing one that is too uncertain to give a distance."""
    if value < _LEAST_PARALLAX_OVER_ERROR * error:
        raise DataError(
            f"The fitted parallax, {value:.3g} ± {error:.2g} mas, is too uncertain to turn angles "
            "into masses. Pass parallax, from an estimate of the distance."
        )
    return float(value)


def fitted_parallax(scans: Scans | EpochAstrometry) -> float:
    """Return the parallax of observations, in mas."""
    if isinstance(scans, Scans):
        raise DataError("Scans hold no parallax. Pass it, such as parallax=25 * u.mas.")
    return measured_parallax(fit_single_star(scans, jitter="fit"))


def _with_errors(obs: EpochAstrometry, errors: AstrometryArrays) -> EpochAstrometry:
    return obs.replace(position_error=errors.position_error * u.mas, correlation=errors.correlation)


def chosen_jitter(
    jitter: u.Quantity | str | float, scans: Scans | EpochAstrometry, stated: AstrometryArrays
) -> float:
    """Return the jitter in mas, as given or fitted."""
    if not isinstance(jitter, str):
        return _validate.non_negative_scalar(jitter, u.mas, "jitter")
    if jitter != "fit" or isinstance(scans, Scans):
        raise DataError(f'jitter must be an angle, or "fit" for observations; got {jitter!r}.')
    return float(fit_single_star(_with_errors(scans, stated), jitter="fit").jitter.to_value(u.mas))


def with_jitter(arrays: AstrometryArrays, jitter: float) -> AstrometryArrays:
    """Return errors that include an independent jitter."""
    error = np.hypot(arrays.position_error, jitter)
    if arrays.group is None or arrays.correlation is None or not jitter:
        return arrays._replace(position_error=error)
    # A group has one correlation: this one keeps the variance of the sum of its rows.
    before, after = (
        np.square(np.bincount(arrays.group, x)) - np.bincount(arrays.group, x**2)
        for x in (arrays.position_error, error)
    )
    kept = np.divide(before, after, out=np.zeros(len(after)), where=after > 0)
    correlation = arrays.correlation * kept[arrays.group]
    return arrays._replace(position_error=error, correlation=correlation)


def doubts(scans: Scans | EpochAstrometry, experiment: Experiment) -> list[str]:
    """Return the assumptions of a mass limit that the observations contradict."""
    if isinstance(scans, Scans):
        return []
    obs, found = _with_errors(scans, experiment.arrays), []
    fit = fit_orbit(obs, **experiment.fit_options)
    # The false-alarm probability still sees an orbit that a fitted jitter has absorbed.
    if experiment.passes(fit) or fit.detected:
        found.append(
            f"that nothing was detected, but an orbit of {fit.orbit.period:.4g} improves χ² by "
            f"{fit.delta_chi2:.0f}: these are the limits for a quiet star with the same scans. "
            "For further companions, subtract the orbit from the positions first"
        )
    single = fit_single_star(obs, radial_velocity=experiment.fit_options.get("radial_velocity"))
    if single.goodness_of_fit > _EXCESS_GOODNESS_OF_FIT:
        found.append(
            f"that the errors are right, but a single star leaves χ² = {single.chi2:.0f} for "
            f'{single.dof} degrees of freedom. If that is noise, pass jitter="fit": without it '
            "the limits are too strict"
        )
    return found
