"""From a fit's data and options to its model."""

from collections import Counter
from collections.abc import Sequence

from gaia_astrom import model
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.settings import FitSettings


def default_priors(settings: FitSettings) -> model.Priors:
    """Return the priors that go with a fit's range of period and its eccentricity prior."""
    shapes = settings.eccentricity_prior or (1.0, 1.0)
    return model.Priors(period_range=settings.period_range, eccentricity_prior=shapes)


def build_model(
    problem: Problem,
    containers: Sequence[object],
    settings: FitSettings,
    n_orbits: int,
    priors: model.Priors | None = None,
) -> model.Model:
    """Return the model of epoch astrometry together with any other containers."""
    flat, held = problem.names[: problem.n_free], problem.names[problem.n_free :]
    gaussians = (model.Gaussian(sigma=width) for width in problem.prior_widths)
    linear = [*map(model.Parameter, flat), *map(model.Parameter, held, gaussians)]
    design = dict(zip(linear, problem.design, strict=True))
    terms: list[model.Term] = [
        model.AstrometryTerm(problem.arrays, design, problem.noise_model(settings.jitter))
    ]
    ref_day, counts = float(problem.arrays.ref_day), Counter[type]()
    for container in containers:
        kind = next(kind for kind in model.TERMS if isinstance(container, kind))
        terms.append(
            model.TERMS[kind](container, model.Context(ref_day, n_orbits, counts[kind], settings))
        )
        counts[kind] += 1
    return model.Model(terms, n_orbits, priors or default_priors(settings), ref_day)
