"""How often `vet` fails impostors for the right reason, and passes true orbits.

Every trial has its own place on the sky, and so its own DR4 cadence.
"""

import sys
from collections.abc import Iterator

from tests.support.check_runner import run_checks
from tests.support.impostors import (
    IMPOSTORS,
    ORBITS,
    caught,
    kept,
)
from tests.support.tolerances import (
    Figure,
    no_fewer,
)

#: The manual's shares of 1,000 impostors that fail, and that fail with their cause named.
CAUGHT = dict(
    zip(IMPOSTORS, [(1, 1), (1, 0.992), (0.999, 0.999), (1, 1), (0.999, 0.999)], strict=True)
)
#: The manual's shares of true orbits that pass, and their numbers.
KEPT = dict(zip(ORBITS, [(0.998, 994), (0.993, 890)], strict=True))


def impostors(size: int = 1000) -> Iterator[Figure]:
    for name, (failing, naming) in CAUGHT.items():
        detected, failed, named = caught(name, size)
        print(f"{name}: {detected:.1%} detected")
        yield no_fewer("fail", round(failed * size), size, failing, 1000)
        yield no_fewer("fail for the right reason", round(named * size), size, naming, 1000)


def true_orbits(size: int = 1000) -> Iterator[Figure]:
    for name, manual in KEPT.items():
        number, passed, by_cuts, failures = kept(name, size)
        print(f"{name}: {by_cuts:.1%} pass DR3's cuts; failed checks: {dict(failures)}")
        yield no_fewer("pass", round(passed * number), number, *manual)


CHECKS = {"impostors": impostors, "orbits": true_orbits}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
