"""Time ``fit_orbit`` against kepmodel's leanest blind fit, and see how it scales.

Both go from arrays in memory to a finished result, on the same stars and one thread.
With --against, only compare processor times with another checkout's, taking turns.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import contextlib
import io
import pickle
import resource
import subprocess
import sys
import time
import timeit
import warnings
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.time import Time

import gaia_astrom as ga
from benchmarks.checkouts import THIS, checkout, process_in
from gaia_astrom._kernels.screen import merge_visits, screen_circular
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.observation.arrays import AstrometryArrays
from tests.support.stars import benchmark_star, observe, random_cadence

# Reads lists of stars, and answers each with the seconds that its fits and its tables took.
TIMER = """
import pickle, sys, time
import gaia_astrom as ga
from gaia_astrom.observation.arrays import AstrometryArrays
while stars := pickle.load(sys.stdin.buffer):
    stars = [ga.EpochAstrometry.from_arrays(AstrometryArrays(*star)) for star in stars]
    start = time.process_time()
    fits = [ga.fit_orbit(obs) for obs in stars]
    fitted = time.process_time()
    tables = [fit.to_table() for fit in fits]
    print(fitted - start, time.process_time() - fitted, flush=True)
"""


def ours(arrays: AstrometryArrays, **options: object) -> ga.OrbitFit:
    obs = ga.EpochAstrometry(
        time=Time(2451545.0, arrays.days, format="jd", scale="tcb"),
        scan_angle=arrays.scan_angle * u.rad,
        parallax_factor=arrays.parallax_factor,
        position=arrays.position * u.mas,
        position_error=arrays.position_error * u.mas,
    )
    fit = ga.fit_orbit(obs, **options)
    # Asked for here, so that nothing a user reads is left to be computed later.
    _ = fit.orbit, fit.errors, fit.astrometry, fit.false_alarm_probability
    return fit


def kepmodel_chi2(arrays: AstrometryArrays) -> float:
    from kepmodel.astro import AstroModel
    from spleaf.term import Error

    order = arrays.days.argsort()
    days, angle, factor, position, error = (column[order] for column in arrays[:5])
    days = days - arrays.ref_day
    sine, cosine, years = np.sin(angle), np.cos(angle), days / 365.25
    model = AstroModel(days, position, cosine, sine, err=Error(error))
    for index, column in enumerate([sine, cosine, factor, years * sine, years * cosine]):
        model.add_lin(column, f"linear{index}")
    model.fit()
    lowest, highest = 2 * np.pi / 10_000, 2 * np.pi / 10
    rates, power = model.periodogram(lowest, (highest - lowest) / 1999, 2000)
    with contextlib.suppress(Exception):  # It raises when it does not converge; judge where it got.
        model.add_keplerian_from_period(2 * np.pi / rates[power.argmax()])
        model.fit()
    return float(np.sum((model.residuals() / error) ** 2))


def timed(function: object, *arguments: object) -> tuple[object, float]:
    start = time.perf_counter()
    return function(*arguments), time.perf_counter() - start


def against_kepmodel(n_stars: int) -> None:
    stars = [benchmark_star(seed)[0] for seed in range(n_stars)]
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        kepmodel_chi2(stars[0].arrays), ours(stars[0].arrays)
        theirs, their_times = np.array([timed(kepmodel_chi2, obs.arrays) for obs in stars]).T
    whole = np.array([timed(ours, obs.arrays)[1] for obs in stars])
    call = np.array([timed(ga.fit_orbit, obs)[1] for obs in stars])
    print(f"{n_stars} stars of {np.mean([len(obs) for obs in stars]):.0f} transits; ms a star:")
    for name, times in [("kepmodel", their_times), ("from arrays", whole), ("fit_orbit", call)]:
        means, medians = (
            their_times.mean() / times.mean(),
            np.median(their_times) / np.median(times),
        )
        print(
            f"  {name:12} mean {1e3 * times.mean():7.2f} ({means:.0f}x)"
            f"  median {1e3 * np.median(times):7.2f} ({medians:.0f}x)"
        )
    fits = [ga.fit_orbit(obs, eccentricity_prior=None) for obs in stars]
    chi2, strong = np.array([[fit.chi2, fit.delta_chi2 > 50] for fit in fits]).T
    slow = [ga.fit_orbit(obs, eccentricity_prior=None, search="exhaustive").chi2 for obs in stars]
    best = np.fmin(np.minimum(chi2, slow), theirs)
    for label, rows in [("all", strong >= 0), ("delta chi2 > 50", strong > 0)]:
        shares = (np.mean(values[rows] <= best[rows] + 1) for values in (chi2, theirs))
        text = "fit_orbit {:.1%}, kepmodel {:.1%}".format(*shares)
        print(f"without the prior, within 1 of the best known chi2 ({label}): {text}")


def single_star(seed: int) -> ga.EpochAstrometry:
    rng = np.random.default_rng([2015, seed])
    return observe(random_cadence(rng), None, rng)


def against_checkout(other: Path, n_stars: int, n_rounds: int = 5, turn: int = 20) -> None:
    def seconds(timer: subprocess.Popen, stars: list[ga.EpochAstrometry]) -> np.ndarray:
        timer.stdin.write(pickle.dumps([obs.arrays[:6] for obs in stars]))
        timer.stdin.flush()
        return np.array(timer.stdout.readline().split() if stars else [], dtype=float)

    command = [sys.executable, "-c", TIMER]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    timers = [subprocess.Popen(command, **pipes, **process_in(root)) for root in (THIS, other)]
    print(f"ms a star here, and in {other}:")
    for kind, draw in [("benchmark", lambda n: benchmark_star(n)[0]), ("single", single_star)]:
        stars = [draw(seed) for seed in range(n_stars)]
        turns = [stars[start : start + turn] for start in range(0, n_stars, turn)]
        rounds = [[[seconds(x, some) for x in timers] for some in turns] for _ in range(n_rounds)]
        means = np.median(rounds, axis=0).sum(axis=0) * 1e3 / n_stars  # The first round compiles.
        for call, (here, there) in zip(("fit_orbit", "to_table"), means.T, strict=True):
            print(f"  {kind:9} stars, {call:9} {here:5.2f} {there:5.2f}  ratio {here / there:.2f}")
    for timer in timers:
        seconds(timer, [])
        timer.wait()


def scaling() -> None:
    def seconds(n_rows: int, shortest: float) -> float:
        rng = np.random.default_rng(1)
        scans = ga.Scans(
            time=Time(rng.uniform(2014.6, 2020.0, n_rows), format="jyear", scale="tcb"),
            scan_angle=rng.uniform(0, 360, n_rows) * u.deg,
            parallax_factor=rng.uniform(-0.7, 0.7, n_rows),
        )
        stars = [observe(scans, benchmark_star(seed)[1], rng) for seed in range(20)]
        periods = (shortest * u.day, 62.5 * u.yr)
        return sum(timed(lambda o: ga.fit_orbit(o, period_range=periods), o)[1] for o in stars)

    base = seconds(80, 10)
    print(f"10x observations: {seconds(800, 10) / base:.1f}x the time")
    print(f"10x frequencies: {seconds(80, 1) / base:.1f}x the time")
    print(f"both: {seconds(800, 1) / base:.1f}x the time")
    print(f"peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def screen_rate() -> None:
    projection = Problem.of(benchmark_star(1)[0].arrays).project()
    times, weights = merge_visits(projection.data, projection.order, 36.5)
    run = timeit.repeat(lambda: screen_circular(times, weights, 0.016, 0.018, 2048), number=50)
    # For a visit and a frequency: 33 multiply-adds in the sums, and 9 operations for the terms.
    operations = 2048 * (75 * len(times) + 150)
    print(f"screen: {operations * 50 / min(run) / 1e9:.1f} GFLOP/s in single precision")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=300)
    parser.add_argument("--against", type=checkout, metavar="CHECKOUT")
    arguments = parser.parse_args()
    if arguments.against:
        against_checkout(arguments.against, arguments.stars)
    else:
        ga.fit_orbit(benchmark_star(0)[0])
        scaling()
        screen_rate()
        against_kepmodel(arguments.stars)
