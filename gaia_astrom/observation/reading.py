"""The account that a reader gives of a file, as the data print it."""

from collections.abc import Mapping
from typing import Any

_NAMES_SHOWN = 8
_MOST_LISTED = 12


def account_rows(meta: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return a summary's rows for ``meta["tables"]`` and ``meta["rejected"]``."""
    rows = []
    tables, rejected = meta.get("tables"), meta.get("rejected")
    for table in tables if isinstance(tables, list) else []:
        if isinstance(table, dict) and {"columns", "units"} <= table.keys():
            rows += _table_rows(table)
    if isinstance(rejected, dict):
        rows += [("left out", f"{number} {reason}") for reason, number in rejected.items()]
    return rows


def _table_rows(table: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = [("read from", f"{table['file']} ({table['layout']})")] if "file" in table else []
    units, others = table["units"], []
    for role, name in table["columns"].items():
        if role in units:
            rows.append((role, f"{name!r}, as {units[role]}"))
        else:
            others.append(name if name == role else f"{name!r} as {role}")
    if len(same := [x for x in others if x in table["columns"]]) > _MOST_LISTED:
        others = [*(x for x in others if x not in same), f"{len(same)} under their own names"]
    if others:
        rows.append(("also used", ", ".join(others)))
    for label, names in (("activity", "activity"), ("not used", "unused_columns")):
        if listed := table.get(names):
            more = len(listed) - _NAMES_SHOWN
            shown = ", ".join(listed[:_NAMES_SHOWN])
            rows.append((label, f"{shown} and {more} more" if more > 0 else shown))
    if lines := table.get("other_lines"):
        rows.append(("other lines", ", ".join(f"{kind}: {n}" for kind, n in lines.items())))
    return rows
