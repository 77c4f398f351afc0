import sys

import pytest
from hypothesis import HealthCheck, settings

from tests.support.archive import StandIn
from tests.support.real_files import DATA, PAPER_DATA, PRERELEASE, needed

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def data_dir():
    return needed(DATA)


@pytest.fixture(scope="session")
def paper_data_dir():
    return needed(PAPER_DATA)


@pytest.fixture(scope="session")
def prerelease_file(data_dir):
    return PRERELEASE


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A stand-in for the archive and for Sesame. Its ``waits`` are those that the client skips."""
    from astropy.coordinates.name_resolve import sesame_url

    from gaia_astrom.io.archive import connection

    monkeypatch.setenv("GAIA_ASTROM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("GAIA_ASTROM_PASSWORD", raising=False)
    with StandIn() as server, sesame_url.set([f"{server.url}sesame/"]):
        monkeypatch.setattr(connection, "sleep", server.waits.append)
        yield server
