"""An orbit fit as the rows of a printed table, without any number that the data do not hold."""

import math
from collections.abc import Sequence

import numpy as np

from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.results.flags import FLAGS
from gaia_astrom.fitting.results.formal_errors import parameter_rows
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import numbered, reporting_transform, unit_of, unnumbered
from gaia_astrom.priors import as_text

_SMALLEST_PRINTED = 1e-10  # The calibration is extrapolated long before this.
_FROM_THE_SKY = ("a0", "inclination", "node_angle", "photocentre_ratio")
_SIZES = ("a0", "amplitude", "photocentre_ratio", "star_mass", "mass_ratio")
# Fractional errors beyond which first order fails: of a size or a period, and of an arc's period.
_LOOSE, _LOOSE_ARC = 0.5, 0.2
# An error beyond these, in the printed units, says nothing.
_WHOLE_RANGE = {"eccentricity": 1, "t_periastron": 1e7, "inclination": 90}
_WHOLE_RANGE |= {"arg_periastron": 360, "node_angle": 360}


def is_constrained(solution: Solution, name: str) -> bool:
    """Say whether a parameter's formal error describes it. Only a period's or a size's may not."""
    stem, k = unnumbered(name)
    if stem not in ("period", *_SIZES):
        return True
    (value,), variance = solution.select(name)
    share = math.sqrt(variance.item()) / value if value else math.inf
    if stem != "period":
        follows_period = share and stem in ("a0", "amplitude")
        return share < _LOOSE and (
            not follows_period or is_constrained(solution, numbered("period", k))
        )
    if "period_beyond_span" in solution.flags and value == max(x.period for x in solution.orbits):
        return share < _LOOSE_ARC and not (
            share > 0.01 and "period_at_range_edge" in solution.flags
        )
    return share < _LOOSE


def constrained_rows(solution: Solution, names: Sequence[str]) -> list[tuple[str, str]]:
    """Return some parameters with their errors, or a word on why there are none."""
    values, covariance = solution.select(*names)
    factors, offsets = reporting_transform(tuple(names))
    values, errors = values * factors + offsets, np.sqrt(covariance.diagonal()) * factors
    rows = parameter_rows(names, values, errors)
    for j, (name, value) in enumerate(zip(names, values, strict=True)):
        is_open = errors[j] > _WHOLE_RANGE.get(unnumbered(name)[0], math.inf)
        if is_open or not is_constrained(solution, name):
            best = f"{value:.3g} {unit_of(name)}".rstrip()
            rows[j] = name, f"not constrained (best fit {best}): see sample_posterior"
    return rows


def orbit_rows(
    solution: Solution, settings: FitSettings, weighed: Sequence[bool | None] | None
) -> list[tuple[str, str]]:
    """Return the orbits' rows and the priors'. If ``weighed`` is given, only those have a size."""
    names = solution.names[len(solution.linear_names) :]
    rows = constrained_rows(solution, [x for x in names if not x.startswith(("rv_off", "rv_act"))])
    given = dict(settings.priors)
    withheld = {
        numbered(x, k) for k, each in enumerate(weighed or ()) if not each for x in _FROM_THE_SKY
    }
    if solution.velocities is not None:
        seen = enumerate(solution.velocities.seen_in_astrometry)
        withheld |= {numbered("node_angle", k) for k, each in seen if not each}
    unseen = "NOT measured: the astrometry does not show it"
    rows = [(x, unseen if x in withheld and x not in given else text) for x, text in rows]
    if "total_mass_only" in solution.flags:
        total = "NOT measured: images give only the total_mass of sample_posterior"
        rows = [(x, total if x in ("a0", "star_mass") else text) for x, text in rows]
    return rows + [(f"prior on {name}", as_text(known)) for name, known in given.items()]


def quality_rows(solution: Solution, n_published: int) -> list[tuple[str, str]]:
    """Return the rows on the noise, the detection and the flags."""
    rows = [(name, f"{x:.4g} {unit_of(name)}") for name, x in solution.other_jitters]
    rows += [] if solution.noise is None else solution.noise._summary()[1]
    left = f"for {solution.dof} degrees of freedom"
    left = left if solution.dof >= 0 else "with fewer measurements than parameters"
    rows.append(("chi2", f"{solution.chi2:.1f} {left}"))
    rows += [(f"  {name}", f"{chi2:.1f} for {n} numbers") for name, chi2, n in solution.other_chi2]
    rows += [("delta_chi2", f"{solution.delta_chi2:.1f}")] * (not solution.other_chi2)
    for k, chance in enumerate(solution.false_alarm_probabilities):
        text = f"{chance:.2g}" if chance > _SMALLEST_PRINTED else f"< {_SMALLEST_PRINTED:g}"
        caveat = " in the astrometry" if k < n_published else ": may be noise"
        verdict = "detected" if chance < DETECTION_THRESHOLD else f"NOT detected{caveat}"
        rows.append((numbered("false_alarm_probability", k), f"{text} ({verdict})"))
    return rows + [("flag", f"{flag}: {FLAGS[flag]}") for flag in solution.flags]
