"""Joint fits of real stars, then false alarms, completeness, nodes and limits of simulated ones.

Run as ``python -m validation.validate_velocities [SCALE]``; the scale multiplies the sample sizes.
"""

import sys
from collections import Counter

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from gaia_astrom.orbits.orbit import Elements
from tests.support.planet_pairs import periods, planet, recovered
from tests.support.stars import ERROR, MOTION, observe, random_cadence, random_orbit
from tests.support.velocity_stars import amplitude, measure, publish, real_stars


def pulls(fit: ga.OrbitFit, orbit: ga.Orbit) -> np.ndarray:
    """Return the elements' errors over their formal errors."""
    found, n_linear = fit.orbit.elements, len(fit.solution.linear_names)
    offsets = np.subtract(found, orbit.elements)
    offsets[2] -= orbit.elements.period * round(offsets[2] / orbit.elements.period)
    offsets[5:] = (offsets[5:] + np.pi) % (2 * np.pi) - np.pi
    return offsets / np.sqrt(fit.solution.covariance.diagonal()[n_linear:][:7])


def right_period(fit: ga.OrbitFit, orbit: ga.Orbit) -> bool:
    return abs(fit.orbit.period / orbit.period - 1) < 0.1


def right_node(fit: ga.OrbitFit, orbit: ga.Orbit) -> bool:
    return np.cos(fit.orbit.node_angle - orbit.node_angle) > 0


def false_alarms(n_stars: int, rng: np.random.Generator) -> None:
    print("Noise in both: share with a false-alarm probability below 0.1, 0.01 and 0.001")
    for n_points, n_instruments in ((4, 1), (10, 1), (20, 3), (60, 2)):
        chances, flags = [], Counter()
        for _ in range(n_stars):
            years = (2025 - rng.choice([2, 10, 25]), 2025)
            rv = measure([], rng, n_points, years, 3, rng.choice([0, 6]), n_instruments)
            fit = ga.fit_orbit(observe(random_cadence(rng), None, rng), rv=rv)
            chances.append(fit.false_alarm_probability)
            flags.update(fit.flags)
        shares = [f"{np.mean(np.less(chances, p)):.4f}" for p in (0.1, 0.01, 0.001)]
        print(f"  {n_points} velocities:", *shares, f"disagree {flags['velocities_disagree']}")


def blind_search(n_stars: int, rng: np.random.Generator) -> None:
    print("Periods from 12 to 1500 d, e up to 0.8: share detected at the right period")
    # a0 over the positions' error, K over the velocities', their number and their years.
    cases = {
        "astrometry only": (4, 0.1, 20, (1995, 2025)),
        "velocities only": (0.05, 10, 40, (1995, 2025)),
        "both, decades apart": (4, 20, 12, (1995, 2000)),
        "both, weakly": (0.8, 1.7, 40, (2015, 2025)),
    }
    for name, (size, strength, n_points, years) in cases.items():
        counts = Counter()
        for _ in range(n_stars):
            orbit = random_orbit(rng, 12 * 125 ** rng.random(), rng.uniform(0, 0.8), size * ERROR)
            obs = observe(random_cadence(rng), orbit, rng)
            rv = measure([orbit], rng, n_points, years, amplitude(orbit) / strength, 0, 2)
            for label, fit in (("alone", ga.fit_orbit(obs)), ("joint", ga.fit_orbit(obs, rv=rv))):
                counts[label] += fit.detected and right_period(fit, orbit)
            counts["wrong period"] += fit.detected and not right_period(fit, orbit)
            counts["seen"] += fit.seen_in_astrometry[0]
            counts["disagree"] += "velocities_disagree" in fit.flags
        print(f"  {name}:", ", ".join(f"{key} {n / n_stars:.3f}" for key, n in counts.items()))


