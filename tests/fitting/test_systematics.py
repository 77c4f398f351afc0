"""ESA's colour term, and the recalibration of Hipparcos."""

import csv

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gaia_astrom as ga
from gaia_astrom.fitting import FitSettings, solve
from tests.support import plain_model
from tests.support.made_up_files import file_of, hipparcos_1997, hipparcos_2007, hipparcos_scans
from tests.support.plain_missions import missions
from tests.support.vetting_stars import miscoloured

PRIOR = 0.085


def test_a_single_star_is_the_least_squares_solution_with_one_more_row_for_the_prior():
    obs = miscoloured(plain_model.star(error=2.0), 0.1)  # So noisy that the prior matters.
    columns = np.column_stack(
        [plain_model.design(*plain_model.cadence()), -obs.colour_factor.value]
    )
    design = np.vstack([columns / 2.0, np.eye(6)[5] / PRIOR])
    expected, (chi2,), *_ = np.linalg.lstsq(design, np.append(obs.position.value / 2.0, 0))
    fit = ga.fit_single_star(obs, colour_term=True)
    assert_allclose(fit.parameter_values, expected, rtol=1e-7)
    assert_allclose(fit.covariance, np.linalg.inv(design.T @ design), rtol=1e-7)
    assert (fit.chi2, fit.dof) == (pytest.approx(chi2), 75)
    assert fit.to_table()["colour_correction"].unit == u.um**-1
    assert ga.fit_single_star(obs, n_parameters=7, colour_term=True).acceleration.shape == (2,)


def test_the_default_fit_ignores_the_colour_factor():
    obs = plain_model.star(plain_model.PLANET)
    plain, coloured = ga.fit_orbit(obs), ga.fit_orbit(miscoloured(obs, 0))
    assert plain.parameter_values.tolist() == coloured.parameter_values.tolist()


def test_an_orbit_its_model_its_posterior_its_file_and_a_survey_all_have_the_term(tmp_path):
    obs = miscoloured(plain_model.star(plain_model.PLANET), 0.06).replace(source_id=1)
    assert "poor_fit" in ga.fit_orbit(obs).flags
    fit = ga.fit_orbit(obs, colour_term=True)
    value, error = (fit.to_table()[x][0] for x in ("colour_correction", "colour_correction_error"))
    assert not fit.flags and abs(value - 0.06 / u.um) < 3 * error < 0.01 / u.um
    assert "colour_correction" in fit.model.parameter_names
    draws = ga.sample_posterior(fit, n_samples=1000, rng=1).samples["colour_correction"]
    assert abs(draws.mean() - value) < 0.2 * error and 0.85 < draws.std() / error < 1.15

    ga.write_result(fit, tmp_path / "fit.fits")
    assert_allclose(ga.read_result(tmp_path / "fit.fits").residuals, fit.residuals)
    assert fit.residuals.std() < 0.055 * u.mas
    assert solve(obs.arrays, FitSettings(colour_term=True)).chi2 == pytest.approx(fit.chi2)

    ga.io.write_astrometry(
        [obs, obs.replace(source_id=2, colour_factor=None)], tmp_path / "a.parquet"
    )
    options = {"colour_term": True, "vet": True, "progress": False, "output": tmp_path / "out"}
    with pytest.warns(ga.DataWarning, match="1 of 2 sources or files failed"):
        rows = ga.fit_many(tmp_path / "a.parquet", **options)
    assert u.allclose(rows["colour_correction"].unmasked[0], value, rtol=1e-5)
    assert rows["vet_passed"][0] and "colour_factor_al" in rows["status"][1]
    with pytest.raises(ga.DataError, match="colour_term was True"):
        ga.fit_many(tmp_path / "a.parquet", **options | {"colour_term": False})


def test_beside_hipparcos_only_gaia_has_the_term():
    early, gaia = missions((30, 40, 20, 100, -50, 30), (6000.0, 0.3, 200.0, 12.0, 50, 100, 70))
    fits = [ga.fit_orbit([early, miscoloured(gaia, x)], colour_term=True) for x in (0, 0.05)]
    right, wrong = (fit.to_table()["colour_correction"][0].value for fit in fits)
    assert wrong - right == pytest.approx(0.05, rel=0.01)
    assert_allclose(fits[0].residuals, fits[1].residuals, atol=0.002 * u.mas)


@pytest.mark.parametrize("fit", [ga.fit_orbit, ga.fit_single_star])
def test_the_term_is_refused_without_colour_factors(fit):
    with pytest.raises(ga.DataError, match="needs Gaia's colour factors"):
        fit(plain_model.star(), colour_term=True)
    with pytest.raises(ga.DataError, match="colour_term"):
        fit(miscoloured(plain_model.star(), 0), colour_term="no")


def as_esa_fits(path, **options):
    obs = ga.read_astrometry(path, level="ccd", **options)
    return ga.fit_single_star(
        obs, colour_term=True, jitter=obs.meta["agis_excess_noise_mas"] * u.mas
    )


