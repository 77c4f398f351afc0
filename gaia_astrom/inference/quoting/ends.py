"""Where only the end of a prior bounds a posterior's draws."""

import math
from typing import Protocol

import numpy as np
from astropy.table import QTable

from gaia_astrom._kernels.constants import MAX_ECCENTRICITY
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import OrbitFit, model_of, weighed_orbits
from gaia_astrom.inference.quoting.estimates import LIMIT
from gaia_astrom.model import Density, Priors, densities_of, numbered, unnumbered

#: The angles that wrap.
ANGLES = ("arg_periastron", "node_angle")
_AT_EDGE = 0.05  # Of the 95% interval's width. A Gaussian that is cut at 1.5 σ comes this close.
_FACE_ON_RATIO = 0.01  # Below this, the star's own orbit is as large as its prior lets it be.


class Drawn(Protocol):
    """What is judged of a `Posterior`, which cannot be imported here since it prints the result."""

    @property
    def fit(self) -> OrbitFit:
        """What was sampled."""

    @property
    def priors(self) -> Priors:
        """What was assumed."""

    @property
    def samples(self) -> QTable:
        """The draws."""

    def to_array(self) -> FloatArray:
        """Return the draws as plain numbers, with no jump at a wrap."""


class Ends:
    """A posterior's draws and priors by name, and where the draws reach a prior's end."""

    def __init__(self, posterior: Drawn) -> None:
        self.fit, self.model = posterior.fit, model_of(posterior.fit, posterior.priors)
        self.priors = {x.name: x for x in posterior.priors.densities or densities_of(self.model)}
        self.draws = dict(zip(posterior.samples.colnames, posterior.to_array().T, strict=True))

    def reached(self, name: str, draws: FloatArray) -> tuple[bool, bool]:
        """Say whether the draws reach the lower end of their own prior, and the upper."""
        stem, (_, form, numbers) = unnumbered(name)[0], self.priors.get(name, Density(name, ""))
        low, high = -math.inf, math.inf
        if form in ("Uniform", "LogUniform", "Knee"):
            low, high = numbers[:2]
        elif stem == "eccentricity":
            low, high = 0.0, MAX_ECCENTRICITY
        elif stem.endswith("jitter"):
            low = 0.0
        if stem in ANGLES and high - low > 179:
            return False, False
        first, last, farthest = np.quantile(draws, [0.025, 0.975, 0.99])
        trails = False
        if form == "LogUniform":  # Then a long, thin tail can reach the end too.
            trails = bool(np.mean(draws > high / 2) > 1 - LIMIT)
            trails &= bool(farthest > max(0.9 * high, 2 * first))
            low, first, last, high = np.log([low, first, last, high])
        elif form == "Knee":
            low, first, last, high = np.log(np.add([low, first, last, high], numbers[2]))
        near = _AT_EDGE * (last - first)
        return bool(first - low < near), bool(high - last < near or trails)

    def inherited(self, name: str, draws: FloatArray) -> tuple[bool, bool]:
        """Say the same of a size, which is no better bounded than what it follows to an end."""
        ends = [self.reached(name, draws)]
        ends += [self._follows(draws, cause) for cause in self._causes(unnumbered(name)[1])]
        below, above = np.any(ends, axis=0)
        return bool(below), bool(above)

    def unbounded_share(self, k: int) -> float:
        """Return the share of the draws in which only a prior bounds the mass in orbit k.

        They are those in the last octave of the prior: one that went on would hold heavier ones.
        """
        period, a0, mass = (numbered(x, k) for x in ("period", "a0", "companion_mass"))
        if weighed_orbits(self.fit)[k] is None:
            return 0.0  # With no orbit, a limit is for the periods that were asked about.
        if self.is_blind(k):
            return 1.0
        periods, masses = self.draws[period], self.draws.get(mass)
        if masses is None:
            masses = (self.draws[a0] / self.draws["parallax"]) ** 3 / periods**2
        causes = {x for x in self._causes(k) if self._follows(masses, x)[1]}
        if self.reached(mass, masses)[1]:
            causes.add(mass)
        is_open_arc = np.quantile(periods, LIMIT) > self.model.phase_span * DAYS_PER_YEAR
        if is_open_arc and self.reached(period, periods)[1]:
            causes.add(period)
        ratios = self.draws.get(numbered("photocentre_ratio", k), np.ones(len(periods)))
        ends = ratios < _FACE_ON_RATIO
        for cause in causes:
            ends |= self.draws[cause] > self.priors[cause].numbers[1] / 2
        return float(ends.mean())

    def is_blind(self, k: int) -> bool:
        """Say whether the data are only of companions, and leave this one's mass to the priors."""
        own = self.model.orbits[k]
        return not (self.model.sees_reflex or weighed_orbits(self.fit)[k] or own.size in own.given)

    def _causes(self, k: int) -> set[str]:
        return {numbered(x, k) for x in ("period", self.model.orbits[k].size)} & self.draws.keys()

    def _follows(self, draws: FloatArray, cause: str) -> tuple[bool, bool]:
        """Say whether the draws are low where another quantity is at an end, and whether high."""
        low, high = np.quantile(draws, [0.25, 0.75])
        order, tenth = np.argsort(self.draws[cause]), len(draws) // 10 + 1
        ends = zip(
            self.reached(cause, self.draws[cause]), (order[:tenth], order[-tenth:]), strict=True
        )
        there = [np.median(draws[rows]) for is_open, rows in ends if is_open]
        return any(x < low for x in there), any(x > high for x in there)
