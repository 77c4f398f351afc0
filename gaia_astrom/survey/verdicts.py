"""The columns that vetting adds to a row."""

import math

import numpy as np

from gaia_astrom.errors import DataError
from gaia_astrom.fitting import Problem, column_unit, parameter_columns
from gaia_astrom.inference import Verdict, spelled_out, undetected_solution_type
from gaia_astrom.observation import design_matrix
from gaia_astrom.survey.columns import TEXT, Column, Row

_ACCELERATION = ("accel_ra_cosdec", "accel_dec")

VERDICT_COLUMNS = {
    "solution_type": TEXT,
    "vet_passed": Column("bool"),
    "vet_failed": TEXT,
    "vet_reasons": TEXT,
    "vet_warnings": TEXT,
    "dr3_cuts_passed": Column("bool"),
    "dr3_cuts_failed": TEXT,
    **{
        name + ending: Column("float64", str(column_unit(name)))
        for name in _ACCELERATION
        for ending in ("", "_error")
    },
    "accel_significance": Column("float64"),
}


def verdict_row(verdict: Verdict) -> Row:
    """Return a verdict. Its warnings go by name, for every row is stored as long as the longest."""
    warned = (name for name, check in verdict.checks.items() if check.verdict == "warn")
    return {
        "solution_type": verdict.solution_type,
        "vet_passed": verdict.passed,
        "vet_failed": ",".join(verdict.failed),
        "vet_reasons": spelled_out(" ".join(verdict.reasons)),
        "vet_warnings": ",".join(warned),
        "dr3_cuts_passed": verdict.passed_cuts,
        "dr3_cuts_failed": ",".join(name for name, cut in verdict.cuts.items() if not cut.passed),
    }


def undetected_row(problem: Problem) -> Row:
    """Return what is known of an undetected star without vetting it."""
    kind = undetected_solution_type(problem)
    return {"solution_type": kind, "vet_passed": False, "vet_failed": "detection"}


def acceleration_row(problem: Problem) -> Row:
    """Fit an acceleration in place of any orbit. Its errors are scaled up to its residuals."""
    arrays = problem.arrays
    terms = design_matrix(arrays.years, arrays.scan_angle, arrays.parallax_factor, 7)[5:]
    design = np.insert(problem.design, 5, terms, axis=0)  # Terms with priors must stay last.
    names = (*problem.names[:5], *_ACCELERATION, *problem.names[5:])
    try:
        model = problem._replace(design=design, names=names).project()
    except DataError:  # These scans cannot tell it from a proper motion.
        return {}
    values, covariance = model.linear_solution()
    values, covariance = values[5:7], covariance[5:7, 5:7] * max(model.chi2 / model.dof, 1.0)
    row = parameter_columns(_ACCELERATION, values, np.sqrt(covariance.diagonal()))
    return row | {"accel_significance": math.sqrt(values @ np.linalg.solve(covariance, values))}
