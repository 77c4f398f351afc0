"""A paper's table says what the draws hold. Most draws here are made up, so the truth is known."""

import dataclasses
import re
import shutil
import subprocess
import warnings
from functools import cache

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gaia_astrom as ga
from gaia_astrom.inference import Estimate, Judgement
from gaia_astrom.io.publication.escaping import escaped
from gaia_astrom.priors import Normal, Uniform
from tests.io import make_stored_files as made
from tests.support import wide_companions as wide

N = 2000
Z = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(N) + 0.5) / N))
EVEN = np.random.default_rng(1).permutation((np.arange(N) + 0.5) / N)
AWKWARD = "A_1 & 5% \\input{x} $#~^ <é> Ωλ中"


@cache
def stored(name):
    return ga.read_result(next(made.FOLDER.glob(f"*/{name}.fits")))


def with_draws(name="seeded_posterior", **columns):
    """A stored posterior, converged, with some columns replaced or added."""
    posterior = stored(name)
    samples = posterior.samples[np.zeros(N, int)]
    for j, key in enumerate(samples.colnames):  # Narrow Gaussians, all independent.
        samples[key] = samples[key] + np.roll(Z, j + 1) * 1e-3 * (
            posterior.interval(key)[1] - posterior.interval(key)[0]
        )
    for key, values in columns.items():
        samples[key] = values
    ones = dict.fromkeys(samples.colnames, 1.0)
    return dataclasses.replace(posterior, samples=samples, r_hat=ones, effective_sample_size=ones)


def sampled(data, star=made.STAR, **options):
    fit = ga.fit_orbit(data, **options)
    return ga.sample_posterior(fit, n_samples=400, rng=1, **star)


def said(posterior):
    """Each quantity's text and unit, and the notes."""
    table, texts = ga.io.to_table(posterior), {"notes": ""}
    for row in table:
        texts[row["name"]] = " or ".join(filter(None, [texts.get(row["name"]), row["text"]]))
        texts[f"{row['name']} unit"] = row["unit"]
    return texts | {"notes": " ".join(table.meta["notes"])}


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        (Estimate("measured", 577.234, 573.9, 580.66), "577.2 +3.4 -3.3"),
        (Estimate("measured", 12345.6, 12222.0, 12470.0), "12350 ± 120"),
        (Estimate("measured", 1.23456, 1.13496, 1.33416), "1.23 ± 0.10"),
        (Estimate("measured", -0.001, -0.5, 0.5), "0.00 ± 0.50"),
        (Estimate("measured", 10.0, 9.77, 45.0), "10.0 +35.0 -0.2"),
        (
            Estimate("measured", 2457000.123456, 2457000.1233, 2457000.1236),
            "2457000.12346 +0.00014 -0.00016",
        ),
        (Estimate("upper_limit", high=0.1201, width=0.11), "< 0.13"),
        (Estimate("lower_limit", low=1299.0, width=9000.0), "> 1200"),
        (Estimate("lower_limit", low=1094.97, width=1.2), "> 1094.9"),
        (Estimate("range", low=0.379, high=412.0, width=411.6), "0.37 to 420"),
        (Estimate("fixed", 0.1 + 0.2), "0.3 (fixed)"),
    ],
)
def test_rounding(estimate, text):
    assert estimate.written() == text


@given(st.floats(-1e4, 1e4), st.floats(-6, 3), st.floats(-2, 2))
def test_rounding_moves_nothing_by_much_of_the_smaller_error(value, log_error, log_ratio):
    below, above = 10**log_error, 10 ** (log_error + log_ratio)
    text = Estimate("measured", value, value - below, value + above).written()
    numbers = re.findall(r"-?[\d.]+", text)
    assert len({len(x.partition(".")[2]) for x in numbers}) == 1
    read = float(numbers[0]), float(numbers[1]), abs(float(numbers[-1]))
    slack = min(below, above) * (0.053 if abs(log_ratio) < 0.9 else 0.53)
    assert read == pytest.approx((value, above, below), abs=slack, rel=0)


