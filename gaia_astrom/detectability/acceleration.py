"""The companion's mass against its separation, from the acceleration that it gives the star."""

from dataclasses import dataclass
from typing import NamedTuple, get_args

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import BoolArray, FloatArray, Seed
from gaia_astrom.detectability.grid import checked_axis, even_in_log
from gaia_astrom.detectability.motion_anomaly import anomaly, anomaly_masses
from gaia_astrom.detectability.observed import measured_parallax, precise_parallax
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import SingleStarFit
from gaia_astrom.observation import CatalogueAcceleration, HipparcosGaiaMotions
from gaia_astrom.orbits import plain

Accelerating = SingleStarFit | CatalogueAcceleration | HipparcosGaiaMotions

_GRAVITY = 4 * np.pi**2 * plain.KEPLER_CONSTANT  # G, in au, solar masses and years.
# A circular orbit this many time spans long has a fitted acceleration within 10% of the true one.
_LEAST_PERIOD_IN_SPANS = 3.0
_LEAST_SIGNIFICANCE = 3.7  # √χ² of two degrees of freedom, at a probability of 0.001.
_DEFAULT_SEPARATIONS = (1.0, 1000.0, 20)
_N_SAMPLES = 100_000
_ROWS_SHOWN = 4
_N_ORBITS = 2000
# Orbits within Gaia's own span depend on which transits were lost, and spoil its errors.
_GAIA_YEARS = 2.8
_LEAST_SOLVED = 0.9  # The share of orbits for which some mass must give a row's anomaly.
_LEAST_MASS_QUANTILE = 0.01
_PROBABILITIES = np.linspace(0, 1, 2001)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AccelerationMass(Summarised):
    """The mass that a dark companion would need, as `acceleration_mass` returns it.

    Attributes
    ----------
    separation : Quantity [au]
        From the star, projected on the sky, at the fit's reference epoch, or at Gaia's.
    minimum_mass : Quantity [solMass]
        If the companion is as far from us as the star, at the best-fitting acceleration. For a
        Hipparcos–Gaia row, the mass that 1% of orbits undercut.
    mass : Quantity [solMass]
        The median, over directions to the companion and the errors of the fit.
    valid : ndarray of bool
        Where an orbit would be long enough for the acceleration to be steady. Elsewhere the masses
        are too low. A Hipparcos–Gaia row needs only an orbit longer than Gaia's 2.8 years, and a
        companion that could give the anomaly; where none could, the masses are NaN.
    position_angle, position_angle_error : Quantity [deg]
        Of the acceleration, from north through east. It points to the companion, but for a
        Hipparcos–Gaia row only if the period is centuries.
    parallax : Quantity [mas]
        Of the star.
    significance : float
        Of the acceleration, √(gᵀC⁻¹g).
    mass_ratios : ndarray
        Quantiles of the mass over its median, at evenly spaced probabilities from 0 to 1. For a
        Hipparcos–Gaia row, a set of them for each separation.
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
        """``separation`` as an angle."""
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
        level = _validate.checked_probability(probability)
        ends, nodes = (
            [(1 - level) / 2, (1 + level) / 2],
            np.linspace(0, 1, self.mass_ratios.shape[-1]),
        )
        low, high = np.transpose(
            [np.interp(ends, nodes, x) for x in np.atleast_2d(self.mass_ratios)]
        )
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
        fault = "too low" if self.mass_ratios.ndim == 1 else "not valid"
        for k in np.unique(np.linspace(0, len(low) - 1, _ROWS_SHOWN).round().astype(int)):
            text = f"{self.mass[k]:.3g} (68%: {low[k].value:.3g} to {high[k].value:.3g})"
            caveat = "" if self.valid[k] else f", {fault}: the orbit would be short"
            rows.append((f"at {self.separation[k]:.3g}", text + caveat))
        return "Companion mass from an acceleration", rows


def _separations(separation: u.Quantity | None, parallax: float) -> FloatArray:
    if separation is None:
        return even_in_log(*_DEFAULT_SEPARATIONS)
    if isinstance(separation, u.Quantity) and separation.unit.is_equivalent(u.mas):
        return checked_axis(separation, u.mas, "separation") / parallax
    return checked_axis(separation, u.au, "separation")


def _warn_of_doubts(fit: Accelerating, significance: float) -> None:
    if significance < _LEAST_SIGNIFICANCE:
        warn(
            f"The acceleration's significance is only {significance:.1f}, so it may be noise. "
            "Take the upper end of the interval as a limit, and nothing else as a measurement.",
            FitWarning,
        )
    if isinstance(fit, SingleStarFit) and "poor_fit" in fit.flags:
        warn(
            f"An acceleration leaves χ² = {fit.chi2:.0f} for {fit.dof} degrees of freedom. "
            'Try fit_orbit, or if the excess is noise, fit again with jitter="fit".',
            FitWarning,
        )


def _measured(fit: Accelerating) -> tuple[FloatArray, FloatArray, float]:
    """Return the pull east and north and the parallax, their covariance, and the years spanned."""
    hint = "Use fit_single_star(obs, n_parameters=7)."
    _validate.instance(fit, get_args(Accelerating), "fit", hint)
    if isinstance(fit, HipparcosGaiaMotions):
        return *anomaly(fit), _GAIA_YEARS
    if isinstance(fit, CatalogueAcceleration):
        names, values, days = fit.names, fit.vector, fit.response.days
    elif fit.acceleration is None:
        raise DataError(f"This fit has no acceleration. {hint}")
    else:
        names, values = fit.parameter_names, fit.parameter_values
        days = np.concatenate([obs.arrays.days for obs in fit.observations])
    rows = [names.index(x) for x in ("accel_ra_cosdec", "accel_dec", "parallax")]
    return values[rows], fit.covariance[np.ix_(rows, rows)], np.ptp(days) / DAYS_PER_YEAR


class _Masses(NamedTuple):
    least: FloatArray
    median: FloatArray
    ratios: FloatArray
    valid: BoolArray


def _of_steady_pull(
    best: float, pulls: FloatArray, star: float, au: FloatArray, span: float
) -> _Masses:
    """Return the masses for accelerations in au/yr², which are all proportional to ρ²."""
    # Even steps in cos φ: random ones would move the long upper tail by a few per cent.
    sin_phi = np.sqrt(1 - ((np.arange(len(pulls)) + 0.5) / len(pulls)) ** 2)
    at_one_au = pulls / (_GRAVITY * sin_phi**3)
    median, least = np.median(at_one_au), best / _GRAVITY * au**2
    closest = plain.semimajor_axis(star + least, _LEAST_PERIOD_IN_SPANS * span)
    ratios = np.quantile(at_one_au / median, _PROBABILITIES)
    return _Masses(least, median * au**2, ratios, au >= closest)


def _of_orbits(masses: FloatArray, star: float, au: FloatArray, span: float) -> _Masses:
    """Summarise the masses of random orbits, a row for each separation."""
    solved = np.isfinite(masses).mean(axis=1)
    quantiles = np.full((len(au), len(_PROBABILITIES)), np.nan)
    for row in np.flatnonzero(solved > 1 - _LEAST_SOLVED):
        quantiles[row] = np.quantile(masses[row, np.isfinite(masses[row])], _PROBABILITIES)
    least, median = quantiles[:, _PROBABILITIES.searchsorted([_LEAST_MASS_QUANTILE, 0.5])].T
    valid = (solved >= _LEAST_SOLVED) & (au >= plain.semimajor_axis(star + median, span))
    return _Masses(least, median, quantiles / median[:, np.newaxis], valid)


def acceleration_mass(
    fit: Accelerating,
    *,
    star_mass: u.Quantity,
    separation: u.Quantity | None = None,
    parallax: u.Quantity | None = None,
    rng: Seed = None,
) -> AccelerationMass:
    """Return the mass of a distant, dark companion against its projected separation ρ.

    An acceleration g on the sky needs a mass g ρ² / (G sin³φ), where φ is the unknown angle between
    the line of sight and the line to the companion. Directions are taken to be isotropic.

    Over the 25 years of a Hipparcos–Gaia row the pull is seldom steady. Its masses are those of
    random orbits, with eccentricities up to 0.9, that give Gaia's motion less the long-term one.

    Parameters
    ----------
    fit : SingleStarFit, CatalogueAcceleration or HipparcosGaiaMotions
        A catalogue's row, or from ``fit_single_star(obs, n_parameters=7)``, or 9. For a nearby,
        fast star, give that fit the ``radial_velocity``, or perspective acceleration is taken for
        a companion's.
    star_mass : Quantity [mass]
        It sets the period at each separation.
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
    best, covariance, span = _measured(fit)
    star = _validate.positive_scalar(star_mass, u.Msun, "star_mass")
    generator = _validate.generator(rng)
    draws = generator.multivariate_normal(best, covariance, _N_SAMPLES, method="cholesky")
    if parallax is not None:
        mas = draws[:, 2] = _validate.positive_scalar(parallax, u.mas, "parallax")
    elif isinstance(fit, SingleStarFit):
        mas = measured_parallax(fit)
    else:
        mas = precise_parallax(best[2], np.sqrt(covariance[2, 2]))
    au = _separations(separation, mas)
    significance = float(np.sqrt(best[:2] @ np.linalg.solve(covariance[:2, :2], best[:2])))
    _warn_of_doubts(fit, significance)

    # As north + i east, a vector's argument is its position angle.
    pull, pulls = complex(best[1], best[0]), draws[:, 1] + 1j * draws[:, 0]
    sizes = abs(pulls / draws[:, 2])
    if isinstance(fit, HipparcosGaiaMotions):
        drawn = anomaly_masses(fit, sizes[:_N_ORBITS], star, au, generator)
        masses = _of_orbits(drawn, star, au, span)
    else:
        masses = _of_steady_pull(abs(pull) / mas, sizes, star, au, span)
    return AccelerationMass(
        separation=au * u.au,
        minimum_mass=masses.least * u.Msun,
        mass=masses.median * u.Msun,
        valid=masses.valid,
        position_angle=np.angle(pull, deg=True) % 360 * u.deg,
        position_angle_error=np.angle(pulls * pull.conjugate(), deg=True).std() * u.deg,
        parallax=mas * u.mas,
        significance=significance,
        mass_ratios=masses.ratios,
    )
