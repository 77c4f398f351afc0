"""Results as a tree of JSON values, with their arrays set apart as the columns of tables."""

import copy
import json
import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom.errors import DataError
from gaia_astrom.io.stored.schema import stored_class, stored_name
from gaia_astrom.io.stored.upgrade import upgrade

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord
    from astropy.table import Table

#: The names that lead from the root of a tree to a value.
Where = tuple[str, ...]
#: A node of the tree, which is anything that JSON holds.
Tree: TypeAlias = Any
#: Takes an array, its place in the tree and its unit. Returns its table and column, or None.
Keep = Callable[[np.ndarray, Where, u.UnitBase | None], list[str] | None]
#: Takes a table and a column. Returns the array, and the unit that the column has now.
Fetch = Callable[[list[str]], tuple[Any, str]]
#: Returns the value of a part of a tree.
Read = Callable[[Tree], Any]

_DTYPES = re.compile(r"bool|u?int(8|16|32|64)|float(16|32|64)|str")
_CONTAINERS = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_COLUMN_NOTES = ("description", "format")


def to_json(tree: Tree) -> str:
    """Write a tree in ASCII, without the signs that a FITS header treats specially."""
    text = json.dumps(tree, separators=(",", ":"), allow_nan=False)
    return re.sub("[ '&\x7f]", lambda sign: f"\\u{ord(sign[0]):04x}", text)


