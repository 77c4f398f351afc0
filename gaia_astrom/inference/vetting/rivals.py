"""Checks that no model without an orbit explains the data as well.

Each rival is linear. The orbit must lead it in Akaike's criterion, χ² + 2 × parameters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import DETECTION_THRESHOLD, build_problem, reference_set
from gaia_astrom.inference.vetting.case import Case, f_test_probability
from gaia_astrom.inference.vetting.verdict import Check, judge, skip
from gaia_astrom.observation import design_matrix
from gaia_astrom.orbits import plain

# The lead that an orbit needs: a relative likelihood of 20.
_MARGIN = 6.0

# The first harmonic of the scan angle is a shift in position. A fixed pair adds odd ones; even
# ones and a constant stand for whatever else changes with the direction of the scan.
_HARMONICS = (
    *((order,) for order in (0, 2, 3, 4, 5)),
    *(tuple(range(3, highest + 1, 2)) for highest in (5, 7, 9)),
    (0, 2),
    (2, 3),
    (2, 4),
    (0, 2, 3, 4, 5),
)
_LARGEST_SHARE = 1 / 3  # Of the transits: a rival with more terms could fit anything.
_FASTEST_STAR, _TYPICAL_STAR = 600.0, 50.0  # km/s: the Galaxy's escape speed, and an old disc star.
# dμ/dt = -2 μ ϖ v_r, with v_r in au/yr and ϖ in radians; here for km/s and mas.
_PERSPECTIVE = -2e3 / plain.AU_PER_YEAR * float(u.mas.to(u.rad))


class _Rival(NamedTuple):
    """A fitted rival, the orbit's lead over it, and the chance that noise gave its gain."""

    coefficients: NDArray[np.floating]
    lead: float
    chance: float


def _unexplained(case: Case, columns: FloatArray) -> FloatArray:
    """Whiten a model's columns, and remove what the star's motion and other orbits can fit."""
    projection = case.background
    basis = projection.basis
    whitened = np.zeros((len(columns), basis.shape[1]))
    whitened[:, : columns.shape[1]] = projection.noise.whiten(columns)
    return whitened - (whitened @ basis.T) @ basis


def _fit(case: Case, columns: FloatArray) -> _Rival:
    """Fit columns from `_unexplained` in place of the orbit, and compare the two fits."""
    before, orbit = case.background, case.remainder
    residual = before.residuals
    coefficients = np.linalg.lstsq(columns.T, residual, rcond=1e-9)[0]
    chi2, n_terms = float(np.sum((residual - coefficients @ columns) ** 2)), len(columns)
    n_elements = 4 if case.backed_by_velocities else 7
    variance = max(1.0, min(orbit.chi2 / max(orbit.dof, 1), chi2 / max(before.dof - n_terms, 1)))
    lead = (chi2 - orbit.chi2) / variance + 2 * (n_terms - n_elements)
    chance = f_test_probability(before.chi2, chi2, n_terms, before.dof - n_terms)
    return _Rival(coefficients, lead, chance)


def _compare(case: Case, rival: _Rival, name: str, message: str, n_tried: int = 1) -> Check:
    """Require the orbit to beat the rival or, if velocities confirm it, only not to lose."""
    needed = -_MARGIN if case.backed_by_velocities else _MARGIN
    if rival.lead <= needed and rival.chance * n_tried > DETECTION_THRESHOLD:
        return skip(f"the data show no {name}")
    return judge(f"lead in AIC over the {name}", rival.lead, ">", needed, "fail", message)


def _how_well(rival: _Rival) -> str:
    return "better than" if rival.lead < -_MARGIN else "as well as"


def acceleration(case: Case) -> Check:
    """Fail an orbit if the 7- or the 9-parameter model does as well."""
    arrays = case.fit.problem.arrays
    columns = _unexplained(case, design_matrix(arrays.years, *arrays[1:3], 9)[5:])
    rivals = {7: _fit(case, columns[:2]), 9: _fit(case, columns)}
    size = min(rivals, key=lambda n: rivals[n].lead)
    rival = rivals[size]
    message = (
        f"An acceleration of {np.hypot(*rival.coefficients[:2]):.3g} mas/yr² (the {size}-parameter "
        f"model) explains the data {_how_well(rival)} the orbit does. There may be a companion "
        "with a long period, but these elements are not measured."
    )
    return _compare(case, rival, "acceleration", message, len(rivals))


