"""Which column is which, and in what unit: from the caller, the header, or a known layout."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import astropy.units as u

from gaia_astrom._types import FloatArray, IntArray
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.documents import ColumnChoice, UnitChoice
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Column, Frame
from gaia_astrom.io.tabular.names import (
    BRACKETS,
    bare_name,
    error_names,
    parse_unit,
    readings,
    unit_in,
)
from gaia_astrom.io.tabular.names import key as key

_EXAMPLES = {u.rad: "'deg' or 'rad'", u.mas: "'mas' or 'uas'", u.m / u.s: "'m/s' or 'km/s'"}


class Role(NamedTuple):
    """What a column may be for, and the names that it goes by, without case or punctuation."""

    #: Names that settle it, in order of preference.
    names: tuple[str, ...]
    #: Other names. Two columns with these are a question for the caller.
    aliases: tuple[str, ...] = ()
    required: bool = False
    #: A pattern for any other name, which is tried last and must match one column only.
    resembles: str = ""
    #: The role whose error this is. A column named after that one's comes before all others.
    error_of: str = ""
    #: What to do if the table truly has no such column.
    advice: str = ""


def role(
    names: str,
    aliases: str = "",
    *,
    required: bool = False,
    resembles: str = "",
    error_of: str = "",
    advice: str = "",
) -> Role:
    """Make a `Role` from names that are separated by spaces."""
    first, others = (tuple(map(key, each.split())) for each in (names, aliases))
    return Role(first, others, required, resembles, error_of, advice)


@dataclass
class Layout:
    """The columns of a frame by their roles, with the units that the caller gave."""

    frame: Frame
    columns: dict[str, Column]
    units: dict[str, str | u.UnitBase] = field(default_factory=dict)
    #: The unit or time format in which each role has been read so far.
    read_as: dict[str, str] = field(default_factory=dict)

    @property
    def unused(self) -> list[Column]:
        """The columns that have no role."""
        used = {id(column) for column in self.columns.values()}
        return [column for column in self.frame.columns if id(column) not in used]

    def take(self, rows: IntArray) -> "Layout":
        """Return the rows with these numbers."""
        taken = {id(column): column.take(rows) for column in self.frame.columns}
        columns = {role: taken[id(column)] for role, column in self.columns.items()}
        frame = replace(self.frame, columns=list(taken.values()), n_rows=len(rows))
        return Layout(frame, columns, self.units, self.read_as)

    def record(self) -> dict[str, object]:
        """Return what was taken for what, and what was not, for a result's ``meta["tables"]``."""
        return {
            "columns": {role: column.name for role, column in self.columns.items()},
            "units": dict(self.read_as),
            "unused_columns": [column.name for column in self.unused] + (self.frame.unread or []),
            "other_lines": dict(self.frame.skipped),
        }

    def named(self, role: str, *names: str) -> bool:
        """Tell whether a role's column has one of these names."""
        keys = [found for found, _ in readings(self.columns[role].name)]
        return any(key(name) in keys for name in names)

    def stated(self, role: str) -> str:
        """Return what the file says of a column's unit: in its header, or else in a comment."""
        column = self.columns[role]
        if unit := column.unit or unit_in(column.name):
            return unit
        conversion = re.compile(rf"{re.escape(column.name)}\s*:.*->\s*(\w+)")
        found = (conversion.match(comment) for comment in self.frame.comments)
        return next((match[1] for match in found if match), "")

    def unit(self, role: str, like: u.UnitBase) -> u.UnitBase | None:
        """Return a column's unit, or None if neither the caller nor the file gives one."""
        name, stated = self.columns[role].name, self.stated(role)
        in_file = parse_unit(stated, like)
        if role not in self.units:
            if stated and in_file is None:
                raise DataError(
                    f"Column {name!r} is said to be in {stated!r:.40}, which is not a unit like "
                    f"{str(like) or 'a ratio'}. If it means one, give that in astropy's spelling, "
                    f"with units={{{role!r}: ...}}. If not, convert the column."
                )
            return in_file
        given = parse_unit(self.units[role], like)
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
        values, self.read_as[role] = cells.floats(self.columns[role]), str(unit)
        return values if unit == target else values.clip(-1e200, 1e200) * unit.to(target)


def with_names(frame: Frame, names: Sequence[str]) -> Frame:
    """Return a frame whose first columns have these names."""
    if len(names) > len(frame.columns):
        raise DataError(f"{len(names)} names were given for {len(frame.columns)} columns.")
    renamed = [replace(x, name=str(name)) for x, name in zip(frame.columns, names, strict=False)]
    return replace(frame, columns=renamed + frame.columns[len(names) :], named=True)


