"""The fit of priors, published orbits, velocities alone, and any further kind of data."""

import math

import numpy as np

from gaia_astrom._parallel import steps_if_slow
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD, with_next_orbit
from gaia_astrom.fitting.general.describe import Description, evidence_of
from gaia_astrom.fitting.general.least_squares import ROUGH, joined, require_parallax
from gaia_astrom.fitting.general.rest import Searchable, jitters_named
from gaia_astrom.fitting.general.search import Minimum, Search, polished, refine, renumbered
from gaia_astrom.fitting.joint import agreement
from gaia_astrom.fitting.joint.proposals import wants_another
from gaia_astrom.fitting.modelling import (
    Data,
    build_model,
    least_orbits,
    without_priors,
)
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import Given, Model, Values
from gaia_astrom.orbits import Elements

_MOST_RIVALS = 6


def solve_in_model(data: Data, settings: FitSettings, blind: Solution | None = None) -> Solution:
    """Fit one star's checked data. ``blind`` is any fit of them without the priors."""
    whole, model = data.problem, build_model(data, settings, least_orbits(data, settings))
    alone = blind if blind is not None and blind.velocities is None else None
    if whole is not None:
        alone = alone or agreement.solve_alone(whole, without_priors(model, settings))
        data = data._replace(problem=agreement.fitted_rows(whole, alone))
    searchable = Searchable(data, settings, () if alone is None else alone.jitter)
    if blind is not None and not (data.others or any(x.given or x.published for x in model.orbits)):
        model = build_model(data, settings, blind.n_orbits)
        starts = joined([_as_start(model, blind, orbits) for orbits in _minima_of(blind)])
        minima = refine(model, starts, searchable.middle_day, ROUGH)
        chances = dict(enumerate(blind.false_alarm_probabilities))
    else:
        minima, chances, n_orbits = _search(searchable, model, blind)
        if n_orbits != model.n_orbits or data.problem is not whole:
            model = build_model(data, settings, n_orbits)
    minima = polished(model, minima, searchable.middle_day)
    return Description(searchable, model, minima, alone).solution(whole, chances, blind)


def _minima_of(blind: Solution) -> list[list[Elements]]:
    return [blind.orbits, *([Elements(*x) for x in rows] for rows in blind.rivals[:_MOST_RIVALS])]


def _as_start(model: Model, blind: Solution, orbits: list[Elements]) -> Values:
    """Return the values of a blind fit with these orbits."""
    return model.completed(model.with_orbits(blind.named_values, orbits))


def _without_orbits(data: Searchable, model: Model) -> Values:
    """Return the star's motion and the jitters before any orbit is fitted."""
    values: dict[str, FloatArray] = {}
    if data.projection is not None:
        single = data.projection.linear_solution()[0][:, np.newaxis]
        values = dict(zip(model.leading, single, strict=True)) | jitters_named(
            "jitter", data.jitter
        )
    if "parallax" in model.nonlinear:
        _, prior, start = model.nonlinear["parallax"]
        values |= {"parallax": np.array([start])} if isinstance(prior, Given) else {}
        require_parallax(values.get("parallax", np.ones(1)).item())
    if data.series is not None and data.series.is_free:
        values |= jitters_named("rv_jitter", data.series.search_jitter)
    return values


def _search(
    data: Searchable, model: Model, blind: Solution | None
) -> tuple[list[Minimum], dict[int, float], int]:
    """Return minima, the false-alarm probabilities of the orbits found blindly, and how many."""
    known = [own.k for own in model.orbits if own.is_known]
    order = [*known, *(k for k in range(model.n_orbits) if k not in known)]
    search, wanted = Search(data, _without_orbits(data, model), order), data.settings.n_orbits
    problem, velocity_dof = data.data.problem, 0 if data.series is None else data.series.dof
    most = (model.n_measurements - len(model.linear) - 1) // (7 if model.on_sky else 5)
    if problem is not None:
        most = (problem.n_epochs - problem.n_free - 1) // 7
    chances: tuple[float, ...] = ()
    best: tuple[list[Minimum], dict[int, float], int]
    with steps_if_slow("orbits") as progress:
        while (n := search.n_orbits) < len(order) or wants_another(
            wanted, (*[0.0] * len(known), *chances), most, velocity_dof
        ):
            fewer = search.minima[0].values
            if blind is not None and n + 1 == blind.n_orbits == len(order):
                also = [_assigned(model, blind, orbits) for orbits in _minima_of(blind)]
                search.add_orbit(also, _jitters_of(model, blind))
            else:
                search.add_orbit([], {})
            if n >= len(known):
                latest = evidence_of(data, search.model, search.minima[0].values, n, fewer)
                chances = with_next_orbit(chances, latest.probability)
            if n < len(order) or chances[-1] < DETECTION_THRESHOLD:
                blindly = dict(zip(search.order[len(known) :], chances, strict=False))
                best = search.as_numbered(), blindly, n + 1
            progress.update()
    return best


def _assigned(model: Model, blind: Solution, orbits: list[Elements]) -> Values:
    """Return a blind fit's orbits, each numbered as the known orbit that is nearest in period."""
    left, numbers = dict(enumerate(orbits)), {}
    for own in sorted(model.orbits, key=lambda own: "period" not in own.given):
        if own.published is not None or "period" in own.given:
            period = (
                own.given["period"].centre if own.published is None else own.published.values[0]
            )
            found = min(left, key=lambda j: abs(math.log(left[j].period / period)))
        else:
            found = next(iter(left))
        numbers[found] = own.k
        del left[found]
    values = renumbered(model.with_orbits(blind.named_values, orbits), numbers)
    return {name: values[name] for own in model.orbits for name in own.names if name in values}


def _jitters_of(model: Model, blind: Solution) -> Values:
    """Return a blind fit's jitters, within the priors."""
    values = blind.named_values
    known = (each for each in model.jitters.values() if each.name in values)
    return {name: values[name].clip(prior.low, prior.high) for name, prior, _ in known}
