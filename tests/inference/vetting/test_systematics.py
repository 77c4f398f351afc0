"""The checks of what the files say: colour factors, flagged windows and Hipparcos's codes."""

import astropy.units as u
import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom.inference.vetting.case import Case
from tests.support.real_files import GAIA_4, GAIA_BH3, HD_114762
from tests.support.vetting_stars import miscoloured, orbit, scans, star, with_hipparcos

CHECKS = ("colour", "flagged_transits", "hipparcos_solution")
EVERY_THIRD = np.arange(len(scans())) % 3 == 0


def check(name, obs, **options):
    fit = ga.fit_orbit(obs, **options)
    assert fit.detected
    return ga.vet(fit).checks[name]


def coloured_like_an_orbit(obs, correction):
    """Real colour factors follow the seasons, as these do."""
    factor = ga.observation.along_scan(obs, orbit=orbit(period=300, a0=3)).value
    factor += np.random.default_rng(0).normal(0, 0.5, len(obs))
    return miscoloured(obs, correction, factor)


def test_an_orbit_that_a_wrong_colour_explains_fails():
    found = check("colour", coloured_like_an_orbit(star(), 0.06))
    assert found.verdict == "fail" and "colour_term=True" in found.message


def test_a_second_orbit_that_a_wrong_colour_explains_fails_alone():
    fit = ga.fit_orbit(coloured_like_an_orbit(star(orbit(period=900, a0=5)), 0.06), n_orbits=2)
    checks = ga.vet(fit).checks
    assert checks["colour"].passed and not checks["colour_1"].passed


def test_a_true_orbit_passes_and_is_warned_of_a_wrong_colour():
    assert check("colour", miscoloured(star(orbit()), 0)).verdict == "pass"
    assert check("colour", miscoloured(star(orbit()), 0.03)).verdict == "warn"
    assert check("colour", miscoloured(star(orbit()), 0.03), colour_term=True).verdict == "skip"


def test_a_real_star_with_a_wrong_colour_fails_for_that_reason(prerelease_file):
    n_detected = 0
    for obs in ga.iter_astrometry(prerelease_file):
        for correction in (0.02, 0.04, 0.085) if obs.meta["agis_excess_noise_mas"] == 0 else ():
            position = obs.position - obs.colour_factor * correction / u.um
            fit = ga.fit_orbit(obs.replace(position=position))
            n_detected += fit.detected
            assert not fit.detected or "colour" in ga.vet(fit).failed
    assert n_detected


@pytest.mark.parametrize("flag", ["multipeak", "blended"])
def test_an_orbit_that_only_flagged_transits_show_fails(flag):
    quiet = star()
    signal = ga.observation.along_scan(quiet, orbit=orbit(a0=1))
    rows = quiet.arrays.years > -0.5
    obs = quiet.replace(position=quiet.position + signal * rows, **{flag: rows})
    found = check("flagged_transits", obs)
    assert (
        found.verdict == "fail" and f"{rows.sum()} of {len(rows)} rows as {flag}," in found.message
    )


@pytest.mark.parametrize(
    ("flags", "verdict"),
    [
        (None, "skip"),
        (EVERY_THIRD & False, "pass"),
        (EVERY_THIRD, "warn"),
        (EVERY_THIRD | True, "fail"),
    ],
)
def test_a_true_orbit_needs_only_some_clean_transits(flags, verdict):
    assert check("flagged_transits", star(orbit()).replace(blended=flags)).verdict == verdict


@pytest.mark.parametrize(
    ("kind", "verdict"),
    [
        ("single", "pass"),
        ("orbit", "pass"),
        ("stochastic", "warn"),
        ("double", "warn"),
        ("component", "fail"),
        ("mover", "fail"),
    ],
)
def test_hipparcos_alone_is_judged_by_its_kind_of_solution(kind, verdict):
    obs = star(orbit()).replace(meta={"solution_kind": kind})
    assert check("hipparcos_solution", obs).verdict == verdict


def test_a_resolved_double_is_named_even_without_an_orbit():
    verdict = ga.vet(ga.fit_orbit(star().replace(meta={"solution_kind": "component"})))
    assert verdict.failed == ("detection",) and "resolved double" in " ".join(verdict.warnings)


@pytest.mark.parametrize("jitter", [0, "fit", [0.5, 0.01] * u.mas])
@pytest.mark.parametrize("order", [1, -1])
def test_beside_a_resolved_double_gaia_must_show_the_orbit_by_itself(jitter, order):
    def verdict(early, gaia):
        early = early.replace(meta=early.meta | {"solution_kind": "component"})
        each = jitter[::order] if np.ndim(jitter) else jitter
        return check("hipparcos_solution", [early, gaia][::order], jitter=each).verdict

    assert verdict(*with_hipparcos(orbit())) == "warn"
    assert verdict(with_hipparcos(orbit(period=20_000, a0=40))[0], with_hipparcos()[1]) == "fail"


def test_tidy_files_cost_no_search(monkeypatch):
    keys, search = [], Case.refit
    monkeypatch.setattr(Case, "refit", lambda *x, key: keys.append(key) or search(*x, key=key))
    obs = star(orbit())
    ga.vet(ga.fit_orbit(obs))
    n_plain = len(keys)
    ga.vet(ga.fit_orbit(miscoloured(obs, 0).replace(blended=EVERY_THIRD & False)))
    assert len(keys) == 2 * n_plain


@pytest.mark.parametrize("source_id", [GAIA_4, HD_114762, GAIA_BH3])
@pytest.mark.parametrize("level", ["transit", "ccd"])
def test_the_real_orbits_pass(prerelease_file, source_id, level):
    fit = ga.fit_orbit(ga.read_astrometry(prerelease_file, source_id=source_id, level=level))
    checks = ga.vet(fit).checks
    assert [checks[name].verdict for name in CHECKS] == ["pass", "pass", "skip"]
