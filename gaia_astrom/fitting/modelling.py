"""From a fit's data and options to its model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gaia_astrom import model
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.settings import MAX_VELOCITY_ORBITS, FitSettings
from gaia_astrom.observation import RadialVelocities, VelocityOrbit


class Data(NamedTuple):
    """All that is fitted: any epoch astrometry, then the other containers."""

    problem: Problem | None
    rv: RadialVelocities | None = None
    published: Sequence[VelocityOrbit] = ()
    others: Sequence[object] = ()

    @property
    def ref_day(self) -> float:
        """The reference epoch: the astrometry's, or else the middle of the velocities."""
        if self.problem is not None:
            return float(self.problem.arrays.ref_day)
        assert self.rv is not None
        return float(round((self.rv.arrays.days.min() + self.rv.arrays.days.max()) / 2))


def default_priors(settings: FitSettings) -> model.Priors:
    """Return the priors that go with a fit's options."""
    return model.Priors(
        period_range=settings.period_range,
        eccentricity_prior=settings.eccentricity_prior or (1.0, 1.0),
        given=settings.priors,
    )


def searched_range(orbit: model.OrbitModel, settings: FitSettings) -> FitSettings:
    """Return the settings with the range of period that an orbit's prior leaves open."""
    return replace(settings, period_range=orbit.period_range)


def without_priors(fitted: model.Model, settings: FitSettings) -> FitSettings:
    """Return settings with no priors, whose range of period holds that of every orbit."""
    ends = [*settings.period_range, *(x for orbit in fitted.orbits for x in orbit.period_range)]
    return replace(settings, priors=(), period_range=(float(min(ends)), float(max(ends))))


def least_orbits(data: Data, settings: FitSettings) -> int:
    """Return how many orbits must be fitted."""
    if isinstance(settings.n_orbits, int):
        return settings.n_orbits
    names = (model.unnumbered(name) for name, _ in settings.priors)
    named = [k + 1 for stem, k in names if stem in model.QUANTITIES]
    return min(max(1, len(data.published), *named), MAX_VELOCITY_ORBITS)


def build_model(
    data: Data, settings: FitSettings, n_orbits: int, priors: model.Priors | None = None
) -> model.Model:
    """Return the model of so many orbits. Published orbits beyond them are left out."""
    terms = [] if data.problem is None else [_astrometry_term(data.problem, settings)]
    counts = Counter[type]()
    velocities = [] if data.rv is None else [data.rv]
    for container in (*velocities, *data.published[:n_orbits], *data.others):
        kind = next(kind for kind in model.TERMS if isinstance(container, kind))
        context = model.Context(data.ref_day, n_orbits, counts[kind], settings)
        terms.append(model.TERMS[kind](container, context))
        counts[kind] += 1
    return model.Model(terms, n_orbits, priors or default_priors(settings), data.ref_day)


def _astrometry_term(problem: Problem, settings: FitSettings) -> model.Term:
    flat, held = problem.names[: problem.n_free], problem.names[problem.n_free :]
    gaussians = (model.Gaussian(sigma=width) for width in problem.prior_widths)
    linear = [*map(model.Parameter, flat), *map(model.Parameter, held, gaussians)]
    design = dict(zip(linear, problem.design, strict=True))
    return model.AstrometryTerm(problem.arrays, design, problem.noise_model(settings.jitter))
