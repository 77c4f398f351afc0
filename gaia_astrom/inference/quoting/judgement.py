"""Which kind of statement the draws of each quantity support."""

import math
from string import ascii_uppercase

import astropy.units as u
import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR, J2000_JD
from gaia_astrom._types import BoolArray, FloatArray, Floats
from gaia_astrom.fitting import DETECTION_THRESHOLD, weighed_orbits
from gaia_astrom.inference.masses.plain import HEAVIEST_BROWN_DWARF
from gaia_astrom.inference.quoting.ends import ANGLES, Drawn, Ends
from gaia_astrom.inference.quoting.estimates import LIMIT, Estimate
from gaia_astrom.inference.quoting.modes import cut_where_empty, find_modes
from gaia_astrom.inference.quoting.symbols import OF_AN_ORBIT
from gaia_astrom.model import Density, is_date, numbered, unit_of, unnumbered
from gaia_astrom.orbits import transit

_TRUE_SIZES = ("a0", "companion_mass", "mass_ratio")
_LEAST_SIZES = ("amplitude", "minimum_mass")
_SIZES = (*_TRUE_SIZES, *_LEAST_SIZES, "companion_amplitude", "star_minimum_mass")
_SCALES = (*_SIZES, "period", "semimajor_axis", "total_mass", "star_mass", "photocentre_ratio")

_WIDEST_RATIO = 5.0  # Of the ends of a 90% interval that is a measurement, as in `CompanionMass`.
_WIDEST_TURN = 0.55  # Of a 68% interval round a circle; uniform draws give 0.68.
_BETTER_TIMED = 3.0  # By this factor, a conjunction is worth a row beside the periastron.
_MOST_MODES, _SAME_MODE = 4, 0.9
_LONGEST_IN_DAYS = 10 * DAYS_PER_YEAR
_FASTEST_IN_METRES = 5000.0
_LIKE = {"companion_amplitude": "amplitude", "star_minimum_mass": "minimum_mass"}
_KINDS = {  # By whether only the prior bounds the draws from below, and from above.
    (True, False): "upper_limit",
    (False, True): "lower_limit",
    (True, True): "unconstrained",
}


