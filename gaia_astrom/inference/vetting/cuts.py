"""A catalogue's rules for accepting an orbit. They are reported, and do not decide a verdict."""

import math
from dataclasses import dataclass, fields

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import Problem, goodness_of_fit
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.transits import number_transits
from gaia_astrom.inference.vetting.verdict import Check, judge
from gaia_astrom.model import numbered
from gaia_astrom.observation import AstrometryArrays

#: Days between Gaia's visibility periods.
VISIBILITY_GAP = 4.0


@dataclass(frozen=True, kw_only=True)
class AcceptanceCuts:
    """Limits on an orbit, in the form of Gaia DR3's (Halbwachs et al. 2023, A&A 674, A9).

    The defaults are DR3's; give another ``name`` with other limits. P is the period in days, and
    all errors are first scaled to make F2 zero.

    Parameters
    ----------
    name : str
        What the verdict calls these cuts.
    min_visibility_periods : float
        Groups of transits with at least 4 d between them.
    max_goodness_of_fit : float
        F2.
    min_significance, significance_scale : float
        a0 over its error must exceed the first, and the second over √P.
    parallax_scale : float
        The parallax over its error must exceed this over P.
    eccentricity_slope, eccentricity_offset : float
        The eccentricity's error must be under slope × ln P + offset.
    acceleration_significance : float
        An acceleration model is tried first, and takes the star if its significance s exceeds
        this, its F2 passes, and its parallax over its error exceeds a factor times s^1.05.
    parallax_scale_7, parallax_scale_9 : float
        That factor, for the 7- and the 9-parameter model.
    min_ruwe, max_g_mag : float
        A star with less, or a fainter one, is not tried as a binary. Only ``predict_catalogue``
        applies these and the next two.
    published_acceleration_significance, max_goodness_of_fit_7 : float
        An acceleration that takes the star is published only if s exceeds the first and, with
        seven parameters, F2 is under the second.
    """

    name: str = "Gaia DR3"
    min_visibility_periods: float = 12
    max_goodness_of_fit: float = 25
    min_significance: float = 5
    significance_scale: float = 158
    parallax_scale: float = 20_000
    eccentricity_slope: float = 0.079
    eccentricity_offset: float = -0.244
    acceleration_significance: float = 12
    parallax_scale_7: float = 1.2
    parallax_scale_9: float = 2.1
    min_ruwe: float = 1.4
    max_g_mag: float = 19
    published_acceleration_significance: float = 20
    max_goodness_of_fit_7: float = 22

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)[1:]):
            value = _validate.number(getattr(self, name), name)
            object.__setattr__(self, name, value)


#: The cuts of Gaia DR3's astrometric binaries, which were tuned to 34 months and favour purity.
GAIA_DR3 = AcceptanceCuts()


def orbit_limits(cuts: AcceptanceCuts, period: Floats) -> tuple[Broadcast, Broadcast, Broadcast]:
    """Return the least a0 and parallax over their errors, and the largest error of e; P in days."""
    return (
        np.maximum(cuts.min_significance, cuts.significance_scale / np.sqrt(period)),
        cuts.parallax_scale / period,
        cuts.eccentricity_slope * np.log(period) + cuts.eccentricity_offset,
    )


def acceleration_conditions(
    cuts: AcceptanceCuts, size: int, significance: Floats, f2: Floats, parallax_over_error: Floats
) -> tuple[Broadcast, Broadcast, Broadcast]:
    """Return whether the model of 7 or 9 parameters meets each condition for taking a star."""
    factor = cuts.parallax_scale_7 if size == 7 else cuts.parallax_scale_9
    return (
        significance > cuts.acceleration_significance,
        f2 < cuts.max_goodness_of_fit,
        parallax_over_error > factor * significance**1.05,
    )


def error_scale(chi2: Floats, dof: Floats) -> Broadcast:
    """Return the factor on the errors that makes F2 zero."""
    return np.sqrt(np.maximum(chi2, 1e-30) / dof / (1 - 2 / (9 * dof)) ** 3)


def apply_cuts(case: Case, cuts: AcceptanceCuts) -> dict[str, Check]:
    """Return each cut on one orbit, by name."""
    fit, period, dof = case.fit, case.elements.period, max(case.remainder.dof, 1)
    scale = float(error_scale(case.remainder.chi2, dof))
    a0_error, ecc_error = (
        scale * case.error(numbered(x, case.index)) for x in ("a0", "eccentricity")
    )
    least_a0, least_parallax, most_ecc_error = map(float, orbit_limits(cuts, period))
    parallax_over_error = case.parallax / (scale * case.error("parallax"))
    limits = {
        "significance": ("a0 over its error", case.elements.a0 / a0_error, ">", least_a0),
        "parallax_significance": (
            "parallax over its error",
            parallax_over_error,
            ">",
            least_parallax,
        ),
        "eccentricity_error": ("error of the eccentricity", ecc_error, "<", most_ecc_error),
    }
    if not case.index:
        visits = int(np.max(number_transits(fit.obs.arrays, VISIBILITY_GAP))) + 1
        gain = fit.delta_chi2 - (0.0 if fit.velocities is None else fit.velocities.delta_chi2)
        stated = max(fit.solution.single_star_chi2 - gain, 0.0)
        limits["max_f2"] = ("F2", goodness_of_fit(stated, dof), "<", cuts.max_goodness_of_fit)
        limits["visibility_periods"] = ("number", visits, ">", cuts.min_visibility_periods - 1)
        for size in (9, 7):
            met = _conditions_met(fit.obs.arrays, size, cuts)
            limits[f"taken_by_{size}_parameters"] = ("that model's conditions met", met, "<", 3)
    return {
        name: judge(*limit, "fail", f"The {cuts.name} cut on {name} would reject the orbit.")
        for name, limit in limits.items()
    }


def _conditions_met(arrays: AstrometryArrays, size: int, cuts: AcceptanceCuts) -> int:
    """Return how many of its three conditions the model of so many parameters meets."""
    problem = Problem.of(arrays, size)
    try:
        problem.require_epochs()
        model = problem.project()
    except DataError:
        return 0
    values, covariance = model.linear_solution()
    scale = error_scale(model.chi2, model.dof)
    # The data's last two components are the highest pair of terms in units of their errors.
    significance = np.hypot(*model.triangle[-2:, -1]) / scale
    f2 = goodness_of_fit(model.chi2, model.dof)
    parallax_over_error = values[2] / (scale * math.sqrt(covariance[2, 2]))
    return sum(
        map(bool, acceleration_conditions(cuts, size, significance, f2, parallax_over_error))
    )
