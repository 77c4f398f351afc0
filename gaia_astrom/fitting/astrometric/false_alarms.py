"""How often noise alone would fit an orbit this well, and how well a model fits."""

import math
from collections.abc import Sequence

from gaia_astrom._types import Broadcast, Floats
from gaia_astrom.fitting.astrometric.problem import Projection
from gaia_astrom.fitting.settings import FitSettings

#: A fit is ``detected`` below this false-alarm probability.
DETECTION_THRESHOLD = 1e-3

# Stated errors are trusted this far: not to be more than three times too large. Without the bound,
# data with no noise at all would make a detection out of rounding errors.
LARGEST_OVERSTATEMENT = 3.0

# Calibrated on simulated noise by `python -m validation.calibrate_false_alarms`.
CALIBRATION = (-1.869, -10.246, 2.624, 5.505, 0.332, -0.148)
# Cadences differ by about this factor. It is added on, so that the probability errs high.
MARGIN = 1.2
# The same with --noise robust, for visits that share half their variance. Such noise is much like
# a weak orbit, so it is allowed this excess of false alarms; milder noise has fewer than nominal.
ROBUST_CALIBRATION = (-0.997, -24.009, 2.624, 5.505, 0.332, -0.096)
_HARDEST_EXCESS = 1.5
_MOST_PEAKS_CALIBRATED = 400.0  # More than these count in full, which errs on the safe side.


def statistic(before: float, after: float, dof: int, penalty: float, padded: bool = False) -> float:
    """Return twice the log-likelihood ratio of one more orbit, less its prior's penalty.

    ``before`` and ``after`` are χ² without and with the orbit. The scale of the errors is taken as
    unknown, so misjudging it changes nothing. Errors that are ``padded``, as in `Problem`, are
    never scaled down.
    """
    if after >= before:
        return 0.0
    ratio = dof * math.log(before / max(after, 1e-300 * before, 1e-300))
    overstatement = 1.0 if padded else LARGEST_OVERSTATEMENT
    return max(min(ratio, overstatement**2 * (before - after)) - penalty, 0.0)


def bandwidth(projection: Projection, settings: FitSettings) -> float:
    """Return the range of frequency times the effective time span: about the number of peaks."""
    lowest, highest = settings.frequency_range
    return (highest - lowest) * projection.effective_span


def false_alarm_probability(
    value: float, dof: int, n_peaks: float, calibration: Sequence[float] = CALIBRATION
) -> float:
    """Return the chance that noise gives a larger `statistic` somewhere in the range searched.

    The expected number of such peaks has the form that Baluev (2008, MNRAS 385, 1279) derived for
    circular orbits; its constants are calibrated for Keplerian ones.
    """
    log_scale, few_epochs, power, lost_dof, floor_peaks, growth = calibration
    turning_point = 2 * power + 1
    if value < turning_point:  # The formula is for the tail: join it smoothly to 1 at zero.
        edge = false_alarm_probability(turning_point, dof, n_peaks, calibration)
        return edge ** (value / turning_point)
    explained = -dof * math.expm1(-value / dof)
    log_expected = (
        log_scale
        + math.log(MARGIN)
        + few_epochs / dof
        + math.log(n_peaks + floor_peaks)
        + growth * math.log(min(n_peaks, _MOST_PEAKS_CALIBRATED) + floor_peaks)
        + power * math.log(explained / 2)
        - value / 2 * max(1 - lost_dof / dof, 0.0)
    )
    return -math.expm1(-math.exp(min(log_expected, 10.0)))


def robust_false_alarm_probability(gain: float, dof: int, n_peaks: float) -> float:
    """Return the same for a fall in the deviance of robust noise; ``dof`` counts visits."""
    if dof <= 7:
        return 1.0
    log_scale, *rest = ROBUST_CALIBRATION
    calibration = (log_scale - math.log(MARGIN * _HARDEST_EXCESS), *rest)
    return false_alarm_probability(max(gain, 0.0), dof, n_peaks, calibration)


def with_next_orbit(earlier: Sequence[float], probability: float) -> tuple[float, ...]:
    """Append an orbit's false-alarm probability to those of the orbits found before it.

    Its detection proves theirs too. That is a second chance for them, so it is charged tenfold.
    """
    return (*(min(each, 10 * probability) for each in earlier), probability)


def goodness_of_fit(chi2: Floats, dof: Floats) -> Broadcast:
    """Return F2, which is near N(0, 1) for a right model and right errors (Wilson–Hilferty)."""
    return (4.5 * dof) ** 0.5 * ((chi2 / dof) ** (1 / 3) + 2 / (9 * dof) - 1)
