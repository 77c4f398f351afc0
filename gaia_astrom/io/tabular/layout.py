"""Which column is which, and in what unit: from the caller, the header, or a known layout."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

import astropy.units as u

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import ColumnChoice, UnitChoice
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Column, Frame

_UNIT_WORDS = {
    "deg": ("deg", "degs", "degree", "degrees", "°"),
    "rad": ("rad", "radian", "radians"),
    "mas": ("mas", "milliarcsec", "milliarcsecond", "milliarcseconds"),
    "uas": ("uas", "µas", "μas", "muas", "microarcsec", "microarcsecond", "microarcseconds"),
    "arcsec": ("arcsec", "arcsecond", "arcseconds"),
    "m/s": ("m/s", "ms", "mps", "ms1", "ms-1", "m.s-1", "m.s**-1"),
    "km/s": ("km/s", "kms", "kmps", "kms1", "kms-1", "km.s-1", "km.s**-1"),
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words}
_TIME_WORDS = (
    "jd", "mjd", "bjd", "rjd", "tcb", "tdb", "utc", "tt", "d", "day", "days", "ns", "yr", "year",
    "years", "jyear", "iso", "isot",
)  # fmt: skip
_SUFFIX = re.compile(
    rf"[_ /]+(k?m[_/ ]?(?:per_)?s(?:-?1)?|{'|'.join(map(re.escape, [*_UNITS, *_TIME_WORDS]))})$"
)
_DAY_OFFSET = re.compile(r"(.*jd\w*)\s*[-−]\s*\d[\d ,.]{4,}")
_EXAMPLES = {u.rad: "'deg' or 'rad'", u.mas: "'mas' or 'uas'", u.m / u.s: "'m/s' or 'km/s'"}
_LONGEST_NAME = 200
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


class Role(NamedTuple):
    """What a column may be for, and the names that it goes by, without case or punctuation."""

    #: Names that settle it, in order of preference.
    names: tuple[str, ...]
    #: Other names. Two columns with these are a question for the caller.
    aliases: tuple[str, ...] = ()
    required: bool = False


def role(names: str, aliases: str = "", *, required: bool = False) -> Role:
    """Make a `Role` from names that are separated by spaces."""
    return Role(tuple(map(key, names.split())), tuple(map(key, aliases.split())), required)


def key(name: str) -> str:
    """Reduce a name to its letters and digits, so that obsTimeTcb is obs_time_tcb."""
    return re.sub(r"[\W_]", "", name.lower())


@lru_cache(maxsize=4096)
def _readings(header: str) -> tuple[tuple[str, str], ...]:
    """Return the ways to split a header into a name and a unit, the longest name first."""
    header = header[:_LONGEST_NAME]
    name = _BRACKETS.sub("", header).strip().lower()
    unit = " ".join(_BRACKETS.findall(header))
    readings = [(key(name), unit)]
    if offset := _DAY_OFFSET.fullmatch(name):
        name, unit = offset[1], f"{name} {unit}".strip()
        readings.append((key(name), unit))
    while len(readings) < 4 and (suffix := _SUFFIX.search(name)):
        name, unit = name[: suffix.start()], f"{suffix[1]} {unit}".strip()
        readings.append((key(name), unit))
    return tuple(readings)


@dataclass
class Layout:
    """The columns of a frame by their roles, with the units that the caller gave."""

    frame: Frame
    columns: dict[str, Column]
    units: dict[str, str | u.UnitBase] = field(default_factory=dict)

    def take(self, rows: IntArray) -> "Layout":
        """Return the rows with these numbers."""
        columns = {role: column.take(rows) for role, column in self.columns.items()}
        frame = replace(self.frame, columns=list(columns.values()), n_rows=len(rows))
        return Layout(frame, columns, self.units)

    def named(self, role: str, *names: str) -> bool:
        """Tell whether a role's column has one of these names."""
        keys = [found for found, _ in _readings(self.columns[role].name)]
        return any(key(name) in keys for name in names)

    def stated(self, role: str) -> str:
        """Return what the file says of a column's unit: in its header, or else in a comment."""
        column = self.columns[role]
        if unit := column.unit or _readings(column.name)[-1][1]:
            return unit
        conversion = re.compile(rf"{re.escape(column.name)}\s*:.*->\s*(\w+)")
        found = (conversion.match(comment) for comment in self.frame.comments)
        return next((match[1] for match in found if match), "")

    def unit(self, role: str, like: u.UnitBase) -> u.UnitBase | None:
        """Return a column's unit, or None if neither the caller nor the file gives one."""
        name, stated = self.columns[role].name, self.stated(role)
        in_file = _parse_unit(stated, like)
        if role not in self.units:
            if stated and in_file is None:
                raise DataError(
                    f"Column {name!r} is said to be in {stated!r:.40}, which is not a unit like "
                    f"{like}. Give the true one: units={{{role!r}: '{like}'}}, say."
                )
            return in_file
        given = _parse_unit(self.units[role], like)
        if given is None:
            raise DataError(f"units[{role!r}] must be like {like}, got {self.units[role]!r}.")
        if in_file is not None and in_file != given:
            warn(f"Column {name!r} is labelled {in_file}, but is read as {given}, as units= says.")
        return given

    def values(
        self, role: str, target: u.UnitBase, default: u.UnitBase | None = None
    ) -> FloatArray:
        """Return a column in the unit ``target``. ``default`` is its unit if none is stated."""
        unit = self.unit(role, target) or default
        if unit is None:
            raise DataError(
                f"The unit of column {self.columns[role].name!r} is not stated, and is never "
                f"guessed. Pass units={{{role!r}: ...}} with {_EXAMPLES.get(target, target)}, or "
                "put the unit in the header, in square brackets."
            )
        values = cells.floats(self.columns[role])
        return values if unit == target else values.clip(-1e200, 1e200) * unit.to(target)


