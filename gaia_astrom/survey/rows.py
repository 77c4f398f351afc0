"""From one source's record to its row. This is the inner loop: no units, and no result objects."""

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
from gaia_astrom.inference import vet
from gaia_astrom.io import SourceRecord, with_source_id
from gaia_astrom.survey import masses
from gaia_astrom.survey.columns import NO_SOURCE, OK, SCREENED, Row
from gaia_astrom.survey.job import Job

#: Faults of the machine or the installation. Another run may not have them, so they end this one.
FATAL = (MemoryError, ImportError)

_LONGEST_MESSAGE = 400  # Astropy stores every row at the length of the longest.


def describe(error: Exception) -> str:
    """Name the cause of a failure."""
    return str(error) if isinstance(error, DataError) else f"{type(error).__name__}: {error}"


def fit_row(record: SourceRecord, file: str, job: Job) -> Row:
    """Fit one source. A failure and any warnings are kept as text."""
    doubts: list[str] = []
    token = errors.collected.set(doubts)
    try:
        row = _fit(record, job)
    except FATAL:
        raise
    except Exception as error:
        row = {"status": _cell([describe(error)], record)}
        doubts += record.doubts
    finally:
        errors.collected.reset(token)
    if doubts:
        row["warnings"] = _cell(doubts, record)
    row["source_id"] = NO_SOURCE if record.source_id is None else record.source_id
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
    solution = solve(problem, settings, most_rivals=None if all_rivals else 1, threaded=True)
    if record.meta.get("absolute", True):
        return solution
    return solution._replace(flags=(*solution.flags, "corrections_only"))


def _fit(record: SourceRecord, job: Job) -> Row:
    problem = problem_of(record, job.settings)
    if job.prescreen is not None and (row := _screen(problem, job.prescreen)):
        return row
    solution = solution_of(record, problem, job.settings, all_rivals=job.vet)
    row = solution_row(solution)
    row["status"] = OK
    if job.masses is not None:
        row |= masses.weighing_inputs(solution)
    if job.vet:
        row |= _verdict(record, solution, job)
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


def _verdict(record: SourceRecord, solution: Solution, job: Job) -> Row:
    observations = (record.to_astrometry(),)
    verdict = vet(OrbitFit(observations=observations, settings=job.settings, solution=solution))
    return {
        "vet_passed": verdict.passed,
        "vet_failed": ",".join(verdict.failed),
        "vet_reasons": " ".join(verdict.reasons),
    }
