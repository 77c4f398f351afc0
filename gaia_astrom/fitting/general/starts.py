"""Starts for one orbit: from the compiled searches, from its priors, or from a published orbit.

Whatever gave the period, the eccentricity and the phase, the rest is then fitted linearly.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom._validate import read_only
from gaia_astrom.fitting.astrometric.search import search
from gaia_astrom.fitting.general.rest import Searchable
from gaia_astrom.fitting.joint import evidence, size_limit
from gaia_astrom.fitting.joint.evidence import Rest
from gaia_astrom.fitting.joint.proposals import cycle_counts
from gaia_astrom.fitting.modelling import searched_range
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import QUANTITIES, Given, Model, OrbitModel, Values, numbered
from gaia_astrom.orbits import Elements, plain, plain_times

_MINIMA, _PRIOR_DRAWS, _PUBLISHED_DRAWS, _PUBLISHED_KEPT = 4, 24, 256, 16
_MARGIN = 15.0  # In -2 ln L: how much worse than a search's best a proposal may be.


def starts_for(data: Searchable, model: Model, values: Values, k: int) -> Values:
    """Return many trials of orbit k, beside the other orbits that one trial's values hold."""
    own = model.orbits[k]
    settings = searched_range(own, data.settings)
    rest = data.without(values, [j for j in range(model.n_orbits) if j != k], settings)
    scale = values["parallax"].item() if own.on_sky else 1.0
    if own.published is not None:
        orbits = _published(data, rest, own, scale)
    else:
        shapes = np.vstack([_searched(rest, own, settings), _drawn(own)])
        orbits = _with_phases(data, rest, _orbits_of(shapes, data.middle_day))
        orbits = _edge_on(rest, own, _as_known(own, orbits, data.middle_day), scale)
    if own.on_sky:
        orbits = _oriented(data, rest, own, orbits)
    elif "inclination" in own.given:
        orbits = orbits._replace(inclination=_draws(own, "inclination", len(orbits.a0)))
    trials = {**values, **own.named(orbits)}
    if not own.on_sky:
        speeds = orbits._replace(inclination=math.pi / 2).velocity_amplitude(1.0)
        trials[numbered("amplitude", k)] = speeds
    return trials


def prior_draws(own: OrbitModel, size: int) -> Elements:
    """Return orbits of no size, from the priors on all else."""
    orbits = _orbits_of(_drawn(own, size), own.ref_day)
    omega = math.tau * _shares(size, "arg_periastron")
    orbits = _as_known(own, orbits._replace(arg_periastron=omega), own.ref_day)
    inclination = np.arccos(1 - 2 * _shares(size, "inclination"))
    if "inclination" in own.given:
        inclination = _draws(own, "inclination", size)
    own_periods = Elements(*(x[:size] for x in np.broadcast_arrays(*orbits)))
    return own_periods._replace(a0=np.zeros(size), inclination=inclination)


@cache
def _shares(size: int, stem: str) -> FloatArray:
    """Return numbers from 0 to 1, which are the same at every call. The first is a half."""
    rng = np.random.default_rng(list(QUANTITIES).index(stem))
    return read_only(np.append(0.5, rng.uniform(0.01, 0.99, size))[:size])


def _draws(own: OrbitModel, stem: str, size: int) -> FloatArray:
    prior = own.priors[stem]
    assert isinstance(prior, Given)
    return prior.quantile(_shares(size, stem))


def _joined(several: Sequence[Elements]) -> Elements:
    return Elements(*np.hstack([np.broadcast_arrays(*orbits) for orbits in several]))


def _orbits_of(shapes: FloatArray, day: float) -> Elements:
    frequency, ecc, phase = shapes.T
    period = DAYS_PER_YEAR / frequency
    return Elements(period, ecc, day - period * phase / math.tau, 1.0, math.pi / 2, 0.0, 0.0)


