"""The candidate report."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable

import gaia_astrom as ga
from gaia_astrom.survey import report, write_report
from tests.support.dark_companions import dark_companion, weigh
from tests.support.survey_runs import survey, values


@pytest.fixture
def plotted(monkeypatch):
    """Keep the fits instead of drawing them; the command's tests draw."""
    fits = []
    monkeypatch.setattr(report, "save_summary", lambda fit, path: fits.append(fit) or path.touch())
    return fits


def test_detections_are_ranked_and_the_best_fitted_again(stars, tmp_path, plotted):
    for name, some in {"a": stars[:12], "b": stars[12:]}.items():
        (tmp_path / "in" / name).mkdir(parents=True)
        ga.io.write_astrometry(some, tmp_path / "in" / name / "same_name.parquet")
    masses = {"source_id": [x.source_id for x in stars[:12]], "star_mass": np.ones(12) * u.Msun}
    table = survey(tmp_path / "in", tmp_path / "out", vet=True, star_masses=masses, jitter="fit")
    ranked = write_report(tmp_path / "out", tmp_path / "report", n_plots=6)

    assert set(ranked["source_id"]) == set(table["source_id"][table["detected"]])
    order = list(zip(~ranked["vet_passed"], ranked["false_alarm_probability"], strict=True))
    assert order == sorted(order)
    jitters = dict(zip(ranked["source_id"], values(ranked["jitter"]), strict=True))
    assert [fit.jitter.value for fit in plotted] == [jitters[fit.source_id] for fit in plotted]
    saved = QTable.read(tmp_path / "report" / "candidates.ecsv")
    assert saved["source_id"].tolist() == ranked["source_id"].tolist()
    page = (tmp_path / "report" / "index.html").read_text()
    assert page.count("<img") == 6
    assert page.count("<tr>") == len(ranked) + len(set(ranked["kind"]))

    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_report(tmp_path / "out", tmp_path / "report")
    write_report(tmp_path / "out", tmp_path / "report", n_plots=1, overwrite=True)
    assert len(list((tmp_path / "report").glob("*.png"))) == 1


def test_kinds_are_ranked_apart_and_the_best_of_each_is_plotted(tmp_path, plotted):
    masses = [0.15, 0.2, 0.008, 0.05, 3, 12, 0.6]
    stars = [
        dark_companion(k, x, 50 if x == 0.6 else 2.5, parallax=30) for k, x in enumerate(masses)
    ]
    table = weigh(stars)
    ranked = write_report(table, tmp_path, sources=stars, n_plots=5)
    ranked.sort("source_id")
    kinds = ["star", "star", "planet", "brown_dwarf", "compact", "compact", "lower_limit"]
    assert ranked["kind"].tolist() == kinds
    assert ranked["rank_in_kind"][2:].tolist() == [1, 1, 2, 1, 1]
    assert {fit.source_id for fit in plotted} == set(
        ranked["source_id"][ranked["rank_in_kind"] == 1]
    )

    opening, planets, _, compact, _, limits = (tmp_path / "index.html").read_text().split("<h2")
    assert "only for Gaussian noise" in opening
    assert "None has been vetted" in opening
    assert "Jupiter masses)" in planets
    assert f"<td>{ranked['companion_mass'][2].to_value(u.Mjup):.3g}</td>" in planets
    assert "solar masses)" in compact
    assert compact.index("<td>12</td>") < compact.index("<td>3</td>")
    assert f"<td>&gt; {ranked['companion_mass_low'][6].value:.3g}</td>" in limits


def test_a_detection_that_failed_vetting_is_listed_apart(tmp_path):
    arc, orbit = dark_companion(1, 0.6, 200), dark_companion(2, 0.6, 2)
    quiet = dark_companion(3, 0, 2)
    pair = quiet.replace(position=quiet.position + 2 * u.mas * np.cos(3 * quiet.scan_angle))
    ranked = write_report(weigh([arc, orbit, pair], vet="detected"), tmp_path, n_plots=0)
    ranked.sort("source_id")
    assert ranked["vet_passed"].tolist() == [False, True, False]
    assert ranked["kind"].tolist() == ["lower_limit", "compact_or_pair", "failed"]


def test_a_released_folder_is_reported_without_the_new_columns(tmp_path):
    ranked = write_report(Path(__file__).parent / "version_1", tmp_path, n_plots=0)
    assert "companion_mass_low" not in ranked.colnames
    assert set(ranked["kind"]) - {"unweighed", "failed"}
    assert "masses)</th>" in (tmp_path / "index.html").read_text()


def test_observations_in_memory_are_matched_even_without_identifiers(stars, tmp_path, plotted):
    nameless = [obs.replace(source_id=None) for obs in stars[:10]]
    with pytest.warns(ga.DataWarning):
        table = survey([*nameless, nameless[0][:5]])
    table["warnings"] = ["<script>"] * len(table)
    ranked = write_report(table, tmp_path, sources=nameless, n_plots=2)
    assert [fit.delta_chi2 for fit in plotted] == ranked["delta_chi2"][:2].tolist()
    assert "&lt;script&gt;" in (tmp_path / "index.html").read_text()


def test_data_that_are_lost_or_changed_are_not_plotted(stars, tmp_path, plotted):
    table = survey(stars)
    changed = [obs.replace(position=2 * obs.position) for obs in stars]
    for sources in (None, changed, tmp_path / "gone.parquet"):
        with pytest.warns(ga.DataWarning, match="2 of the best 2 candidates are not plotted"):
            write_report(table, tmp_path, sources=sources, n_plots=2, overwrite=True)
    assert not plotted


def test_no_candidates_and_mistakes(stars, tmp_path):
    assert len(write_report(survey([], tmp_path / "out"), tmp_path / "report")) == 0
    assert "0 candidates" in (tmp_path / "report" / "index.html").read_text()
    with pytest.raises(ga.DataError, match="outside the survey's folder"):
        write_report(tmp_path / "out", tmp_path / "out" / "report")
    with pytest.raises(ga.DataError, match="survey must be"):
        write_report(ga.fit_orbit(stars[0]).to_table(), tmp_path / "other")
