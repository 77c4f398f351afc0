"""From the model's minima to a `Solution`: errors, gains, the nodes' odds, rivals and flags."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.solve import distinct_rivals, joint_resolution
from gaia_astrom.fitting.general.ellipses import without_linear
from gaia_astrom.fitting.general.least_squares import Estimate, LeastSquares
from gaia_astrom.fitting.general.rest import Searchable, plain_orbit
from gaia_astrom.fitting.general.search import Minimum
from gaia_astrom.fitting.general.starts import is_explored
from gaia_astrom.fitting.joint import agreement
from gaia_astrom.fitting.joint.evidence import (
    Evidence,
    Rest,
    evidence_of_known_orbit,
    known_orbit_probability,
    weigh_evidence,
)
from gaia_astrom.fitting.joint.size_limit import ellipse_equations
from gaia_astrom.fitting.modelling import searched_range
from gaia_astrom.fitting.results.flags import is_poor_fit
from gaia_astrom.fitting.results.solution import Solution, VelocitySolution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import (
    QUANTITIES,
    AstrometryTerm,
    Fixed,
    Given,
    Model,
    PublishedOrbitTerm,
    System,
    Values,
    VelocityTerm,
    numbered,
    orbit_in,
    unnumbered,
)

_NONE = np.empty(0)
_REPORTED_APART = AstrometryTerm | VelocityTerm | PublishedOrbitTerm
_PLAUSIBLE_STARS = (0.02, 50.0)  # In solar masses.
_LUMINOUS_RATIO = 0.2  # Of the masses. A dwarf's light then shrinks the orbit by about 1%.
_TWIN_RATIO = 0.95


def deviance(model: Model, minimum: Minimum) -> float:
    """Return -2 ln of the likelihood and the priors' terms, less a constant."""
    noises = (term.noise.at(minimum.values) for term in model.terms)
    return minimum.objective + sum(noise.log_determinant.item() for noise in noises)


def evidence_of(
    data: Searchable, model: Model, values: Values, k: int, fewer: Values | None = None
) -> Evidence:
    """Test orbit k beside the others. It must also beat ``fewer``, the best fit without it."""
    found = _in_epochs_and_velocities(data, model, values, k, fewer)
    own = [term for term in model.terms if k in term.companions]
    if own:  # The companion itself is seen, or a catalogue has found it.
        on_sky = any(term.sees_sky for term in own)
        found = found._replace(astrometry=0.0) if on_sky else found._replace(velocities=0.0)
        found = found._replace(n_sets=max(found.n_sets, 1))
    terms = [x for x in model.terms if x.sees_sky and x.sees_reflex and x.name != "astrometry"]
    if not terms:
        return found
    from scipy.special import chdtrc

    # A catalogue's few numbers cannot be searched, so any misfit without the orbit counts.
    system = System({**values, numbered("a0", k): np.zeros(1)}, model.n_orbits)
    chi2 = sum(np.sum(without_linear(x, values, x.data - x.predict(system)) ** 2) for x in terms)
    chance = float(chdtrc(sum(len(x.data) - len(x.design) for x in terms), chi2))
    chance *= 1 + (data.projection is not None)
    return found._replace(
        astrometry=min(found.astrometry, chance),
        astrometry_confirms=min(found.astrometry_confirms, chance),
        n_sets=1 + (data.series is not None),
    )


def _in_epochs_and_velocities(
    data: Searchable, model: Model, values: Values, k: int, fewer: Values | None
) -> Evidence:
    own, others = model.orbits[k], [j for j in range(model.n_orbits) if j != k]
    settings, shape = searched_range(own, data.settings), data.shapes(values, [k])[0]
    rest = data.without(values, others, settings)
    if own.published is not None:
        period, error = own.published.values[0], own.published.sigmas[0]
        cost = own.published.deviance(plain_orbit(values, k), values["parallax"].item())
        return evidence_of_known_orbit(rest, shape, DAYS_PER_YEAR * error / period**2, float(cost))
    if own.has_known_shape:
        period, error, basis = (
            own.given["period"].centre,
            own.given["period"].spread,
            own.basis(values),
        )
        cost = sum(prior.residual(basis[stem]).item() ** 2 for stem, prior in own.given.items())
        found = evidence_of_known_orbit(rest, shape, DAYS_PER_YEAR * error / period**2, float(cost))
    else:
        rival = data.without(fewer, others, settings) if fewer and others else None
        found = weigh_evidence(rest, shape, settings, rival)
    return _as_fitted(found, data, rest, values, k) if own.given else found


