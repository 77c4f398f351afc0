"""``forecast`` and ``reproduce``: what Gaia can find."""

from argparse import Namespace
from pathlib import Path

import gaia_astrom as ga
from gaia_astrom.cli import arguments as shared
from gaia_astrom.cli import files
from gaia_astrom.cli.arguments import given


def add_commands(commands: shared.Commands) -> None:
    """Add the commands of this module."""
    examples = ["", "--mission dr4 --accuracy dr4-prerelease --output planets.fits"]
    parser = shared.add_command(commands, "forecast", forecast, examples, ["forecast_yields"])
    shared.add_mission(parser, "nominal-5yr")
    add = parser.add_argument
    add("--accuracy", metavar="MODEL", help="the noise curve (default: perryman2014)")
    shared.add_table(parser, "--hosts", "a table of stars (default: a Galaxy model)")
    add("--secondaries", choices=("resolved", "unresolved"), help="add binary stars' planets")
    add("--dead-time", type=float, metavar="X", help="the share of transits lost (default: 0.2)")
    add("--min-snr", type=float, metavar="X", help="the least S/N to keep (default: 0.5)")
    add("--n-samples", type=shared.whole_number(1), metavar="N", help="(default: 1000000)")
    add("--output", type=Path, metavar="FILE", help="the weighted planets: .fits, .ecsv or .csv")
    shared.add_overwrite(parser)
    shared.add_seed(parser)
    shared.add_workers(parser)

    examples = ["paper", "paper --known-planets planets.csv", "paper --quick"]
    parser = shared.add_command(commands, "reproduce", reproduce, examples)
    add = parser.add_argument
    add("outdir", type=Path, metavar="OUTDIR", help="the folder to write")
    shared.add_table(parser, "--known-planets", "a catalogue of planets, for Figure 1")
    add("--quick", action="store_true", help="a rough run of a few seconds")
    shared.add_overwrite(parser)
    shared.add_seed(parser, default=2014)
    shared.add_workers(parser)


def forecast(arguments: Namespace) -> None:
    """Predict how many planets a mission finds.

    The defaults are those of Perryman et al. (2014). For dr4 and dr5, choose a measured accuracy.
    """
    files.require_table_name(arguments.output)
    shared.check_outputs(arguments, arguments.output)
    names = "mission accuracy secondaries dead_time min_snr n_samples rng workers progress"
    hosts = shared.read_table(arguments, "hosts", ga.io.read_hosts)
    result = ga.forecast_yields(hosts=hosts, **given(arguments, *names.split()))
    print(result)
    if arguments.output:
        if hosts is not None:  # The rows of the file, and not of what was kept of it.
            result.planets["host"] = hosts["row"][result.planets["host"]]
        files.save_table(result.planets, arguments.output)


def reproduce(arguments: Namespace) -> None:
    """Write the tables and figures of Perryman et al. (2014).

    The tables have the paper's values and ours side by side.
    """
    options = given(arguments, "quick", "overwrite", "rng", "workers", "progress")
    if (
        known := shared.read_table(arguments, "known_planets", ga.io.read_known_planets)
    ) is not None:
        options["known_planets"] = known
    print(ga.reproduce.reproduce(arguments.outdir, **options))