@pytest.mark.parametrize("number", [1, 2])
def test_the_solutions_of_agis_are_reproduced(data_dir, number):
    import pyarrow.parquet as pq

    folder = data_dir / "gaia_dr4/agis_reference"
    fit = as_esa_fits(next(folder.glob(f"{number}_*epoch*")))
    (agis,) = pq.read_table(next(folder.glob(f"{number}_*results*"))).to_pylist()
    names, per_nm = ("varpi", "muAlphaStar", "muDelta", "pseudoColor"), np.array([1, 1, 1, 1e-3])
    values, errors = (np.array([agis[x + end] for x in names]) / per_nm for end in ("", "Error"))
    assert len(fit.obs) == agis["nObsAl"]
    assert_allclose(fit.parameter_values[2:], values, rtol=3e-4)  # ESA's own tolerance.
    assert_allclose(np.sqrt(fit.covariance.diagonal())[2:], errors, rtol=3e-4)


def test_esas_six_parameter_fits_of_the_prerelease_are_reproduced(prerelease_file):
    with prerelease_file.with_name("reference_gaiasupdate_results.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["model"] == "6p_constrained_colour"]
    names = ("ra_offset_mas", "dec_offset_mas", "parallax_mas", "pmra_masyr", "pmdec_masyr")
    assert len(rows) == 12
    for row in rows:
        fit = as_esa_fits(prerelease_file, source_id=row["source_id"])
        values, errors = (np.array([float(row[x + end]) for x in names]) for end in ("", "_error"))
        assert_allclose(fit.parameter_values[:5], values, rtol=0, atol=1e-6)  # The file's digits.
        assert_allclose(np.sqrt(fit.covariance.diagonal())[:5], errors, rtol=0, atol=1e-6)


@pytest.mark.parametrize("source_id", [435469040545191680, 4181040337841125632])
def test_a_real_star_with_a_wrong_colour_has_no_orbit_and_fits_well(prerelease_file, source_id):
    obs = ga.read_astrometry(prerelease_file, source_id=source_id)
    obs = obs.replace(position=obs.position - obs.colour_factor * PRIOR / u.um)
    assert "poor_fit" in ga.fit_orbit(obs).flags
    fit = ga.fit_orbit(obs, colour_term=True)
    assert not fit.detected and "poor_fit" not in fit.flags


def test_recalibration_shifts_the_residuals_and_widens_the_errors():
    content = hipparcos_2007(hipparcos_scans())
    before, after = (ga.read_astrometry(file_of(content), recalibrate=x) for x in (False, True))
    assert_allclose((after.position - before.position).value, 0.141)
    assert_allclose((after.position_error**2 - before.position_error**2).value, 2.25**2)
    assert (before.meta["recalibrated"], after.meta["recalibrated"]) == (False, True)
    assert after.meta["passed_refit_test"]


def test_only_the_2007_reduction_can_be_recalibrated_and_only_once(tmp_path):
    with pytest.raises(ga.DataError, match="These are of 1997"):
        ga.read_astrometry(file_of(hipparcos_1997(hipparcos_scans()[:20])), recalibrate=True)
    obs = ga.read_astrometry(file_of(hipparcos_2007(hipparcos_scans())), recalibrate=True)
    ga.io.write_astrometry(obs, tmp_path / "a.ecsv")
    with pytest.raises(ga.DataError, match="recalibrate= is for Hipparcos intermediate data"):
        ga.read_astrometry(tmp_path / "a.ecsv", recalibrate=True)


@pytest.mark.parametrize("fit", [ga.fit_orbit, ga.fit_single_star])
def test_a_fit_with_gaia_warns_unless_hipparcos_was_recalibrated(fit):
    early, gaia = missions((30, 40, 20, 100, -50, 30))
    meta = {"mission": "hipparcos", "release": "2014", "recalibrated": False}
    with pytest.warns(ga.DataWarning, match="recalibrate=True"):
        fit([early.replace(meta=meta), gaia])
    fit(early.replace(meta=meta))
    fit([early.replace(meta=meta | {"recalibrated": True}), gaia])
    fit([early.replace(meta=meta | {"release": "1997"}), gaia])


@pytest.mark.filterwarnings("ignore:The Hipparcos data of 2007")
def test_recalibrated_a_bright_single_star_is_not_detected_with_gaia(data_dir):
    """β Pic's own residuals, about a solution that is as wrong as the dispersion makes it."""
    path, rng = data_dir / "hipparcos/java2014/H027321.d", np.random.default_rng(1)
    sets = [ga.read_astrometry(path, recalibrate=x) for x in (False, True)]
    scans = ga.scanning_law(sets[0].origin)
    motion = ga.AstrometricParameters(parallax=51 * u.mas, pm_dec=83 * u.mas / u.yr)
    catalogue = ga.fit_single_star(sets[0]).astrometry
    to_truth = ga.observation.along_scan(sets[0], astrometry=motion, ref_epoch=scans.ref_epoch)
    to_truth -= ga.observation.along_scan(sets[0], astrometry=catalogue)
    arrays = sets[0].arrays
    design = plain_model.design(arrays.days - arrays.ref_day, *arrays[1:3])
    weighted = design / np.hypot(arrays.position_error, 2.25)[:, None]
    n_detected = np.zeros(2, dtype=int)
    for error in rng.multivariate_normal(np.zeros(5), np.linalg.inv(weighted.T @ weighted), 80):
        gaia = ga.simulate(scans, position_error=0.3 * u.mas, astrometry=motion, rng=rng)
        for k, obs in enumerate(sets):
            position = obs.position + to_truth + design @ error * u.mas
            early = obs.replace(position=position, ref_epoch=scans.ref_epoch)
            n_detected[k] += ga.fit_orbit([early, gaia], radial_velocity=0 * u.km / u.s).detected
    assert n_detected[0] > 2 and n_detected[1] <= 2
