"""Servers that are busy, slow, wrong or elsewhere."""

import socket
import time
from email.utils import formatdate

import astropy.units as u
import pytest

from gaia_astrom import DataError, query_astrometry
from gaia_astrom.io import Archive
from gaia_astrom.io.archive import connection
from gaia_astrom.io.archive.transport import NoReply
from tests.support.archive import (
    StandIn,
    answer,
    busy,
    cut,
    drip,
    epochs,
    error_page,
    hang_up,
    stall,
    zipped,
)
from tests.support.made_up_files import text

PASSING = {
    "503": busy(),
    "429": answer(b"", 429),
    "a full queue": answer(error_page("The job queue is full"), 500),
    "500 without a word": answer(b"", 500),
    "no reply": hang_up,
    "a date that cannot be": busy(Retry_After="Mon, 99 Jan 99999 00:00:00 GMT"),
    "an address that cannot be": answer(b"", 302, Location="http://[bad"),
    "a web page": answer(b"<html>Back soon</html>"),
    **{
        f"cut at {share}, {framing}": cut(share, framing=framing)
        for share in (0, 0.0002, 0.5, 0.9999)
        for framing in ("length", "chunks", "none")
    },
}


@pytest.mark.parametrize("name", PASSING)
def test_a_passing_fault_is_waited_out(server, name):
    server.faults = [PASSING[name]] * 2
    assert query_astrometry(1, server=server.url).source_id == 1
    assert len(server.requests) == 3


@pytest.mark.parametrize("name", PASSING)
def test_a_fault_is_never_taken_for_no_data(server, tmp_path, name):
    server.faults = [PASSING[name]]
    with pytest.raises((ConnectionError, DataError), match="did not give"):
        query_astrometry([1, 2], server=server.url, retries=0)
    assert not (tmp_path / "cache").exists()


def test_waits_double_and_obey_the_server(server):
    in_five_minutes = formatdate(time.time() + 300, usegmt=True)
    server.faults = [busy(), busy(), busy(Retry_After="soon"), busy(Retry_After="77")]
    server.faults.append(busy(Retry_After=in_five_minutes))
    query_astrometry(1, server=server.url)
    assert [int(wait).bit_length() for wait in server.waits[:3]] == [1, 2, 3]
    assert server.waits[3] == 77 and 200 < server.waits[4] <= 300
    server.always = busy(Retry_After="7200")
    with pytest.raises(ConnectionError, match="Try again in 120 minutes"):
        query_astrometry(2, server=server.url)
    server.always = busy()
    with pytest.raises(ConnectionError, match="in 7 tries: HTTP 503, 'Service Unavailable'"):
        query_astrometry(2, server=server.url)


def test_a_mistake_is_not_repeated_and_has_the_servers_words(server):
    message = "did not give Gaia DR9.*HTTP 500, 'No services found for SOURCE_ID and Gaia DR9'.$"
    with pytest.raises(ConnectionError, match=message):
        query_astrometry(1, server=server.url, release="Gaia DR9")
    assert len(server.requests) == 1


@pytest.mark.parametrize("fault", [stall, drip])
def test_a_request_has_a_time_limit(server, fault):
    server.always = fault
    with pytest.raises(ConnectionError, match=r"within 0\.1 s\. Pass a longer timeout"):
        query_astrometry(1, server=server.url, timeout=100 * u.ms)


def test_by_default_a_silent_server_costs_one_star_little_over_a_minute(server, monkeypatch):
    def silence(url, form, cookies, seconds):
        server.waits.append(seconds)
        return NoReply("it did not answer", timed_out=True)

    monkeypatch.setattr(connection, "send", silence)
    with pytest.raises(ConnectionError, match="in 2 tries"):
        query_astrometry(1, server=server.url)
    assert 60 < sum(server.waits) < 75


def test_a_server_that_is_not_there_is_soon_given_up(server):
    with socket.socket() as held:  # Bound, but not listening.
        held.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match=r"in 3 tries: the connection failed.*refused"):
            query_astrometry(1, server=f"http://127.0.0.1:{held.getsockname()[1]}/")


def with_status(value):
    said = f'</TABLE><INFO name="QUERY_STATUS" value="{value}">Out of memory</INFO>'
    return epochs([1]).replace(b"</TABLE>", said.encode())


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (answer(b"<html><b>Down for maintenance</b></html>"), "web page.*'Down for maintenance'"),
        (answer(zipped(epochs([1]))[:-9]), "truncated"),
        (answer(zipped(epochs([1]), epochs([2])[:-40])), "truncated"),
        (answer(zipped(epochs([1]), b"a,b\n1,2\n")), "Found no column"),
        (answer(zipped(epochs([1]), epochs([1]))), "two of its files"),
        (answer(zipped(with_status("ERROR"))), "marked ERROR: 'Out of memory'"),
        (answer(with_status("OVERFLOW")), "marked OVERFLOW"),
        (lambda handler, _: handler.reply(200, text().encode(), length=None), "may have been cut"),
        (lambda handler, _: handler.reply(200, text().encode(), length="x"), "may have been cut"),
    ],
)
def test_a_reply_that_is_not_whole_is_named_and_not_cached(server, tmp_path, fault, message):
    server.always = fault
    with pytest.raises(DataError, match=f"(?s)reply cannot be read.*{message}"):
        query_astrometry([1, 2], server=server.url)
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("fault", [None, answer(zipped()), cut(0, framing="none")])
def test_an_empty_reply_means_no_data(server, tmp_path, fault):
    server.absent, server.always = {9}, fault
    with pytest.raises(DataError, match="no Gaia DR4 epoch astrometry for 1 of 1"):
        query_astrometry(9, server=server.url)
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("path", ["gaia/mirror", "gaia/mirror/"])
def test_a_mirror_may_have_a_path(server, path):
    server.prefix = "/gaia/mirror/"
    assert query_astrometry(1, server=server.url + path).source_id == 1


@pytest.mark.parametrize("address", ["", "gea.esac.esa.int", "ftp://x/", "http://x:y/", None])
def test_an_address_is_checked(address):
    with pytest.raises(DataError, match="server must be an address"):
        Archive(server=address)


def test_a_proxy_is_used(server, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    with StandIn() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        assert query_astrometry(1, server=server.url).source_id == 1
    assert proxy.requests[0]["path"] == f"{server.url}data-server/data" and not server.requests


@pytest.mark.parametrize("status", [301, 302, 307])
def test_a_request_follows_a_redirect(server, status):
    with StandIn() as moved:
        server.always = answer(b"", status, Location=f"{moved.url}data-server/data")
        assert query_astrometry(1, server=server.url).source_id == 1
    server.always = answer(b"", status, Location="data")
    with pytest.raises(ConnectionError, match="in a circle"):
        query_astrometry(2, server=server.url)
