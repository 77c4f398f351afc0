"""The mechanism by which the scripts in ``validation/`` pass or fail."""

from math import comb, inf, nan

import numpy as np
import pytest
from scipy import stats

from tests.support import tolerances
from tests.support.check_runner import run_checks
from tests.support.tolerances import CHANCE, Figure, counted, near, no_fewer, no_more


@pytest.mark.parametrize(
    ("value", "verdict"),
    [(1, "ok"), (2, "ok"), (0.7, "known"), (0.4, "FAILED"), (2.1, "FAILED"), (nan, "FAILED")],
)
def test_a_known_shortfall_excuses_only_so_much(value, verdict):
    figure = Figure("gain", value, 1, 2, "the paper's").known("a little low", 0.5, 2)
    assert figure.verdict == verdict
    assert all(x in str(figure) for x in (verdict, f"{value:g}", "1 to 2", "paper's", "little low"))


def test_near_adds_chance_to_the_slack():
    figure = near("mean", 0, 10, "", error=2, slack=1)
    assert (figure.low, figure.high) == pytest.approx((9 - 2 * 3.8906, 11 + 2 * 3.8906), abs=1e-3)


@pytest.mark.parametrize("n", [30, 500])
def test_limits_on_a_count_are_the_tightest_that_chance_allows(n):
    chances = [comb(n, k) * 0.4**k * 0.6 ** (n - k) for k in range(n + 1)]
    figure = counted("covered", 0, n, (0.4, 0.4), "")
    low, high = int(figure.low), int(figure.high)
    assert sum(chances[:low]) < CHANCE / 2 <= sum(chances[: low + 1])
    assert sum(chances[high + 1 :]) <= CHANCE / 2 < sum(chances[high:])


def test_a_sample_that_cannot_fail_is_not_a_pass():
    assert counted("covered", 0, 3, (0.68, 0.68), "").verdict == "too few"
    assert counted("covered", 0, 30, (0.68, 0.68), "").verdict == "FAILED"
    assert no_fewer("found", 0, 0, 0.9, 100).verdict == "too few"
    assert Figure("gap", nan, -inf, inf, "").verdict == "FAILED"


def test_a_documented_share_has_its_own_counting_error():
    reach = stats.norm.isf(CHANCE) * np.sqrt(2 * 0.25 * 2000)
    assert no_fewer("found", 0, 2000, 0.5, 2000).low == pytest.approx(1000 - reach, abs=2)
    assert no_more("lost", 0, 2000, 0.5, 2000).high == pytest.approx(1000 + reach, abs=2)
    assert no_fewer("found", 2000, 2000, 0.5, 2000).verdict == "ok"


@pytest.mark.parametrize(("shift", "verdict"), [(0, "ok"), (0.3, "FAILED")])
def test_two_samples_are_told_apart(shift, verdict):
    first, second = np.random.default_rng(0).standard_normal((2, 2000))
    gap = stats.ks_2samp(first, second + shift).statistic
    assert tolerances.same_distribution("gap", gap, (2000, 2000)).verdict == verdict


def sound(size=200, folder="none"):
    yield Figure(f"{size} stars in {folder}", 1, 0, 2, "")


def wrong():
    yield Figure("wrong", 3, 0, 2, "")


def broken():
    yield from sound()
    raise OSError("no such file")


@pytest.mark.parametrize("bad", [wrong, broken, lambda: []])
def test_a_failure_sets_the_status_and_the_rest_still_run(bad, capsys):
    checks = {"bad": bad, "sound": sound}
    assert run_checks("", checks, []) == 1
    *_, last_figure, summary = capsys.readouterr().out.splitlines()
    assert "200 stars" in last_figure
    assert summary.startswith("1 FAILED")
    assert run_checks("", checks, ["sound"]) == 0


@pytest.mark.parametrize(
    ("words", "shown"),
    [("--scale 0.1", "20 stars in none"), ("--size 7 --folder out", "7 stars in out")],
)
def test_options_reach_the_check(words, shown, capsys):
    assert run_checks("", {"sound": sound}, words.split(), folder="") == 0
    assert shown in capsys.readouterr().out


@pytest.mark.parametrize("words", ["misspelt", "--scale 0", "--size -3"])
def test_a_bad_command_is_refused(words):
    with pytest.raises(SystemExit, match="2"):
        run_checks("", {"sound": sound}, words.split())
