"""The fit with data that the compiled searches do not take.

The searches propose the orbits, and test whether they are real. Their minima are refined here, in
the model of all the data.
"""

from collections.abc import Sequence

import numpy as np

from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.solve import distinct_rivals
from gaia_astrom.fitting.joint.agreement import excess_variance, fitted_rows
from gaia_astrom.fitting.modelling import build_model
from gaia_astrom.fitting.refine import LeastSquares, refine
from gaia_astrom.fitting.results.flags import flags_of, is_poor_fit, orbit_flags
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import PublishedOrbitTerm, VelocityTerm, by_name, numbered
from gaia_astrom.orbits import Elements

_MOST_RIVALS = 6


def refit_with_all_data(
    problem: Problem, containers: Sequence[object], settings: FitSettings, found: Solution
) -> Solution:
    """Return a search's solution once it is refined with all ``containers``, velocities too."""
    problem, n_orbits = fitted_rows(problem, found), found.n_orbits
    model = build_model(problem, containers, settings, n_orbits)
    projection, start = problem.project(found.jitter), found.named_values
    # The velocities keep their search's jitters, which allow for what an orbit absorbs.
    held, epoch = [VelocityTerm.name], projection.middle_day
    minima = [
        refine(model, start | by_name([Elements(*row) for row in orbits]), epoch, held)
        for orbits in (found.orbits, *found.rivals[:_MOST_RIVALS])
    ]
    deviances = np.array(
        [x + sum(t.noise.at(at).log_determinant for t in model.terms) for at, x in minima]
    ).ravel()
    order = deviances.argsort()
    ranked = [[Elements(*np.ravel(x)) for x in model.reported_orbits(minima[j][0])] for j in order]
    candidates = list(zip(map(projection.shapes_of, ranked), deviances[order], strict=True))
    places, excess = distinct_rivals(candidates, model.span, excess_variance(found))

    best, objective = minima[order[0]]
    fit = LeastSquares(model, best, epoch).estimate()
    n_added = model.n_measurements - len(problem.arrays.days) - len(fit.names) + len(problem.names)
    solution = found._replace(
        values=fit.values,
        covariance=fit.covariance,
        extra_names=fit.extra_names,
        chi2=sum(fit.chi2.values()),
        dof=projection.dof + n_added,
        objective=objective,
        jitter=tuple(best[numbered("jitter", k)].item() for k in range(len(found.jitter))),
        other_jitters=tuple((x, best[x].item()) for x in model.jitters if x not in start),
        rivals=np.reshape([ranked[place] for place in places], (-1, n_orbits, 7)),
        rival_excess=excess,
    )
    if found.velocities is not None:
        kinds = VelocityTerm | PublishedOrbitTerm
        chi2 = sum(fit.chi2[term.name] for term in model.terms if isinstance(term, kinds))
        part = found.velocities._replace(
            amplitudes=fit.amplitudes, amplitude_errors=fit.amplitude_errors, chi2=chi2
        )
        solution = solution._replace(velocities=part)
    raised = dict.fromkeys(found.flags, True) | orbit_flags(solution.orbits, model.span, settings)
    raised["period_at_range_edge"] &= not model.published  # No range was searched for those.
    raised["rival_periods"] = bool(places)
    raised["poor_fit"] = "poor_fit" in found.flags or is_poor_fit(solution.chi2, solution.dof)
    return solution._replace(flags=flags_of(raised))
