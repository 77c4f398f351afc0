"""Stored names stay, whatever the code calls things, and versions rise only when needed."""

import dataclasses
import inspect
import json
from collections import namedtuple

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table

import gaia_astrom as ga
from gaia_astrom import DataError, read_result, write_result
from gaia_astrom.io.stored import schema, upgrade
from gaia_astrom.io.stored.schema import CLASSES, Added, Stored
from tests.io.make_stored_files import FOLDER
from tests.support.made_up_files import assert_same

RELEASED = FOLDER / "version1"
RELEASED_FITS = sorted(RELEASED.glob("*.fits"))


def structure(path):
    """Return a file's version and the text of its tree."""
    with fits.open(path) as hdus:
        header = next(hdu.header for hdu in hdus if "FMTVERS" in hdu.header)
        return header["FMTVERS"], header.get("STRUCT") or hdus["STRUCTURE"].data.tobytes()


def objects_in(*paths):
    """Return each class that the files hold, with the names of its fields."""
    found = set()

    def note(node):
        if node.get("type") == "object":
            found.add((node["class"], " ".join(node["fields"])))
        return node

    for path in paths:
        json.loads(structure(path)[1], object_hook=note)
    return found


def test_the_fields_of_version_1_are_those_of_the_released_files():
    listed = {(name, stored.fields) for name, stored in CLASSES.items() if stored.since == 1}
    converted = {name for name, _ in upgrade.STEPS}
    assert listed == {pair for pair in objects_in(*RELEASED_FITS) if pair[0] not in converted}


def test_every_class_is_in_an_example_file():
    assert set(CLASSES) <= {name for name, _ in objects_in(*FOLDER.glob("version*/*.fits"))}


@pytest.mark.parametrize("name", CLASSES)
def test_every_argument_that_builds_a_class_is_stored(name):
    stored = CLASSES[name]
    arguments = inspect.signature(stored.builder or stored.cls).parameters
    if "fields" in arguments:  # A builder that passes the rest on.
        arguments = {*arguments, *inspect.signature(stored.cls).parameters} - {"fields"}
    assert {stored.renamed.get(x, x) for x in stored.versions} == set(arguments)


@pytest.mark.parametrize("path", RELEASED_FITS, ids=lambda path: path.name)
def test_a_released_result_is_written_again_as_the_release_would_read_it(path, tmp_path):
    write_result(read_result(path), tmp_path / path.name)
    assert structure(tmp_path / path.name)[0] == 1
    assert objects_in(tmp_path / path.name) == objects_in(path)


def test_renaming_an_internal_field_needs_only_its_entry_changed(monkeypatch, tmp_path):
    path, entry = RELEASED / "orbit.fits", CLASSES["Solution"]
    before = read_result(path).solution
    names = [x.replace("rival_excess", "excess_of_rivals") for x in before._fields]
    monkeypatch.setattr(ga.fitting, "Solution", namedtuple("Solution", names))
    with pytest.raises(DataError, match="rival_excess"):
        read_result(path)

    renamed = {**entry.renamed, "rival_excess": "excess_of_rivals"}
    monkeypatch.setitem(CLASSES, "Solution", dataclasses.replace(entry, renamed=renamed))
    after = read_result(path).solution
    assert_same(before.rival_excess, after.excess_of_rivals)
    write_result(after, tmp_path / "a.fits")
    monkeypatch.undo()
    assert_same(before, read_result(tmp_path / "a.fits"))


@dataclasses.dataclass
class Toy:
    size: float
    extra: object = "not the stored default"


@pytest.fixture
def newer():
    return schema.newest_version() + 1


@pytest.fixture
def path(tmp_path):
    return tmp_path / "toy.fits"


@pytest.mark.parametrize(
    ("default", "same", "other"),
    [(False, np.False_, True), (None, None, np.zeros(3)), ((), (), (np.ones(2),)), (0, 0, False)],
)
def test_an_added_field_raises_the_version_only_when_it_is_used(
    monkeypatch, path, newer, default, same, other
):
    earlier, later = (
        Stored(Toy, "size"),
        Stored(Toy, "size", added={"extra": Added(newer, default)}),
    )
    monkeypatch.setitem(CLASSES, "Toy", later)
    write_result(Toy(2.0, same), path)
    assert structure(path)[0] == 1 and objects_in(path) == {("Toy", "size")}
    assert read_result(path) == Toy(2.0, default)

    write_result(Toy(2.0, other), path, overwrite=True)
    assert structure(path)[0] == newer == schema.newest_version()
    assert_same(Toy(2.0, other), read_result(path))
    monkeypatch.setitem(CLASSES, "Toy", earlier)
    with pytest.raises(DataError, match=r"newer than version.*Upgrade"):
        read_result(path)


@pytest.mark.parametrize("name", ["a.fits", "a.ecsv"])
@pytest.mark.parametrize(
    "hold", [lambda x: [{"a": (x,)}], lambda x: Table({"type": [1]}, meta={0: x})]
)
def test_a_new_class_raises_the_version_wherever_it_is(monkeypatch, tmp_path, newer, name, hold):
    monkeypatch.setitem(CLASSES, "Toy", Stored(Toy, "size extra", since=newer))
    obs = read_result(RELEASED / "astrometry.fits").replace(meta={"toy": hold(Toy(1.0))})
    write_result(obs, tmp_path / name)
    assert Table.read(tmp_path / name).meta["FMTVERS"] == newer
    assert_same(obs, read_result(tmp_path / name))


def test_a_step_converts_earlier_files_and_no_others(monkeypatch, path, newer):
    monkeypatch.setitem(CLASSES, "Toy", Stored(Toy, "radius", renamed={"radius": "size"}))
    write_result(Toy(2.0), path)
    monkeypatch.setitem(CLASSES, "Toy", Stored(Toy, "size", since=newer))
    with pytest.raises(DataError, match=r"field 'radius', which gaia_astrom .* does not know"):
        read_result(path)
    monkeypatch.setitem(upgrade.STEPS, ("Toy", newer), lambda old: {"size": 2 * old["radius"]})
    assert read_result(path).size == 4
    write_result(read_result(path), path, overwrite=True)
    assert read_result(path).size == 4


def test_a_builder_takes_the_place_of_the_constructor(monkeypatch, path):
    monkeypatch.setitem(CLASSES, "Toy", Stored(Toy, "size", builder=lambda size: Toy(size, -size)))
    write_result(Toy(2.0), path)
    assert read_result(path) == Toy(2.0, -2.0)
