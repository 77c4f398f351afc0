"""Dark companions of known mass under untidy noise, and how often a survey's intervals hold it."""

import astropy.units as u
import numpy as np

import gaia_astrom as ga
from gaia_astrom.io.records import SourceRecord
from gaia_astrom.observation.arrays import AstrometryArrays
from gaia_astrom.observation.equation import design_matrix, project
from gaia_astrom.orbits.orbit import Elements
from tests.support.catalogue import ERROR, cadences
from tests.support.survey_runs import survey, values

COVERED, PARTIAL = (0.2, 5), (6, 30)  # Ranges of period, in years.
POINTS = np.array([0.05, 0.5, 0.95])


def dark_companion(number, mass, years, *, eccentricity=0.3, parallax=10.0, noise="tidy", seed=0):
    """Return the epochs of a star of one solar mass. Untidy noise is also 1.4 times as stated."""
    rng = np.random.default_rng([seed, number])
    days, angle, factor, ref_day = cadences()[number % len(cadences())].arrays
    arrays = AstrometryArrays(days, angle, factor, days, np.full(len(days), ERROR), ref_day)
    a0 = parallax * mass * (years / (1 + mass)) ** (2 / 3)
    angles = np.arccos(rng.uniform(-1, 1)), *rng.uniform(0, 2 * np.pi, 2)
    period = 365.25 * years
    orbit = Elements(period, eccentricity, ref_day + period * rng.random(), a0, *angles)
    errors = rng.normal(0, ERROR, len(days))
    if noise == "untidy":  # Three transits in a hundred are outliers, and visits share a fifth.
        errors *= np.where(rng.random(len(days)) < 0.03, 6, 1)
        visit = np.cumsum(np.diff(days, prepend=days[0]) > 1.5)
        errors = 1.4 * (0.8**0.5 * errors + 0.2**0.5 * rng.normal(0, ERROR, visit[-1] + 1)[visit])
    position = [0, 0, parallax, 20, -30] @ design_matrix(arrays.years, angle, factor)
    position += project(*orbit.offsets(days), angle) + errors
    return SourceRecord(number, arrays._replace(position=position), None, {}).to_astrometry()


def weigh(stars, **options):
    """Return the rows of a survey of such stars."""
    table = {"source_id": [x.source_id for x in stars], "star_mass": np.ones(len(stars)) * u.Msun}
    return survey(stars, star_masses=table, workers=1, **options)


def population(size, period_range, noise, seed):
    """Return stars and their companions' masses, which run from 0.01 to 30 solar masses."""
    rng = np.random.default_rng(seed)
    masses, periods = (np.exp(rng.uniform(*np.log(x), size)) for x in ((0.01, 30), period_range))
    stars = [
        dark_companion(k, mass, years, eccentricity=rng.uniform(0, 0.8), noise=noise, seed=seed)
        for k, (mass, years) in enumerate(zip(masses, periods, strict=True))
    ]
    return stars, masses


def intervals(size, period_range, noise, seed=0):
    """Return the ends of the 90% intervals over the true masses, for the stars that have them."""
    stars, masses = population(size, period_range, noise, seed)
    rows = weigh(stars)
    low, high = (values(rows[f"companion_mass_{end}"]) / masses for end in ("low", "high"))
    return low[~np.isnan(low)], high[~np.isnan(low)]


def against_the_sampler(obs):
    """Return the shares of a posterior's masses below the `POINTS` of the fit's."""
    fit = ga.fit_orbit(obs, noise="robust", period_range=(10 * u.day, 70 * u.yr))
    posterior = ga.sample_posterior(fit, rng=0)
    summed, sampled = (ga.companion_mass(x, star_mass=1 * u.Msun) for x in (fit, posterior))
    return np.array([np.mean(sampled.samples < x) for x in np.quantile(summed.samples, POINTS)])
