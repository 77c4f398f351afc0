"""The command line that every validation script shares.

A check is a function that yields figures. If it has a ``size``, the default is its full sample.
"""

import argparse
import inspect
import traceback
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from tests.support.tolerances import Figure

Check = Callable[..., Iterable[Figure]]
LEAST_SIZE = 5  # Fewer have no scatter to speak of.


def positive(text: str) -> float:
    if not 0 < float(text) < float("inf"):
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text}")
    return float(text)


def run_checks(
    description: str, checks: dict[str, Check], argv: Sequence[str] | None = None, **options: str
) -> int:
    """Run the checks that the command line names, or all. Return 1 if any fails, and else 0.

    ``options`` gives the help of further options, which go to the checks that take them.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("checks", nargs="*", help=f"any of {list(checks)}; by default, all")
    sample = parser.add_mutually_exclusive_group()
    sample.add_argument("--size", type=positive, help="the number of stars, steps or draws")
    sample.add_argument("--scale", type=positive, default=1, help="a factor on every full size")
    for name, text in options.items():
        parser.add_argument(f"--{name}", help=text)
    given = parser.parse_args(argv)
    if unknown := [name for name in given.checks if name not in checks]:
        parser.error(f"no check is named {unknown[0]!r}; choose from {list(checks)}")

    verdicts: Counter[str] = Counter()
    for name in given.checks or checks:
        takes = inspect.signature(checks[name]).parameters
        arguments = {key: vars(given)[key] for key in options if key in takes and vars(given)[key]}
        if "size" in takes:
            size = given.size or given.scale * takes["size"].default
            arguments["size"] = max(round(size), LEAST_SIZE)
        print(f"-- {name}", *(f"{key}={value}" for key, value in arguments.items()), flush=True)
        verdicts.update(_verdicts(checks[name], arguments))
    print(", ".join(f"{count} {verdict}" for verdict, count in sorted(verdicts.items())))
    return int("FAILED" in verdicts)


def _verdicts(check: Check, arguments: dict[str, object]) -> list[str]:
    """Print a check's figures as they come. It also fails if it raises, or measures nothing."""
    verdicts = []
    try:
        for figure in check(**arguments):
            print(figure, flush=True)
            verdicts.append(figure.verdict)
    except Exception:
        print(f"FAILED  the check raised an error:\n{traceback.format_exc()}", flush=True)
        verdicts.append("FAILED")
    if not verdicts:
        print("FAILED  the check measured nothing", flush=True)
    return verdicts or ["FAILED"]
