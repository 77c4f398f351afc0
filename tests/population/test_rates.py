"""The likelihood of rates, against closed forms and surveys that are drawn here."""

import pickle
from dataclasses import replace

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import Column, QTable
from scipy import stats

import gaia_astrom as ga
from gaia_astrom.occurrence import Selection
from gaia_astrom.population import fit_occurrence
from gaia_astrom.population.candidates import checked_verdicts
from tests.support import legacy_survey

EDGES = {"period": [1, 3, 9] * u.yr, "companion_mass": [1, 4, 16] * u.Mjup}
WIDE = {
    "period": np.geomspace(1 / 3, 27, 13) * u.yr,
    "companion_mass": np.geomspace(1 / 4, 64, 17) * u.Mjup,
}
CHANCES = np.array([[0.2, 0.5], [0.4, 1e-4]])
COARSE = Selection(edges=EDGES, probability=CHANCES, n_stars=1000)
PERFECT = Selection(edges=WIDE, probability=np.ones((12, 16)), n_stars=10_000)


def table(years, masses, **more):
    return QTable({"period": years * u.yr, "companion_mass": masses * u.Mjup, **more})


def power_law(rng, low, high, slope, size):
    return (low**slope + (high**slope - low**slope) * rng.random(size)) ** (1 / slope)


@pytest.fixture(scope="module")
def counted():
    found = table([2] * 12 + [5] * 30, [2] * 42)
    return fit_occurrence(found, COARSE, edges=EDGES, rng=0)


@pytest.fixture(scope="module")
def sloped():
    """A survey of two kinds of star, the heavier with more planets and a worse chance."""
    rng, middles = np.random.default_rng(1), np.sqrt(WIDE["companion_mass"].value[1:]) / 8
    hosts = {"star_mass": [0.5, 2] * u.Msun, "metallicity": [0.0, 0.0], "n_stars": [3000, 3000]}
    hosts["probability"] = np.tile(middles, (2, 12, 1)) * [[[1.0]], [[0.5]]]
    star = np.repeat([0.5, 2], [300, 1200])
    years, masses = power_law(rng, 1, 9, 0.5, 1500), power_law(rng, 1, 16, -0.7, 1500)
    chance = middles[np.searchsorted(WIDE["companion_mass"].value, masses) - 1] / np.sqrt(2 * star)
    found = table(years, masses, star_mass=star * u.Msun)[rng.random(1500) < chance]
    selection = Selection.from_hosts(hosts, edges=WIDE)
    options = {"edges": EDGES, "law": "power", "depends_on": ["star_mass"], "rng": 0}
    return fit_occurrence(found, selection, **options), found, selection


def test_exact_candidates_give_the_gamma_distribution(counted):
    assert counted.rate[:, 0].tolist() == pytest.approx([12 / 200, 30 / 400])
    for ends, share in zip(counted.interval(0.9), (0.05, 0.95), strict=True):
        expected = stats.gamma([13, 31]).ppf(share) / [200, 400]
        np.testing.assert_allclose(ends[:, 0], expected, rtol=0.03)


def test_an_empty_bin_has_a_limit_and_a_blind_one_is_masked(counted):
    low, high = counted.interval(0.95)
    assert (counted.rate[0, 1], low[0, 1]) == (0, 0)
    assert high[0, 1] == pytest.approx(-np.log(0.05) / 500, rel=0.07)
    assert counted.rate.mask[1, 1] and high.mask[1, 1]
    assert counted.total == pytest.approx(0.135) == counted.rate.sum()
    assert counted.profile("period")["density"].mask.tolist() == [False, True]
    assert all(words in str(counted) for words in ("(95%)", "not measured", "leaves out 1"))


def test_many_empty_bins_do_not_raise_the_total():
    rates = fit_occurrence(table([2] * 9, [2] * 9), PERFECT, edges=WIDE, rng=0)
    expected = stats.gamma(10).ppf([0.16, 0.84]) / 10_000
    np.testing.assert_allclose(rates.total_interval(0.68), expected, rtol=0.03)


def test_an_empty_bin_with_little_exposure_widens_the_total_upwards_only():
    selection = Selection(edges=EDGES, probability=[[1, 1], [1, 0.002]], n_stars=1000)
    rates = fit_occurrence(table([2] * 50, [2] * 50), selection, edges=EDGES, rng=0)
    low, high = rates.total_interval(0.68)
    assert low == pytest.approx(stats.gamma(51).ppf(0.16) / 1000, rel=0.02)
    assert low < rates.total == pytest.approx(0.05) and high > 0.2


