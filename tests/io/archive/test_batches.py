"""Batches, the cache and resuming, against a stand-in on loopback."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

import gaia_astrom as ga
from gaia_astrom import DataError, DataWarning, query_astrometry
from gaia_astrom.io import Archive
from tests.support import archive as stand_in
from tests.support.archive import PASSWORD, USER, answer, busy, cut, epochs, stall, zipped
from tests.support.made_up_files import SOURCE, along_scan, nested, votable


def is_own(obs):
    """Tell whether the measurements are those that the stand-in has for this source."""
    parallax = stand_in.parallax_of(obs.source_id)
    days, angle, factor, position, *_ = obs.arrays
    expected = along_scan(obs.arrays.years, np.degrees(angle), factor, parallax)
    return len(days) == stand_in.N_TRANSITS and abs(position - expected).max() < 1e-3


def ids_of(found):
    assert all(map(is_own, found))
    return [obs.source_id for obs in found]


def test_the_request_is_astroquerys(server):
    assert ids_of([query_astrometry(SOURCE, server=server.url)]) == [SOURCE]
    assert server.requests == [
        {
            "ID": str(SOURCE),
            "RELEASE": "Gaia DR4",
            "RETRIEVAL_TYPE": "EPOCH_ASTROMETRY",
            "DATA_STRUCTURE": "DATAMODEL_GAIA",
            "FORMAT": "votable",
            "VALID_DATA": "false",
            "USE_ZIP_ALWAYS": "true",
            "path": "/data-server/data",
            "cookie": None,
        }
    ]


@pytest.mark.parametrize("structure", ["DATAMODEL_GAIA", "DATAMODEL_STANDARD"])
def test_batches_fit_the_quota_and_keep_the_order(server, structure):
    server.absent = {9}
    ids = [60, *range(1, 53), 60]
    with pytest.warns(DataWarning, match="no Gaia DR4 epoch astrometry for 1 of 53 sources: 9\\."):
        found = query_astrometry(ids, server=server.url, names={"structure": structure})
    assert ids_of(found) == [each for each in ids[:-1] if each != 9]
    assert list(map(len, server.batches)) == [50, 3]


def test_batches_shrink_to_a_quota_that_the_server_names(server):
    server.quotas = (4, 4)
    assert ids_of(query_astrometry(range(1, 11), server=server.url)) == list(range(1, 11))
    assert list(map(len, server.batches)) == [10, 4, 4, 2] and not server.waits
    server.quotas = (0, 0)
    with pytest.raises(ConnectionError, match=r"max: 0, found: 1"):
        query_astrometry(11, server=server.url)


def test_the_cache_is_by_source(server):
    archive = Archive(server=server.url)
    archive.astrometry([1, 2, 3])
    assert ids_of(query_astrometry([3, 4, 1], server=server.url.rstrip("/"))) == [3, 4, 1]
    assert len(archive.astrometry("2", level="ccd")) == 9 * stand_in.N_TRANSITS
    assert server.batches == [[1, 2, 3], [4]]
    for options in ({"cache": False}, {"release": "Gaia DR5"}):
        query_astrometry(1, server=server.url, **options)
    assert server.batches[2:] == [[1], [1]]


@pytest.mark.parametrize("pattern", ["*/*.zip", "*/.index/*/*"])
@pytest.mark.parametrize("damage", [lambda x: x[:-1], lambda x: x[:9] + b"?" + x[10:], None])
def test_a_damaged_cache_is_fetched_again(server, tmp_path, pattern, damage):
    query_astrometry([1, 2], server=server.url)
    for path in (tmp_path / "cache").glob(pattern):
        path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    for _ in range(2):
        assert ids_of(query_astrometry([1, 2], server=server.url)) == [1, 2]
    assert server.batches == [[1, 2], [1, 2]]


def test_an_absence_is_believed_for_a_day_and_not_once_signed_in(server, tmp_path):
    server.absent = {2}
    for _ in range(2):
        with pytest.warns(DataWarning, match="sources: 2"):
            query_astrometry([1, 2], server=server.url)
    with pytest.raises(DataError, match="has no"):
        query_astrometry(2, server=server.url, user=USER, password=PASSWORD)
    assert server.batches == [[1, 2], [2]]
    server.absent = set()
    for path in (tmp_path / "cache").glob("*/.index/*/*"):
        os.utime(path, (0, path.stat().st_mtime - 90_000))
    assert ids_of(query_astrometry([1, 2], server=server.url)) == [1, 2]
    assert server.batches[2:] == [[2]]


def test_replies_cached_by_request_are_still_used(server, tmp_path):
    request = (
        "{'ID': '7,8', 'RELEASE': 'Gaia DR4', 'RETRIEVAL_TYPE': 'EPOCH_ASTROMETRY', "
        "'DATA_STRUCTURE': 'DATAMODEL_GAIA', 'FORMAT': 'votable', 'VALID_DATA': 'false', "
        "'USE_ZIP_ALWAYS': 'true'}"
    )
    digest = hashlib.sha256(f"('{server.url}', {request})".encode()).hexdigest()[:32]
    (tmp_path / "cache").mkdir()
    (tmp_path / f"cache/epoch_astrometry_{digest}.zip").write_bytes(zipped(epochs([7, 8])))
    assert ids_of(query_astrometry([7, 8], server=server.url)) == [7, 8]
    assert not server.requests


def test_a_cache_that_cannot_be_written_only_warns(server, tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.warns(DataWarning, match="could not be cached") as caught:
        assert ids_of(query_astrometry([1, 2], server=server.url, batch_size=1)) == [1, 2]
    assert len(caught) == 1


def test_a_reply_must_name_its_sources_unless_one_was_asked_for(server):
    table = nested(n=3)
    table.remove_column("source_id")
    server.always = answer(zipped(votable(table)))
    assert [query_astrometry(5, server=server.url).source_id for _ in range(2)] == [5, 5]
    with pytest.raises(DataError, match="does not say which source"):
        query_astrometry([6, 7], server=server.url)


def test_other_sources_are_neither_cached_nor_taken_for_no_data(server, tmp_path):
    server.always = answer(zipped(epochs([1, 77])))
    with pytest.raises(DataError, match=r"other sources.*not known whether") as caught:
        query_astrometry(2, server=server.url)
    assert "has no" not in str(caught.value)
    with pytest.warns(DataWarning, match=r"not known whether.*1 of 2 sources: 2"):
        assert ids_of(query_astrometry([1, 2], server=server.url)) == [1]
    with pytest.raises(DataError, match="not known whether"):
        ga.fit_many(Archive(server=server.url).download([1, 2]), progress=False)
    assert not (tmp_path / "cache").exists()
    query_astrometry(1, server=server.url)  # This has all that was asked for, which alone is noted.
    server.always = None
    assert ids_of(query_astrometry([1, 2, 77], server=server.url)) == [1, 2, 77]
    assert server.batches[-1] == [2, 77]


def test_an_unusable_source_costs_only_itself(server):
    table = nested(ids=[1, 2], n=3)
    table["used_by_agis_al"][3:] = False
    server.always = answer(zipped(votable(table), votable(table[:0])))
    with pytest.warns(DataWarning, match="Left out 1 of 2.*Source 2: No usable measurement"):
        assert len(query_astrometry([1, 2], server=server.url)) == 1


@pytest.mark.parametrize(
    "given",
    [
        np.array([SOURCE, 2]),
        Table({"id": [SOURCE, 2]})["id"],
        pd.Series([SOURCE, 2]),
        np.array([str(SOURCE), "2"], "S"),
        [f"Gaia DR4 {SOURCE}", " 2 "],
        iter([SOURCE, 2]),
    ],
)
def test_identifiers_come_in_any_collection(server, given):
    assert ids_of(query_astrometry(given, server=server.url)) == [SOURCE, 2]


@pytest.mark.parametrize(
    ("stars", "options", "message"),
    [
        (1.45749e18, {}, "must be an integer"),
        ([1, "1.45749E+18"], {}, "must be an integer"),
        ("1,2", {}, "must be an integer"),
        ("Gaia DR3 1.4e18", {}, "must be an integer"),
        ("", {}, "must be an integer"),
        (pd.DataFrame({"source_id": [1]}), {}, "not the whole table"),
        (1, {"level": "frame"}, "level must be"),
        (1, {"timeout": 0}, "timeout must be"),
        (1, {"retries": -1}, "retries must be"),
        (1, {"batch_size": 0}, "batch_size must be"),
        (1, {"names": {"table": "x"}}, "Each key of names"),
        (1, {"names": {"match_table": "x WHERE 1=1"}}, "one plain name"),
    ],
)
def test_bad_arguments_are_refused_before_any_request(server, stars, options, message):
    with pytest.raises(DataError, match=message):
        query_astrometry(stars, server=server.url, **options)
    assert not server.requests


def test_a_download_asks_only_for_what_is_used(server):
    download = Archive(server=server.url, batch_size=2).download(range(1, 10**5))
    assert not server.requests and "99,999 stars" in repr(download)
    assert ids_of([obs for _, obs in zip(range(3), download, strict=False)]) == [1, 2, 3]
    assert server.batches == [[1, 2], [3, 4]]


def test_a_survey_takes_a_download_and_resumes_with_it(server, tmp_path):
    server.absent = {4}
    archive = Archive(server=server.url, batch_size=3, retries=0)
    options = {"output": tmp_path / "rows", "chunk_size": 2, "workers": 1, "progress": False}
    stars = [*range(1, 10), "No such star"]
    server.faults = [None, None, None, busy()]
    with pytest.raises(ConnectionError, match="503"):
        ga.fit_many(archive.download(stars), prescreen=True, **options)
    done = {path: path.stat().st_mtime_ns for path in options["output"].glob("part-*")}
    assert len(done) == 2
    with pytest.warns(DataWarning):
        rows = ga.fit_many(archive.download(stars), prescreen=True, **options)
    assert done == {path: path.stat().st_mtime_ns for path in done}
    assert rows["source_id"].tolist() == [*range(1, 10), None]
    assert set(np.delete(rows["status"], [3, 9])) == {"screened out: a single star fits"}
    assert "has no Gaia DR4" in rows["status"][3] and "not known to Sesame" in rows["status"][9]
    assert server.delivered == dict.fromkeys({*range(1, 10)} - {4}, 1)
    with pytest.raises(DataError, match=r"level='ccd' to Archive\.download"):
        ga.fit_many(archive.download(stars), level="ccd", progress=False)


CHILD = """
import sys
from gaia_astrom.io import query_astrometry
from gaia_astrom.io.archive import connection
connection.sleep = lambda seconds: None
query_astrometry(range({first}, {first} + 1000), server=sys.argv[1], timeout=300)
"""


def test_a_thousand_sources_come_once_through_faults_and_a_kill(server):
    ids = list(range(SOURCE, SOURCE + 1000))
    server.absent, server.quotas = set(ids[7::100]), (40, 40)
    server.faults = [None, None, busy(), busy(Retry_After="30"), None, cut(), None, None, stall]
    command = [sys.executable, "-c", CHILD.format(first=SOURCE), server.url]
    with subprocess.Popen(command, cwd=Path(ga.__file__).parents[1]) as child:
        while not server.stalled.wait(0.05) and child.poll() is None:
            pass
        child.kill()
    assert child.returncode != 0 and len(server.delivered) == 4 * 40 - 2

    server.quotas = (30, 30)
    server.faults = [None, None, stall, None, busy(), cut(framing="none"), cut(framing="chunks")]
    with pytest.warns(DataWarning, match="for 10 of 1000 sources"):
        found = query_astrometry(ids, server=server.url, timeout=2)
    expected = [each for each in ids if each not in server.absent]
    assert ids_of(found) == expected and not server.faults
    assert server.delivered == dict.fromkeys(expected, 1)
