"""Every real file reads, and gives the published or independently computed values."""

import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

from gaia_astrom import (
    DataWarning,
    fit_orbit,
    fit_single_star,
    iter_astrometry,
    read_astrometry,
    read_rv,
)
from gaia_astrom.io import iter_nss, read_gost
from tests.support.made_up_files import as_rows
from tests.support.real_files import DATA, GAIA_4, GAIA_BH3, HD_114762

# Transits, CCDs, parallax, its error, proper motion and χ², from plain weighted least squares.
PRERELEASE = {
    2237987199365376: (80, 702, -0.0894, 0.3499, -0.009, 0.105, 752.4),
    2309425390592896: (68, 597, 0.9269, 0.0141, 7.200, -3.323, 588.9),
    10973744521070720: (59, 515, -0.0175, 0.3157, -0.341, 0.080, 548.9),
    20694084440761600: (65, 576, 4.9420, 0.0140, 25.442, -16.505, 589.4),
    60730287810150016: (70, 608, 0.0153, 0.4810, 0.221, -0.057, 606.5),
    435469040545191680: (74, 649, 0.9977, 0.0122, 3.422, -5.812, 695.2),
    GAIA_4: (93, 824, 13.6215, 0.0062, -75.551, 17.940, 2867.2),
    1663617687609809280: (89, 781, 10.1051, 0.0091, -124.573, -135.824, 839.5),
    3926186255616949504: (54, 462, 0.9619, 0.1569, -9.340, -0.512, 475.0),
    HD_114762: (63, 558, 25.6457, 0.0107, -582.056, -0.728, 58791.1),
    4181040337841125632: (72, 637, 1.0013, 0.0090, 2.904, -0.295, 600.8),
    GAIA_BH3: (63, 558, 0.9833, 0.0062, -30.946, -148.550, 3678955),
}
# Measurements kept, at the level of CCDs, for each file or each file of a folder.
COUNTS = {
    "prerelease": sum(row[1] for row in PRERELEASE.values()),
    "datalink_samples": 672,
    "gaia4_epoch_astrometry.csv": 824,
    "gaia4_epoch_astrometry_radians.csv": 824,
    "gaia_bh3_epoch_astrometry.csv": 558,
    "hd114762_epoch_astrometry.csv": 558,
    "1_archive_epoch_astro.parquet": 662,
    "2_epoch_astrometry.parquet": 1285,
    "epochast.dat": 599,
    "Gaia_astrometry_BH3.gaia": 71,
    "epochrv.dat": 17,
    "hd114762_rv.dat": 59,
    "Gaia4.HPF.rv": 10,
    "Gaia4.NEID.rv": 8,
    "Gaia4.FIES.rv": 5,
    "164922_fixed.txt": 401,
    "HD4747_RV.dat": 49,
    "Kepler16.rdb": 140,
    "Gaia_RVs_BH3.rdb": 17,
    "nss_two_body_orbit_rows.csv": 45,
}
UNSOUND_ON_DVD = (39, 70, 84, 3850, 16468, 25838)
PATTERNS = ["gaia_dr4/*/*", "gaia_bh3_2024/*", "hipparcos/*[0-9]/*", "gost/*", "rv/*", "*/nss_*"]
FILES = [
    path
    for pattern in PATTERNS
    for path in sorted(DATA.glob(pattern))
    if "results" not in path.name
]


