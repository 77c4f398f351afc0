"""The likelihood and the prior of a star's orbits, given any mixture of terms."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.model.given import Fixed, as_given
from gaia_astrom.model.orbit import QUANTITIES, OrbitModel
from gaia_astrom.model.orbit_priors import MASS_RATIOS, STAR_MASSES, Priors
from gaia_astrom.model.parameters import Parameter, Values, numbered, orbit_in, unnumbered
from gaia_astrom.model.priors import Positive, Prior
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Term
from gaia_astrom.orbits import Elements

_BATCH = 500  # Trials at a time: more would leave the processor's cache.


class Model:
    """Terms that share one `System`. Methods take `Values`, and give a result for each trial.

    Parameters
    ----------
    terms : sequence of Term
        The first one's linear parameters come before the orbits in `names`, if it is of epochs.
    n_orbits : int
        How many orbits the star has.
    priors : Priors
        The defaults of the orbits, and what the user knows.
    ref_day : float
        The reference epoch, in TCB days from J2000.0.

    Attributes
    ----------
    names : tuple of str
        Of all parameters, in the order in which they are reported. The jitters are last.
    orbits : list of OrbitModel
        One for each.
    linear, nonlinear, jitters : dict of Parameter
        By name, all but the orbits' elements. A parameter is linear unless a prediction needs it,
        or its prior is neither flat nor Gaussian.
    held_names : list of str
        The parameters that are fixed, or that follow from a fixed quantity and the others.
    """

    def __init__(
        self, terms: Sequence[Term], n_orbits: int, priors: Priors, ref_day: float
    ) -> None:
        self.terms, self.n_orbits, self.priors, self.ref_day = terms, n_orbits, priors, ref_day
        if len({term.name for term in terms}) < len(terms):
            raise ValueError("Two terms have one name. Use numbered(name, context.number).")
        self.published = {k: orbit for term in terms for k, orbit in term.published.items()}
        self.on_sky = any(term.sees_sky for term in terms)
        self.sees_depth = any(term.sees_depth for term in terms)
        self.sees_reflex = any(term.sees_reflex for term in terms)
        self.weighs = self.on_sky and any(term.weighs for term in terms)
        sees = {"on_sky": self.on_sky, "sees_depth": self.sees_depth, "weighed": self.weighs}
        identified = {k for term in terms for k in term.companions}
        self.orbits = [
            OrbitModel(
                k,
                n_orbits,
                priors,
                ref_day,
                published=self.published.get(k),
                identified=k in identified,
                **sees,
            )
            for k in range(n_orbits)
        ]
        self.nonlinear = self._with_given(self._needed())
        self.jitters = self._with_given(each for term in terms for each in term.noise.parameters)
        in_design = self._with_given(each for term in terms for each in term.design)
        bounded = {name: x for name, x in in_design.items() if x.prior.as_measurement is None}
        self.nonlinear = bounded | self.nonlinear
        self.linear = {name: x for name, x in in_design.items() if name not in self.nonlinear}
        self.leading = tuple(each.name for each in terms[0].design if terms[0].name == "astrometry")
        elements = [name for orbit in self.orbits for name in orbit.names]
        names = [*self.leading, *elements, *in_design, *self.nonlinear, *self.jitters]
        self.names = tuple(dict.fromkeys(names))
        others = (self.nonlinear | self.jitters).values()
        self.fixed = {name: prior.low for name, prior, _ in others if isinstance(prior, Fixed)}
        self.held_names = [*self.fixed, *(name for x in self.orbits for name in x.held_names)]
        self._check_given()

    def _needed(self) -> Iterator[Parameter]:
        """Yield the parameters that predictions need, besides the orbits' elements."""
        if self.on_sky and (self.sees_depth or any(x.size != "a0" for x in self.orbits)):
            # It turns a size on the sky into a speed or a mass, so it must be positive.
            stated = (x.start for term in self.terms for x in term.design if x.name == "parallax")
            yield Parameter("parallax", Prior(low=0.0), next(stated, math.nan))
        for term in self.terms:
            yield from term.parameters
            for k in term.companions if term.weighs and not self.on_sky else ():
                yield Parameter(numbered("mass_ratio", k), MASS_RATIOS, 0.7)
        if self.weighs or "star_mass" in self._known:
            yield Parameter("star_mass", STAR_MASSES if self.weighs else Positive(), 1.0)

    @property
    def _known(self) -> dict[str, object]:
        return dict(self.priors.given)

    def _with_given(self, parameters: Iterable[Parameter]) -> dict[str, Parameter]:
        """Return parameters by name, with the user's priors in place of the defaults."""
        named = {each.name: each for each in parameters}
        for name in named.keys() & self._known:
            prior = as_given(name, self._known[name], named[name].prior)
            named[name] = Parameter(name, prior, prior.centre)
        return named

    def _check_given(self) -> None:
        of_orbits = [numbered(stem, k) for k in range(self.n_orbits) for stem in QUANTITIES]
        allowed = list(dict.fromkeys([*self.names, *of_orbits, "star_mass"]))
        for name in self._known.keys() - allowed:
            stem, k = unnumbered(name)
            if stem in QUANTITIES:
                advice = f"Orbits are numbered from 0, so it needs n_orbits={k + 1}."
            elif stem == "jitter" and self.leading:
                advice = 'It is one with jitter="fit".'
            else:
                advice = "".join(f"Is {x!r} meant? " for x in get_close_matches(name, allowed, 1))
                advice += f"There are: {', '.join(allowed)}."
            raise DataError(f"priors names {name!r}, which is no parameter of this fit. {advice}")
        if "star_mass" not in self.names and any(x.size == "companion_mass" for x in self.orbits):
            raise DataError("A prior on companion_mass needs one on star_mass too, or its value.")

    @property
    def n_measurements(self) -> int:
        """How many numbers the terms hold."""
        return sum(len(term.data) for term in self.terms)

    @property
    def days(self) -> FloatArray:
        """The times of all measurements."""
        return np.concatenate([term.days for term in self.terms])

    @property
    def span(self) -> float:
        """The time from the first measurement to the last, in years."""
        return float(np.ptp(self.days)) / DAYS_PER_YEAR

    @cached_property
    def phase_span(self) -> float:
        """The time in years over which cycles are counted: `span`, and any known passage."""
        known = [own.given[own.timing].centre for own in self.orbits if own.timing in own.given]
        # Astrometry's other node is only half a cycle off, so such a gap counts double.
        return max(self.span, 2 * float(np.ptp([*self.days, *known])) / DAYS_PER_YEAR * bool(known))

    def completed(self, values: Values) -> dict[str, FloatArray]:
        """Return values with a start for each parameter that they lack, and with all fixed ones."""
        parameters = self.linear | self.nonlinear | self.jitters
        starts = {name: np.array([each.start]) for name, each in parameters.items()}
        return starts | dict(values) | {name: starts[name] for name in self.fixed}

    def reported_orbits(self, values: Values) -> list[Elements]:
        """Return the orbits with ω, Ω and the time of periastron in their usual ranges."""
        return [own.reported(orbit_in(values, own.k)) for own in self.orbits]

    def with_orbits(self, values: Values, orbits: Sequence[Elements]) -> dict[str, FloatArray]:
        """Return values in which the orbits have these elements."""
        values = dict(values)
        for own, orbit in zip(self.orbits, orbits, strict=True):
            values |= own.named(orbit)
        return values

    def from_bases(self, bases: Sequence[Values], values: Values) -> dict[str, FloatArray]:
        """Return values in which the orbits have these bases."""
        values = dict(values)
        by_mass = [own for own in self.orbits if own.size == "companion_mass"]
        for own, basis in zip(self.orbits, bases, strict=True):
            if own in by_mass:
                period = basis["period"]
                values |= {numbered("period", own.k): period, numbered("a0", own.k): 0 * period}
            else:
                values |= own.elements(basis, values)
        for own in by_mass * len(by_mass):  # An orbit's size depends on the masses inside it.
            values |= own.elements(bases[own.k], values)
        return values

    def held(self, values: Values) -> Values:
        """Return values in which all that is fixed is as it was given."""
        if not self.held_names:
            return values
        size = len(values["period"])
        values = {**values, **{name: np.full(size, x) for name, x in self.fixed.items()}}
        bases = [
            own.basis(values) | {stem: np.full(size, x) for stem, x in own.fixed.items()}
            for own in self.orbits
        ]
        for own, basis in zip(self.orbits, bases, strict=True):
            values |= {numbered(x, own.k): basis[x] for x in own.fixed if x in own.stems}
            basis |= {x: each for x, each in own.basis(values).items() if x not in own.fixed}
        return self.from_bases(bases, values)

    def residuals(self, values: Values) -> dict[str, FloatArray]:
        """Return the data less the model, by term, each of shape (trials, measurements)."""
        system, residuals = System(values, self.n_orbits), {}
        for term in self.terms:
            left = term.data
            # What all trials share goes first: that is quicker, and rounds alike in every trial.
            for parameter in sorted(term.design, key=lambda each: len(values[each.name])):
                left = left - values[parameter.name][:, np.newaxis] * term.design[parameter]
            residuals[term.name] = (
                left - term.predict(system) if self.orbits else np.atleast_2d(left)
            )
        return residuals

    def log_likelihood(self, values: Values) -> FloatArray:
        """Return ln L, with every constant; -inf for what is no orbit."""
        residuals = self.residuals(values)
        each = [term.noise.at(values).log_density(residuals[term.name]) for term in self.terms]
        total = sum(each, np.zeros(1))
        for orbit in System(values, self.n_orbits).orbits:
            is_orbit = (orbit.period > 0) & (orbit.eccentricity >= 0) & (orbit.eccentricity < 1)
            total = np.where(is_orbit & ~np.isnan(total), total, -np.inf)
        return total

    def under_priors(
        self, values: Values, bases: Sequence[Values] = ()
    ) -> dict[str, tuple[Prior, FloatArray]]:
        """Return by name the nonlinear quantities whose priors enter a fit, each with its prior."""
        found = {name: (prior, values[name]) for name, prior, _ in self.nonlinear.values()}
        for own in (own for own in self.orbits if own.given):
            basis = bases[own.k] if bases else own.basis(values)
            found |= {numbered(stem, own.k): (x, basis[stem]) for stem, x in own.given.items()}
        return found

    def log_prior(self, values: Values) -> FloatArray:
        """Return ln of the prior density of the orbits, and of the other parameters given."""
        total = sum(orbit.log_prior(values) for orbit in self.orbits)
        for name, parameter in (self.linear | self.nonlinear | self.jitters).items():
            if name in values:
                total = total + parameter.prior.log_density(values[name])
        if self.weighs and not self.sees_reflex:  # Nothing else says which body is the star.
            total = total + np.log(
                np.all([x.own <= x.inside for x in System(values, self.n_orbits).masses], axis=0)
            )
        return np.where(np.isnan(total), -np.inf, total)


def in_batches(function: Callable[[FloatArray], FloatArray], trials: FloatArray) -> FloatArray:
    """Apply a function to rows of trials, a few hundred at a time. Overflow is no error."""
    n_batches = math.ceil(len(trials) / _BATCH)
    batches = np.array_split(trials, n_batches) if n_batches > 1 else [trials]
    with np.errstate(all="ignore"):  # Far from the posterior, zero density is the answer.
        return np.concatenate([function(batch) for batch in batches])