def _searched(rest: Rest, own: OrbitModel, settings: FitSettings) -> FloatArray:
    """Return rows (f, e, M₀) of the best minima in each data set."""
    projection, series = rest
    shapes = [np.empty((0, 3))]
    if projection is not None and projection.dof > evidence.LEAST_DOF:
        minima = search(projection, settings)
        variance = max(1.0, minima[0, 3] / max(projection.dof - 7, 1))
        shapes.append(minima[minima[:, 3] < minima[0, 3] + _MARGIN * variance][:_MINIMA, :3])
        if series is not None:
            shapes.append(cycle_counts(projection, series, minima[0], variance))
    if series is not None and series.dof > (5 if projection else 2):
        found = series.search(*series.screen(series.span))
        worst = found[0][1] * math.exp(_MARGIN / max(series.dof - 5, 1))
        shapes += [shape for shape, chi2 in found[:_MINIMA] if chi2 <= worst]
    rows = np.vstack(shapes)
    if "eccentricity" in own.given:
        rows = np.vstack([rows, rows])
        rows[: len(rows) // 2, 1] = own.given["eccentricity"].centre
    return rows if len(rows) or own.is_known else _drawn(own, _PRIOR_DRAWS)


def _drawn(own: OrbitModel, size: int = 0) -> FloatArray:
    """Return rows (f, e, M₀) from the priors; by default none, unless the orbit is a known one."""
    size = size or _PRIOR_DRAWS * own.is_known
    period, ecc = (_draws(own, stem, size) for stem in ("period", "eccentricity"))
    return np.column_stack([DAYS_PER_YEAR / period, ecc, math.tau * _shares(size, "t_periastron")])


def _published(data: Searchable, rest: Rest, own: OrbitModel, parallax: float) -> Elements:
    """Return the edge-on orbits, within the errors, at which a free ellipse fits best."""
    assert own.published is not None
    offsets = np.vstack([np.zeros(5), size_limit.standard_draws(_PUBLISHED_DRAWS - 1, 5)])
    offsets[:, 0] *= 1.5  # An old period's error decides the phase, so search it more widely.
    orbits = size_limit.edge_on_draws(own.published, offsets, parallax)
    _, right, constants = _ellipses(data, rest, orbits)
    costs = np.sum(offsets**2, axis=1) - np.sum(constants * right, axis=1)
    return Elements(*np.array(orbits)[:, costs.argsort()[:_PUBLISHED_KEPT]])


def _ellipses(
    data: Searchable, rest: Rest, orbits: Elements
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the normal equations of each orbit's A, B, F and G, and their solution."""
    assert data.data.problem is not None and rest.projection is not None
    normal, right = size_limit.ellipse_equations(data.data.problem, rest.projection, orbits)
    return normal, right, _solve(normal, right)


def _solve(normal: FloatArray, right: FloatArray) -> np.ndarray:
    return np.linalg.solve(normal, right[..., np.newaxis])[..., 0]


def _with_phases(data: Searchable, rest: Rest, orbits: Elements) -> Elements:
    """Return the orbits with each ω that a linear fit gives: the ellipse's two, and the curve's."""
    omegas = []
    if rest.projection is not None:
        omega = plain.campbell(*_ellipses(data, rest, orbits)[2].T)[2]
        omegas += [omega, omega + math.pi]
    if rest.series is not None:
        cosine, sine = _solve(*rest.series.amplitude_equations(orbits)).T
        omegas.append(np.arctan2(sine, cosine))
    return _joined([orbits._replace(arg_periastron=x) for x in omegas or [0.0]])


def _as_known(own: OrbitModel, orbits: Elements, day: float) -> Elements:
    """Move orbits to their priors on ω and on the timing. They keep their phase on ``day``."""
    size = len(orbits.period)
    if "arg_periastron" in own.given:
        omega = _draws(own, "arg_periastron", size)
        time = orbits.t_periastron + orbits.period * (omega - orbits.arg_periastron) / math.tau
        orbits = orbits._replace(arg_periastron=omega, t_periastron=time)
    if own.timing not in own.given:
        return orbits
    known, passage = _draws(own, own.timing, size), orbits.wrapped_near(day).t_periastron
    event = plain_times(orbits, day)[0] if own.timing == "t_conjunction" else passage
    periods = [orbits.period]
    if "period" not in own.fixed:  # With a whole number of cycles between them, both can hold.
        cycles = np.rint((event - known) / orbits.period)
        periods.append(np.where(cycles, (event - known) / (cycles + (cycles == 0)), orbits.period))
    lag = (event - passage) / orbits.period
    return _joined([orbits._replace(period=x, t_periastron=known - lag * x) for x in periods])


def _edge_on(rest: Rest, own: OrbitModel, orbits: Elements, parallax: float) -> Elements:
    """Give edge-on orbits the size that their K implies, or NaN if nothing says what K is."""
    speed = np.full(len(orbits.period), math.nan if own.on_sky else 1.0)
    if rest.series is not None:
        normal, right = rest.series.amplitude_equations(orbits)
        along = np.column_stack([np.cos(orbits.arg_periastron), np.sin(orbits.arg_periastron)])
        weight = np.einsum("ni,nij,nj->n", along, normal, along)
        speed = np.maximum(np.sum(along * right, axis=1) / weight, 0.1 * weight**-0.5)
    if "amplitude" in own.given:
        drawn = _draws(own, "amplitude", len(speed))
        speed = np.where(
            np.isnan(speed) | (own.given["amplitude"].spread < drawn / 3), drawn, speed
        )
    return orbits._replace(a0=speed / orbits.velocity_amplitude(parallax))


def _oriented(data: Searchable, rest: Rest, own: OrbitModel, edge_on: Elements) -> Elements:
    """Return orbits in both senses of rotation, with the node and the size that fit best."""
    normal, right, constants = _ellipses(data, rest, edge_on)
    a, b, f, g = constants.T
    # The ellipse is two opposed circles, of radii a0 cos²(i / 2) and a0 sin²(i / 2).
    circles = np.hypot(a + g, b - f) / 2, np.hypot(a - g, b + f) / 2
    tilts, tied = [], bool(np.isfinite(edge_on.a0).all())
    if own.published is None:
        tilt = np.log(circles[1] / circles[0]).clip(-4, 4) / 2
        tilts += [(tilt, False), (-tilt, False)]
    if tied:  # Take each circle to be the larger, and keep K.
        prograde, retrograde = (np.log(np.maximum(2 * x / edge_on.a0, 1.05)) for x in circles)
        tilts += [(-prograde, True), (retrograde, True)]
    found = []
    for tilt, keeps_speed in tilts:
        inclination = 2 * np.arctan(np.exp(tilt))
        if "inclination" in own.given:
            inclination = _draws(own, "inclination", len(tilt))
        # The constants are linear in a0 cos Ω and a0 sin Ω.
        nodes = np.array([[0], [math.pi / 2]])
        axes = np.array(plain.thiele_innes(1.0, inclination, edge_on.arg_periastron, nodes)).T
        cosine, sine = _solve(axes @ normal @ axes.mT, (axes @ right[..., np.newaxis])[..., 0]).T
        a0 = edge_on.a0 / np.sin(inclination).clip(1e-4) if keeps_speed else np.hypot(cosine, sine)
        node = np.arctan2(sine, cosine)
        found.append(edge_on._replace(a0=a0, inclination=inclination, node_angle=node))
    return _joined(found)
