"""Flip single bits of stored files: each must give the same numbers, or be refused by name."""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from tests.support import bit_flips
from tests.support.check_runner import Check, run_checks
from tests.support.tolerances import Figure, exactly


def _check(flip: Callable[[Path, int], Counter[str]], *right: str) -> Check:
    def check(size: int = 1000) -> Iterator[Figure]:
        with tempfile.TemporaryDirectory() as folder:
            outcomes = flip(Path(folder), size)
        n_wrong = size - sum(outcomes[name] for name in right)
        yield exactly(f"wrong outcomes among {dict(outcomes)}", n_wrong, 0, "damage is noticed")

    return check


CHECKS = {
    "survey": _check(bit_flips.flip_survey, "same", "refused"),
    "resumed": _check(bit_flips.flip_resumed_survey, "same"),
    "fit": _check(bit_flips.flip_fit, "same", "refused"),
    "astrometry": _check(bit_flips.flip_astrometry, "same", "refused"),
}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
