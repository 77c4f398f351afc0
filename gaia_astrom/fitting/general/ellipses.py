"""What all data on the sky say of one orbit's Thiele–Innes constants, at given P, e and phase."""

import math

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.problem import Problem, Projection
from gaia_astrom.fitting.joint.size_limit import ellipse_equations
from gaia_astrom.model import (
    AstrometryTerm,
    Model,
    RelativeTerm,
    System,
    Term,
    Values,
    by_name,
    orbit_in,
)
from gaia_astrom.orbits import Elements

# Edge-on orbits of 1 mas with these ω and Ω have, in turn, only A, B, F and G.
_UNIT_ORBITS = ((0.0, 0.0), (0.0, math.pi / 2), (-math.pi / 2, 0.0), (-math.pi / 2, math.pi / 2))


def solve_each(normal: FloatArray, right: FloatArray) -> np.ndarray:
    """Solve a stack of normal equations."""
    return np.linalg.solve(normal, right[..., np.newaxis])[..., 0]


def without_linear(term: Term, values: Values, rows: FloatArray) -> FloatArray:
    """Return whitened rows, less what the term's own linear parameters absorb."""
    noise = term.noise.at(values)
    design = noise.whiten(np.reshape([*term.design.values()], (len(term.design), len(term.data))))
    basis, white = np.linalg.qr(design.T).Q, noise.whiten(rows)
    return white - white @ basis @ basis.T


class Ellipses:
    """The constants of orbit k: the ``relative`` orbit's if it has positions, else the star's.

    ``projection`` is the epoch astrometry without the other orbits, which ``values`` holds.
    """

    def __init__(
        self,
        problem: Problem | None,
        projection: Projection | None,
        model: Model,
        values: Values,
        k: int,
    ) -> None:
        self.problem, self.projection, self.values, self.k = problem, projection, values, k
        self.n_orbits = model.n_orbits
        self.relative = [
            x for x in model.terms if isinstance(x, RelativeTerm) and k in x.companions
        ]
        self.others = [
            term
            for term in model.terms
            if term.sees_sky and term.sees_reflex and not isinstance(term, AstrometryTerm)
        ]

    def at(self, orbits: Elements) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the normal equations for each of many orbits, and their solution."""
        if self.relative:
            parts = [term.ellipse_equations(self.k, orbits) for term in self.relative]
        else:
            parts = [self._of_photocentre(term, orbits) for term in self.others]
            if self.problem is not None and self.projection is not None:
                parts.append(ellipse_equations(self.problem, self.projection, orbits))
        parts.append(
            (
                np.tile(1e-12 * np.eye(4), (len(orbits.period), 1, 1)),
                np.zeros((len(orbits.period), 4)),
            )
        )
        normal, right = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        return normal, right, solve_each(normal, right)

    def _of_photocentre(self, term: Term, orbits: Elements) -> tuple[FloatArray, FloatArray]:
        """Return the equations of any term that is linear in the constants."""

        def predicted(size: float, omega: float, node: float) -> FloatArray:
            own = Elements(*orbits[:3], size, math.pi / 2, omega, node)
            every = (own if j == self.k else orbit_in(self.values, j) for j in range(self.n_orbits))
            wide = [Elements(*np.broadcast_arrays(*x, own.period)[:7]) for x in every]
            return term.predict(System(by_name(wide), self.n_orbits))

        base = predicted(0.0, 0.0, 0.0)
        rows = [*(predicted(1.0, *angles) - base for angles in _UNIT_ORBITS), term.data - base]
        white = without_linear(term, self.values, np.stack(rows, axis=1))
        products = white[:, :4] @ white.mT
        ridge = 1e-9 * np.trace(products, axis1=1, axis2=2)[:, np.newaxis, np.newaxis] * np.eye(4)
        return products[..., :4] + ridge, products[..., 4]
