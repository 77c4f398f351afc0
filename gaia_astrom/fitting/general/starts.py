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
from gaia_astrom.fitting.general.ellipses import Ellipses, solve_each
from gaia_astrom.fitting.general.rest import Searchable
from gaia_astrom.fitting.joint import evidence, size_limit
from gaia_astrom.fitting.joint.evidence import Rest
from gaia_astrom.fitting.joint.proposals import cycle_counts
from gaia_astrom.fitting.mixtures import imaged_periods
from gaia_astrom.fitting.modelling import searched_range
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import QUANTITIES, AstrometryTerm, Given, Model, OrbitModel, Values, numbered
from gaia_astrom.orbits import Elements, plain, plain_times

_MINIMA, _PRIOR_DRAWS, _PUBLISHED_DRAWS, _PUBLISHED_KEPT = 4, 24, 256, 16
_VELOCITY_MINIMA, _EXPLORED = 16, 200
_FIRST_SHARE = 1e-3  # Of the total mass: a companion's, until something weighs it.
_MARGIN = 15.0  # In -2 ln L: how much worse than a search's best a proposal may be.


def is_explored(model: Model) -> bool:
    """Say whether a model has data on the sky that no compiled search takes."""
    return any(term.sees_sky and not isinstance(term, AstrometryTerm) for term in model.terms)


def starts_for(data: Searchable, model: Model, values: Values, k: int) -> Values:
    """Return many trials of orbit k, beside the other orbits that one trial's values hold."""
    own, wide = model.orbits[k], is_explored(model)
    settings = searched_range(own, data.settings)
    rest = data.without(values, [j for j in range(model.n_orbits) if j != k], settings)
    ellipses = (
        Ellipses(data.data.problem, rest.projection, model, values, k) if own.on_sky else None
    )
    scale = (
        values["parallax"].item() if own.on_sky and not (ellipses and ellipses.relative) else 1.0
    )
    if own.published is not None and ellipses is not None:
        orbits = _published(ellipses, own, scale)
    else:
        shapes = [_searched(rest, own, settings), _drawn(own, _PRIOR_DRAWS * own.is_known)]
        shapes += _explored(data, model, k) if wide else []
        if not sum(map(len, shapes)):
            shapes = [_drawn(own, _PRIOR_DRAWS)]
        orbits = _with_phases(ellipses, rest, _orbits_of(np.vstack(shapes), data.middle_day), wide)
        orbits = _edge_on(rest, own, _as_known(own, orbits, data.middle_day), scale)
    if ellipses is None:
        speeds = {numbered("amplitude", k): orbits.velocity_amplitude(1.0)}
        if "inclination" in own.given:
            orbits = orbits._replace(inclination=_draws(own, "inclination", len(orbits.a0)))
        return {**values, **own.named(orbits), **speeds}
    if not ellipses.relative:
        return {**values, **own.named(_oriented(ellipses, own, orbits, wide))}
    relative = _oriented(ellipses, own, orbits._replace(a0=np.full(len(orbits.a0), np.nan)), wide)
    edge_on_axis = np.resize(orbits.a0, len(relative.a0))
    return _weighed(model, values, k, relative, edge_on_axis / np.sin(relative.inclination))


def _explored(data: Searchable, model: Model, k: int) -> list[FloatArray]:
    """Return the rows (f, e, M₀) that terms propose, and many over the whole range."""
    own = model.orbits[k]
    shortest, longest = own.period_range
    if allowed := imaged_periods(model, k):
        shortest, longest = np.clip(allowed, shortest, longest)
    shapes = _drawn(own, _EXPLORED)
    shapes[:, 0] = DAYS_PER_YEAR / shortest * (shortest / longest) ** _shares(_EXPLORED, "period")
    if "eccentricity" not in own.given:
        shapes[:, 1] = 0.9 * _shares(_EXPLORED, "eccentricity")
    return [shapes, *(term.shapes(k, data.middle_day, (shortest, longest)) for term in model.terms)]


def _weighed(model: Model, values: Values, k: int, relative: Elements, axis: FloatArray) -> Values:
    """Return the values at relative orbits, given the star's own axis in au where K gives it."""
    years, parallax, star = relative.period / DAYS_PER_YEAR, values["parallax"], values["star_mass"]
    star_is_known = model.n_orbits > 1 or "star_mass" in dict(model.priors.given)
    if np.isnan(parallax).any():  # Double lines are of stars that are much alike.
        parallax = relative.a0 / (plain.semimajor_axis(star, years) if star_is_known else 2 * axis)
    share = np.nan_to_num(axis * parallax / relative.a0, nan=_FIRST_SHARE).clip(1e-5, 0.9)
    total = plain.mass_function(relative.a0 / parallax, years)
    size = share * relative.a0 * values.get(numbered("photocentre_ratio", k), 1.0)
    trials = {**values, **model.orbits[k].named(relative._replace(a0=size)), "parallax": parallax}
    return trials if star_is_known else trials | {"star_mass": total * (1 - share)}


