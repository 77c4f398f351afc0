"""A survey's detections, sorted into the kinds of companion that people look for."""

from itertools import chain, zip_longest

import numpy as np
from astropy.table import QTable

from gaia_astrom._types import BoolArray, FloatArray, IntArray
from gaia_astrom.inference import HEAVIEST_BROWN_DWARF, HEAVIEST_PLANET, amrf_limits

#: In the order of the report.
KINDS = (
    "planet", "brown_dwarf", "compact", "compact_or_pair", "star", "lower_limit", "unweighed",
    "failed",
)  # fmt: skip


def rank(table: QTable) -> QTable:
    """Return the detected rows, the surest first, with ``rank``, ``kind`` and ``rank_in_kind``."""
    found = table[np.ma.filled(table["detected"], False)]
    passed = _numbers(found, "vet_passed") != 0  # As is NaN, if there was no vetting.
    chance, gain = (_numbers(found, name) for name in ("false_alarm_probability", "delta_chi2"))
    order = np.lexsort([-gain, chance, ~passed])
    found, passed = found[order], passed[order]

    kinds = _kinds(found, passed)
    least = np.fmin(_numbers(found, "companion_mass_low"), _numbers(found, "companion_mass"))
    places = np.zeros(len(found), dtype=np.int64)
    for kind in KINDS:
        rows = np.flatnonzero(kinds == kind)
        if kind in ("compact", "compact_or_pair", "lower_limit"):
            rows = rows[np.argsort(-least[rows], kind="stable")]
        places[rows] = np.arange(1, len(rows) + 1)
    first = {"rank": np.arange(1, len(found) + 1), "kind": kinds, "rank_in_kind": places}
    for name, values in first.items():
        found[name] = values
    return found[(*first, *(name for name in found.colnames if name not in first))]


def _numbers(table: QTable, name: str) -> FloatArray:
    """Return a column, with masses in solar masses, and NaN where it is masked or absent."""
    if name not in table.colnames:
        return np.full(len(table), np.nan)
    column = table[name].to("solMass") if "_mass" in name else table[name]
    return np.where(getattr(column, "mask", False), np.nan, np.asarray(column, dtype=float))


def _kinds(found: QTable, passed: BoolArray) -> np.ndarray:
    mass, low = _numbers(found, "companion_mass"), _numbers(found, "companion_mass_low")
    is_open = np.isinf(_numbers(found, "companion_mass_high"))
    types = found["solution_type"] if "solution_type" in found.colnames else ""
    is_arc = np.isin(types, ["acceleration", "partial_orbit"])
    is_arc = is_arc & (np.char.find(np.asarray(found["flags"]), "period_beyond_span") >= 0)
    amrf, (one_star, close_pair) = _numbers(found, "amrf"), amrf_limits()
    first_that_holds = [
        (~passed & is_arc & (low > 0), "lower_limit"),  # A limit needs no whole orbit.
        (~passed, "failed"),
        (np.isnan(mass), "unweighed"),
        (is_open & (low > _numbers(found, "star_mass")), "compact"),  # Heavier, and yet fainter.
        (is_open, "lower_limit"),
        (mass < HEAVIEST_PLANET, "planet"),
        (mass < HEAVIEST_BROWN_DWARF, "brown_dwarf"),
        (amrf > close_pair, "compact"),
        (amrf > one_star, "compact_or_pair"),
    ]
    conditions, kinds = zip(*first_that_holds, strict=True)
    return np.select(conditions, kinds, default="star")


def rows_of_kind(ranked: QTable, kind: str) -> IntArray:
    """Return the numbers of one kind's rows, best first."""
    rows = np.flatnonzero(ranked["kind"] == kind)
    return rows[np.argsort(ranked["rank_in_kind"][rows])]


def best_of_each_kind(ranked: QTable, size: int) -> list[int]:
    """Return row numbers, taken from each kind in turn. Those that failed vetting come last."""
    *sound, failed = (rows_of_kind(ranked, kind)[:size].tolist() for kind in KINDS)
    in_turn = [row for row in chain(*zip_longest(*sound)) if row is not None]
    return sorted((in_turn + failed)[:size])
