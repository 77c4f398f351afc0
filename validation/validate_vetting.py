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
    counted,
)

#: The least share of each kind of true orbit that must pass. The others are only reported.
AIMS = dict.fromkeys(("λ 400 to 100,000", "λ 400 to 600", "errors half what they should be"), 0.95)
AIMS |= dict.fromkeys(("a weaker second companion", "an added acceleration"), 0.9)


def impostors(size: int = 1000) -> Iterator[Figure]:
    for name in IMPOSTORS:
        detected, failed, named = caught(name, size)
        print(f"{name}: {detected:.1%} detected, {named:.1%} fail with the cause named")
        yield counted("fail", round(failed * size), size, (0.995, 1), "five times the threshold")


def true_orbits(size: int = 1000) -> Iterator[Figure]:
    for name in ORBITS:
        _, passed, by_cuts, failures = kept(name, size)
        print(f"{name}: {passed:.1%} pass, {by_cuts:.1%} DR3's cuts; failed: {dict(failures)}")
        if name in AIMS:
            aim = f"the aim of {AIMS[name]:.0%}"
            yield counted("pass", round(passed * size), size, (AIMS[name], 1), aim)


CHECKS = {"impostors": impostors, "orbits": true_orbits}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
