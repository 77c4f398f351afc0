"""The orbits in ESA's files, against independent least-squares fits to the same files."""

import pytest
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom._time import to_days
from gaia_astrom.orbits.orbit import Elements
from tests.support.real_files import GAIA_4, GAIA_BH3, HD_114762


@pytest.fixture(scope="module")
def prerelease(prerelease_file):
    return {obs.source_id: ga.fit_orbit(obs) for obs in ga.iter_astrometry(prerelease_file)}


def check(fit, period, eccentricity=None, a0=None):
    assert fit.orbit.period.value == pytest.approx(period[0], abs=period[1])
    assert fit.errors["period"].value == pytest.approx(period[1], rel=0.3)
    if eccentricity:
        tolerance = eccentricity[1] or fit.errors["eccentricity"]
        assert fit.orbit.eccentricity == pytest.approx(eccentricity[0], abs=tolerance)
        assert fit.orbit.a0.value == pytest.approx(a0[0], abs=a0[1] or fit.errors["a0"].value)


def test_prerelease_orbits(prerelease):
    check(prerelease[GAIA_BH3], (4150, 80))
    check(prerelease[GAIA_4], (578.4, 3.1), (0.40, 0.07), (0.251, 0.009))
    check(prerelease[HD_114762], (83.918, 0.016), (0.356, 0.012), (1.877, 0.019))


def test_only_those_three_are_detected(prerelease):
    assert len(prerelease) == 12
    for source_id, fit in prerelease.items():
        assert fit.detected == (source_id in (GAIA_BH3, GAIA_4, HD_114762))
        assert fit.detected or fit.delta_chi2 < 30


def test_gaia_bh3_of_2024(data_dir):
    path = data_dir / "gaia_bh3_2024/epochast.dat"
    check(ga.fit_orbit(ga.read_astrometry(path)), (4236, 109), (0.728, None), (27.3, None))
    fit = ga.fit_orbit(ga.read_astrometry(path, level="ccd"), eccentricity_prior=None)
    assert fit.chi2 == pytest.approx(538.8, abs=0.1)
    assert fit.orbit.period.value == pytest.approx(4235.9, abs=0.5)
    assert fit.parameter_values[-4:] == pytest.approx([27.30, 110.59, 77.85, 136.22], abs=0.01)
    assert fit.astrometry.parallax.value == pytest.approx(1.6808, abs=1e-4)


def test_the_right_number_of_cycles_between_hipparcos_and_gaia(prerelease, data_dir):
    gaia = prerelease[GAIA_4].obs
    hipparcos = ga.read_astrometry(data_dir / "hipparcos/esa1997/HIP1349.iad.txt")
    periastron = to_days(Time(2017, format="jyear"))
    orbit = ga.Orbit.from_elements(Elements(9000.0, 0.2, periastron, 12.0, 0.873, 0.524, 0.0))
    sets = [ga.simulate(obs.replace(origin=None), orbit=orbit, rng=1) for obs in (hipparcos, gaia)]
    fit = ga.fit_orbit(sets)
    assert abs(fit.orbit.period - orbit.period) < 3 * fit.errors["period"]
