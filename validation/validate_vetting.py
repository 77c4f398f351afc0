"""How often `vet` fails impostors for the right reason, and passes true orbits.

Every trial has its own place on the sky, and so its own DR4 cadence. Run it as
``python -m validation.validate_vetting [trials]``.
"""

import sys

from tests.support.impostors import (
    IMPOSTORS,
    ORBITS,
    caught,
    kept,
)


def main(n_trials: int = 1000) -> None:
    for name in IMPOSTORS:
        detected, failed, named = caught(name, n_trials)
        print(
            f"{name}: {detected:.1%} detected, {failed:.1%} fail, {named:.1%} for the right reason"
        )
    for name in ORBITS:
        number, passed, by_cuts, failures = kept(name, n_trials)
        print(
            f"{number} true orbits, {name}: {passed:.1%} pass, {by_cuts:.1%} pass DR3's cuts; "
            f"failed checks: {dict(failures)}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
