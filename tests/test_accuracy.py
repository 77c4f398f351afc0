import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gaia_astrom import DataError, accuracy

# Perryman et al. (2014), Table 2: G, z, σ_η, σ_fov, σ_ϖ.
TABLE_2 = [
    *((g, "0.063", "57.8", "34.2", "10.6") for g in range(6, 13)),
    (13, "0.158", "91.7", "41.6", "12.9"),
    (14, "0.398", "145.4", "56.1", "17.5"),
    (15, "1.000", "230.9", "82.0", "25.5"),
    (16, "2.512", "367.5", "125.7", "39.1"),
    (17, "6.310", "588.9", "198.3", "61.7"),
    (18, "15.849", "958.1", "320.6", "99.7"),
    (19, "39.811", "1612.8", "538.4", "167.4"),
    (20, "100.000", "2898.3", "966.5", "300.6"),
]


def fov(g_mag, model):
    return accuracy.sigma_fov(g_mag, model=model).to_value(u.uas)


@pytest.mark.parametrize("row", TABLE_2, ids=lambda row: f"G={row[0]}")
def test_table_2_to_its_printed_digits(row):
    g = row[0]
    errors = (accuracy.sigma_eta(g), accuracy.sigma_fov(g), accuracy.sigma_parallax(g))
    printed = (f"{accuracy.z(g):.3f}", *(f"{error.to_value(u.uas):.1f}" for error in errors))
    if g == 13:
        # The paper's eq. 4 gives 0.311 × 41.644 = 12.951 here, which its table rounds down.
        assert errors[2].value == pytest.approx(12.9, abs=0.052)
        printed, row = printed[:-1], row[:-1]
    assert printed == row[1:]


@pytest.mark.parametrize("model", accuracy.MODELS)
def test_arrays_keep_their_shape_and_agree_with_scalars(model):
    g = np.array([[3.0, 12.5, 15.0], [17.2, 20.0, 21.0]])
    assert_allclose(fov(g, model), [[fov(x, model) for x in row] for row in g])
    assert accuracy.sigma_fov(15 * u.mag, model=model).isscalar


@pytest.mark.parametrize("model", accuracy.MODELS)
def test_fainter_stars_are_never_measured_better(model):
    assert np.all(np.diff(fov(np.linspace(13, 22, 400), model)) > 0)


def test_attitude_and_calibration_errors_add_in_quadrature():
    photons = accuracy.sigma_fov(15, sigma_att=0, sigma_cal=0 * u.uas)
    assert u.isclose(photons, accuracy.sigma_eta(15) / 3)
    floors = {"sigma_att": 30 * u.uas, "sigma_cal": 0.04 * u.mas}
    total = np.hypot(photons, 50 * u.uas)
    assert u.isclose(accuracy.sigma_fov(15, **floors), total)
    assert u.isclose(accuracy.sigma_parallax(15, **floors), 0.311 * total)


def test_post_commissioning_curve_gives_esas_parallax_errors_above_the_papers_floor():
    errors = accuracy.sigma_parallax([15, 17, 20], model="post-commissioning")
    assert_allclose(errors.to_value(u.uas), [26.6, 74.5, 627], rtol=2e-3)
    assert fov(8, "post-commissioning") == pytest.approx(34.23, abs=0.005)


def test_dr4_forecast_is_flat_above_g_13():
    assert_allclose(fov([5, 13], "dr4-forecast"), 31, atol=0.5)
    at_15 = accuracy.sigma_parallax(15, model="dr4-forecast")
    assert at_15.to_value(u.uas) == pytest.approx(22.09, abs=0.005)


def test_measured_dr3_curve_interpolates_the_errors_of_one_ccd():
    per_ccd = fov([4, 8.2, 8.3, 12, 16.5, 20], "dr3-measured") * np.sqrt(8)
    assert_allclose(per_ccd, [400, 230, 180, 125, 495, 4100])


def test_prerelease_curve_passes_through_the_measured_scatter():
    assert_allclose(fov([9, 14.3, 19, 20.5], "dr4-prerelease"), [37, 60, 784, 1667])


def test_a_function_will_do_as_a_model():
    assert_allclose(fov([10, 20], lambda g: g * u.mas), [1e4, 2e4])
    assert_allclose(fov([10, 20], lambda g: 1 * u.mas), [1e3, 1e3])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"g_mag": np.nan}, "finite"),
        ({"g_mag": [12, 99]}, "from -2 to 30, got 99 in row 1"),
        ({"g_mag": 12 * u.mas}, "without a unit"),
        ({"g_mag": np.ma.array([12, 13], mask=[0, 1])}, "masked"),
        ({"sigma_att": 20}, "needs a unit"),
        ({"sigma_cal": -1 * u.uas}, "zero or positive"),
        ({"sigma_cal": [1, 2, 3] * u.uas}, "do not broadcast"),
        ({"model": "dr9"}, "perryman2014"),
        ({"model": "dr4-forecast", "sigma_att": 1 * u.uas}, "leave them out"),
        ({"model": lambda g: g}, "needs a unit"),
        ({"model": lambda g: 0 * u.mas}, "positive"),
        ({"model": lambda g: [1, 2, 3] * u.mas}, "one error for each"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(DataError, match=message):
        accuracy.sigma_fov(**({"g_mag": [12, 13]} | arguments))
