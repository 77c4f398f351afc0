"""Orbit fits to simulated observations (Perryman et al. 2014, Sections 5 and 6)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable

from gaia_astrom._parallel import thread_map
from gaia_astrom._time import DAYS_PER_YEAR, to_days
from gaia_astrom._types import FloatArray, Floats, Seed
from gaia_astrom.fitting import PAPER, fit_orbit
from gaia_astrom.forecast import DEAD_TIME, elements_of
from gaia_astrom.orbits import Elements, Orbit, plain_times
from gaia_astrom.reproduce import paper
from gaia_astrom.reproduce.tables import ecliptic
from gaia_astrom.scanning import Mission, Scans, scanning_law
from gaia_astrom.simulation import ORBIT_PARAMETERS, noncentrality, simulate

_MISSION = paper.MISSIONS[5]
_N_TRIED, _N_PLACES = 1000, 10


class System(NamedTuple):
    """An edge-on system of the paper, in years, µas and degrees, and how its fits came out."""

    figure: int
    g_mag: float
    period: float
    eccentricity: float
    signature: float
    n_scans: int
    ecliptic_latitude: float | None
    delta_chi2: float
    scatter: float
    missed: float


SYSTEMS = (
    System(5, 7.8, 0.65, 0.32, 83, 59, None, 41.8, 11.8, 0.17),
    System(6, 15.5, 4.12, 0.015, 1196, 40, -5, 972, 58, 0.0),
)


class Example(NamedTuple):
    """A `System`, the orbit chosen for it, and its fits under many draws of the noise."""

    system: System
    orbit: Elements
    fits: QTable


def ref_day() -> float:
    """Return the middle of the nominal mission, in TCB days from J2000.0."""
    return float(to_days(Mission.named(_MISSION).ref_epoch))


def elements_in(fits: QTable, kind: str) -> Elements:
    """Return the ``"true"`` or the ``"fitted"`` orbits of a table of fits."""
    return Elements(*(np.asarray(fits[f"{kind}_{name}"]) for name in Elements._fields))


def transit_time_errors(fits: QTable) -> FloatArray:
    """Return how far the better of a fit's two conjunctions is from the transit, in periods.

    The transit is the one nearest the middle of the mission.
    """
    true = elements_in(fits, "true")
    transit = plain_times(true, ref_day())[0]
    predicted = np.array(plain_times(elements_in(fits, "fitted"), transit))
    return np.abs(predicted - transit).min(axis=0) / true.period


def _fit_one(scans: Scans, true: Elements, g_mag: float, seed: Seed) -> dict[str, float]:
    orbit = Orbit.from_elements(true)
    shortest, longest = PAPER["period_range"]
    # The paper extends the search to 1.1 times the true frequency, which real data cannot do.
    options: dict[str, Any] = PAPER | {"period_range": (min(shortest, orbit.period / 1.1), longest)}
    fit = fit_orbit(simulate(scans, orbit=orbit, g_mag=g_mag, rng=seed), **options)
    fitted = fit.orbit.elements
    return {
        "delta_chi2": fit.delta_chi2,
        "noncentrality": noncentrality(scans, orbit, g_mag=g_mag),
        "fitted_cos_i": np.cos(fitted.inclination),
        **{f"true_{name}": value for name, value in true._asdict().items()},
        **{f"fitted_{name}": value for name, value in fitted._asdict().items()},
    }


@dataclass(frozen=True)
class Fitter:
    """Simulates and fits systems on threads, calling ``tick`` after each."""

    rng: np.random.Generator
    workers: int | None
    tick: Callable[[], object]

    def _fit(self, scans: Sequence[Scans], orbits: Elements, g_mag: Floats) -> QTable:
        *columns, magnitudes = np.broadcast_arrays(*orbits, g_mag, np.empty(len(scans)))[:-1]
        seed = int(self.rng.integers(2**63))

        def fit_row(row: int) -> dict[str, float]:
            true = Elements(*(column[row] for column in columns))
            return _fit_one(scans[row], true, magnitudes[row], np.random.SeedSequence([seed, row]))

        rows = []
        for result in thread_map(fit_row, range(len(scans)), workers=self.workers):
            rows.append(result)
            self.tick()
        return QTable(rows)

    def population(self, planets: QTable) -> QTable:
        """Return rows of a forecast with the columns of one fit to each."""
        coord = SkyCoord(planets["ra"], planets["dec"])
        scans = scanning_law(coord, mission=_MISSION, dead_time=DEAD_TIME, rng=self.rng)
        fits = self._fit(scans, elements_of(planets, ref_day()), np.asarray(planets["g_mag"]))
        return QTable({**planets.columns, **fits.columns})

    def example(self, system: System, n_trials: int) -> Example:
        """Fit one of the paper's systems many times.

        The paper gives no longitude, ω, Ω or phase. They are chosen to give its number of scans,
        and the λ + 7 nearest its mean Δχ².
        """
        latitude = np.degrees(np.arcsin(self.rng.uniform(-1, 1, _N_TRIED)))
        if system.ecliptic_latitude is not None:
            latitude[:] = system.ecliptic_latitude
        coord = ecliptic(self.rng.uniform(0, 360, _N_TRIED), latitude)
        places = scanning_law(coord, mission=_MISSION, dead_time=DEAD_TIME, rng=self.rng)
        # At any one place, no angles may give the paper's Δχ².
        nearest = np.argsort(abs(places.n_transits - system.n_scans), kind="stable")[:_N_PLACES]

        period, (phase, omega, node) = system.period * DAYS_PER_YEAR, self.rng.random((3, _N_TRIED))
        time, a0 = ref_day() + period * (phase - 0.5), u.uas.to(u.mas, system.signature)
        edge_on = np.pi / 2, 2 * np.pi * omega, np.pi * node
        tried = Orbit.from_elements(Elements(period, system.eccentricity, time, a0, *edge_on))
        signal = np.array([noncentrality(places[i], tried, g_mag=system.g_mag) for i in nearest])
        gap = abs(signal + ORBIT_PARAMETERS - system.delta_chi2)
        place, best = np.unravel_index(gap.argmin(), gap.shape)
        scans = places[nearest[place]]
        orbit = Elements(*(column[best] for column in tried.elements))
        return Example(system, orbit, self._fit([scans] * n_trials, orbit, system.g_mag))