@pytest.mark.parametrize(("masses", "is_noted"), [([0.5, 1.0], True), ([0.9, 1.0], False)])
def test_one_rate_for_unlike_stars_gets_a_note(masses, is_noted):
    hosts = {"star_mass": masses * u.Msun, "n_stars": [500, 500], "probability": [CHANCES] * 2}
    selection = Selection.from_hosts(hosts, edges=EDGES)
    rates = fit_occurrence(table([2] * 12, [2] * 12), selection, edges=EDGES, rng=0)
    assert any("unlike mass" in note for note in rates.notes) == is_noted


def test_errors_that_had_no_part_in_the_detection():
    """The chance rises as the cube of the true mass, which is then measured to 30%."""
    rng, edges = np.random.default_rng(0), {"period": [1, 9] * u.yr}
    cells = np.geomspace(1 / 3, 9, 46)
    chance = np.minimum(cells[1:] * cells[:-1] / 9, 1) ** 1.5
    grid = edges | {"companion_mass": cells * u.Mjup}
    selection = Selection(edges=grid, probability=[chance], n_stars=3000)
    true = 81 ** ((np.arange(2000) + 0.5) / 2000) / 3  # They go on beyond the grid.
    true = true[np.diff(np.floor(np.cumsum(np.minimum(true / 3, 1) ** 3)), prepend=0) > 0]
    found = table([2] * len(true), true * np.exp(rng.normal(0, 0.3, len(true))))
    found["companion_mass_error"] = 0.3 * found["companion_mass"]
    options = {"edges": edges | {"companion_mass": [1, 3, 9] * u.Mjup}, "rng": 0}
    assert fit_occurrence(found, selection, **options).rate[0] == pytest.approx(1 / 6, rel=0.1)
    wrong = fit_occurrence(found, selection, independent_errors=False, **options)
    assert wrong.rate[0, 0] != pytest.approx(1 / 6, rel=0.2)
    found.rename_column("companion_mass_error", "mass_err")
    with pytest.raises(ga.DataError, match="looks like an error"):
        fit_occurrence(found, selection, **options)
    found.rename_column("mass_err", "mass_earth")
    assert fit_occurrence(found, selection, **options).n_detected.sum() > 0


def test_edges_and_verdicts_come_in_any_form():
    edges = {"companion_mass": Column([1, 16], unit="Mjup"), "period": [1 * u.yr, 1095.75 * u.day]}
    rates = fit_occurrence(table([2] * 7, [2] * 7), COARSE, edges=edges, rng=0)
    assert rates.total == pytest.approx(7 / 350) and "1 to 3 yr" in str(rates)
    cells = [b"planet", " Twin", None, np.nan, pd.NA, ""]
    assert checked_verdicts(cells).tolist() == ["planet", "twin", "", "", "", ""]


def test_a_group_of_stars_keeps_its_scatter():
    """Masses of 1 ± 0.1 with planets as M^3, against the same stars all in one group."""
    normal = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    hosts = {"star_mass": [1] * u.Msun, "n_stars": [1000], "probability": np.ones((1, 2, 2))}
    found = table([2] * 200, [2] * 200, star_mass=(1.03 + 0.1 * normal) * u.Msun)
    options = {"edges": EDGES, "law": lambda: 1.0, "depends_on": "star_mass", "rng": 0}
    with pytest.raises(ga.DataError, match="have one star_mass"):
        fit_occurrence(found, Selection.from_hosts(hosts, edges=EDGES), **options)
    selection = Selection.from_hosts(hosts | {"star_mass_scatter": [0.1] * u.Msun}, edges=EDGES)
    slope = fit_occurrence(found, selection, **options).samples["star_mass_slope"]
    assert np.median(slope) == pytest.approx(3, abs=0.3)
    assert np.std(slope) == pytest.approx(1 / 0.1 / 200**0.5, rel=0.2)


def test_a_law_says_what_it_has_not_measured(sloped):
    options = {"law": "power", "priors": {"period_slope": 0}, "edges": EDGES, "rng": 0}
    chance = np.ones((12, 16))
    chance[6:] = 0
    selection = Selection(edges=WIDE, probability=chance, n_stars=1000)
    rates = fit_occurrence(table([2] * 9, [15] * 9), selection, **options)
    assert "50% of the total is extrapolated" in str(
        rates
    ) and "limits companion_mass_slope" in str(rates)
    assert not sloped[0].notes


