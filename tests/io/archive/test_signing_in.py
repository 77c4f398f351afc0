"""An account raises the quota, and its password goes nowhere else."""

import html
import io
import json
import logging
import pickle
import traceback
from pathlib import Path
from urllib.parse import quote, quote_plus

import pytest

import gaia_astrom as ga
from gaia_astrom import DataError, query_astrometry
from gaia_astrom.io import Archive
from tests.support.archive import PASSWORD, USER, StandIn, answer, busy, cut, hang_up, stall

ACCOUNT = {"user": USER, "password": PASSWORD}


def shows_password(content):
    text = content.decode(errors="replace") if isinstance(content, bytes) else content
    return any(x in text for x in (PASSWORD[:6], quote_plus(PASSWORD)[:9], ascii(PASSWORD)[1:9]))


def logins(server):
    return [each["path"] for each in server.requests if "password" in each]


def test_signing_in_allows_larger_batches_and_is_done_when_needed(server):
    server.link((5, 6, 1.0, 0.0))
    archive = Archive(server=server.url, **ACCOUNT)
    assert not server.requests
    server.faults = [busy(), hang_up]
    assert len(archive.astrometry(range(10, 70))) == 60 and list(map(len, server.batches)) == [60]
    server.requests.clear()
    archive.astrometry("Gaia DR3 5")
    assert logins(server) == ["/tap-server/login"]
    server.generation += 1  # The sessions expire.
    assert archive.astrometry(7).source_id == 7 and logins(server)[1:] == ["/data-server/login"]
    server.requests.clear()
    query_astrometry(7, server=server.url, **ACCOUNT)
    assert not server.requests


def test_the_password_may_be_in_a_file_or_the_environment_or_typed(server, tmp_path, monkeypatch):
    file = tmp_path / "account"
    file.write_bytes(f"\ufeff{USER}\r\n{PASSWORD}\r\n\r\n".encode())
    query_astrometry(1, server=server.url, credentials_file=file)
    monkeypatch.setattr("sys.stdin", io.StringIO())
    with pytest.raises(DataError, match="no password for 'ada'"):
        Archive(server=server.url, user=USER)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("getpass.getpass", lambda prompt: PASSWORD)
    query_astrometry(2, server=server.url, user=USER)
    monkeypatch.setattr("getpass.getpass", None)
    monkeypatch.setenv("GAIA_ASTROM_PASSWORD", PASSWORD)
    query_astrometry(3, server=server.url, user=USER)
    query_astrometry(4, server=server.url)
    assert len(logins(server)) == 3 and server.requests[-1]["cookie"] is None


def test_the_password_is_in_no_log_file_or_repr(server, tmp_path, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    archive = Archive(server=server.url, **ACCOUNT)
    download = archive.download([1, 2])
    ga.fit_many(download, output=tmp_path / "rows", prescreen=True)
    ga.io.write_astrometry(archive.astrometry(1), tmp_path / "star.ecsv")
    shown = [caplog.text, *capfd.readouterr(), repr([archive, vars(archive), vars(download)])]
    files = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert "/login" in caplog.text and len(files) > 5
    assert not any(map(shows_password, shown + files))
    for holder in (archive, download):
        with pytest.raises(TypeError, match="cannot be saved"):
            pickle.dumps(holder)


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        (None, {"user": "eve"}, "did not sign in 'eve' .HTTP 401"),
        (answer(PASSWORD.encode()), {}, "did not sign in"),
        (answer(PASSWORD.encode(), 503), {}, "HTTP 503, 'while signing in'"),
        (answer(b"", 302, Location=f"/?{quote_plus(PASSWORD)}"), {}, "follows no redirect"),
        (hang_up, {}, "connection failed"),
        (cut(), {"user": "eve"}, "connection failed"),
        (stall, {"timeout": 0.05}, "did not answer"),
        (None, {"user": None}, "needs the account's name"),
        (None, {"retries": -1}, "retries must"),
    ],
)
def test_the_password_is_in_no_exception(server, fault, options, message):
    server.always = fault
    with pytest.raises((ConnectionError, DataError), match=message) as caught:
        query_astrometry(1, server=server.url, **ACCOUNT | options)
    error = caught.value
    assert error.__context__ is None and not shows_password(repr([error, vars(error)]))
    stack = traceback.TracebackException.from_exception(error, capture_locals=True).stack
    ours = [x.locals for x in stack if Path(ga.__file__).parent in Path(x.filename).parents]
    assert ours and not shows_password(repr(ours))


@pytest.mark.parametrize("escape", [str, quote, quote_plus, html.escape, json.dumps])
@pytest.mark.parametrize("status", [200, 500])
def test_a_password_that_the_server_quotes_is_not_passed_on(server, escape, status):
    server.faults = [None, answer(f"<html>No quota for {escape(PASSWORD)}</html>".encode(), status)]
    with pytest.raises((ConnectionError, DataError), match=r"""'No quota for "?\*\*\*"?'"""):
        query_astrometry(1, server=server.url, retries=0, **ACCOUNT)


def test_ctrl_c_while_signing_in_shows_no_password(server, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("requests.Session.send", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        query_astrometry(1, server=server.url, **ACCOUNT)
    stack = traceback.TracebackException.from_exception(caught.value, capture_locals=True).stack
    assert not shows_password(repr([frame.locals for frame in stack]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"server": "http://mirror.invalid/", **ACCOUNT}, "only encrypted"),
        ({"server": "https://ada:hunter2@mirror.invalid/"}, "^server must hold no name[^2]*$"),
    ],
)
def test_an_address_that_would_expose_a_password_is_refused(options, message):
    with pytest.raises(DataError, match=message):
        Archive(**options)


@pytest.mark.parametrize("status", [302, 303, 307, 308])
def test_neither_password_nor_session_follows_a_redirect(server, status):
    with StandIn() as other:
        server.faults = [answer(b"", status, Location=f"{other.url}data-server/login")]
        with pytest.raises(ConnectionError, match="follows no redirect"):
            query_astrometry(1, server=server.url, **ACCOUNT)
        assert not other.requests
        other.always = answer(b"", 404)
        server.faults = [None, answer(b"", status, Location=f"{other.url}data-server/data")]
        with pytest.raises(ConnectionError, match="404"):
            query_astrometry(1, server=server.url, **ACCOUNT)
    assert server.requests[-1]["cookie"] and other.requests[0]["cookie"] is None


def test_neither_a_plain_proxy_nor_sesame_sees_the_account(server, monkeypatch):
    server.names["Vega"] = ["%J 279.2 +38.7", "%I Gaia DR4 8"]
    query_astrometry([1, "Vega"], server=server.url, **ACCOUNT)
    assert server.requests[0] == {"path": "/sesame/-oI/SNV?Vega", "cookie": None}
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with StandIn() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        query_astrometry(2, server=server.url, **ACCOUNT)
    assert not proxy.requests
