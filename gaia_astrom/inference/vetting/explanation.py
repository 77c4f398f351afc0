"""A fit's orbits under robust noise, with anything else that their residuals plainly hold."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import (
    DETECTION_THRESHOLD,
    FitSettings,
    OrbitFit,
    Problem,
    Projection,
    RobustNoise,
    RobustOrbits,
    RobustProblem,
    add_to_orbits,
    find_minimum,
    is_poor_fit,
    largest_error_scale,
    penalised,
    project_out_orbits,
    reference_set,
)
from gaia_astrom.observation import design_matrix

_ACCELERATIONS = ("accel_ra_cosdec", "accel_dec", "jerk_ra_cosdec", "jerk_dec")
_RESOLVED = 0.3  # In cycles over the time span: how far two periods must drift apart.
_ANY_SIZE = 1e5  # In mas and years: a prior that leaves an acceleration free.
_LEAD = 14.0  # In -2 ln L: Akaike's charge for up to seven more parameters.
_SIGNAL = 0.4  # Residuals with this share of their variance common to visits may be a signal.
_SHORTEST = 1.5  # In days. A shorter orbit changes within a visit.


@dataclass(frozen=True)
class Explanation:
    """The best account of the data that keeps the fit's orbits, which come first in ``found``.

    ``addition`` says in words what had to be added to them, if anything.
    """

    robust: RobustProblem
    found: RobustOrbits
    reference: int
    addition: str = ""

    @cached_property
    def noise(self) -> RobustNoise:
        """What is left."""
        return self.robust.unbiased_about(self.found.orbits)

    @cached_property
    def projection(self) -> Projection:
        """The data, weighted by `noise`."""
        return self.robust.problem.reweighted(self.noise).project()

    @property
    def dof(self) -> int:
        """The rows less all parameters."""
        problem = self.robust.problem
        return len(problem.arrays.days) - len(problem.names) - 7 * len(self.found.orbits)

    @property
    def error_scale(self) -> float:
        """The scatter that is left in the most precise data set, over its stated errors."""
        return float(self.noise.error_scale[self.reference])

    @property
    def fits(self) -> bool:
        """Whether that scatter may be put down to the errors."""
        return self.error_scale <= largest_error_scale(self.dof)

    @property
    def has_acceleration(self) -> bool:
        """Whether an acceleration was added."""
        return _ACCELERATIONS[0] in self.robust.problem.names


def acceleration_columns(problem: Problem) -> FloatArray:
    """Return the derivatives by the acceleration and by its rate, east and north."""
    arrays = problem.arrays
    return design_matrix(arrays.years, arrays.scan_angle, arrays.parallax_factor, 9)[5:]


def explain(fit: OrbitFit, settings: FitSettings, *, held: bool) -> Explanation:
    """Fit the noise about a fit's orbits. Unless they are ``held``, they are refined with it."""
    robust = RobustProblem(fit.whole_problem.take(fit.used), given_jitter(fit))
    orbits = robust.stated.shapes_of(fit.solution.orbits)
    reference = reference_set(fit.observations)
    plain = Explanation(robust, robust.settle(settings, orbits, held=held), reference)
    if not fit.detected:
        return plain
    best = _with_acceleration(plain, settings, held) or plain
    noise = best.noise
    if is_poor_fit(best.error_scale**2 * best.dof, max(best.dof, 1)) or noise.shared_variance > 0.2:
        second = _with_another_orbit(plain, settings)
        if second is not None and (best is plain or _beats(second, best)):
            return second
    return best


