"""Many Metropolis–Hastings chains that advance together, in rounds.

Steps alternate between a jump to a fresh draw from a mixture, which carries chains between modes,
and a random walk shaped like the nearest component. The mixture is refitted to the chains between
rounds and fixed within one, so the last round, which alone is kept, is an ordinary Markov chain.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gaia_astrom._parallel import steps_if_slow
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.inference.sampling import diagnostics
from gaia_astrom.inference.sampling.mixture import Mixture, levelled
from gaia_astrom.inference.sampling.target import OrbitTarget

N_CHAINS = 400

_FIRST_DRAWS, _BEST_DRAWS = 8000, 100
_DEFENSIVE_SHARE = 0.1  # Of the jumps still come from the first guess, which covers lost modes.
_NEW_COMPONENTS, _FITTED_POINTS = 4, 2400
_WARM_ROUNDS, _WARM_STEPS = 3, 6
_LEAST_KEPT = 20
_WALK_EVERY = 3
# Sampling goes on until R̂, the drift and the share of independent draws are this good.
_GOAL_R_HAT, _GOAL_DRIFT, _GOAL_EFFICIENCY = 1.04, 4.0, 0.5


class Run(NamedTuple):
    """Records, one chain's after another's, and the diagnostics of each parameter."""

    records: FloatArray
    effective_sample_size: FloatArray
    r_hat: FloatArray


class Sampled(Protocol):
    """What chains need of an `OrbitTarget`."""

    def first_guess(self) -> Mixture: ...
    def evaluate(
        self, states: FloatArray, rng: np.random.Generator, current: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]: ...
    def refreshed(self, records: FloatArray, rng: np.random.Generator) -> FloatArray | None: ...


class Chains:
    """The chains' states, and the mixture that they jump to: ``proposal``."""

    def __init__(
        self, target: Sampled, rng: np.random.Generator, tick: Callable[[], object]
    ) -> None:
        self.target, self.rng, self.tick = target, rng, tick
        self.guess = self.fitted = self.proposal = target.first_guess()
        states = self.guess.draw(_FIRST_DRAWS, rng)
        density, records = target.evaluate(states, rng)
        chosen = self._resample(density - self.guess.evaluate(states)[0], N_CHAINS)
        self.states, self.density, self.records = states[chosen], density[chosen], records[chosen]

    def _resample(self, log_weights: FloatArray, size: int) -> np.ndarray:
        """Choose rows by weight, with the largest weights levelled so that none takes over."""
        if not np.isfinite(log_weights).any():
            raise DataError(
                "The sampler found no orbit within the priors. Widen period_range or a0_range."
            )
        return self.rng.choice(len(log_weights), size, p=levelled(log_weights, _BEST_DRAWS))

    def advance(self, n_kept: int, thinning: int) -> FloatArray:
        """Take ``n_kept * thinning`` steps; return the records kept, and refit the mixture."""
        self.cover, self.shares = self.proposal.evaluate(self.states)
        history = []
        for step in range(1, n_kept * thinning + 1):
            self._step(walk=step % _WALK_EVERY == 0)
            self.tick()
            if step % thinning == 0:
                history.append((self.states, self.density - self.cover, self.records))
        self.visited, self.excess, records = map(np.array, zip(*history, strict=True))
        return records

    def _step(self, *, walk: bool) -> None:
        rng, chains = self.rng, np.arange(N_CHAINS)
        if walk and (records := self.target.refreshed(self.records, rng)) is not None:
            self.density, self.records = self.target.evaluate(self.states, rng, records)
        if walk:
            nearest = (self.shares.cumsum(axis=0)[:-1] < rng.random(N_CHAINS)).sum(axis=0)
            length = np.exp(rng.normal(0.3, 0.8, (N_CHAINS, 1))) / math.sqrt(self.states.shape[1])
            states = self.states + length * self.proposal.steps(nearest, rng)
        else:
            states = self.proposal.draw(N_CHAINS, rng)
        density, records = self.target.evaluate(states, rng, self.records)
        cover, shares = self.proposal.evaluate(states)
        if walk:
            hastings = np.log(shares[nearest, chains] / self.shares[nearest, chains] + 1e-300)
        else:
            hastings = self.cover - cover
        moved = density - self.density + hastings > -rng.standard_exponential(N_CHAINS)
        self.states = np.where(moved[:, np.newaxis], states, self.states)
        self.records = np.where(moved[:, np.newaxis], records, self.records)
        self.density = np.where(moved, density, self.density)
        self.cover = np.where(moved, cover, self.cover)
        self.shares = np.where(moved, shares, self.shares)

    def adapt(self) -> None:
        """Refit the mixture to the last round, with new components where it was too thin."""
        stride = -(-self.excess.size // _FITTED_POINTS)
        visited, excess = self.visited[::-stride], self.excess[::-stride].ravel()
        points = visited.reshape(len(excess), -1)
        n_distinct = N_CHAINS + np.count_nonzero(np.diff(visited[..., 0], axis=0))
        seeds = points[self._resample(excess, _NEW_COMPONENTS)]
        self.fitted = self.fitted.adapted(seeds, points, n_distinct / len(points))
        self.proposal = self.fitted.joined(self.guess, _DEFENSIVE_SHARE)


def run_chains(
    target: OrbitTarget, n_samples: int, max_steps: int, rng: np.random.Generator
) -> Run:
    """Sample until the chains agree, or until each has taken about ``max_steps`` steps."""
    if not (target.axes or target.jitters):  # All that is free is linear, and is drawn exactly.
        records = target.evaluate(np.empty((n_samples, 0)), rng)[1]
        return Run(records, np.full(records.shape[1], float(n_samples)), np.ones(records.shape[1]))
    with steps_if_slow("steps") as progress:
        return _run(target, Chains(target, rng, progress.update), n_samples, max_steps)


def _run(target: OrbitTarget, chains: Chains, n_samples: int, max_steps: int) -> Run:
    rng = chains.rng
    for _ in range(_WARM_ROUNDS):
        chains.advance(_WARM_STEPS, 1)
        chains.adapt()
    n_each = -(-n_samples // N_CHAINS)
    stride = -(-_LEAST_KEPT // n_each)
    n_kept, n_steps, thinning = n_each * stride, _WARM_ROUNDS * _WARM_STEPS, 1
    while True:
        records = chains.advance(n_kept, thinning)
        n_steps += n_kept * thinning
        flat = target.describe(records.reshape(n_kept * N_CHAINS, -1))
        trace = diagnostics.ranks(flat, rng).reshape(n_kept, N_CHAINS, -1)
        r_hat = diagnostics.split_r_hat(trace)
        efficiency = diagnostics.efficiency(trace[stride - 1 :: stride])
        left = (max_steps - n_steps) // n_kept
        if left < thinning or (
            r_hat.max() < _GOAL_R_HAT
            and diagnostics.drift(trace).max() < _GOAL_DRIFT
            and efficiency.min() > _GOAL_EFFICIENCY
        ):
            break
        chains.adapt()
        thinning = math.ceil(1.5 * thinning)
        thinning = thinning if 2.5 * thinning < left else left
    by_chain = records[stride - 1 :: stride].swapaxes(0, 1).reshape(n_each * N_CHAINS, -1)
    chosen = np.arange(n_samples) * len(by_chain) // n_samples
    return Run(by_chain[chosen], np.minimum(efficiency * len(by_chain), n_samples), r_hat)
