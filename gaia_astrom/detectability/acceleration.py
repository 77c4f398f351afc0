"""The companion's mass against its separation, from the acceleration that it gives the star."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, Seed
from gaia_astrom.detectability.grid import checked_axis, even_in_log
from gaia_astrom.detectability.observed import measured_parallax
from gaia_astrom.detectability.results import checked_probability
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import SingleStarFit
from gaia_astrom.orbits import plain

_GRAVITY = 4 * np.pi**2 * plain.KEPLER_CONSTANT  # G, in au, solar masses and years.
# A circular orbit this many time spans long has a fitted acceleration within 10% of the true one.
_LEAST_PERIOD_IN_SPANS = 3.0
_LEAST_SIGNIFICANCE = 3.7  # √χ² of two degrees of freedom, at a probability of 0.001.
_DEFAULT_SEPARATIONS = (1.0, 1000.0, 20)
_N_SAMPLES = 100_000
_ROWS_SHOWN = 4


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AccelerationMass(Summarised):
    """The mass that a dark companion would need, as `acceleration_mass` returns it.

    Attributes
    ----------
    separation : Quantity [au]
        From the star, projected on the sky, at the fit's reference epoch.
    minimum_mass : Quantity [solMass]
        If the companion is as far from us as the star, at the best-fitting acceleration.
    mass : Quantity [solMass]
        The median, over directions to the companion and the errors of the fit.
    valid : ndarray of bool
        Where an orbit would be long enough for the acceleration to be steady. Elsewhere the masses
        are too low.
    position_angle, position_angle_error : Quantity [deg]
        Of the companion, from north through east.
    parallax : Quantity [mas]
        Of the star.
    significance : float
        Of the acceleration, √(gᵀC⁻¹g).
    mass_ratios : ndarray
        Quantiles of the mass over its median, at evenly spaced probabilities from 0 to 1.
    """

    separation: u.Quantity
    minimum_mass: u.Quantity
    mass: u.Quantity
    valid: BoolArray
    position_angle: u.Quantity
    position_angle_error: u.Quantity
    parallax: u.Quantity
    significance: float
    mass_ratios: FloatArray

    @property
    def angular_separation(self) -> u.Quantity:
        """`separation` as an angle."""
        return (self.separation / u.au * self.parallax).to(u.arcsec)

    def interval(self, probability: float = 0.68) -> tuple[u.Quantity, u.Quantity]:
        """Return the central interval of the mass at each separation.

        Parameters
        ----------
        probability : float, optional
            What the interval holds.

        Returns
        -------
        low, high : Quantity [solMass]
        """
        level = checked_probability(probability)
        nodes = np.linspace(0, 1, len(self.mass_ratios))
        low, high = np.interp([(1 - level) / 2, (1 + level) / 2], nodes, self.mass_ratios)
        return low * self.mass, high * self.mass

    def to_table(self) -> QTable:
        """Return a row for each separation; ``mass_low`` and ``mass_high`` hold 68%."""
        names = ("separation", "angular_separation", "minimum_mass", "mass", "valid")
        table = QTable({name: getattr(self, name) for name in names})
        table["mass_low"], table["mass_high"] = self.interval()
        return table

    def _summary(self) -> tuple[str, Rows]:
        angle = f"{self.position_angle.value:.1f} ± {self.position_angle_error:.1f}"
        rows = [("significance", f"{self.significance:.1f}"), ("position_angle", angle)]
        low, high = self.interval()
        for k in np.unique(np.linspace(0, len(low) - 1, _ROWS_SHOWN).round().astype(int)):
            text = f"{self.mass[k]:.3g} (68%: {low[k].value:.3g} to {high[k].value:.3g})"
            caveat = "" if self.valid[k] else ", too low: the orbit would be short"
            rows.append((f"at {self.separation[k]:.3g}", text + caveat))
        return "Companion mass from an acceleration", rows


def _separations(separation: u.Quantity | None, parallax: float) -> FloatArray:
    if separation is None:
        return even_in_log(*_DEFAULT_SEPARATIONS)
    if isinstance(separation, u.Quantity) and separation.unit.is_equivalent(u.mas):
        return checked_axis(separation, u.mas, "separation") / parallax
    return checked_axis(separation, u.au, "separation")


def _warn_of_doubts(fit: SingleStarFit, significance: float) -> None:
    if significance < _LEAST_SIGNIFICANCE:
        warn(
            f"The acceleration's significance is only {significance:.1f}, so it may be noise. "
            "Take the upper end of the interval as a limit, and nothing else as a measurement.",
            FitWarning,
        )
    if "poor_fit" in fit.flags:
        warn(
            f"An acceleration leaves χ² = {fit.chi2:.0f} for {fit.dof} degrees of freedom. "
            'Try fit_orbit, or if the excess is noise, fit again with jitter="fit".',
            FitWarning,
        )


def acceleration_mass(
    fit: SingleStarFit,
    *,
    star_mass: u.Quantity,
    separation: u.Quantity | None = None,
    parallax: u.Quantity | None = None,
    rng: Seed = None,
) -> AccelerationMass:
    """Return the mass of a distant, dark companion against its projected separation ρ.

    An acceleration g on the sky needs a mass g ρ² / (G sin³φ), where φ is the unknown angle between
    the line of sight and the line to the companion. Directions are taken to be isotropic.

    Parameters
    ----------
    fit : SingleStarFit
        From ``fit_single_star(obs, n_parameters=7)``, or 9. For a nearby, fast star, give that fit
        the ``radial_velocity``, or perspective acceleration is taken for a companion's.
    star_mass : Quantity [mass]
        Only to tell at which separations the orbit would be too short for the formula.
    separation : Quantity [length or angle], optional
        By default from 1 to 1,000 au.
    parallax : Quantity [angle], optional
        Taken as exact. By default the fit's, with its error.
    rng : int or Generator, optional
        The seed of the draws.

    Returns
    -------
    AccelerationMass

    Warns
    -----
    FitWarning
        If the acceleration is not significant, or does not describe the data.
    """
    hint = "Use fit_single_star(obs, n_parameters=7)."
    _validate.instance(fit, SingleStarFit, "fit", hint)
    if fit.acceleration is None:
        raise DataError(f"This fit has no acceleration. {hint}")
    star = _validate.positive_scalar(star_mass, u.Msun, "star_mass")
    rows = [fit.parameter_names.index(x) for x in ("accel_ra_cosdec", "accel_dec", "parallax")]
    best, covariance = fit.parameter_values[rows], fit.covariance[np.ix_(rows, rows)]
    generator = _validate.generator(rng)
    draws = generator.multivariate_normal(best, covariance, _N_SAMPLES, method="cholesky")
    if parallax is None:
        mas = measured_parallax(fit)
    else:
        mas = _validate.positive_scalar(parallax, u.mas, "parallax")
        draws[:, 2] = mas
    au = _separations(separation, mas)
    significance = float(np.sqrt(best[:2] @ np.linalg.solve(covariance[:2, :2], best[:2])))
    _warn_of_doubts(fit, significance)

    # Masses at a separation of 1 au. As north + i east, a vector's argument is its position angle.
    pull, pulls = complex(best[1], best[0]), draws[:, 1] + 1j * draws[:, 0]
    # Even steps in cos φ: random ones would move the long upper tail by a few per cent.
    sin_phi = np.sqrt(1 - ((np.arange(_N_SAMPLES) + 0.5) / _N_SAMPLES) ** 2)
    masses = abs(pulls / draws[:, 2]) / (_GRAVITY * sin_phi**3)
    median, least = np.median(masses), abs(pull) / (mas * _GRAVITY)

    span = np.ptp(np.concatenate([obs.arrays.days for obs in fit.observations])) / DAYS_PER_YEAR
    closest = plain.semimajor_axis(star + least * au**2, _LEAST_PERIOD_IN_SPANS * span)
    return AccelerationMass(
        separation=au * u.au,
        minimum_mass=least * au**2 * u.Msun,
        mass=median * au**2 * u.Msun,
        valid=au >= closest,
        position_angle=np.angle(pull, deg=True) % 360 * u.deg,
        position_angle_error=np.angle(pulls * pull.conjugate(), deg=True).std() * u.deg,
        parallax=mas * u.mas,
        significance=significance,
        mass_ratios=np.quantile(masses / median, np.linspace(0, 1, 2001)),
    )
