"""The pre-release download, against a stand-in server on loopback."""

import hashlib

import pytest

from gaia_astrom import DataError, datasets
from tests.support.archive import answer, zipped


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
