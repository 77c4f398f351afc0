"""Small versions of ``python -m validation.validate_survey``."""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import astropy.units as u
import pytest

import gaia_astrom as ga
from gaia_astrom.cli import main
from gaia_astrom.survey import many, read_survey
from tests.support import esa_files
from tests.support import survey_disturbances as checks
from tests.support.survey_runs import parts, require_equal, survey

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="these fork, and send signals"),
    pytest.mark.filterwarnings("ignore:This process .* is multi-threaded"),
]


def test_kills(catalogue_file, catalogue_rows, tmp_path):
    assert checks.kills(catalogue_file, catalogue_rows, tmp_path, n_kills=6, chunk_size=8) >= 2


def test_ctrl_c(catalogue_file, catalogue_rows, tmp_path):
    assert 0 < checks.ctrl_c(catalogue_file, catalogue_rows, tmp_path, chunk_size=4) < 320


def test_full_disk(catalogue_file, catalogue_rows, tmp_path):
    assert 0 < checks.full_disk(catalogue_file, catalogue_rows, tmp_path) < 320


def test_an_interruption_says_how_to_go_on(stars, tmp_path):
    def stream():
        yield from stars[:9]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="Run again to continue"):
        survey(stream(), tmp_path, workers=1, chunk_size=4)
    assert len(parts(tmp_path)) == 2
    require_equal(survey(stars, tmp_path), survey(stars))


def test_another_process_is_kept_out_until_the_first_dies(catalogue_file, catalogue_rows, tmp_path):
    with checks.running(catalogue_file, tmp_path, search="exhaustive"):
        checks.wait_for((tmp_path / "_survey.json").exists)
        with pytest.raises(ga.DataError, match="Another run is writing"):
            survey(catalogue_file, tmp_path, overwrite=True)
    require_equal(survey(catalogue_file, tmp_path, overwrite=True), catalogue_rows)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_children(stars, tmp_path, method):
    checks.in_child(method, stars, survey(stars), tmp_path)


@pytest.mark.skipif(not all(map(shutil.which, checks.UNPRIVILEGED[:1])), reason="no setpriv")
def test_read_only_install():
    with tempfile.TemporaryDirectory() as folder:  # This can remove read-only folders.
        shown = checks.read_only_install(Path(folder), "scans", "--ra", "10", "--dec", "20")
    assert "parallax_factor" in shown


@pytest.fixture(scope="module")
def client():
    with checks.local_client() as client:
        yield client


def test_a_cluster_gives_the_same_rows(client, stars, catalogue_file):
    masses = {"source_id": [stars[0].source_id], "star_mass": [1] * u.Msun}
    sources = [*stars[:4], stars[4][:5], "missing.xml"]
    for options in ({"star_masses": masses}, {"radial_velocity": 9 * u.km / u.s}):
        with pytest.warns(ga.DataWarning, match="2 of 6"):
            here, there = (
                survey(sources, client=x, chunk_size=2, **options) for x in (None, client)
            )
        require_equal(there, here)


def test_the_client_neither_reads_nor_writes(
    client, catalogue_file, catalogue_rows, tmp_path, monkeypatch
):
    for name in ("tasks.split_parquet", "reading.stream_records", "parts.PartWriter.write"):
        monkeypatch.setattr(f"gaia_astrom.survey.{name}", None)
    command = ["survey", str(catalogue_file), "--output", str(tmp_path)]
    assert main([*command, "--scheduler", client.scheduler.address]) == 0
    require_equal(read_survey(tmp_path), catalogue_rows)


def test_workers_share_one_of_esas_tables(client, tmp_path, monkeypatch):
    rows = [row for star in esa_files.stars(6) for row in star]
    (tmp_path / "a.xml").write_bytes(esa_files.content("binary2", rows))
    expected = survey(tmp_path / "a.xml")
    for name in ("tasks.index_table", "reading.stream_records"):
        monkeypatch.setattr(f"gaia_astrom.survey.{name}", None)
    found = survey(tmp_path / "a.xml", tmp_path / "out", client=client, chunk_size=2)
    require_equal(found, expected)
    assert len(parts(tmp_path / "out")) == 3


def test_a_worker_of_another_version_is_refused(client, stars, monkeypatch):
    monkeypatch.setattr(many, "Fitting", partial(many.Fitting, version="0.0"))
    with pytest.raises(ga.DataError, match="same version everywhere"):
        survey(stars[:2], client=client)


def test_lost_worker(client, catalogue_file, catalogue_rows, tmp_path):
    assert checks.lost_worker(client, catalogue_file, catalogue_rows, tmp_path, chunk_size=8) > 0
