import numpy as np
import pytest

from tests.support import scanning_references as check


def test_gost_forecasts(data_dir):
    found = check.pooled(check.against_gost(data_dir / "gost").values())
    assert found.recalled.size > 4000
    assert found.recalled.mean() >= 0.99
    assert found.confirmed.mean() >= 0.99
    assert np.median(found.degrees) < 0.1
    assert np.median(found.factor) < 0.005


def test_real_transits_of_the_prerelease(prerelease_file):
    found = check.against_prerelease(prerelease_file)
    assert found.recalled.size > 950
    assert found.recalled.mean() >= 0.97
    assert np.nanmedian(found.degrees) < 0.1
    assert np.nanmedian(found.factor) < 0.005


def test_table_1_of_the_paper():
    means = check.transits_by_band(500)
    assert means == pytest.approx(check.TABLE_1, rel=0.02)
    assert means @ np.diff(check.BAND_EDGES) == pytest.approx(86.1, rel=0.01)
