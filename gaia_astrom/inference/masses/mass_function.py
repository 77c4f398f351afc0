"""The mass function of a fit, a posterior or a catalogue's orbit, and draws of it."""

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import OrbitFit, Solution, is_constrained, model_of, weighed_orbits
from gaia_astrom.inference.masses.measured import is_absorbed, measure_mass_function, understatement
from gaia_astrom.inference.masses.plain import (
    MassFunction,
    lognormal_mass_function,
    mass_function,
    mass_inputs,
)
from gaia_astrom.inference.misfit import warn_of_misfit
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.quoting.ends import Ends
from gaia_astrom.inference.sampling.wrapping import has_velocities, is_plain
from gaia_astrom.model import numbered
from gaia_astrom.observation import CatalogueOrbit
from gaia_astrom.orbits import plain

Inputs = tuple[float, float, float, FloatArray]  # P, a0, ϖ and their covariance.

_LEAST_PARALLAX_SIGNIFICANCE = 5.0
_LINEAR_ERROR = 0.1  # Beyond this fractional error, a period or a size is far from Gaussian.
_WITH_A_DISTANCE = (
    "With a distance from elsewhere, use gaia_astrom.orbits.mass_function and "
    "mass_from_mass_function."
)
_ABSORBED = (
    "The period is so near one year that the parallax absorbs the orbit, and its size is not "
    "measured. Radial velocities would break the tie: fit_orbit(obs, rv=...)."
)


def mass_functions(
    source: OrbitFit | Posterior | CatalogueOrbit, index: int
) -> tuple[MassFunction, MassFunction]:
    """Return the mass functions of the photocentre's orbit and of the star's reflex orbit.

    They differ only if the fit measured the second from velocities, with a free amplitude.
    """
    if isinstance(source, CatalogueOrbit):
        return (lognormal_mass_function(*_catalogue_inputs(source)),) * 2
    ratio = numbered("photocentre_ratio", index)
    if isinstance(source, Posterior):
        names = numbered("period", index), numbered("a0", index), "parallax"
        period, a0, parallax = source.to_array(names).T
        own = a0 / source.to_array([ratio])[:, 0] if ratio in source.samples.colnames else a0
        first, second = (mass_function(period, x, parallax)[parallax > 0] for x in (a0, own))
        return MassFunction(np.median(first), first), MassFunction(
            np.median(second), second, Ends(source).unbounded_share(index)
        )
    problem = source.whole_problem.take(source.used) if source.observations else None
    if problem is not None and is_plain(source):
        measured = measure_mass_function(problem, source.settings, source.solution, index)
        if measured is None:
            raise DataError(f"A mass needs a positive parallax. {_WITH_A_DISTANCE}")
        return measured, measured
    factor = 1.0 if problem is None else understatement(problem, source.solution)
    solution = source.solution._replace(covariance=factor**2 * source.covariance)
    photocentre = lognormal_mass_function(*mass_inputs(solution, index))
    if ratio not in source.parameter_names:
        return photocentre, photocentre
    return photocentre, lognormal_mass_function(*_star_inputs(solution, index))


def needs_posterior(fit: OrbitFit, index: int) -> bool:
    """Say whether first order fails for the mass of a fit that is not of astrometry alone."""
    names = [numbered(x, index) for x in ("period", "a0", "photocentre_ratio")]
    names = [name for name in names if name in fit.parameter_names]
    values, covariance = fit.solution.select(*names)
    loose = np.sqrt(covariance.diagonal()) > _LINEAR_ERROR * values
    constrained = all(is_constrained(fit.solution, name) for name in names)
    return not is_plain(fit) and (
        bool(loose.any())
        or not constrained
        or "rival_periods" in fit.flags
        or "star_mass" in fit.parameter_names
    )