def encode(value: object, keep: Keep, where: Where = ()) -> Tree:
    """Return the tree of a value. Every node that is not a plain JSON value has a ``type``."""

    def each(items: Iterable[tuple[str, object]]) -> Tree:
        return {name: encode(item, keep, (*where, name)) for name, item in items}

    if isinstance(value, np.generic):
        return {"type": "scalar", "value": _array(np.asarray(value), keep, where)}
    if type(value) is float and not math.isfinite(value):
        return {"type": "float", "value": repr(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Iterable) and type(value) in _CONTAINERS.values():
        items = each((str(index), item) for index, item in enumerate(value))
        return {"type": type(value).__name__, "items": list(items.values())}
    if isinstance(value, dict):
        pairs = [
            [encode(k, keep, where), encode(x, keep, (*where, str(k)))] for k, x in value.items()
        ]
        return {"type": "dict", "items": pairs}
    if name := stored_name(value):
        fields = stored_class(name).fields_of(value)
        return {"type": "object", "class": name, "fields": each(fields.items())}
    if isinstance(value, u.UnitBase):
        return {"type": "unit", "value": value.to_string()}
    if isinstance(value, Time):
        return _time(value, keep, where)
    if isinstance(value, np.ndarray):
        return _array(value, keep, where)

    from astropy.coordinates import SkyCoord
    from astropy.table import QTable, Table

    if isinstance(value, SkyCoord):
        return {"type": "sky", "fields": each(_sky_arguments(value).items())}
    if isinstance(value, Table):
        notes = {x: [getattr(value[x].info, n) for n in _COLUMN_NOTES] for x in value.colnames}
        return {
            "type": "QTable" if isinstance(value, QTable) else "Table",
            "fields": each(value.columns.items()),
            "notes": encode(notes, keep, (*where, "notes")),
            "meta": encode(value.meta, keep, (*where, "meta")),
        }
    raise _unsaveable(type(value).__name__, where)


def version_needed(tree: Tree) -> int:
    """Return the earliest format version that can hold a tree."""
    if not isinstance(tree, dict):
        return max(map(version_needed, tree), default=1) if isinstance(tree, list) else 1
    needed = version_needed([*tree.get("fields", {}).values(), tree.get("items"), tree.get("meta")])
    if tree["type"] != "object":
        return needed
    versions = stored_class(tree["class"]).versions
    return max(needed, *(versions[name] for name in tree["fields"]))


def _unsaveable(kind: str, where: Where) -> DataError:
    return DataError(
        f"Cannot save {'.'.join(where) or 'this'}: it is of type {kind}. Files hold this library's "
        "results, and in meta: numbers, text, lists, dicts, arrays, quantities, times and tables."
    )


def _array(value: np.ndarray, keep: Keep, where: Where, label: u.UnitBase | None = None) -> Tree:
    unit, mask = getattr(value, "unit", None), getattr(value, "mask", None)
    data = np.asarray(getattr(value, "unmasked", value))
    if data.dtype.kind == "O" and all(isinstance(item, str) for item in data.flat):
        data = data.astype(str)
    dtype = "str" if data.dtype.kind == "U" else data.dtype.name
    if not _DTYPES.fullmatch(dtype):
        raise _unsaveable(f"array of {dtype}", where)
    node: Tree = {"type": "array", "dtype": dtype}
    if (reference := keep(data, where, unit or label)) is not None:
        node["column"] = reference
    else:
        node |= {"shape": data.shape, "values": [encode(x, keep) for x in data.ravel().tolist()]}
    if unit is not None:
        node["unit"] = unit.to_string()
    if mask is not None:
        node["mask"] = _array(np.broadcast_to(mask, data.shape), keep, _beside(where, "mask"))
    return node


def _beside(where: Where, ending: str) -> Where:
    return (*where[:-1], f"{''.join(where[-1:])}_{ending}")


def _time(time: Time, keep: Keep, where: Where) -> Tree:
    if np.any(time.mask):
        raise _unsaveable("Time with masked values", where)
    first, second = np.asarray(time.jd1), np.asarray(time.jd2)
    # One float holds a Julian date to 40 µs, which is enough to plot; the second makes it exact.
    jd = first + second
    remainder = np.asarray((first - jd) + second)
    place = None if time.location is None else tuple(time.location.geocentric)
    return {
        "type": "time",
        "jd": _array(np.asarray(jd), keep, where, u.day),
        "remainder": _array(remainder, keep, _beside(where, "remainder"), u.day),
        "scale": time.scale,
        "format": time.format,
        "location": encode(place, keep, _beside(where, "location")),
    }


def _sky_arguments(sky: "SkyCoord") -> dict[str, object]:
    from astropy.coordinates import frame_transform_graph

    sky = copy.deepcopy(sky)  # In astropy 7.0, reading a proper motion alters the coordinate.
    names = list(sky.representation_component_names)
    if "s" in sky.data.differentials:
        stored = sky.data.differentials["s"].components
        motions = sky.get_representation_component_names("s")
        names += [name for name, own in motions.items() if len(stored) == 3 or own in stored]
    given = {name: getattr(sky, name) for name in names}
    given = {name: x for name, x in given.items() if name != "distance" or x.unit != u.one}
    for name in frame_transform_graph.frame_attributes:
        if isinstance(value := getattr(sky, name, None), Time):
            given[name] = value
    representation = sky.representation_type.__name__.removesuffix("Representation").lower()
    return given | {"frame": sky.frame.name, "representation_type": representation}


def decode(node: Tree, fetch: Fetch, version: int) -> Any:
    """Return the value of a tree from a file of this format version."""
    if not isinstance(node, dict):
        return node
    kind, read = node["type"], partial(decode, fetch=fetch, version=version)
    fields = {name: read(item) for name, item in node.get("fields", {}).items()}
    if kind == "object":
        return stored_class(node["class"]).build(upgrade(node["class"], fields, version))
    if kind in _CONTAINERS:
        return _CONTAINERS[kind](read(item) for item in node["items"])
    if kind == "dict":
        return {read(name): read(item) for name, item in node["items"]}
    if kind == "sky":
        from astropy.coordinates import SkyCoord

        return SkyCoord(**fields)
    if kind in ("Table", "QTable"):
        return _restore_table(node, fields, read)
    return {
        "array": lambda: _restore_array(node, fetch, read),
        "float": lambda: float(node["value"]),
        "scalar": lambda: read(node["value"])[()],
        "time": lambda: _restore_time(node, read),
        "unit": lambda: u.Unit(node["value"]),
    }[kind]()


def _restore_array(node: Tree, fetch: Fetch, read: Read) -> np.ndarray:
    if not _DTYPES.fullmatch(node["dtype"]):
        raise ValueError("an array is of an unknown type")
    if "column" in node:
        values, labelled = fetch(node["column"])
    else:
        values, labelled = np.reshape([read(x) for x in node["values"]], node["shape"]), ""
    array = np.array(values, dtype=node["dtype"])
    mask = read(node.get("mask"))
    if "unit" not in node:
        return array if mask is None else np.ma.array(array, mask=mask)
    unit = u.Unit(node["unit"])
    # Someone may have converted the column since it was saved.
    if labelled and (now := u.Unit(labelled)) != unit:
        unit = now
    quantity = u.Quantity(array, unit, dtype=array.dtype)
    if mask is None:
        return quantity
    from astropy.utils.masked import Masked

    return Masked(quantity, mask=mask)


def _restore_time(node: Tree, read: Read) -> Time:
    location = read(node["location"])
    if location is not None:
        from astropy.coordinates import EarthLocation

        location = EarthLocation.from_geocentric(*location)
    parts = (read(node[part]) for part in ("jd", "remainder"))
    time = Time(*parts, format="jd", scale=node["scale"], location=location)
    time.format = node["format"]
    return time


def _restore_table(node: Tree, columns: dict[str, object], read: Read) -> "Table":
    from astropy.table import QTable, Table

    table = (QTable if node["type"] == "QTable" else Table)(columns, meta=read(node["meta"]))
    for name, notes in read(node["notes"]).items():
        for note, text in zip(_COLUMN_NOTES, notes, strict=True):
            setattr(table[name].info, note, text)
    return table