def better_explanations(
    fit: OrbitFit, settings: FitSettings, account: Explanation
) -> list[FloatArray]:
    """Search afresh, below the range of period and for one more orbit; return what beats `account`.

    An alias can take up part of a signal, and leave the rest to pass for noise that visits share.
    """
    robust = RobustProblem(fit.whole_problem.take(fit.used), given_jitter(fit))
    n_orbits, (shortest, longest) = settings.n_orbits, settings.period_range
    if robust.about(robust.stated.shapes_of(fit.solution.orbits)).noise.shared_variance < _SIGNAL:
        return []
    searches, settings = [], replace(settings, noise="gaussian", jitter=(0.0,))
    if shortest > _SHORTEST:
        searches.append(replace(settings, period_range=(_SHORTEST, longest)))
    if n_orbits in (1, 2) and robust.dof - 7 * n_orbits > 7:
        searches.append(replace(settings, n_orbits=int(n_orbits) + 1))
    rivals = []
    for each in searches:
        start = find_minimum(robust.problem, each)[1].orbits
        rivals.append(Explanation(robust, robust.settle(each, start), account.reference))
    return [rival.found.orbits for rival in rivals if _beats(rival, account)]


def given_jitter(fit: OrbitFit) -> tuple[float, ...]:
    """Return the jitter that the user vouches for. A fitted one is only the residuals' size."""
    return (0.0,) if fit.settings.jitter == "fit" else fit.solution.jitter


def _with_acceleration(plain: Explanation, settings: FitSettings, held: bool) -> Explanation | None:
    robust, orbits = plain.robust, plain.found.orbits
    if orbits[:, 0].min() * robust.stated.span < 1:  # So long an orbit is an acceleration itself.
        return None
    rest, columns = project_out_orbits(robust.stated, orbits), acceleration_columns(robust.problem)
    before = robust.fit_noise(rest).deviance
    gains = {n: before - robust.fit_noise(rest, columns[:n]).deviance for n in (2, 4)}
    size = max(gains, key=lambda n: gains[n] - 3 * n)
    if robust.linear_probability(gains[size], size, len(orbits)) > DETECTION_THRESHOLD:
        return None
    wider = RobustProblem(
        robust.problem.with_terms(_ACCELERATIONS[:size], columns[:size], [_ANY_SIZE] * size)
    )
    found = wider.settle(settings, orbits, held=held)
    result = Explanation(wider, found, plain.reference, "an acceleration")
    return result if result.fits else None


def _with_another_orbit(plain: Explanation, settings: FitSettings) -> Explanation | None:
    robust, (orbits, left, projection) = plain.robust, plain.found
    if robust.dof - 7 * len(orbits) <= 7:
        return None
    # The user's range of period was chosen for the orbits that were fitted.
    (shortest, longest), (low, high) = settings.period_range, FitSettings().period_range
    settings = replace(settings, period_range=(min(shortest, low), max(longest, high)))
    start, _ = min(add_to_orbits(projection, settings, orbits), key=lambda minimum: minimum[1])
    found = robust.settle(settings, start)
    gain = penalised(left, orbits) - penalised(found.left, found.orbits)
    addition = f"a further orbit, of about {DAYS_PER_YEAR / found.orbits[-1, 0]:.3g} d"
    result = Explanation(robust, found, plain.reference, addition)
    detected = robust.false_alarm_probability(gain, settings, len(orbits)) < DETECTION_THRESHOLD
    return result if detected and result.fits and _is_lesser_companion(found) else None


def _is_lesser_companion(found: RobustOrbits) -> bool:
    """Say whether the last orbit is weaker than the first, and at a period of its own.

    Two orbits at one period can imitate a signal that depends on the scan angle.
    """
    orbits, projection = found.orbits, found.projection
    lacking_first, lacking_last = (
        project_out_orbits(projection, rest, movable=False).chi2
        for rest in (orbits[1:], orbits[:-1])
    )
    cycles_apart = abs(orbits[:-1, 0] - orbits[-1, 0]).min() * projection.span
    return bool(lacking_last < lacking_first and cycles_apart > _RESOLVED)


def _beats(rival: Explanation, other: Explanation) -> bool:
    """Compare the scatters that the two leave, since their deviances have different constants."""
    gain = 2 * rival.dof * np.log(other.error_scale / rival.error_scale)
    return bool(gain > _LEAD)