def _star_inputs(solution: Solution, index: int) -> Inputs:
    names = [numbered(name, index) for name in ("period", "a0", "photocentre_ratio")]
    (period, a0, ratio, parallax), covariance = solution.select(*names, "parallax")
    slopes = np.array([[1, 0, 0, 0], [0, 1 / ratio, -a0 / ratio**2, 0], [0, 0, 0, 1]])
    return period, a0 / ratio, parallax, slopes @ covariance @ slopes.T


def _catalogue_inputs(catalogue: CatalogueOrbit) -> Inputs:
    """Linearise a0: draws of a near-circular orbit's Thiele–Innes constants would inflate it."""
    names, values, a0 = catalogue.parameter_names, catalogue.values, catalogue.orbit.elements.a0
    constants = np.array([[values[name]] for name in "ABFG"])
    step = 1e-6 * (a0 or 1.0)
    steps = step * np.array([[name == each for name in names] for each in "ABFG"])
    rise = plain.campbell(*(constants + steps))[0] - plain.campbell(*(constants - steps))[0]
    slopes = np.array([np.equal(names, "period"), rise / (2 * step), np.equal(names, "parallax")])
    return values["period"], a0, values["parallax"], slopes @ catalogue.covariance @ slopes.T


def check_source(
    source: OrbitFit | CatalogueOrbit, index: int, flux_ratio: float, *, sampled: bool
) -> None:
    """Refuse an orbit that gives no mass, and warn of one that gives a doubtful mass."""
    n_orbits = len(source.orbits) if isinstance(source, OrbitFit) else 1
    _validate.choice(index, range(n_orbits), "index")
    if isinstance(source, OrbitFit):
        if not model_of(source).on_sky:
            raise DataError(
                "Velocities alone give only the least mass: see fit.minimum_mass, and "
                'sample_posterior(fit, star_mass=...), which has "companion_mass" too if priors '
                "give the inclination."
            )
        if "corrections_only" in source.flags:
            raise DataError(
                'A mass needs the whole parallax, but this fit has the flag "corrections_only": '
                "its data are residuals from a catalogue. Read them again with its solution."
            )
        if flux_ratio and source.settings.rv_amplitude == "free":
            raise DataError(
                'Leave out flux_ratio: with rv_amplitude="free" the velocities give the '
                "star's own orbit, whatever the companion's light."
            )
        if (
            source.observations
            and source.seen_in_astrometry[index]
            and is_absorbed(source.solution, index)
        ):
            if not sampled:
                raise DataError(f"This fit gives no mass. {_ABSORBED}")
            warn(f"This mass comes from the priors. {_ABSORBED}", FitWarning)
            return
        warn_of_misfit(source)
        (parallax,), _ = source.solution.select("parallax")
    else:
        parallax = source.values["parallax"]
    error = source.errors["parallax"].value
    if parallax <= 0:
        raise DataError(
            f"A mass needs a positive parallax, but this one is {parallax:.3g} ± {error:.2g} mas. "
            f"{_WITH_A_DISTANCE}"
        )
    if parallax < _LEAST_PARALLAX_SIGNIFICANCE * error:
        warn(
            f"The parallax is only {parallax:.3g} ± {error:.2g} mas, so the mass is poorly bounded "
            "from above. Draws without a positive parallax are left out.",
            FitWarning,
        )
    if isinstance(source, OrbitFit) and (doubt := _reason_for_doubt(source, index, flux_ratio)):
        warn(doubt, FitWarning)


def _reason_for_doubt(fit: OrbitFit, index: int, flux_ratio: float) -> str | None:
    if not weighed_orbits(fit)[index]:
        return (
            "The orbit is not detected in the astrometry, so its mass is not measured. Quote only "
            "the result's upper_limit(), which rests on the priors of sample_posterior."
        )
    if flux_ratio and has_velocities(fit):
        return (
            "This fit tied the velocities to the photocentre, which holds only for a dark "
            'companion. Fit with rv_amplitude="free" in place of giving a flux_ratio.'
        )
    return None
