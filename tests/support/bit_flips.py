"""Change single bits of stored files, and count what reading them then gives."""

import pickle
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

import gaia_astrom as ga
from tests.support import catalogue
from tests.support.survey_runs import parts, survey, values


def count_outcomes(
    files: Sequence[Path], read: Callable[[], object], n_flips: int, seed: int = 0
) -> Counter[str]:
    """Flip a bit of each file in turn. Only "same" and "refused" are right."""
    rng, expected, outcomes = np.random.default_rng(seed), read(), Counter[str]()
    for number in range(n_flips):
        path = files[number % len(files)]
        intact = path.read_bytes()
        damaged = bytearray(intact)
        damaged[rng.integers(len(intact))] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            outcomes["same" if read() == expected else "other numbers"] += 1
        except ga.DataError as error:
            outcomes["refused" if path.name in str(error) else "refused, but not by name"] += 1
        except Exception as error:
            outcomes[type(error).__name__] += 1
        path.write_bytes(intact)
    return outcomes


def _stars(size: int) -> list[ga.EpochAstrometry]:
    return [record.to_astrometry() for record in catalogue.records(size, host_share=1)]


def _cells(table) -> list[tuple[str, str, bytes]]:
    return [
        (name, str(getattr(column, "unit", "")), values(column).tobytes())
        for name, column in table.columns.items()
    ]


def flip_survey(folder: Path, n_flips: int) -> Counter[str]:
    """Damage the manifest and the two parts of a survey, and read it."""
    survey(_stars(4), folder, chunk_size=2, workers=1)

    def read() -> object:
        table = ga.survey.read_survey(folder)
        return _cells(table), table.meta

    return count_outcomes([folder / "_survey.json", *parts(folder)], read, n_flips)


def flip_resumed_survey(folder: Path, n_flips: int) -> Counter[str]:
    """Damage a part, and run the survey again: the rows must always be the same."""
    stars = _stars(2)

    def run() -> object:
        return _cells(survey(stars, folder, chunk_size=1, workers=1))

    run()
    return count_outcomes(parts(folder), run, n_flips)


def flip_fit(folder: Path, n_flips: int) -> Counter[str]:
    """Damage a saved fit, and compare every attribute of what is read."""
    path = folder / "fit.fits"
    ga.write_result(ga.fit_orbit(_stars(1)[0]), path)
    return count_outcomes([path], lambda: pickle.dumps(ga.read_result(path)), n_flips)


def flip_astrometry(folder: Path, n_flips: int) -> Counter[str]:
    """Damage epoch astrometry that was saved as FITS."""
    path = folder / "star.fits"
    ga.io.write_astrometry(_stars(1)[0], path)
    return count_outcomes([path], lambda: pickle.dumps(ga.read_astrometry(path).arrays), n_flips)
