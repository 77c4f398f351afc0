"""One weighted planet for each host, and what Gaia would see of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.accuracy import AccuracyModel, sigma_fov
from gaia_astrom.errors import DataError
from gaia_astrom.forecast.hosts import HOST_UNITS, Hosts
from gaia_astrom.forecast.precision import precision
from gaia_astrom.forecast.sky import SkyCadences
from gaia_astrom.occurrence import (
    Box,
    OccurrenceModel,
    PowerLaw,
    checked_range,
    radius_from_mass,
    sample_boxes,
)
from gaia_astrom.orbits import Elements, plain, transit
from gaia_astrom.simulation import ORBIT_PARAMETERS

PLANET_UNITS = HOST_UNITS | {
    "companion_mass": u.Mjup,
    "companion_radius": u.Rjup,
    "period": u.day,
    "semimajor_axis": u.au,
    "inclination": u.deg,
    "arg_periastron": u.deg,
    "node_angle": u.deg,
    "mean_anomaly": u.deg,
    "signature": u.uas,
    "sigma_fov": u.uas,
}

# Most draws favour the heavy, wide planets that Gaia finds. The rest are even in the logarithms,
# which keeps the weights bounded for near stars and for any occurrence model.
_SHARES_AND_SLOPES = ((0.85, 0.7), (0.15, 0.0))
# The paper's lowest threshold. Below it, noise may outdo the orbit, and formal errors mean little.
_LEAST_MEASURED_CHI2 = 30
# The parameters of a star and its orbit. So few scans fit many orbits exactly.
_TOO_FEW_SCANS = 12


def proposal_for(occurrence: OccurrenceModel) -> list[Box]:
    """Return the normalised density that masses and periods are drawn from."""
    if not isinstance(occurrence, OccurrenceModel) or isinstance(occurrence, type):
        raise DataError(
            "occurrence must be an object with mass_range, period_range and density(), such as "
            f"gaia_astrom.occurrence.Perryman2014(); got {occurrence!r:.80}."
        )
    masses = checked_range(occurrence.mass_range, u.Mjup, "The occurrence model's mass_range")
    days = checked_range(occurrence.period_range, u.day, "The occurrence model's period_range")
    lowest = min(masses[0], days[0])
    _validate.require_all(lowest > 0, lowest, "The occurrence model's lower limits", "positive")
    boxes = [
        Box(share, PowerLaw(*masses, slope), PowerLaw(*days, slope))
        for share, slope in _SHARES_AND_SLOPES
    ]
    return [box._replace(coefficient=box.coefficient**2 / box.total) for box in boxes]


class EccentricityModel(Protocol):
    """A distribution of eccentricities, such as `BetaEccentricity`."""

    def sample(self, n_planets: int, /, *, rng: np.random.Generator) -> ArrayLike:
        """Draw so many."""


@dataclass(frozen=True, kw_only=True)
class Observer:
    """The assumptions that turn hosts into rows of the planet table."""

    occurrence: OccurrenceModel
    proposal: list[Box]
    eccentricity: EccentricityModel
    accuracy: AccuracyModel
    sky: SkyCadences
    ref_day: float
    min_snr: float

    def observe(
        self, hosts: Hosts, light_share: Floats, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return which hosts have a planet above ``min_snr``, and those planets' columns."""
        mass, period = sample_boxes(self.proposal, len(hosts.weight), rng)
        rows = np.flatnonzero(hosts.weight > 0)
        stars = hosts.take(rows)
        own, years = plain.JUPITER_MASS * mass[rows], period[rows] / DAYS_PER_YEAR
        axis = plain.semimajor_axis(stars.star_mass + own, years)
        arcsec = plain.photocentre_axis(stars.star_mass, own, years) / stars.distance
        signature = u.arcsec.to(u.uas, arcsec) * np.broadcast_to(light_share, len(mass))[rows]
        error = sigma_fov(np.clip(stars.g_mag, -2, 30), model=self.accuracy).to_value(u.uas)
        columns = stars._asdict() | {
            "companion_mass": mass[rows],
            "period": period[rows],
            "semimajor_axis": axis,
            "signature": signature,
            "sigma_fov": error,
            "snr": signature / error,
        }
        keep = (columns["snr"] > self.min_snr) & (u.au.to(u.Rsun, axis) > stars.star_radius)
        rows, columns = rows[keep], {name: x[keep] for name, x in columns.items()}

        columns["weight"] = columns["weight"] * self._importance(columns)
        columns |= self._draw_shapes(len(rows), rng)
        columns |= self._detectability(columns) | _transit_columns(columns)
        keep = columns["weight"] > 0
        return rows[keep], {name: x[keep] for name, x in columns.items()}

    def _importance(self, columns: dict[str, np.ndarray]) -> FloatArray:
        """Return the occurrence over the density drawn from: planets per star, for each draw."""
        mass, period = columns["companion_mass"], columns["period"]
        result = self.occurrence.density(
            companion_mass=mass * u.Mjup,
            period=period * u.day,
            star_mass=columns["star_mass"] * u.Msun,
            metallicity=columns["metallicity"].copy(),
        )
        name = "The occurrence model's density"
        density = _validate.numbers(result, name)
        _validate.require_all(density >= 0, density, name, "zero or positive")
        if density.shape not in ((), mass.shape):
            raise DataError(f"{name} must have the shape {mass.shape}, got {density.shape}.")
        return density / sum(
            box.coefficient * mass**box.mass.slope * period**box.period.slope
            for box in self.proposal
        )

    def _draw_shapes(self, size: int, rng: np.random.Generator) -> dict[str, FloatArray]:
        angles = ("arg_periastron", "node_angle", "mean_anomaly")
        shapes = {"inclination": np.degrees(np.arccos(rng.uniform(-1, 1, size)))}
        shapes |= {name: rng.uniform(0, 360, size) for name in angles}
        drawn = _validate.eccentricities(self.eccentricity.sample(size, rng=rng))
        _validate.same_length(eccentricity=drawn, planets=shapes["inclination"])
        return {"eccentricity": drawn} | shapes

    def _detectability(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        cadence = self.sky.assign(columns["ra"], columns["dec"])
        # The library's errors are 1, so the orbit's size is the S/N.
        orbits = elements_of(columns, self.ref_day)._replace(a0=columns["snr"])
        edge_on = orbits._replace(inclination=np.full(len(cadence), np.pi / 2))
        result = {"n_scans": self.sky.n_scans[cadence]}
        for ending, each in {"": orbits, "_edge_on": edge_on}.items():
            chi2 = self.sky.cadences.noncentrality(each, cadence) + ORBIT_PARAMETERS
            seen = (chi2 > _LEAST_MEASURED_CHI2) & (result["n_scans"] > _TOO_FEW_SCANS)
            errors = np.full(len(chi2), np.inf)
            visible = Elements(*(np.asarray(element)[seen] for element in each))
            errors[seen] = precision(self.sky.cadences, visible, cadence[seen])
            result |= {f"expected_delta_chi2{ending}": chi2, f"precision{ending}": errors}
        return result


def elements_of(columns: Mapping[str, ArrayLike], ref_day: float) -> Elements:
    """Return the hosts' orbits, from columns in `PLANET_UNITS` and the epoch of mean_anomaly."""
    names = ("period", "eccentricity", "mean_anomaly", "signature")
    period, ecc, anomaly, signature = (np.asarray(columns[name]) for name in names)
    angles = (np.radians(np.asarray(columns[name])) for name in Elements._fields[4:])
    periastron = ref_day - period * anomaly / 360
    return Elements(period, ecc, periastron, u.uas.to(u.mas, signature), *angles)


def _transit_columns(columns: dict[str, np.ndarray]) -> dict[str, FloatArray]:
    radius = radius_from_mass(columns["companion_mass"] << u.Mjup)
    radii = (radius + columns["star_radius"] * u.Rsun).to_value(u.au)
    chance = transit.plain_probability(radii, columns["semimajor_axis"], columns["eccentricity"])
    return {"companion_radius": radius.to_value(u.Rjup), "transit_probability": chance}
