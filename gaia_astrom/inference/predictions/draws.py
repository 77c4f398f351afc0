"""Posterior draws as plain arrays: the form that every prediction starts from."""

from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import (
    DETECTION_THRESHOLD,
    OrbitFit,
    masses_inside,
    model_of,
    weighed_orbits,
)
from gaia_astrom.inference.masses.plain import star_mass_draws
from gaia_astrom.inference.misfit import refuse_other_masses, warn_of_misfit
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.sampling.derived import checked_star_mass
from gaia_astrom.inference.sampling.sample import sample_posterior
from gaia_astrom.model import System, by_name, numbered
from gaia_astrom.orbits import Elements, checked_flux_ratio, plain

FitOrPosterior = OrbitFit | Posterior

_FEWEST_DRAWS = 100
# The share of draws that may be left out for a parallax that is not positive.
_MOST_WITHOUT_DISTANCE = 0.05


class Draws(NamedTuple):
    """Draws of a star's orbits, its parallax in mas, and its velocity's other terms by name."""

    fit: OrbitFit
    orbits: tuple[Elements, ...]
    parallax: FloatArray
    terms: dict[str, FloatArray]

    @property
    def size(self) -> int:
        """The number of draws."""
        return len(self.parallax)

    @property
    def middle_day(self) -> float:
        """The middle of the astrometry, or else of the data, where phases are best known."""
        days = self.fit.obs.arrays.days if self.fit.observations else model_of(self.fit).days
        return float(days.mean())

    @property
    def last_instrument(self) -> str | None:
        """The instrument of the latest velocity, if there is any."""
        rv = self.fit.rv
        return None if rv is None else rv.instruments[rv.arrays.instrument[rv.arrays.days.argmax()]]

    @property
    def counted(self) -> list[bool | None]:
        """For each orbit, True if its companion's mass counts, and None if it may be noise."""
        return [None if each is None else True for each in weighed_orbits(self.fit)]

    def node_is_ambiguous(self, index: int) -> bool:
        """Return whether an orbit has two solutions, with opposite nodes ascending."""
        if model_of(self.fit).orbits[index].node_turn == np.pi:
            return True
        # An orbit that only the velocities show has no line of nodes, and its sign is known.
        return self.fit.seen_in_astrometry[index] and not self.fit.nodes_settled[index]

    def take(self, rows: np.ndarray) -> "Draws":
        """Return the chosen draws."""
        orbits = tuple(Elements(*(x[rows] for x in orbit)) for orbit in self.orbits)
        terms = {name: values[rows] for name, values in self.terms.items()}
        return Draws(self.fit, orbits, self.parallax[rows], terms)

    def _instrument_number(self, instrument: str) -> int:
        if self.fit.rv is None:
            raise DataError(
                f"instrument={instrument!r} needs a fit with that instrument's velocities, and "
                "this one has none. Leave it out, or fit with fit_orbit(obs, rv=...)."
            )
        _validate.choice(instrument, self.fit.rv.instruments, "instrument")
        return self.fit.rv.instruments.index(instrument)

    def jitter(self, instrument: str) -> FloatArray:
        """Return the draws of an instrument's jitter in m/s, which are all alike if it is fixed."""
        number, fitted = self._instrument_number(instrument), self.fit.solution.velocities
        assert fitted is not None
        fixed = np.full(self.size, fitted.jitter[number])
        return self.terms.get(numbered("rv_jitter", number), fixed)

    def offset(self, instrument: str) -> FloatArray:
        """Return the draws of an instrument's zero point, in m/s."""
        return self.terms[numbered("rv_offset", self._instrument_number(instrument))]

    def velocity(self, days: FloatArray, instrument: str | None) -> FloatArray:
        """Return the velocity in m/s, with an instrument's zero point, of shape (draws, days)."""
        values = by_name(self.orbits) | {"parallax": self.parallax}
        total = System(values, len(self.orbits)).star_velocity(days)
        if "rv_trend" in self.terms:
            years = (days - model_of(self.fit).ref_day) / DAYS_PER_YEAR
            total += np.outer(self.terms["rv_trend"], years)
        if instrument is not None:
            total += self.offset(instrument)[:, None]
        return total

    def _star_masses(
        self, mass: u.Quantity | None, error: u.Quantity | None, rng: np.random.Generator
    ) -> FloatArray:
        """Return the star's mass in each draw: as given, or else the posterior's own."""
        if (given := checked_star_mass(self.fit, mass, error)) is not None:
            return star_mass_draws(*given, self.size, rng)
        if "star_mass" not in self.terms:
            raise DataError("Give star_mass, such as star_mass=0.9 * u.Msun.")
        return self.terms["star_mass"]

    def relative_axis(
        self,
        index: int,
        star_mass: u.Quantity | None,
        star_mass_error: u.Quantity | None,
        flux_ratio: float,
        rng: np.random.Generator,
    ) -> FloatArray:
        """Return the semimajor axis in au of a companion's orbit about all that is inside it."""
        total = sum(self.masses(index, star_mass, star_mass_error, flux_ratio, rng))
        return plain.semimajor_axis(total, self.orbits[index].period / DAYS_PER_YEAR)

    def masses(
        self,
        index: int,
        star_mass: u.Quantity | None,
        star_mass_error: u.Quantity | None,
        flux_ratio: float,
        rng: np.random.Generator,
    ) -> tuple[FloatArray, FloatArray]:
        """Return the mass of all that is inside a companion's orbit, and its own, in solar ones."""
        if numbered("inclination", index) not in self.fit.parameter_names:
            raise DataError(
                "This needs the orbit's inclination, which velocities alone do not give. Fit them "
                'with astrometry, or with priors={"inclination": ...}.'
            )
        flux = _validate.scalar(checked_flux_ratio(flux_ratio), "flux_ratio")
        refuse_other_masses(self.fit, star_mass, flux)
        if flux and "photocentre_ratio" in self.terms:
            raise DataError(
                'Leave flux_ratio out: a fit with rv_amplitude="free" has measured the star\'s own '
                "orbit, so the companion's light is already allowed for."
            )
        masses = self._star_masses(star_mass, star_mass_error, rng)
        system = System(by_name(self.orbits) | {"parallax": self.parallax}, len(self.orbits))
        masses = np.asarray(masses_inside(system, self.counted, masses)[index])
        orbit = self.orbits[index]
        years = orbit.period / DAYS_PER_YEAR
        amrf = np.cbrt(plain.mass_function(orbit.a0 / self.parallax, years) / masses)
        return masses, masses * plain.mass_ratio(amrf, flux)


