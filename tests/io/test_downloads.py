"""The archive and the pre-release download, against a stand-in server on loopback."""

import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl

import pytest

from gaia_astrom import DataError, DataWarning, datasets, query_astrometry
from gaia_astrom.io.epochs import archive
from tests.support.made_up_files import SOURCE, nested, votable

KNOWN = (SOURCE, 1, 2, 3)


def zipped(*contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as bundle:
        for number, content in enumerate(contents):
            bundle.writestr(f"EPOCH_ASTROMETRY-{number}.xml", content)
    return file.getvalue()


class StandIn(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        ids = [int(each) for each in form["ID"].split(",") if int(each) in KNOWN]
        self.answer(form, zipped(*(votable(nested(ids=[each], n=3)) for each in ids)))

    def do_GET(self):
        self.answer({}, b"")

    def answer(self, form, usual):
        self.server.requests.append(form | {"path": self.path})
        status, body = self.server.reply or (200, usual)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("GAIA_ASTROM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), StandIn) as server:
        server.requests, server.reply, server.url = (
            [],
            None,
            f"http://127.0.0.1:{server.server_port}/",
        )
        threading.Thread(target=server.serve_forever, args=[0.005], daemon=True).start()
        yield server
        server.shutdown()


def test_a_source_is_fetched_once(server, tmp_path):
    obs = query_astrometry(SOURCE, server=server.url)
    assert (obs.source_id, len(obs)) == (SOURCE, 3)
    sent = {
        "path": "/data-server/data",
        "ID": str(SOURCE),
        "RELEASE": "Gaia DR4",
        "RETRIEVAL_TYPE": "EPOCH_ASTROMETRY",
    }
    assert sent.items() <= server.requests[0].items()
    assert len(query_astrometry(str(SOURCE), server=server.url, level="ccd")) == 27
    assert len(server.requests) == 1
    (kept,) = (tmp_path / "cache").iterdir()
    kept.write_bytes(kept.read_bytes()[:100])
    for options in ({}, {"cache": False}, {"release": "Gaia DR5"}):
        query_astrometry(SOURCE, server=server.url, **options)
    assert len(server.requests) == 4


def test_many_sources_come_in_batches_and_in_order(server, monkeypatch):
    monkeypatch.setattr(archive, "_SOURCES_IN_REQUEST", 2)
    with pytest.warns(DataWarning, match="1 of 4 sources: 9"):
        found = query_astrometry([3, 9, 1, 2, 3], server=server.url)
    assert [obs.source_id for obs in found] == [3, 1, 2]
    assert [request["ID"] for request in server.requests] == ["3,9", "1,2"]


def test_a_reply_that_does_not_name_its_only_source(server):
    table = nested(n=3)
    table.remove_column("source_id")
    server.reply = (200, zipped(votable(table)))
    assert query_astrometry(5, server=server.url).source_id == 5


@pytest.mark.parametrize(
    ("reply", "error", "message"),
    [
        (None, DataError, "no Gaia DR4 epoch astrometry for 1 of 1"),
        ((500, b"Unknown retrieval type"), ConnectionError, "did not give.*500"),
        ((200, b"<html>Maintenance</html>"), DataError, "reply cannot be read.*web page"),
        ((200, zipped(b"abc")[:-9]), DataError, "truncated"),
    ],
)
def test_a_failure_is_named_and_not_cached(server, tmp_path, reply, error, message):
    server.reply = reply
    with pytest.raises(error, match=f"(?s){message}"):
        query_astrometry(9, server=server.url)
    assert not (tmp_path / "cache").exists()


def test_bad_arguments_are_refused_before_any_request(server):
    with pytest.raises(DataError, match="must be an integer"):
        query_astrometry(1.45749e18, server=server.url)
    with pytest.raises(DataError, match="server must be an address"):
        query_astrometry(1, server="")
    assert not server.requests


def test_a_cache_that_cannot_be_written_only_warns(server, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.warns(DataWarning, match="could not be cached"):
        assert query_astrometry(1, server=server.url).source_id == 1


def test_the_prerelease_is_checked_and_kept(server, prerelease_file):
    content = prerelease_file.read_bytes()
    server.reply = (200, zipped(b"something else", content))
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
    server.reply = reply
    with pytest.raises(error, match=message):
        datasets.dr4_prerelease(url=server.url, folder=tmp_path)
    assert not list(tmp_path.iterdir())
