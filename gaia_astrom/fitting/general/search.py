"""The search in the model: orbits are added one at a time, and all are refined together."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.solve import joint_resolution
from gaia_astrom.fitting.general.least_squares import EXACT, ROUGH, LeastSquares, joined, trial
from gaia_astrom.fitting.general.rest import Searchable
from gaia_astrom.fitting.general.starts import is_explored, starts_for
from gaia_astrom.fitting.modelling import build_model
from gaia_astrom.model import QUANTITIES, Model, System, Values, numbered, orbit_in, unnumbered

Named = TypeVar("Named")

_STARTS, _ROUGH_STEPS, _JITTER_ROUNDS = 6, 20, 20
_WIDER = 4  # How many times the starts and the steps, where no compiled search proposes them.
_NEAR = 3.0  # How many times the best start's χ² a further one may have.
_KEPT_MARGIN = 25.0  # In χ²: a worse minimum is no rival, whatever its jitters.
_SAME_CYCLES, _SAME_ANGLE = 0.3, 1.0  # Over the span, and in radians: such starts end alike.
_TIED = 0.1  # In χ².
_OF_AN_ORBIT = (*QUANTITIES, "photocentre_ratio", "mass_ratio")


class Minimum(NamedTuple):
    """One trial's values, and χ² plus the priors' terms there."""

    values: Values
    objective: float


def renumbered(named: Mapping[str, Named], numbers: Mapping[int, int]) -> dict[str, Named]:
    """Give orbits' parameters new numbers. Those of an orbit that gets none are left out."""
    result = {}
    for name, value in named.items():
        stem, k = unnumbered(name)
        if stem not in _OF_AN_ORBIT or k in numbers:
            result[numbered(stem, numbers[k]) if stem in _OF_AN_ORBIT else name] = value
    return result


def refine(model: Model, starts: Values, epoch: float, tolerance: float) -> list[Minimum]:
    """Return the distinct minima that starts lead to, best first, with the best one's jitters."""
    near, n_steps = trial(starts, 0), _ROUGH_STEPS * (5 if tolerance < ROUGH else 1)
    n_steps *= _WIDER if is_explored(model) else 1
    for _ in range(_JITTER_ROUNDS):
        moving = {name: x for name, x in starts.items() if name not in model.jitters}
        values, costs = LeastSquares(model, near, epoch).descend(moving, tolerance, n_steps)
        margin = _KEPT_MARGIN * max(1.0, costs.min() / model.n_measurements)
        numbers = range(model.n_orbits)
        ecc = max(orbit_in(values, k).eccentricity[costs.argmin()] for k in numbers)
        rows = _distinct(model, values, costs, numbers, epoch, joint_resolution(ecc))
        minima = [
            Minimum(trial(values, j), costs[j]) for j in rows if costs[j] < costs.min() + margin
        ]
        best, starts = minima[0].values, joined([each.values for each in minima])
        near = {
            **best,
            **(LeastSquares(model, best, epoch).refitted_jitters() if model.jitters else {}),
        }
        if _have_settled(model, best, near, tolerance):
            break
    return minima


def _have_settled(model: Model, before: Values, after: Values, tolerance: float) -> bool:
    for noise in (term.noise for term in model.terms if term.noise.parameters):
        old, new = ([x[each.name].item() for each in noise.parameters] for x in (before, after))
        finest = 3e-3 if noise.restricted else 1e-5
        if not noise.has_settled(old, new, finest if tolerance < ROUGH else 0.05):
            return False
    return True


def _landmarks(values: Values, k: int, epoch: float) -> tuple[FloatArray, FloatArray]:
    """Return an orbit's frequency, and angles by which its minima at one frequency differ."""
    orbit = orbit_in(values, k)
    longitude = orbit.mean_anomaly(epoch) + orbit.arg_periastron
    sense = math.pi * (orbit.inclination > math.pi / 2)
    angles = np.broadcast_arrays(longitude, np.nan_to_num(orbit.node_angle), sense)
    return DAYS_PER_YEAR / orbit.period, np.array(angles)


def _distinct(
    model: Model,
    values: Values,
    costs: FloatArray,
    numbers: Sequence[int],
    epoch: float,
    cycles: float = _SAME_CYCLES,
) -> Iterator[int]:
    """Yield rows, best first, in which some of these orbits differ from those of all before."""
    left, marks = costs.argsort(), [_landmarks(values, k, epoch) for k in numbers]
    while left.size:
        yield (row := int(left[0]))
        differs = np.zeros(len(left), dtype=bool)
        for frequency, angles in marks:
            differs |= abs(frequency[left] - frequency[row]) * model.phase_span > cycles
            turned = np.cos(angles[:, left] - angles[:, [row]]) < math.cos(_SAME_ANGLE)
            differs |= turned.any(axis=0)
        left = left[differs & np.isfinite(costs[left])]


