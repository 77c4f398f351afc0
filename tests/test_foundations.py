"""The private modules at the top of the package, on which all the rest stands."""

import itertools
import os
import sys
import threading

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.time import Time

from gaia_astrom import (
    DataError,
    FitWarning,
    _display,
    _extras,
    _parallel,
    _time,
    _validate,
    errors,
)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((578.4321, 3.14, u.day), "578.4 ± 3.1 d"),
        ((0.25149, 0.0093), "0.2515 ± 0.0093"),
        ((4236.4, 109.2), "4236 ± 109"),
        ((12.0, 3e9), "12 ± 3.0e+09"),
        ((1.5, np.inf), "1.5 ± inf"),
        ((1.5, np.nan), "1.5 ± nan"),
        ((2457123.456, np.inf), "2457123.456 ± inf"),
        ((1.5, 0.0), "1.5 ± 0"),
    ],
)
def test_a_value_is_printed_to_its_error(arguments, text):
    assert _display.with_error(*arguments) == text


def test_summaries_align_their_text_and_escape_their_html():
    class Note(_display.Summarised):
        def _summary(self):
            return "<a>", [("<b>", "x < y"), ("longer", "")]

    assert repr(Note()) == "<a>\n  <b>     x < y\n  longer"
    assert all(text in Note()._repr_html_() for text in ("&lt;a&gt;", "&lt;b&gt;", "x &lt; y"))


def test_a_missing_extra_is_named(monkeypatch):
    assert _extras.require("os", extra="plot", purpose="Plotting") is os
    monkeypatch.setitem(sys.modules, "corner", None)
    with pytest.raises(ImportError, match=r"Plotting needs corner.*gaia_astrom\[plot\]"):
        _extras.require("corner", extra="plot", purpose="Plotting")


def test_warnings_point_at_the_users_line_whatever_the_script_is_called():
    script = compile("warn('careful', FitWarning)", "script.py", "exec")
    with pytest.warns(FitWarning) as caught:
        exec(script, {"__name__": "gaia_astrometry", "warn": errors.warn, "FitWarning": FitWarning})
    assert caught[0].filename == "script.py"


def test_results_come_in_order_though_threads_finish_out_of_it():
    second_is_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_is_done.wait(30)
        second_is_done.set()
        return item**2

    assert list(_parallel.thread_map(work, range(9), workers=2)) == [i**2 for i in range(9)]


@pytest.mark.parametrize("workers", [1, 3])
def test_threads_read_little_ahead_and_pass_errors_on(workers):
    items = itertools.count()
    results = _parallel.thread_map(lambda item: 1 / (1 - item), items, workers=workers)
    assert next(results) == 1
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert next(items) <= 2 * workers + 2


def test_workers_default_to_the_cores_that_may_be_used(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 5, 7}, raising=False)
    assert _parallel.worker_count(None) == 3
    monkeypatch.delattr(os, "sched_getaffinity")
    assert _parallel.worker_count(None) == os.cpu_count()


@pytest.mark.parametrize("progress", [True, False])
@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_when_wanted_and_watched(progress, terminal, monkeypatch, capsys):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with _parallel.progress_bar(progress, total=2, unit="stars") as bar:
        bar.update()
    assert ("stars" in capsys.readouterr().err) == (progress and terminal)


def test_days_count_from_j2000_in_tcb():
    epoch = Time(2017.5, format="jyear", scale="tcb")
    assert _time.to_days(epoch) == _time.days_at(2017.5) == 17.5 * 365.25
    assert _time.julian_year(17.5 * 365.25) == 2017.5
    # TCB has gained 1.5505e-8 on TDB since 1977.
    lag = _time.to_days(Time(2017.5, format="jyear", scale="tdb")) - _time.to_days(epoch)
    assert lag == pytest.approx(1.5505e-8 * 40.5 * 365.25, rel=1e-4)
    later = epoch + 1234.56789 * u.s
    assert abs(_time.from_days(_time.to_days(later)) - later) < 0.1 * u.us


def test_pandas_columns_are_numbers():
    assert _validate.numbers(pd.Series([1, 2]), "x").tolist() == [1, 2]


@pytest.mark.parametrize("value", [2**63 - 1, np.int64(2**63 - 1), f" {2**63 - 1}\n"])
def test_source_identifiers_stay_exact(value):
    assert _validate.source_identifier(value) == 2**63 - 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: _validate.source_identifier(2**63), "64 bits"),
        (lambda: _validate.source_identifier(True), "must be an integer"),
        (lambda: _validate.source_identifier("4.3e18"), "must be an integer"),
        (lambda: _validate.count(2.5, "n"), "whole number"),
        (lambda: _validate.generator(-1), "rng must be"),
        (lambda: _validate.generator(1.5), "rng must be"),
        (lambda: _validate.count(True, "n"), "whole number"),
        (lambda: _parallel.worker_count(0), "workers must be .* at least 1, got 0"),
        (lambda: _validate.choice(np.arange(2), (0, 1), "x"), "one of 0, 1"),
        (lambda: _validate.instance(1, (str, list), "x", "Quote it."), "str or list.*Quote it"),
        (lambda: _validate.numbers([[1, 2], [3]], "x"), "must be numbers"),
        (lambda: _validate.numbers(None, "x"), "got None"),
        (lambda: _validate.numbers(pd.Series([1, None], dtype="Float64"), "x"), "x must be"),
        (lambda: _validate.non_negative(1, u.mas, "x"), "needs a unit"),
        (lambda: _time.to_days(Time(2017.5, format="jyear", scale="local")), "time scale"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_counts_and_identifiers_as_people_write_them():
    assert repr(_validate.count(1e6, "n")) == "1000000"
    assert _validate.source_identifier("Gaia DR4 1457486023639239296") == 1457486023639239296
    assert _validate.source_identifier("HIP 1349") == 1349