def test_no_candidates_at_all_give_limits():
    rates = fit_occurrence(table([], []), PERFECT, edges=EDGES, rng=0)
    assert rates.total_interval(0.95) == pytest.approx((0, 3e-4), rel=0.07)


def test_scatter_across_the_edges_is_undone():
    rng = np.random.default_rng(0)
    masses = np.exp(np.r_[rng.uniform(np.log([1 / 3]), 0, 1500), rng.uniform(0, np.log(4), 100)])
    measured = masses * np.exp(rng.normal(0, 0.25, 1600))
    found = table(np.full(1600, 2), measured)
    naive = fit_occurrence(found, PERFECT, edges=EDGES, rng=0)
    found["companion_mass_error"] = 0.25 * found["companion_mass"]
    low, high = fit_occurrence(found, PERFECT, edges=EDGES, rng=0).total_interval(0.95)
    assert low < 0.01 < high < naive.total_interval(0.95)[0]


def test_the_prior_of_the_draws_is_divided_out():
    """Each likelihood is flat over two bins, but three quarters of the draws are in one."""
    masses, prior = np.tile([2, 2, 2, 8], (40, 25)), np.tile([3, 3, 3, 1], (40, 25))
    with pytest.warns(ga.FitWarning, match="errors in companion_mass are about 60%"):
        rates = fit_occurrence(table([2] * 40, masses, prior=prior), PERFECT, edges=EDGES, rng=0)
    assert rates.n_detected[0] == pytest.approx([20, 20], abs=2)


def test_a_power_law_comes_back(sloped):
    rates = sloped[0]
    truth = {"total": 0.25, "period_slope": 0.5, "companion_mass_slope": -0.7, "star_mass_slope": 1}
    for name, value in truth.items():
        draws = rates.samples[name]
        assert abs(np.median(draws) - value) < 3 * np.std(draws) < 0.4 * abs(value) + 0.15, name
    assert rates.n_detected.sum() == pytest.approx(len(sloped[1]))


def test_a_function_of_the_users_is_the_same_law_and_comes_back_after_saving(sloped, tmp_path):
    def law(period, companion_mass, star_mass, a, b):
        return period**0.5 * companion_mass**a * star_mass**b

    rates, found, selection = sloped
    priors = {"a": ga.priors.Normal(0, 3), "b": ga.priors.LogUniform(0.1, 5)}
    own = fit_occurrence(found, selection, edges=EDGES, law=law, priors=priors, rng=0)
    for name, built_in in (("total", "total"), ("a", "companion_mass_slope")):
        assert np.mean(own.samples[name]) == pytest.approx(
            np.mean(rates.samples[built_in]), rel=0.03
        )
    ga.write_result(own, tmp_path / "own.fits")
    back, place = (
        ga.read_result(tmp_path / "own.fits"),
        {"period": 2 * u.yr, "companion_mass": 2 * u.Mjup},
    )
    assert str(back) == str(own)
    with pytest.raises(ga.DataError, match="with_function"):
        back.density(**place)
    assert back.with_function(law).density(**place) == own.density(**place) > 0


def test_the_density_adds_up_to_the_rates(sloped, counted):
    years, masses = np.geomspace(0.5, 18, 700)[:, None], np.geomspace(0.5, 32, 700)
    cell = np.log(years[1, 0] / years[0, 0]) * np.log(masses[1] / masses[0])
    for rates in (sloped[0], pickle.loads(pickle.dumps(counted))):
        place = {"period": years * u.yr, "companion_mass": masses * u.Mjup}
        density = rates.density(**place, star_mass=[[[0.5]], [[2]]] * u.Msun).mean(axis=0)
        assert density.sum() * cell == pytest.approx(rates.total, rel=0.01)


