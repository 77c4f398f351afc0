"""What a fit with velocities says of the companion's mass and light, given the star's mass."""

from statistics import NormalDist
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.joint.published_orbit import bounds, elements_at
from gaia_astrom.fitting.joint.size_limit import shapes_of, size_limit, standard_draws
from gaia_astrom.model import numbered
from gaia_astrom.orbits import Elements, plain

if TYPE_CHECKING:
    from gaia_astrom.fitting.results.orbit_fit import OrbitFit

_DRAWS = 64


def _checked(fit: "OrbitFit", star_mass: u.Quantity, k: int) -> float:
    _validate.choice(k, range(fit.solution.n_orbits), "index")
    return _validate.scalar(_validate.positive(star_mass, u.Msun, "star_mass"), "star_mass")


def _mass_ratio(axis: FloatArray | float, period: FloatArray | float, star: float) -> FloatArray:
    return plain.mass_ratio(np.cbrt(plain.mass_function(axis, period / DAYS_PER_YEAR) / star))


def _relevant(fit: "OrbitFit", k: int) -> tuple[FloatArray, FloatArray]:
    """Return a0, the parallax, the period and any free ratio, and their covariance."""
    names = (numbered("a0", k), "parallax", numbered("period", k), numbered("photocentre_ratio", k))
    places = [fit.parameter_names.index(name) for name in names if name in fit.parameter_names]
    return fit.solution.values[places], fit.solution.covariance[np.ix_(places, places)]


def mass_upper_limit(fit: "OrbitFit", star_mass: u.Quantity, probability: float, k: int) -> float:
    """Return the limit of `OrbitFit.mass_upper_limit`, in solar masses."""
    star, solution = _checked(fit, star_mass, k), fit.solution
    share = _validate.scalar(_validate.numbers(probability, "probability"), "probability")
    _validate.require_all(0 < share < 1, share, "probability", "between 0 and 1")
    if solution.velocities is None:
        raise DataError(
            "mass_upper_limit needs the orbit that velocities show: fit_orbit(obs, rv=...). "
            "For limits at any period, see completeness."
        )
    if "velocities_disagree" in fit.flags:
        warn("The velocities contradict the astrometry, so this limit is doubtful.", FitWarning)
    elif fit.rv is not None and solution.false_alarm_probabilities[k] >= DETECTION_THRESHOLD:
        warn("Neither data set shows this orbit, so the limit is at a chance period.", FitWarning)
    orbit, parallax = solution.orbits[k], solution.linear[2]
    if solution.velocities.seen_in_astrometry[k]:
        values, covariance = _relevant(fit, k)
        slopes = np.array([1, -1, -2 / 3, -1])[: len(values)] / values
        axis = orbit.a0 / parallax / np.prod(values[3:])
        axis *= np.exp(NormalDist().inv_cdf(share) * np.sqrt(slopes @ covariance @ slopes))
        return star * float(_mass_ratio(axis, orbit.period, star))

    if fit.velocity_orbits:
        x = np.zeros((_DRAWS, 7))
        x[:, :5] = standard_draws(_DRAWS, 5)
        published = fit.velocity_orbits[k]
        edge_on = elements_at(published, x.clip(*bounds(published)), parallax)
    else:
        unit = orbit._replace(a0=1.0, inclination=np.pi / 2).velocity_amplitude(parallax)
        speed, error = solution.velocities.amplitudes[k], solution.velocities.amplitude_errors[k]
        least = abs(speed + error * standard_draws(_DRAWS, 1)[:, 0]) / unit
        edge_on = Elements(*np.broadcast_arrays(*orbit._replace(a0=least)))
    projection = fit.problem.project(solution.jitter)
    shapes = shapes_of(solution.orbits, projection)
    whole = project_out_orbits(projection, shapes, movable=False)
    rest = project_out_orbits(projection, np.delete(shapes, k, axis=0), movable=False)
    variance = max(1.0, whole.chi2 / (projection.dof - 4 * len(shapes)))
    size = size_limit(fit.problem, rest, edge_on, variance, share)
    return star * float(_mass_ratio(size / parallax, orbit.period, star))


def flux_ratio(fit: "OrbitFit", star_mass: u.Quantity, k: int) -> tuple[float, float]:
    """Return the value and the error of `OrbitFit.flux_ratio`."""
    star = _checked(fit, star_mass, k)
    if fit.settings.rv_amplitude != "free":
        raise DataError(
            'This fit takes the companion to be dark. Refit with rv= and rv_amplitude="free".'
        )
    if not fit.seen_in_astrometry[k]:
        warn("The astrometry does not show this orbit, so its flux ratio is unknown.", FitWarning)
    values, covariance = _relevant(fit, k)
    a0, parallax, period, ratio = (values * (1 + 1e-6 * np.vstack([np.zeros(4), np.eye(4)]))).T
    q = _mass_ratio(a0 / parallax / ratio, period, star)
    # The ratio is 1 - S (1 + q) / (q (1 + S)), as in `plain.photocentre_axis`.
    flux = q * (1 - ratio) / (1 + q * ratio)
    slopes = (flux[1:] - flux[0]) / (1e-6 * values)
    return float(flux[0]), float(np.sqrt(slopes @ covariance @ slopes))
