"""The result of an orbit fit. What is seldom needed is computed when first asked for."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised, of_source, with_error
from gaia_astrom._time import from_days
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD, goodness_of_fit
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.space_motion import build_problem
from gaia_astrom.fitting.modelling import Data, build_model
from gaia_astrom.fitting.results import masses
from gaia_astrom.fitting.results.base import Fit, Row, jitter_quantity
from gaia_astrom.fitting.results.fitted_model import FittedModel
from gaia_astrom.fitting.results.formal_errors import Errors
from gaia_astrom.fitting.results.periodogram import Periodogram
from gaia_astrom.fitting.results.printing import (
    constrained_rows,
    is_constrained,
    orbit_rows,
    quality_rows,
)
from gaia_astrom.fitting.results.robust_noise import RobustNoise
from gaia_astrom.fitting.results.solution import SETTLED_LOG_ODDS, Solution
from gaia_astrom.fitting.results.table import solution_row
from gaia_astrom.fitting.results.velocity_fit import VelocityFit
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import (
    ORBIT_UNITS,
    Model,
    Priors,
    System,
    numbered,
    reporting_transform,
    unnumbered,
)
from gaia_astrom.observation import (
    AstrometricParameters,
    EpochAstrometry,
    RadialVelocities,
    VelocityOrbit,
    propagate,
)
from gaia_astrom.orbits import Elements, Orbit, plain
from gaia_astrom.priors import Known

_UNSEEN_PAIR = "NOT measured: the astrometry does not show both orbits"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Alternative(Summarised):
    """A solution with another period that fits nearly as well as the best.

    Attributes
    ----------
    orbits : tuple of Orbit
        As many as the fit has.
    delta_objective : float
        How much higher its objective is. Its relative likelihood is exp(-delta_objective / 2).
    """

    orbits: tuple[Orbit, ...]
    delta_objective: float

    @property
    def orbit(self) -> Orbit:
        """The first orbit."""
        return self.orbits[0]

    @property
    def period(self) -> u.Quantity:
        """The first orbit's period."""
        return self.orbit.period

    def _summary(self) -> tuple[str, Rows]:
        periods = ", ".join(f"{orbit.period:.6g}" for orbit in self.orbits)
        return f"Alternative at {periods}: objective higher by {self.delta_objective:.1f}", []


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OrbitFit(Fit):
    """The result of `fit_orbit`.

    The best orbit is returned whether or not the data hold one: see `detected` and `flags` first.

    Attributes
    ----------
    observations : tuple of EpochAstrometry
        The data.
    settings : FitSettings
        The options that the fit was made with.
    rv : RadialVelocities or None
        The velocities that were fitted, as one set.
    velocity_orbits : tuple of VelocityOrbit
        The published orbits that were given in their place, one for each of `orbits`.
    other_data : tuple
        Containers of any other kind that were fitted.
    """

    observations: tuple[EpochAstrometry, ...]
    settings: FitSettings
    solution: Solution
    rv: RadialVelocities | None = None
    velocity_orbits: tuple[VelocityOrbit, ...] = ()
    other_data: tuple[object, ...] = ()

    @property
    def obs(self) -> EpochAstrometry:
        """The epoch astrometry that was fitted; of several sets, the most precise one."""
        self._require_astrometry("This")
        return super().obs

    @property
    def source_id(self) -> int | None:
        """The identifier of `obs`, or else of a catalogue's row, if there is any."""
        if self.observations:
            return super().source_id
        return next(
            (x for each in self.other_data if (x := getattr(each, "source_id", None))), None
        )

    @property
    def ref_epoch(self) -> Time:
        """The epoch of `astrometry`, which is that of `obs`; or else the middle of the data."""
        return super().ref_epoch if self.observations else from_days(self._data.ref_day)

    @cached_property
    def astrometry(self) -> AstrometricParameters:
        """The barycentre's five parameters, counted from the origin of `obs`."""
        self._require_astrometry("The star's motion")
        return super().astrometry

    @property
    def priors(self) -> dict[str, Known]:
        """Those that `fit_orbit` was given, by their parameters' names."""
        return dict(self.settings.priors)

    @cached_property
    def errors(self) -> Errors:
        """Formal errors by name, which are zero for what is fixed. They are not rescaled by χ²."""
        instruments = () if self.rv is None else self.rv.instruments
        return Errors(self.parameter_names, self.covariance, instruments)

    @cached_property
    def orbits(self) -> tuple[Orbit, ...]:
        """The star's orbit due to each companion, strongest first unless priors say which."""
        return tuple(Orbit.from_elements(elements) for elements in self.solution.orbits)

    @property
    def orbit(self) -> Orbit:
        """The first of `orbits`."""
        return self.orbits[0]

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:  # type: ignore[override]
        """In the order of `covariance`. Later orbits' end in ``_1`` and ``_2``."""
        return self.solution.names

    @cached_property
    def parameter_values(self) -> FloatArray:  # type: ignore[override]
        """In `parameter_units`; ``t_periastron`` is a Julian date (TCB)."""
        factors, offsets = reporting_transform(self.parameter_names)
        return _validate.read_only(self.solution.values * factors + offsets)

    @cached_property
    def covariance(self) -> FloatArray:  # type: ignore[override]
        """Formal, from the curvature of χ², in `parameter_units`."""
        factors = reporting_transform(self.parameter_names)[0]
        return _validate.read_only(self.solution.covariance * np.outer(factors, factors))

    @property
    def chi2(self) -> float:
        """Of the residuals, any velocities' included, with any jitter or robust `noise`."""
        return self.solution.chi2

    @property
    def dof(self) -> int:
        """Rows fitted less parameters."""
        return self.solution.dof

    @property
    def goodness_of_fit(self) -> float:
        """F2, which is near N(0, 1) if the model and the errors are right."""
        return goodness_of_fit(self.chi2, max(self.dof, 1))

    @property
    def objective(self) -> float:
        """What was minimised: χ² - 2 ln P(e), without the prior's normalising constant."""
        return self.solution.objective

    @property
    def delta_chi2(self) -> float:
        """The single star's χ² less the orbits', always with the stated errors alone.

        With velocities it is the sum over both data sets, and the single star's velocity is
        constant but for any trend. ``velocities.delta_chi2`` is their share, which unmodelled
        jitter inflates: judge a detection by `false_alarm_probability`.
        """
        return self.solution.delta_chi2

    @property
    def delta_log_likelihood(self) -> float:
        """The gain in ln L over a single star, each model with its own jitter."""
        return self.solution.delta_log_likelihood

    @cached_property
    def model(self) -> FittedModel:
        """The likelihood and the prior as functions of the parameters, for other samplers."""
        return FittedModel(self._model, self.solution.named_values)

    @cached_property
    def log_likelihood(self) -> float:
        """Ln L at the best fit, with every constant; positions count in mas and speeds in m/s."""
        return float(self.model.log_likelihood(self.model.best))

    def _sizes(self) -> tuple[int, int]:
        noise = self.noise  # Its scales, its sharing and each outlier's factor were fitted too.
        n_noise = 0 if noise is None else len(noise.error_scale) + 1 + len(noise.outliers)
        return int(self.model.free.sum()) + n_noise, self.model.n_measurements

    @property
    def false_alarm_probabilities(self) -> tuple[float, ...]:
        """For each orbit added, the chance that noise would improve the fit as much."""
        return self.solution.false_alarm_probabilities

    @property
    def false_alarm_probability(self) -> float:
        """The chance that a single star's noise fits an orbit this well, anywhere in the range.

        With velocities, the noise is in both data sets: an orbit that either shows is detected,
        as is a hint in one that the other confirms. `seen_in_astrometry` says whether its size is
        measured. With a published orbit, it is the chance for the astrometry at that orbit.
        """
        return self.false_alarm_probabilities[0]

    @property
    def detected(self) -> bool:
        """Whether the false-alarm probability is below 10⁻³. `vet` asks what else it could be."""
        return self.false_alarm_probability < DETECTION_THRESHOLD

    @property
    def jitter(self) -> u.Quantity:
        """As given or fitted, in mas; one for each data set if there are several."""
        return jitter_quantity(self.solution.jitter or (0.0,))

    @property
    def noise(self) -> RobustNoise | None:
        """What ``noise="robust"`` found, and χ², errors and posteriors rest on; else None."""
        return self.solution.noise

    @property
    def flags(self) -> tuple[str, ...]:
        """Reasons for care; `FLAGS` explains them."""
        return self.solution.flags

    @property
    def outliers(self) -> IntArray:
        """The numbers of the outlying rows, counted on from one data set to the next."""
        return self.solution.outliers

    @property
    def used(self) -> BoolArray:
        """A mask of the rows that were fitted: all, unless outliers were dropped."""
        mask = np.ones(sum(map(len, self.observations)), dtype=bool)
        mask[self.outliers] = self.settings.outliers != "drop"
        return mask

    @cached_property
    def whole_problem(self) -> Problem:
        """All rows in one frame, as plain arrays. For the library's own use."""
        self._require_astrometry("This")
        return build_problem(
            self.observations,
            radial_velocity=self.settings.radial_velocity,
            frame_prior=self.settings.frame_prior,
            colour_term=self.settings.colour_term,
            anchor=self.solution.anchor,
        )

    @cached_property
    def problem(self) -> Problem:
        """The rows that were fitted, with any robust noise. For the library's own use."""
        return self.whole_problem.take(self.used).reweighted(self.noise)

    @cached_property
    def residuals(self) -> u.Quantity:
        """Measured less fitted positions in mas, for every row, one data set after another."""
        return self.whole_problem.residuals(self.solution.linear, self.solution.orbits) << u.mas

    @cached_property
    def periodogram(self) -> Periodogram:
        """Δχ² of a circular orbit at every frequency: in the astrometry, or else the velocities."""
        if not self.observations and self.velocities is not None:
            return self.velocities.periodogram
        return Periodogram._of(self.problem.project(self.solution.jitter), self.settings)

    @cached_property
    def alternatives(self) -> tuple[Alternative, ...]:
        """Solutions at other periods that are at least a hundredth as likely, best first."""
        return tuple(
            Alternative(
                orbits=tuple(Orbit.from_elements(Elements(*row)) for row in rows),
                delta_objective=float(excess),
            )
            for rows, excess in zip(self.solution.rivals, self.solution.rival_excess, strict=True)
        )

    def mutual_inclination(self, first: int = 0, second: int = 1) -> u.Quantity:
        """Return the angle between the planes of two orbits.

        Parameters
        ----------
        first, second : int, optional
            Indices into `orbits`.

        Returns
        -------
        Quantity [deg]
            Both possible values, in rising order, while an ascending node is unknown; one value
            once velocities have settled both.

        Warns
        -----
        FitWarning
            If the astrometry does not show both orbits: the angle is then that of noise.
        """
        return self._mutual_inclination(first, second)[0]

    def mutual_inclination_error(self, first: int = 0, second: int = 1) -> u.Quantity:
        """Return the formal error of each value of `mutual_inclination`, in degrees.

        Parameters
        ----------
        first, second : int, optional
            Indices into `orbits`.

        Returns
        -------
        Quantity [deg]
            An angle within about two errors of 0° or 180° is biased away from there.
        """
        return self._mutual_inclination(first, second)[1]

    def _mutual_inclination(self, first: int, second: int) -> tuple[u.Quantity, u.Quantity]:
        if not self._model.on_sky:
            self._require_astrometry("A mutual inclination")
        orbits = self.solution.orbits
        first = _validate.count(first, "first", minimum=0)
        second = _validate.count(second, "second", minimum=0)
        if first == second or not {first, second} <= set(range(len(orbits))):
            raise DataError(
                f"A mutual inclination needs two different orbits, numbered from 0. This fit has "
                f"{len(orbits)}; got {first} and {second}. Fit more with n_orbits=2."
            )
        if not (self.seen_in_astrometry[first] and self.seen_in_astrometry[second]):
            warn(f"The mutual inclination is {_UNSEEN_PAIR}. See seen_in_astrometry.", FitWarning)
        names = [numbered(x, k) for x in ("inclination", "node_angle") for k in (first, second)]
        settled = self.nodes_settled[first] and self.nodes_settled[second]
        turns = [0.0] if settled else [0.0, np.pi]

        def angles(x: FloatArray) -> FloatArray:
            return np.degrees(
                [plain.mutual_inclination(x[0], x[1], x[2] - x[3] + t) for t in turns]
            )

        values, covariance = propagate(angles, *self.solution.select(*names))
        order = 0 if settled else values.argsort()
        return values[order] * u.deg, np.sqrt(covariance.diagonal())[order] * u.deg

    @cached_property
    def velocities(self) -> VelocityFit | None:
        """K, and each instrument's offset, jitter and residuals; None without ``rv``."""
        if self.solution.velocities is None:
            return None
        return VelocityFit(
            rv=self.rv, ref_epoch=self.ref_epoch, solution=self.solution, settings=self.settings
        )

    @property
    def node_log_odds(self) -> tuple[float, ...]:
        """For each orbit, ln of the odds against the node 180° away; zero if nothing tells."""
        odds = (self.solution.velocities or self.solution).node_log_odds
        return odds or (0.0,) * self.solution.n_orbits

    @property
    def nodes_settled(self) -> tuple[bool, ...]:
        """For each orbit, whether velocities or priors tell which node ascends, by 100 to 1."""
        pairs = zip(self.seen_in_astrometry, self.node_log_odds, strict=True)
        return tuple(bool(seen and odds > SETTLED_LOG_ODDS) for seen, odds in pairs)

    @property
    def node_settled(self) -> bool:
        """The first of `nodes_settled`."""
        return self.nodes_settled[0]

    @property
    def seen_in_astrometry(self) -> tuple[bool, ...]:
        """For each orbit, whether the positions show it, so that a0, i and Ω are measured."""
        if self.solution.velocities is not None:
            return self.solution.velocities.seen_in_astrometry
        return tuple(p < DETECTION_THRESHOLD for p in self.solution.false_alarm_probabilities)

    def minimum_mass(self, *, star_mass: u.Quantity | None = None, index: int = 0) -> u.Quantity:
        """Return the mass that a dark companion would have if its orbit were edge-on.

        It is exact, and for a planet it is m sin i. `sample_posterior` gives its error.

        Parameters
        ----------
        star_mass : Quantity [mass], optional
            Of the star alone: inner companions are added. By default that of the fit's priors.
        index : int, optional
            Which of `orbits`.

        Returns
        -------
        Quantity [Mjup]
        """
        inside = self._mass_inside(star_mass, index)
        if self._weighed[index] is None:
            warn(
                "This orbit is not detected, so its minimum mass may be that of noise.", FitWarning
            )
        elif not is_constrained(self.solution, numbered("period", index)):
            doubt = "The period is not constrained, and so nor is this mass: see sample_posterior."
            warn(doubt, FitWarning)
        axis = self._system.star_axis(index, edge_on=True).item()
        mass = masses.dark_mass(axis, self.solution.orbits[index].period, inside)
        return (mass * u.Msun).to(u.Mjup)

    def mass_upper_limit(
        self, *, star_mass: u.Quantity | None = None, probability: float = 0.95, index: int = 0
    ) -> u.Quantity:
        """Return an upper limit on the mass of a dark companion that velocities or priors give.

        The prior is flat in a0, so the limit comes from the astrometry and not from the rarity of
        face-on orbits. For an orbit that the astrometry shows, it follows from the formal errors.
        It is the highest at any period that fits, within ``period_range`` or not.

        Parameters
        ----------
        star_mass : Quantity [mass], optional
            Of the star alone: inner companions are added. By default that of the fit's priors.
        probability : float, optional
            That the mass is below the limit.
        index : int, optional
            Which of `orbits`.

        Returns
        -------
        Quantity [Mjup]
            Infinite, with a warning, if the data set no limit.
        """
        from gaia_astrom.fitting.general.mass_limit import MassLimit

        inside = self._mass_inside(star_mass, index)
        share = _validate.checked_probability(probability)
        if self._model.weighs or {"a0", "companion_mass"} & set(self._model.orbits[index].given):
            raise DataError(
                "With a companion's own data, or a prior on its size, use "
                "companion_mass(fit).upper_limit()."
            )
        self._require_astrometry("An upper limit on the mass")
        if self.velocities is None and not self._model.orbits[index].has_known_shape:
            raise DataError(
                "mass_upper_limit needs the orbit that velocities show: fit_orbit(obs, rv=...), or "
                "narrow priors on its period, eccentricity and phase. For limits at any period, "
                "see completeness."
            )
        if "velocities_disagree" in self.flags:
            warn("The velocities contradict the astrometry, so this limit is doubtful.", FitWarning)
        elif self._weighed[index] is None:
            doubt = "Neither data set shows this orbit, so the limit is at a chance period."
            warn(doubt, FitWarning)
        measured = bool(self._weighed[index])
        limit = MassLimit(self._data, self.settings, self.solution, index, measured=measured)
        if math.isinf(mass := limit.at(share, inside)):
            doubt = "The data set no upper limit on this mass: they allow too long a period."
            warn(doubt, FitWarning)
        return (mass * u.Msun).to(u.Mjup)

    def flux_ratio(
        self, *, star_mass: u.Quantity | None = None, index: int = 0
    ) -> tuple[float, float]:
        """Return the companion's flux over the star's, from a fit with ``rv_amplitude="free"``.

        The velocities are taken to be the star's alone, and the photocentre to be on its side.

        Parameters
        ----------
        star_mass : Quantity [mass], optional
            Of the star alone. By default that of the fit's priors.
        index : int, optional
            Which of `orbits`.

        Returns
        -------
        value, error : float
            Noise makes the value negative for half of all dark companions. Both are NaN, with a
            warning, if the velocities' share of the orbit is not constrained, as it is face-on.
        """
        inside = self._mass_inside(star_mass, index)
        if self.settings.rv_amplitude != "free":
            raise DataError(
                'This fit takes the companion to be dark. Refit with rv= and rv_amplitude="free".'
            )
        if not self.seen_in_astrometry[index]:
            doubt = "The astrometry does not show this orbit, so its flux ratio is unknown."
            warn(doubt, FitWarning)
        elif not is_constrained(self.solution, numbered("photocentre_ratio", index)):
            warn("The flux ratio is not constrained: see sample_posterior.", FitWarning)
            return math.nan, math.nan
        return masses.flux_ratio(self.solution, index, inside)

    @cached_property
    def _system(self) -> System:
        return System(self.solution.named_values, self.solution.n_orbits)

    @cached_property
    def _weighed(self) -> tuple[bool | None, ...]:
        """For each orbit, whether its size is measured; None if it may be no orbit at all."""
        found = [chance < DETECTION_THRESHOLD for chance in self.false_alarm_probabilities]
        weighed: list[bool | None] = []
        for own, seen in zip(self._model.orbits, self.seen_in_astrometry, strict=True):
            has_speed = own.size == "amplitude" and (
                own.published is not None or own.size in own.given
            )
            has_speed |= self.rv is not None and found[own.k]
            measured = seen or (has_speed and own.is_inclined)
            if not self._model.sees_reflex:  # Then only its pull on an outer companion weighs it.
                measured = is_constrained(self.solution, numbered("a0", own.k))
            weighed.append(measured if measured or found[own.k] or own.is_known else None)
        return tuple(weighed)

    def _mass_inside(self, star_mass: u.Quantity | None, index: int) -> float:
        """Return the mass of the star and of the companions inside an orbit, in solar masses."""
        _validate.choice(index, range(self.solution.n_orbits), "index")
        if star_mass is None and "star_mass" in self.parameter_names:
            star = self._system.values["star_mass"].item()
        elif star_mass is None:
            raise DataError("Give star_mass, such as star_mass=0.9 * u.Msun: this fit has none.")
        else:
            star = _validate.positive_scalar(star_mass, u.Msun, "star_mass")
        return float(np.squeeze(masses.masses_inside(self._system, self._weighed, star)[index]))

    def _require_astrometry(self, subject: str) -> None:
        if not self.observations:
            raise DataError(
                f"{subject} needs epoch astrometry, and this fit has none. "
                "fit.to_table() has all that was fitted."
            )

    @cached_property
    def _data(self) -> Data:
        problem = self.problem if self.observations else None
        return Data(problem, self.rv, self.velocity_orbits, self.other_data)

    @cached_property
    def _model(self) -> Model:
        return build_model(self._data, self.settings, self.solution.n_orbits)

    def _where(self, name: str) -> str | None:
        stem, k = unnumbered(name.removesuffix("_error"))
        key = numbered(stem, k)
        if stem in ORBIT_UNITS and key in self.parameter_names:
            orbit = f"orbits[{k}]" if k else "orbit"
            return f"The element is fit.{orbit}.{stem}, and its error is fit.errors[{key!r}]."
        if stem == "amplitude" and self.velocities is not None:
            return "It is fit.velocities.amplitude; with several orbits, see amplitudes there."
        if stem in ("mass", "companion_mass", "semimajor_axis", "amplitude"):
            return (
                "See sample_posterior(fit, star_mass=...), or companion_mass(fit, star_mass=...)."
            )
        if stem in ORBIT_UNITS:
            return f"Its parameters are {', '.join(self.parameter_names)}."
        return super()._where(name)

    def _row(self) -> Row:
        return solution_row(self.solution)

    def _title(self, kind: str) -> str:
        if self.observations:
            return super()._title(kind)
        names = ", ".join(term.name.replace("_", " ") for term in self._model.terms)
        return f"{kind}{of_source(self.source_id)} to {names}"

    def _summary(self) -> tuple[str, Rows]:
        rows = orbit_rows(
            self.solution,
            self.settings,
            self._weighed if self.velocities or "upper_limit_only" in self.flags else None,
        )
        rows += [] if self.velocities is None else self.velocities._summary()[1]
        rows += constrained_rows(self.solution, self.solution.linear_names[2:])
        for pair in combinations(range(self.solution.n_orbits if self._model.on_sky else 0), 2):
            text = _UNSEEN_PAIR
            if all(self.seen_in_astrometry[k] for k in pair):
                angles, spreads = (x.value.ravel() for x in self._mutual_inclination(*pair))
                text = " or ".join(map(with_error, angles, spreads)) + " deg"
            rows.append((f"mutual_inclination{pair}", text))
        if any(self.solution.jitter):
            rows.append(("jitter", f"{self.jitter.round(4)}"))
        rows += [(term.name, term.note) for term in self._model.terms if term.note]
        rows += quality_rows(self.solution, len(self.velocity_orbits))
        return self._title("Orbit fit"), rows


def model_of(fit: OrbitFit, priors: Priors | None = None) -> Model:
    """Return the model of all that was fitted, by default with the priors of the fit's settings."""
    if priors is None:
        return fit._model
    return build_model(fit._data, fit.settings, fit.solution.n_orbits, priors)


def weighed_orbits(fit: OrbitFit) -> tuple[bool | None, ...]:
    """Say for each orbit whether its size is measured; None if it may be no orbit at all."""
    return fit._weighed