def read_hipparcos(path, **options):
    """Return the data, and whether they were said to fail the refit test."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        obs = read_astrometry(path, **options)
    return obs, any("refit test" in str(each.message) for each in caught)


def check_hipparcos(path):
    obs, failed = read_hipparcos(path)
    lines = path.read_text().replace("|", " ").split("\n")
    n_records = sum(len(x.split()) in (7, 9, 10) and x.split()[0].isdigit() for x in lines)
    assert len(obs) + sum(obs.meta["rejected"].values()) == n_records
    assert failed == (path.parent.name == "dvd2007" and obs.source_id in UNSOUND_ON_DVD)
    if failed or not obs.meta["solution_type"].endswith("5"):
        return
    if path.parent.name == "esa1997":
        solution = [float(x.split()[2]) for x in lines if x[:3] in ("IH5", "IH6", "IH7")]
    else:
        solution = [float(x) for x in lines[10].split()[3:6]] if obs.meta["absolute"] else [0] * 3
    assert_allclose(fit_single_star(obs).astrometry.vector, [0, 0, *solution], atol=0.03)


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_file_reads(path):
    folder = path.parent.name
    expected = COUNTS.get(path.name) or COUNTS.get(folder)
    if path.parent.parent.name == "hipparcos":
        check_hipparcos(path)
    elif folder == "gost":
        rows = [
            x
            for x in path.read_text().splitlines()
            if x.strip() and not x.startswith(("#", "Target"))
        ]
        scans = read_gost(path)
        assert len(scans) == len(rows) and 0.6 < abs(scans.parallax_factor).max() < 0.75
    elif path.name == "164922_fixed.txt":
        with pytest.warns(DataWarning, match="1 repeated"):  # The file does hold one row twice.
            rv = read_rv(path)
        assert len(rv) == expected and rv.instruments == ("a", "j", "k")
    elif folder == "rv" or path.name == "epochrv.dat":
        assert len(read_rv(path, units="km/s" if path.suffix == ".rdb" else None)) == expected
    elif folder == "gaia_dr3_nss":
        assert len(list(iter_nss(path))) == expected
    else:
        assert sum(map(len, iter_astrometry(path, level="ccd"))) == expected


def test_single_star_fits_of_the_prerelease(prerelease_file):
    for obs in iter_astrometry(prerelease_file, level="ccd"):
        n_transits, n_ccds, parallax, error, *motion, chi2 = PRERELEASE[obs.source_id]
        fit = fit_single_star(obs)
        assert (len(set(obs.group)), len(obs)) == (n_transits, n_ccds)
        assert_allclose(
            [fit.astrometry.parallax.value, fit.errors["parallax"].value],
            [parallax, error],
            atol=6e-5,
        )
        assert_allclose(fit.astrometry.vector[3:], motion, atol=6e-4)
        assert fit.chi2 == pytest.approx(chi2, abs=0.06, rel=2e-7)


@pytest.mark.parametrize("level", ["transit", "ccd"])
def test_the_serialisations_of_the_datalink_sample_agree(data_dir, level):
    paths = sorted((data_dir / "gaia_dr4/datalink_samples").iterdir())
    first, *others = (read_astrometry(path, level=level) for path in paths)
    assert len(others) == 5
    for obs in others:  # The CSV file gives 32-bit numbers to eight digits.
        assert_allclose(as_rows(obs), as_rows(first), rtol=0, atol=1e-7)
        assert obs.meta["rejected"] == first.meta["rejected"]
    if level == "ccd":
        assert_allclose(
            fit_single_star(first).astrometry.vector[2:], [3.0644, -9.8971, 6.0116], atol=6e-5
        )


def test_astropy_and_pandas_agree_with_our_own_parsers(data_dir):
    import pandas as pd

    folder = data_dir / "gaia_dr4/datalink_samples"
    (xml,), (parquet,), (csv,) = (folder.glob(x) for x in ("* 1.xml", "*.parquet", "*.csv"))
    for table in (
        Table.read(xml),
        Table.read(xml).to_pandas(),
        pd.read_parquet(parquet),
        pd.read_csv(csv),
    ):
        assert_allclose(
            as_rows(read_astrometry(table)), as_rows(read_astrometry(xml)), rtol=0, atol=1e-7
        )


@pytest.mark.parametrize(
    ("name", "source_id", "period", "error", "a0"),
    [
        ("gaia_bh3_2024/epochast.dat", None, 4235.9, 109, 27.3),
        ("gaia_dr4/prerelease/*.xml", HD_114762, 83.918, 0.016, 1.877),
        ("gaia_dr4/prerelease/*.xml", GAIA_4, 578.4, 3.1, 0.251),
        ("hipparcos/esa1997/HIP1349.iad.txt", None, 404.9, 4.6, 19.6),
    ],
)
def test_known_orbits_from_a_blind_search(data_dir, name, source_id, period, error, a0):
    fit = fit_orbit(read_astrometry(next(data_dir.glob(name)), source_id=source_id))
    assert fit.orbit.period.value == pytest.approx(period, abs=error)
    assert fit.errors["period"].value == pytest.approx(error, rel=0.3)
    assert fit.orbit.a0.value == pytest.approx(a0, abs=fit.errors["a0"].value)


@pytest.mark.parametrize(
    ("name", "n_kept", "chi2", "parallax_error"),
    [
        ("esa1997/HIP1349.iad.txt", 91, 657.3, None),
        ("esa1997/027321.txt", 66, 62.8, 0.51),
        ("esa1997/044801.txt", 42, 40.3, 1.09),
        ("dvd2007/HIP027321.d", 111, 81.2, 0.131),
        ("java2014/H027321.d", 111, 83.3, 0.131),
        ("java2014/H003850.d", 94, 85.4, None),
    ],
)
def test_hipparcos_reference_fits(data_dir, name, n_kept, chi2, parallax_error):
    obs = read_astrometry(
        data_dir / "hipparcos" / name, catalogue=data_dir / "hipparcos/catalogues"
    )
    fit = fit_single_star(obs)
    assert len(obs) == n_kept and fit.chi2 == pytest.approx(chi2, abs=0.15)
    assert parallax_error is None or fit.errors["parallax"].value == pytest.approx(
        parallax_error, rel=0.01
    )


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("esa1997/5313.txt", [-8.50, -19.91]),
        ("esa1997/50103.txt", [4.40, 7.17, -10.66, 7.79]),
        ("dvd2007/HIP009631.d", [4.81, -1.58]),
        ("java2014/H000581.d", [5.36, 2.63]),
        ("java2014/H010160.d", [4.12, 2.87, 14.28, 17.25]),
    ],
)
def test_the_catalogues_accelerations_are_in_the_positions(data_dir, name, terms):
    obs = read_astrometry(
        data_dir / "hipparcos" / name, catalogue=data_dir / "hipparcos/catalogues"
    )
    assert_allclose(
        fit_single_star(obs, n_parameters=5 + len(terms)).parameter_values[5:], terms, atol=0.03
    )


def test_repaired_files_give_the_catalogues_goodness_of_fit(data_dir):
    surplus = dict.fromkeys((39, 651, 4427, 18907, 43023), 1)
    surplus |= {94046: 2, 44050: 3, 1550: 4, 114114: 4, 17447: 5, 94312: 5, 37515: 6, 21000: 10}
    for hip, n_surplus in surplus.items():
        obs = read_astrometry(data_dir / f"hipparcos/java2014/H{hip:06d}.d")
        assert next(iter(obs.meta["rejected"].values())) == n_surplus
        assert fit_single_star(obs).goodness_of_fit == pytest.approx(obs.meta["f2"], abs=0.03)


def test_the_two_tables_of_bh3s_velocities_agree(data_dir):
    table = read_rv(data_dir / "gaia_bh3_2024/epochrv.dat")
    rdb = read_rv(data_dir / "rv/Gaia_RVs_BH3.rdb", units="km/s", time_scale="tcb")
    assert table.velocity[0] == -338.62 * u.km / u.s
    assert_allclose(np.array(table.arrays), np.array(rdb.arrays), rtol=1e-12)


def test_catalogue_orbits_agree_with_dpacs_own_tool(data_dir):
    reference = Table.read(data_dir / "gaia_dr3_nss/reference_campbell_nsstools.csv")
    orbits = iter_nss(data_dir / "gaia_dr3_nss/nss_two_body_orbit_rows.csv")
    for row, each in zip(reference, orbits, strict=True):
        assert each.source_id == row["source_id"]
        for ours, theirs in {
            "a0": "a0",
            "inclination": "inclination",
            "node_angle": "nodeangle",
        }.items():
            difference = getattr(each.orbit, ours).value - row[theirs]
            assert abs((difference + 90) % 180 - 90) < 1e-4
            assert each.errors[ours].value == pytest.approx(row[f"{theirs}_error"], rel=1e-3)
        if each.solution_type == "Orbital":
            assert float(each.orbit.a0 / each.errors["a0"]) == pytest.approx(
                each.meta["significance"], rel=1e-4
            )
        else:  # The spectroscopic constants point the same way as the astrometric ω.
            omega = each.orbit.arg_periastron
            assert each.values["C"] * np.sin(omega) + each.values["H"] * np.cos(omega) > 0
