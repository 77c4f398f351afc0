"""``survey`` and ``report``: many stars."""

from argparse import Action, ArgumentParser, Namespace
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import gaia_astrom as ga
from gaia_astrom._extras import require
from gaia_astrom.cli import arguments as shared
from gaia_astrom.cli import files
from gaia_astrom.cli.arguments import given, whole_number

if TYPE_CHECKING:
    from distributed import Client

_SHOWN = ("rank", "source_id", "kind", "period", "a0", "delta_chi2", "vet_passed", "flags")
_ROWS_SHOWN = 10


class _Vet(Action):
    """``--vet`` or ``--vet detected``. Any other word after it is an input."""

    def __call__(
        self, parser: ArgumentParser, namespace: Namespace, word: object, _: str | None = None
    ) -> None:
        namespace.vet = word if word == "detected" else True
        if word not in (None, "detected"):
            namespace.inputs = [*(namespace.inputs or ()), word]


def add_commands(commands: shared.Commands) -> None:
    """Add the commands of this module."""
    examples = [
        "epoch_astrometry.xml --output results --vet detected --report candidates",
        "'dr4/*.parquet' --output results --workers 8 --prescreen",
        "/shared/dr4 --output /shared/results --scheduler tcp://127.0.0.1:8786",
    ]
    parser = shared.add_command(
        commands, "survey", survey, examples, ["fit_many", "iter_astrometry"]
    )
    add = parser.add_argument
    text = "files, folders or quoted patterns"
    # Not required here, since they may all follow --vet.
    add("inputs", nargs="+", action="extend", metavar="INPUT", help=text).required = False
    add("--output", required=True, type=Path, metavar="DIR", help="the folder of Parquet parts")
    shared.add_workers(parser)
    add("--scheduler", metavar="ADDRESS", help="run on the workers of this Dask scheduler")
    text = "add each source's verdict; with 'detected', vet only the detections, which is faster"
    add("--vet", action=_Vet, nargs="?", default=False, metavar="detected", help=text)
    shared.add_table(parser, "--star-masses", "a table of source_id and star_mass")
    add("--prescreen", action="store_true", help="skip the stars that clearly are single")
    add("--chunk-size", type=whole_number(1), metavar="N", help="sources in each part")
    add("--report", type=Path, metavar="DIR", help="also write or renew a candidate report")
    _add_plots(parser)
    shared.add_overwrite(parser, "the survey in DIR, instead of continuing it")
    shared.add_fit_options(parser)
    shared.add_reader_options(parser)

    examples = ["results --output candidates", "results --output candidates --n-plots 50"]
    parser = shared.add_command(commands, "report", report, examples, ["write_report"])
    add = parser.add_argument
    add("survey", type=Path, metavar="SURVEY", help="the output folder of a survey")
    add("--output", required=True, type=Path, metavar="DIR", help="the folder of the report")
    add(
        "--input",
        dest="sources",
        nargs="+",
        metavar="INPUT",
        help="the survey's inputs, if they have moved",
    )
    _add_plots(parser)
    shared.add_overwrite(parser, "an earlier report")


def _add_plots(parser: ArgumentParser) -> None:
    text = "how many candidates to plot (default: 10)"
    parser.add_argument("--n-plots", type=whole_number(0), default=10, metavar="N", help=text)


def survey(arguments: Namespace) -> None:
    """Search many stars for orbits, in a run that can be resumed.

    There is one row for each source. A bad source or file becomes a row that names the cause; the
    command fails only if all do. If it is stopped, run it again to continue.
    """
    if not arguments.inputs:
        raise ga.DataError("Give at least one INPUT: a file, a folder or a quoted pattern.")
    if arguments.scheduler and arguments.workers:
        raise ga.DataError("Pass --workers (threads here) or --scheduler (a cluster), not both.")
    if arguments.report:
        ga.survey.check_report_folder(
            arguments.report, arguments.output, n_plots=arguments.n_plots, overwrite=True
        )
    options = given(arguments, "output", "workers", "vet", "prescreen", "chunk_size", "overwrite")
    options |= shared.fit_options(arguments) | shared.reader_options(arguments)
    options["star_masses"] = shared.read_table(arguments, "star_masses", ga.io.read_star_masses)
    with _client(arguments.scheduler) as client:
        summary = ga.fit_many(
            arguments.inputs, client=client, progress=arguments.progress, load=False, **options
        )
    if summary.n_failed == summary.n_rows:
        raise ga.DataError(f"No source could be fitted. The rows in {arguments.output} say why.")
    print(
        f"Wrote {summary.n_rows:,} rows to {arguments.output}: {summary.n_ok:,} fitted, "
        f"{summary.n_detected:,} detected, {summary.n_failed:,} failed"
    )
    if arguments.report:
        _report(arguments.output, arguments.report, arguments.inputs, arguments.n_plots, True)


def _client(address: str | None) -> "AbstractContextManager[Client | None]":
    if address is None:
        return nullcontext()
    dask = require("distributed", extra="survey", purpose="--scheduler")
    try:
        return dask.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ga.DataError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running; an "
            "address has the form tcp://HOST:PORT."
        ) from error


def report(arguments: Namespace) -> None:
    """Rank the detections of a survey, and plot the best.

    The report is a web page, index.html, with all its rows in candidates.ecsv.
    """
    _report(
        arguments.survey,
        arguments.output,
        arguments.sources,
        arguments.n_plots,
        arguments.overwrite,
    )


def _report(
    folder: Path, output: Path, sources: list[str] | None, n_plots: int, overwrite: bool
) -> None:
    ranked = ga.survey.write_report(
        folder, output, sources=sources, n_plots=n_plots, overwrite=overwrite
    )
    if len(ranked):
        best = ranked[ga.survey.best_of_each_kind(ranked, _ROWS_SHOWN)]
        files.print_table(best[[x for x in _SHOWN if x in best.colnames]], ".5g")
    print(f"Wrote {output / 'index.html'}, with {len(ranked):,} candidates")
