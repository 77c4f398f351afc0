"""A model's positions and velocities without some of its orbits, for the compiled searches."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Projection
from gaia_astrom.fitting.joint.evidence import Rest
from gaia_astrom.fitting.joint.velocity_search import VelocitySeries
from gaia_astrom.fitting.modelling import Data
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import System, Values, numbered, orbit_in
from gaia_astrom.orbits import Elements


def plain_orbit(values: Values, k: int) -> Elements:
    """Return the elements of orbit k in one trial, as floats."""
    return Elements(*(x.item() for x in orbit_in(values, k)))


class Searchable:
    """The data of a fit, with the positions' jitter held at ``jitter``."""

    def __init__(self, data: Data, settings: FitSettings, jitter: tuple[float, ...]) -> None:
        self.data, self.settings, self.jitter = data, settings, jitter
        self.projection = None if data.problem is None else data.problem.project(jitter)
        self.middle_day = data.ref_day if self.projection is None else self.projection.middle_day

    @cached_property
    def series(self) -> VelocitySeries | None:
        """Any measured velocities."""
        times = self.middle_day, self.data.ref_day
        return (
            None if self.data.rv is None else VelocitySeries.of(self.data.rv, self.settings, times)
        )

    def shapes(self, values: Values, numbers: list[int]) -> FloatArray:
        """Return some orbits of one trial as the kernels take them: rows (f, e, M₀)."""
        orbits = [plain_orbit(values, k) for k in numbers]
        day = self.middle_day
        rows = [(DAYS_PER_YEAR / x.period, x.eccentricity, x.mean_anomaly(day)) for x in orbits]
        return np.reshape(rows, (-1, 3))

    def without(self, values: Values, numbers: list[int], settings: FitSettings) -> Rest:
        """Return what some orbits of one trial leave, to be searched with these settings."""
        projection, series = self.projection, self.series
        if projection is not None:
            projection = self._without_on_sky(projection, values, numbers)
        if series is not None:
            system = System(values, max(numbers, default=-1) + 1)
            speeds = [system.amplitude(k).item() for k in numbers]
            orbits = [plain_orbit(values, k) for k in numbers]
            series = replace(series, settings=settings).beside(orbits, speeds)
            series = series if series.dof > 0 else None
        return Rest(projection, series)

    def _without_on_sky(
        self, projection: Projection, values: Values, numbers: list[int]
    ) -> Projection:
        """Project out free ellipses, whose shapes may adjust unless they were published."""
        held = [k for k in numbers if k < len(self.data.published)]
        if held:
            rest = project_out_orbits(projection, self.shapes(values, held), movable=False)
            projection = rest._replace(dof=projection.dof - 4 * len(held))
        return project_out_orbits(projection, self.shapes(values, numbers[len(held) :]))


def jitters_named(name: str, jitters: FloatArray | tuple[float, ...]) -> dict[str, FloatArray]:
    """Return each instrument's or data set's jitter as the values of one trial."""
    return {numbered(name, k): np.array([x]) for k, x in enumerate(jitters)}
