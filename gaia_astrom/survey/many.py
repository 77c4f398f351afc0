"""`fit_many`: from many sources to a row for each."""

import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._parallel import progress_bar
from gaia_astrom._types import FilePath
from gaia_astrom._version import __version__
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import Piece, Readable
from gaia_astrom.survey import tasks
from gaia_astrom.survey.columns import NO_SOURCE, to_table
from gaia_astrom.survey.engines import Cluster, Fitting, Outcome, Threads, chosen_engine
from gaia_astrom.survey.folder import OutputFolder, folder_path, locked, read_survey, table_meta
from gaia_astrom.survey.inputs import Input, Inputs, Sources, find_inputs
from gaia_astrom.survey.job import Job, Vetting, make_job
from gaia_astrom.survey.reading import InputFile
from gaia_astrom.survey.star_masses import StarMasses
from gaia_astrom.survey.summary import SurveySummary, warn_of_faults

if TYPE_CHECKING:
    from distributed import Client

_MOST_COMPARED = 10_000_000  # Identifiers that are loaded just to look for repeats.


def fit_many(
    sources: Sources,
    *,
    output: FilePath | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    progress: bool = True,
    vet: Vetting = False,
    star_masses: Readable | None = None,
    prescreen: bool | float = False,
    load: bool = True,
    overwrite: bool = False,
    chunk_size: int | None = None,
    **fit_options: Any,
) -> QTable | SurveySummary:
    """Search many stars for orbits, as `~gaia_astrom.fit_orbit` does one.

    A source or a file that cannot be used becomes a row that names the cause, and the run goes on.

    Parameters
    ----------
    sources : path, pattern, table, EpochAstrometry, or an iterable of them
        Files in any format that `~gaia_astrom.read_astrometry` reads, folders of them, patterns
        such as ``"data/*.parquet"``, or observations. Generators, Parquet files and
        ESA's files are streamed.
    output : path, optional
        A folder for the rows, which are written in Parquet parts as they are done. The same call
        continues a run that was stopped. It needs the ``survey`` extra.
    workers : int, optional
        The number of threads; by default, all cores.
    client : dask.distributed.Client, optional
        Run on its workers instead. They must see the files and ``output`` under the same paths.
    progress : bool, optional
        Show a bar in a terminal or a notebook, and print the final count to standard error.
    vet : bool or "detected", optional
        Add the verdict of `~gaia_astrom.vet` (``solution_type``, ``vet_passed``, ``vet_failed``,
        ``vet_reasons`` and ``vet_warnings``), Gaia DR3's cuts, and the star's acceleration.
        ``"detected"`` passes the same sources as True, and is faster: it does not vet the
        undetected, whose ``solution_type`` is ``"single"`` or ``"acceleration"``.
    star_masses : path or table, optional
        What `~gaia_astrom.io.read_star_masses` reads: ``source_id``, ``star_mass``, and perhaps
        ``star_mass_error`` and ``flux_ratio``. Adds ``star_mass`` and, for detected orbits, what
        `~gaia_astrom.companion_mass` gives: ``companion_mass``, its error, ``amrf``,
        ``amrf_class``, and a 90% interval from ``companion_mass_low`` to ``companion_mass_high``.
        That end and the error are infinite if the data give only a lower limit.
    prescreen : bool or float, optional
        Skip the search if a single star fits with F2 below this; True means 1. That saves most
        of the time and loses some weak orbits, or many if the stated errors are too large.
    load : bool, optional
        With False, the rows stay in ``output``, and only their counts are returned.
    overwrite : bool, optional
        Discard the survey that ``output`` holds, and start again.
    chunk_size : int, optional
        About how many sources go in a part, and in a task of a cluster. By default parts grow from
        50 to 2000. It never changes the rows, and a continued run keeps its first value.
    **fit_options
        Options of `~gaia_astrom.fit_orbit`, and of `~gaia_astrom.read_astrometry` for files.

    Returns
    -------
    QTable or SurveySummary
        A row for each source, in the order of the input: ``source_id``, ``status`` (``"ok"`` or the
        cause), the columns of `OrbitFit.to_table <gaia_astrom.OrbitFit.to_table>`, the source's
        ``warnings``, and the name of its ``file``. What is not known is masked.

    Raises
    ------
    DataError
        For bad options, and if ``output`` is in use or was begun with other settings or inputs.
        If ``star_masses`` lists none of the sources: at once for observations and for streamed
        files that are not packed, and otherwise at the end.

    Warns
    -----
    DataWarning
        At the end, if any rows failed or have warnings, or if a source is in the inputs twice
        (which with ``load=False`` is checked only up to ten million rows).

    See Also
    --------
    gaia_astrom.survey.read_survey : Read an output folder, or some of its rows and columns.
    """
    if output is None and not load:
        raise DataError("load=False leaves the rows on disk, so it needs an output folder.")
    engine = chosen_engine(workers, client)
    path = None if output is None else folder_path(output)
    job = make_job(fit_options, vet=vet, prescreen=prescreen, star_masses=star_masses)
    inputs = find_inputs(sources, job.reader_options, output=path)
    if job.masses is not None and isinstance(inputs.items, list):
        _require_listed_in_advance(job.masses, inputs.items, job.reader_options)
    manifest = {
        "library_version": __version__,
        "settings": job.describe(),
        "input_paths": inputs.names,
        "chunk_size": None if chunk_size is None else _validate.count(chunk_size, "chunk_size"),
        "columns": job.schema,
    }

    table = None
    if path is None:
        outcomes = _run(engine, job, inputs, None, chunk_size, progress)
        summary = _total(outcomes)
        blocks: Any = (outcomes.pop(0).block for _ in range(len(outcomes)))
        table = to_table(blocks, summary.n_rows, job.schema, table_meta(manifest))
    else:
        manifest["inputs"] = inputs.describe()
        with locked(path):
            folder = OutputFolder(path, manifest, overwrite=overwrite)
            try:
                summary = _total(_run(engine, job, inputs, folder, folder.chunk_size, progress))
            except (KeyboardInterrupt, OSError) as error:
                error.add_note(f"The finished parts are safe in {path}. Run again to continue.")
                raise
            folder.finish()
            if load or summary.n_rows <= _MOST_COMPARED:
                table = read_survey(path, columns=None if load else [])

    if progress:
        print(summary, file=sys.stderr)
    warn_of_faults(summary)
    if table is not None:
        _warn_of_repeats(table)
        if job.masses is not None and summary.n_ok:
            _require_listed(job.masses, table, path)
    return table if load else summary


