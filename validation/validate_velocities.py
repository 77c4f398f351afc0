"""Joint fits of real stars, then false alarms, completeness, nodes and limits of simulated ones."""

import sys
from collections import Counter
from collections.abc import Iterator

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from gaia_astrom.orbits.orbit import Elements
from tests.support.check_runner import run_checks
from tests.support.known_planets import two_arcs
from tests.support.plain_velocities import degrees_apart
from tests.support.planet_pairs import periods, planet, recovered
from tests.support.stars import ERROR, MOTION, observe, random_cadence, random_orbit
from tests.support.tolerances import (
    Figure,
    counted,
    exactly,
    near,
    no_fewer,
    no_more,
)
from tests.support.velocity_stars import amplitude, measure, publish, real_stars

#: Reference elements in days and degrees, each with its precision, as in the tests of these stars.
KNOWN_ORBITS = {
    "Gaia BH3": {"period": (4253, 110), "node_angle": (136.2, 0.3), "arg_periastron": (77.9, 0.4)},
    "HD 114762": {"period": (83.917, 0.003), "inclination": (3.5, 0.1), "node_angle": (155, 1)},
    "Gaia-4": {"period": (575, 4), "inclination": (120, 3), "node_angle": (172, 3)},
}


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


def wrong_nodes(n_wrong: int, n_settled: int) -> Figure:
    return counted("settled nodes that are wrong", n_wrong, n_settled, (0, 0.01), "100 to 1 odds")


def known_orbits() -> Iterator[Figure]:
    for name, (obs, rv) in real_stars().items():
        fit = ga.fit_orbit(obs, rv=rv)
        print(name, fit)
        for element, (value, slack) in KNOWN_ORBITS[name].items():
            found = getattr(fit.orbit, element).value
            yield near(f"{name}, {element}", found, value, "the reference orbit", slack=slack)
        yield exactly(f"{name}, node settled", fit.node_settled, True, "velocities fix it")


def false_alarms(size: int = 1000) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    for n_points, n_instruments in ((4, 1), (10, 1), (20, 3), (60, 2)):
        print(f"Noise in both, with {n_points} velocities from {n_instruments} instruments")
        chances, flags = [], Counter()
        for _ in range(size):
            years = (2025 - rng.choice([2, 10, 25]), 2025)
            rv = measure([], rng, n_points, years, 3, rng.choice([0, 6]), n_instruments)
            fit = ga.fit_orbit(observe(random_cadence(rng), None, rng), rv=rv)
            chances.append(fit.false_alarm_probability)
            flags.update(fit.flags)
        for level in (0.1, 0.01, 0.001):
            count = np.sum(np.less(chances, level))
            yield counted(f"FAP below {level}", count, size, (0, level), "at most nominal")
        yield no_more("flagged as disagreeing", flags["velocities_disagree"], size, 0, 1000)


def blind_search(size: int = 200) -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    # a0 over the positions' error, K over the velocities', their number and their years; then the
    # manual's shares that are found, and that are detected at a wrong period.
    cases = {
        "astrometry only": (4, 0.1, 20, (1995, 2025), 0.995, 0.005),
        "velocities only": (0.05, 10, 40, (1995, 2025), 1, 0),
        "both, decades apart": (4, 20, 12, (1995, 2000), 0.995, 0.005),
        "both, weakly": (0.8, 1.7, 40, (2015, 2025), 0.435, 0),
    }
    for name, (a0, strength, n_points, years, found, wrong) in cases.items():
        counts = Counter()
        for _ in range(size):
            orbit = random_orbit(rng, 12 * 125 ** rng.random(), rng.uniform(0, 0.8), a0 * ERROR)
            obs = observe(random_cadence(rng), orbit, rng)
            rv = measure([orbit], rng, n_points, years, amplitude(orbit) / strength, 0, 2)
            for label, fit in (("alone", ga.fit_orbit(obs)), ("joint", ga.fit_orbit(obs, rv=rv))):
                counts[label] += fit.detected and right_period(fit, orbit)
            counts["wrong period"] += fit.detected and not right_period(fit, orbit)
            counts["seen"] += fit.seen_in_astrometry[0]
            counts["disagree"] += "velocities_disagree" in fit.flags
        print(f"{name}:", ", ".join(f"{key} {n / size:.3f}" for key, n in counts.items()))
        yield no_fewer("detected at the right period", counts["joint"], size, found, 200)
        yield no_more("detected at a wrong period", counts["wrong period"], size, wrong, 200)


def few_velocities(size: int = 200) -> Iterator[Figure]:
    """Take a0 of 4 errors, K of 30, a jitter of 1, and velocities 5 to 7 years after the data."""
    rng = np.random.default_rng(2)
    # The manual's share of settled nodes, and its median ratio of the period's errors.
    manual = {2: (0.21, 0.75), 3: (0.66, 0.56), 4: (0.84, 0.44), 5: (0.93, 0.41), 30: (1, 0.22)}
    for n_points, (settled, gain) in manual.items():
        counts, gains, scaled = Counter(), [], []
        for _ in range(size):
            orbit = random_orbit(rng, 100 * 12 ** rng.random(), rng.uniform(0.1, 0.6), 4 * ERROR)
            obs, error = observe(random_cadence(rng), orbit, rng), amplitude(orbit) / 30
            fit = ga.fit_orbit(obs, rv=measure([orbit], rng, n_points, (2025, 2027), error, error))
            counts["settled"] += fit.node_settled
            counts["wrongly"] += fit.node_settled and not right_node(fit, orbit)
            counts.update({"velocities_disagree", "velocity_scatter"} & set(fit.flags))
            gains.append(fit.errors["period"] / ga.fit_orbit(obs).errors["period"])
            scaled += [pulls(fit, orbit)] * int(fit.node_settled)
        shares = ", ".join(f"{key} {n / size:.3f}" for key, n in counts.items())
        print(f"{n_points} velocities: {shares}")
        yield no_fewer("node settled", counts["settled"], size, settled, 200)
        yield wrong_nodes(counts["wrongly"], counts["settled"])
        label = f"period's error under {gain} of that without them (median {np.median(gains):.2f})"
        yield no_fewer(label, np.sum(np.less(gains, gain)), size, 0.5, 200)
        within = np.sum(np.abs(np.reshape(scaled, (-1, 7))) < 1.96, axis=0)
        label = f"{Elements._fields[within.argmin()]}, the worst, in its formal 95% interval"
        figure = counted(label, within.min(), len(scaled), (0.95, 1), "nominal")
        least = counted(label, within.min(), len(scaled), (0.83, 1), "the manual's").low
        yield figure.known("down to 83%, as the jitter is held fixed", least, figure.high)


