"""How often noise in both data sets would show an orbit this well.

Each set is tested by itself, with the scale of its errors unknown. The two are independent, so a
peak below the threshold in one is also tested in the other, at that peak's (f, e, M₀) alone.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gaia_astrom._kernels.refine import ROUGH
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric import false_alarms
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Projection
from gaia_astrom.fitting.astrometric.search import polish, prior_term
from gaia_astrom.fitting.joint.velocity_search import VelocitySeries
from gaia_astrom.fitting.settings import DEFAULT_PRIOR

#: An orbit in velocities alone has five parameters, and a test of it needs a few points more.
LEAST_DOF = 7
#: A peak with a false-alarm probability below this is tested in the other data set.
WEAK_PEAK = 0.1

# Each blind test gets a third of the false alarms allowed, and each confirmation a sixth.
_BLIND_WEIGHT, _CONFIRMED_WEIGHT = 3.0, 6.0


class Evidence(NamedTuple):
    """False-alarm probabilities of one orbit: in each set blindly, and at the other's orbit."""

    astrometry: float
    velocities: float
    astrometry_confirms: float
    velocities_confirm: float

    @property
    def probability(self) -> float:
        """Of all four together."""
        confirmed = min(
            _both(self.astrometry, self.velocities_confirm),
            _both(self.velocities, self.astrometry_confirms),
        )
        blind = min(self.astrometry, self.velocities)
        return min(1.0, _BLIND_WEIGHT * blind, _CONFIRMED_WEIGHT * confirmed)

    @property
    def seen_in_astrometry(self) -> bool:
        """Whether the positions show the orbit: blindly, or at the velocities' period."""
        threshold = false_alarms.DETECTION_THRESHOLD
        confirmed = self.velocities < WEAK_PEAK and self.astrometry_confirms < threshold
        return confirmed or (self.astrometry < WEAK_PEAK and self.probability < threshold)


def _both(peak: float, confirmation: float) -> float:
    """Return the chance of so small a product of two uniform numbers, one below `WEAK_PEAK`."""
    product = max(peak * confirmation, 1e-300)
    return product * (1 + math.log(WEAK_PEAK / product)) if peak < WEAK_PEAK else 1.0


def known_orbit_probability(
    before: float, after: float, dof: int, n_amplitudes: int, padded: bool = False
) -> float:
    """Return the chance that two or four amplitudes lower χ² so far: an F test."""
    if dof <= n_amplitudes:
        return 1.0
    log_left = -false_alarms.statistic(before, after, dof, 0.0, padded) / dof
    half = (dof - n_amplitudes) / 2
    return math.exp(half * log_left) * (1 - half * math.expm1(log_left) * (n_amplitudes == 4))


def velocity_probability(
    series: VelocitySeries, shape: FloatArray, before: float, after: float
) -> float:
    """Return the chance that an orbit lowers the χ² of noise this far, anywhere in the range.

    The form is that of Baluev (2008, MNRAS 385, 1279), with a higher power for eccentric
    orbits. It errs on the safe side in `python -m validation.validate_velocities`.
    """
    dof = series.dof
    if dof < LEAST_DOF:
        return 1.0
    penalty = prior_term(replace(series.settings, eccentricity_prior=DEFAULT_PRIOR), shape[None])
    value = max(series.statistic(before, after, penalty), 3.0)
    explained = -dof * math.expm1(-value / dof)
    expected = (series.bandwidth + 5) * (explained / 2) ** 1.5
    return -math.expm1(-expected * math.exp(-value / 2 * (1 - 5 / dof)))


def weigh_evidence(
    projection: Projection,
    series: VelocitySeries,
    shape: FloatArray,
    rival: tuple[Projection, VelocitySeries] | None = None,
) -> Evidence:
    """Test an orbit near (f, e, M₀), in data from which any others have been removed.

    ``rival`` is what the best model with one orbit fewer leaves, which must be beaten too.
    """
    settings = replace(series.settings, eccentricity_prior=DEFAULT_PRIOR)
    positions, speeds = projection.chi2, series.chi2
    if rival is not None and rival[1] is not series:
        positions = min(positions, rival[0].chi2)
        speeds = min(speeds, rival[1].misfit(series.search_jitter)[0])
    on_sky, objective = polish(projection, settings, shape, ROUGH)
    penalty = prior_term(settings, on_sky)
    value = false_alarms.statistic(
        positions, objective - penalty, projection.dof, penalty, projection.padded
    )
    n_peaks = false_alarms.bandwidth(projection, settings)
    astrometry = false_alarms.false_alarm_probability(value, projection.dof, n_peaks)
    confirm = known_orbit_probability(speeds, series.chi2_at(on_sky[0]), series.dof, 2)
    if series.dof < LEAST_DOF:
        return Evidence(astrometry, 1.0, 1.0, confirm)
    moving, chi2 = series.polish(shape)
    left = project_out_orbits(projection, moving[np.newaxis], movable=False).chi2
    return Evidence(
        astrometry,
        velocity_probability(series, moving, speeds, chi2),
        known_orbit_probability(positions, left, projection.dof, 4, projection.padded),
        confirm,
    )