def _as_fitted(found: Evidence, data: Searchable, rest: Rest, values: Values, k: int) -> Evidence:
    """Allow an orbit only the evidence that it gains itself: priors may keep it from a signal."""
    orbit, (projection, series), problem = plain_orbit(values, k), rest, data.data.problem
    if projection is not None and problem is not None:
        (normal,), (right,) = ellipse_equations(problem, projection, orbit_in(values, k))
        constants = np.array(orbit.thiele_innes())
        left = projection.chi2 - constants @ (2 * right - normal @ constants)
        chance = known_orbit_probability(
            projection.chi2, left, projection.dof, 2, projection.padded
        )
        found = found._replace(
            astrometry=max(found.astrometry, chance),
            astrometry_confirms=max(found.astrometry_confirms, chance),
        )
    if series is not None:
        curve = System(values, k + 1).amplitude(k) * orbit.velocity_curve(
            series.nights.exposure_days
        )
        left = series.misfit(series.search_jitter, series.nights.mean(curve))[0]
        chance = known_orbit_probability(series.chi2, left, series.dof, 2)
        found = found._replace(
            velocities=max(found.velocities, chance),
            velocities_confirm=max(found.velocities_confirm, chance),
        )
    return found


def _still_disagree(blind: Solution | None, found: Solution) -> bool:
    """Say whether the blind fit, which tests more, found a contradiction that this one shares."""
    return (
        blind is not None
        and "velocities_disagree" in blind.flags
        and blind.n_orbits == found.n_orbits
        and found.delta_log_likelihood < blind.delta_log_likelihood + agreement.TIES_BROKEN / 2
    )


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

    def solution(
        self, whole: Problem | None, searched: dict[int, float], blind: Solution | None
    ) -> Solution:
        """Return the result. ``searched`` has the false-alarm probabilities that a search found."""
        model, fit, data = self.model, self.fit, self.data
        chances = tuple(searched.get(k, x.probability) for k, x in enumerate(self.evidence))
        elements = tuple(name for own in model.orbits for name in own.names)
        candidates = [(data.shapes(x.values, self.numbers), x.objective) for x in self.minima]
        nearest = joint_resolution(candidates[0][0][:, 1].max()) / model.phase_span
        places, excess = distinct_rivals(candidates, nearest, self.variance)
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
            chi2=sum(fit.chi2.values()) + fit.prior_chi2 - self._published_chi2,
            dof=fit.dof,
            objective=float(self.minima[0].objective),
            delta_chi2=0.0,
            delta_log_likelihood=0.0,
            statistics=(),
            false_alarm_probabilities=chances,
            jitter=(),
            other_jitters=tuple((name, self.best[name].item()) for name in jitters),
            other_chi2=tuple(
                (x.name, fit.chi2[x.name], len(x.data))
                for x in model.terms
                if not isinstance(x, _REPORTED_APART)
            ),
            flags=(),
            outliers=np.empty(0, dtype=np.int64),
            rivals=np.reshape(rivals, (-1, model.n_orbits, 7)),
            rival_excess=excess,
            rival_values=tuple(
                (name, tuple(self.minima[j].values[name].item() for j in places))
                for name in model.nonlinear
            ),
            single_star_values=_NONE,
            single_star_errors=_NONE,
            single_star_chi2=0.0,
            node_log_odds=() if model.sees_depth or not any(odds) else odds,
        )
        raised = {
            "at_end_of_prior": self._at_end_of_prior(),
            "velocities_disagree": False,
            "data_disagree": len(model.terms) > 1
            and any(is_poor_fit(*x[1:]) for x in solution.other_chi2),
            "overlap_removed": any(term.note for term in model.terms),
            "implausible_mass": self._is_implausible(),
            "total_mass_only": model.weighs
            and not (model.sees_reflex or model.n_orbits > 1)
            and {"star_mass", "companion_mass"}.isdisjoint(dict(model.priors.given)),
            **self._flags_of_light(),
        }
        if whole is not None:
            solution, displaced = self._with_astrometry(solution, whole)
            raised["velocities_disagree"] = model.sees_depth and displaced
        raised["upper_limit_only"] = model.on_sky and any(
            (own.is_known or (chance < DETECTION_THRESHOLD and model.sees_depth))
            and not (
                each.seen_in_astrometry
                or (own.is_inclined and (model.sees_depth or own.size in own.given))
            )
            for own, chance, each in zip(model.orbits, chances, self.evidence, strict=True)
        )
        if model.sees_depth:
            solution = self._with_velocities(solution, odds, raised)
            raised["velocities_disagree"] |= _still_disagree(blind, solution)
        # A companion's own data show no other orbit.
        spans = []
        for k, each in enumerate(self.evidence):
            terms = [x for x in model.terms if k in x.companions or not x.companions]
            on_sky, others = ([x.days for x in terms if x.sees_sky == sky] for sky in (True, False))
            days = np.concatenate([_NONE, *on_sky]), np.concatenate([_NONE, *others])
            spans.append(agreement.span_showing(days, each))
        return agreement.with_flags(solution, spans, list(map(self._range, self.numbers)), **raised)

    @property
    def _published_chi2(self) -> float:
        return sum(self.fit.chi2[numbered("published_orbit", k)] for k in self.model.published)

    def _range(self, k: int) -> FitSettings:
        """Return settings with the ends of orbit k's range of period, if it has any."""
        own = self.model.orbits[k]
        prior = own.priors["period"]
        open_ended = own.published or isinstance(prior, Fixed) or math.isinf(prior.high)
        ends = (1e-9, 1e12) if open_ended else own.period_range
        return replace(self.data.settings, period_range=ends)

    def _flags_of_light(self) -> dict[str, bool]:
        """Say whether a seen companion's light may move the photocentre more than is allowed."""
        model, system = self.model, System(self.best, self.model.n_orbits)
        if not any(term.sees_sky and term.sees_reflex for term in model.terms):
            return {}
        seen = (k for term in model.terms if term.weighs for k in term.companions)
        ratio = max((system.mass_ratio(k).item() for k in seen), default=0.0)
        if self.data.settings.rv_amplitude == "free":
            return {"companion_may_outshine": ratio > _TWIN_RATIO}
        return {"companion_may_shine": ratio > _LUMINOUS_RATIO}

    def _is_implausible(self) -> bool:
        """Say whether the data measure the star's mass, and make it no star's."""
        if not self.model.weighs or "star_mass" in dict(self.model.priors.given):
            return False
        place = self.fit.names.index("star_mass")
        mass = self.fit.values[place]
        reach = min(2 * math.sqrt(self.fit.covariance[place, place]) / mass, 50.0)
        if not self.model.sees_reflex:  # Then only the total is measured.
            mass *= 1 + System(self.best, self.model.n_orbits).mass_ratio(0).item()
        lightest, heaviest = _PLAUSIBLE_STARS
        prior = self.model.nonlinear["star_mass"].prior
        at_end = self.model.sees_reflex and not 1.01 * prior.low < mass < prior.high / 1.01
        return at_end or not lightest * math.exp(-reach) < mass < heaviest * math.exp(reach)

    def _at_end_of_prior(self) -> bool:
        """Say whether the fit stops at an end of a user's prior that the quantity does not have."""
        for name, (prior, value) in self.model.under_priors(self.best).items():
            stem, k = unnumbered(name)
            if name not in dict(self.model.priors.given) or not isinstance(prior, Given):
                continue
            if isinstance(prior, Fixed) or stem == "period":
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
        if self.model.published and not is_explored(
            self.model
        ):  # Free ellipses should not fit much better than tied ones.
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
        if not model.on_sky or own.node_turn == math.pi:
            return 0.0
        rises = [math.inf]
        if projection is not None and not is_explored(model):
            shapes = self.data.shapes(self.best, self.numbers)
            others = project_out_orbits(projection, np.delete(shapes, k, axis=0), movable=False)
            rises = [
                others.chi2 - project_out_orbits(others, shapes[k : k + 1], movable=False).chi2
            ]
            if own.published is not None:
                rises[0] -= self.fit.chi2[numbered("published_orbit", k)]
        node = numbered("node_angle", k)
        rises += [
            other.objective - self.minima[0].objective
            for other in self.minima
            if np.cos(other.values[node] - self.best[node]) < 0
        ]
        mirror = {**self.best, **own.named(own.turned(plain_orbit(self.best, k), math.pi))}
        if any(term.noise.restricted for term in model.terms):
            mirror |= LeastSquares(model, mirror, self.data.middle_day).refitted_jitters()
        values, cost = LeastSquares(model, mirror, self.data.middle_day).costs_at({})
        if np.cos(values[node] - self.best[node]) < 0:
            rises.append(
                deviance(model, Minimum(values, cost[0])) - deviance(model, self.minima[0])
            )
        return max(min(agreement.node_bound(self.fit, k), min(rises) / 2), 0.0) / self.variance
