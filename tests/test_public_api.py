"""A program written against a release keeps working: nothing public is removed or changed.

Run this module to add new names to the snapshot.
"""

import argparse
import dataclasses
import inspect
import json
import subprocess
import sys
from functools import cached_property
from pathlib import Path

import pytest

import gaia_astrom as ga
from gaia_astrom.cli.command import build_parser

SNAPSHOT = Path(__file__).with_name("public_api.json")
REQUIRED = "required"


def default_of(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    plain = isinstance(value, int | float | str | tuple | None)
    return f"={value!r}" if plain else "=..."


def parameters(function):
    """Each as 'name kind default'; the kind of a positional one is its place."""
    described = []
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        variable = each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        kind = each.kind.name.lower() if variable or each.kind == each.KEYWORD_ONLY else place
        described.append(f"{each.name} {kind} {'=...' if variable else default_of(each.default)}")
    return [each for each in described if not each.startswith("_")]


def members(cls):
    if dataclasses.is_dataclass(cls):
        yield from ((field.name, []) for field in dataclasses.fields(cls) if field.name[0] != "_")
    for name, member in inspect.getmembers_static(cls):
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property) or name in getattr(cls, "_fields", ()):
            yield name, []
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield name, parameters(getattr(cls, name))


def commands(parser, name="gaia-astrom"):
    flags, place = [], 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, subparser in action.choices.items():
                yield from commands(subparser, f"{name} {command}")
            continue
        default = REQUIRED if action.required else default_of(action.default)
        flags += [f"{flag} flag {default}" for flag in action.option_strings]
        flags += [f"{action.dest}={option} choice =..." for option in action.choices or ()]
        if not action.option_strings:
            flags.append(f"{action.dest} {place} {default}")
            place += 1
    yield name, flags


def current():
    surface = {f"ga.{name}": [] for name in ga.__all__}
    for package in ga._EXPORTS:
        module = getattr(ga, package)
        for name in module.__all__:
            thing, path = getattr(module, name), f"{package}.{name}"
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            callable_ = inspect.isfunction(thing) or (inspect.isclass(thing) and not is_error)
            surface[path] = parameters(thing) if callable_ else []
            if callable_ and inspect.isclass(thing):
                surface |= {f"{path}.{n}": each for n, each in members(thing)}
    return surface | dict(commands(build_parser()))


def breaks(old, new):
    found = [f"{name} is gone" for name in old if name not in new]
    for name in old.keys() & new.keys():
        before, after = ({p.split()[0]: p for p in side[name]} for side in (old, new))
        for key, was in before.items():
            now = after.get(key, "nothing")
            relaxed = was.endswith(REQUIRED) and now.split()[:2] == was.split()[:2]
            if now != was and not relaxed:
                found.append(f"{name}: {was} became {now}")
        added = (after[key] for key in after.keys() - before.keys())
        found += [f"{name}: new {each}" for each in added if each.endswith(REQUIRED)]
    return found


def test_nothing_public_is_removed_or_changed():
    assert breaks(json.loads(SNAPSHOT.read_text()), current()) == []


def test_new_names_are_in_the_snapshot():
    assert breaks(current(), json.loads(SNAPSHOT.read_text())) == []


@pytest.mark.parametrize(
    ("new", "is_break"),
    [
        ({}, True),
        ({"f": ["obs 0 required"]}, True),
        ({"f": ["obs 1 required", "n keyword_only =5"]}, True),
        ({"f": ["obs 0 required", "n keyword_only =7"]}, True),
        ({"f": ["obs 0 required", "n keyword_only =5", "rng keyword_only required"]}, True),
        ({"f": ["obs 0 =None", "n keyword_only =5", "rng keyword_only =None"], "g": []}, False),
    ],
)
def test_what_counts_as_a_break(new, is_break):
    assert bool(breaks({"f": ["obs 0 required", "n keyword_only =5"]}, new)) == is_break


def test_top_level_names():
    source = inspect.getsource(ga)
    for package, names in ga._EXPORTS.items():  # Type checkers see only these imports.
        assert all(f"from gaia_astrom.{package} import {x} as {x}\n" in source for x in names)
    assert set(dir(ga)) >= {*ga.__all__, "plot"}
    with pytest.raises(AttributeError, match="fit_orbits"):
        _ = ga.fit_orbits


def test_importing_compiles_nothing_and_loads_no_extras():
    script = """
import sys
from numba.core import event
with event.install_recorder("numba:compile") as compiled:
    from gaia_astrom import *
print(len(compiled.buffer), *{"matplotlib", "pandas", "dask", "pyarrow"} & set(sys.modules))
"""
    root = Path(ga.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True) == "0\n"


if __name__ == "__main__":
    if SNAPSHOT.exists() and (broken := breaks(json.loads(SNAPSHOT.read_text()), current())):
        sys.exit("\n".join(broken))
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in sorted(current().items()))
    SNAPSHOT.write_text("{\n" + ",\n".join(lines) + "\n}\n")
