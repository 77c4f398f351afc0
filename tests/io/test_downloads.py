"""The downloads of example data, against a stand-in server on loopback."""

import hashlib
import re
import sys

import pytest

from gaia_astrom import DataError, datasets
from tests.support.archive import answer, cut, zipped
from tests.support.real_files import DATA, needed

VELOCITIES = "rv/HD4747_RV.dat"


def test_the_prerelease_is_checked_and_kept(server, prerelease_file):
    content = prerelease_file.read_bytes()
    server.always = answer(zipped(b"something else", content))
    path = datasets.dr4_prerelease(url=server.url)
    assert datasets.dr4_prerelease(url=server.url) == path and len(server.requests) == 1
    path.write_bytes(b"damaged")
    again = datasets.dr4_prerelease(url=server.url).read_bytes()
    assert hashlib.sha256(again).digest() == hashlib.sha256(content).digest()


@pytest.mark.parametrize(
    ("reply", "error", "message"),
    [((200, zipped(b"<VOTABLE/>")), DataError, "SHA-256"), ((404, b""), ConnectionError, "404")],
)
def test_a_wrong_download_is_not_kept(server, tmp_path, reply, error, message):
    server.always = answer(reply[1], reply[0])
    with pytest.raises(error, match=message):
        datasets.dr4_prerelease(url=server.url, folder=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_file_is_fetched_from_its_commit_checked_and_kept(server, tmp_path):
    content = (needed(DATA) / VELOCITIES).read_bytes()
    server.always = answer(content)
    path = datasets.fetch(VELOCITIES, server=server.url)
    assert path == tmp_path / "cache" / VELOCITIES and path.read_bytes() == content
    assert datasets.fetch(VELOCITIES, server=server.url) == path
    assert [request["path"] for request in server.requests] == [
        "/t-brandt/orvara/6634926/orvara/tests/data/HD4747_RV.dat"
    ]
    path.write_bytes(b"damaged")
    assert datasets.fetch(VELOCITIES, server=server.url).read_bytes() == content


@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        (answer(b"<html>Please log in</html>"), DataError, "SHA-256"),
        (answer(b"", 404), ConnectionError, "404.*save it as .*HD4747_RV.dat"),
        (cut(), ConnectionError, "Could not download"),
    ],
)
def test_a_wrong_file_is_not_kept(server, tmp_path, fault, error, message):
    server.always = fault
    with pytest.raises(error, match=message):
        datasets.fetch(VELOCITIES, server=server.url, folder=tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_every_file_on_offer_is_pinned_credited_and_real():
    for row in datasets.available():
        content = (needed(DATA) / row["name"]).read_bytes()
        assert hashlib.sha256(content).hexdigest() == row["sha256"]
        assert re.fullmatch(r"https://[^/]+/[^/]+/[^/]+/[0-9a-f]{7,40}/\S+", row["url"])
        assert row["credit"] and row["licence"] and row["description"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("hd4747_rv.dat", f"Did you mean '{VELOCITIES}'"), ("../x", "available"), (None, "None")],
)
def test_an_unknown_name_gets_advice(server, name, message):
    with pytest.raises(ValueError, match=message):
        datasets.fetch(name, server=server.url)
    assert not server.requests


def test_without_pooch_the_extra_is_named(server, monkeypatch):
    monkeypatch.setitem(sys.modules, "pooch", None)
    with pytest.raises(ImportError, match=r"gaia_astrom\[datasets\]"):
        datasets.fetch(VELOCITIES, server=server.url)
