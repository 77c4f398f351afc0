"""From a fit's data and options to its model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from gaia_astrom import model
from gaia_astrom._time import days_at
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.settings import MAX_VELOCITY_ORBITS, FitSettings
from gaia_astrom.observation import CatalogueOrbit, RadialVelocities, VelocityOrbit


class Data(NamedTuple):
    """All that is fitted: any epoch astrometry, then the other containers."""

    problem: Problem | None
    rv: RadialVelocities | None = None
    published: Sequence[VelocityOrbit] = ()
    others: Sequence[object] = ()

    @property
    def ref_day(self) -> float:
        """The reference epoch: the astrometry's, or else the middle of the first dated data."""
        if self.problem is not None:
            return float(self.problem.arrays.ref_day)
        for each in (self.rv, *self.others):
            if hasattr(arrays := getattr(each, "arrays", each), "days"):
                return float(round((arrays.days.min() + arrays.days.max()) / 2))
        return days_at(2016.0)

    @property
    def n_companions(self) -> int:
        """How many orbits there must be, for those that the data name."""
        named = [k + 1 for each in self.others for k in companions_of(each)]
        return max(len(self.published), *named, 1)


def companions_of(container: object) -> tuple[int, ...]:
    """Return the orbits that a container is of; none if it is of the star, and so of all."""
    return (0,) if isinstance(container, CatalogueOrbit) else getattr(container, "companions", ())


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
    return min(max([data.n_companions, *named]), MAX_VELOCITY_ORBITS)


def build_model(
    data: Data,
    settings: FitSettings,
    n_orbits: int,
    priors: model.Priors | None = None,
    order: Sequence[int] | None = None,
) -> model.Model:
    """Return the model of so many orbits, which ``order`` may list by the user's numbers.

    Data of other orbits are left out.
    """
    terms = [] if data.problem is None else [_astrometry_term(data.problem, settings)]
    places = {k: place for place, k in enumerate(order or range(n_orbits))}
    velocities = [] if data.rv is None else [data.rv]
    containers = (*velocities, *data.published[:n_orbits], *data.others)
    fit = model.Context(data.ref_day, n_orbits, 0, settings, places, containers, bool(terms))
    counts = Counter[type]()
    for container in containers:
        kind = next(kind for kind in model.TERMS if isinstance(container, kind))
        if not (own := companions_of(container)) or places.keys() & own:
            terms.append(model.TERMS[kind](container, fit._replace(number=counts[kind])))
        counts[kind] += 1
    return model.Model(terms, n_orbits, priors or default_priors(settings), data.ref_day)


def _astrometry_term(problem: Problem, settings: FitSettings) -> model.Term:
    flat, held = problem.names[: problem.n_free], problem.names[problem.n_free :]
    gaussians = (model.Gaussian(sigma=width) for width in problem.prior_widths)
    linear = [*map(model.Parameter, flat), *map(model.Parameter, held, gaussians)]
    design = dict(zip(linear, problem.design, strict=True))
    return model.AstrometryTerm(problem.arrays, design, problem.noise_model(settings.jitter))