def test_rates_in_semimajor_axis_forecast_as_those_in_period_do():
    host = {"star_mass": [1] * u.Msun, "distance": [5] * u.pc, "g_mag": [8], "metallicity": [0]}
    counts = []
    for name, edges in (("period", [1, 8] * u.yr), ("semimajor_axis", [1, 4] * u.au)):
        edges = {name: edges, "companion_mass": [2, 4] * u.Mjup}
        found = {key: np.full(20, 3) * x.unit for key, x in edges.items()}
        rates = fit_occurrence(
            found, Selection(edges=edges, probability=[[1]], n_stars=100), edges=edges
        )
        forecast = ga.forecast_yields(hosts=QTable(host), occurrence=rates, n_samples=4000, rng=0)
        counts.append(forecast.planets["weight"].sum())
    assert counts == pytest.approx([0.2, 0.2], rel=0.1)


def test_verdicts_on_a_tenth_tell_planets_from_twins():
    rng = np.random.default_rng(2)
    masses = np.r_[power_law(rng, 1, 16, -0.5, 300), power_law(rng, 1, 16, 1, 300)]
    kinds = np.where(rng.random(600) < 0.1, np.repeat(["planet", "twin"], 300), "")
    selection = Selection(edges=EDGES, probability=np.ones((2, 2)), n_stars=10_000)
    found = table(9 ** rng.random(600), masses, follow_up=kinds)
    rates = fit_occurrence(found, selection, edges=EDGES, rng=0)
    low, high = rates.total_interval(0.95)
    assert 0.015 < low < 0.03 < high < 0.045
    np.testing.assert_allclose(
        rates.candidates["twin"][kinds != ""], kinds[kinds != ""] == "twin", atol=1e-9
    )
    assert ga.plot.selection(rates).get_legend().get_texts()[1].get_text() == "likelier a twin"
    with pytest.raises(ga.DataError, match="found twins"):
        fit_occurrence(found, selection, edges=EDGES, twins=False)


def test_few_injections_warn_and_widen_the_interval():
    edges = {"period": [1, 9] * u.yr, "companion_mass": [1, 16] * u.Mjup}
    injections = table([2] * 40, [2] * 40, recovered=[True, False] * 20)
    selection = Selection.from_injections(injections, edges=edges, n_stars=10_000)
    with pytest.warns(ga.FitWarning, match="worth 41 injections, for 400 detections"):
        rates = fit_occurrence(table([2] * 400, [2] * 400), selection, edges=edges, rng=0)
    assert np.std(np.log(rates.samples["total"])) == pytest.approx(
        (1 / 41 + 1 / 400) ** 0.5, rel=0.06
    )


def test_bins_that_cut_through_wide_cells_warn():
    edges = {"period": [1, 3] * u.yr, "companion_mass": [1, 1.5] * u.Mjup}
    with pytest.warns(ga.FitWarning, match="narrower cells"):
        fit_occurrence(table([2] * 9, [1.2] * 9), COARSE, edges=edges, rng=0)


@pytest.mark.parametrize(
    ("years", "law", "said"),
    [
        ([0.97, 1.03], None, "in period, a bin is narrower"),
        ([0.7, 1.4], "power", "in companion_mass, the law has too"),
    ],
)
def test_more_detail_than_the_cells_have_warns(years, law, said):
    """Neither a dip nor a lone cell has a slope, so there is none to move a rate."""
    cells = {"period": [0.7, 0.9, 1.1, 1.4] * u.yr, "companion_mass": [1, 16] * u.Mjup}
    selection = Selection(edges=cells, probability=[[0.9], [0.6], [0.9]], n_stars=100)
    edges = cells | {"period": years * u.yr}
    with pytest.warns(ga.FitWarning, match=said):
        fit_occurrence(table([1] * 9, [4] * 9), selection, edges=edges, law=law, rng=0)


def test_a_law_on_many_wide_cells_warns():
    cells = {"period": np.geomspace(1, 9, 5) * u.yr, "companion_mass": WIDE["companion_mass"]}
    selection = Selection(edges=cells, probability=np.full((4, 16), 0.5), n_stars=100)
    with pytest.warns(ga.FitWarning, match="in period, the law has too few"):
        fit_occurrence(table([3] * 9, [4] * 9), selection, edges=EDGES, law="power", rng=0)


