import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table

import gaia_astrom as ga
from tests.support.real_files import GAIA_4, HD_114762
from tests.support.vetting_stars import MOTION, orbit, shifted, star, velocities


def vetted(obs, rv, **options):
    return ga.vet(ga.fit_orbit(obs, rv=rv, **options))


def published(truth):
    amplitude = truth.velocity_amplitude(MOTION.parallax)
    return ga.VelocityOrbit(
        period=truth.period,
        period_error=0.001 * truth.period,
        eccentricity=truth.eccentricity,
        eccentricity_error=0.01,
        t_periastron=truth.t_periastron,
        t_periastron_error=2 * u.day,
        arg_periastron=truth.arg_periastron,
        arg_periastron_error=2 * u.deg,
        amplitude=amplitude,
        amplitude_error=0.02 * amplitude,
    )


def test_agreeing_velocities_lift_the_twin_warning():
    obs = star(orbit())
    assert ga.vet(ga.fit_orbit(obs)).checks["twin"].verdict == "warn"
    for rv in (velocities(orbit()), published(orbit())):
        verdict = vetted(obs, rv)
        assert verdict.passed
        assert verdict.checks["velocities"].verdict == "pass"
        assert verdict.checks["twin"].verdict == "skip"


def test_a_few_velocities_do_not_fail_a_true_orbit():
    assert vetted(star(orbit()), velocities(orbit(), n=4)).passed


@pytest.mark.parametrize("factor", [0, 0.3, 3, 40])
def test_velocities_of_the_wrong_size_contradict_the_astrometry(factor):
    verdict = vetted(star(orbit()), velocities(orbit(), factor=factor))
    assert "velocities" in verdict.failed
    assert "contradict" in verdict.checks["velocities"].message


def test_a_freed_amplitude_shows_a_luminous_companion():
    verdict = vetted(star(orbit()), velocities(orbit(), factor=40), rv_amplitude="free")
    assert "is luminous" in verdict.checks["dark_companion"].message
    assert verdict.checks["twin"].verdict == "warn"
    verdict = vetted(star(orbit()), velocities(orbit()), rv_amplitude="free")
    assert verdict.checks["dark_companion"].verdict == "pass"


def test_an_orbit_that_only_velocities_show_fails_for_that_alone():
    small = orbit(period=45, a0=0.005)
    assert vetted(star(small), velocities(small)).failed == ("seen_in_astrometry",)
    assert vetted(star(small), published(small)).failed == ("detection",)


def test_a_known_long_orbit_is_not_failed_for_looking_like_an_acceleration():
    long = orbit(period=12_000, a0=8, t_periastron=orbit().t_periastron - 15 * u.yr)
    obs = star(long)
    assert "acceleration" in ga.vet(ga.fit_orbit(obs)).failed
    assert vetted(obs, published(long)).passed


def test_real_velocities_do_not_save_spoiled_astrometry():
    small = orbit(period=63, a0=0.01)
    obs = star(small)
    spoiled = shifted(obs, 0.5 * np.cos(3 * obs.arrays.scan_angle))
    assert "scan_angle" in vetted(spoiled, published(small)).failed
    for row in (10, 40):
        assert not vetted(shifted(obs, 10, row), published(small)).passed


def test_the_real_joint_fits_pass(prerelease_file, data_dir):
    files = {
        GAIA_4: sorted(data_dir.glob("rv/Gaia4.*")),
        HD_114762: data_dir / "rv/hd114762_rv.dat",
    }
    for source, paths in files.items():
        obs = ga.read_astrometry(prerelease_file, source_id=source)
        assert vetted(obs, ga.read_rv(paths)).passed


@pytest.mark.parametrize("n", [3, 5])
def test_a_few_velocities_lift_the_twin_warning_only_if_they_agree(n):
    obs = star(orbit())
    assert vetted(obs, velocities(orbit(), n=n)).checks["twin"].verdict == "skip"
    assert vetted(obs, velocities(orbit(), n=n, factor=40)).checks["twin"].verdict == "warn"


def test_an_unseen_published_orbit_is_not_called_noise():
    small = orbit(period=45, a0=0.005)
    fit = ga.fit_orbit(star(small), rv=published(small))
    assert "only limits the mass" in ga.vet(fit).reasons[0]
    assert "NOT detected in the astrometry" in str(fit)
    assert "noise" not in str(fit) + ga.vet(fit).reasons[0]


def test_advice_for_a_published_orbit_names_no_option_that_it_refuses():
    message = vetted(star(orbit()), published(orbit(a0=20))).checks["velocities"].message
    assert "VelocityOrbit" in message and "rv_amplitude" not in message


def test_the_figure_of_an_unseen_published_orbit_says_so():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    small = orbit(period=45, a0=0.005)
    figure = ga.plot.summary(ga.fit_orbit(star(small), rv=published(small)))
    pyplot.close(figure)
    assert "does not show the published orbit" in figure.get_suptitle()


@pytest.mark.parametrize("factor", [0, 40])
def test_a_verdicts_table_can_be_written_as_fits(factor, tmp_path):
    verdict = vetted(star(orbit()), velocities(orbit(), factor=factor), rv_amplitude="free")
    verdict.to_table().write(tmp_path / "verdict.fits")
    table = Table.read(tmp_path / "verdict.fits")
    (row,) = table[table["name"] == "dark_companion"]
    assert row["quantity"] == "photocentre_ratio from 1 (sigma)"
    assert row["value"] == verdict.checks["dark_companion"].value
