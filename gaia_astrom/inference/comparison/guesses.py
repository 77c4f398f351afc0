"""Mixtures that reach every mode of an `Integrand`, from which its chains start."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from itertools import permutations

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.inference.comparison.integrand import Integrand
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.model_target import ModelTarget
from gaia_astrom.model import Priors, numbered

_SWEEPS = 8
_STEPS = np.geomspace(1e-9, 1e3, 150)
# In ln of the size of an orbit that fits noise: most of the prior that the data allow is below it.
_SMALLER = (0.0, -2.5, -5.0)
_MOST_COMPONENTS = 120


def climb(function: Callable[[FloatArray], FloatArray], start: FloatArray) -> FloatArray:
    """Maximise along each axis in turn. Unlike SciPy's methods, this does not mind -inf."""
    point, steps = start, np.concatenate([[0.0], _STEPS, -_STEPS])
    for axis in [*np.eye(len(start))] * _SWEEPS:
        trials = point + np.outer(steps, axis)
        point = trials[np.argmax(function(trials))]
    return point


def around_peak(integrand: Integrand, start: FloatArray) -> Mixture:
    """Return one component, for a density with a single peak."""
    peak = climb(integrand, start)
    level, widths = integrand(peak[np.newaxis]) - 0.5, []
    for axis in np.eye(len(peak)):
        sides = [integrand(peak + sign * np.outer(_STEPS, axis)) > level for sign in (1, -1)]
        widths.append(_STEPS[np.any(sides, axis=0)].max(initial=_STEPS[0]))
    return Mixture(np.ones(1), peak[np.newaxis], np.diag(np.square(widths))[np.newaxis])


class Guesses(ModelTarget):
    """A fit's posterior, with all its jitters in the states and one epoch for all its orbits.

    Orbits can then trade places, and pass from one model to the next, by their columns alone.
    """

    def __init__(self, fit: OrbitFit, priors: Priors, epoch: float) -> None:
        self._epoch = epoch
        super().__init__(fit, priors)
        self.jitters = Integrand(self.coordinates, self.best).jitters
        self.names = [*(axis.name for axis in self.axes), *self.jitters]

    def epoch(self, k: int) -> float:
        """Return the day on which the mean longitude applies."""
        return self._epoch

    def with_noise(self, fewer: Mixture, names: Sequence[str]) -> Mixture:
        """Return the posterior of one orbit fewer, beside a last orbit that is too small to see."""
        k, near = self.n_orbits - 1, self.around(self.minima())
        own = [axis.name for axis in self.coordinates.orbits[k].axes]
        unit = self.best["parallax"].item() if self.model.sees_depth and self.model.on_sky else 1.0
        noise = self.as_noise(near, k, own, unit)
        if (j := self.places(k).get("log_size")) is not None:
            axis, copies = self.axes[j], [noise.centres.copy() for _ in _SMALLER]
            for centres, step in zip(copies, _SMALLER, strict=True):
                centres[:, j] = np.clip(centres[:, j] + step, axis.low, axis.high)
            noise = _union([replace(noise, centres=centres) for centres in copies])

        shared = [name for name in names if name in self.names]
        old, new = (np.array([*map(x.index, shared)], int) for x in (names, self.names))
        # All pairs of components would be too many.
        size = max(len(noise.weights), len(fewer.weights))
        rows, partners = np.arange(size) % len(noise.weights), _in_proportion(fewer.weights, size)
        centres, scales = noise.centres[rows], noise.scales[rows]
        centres[:, new] = fewer.centres[np.ix_(partners, old)]
        scales[:, new], scales[:, :, new] = 0, 0
        scales[np.ix_(np.arange(size), new, new)] = fewer.scales[np.ix_(partners, old, old)]
        return Mixture(noise.weights[rows], centres, scales, near.angles)

    def copies(self, mixture: Mixture) -> Mixture:
        """Return a mixture with its orbits in every order, and with either node ascending."""
        free = [own.k for own in self.model.orbits if not (own.published or own.identified)]
        orders = (dict(zip(free, x, strict=True)) for x in permutations(free))
        mixture = _union([self._renumbered(mixture, numbers) for numbers in orders])
        for own in self.model.orbits if self.model.on_sky else ():
            mixture = self.with_other_node(mixture, own.k)
        return mixture

    def _renumbered(self, mixture: Mixture, numbers: dict[int, int]) -> Mixture:
        """Move orbits' coordinates to other orbits, as far as all of them have those."""
        columns = np.arange(len(self.names))
        stems = {axis.name for k in numbers for axis in self.coordinates.orbits[k].axes}
        for stem in stems | {"photocentre_ratio"}:
            if all(numbered(stem, k) in self.names for k in numbers):
                for old, new in numbers.items():
                    place = self.names.index(numbered(stem, new))
                    columns[place] = self.names.index(numbered(stem, old))
        scales = mixture.scales[:, columns][:, :, columns]
        return replace(mixture, centres=mixture.centres[:, columns], scales=scales)


def allowed(mixture: Mixture, integrand: Integrand, rng: np.random.Generator) -> Mixture:
    """Weigh each component by how much of it the priors allow, and keep the heaviest."""
    components = np.arange(len(mixture.weights)).repeat(32)
    with np.errstate(all="ignore"):
        prior = integrand.values_at(mixture.centres[components] + mixture.steps(components, rng))[1]
    weights = mixture.weights * (np.isfinite(prior).reshape(-1, 32).mean(axis=1) + 1e-6)
    kept = np.argsort(-weights)[:_MOST_COMPONENTS]
    return Mixture(weights[kept], mixture.centres[kept], mixture.scales[kept], mixture.angles)


def _union(mixtures: Sequence[Mixture]) -> Mixture:
    first, *others = mixtures
    return reduce(lambda x, pair: x.joined(pair[1], 1 / pair[0]), enumerate(others, 2), first)


def _in_proportion(weights: FloatArray, size: int) -> np.ndarray:
    """Return so many rows, each as often as its weight asks, in no order."""
    places = np.arange(1, size + 1) * (np.sqrt(5) - 1) / 2 % 1
    return np.searchsorted(weights.cumsum()[:-1], places * weights.sum())
