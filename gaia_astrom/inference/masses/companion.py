"""The companion's mass, from the exact mass function, and what kind of object it can be."""

import math
from dataclasses import dataclass

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised, of_source
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import OrbitFit, model_of, weighed_orbits
from gaia_astrom.inference.intervals import ONE_SIGMA, checked_probability, with_interval
from gaia_astrom.inference.masses.mass_function import check_source, mass_functions, needs_posterior
from gaia_astrom.inference.masses.measured import QUOTED_PROBABILITY
from gaia_astrom.inference.masses.plain import (
    AMRF_CLASSES,
    HEAVIEST_BROWN_DWARF,
    amrf_class,
    amrf_limits,
    given_star_mass,
    mass_inside,
    mass_interval,
    star_mass_draws,
)
from gaia_astrom.inference.misfit import refuse_other_masses
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.sampling.sample import sample_posterior
from gaia_astrom.inference.sampling.wrapping import is_plain
from gaia_astrom.observation import CatalogueOrbit
from gaia_astrom.orbits import checked_flux_ratio, plain

_UNCONSTRAINED = 5.0  # The ratio of the ends of an interval that is no measurement.
_OPEN = "the data cover too short an arc to bound it, or the orbit may be face-on"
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
        The best fit's or the catalogue's value. It is the median of ``samples`` from a posterior,
        and where the best fit is outside their central 90%, as it can be on a partial arc.
    samples : Quantity [solMass]
        Draws that carry the errors of the orbit, the parallax and the star's mass.
    mass_function : Quantity [solMass]
        (a0 / ϖ)³ / P², which is M2³ / (M1 + M2)² if the companion is dark.
    amrf : float
        The astrometric mass-ratio function, (mass_function / star_mass)^(1/3).
    amrf_class : {"I", "II", "III", ""}
        Of ``amrf`` (Shahaf et al. 2019). Beside a main-sequence star, class I could be one
        main-sequence companion, class II a close pair of them, and class III only a compact object.
        The classes are for unseen companions: one with positions or lines of its own has none.
    class_probabilities : dict of float
        The share of the draws in each class.
    star_mass, star_mass_error, flux_ratio
        What was assumed.
    is_upper_limit : bool
        Whether this is the posterior of an orbit that the astrometry does not show, of which only
        `upper_limit` is to be quoted.
    unbounded_share : float
        The probability of a period so long that the data set no upper bound on the mass. An
        `interval` whose upper tail is smaller than this is open.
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
    is_upper_limit: bool = False
    unbounded_share: float = 0.0
    source_id: int | None = None

    @property
    def error(self) -> u.Quantity:
        """Half the width of the 68.3% interval; infinite if that is open."""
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
            ``high`` is infinite if the data give only a lower limit.
        """
        share = checked_probability(probability)
        low, high = mass_interval(self.samples.to_value(u.Msun), self.unbounded_share, share)
        return low * u.Msun, high * u.Msun

    def upper_limit(self, probability: float = 0.95) -> u.Quantity:
        """Return the mass that the companion is lighter than.

        Where velocities show the orbit and the astrometry says little, this rests on the rarity of
        face-on orbits. `OrbitFit.mass_upper_limit` does not assume that, and is higher.

        Parameters
        ----------
        probability : float, optional
            The share of the draws below the limit.

        Returns
        -------
        Quantity [solMass]
            Infinite if the data set no such limit.
        """
        share = checked_probability(probability)
        if self.unbounded_share > 1 - share:
            return math.inf * u.Msun
        return np.quantile(self.samples, share)

    def _mass_text(self) -> str:
        unit = u.Mjup if self.mass < HEAVIEST_BROWN_DWARF * u.Msun else u.Msun
        if self.is_upper_limit and np.isinf(self.upper_limit()):
            return "not constrained: the data do not show the star's orbit, and set no limit"
        if self.is_upper_limit:
            prior = "isotropy and the posterior's priors"
            return f"< {self.upper_limit().to(unit):.3g} (95%, for {prior}); no astrometric orbit"
        least, most = self.interval(QUOTED_PROBABILITY)
        if np.isinf(most):
            return f"> {least.to(unit):.3g} (95%); not constrained from above: {_OPEN}"
        if most > _UNCONSTRAINED * least:
            ends = f"{least.to(unit):.3g} to {most.to(unit):.3g}"
            return f"not constrained: from {ends} (90%), which depends on the priors"
        (low, high), share = self.interval(), ONE_SIGMA
        if not low <= self.mass <= high:
            low, high, share = least, most, QUOTED_PROBABILITY
        mass, low, high = (x.to_value(unit) for x in (self.mass, low, high))
        return with_interval(mass, low, high, f"{unit} ({share:.0%})")

    def _summary(self) -> tuple[str, Rows]:
        star = f"{self.star_mass.value:g} ± {self.star_mass_error.value:g} {u.Msun}"
        shares = ", ".join(f"{name} {p:.1%}" for name, p in self.class_probabilities.items())
        rows = [
            ("mass", self._mass_text()),
            ("star_mass", star),
            ("flux_ratio", f"{self.flux_ratio:g}"),
            ("mass_function", f"{self.mass_function:.4g}"),
        ]
        if self.amrf_class:
            rows += [
                ("amrf", f"{self.amrf:.4g}"),
                ("amrf_class", f"{self.amrf_class}: {_MEANINGS[self.amrf_class]}"),
                ("class_probabilities", shares),
            ]
        return f"Companion{of_source(self.source_id)}", rows


def companion_mass(
    fit_or_posterior: OrbitFit | Posterior | CatalogueOrbit,
    *,
    star_mass: u.Quantity | None = None,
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
        For a fit of astrometry alone, the interval allows for understated errors, outliers, rival
        periods and a partial arc, whose upper end may be infinite. The covariance of a joint fit or
        of a catalogue is propagated to first order, the former widened for the astrometry's real
        noise. An orbit that the astrometry does not show is sampled first, to give an upper limit,
        and so is a joint fit for which first order fails.
    star_mass : Quantity [mass]
        Of the star alone: the fit's companions of shorter period are added. By default that of
        the fit's priors.
    star_mass_error : Quantity [mass], optional
        The width of a Gaussian, which is cut off at zero mass. None by default.
    flux_ratio : float, optional
        The companion's flux over the star's, in the band of the astrometry. The photocentre is
        taken to be on the star's side of the barycentre. Zero gives the least possible mass. A fit
        with ``rv_amplitude="free"`` measures the star's own orbit, and needs none.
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
        If the parallax is not positive, or is only a correction to a catalogue's, or has absorbed a
        fit's orbit of one year.

    Warns
    -----
    FitWarning
        If the orbit is not detected, the model does not fit, or the errors cannot be trusted.
    """
    source = fit_or_posterior
    _validate.instance(source, (OrbitFit, Posterior, CatalogueOrbit), "fit_or_posterior")
    flux = _validate.scalar(checked_flux_ratio(flux_ratio), "flux_ratio")
    limits = _checked_limits(amrf_limits)

    fit = source.fit if isinstance(source, Posterior) else source
    if isinstance(fit, OrbitFit):
        refuse_other_masses(fit, star_mass, flux)
    check_source(fit, index, flux, sampled=fit is not source)
    is_limit = isinstance(fit, OrbitFit) and not weighed_orbits(fit)[index]
    if isinstance(source, OrbitFit) and (is_limit or needs_posterior(source, index)):
        source = sample_posterior(source, rng=rng)  # The formal errors mean little or nothing.
    photocentre, reflex = mass_functions(source, index)

    star, star_error, stars = _star(source, star_mass, star_mass_error, len(reflex.draws), rng)
    inside, insides = _with_inner_companions(source, index, star, stars, rng)
    masses = plain.companion_mass(reflex.draws, insides, flux)
    best = plain.companion_mass(reflex.best, inside, flux)
    amrf = float(np.cbrt(photocentre.best / inside))
    classes = np.searchsorted(limits, np.cbrt(photocentre.draws / insides))
    shares = np.bincount(classes, minlength=3) / len(classes)
    terms = model_of(fit).terms if isinstance(fit, OrbitFit) else ()
    seen = any(term.weighs and index in term.companions for term in terms)
    result = CompanionMass(
        mass=(np.median(masses) if isinstance(source, Posterior) else best) * u.Msun,
        samples=masses * u.Msun,
        mass_function=photocentre.best * u.Msun,
        amrf=amrf,
        amrf_class="" if seen else amrf_class(amrf, limits),
        class_probabilities={} if seen else dict(zip(AMRF_CLASSES, shares.tolist(), strict=True)),
        star_mass=star * u.Msun,
        star_mass_error=star_error * u.Msun,
        flux_ratio=flux,
        is_upper_limit=is_limit,
        unbounded_share=reflex.unbounded_share,
        source_id=source.source_id,
    )
    least, most = result.interval(QUOTED_PROBABILITY)
    if (
        isinstance(fit, OrbitFit)
        and not (is_plain(fit) or is_limit)
        and most > _UNCONSTRAINED * least
    ):
        warn("This mass is not constrained: quote only its interval, and the priors.", FitWarning)
    return result


