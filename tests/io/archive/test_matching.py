"""From a DR3 identifier or a name to a source of DR4."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.coordinates.name_resolve import sesame_url
from astropy.table import Table
from astropy.time import Time

from gaia_astrom import DataError, DataWarning, query_astrometry
from gaia_astrom.io import Archive
from tests.support.archive import answer, cut
from tests.support.made_up_files import SOURCE

POSITION = "%J 269.45207696 +04.69336497 = 17:57:48.49 +04:41:36.1"


@pytest.fixture
def archive(server):
    server.link(
        (SOURCE, SOURCE + 128, 3.0, 0.01),
        (SOURCE, 11, 1700.0, 6.0),
        (20, 21, 90.0, 0.5),
        (20, 22, 240.0, 1.1),
        (30, 31, 4.0, 3.5),
        (40, 41, 1500.0, 0.0),
        (50, 51, 2.0, np.nan),
    )
    return Archive(server=server.url)


@pytest.mark.parametrize("prefix", ["Gaia DR3 ", "gaia  edr3 ", "Gaia_DR3_", "DR3 "])
def test_a_dr3_identifier_is_cross_matched_once(server, archive, prefix):
    for _ in range(2):
        obs = query_astrometry(f"{prefix}{SOURCE}", server=server.url)
        assert (obs.source_id, obs.meta["asked_as"]) == (SOURCE + 128, f"Gaia DR3 {SOURCE}")
    assert len(server.requests) == 2


def test_an_identifier_of_the_release_itself_needs_no_match(server):
    assert Archive(server=server.url, release="Gaia DR3").source_id("Gaia DR3 5") == 5
    assert Archive(server=server.url, release="Gaia DR4_INT4").source_id("Gaia DR4 5") == 5
    assert not server.requests


@pytest.mark.parametrize(
    ("dr3_id", "message"),
    [
        (20, "ambiguous.*21 at 90 mas, ΔG 0.50; 22 at 240 mas, ΔG 1.10"),
        (30, "doubtful.*31 at 4 mas, ΔG 3.50"),
        (40, "doubtful.*41 at 1500 mas"),
        (60, "no counterpart in Gaia DR4"),
    ],
)
def test_an_unclear_match_is_said_and_not_picked(server, archive, dr3_id, message):
    with pytest.raises(DataError, match=message):
        archive.astrometry(f"Gaia DR3 {dr3_id}")
    assert not server.batches


def test_a_list_may_mix_every_kind(server, archive):
    server.names["HIP 77"] = [POSITION, "%I.0 HD 1", "%I Gaia DR2 49", "%I Gaia DR3 50"]
    stars = ["HIP 77", "Gaia DR3 20", 7, f"Gaia DR3 {SOURCE}", 51, "Nobody's star"]
    with pytest.warns(DataWarning, match="Left out 2 of 6.*ambiguous.*not known to Sesame"):
        assert [obs.source_id for obs in archive.astrometry(stars)] == [51, 7, SOURCE + 128]
    assert sum("QUERY" in each for each in server.requests) == 1
    table = archive.cross_match(stars)
    assert table["star"].tolist() == list(map(str, stars))
    assert table["source_id"].tolist() == [51, None, 7, SOURCE + 128, 51, None]
    assert [bool(x) for x in table["remark"]] == table["source_id"].mask.tolist()


def test_a_name_stays_text(server, archive):
    name = "BD+20 2457'); DROP TABLE x --&a=/#é"
    server.names[name] = [POSITION, "%I Gaia DR3 50"]
    assert archive.source_id(name) == 51
    query = "SELECT * FROM gaiadr4.dr3_neighbourhood WHERE dr3_source_id IN (50)"
    assert server.requests[1]["QUERY"] == query


@pytest.mark.parametrize(
    "lines",
    [[POSITION, "%I Gaia DR3 50", "%I Gaia DR3 40"], [POSITION, "%I Gaia DR3 50", "%J 1.5 -2.5"]],
)
def test_a_name_of_several_objects_is_ambiguous(server, archive, lines):
    server.names["61 Cyg"] = lines
    with pytest.raises(DataError, match=r"'61 Cyg' is ambiguous.*Gaia DR3 50"):
        archive.source_id("61 Cyg")


def test_a_name_without_a_gaia_identifier_is_matched_where_the_stars_were_in_2000(server, archive):
    then = SkyCoord(
        269.45207696 * u.deg, 4.69336497 * u.deg, distance=10 * u.pc, obstime=Time("J2000"),
        pm_ra_cosdec=-801.5 * u.mas / u.yr, pm_dec=10362.4 * u.mas / u.yr,
    )  # fmt: skip
    now = then.apply_space_motion(Time("J2017.5"))
    rows = [
        (1, now.ra.deg, now.dec.deg, -801.5, 10362.4, 2017.5, 8.2),
        (2, then.ra.deg, then.dec.deg + 3 / 3600, np.nan, np.nan, 2017.5, 19.0),
    ]
    names = ("source_id", "ra", "dec", "pmra", "pmdec", "ref_epoch", "phot_g_mean_mag")
    sources = server.tables["gaiadr4.gaia_source"] = Table(rows=rows, names=names)
    server.names = {"Fast star": [POSITION], "Same star": [POSITION], "Void": ["%J 1.0 -1.0"]}
    for _ in range(2):
        with pytest.warns(DataWarning, match=r"position alone, to 1 at \d mas, G 8.20"):
            assert archive.astrometry("Fast star").source_id == 1
    sources["dec"][1] -= 1.5 / 3600
    with pytest.raises(DataError, match=r"ambiguous.*2 at 1500 mas, G 19.00"):
        archive.source_id("Same star")
    with pytest.raises(DataError, match="no counterpart"):
        archive.source_id("Void")


def test_sesame_is_asked_at_each_address_and_a_cut_answer_is_not_believed(server, archive):
    server.names["HD 1"] = [POSITION, "%I Gaia DR3 50"]
    server.always = cut(0.2, framing="none")
    with pytest.raises(ConnectionError, match="'HD 1' could not be looked up"):
        archive.source_id("HD 1")
    server.always = None
    with sesame_url.set([f"{server.url}nowhere/", f"{server.url}sesame/"]):
        assert archive.source_id("HD 1") == 51


def test_the_archives_names_can_be_replaced(server, archive):
    table = server.tables.pop("gaiadr4.dr3_neighbourhood")
    with pytest.raises(ConnectionError, match=r'Unknown table "gaiadr4\.dr3_neighbourhood"'):
        archive.source_id("Gaia DR3 50")
    table.rename_column("source_id", "dr4_source_id")
    table["angular_distance"].convert_unit_to(u.arcsec)
    server.tables["dr4.links"], names = table, {"schema": "dr4", "match_table": "links"}
    with pytest.raises(DataError, match=r"dr4_source_id.*names=\{'match_id'"):
        Archive(server=server.url, names=names).source_id("Gaia DR3 50")
    renamed = Archive(server=server.url, names=names | {"match_id": "dr4_source_id"})
    assert renamed.cross_match(["Gaia DR3 50", "Gaia DR3 40"])["source_id"].tolist() == [51, None]


@pytest.mark.parametrize("fault", [answer(b""), cut(0.9, framing="none")])
def test_a_cut_table_is_not_taken_for_no_counterpart(server, archive, fault):
    server.always = fault
    with pytest.raises(DataError, match="reply cannot be read"):
        archive.source_id("Gaia DR3 50")


@pytest.mark.parametrize("n_in_hand", [1, 500])
def test_two_stars_of_dr3_are_not_merged_in_silence(server, monkeypatch, n_in_hand):
    monkeypatch.setattr("gaia_astrom.io.archive.download._STARS_IN_HAND", n_in_hand)
    server.link((5, 7, 3.0, 0.0), (6, 7, 400.0, 0.7))
    archive, stars = Archive(server=server.url, batch_size=1), ["Gaia DR3 5", "Gaia DR3 6", 7]
    with pytest.warns(DataWarning, match="'Gaia DR3 6'.* ambiguous: 7 .* 'Gaia DR3 5' too"):
        assert [obs.source_id for obs in archive.astrometry(stars)] == [7]
    assert archive.cross_match(stars)["source_id"].tolist() == [7, None, 7]
