"""Chains for a Poisson process that is a sum of populations.

Each step gives every candidate to one population, draws each population's expected number of
detections from its Gamma distribution, and moves the parameters of any laws by differential
evolution (ter Braak 2006). The method is in docs/methods/occurrence.rst.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gaia_astrom._parallel import steps_if_slow
from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.inference import split_r_hat
from gaia_astrom.population.law_terms import LawTerm

N_CHAINS, N_KEPT = 32, 125

_JEFFREYS = 0.5  # The prior count with which a population neither gains nor loses candidates.
_FIRST_TRIES = 16  # Draws from the prior, for each chain.
_MOST_THINNING, _GOAL_R_HAT = 16, 1.07
_LARGE = 4.0  # A smaller expected number would often be pushed below zero.
_LOST = 3.0  # In a chain's mean ln L, below that of the median chain.


class Steps(NamedTuple):
    """Bins of a fixed shape: for each candidate a few bins' numbers, and its likelihoods."""

    n_bins: int
    bins: IntArray
    likelihoods: FloatArray


class Run(NamedTuple):
    """Draws. The populations are the bins and then the laws."""

    counts: IntArray
    expected: FloatArray
    states: list[FloatArray]
    log_likelihood: FloatArray
    #: For each candidate, the probability of each of its `Steps.bins`, and of each law.
    membership: FloatArray
    r_hat: float
    #: The candidates to which no population gives any chance, in most of the chains.
    impossible: BoolArray