def test_a_rebinned_selection_fits_as_its_finer_cells_do(sloped, tmp_path):
    law, found, selection = sloped
    one_cell = selection.rebinned({name: x[[0, -1]] for name, x in WIDE.items()})
    assert one_cell.probability == pytest.approx(selection.probability.mean())
    assert one_cell.hosts["probability"][:, 0, 0] == pytest.approx(
        selection.hosts["probability"].mean(axis=(1, 2))
    )
    ga.write_result(one_cell, tmp_path / "selection.fits")
    opened = ga.read_result(tmp_path / "selection.fits")
    assert np.array_equal(opened.completeness(EDGES), selection.completeness(EDGES))
    assert opened.rebinned(EDGES).finer is opened.finer
    again = fit_occurrence(found, opened, edges=EDGES, law="power", depends_on="star_mass", rng=0)
    assert again.total == law.total
    halved = replace(one_cell, probability=one_cell.probability / 2)
    assert halved.completeness(EDGES) == pytest.approx(selection.probability.mean() / 2)


def test_the_errors_of_rebinned_cells_average_down():
    selection = replace(PERFECT, probability_error=np.full((12, 16), 1.2))
    errors = selection.rebinned(EDGES).probability_error
    assert errors == pytest.approx(np.full((2, 2), 1.2 / np.sqrt(3 * 4)))


def test_a_steep_law_is_not_tilted_by_scatter_across_its_edges():
    """Masses go as m^-1 from far below the edges, with errors of 30%."""
    steps = (np.arange(1500) + 0.5) / 1500
    errors = 0.3 * stats.norm.ppf(steps * 927 % 1)  # Evenly spread, as the masses are.
    masses = 0.4 / (1 - steps) * np.exp(errors)
    found = table([2] * 1500, masses, companion_mass_error=0.3 * masses * u.Mjup)
    edges = {"period": [1, 3] * u.yr, "companion_mass": [2, 16] * u.Mjup}
    law = fit_occurrence(
        found, PERFECT, edges=edges, law="power", priors={"period_slope": 0}, rng=0
    )
    slopes = law.samples["companion_mass_slope"]
    assert abs(slopes.mean() + 1) < slopes.std() < 0.25


@pytest.mark.parametrize(
    "log_density", [lambda y: -y, lambda y: y, lambda y: -abs(y)], ids=["falling", "rising", "peak"]
)
def test_sloping_bins_keep_their_own_candidates(log_density):
    """Errors of 25% carry a fifth of each bin's candidates across its edges."""
    steps, grid = (np.arange(2000) + 0.5) / 2000, np.linspace(-2.5, 2.5, 1001)
    below = np.exp(log_density(grid)).cumsum()
    true = 4 * np.exp(np.interp(steps, below / below[-1], grid))
    masses = true * np.exp(0.25 * stats.norm.ppf(steps * 1237 % 1))
    found = table([2] * 2000, masses, companion_mass_error=0.25 * masses * u.Mjup)
    edges = {"period": [1, 3] * u.yr, "companion_mass": [2, 4, 8] * u.Mjup}
    counts = fit_occurrence(found, PERFECT, edges=edges, rng=0).n_detected[0]
    assert counts == pytest.approx(np.histogram(true, [2, 4, 8])[0], rel=0.07)


def test_large_errors_get_a_wider_margin_or_a_warning():
    """Masses go as m^-1, with errors of 50%."""
    steps = (np.arange(3000) + 0.5) / 3000
    true = 0.06 / (1 - steps)
    masses = true * np.exp(0.5 * stats.norm.ppf(steps * 1853 % 1))
    found = table([2] * 3000, masses, companion_mass_error=0.5 * masses * u.Mjup)
    edges = {"period": [1, 3] * u.yr, "companion_mass": [2, 8] * u.Mjup}
    near, far = (
        replace(PERFECT, edges=WIDE | {"companion_mass": np.geomspace(low, 100, 17) * u.Mjup})
        for low in (0.7, 0.1)
    )
    with pytest.warns(ga.FitWarning, match="errors in companion_mass are about 50%"):
        fit_occurrence(found, near, edges=edges, rng=0)
    count = fit_occurrence(found, far, edges=edges, rng=0).n_detected.item()
    assert count == pytest.approx(np.histogram(true, [2, 8])[0].item(), rel=0.07)


def test_one_wide_cell_among_narrow_ones_warns_of_a_law():
    edges = WIDE | {"period": np.r_[np.geomspace(1, 2, 8), 9] * u.yr}
    selection = Selection(edges=edges, probability=np.full((8, 16), 0.5), n_stars=1000)
    found = table(np.geomspace(1.1, 8, 20), [2, 8] * 10)
    with pytest.warns(ga.FitWarning, match="in period, the law has too few or too wide"):
        fit_occurrence(found, selection, edges=EDGES, law="power", rng=0)