def roles_named(line: str, roles: Mapping[str, Role]) -> list[str]:
    """Return the role of each word of a line, or "" for a word that names none."""
    known = {name: label for label, each in roles.items() for name in each.names + each.aliases}
    words = re.split(r"[\s,;|]+", BRACKETS.sub("", line).strip(" \t,;|"))
    return [next((known[x] for x, _ in readings(word) if x in known), "") for word in words]


def lacks_header(frame: Frame, roles: Mapping[str, Role]) -> bool:
    """Tell whether a table has no names, or only a remark that names none of the roles."""
    known = {name for each in roles.values() for name in each.names + each.aliases}
    found = (name for column in frame.columns for name, _ in readings(column.name))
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
            for reading in dict(readings(column.name)):
                free.setdefault(reading, []).append(column)
    for name, each in roles.items():
        if name in chosen:
            continue
        if (measured := chosen.get(each.error_of)) is not None:
            chosen[name] = _error_of(measured, frame, free, name, each)
        else:
            chosen[name] = _by_name(free, name, each) or _by_likeness(free, frame, name, each)
    found = {name: x for name in roles if (x := chosen[name]) is not None}
    required = [name for name, each in roles.items() if each.required]
    if missing := [name for name in required if name not in found]:
        headless = "The table has no header that fits its rows"
        has = f"The columns are {_listed(frame)}" if frame.named else headless
        raise (MissingColumnsError if len(missing) > len(required) / 2 else DataError)(
            f"Found no column for {', '.join(missing)}. {has}. Say which is which, by name or by "
            f"number from 0: columns={{{', '.join(f'{name!r}: ...' for name in missing)}}}."
            + (f" {roles[missing[0]].advice}".rstrip() if len(missing) == 1 else "")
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
        x for x in frame.columns if key(str(choice)) in (key(x.name), *dict(readings(x.name)))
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
            raise _ambiguous(found, name)
    return None


def _by_likeness(
    columns: dict[str, list[Column]], frame: Frame, name: str, wanted: Role
) -> Column | None:
    if not wanted.resembles:
        return None
    free, errors = {id(x) for each in columns.values() for x in each}, errors_in(frame)
    found = [
        column
        for column in frame.columns
        if id(column) in free and id(column) not in errors
        if re.fullmatch(wanted.resembles, bare_name(column.name))
    ]
    if len(found) > 1:
        raise _ambiguous(found, name)
    return found[0] if found else None


def _error_of(
    measured: Column, frame: Frame, columns: dict[str, list[Column]], name: str, wanted: Role
) -> Column | None:
    """Return the error that goes with a column, rather than one that is named after another."""

    def called(names: Sequence[str]) -> list[Column]:
        return list({id(x): x for each in names for x in columns.get(each, ())}.values())

    if len(own := called(error_names(measured.name))) == 1:
        return own[0]
    others = {x for x, owner in errors_in(frame).items() if owner is not measured}
    every = columns
    columns = {k: [x for x in each if id(x) not in others] for k, each in every.items()}
    alike = called(wanted.aliases)
    if len(alike) > 1 and len({x.name for x in alike}) == 1 and not called(wanted.names):
        # In "RV error BIS error", each error follows its value.
        pairs = zip(frame.columns, frame.columns[1:], strict=False)
        if following := [
            x for before, x in pairs if before is measured and x.name == alike[0].name
        ]:
            return following[0]
    terse = Role(error_names(measured.name, terse=True))
    found = _by_name(columns, name, wanted) or _by_name(columns, name, terse)
    found = found or _by_likeness(columns, frame, name, wanted)
    if found is None and (found := _by_name(every, name, wanted)) is not None:
        warn(
            f"Column {found.name!r} is taken for the error of {measured.name!r}, though it is "
            f"named after another. If that is right, pass columns={{{name!r}: {found.name!r}}}."
        )
    return found


def errors_in(frame: Frame) -> dict[int, Column]:
    """Return, by the ``id`` of each column that is named as the error of another, that other."""
    owners = {name: column for column in frame.columns for name in error_names(column.name)}
    found = ((x, owners.get(name)) for x in frame.columns for name, _ in readings(x.name))
    return {id(column): owner for column, owner in found if owner is not None}


def _ambiguous(found: list[Column], name: str) -> DataError:
    return DataError(
        f"Columns {found[0].name!r} and {found[1].name!r} could both be {name}. Choose one, by "
        f"name or by number from 0: columns={{{name!r}: ...}}."
    )
