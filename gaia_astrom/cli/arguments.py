"""Arguments that several commands share, and their conversion to the library's."""

import argparse
import inspect
import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from gaia_astrom.errors import DataError

if TYPE_CHECKING:
    import astropy.units as u

# argparse has no public names for these: a parser's commands, and a parser or a group in it.
Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Options: TypeAlias = argparse._ActionsContainer

T = TypeVar("T")

_READER_OPTIONS = ("level", "format", "columns", "units", "time_format", "time_scale", "catalogue")
_FIT_OPTIONS = ("period_range", "oversample", "jitter", "search", "n_orbits", "noise", "outliers")


def add_command(
    commands: Commands,
    name: str,
    run: Callable[[argparse.Namespace], None],
    examples: Sequence[str],
    stands_for: Sequence[str] = (),
) -> argparse.ArgumentParser:
    """Add a command, whose help is the docstring of ``run``.

    ``stands_for`` names the library's functions that messages advise, whose work it does.
    """
    summary, _, details = (run.__doc__ or "").partition("\n\n")
    parser = commands.add_parser(
        name,
        help=summary[:1].lower() + summary[1:].rstrip("."),
        description=f"{summary}\n\n{textwrap.fill(' '.join(details.split()), 78)}".strip(),
        epilog="examples:\n" + "\n".join(f"  gaia-astrom {name} {line}" for line in examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # A script that abbreviates would break when an option is added.
    )
    parser.set_defaults(run=run, stands_for=stands_for)
    return parser


def quantity(unit: str) -> "Callable[[str], u.Quantity]":
    """Return a parser of text such as ``3yr``. A bare number is in ``unit``, as the help says."""

    def parse(text: str) -> "u.Quantity":
        import astropy.units as u

        try:
            value = u.Quantity(text.replace("Mjup", "jupiterMass").replace("Msun", "solMass"))
            value = value * u.Unit(unit) if value.unit == u.one else value
            if value.isscalar and math.isfinite(value.to_value(unit)):
                return value
        except (TypeError, ValueError):
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of {unit}, or of a like unit")

    return parse


def whole_number(least: int) -> Callable[[str], int]:
    """Return a parser of integers from ``least`` up."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return parse


def pairs(text: str) -> dict[str, int | str | None]:
    """Parse ``name=value,name=value``. Digits are a column's number, and None is no column."""
    items = [item.partition("=") for item in text.split(",")]
    if not all(name and value for name, _, value in items):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form name=value,name=value")
    return {name.strip(): _pair_value(value.strip()) for name, _, value in items}


def _pair_value(text: str) -> int | str | None:
    if text == "None":
        return None
    return int(text) if text.isdecimal() else text


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Return those of the named arguments that were given: the defaults stay the library's."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def add_seed(parser: argparse.ArgumentParser, default: int | None = None) -> None:
    """Add ``--seed``, which the library calls ``rng``."""
    text = "of the random numbers" + ("" if default is None else f" (default: {default})")
    parser.add_argument(
        "--seed", dest="rng", type=whole_number(0), default=default, metavar="N", help=text
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    """Add ``--workers`` and ``--quiet``."""
    parser.add_argument(
        "--workers", type=whole_number(1), metavar="N", help="threads (default: all cores)"
    )
    parser.add_argument("--quiet", dest="progress", action="store_false", help="no progress bar")


def add_overwrite(parser: argparse.ArgumentParser, what: str = "existing files") -> None:
    """Add ``--overwrite``."""
    parser.add_argument("--overwrite", action="store_true", help=f"replace {what}")


def add_mission(parser: Options, default: str) -> None:
    """Add ``--mission``."""
    text = f"dr3, dr4, dr5, nominal-5yr or nominal-10yr (default: {default})"
    parser.add_argument("--mission", default=default, help=text)


def add_reader_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `read_astrometry`."""
    add = parser.add_argument_group("reading").add_argument
    add("--level", choices=("transit", "ccd"), help="a row for each transit (default) or CCD")
    add("--format", help="refuse all but votable, fits, parquet, ecsv, text or hipparcos")
    add("--columns", type=pairs, metavar="ROLE=NAME,...", help="such as position=w_obs")
    add("--units", type=pairs, metavar="ROLE=UNIT,...", help="such as scan_angle=deg,position=mas")
    add("--time-format", metavar="NAME", help="jd, mjd, rjd, jyear, ... if the file does not say")
    add("--time-scale", metavar="NAME", help="tcb (default), tdb, tt, tai or utc")
    add("--catalogue", metavar="PATH", help="Main_Cat.d, for files from the Hipparcos DVD")
    text = "correct the residuals and errors of the 2007 and 2014 Hipparcos data"
    add("--recalibrate", action="store_true", default=None, help=text)


def reader_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `read_astrometry`."""
    return given(arguments, *_READER_OPTIONS, "recalibrate")


def add_table(parser: Options, flag: str, text: str) -> None:
    """Add the flag of a table, and those that name its columns and their units."""
    add = parser.add_argument
    add(flag, type=Path, metavar="FILE", help=text)
    add(f"{flag}-columns", type=pairs, metavar="ROLE=NAME,...", help="if they are not recognised")
    add(f"{flag}-units", type=pairs, metavar="ROLE=UNIT,...", help="if the file does not say")


def read_table(arguments: argparse.Namespace, name: str, reader: Callable[..., T]) -> T | None:
    """Read a table, if it was given, with the options that begin with its own name."""
    prefix, source = f"{name}_", getattr(arguments, name)
    options = (prefix + option for option in inspect.signature(reader).parameters)
    own = given(arguments, *(option for option in options if option in arguments))
    if source is None:
        if own:
            flag = f"--{name}".replace("_", "-")
            raise DataError(f"The options that begin with {flag}- need {flag}.")
        return None
    with arguments.wording.reading(name):
        return reader(source, **{key.removeprefix(prefix): x for key, x in own.items()})


def add_fit_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fit_orbit`."""
    group = parser.add_argument_group("fitting")
    add = group.add_argument
    add(
        "--period-range",
        nargs=2,
        type=quantity("d"),
        metavar=("MIN", "MAX"),
        help="in days, or with a unit (default: 10d 62.5yr)",
    )
    add("--oversample", type=float, metavar="X", help="of the frequency grid (default: 20)")
    add(
        "--jitter",
        type=lambda text: text if text == "fit" else quantity("mas")(text),
        metavar="MAS|fit",
        help="scatter to add to the errors (default: 0)",
    )
    add("--noise", choices=("gaussian", "robust"), help="robust allows for outliers and starspots")
    add("--search", choices=("fast", "exhaustive"), help="exhaustive is the paper's, and slow")
    add(
        "--n-orbits",
        type=lambda text: int(text) if text.isdecimal() else text,
        choices=(1, 2, 3, "auto"),
        help="how many companions (default: 1)",
    )
    add("--outliers", choices=("report", "drop"), help="what to do with them (default: report)")
    text = "also fit a correction to the star's colour, as ESA does"
    add("--colour-term", action="store_true", default=None, help=text)
    prior = group.add_mutually_exclusive_group().add_argument
    prior(
        "--eccentricity-prior",
        nargs=2,
        type=float,
        metavar=("A", "B"),
        help="the shapes of a Beta distribution (default: 1 3)",
    )
    prior("--no-prior", action="store_true", help="pure least squares")


def fit_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of `fit_orbit`."""
    options = given(arguments, *_FIT_OPTIONS, "colour_term", "eccentricity_prior")
    return options | ({"eccentricity_prior": None} if arguments.no_prior else {})


def check_outputs(arguments: argparse.Namespace, *paths: Path | None) -> None:
    """Refuse, before any work is done, files that could not be written."""
    for path in filter(None, paths):
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not arguments.overwrite:
            raise FileExistsError(f"{path} exists. Pass --overwrite to replace it.")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"Cannot write {path}: there is no folder {path.parent}.")
