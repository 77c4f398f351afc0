"""The candidate report."""

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable

import gaia_astrom as ga
from gaia_astrom.survey import report, write_report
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
    assert [fit.source_id for fit in plotted] == ranked["source_id"][:6].tolist()
    assert [fit.jitter.value for fit in plotted] == values(ranked["jitter"])[:6].tolist()
    saved = QTable.read(tmp_path / "report" / "candidates.ecsv")
    assert saved["source_id"].tolist() == ranked["source_id"].tolist()
    page = (tmp_path / "report" / "index.html").read_text()
    assert page.count("<img") == 6
    assert page.count("<tr>") == len(ranked) + 1

    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_report(tmp_path / "out", tmp_path / "report")
    write_report(tmp_path / "out", tmp_path / "report", n_plots=1, overwrite=True)
    assert len(list((tmp_path / "report").glob("*.png"))) == 1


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
