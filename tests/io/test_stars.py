"""Tables of star masses and of hosts, in every form that astrometry may take."""

import gzip
import io

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable, Table
from numpy.testing import assert_allclose

from gaia_astrom import DataError, DataWarning
from gaia_astrom.io import iter_nss, read_hosts, read_star_masses
from tests.support.made_up_files import nss_row, nss_text

IDS = [1234567890123456768, 4321987654321987072]
STARS = QTable(
    {
        "source_id": IDS,
        "star_mass": [0.8, 1.25] * u.Msun,
        "distance": [20, 50] * u.pc,
        "g_mag": [7.5, 9],
        "metallicity": [0.1, -0.25],
    }
)
HEADER = "source_id,star_mass [solMass],distance [pc],g_mag,metallicity"
CSV = f"{HEADER}\n{IDS[0]},0.8,20,7.5,0.1\n{IDS[1]},1.25,50,9,-0.25\n"


def written(form):
    buffer = io.StringIO() if form.startswith("ascii") else io.BytesIO()
    Table(STARS).write(buffer, format=form)
    buffer.seek(0)
    return buffer


FORMS = {
    "csv": lambda: CSV.encode(),
    "gzip": lambda: gzip.compress(CSV.encode()),
    "European": lambda: CSV.replace(",", ";").replace(".", ",").encode("utf-16"),
    "title": lambda: f"My stars\n\n{CSV}".replace("\n", "\r\n").encode("utf-8-sig"),
    "spaces": lambda: CSV.replace(",", "  ").replace("metallicity", "[Fe/H]").encode(),
    "row of units": lambda: CSV.replace(
        HEADER, "source_id,mass,distance,g_mag,feh\n,Msun,pc,,"
    ).encode(),
    "spellings": lambda: CSV.replace("star_mass [solMass]", "Mass (M☉)").encode(),
    "units in names": lambda: CSV.replace(" [solMass]", "_msun").replace(" [pc]", "_pc").encode(),
    "designations": lambda: CSV.replace("\n", "\nGaia DR3 ", 2).encode(),
    "ecsv": lambda: written("ascii.ecsv"),
    "ipac": lambda: written("ascii.ipac"),
    "machine-readable": lambda: written("ascii.mrt"),
    "fits": lambda: written("fits"),
    "votable": lambda: written("votable"),
    "pandas": lambda: pd.read_csv(io.StringIO(CSV)).rename(columns={"metallicity": "[Fe/H]"}),
    "astropy's reading of the csv": lambda: Table.read(CSV, format="ascii.csv"),
    "lists of quantities": lambda: {name: list(column) for name, column in STARS.items()},
    "logarithms": lambda: dict(STARS) | {"star_mass": u.Dex(STARS["star_mass"])},
    "two tables": lambda: [STARS[:1], STARS[1:]],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_stars(form):
    hosts, masses = read_hosts(FORMS[form]()), read_star_masses(FORMS[form]())
    assert hosts["source_id"].tolist() == masses["source_id"].tolist() == IDS
    assert hosts["row"].tolist() == [0, 1]
    assert u.allclose(masses["star_mass"], STARS["star_mass"])
    for name in STARS.colnames[1:]:
        assert u.allclose(hosts[name], STARS[name])


def test_the_gaia_archives_names_imply_their_units():
    content = (
        b"source_id,ra,dec,parallax,phot_g_mean_mag,mh_gspphot,distance_gspphot,mass_flame,"
        b"mass_flame_lower,mass_flame_upper\n7,120,-35,40,8,0.1,26,0.9,0.86,0.96\n"
    )
    (host,), (mass,) = read_hosts(content), read_star_masses(content)
    assert (host["distance"], host["dec"]) == (25 * u.pc, -35 * u.deg)
    assert u.allclose([mass["star_mass"], mass["star_mass_error"]], [0.9, 0.05] * u.Msun)
    assert read_hosts(content, columns={"parallax": None})["distance"] == 26 * u.pc
    with pytest.raises(DataError, match="unit of column 'parallax' is not stated"):
        read_hosts(content.replace(b"phot_g_mean_mag", b"g_mag"))


def test_the_error_is_that_of_the_stars_mass_and_in_its_unit():
    table = read_star_masses(b"source_id,Mass [Mjup],e_Mass,flux_ratio [%]\n7,1000,100,2\n")
    assert u.allclose(table["star_mass_error"], 100 * u.Mjup) and table["flux_ratio"] == 0.02
    with_planets = b"source_id,mass,mass_error,star_mass [solMass]\n7,3,0.5,0.8\n"
    with pytest.warns(DataWarning, match="'mass_error' is not used.*taken to be exact"):
        (row,) = read_star_masses(with_planets)
    assert (row["star_mass"].value, row["star_mass_error"].value) == (0.8, 0)


def test_a_mass_without_a_unit_is_solar_with_a_warning():
    content = b"source_id,star_mass\n7,8\n"
    with pytest.warns(DataWarning, match="states no unit, and is taken to be in solMass"):
        assert read_star_masses(content)["star_mass"] == 8 * u.Msun
    assert u.allclose(
        read_star_masses(content, units={"star_mass": "Mjup"})["star_mass"], 8 * u.Mjup
    )


@pytest.mark.parametrize(
    "head", ["source_id,Mass\n,in Mjup", "# In Jupiter masses\nsource_id,Mass"]
)
def test_a_mass_is_not_taken_to_be_solar_against_a_remark(head):
    with pytest.raises(DataError, match="unit of column 'Mass' is not stated"):
        read_star_masses(f"{head}\n3,90\n4,100\n".encode())


def test_the_result_says_which_mass_it_took():
    content = b"source_id,mass [Msun],mass_flame\n3,0.9,0.5\n"
    with pytest.warns(DataWarning, match="star's mass, and not 'mass_flame'"):
        (record,) = read_star_masses(content).meta["tables"]
    assert record["columns"]["star_mass"] == "mass [Msun]"
    assert record["unused_columns"] == ["mass_flame"]
    assert read_star_masses(content, columns={"star_mass": "mass"})["star_mass"] == 0.9 * u.Msun


def test_bad_masses_are_reported_by_line():
    rows = ["1,0.5", "2,", "3,-999", "4,heavy", ",0.7", "Mean,0.6", "8,inf", "9,0.9"]
    with pytest.warns(DataWarning) as caught:
        table = read_star_masses("\n".join(["source_id,mass [Msun]", *rows, ""]).encode())
    assert table["source_id"].tolist() == [1, 9] and table["star_mass"].value.tolist() == [0.5, 0.9]
    reports = ["6 of 8 rows", "empty in line 3", "(-999) in lines 4, 8", "('heavy') in line 5"]
    for report in (*reports, "empty in line 6", "not a source_id in line 7"):
        assert report in str(caught[0].message)


def test_a_row_with_too_many_cells_does_not_refuse_the_others():
    content = b"source_id,mass [Msun],e_mass\n1,0.5,0.01\n2,0,75,0.02\n3,0.9,0.03\n4,1.1,0.04\n"
    with pytest.warns(DataWarning) as caught:
        table = read_star_masses(content)
    assert "Line 3 has 4 cells" in str(caught[0].message)
    assert table["source_id"].tolist() == [1, 3, 4]
    assert table["star_mass"].value.tolist() == [0.5, 0.9, 1.1]


def test_a_mass_that_lacks_its_error_among_others_is_named():
    with pytest.warns(DataWarning, match="1 of 2 masses have no error"):
        table = read_star_masses(b"source_id,mass [Msun],e_mass\n1,0.5,0.01\n2,0.7,\n")
    assert table["star_mass_error"].value.tolist() == [0.01, 0]


@pytest.mark.parametrize("name", ["mass_mjup", "m_earth", "log_mass"])
def test_a_mass_is_not_taken_to_be_solar_against_its_name(name):
    with pytest.raises(DataError, match="is not stated"):
        read_star_masses({"source_id": [1], name: [0.5]}, columns={"star_mass": name})


def test_a_unit_of_another_kind_is_not_to_be_relabelled():
    with pytest.raises(DataError, match=r"said to be in '%'.*If not, convert the column"):
        read_star_masses(b"source_id,mass [Msun],mass_err [%]\n1,0.5,5\n")


def test_a_source_that_is_listed_with_two_masses_gets_neither():
    table = {"source_id": [3, 2, 1, 2, 3], "star_mass": [1, 0.5, 0.7, 0.6, 1] * u.Msun}
    with pytest.warns(DataWarning, match="source 2 twice"):
        masses = read_star_masses(table)
    assert masses["source_id"].tolist() == [1, 3]
    assert_allclose(masses["star_mass"].value, [0.7, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"distance": None, "parallax": [5, 0] * u.mas}, r"'parallax' is not from .* row 1"),
        ({"metallicity": [0, np.nan]}, "'metallicity' is empty in row 1"),
        ({"g_mag": np.ma.array([8, 9], mask=[0, 1])}, "'g_mag' is empty in row 1"),
        ({"weight": [1, -1]}, "'weight' is not from .* row 1"),
        ({"ra": [1, 2] * u.deg, "dec": [3, np.nan] * u.deg}, "'dec' is empty in row 1"),
    ],
)
def test_a_bad_host_is_named_by_column_and_row(changes, message):
    columns = {name: x for name, x in (dict(STARS) | changes).items() if x is not None}
    with pytest.warns(DataWarning, match=message):
        assert read_hosts(columns)["source_id"].tolist() == IDS[:1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"g_mag": None}, "no column for g_mag"),
        ({"distance": None}, "no column for distance"),
        ({"ra": [1, 2] * u.deg}, "no column for dec"),
        ({"distance": [1, 2]}, "unit of column 'distance' is not stated"),
        ({"distance": [1, 2] * u.mas}, "not a unit like pc"),
        ({"distance": [9, 8] * u.km}, "No row can be used. Column 'distance' .* rows 0, 1"),
        ({"g_mag": [9, 8] * u.Jy}, "not a unit like mag"),
        ({"Mact": [1, 1], "star_mass": None}, "read_trilegal"),
        (dict(STARS[:0]), "no rows"),
    ],
)
def test_a_table_without_usable_hosts_is_refused(changes, message):
    columns = {name: x for name, x in (dict(STARS) | changes).items() if x is not None}
    with pytest.raises(DataError, match=message):
        read_hosts(columns)


def test_hosts_keep_identifiers_that_are_names_or_missing():
    for ids, expected in ((["HD 1", "7-8-1"], ["HD 1", "7-8-1"]), (["", "7"], [None, 7])):
        assert read_hosts(dict(STARS) | {"source_id": ids})["source_id"].tolist() == expected


ROUNDINGS = {
    "padded with zeros": lambda x: str(x)[:15] + "0000",
    "scientific": lambda x: f"{x:.5E}",
    "through a float": lambda x: f"{x:.1f}",
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounded_identifiers_refuse_every_table(rounding):
    exact = 128 * np.random.default_rng(0).integers(10**18 // 128, 6 * 10**18 // 128, 50)
    ids = [*map(ROUNDINGS[rounding], exact.tolist())]
    stars = "\n".join([HEADER, *(f"{x},0.8,20,7.5,0.1" for x in ids), ""]).encode()
    orbits = nss_text(*(nss_row(source_id=x) for x in ids)).encode()
    for read, content in ((read_star_masses, stars), (read_hosts, stars), (iter_nss, orbits)):
        for source in (content, pd.read_csv(io.BytesIO(content))):
            with pytest.raises(DataError, match=r"spreadsheet"):
                list(read(source))
