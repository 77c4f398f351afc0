"""Catalogue solutions as data: Hipparcos–Gaia motions, and Gaia's accelerations and orbits.

Each is a Gaussian in what the catalogue's own fit would have made of the star's motion.
"""

import math
from collections.abc import Mapping

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR, to_days
from gaia_astrom._types import FloatArray
from gaia_astrom.model.noise import NoiseModel
from gaia_astrom.model.parameters import Parameter
from gaia_astrom.model.system import System
from gaia_astrom.model.term import Context, Term, term_of
from gaia_astrom.observation import (
    CatalogueAcceleration,
    CatalogueOrbit,
    HipparcosGaiaMotions,
    Response,
    regular_elements,
)

_MOTION = ("pm_ra_cosdec", "pm_dec")
_BASELINE_YEARS = 24.75  # Between the missions' epochs.
_DR3_HALF_SPAN, _DRAWS = 517.5, 48


class _CorrelatedTerm(Term):
    """Numbers with a full covariance, as combinations that are independent and keep its volume."""

    def _measure(
        self,
        values: FloatArray,
        covariance: FloatArray,
        design: Mapping[Parameter, FloatArray],
        used: list[int],
    ) -> None:
        root = np.linalg.cholesky(covariance[np.ix_(used, used)])
        self.combine = np.linalg.inv(root / root.diagonal()) @ np.eye(len(values))[used]
        self.data, self.noise = self.combine @ values, NoiseModel(root.diagonal().astype(float))
        self.design = {
            x: self.combine @ column for x, column in design.items() if column[used].any()
        }


class _ResponseTerm(_CorrelatedTerm):
    """Those of them that are a fixed matrix times the photocentre's offsets."""

    response: Response

    def predict(self, system: System) -> FloatArray:
        east, north = system.photocentre(self.days)
        return (east @ self.response.east.T + north @ self.response.north.T) @ self.combine.T


def _shares_motion(context: Context) -> bool:
    """Say whether a Gaia row's proper motion tells anything: only beside Hipparcos–Gaia's."""
    return any(isinstance(each, HipparcosGaiaMotions) for each in context.beside)


@term_of(HipparcosGaiaMotions)
class MotionsTerm(_ResponseTerm):
    """Three proper motions in mas/yr and Gaia's parallax in mas (Brandt 2021, ApJS 254, 42)."""

    name = "hipparcos_gaia"

    def __init__(self, row: HipparcosGaiaMotions, context: Context) -> None:
        arrays, (self.days, east, north) = row.arrays, row.response
        self.response = Response(self.days, *(np.vstack([x, 0 * self.days]) for x in (east, north)))
        covariance = np.diag([*[0.0] * 6, arrays.parallax_error**2])
        for j, block in enumerate(row.covariances):
            covariance[2 * j : 2 * j + 2, 2 * j : 2 * j + 2] = block
        # The motions are for Gaia's epoch. Perspective changes them by twice the catalogue's
        # nonlinear term from one mission to the other.
        years = (context.ref_day - arrays.gaia_day) / DAYS_PER_YEAR if context.has_epochs else 0.0
        motions = arrays.motions + 2 * arrays.nonlinear * years / _BASELINE_YEARS
        design = {Parameter("parallax", start=arrays.parallax): np.eye(7)[6]}
        for name, axis, start in zip(_MOTION, np.eye(2), motions[1], strict=True):
            design[Parameter(name, start=start)] = np.append(np.tile(axis, 3), 0.0)
        gaia_rows = (CatalogueOrbit, CatalogueAcceleration)
        twice = context.has_epochs or any(isinstance(each, gaia_rows) for each in context.beside)
        if twice:
            self.note = "its Gaia motion and parallax are left out: the other Gaia data hold them"
        self._measure(
            np.append(motions, arrays.parallax), covariance, design, [*range(4 if twice else 7)]
        )

    @property
    def spells(self) -> list[FloatArray]:
        return [self.days[self.days < 0], self.days[self.days > 0]]  # J2000 parts the missions.


@term_of(CatalogueAcceleration)
class AccelerationTerm(_ResponseTerm):
    """The parallax, any proper motion, the acceleration and any rate of it, in mas and years."""

    name = "catalogue_acceleration"

    def __init__(self, row: CatalogueAcceleration, context: Context) -> None:
        self.response, self.days, unit = row.response, row.response.days, np.eye(len(row.names))
        design = {Parameter(row.names[j], start=row.vector[j]): unit[j] for j in range(3)}
        used = [
            j for j, name in enumerate(row.names) if name not in _MOTION or _shares_motion(context)
        ]
        self._measure(row.vector, row.covariance, design, used)


@term_of(CatalogueOrbit)
class CatalogueOrbitTerm(_CorrelatedTerm):
    """The first orbit's `regular_elements`, nearly Gaussian where Thiele–Innes's are not."""

    name = "catalogue_orbit"

    def __init__(self, row: CatalogueOrbit, context: Context) -> None:
        self.day, self.companions = float(to_days(row.ref_epoch)), (context.places[0],)
        self.days = self.day + np.array([-_DR3_HALF_SPAN, _DR3_HALF_SPAN])
        self.values, self.covariance = row.regular
        names = ("parallax", *_MOTION)
        design = {Parameter(x, start=self.values[j]): np.eye(10)[j] for j, x in enumerate(names)}
        # A fixed eccentricity was too small to be measured, which is not to say that it is zero.
        unused: tuple[int, ...] = () if "eccentricity" in row.parameter_names else (4, 5)
        unused += () if _shares_motion(context) else (1, 2)
        used = [j for j in range(10) if j not in unused]
        self._measure(self.values, self.covariance, design, used)

    def predict(self, system: System) -> FloatArray:
        orbit = system.orbits[self.companions[0]]
        own = regular_elements(*orbit[:2], orbit.t_periastron - self.day, *orbit.thiele_innes())
        return own.T @ self.combine[:, 3:].T

    def shapes(self, k: int, day: float, periods: tuple[float, float]) -> FloatArray:
        if k not in self.companions:
            return super().shapes(k, day, periods)
        steps = np.random.default_rng(0).multivariate_normal(
            np.zeros(3), self.covariance[3:6, 3:6], _DRAWS
        )
        frequency, x, y = (self.values[3:6] + np.vstack([np.zeros(3), 1.5 * steps])).T
        phase = math.tau * frequency * (day - self.day) / DAYS_PER_YEAR - np.arctan2(y, x)
        return np.column_stack([abs(frequency), np.hypot(x, y).clip(0, 0.97), phase])
