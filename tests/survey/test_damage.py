"""A damaged file of a survey is named, and never gives another number."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import gaia_astrom as ga
from gaia_astrom.survey import read_survey
from tests.support import bit_flips
from tests.support.survey_runs import parts, require_equal, survey


def test_flipped_bits(tmp_path):
    assert bit_flips.flip_survey(tmp_path / "read", 60).keys() <= {"same", "refused"}
    assert bit_flips.flip_resumed_survey(tmp_path / "resumed", 4) == {"same": 4}


def test_a_part_with_a_halved_period_is_refused_and_then_fitted_again(stars, tmp_path):
    table = survey(stars[:4], tmp_path, chunk_size=2)
    first, second = parts(tmp_path)
    period, untouched = table["period"][0].value, second.stat().st_mtime_ns
    damaged = first.read_bytes().replace(period.tobytes(), np.float64(period / 2).tobytes())
    assert damaged != first.read_bytes()
    first.write_bytes(damaged)
    with pytest.raises(ga.DataError, match=f"{first.name}: This part is damaged"):
        read_survey(tmp_path, columns="a0")
    require_equal(survey(stars[:4], tmp_path), table)
    assert second.stat().st_mtime_ns == untouched


def test_a_copy_of_a_part_does_not_repeat_its_rows(stars, tmp_path):
    survey(stars[:2], tmp_path)
    (part,) = parts(tmp_path)
    shutil.copy(part, part.with_stem(f"{part.stem} (1)"))
    with pytest.raises(ga.DataError, match=r"\(1\)\.parquet: This is a copy"):
        read_survey(tmp_path)
    with pytest.raises(ga.DataError, match=r"\(1\)\.parquet. If it is a stray copy, remove it"):
        survey(stars[:2], tmp_path)


def test_a_damaged_manifest_is_named_and_can_be_made_again(stars, tmp_path):
    table, path = survey(stars[:4], tmp_path, chunk_size=2), tmp_path / "_survey.json"
    dates = [part.stat().st_mtime_ns for part in parts(tmp_path)]
    path.write_text(json.dumps(json.loads(path.read_text()), indent=4), newline="\r\n")
    require_equal(read_survey(tmp_path), table)

    path.write_text(path.read_text().replace('"mas"', '"uas"', 1))
    for call in (read_survey, lambda folder: survey(stars[:4], folder)):
        with pytest.raises(ga.DataError, match=r"_survey\.json is damaged.*delete it"):
            call(tmp_path)
    path.unlink()
    with pytest.raises(ga.DataError, match="If that was lost, run the same survey again"):
        read_survey(tmp_path)
    with pytest.raises(ga.DataError, match="made with other settings"):
        survey(stars[:4], tmp_path, chunk_size=2, oversample=10)
    require_equal(survey(stars[:4], tmp_path, chunk_size=2), table)
    assert [part.stat().st_mtime_ns for part in parts(tmp_path)] == dates


@pytest.mark.parametrize(
    "word", ["n_parts", "input_paths", "float64", "solMass", "detected", "fast"]
)
def test_a_manifest_of_version_1_is_checked_for_its_form(tmp_path, word):
    shutil.copytree(Path(__file__).with_name("version_1"), tmp_path, dirs_exist_ok=True)
    path = tmp_path / "_survey.json"
    path.write_text(path.read_text().replace(f'"{word}"', f'"{word[:-1]}"'))
    with pytest.raises(ga.DataError, match=r"_survey\.json is damaged"):
        read_survey(tmp_path)