@pytest.mark.parametrize(
    ("name", "draws", "text", "unit"),
    [
        ("companion_mass", (10 + Z) * u.Mjup.to(u.Msun) * u.Msun, "10.0 ± 1.0", "jupiterMass"),
        ("companion_mass", (10 + Z) * u.Msun, "10.0 ± 1.0", "solMass"),
        ("amplitude", (20 + Z) * 1000 * u.m / u.s, "20.0 ± 1.0", "km / s"),
        ("eccentricity", 0.1 * abs(Z), "< 0.20", ""),
        ("eccentricity", 0.3 + 0.05 * Z, "0.300 ± 0.050", ""),
        ("jitter", 0.1 * abs(Z) * u.mas, "< 0.20", "mas"),
        ("a0", 2.1 * np.exp(Z) * u.mas, "0.40 to 11", "mas"),
        ("period", (1990 + 1.5 * Z) * u.day, "1990.0 ± 1.5", "d"),
        ("period", 2000 * 0.25**EVEN * u.day, "> 530", "d"),
        ("period", 100 * 20**EVEN * u.day, "unconstrained", "d"),
        ("period", (300 + 200 * np.floor(6 * EVEN) + Z / 9) * u.day, "290 to 1400", "d"),
        ("arg_periastron", (358 + 5 * Z) % 360 * u.deg, "358.0 ± 5.0", "deg"),
        ("arg_periastron", 360 * EVEN * u.deg, "unconstrained", "deg"),
        ("node_angle", (179 + 3 * Z) % 180 * u.deg, "179.0 ± 3.0", "deg"),
        ("node_angle", 180 * EVEN * u.deg, "unconstrained", "deg"),
    ],
)
def test_what_is_said_of_draws(name, draws, text, unit):
    texts = said(with_draws(**{name: draws}))
    assert (texts[name], texts[f"{name} unit"]) == (text, unit)


@pytest.mark.parametrize("node", [0, 1, 45, 90, 179, 270])
def test_two_nodes_and_two_senses_are_given_apart_with_their_odds(node):
    other = EVEN < 0.45
    nodes, tilts = (node + 180 * other + 4 * Z) % 360, np.where(other, 150, 30) + 3 * np.roll(Z, 7)
    posterior = with_draws("joint_posterior", node_angle=nodes * u.deg, inclination=tilts * u.deg)
    table = ga.io.to_table(posterior)
    for name, truths, error in (
        ("node_angle", [node, node + 180], 4),
        ("inclination", [30, 150], 3),
    ):
        rows = table[table["name"] == name]
        assert list(rows["mode"]) == ["A", "B"] and list(rows["probability"]) == [0.55, 0.45]
        assert abs((rows["value"] - truths + 180) % 360 - 180).max() < 0.5
        assert list(rows["high"] - rows["low"]) == pytest.approx([2 * error] * 2, rel=0.1)
    assert r"(B: 45\%)" in ga.io.to_latex(posterior)


def test_what_follows_the_period_to_its_edge_is_a_limit_too():
    period = 2000 * 0.25**EVEN
    columns = {"a0": period / 500 * u.mas, "companion_mass": (1 + Z / 10) * u.Msun}
    texts = said(with_draws(period=period * u.day, **columns))
    assert (texts["a0"], texts["companion_mass"]) == ("> 1.0", "1.00 ± 0.10")
    assert "reaches an end of its prior" in texts["notes"]


def test_a_printed_posterior_has_each_mode():
    period = np.select([EVEN < 0.7, EVEN < 0.98], [600, 250], 150) + 2 * Z
    posterior = with_draws(period=period * u.day)
    assert re.search(r"period +600\.\d .* d \(p = 0.70\) or 2[45].* d \(p = 0.30\)", str(posterior))
    for text in (str(posterior), said(posterior)["notes"]):  # And those too slight for a row.
        assert re.search(r"period may be .* 1[45][\d.]+ d \(2%\)", text)


def test_a_round_orbit_keeps_its_phase():
    omega, conjunction = 360 * EVEN, 2457950 + 2 * Z
    time = Time(conjunction - 500 * (90 - omega) / 360, format="jd", scale="tcb")
    columns = {"period": (500 + Z / 1e4) * u.day, "eccentricity": abs(Z) / 1e5}
    posterior = with_draws(arg_periastron=omega * u.deg, t_periastron=time, **columns)
    texts = said(posterior)
    assert (texts["t_periastron"], texts["t_conjunction"]) == ("unconstrained", "2457950.0 ± 2.0")
    assert "behind the star" in texts["notes"]  # Astrometry cannot tell the two conjunctions apart.
    assert "2457950.0 ± 2.0 JD" in str(posterior) and "behind the star" in str(posterior)