def scan_angle(case: Case) -> Check:
    """Fail an orbit if harmonics of the scan angle do as well (Holl et al. 2023, A&A 674, A25)."""
    problem = case.fit.problem
    own = np.ones(len(case.transits), dtype=bool)
    if problem.dataset is not None:  # Another instrument would see another signal.
        own = problem.dataset == reference_set(case.fit.observations)
    phases = np.arange(10)[:, np.newaxis] * problem.arrays.scan_angle
    columns = _unexplained(case, np.vstack([np.cos(phases), np.sin(phases)]) * own)
    most = max(2, _LARGEST_SHARE * len(np.unique(case.transits[own])))

    def terms(orders: Sequence[int]) -> list[int]:
        return [*orders, *(10 + order for order in orders if order)]

    rivals = {x: _fit(case, columns[terms(x)]) for x in _HARMONICS if len(terms(x)) <= most}
    orders = min(rivals, key=lambda x: rivals[x].lead)
    message = (
        f"A signal that depends only on the scan angle (harmonic{'s' * (len(orders) > 1)} "
        f"{', '.join(map(str, orders))}) explains the data {_how_well(rivals[orders])} the orbit "
        "does. A partly resolved pair or a galaxy's core makes such a signal."
    )
    return _compare(case, rivals[orders], "scan-angle signal", message, len(rivals))


def _perspective_column(case: Case) -> FloatArray:
    """Return the shift in mas for a radial velocity of 1 km/s."""
    problem = case.fit.problem
    travelled = case.fit.solution.values[3:5] @ problem.design[3:5]
    return (_PERSPECTIVE * case.parallax * travelled * problem.arrays.years / 2)[np.newaxis]


def _why_perspective_is_skipped(case: Case) -> str:
    """Return why no radial velocity need be guessed, or an empty string if one must be."""
    if "corrections_only" in case.fit.flags:
        return "the data lack the whole proper motion and parallax"
    if case.fit.settings.radial_velocity is not None:
        return "the fit removed it, with the given radial velocity"
    if "radial_velocity" in case.fit.parameter_names:
        return "the fit includes the radial velocity"
    return ""


def perspective(case: Case) -> Check:
    """Fail an orbit that is the perspective acceleration of a near, fast star."""
    fit, velocity = case.fit, case.radial_velocity
    if velocity is not None and velocity != fit.settings.radial_velocity:
        return _without_perspective(case, velocity)
    if why := _why_perspective_is_skipped(case):
        return skip(why)
    rival = _fit(case, _unexplained(case, _perspective_column(case)))
    velocity = float(rival.coefficients[0])
    if abs(velocity) > _FASTEST_STAR:
        return skip(f"it would need a radial velocity over {_FASTEST_STAR:g} km/s")
    message = (
        f"Perspective acceleration at a radial velocity of {velocity:.0f} km/s explains the data "
        f"{_how_well(rival)} the orbit does. Give the star's own as fit_orbit(radial_velocity=)."
    )
    return _compare(case, rival, "perspective acceleration", message)


def _without_perspective(case: Case, velocity: float) -> Check:
    fit = case.fit
    problem = build_problem(
        fit.observations,
        radial_velocity=velocity,
        frame_prior=fit.settings.frame_prior,
        colour_term=fit.settings.colour_term,
    )
    if not case.detected:
        return skip("the orbit is not detected")
    refit = case.refit(problem.take(fit.used), key="perspective")
    message = (
        f"The signal is perspective acceleration: once that is removed, for {velocity:g} km/s, "
        f"{refit.describe()}. Fit again with fit_orbit(radial_velocity=)."
    )
    quantity = "false-alarm probability without perspective"
    return judge(
        quantity, refit.false_alarm_at_same_period, "<", DETECTION_THRESHOLD, "fail", message
    )


def perspective_bias(case: Case) -> Check:
    """Warn if the fit leaves in a perspective acceleration that the data could feel."""
    if why := _why_perspective_is_skipped(case):
        return skip(why)
    velocity = _TYPICAL_STAR if case.radial_velocity is None else case.radial_velocity
    size = abs(velocity) * np.linalg.norm(_unexplained(case, _perspective_column(case)))
    message = (
        f"The star is near and fast: at a radial velocity of {velocity:g} km/s, perspective "
        f"acceleration is a {size:.1f}σ signal. Remove it with fit_orbit(radial_velocity=)."
    )
    return judge(f"perspective signal at {velocity:g} km/s (σ)", size, "<", 3, "warn", message)
