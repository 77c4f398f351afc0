"""Whether the companion transits its star, and when to look (Perryman et al. 2014, sec. 6)."""

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.inference.predictions import tables
from gaia_astrom.inference.predictions.branches import branches
from gaia_astrom.inference.predictions.draws import FitOrPosterior, draws_of
from gaia_astrom.inference.predictions.events import recurrences
from gaia_astrom.orbits import Elements, transit

# With fewer draws near edge-on, all draws give a better window than those alone.
_FEWEST_TRANSITING = 100
_NORMAL_QUARTILE_RANGE = 1.349


def _transit_chances(orbit: Elements, reach: FloatArray) -> FloatArray:
    """Return each draw's share of the transit probability; ``reach`` is (R★ + R) / a.

    A transit needs |cos i| below about 0.003, which few draws meet. So each is spread into a
    Gaussian in cos i: a kernel density estimate with Silverman's bandwidth. The draws are first
    moved towards their mean, so that the smoothing adds no variance.
    """
    from scipy.special import ndtr

    cosine = np.cos(orbit.inclination)
    limit = transit.plain_probability(reach, 1, orbit.eccentricity, orbit.arg_periastron)
    mean, spread = cosine.mean(), max(cosine.std(), 1e-12)
    quartiles = np.ptp(np.quantile(cosine, [0.25, 0.75])) / _NORMAL_QUARTILE_RANGE
    width = 1.06 * np.clip(quartiles, 1e-12, spread) * len(cosine) ** -0.2
    distance = abs(mean + (cosine - mean) * np.sqrt(1 - (width / spread) ** 2))
    return ndtr((limit - distance) / width) - ndtr((-limit - distance) / width)


def _transiting_rows(chances: FloatArray) -> np.ndarray:
    """Return draws in proportion to their chances, or all once if too few have a chance."""
    rows = np.arange(len(chances))
    if chances.sum() <= _FEWEST_TRANSITING * chances.max():
        return rows
    return np.searchsorted(np.cumsum(chances) / chances.sum(), (rows + 0.5) / len(rows))


def predict_transits(
    result: FitOrPosterior,
    time_range: Time | tuple[Time, Time],
    *,
    star_mass: u.Quantity | None = None,
    star_radius: u.Quantity,
    star_mass_error: u.Quantity | None = None,
    companion_radius: u.Quantity = transit.GIANT_RADIUS,
    flux_ratio: float = 0,
    index: int = 0,
    probability: float = 0.9,
    rng: Seed = None,
) -> QTable:
    """Predict the chance that the companion transits, and the windows in which it would.

    Astrometry cannot tell at which conjunction the companion is in front, so there are two windows
    an orbit, one for each branch. Velocities in the fit settle the node and leave one.

    Parameters
    ----------
    result : OrbitFit or Posterior
        A fit's posterior is sampled first.
    time_range : Time or pair of Time
        The first and the last date. A window is listed if it reaches between them.
    star_radius, companion_radius : Quantity [length]
        The companion's is Jupiter's by default. Grazing transits count.
    probability : float, optional
        That the middle of the transit is between ``time_low`` and ``time_high``, if the companion
        transits on that branch.
    star_mass, star_mass_error, flux_ratio, index, rng
        As for `predict_position`.

    Returns
    -------
    QTable
        One row for each window, in order. ``time`` is the barycentric middle of the transit, with
        ``time_low`` and ``time_high``. ``window_start`` and ``window_end`` add half the
        ``duration`` of a central transit to each side. ``transit_probability`` is the chance that
        the row's ``branch`` is the true one and transits; ``node_angle`` is its Ω.
        ``meta["transit_probability"]`` is the chance that the companion transits at all.
    """
    span = tables.checked_range(time_range)
    levels = tables.checked_levels(probability)
    radii = _validate.positive_scalar(star_radius, u.au, "star_radius")
    radii += _validate.non_negative_scalar(companion_radius, u.au, "companion_radius")
    generator = _validate.generator(rng)
    draws = draws_of(result, generator, index)

    rows, total = [], 0.0
    for number, branch in enumerate(branches(draws, [index])):
        axis = branch.draws.relative_axis(index, star_mass, star_mass_error, flux_ratio, generator)
        chances = _transit_chances(branch.draws.orbits[index], radii / axis)
        chance = branch.probability * chances.mean()
        total += chance

        kept = _transiting_rows(chances)
        orbit = branch.draws.take(kept).orbits[index]
        shape = (orbit.eccentricity, orbit.arg_periastron, np.pi / 2)
        duration = np.median(transit.plain_duration(orbit.period, radii, axis[kept], *shape))
        day = transit.plain_times(orbit, draws.middle_day)[0]
        events = recurrences(day, orbit.period, draws.middle_day, span, levels, duration / 2)
        rows += [(*event, duration, chance, number, branch.nodes[index]) for event in events.T]

    middle, low, high, duration, chance, numbers, node = np.reshape(sorted(rows), (-1, 7)).T
    columns = {
        **tables.interval("time", map(tables.dates, (middle, low, high))),
        "window_start": tables.dates(low - duration / 2),
        "window_end": tables.dates(high + duration / 2),
        "duration": (duration * u.day).to(u.hour),
        "transit_probability": chance,
        "branch": numbers.astype(int),
        "node_angle": np.degrees(node) * u.deg,
    }
    meta = {"probability": float(probability), "index": index, "transit_probability": float(total)}
    return tables.table("transits", columns, draws, **meta)
