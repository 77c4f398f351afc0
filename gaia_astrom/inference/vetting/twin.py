"""The pair of like stars whose photocentre moves as little as a planet's host does."""

import astropy.units as u
import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.velocities import dark_companion, velocities
from gaia_astrom.inference.vetting.verdict import Check, TwinBinary, judge, skip
from gaia_astrom.orbits import plain

_LUMINOSITY_SLOPE = 4.0  # L ∝ M⁴ on the main sequence.
_ASSUMED_MASS = 1.0
_LIGHTEST_STAR = 0.08
_MASS_RATIOS = np.linspace(1, 0.3, 281)
_M_PER_S, _KM_PER_S = u.m / u.s, u.km / u.s


def twin_binary(case: Case) -> TwinBinary | None:
    """Return the nearly equal pair with this photocentre orbit, unless the orbit is too large."""
    if not (case.detected and case.has_parallax and case.fit.seen_in_astrometry[case.index]):
        return None
    mass, elements = case.star_mass or _ASSUMED_MASS, case.elements
    years, axis = elements.period / DAYS_PER_YEAR, elements.a0 / case.parallax
    axes = plain.photocentre_axis(mass, mass * _MASS_RATIOS, years, _MASS_RATIOS**_LUMINOSITY_SLOPE)
    rising = slice(axes.argmax() + 1)
    if axis > axes.max():
        return None
    ratio = float(np.interp(axis, axes[rising], _MASS_RATIOS[rising]))
    dark = elements.velocity_amplitude(case.parallax)
    primary_axis = plain.photocentre_axis(mass, mass * ratio, years)
    return TwinBinary(
        star_mass=mass * u.Msun,
        mass_ratio=ratio,
        flux_ratio=ratio**_LUMINOSITY_SLOPE,
        velocity_amplitude=dark * primary_axis / axis / 1e3 * _KM_PER_S,
        dark_velocity_amplitude=dark * _M_PER_S,
    )


def twin(case: Case) -> Check:
    """Warn that a planet or a brown dwarf may be a twin binary, until velocities say otherwise."""
    agree = velocities(case).verdict == "pass" and dark_companion(case).verdict != "warn"
    # Even a few velocities settle the node only by following the dark companion's curve.
    followed = case.fit.nodes_settled[case.index] and "velocity_scatter" not in case.fit.flags
    if agree and (followed or case.backed_by_velocities):
        return skip("the velocities have the amplitude of a dark companion")
    pair = twin_binary(case)
    if pair is None:
        return skip("the orbit is too large for a pair of like stars, or its size is not known")
    mass, elements = pair.star_mass.value, case.elements
    function = plain.mass_function(elements.a0 / case.parallax, elements.period / DAYS_PER_YEAR)
    dark_mass = plain.companion_mass(function, mass)
    star = f"a star of {mass:.3g} solar masses" if case.star_mass else "a Sun-like star (assumed)"
    message = (
        f"For {star}, a twin binary with a mass ratio of "
        f"{pair.mass_ratio:.3f} would mimic this companion of {dark_mass / plain.JUPITER_MASS:.3g} "
        f"Jupiter masses. Its velocity amplitude would be {pair.velocity_amplitude.value:.3g} "
        f"km/s, not {pair.dark_velocity_amplitude.value / 1e3:.3g} km/s, and its lines double."
    )
    return judge("mass if dark (solar masses)", dark_mass, ">", _LIGHTEST_STAR, "warn", message)
