import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gaia_astrom import (
    AstrometricParameters,
    DataError,
    DataWarning,
    fit_single_star,
    read_astrometry,
)
from tests.support.made_up_files import file_of, hipparcos_1997, hipparcos_2007, hipparcos_scans

SCANS = hipparcos_scans()
MAIN = (
    f"77 5 0 1 {np.radians(10.5):.10f} {np.radians(-20.25):.10f} 20.00 100.00 -50.00" + " 1.0" * 32
)


def read(content, **options):
    return read_astrometry(file_of(content), **options)


def assert_absolute(obs):
    assert_allclose(fit_single_star(obs).astrometry.vector, [0, 0, 20, 100, -50], atol=0.01)
    assert obs.meta["absolute"] and obs.meta["mission"] == "hipparcos"
    assert obs.source_id == 77 and obs.ref_epoch.jd == 2448349.0625


def test_the_solution_is_restored_from_the_header_or_the_catalogue():
    dvd = hipparcos_2007(SCANS, tool=False)
    for obs in (read(hipparcos_2007(SCANS)), read(dvd, catalogue=file_of(f"7 1\n77 1\n{MAIN}\n"))):
        assert_absolute(obs)
        assert_allclose([obs.origin.ra.deg, obs.origin.dec.deg], [10.5, -20.25])
        assert_allclose(np.sin(obs.scan_angle), SCANS[:, 3], atol=1e-4)
    speed = u.mas / u.yr
    given = AstrometricParameters(parallax=20 * u.mas, pm_ra_cosdec=100 * speed, pm_dec=-50 * speed)
    assert_absolute(read(dvd, catalogue=given))


def test_residuals_alone_are_called_corrections():
    with pytest.warns(DataWarning, match="corrections"):
        obs = read(hipparcos_2007(SCANS, tool=False))
    assert obs.meta["absolute"] is False
    with pytest.warns(DataWarning, match="acceleration is still subtracted.*SevenP"):
        obs = read(hipparcos_2007(SCANS, tool=False, solution_type=7), catalogue=file_of(MAIN))
    assert obs.meta["absolute"] is False


def with_code(code):
    if isinstance(code, int):
        return hipparcos_2007(SCANS, solution_type=code)
    return hipparcos_1997(SCANS[:20]).replace("IH8   : 5", f"IH8   : {code}")


@pytest.mark.parametrize(
    ("codes", "kind", "message"),
    [
        ((1, "X"), "stochastic", "stochastic"),
        ((3, 53, "V"), "mover", "variability-induced"),
        ((15, 35, 95, "C"), "component", "component of a double"),
        ((55, 75), "double", "its photocentre"),
    ],
)
def test_doubles_movers_and_stochastic_solutions_warn(codes, kind, message):
    for code in codes:
        with pytest.warns(DataWarning) as caught:
            assert read(with_code(code)).meta["solution_kind"] == kind
        assert message in str(caught[0].message)


def test_other_solutions_are_named_without_a_warning():
    kinds = [read(with_code(code)).meta["solution_kind"] for code in (5, "5", "9", "O", "-")]
    assert kinds == ["single", "single", "acceleration", "orbit", "unknown"]


def test_a_rejected_record_leaves_its_partner_uncorrelated():
    obs = read(hipparcos_1997(SCANS[:20]).replace("   3|N", "   3|n"))
    assert obs.meta["rejected"] == {"rejected by the catalogue": 1}
    assert obs.correlation.tolist() == [0.5] * 6 + [0] + [0.5] * 12


@pytest.mark.parametrize("n_lost", [1, 2, 3, 5])
@pytest.mark.parametrize("seed", range(3))
def test_slipped_residuals_are_put_back_on_their_scans(n_lost, seed):
    sound = hipparcos_scans(seed)
    lost = np.sort(np.random.default_rng(seed).choice(len(sound) - 10, n_lost))
    corrupted = np.insert(sound, lost, sound[lost], axis=0)
    corrupted[:, 5:] = np.vstack([sound[:, 5:], sound[-n_lost:, 5:]])
    obs = read(hipparcos_2007(corrupted, n_observed=len(sound)))
    assert obs.group.tolist() == sound[:, 0].tolist()
    assert list(obs.meta["rejected"].values()) == [n_lost]
    assert_absolute(obs)


@pytest.mark.parametrize("n_surplus", [0, 2, 20, 40])
def test_a_file_that_cannot_be_repaired_warns_and_keeps_its_rows(n_surplus):
    wrong = SCANS + np.outer(SCANS[:, 2], [0, 0, 0, 0, 0, 5, 0])
    with pytest.warns(DataWarning, match=r"fails the refit test.*5\.00 mas"):
        obs = read(hipparcos_2007(wrong, n_observed=len(SCANS) - n_surplus))
    assert len(obs) == len(SCANS) and obs.meta["passed_refit_test"] is False


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (hipparcos_1997(SCANS)[:-2], {}, "truncated"),
        (hipparcos_1997(SCANS)[:60], {}, "header.*truncated"),
        (hipparcos_1997(SCANS) * 2, {}, "several stars"),
        (hipparcos_1997(SCANS * [1, 1, 1, 1, 1, 1, -1]), {}, "negative"),
        (hipparcos_1997(SCANS).replace("-20.25", "-120.25"), {}, "declination"),
        (hipparcos_1997(SCANS).replace("-20.25", "nan"), {}, "damaged"),
        (hipparcos_1997(SCANS).replace("0.500", "1.500"), {}, "Source 77: correlation"),
        (hipparcos_2007(SCANS).rsplit("\n", 3)[0], {}, "promises"),
        (hipparcos_2007(SCANS * [1, 3, 1, 1, 1, 1, 1]), {}, "outside the Hipparcos mission"),
        (hipparcos_2007(SCANS * [1, 1, 1, 2, 1, 1, 1]), {}, "unit vector"),
        (hipparcos_2007(SCANS * [1, 1, 1, 1, 1, 1, 0]), {}, "must be positive"),
        (hipparcos_2007(SCANS * [1, 1, 1, 1, 1, 1, -1]), {}, "rejected every record"),
        (hipparcos_2007(SCANS), {"source_id": 78}, "no source 78"),
        (hipparcos_2007(SCANS, tool=False), {"catalogue": b"1 2 3"}, "not in the catalogue"),
        (hipparcos_2007(SCANS, tool=False), {"catalogue": {"HIP": [77]}}, "catalogue must be"),
    ],
    ids=lambda x: x if isinstance(x, str) and len(x) < 40 else "",
)
def test_errors_name_the_cause(content, options, message):
    with pytest.raises(DataError, match=message):
        read(content, **options)
