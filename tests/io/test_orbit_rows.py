"""Rows of nss_two_body_orbit that are easily misread: DR4's, and DR3's nearly circular ones."""

import gzip
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

import gaia_astrom as ga
from gaia_astrom import DataError, DataWarning
from gaia_astrom.io import Archive, iter_nss, read_nss
from tests.support.made_up_files import SOURCE, nss_row

FIVE = {"ra": 10.5, "dec": -20.25, "parallax": 5.0, "pmra": 3.0, "pmdec": -4.0}
CAMPBELL = {"semi_major_axis": 1.5, "arg_periastron": 70.0, "pos_ascending_node": 250.0}
CAMPBELL |= {"inclination": 125.0}
TIMING = {"eccentricity": 0.3, "period": 500.0, "t_periastron": 40.0}
SPECTRO = {"semi_amplitude_primary": 5.6, "center_of_mass_velocity": -11.0}
ERRORS = {"semi_major_axis": 0.01, "arg_periastron": 0.9, "pos_ascending_node": 0.4}
ERRORS |= {"inclination": 0.6, "eccentricity": 0.005, "period": 0.7, "t_periastron": 1.1}


def constants(a0, omega, node, inclination):
    """A, B, F and G, by turning the orbit's two axes on to the sky."""
    axes = np.exp(1j * np.radians(omega)) * np.array([[1], [1j]])
    p, q = a0 * (axes.real + 1j * axes.imag * np.cos(np.radians(inclination)))
    p, q = p * np.exp(1j * np.radians(node)), q * np.exp(1j * np.radians(node))
    return np.array([p.real, p.imag, q.real, q.imag])


def packed(matrix):
    return str([float(matrix[i, j]) for j in range(len(matrix)) for i in range(j)])


def dr4_row(kind="Orbital", values=FIVE | CAMPBELL | TIMING):
    """Return a row, and the covariance that it stands for."""
    matrix = np.corrcoef(np.random.default_rng(1).normal(size=(len(values), 20)))
    errors = np.array([ERRORS.get(name, 0.02) for name in values])
    row = {"source_id": SOURCE, "solution_type": kind, "correlations": packed(matrix), "gof": 1.5}
    row |= values | {f"{name}_error": x for name, x in zip(values, errors, strict=True)}
    given = constants(*CAMPBELL.values())[:, 0]
    row |= {f"{name}_thiele_innes": x for name, x in zip("abfg", given, strict=True)}
    return row | {"bit_index": 2 ** (len(values) + 1) - 1}, matrix * np.outer(errors, errors)


def assert_same_covariance(found, expected, tolerance):
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert_allclose(found / scale, expected / scale, atol=tolerance)


@pytest.mark.parametrize("kind", ["Orbital", "OrbitalPoorlyConstrained"])
def test_a_dr4_row_has_the_covariance_of_its_draws(kind):
    row, covariance = dr4_row(kind)
    orbit = read_nss(Table([row]))
    mean = list((FIVE | CAMPBELL | TIMING).values())
    draws = np.random.default_rng(2).multivariate_normal(mean, covariance, 100_000).T
    draws[5:9] = constants(*draws[5:9])
    assert orbit.parameter_names[5:] == (*"ABFG", *TIMING)
    assert_same_covariance(orbit.covariance, np.cov(draws), 0.015)
    names = ("a0", "arg_periastron", "node_angle", "inclination")
    assert_allclose([orbit.errors[x].value for x in names], [0.01, 0.9, 0.4, 0.6], rtol=1e-5)
    assert_allclose([getattr(orbit.orbit, x).value for x in names], [1.5, 250, 70, 125])
    assert orbit.orbit.t_periastron.tcb.jd == 2457936.875 + 40
    assert orbit.meta == {"goodness_of_fit": 1.5}


def test_a_dr4_row_with_velocities_keeps_its_node():
    orbit = read_nss(Table([dr4_row("AstroSpectroSB1", FIVE | CAMPBELL | SPECTRO | TIMING)[0]]))
    axis = (5.6 * u.km / u.s * 500 * u.day * np.sqrt(0.91) / (2 * np.pi)).to_value(u.au)
    assert_allclose(orbit.values["H"] + 1j * orbit.values["C"], axis * np.exp(1j * np.radians(70)))
    assert orbit.orbit.node_angle.value == pytest.approx(250)
    assert orbit.errors["period"].value == pytest.approx(0.7)


