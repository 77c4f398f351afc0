"""The likelihood and the prior of a star's orbits, given any mixture of terms."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.model import orbit_priors
from gaia_astrom.model.parameters import Values, element_names
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Term
from gaia_astrom.orbits import Elements, plain

_BATCH = 500  # Trials at a time: more would leave the processor's cache.


class Model:
    """Terms that share one `System`. Methods take `Values`, and give a result for each trial.

    Parameters
    ----------
    terms : sequence of Term
        The first one's linear parameters come before the orbits in `names`.
    n_orbits : int
        How many orbits the star has.
    priors : Priors
        Of each orbit that is not a published one.
    ref_day : float
        The reference epoch, in TCB days from J2000.0.

    Attributes
    ----------
    names : tuple of str
        Of all parameters, in the order in which they are reported. The jitters are last.
    linear, nonlinear, jitters : dict of Parameter
        By name, all but the orbits' elements. A parameter is linear unless a prediction needs it.
    """

    def __init__(
        self, terms: Sequence[Term], n_orbits: int, priors: orbit_priors.Priors, ref_day: float
    ) -> None:
        self.terms, self.n_orbits, self.priors, self.ref_day = terms, n_orbits, priors, ref_day
        self.nonlinear = {each.name: each for term in terms for each in term.parameters}
        self.jitters = {each.name: each for term in terms for each in term.noise.parameters}
        in_design = {each.name: each for term in terms for each in term.design}
        self.linear = {name: x for name, x in in_design.items() if name not in self.nonlinear}
        first = [each.name for each in terms[0].design]
        elements = [name for k in range(n_orbits) for name in element_names(k)]
        names = [*first, *elements, *in_design, *self.nonlinear, *self.jitters]
        self.names = tuple(dict.fromkeys(names))
        self.published = {k: orbit for term in terms for k, orbit in term.published.items()}
        self.sees_depth = any(term.sees_depth for term in terms)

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

    def reported_orbits(self, values: Values) -> list[Elements]:
        """Return the orbits with ω, Ω and the time of periastron in their usual ranges."""
        orbits = []
        for orbit in System(values, self.n_orbits).orbits:
            omega, node = orbit.arg_periastron % math.tau, orbit.node_angle % math.tau
            if not self.sees_depth:
                omega, node = plain.fold_node(omega, node)
            near = orbit.wrapped_near(self.ref_day)
            orbits.append(near._replace(arg_periastron=omega, node_angle=node))
        return orbits

    def residuals(self, values: Values) -> dict[str, FloatArray]:
        """Return the data less the model, by term, each of shape (trials, measurements)."""
        system, residuals = System(values, self.n_orbits), {}
        for term in self.terms:
            left = term.data
            # What all trials share goes first: that is quicker, and rounds alike in every trial.
            for parameter in sorted(term.design, key=lambda each: len(values[each.name])):
                left = left - values[parameter.name][:, np.newaxis] * term.design[parameter]
            residuals[term.name] = left - term.predict(system)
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

    def log_prior(self, values: Values) -> FloatArray:
        """Return ln of the prior density of the orbits, and of the other parameters given."""
        total = np.zeros(1)
        for name, parameter in (self.linear | self.nonlinear | self.jitters).items():
            if name in values:
                total = total + parameter.prior.log_density(values[name])
        node_turn = math.tau if self.sees_depth else math.pi
        for k, orbit in enumerate(System(values, self.n_orbits).orbits):
            total = total + orbit_priors.log_orientation_prior(orbit, self.ref_day, node_turn)
            if k in self.published:
                total += orbit_priors.log_published_prior(self.priors, orbit, values["parallax"])
            else:
                total += orbit_priors.log_default_prior(self.priors, orbit)
        return np.where(np.isnan(total), -np.inf, total)


def in_batches(function: Callable[[FloatArray], FloatArray], trials: FloatArray) -> FloatArray:
    """Apply a function to rows of trials, a few hundred at a time. Overflow is no error."""
    batches = np.array_split(trials, max(math.ceil(len(trials) / _BATCH), 1))
    with np.errstate(all="ignore"):  # Far from the posterior, zero density is the answer.
        return np.concatenate([function(batch) for batch in batches])
