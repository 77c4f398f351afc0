"""The choice of a fit. That of astrometry alone builds no model, and loads no other kernels."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gaia_astrom.errors import DataError
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.solve import solve
from gaia_astrom.fitting.mixtures import has_distance
from gaia_astrom.fitting.modelling import Data, build_model, least_orbits, without_priors
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings

_MOST_ANCHORS = 3
_NEGLIGIBLE = 0.1  # In standard errors: the most that the linearisation may move a parameter.


class Solver:
    """Fits one star's checked data, with whatever settings its checks need."""

    def __init__(self, data: Data) -> None:
        self.data, self.anchor = data, tuple[float, ...]()
        self._compiled: dict[FitSettings, Solution] = {}
        self._given: object = None  # The priors that were last asked about.

    def blind(self, settings: FitSettings) -> FitSettings:
        """Return the settings of the fit without priors, over every period that they allow."""
        if not settings.priors:
            return settings
        if self._given is not settings.priors:
            model = build_model(self.data, settings, least_orbits(self.data, settings))
            self._given, self._range = settings.priors, without_priors(model, settings).period_range
        return replace(settings, priors=(), period_range=self._range)

    def check_range(self, settings: FitSettings) -> None:
        """Refuse a range of period that no orbit would use, and that contradicts a prior."""
        if isinstance(settings.n_orbits, str):
            return
        orbits = build_model(self.data, settings, settings.n_orbits).orbits
        ends = [own.period_range for own in orbits if "period" in own.given]
        shortest, longest = settings.period_range
        if len(ends) == len(orbits) and any(low > longest or high < shortest for low, high in ends):
            raise DataError(
                f"The prior on period lies outside period_range, {shortest:g} to {longest:g} d. "
                "Leave period_range out: the prior takes its place."
            )

    def solve(self, settings: FitSettings) -> Solution:
        """Return the best fit. The compiled searches give it where they can, or else its starts."""
        data, found = self.data, None
        if data.problem is not None and not data.published:
            found = self._search(data.problem, self.blind(settings))
        if found is None or data.others or settings.priors:
            from gaia_astrom.fitting.general.solve import solve_in_model

            found = solve_in_model(data, settings, found)
        return found._replace(anchor=self.anchor) if self.anchor else found

    def _search(self, problem: Problem, settings: FitSettings) -> Solution:
        if settings in self._compiled:
            return self._compiled[settings]
        if self.data.rv is None:
            found = solve(problem, settings)
        else:
            from gaia_astrom.fitting.joint.measured_velocities import solve_with_velocities

            found = solve_with_velocities(problem, self.data.rv, settings)
        return self._compiled.setdefault(settings, found)

    def solve_exactly(self, settings: FitSettings, linearise: Callable[..., Problem]) -> Solution:
        """Return the same, with the space motion linearised about the result if that matters.

        A large orbit drags a single star's radial velocity so far that it makes a poor anchor.
        """
        solution = self.solve(settings)
        for _ in range(_MOST_ANCHORS if "radial_velocity" in solution.linear_names else 0):
            anchor = tuple(solution.linear[:6].tolist())
            problem, exact = self.data.problem, linearise(anchor=anchor)
            assert problem is not None
            before, after = (
                x.residuals(solution.linear, solution.orbits) for x in (problem, exact)
            )
            if np.linalg.norm(problem.noise(solution.jitter).whiten(after - before)) < _NEGLIGIBLE:
                break
            self.data, self.anchor, self._compiled = self.data._replace(problem=exact), anchor, {}
            solution = self.solve(settings)
        return solution

    def with_doubts(
        self, settings: FitSettings, solution: Solution, *, drop: bool
    ) -> tuple[FitSettings, Solution]:
        """Hold the velocities and the priors against a fit; ``drop`` leaves outlying nights out."""
        from gaia_astrom.fitting.general.conflicts import judge_priors
        from gaia_astrom.fitting.joint.doubts import Doubts

        data = self.data
        doubts = None if data.rv is None else Doubts(data.rv, settings, data.ref_day, self.solve)
        if doubts and drop:
            settings, solution = doubts.leave_out_outliers(solution)
        # Without a parallax, positions have no fit to hold the priors against.
        if settings.priors and (not data.others or has_distance(data, self.blind(settings))):
            blind = self.solve(replace(self.blind(settings), n_orbits=solution.n_orbits))
            solution = judge_priors(data, settings, solution, blind, self.solve)
        return settings, doubts.with_short_period(settings, solution) if doubts else solution
