"""Files that a release wrote open with its numbers, and today's code repeats its fits."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gaia_astrom as ga
from tests.io import make_stored_files as made

FILES = sorted(made.FOLDER.glob("version*/*"))
RELEASED = made.FOLDER / "version1"
WITH_VELOCITIES = [name for name, (*_, velocities) in made.FITS.items() if velocities]


def assert_as_recorded(now, recorded, where):
    if isinstance(recorded, dict):
        for name, part in recorded.items():
            assert name in now, f"{where}.{name} is gone"
            assert_as_recorded(now[name], part, f"{where}.{name}")
    elif isinstance(recorded, list):
        assert len(now) == len(recorded), where
        for pair in zip(now, recorded, strict=True):
            assert_as_recorded(*pair, where)
    elif isinstance(recorded, float):
        # Residuals are differences of large positions, so their rounding is not relative.
        floor = 1e-8 if "residuals" in where else 0
        assert now == pytest.approx(recorded, rel=1e-9, abs=floor, nan_ok=True), where
    else:
        assert now == recorded, where


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_file_opens_with_the_numbers_that_it_had(path):
    recorded = json.loads(made.record_path(path.parent).read_text())[path.name]
    assert_as_recorded(made.public_numbers(ga.read_result(path), recorded), recorded, path.stem)


def refitted(name):
    """Return a released fit, and today's fit of the data that it holds."""
    then, call = ga.read_result(RELEASED / name), made.FITS[name][0]
    options = {}
    if name in WITH_VELOCITIES:
        options["rv"] = list(then.velocity_orbits) or then.rv
    now = call(list(then.observations), **options)
    assert (now.parameter_names, now.flags, now.dof) == (then.parameter_names, then.flags, then.dof)
    return then, now


def errors_of(fit):
    return np.sqrt(fit.covariance.diagonal())


@pytest.mark.parametrize("name", [name for name in made.FITS if name not in WITH_VELOCITIES])
def test_a_fit_of_astrometry_alone_is_repeated_to_rounding(name):
    then, now = refitted(name)
    errors = errors_of(then)
    assert_allclose((now.parameter_values - then.parameter_values) / errors, 0, atol=1e-6)
    assert_allclose((now.covariance - then.covariance) / np.outer(errors, errors), 0, atol=1e-6)
    assert_allclose(now.residuals.value, then.residuals.value, atol=1e-6)
    assert_allclose([now.chi2, *now.jitter.value.flat], [then.chi2, *then.jitter.value.flat], 1e-7)
    if isinstance(then, ga.OrbitFit):
        assert_array_equal(now.outliers, then.outliers)
        for x in ("objective", "delta_chi2", "delta_log_likelihood"):
            assert_allclose(getattr(now, x), getattr(then, x), rtol=1e-7, err_msg=x)
        chances = then.false_alarm_probabilities
        if name == "orbit.fits":  # It is older than the released calibration, which gives this.
            chances = [3.4256547646e-63]
        assert_allclose(now.false_alarm_probabilities, chances, rtol=1e-7)


@pytest.mark.parametrize("name", WITH_VELOCITIES)
def test_a_fit_with_velocities_reaches_the_same_minimum(name):
    then, now = refitted(name)
    assert now.objective == pytest.approx(then.objective, abs=1e-3)
    assert_allclose((now.parameter_values - then.parameter_values) / errors_of(then), 0, atol=0.02)
    # An element that is held fixed has a nominal error of 1e-8 or so.
    assert_allclose(errors_of(now), errors_of(then), rtol=0.01, atol=1e-8)
    for x in ("detected", "nodes_settled", "seen_in_astrometry"):
        assert getattr(now, x) == getattr(then, x), x


def test_the_examples_hold_what_they_are_named_for():
    fits = {name.removesuffix(".fits"): ga.read_result(RELEASED / name) for name in made.FITS}
    assert {"frame_pm_dec", "radial_velocity"} <= set(fits["two_missions"].parameter_names)
    assert fits["two_orbits"].seen_in_astrometry == (True, True)
    assert fits["fitted_jitter"].jitter.value > 0.1 < fits["single_star_jitter"].jitter.value
    assert fits["correlated_errors"].obs.correlation.min() > 0
    assert np.flatnonzero(~fits["dropped_outliers"].used).tolist() == [5, 31]
    assert {"rv_trend", "photocentre_ratio"} <= set(fits["joint_trend_free"].parameter_names)
    assert fits["published_circular"].orbit.eccentricity < 1e-6


def test_the_making_script_adds_examples_and_rewrites_none(tmp_path):
    (tmp_path / "version1").mkdir()
    old = shutil.copy(RELEASED / "mission.fits", tmp_path / "version1")
    (tmp_path / "version1.json").write_text('{"mission.fits": {"name": "as recorded"}}')
    made.add_missing(tmp_path, dict.fromkeys(["mission.fits", "new.fits"], lambda: made.ORBIT))
    assert isinstance(ga.read_result(old), ga.Mission)
    records = json.loads((tmp_path / "version1.json").read_text())
    assert records["mission.fits"] == {"name": "as recorded"}
    assert records["new.fits"]["period"] == [500, "d"]
