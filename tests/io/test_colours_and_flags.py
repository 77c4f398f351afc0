"""Gaia's colour factor and the flags of its windows, from a file to a container and back."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import MaskedColumn
from numpy.testing import assert_allclose, assert_array_equal

import gaia_astrom as ga
from tests.support.made_up_files import file_of, flattened, nested, votable, write_parquet

COLUMNS = ("colour_factor", "multipeak", "blended")
MAS_UM = u.mas * u.um


def table_in_order(**options):
    table = nested(noise=0.1, **options)
    table = table[np.lexsort((table["obs_time_tcb"][:, 0], table["source_id"]))]
    table["colour_factor_al"] = np.random.default_rng(1).normal(1, 2.5, (len(table), 10))
    table["multipeak"] = np.arange(len(table)) % 7 == 1
    table["blended"] = np.arange(len(table)) % 5 == 3
    return table


@pytest.mark.parametrize("form", ["table", "flat", "votable", "parquet"])
def test_every_row_is_kept_with_its_colour_factor_and_flags(form, tmp_path):
    table = table_in_order()
    source = {
        "table": lambda: table,
        "flat": lambda: flattened(table),
        "votable": lambda: file_of(votable(table)).getvalue(),
        "parquet": lambda: write_parquet(table, tmp_path / "a.parquet"),
    }[form]()
    transits, ccds = (
        ga.read_astrometry(file_of(source) if form == "votable" else source, level=level)
        for level in ("transit", "ccd")
    )
    factor, error = (table[x].value[:, 1:] for x in ("colour_factor_al", "centroid_pos_error_al"))
    assert_allclose(ccds.colour_factor, factor.ravel() * MAS_UM)
    assert_allclose(transits.colour_factor, np.average(factor, 1, error**-2) * MAS_UM)
    for name in ("multipeak", "blended"):
        assert_array_equal(getattr(transits, name), table[name])
        assert_array_equal(getattr(ccds, name), np.repeat(table[name], 9))
    assert "3 rows, which are kept" in str(transits)


def test_a_clipped_ccd_has_no_say_in_the_colour_factor_but_one_flag_marks_a_transit():
    flat = flattened(table_in_order())
    flat["colour_factor_al"], flat["multipeak"] = 2.0, False
    flat["centroid_pos_al"][14] += 50
    flat["colour_factor_al"][14], flat["multipeak"][25] = 100, True
    obs = ga.read_astrometry(flat)
    assert_allclose(obs.colour_factor.value, 2)
    assert np.flatnonzero(obs.multipeak).tolist() == [2]


def test_blanks_cost_no_row_and_a_source_with_only_blanks_has_no_column():
    table = table_in_order(ids=(1, 2))
    table["colour_factor_al"][[4, *range(20, 40)]] = np.nan
    table["blended"] = MaskedColumn(table["blended"], mask=np.arange(40) > 10)
    some, none = ga.iter_astrometry(table)
    assert len(some) == len(none) == 20
    assert some.colour_factor[4] == 0 and some.meta["n_without_colour_factor"] == 1
    assert np.flatnonzero(some.blended).tolist() == [3, 8]
    assert none.colour_factor is None and none.blended is None
    assert "n_without_colour_factor" not in none.meta
    with pytest.warns(ga.DataWarning, match="no colour factor for 1 rows"):
        ga.fit_single_star(some, colour_term=True)
    with pytest.warns(ga.DataWarning, match="no colour factor for 1 rows"):
        ga.fit_many([some], colour_term=True, progress=False)


def test_a_stated_unit_is_converted_and_arrays_beside_averaged_positions_are_passed_over():
    flat = flattened(table_in_order())
    expected = ga.read_astrometry(flat).colour_factor / 1000
    flat["colour_factor_al"].unit = "mas nm"
    assert_allclose(ga.read_astrometry(flat).colour_factor, expected)
    flat["colour_factor_al"] = np.ones((len(flat), 10))
    assert ga.read_astrometry(flat).colour_factor is None


@pytest.mark.parametrize("ending", ["ecsv", "fits", "parquet"])
def test_they_survive_slicing_and_saving(ending, tmp_path):
    whole = ga.read_astrometry(table_in_order())
    ga.io.write_astrometry(whole[1::2], tmp_path / f"a.{ending}")
    again = ga.read_astrometry(tmp_path / f"a.{ending}")
    for name in COLUMNS:
        assert_array_equal(getattr(again, name), getattr(whole, name)[1::2])


def test_a_parquet_file_holds_sources_with_and_without_them(tmp_path):
    sources = [ga.read_astrometry(x) for x in (nested(ids=(1,)), table_in_order())]
    ga.io.write_astrometry(sources, tmp_path / "a.parquet")
    without, with_them = ga.iter_astrometry(tmp_path / "a.parquet")
    for name in COLUMNS:
        assert getattr(without, name) is None
        assert_array_equal(getattr(with_them, name), getattr(sources[1], name))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"colour_factor": np.ones(20)}, "colour_factor needs a unit"),
        ({"colour_factor": np.ones(3) * MAS_UM}, "colour_factor has 3"),
        ({"colour_factor": np.full(20, 1e200) * MAS_UM}, "colour_factor must be"),
        ({"multipeak": ["false"] * 20}, "multipeak must be True or False"),
        ({"blended": np.full(20, np.nan)}, "blended must be True or False"),
        ({"blended": [True]}, "blended has 1"),
    ],
)
def test_bad_columns_are_refused_by_name(change, message):
    with pytest.raises(ga.DataError, match=message):
        ga.read_astrometry(nested()).replace(**change)
