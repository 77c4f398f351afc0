"""What follows from each draw of the orbits: K and, with the star's mass, masses and sizes."""

import astropy.units as u
import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import OrbitFit, masses_inside, model_of, weighed_orbits
from gaia_astrom.inference.masses.plain import given_star_mass, star_mass_draws
from gaia_astrom.model import System, Values, numbered
from gaia_astrom.orbits import plain


def checked_star_mass(
    fit: OrbitFit, mass: u.Quantity | None, error: u.Quantity | None
) -> tuple[float, float] | None:
    """Return what `given_star_mass` does, unless the fit cannot take a mass."""
    if (given := given_star_mass(mass, error)) is None:
        return None
    if "star_mass" in fit.parameter_names:
        raise DataError(
            "This fit has the star's mass as a parameter, so leave star_mass out. To change it, "
            'fit again with priors={"star_mass": ...}.'
        )
    if "corrections_only" in fit.flags:
        raise DataError(
            'A mass needs the whole parallax, but this fit has the flag "corrections_only". Read '
            "its data again with their catalogue solution, or leave star_mass out."
        )
    return given


def derived_columns(
    fit: OrbitFit, values: Values, star: tuple[float, float] | None, rng: np.random.Generator
) -> dict[str, FloatArray]:
    """Return the new columns, in m/s, solar masses and au. Companions are dark and Jacobi's."""
    if "corrections_only" in fit.flags or np.any(values.get("parallax", 1.0) <= 0):
        if star or "star_mass" in values:
            raise DataError(
                "The parallax is not positive in every draw, so not all of them have a mass. Give "
                'it a prior, with fit_orbit(obs, priors={"parallax": ...}), or use companion_mass.'
            )
        return {}
    system, columns = System(values, fit.solution.n_orbits), {}
    if star:
        columns["star_mass"] = star_mass_draws(*star, len(values["period"]), rng)
    stars = columns.get("star_mass", values.get("star_mass"))
    # An orbit that may be noise adds no mass, but any other counts as it is drawn.
    counted = [None if each is None else True for each in weighed_orbits(fit)]
    inside = None if stars is None else masses_inside(system, counted, stars)
    for k, orbit in enumerate(system.orbits):
        own, years = {"amplitude": system.amplitude(k)}, orbit.period / DAYS_PER_YEAR
        if inside is not None:
            axes = system.star_axis(k), system.star_axis(k, edge_on=True)
            mass, least = (
                plain.companion_mass(plain.mass_function(x, years), inside[k]) for x in axes
            )
            own |= {"companion_mass": mass} if numbered("inclination", k) in values else {}
            own |= {"total_mass": inside[k] + mass} if model_of(fit).weighs else {}
            own["minimum_mass"] = least
            own["semimajor_axis"] = plain.semimajor_axis(inside[k] + mass, years)
        elif (name := numbered("mass_ratio", k)) in values:  # Double lines give M sin³ i.
            function = plain.mass_function(system.star_axis(k, edge_on=True), years)
            own["minimum_mass"] = function * (1 + 1 / values[name]) ** 2
        if model_of(fit).orbits[k].timing == "t_conjunction":
            own["t_conjunction"] = model_of(fit).orbits[k].basis(values)["t_conjunction"]
        columns |= {numbered(name, k): x for name, x in own.items()}
    return {name: x for name, x in columns.items() if name not in values}