def _parse_unit(unit: str | u.UnitBase, like: u.UnitBase) -> u.UnitBase | None:
    if isinstance(unit, str):
        word = re.sub(r"\s|per_|\^", "", unit.lower()).replace("_", "")
        unit = _UNITS.get(word, unit)
    try:
        parsed = u.Unit(unit)
    except (ValueError, TypeError, ArithmeticError):
        return None
    return parsed if parsed.is_equivalent(like) else None


def with_names(frame: Frame, names: Sequence[str]) -> Frame:
    """Return a frame whose first columns have these names."""
    if len(names) > len(frame.columns):
        raise DataError(f"{len(names)} names were given for {len(frame.columns)} columns.")
    renamed = [replace(x, name=str(name)) for x, name in zip(frame.columns, names, strict=False)]
    return replace(frame, columns=renamed + frame.columns[len(names) :], named=True)


def roles_named(line: str, roles: Mapping[str, Role]) -> list[str]:
    """Return the role of each word of a line, or nothing unless every word names one."""
    known = {name: label for label, each in roles.items() for name in each.names + each.aliases}
    words = re.split(r"[\s,;|]+", _BRACKETS.sub("", line).strip(" \t,;|"))
    found = [next((known[x] for x, _ in _readings(word) if x in known), "") for word in words]
    return found if all(found) else []


def lacks_header(frame: Frame, roles: Mapping[str, Role]) -> bool:
    """Tell whether a table has no names, or only a remark that names none of the roles."""
    known = {name for each in roles.values() for name in each.names + each.aliases}
    found = (name for column in frame.columns for name, _ in _readings(column.name))
    return not frame.named or (frame.commented and sum(name in known for name in found) == 0)


class MissingColumnsError(DataError):
    """None of the columns that are needed was found: the table holds something else."""


def find_layout(
    frame: Frame, roles: Mapping[str, Role], columns: ColumnChoice = None, units: UnitChoice = None
) -> Layout:
    """Match a frame's columns to roles, by the caller's ``columns`` and then by name."""
    if isinstance(columns, list | tuple):
        frame, columns = with_names(frame, columns), None
    if not isinstance(columns, Mapping | None) or not isinstance(units, Mapping | None):
        wrong = "units" if isinstance(columns, Mapping | None) else "columns"
        raise DataError(f"{wrong} must be a dict with keys from {', '.join(roles)}.")
    chosen = {name: _chosen(frame, name, x, roles) for name, x in (columns or {}).items()}
    free: dict[str, list[Column]] = {}
    for column in frame.columns:
        if not any(column is other for other in chosen.values()):
            for reading in dict(_readings(column.name)):
                free.setdefault(reading, []).append(column)
    for name, each in roles.items():
        if name not in chosen:
            chosen[name] = _by_name(free, name, each)
    found = {name: column for name, column in chosen.items() if column is not None}
    required = [name for name, each in roles.items() if each.required]
    if missing := [name for name in required if name not in found]:
        headless = "The table has no header that fits its rows"
        has = f"The columns are {_listed(frame)}" if frame.named else headless
        raise (MissingColumnsError if len(missing) > len(required) / 2 else DataError)(
            f"Found no column for {', '.join(missing)}. {has}. Say which is which, by name or by "
            f"number from 0: columns={{{missing[0]!r}: ...}}."
        )
    by_header = {column.name: name for name, column in found.items()}
    given = {x if x in roles else by_header.get(x, x): unit for x, unit in (units or {}).items()}
    if unknown := [name for name in given if name not in roles]:
        raise DataError(f"units has the key {unknown[0]!r}; its keys are {', '.join(required)}.")
    return Layout(frame, found, given)


def _listed(frame: Frame) -> str:
    names = [f"{column.name!r:.40}" for column in frame.columns]
    return ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")


def _chosen(frame: Frame, name: str, choice: object, roles: Mapping[str, Role]) -> Column | None:
    if name not in roles:
        raise DataError(
            f"columns has the key {name!r}. Its keys are {', '.join(roles)}, and its values are "
            "the file's own names."
        )
    if choice is None:
        return None
    if isinstance(choice, int) and 0 <= choice < len(frame.columns):
        return frame.columns[choice]
    found = [column for column in frame.columns if column.name == choice] or [
        x for x in frame.columns if key(str(choice)) in (key(x.name), *dict(_readings(x.name)))
    ]
    if len(found) != 1:
        raise DataError(
            f"columns[{name!r}] is {choice!r}, which matches {len(found)} of {_listed(frame)}."
        )
    return found[0]


def _by_name(columns: dict[str, list[Column]], name: str, wanted: Role) -> Column | None:
    for names in (*((each,) for each in wanted.names), wanted.aliases):
        found = list({id(x): x for each in names for x in columns.get(each, ())}.values())
        # The archive's CSV heads the across-scan flags with the along-scan name too.
        if len(found) == 1 or (found and names == ("usedbyagisal",)):
            return found[0]
        if found:
            raise DataError(
                f"Columns {found[0].name!r} and {found[1].name!r} could both be {name}. Choose "
                f"one, by name or by number from 0: columns={{{name!r}: ...}}."
            )
    return None