def draws_of(result: FitOrPosterior, rng: Seed, index: int | None = None) -> Draws:
    """Return a posterior's draws, or sample a fit's. ``index`` is the one orbit of interest.

    Gaussian draws from a fit's covariance would not do: they fail for orbits that are nearly
    circular, nearly face-on, or longer than the data.
    """
    _validate.instance(result, (OrbitFit, Posterior), "result", "fit_orbit(obs) gives one.")
    fit = result.fit if isinstance(result, Posterior) else result
    _check_fit(fit, index)
    if isinstance(result, Posterior):
        warn_of_misfit(fit)  # For a fit, sample_posterior gives this warning.
    posterior = result if isinstance(result, Posterior) else sample_posterior(fit, rng=rng)
    samples = posterior.samples
    if len(samples) < _FEWEST_DRAWS:
        raise DataError(
            f"An interval needs at least {_FEWEST_DRAWS} draws, and the posterior has "
            f"{len(samples)}. Sample it again with a larger n_samples."
        )
    others = (x for x in samples.colnames if x.startswith(("star_mass", "rv_jitter")))
    names = (*fit.solution.extra_names, *others)
    terms = {name: u.Quantity(samples[name]).value for name in names}
    if "parallax" not in fit.parameter_names:
        # Then sizes are in au, as if the parallax were 1 mas.
        speeds = (samples[numbered("amplitude", k)].value for k in range(len(fit.orbits)))
        orbits = tuple(map(_orbit_in_au, (orbit.elements for orbit in posterior.orbits), speeds))
        return Draws(fit, orbits, np.ones(len(samples)), terms)
    orbits = tuple(
        _reflex_orbit(orbit.elements, terms.get(numbered("photocentre_ratio", k), 1.0))
        for k, orbit in enumerate(posterior.orbits)
    )
    draws = Draws(fit, orbits, samples["parallax"].to_value(u.mas), terms)
    return _keep_positive_parallaxes(draws)


def _orbit_in_au(orbit: Elements, amplitude: FloatArray) -> Elements:
    """Return an orbit from velocities alone, edge-on unless it has an inclination."""
    inclination = np.nan_to_num(orbit.inclination, nan=np.pi / 2)
    unit = orbit._replace(a0=1.0, inclination=inclination)
    return unit._replace(a0=amplitude / unit.velocity_amplitude(1.0))


def _reflex_orbit(photocentre: Elements, ratio: FloatArray | float) -> Elements:
    """Return the star's orbit, given the photocentre's axis over the star's."""
    omega = photocentre.arg_periastron + np.pi * (ratio < 0)
    return photocentre._replace(a0=photocentre.a0 / abs(ratio), arg_periastron=omega)


def _check_fit(fit: OrbitFit, index: int | None) -> None:
    if index is not None:
        number = _validate.count(index, "index", minimum=0)
        _validate.choice(number, range(len(fit.orbits)), "index")
    if "corrections_only" in fit.flags:
        raise DataError(
            'A prediction needs the whole parallax, but this fit has the flag "corrections_only": '
            "its data are residuals from a catalogue solution. Read them again with that solution."
        )
    pairs = zip(fit.false_alarm_probabilities, model_of(fit).orbits, strict=True)
    chances = [0.0 if own.has_known_shape else chance for chance, own in pairs]
    chance = max(chances) if index is None else chances[index]
    if chance >= DETECTION_THRESHOLD:
        warn(
            f"The orbit is not detected (false-alarm probability {chance:.2g}), so this may be a "
            "prediction from noise.",
            FitWarning,
        )


def _keep_positive_parallaxes(draws: Draws) -> Draws:
    lost = np.mean(draws.parallax <= 0)
    if lost > _MOST_WITHOUT_DISTANCE:
        raise DataError(
            f"A prediction needs a positive parallax, but this one is {draws.parallax.mean():.3g} "
            f"± {draws.parallax.std():.2g} mas. With a distance from elsewhere, use "
            "posterior.orbit.radial_velocity(time, parallax)."
        )
    if lost:
        warn(f"The parallax is not positive in {lost:.1%} of the draws: left out.", FitWarning)
    return draws.take(draws.parallax > 0)
