"""One orbit of a model: its basis, the priors on that, and the elements that follow from it.

The basis is the seven quantities whose priors are independent. They are the elements, except that
a conjunction may time the orbit, and that K or the companion's mass may give its size.
"""

import math
from collections.abc import Mapping

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import Broadcast, FloatArray, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.model import orbit_priors
from gaia_astrom.model.given import Fixed, Gaussian, Given, as_given
from gaia_astrom.model.parameters import ORBIT_UNITS, Values, numbered, orbit_in
from gaia_astrom.model.priors import Isotropic, Period, Positive, Prior
from gaia_astrom.model.system import System, mas_per_au
from gaia_astrom.observation import VelocityOrbit
from gaia_astrom.orbits import Elements, plain, transit

TIMINGS = ("t_periastron", "t_conjunction")
SIZES = ("a0", "amplitude", "companion_mass")
ANGLES = ("arg_periastron", "node_angle")
#: All that an orbit can have a prior on, each with its bounds and its coordinate.
QUANTITIES: dict[str, Prior] = {
    "period": Period(),
    "eccentricity": orbit_priors.ECCENTRICITIES,
    "inclination": Isotropic(),
    **dict.fromkeys((*TIMINGS, *ANGLES), Prior()),
    **dict.fromkeys(SIZES, Positive()),
}
_ON_SKY = ("a0", "companion_mass", "node_angle")


