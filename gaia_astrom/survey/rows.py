"""From one source's record to its row. This is the inner loop: no units, and no result objects."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import astropy.units as u
import numpy as np

from gaia_astrom import errors
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import (
    FitSettings,
    OrbitFit,
    Problem,
    Solution,
    build_problem,
    goodness_of_fit,
    parameter_columns,
    solution_row,
    solve,
    warn_of_missing_colours,
    with_colour_term,
)
from gaia_astrom.inference import Host, vet
from gaia_astrom.io import SourceRecord, with_source_id
from gaia_astrom.survey import verdicts
from gaia_astrom.survey.columns import NO_SOURCE, OK, SCREENED, Row
from gaia_astrom.survey.job import Job
from gaia_astrom.survey.masses import companion_masses

#: Faults of the machine or the installation. Another run may not have them, so they end this one.
FATAL = (MemoryError, ImportError)

Result = TypeVar("Result")

_LONGEST_MESSAGE = 400  # Astropy stores every row at the length of the longest.


def describe(error: Exception) -> str:
    """Name the cause of a failure."""
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"


def guarded(
    function: Callable[[SourceRecord], Result], record: SourceRecord
) -> tuple[Result | None, str, str]:
    """Return the result for one source, and as text its failure and its warnings."""
    doubts: list[str] = []
    result, fault, token = None, "", errors.collected.set(doubts)
    try:
        result = function(record)
    except FATAL:
        raise
    except Exception as error:
        fault = _cell([describe(error)], record)
        doubts += record.doubts
    finally:
        errors.collected.reset(token)
    return result, fault, _cell(doubts, record) if doubts else ""


def fit_row(record: SourceRecord, file: str, job: Job) -> Row:
    """Fit one source. A failure and any warnings are kept as text."""
    source_id = NO_SOURCE if record.source_id is None else record.source_id
    host = None if job.masses is None else job.masses.host(source_id)
    fitted, fault, doubts = guarded(partial(_fit, host=host, job=job), record)
    row = fitted or {"status": fault}
    if doubts:
        row["warnings"] = doubts
    if host is not None:
        row["star_mass"] = host.mass
    row["source_id"] = source_id
    row["file"] = file
    return row


def printable(text: str) -> str:
    """Escape the bytes of a file's name that are not Unicode, which Parquet cannot hold."""
    return text.encode(errors="backslashreplace").decode()


def _cell(messages: list[str], record: SourceRecord) -> str:
    """Join messages without the source's name, so that equal causes can be counted."""
    prefix = with_source_id(record.source_id, "")
    text = printable(" ".join(dict.fromkeys(each.removeprefix(prefix) for each in messages)))
    return text if len(text) <= _LONGEST_MESSAGE else f"{text[: _LONGEST_MESSAGE - 3]}..."


def problem_of(record: SourceRecord, settings: FitSettings) -> Problem:
    """Check a record, and return its linear problem."""
    if settings.radial_velocity is None:
        problem = Problem.of(record.check())
    else:
        problem = build_problem([record.to_astrometry()], radial_velocity=settings.radial_velocity)
    if not settings.colour_term:
        return problem
    warn_of_missing_colours(record.meta)
    return with_colour_term(problem)


def solution_of(
    record: SourceRecord, problem: Problem, settings: FitSettings, *, all_rivals: bool
) -> Solution:
    """Solve as `fit_orbit` does. One rival period is enough to set the flag in a row."""
    solution = solve(problem, settings, most_rivals=None if all_rivals else 1)
    if record.meta.get("absolute", True):
        return solution
    return solution._replace(flags=(*solution.flags, "corrections_only"))


def _fit(record: SourceRecord, host: Host | None, job: Job) -> Row:
    problem = problem_of(record, job.settings)
    if job.prescreen is not None and (row := _screen(problem, job.prescreen)):
        return row | {"solution_type": "single"}
    solution = solution_of(record, problem, job.settings, all_rivals=job.vet is True)
    row = solution_row(solution)
    row["status"] = OK
    if job.vet == "detected" and row["detected"] and len(solution.rivals):
        solution = solution_of(record, problem, job.settings, all_rivals=True)
    if "outliers_dropped" in solution.flags:
        problem = problem.take(np.delete(np.arange(len(problem.arrays.days)), solution.outliers))
    if job.vet is True or (job.vet and row["detected"]):
        row |= _verdict(record, solution, host, job)
    elif job.vet:
        row |= verdicts.undetected_row(problem)
    if job.vet:
        row |= verdicts.acceleration_row(problem)
    if host is not None and row.get("solution_type") != "disturbed":  # That is no orbit to weigh.
        row |= companion_masses(problem, job.settings, solution, host)
    return row


def _screen(problem: Problem, threshold: float) -> Row | None:
    """Return the row of a source whose χ² as a single star leaves no room for an orbit."""
    problem.require_epochs(1)
    single = problem.project()
    if goodness_of_fit(single.chi2, single.dof) >= threshold:
        return None
    values, covariance = single.linear_solution()
    names = [f"single_star_{name}" for name in problem.names]
    columns = parameter_columns(names, values, np.sqrt(covariance.diagonal()))
    return columns | {"single_star_chi2": single.chi2, "status": SCREENED}


def _verdict(record: SourceRecord, solution: Solution, host: Host | None, job: Job) -> Row:
    fit = OrbitFit(observations=(record.to_astrometry(),), settings=job.settings, solution=solution)
    return verdicts.verdict_row(vet(fit, star_mass=None if host is None else host.mass * u.Msun))