def partial_orbits(size: int = 300) -> Iterator[Figure]:
    """Take periods of 0.85 to 2.2 spans, with a short arc of velocities from years away."""
    counts, ranks = Counter(), []
    for seed in range(1000, 1000 + size):
        obs, rv, (period, _, _, a0, _, _, node) = two_arcs(seed)
        fit = ga.fit_orbit(obs, rv=rv)
        counts["settled"] += fit.node_settled
        counts["wrongly"] += fit.node_settled and degrees_apart(fit.orbit.node_angle, node) > 90
        far = abs(fit.orbit.period.value - period) > 4 * fit.errors["period"].value
        counts["silent"] += far and set(fit.flags) <= {"node_ambiguous"}
        if seed % 3 == 0:
            posterior = ga.sample_posterior(fit, n_samples=1000, rng=seed)
            days, sizes = posterior.to_array(["period", "a0"]).T
            masses = sizes / days ** (2 / 3) < a0 / period ** (2 / 3)
            ranks.append([np.mean(days < period), np.mean(masses)])
            counts["converged"] += posterior.converged
    print(f"{counts['converged']} of {len(ranks)} posteriors converged")
    yield wrong_nodes(counts["wrongly"], counts["settled"])
    label = "periods four errors off, with no flag on them"
    yield counted(label, counts["silent"], size, (0, 0.01), "rivals are kept to 100 to 1")
    for name, own in zip(("period", "mass"), np.transpose(ranks), strict=True):
        for share in (0.68, 0.95):
            held, label = np.sum(abs(own - 0.5) < share / 2), f"{name} in its {share:.0%} interval"
            yield counted(label, held, len(own), (share, 1), "nominal, or more for wider priors")


def two_planets(size: int = 60) -> Iterator[Figure]:
    """Fit with ``n_orbits="auto"``, 5, 12 or 40 velocities, and λ of 200 to 2,000."""
    rng, counts = np.random.default_rng(3), Counter()
    for star in range(size):
        scans = random_cadence(rng)
        while (true := periods(rng, scans, 2))[1] < 1.5 * true[0]:
            pass
        pair = [planet(rng, scans, period, rng.beta(0.867, 3.03)) for period in true]
        for name, orbits in (("pairs found", pair), ("single planets found alone", pair[:1])):
            error = min(map(amplitude, orbits)) / 10
            rv = measure(orbits, rng, (5, 12, 40)[star % 3], (2015, 2027), error, error)
            fit = ga.fit_orbit(observe(scans, orbits, rng), rv=rv, n_orbits="auto")
            counts[name] += recovered(fit, true[: len(orbits)])
    for name, count in counts.items():
        yield no_fewer(name, count, size, 1, 60)


def published_orbits(size: int = 60) -> Iterator[Figure]:
    rng = np.random.default_rng(4)
    for a0, detected in {0.01: 0, 0.4: 5 / 60, 4: 1}.items():
        print(f"Published orbits of a solar-mass star, with a0 of {a0} errors")
        counts = Counter()
        for _ in range(size):
            orbit = random_orbit(rng, 100 * 12 ** rng.random(), rng.uniform(0.1, 0.6), a0 * ERROR)
            fit = ga.fit_orbit(observe(random_cadence(rng), orbit, rng), rv=publish(orbit, rng))
            function = ga.orbits.mass_function(
                a0=orbit.a0, period=orbit.period, parallax=MOTION.parallax
            )
            mass = ga.orbits.mass_from_mass_function(function, star_mass=1 * u.Msun)
            counts["detected"] += fit.detected
            counts["under"] += mass < fit.mass_upper_limit(star_mass=1 * u.Msun)
            counts["settled"] += fit.node_settled
            counts["wrong node"] += fit.node_settled and not right_node(fit, orbit)
            counts["disagree"] += "velocities_disagree" in fit.flags
            if a0 > 1:
                counts["inclination"] += abs(pulls(fit, orbit)[4]) < 1.96
        yield (no_fewer if a0 > 1 else no_more)("detected", counts["detected"], size, detected, 60)
        yield counted("mass under its 95% limit", counts["under"], size, (0.95, 1), "nominal")
        yield no_more("flagged as disagreeing", counts["disagree"], size, 0, 60)
        if counts["settled"]:
            yield wrong_nodes(counts["wrong node"], counts["settled"])
        if a0 > 1:
            label = "inclination in its 95% interval"
            yield counted(label, counts["inclination"], size, (0.95, 0.95), "nominal")


CHECKS = {
    "real": known_orbits,
    "false_alarms": false_alarms,
    "search": blind_search,
    "few": few_velocities,
    "partial": partial_orbits,
    "two_planets": two_planets,
    "published": published_orbits,
}


if __name__ == "__main__":
    sys.exit(run_checks(__doc__, CHECKS))