def _star(
    source: OrbitFit | Posterior | CatalogueOrbit,
    mass: u.Quantity | None,
    error: u.Quantity | None,
    size: int,
    rng: Seed,
) -> tuple[float, float, FloatArray]:
    """Return the star's mass, its error and draws of it: as given, or else the posterior's."""
    if (given := given_star_mass(mass, error)) is not None:
        return *given, star_mass_draws(*given, size, rng)
    if isinstance(source, Posterior) and "star_mass" in source.samples.colnames:
        draws = source.to_array(["star_mass"])[:, 0]
        return float(np.median(draws)), float(draws.std()), draws
    raise DataError("Give star_mass, such as star_mass=0.9 * u.Msun.")


def _with_inner_companions(
    source: OrbitFit | Posterior | CatalogueOrbit,
    index: int,
    star: float,
    stars: FloatArray,
    rng: Seed,
) -> tuple[float, FloatArray]:
    """Return all the mass that a companion orbits, and draws of it."""
    if isinstance(source, CatalogueOrbit) or len(source.orbits) == 1:
        return star, stars
    fit = source.fit if isinstance(source, Posterior) else source
    return mass_inside(fit.solution, weighed_orbits(fit), index, star, stars, rng)


def _checked_limits(limits: tuple[float, float] | None) -> FloatArray:
    values = _validate.numbers(amrf_limits() if limits is None else limits, "amrf_limits")
    if values.shape != (2,) or not 0 < values[0] < values[1]:
        raise DataError(
            f"amrf_limits must be two rising positive numbers, like (0.356, 0.557); got {limits}."
        )
    return values
