"""From the model's minima to a `Solution`: errors, gains, the nodes' odds, rivals and flags."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.solve import distinct_rivals
from gaia_astrom.fitting.general.least_squares import ROUGH, Estimate, LeastSquares
from gaia_astrom.fitting.general.rest import Searchable, plain_orbit
from gaia_astrom.fitting.general.search import Minimum
from gaia_astrom.fitting.joint import agreement
from gaia_astrom.fitting.joint.evidence import Evidence, evidence_of_known_orbit, weigh_evidence
from gaia_astrom.fitting.modelling import searched_range
from gaia_astrom.fitting.results.flags import is_poor_fit
from gaia_astrom.fitting.results.solution import Solution, VelocitySolution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import QUANTITIES, Fixed, Given, Model, System, Values, numbered, unnumbered

_NONE = np.empty(0)


def deviance(model: Model, minimum: Minimum) -> float:
    """Return -2 ln of the likelihood and the priors' terms, less a constant."""
    noises = (term.noise.at(minimum.values) for term in model.terms)
    return minimum.objective + sum(noise.log_determinant.item() for noise in noises)


def evidence_of(
    data: Searchable, model: Model, values: Values, k: int, fewer: Values | None = None
) -> Evidence:
    """Test orbit k beside the others. It must also beat ``fewer``, the best fit without it."""
    own, others = model.orbits[k], [j for j in range(model.n_orbits) if j != k]
    settings, shape = searched_range(own, data.settings), data.shapes(values, [k])[0]
    rest = data.without(values, others, settings)
    if not own.has_known_shape:
        rival = data.without(fewer, others, settings) if fewer and others else None
        return weigh_evidence(rest, shape, settings, rival)
    if own.published is not None:
        period, error = own.published.values[0], own.published.sigmas[0]
        cost = own.published.deviance(plain_orbit(values, k), values["parallax"].item())
    else:
        period, error = own.given["period"].centre, own.given["period"].spread
        basis = own.basis(values)
        cost = sum(prior.residual(basis[stem]).item() ** 2 for stem, prior in own.given.items())
    return evidence_of_known_orbit(rest, shape, DAYS_PER_YEAR * error / period**2, float(cost))