def test_a_circular_dr4_row_fixes_omega():
    free = {x: v for x, v in (FIVE | CAMPBELL | TIMING).items() if x[:3] not in ("arg", "ecc")}
    row = {x: v for x, v in dr4_row(values=free)[0].items() if "thiele" not in x}
    fixed = ("arg_periastron", "arg_periastron_error", "eccentricity", "eccentricity_error")
    orbit = read_nss(Table([row | dict.fromkeys(fixed, np.nan) | {"bit_index": 0b1111111011011}]))
    errors = [orbit.errors[x].value for x in ("a0", "arg_periastron", "inclination")]
    assert_allclose(errors, [0.01, 0, 0.6], atol=1e-6)


def test_a_dr4_row_is_never_read_in_dr3s_order():
    table = Table([dr4_row()[0] | {f"{x}_thiele_innes_error": 0.01 for x in "abfg"}])
    right = read_nss(table).covariance
    mapped = read_nss(table, columns={"corr_vec": "correlations", "solution_type": "solution_type"})
    assert_allclose(mapped.covariance, right)
    without_angles = table[[x for x in table.colnames if not x.startswith(tuple(CAMPBELL))]]
    with pytest.raises(DataError, match=r"DR4's layout.*no column for semi_major_axis"):
        read_nss(without_angles)
    with pytest.raises(DataError, match="no column for correlations"):
        read_nss(table[[x for x in table.colnames if x != "correlations"]])
    table.rename_columns(["solution_type", "correlations"], ["nss_solution_type", "corr_vec"])
    table.rename_column("gof", "goodness_of_fit")
    for doubtful in (table, Table([nss_row(ref_epoch=2017.5)])):
        with pytest.raises(DataError, match="release='DR3' or release='DR4'"):
            read_nss(doubtful)
    assert_allclose(read_nss(table, release="Gaia DR4").covariance, right)


def test_a_dr3_row_may_have_gained_campbells_elements():
    row = nss_row(semi_major_axis=1.0)
    assert read_nss(Table([row]), release="DR3").ref_epoch.jyear == 2016
    assert read_nss(Table([row | {"solution_id": 4338096422163308546}])).ref_epoch.jyear == 2016


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"arg_periastron": 250.0}, {}, "a_thiele_innes is.*the angles give"),
        ({"ref_epoch": 2016.0}, {"release": "DR4"}, "ref_epoch is DR3's"),
        ({"semi_major_axis": -1.5}, {}, "must be positive"),
        ({}, {"release": "DR5"}, "release must be"),
        ({}, {"orders": {"Orbital": ["period"]}}, "must rearrange"),
    ],
)
def test_a_dr4_row_that_contradicts_itself_is_refused(changes, options, message):
    with pytest.raises(DataError, match=message):
        read_nss(Table([dr4_row()[0] | changes]), **options)


def test_a_type_whose_order_is_not_known_needs_one():
    row, covariance = dr4_row("OrbitalAlternative", FIVE | TIMING | CAMPBELL)
    with pytest.warns(DataWarning, match="known layout .OrbitalAlternative"):
        assert not list(iter_nss(Table([row])))
    orbit = read_nss(Table([row]), orders={"OrbitalAlternative": [*TIMING, *CAMPBELL]})
    assert orbit.covariance[2, 10] == pytest.approx(covariance[2, 6])


def test_an_orbit_comes_from_the_archive(server):
    server.tables["gaiadr4.nss_two_body_orbit"] = Table([dr4_row()[0]])
    server.tables["gaiadr3.nss_two_body_orbit"] = Table([nss_row()])
    assert Archive(server=server.url).orbit(SOURCE).orbit.a0.value == pytest.approx(1.5)
    assert Archive(server=server.url, release="Gaia DR3").orbit(SOURCE).ref_epoch.jyear == 2016
    with pytest.raises(DataError, match="no row in nss_two_body_orbit for source 5"):
        Archive(server=server.url).orbit(5)


