"""Hipparcos intermediate astrometry: the 1997 catalogue, the 2007 DVD and the 2014 access tool.

The files hold residuals to a catalogue solution. Adding it back gives what Gaia gives: the whole
motion along the scan, counted from the catalogue's position at J1991.25.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeGuard

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR, days_at
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.io.hipparcos import repair
from gaia_astrom.io.hipparcos.catalogue import Catalogue, CatalogueSolution, look_up
from gaia_astrom.io.hipparcos.kinds import doubts_of, kinds_of
from gaia_astrom.io.records import SourceRecord, failed_record
from gaia_astrom.io.tabular.text import decode
from gaia_astrom.observation import AstrometryArrays

REF_DAY = days_at(1991.25)

_HEADER_1997 = re.compile(r"^[ \t]*IH(\d)[ \t]*:[ \t]*(\S+)", re.MULTILINE)
_HEADER_2014 = re.compile(r"^#[ \t]*HIP[ \t]+MCE[ \t]+NRES", re.MULTILINE)
_HEADER_DVD = re.compile(
    r"\s*(?:\d+[ \t]+){6}-?\d+\.\d+[ \t]+\d+\s*\n"
    r"\s*\d+[ \t]+-?\d?\.\d+(?:[ \t]+\S+){5}[ \t]*(?:\n|$)"
)
_RECORD_1997 = re.compile(r"\s*\d+\s*\|")
_LARGEST_FILE = 2**20
_YEARS = (-1.6, 2.1)  # 1989 November to 1993 March, from J1991.25.
# In mas: what the 2007 reduction's residuals and errors lack, judged against Gaia EDR3
# (Brandt, Michalik & Brandt 2023, RAS Techniques and Instruments 2, 218).
_RESIDUAL_OFFSET, _DISPERSION = 0.141, 2.25


@dataclass
class StarFile:
    """What one file says."""

    hip: int
    release: str
    solution_type: str
    #: Orbit number, years from J1991.25, scan angle and parallax factor, a row for each record.
    geometry: FloatArray
    residual: FloatArray
    #: Negative for a record that the catalogue rejected.
    error: FloatArray
    solution: CatalogueSolution | None = None
    correlation: FloatArray | None = None
    #: How many more residuals there are than observations, which marks a corrupted file.
    n_surplus: int = 0
    meta: dict[str, float] = field(default_factory=dict)

    @property
    def n_parameters(self) -> int:
        """The number of parameters in the solution that the residuals are from."""
        last = self.solution_type[-1]
        return int(last) if self.release != "1997" and last in "79" else 5


def is_hipparcos(content: object) -> TypeGuard[bytes]:
    """Tell whether a document is Hipparcos intermediate data."""
    if not isinstance(content, bytes) or len(content) > _LARGEST_FILE:
        return False
    try:
        start = decode(content[:8000])
    except DataError:
        return False
    return any((_HEADER_1997.search(start), _HEADER_2014.search(start), _HEADER_DVD.match(start)))


def parse_hipparcos(content: bytes) -> StarFile:
    """Read a file in any of the three forms."""
    text = decode(content)
    try:
        star = _parse_1997(text) if _HEADER_1997.search(text) else _parse_2007(text)
    except DataError:
        raise
    except (ValueError, LookupError) as error:
        raise DataError(
            f"The header of this Hipparcos file is truncated or damaged ({error!r:.100})."
        ) from error
    years = star.geometry[:, 1]
    if not ((years > _YEARS[0]) & (years < _YEARS[1])).all():
        raise DataError("Some times are outside the Hipparcos mission (1989 to 1993).")
    if not star.error.all():
        raise DataError("An error is zero, but errors must be positive. The file is damaged.")
    return star


def _numbers(cells: Sequence[str]) -> FloatArray:
    values = np.array(cells, dtype=float)
    if not (abs(values) < 1e7).all():
        raise ValueError("a number is not finite")
    return values


def _records(rows: list[tuple[int, list[str]]], width: int, expected: int) -> FloatArray:
    table = []
    for number, cells in rows:
        try:
            table.append(_numbers(cells).reshape(width))
        except ValueError:
            raise DataError(
                f"Line {number} is not a Hipparcos record: the file is truncated or damaged."
            ) from None
    if len(table) != expected or not table:
        raise DataError(
            f"The header promises {expected} records, but there are {len(table)}: the file is "
            "truncated or was edited. Download it again."
        )
    return np.array(table)


def _scan_angle(east: FloatArray, north: FloatArray) -> FloatArray:
    if (abs(np.hypot(east, north) - 1) > 0.01).any():
        raise DataError("A scan direction is not a unit vector: the file is damaged.")
    return np.arctan2(east, north)


def _parse_1997(text: str) -> StarFile:
    """Read the abscissa records of ESA (1997, SP-1200, volume 1, section 2.8)."""
    fields = _HEADER_1997.findall(text)
    if len(fields) > 9:
        raise DataError("This holds the records of several stars. Put each in a file of its own.")
    header = {int(number): value for number, value in fields}
    rows, letters = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if _RECORD_1997.match(line):
            orbit, letter, *cells = (cell.strip() for cell in line.partition("<")[0].split("|"))
            whole = letter in ("F", "N", "f", "n") and cells and cells[-1][-4:-3] in ("", ".")
            rows.append((number, [orbit, *cells[:-1], cells[-1] or "0"] if whole else []))
            letters.append(letter)
    records = _records(rows, 9, int(header[9]))
    orbit, east, north, factor, t_east, t_north, residual, error, correlation = records.T
    if (error < 0).any():
        raise DataError("An error is negative: the file is damaged.")
    angle = _scan_angle(east, north)
    years = (east * t_east + north * t_north) / (east**2 + north**2)
    hp_mag, ra, dec, *motion = _numbers([header[number] for number in range(2, 8)]).tolist()
    return StarFile(
        hip=int(header[1]),
        release="1997",
        solution_type=header[8],
        geometry=np.column_stack([orbit, years, angle, factor]),
        residual=residual,
        error=np.where(np.char.islower(letters), -error, error),
        solution=CatalogueSolution((ra, dec), motion),
        correlation=correlation,
        meta={"hp_mag": hp_mag},
    )


def _parse_2007(text: str) -> StarFile:
    """Read the residual records of van Leeuwen's (2007) reduction, in either form."""
    lines = [(n, x.strip()) for n, x in enumerate(text.split("\n"), start=1) if x.strip()]
    rows = [(number, line.split()) for number, line in lines if not line.startswith("#")]
    notes = [line.lstrip("#").split() for _, line in lines if line.startswith("#")]
    # In the 2014 form each line of names has its values on the next.
    below = {names[0]: values for names, values in pairwise(notes) if names}
    header = below["HIP"] if notes else rows.pop(0)[1]
    orbit, years, factor, east, north, residual, error = _records(rows, 7, int(header[2])).T
    star = StarFile(
        hip=int(header[0]),
        release="2014" if notes else "2007",
        solution_type=str(int(header[4])),
        geometry=np.column_stack([orbit, years, _scan_angle(east, north), factor]),
        residual=residual,
        error=error,
        meta={"f2": float(header[6])},
    )
    if notes:
        values = below["RAdeg"]
        extra = [values[index] for index in (10, 11, 14, 15)[: star.n_parameters - 5]]
        ra, dec, *motion = _numbers(values[:5] + extra).tolist()
        star.solution = CatalogueSolution((ra, dec), motion)
        star.n_surplus = len(residual) - int(below["Hp"][3])
        star.meta["hp_mag"] = float(below["Hp"][0])
    return star


