"""The upper limit on a companion's mass, at every period that the data allow."""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import NormalDist

import numpy as np

from gaia_astrom._parallel import steps_if_slow
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.general.least_squares import ROUGH, LeastSquares, joined, trial
from gaia_astrom.fitting.general.rest import plain_orbit
from gaia_astrom.fitting.general.starts import prior_draws
from gaia_astrom.fitting.joint.size_limit import edge_on_draws, size_limit, standard_draws
from gaia_astrom.fitting.modelling import Data, build_model
from gaia_astrom.fitting.results.masses import dark_mass, mass_parameters
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import System, Values, numbered
from gaia_astrom.orbits import Elements

_DRAWS = 64
_TIGHT = 0.03  # A period with a smaller fractional error, within the data's span, is just known.
_FIRST_STEP, _LONGEST_STEP, _GROWTH = 0.04, 0.35, 1.4  # In ln P.
_ENDLESS = 30.0  # In time spans: if so long a period still fits, then so does any.
_BARRIER = 3.0  # Fits may get so many times too poor, and then good again.
_HEAVIEST = 1e3  # In solar masses: a higher limit says nothing.


class MassLimit:
    """The limit of `OrbitFit.mass_upper_limit` for orbit k, whose size may be ``measured``."""

    def __init__(
        self, data: Data, settings: FitSettings, solution: Solution, k: int, *, measured: bool
    ) -> None:
        self.data, self.solution, self.k, self.measured = data, solution, k, measured
        everywhere = replace(settings, period_range=(1e-3, 1e9))
        self.model = build_model(data, everywhere, solution.n_orbits)
        self.own, self.best, self.least = self.model.orbits[k], solution.named_values, math.inf

    def at(self, probability: float, inside: float) -> float:
        """Return the limit in solar masses, given the mass that the companion orbits."""
        rivals = ([Elements(*row) for row in rows] for rows in self.solution.rivals)
        fits: list[Values] = [
            self.best,
            *(self.model.with_orbits(self.best, orbits) for orbits in rivals),
        ]
        loose = self._period_is_loose()
        if loose:
            from scipy.special import chdtri

            # On a short arc, a wrong period frees several elements to fit the noise.
            allowed = chdtri(4, 1 - probability) * max(1.0, self.solution.chi2 / self.solution.dof)
            walks = [list(self._walk(direction, _BARRIER * allowed)) for direction in (-1, 1)]
            for walk in walks:  # The first fit that is too poor is kept, as the steps are long.
                good = [j for j, (_, cost) in enumerate(walk) if cost < self.least + allowed]
                fits += [values for values, _ in walk[: max(good, default=-1) + 2]]
        periods = [plain_orbit(values, self.k).period for values in fits]
        if loose and max(periods) > _ENDLESS * self.model.span * DAYS_PER_YEAR:
            return math.inf
        axes = [self._axis(values, probability, at_one_period=loose) for values in fits]
        limit = float(np.max(dark_mass(np.array(axes), np.array(periods), inside)))
        return limit if limit < _HEAVIEST else math.inf

    def _period_is_loose(self) -> bool:
        if self.own.published is not None or "period" in self.own.fixed:
            return False
        (period,), variance = self.solution.select(numbered("period", self.k))
        doubted = not {"period_beyond_span", "period_at_range_edge"}.isdisjoint(self.solution.flags)
        return doubted or math.sqrt(variance.item()) > _TIGHT * period

    def _walk(self, direction: int, allowed: float) -> Iterator[tuple[Values, float]]:
        """Yield the best fits at ever longer or shorter periods, until one is too poor."""
        model, own, values = self.model, self.own, self.best
        days = model.days if self.measured or self.data.rv is None else self.data.rv.arrays.days
        middle, prior = float(days.min() + days.max()) / 2, own.priors["period"]
        squares, held = LeastSquares(model, values, middle), [numbered("log_frequency", self.k)]
        self.least, step = min(self.least, squares.costs_at({})[1].item()), _FIRST_STEP
        with steps_if_slow("periods") as progress:
            while True:
                orbit, factor = (
                    plain_orbit(values, self.k).wrapped_near(middle),
                    math.exp(direction * step),
                )
                period = orbit.period * factor
                if not prior.low < period < prior.high:
                    return
                # Keep the periastron and what happens near it, or the phase and the acceleration.
                ecc = max(1 - (1 - orbit.eccentricity) * factor ** (-2 / 3), 0.0)
                time = middle + (orbit.t_periastron - middle) * factor
                starts = (
                    orbit._replace(
                        period=period, eccentricity=ecc, a0=orbit.a0 * factor ** (2 / 3)
                    ),
                    orbit._replace(period=period, t_periastron=time, a0=orbit.a0 * factor**2),
                )
                trials = joined([{**values, **own.named(start)} for start in starts])
                moving = {name: x for name, x in trials.items() if name not in model.jitters}
                found, costs = squares.descend(moving, ROUGH, 40, held)
                values = trial(found, int(costs.argmin()))
                yield values, costs.min()
                self.least, step = min(self.least, costs.min()), min(step * _GROWTH, _LONGEST_STEP)
                too_long = period > _ENDLESS * model.span * DAYS_PER_YEAR
                if too_long or not costs.min() < self.least + allowed:
                    return
                progress.update()

    def _axis(self, values: Values, probability: float, *, at_one_period: bool) -> float:
        """Return the limit on the star's semimajor axis in au, near one trial's orbit."""
        system, k = System(values, self.model.n_orbits), self.k
        if self.measured:
            best, covariance = mass_parameters(self.solution, k)
            if at_one_period:
                covariance = covariance - np.outer(covariance[2], covariance[2]) / covariance[2, 2]
            slopes = np.array([1, -1, -2 / 3, -1])[: len(best)] / best
            error = math.sqrt(max(slopes @ covariance @ slopes, 0))
            return system.star_axis(k).item() * math.exp(
                min(NormalDist().inv_cdf(probability) * error, 50)
            )
        problem, parallax = self.data.problem, values["parallax"].item()
        assert problem is not None
        projection = problem.project(self.solution.jitter)
        shapes = projection.shapes_of([plain_orbit(values, j) for j in range(self.model.n_orbits)])
        whole = project_out_orbits(projection, shapes, movable=False)
        rest = project_out_orbits(projection, np.delete(shapes, k, axis=0), movable=False)
        variance = max(1.0, whole.chi2 / (projection.dof - 4 * len(shapes)))
        return size_limit(problem, rest, self._draws(values), variance, probability) / parallax

    def _draws(self, values: Values) -> Elements:
        """Return draws of the orbit as `size_limit` takes them."""
        orbit, parallax, part = (
            plain_orbit(values, self.k),
            values["parallax"].item(),
            self.solution.velocities,
        )
        if self.own.published is not None:
            return edge_on_draws(self.own.published, standard_draws(_DRAWS, 5), parallax)
        if part is None or self.own.is_inclined:
            return prior_draws(self.own, _DRAWS, parallax)
        unit = orbit._replace(a0=1.0, inclination=math.pi / 2)
        speed = System(values, self.model.n_orbits).amplitude(self.k).item()
        error = part.amplitude_errors[self.k]
        if values is not self.best:
            error = min(error, speed / 2)
        least = abs(speed + error * standard_draws(_DRAWS, 1)[:, 0]) / unit.velocity_amplitude(
            parallax
        )
        return Elements(*np.broadcast_arrays(*unit._replace(a0=least)))
