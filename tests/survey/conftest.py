import pytest

import gaia_astrom as ga
from tests.support import catalogue


@pytest.fixture(scope="session")
def stars():
    return [record.to_astrometry() for record in catalogue.records(24, host_share=0.5)]


@pytest.fixture(scope="session")
def catalogue_file(tmp_path_factory):
    return catalogue.write(tmp_path_factory.mktemp("input") / "stars.parquet", 320)


@pytest.fixture(scope="session")
def catalogue_rows(catalogue_file):
    return ga.fit_many(catalogue_file, workers=1, progress=False)
