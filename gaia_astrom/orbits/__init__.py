"""Keplerian orbits: Kepler's equation and laws, Thiele–Innes constants, transit geometry."""

from gaia_astrom.orbits.anomalies import eccentric_anomaly, from_uv, to_uv, true_anomaly
from gaia_astrom.orbits.laws import (
    astrometric_signature,
    mass_from_mass_function,
    mass_function,
    photocentre_semimajor_axis,
    semimajor_axis,
)
from gaia_astrom.orbits.orbit import Orbit, ThieleInnes
from gaia_astrom.orbits.transit import (
    transit_catch_probability,
    transit_depth,
    transit_duration,
    transit_probability,
    transit_times,
)

__all__ = [
    "Orbit",
    "ThieleInnes",
    "astrometric_signature",
    "eccentric_anomaly",
    "from_uv",
    "mass_from_mass_function",
    "mass_function",
    "photocentre_semimajor_axis",
    "semimajor_axis",
    "to_uv",
    "transit_catch_probability",
    "transit_depth",
    "transit_duration",
    "transit_probability",
    "transit_times",
    "true_anomaly",
]
