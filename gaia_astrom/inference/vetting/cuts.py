"""A catalogue's rules for accepting an orbit. They are reported, and do not decide a verdict."""

import math
from dataclasses import dataclass, fields

import numpy as np

from gaia_astrom import _validate
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import Problem, goodness_of_fit
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.transits import number_transits
from gaia_astrom.inference.vetting.verdict import Check, judge
from gaia_astrom.model import numbered
from gaia_astrom.observation import AstrometryArrays

_VISIBILITY_GAP = 4.0  # Days between Gaia's visibility periods.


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

    def __post_init__(self) -> None:
        for name in (each.name for each in fields(self)[1:]):
            value = _validate.number(getattr(self, name), name)
            object.__setattr__(self, name, value)


#: The cuts of Gaia DR3's astrometric binaries, which were tuned to 34 months and favour purity.
GAIA_DR3 = AcceptanceCuts()


def apply_cuts(case: Case, cuts: AcceptanceCuts) -> dict[str, Check]:
    """Return each cut on one orbit, by name."""
    fit, period, dof = case.fit, case.elements.period, max(case.remainder.dof, 1)
    scale = _error_scale(case.remainder.chi2, dof)
    a0_error, ecc_error = (
        scale * case.error(numbered(x, case.index)) for x in ("a0", "eccentricity")
    )
    limits = {
        "significance": (
            "a0 over its error",
            case.elements.a0 / a0_error,
            ">",
            max(cuts.min_significance, cuts.significance_scale / math.sqrt(period)),
        ),
        "parallax_significance": (
            "parallax over its error",
            case.parallax / (scale * case.error("parallax")),
            ">",
            cuts.parallax_scale / period,
        ),
        "eccentricity_error": (
            "error of the eccentricity",
            ecc_error,
            "<",
            cuts.eccentricity_slope * math.log(period) + cuts.eccentricity_offset,
        ),
    }
    if not case.index:
        visits = int(np.max(number_transits(fit.obs.arrays, _VISIBILITY_GAP))) + 1
        gain = fit.delta_chi2 - (0.0 if fit.velocities is None else fit.velocities.delta_chi2)
        stated = max(fit.solution.single_star_chi2 - gain, 0.0)
        limits["max_f2"] = ("F2", goodness_of_fit(stated, dof), "<", cuts.max_goodness_of_fit)
        limits["visibility_periods"] = ("number", visits, ">", cuts.min_visibility_periods - 1)
        for size, factor in ((9, cuts.parallax_scale_9), (7, cuts.parallax_scale_7)):
            met = _acceleration_conditions(fit.obs.arrays, size, factor, cuts)
            limits[f"taken_by_{size}_parameters"] = ("that model's conditions met", met, "<", 3)
    return {
        name: judge(*limit, "fail", f"The {cuts.name} cut on {name} would reject the orbit.")
        for name, limit in limits.items()
    }


def _error_scale(chi2: float, dof: int) -> float:
    """Return the factor on the errors that makes F2 zero."""
    return math.sqrt(max(chi2, 1e-30) / dof / (1 - 2 / (9 * dof)) ** 3)


def _acceleration_conditions(
    arrays: AstrometryArrays, size: int, factor: float, cuts: AcceptanceCuts
) -> int:
    """Return how many of its three conditions the model of so many parameters meets."""
    problem = Problem.of(arrays, size)
    try:
        problem.require_epochs()
        model = problem.project()
    except DataError:
        return 0
    values, covariance = model.linear_solution()
    scale = _error_scale(model.chi2, model.dof)
    # The data's last two components are the highest pair of terms in units of their errors.
    significance = np.hypot(*model.triangle[-2:, -1]) / scale
    conditions = (
        significance > cuts.acceleration_significance,
        goodness_of_fit(model.chi2, model.dof) < cuts.max_goodness_of_fit,
        values[2] / (scale * math.sqrt(covariance[2, 2])) > factor * significance**1.05,
    )
    return sum(map(bool, conditions))