class _Chains:
    """Likelihoods have the axes chain, choice and candidate: NumPy is slow on a short last axis."""

    def __init__(self, steps: Steps, terms: Sequence[LawTerm], rng: np.random.Generator) -> None:
        self.steps, self.terms, self.rng = steps, terms, rng
        n_candidates, self.size = len(steps.bins), steps.n_bins + len(terms)
        laws = np.tile(np.arange(steps.n_bins, self.size), (n_candidates, 1))
        #: Which population each choice of each candidate is.
        self.populations = np.hstack([steps.bins, laws]).T.copy()
        self.expected = rng.exponential(n_candidates / self.size + 1, (N_CHAINS, self.size))
        self.likelihoods = np.zeros((N_CHAINS, *self.populations.shape))
        self.likelihoods[:, : steps.bins.shape[1]] = steps.likelihoods.T
        self.states = [rng.random((N_CHAINS, len(term.free))) for term in terms]
        for k, term in enumerate(terms):
            self.likelihoods[:, k - len(terms)] = term.likelihoods(self.states[k])
            for _ in range(_FIRST_TRIES * bool(term.free)):
                self._try(k, np.arange(N_CHAINS), rng.random(self.states[k].shape), self.expected)
        # For each law, how all the expected numbers go with its parameters and with its own.
        self.slopes = [np.zeros((len(term.free) + 1, self.size)) for term in terms]

    def _parts(self) -> FloatArray:
        return self.expected.take(self.populations, axis=1) * self.likelihoods + 1e-300

    def _log_posterior(self, expected: FloatArray, likelihoods: FloatArray) -> FloatArray:
        sums = (expected.take(self.populations, axis=1) * likelihoods).sum(axis=1) + 1e-300
        prior = (_JEFFREYS - 1) * np.log(expected) - expected
        return np.log(sums).sum(axis=1) + prior.sum(axis=1)

    def _try(self, k: int, chains: IntArray, states: FloatArray, expected: FloatArray) -> None:
        """Take a Metropolis step in one law's parameters and in the expected numbers."""
        allowed = ((states > 0) & (states < 1)).all(axis=1) & (expected > 0).all(axis=1)
        chains, states, expected = chains[allowed], states[allowed], expected[allowed]
        if not len(chains):
            return
        likelihoods = self.likelihoods[chains]
        before = self._log_posterior(self.expected[chains], likelihoods)
        likelihoods[:, k - len(self.terms)] = self.terms[k].likelihoods(states)
        gain = self._log_posterior(expected, likelihoods) - before
        moved = gain > -self.rng.standard_exponential(len(chains))
        chains = chains[moved]
        self.states[k][chains], self.expected[chains] = states[moved], expected[moved]
        self.likelihoods[chains] = likelihoods[moved]

    def _drivers(self, k: int, states: FloatArray, expected: FloatArray) -> FloatArray:
        return np.column_stack([states, expected[:, k - len(self.terms)]])

    def learn_slopes(self, last: Run) -> None:
        """Let the other populations make way for a law, as planets must for twins."""
        large = np.median(last.expected, axis=0) > _LARGE
        spread = (last.expected - last.expected.mean(axis=0)) * large
        for k, states in enumerate(last.states):
            drivers = self._drivers(k, states, last.expected)
            self.slopes[k] = np.linalg.lstsq(drivers - drivers.mean(axis=0), spread)[0]

    def step(self) -> None:
        rng, parts = self.rng, self._parts()
        left = parts.sum(axis=1) * rng.random(parts[:, 0].shape)
        chosen = np.broadcast_to(self.populations[0], left.shape)
        for k in range(1, len(self.populations)):
            left -= parts[:, k - 1]
            chosen = np.where(left > 0, self.populations[k], chosen)
        flat = (chosen + self.size * np.arange(N_CHAINS)[:, None]).ravel()
        self.counts = np.bincount(flat, minlength=N_CHAINS * self.size).reshape(N_CHAINS, -1)
        self.expected = rng.standard_gamma(self.counts + _JEFFREYS)
        halves = rng.permutation(N_CHAINS).reshape(2, -1)
        for k, states in enumerate(self.states):
            for moving, others in (halves, halves[::-1]):
                drivers = self._drivers(k, states, self.expected)[rng.permutation(others)]
                length = (
                    1.7 / np.sqrt(drivers.shape[1]) * 10 ** -(rng.random((len(moving), 1)) ** 2)
                )
                jump = length * (drivers - np.roll(drivers, 1, axis=0))
                jump += rng.normal(0, 1e-6, jump.shape)
                expected = self.expected[moving] + jump @ self.slopes[k]
                self._try(k, moving, states[moving] + jump[:, :-1], expected)

    def log_likelihood(self) -> FloatArray:
        return np.log(self._parts().sum(axis=1)).sum(axis=1) - self.expected.sum(axis=1)

    def recall_the_lost(self, last: Run) -> None:
        """Move chains that are stuck far below the rest to where others are."""
        height = last.log_likelihood.reshape(N_KEPT, N_CHAINS)[N_KEPT // 2 :].mean(axis=0)
        spread = np.ptp(np.quantile(height, [0.25, 0.75]))
        lost = height < np.median(height) - max(_LOST, 2 * spread)
        found = self.rng.choice(np.flatnonzero(~lost), lost.sum())
        for array in (self.expected, self.likelihoods, *self.states):
            array[lost] = array[found]

    def advance(self, thinning: int) -> Run:
        history, membership = [], np.zeros(self.populations.shape)
        with steps_if_slow("steps") as progress:
            for _ in range(N_KEPT):
                for _ in range(thinning):
                    self.step()
                progress.update(thinning)
                parts = self._parts()
                membership += (parts / parts.sum(axis=1, keepdims=True)).mean(axis=0) / N_KEPT
                states = (x.copy() for x in self.states)
                history.append((self.counts, self.expected, self.log_likelihood(), *states))
        traces = [np.array(each) for each in zip(*history, strict=True)]
        r_hat = split_r_hat(np.concatenate([np.sqrt(traces[1]), *traces[3:]], axis=2)).max()
        counts, expected, height, *kept = (np.concatenate(each) for each in traces)
        impossible = self.likelihoods.any(axis=1).mean(axis=0) < 0.5
        return Run(counts, expected, kept, height, membership.T, float(r_hat), impossible)


def run_chains(steps: Steps, terms: Sequence[LawTerm], rng: np.random.Generator) -> Run:
    """Sample in rounds of doubling length, until the chains agree or the longest is done."""
    chains, thinning = _Chains(steps, terms, rng), 1
    run = chains.advance(1)
    while True:
        chains.recall_the_lost(run)
        chains.learn_slopes(run)
        run = chains.advance(thinning)
        if run.r_hat < _GOAL_R_HAT or thinning >= _MOST_THINNING:
            return run
        thinning *= 2
