"""Scatter beyond the stated errors, by maximum likelihood."""

from collections.abc import Callable, Sequence

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.settings import Jitter

MAX_JITTER_ROUNDS = 100


def settle_jitter(
    problem: Problem, jitter: Sequence[float], refit: Callable[[Sequence[float]], FloatArray]
) -> tuple[float, ...]:
    """Maximise the likelihood by turns in each set's jitter and in the model.

    ``refit`` fits the model with given jitters, and returns its residuals in mas.
    """
    noise = problem.noise_model((0.0,))
    for _ in range(MAX_JITTER_ROUNDS):
        before, jitter = jitter, noise.likeliest_jitters(refit(jitter))
        if noise.has_settled(before, jitter):
            break
    return tuple(jitter)


def single_star_jitter(problem: Problem, jitter: Jitter) -> tuple[float, ...]:
    """Return each set's jitter: as given, or fitted together with the linear model."""
    if jitter != "fit":
        return problem.per_set(jitter)
    return settle_jitter(
        problem, (0.0,), lambda each: problem.residuals(problem.project(each).linear_solution()[0])
    )
