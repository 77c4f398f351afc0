"""Many sources in one Parquet file."""

import pickle

import numpy as np
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

from gaia_astrom import DataError, DataWarning, iter_astrometry, read_astrometry
from gaia_astrom.io import limits, write_astrometry
from gaia_astrom.io.epochs.stream import split_parquet, stream_records
from gaia_astrom.io.tabular import parquet
from tests.support import made_up_files as made_up
from tests.support.made_up_files import SOURCE, as_rows, flattened, nested, write_parquet

IDS = [SOURCE - 7 * k for k in range(30)]
TABLE = nested(ids=IDS, n=7)


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_VALUES", 160)


def assert_sources(records):
    expected = list(stream_records(TABLE))
    assert [record.source_id for record in records] == IDS
    for record, other in zip(records, expected, strict=True):
        assert_allclose(np.array(record.check()[:5]), np.array(other.arrays[:5]), rtol=1e-12)
        assert (record.meta, record.origin) == (other.meta, (10.5, -20.25))
        assert record.arrays.group.tolist() == list(range(7))


@pytest.mark.parametrize(
    ("layout", "rows_in_group"), [(lambda x: x, 17), (flattened, 45), (flattened, 333)]
)
def test_batches_and_pieces_never_split_or_repeat_a_source(tmp_path, layout, rows_in_group):
    path = write_parquet(layout(TABLE), tmp_path / "a.parquet", rows_in_group)
    assert_sources(list(stream_records(path)))
    pieces = pickle.loads(pickle.dumps(split_parquet(path, n_sources=4)))
    assert len(pieces) > 4
    assert_sources([record for piece in pieces for record in stream_records(piece)])
    assert_allclose(
        as_rows(read_astrometry(path, source_id=IDS[20])), as_rows(read_astrometry(TABLE[140:147]))
    )


def test_scattered_rows_are_gathered_or_refused(tmp_path, monkeypatch):
    order = np.argsort(np.arange(len(TABLE)) % 7, kind="stable")
    path = write_parquet(TABLE[order], tmp_path / "a.parquet", 20)
    (piece,) = split_parquet(path, n_sources=2)
    assert piece.source_ids.tolist() == IDS
    assert_sources(list(stream_records(piece)))
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(DataError, match="Sort it by source_id"):
        next(iter_astrometry(path))


def test_a_bad_source_does_not_end_the_stream(tmp_path):
    table = flattened(TABLE)
    table["centroid_pos_error_al"][75] = -1
    table["used_by_agis_al"][140:210] = False
    table["parallax_factor_al"][210:280] *= 50
    table["centroid_pos_al"] = table["centroid_pos_al"].astype(str)
    table["centroid_pos_al"][300] = "oops"
    path = write_parquet(table, tmp_path / "a.parquet")
    records = list(stream_records(path))
    errors = {index: str(record.error) for index, record in enumerate(records) if record.error}
    assert list(errors) == [1, 2, 4] and len(records) == 30
    assert "positive" in errors[1] and "70 not used by AGIS" in errors[2] and "oops" in errors[4]
    with pytest.warns(DataWarning, match="parallax_factor reaches"):
        records[3].check()
    with pytest.raises(DataError, match=f"Source {IDS[1]}: position_error"):
        list(iter_astrometry(path))
    with pytest.warns(DataWarning) as caught:
        assert len(list(iter_astrometry(path, on_error="warn"))) == 27
    assert sum("was skipped" in str(each.message) for each in caught) == 3


def test_arrays_of_unequal_length_cost_one_source():
    columns = {x.name: list(x.value) for x in TABLE.itercols()}
    columns["scan_pos_angle"][8] = columns["scan_pos_angle"][8][:4]
    (bad,) = (record for record in stream_records(columns) if record.error)
    assert bad.source_id == IDS[1] and "not as long" in str(bad.error)


def test_a_catalogue_is_written_and_read_again(tmp_path, monkeypatch):
    monkeypatch.setattr("gaia_astrom.io.stored.parquet._ROWS_IN_GROUP", 100)
    sources = [
        read_astrometry(made_up.file_of(made_up.text()), source_id=1),
        read_astrometry(made_up.file_of(made_up.hipparcos_1997(made_up.hipparcos_scans()))),
        *iter_astrometry(TABLE[:21], level="ccd"),
    ]
    write_astrometry(iter(sources), tmp_path / "a.parquet")
    assert pq.ParquetFile(tmp_path / "a.parquet").num_row_groups > 1
    for before, after in zip(sources, iter_astrometry(tmp_path / "a.parquet"), strict=True):
        order = np.lexsort((before.position.value, before.arrays.days))
        assert_allclose(as_rows(after), as_rows(before)[order], rtol=1e-15)
        assert after.source_id == before.source_id and repr(after.origin) == repr(before.origin)
        assert after.arrays.ref_day == pytest.approx(before.arrays.ref_day, abs=1e-9)
        assert after.meta.get("g_mag") == before.meta.get("g_mag")
        assert (after.correlation is None) == (before.correlation is None)
        if before.group is None:
            assert after.group is None
        else:
            assert len(set(zip(after.group, before.group[order], strict=True))) == len(
                set(before.group)
            )


def test_a_catalogue_that_could_not_be_read_back_is_not_written(tmp_path):
    obs = read_astrometry(TABLE[:7])
    cases = {
        "source_id of its own": [obs, obs],
        "only corrections": obs.replace(meta={"absolute": False}),
        "no sources": [],
        "Only EpochAstrometry": [TABLE],
    }
    for message, sources in cases.items():
        with pytest.raises(DataError, match=message):
            write_astrometry(sources, tmp_path / "a.parquet")
    assert not list(tmp_path.iterdir())