def few_velocities(n_stars: int, rng: np.random.Generator) -> None:
    print("a0 of 4 errors, K of 30, jitter of 1, velocities 5 to 7 years after the data")
    for n_points in (2, 3, 4, 5, 30):
        counts, gains, scaled = Counter(), [], []
        for _ in range(n_stars):
            orbit = random_orbit(rng, 100 * 12 ** rng.random(), rng.uniform(0.1, 0.6), 4 * ERROR)
            obs, error = observe(random_cadence(rng), orbit, rng), amplitude(orbit) / 30
            fit = ga.fit_orbit(obs, rv=measure([orbit], rng, n_points, (2025, 2027), error, error))
            counts["settled"] += fit.node_settled
            counts["wrongly"] += fit.node_settled and not right_node(fit, orbit)
            counts.update({"velocities_disagree", "velocity_scatter"} & set(fit.flags))
            gains.append(fit.errors["period"] / ga.fit_orbit(obs).errors["period"])
            scaled += [pulls(fit, orbit)] * int(fit.node_settled)
        shares = ", ".join(f"{key} {n / n_stars:.3f}" for key, n in counts.items())
        print(f"  {n_points} velocities: {shares}; period error x {np.median(gains):.2f}")
        if len(scaled) > 20:
            within = np.mean(np.abs(scaled) < 1.96, axis=0)
            print(
                "    within 95% errors:",
                dict(zip(Elements._fields, within.round(2).tolist(), strict=True)),
            )


def two_planets(n_stars: int, rng: np.random.Generator) -> None:
    print('n_orbits="auto", with 5, 12 or 40 velocities and noncentralities of 200 to 2,000')
    counts = Counter()
    for star in range(n_stars):
        scans = random_cadence(rng)
        while (true := periods(rng, scans, 2))[1] < 1.5 * true[0]:
            pass
        pair = [planet(rng, scans, period, rng.beta(0.867, 3.03)) for period in true]
        for name, orbits in (("pairs found", pair), ("single planets found alone", pair[:1])):
            error = min(map(amplitude, orbits)) / 10
            rv = measure(orbits, rng, (5, 12, 40)[star % 3], (2015, 2027), error, error)
            fit = ga.fit_orbit(observe(scans, orbits, rng), rv=rv, n_orbits="auto")
            counts[name] += recovered(fit, true[: len(orbits)])
    print(" ", ", ".join(f"{key} {n} of {n_stars}" for key, n in counts.items()))


def published_orbits(n_stars: int, rng: np.random.Generator) -> None:
    print("Published orbits of a solar-mass star, by a0 over the error")
    for size in (0.01, 0.4, 4):
        counts = Counter()
        for _ in range(n_stars):
            orbit = random_orbit(rng, 100 * 12 ** rng.random(), rng.uniform(0.1, 0.6), size * ERROR)
            fit = ga.fit_orbit(observe(random_cadence(rng), orbit, rng), rv=publish(orbit, rng))
            function = ga.orbits.mass_function(
                a0=orbit.a0, period=orbit.period, parallax=MOTION.parallax
            )
            mass = ga.orbits.mass_from_mass_function(function, star_mass=1 * u.Msun)
            counts["detected"] += fit.detected
            counts["under the 95% limit"] += mass < fit.mass_upper_limit(star_mass=1 * u.Msun)
            counts["wrong node"] += fit.node_settled and not right_node(fit, orbit)
            counts["disagree"] += "velocities_disagree" in fit.flags
            if size > 1:
                counts["i within 95%"] += abs(pulls(fit, orbit)[4]) < 1.96
        print(f"  {size}:", ", ".join(f"{key} {n / n_stars:.3f}" for key, n in counts.items()))


def main(scale: float = 1.0) -> None:
    for name, (obs, rv) in real_stars().items():
        print(name, ga.fit_orbit(obs, rv=rv))
    checks = {
        false_alarms: 1000,
        blind_search: 200,
        few_velocities: 200,
        two_planets: 60,
        published_orbits: 60,
    }
    for seed, (check, n_stars) in enumerate(checks.items()):
        check(round(scale * n_stars), np.random.default_rng(seed))


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
