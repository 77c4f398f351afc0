import astropy.units as u
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.table import QTable
from numpy.testing import assert_allclose

import gaia_astrom as ga
from gaia_astrom import inference, plot
from tests.support.predicted_systems import DATES, HOST, SIZES, SPAN, astrometric, with_draws


@pytest.fixture(autouse=True)
def _no_windows():
    matplotlib.use("agg")
    yield
    plt.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_branch_of_a_saved_velocity_is_a_curve_in_time_order(tmp_path):
    table = inference.predict_velocity(with_draws(astrometric()), DATES[::-1])
    table.write(tmp_path / "velocity.ecsv")
    ax = plot.prediction(QTable.read(tmp_path / "velocity.ecsv"))
    assert legend(ax) == ["Ω = 40° (probability 0.5)", "Ω = 220° (probability 0.5)"]
    assert_allclose(ax.lines[1].get_xydata().T, [DATES.jyear, table["velocity"].value[:40:-1]])
    assert ax.get_ylabel() == "Radial velocity (m/s)"


def test_a_few_dates_of_a_fast_star_are_points_in_kilometres_a_second():
    table = inference.predict_velocity(with_draws(astrometric(), a0=30 * u.mas), DATES[:3])
    _, ax = plt.subplots()
    assert plot.prediction(table, ax=ax) is ax
    assert_allclose(ax.containers[0][0].get_ydata(), table["velocity"][:3].to_value("km/s"))


@pytest.mark.parametrize("n_axes", [0, 1, 2])
def test_the_position_angle_is_not_joined_across_north(n_axes):
    table = inference.predict_position(astrometric(), DATES, **HOST)
    upper, lower = plot.prediction(table, ax=plt.subplots(n_axes)[1] if n_axes else None).axes
    assert_allclose(upper.lines[0].get_ydata(), table["separation"].value)
    assert np.nanmax(abs(np.diff(lower.lines[0].get_ydata()))) < 90


def test_elongations_are_grouped_by_side():
    table = inference.predict_elongations(with_draws(astrometric(), eccentricity=0.0), SPAN, **HOST)
    assert legend(plot.prediction(table)) == ["Position angle 40°", "Position angle 220°"]


def test_a_transits_bar_is_its_window():
    table = inference.predict_transits(astrometric(), SPAN, **SIZES)
    ax = plot.prediction(table[:1])
    bar = ax.containers[0][2][0].get_segments()[0]
    assert np.ptp(bar[:, 0]) == pytest.approx((table["window_end"] - table["window_start"])[0].jd)
    assert "< 0.0001" in legend(ax)[0]
    assert ax.get_yticklabels()[0].get_text() == table["time"][0].iso[:10]


def test_the_labels_of_many_transits_on_small_axes_do_not_overlap():
    table = inference.predict_transits(astrometric(), DATES[0] + [0, 4500] * u.day, **SIZES)
    figure, ax = plt.subplots(figsize=(3.4, 3), layout="constrained")
    plot.prediction(table, ax=ax)
    figure.draw_without_rendering()
    texts = [*ax.get_yticklabels(), ax.xaxis.label, ax.yaxis.label, ax.get_legend()]
    boxes = [text.get_window_extent() for text in texts]
    assert len(table) > 20
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_a_lone_date_has_a_year_round_it():
    ax = plot.prediction(inference.predict_velocity(astrometric(), DATES[0]))
    assert np.ptp(ax.get_xlim()) == 1


def test_the_best_date_and_its_partner_are_named():
    table = inference.rank_velocity_dates(astrometric(), DATES, velocity_error=10 * u.m / u.s)
    best, partner = (table[name][0].iso[:10] for name in ("time", "paired_with"))
    assert legend(plot.prediction(table)) == [f"Best: {best}", f"Paired with {partner}"]


def test_other_things_are_refused():
    with pytest.raises(ga.DataError, match="of type QTable"):
        plot.prediction(astrometric())
    with pytest.raises(ga.DataError, match="what it holds"):
        plot.prediction(astrometric().samples)
    with pytest.raises(ga.DataError, match="no rows"):
        plot.prediction(inference.predict_velocity(astrometric(), DATES)[:0])
