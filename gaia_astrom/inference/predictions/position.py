"""Where the companion is on the sky, seen from its star."""

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.errors import DataError
from gaia_astrom.inference.predictions import tables
from gaia_astrom.inference.predictions.draws import Draws, FitOrPosterior, draws_of
from gaia_astrom.inference.predictions.events import recurrences
from gaia_astrom.orbits import Elements

# The squared separation has two harmonics of the eccentric anomaly, so this grid is ample.
_STEP = 2 * np.pi / 240


def _relative_orbit(
    result: FitOrPosterior,
    star_mass: u.Quantity | None,
    star_mass_error: u.Quantity | None,
    flux_ratio: float,
    index: int,
    rng: Seed,
) -> tuple[Draws, Elements]:
    """Return the draws, and in each the companion's orbit about all that is inside it."""
    generator = _validate.generator(rng)
    draws = draws_of(result, generator, index)
    axis = draws.relative_axis(index, star_mass, star_mass_error, flux_ratio, generator)
    if "parallax" not in draws.fit.parameter_names:
        raise DataError("A position on the sky needs astrometry, and this fit has none.")
    star = draws.orbits[index]
    omega = star.arg_periastron + np.pi
    return draws, star._replace(a0=axis * draws.parallax, arg_periastron=omega)


def _from_star(draws: Draws, orbit: Elements, days: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the offsets east and north, less the star's about its inner companions.

    ``days`` has the draws along its last axis, or a length of one there.
    """
    east, north = orbit.offsets(days)
    for inner, counted in zip(draws.orbits, draws.counted, strict=True):
        if counted and (inside := inner.period < orbit.period).any():
            star = inner.offsets(days)
            east, north = east - inside * star[0], north - inside * star[1]
    return east, north


def _polar(east: FloatArray, north: FloatArray, levels: FloatArray) -> list[FloatArray]:
    """Return the quantiles of the separation in mas, and of the position angle in degrees."""
    separation = np.quantile(np.hypot(east, north), levels, axis=0)
    return [separation, tables.angle_quantiles(np.arctan2(east, north), levels)]


def _polar_columns(separation: FloatArray, angle: FloatArray) -> dict[str, u.Quantity]:
    columns = tables.interval("separation", separation * u.mas)
    return columns | tables.interval("position_angle", angle * u.deg)


def predict_position(
    result: FitOrPosterior,
    time: Time,
    *,
    star_mass: u.Quantity | None = None,
    star_mass_error: u.Quantity | None = None,
    flux_ratio: float = 0,
    index: int = 0,
    probability: float = 0.9,
    rng: Seed = None,
) -> QTable:
    """Predict the companion's separation and position angle from its star.

    Both are the same whichever node is ascending, so astrometry alone gives them. An outer
    companion orbits the inner ones too, and its position allows for the star's motion about them.

    Parameters
    ----------
    result : OrbitFit or Posterior
        A fit's posterior is sampled first.
    time : Time
        Barycentric dates.
    star_mass, star_mass_error : Quantity [mass]
        The star's mass and, optionally, its standard error. They set the size of the orbit.
        By default they are the posterior's own.
    flux_ratio : float, optional
        The companion's flux over the star's in the band of the astrometry. The photocentre is taken
        to be on the star's side of the barycentre.
    index : int, optional
        Which of several companions.
    probability : float, optional
        Of the central intervals.
    rng : int or Generator, optional
        The seed of the draws.

    Returns
    -------
    QTable
        One row for each date: ``time``, then ``separation`` (mas), ``position_angle`` (degrees from
        north through east), and the offsets ``east`` and ``north`` (mas). Each is a median, and
        has a ``_low`` and a ``_high``. The angle's may pass 0 or 360°, so that low <= high.
    """
    time, days = tables.checked_dates(time)
    levels = tables.checked_levels(probability)
    draws, orbit = _relative_orbit(result, star_mass, star_mass_error, flux_ratio, index, rng)

    def quantiles(block: FloatArray) -> list[FloatArray]:
        east, north = (x.T for x in _from_star(draws, orbit, block[:, np.newaxis]))
        return _polar(east, north, levels) + [np.quantile(x, levels, 0) for x in (east, north)]

    separation, angle, east, north = tables.in_blocks(quantiles, days, draws.size)
    columns = {
        "time": time,
        **_polar_columns(separation, angle),
        **tables.interval("east", east * u.mas),
        **tables.interval("north", north * u.mas),
    }
    return tables.table("position", columns, draws, probability=float(probability), index=index)


def position_draws(
    result: FitOrPosterior,
    time: Time,
    star_mass: u.Quantity | None,
    star_mass_error: u.Quantity | None,
    flux_ratio: float,
    index: int,
    rng: Seed,
) -> tuple[Time, Elements, FloatArray]:
    """Return the dates, each draw's relative orbit, and offsets of shape (2, dates, draws)."""
    time, days = tables.checked_dates(time)
    draws, orbit = _relative_orbit(result, star_mass, star_mass_error, flux_ratio, index, rng)
    return time, orbit, np.array(_from_star(draws, orbit, days[:, np.newaxis]))


def _elongations(orbit: Elements) -> FloatArray:
    """Return each draw's two dates of greatest separation, which are equal if it has one peak."""
    _, ecc, _, _, inclination, omega, _ = orbit
    anomaly = np.arange(0, 2 * np.pi, _STEP)[:, None]
    x, y = np.cos(anomaly) - ecc, np.sqrt(1 - ecc**2) * np.sin(anomaly)
    depth = (x * np.sin(omega) + y * np.cos(omega)) * np.sin(inclination)
    square = x**2 + y**2 - depth**2
    before, after = np.roll(square, 1, axis=0), np.roll(square, -1, axis=0)
    height = np.where((square >= before) & (square >= after), square, -1)
    second, first = np.argsort(height, axis=0)[-2:]
    draw = np.arange(len(ecc))
    peaks = np.array([first, np.where(height[second, draw] < 0, first, second)]), draw
    # The top of the parabola through each peak and its neighbours.
    curvature = np.maximum(2 * square[peaks] - before[peaks] - after[peaks], 1e-300)
    peak = _STEP * (peaks[0] + (after[peaks] - before[peaks]) / (2 * curvature))
    return orbit.t_periastron + orbit.period * (peak - ecc * np.sin(peak)) / (2 * np.pi)


def predict_elongations(
    result: FitOrPosterior,
    time_range: Time | tuple[Time, Time],
    *,
    star_mass: u.Quantity | None = None,
    star_mass_error: u.Quantity | None = None,
    flux_ratio: float = 0,
    index: int = 0,
    probability: float = 0.9,
    rng: Seed = None,
) -> QTable:
    """Predict the epochs of greatest elongation, when the companion is easiest to resolve.

    The separation peaks once or twice an orbit, and every peak is listed. For an orbit that is
    nearly circular and face-on it barely changes, and the dates have wide intervals.

    Parameters
    ----------
    result : OrbitFit or Posterior
        A fit's posterior is sampled first.
    time_range : Time or pair of Time
        The first and the last date. An elongation is listed if its interval reaches between them.
    star_mass, star_mass_error, flux_ratio, index, probability, rng
        As for `predict_position`.

    Returns
    -------
    QTable
        One row for each elongation, in order: its barycentric ``time``, and the ``separation`` and
        ``position_angle`` at the peak. Each is a median, and has a ``_low`` and a ``_high``.
    """
    span = tables.checked_range(time_range)
    levels = tables.checked_levels(probability)
    draws, orbit = _relative_orbit(result, star_mass, star_mass_error, flux_ratio, index, rng)

    peaks = _elongations(orbit)
    angles = np.arctan2(*orbit.offsets(peaks))
    # The peaks may change places from one draw to the next, so they are told apart by direction.
    line = np.angle(np.mean(np.exp(2j * angles[0]))) / 2
    rows = []
    for direction in (line, line + np.pi):
        alignment = np.cos(angles - direction)
        if np.mean(alignment.max(axis=0) > 0) < 0.5:
            continue  # Most draws have no peak on this side.
        day = np.choose(alignment.argmax(axis=0), peaks)
        polar = _polar(*_from_star(draws, orbit, day), levels)
        events = recurrences(day, orbit.period, draws.middle_day, span, levels)
        rows += [[event, *polar] for event in events.T]
    rows.sort(key=lambda row: row[0][0])
    days, separation, angle = np.reshape(rows, (-1, 3, 3)).transpose(1, 2, 0)
    columns = tables.interval("time", map(tables.dates, days)) | _polar_columns(separation, angle)
    return tables.table("elongations", columns, draws, probability=float(probability), index=index)
