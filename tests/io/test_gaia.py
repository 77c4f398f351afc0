"""ESA's layout in every serialisation, and the combination of a transit's CCDs."""

import io

import astropy.units as u
import numpy as np
import pytest
from astropy.io import votable as astropy_votable
from astropy.table import MaskedColumn, Table
from numpy.testing import assert_allclose

from gaia_astrom import DataError, DataWarning, iter_astrometry, read_astrometry
from tests.support.made_up_files import (
    SOURCE,
    along_scan,
    as_rows,
    file_of,
    flattened,
    nested,
    text,
    votable,
    write_parquet,
)

TABLE = nested()


def without_account(obs):
    return {name: x for name, x in obs.meta.items() if name != "tables"}


def pulls(obs, **motion):
    arrays = obs.arrays
    model = along_scan(
        arrays.years, np.degrees(arrays.scan_angle), arrays.parallax_factor, **motion
    )
    return (arrays.position - model) / arrays.position_error


def ragged(table):
    """Return the table with cells of variable length, as the archive has them."""
    result = Table(table)
    for column in table.itercols():
        if column.ndim > 1:
            cells = np.empty(len(table), dtype=object)
            cells[:] = [np.ma.array(row, mask=False, copy=True) for row in column.value]
            result[column.name] = MaskedColumn(cells, unit=column.unit)
    return result


def test_ccds_follow_the_observation_equation():
    obs = read_astrometry(nested(noise=0), level="ccd")
    assert len(obs) == 180 and abs(pulls(obs)).max() < 1e-8
    assert obs.source_id == SOURCE and obs.ref_epoch.jd == 2457936.875
    assert (obs.origin.ra.deg, obs.origin.dec.deg) == (10.5, -20.25)
    assert set(obs.group) == set(TABLE["transit_id"]) and np.diff(obs.time.jd).min() > 0
    assert without_account(obs) == {
        "mission": "gaia",
        "level": "ccd",
        "rejected": {"not used by AGIS": 20},
        "g_mag": 12.5,
    }


@pytest.mark.parametrize("level", ["transit", "ccd"])
def test_every_serialisation_gives_the_same_data(tmp_path, level):
    expected = read_astrometry(TABLE, level=level)
    flat, flat_without_ids = flattened(TABLE), flattened(TABLE)
    flat_without_ids.remove_column("transit_id")
    rounded = flattened(TABLE)
    rounded["transit_id"] = rounded["transit_id"].astype(float)
    cells = [
        [str(tuple(x.tolist())).lower().join('""') if x.ndim else repr(x.item()) for x in row]
        for row in TABLE
    ]
    sources = [
        file_of(votable(x, form))
        for x in (TABLE, ragged(TABLE))
        for form in ("binary2", "binary", "tabledata")
    ]
    sources += [
        flat,
        flat[::-1],
        flat_without_ids,
        rounded,
        flat.to_pandas(),
        file_of(text(cells, TABLE.colnames)),
    ]
    sources += [ragged(TABLE), ragged(TABLE).to_pandas(), write_parquet(TABLE, tmp_path / "a")]
    sources += [
        {"EPOCH_ASTROMETRY.xml": list(astropy_votable.parse(file_of(votable(TABLE))).iter_tables())}
    ]
    for source in sources:
        obs = read_astrometry(source, level=level)
        assert_allclose(as_rows(obs), as_rows(expected), rtol=0, atol=1e-7)
        assert without_account(obs) == without_account(expected)
        assert obs.arrays.group.max() == 19


def test_a_transit_is_the_weighted_mean_of_its_ccds():
    table = nested(noise=0.3)
    obs = read_astrometry(table)
    rows = [list(table["transit_id"]).index(label) for label in obs.group]
    weights = table["centroid_pos_error_al"][rows, 1:] ** -2
    mean = np.average(table["centroid_pos_al"][rows, 1:], weights=weights, axis=1)
    assert_allclose(obs.position.value, mean, rtol=1e-12)
    assert_allclose(obs.position_error.value, weights.sum(axis=1) ** -0.5)


def test_gaussian_noise_keeps_its_errors():
    obs = read_astrometry(nested(n=4000))
    assert 0.96 < pulls(obs).std() < 1.02
    assert obs.meta["n_errors_inflated"] == pytest.approx(200, abs=45)
    assert "clipped within their transit" not in obs.meta["rejected"]


def test_the_drift_of_a_fast_star_is_not_scatter():
    barnard = {"parallax": 547.0, "pm": (-802.0, 10362.0)}
    table = nested(n=60, noise=0, **barnard)
    table["centroid_pos_error_al"] /= 10
    assert np.ptp(table["centroid_pos_al"], axis=1).max() > 0.3
    obs = read_astrometry(table)
    assert obs.meta["rejected"] == {"not used by AGIS": 60} and obs.meta["n_errors_inflated"] == 0
    assert abs(pulls(obs, **barnard)).max() < 0.01


