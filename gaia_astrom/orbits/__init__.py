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
from gaia_astrom.orbits.other_codes import export_elements, import_elements
from gaia_astrom.orbits.transit import (
    transit_catch_probability,
    transit_depth,
    transit_duration,
    transit_probability,
    transit_times,
)

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.orbits import plain as plain
from gaia_astrom.orbits import transit as transit
from gaia_astrom.orbits.laws import checked_flux_ratio as checked_flux_ratio
from gaia_astrom.orbits.orbit import Elements as Elements
from gaia_astrom.orbits.transit import GIANT_RADIUS as GIANT_RADIUS
from gaia_astrom.orbits.transit import plain_times as plain_times

__all__ = [
    "Orbit",
    "ThieleInnes",
    "astrometric_signature",
    "eccentric_anomaly",
    "export_elements",
    "from_uv",
    "import_elements",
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
