"""Checks that no model without an orbit explains the data as well.

Each rival is linear, and has its own robust noise. An orbit must lead it in Akaike's criterion. One
that the data cover twice must also stay detected against it, since a search over so many periods
finds something in any signal.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import astropy.units as u
import numpy as np
from numpy.typing import NDArray

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import DETECTION_THRESHOLD, build_problem, reference_set
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.explanation import acceleration_columns
from gaia_astrom.inference.vetting.robust_test import Rival
from gaia_astrom.inference.vetting.verdict import Check, judge, skip
from gaia_astrom.orbits import plain

Key = TypeVar("Key")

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
_OF_MOVING_PAIRS = ((3,), (3, 5), (3, 5, 7))
_LARGEST_SHARE = 1 / 3  # Of the transits: a rival with more terms could fit anything.
_FASTEST_STAR, _TYPICAL_STAR = 600.0, 50.0  # km/s: the Galaxy's escape speed, and an old disc star.
# dμ/dt = -2 μ ϖ v_r, with v_r in au/yr and ϖ in radians; here for km/s and mas.
_PERSPECTIVE = -2e3 / plain.AU_PER_YEAR * float(u.mas.to(u.rad))


def _unexplained(case: Case, columns: FloatArray) -> FloatArray:
    """Whiten a model's columns, and remove what the star's motion and other orbits can fit."""
    projection = case.background
    basis = projection.basis
    whitened = np.zeros((len(columns), basis.shape[1]))
    whitened[:, : columns.shape[1]] = projection.noise.whiten(columns)
    return whitened - (whitened @ basis.T) @ basis


def _coefficients(case: Case, columns: FloatArray) -> NDArray[np.floating]:
    """Return the size of a rival's terms."""
    return np.linalg.lstsq(_unexplained(case, columns).T, case.background.residuals, rcond=1e-9)[0]


def _compare(
    case: Case, rivals: Mapping[Key, Rival], name: str, describe: Callable[[Key, str], str]
) -> Check:
    """Require the orbit to beat its rivals or, if velocities confirm it, only not to lose.

    ``describe`` is given the strongest rival, and the words for how well it does.
    """
    test = case.test
    real = [x for x in rivals if rivals[x].probability * len(rivals) < DETECTION_THRESHOLD]
    key = min(real or rivals, key=lambda x: test.lead(rivals[x]))
    lead, needed = test.lead(rivals[key]), -_MARGIN if test.known else _MARGIN
    if lead <= needed and not real:
        return skip(f"the data show no {name}")
    if lead > needed and real and case.is_covered_twice and not test.known:
        key = max(real, key=lambda x: test.false_alarm_probability(rivals[x]))
        chance, message = (
            test.false_alarm_probability(rivals[key]),
            describe(key, "nearly as well as"),
        )
        quantity = f"false-alarm probability against the {name}"
        return judge(quantity, chance, "<", DETECTION_THRESHOLD, "fail", message)
    message = describe(key, "better than" if lead < -_MARGIN else "as well as")
    return judge(f"lead in AIC over the {name}", lead, ">", needed, "fail", message)


def acceleration(case: Case) -> Check:
    """Fail an orbit if the 7- or the 9-parameter model does as well."""
    if case.explanation.has_acceleration:
        return skip("the orbit is tested with an acceleration beside it")
    columns = acceleration_columns(case.fit.problem)

    def describe(size: int, how_well: str) -> str:
        east, north = _coefficients(case, columns[: size - 5])[:2]
        return (
            f"An acceleration of {np.hypot(east, north):.3g} mas/yr² (the {size}-parameter model) "
            f"explains the data {how_well} the orbit does. There may be a companion with a long "
            "period, but these elements are not measured."
        )

    rivals = {size: case.test.rival(columns[: size - 5]) for size in (7, 9)}
    return _compare(case, rivals, "acceleration", describe)


def scan_angle(case: Case) -> Check:
    """Fail an orbit if harmonics of the scan angle do as well (Holl et al. 2023, A&A 674, A25)."""
    problem = case.fit.problem
    own = np.ones(len(case.transits), dtype=bool)
    if problem.dataset is not None:  # Another instrument would see another signal.
        own = problem.dataset == reference_set(case.fit.observations)
    phases = np.arange(10)[:, np.newaxis] * problem.arrays.scan_angle
    waves = np.vstack([np.cos(phases), np.sin(phases)]) * own

    def harmonics(orders: Sequence[int]) -> FloatArray:
        return waves[[*orders, *(10 + order for order in orders if order)]]

    models = {(orders, ""): harmonics(orders) for orders in _HARMONICS}
    for orders in _OF_MOVING_PAIRS:
        fixed = harmonics(orders)
        models[orders, ", changing with time"] = np.vstack([fixed, fixed * problem.arrays.years])
        if case.is_covered_twice:  # Otherwise the acceleration would imitate any true orbit.
            curved = np.vstack([fixed, acceleration_columns(problem)[:2]])
            models[orders, ", beside an acceleration"] = curved
    most = max(2, _LARGEST_SHARE * len(np.unique(case.transits[own])))

    def describe(key: tuple[tuple[int, ...], str], how_well: str) -> str:
        orders, more = key
        return (
            f"A signal that depends on the scan angle (harmonic{'s' * (len(orders) > 1)} "
            f"{', '.join(map(str, orders))}{more}) explains the data {how_well} the orbit does. A "
            "partly resolved pair or a galaxy's core makes such a signal."
        )

    rivals = {key: case.test.rival(x) for key, x in models.items() if len(x) <= most}
    return _compare(case, rivals, "scan-angle signal", describe)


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
    column = _perspective_column(case)
    needed = float(_coefficients(case, column)[0])
    if abs(needed) > _FASTEST_STAR:
        return skip(f"it would need a radial velocity over {_FASTEST_STAR:g} km/s")

    def describe(velocity: float, how_well: str) -> str:
        return (
            f"Perspective acceleration at a radial velocity of {velocity:.0f} km/s explains the "
            f"data {how_well} the orbit does. Give the star's own as fit_orbit(radial_velocity=)."
        )

    return _compare(case, {needed: case.test.rival(column)}, "perspective acceleration", describe)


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
