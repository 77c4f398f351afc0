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
from gaia_astrom.fitting.settings import DEFAULT_PRIOR, FitSettings

#: An orbit in velocities alone has five parameters, and a test of it needs a few points more.
LEAST_DOF = 7
#: A peak with a false-alarm probability below this is tested in the other data set.
WEAK_PEAK = 0.1

# Each blind test gets a third of the false alarms allowed, and each confirmation a sixth.
_BLIND_WEIGHT, _CONFIRMED_WEIGHT = 3.0, 6.0


class Rest(NamedTuple):
    """Any positions and any velocities, once the other orbits are taken out of them."""

    projection: Projection | None
    series: VelocitySeries | None


class Evidence(NamedTuple):
    """False-alarm probabilities of one orbit: in each set blindly, and at the other's orbit."""

    astrometry: float = 1.0
    velocities: float = 1.0
    astrometry_confirms: float = 1.0
    velocities_confirm: float = 1.0
    n_sets: int = 2
    was_known: bool = False

    @property
    def probability(self) -> float:
        """Of all four together."""
        blind = min(self.astrometry, self.velocities)
        if self.n_sets == 1 or self.was_known:
            return min(1.0, max(self.n_sets, 1) * blind)
        confirmed = min(
            _both(self.astrometry, self.velocities_confirm),
            _both(self.velocities, self.astrometry_confirms),
        )
        return min(1.0, _BLIND_WEIGHT * blind, _CONFIRMED_WEIGHT * confirmed)

    @property
    def seen_in_astrometry(self) -> bool:
        """Whether the positions show the orbit by themselves: blindly, or where velocities say."""
        return self._shows(self.astrometry, self.velocities, self.astrometry_confirms)

    @property
    def seen_in_velocities(self) -> bool:
        """The reverse."""
        return self._shows(self.velocities, self.astrometry, self.velocities_confirm)

    def _shows(self, by_itself: float, in_the_other: float, at_the_other: float) -> bool:
        threshold = false_alarms.DETECTION_THRESHOLD
        if in_the_other < threshold and not self.was_known:
            return min(at_the_other, 10 * by_itself) < threshold  # A second chance costs tenfold.
        return by_itself < threshold or (in_the_other < WEAK_PEAK and at_the_other < threshold)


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
    rest: Rest, shape: FloatArray, settings: FitSettings, rival: Rest | None = None
) -> Evidence:
    """Test an orbit near (f, e, M₀), found by a search of the settings' range.

    ``rival`` is what the best model with one orbit fewer leaves, which must be beaten too.
    """
    (projection, series), rival = rest, rival or rest
    settings, found = replace(settings, eccentricity_prior=DEFAULT_PRIOR), Evidence(n_sets=0)
    if projection is not None and rival.projection is not None:
        positions = min(projection.chi2, rival.projection.chi2)
        on_sky, objective = polish(projection, settings, shape, ROUGH)
        chance = astrometric_probability(projection, settings, on_sky, positions, objective)
        found = Evidence(astrometry=chance, n_sets=1)
    if series is None or rival.series is None:
        return found
    speeds = series.chi2
    if rival.series is not series:
        speeds = min(speeds, rival.series.misfit(series.search_jitter)[0])
    if projection is not None:
        chance = known_orbit_probability(speeds, series.chi2_at(on_sky[0]), series.dof, 2)
        found = found._replace(velocities_confirm=chance)
    if series.dof >= LEAST_DOF:
        moving, chi2 = series.polish(shape)
        found = found._replace(velocities=velocity_probability(series, moving, speeds, chi2))
        if projection is not None:
            left = project_out_orbits(projection, moving[np.newaxis], movable=False).chi2
            chance = known_orbit_probability(positions, left, projection.dof, 4, projection.padded)
            found = found._replace(astrometry_confirms=chance)
    return found._replace(n_sets=found.n_sets + 1)


def astrometric_probability(
    projection: Projection, settings: FitSettings, shapes: FloatArray, before: float, after: float
) -> float:
    """Return the false-alarm probability of a fall from χ² to a search's objective."""
    if projection.dof <= LEAST_DOF:
        return 1.0
    penalty = prior_term(settings, shapes)
    value = false_alarms.statistic(
        before, after - penalty, projection.dof, penalty, projection.padded
    )
    n_peaks = false_alarms.bandwidth(projection, settings)
    return false_alarms.false_alarm_probability(value, projection.dof, n_peaks)


def evidence_of_known_orbit(rest: Rest, shape: FloatArray, cycles: float, cost: float) -> Evidence:
    """Test an orbit whose (f, e, M₀) were known beforehand, as a free ellipse and a free curve.

    The period's error amounts to ``cycles`` a year, and ``cost`` is the χ² of the fitted elements
    against what was known.
    """
    chances = {}
    if (projection := rest.projection) is not None:
        left = project_out_orbits(projection, shape[np.newaxis], movable=False).chi2 + cost
        chance = known_orbit_probability(
            projection.chi2, left, projection.dof, 4, projection.padded
        )
        chances["astrometry"] = _within(chance, cycles * projection.span)
    if (series := rest.series) is not None:
        chance = known_orbit_probability(series.chi2, series.chi2_at(shape) + cost, series.dof, 2)
        chances["velocities"] = _within(chance, cycles * series.span)
    return Evidence(**chances, n_sets=len(chances), was_known=True)


def _within(chance: float, cycles: float) -> float:
    """Allow for the peaks that a period's error, in cycles over the data, lets the fit choose."""
    return min(1.0, chance * (1 + 3 * cycles * math.sqrt(-2 * math.log(chance + 1e-300) + 1)))
