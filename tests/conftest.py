import pytest
from hypothesis import HealthCheck, settings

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


@pytest.fixture(scope="session")
def data_dir():
    return needed(DATA)


@pytest.fixture(scope="session")
def paper_data_dir():
    return needed(PAPER_DATA)


@pytest.fixture(scope="session")
def prerelease_file(data_dir):
    return PRERELEASE