def hipparcos_record(
    star: StarFile, catalogue: Catalogue, *, recalibrate: bool = False
) -> SourceRecord:
    """Repair a star's records if need be, drop the rejected ones, and restore its solution."""
    if recalibrate and star.release == "1997":
        raise DataError(
            "recalibrate= is for the Hipparcos data of 2007 and 2014. These are of 1997, and do "
            "not need it: leave it out."
        )
    kinds = kinds_of(star.release, star.solution_type)
    rejected, doubts = {}, doubts_of(kinds, star.release)
    geometry, residual, error = star.geometry, star.residual, star.error
    rows = repair.realign(geometry, residual, error, star.n_surplus, star.n_parameters)
    if rows is not None:
        geometry, residual, error = geometry[rows], residual[: len(rows)], error[: len(rows)]
        rejected["surplus in a corrupted file, which was repaired"] = star.n_surplus
    kept = error > 0
    if not kept.any():
        return failed_record(star.hip, "The catalogue rejected every record.")
    if not kept.all():
        rejected["rejected by the catalogue"] = int((~kept).sum())
    geometry, residual, error = geometry[kept], residual[kept], error[kept]
    design = repair.hipparcos_design(geometry, star.n_parameters)
    meta: dict[str, object] = {"mission": "hipparcos", "release": star.release}
    meta |= {"solution_type": star.solution_type, "solution_kind": kinds[0]}
    if star.release != "1997":
        meta["passed_refit_test"] = not repair.fails_refit(design, residual, error)
        if not meta["passed_refit_test"]:
            doubts.append(_refit_doubt(star, repair.largest_correction(design, residual, error)))
        meta["recalibrated"] = bool(recalibrate)
    if recalibrate:
        residual, error = residual + _RESIDUAL_OFFSET, np.hypot(error, _DISPERSION)

    solution = star.solution or look_up(catalogue, star.hip) or CatalogueSolution(None, [])
    if solution.origin is not None and abs(solution.origin[1]) > 90:
        raise DataError(f"The declination is {solution.origin[1]:g} deg: the file is damaged.")
    motion = solution.motion[: star.n_parameters - 2]
    absolute = len(motion) == star.n_parameters - 2
    if not absolute:
        doubts.append(_corrections_doubt(star, bool(motion)))
    orbit, years, angle, factor = geometry.T
    _, group, sizes = np.unique(orbit, return_inverse=True, return_counts=True)
    correlation = None
    if star.correlation is not None:  # That of FAST with NDAC, which a lone record does not have.
        correlation = np.where(sizes[group] > 1, star.correlation[kept], 0.0)
    position = residual + np.array(motion) @ design[2 : 2 + len(motion)]
    days = REF_DAY + years * DAYS_PER_YEAR
    measured = (days, angle, factor.copy(), position, error)
    arrays = AstrometryArrays(*measured, REF_DAY, group, correlation)
    details = meta | star.meta | {"absolute": absolute, "rejected": rejected}
    record = SourceRecord(star.hip, arrays, solution.origin, details)
    return record._replace(doubts=tuple(doubts), labels=orbit.astype(int))


def _refit_doubt(star: StarFile, correction: float) -> str:
    advice = (
        "The DVD marks neither rejected records nor corrupted files: use the 2014 tool's file."
        if star.release == "2007"
        else "It could not be repaired: use the 1997 data."
    )
    return (
        f"This file fails the refit test: its residuals move the catalogue solution by "
        f"{correction:.2f} mas, so it is corrupted or holds rejected records. {advice}"
    )


def _corrections_doubt(star: StarFile, has_motion: bool) -> str:
    extra = {5: "", 7: "SevenP_Cat.d", 9: "NineP_Cat.d"}[star.n_parameters]
    if has_motion:
        return (
            "The catalogue's acceleration is still subtracted, so an orbit or acceleration fitted "
            f"to these positions is only a correction to it. Add the DVD's {extra} to catalogue=."
        )
    return (
        "The DVD's files hold only residuals, so the parallax and motion fitted to them are "
        "corrections to the catalogue's, and not absolute. To restore the solution, pass as "
        f"catalogue= the DVD's Main_Cat.d{extra and ' and ' + extra}."
    )
