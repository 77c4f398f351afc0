"""Rows of the Hipparcos–Gaia catalogue and of Gaia's accelerations, and their responses."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table, vstack
from numpy.testing import assert_allclose, assert_array_equal

import gaia_astrom as ga
from gaia_astrom._time import from_days
from gaia_astrom.observation.response import dr3_transits
from tests.support.catalogue_rows import ORIGIN, made_up_row, shifts, years
from tests.support.two_body import START, TwoBodies


@pytest.fixture(scope="module")
def rows(data_dir):
    return Table.read(data_dir / "joint/hgca/HGCA_vEDR3_rows.fits")


@pytest.fixture(scope="module")
def hipparcos(data_dir):
    return [data_dir / "hipparcos" / x for x in ("esa1997/003850.txt", "java2014/H003850.d")]


def test_the_published_motions_of_hd_4747(data_dir, rows, hipparcos):
    total = 0.824 + 0.0633
    orbit = ga.Orbit(
        period=np.sqrt(10.03**3 / total) * u.yr,
        eccentricity=0.7348,
        t_periastron=years(1997.061),
        a0=10.03 * 0.0633 / total * 53.05 * u.mas,
        inclination=49.05 * u.deg,
        arg_periastron=266.9 * u.deg,
        node_angle=271.1 * u.deg,
    )
    expected = [0.918, -4.169, -0.836, 0.839, 2.733, -0.498]
    row = ga.read_hgca(rows, hip=3850, hipparcos=hipparcos, scans=data_dir / "gost/HIP003850.csv")
    assert_allclose(shifts(row.response, orbit.elements), expected, atol=0.001)
    assert len(row.response.days) < 50
    alone = ga.read_hgca(rows, source_id=2348830516542653824)
    missed = shifts(alone.response, orbit.elements) - expected
    assert (abs(missed) < 0.25 * alone.arrays.errors.ravel()).all()


def test_the_motions_are_those_of_two_integrated_bodies():
    """A slow orbit's fitted motions are the star's own, and its mean one between the missions."""
    pair = TwoBodies([40.0, 25.0, 10.0], [-0.0011, 0.0018, 0.0009], years=30)
    later = START - years(1989.0)  # The integration starts after Hipparcos.

    def east_north(time):
        return pair.star(time + later).value[::-1]

    row = made_up_row(hipparcos_epochs=years([1991.3] * 2), gaia_epochs=years([2016.0] * 2))
    east, north = east_north(from_days(row.response.days))
    at = east_north(years([1991.25, 1991.35, 1991.3, 2016.0, 2015.95, 2016.05])).T
    expected = np.diff(at, axis=0)[::2] / [[0.1], [24.7], [0.1]]
    found = (row.response.east @ east + row.response.north @ north).reshape(3, 2)
    assert_allclose(found, expected, atol=0.02)
    assert np.linalg.norm(expected[2] - expected[1]) > 0.5


def test_every_form_of_the_catalogue_gives_the_same_row(data_dir, rows):
    original = ga.read_hgca(rows, hip=16537)
    boxed = ga.read_hgca(data_dir / "joint/hgca/HGCA-test-subset.fits", hip="HIP 16537")
    for ours, theirs in zip(boxed.arrays, original.arrays, strict=True):
        assert_array_equal(ours, theirs)
    with pytest.warns(ga.DataWarning, match="correlations are all zero"):
        rounded = ga.read_hgca(data_dir / "joint/hgca/HGCA_vEDR3_vizier_nearby.fits", hip=16537)
    assert_allclose(rounded.arrays.motions, original.arrays.motions, atol=6e-4)
    assert_allclose(rounded.arrays.nonlinear, original.arrays.nonlinear, atol=1e-4)
    assert rounded.source_id == original.source_id

    vizier = rows.copy()
    for old, end in (("gaia", ""), ("hg", "hg"), ("hip", "hip")):
        vizier.rename_column(f"pmra_pmdec_{old}", f"pmRApmDE{end or 'cor'}")
        for axis, short in (("ra", "RA"), ("dec", "DE")):
            vizier.rename_column(f"pm{axis}_{old}", f"pm{short}{end}")
            vizier.rename_column(f"pm{axis}_{old}_error", f"e_pm{short}{end}")
    assert_array_equal(ga.read_hgca(vizier, hip=16537).covariances, original.covariances)


def test_each_row_gives_its_own_chi2_and_nonlinear_correction(rows):
    for each in rows[1:]:
        assert ga.read_hgca(each).chi2 == pytest.approx(each["chisq"], rel=2e-3)
        computed = ga.read_hgca(each, columns={"nonlinear_dpmra": None}).arrays.nonlinear
        stated = [each["nonlinear_dpmra"], each["nonlinear_dpmdec"]]
        assert_allclose(computed, stated, atol=0.02 * np.hypot(*stated))


def test_the_wrong_star_or_edition_is_refused(data_dir, rows, hipparcos):
    for options, message in (
        ({}, "several stars. Pass as hip"),
        ({"hip": 2}, "No row has hip 2"),
        ({"hip": 1, "source_id": 2348830516542653824}, "No row has"),
        ({"hip": 16537, "hipparcos": hipparcos[0]}, "epochs of HIP 3850"),
        ({"hip": 3850, "hipparcos": [hipparcos[1]] * 2}, "one reduction twice"),
        ({"hip": 16537, "scans": data_dir / "gost/HIP003850.csv"}, "deg from this star"),
    ):
        with pytest.raises(ga.DataError, match=message):
            ga.read_hgca(rows, **options)
    with pytest.raises(ga.DataError, match="scans cover only"):
        made_up_row(scans=ga.scanning_law(ORIGIN, end=years(2016.3)))
    earlier = vstack([rows] * 8)
    earlier["hip_id"], earlier["epoch_ra_gaia"] = np.arange(40) + 1, 2015.5
    with pytest.raises(ga.DataError, match="DR2 edition"):
        ga.read_hgca(earlier, hip=2)
    with pytest.warns(ga.DataWarning, match="not swapped"):
        ga.read_hgca(rows, hip=3850, columns={"pmra_hg": "pmdec_hg", "pmdec_hg": "pmra_hg"})


def test_an_acceleration_has_the_archives_numbers(data_dir):
    path = data_dir / "joint/gaia_dr3_nss/nss_acceleration_astro_row.csv"
    found, row = ga.io.read_acceleration(path), Table.read(path)[0]
    names = ("parallax", "pmra", "pmdec", "accel_ra", "accel_dec")
    assert_array_equal(found.vector, [row[name] for name in names])
    vector = [float(x) for x in row["corr_vec"].strip("[]").split(",")]
    errors = np.array([row[f"{name}_error"] for name in names])
    correlations = found.covariance / np.outer(errors, errors)
    assert_allclose(correlations[[0, 1, 3], [1, 2, 4]], [vector[5], vector[9], vector[20]])
    assert found.source_id == row["source_id"]


def nine_parameters():
    row = {"source_id": 5, "nss_solution_type": "Acceleration9", "ra": 140.0, "dec": 35.0}
    names = [
        "parallax",
        "pmra",
        "pmdec",
        "accel_ra",
        "accel_dec",
        "deriv_accel_ra",
        "deriv_accel_dec",
    ]
    for index, name in enumerate(names):
        row |= {name: index + 1.0, f"{name}_error": 0.1}
    return Table([row | {"corr_vec": np.append(np.zeros(35), 0.5)}])


def test_the_response_of_nine_parameters_recovers_the_catalogues_model():
    found = ga.io.read_acceleration(nine_parameters())
    assert found.names[5:] == ("jerk_ra_cosdec", "jerk_dec")
    assert found.covariance[5, 6] == pytest.approx(0.005)
    t, half = (found.response.days - 5844) / 365.25, 517.5 / 365.25
    terms = np.array([t, (t**2 - half**2 / 3) / 2, t * (t**2 - half**2) / 6])
    east, north = np.array([[1, 3, 5], [2, 4, 6]]) @ terms + 7
    fitted = found.response.east @ east + found.response.north @ north
    assert_allclose(fitted, range(7), atol=0.01)


def test_a_bad_acceleration_is_refused():
    for name, value, message in (
        ("nss_solution_type", ["Orbital"], "Acceleration7"),
        ("corr_vec", [np.full(21, 0.1)], "need 36"),
        ("corr_vec", [np.full(36, -0.9)], "positive definite"),
        ("accel_dec", [np.nan], "accel_dec must be given"),
        ("ref_epoch", [2017.5], "Only DR3"),
    ):
        table = Table({**nine_parameters().columns, name: value})
        with pytest.raises(ga.DataError, match=message):
            ga.io.read_acceleration(table)


def test_transits_avoid_esas_gaps(data_dir):
    gaps = Table.read(data_dir / "gaia_gaps/astrometric_gaps_gaiaedr3_12232020.csv")
    days = np.linspace(5300, 6400, 50_000)
    revolutions = (days[:, None] / 365.25 - 15) * 1461 + 1717.6256
    lost = ((revolutions > gaps["start"].data) & (revolutions < gaps["end"].data)).any(axis=1)
    within = (days + 2451545 > 2456892.375) & (days + 2451545 < 2457901.375)
    scans = ga.Scans(time=from_days(days), scan_angle=days * u.deg, parallax_factor=0 * days)
    assert_allclose(dr3_transits(ORIGIN, scans).days, days[within & ~lost])


def test_rows_are_saved_and_pickled_with_their_responses(rows, hipparcos, tmp_path):
    full = ga.read_hgca(rows, hip=3850, hipparcos=hipparcos)
    given = made_up_row(scans=ga.scanning_law(ORIGIN)[::2])
    for row in (full, given, ga.io.read_acceleration(nine_parameters())):
        ga.write_result(row, tmp_path / "row.fits", overwrite=True)
        for copy in (ga.read_result(tmp_path / "row.fits"), pickle.loads(pickle.dumps(row))):
            assert repr(copy) == repr(row)
            for name in ("response", "arrays" if hasattr(row, "arrays") else "covariance"):
                for ours, theirs in zip(getattr(copy, name), getattr(row, name), strict=True):
                    assert_allclose(ours, theirs, rtol=1e-9, atol=1e-12)
