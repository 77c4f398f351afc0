"""``gaia-astrom fit`` of a star, against a stand-in for the archive."""

import re
import shlex

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from astropy.time import Time

import gaia_astrom as ga
from gaia_astrom.cli import main
from tests.support.archive import PASSWORD, USER, answer, busy, stall
from tests.support.real_files import GAIA_4


@pytest.fixture
def fit(server, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        assert main(["fit", "--server", server.url, *shlex.split(line)]) == code
        return "".join(capsys.readouterr())

    return run


def test_a_name_is_fitted_with_gaias_velocities(fit, server, prerelease_file, monkeypatch):
    found = ga.fit_orbit(ga.read_astrometry(prerelease_file, source_id=GAIA_4))
    days = np.linspace(1700, 3600, 30)
    time = Time(2455197.5, days, format="jd", scale="tcb")
    curve = found.orbit.radial_velocity(time, found.astrometry.parallax).to_value(u.km / u.s)
    server.products["EPOCH_PARAMETERS_RVS_SINGLE"] = Table(
        {
            "source_id": np.full(30, GAIA_4),
            "obs_time_rv": days,
            "radial_velocity": np.where(np.arange(30) == 4, 300, curve - 17),
            "radial_velocity_error": np.full(30, 0.02),
            "rv_validity_flag": np.arange(30) != 4,
        }
    )
    server.names["Gaia-4"] = ["%J 209.5 +31.7", "%I Gaia DR3 5"]
    server.link((5, GAIA_4, 2.0, 0.0))
    server.faults = [None] * 4 + [busy(), answer(prerelease_file.read_bytes())]
    monkeypatch.setenv("GAIA_ASTROM_PASSWORD", PASSWORD)
    shown = fit(f"Gaia-4 --gaia-rv --user {USER} --output fit.fits")
    assert str(GAIA_4) in shown and PASSWORD not in shown
    joint = ga.read_result("fit.fits")
    assert len(joint.rv) == 29 and abs(joint.orbit.period - found.orbit.period) < 1 * u.day
    assert joint.chi2 == pytest.approx(found.chi2, abs=1)
    n_requests = len(server.requests)
    for star in (GAIA_4, "'Gaia DR3 5'", f"{prerelease_file} --source-id {GAIA_4}"):
        fit(f"{star} --gaia-rv")
    assert len(server.requests) == n_requests + 1  # Only the match of DR3's identifier is new.


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("'Gaia DR3 20'", "ambiguous.*21 at.*22 at"),
        ("Epochs", "not known to Sesame.*No such file as 'Epochs'"),
        ("7 --release 'Gaia DR9'", "No services found"),
        ("7 --time-format mjd", "take only --level"),
        ("7 --archive-names schema=a-b", "--archive-names schema must be one plain name"),
    ],
)
def test_a_star_that_cannot_be_had(fit, server, line, message):
    server.link((20, 21, 90.0, 0.5), (20, 22, 240.0, 1.1))
    assert re.search(message, fit(line, 1))


def test_a_stall_advises_the_flag(fit, server):
    server.always = stall
    assert "Pass a longer --timeout" in fit("7 --timeout 0.05", 1)


@pytest.mark.parametrize("name", ["star.xml", "data/Star", "epochs", "HIP027321.d"])
def test_a_missing_file_is_not_taken_for_a_name(fit, server, name):
    assert f"{name}: No such file" in fit(f"{name} --gaia-rv", 1)
    assert "need a star in place of a file" in fit(name, 1)
    assert not server.requests
