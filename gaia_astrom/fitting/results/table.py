"""A solution as one row of plain values: the columns of ``OrbitFit.to_table`` and of surveys."""

import numpy as np

from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD, goodness_of_fit
from gaia_astrom.fitting.results.base import Row, parameter_columns
from gaia_astrom.fitting.results.solution import Solution, VelocitySolution
from gaia_astrom.model import numbered, reporting_transform

_SINGLE_STAR = tuple(f"single_star_{name}" for name in ("parallax", "pm_ra_cosdec", "pm_dec"))


def solution_row(solution: Solution) -> Row:
    """Return the row, in the units that ``column_unit`` gives; times are Julian dates (TCB)."""
    names = solution.names
    factors, offsets = reporting_transform(names)
    errors = np.sqrt(solution.covariance.diagonal()) * factors
    row = parameter_columns(names, solution.values * factors + offsets, errors)
    for k, probability in enumerate(solution.false_alarm_probabilities):
        row[numbered("false_alarm_probability", k)] = probability
    for k, jitter in enumerate(solution.jitter):
        row[numbered("jitter", k)] = jitter
    row |= dict(solution.other_jitters)
    if solution.noise is not None:
        scales = enumerate(solution.noise.error_scale.tolist())
        row |= {numbered("error_scale", k): scale for k, scale in scales}
        row["shared_variance"] = solution.noise.shared_variance
    if solution.velocities is not None:
        row |= _velocity_columns(solution.velocities)
    return row | {
        "detected": solution.false_alarm_probabilities[0] < DETECTION_THRESHOLD,
        "n_orbits": solution.n_orbits,
        "delta_chi2": solution.delta_chi2,
        "delta_log_likelihood": solution.delta_log_likelihood,
        "chi2": solution.chi2,
        "dof": solution.dof,
        "objective": solution.objective,
        "goodness_of_fit": goodness_of_fit(solution.chi2, max(solution.dof, 1)),
        "n_outliers": len(solution.outliers),
        **(_single_star_columns(solution) if solution.single_star_values.size else {}),
        "flags": ",".join(solution.flags),
    }


def _single_star_columns(solution: Solution) -> Row:
    single = solution.single_star_values[2:5], solution.single_star_errors[2:5]
    row = parameter_columns(_SINGLE_STAR, *single)
    return row | {"single_star_chi2": solution.single_star_chi2}


def _velocity_columns(part: VelocitySolution) -> Row:
    names = [numbered("rv_amplitude", k) for k in range(len(part.amplitudes))]
    row = parameter_columns(names, np.array(part.amplitudes), np.array(part.amplitude_errors))
    several = {
        "rv_jitter": part.jitter,
        "node_settled": part.nodes_settled,
        "node_log_odds": part.node_log_odds,
        "seen_in_astrometry": part.seen_in_astrometry,
    }
    row |= {numbered(name, k): x for name, values in several.items() for k, x in enumerate(values)}
    return row | {"rv_chi2": part.chi2, "rv_delta_chi2": part.delta_chi2}