class Judgement:
    """The draws and the priors of a posterior by name, and `estimates` of each quantity.

    `unwrapped` has the draws of angles and dates on the line on which they were judged.
    """

    def __init__(self, posterior: Drawn) -> None:
        self._ends = Ends(posterior)
        self.fit, self.model = self._ends.fit, self._ends.model
        self.priors, self.draws = self._ends.priors, dict(self._ends.draws)
        self.unwrapped: dict[str, FloatArray] = {}
        self._modes: list[BoolArray] = []
        for k in range(self.model.n_orbits):
            self._add_double_lines(k)
        self.estimates = {name: self._judged(name) for name in self.draws}
        for k in range(self.model.n_orbits):
            self._add_conjunction(k)

    def kind(self, stem: str, k: int) -> str:
        """Return the kind of statement about a quantity of orbit k."""
        return self.estimates[numbered(stem, k)][0].kind

    def in_words(self, name: str) -> str:
        """Return all that may be said of a quantity, with its unit."""
        own, unit = self.units(name)
        label = "JD (TCB)" if is_date(name) else str(unit)
        return " or ".join(x.scaled(own.to(unit)).in_words(label) for x in self.estimates[name])

    def units(self, name: str) -> tuple[u.UnitBase, u.UnitBase]:
        """Return the unit of the draws, and that in which they are quoted."""

        def size(name: str) -> float:
            first = self.estimates[name][0]
            stated = [x for x in (first.value, first.high, first.low) if not np.isnan(x)]
            return stated[0] if stated else 0.0

        stem, k = unnumbered(name)
        own = unit_of(_LIKE.get(stem, stem))
        if stem == "period" and size(name) > _LONGEST_IN_DAYS:
            return own, u.yr
        if stem in ("companion_mass", "minimum_mass"):
            mass = self.estimates.get(numbered("companion_mass", k), [Estimate("")])[0].value
            mass = size(numbered("minimum_mass", k)) if np.isnan(mass) else mass
            return own, u.Mjup if mass < HEAVIEST_BROWN_DWARF else own
        if stem.endswith("amplitude") or stem == "rv_offset":
            first = numbered("amplitude", k * (stem != "rv_offset"))
            if first in self.draws and size(first) > _FASTEST_IN_METRES:
                return own, u.km / u.s
        return own, own

    def _add_double_lines(self, k: int) -> None:
        if (ratio := self.draws.get(numbered("mass_ratio", k))) is not None:
            pairs = ("companion_amplitude", "amplitude"), ("star_minimum_mass", "minimum_mass")
            for stem, of in pairs:
                self.draws[numbered(stem, k)] = self.draws[numbered(of, k)] / ratio

    def _add_conjunction(self, k: int) -> None:
        """Keep the phase of an orbit that is too round to have a good time of periastron."""
        name, passage = numbered("t_conjunction", k), numbered("t_periastron", k)
        if name in self.draws or self.kind("period", k) != "measured":
            return
        stems = ("period", "eccentricity", "arg_periastron")
        period, ecc, omega = (self.draws[numbered(stem, k)] for stem in stems)
        mean = transit.plain_mean_anomaly(np.radians(90 - omega), ecc)
        time, start = self.draws[passage] + period * mean / math.tau, J2000_JD + self.model.ref_day
        phases = (time - start) / period
        middle = np.angle(np.exp(1j * math.tau * phases).sum()) / math.tau
        time -= period * np.rint(phases - middle)  # The same passage in every draw.
        if _BETTER_TIMED * time.std() < self.draws[passage].std():
            self.draws[name] = time
            self.estimates[name] = self._judged(name)

    def _judged(self, name: str) -> list[Estimate]:
        draws, (stem, k) = self.draws[name], unnumbered(name)
        prior = self.priors.get(name, Density(name, ""))
        if prior.form == "Fixed":
            return [Estimate("fixed", prior.numbers[0])]
        if np.ptp(draws) <= 1e-13 * abs(draws[0]):
            return [Estimate.of(draws, "fixed")]
        if (turn := self._turn(stem, k)) is not None:
            draws = self.unwrapped[name] = self._on_a_line(name, turn)
        kind, ends = self._without_signal(stem, k), self._open_ends(name, draws)
        if kind == "upper_limit" and ends[1] and weighed_orbits(self.fit)[k] is not None:
            kind = "unconstrained"  # A known orbit that may be of any length may have any mass.
        if kind := kind or _KINDS.get(ends):
            return [Estimate.of(draws, kind)]
        modes = find_modes(np.log(draws) if stem in _SCALES else draws)
        if len(modes) > _MOST_MODES:
            return [Estimate.of(draws, "range" if turn is None else "unconstrained")]
        each = [_within_a_mode(draws[mode], stem, turn) for mode in modes]
        if len(each) == 1 or any(x.kind == "unconstrained" for x in each):
            return [_within_a_mode(draws, stem, turn)]
        pairs = sorted(zip(each, modes, strict=True), key=lambda pair: -pair[1].sum())
        return [x._replace(mode=self._letter(mode), share=mode.mean()) for x, mode in pairs]

    def _letter(self, mode: BoolArray) -> str:
        """Return a letter that modes of different quantities share if they hold the same draws."""
        overlaps = [(mode & known).sum() / (mode | known).sum() for known in self._modes]
        j = next((j for j, x in enumerate(overlaps) if x > _SAME_MODE), len(self._modes))
        self._modes += [mode] * (j == len(self._modes))
        return ascii_uppercase[j % 26] * (1 + j // 26)

    def _turn(self, stem: str, k: int) -> Floats | None:
        """Return the length of the circle that a quantity lies on, if it does."""
        if is_date(stem):
            return self.draws[numbered("period", k)]
        if stem not in ANGLES:
            return None
        if self.model.orbits[k].node_turn > math.pi:
            return 360.0
        # Only Ω + ω or Ω − ω is known face-on, and a free Ω then takes ω round half a circle.
        node = self.draws.get(numbered("node_angle", k), np.zeros(1))
        is_free = _within_a_mode(node, "node_angle", 180.0).kind == "unconstrained"
        return 180.0 if stem == "node_angle" or is_free else 360.0

    def _on_a_line(self, name: str, turn: Floats) -> FloatArray:
        """Return cyclic draws without a jump, and an angle beside its prior or in 0° to 360°."""
        draws, prior = self.draws[name], self.priors.get(name, Density(name, ""))
        if np.ptp(np.quantile(draws, [0.02, 0.98])) > 0.45 * np.median(turn) and not (
            unnumbered(name)[0] == "node_angle" and turn == 180  # Then ω has followed its wrap.
        ):
            draws = cut_where_empty(draws, turn)
        if is_date(name) or turn == 180:
            return draws
        centre = prior.numbers[0] if prior.form == "Normal" else np.mean(prior.numbers or 180)
        for mode in find_modes(draws):
            draws = draws - 360 * mode * np.rint((np.median(draws[mode]) - centre) / 360)
        return draws

    def _without_signal(self, stem: str, k: int) -> str | None:
        """Return what is left to say of a quantity that no detected signal bears on."""
        if stem == "star_mass" and "total_mass_only" in self.fit.flags:
            return None if stem in self.fit.priors else "unconstrained"
        if stem not in OF_AN_ORBIT:
            return None
        own, weighed = self.model.orbits[k], weighed_orbits(self.fit)[k]
        if stem in own.given or weighed or stem == "total_mass":
            return None
        if weighed is None:
            return "upper_limit" if stem in _SIZES else "unconstrained"
        if stem in _SIZES and self.model.on_sky and self._ends.is_blind(k):
            return "unconstrained"
        if {"a0", "companion_mass"} & own.given.keys():
            return None
        found = self.fit.false_alarm_probabilities[k] < DETECTION_THRESHOLD
        has_speed = own.published or "amplitude" in own.given or (self.fit.rv is not None and found)
        if not self.model.on_sky and has_speed:
            return None
        if stem in _TRUE_SIZES or (stem in _LEAST_SIZES and not has_speed):
            return "upper_limit"
        unseen = stem in ("inclination", "node_angle", "photocentre_ratio")
        return "unconstrained" if unseen and not self.fit.seen_in_astrometry[k] else None

    def _open_ends(self, name: str, draws: FloatArray) -> tuple[bool, bool]:
        """Say whether only a prior bounds the draws from below, and from above."""
        stem, k = unnumbered(name)
        if stem not in _SCALES or stem == "period":
            return self._ends.reached(name, draws)
        below, above = self._ends.inherited(name, draws)
        if stem == "companion_mass":  # As `companion_mass` decides it.
            above = self._ends.unbounded_share(k) > 1 - LIMIT
        return below, above


def _within_a_mode(draws: FloatArray, stem: str, turn: Floats | None) -> Estimate:
    measured, wide = Estimate.of(draws, "measured"), Estimate.of(draws, "range")
    if turn is not None and measured.high - measured.low > _WIDEST_TURN * np.median(turn):
        return Estimate("unconstrained")
    return wide if stem in _SCALES and wide.high > _WIDEST_RATIO * wide.low else measured
