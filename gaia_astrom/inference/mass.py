"""The companion's mass, from the exact mass function, and what kind of object it can be."""

from dataclasses import dataclass
from typing import Any

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._validate import FloatArray, Seed
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.fitting.parameters import numbered
from gaia_astrom.fitting.significance import DETECTION_THRESHOLD
from gaia_astrom.inference import mass_plain
from gaia_astrom.inference.intervals import (
    ONE_SIGMA,
    central_interval,
    checked_probability,
    with_interval,
)
from gaia_astrom.inference.mass_plain import AMRF_CLASSES
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.observation.catalogue import CatalogueOrbit
from gaia_astrom.orbits import plain
from gaia_astrom.orbits.laws import checked_flux_ratio

_N_DRAWS = 10_000
_HEAVIEST_BROWN_DWARF = 80 * u.Mjup
_LEAST_PARALLAX_SIGNIFICANCE = 5.0
_WIDEST_LINEAR_ERROR = 10.0  # In ln AMRF: any more says nothing new, and overflows.
_MEANINGS = {
    "I": "one main-sequence companion, or anything fainter, would do",
    "II": "needs a close main-sequence pair, or a compact object",
    "III": "needs a compact object",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CompanionMass(Summarised):
    """The result of `companion_mass`.

    Attributes
    ----------
    mass : Quantity [solMass]
        The best fit's or the catalogue's value; from a posterior, the median.
    samples : Quantity [solMass]
        Draws that carry the errors of the orbit, the parallax and the star's mass.
    mass_function : Quantity [solMass]
        (a0 / ϖ)³ / P², which is M2³ / (M1 + M2)² if the companion is dark.
    amrf : float
        The astrometric mass-ratio function, (mass_function / star_mass)^(1/3).
    amrf_class : {"I", "II", "III"}
        Of ``amrf`` (Shahaf et al. 2019). Beside a main-sequence star, class I could be one
        main-sequence companion, class II a close pair of them, and class III only a compact object.
    class_probabilities : dict of float
        The share of the draws in each class.
    star_mass, star_mass_error, flux_ratio
        What was assumed.
    source_id : int or None
        The star's identifier.
    """

    mass: u.Quantity
    samples: u.Quantity
    mass_function: u.Quantity
    amrf: float
    amrf_class: str
    class_probabilities: dict[str, float]
    star_mass: u.Quantity
    star_mass_error: u.Quantity
    flux_ratio: float
    source_id: int | None = None

    @property
    def error(self) -> u.Quantity:
        """Half the width of the 68.3% interval."""
        low, high = self.interval()
        return (high - low) / 2

    def interval(self, probability: float = ONE_SIGMA) -> tuple[u.Quantity, u.Quantity]:
        """Return the central interval of the mass.

        Parameters
        ----------
        probability : float, optional
            What the interval holds; 68.3% by default.

        Returns
        -------
        low, high : Quantity [solMass]
        """
        return central_interval(self.samples, probability)

    def upper_limit(self, probability: float = 0.95) -> u.Quantity:
        """Return the mass that the companion is lighter than.

        Parameters
        ----------
        probability : float, optional
            The share of the draws below the limit.

        Returns
        -------
        Quantity [solMass]
        """
        return np.quantile(self.samples, checked_probability(probability))

    def _summary(self) -> tuple[str, Rows]:
        unit = u.Mjup if self.mass < _HEAVIEST_BROWN_DWARF else u.Msun
        mass, low, high = (x.to_value(unit) for x in (self.mass, *self.interval()))
        star = f"{self.star_mass.value:g} ± {self.star_mass_error.value:g} {u.Msun}"
        shares = ", ".join(f"{name} {p:.1%}" for name, p in self.class_probabilities.items())
        source = "" if self.source_id is None else f" of source {self.source_id}"
        return f"Companion{source}", [
            ("mass", with_interval(mass, low, high, f"{unit} (68%)")),
            ("star_mass", star),
            ("flux_ratio", f"{self.flux_ratio:g}"),
            ("mass_function", f"{self.mass_function:.4g}"),
            ("amrf", f"{self.amrf:.4g}"),
            ("amrf_class", f"{self.amrf_class}: {_MEANINGS[self.amrf_class]}"),
            ("class_probabilities", shares),
        ]


def companion_mass(
    fit_or_posterior: OrbitFit | Posterior | CatalogueOrbit,
    *,
    star_mass: u.Quantity,
    star_mass_error: u.Quantity | None = None,
    flux_ratio: float = 0,
    index: int = 0,
    amrf_limits: tuple[float, float] | None = None,
    rng: Seed = 0,
) -> CompanionMass:
    """Weigh a companion, without taking it to be light beside its star.

    Parameters
    ----------
    fit_or_posterior : OrbitFit, Posterior or CatalogueOrbit
        The covariance of a fit or a catalogue is propagated to first order in the logarithm of the
        mass function. Use a posterior for weak signals, partial arcs and upper limits.
    star_mass : Quantity [mass]
        Of the star. For an outer companion, add the masses of the inner ones.
    star_mass_error : Quantity [mass], optional
        The width of a Gaussian, which is cut off at zero mass. None by default.
    flux_ratio : float, optional
        The companion's flux over the star's, in the band of the astrometry. The photocentre is
        taken to be on the star's side of the barycentre. Zero gives the least possible mass.
    index : int, optional
        Which of a fit's ``orbits``.
    amrf_limits : pair of float, optional
        The boundaries of the classes; by default 0.356 and 0.557, for L ∝ M⁵. See `amrf_limits`.
    rng : int or Generator, optional
        Pairs draws of the star's mass with those of the orbit. The default is a fixed seed.

    Returns
    -------
    CompanionMass

    Raises
    ------
    DataError
        If the parallax is not positive, or is only a correction to a catalogue's.

    Warns
    -----
    FitWarning
        If the orbit is not detected, or its errors cannot be trusted.
    """
    source = fit_or_posterior
    _validate.instance(source, (OrbitFit, Posterior, CatalogueOrbit), "fit_or_posterior")
    star = _validate.scalar(_validate.positive(star_mass, u.Msun, "star_mass"), "star_mass")
    error = 0 if star_mass_error is None else star_mass_error
    error = _validate.non_negative(error, u.Msun, "star_mass_error")
    star_error = _validate.scalar(error, "star_mass_error")
    flux = _validate.scalar(checked_flux_ratio(flux_ratio), "flux_ratio")
    limits = _checked_limits(amrf_limits)

    best, functions = _mass_functions(source, index)
    stars = star + np.zeros(len(functions))
    if star_error:
        deviates = _normal_quantiles(len(functions), above=-star / star_error)
        stars += star_error * np.random.default_rng(rng).permutation(deviates)
    amrfs = np.cbrt(functions / stars)
    masses = stars * plain.mass_ratio(amrfs, flux)
    amrf = float(np.cbrt(best / star))
    mass = (
        np.median(masses) if isinstance(source, Posterior) else star * plain.mass_ratio(amrf, flux)
    )
    shares = np.bincount(np.searchsorted(limits, amrfs), minlength=3) / len(amrfs)
    return CompanionMass(
        mass=mass * u.Msun,
        samples=masses * u.Msun,
        mass_function=best * u.Msun,
        amrf=amrf,
        amrf_class=AMRF_CLASSES[int(np.searchsorted(limits, amrf))],
        class_probabilities=dict(zip(AMRF_CLASSES, shares.tolist(), strict=True)),
        star_mass=star * u.Msun,
        star_mass_error=star_error * u.Msun,
        flux_ratio=flux,
        source_id=source.source_id,
    )


def _checked_limits(limits: Any) -> FloatArray:
    values = _validate.numbers(
        mass_plain.amrf_limits() if limits is None else limits, "amrf_limits"
    )
    if values.shape != (2,) or not 0 < values[0] < values[1]:
        raise DataError(
            f"amrf_limits must be two rising positive numbers, such as (0.356, 0.557); got {limits}."
        )
    return values


def _normal_quantiles(size: int, above: float = -np.inf) -> FloatArray:
    """Return standard normal deviates that are evenly spaced in probability."""
    from scipy.special import ndtr, ndtri

    return -ndtri(ndtr(-above) * (np.arange(size, 0, -1) - 0.5) / size)


def _mass_functions(source: Any, index: int) -> tuple[float, FloatArray]:
    """Return the mass function's central value, and draws of it."""
    fit = source.fit if isinstance(source, Posterior) else source
    is_fit = isinstance(fit, OrbitFit)
    _validate.choice(index, range(len(fit.orbits) if is_fit else 1), "index")
    inputs = mass_plain.mass_inputs(fit.solution, index) if is_fit else _catalogue_inputs(fit)
    period, a0, parallax, covariance = inputs
    if is_fit:
        _check_fit(fit, index, linearised=fit is source)
    _check_parallax(parallax, np.sqrt(covariance[2, 2]))

    if isinstance(source, Posterior):
        names = numbered("period", index), numbered("a0", index), "parallax"
        draws = source.to_array(names)
        functions = mass_plain.mass_function(*draws[draws[:, 2] > 0].T)
        return float(np.median(functions)), functions
    best = mass_plain.mass_function(period, a0, parallax)
    spread = min(mass_plain.log_amrf_error(*inputs), _WIDEST_LINEAR_ERROR) if a0 else 0.0
    return best, best * np.exp(3 * spread * _normal_quantiles(_N_DRAWS))


def _catalogue_inputs(catalogue: CatalogueOrbit) -> tuple[float, float, float, FloatArray]:
    """Linearise a0: draws of a near-circular orbit's Thiele–Innes constants would inflate it."""
    names, values, a0 = catalogue.parameter_names, catalogue.values, catalogue.orbit.elements.a0
    constants = np.array([[values[name]] for name in "ABFG"])
    step = 1e-6 * (a0 or 1.0)
    steps = step * np.array([[name == each for name in names] for each in "ABFG"])
    rise = plain.campbell(*(constants + steps))[0] - plain.campbell(*(constants - steps))[0]
    slopes = np.array([np.equal(names, "period"), rise / (2 * step), np.equal(names, "parallax")])
    return values["period"], a0, values["parallax"], slopes @ catalogue.covariance @ slopes.T


def _check_fit(fit: OrbitFit, index: int, *, linearised: bool) -> None:
    if "corrections_only" in fit.flags:
        raise DataError(
            'A mass needs the whole parallax, but this fit has the flag "corrections_only": its '
            "data are residuals from a catalogue solution. Read them again with that solution."
        )
    chance = fit.false_alarm_probabilities[index]
    if chance >= DETECTION_THRESHOLD:
        advice = "companion_mass(sample_posterior(fit), ...)" if linearised else "the result's "
        warn(
            f"The orbit is not detected (false-alarm probability {chance:.2g}), so this may be the "
            f"mass of noise. Quote {advice}.upper_limit() instead.",
            FitWarning,
        )
    elif linearised and "rival_periods" in fit.flags:
        warn(
            "Other periods fit nearly as well, and this mass and its interval ignore them. Use "
            "companion_mass(sample_posterior(fit), ...).",
            FitWarning,
        )


def _check_parallax(parallax: float, error: float) -> None:
    if parallax <= 0:
        raise DataError(
            f"A mass needs a positive parallax, but this one is {parallax:.3g} ± {error:.2g} mas. "
            "With a distance from elsewhere, use gaia_astrom.orbits.mass_function and "
            "mass_from_mass_function."
        )
    if parallax < _LEAST_PARALLAX_SIGNIFICANCE * error:
        warn(
            f"The parallax is only {parallax:.3g} ± {error:.2g} mas, so the mass is poorly bounded "
            "from above. Draws without a positive parallax are left out.",
            FitWarning,
        )