def circular_row(kind, filler):
    """a0 is 3 ± 0.05 mas, Ω is 35° ± 0.5° and i is 55° ± 1.5°, with no correlation."""
    elements, errors = np.array([3.0, 0.0, 35.0, 55.0]), np.array([0.05, 0, 0.5, 1.5])
    steps = 1e-4 * np.diag(errors)
    slopes = (constants(*elements[:, None] + steps) - constants(*elements[:, None] - steps)) / 2e-4
    covariance = slopes @ slopes.T
    sigmas = np.sqrt(covariance.diagonal())
    row = nss_row(kind, eccentricity=2e-4, eccentricity_error=np.nan, bit_index=8179)
    for name, value, sigma in zip("abfg", constants(*elements)[:, 0], sigmas, strict=True):
        row |= {f"{name}_thiele_innes": value, f"{name}_thiele_innes_error": sigma}
    size, fixed = 12, [8, 9]
    if kind == "AstroSpectroSB1":
        size, fixed = 15, [8, 9, 12]
        row |= {"bit_index": 65435, "h_thiele_innes": 0.5, "h_thiele_innes_error": 0.01}
        row |= {"center_of_mass_velocity": 3.0, "center_of_mass_velocity_error": 0.1}
    matrix = np.full((size, size), 1e-9)
    matrix[5:9, 5:9] = covariance / np.outer(sigmas, sigmas)
    if filler is None:
        matrix = np.delete(np.delete(matrix, fixed, 0), fixed, 1)
    else:
        matrix[fixed] = matrix[:, fixed] = filler
    return row | {"corr_vec": packed(matrix), "g_thiele_innes_error": np.nan}


@pytest.mark.parametrize("kind", ["Orbital", "AstroSpectroSB1"])
@pytest.mark.parametrize("filler", [None, np.nan, 0.0])
@pytest.mark.parametrize("changes", [{}, {"g_thiele_innes": np.nan}])
def test_a_nearly_circular_orbit_has_the_errors_of_its_elements(kind, filler, changes):
    orbit = read_nss(Table([circular_row(kind, filler) | changes]))
    names = ("a0", "arg_periastron", "node_angle", "inclination")
    assert_allclose([orbit.errors[x].value for x in names], [0.05, 0, 0.5, 1.5], atol=1e-5)
    assert orbit.orbit.inclination.value == pytest.approx(55)


def test_a_nearly_circular_orbit_gives_the_right_mass_function_even_if_stored_without_g():
    orbit = read_nss(Table([circular_row("Orbital", None) | {"parallax_error": 1e-6}]))
    stored = replace(
        orbit, parameter_names=orbit.parameter_names[:10], covariance=orbit.covariance[:10, :10]
    )
    assert_allclose(stored.covariance, replace(orbit).covariance)
    samples = ga.companion_mass(stored, star_mass=1 * u.Msun, rng=0).samples.value
    function = samples**3 / (1 + samples) ** 2
    assert function.std() / function.mean() == pytest.approx(3 * 0.05 / 3, rel=0.05)
    with pytest.raises(DataError, match="not -AF/B"):
        read_nss(Table([circular_row("Orbital", None) | {"g_thiele_innes": -2.0}]))


def test_real_circular_rows_have_the_catalogues_significance(data_dir):
    files = sorted(data_dir.glob("populations/gaia_dr3/nss_orbits_*.csv.gz"))
    tables = [Table.read(path, format="ascii.csv") for path in files]
    circular = [table[table["bit_index"] == 8179] for table in tables]
    orbits = list(iter_nss([table for table in circular if len(table)]))
    assert len(orbits) == 4
    for each in orbits:
        significance = float(each.orbit.a0 / each.errors["a0"])
        assert significance == pytest.approx(each.meta["significance"], rel=1e-4)


def test_esas_bulk_files_have_null_for_a_blank():
    row = circular_row("Orbital", None)
    kinds = {str: "string", int: "int64"}
    header = ["%ECSV 1.0", "---", "delimiter: ','", "datatype:"]
    for name, value in row.items():
        header += ["-", f"  name: {name}", f"  datatype: {kinds.get(type(value), 'float64')}"]
        header += ["  subtype: 'float32[null]'"] * (name == "corr_vec")
    cells = [f'"{x}"' if name == "corr_vec" else str(x) for name, x in row.items()]
    lines = [*(f"# {line}" for line in header), ",".join(row), ",".join(cells)]
    orbit = read_nss(gzip.compress("\n".join(lines).replace(",nan", ",null").encode()))
    assert orbit.errors["inclination"].value == pytest.approx(1.5, rel=1e-4)


def test_an_error_without_the_unit_of_its_converted_value_is_warned_of():
    row = dr4_row()[0]
    table = Table([row | {name: row[name] / 365.25 for name in ("period", "period_error")}])
    with pytest.warns(DataWarning, match="period is in yr, but period_error has no unit"):
        read_nss(table, units={"period": "yr"})
    orbit = read_nss(table, units={"period": "yr", "period_error": "yr"})
    assert orbit.errors["period"].value == pytest.approx(0.7)


@pytest.mark.parametrize("date", [2457976.9, 57976.4])
def test_a_date_is_not_taken_for_days_from_the_epoch(date):
    with pytest.raises(DataError, match=r"t_periastron.*not a date"):
        read_nss(Table([dr4_row()[0] | {"t_periastron": date}]))