def prior_draws(own: OrbitModel, size: int, parallax: float) -> Elements:
    """Return orbits from the priors: edge-on if they give K, and else of no size."""
    orbits = _orbits_of(_drawn(own, size), own.ref_day)
    omega = math.tau * _shares(size, "arg_periastron")
    orbits = _as_known(own, orbits._replace(arg_periastron=omega), own.ref_day)
    inclination = np.arccos(1 - 2 * _shares(size, "inclination"))
    if "inclination" in own.given:
        inclination = _draws(own, "inclination", size)
    orbits = Elements(*(x[:size] for x in np.broadcast_arrays(*orbits)))
    if "amplitude" in own.given:
        speeds = orbits.velocity_amplitude(parallax)
        return orbits._replace(a0=_draws(own, "amplitude", size) / speeds)
    return orbits._replace(a0=np.zeros(size), inclination=inclination)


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
        shapes += [shape for shape, chi2 in found[:_VELOCITY_MINIMA] if chi2 <= worst]
    rows = np.vstack(shapes)
    if "eccentricity" in own.given:
        rows = np.vstack([rows, rows])
        rows[: len(rows) // 2, 1] = own.given["eccentricity"].centre
    return rows


def _drawn(own: OrbitModel, size: int) -> FloatArray:
    """Return rows (f, e, M₀) from the priors."""
    period, ecc = (_draws(own, stem, size) for stem in ("period", "eccentricity"))
    return np.column_stack([DAYS_PER_YEAR / period, ecc, math.tau * _shares(size, "t_periastron")])


def _published(ellipses: Ellipses, own: OrbitModel, parallax: float) -> Elements:
    """Return the edge-on orbits, within the errors, at which a free ellipse fits best."""
    assert own.published is not None
    offsets = np.vstack([np.zeros(5), size_limit.standard_draws(_PUBLISHED_DRAWS - 1, 5)])
    offsets[:, 0] *= 1.5  # An old period's error decides the phase, so search it more widely.
    orbits = size_limit.edge_on_draws(own.published, offsets, parallax)
    _, right, constants = ellipses.at(orbits)
    costs = np.sum(offsets**2, axis=1) - np.sum(constants * right, axis=1)
    return Elements(*np.array(orbits)[:, costs.argsort()[:_PUBLISHED_KEPT]])


def _with_phases(ellipses: Ellipses | None, rest: Rest, orbits: Elements, wide: bool) -> Elements:
    """Return the orbits with each ω that a linear fit gives: the ellipse's two, and the curve's.

    A ``wide`` search adds one at random, for data that leave the ellipse open.
    """
    omegas = [math.tau * _shares(len(orbits.period), "arg_periastron")] * wide
    if ellipses is not None:
        omega = plain.campbell(*ellipses.at(orbits)[2].T)[2]
        omegas += [omega, omega + math.pi]
    if rest.series is not None:
        cosine, sine = solve_each(*rest.series.amplitude_equations(orbits)).T
        omegas.append(np.arctan2(sine, cosine))
    return _joined([orbits._replace(arg_periastron=x) for x in omegas or [np.zeros(1)]])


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
        for count in (cycles - 1, cycles, cycles + 1) if abs(cycles).max() > 3 else (cycles,):
            periods.append(
                np.where(
                    count * cycles > 0, (event - known) / (count + (count == 0)), orbits.period
                )
            )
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


def _oriented(ellipses: Ellipses, own: OrbitModel, edge_on: Elements, wide: bool) -> Elements:
    """Return orbits in both senses of rotation, with the node and the size that fit best."""
    normal, right, constants = ellipses.at(edge_on)
    a, b, f, g = constants.T
    # The ellipse is two opposed circles, of radii a0 cos²(i / 2) and a0 sin²(i / 2).
    circles = np.hypot(a + g, b - f) / 2, np.hypot(a - g, b + f) / 2
    tilts, tied = [], bool(np.isfinite(edge_on.a0).all())
    if wide:
        tilts.append((np.arctanh(2 * _shares(len(a), "inclination") - 1), tied))
    if own.published is None or not tied:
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
        cosine, sine = solve_each(
            axes @ normal @ axes.mT, (axes @ right[..., np.newaxis])[..., 0]
        ).T
        a0 = edge_on.a0 / np.sin(inclination).clip(1e-4) if keeps_speed else np.hypot(cosine, sine)
        node = np.arctan2(sine, cosine)
        found.append(edge_on._replace(a0=a0, inclination=inclination, node_angle=node))
    return _joined(found)