class Description:
    """The best of a model's minima. ``alone`` is the fit of any epoch astrometry by itself."""

    def __init__(
        self, data: Searchable, model: Model, minima: Sequence[Minimum], alone: Solution | None
    ) -> None:
        self.data, self.model, self.minima, self.alone = data, model, minima, alone
        self.squares = LeastSquares(model, minima[0].values, data.middle_day)
        self.fit: Estimate = self.squares.estimate()
        self.best = {
            **self.squares.near,
            **dict(zip(self.fit.names, self.fit.values[:, None], strict=True)),
        }
        self.numbers = list(range(model.n_orbits))
        self.evidence = [evidence_of(data, model, self.best, k) for k in self.numbers]
        self.variance = 1.0 if alone is None else agreement.excess_variance(alone)

    def solution(self, whole: Problem | None, blind: dict[int, float]) -> Solution:
        """Return the result. ``blind`` has the false-alarm probabilities that a search found."""
        model, fit, data = self.model, self.fit, self.data
        chances = tuple(blind.get(k, x.probability) for k, x in enumerate(self.evidence))
        elements = tuple(name for own in model.orbits for name in own.names)
        candidates = [(data.shapes(x.values, self.numbers), x.objective) for x in self.minima]
        places, excess = distinct_rivals(candidates, model.span, self.variance)
        rivals = np.array([model.reported_orbits(self.minima[j].values) for j in places])
        jitters = [
            name for name in model.jitters if unnumbered(name)[0] not in ("jitter", "rv_jitter")
        ]
        odds = tuple(map(self._node_log_odds, self.numbers))
        solution = Solution(
            linear_names=model.leading,
            element_names=() if model.on_sky else elements,
            extra_names=fit.names[len(model.leading) + len(elements) :],
            values=fit.values,
            covariance=fit.covariance,
            n_orbits=model.n_orbits,
            chi2=sum(fit.chi2.values()) - self._published_chi2,
            dof=fit.dof,
            objective=float(self.minima[0].objective),
            delta_chi2=0.0,
            delta_log_likelihood=0.0,
            statistics=(),
            false_alarm_probabilities=chances,
            jitter=(),
            other_jitters=tuple((name, self.best[name].item()) for name in jitters),
            flags=(),
            outliers=np.empty(0, dtype=np.int64),
            rivals=np.reshape(rivals, (-1, model.n_orbits, 7)),
            rival_excess=excess,
            single_star_values=_NONE,
            single_star_errors=_NONE,
            single_star_chi2=0.0,
            node_log_odds=() if model.sees_depth or not any(odds) else odds,
        )
        raised = {"at_end_of_prior": self._at_end_of_prior()}
        if whole is not None:
            solution, displaced = self._with_astrometry(solution, whole)
            raised["velocities_disagree"] = model.sees_depth and displaced
        if model.sees_depth:
            solution = self._with_velocities(solution, odds, raised)
        spans = [agreement.span_showing(data.days, each) for each in self.evidence]
        return agreement.with_flags(solution, spans, list(map(self._range, self.numbers)), **raised)

    @property
    def _published_chi2(self) -> float:
        return sum(self.fit.chi2[numbered("published_orbit", k)] for k in self.model.published)

    def _range(self, k: int) -> FitSettings:
        """Return settings with the ends of orbit k's range of period, if it has any."""
        own = self.model.orbits[k]
        prior = own.priors["period"]
        open_ended = own.published or isinstance(prior, Fixed) or math.isinf(prior.high)
        ends = (1e-9, 1e12) if open_ended else (prior.low, prior.high)
        return replace(self.data.settings, period_range=ends)

    def _at_end_of_prior(self) -> bool:
        """Say whether the fit stops at an end of a user's prior that the quantity does not have."""
        for name, (prior, value) in self.squares.under_priors(self.best).items():
            stem, k = unnumbered(name)
            if not isinstance(prior, Given) or isinstance(prior, Fixed) or stem == "period":
                continue
            if stem in QUANTITIES and self.evidence[k].probability >= DETECTION_THRESHOLD:
                continue
            ends = {prior.low, prior.high} - {prior.default.low, prior.default.high}
            if any(abs(value.item() - end) < 1e-6 * prior.spread for end in ends):
                return True
        return False

    def _with_astrometry(self, solution: Solution, whole: Problem) -> tuple[Solution, bool]:
        """Add the positions' noise and gains, and say whether they prefer other orbits."""
        alone, problem = self.alone, self.data.data.problem
        assert alone is not None and problem is not None
        jitter = tuple(self.best[numbered("jitter", k)].item() for k in range(problem.n_sets))
        projection = problem.project(jitter)
        left = problem.residuals(solution.linear, solution.orbits)
        held = solution.linear[problem.n_free :] / np.array(problem.prior_widths)
        chi2 = float(np.sum(projection.noise.whiten(left) ** 2) + held @ held)
        delta_chi2, gain, displaced = agreement.astrometric_gains(
            whole, alone, solution.orbits, projection, chi2
        )
        same = ("flags", "outliers", "noise", "single_star_values", "single_star_errors")
        solution = solution._replace(
            **{name: getattr(alone, name) for name in (*same, "single_star_chi2")},
            jitter=jitter,
            delta_chi2=delta_chi2,
            delta_log_likelihood=gain,
        )
        if self.model.published:  # Free ellipses should not fit much better than tied ones.
            shapes = self.data.shapes(self.best, self.numbers)
            strain = chi2 + self._published_chi2
            strain -= project_out_orbits(projection, shapes, movable=False).chi2
            displaced |= strain > (agreement.TIES_BROKEN + 7 * len(shapes)) * self.variance
        return solution, bool(displaced)

    def _with_velocities(
        self, solution: Solution, odds: tuple[float, ...], raised: dict[str, bool]
    ) -> Solution:
        """Add the velocities' part, and raise their flags."""
        fit, series = self.fit, self.data.series
        seen = tuple(each.seen_in_astrometry for each in self.evidence)
        part = VelocitySolution(
            fit.amplitudes, fit.amplitude_errors, odds, seen, (), self._published_chi2, 0.0
        )
        pairs = zip(self.model.orbits, solution.false_alarm_probabilities, seen, strict=True)
        raised["upper_limit_only"] = self.model.on_sky and any(
            (own.is_known or chance < DETECTION_THRESHOLD) and not (shown or own.is_inclined)
            for own, chance, shown in pairs
        )
        if series is None:
            return solution._replace(velocities=part)
        names = (numbered("rv_jitter", j) for j in range(len(series.counts)))
        jitter = np.hstack([self.best[x] for x in names]) if series.is_free else series.jitter
        system = System(self.best, self.model.n_orbits)
        curve, none = (
            series.nights.mean(system.star_velocity(series.nights.exposure_days))[0],
            0 * jitter,
        )
        left = self.model.residuals(self.best)["velocities"][0]
        _, _, error, instrument = series.nights.arrays
        part = part._replace(
            jitter=tuple(jitter.tolist()),
            chi2=float(np.sum(left**2 / (error**2 + jitter[instrument] ** 2))),
            delta_chi2=series.misfit(none)[0] - series.misfit(none, curve)[0],
        )
        gain = (sum(series.misfit(series.jitter)) - sum(series.misfit(jitter, curve))) / 2
        raised["poor_fit"] = is_poor_fit(part.chi2, series.dof)
        raised["velocity_scatter"], contradict = agreement.velocity_scatter(series, part)
        if self.model.on_sky:
            raised["velocities_disagree"] |= contradict
        return solution._replace(
            velocities=part,
            delta_chi2=solution.delta_chi2 + part.delta_chi2,
            delta_log_likelihood=solution.delta_log_likelihood + gain,
        )

    def _node_log_odds(self, k: int) -> float:
        """Return the odds against Ω + 180°, by whichever way there is the cheapest.

        Ω can turn within its error, the orbit on the sky can vanish, or ω can turn with Ω.
        """
        model, own, projection = self.model, self.model.orbits[k], self.data.projection
        if projection is None or own.node_turn == math.pi:
            return 0.0
        shapes = self.data.shapes(self.best, self.numbers)
        others = project_out_orbits(projection, np.delete(shapes, k, axis=0), movable=False)
        rises = [others.chi2 - project_out_orbits(others, shapes[k : k + 1], movable=False).chi2]
        if own.published is not None:
            rises[0] -= self.fit.chi2[numbered("published_orbit", k)]
        node = numbered("node_angle", k)
        rises += [
            other.objective - self.minima[0].objective
            for other in self.minima
            if np.cos(other.values[node] - self.best[node]) < 0
        ]
        mirror = {**self.best, **own.named(own.turned(plain_orbit(self.best, k), math.pi))}
        if self.data.series is not None:
            mirror |= LeastSquares(model, mirror, self.data.middle_day).refitted_jitters()
        values, cost = LeastSquares(model, mirror, self.data.middle_day).descend({}, ROUGH, 0)
        if np.cos(values[node] - self.best[node]) < 0:
            rises.append(
                deviance(model, Minimum(values, cost[0])) - deviance(model, self.minima[0])
            )
        return max(min(agreement.node_bound(self.fit, k), min(rises) / 2), 0.0) / self.variance