def test_the_less_sure_an_empty_bins_exposure_is_the_higher_its_limit():
    limits, found = [], table([2, 5], [2, 2])
    for error in 0.002, 0.02, 0.05:
        errors = np.array([[0.01, 0.01], [0.01, error]])
        selection = replace(COARSE, probability=[[0.5, 0.02]] * 2, probability_error=errors)
        limits.append(fit_occurrence(found, selection, edges=EDGES, rng=0).interval(0.95)[1][1, 1])
    assert limits[0] == pytest.approx(-np.log(0.05) / 20, rel=0.07)
    assert limits[2] > 3 * limits[1] > 4 * limits[0]


def test_rebinning_does_not_hide_candidates_that_could_not_be_found():
    one_cell = {name: x[[0, -1]] for name, x in EDGES.items()}
    selection = replace(COARSE, probability=np.eye(2)).rebinned(one_cell)
    with pytest.raises(ga.DataError, match="probability is 0"):
        fit_occurrence(table([2] * 5, [8] * 5), selection, edges=one_cell)


def test_a_bin_of_few_candidates_loses_none_to_the_margin():
    """Masses are spread evenly, three to the bin, and are moved along in steps."""
    edges, counts = {"period": [1, 3] * u.yr, "companion_mass": [2, 8] * u.Mjup}, []
    for shift in (np.arange(6) + 0.5) / 6:
        masses = 2 * 4 ** ((np.arange(-4, 7) + shift) / 3)
        found = table([2] * 11, masses, companion_mass_error=0.25 * masses * u.Mjup)
        counts.append(fit_occurrence(found, PERFECT, edges=edges, rng=0).n_detected.item())
    assert np.mean(counts) == pytest.approx(3, rel=0.03)


def test_an_edge_may_cut_a_cell_where_the_chance_falls():
    """The chance falls evenly in ln P, to 0 at 27 yr. Planets are spread evenly, 1 a star."""
    edges = {"period": [1, 2, 20] * u.yr, "companion_mass": [1, 16] * u.Mjup}
    chances = np.tile((np.arange(12, 0, -1)[:, None] - 0.5) / 12, 16)
    selection = Selection(edges=WIDE, probability=chances, n_stars=3000)
    years = 20 ** ((np.arange(3000) + 0.5) / 3000)
    years = years[np.diff(np.floor(np.cumsum(np.log(27 / years) / np.log(81))), prepend=0) > 0]
    found = table(years, 16 ** np.random.default_rng(0).random(len(years)))
    last = edges | {"period": [20, 25] * u.yr}
    assert selection.completeness(last) == pytest.approx(np.log(27 / 500**0.5) / np.log(81))
    rates = fit_occurrence(found, selection, edges=edges, rng=0)
    assert rates.rate[:, 0] == pytest.approx(np.log([2, 10]) / np.log(20), rel=0.003)
    law = fit_occurrence(found, selection, edges=edges, law="power", rng=0)
    assert law.samples["period_slope"].mean() == pytest.approx(0, abs=0.005)


@pytest.mark.parametrize("seed", range(5))
def test_slopes_keep_each_cells_mean_and_every_step(seed):
    rng, plane = np.random.default_rng(seed), PERFECT.plane
    fine, chances = plane.refined(0.1), rng.random(plane.shape) ** 4
    sloping = plane.mean_chance(fine, chances)
    assert fine.sum_into(plane, sloping * fine.areas) == pytest.approx(chances * plane.areas)
    steps = np.kron(rng.random((6, 8)), np.ones((2, 2)))
    level = plane.sum_into(fine, steps * plane.areas) / fine.areas
    assert plane.mean_chance(fine, steps) == pytest.approx(level)


def test_the_plots_show_the_rates(counted, sloped):
    ax = ga.plot.occurrence(counted)
    assert ax.lines[0].get_ydata()[0] == pytest.approx(100 * 0.06 / np.log(3))
    x, y = ga.plot.occurrence(sloped[0], axis="companion_mass").lines[0].get_data()
    assert np.polyfit(np.log(x), np.log(y), 1)[0] == pytest.approx(-0.7, abs=0.2)