def test_an_undetected_orbit_gives_only_limits():
    posterior = sampled(made.simulated(orbit=None, rng=1), **made.PERIODS)
    table = ga.io.to_table(posterior)
    assert set(table[table["section"] == "Companion"]["kind"]) == {"upper_limit", "unconstrained"}
    with pytest.warns(ga.FitWarning, match="not detected"):
        limit = ga.companion_mass(posterior).upper_limit().to_value(u.Mjup)
    assert table[table["name"] == "companion_mass"]["high"][0] == pytest.approx(limit)
    assert "no orbit is detected" in said(posterior)["notes"]
    printed = dict(line.split(None, 1) for line in str(posterior).splitlines()[1:])
    assert printed["companion_mass"] == f"{said(posterior)['companion_mass']} jupiterMass (95%)"
    assert printed["period"] == printed["inclination"] == "not constrained"
    assert "period may be" not in str(posterior)


def test_limits_beside_another_orbit_say_which_periods_they_are_for():
    with warnings.catch_warnings(action="ignore"):
        fit = ga.fit_orbit(made.simulated(rng=1), n_orbits=2, **made.PERIODS)
        posterior = ga.sample_posterior(fit, n_samples=400, max_steps=40, rng=1)
        texts = said(posterior)["notes"], str(posterior)
    assert fit.false_alarm_probabilities[1] > 1e-3
    for text in texts:  # The draws stay on one side of the detected orbit, unlike the prior.
        ends = np.array(
            re.search(r"limits are [a-z ]+([\d.]+) to ([\d.]+) d", text).groups(), float
        )
        assert abs(ends / made.ORBIT.period.to_value(u.day) - 1).min() < 0.06


def test_an_orbit_that_only_velocities_show():
    texts = said(
        sampled(
            made.simulated(position_error=20 * u.mas, rng=3), rv=made.published(made.CIRCULAR_ORBIT)
        )
    )
    assert texts["companion_mass"][0] == texts["a0"][0] == "<" and "(" not in texts["minimum_mass"]
    assert texts["inclination"] == "unconstrained" and texts["eccentricity"] == "0 (fixed)"


def test_an_open_arc_agrees_with_the_printed_posterior():
    orbit = dataclasses.replace(made.ORBIT, period=80 * u.yr, a0=40 * u.mas)
    posterior = sampled(made.simulated(orbit=orbit, rng=16))
    texts = said(posterior)
    assert "reaches an end of period_range" in str(posterior) and texts["period unit"] == "yr"
    assert texts["period"][0] == texts["companion_mass"][0] == ">"
    assert f"{texts['period']} yr (95%)" in str(posterior)
    with warnings.catch_warnings(action="ignore"):
        assert ga.companion_mass(posterior).interval(0.9)[1] == np.inf * u.Msun


def test_a_narrow_range_of_period_does_not_open_the_mass():
    posterior = with_draws("joint_posterior", companion_mass=(1 + Z / 10) * u.Msun)
    period = posterior.median("period").value
    densities = tuple(
        x._replace(numbers=(0.8 * period, 1.05 * period)) if x.name == "period" else x
        for x in Judgement(posterior).priors.values()
    )
    narrow = dataclasses.replace(
        posterior.priors, period_range=(0.8 * period, 1.05 * period), densities=densities
    )
    posterior = dataclasses.replace(posterior, priors=narrow)
    assert said(posterior)["companion_mass"] == "1.00 ± 0.10"
    assert ga.companion_mass(posterior, star_mass=1 * u.Msun).unbounded_share == 0
    assert "reaches an end" not in str(posterior)


def test_images_alone_set_no_limit_on_the_companion():
    orbit, days = wide.reflex_orbit(1.0, 0.02, 20, 0.4, 0.1, 50, 100, 200), np.arange(0, 7000, 700)
    priors = {"star_mass": Normal(1 * u.Msun, 0.1 * u.Msun), "parallax": wide.PARALLAX * u.mas}
    fit = ga.fit_orbit(
        [wide.images(orbit, 0.02, days, 1.0, np.random.default_rng(0))], priors=priors
    )
    with warnings.catch_warnings(action="ignore"):  # Short chains will do.
        posterior = ga.sample_posterior(fit, n_samples=200, max_steps=20, rng=1)
        texts, mass = said(posterior), ga.companion_mass(posterior)
    assert texts["companion_mass"] == texts["a0"] == texts["amplitude"] == "unconstrained"
    assert texts["total_mass"].startswith("1.0") and "set no limit" in str(mass)