class Search:
    """The minima of a model with more and more of its orbits.

    ``order`` lists the numbers of the orbits that must be fitted, in the order in which they are
    added. Any further ones are searched for blindly.
    """

    def __init__(self, data: Searchable, near: Values, order: Sequence[int]) -> None:
        self.data, self.order = data, list(order)
        self.minima, self.n_orbits = [Minimum(near, math.inf)], 0

    def add_orbit(self, also: Sequence[Values], jitters: Values) -> None:
        """Fit one more orbit.

        ``also`` are further starts for all, as users number the orbits, and ``jitters`` any
        guesses at what they will leave.
        """
        if self.n_orbits == len(self.order):
            self.order.append(self.n_orbits)
        self.n_orbits += 1
        places = {k: place for place, k in enumerate(self.order[: self.n_orbits])}
        priors = renumbered(dict(self.data.settings.priors), places)
        settings = replace(self.data.settings, priors=tuple(priors.items()))
        model = self.model = build_model(
            self.data.data, settings, self.n_orbits, order=list(places)
        )
        starts = self._best_starts(model.completed(self.minima[0].values), self.n_orbits - 1)
        starts += [{**starts[0], **renumbered(values, places)} for values in also]
        self._refine([{**start, **jitters} for start in starts])
        # An earlier orbit may be an alias of two, or have been misled by one that was missing.
        for k in range(self.n_orbits if self.n_orbits > 1 else 0):
            if starts := self._best_starts(self.minima[0].values, k, self.minima[0].objective):
                self._refine([*(each.values for each in self.minima), *starts])

    def _refine(self, starts: Sequence[Values]) -> None:
        self.minima = refine(self.model, joined(starts), self.data.middle_day, ROUGH)

    def _best_starts(self, values: Values, k: int, to_beat: float = math.inf) -> list[Values]:
        """Return the best distinct starts, but none that only repeats a minimum to be beaten."""
        model, epoch = self.model, self.data.middle_day
        with np.errstate(all="ignore"):
            trials = starts_for(self.data, model, values, k)
        trials = joined([trials])
        usable = np.isfinite([x for name, x in trials.items() if name in model.names]).all(axis=0)
        trials = {
            name: x[usable]
            if name in model.nonlinear or unnumbered(name)[0] in QUANTITIES
            else x[:1]
            for name, x in trials.items()
        }
        trials, costs = LeastSquares(model, trial(trials, 0), epoch).costs_at(trials)
        rows = list(islice(_distinct(model, trials, costs, [k], epoch), _STARTS * _WIDER))
        if not is_explored(model):  # Beyond the first few, only those at further periods.
            cycles = _landmarks(trials, k, epoch)[0][rows] * model.phase_span
            repeats = np.tril(abs(cycles - cycles[:, np.newaxis]) < _SAME_CYCLES, -1).any(axis=1)
            near = costs[rows] < _NEAR * costs[rows[0]] + _KEPT_MARGIN
            wanted = (near & ~repeats) | (np.arange(len(rows)) < _STARTS)
            rows = np.compress(wanted, rows).tolist()
        if to_beat < math.inf:
            cycles = (
                _landmarks(trials, k, epoch)[0] - _landmarks(values, k, epoch)[0]
            ) * model.phase_span
            rows = [j for j in rows if costs[j] < to_beat or abs(cycles[j]) > _SAME_CYCLES]
        return [trial(trials, row) for row in rows]

    def as_numbered(self) -> list[Minimum]:
        """Return the minima with the orbits numbered as users number them."""
        numbers = dict(enumerate(self.order[: self.n_orbits]))
        return [x._replace(values=renumbered(x.values, numbers)) for x in self.minima]


def _from_sun_like(model: Model, minimum: Minimum) -> float:
    """Return |ln| of the system's mass in solar masses."""
    masses = System(minimum.values, model.n_orbits).masses
    return abs(math.log(max((x.inside + x.own).item() for x in masses)))


def polished(model: Model, minima: Sequence[Minimum], epoch: float) -> list[Minimum]:
    """Return the best minimum exactly, and after it the others at its jitters."""
    if model.weighs:  # Evenly spaced images have exact aliases, most of them of absurd mass.
        tied = [x for x in minima if x.objective < minima[0].objective + _TIED]
        minima = [*sorted(tied, key=partial(_from_sun_like, model)), *minima[len(tied) :]]
    best = refine(model, minima[0].values, epoch, EXACT)[0]
    if len(minima) == 1:
        return [best]
    others = joined([each.values for each in minima[1:]])
    others = {name: x for name, x in others.items() if name not in model.jitters}
    values, costs = LeastSquares(model, best.values, epoch).costs_at(others)
    return [best, *(Minimum(trial(values, j), costs[j]) for j in costs.argsort())]
