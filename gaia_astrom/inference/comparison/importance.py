"""The integral of a density, by adaptive importance sampling (Cappé et al. 2008)."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.inference.comparison.integrand import Integrand
from gaia_astrom.inference.sampling.chains import Chains
from gaia_astrom.inference.sampling.mixture import Mixture, levelled
from gaia_astrom.model import in_batches

_WARM_ROUNDS, _WARM_STEPS = 5, 9
_FIRST_DRAWS, _GROWTH = 15_000, 1.3
_DEFENSIVE_SHARE = 0.15  # Of the draws come from the first guess, which covers lost modes.
_NEW_COMPONENTS, _FITTED_POINTS, _LEVELLED = 6, 5000, 30
# Effective numbers of draws: the one to stop at, and the least that says what the error is.
_GOAL, _FEWEST = 1000, 50
# An unbiased estimate is more than 20 times too high at most once in 20 (Markov's inequality).
_MARGIN = math.log(20)


class Estimate(NamedTuple):
    """Ln of an integral. If its error is unknown, that is NaN and ``value`` a 95% lower limit."""

    value: float
    error: float

    def as_limit(self) -> "Estimate":
        """Return the lower limit that follows from it."""
        return self if math.isnan(self.error) else Estimate(self.value - _MARGIN, math.nan)


class _Target(NamedTuple):
    """An integrand as `Chains` take it."""

    integrand: Integrand
    guess: Mixture

    def first_guess(self) -> Mixture:
        return self.guess

    def evaluate(
        self, states: FloatArray, rng: np.random.Generator, current: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        return self.integrand(states), np.empty((len(states), 0))

    def refreshed(self, records: FloatArray, rng: np.random.Generator) -> None:
        return None


def mean_weight(log_weights: FloatArray) -> Estimate:
    """Return ln of the mean of the weights, or a limit if a few of them carry it."""
    weights = np.exp(log_weights - log_weights.max())
    value = float(log_weights.max() + np.log(weights.mean()))
    estimate = Estimate(value, float(weights.std() / weights.mean()) / math.sqrt(len(weights)))
    return estimate.as_limit() if weights.sum() ** 2 < _FEWEST * weights @ weights else estimate


def integrate(
    integrand: Integrand,
    guess: Mixture,
    max_draws: int,
    rng: np.random.Generator,
    tick: Callable[[], object],
) -> tuple[Estimate, Mixture]:
    """Return the estimate of the last two rounds, and a mixture that is like the density.

    Chains give the first proposal, since they can follow a thin, curved mode from a poor guess.
    Each round's draws are fresh, and then improve the next round's proposal.
    """
    chains = Chains(_Target(integrand, guess), rng, tick)
    for _ in range(_WARM_ROUNDS):
        chains.advance(_WARM_STEPS, 1)
        chains.adapt()
    fitted, size, rounds = chains.fitted, min(_FIRST_DRAWS, max_draws // 2), []
    defence = guess
    while True:
        proposal = fitted.joined(defence, _DEFENSIVE_SHARE)
        states = proposal.draw(size, rng)
        rounds.append(_log_weights(integrand, proposal, states))
        tick()
        size, left = int(size * _GROWTH), max_draws - sum(map(len, rounds))
        if len(rounds) > 1:
            estimate = mean_weight(np.concatenate(rounds[-2:]))
            if estimate.error**2 < 1 / _GOAL or left < size:
                return estimate, fitted
        defence = _reweighted(guess, proposal, states, rounds[-1])
        fitted, size = _refitted(fitted, states, rounds[-1], rng), min(size, left)


def _log_weights(integrand: Integrand, proposal: Mixture, states: FloatArray) -> FloatArray:
    cover = in_batches(lambda batch: proposal.evaluate(batch)[0], states) + proposal.log_constant
    return np.where(np.isnan(cover), -np.inf, integrand(states) - cover)


def _reweighted(
    guess: Mixture, proposal: Mixture, states: FloatArray, log_weights: FloatArray
) -> Mixture:
    """Give half of the guess's weight to those of its components that drew the heaviest points.

    A few points cannot give the shape of a mode that the chains missed, but the guess may have it.
    """
    rows = _heaviest(log_weights)[:_LEVELLED]
    shares = proposal.evaluate(states[rows])[1][-len(guess.weights) :]
    earned = shares @ np.exp(log_weights[rows] - log_weights[rows[0]]) + 1e-300
    return replace(guess, weights=guess.weights / guess.weights.sum() + earned / earned.sum())


def _heaviest(log_weights: FloatArray) -> np.ndarray:
    return np.argsort(-log_weights)[: np.isfinite(log_weights).sum()]


def _refitted(
    mixture: Mixture, states: FloatArray, log_weights: FloatArray, rng: np.random.Generator
) -> Mixture:
    """Fit weighted draws, with new components at the heaviest, whose weights are levelled."""
    weights = levelled(log_weights, _LEVELLED)
    points = states[rng.choice(len(states), _FITTED_POINTS, p=weights)]
    worth = 1 / (1 + _FITTED_POINTS * float(weights @ weights))
    return mixture.adapted(states[_heaviest(log_weights)[:_NEW_COMPONENTS]], points, worth)
