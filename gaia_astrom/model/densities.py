"""Every prior of a model, the defaults too, as a `Density`."""

import math
from collections.abc import Iterator

import astropy.units as u

from gaia_astrom._time import J2000_JD
from gaia_astrom.model.density import Density
from gaia_astrom.model.given import BetaShaped, Fixed, Flat, Gaussian, LogFlat
from gaia_astrom.model.model import Model
from gaia_astrom.model.orbit import OrbitModel
from gaia_astrom.model.orbit_priors import SizePrior
from gaia_astrom.model.parameters import is_date, numbered, unit_of
from gaia_astrom.model.priors import RATIO_RANGE, Isotropic, JitterPrior, Prior, RatioPrior

_PUBLISHED = ("period", "eccentricity", "t_periastron", "arg_periastron", "amplitude")


def densities_of(model: Model) -> tuple[Density, ...]:
    """Return the priors of each orbit's basis, and then of all other parameters."""
    of_orbits = [pair for orbit in model.orbits for pair in _of_orbit(orbit)]
    others = (model.linear | model.nonlinear | model.jitters).values()
    return (
        *(_density(name, prior) for name, prior in of_orbits),
        *(_density(name, prior) for name, prior, _ in others),
    )


def _of_orbit(orbit: OrbitModel) -> Iterator[tuple[str, Prior]]:
    priors = {orbit.timing: Prior(), "arg_periastron": Flat(0.0, math.tau)}
    priors |= {"node_angle": Flat(0.0, orbit.node_turn)} if orbit.on_sky else {}
    priors |= orbit.priors
    if (published := orbit.published) is not None:
        for stem, mean, sigma in zip(_PUBLISHED, published.values, published.sigmas, strict=True):
            is_held = getattr(published, f"{stem}_error") == 0
            priors[stem] = Fixed(mean, mean) if is_held else Gaussian(mean=mean, sigma=sigma)
    for stem in dict.fromkeys([*orbit.priors, *priors]):
        yield numbered(stem, orbit.k), priors[stem]


def _density(name: str, prior: Prior) -> Density:
    scale = math.degrees(1) if unit_of(name) == u.deg else 1.0
    origin = J2000_JD if is_date(name) else 0.0
    low, high = (float(x * scale + origin) for x in (prior.low, prior.high))
    numbers: tuple[float, ...] = ()
    match prior:
        case Fixed():
            form, numbers = "Fixed", (low,)
        case Gaussian(mean=mean, sigma=sigma):
            form, numbers = "Normal", (mean * scale + origin, sigma * scale)
        case Flat():
            form, numbers = "Uniform", (low, high)
        case LogFlat():
            form, numbers = "LogUniform", (low, high)
        case RatioPrior():
            form, numbers = "LogUniform", RATIO_RANGE
        case BetaShaped(a=a, b=b):
            form, numbers = "Beta", (a, b)
        case SizePrior(knee=knee):
            form, numbers = "Knee", (low, high, knee)
        case JitterPrior(typical_error=error):
            form, numbers = "Jitter", (error,)
        case Isotropic():
            form = "Isotropic"
        case _:
            form = "Uniform phase" if is_date(name) else "Flat"
    return Density(name, form, tuple(map(float, numbers)))