@pytest.fixture(scope="module")
def double_lines():
    rv = made.drifting_velocities().replace(instrument=[AWKWARD, "B"] * 12)
    noise = np.random.default_rng(1).normal(0, 20, (2, 24)) * u.m / u.s
    curve = made.ORBIT.radial_velocity(rv.time, made.PARALLAX)
    second = dict(rv.to_table()) | {"velocity": noise[1] - curve / 0.7}
    data = [rv.replace(velocity=curve + noise[0]), ga.observation.CompanionVelocities(**second)]
    priors = {"period": Normal(500 * u.day, 5 * u.day), "eccentricity": 0.3}
    priors["arg_periastron"] = Uniform(-330 * u.deg, -300 * u.deg)
    return sampled(data, {}, priors=priors, rv_jitter=1 * u.m / u.s)


def test_double_lines_give_both_least_masses(double_lines):
    rows = {row["name"]: row for row in ga.io.to_table(double_lines)}
    k1, k2 = (rows[x]["value"] / 1e3 for x in ("amplitude", "companion_amplitude"))
    assert k1 / k2 == pytest.approx(0.7, abs=0.01)
    # M1 sin³ i, in the form of Torres et al. 2010, A&ARv 18, 67.
    least = 1.036149e-7 * (1 - 0.3**2) ** 1.5 * (k1 + k2) ** 2 * k2 * 500
    assert rows["star_minimum_mass"]["value"] == pytest.approx(least, rel=0.005)
    assert rows["eccentricity"]["text"] == "0.3 (fixed)" and "inclination" not in rows
    assert rows["arg_periastron"]["value"] == pytest.approx(40 - 360, abs=2)
    assert (rows["period"]["prior"], rows["companion_amplitude"]["prior"]) == ("Normal(500, 5)", "")
    assert AWKWARD in rows["rv_offset"]["description"]


def test_an_axis_from_velocities_alone_is_called_a_lower_bound(double_lines):
    samples = double_lines.samples.copy()
    samples["semimajor_axis"] = (1 + Z[:400] / 100) * u.au
    assert "lower bound" in said(dataclasses.replace(double_lines, samples=samples))["notes"]
    assert "lower bound" not in said(with_draws())["notes"]


def test_users_text_stays_text(double_lines):
    text = ga.io.to_latex(double_lines, companions=AWKWARD, caption=f"{AWKWARD}\n\n]", label="t:a")
    assert text.isascii() and r"\input" not in text and text.count(escaped(AWKWARD)) == 3
    assert escaped("é & λ 中") == r"\'{e} \& $\lambda$ [U+4E2D]"
    assert not re.search(r"(?<!\\)[%#]", text) and text.count("{") == text.count("}")


def test_chains_that_disagree_are_announced():
    posterior = dataclasses.replace(with_draws(), r_hat={"period": 1.3})
    with pytest.warns(ga.FitWarning, match="NOT CONVERGED"):
        assert r"\textbf{Not converged.}" in ga.io.to_latex(posterior, caption="Mine.")
    assert "onverged" not in ga.io.to_latex(with_draws()).lower()


def long_table():
    extra = {f"jitter_{k}": (5 + Z) * u.mas for k in range(1, 40)}
    return ga.io.to_latex(with_draws(**extra), label="tab:long")


def test_a_long_table_is_continued_and_loses_no_row():
    text = long_table()
    assert text.count(r"\begin{table*}") == 2 and text.count("Astrometric jitter") == 40
    assert text.count(r"\label") == text.count("Notes.") == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_tables_compile_without_a_package(double_lines, tmp_path):
    signs = " ".join(map(chr, [*range(0x100), *range(0x391, 0x3CA)]))
    body = long_table() + ga.io.to_latex(double_lines, caption=signs, companions=[AWKWARD])
    (tmp_path / "a.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, input=b"")


def test_the_table_is_saved_with_its_notes_and_old_files_have_priors(tmp_path):
    table = ga.io.to_table(with_draws("published_posterior"))
    table.write(tmp_path / "a.ecsv")
    assert Table.read(tmp_path / "a.ecsv").meta["notes"] == table.meta["notes"]
    assert table[0]["prior"] == "Normal(500.5, 1)" and "seed" not in table.meta["notes"][-1]


def test_mistaken_calls():
    with pytest.raises(ga.DataError, match=r"sample_posterior\(fit\)"):
        ga.io.to_latex(stored("orbit"))
    with pytest.raises(ga.DataError, match="each of 1 orbits"):
        ga.io.to_table(with_draws(), companions=["b", "c"])
    with pytest.raises(ga.DataError, match="Raise n_samples"):
        ga.io.to_table(dataclasses.replace(with_draws(), samples=with_draws().samples[:9]))
    with pytest.raises(ga.DataError, match="label may hold"):
        ga.io.to_latex(with_draws(), label="a}b")
    assert "to_latex" in dir(ga.io) and not hasattr(ga.io, "to_word")