def test_a_transit_may_cross_south():
    table = nested(n=1, noise=0)
    table["scan_pos_angle"][0] = (179.9995 + np.arange(10) * 1e-4 + 180) % 360 - 180
    assert abs(read_astrometry(table).scan_angle[0]).to_value(u.deg) == pytest.approx(180, abs=1e-3)


def test_outliers_are_clipped_even_if_they_claim_the_smallest_error():
    table = nested(noise=0)
    table["centroid_pos_al"][0, [2, 7]] += [4, -3]
    table["centroid_pos_al"][1, 5] += 1
    table["centroid_pos_error_al"][1, 5] = 0.005
    obs = read_astrometry(table)
    assert obs.meta["rejected"]["clipped within their transit"] == 3
    assert abs(pulls(obs)).max() < 1e-6
    assert len(read_astrometry(table, level="ccd")) == 180


def test_two_ccds_that_disagree_give_an_error_that_spans_them():
    table = nested(n=1, noise=0)
    table["used_by_agis_al"][0, 3:] = False
    table["centroid_pos_error_al"][0] = 0.1
    table["centroid_pos_al"][0, 1] += 6
    assert read_astrometry(table).position_error.value == pytest.approx([3], rel=1e-3)


def test_missing_values_warn_only_where_a_ccd_was_to_be_used():
    table = ragged(TABLE)
    table["centroid_pos_al"][0][0] = np.ma.masked
    table["centroid_pos_al"][1] = np.ma.zeros(0)
    table["used_by_agis_al"][1][:] = False
    assert read_astrometry(file_of(votable(table))).meta["rejected"]["with missing values"] == 11
    table["centroid_pos_al"][2][4] = np.ma.masked
    with pytest.warns(DataWarning, match=f"Source {SOURCE}: Dropped 1 row"):
        read_astrometry(table)


def test_without_flags_the_sky_mapper_is_still_left_out():
    with pytest.warns(DataWarning, match="no column used_by_agis_al"):
        obs = read_astrometry(TABLE, columns={"used": None}, level="ccd")
    assert obs.meta["rejected"] == {"from the sky mapper": 20}


def test_repeated_ccds_warn_although_the_mean_hides_them():
    with pytest.warns(DataWarning, match="2 repeated rows"):
        read_astrometry(flattened(TABLE)[[*range(200), 11, 12]])


def test_a_flat_table_in_radians_is_not_taken_for_esas_degrees():
    table = flattened(TABLE)
    table["scan_pos_angle"] = np.radians(table["scan_pos_angle"].value)
    with pytest.raises(DataError, match="'scan_pos_angle' is not stated"):
        read_astrometry(table)
    obs = read_astrometry(table, units={"scan_angle": "rad"})
    assert_allclose(as_rows(obs), as_rows(read_astrometry(TABLE)))


def test_several_sources_need_a_source_id():
    table = nested(ids=(5, SOURCE, 3))
    with pytest.raises(DataError, match=f"several sources.*5, {SOURCE}, 3"):
        read_astrometry(table)
    with pytest.raises(DataError, match=f"no source 4.*5, {SOURCE}, 3"):
        read_astrometry(table, source_id=4)
    with pytest.raises(DataError, match="must be an integer"):
        read_astrometry(table, source_id=float(SOURCE))
    shuffled = table[np.random.default_rng(0).permutation(60)]
    expected = as_rows(read_astrometry(table[20:40]))
    assert_allclose(as_rows(read_astrometry(shuffled, source_id=str(SOURCE))), expected)
    assert sorted((x.source_id, len(x)) for x in iter_astrometry(shuffled)) == [
        (3, 20),
        (5, 20),
        (SOURCE, 20),
    ]


def test_a_votable_may_name_its_source_and_release_once():
    table = Table(TABLE)
    table["source_id"] = ["a star"] * 20
    table.rename_column("source_id", "name")
    parameters = f'<PARAM name="SOURCE_ID" value="{SOURCE}"/><PARAM name="release" value="DR4"/>'
    content = votable(table).replace(b"<FIELD", parameters.encode() + b"<FIELD", 1)
    obs = read_astrometry(io.BytesIO(content), columns={"group": "name"}, level="ccd")
    assert (obs.source_id, obs.meta["release"], set(obs.group)) == (SOURCE, "DR4", {"a star"})


@pytest.mark.parametrize("form", ["binary", "binary2", "tabledata"])
def test_a_votables_null_value_is_missing(form):
    document = astropy_votable.from_table(flattened(TABLE))
    time = document.get_first_table().get_field_by_id_or_name("obs_time_tcb")
    time.values.null = int(TABLE["obs_time_tcb"][3, 3])
    file = io.BytesIO()
    document.to_xml(file, tabledata_format=form)
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        assert len(read_astrometry(file.getvalue(), level="ccd")) == 179