class OrbitModel:
    """What a model assumes of orbit k.

    Attributes
    ----------
    given : dict of Given
        The user's priors, by names without a number. A circular orbit's ω is fixed at 90°.
    priors : dict of Prior
        The same, and the defaults of the period, the eccentricity, the size and the inclination.
    timing, size : str
        Which of `TIMINGS` and of `SIZES` is in the basis.
    identified : bool
        Whether some data are of this very companion.
    names : tuple of str
        The parameters that are reported. Without data on the sky, K stands for a0, i and Ω.
    node_turn : float
        π if the two nodes are alike to the data and to the priors, and otherwise 2π.
    """

    def __init__(
        self,
        k: int,
        n_orbits: int,
        priors: orbit_priors.Priors,
        ref_day: float,
        *,
        on_sky: bool,
        sees_depth: bool,
        published: VelocityOrbit | None,
        weighed: bool,
        identified: bool,
    ) -> None:
        self.k, self.n_orbits, self.ref_day, self.published = k, n_orbits, ref_day, published
        self.on_sky, self.sees_depth, self.identified = on_sky, sees_depth, identified
        known = dict(priors.given)
        self.given: dict[str, Given] = {
            stem: as_given(name, known[name], default)
            for stem, default in QUANTITIES.items()
            if (name := numbered(stem, k)) in known
        }
        self._check_given()
        self.timing = self._one_of(TIMINGS, "t_periastron")
        size = "amplitude" if published or not on_sky else "companion_mass" if weighed else "a0"
        self.size = self._one_of(SIZES, size)

        ecc = self.given.get("eccentricity")
        self.circular = isinstance(ecc, Fixed) and ecc.low == 0 and "t_periastron" not in self.given
        tell_nodes = {"t_conjunction", "node_angle", *["arg_periastron"] * (not self.circular)}
        self.node_turn = math.tau if sees_depth or tell_nodes & set(self.given) else math.pi
        if self.circular:  # So that its time of periastron is that of conjunction.
            self.given.setdefault("arg_periastron", Fixed(math.pi / 2, math.pi / 2))

        defaults = orbit_priors.default_priors(priors)
        self._a0 = Prior(*priors.a0_range)
        stems = ["period", "eccentricity", self.size, *["inclination"] * on_sky]
        own = QUANTITIES if published else QUANTITIES | defaults  # Its errors are its prior.
        self.priors = {stem: own[stem] for stem in stems} | self.given
        self.stems = tuple(
            stem if on_sky or stem != "a0" else "amplitude"
            for stem in ORBIT_UNITS
            if on_sky or stem in self.given or stem not in ("inclination", "node_angle")
        )
        self.names = tuple(numbered(stem, k) for stem in self.stems)

    def _check_given(self) -> None:
        for stem, prior in self.given.items():
            name = numbered(stem, self.k)
            if self.published and stem not in ("inclination", "node_angle"):
                raise DataError(
                    f"{name} has a prior, but the published orbit already settles it. Put what is "
                    "known into the VelocityOrbit, where an error of zero fixes an element, or "
                    "give all of the orbit as priors."
                )
            if not self.on_sky and stem in _ON_SKY:
                raise DataError(
                    f"{name} has a prior, but velocities alone do not depend on it. Their orbit's "
                    "size is its amplitude."
                )
            if isinstance(prior, Fixed) and prior.low == 0 and stem in ("period", *SIZES):
                raise DataError(f"{name} is fixed at zero, which is no orbit. Fit one orbit fewer.")

    def _one_of(self, stems: tuple[str, ...], default: str) -> str:
        found = [stem for stem in stems if stem in self.given]
        if len(found) > 1:
            first, second, *_ = (numbered(stem, self.k) for stem in found)
            raise DataError(
                f"{first} and {second} both have a prior, but the other elements make one follow "
                "from the other. Keep the one that is better known."
            )
        return found[0] if found else default

    @property
    def is_known(self) -> bool:
        """Whether something other than the search says which companion this is."""
        timed = not {"period", *TIMINGS}.isdisjoint(self.given)
        return self.published is not None or self.identified or timed

    @property
    def has_known_shape(self) -> bool:
        """Whether the period, the eccentricity and the phase need no search."""
        if self.published is not None or "period" not in self.given:
            return self.published is not None
        period = self.given["period"].centre
        spreads = {"period": 0.05 * period}
        if not self.circular:
            spreads |= {self.timing: 0.1 * period, "eccentricity": 0.1, "arg_periastron": 0.5}
        return all(x in self.given and self.given[x].spread < spreads[x] for x in spreads)

    @property
    def period_range(self) -> tuple[float, float]:
        """The periods that the prior leaves open, in days. It is a range even if that is fixed."""
        if self.published is not None:
            period, error = self.published.values[0], self.published.sigmas[0]
            return max(period - 5 * error, period / 3), period + 5 * error
        prior = self.priors["period"]
        if isinstance(prior, Gaussian):
            return max(
                prior.mean - 5 * prior.sigma, prior.centre / 10
            ), prior.mean + 5 * prior.sigma
        if isinstance(prior, Fixed):
            return prior.low * (1 - 1e-7), prior.low * (1 + 1e-7)
        return max(prior.low, prior.high / 1e3) if prior.low == 0 else prior.low, prior.high

    @property
    def is_inclined(self) -> bool:
        """Whether a prior gives sin i to a tenth, so that K alone measures the orbit's size."""
        if "inclination" not in self.given:
            return False
        sines = np.sin(self.given["inclination"].quantile(np.linspace(0.16, 0.84, 9)))
        return bool(np.ptp(sines) < 0.2 * sines.min())

    @property
    def fixed(self) -> dict[str, float]:
        """The quantities of the basis that are fixed."""
        return {stem: x.low for stem, x in self.given.items() if isinstance(x, Fixed)}

    @property
    def held_names(self) -> list[str]:
        """The parameters that are fixed, or that follow from a fixed quantity and the others."""
        stands_for = {self.timing: "t_periastron", self.size: self.stems[3]}
        return [numbered(stands_for.get(stem, stem), self.k) for stem in self.fixed]

    def basis(self, values: Values) -> dict[str, FloatArray]:
        """Return the basis. An angle or a date that has a prior is taken nearest to that."""
        orbit = orbit_in(values, self.k)
        basis = dict(zip(ORBIT_UNITS, orbit, strict=True))
        if self.timing == "t_conjunction":
            basis[self.timing] = orbit.t_periastron + _to_conjunction(orbit)
        if self.size == "amplitude":
            basis[self.size] = System(values, self.n_orbits).amplitude(self.k)
        elif self.size == "companion_mass":
            basis[self.size] = System(values, self.n_orbits).masses[self.k].own
        for stem in (self.timing, *ANGLES):
            if stem in self.given:
                turn = math.tau if stem in ANGLES else orbit.period
                turns = np.rint((basis[stem] - self.given[stem].centre) / turn)
                basis[stem] = basis[stem] - turn * turns
        return basis

    def elements(self, basis: Values, values: Values) -> dict[str, FloatArray]:
        """Return the orbit's parameters by name. ``values`` has those of everything else."""
        own = dict(basis)
        unit = Elements(*(own.get(stem, math.nan) for stem in ORBIT_UNITS))._replace(a0=1.0)
        if self.timing == "t_conjunction":
            own["t_periastron"] = own[self.timing] - _to_conjunction(unit)
        scale = mas_per_au(values, self.k)
        if self.on_sky and self.size == "amplitude":
            own["a0"] = own[self.size] / unit.velocity_amplitude(scale)
        elif self.size == "companion_mass":
            inside = System(values, self.n_orbits).mass_inside(self.k)
            years = unit.period / DAYS_PER_YEAR
            own["a0"] = scale * plain.photocentre_axis(inside, own[self.size], years)
        return {name: own[stem] for name, stem in zip(self.names, self.stems, strict=True)}

    def log_size_slope(self, basis: Values, values: Values) -> FloatArray | float:
        """Return ln of the derivative of the basis's size by the one that is reported."""
        if self.size == self.stems[3] or self.size in self.fixed:
            return 0.0
        slope = basis[self.size] / values[numbered("a0", self.k)]
        if self.size == "companion_mass":  # From a0³ ∝ m³ / (M + m)².
            inside, own = System(values, self.n_orbits).mass_inside(self.k), basis[self.size]
            slope = slope * 3 * (inside + own) / (3 * inside + own)
        return np.log(slope)

    def log_prior(self, values: Values) -> FloatArray:
        """Return ln of the prior density of the parameters that are not held.

        The angles and the phase may run half a turn past either end of the range that they are
        reported in. A chain can then cross their wraps, but cannot wander off.
        """
        basis, period = self.basis(values), values[numbered("period", self.k)]
        total: Broadcast = sum(
            prior.log_density(basis[stem]) for stem, prior in self.priors.items()
        )
        turns: dict[str, Floats] = {
            self.timing: period,
            "arg_periastron": math.tau,
            "node_angle": self.node_turn,
        }
        for stem, turn in list(turns.items())[: 3 if self.on_sky else 2]:
            middle = turn / 2 if stem in ANGLES else self.ref_day
            if stem not in self.given:
                # A published orbit's errors stand for the density of its phase and ω.
                total -= 0.0 if self.published and stem != "node_angle" else np.log(turn)
            elif stem not in self.fixed:  # It holds for the one turn about its centre.
                prior = self.given[stem]
                below, above = (prior.share_below(prior.centre + x * turn) for x in (-0.5, 0.5))
                total -= np.log(above - below)
            if stem not in self.fixed:
                reported = values[numbered("t_periastron" if stem in TIMINGS else stem, self.k)]
                centres = [middle, self.given[stem].centre] if stem in self.given else [middle]
                total += np.log(np.any([abs(reported - x) <= turn for x in centres], axis=0))
        if self.published:
            total += self._a0.log_density(basis["a0"])
        return total + self.log_size_slope(basis, values)

    def reported(self, orbit: Elements) -> Elements:
        """Return an orbit with ω, Ω and the time of periastron in their usual ranges."""
        if self.node_turn == math.pi:
            folded = orbit.node_angle % math.pi % math.pi  # Twice, as in `plain.fold_node`.
            orbit = self.turned(orbit, folded - orbit.node_angle)._replace(node_angle=folded)
        day = self.given["t_periastron"].centre if "t_periastron" in self.given else self.ref_day
        omega, node = orbit.arg_periastron % math.tau % math.tau, orbit.node_angle % math.tau
        return orbit.wrapped_near(day)._replace(arg_periastron=omega, node_angle=node)

    def turned(self, orbit: Elements, angle: FloatArray | float) -> Elements:
        """Return the same path on the sky with Ω turned by ``angle``, a multiple of π."""
        orbit = orbit._replace(node_angle=orbit.node_angle + angle)
        if self.circular:
            return orbit._replace(t_periastron=orbit.t_periastron + orbit.period * angle / math.tau)
        return orbit._replace(arg_periastron=orbit.arg_periastron + angle)

    def named(self, orbit: Elements) -> Mapping[str, FloatArray]:
        """Return by name those elements of an orbit that are parameters here."""
        pairs = zip(ORBIT_UNITS, orbit, strict=True)
        return {numbered(stem, self.k): np.atleast_1d(x) for stem, x in pairs if stem in self.stems}


def _to_conjunction(orbit: Elements) -> FloatArray:
    """Return the time from periastron to when the companion is in front: ω + ν = 90°."""
    mean = transit.plain_mean_anomaly(math.pi / 2 - orbit.arg_periastron, orbit.eccentricity)
    return orbit.period * mean / math.tau