def test_the_california_legacy_survey(data_dir):
    edges = {"semimajor_axis": [2, 8, 32] * u.au, "minimum_mass": legacy_survey.GIANTS}
    found = legacy_survey.planets(data_dir)
    for selection in (legacy_survey.grid_selection, legacy_survey.injection_selection):
        rates = fit_occurrence(found, selection(data_dir), edges=edges, rng=0)
        assert rates.to_table()["n_detected"].tolist() == [50, 8]
        np.testing.assert_array_less(
            abs(100 * rates.rate[:, 0] - [13.49, 8.21]), [1.8 / 3, 2.47 / 3]
        )


def test_the_broken_law_is_fultons(data_dir):
    edges = {"semimajor_axis": [0.1, 30] * u.au, "minimum_mass": legacy_survey.GIANTS}
    held = {"minimum_mass_slope": 0, "semimajor_axis_break": 3.6 * u.au}
    found, selection = legacy_survey.planets(data_dir), legacy_survey.grid_selection(data_dir)
    rows = fit_occurrence(found, selection, edges=edges, law="broken", priors=held, rng=0).profile(
        "semimajor_axis"
    )
    axes = np.array([0.3, 1, 3, 10])
    ours = np.interp(axes, rows["semimajor_axis"].value, rows["density"])
    np.testing.assert_allclose(ours, legacy_survey.published_curve(data_dir, axes), rtol=0.15)


ONE = table([2], [2])


@pytest.mark.parametrize(
    ("found", "options", "words"),
    [
        ({"period": [2], "companion_mass": [2] * u.Mjup}, {}, "period needs a unit"),
        ({"period": [2] * u.yr}, {}, "must have a column 'companion_mass'"),
        (table([2], [2], follow_up=["confirmed"]), {}, "'planet', 'twin'"),
        (table([2], [2], vet_passed=[False]), {}, "did not pass vet"),
        (ONE, {"edges": WIDE}, "covers only 1 to 9 yr"),
        (ONE, {"edges": {"period": [3, 1] * u.yr, "companion_mass": [1, 4] * u.Mjup}}, "rising"),
        (
            ONE,
            {"edges": {"semimajor_axis": [1, 2] * u.au, "companion_mass": [1, 4] * u.Mjup}},
            "over period",
        ),
        (ONE, {"edges": [1, 2]}, "must be a dict"),
        (ONE, {"law": "power"}, "give no fit"),
        (ONE, {"law": "power", "priors": {"slope": 1}}, "priors names 'slope'"),
        (ONE, {"law": "broken", "priors": {"period_break": 3}}, "needs a unit"),
        (ONE, {"law": lambda period, a: period**a}, "a has no prior"),
        (ONE, {"law": lambda period: -period}, "negative"),
        (ONE, {"law": lambda period, scale: period / scale}, "its own 'scale'"),
        (table([2, 2], [2, 8]), {"law": lambda companion_mass: companion_mass < 4}, "zero at 1"),
        (table([2, 2], [2, 2], source_id=[7, 7]), {}, "listed twice"),
        (ONE, {"depends_on": ["star_mass"]}, "needs a law"),
        (
            table([2], [2], metallicity=[0]),
            {"law": "power", "depends_on": "metallicity"},
            "tell apart",
        ),
    ],
)
def test_bad_input_is_refused(found, options, words):
    with pytest.raises(ga.DataError, match=words):
        fit_occurrence(found, COARSE, **{"edges": EDGES} | options)


def test_a_bad_selection_is_refused():
    with pytest.raises(ga.DataError, match="from 0 to 1"):
        Selection(edges=EDGES, probability=100 * CHANCES, n_stars=10)
    with pytest.raises(ga.DataError, match=r"need \(12, 16\)"):
        Selection(edges=WIDE, probability=np.ones((16, 12)), n_stars=10)
    with pytest.raises(ga.DataError, match="Put period first"):
        Selection(edges=dict(reversed(EDGES.items())), probability=CHANCES, n_stars=10)
    blind = Selection(edges=EDGES, probability=[[1, 0], [1, 1]], n_stars=10)
    with pytest.raises(ga.DataError, match="3 of the 4 candidates"):
        fit_occurrence(table([2] * 4, [2, 8, 8, 8]), blind, edges=EDGES)
    with pytest.raises(ga.DataError, match="3 of 4 cells have no injection"):
        Selection.from_injections(table([2], [2], recovered=[1]), edges=EDGES, n_stars=10)
