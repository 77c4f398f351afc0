"""What is assumed of an orbit before the data are seen."""

import math
from dataclasses import dataclass

import numpy as np

from gaia_astrom._display import Rows, Summarised
from gaia_astrom._kernels.constants import MAX_ECCENTRICITY
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.orbits import Elements

_ROUNDING = 1 + 1e-12  # A fit that stops at the end of its range is still within it.


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(Summarised):
    """The priors of each orbit in a `Posterior`, which `sample_posterior` describes and sets.

    Attributes
    ----------
    period_range : tuple of float
        In days. The prior is uniform in the logarithm.
    eccentricity_prior : tuple of float
        The shapes of a Beta distribution.
    a0_range : tuple of float
        In mas.
    a0_knee : float
        In mas. The prior is proportional to 1 / (a0 + a0_knee).
    """

    period_range: tuple[float, float]
    eccentricity_prior: tuple[float, float]
    a0_range: tuple[float, float] = (0.0, 1e4)
    a0_knee: float = 1e-3

    def _summary(self) -> tuple[str, Rows]:
        sizes = "from {:g} to {:g} mas".format(*self.a0_range)
        return "Priors", [
            ("period", "log-uniform from {:g} to {:g} d".format(*self.period_range)),
            ("eccentricity", "Beta({:g}, {:g})".format(*self.eccentricity_prior)),
            ("a0", f"proportional to 1 / (a0 + {self.a0_knee:g} mas), {sizes}"),
            ("orientation", "isotropic, with a uniform phase"),
        ]


def log_beta_shape(priors: Priors, ecc: FloatArray) -> FloatArray:
    """Return ln of the eccentricity's density, without its normalising constant."""
    alpha, beta = priors.eccentricity_prior
    return (beta - 1) * np.log1p(-ecc) + (0.0 if alpha == 1 else (alpha - 1) * np.log(ecc))


def log_shape_prior(priors: Priors, period: FloatArray, ecc: FloatArray) -> FloatArray:
    """Return ln of the density in ln P and e, without its normalising constant."""
    shortest, longest = priors.period_range
    inside = (period * _ROUNDING >= shortest) & (period <= longest * _ROUNDING)
    return np.where(inside & _is_bound(ecc), log_beta_shape(priors, ecc), -np.inf)


def allows_a0(priors: Priors, a0: FloatArray) -> BoolArray:
    """Say which sizes are within the range."""
    return (a0 >= priors.a0_range[0]) & (a0 <= priors.a0_range[1])


def size_prior(priors: Priors, a0: FloatArray) -> FloatArray:
    """Return the density in a0, without its normalising constant."""
    return allows_a0(priors, a0) / (a0 + priors.a0_knee)


def log_default_prior(priors: Priors, orbit: Elements) -> FloatArray:
    """Return ln of the normalised density in P, e, the time of periastron, a0 and ω."""
    from scipy.special import betainc, betaln  # Slow to import, and plain fits do without it.

    (shortest, longest), (smallest, largest) = priors.period_range, priors.a0_range
    normalisation = (
        math.log(longest / shortest)
        * math.log((largest + priors.a0_knee) / (smallest + priors.a0_knee))
        * betainc(*priors.eccentricity_prior, MAX_ECCENTRICITY)
        * math.tau
    )
    # One factor of 1 / P is the prior in ln P, and the other that of a uniform phase.
    rest = np.log(size_prior(priors, orbit.a0) / orbit.period**2 / normalisation)
    shape = log_shape_prior(priors, orbit.period, orbit.eccentricity)
    return shape + rest - betaln(*priors.eccentricity_prior)


def log_published_prior(priors: Priors, orbit: Elements, parallax: FloatArray) -> FloatArray:
    """Return the same for a prior that is flat in the five elements that velocities measure."""
    inside = (orbit.period > 0) & _is_bound(orbit.eccentricity) & allows_a0(priors, orbit.a0)
    return np.log(inside * orbit._replace(a0=1.0).velocity_amplitude(parallax))  # dK / da0


def log_orientation_prior(orbit: Elements, ref_day: float, node_turn: float) -> FloatArray:
    """Return ln of the isotropic density in i and Ω, which repeats every ``node_turn`` radians.

    The angles and the phase may run half a turn past either end of the range that they are
    reported in. A chain can then cross their wraps, but cannot wander off.
    """
    inside = (
        (abs(orbit.inclination - np.pi / 2) <= np.pi / 2)
        & (abs(orbit.node_angle - node_turn / 2) <= node_turn)
        & (abs(orbit.arg_periastron - np.pi) <= 2 * np.pi)
        & (abs(orbit.t_periastron - ref_day) <= orbit.period)
    )
    return np.log(inside * np.sin(orbit.inclination) / (2 * node_turn))


def _is_bound(ecc: FloatArray) -> BoolArray:
    return (ecc >= 0) & (ecc <= MAX_ECCENTRICITY * _ROUNDING)