def _run(
    engine: Threads | Cluster,
    job: Job,
    inputs: Inputs,
    folder: OutputFolder | None,
    chunk_size: int | None,
    progress: bool,
) -> list[Outcome]:
    """Do every task that is not done already, and return all outcomes in the inputs' order."""
    outcomes: list[Outcome] = []
    known = isinstance(inputs.items, list)
    whole_weight = sum(map(tasks.weight, inputs.items)) if known else 0
    n_rows, weight = 0, 0.0

    def record(outcome: Outcome) -> None:
        nonlocal n_rows, weight
        outcomes.append(outcome)
        n_rows, weight = n_rows + outcome.summary.n_rows, weight + outcome.weight
        if known:  # How many sources a file holds is learnt only by reading it.
            bar.total = max(round(n_rows * whole_weight / weight), bar.n)

    def remaining_tasks() -> Iterator[tasks.Task]:
        indexed = tasks.index_files(
            inputs.items, job.reader_options, chunk_size, engine.start, engine.files_ahead
        )
        for task in tasks.cut(indexed, chunk_size):
            summary = None if folder is None else folder.claim(task)
            if summary is None:
                yield task
            else:
                bar.update(summary.n_rows)
                record(Outcome(task.name, task.weight, summary))

    work = Fitting(
        job=job,
        writer=None if folder is None else folder.writer,
        reader_options=job.reader_options,
        needs_containers=bool(job.vet) or job.settings.radial_velocity is not None,
    )
    with (
        progress_bar(progress, total=None, unit="sources") as bar,
        closing(engine.run(remaining_tasks(), work, bar.update)) as finished,
    ):
        for outcome in finished:
            record(outcome)
    return sorted(outcomes, key=lambda outcome: outcome.name)


def _total(outcomes: list[Outcome]) -> SurveySummary:
    return sum((outcome.summary for outcome in outcomes), SurveySummary())


def _require_listed_in_advance(
    masses: StarMasses, items: list[Input], reader_options: dict[str, Any]
) -> None:
    """Refuse the wrong list before any fit, if every source is known without reading its rows."""
    first_ids: list[int] = []
    for item in items:
        if isinstance(item, InputFile):
            piece = tasks.index_file(item, reader_options)
            ids = piece.source_ids.tolist() if isinstance(piece, Piece) else []
        else:
            ids = [] if item.source_id is None else [item.source_id]
        if not ids or any(map(masses.host, ids)):
            return
        first_ids = first_ids or ids
    if first_ids:
        masses.require_a_match(np.array(first_ids))


def _require_listed(masses: StarMasses, table: QTable, output: Path | None) -> None:
    try:
        masses.require_a_match(np.ma.filled(table["source_id"].data, NO_SOURCE))
    except DataError as error:
        if output is not None:
            error.add_note(f"The rows are in {output}. With another list, pass overwrite=True.")
        raise


def _warn_of_repeats(table: QTable) -> None:
    ids = np.sort(np.ma.getdata(table["source_id"].data))
    repeated = np.unique(ids[1:][(ids[1:] == ids[:-1]) & (ids[1:] != NO_SOURCE)])
    if repeated.size:
        warn(
            f"Source {repeated[0]} occurs more than once in the inputs ({repeated.size:,} in all "
            "do), and has a row for each time. If files hold parts of one source, join them."
        )
