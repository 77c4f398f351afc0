"""The solutions that share one path on the sky, and differ in which node is ascending."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.fitting import model_of
from gaia_astrom.inference.predictions.draws import Draws
from gaia_astrom.orbits import Elements

# A branch with fewer draws is left out: they are too few to give an interval.
_FEWEST_DRAWS = 10


class Branch(NamedTuple):
    """One choice of ascending nodes: its probability, each orbit's Ω in radians, and its draws."""

    probability: float
    nodes: tuple[float, ...]
    draws: Draws


def _line_of_nodes(orbit: Elements, near: float) -> float:
    """Return the mean direction of the line of nodes, at its end nearer ``near``."""
    return near + np.angle(np.mean(np.exp(2j * (orbit.node_angle - near)))) / 2


def _flip_node(orbit: Elements, turn: np.ndarray) -> Elements:
    omega, node = orbit.arg_periastron + np.pi * turn, orbit.node_angle + np.pi * turn
    return orbit._replace(arg_periastron=omega, node_angle=node)


def branches(draws: Draws, indices: Sequence[int] | None = None) -> list[Branch]:
    """Split draws by the nodes of the chosen orbits (by default all), most probable first.

    The split is at right angles to the line of nodes. The reporting convention, 0 <= Ω < 180°,
    would cut through a posterior near Ω = 0 and mix the two signs of the velocity.
    """
    fit = draws.fit
    best = [orbit.node_angle for orbit in fit.solution.orbits]
    lines = np.array([_line_of_nodes(*pair) for pair in zip(draws.orbits, best, strict=True)])
    far_side = np.cos([orbit.node_angle for orbit in draws.orbits] - lines[:, None]) < 0
    chosen = range(len(lines)) if indices is None else indices
    ambiguous = np.array([k in chosen and draws.node_is_ambiguous(k) for k in range(len(lines))])
    folded = np.array([[own.node_turn == np.pi] for own in model_of(fit).orbits])

    found = []
    for sides in product(*((False, True) if each else (False,) for each in ambiguous)):
        other_node = (far_side != np.array(sides)[:, None]) & ambiguous[:, None]
        nodes = tuple((lines + np.pi * np.array(sides)) % (2 * np.pi))
        # The draws hold both nodes of an orbit only if something could tell them apart.
        own = ~(other_node & ~folded).any(axis=0)
        if own.sum() >= _FEWEST_DRAWS:
            orbits = tuple(map(_flip_node, draws.orbits, other_node & folded))
            share = own.mean() * 0.5 ** np.sum(ambiguous & folded[:, 0])
            found.append(Branch(share, nodes, draws._replace(orbits=orbits).take(own)))
    return sorted(found, key=lambda branch: -branch.probability)


def pooled(found: Sequence[Branch]) -> tuple[IntArray, FloatArray]:
    """Return the branch and the probability of each draw, with the branches laid end to end."""
    branch = np.repeat(np.arange(len(found)), [each.draws.size for each in found])
    weights = np.array([each.probability / each.draws.size for each in found])[branch]
    return branch, weights / weights.sum()
