"""Priors that the data rule out: which they are, and what is said of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD
from gaia_astrom.fitting.joint.agreement import fitted_rows
from gaia_astrom.fitting.modelling import (
    Data,
    build_model,
    without_priors,
)
from gaia_astrom.fitting.results.formal_errors import parameter_rows
from gaia_astrom.fitting.results.solution import Solution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import Gaussian, reporting_transform, unnumbered
from gaia_astrom.priors import as_text, is_fixed

# In -2 ln L: what rules a prior out, at 7σ; and the most that a blind orbit gains on noise.
_RULED_OUT, _NOISE_GAIN = 50.0, 30.0


def _misfit(data: Data, settings: FitSettings, solution: Solution) -> float:
    """Return -2 ln L, plus the χ² of the user's Gaussian priors."""
    if data.problem is not None:
        data = data._replace(problem=fitted_rows(data.problem, solution))
    model, values = build_model(data, settings, solution.n_orbits), solution.named_values
    under = model.under_priors(values)
    under |= {name: (prior, values[name]) for name, prior, _ in model.linear.values()}
    priors = (under[name] for name, _ in settings.priors if name in under)
    chi2 = sum(prior.residual(x).item() ** 2 for prior, x in priors if isinstance(prior, Gaussian))
    return chi2 - 2 * model.log_likelihood(values).item()


def judge_priors(
    data: Data,
    settings: FitSettings,
    found: Solution,
    blind: Solution,
    solve: Callable[[FitSettings], Solution],
) -> Solution:
    """Raise if the data rule out a prior, as shown by ``blind``, their fit without any.

    A fixed value is a hypothesis to be tested, and a detected orbit need not be the strongest, so
    those only get a warning and a flag.
    """
    misfit = _misfit(data, settings, found)
    loss = misfit - _misfit(data, replace(settings, priors=()), blind)
    n_noise = sum(x >= DETECTION_THRESHOLD for x in blind.false_alarm_probabilities)
    if loss < (_RULED_OUT + _NOISE_GAIN * n_noise) * max(1.0, blind.chi2 / max(blind.dof, 1)):
        return found
    given, freed = dict(settings.priors), {}
    wide = without_priors(build_model(data, settings, found.n_orbits), settings)
    for name in given:
        priors = tuple(pair for pair in settings.priors if pair[0] != name)
        others = replace(wide, priors=priors, n_orbits=found.n_orbits)
        try:
            refit = solve(others)
        except DataError:  # Another prior needs this one.
            continue
        if misfit - _misfit(data, others, refit) > loss / 2:
            freed[name] = refit
    names = list(freed or given)
    message = " or ".join(f"{name}, {as_text(given[name])}," for name in names)
    message = f"The data rule out the prior on {message} by {loss:.0f} in -2 ln L. "
    message += "".join(_preferred(name, refit) for name, refit in freed.items())
    periods = [k for stem, k in map(unnumbered, names) if stem == "period"]
    if periods:
        days = " and ".join(f"{orbit.period:.5g}" for orbit in blind.orbits)
        message += (
            f"If the orbit of {days} d that they show is another companion's, raise n_orbits. "
        )
    message += "Check the values, their units and the star."
    if not (
        any(is_fixed(given[x]) for x in names)
        or _hold_beside_another(periods, found, settings, solve)
    ):
        raise DataError(message)
    warn(message, FitWarning)
    return found._replace(flags=(*found.flags, "priors_disagree"))


def _hold_beside_another(
    numbers: list[int],
    found: Solution,
    settings: FitSettings,
    solve: Callable[[FitSettings], Solution],
) -> bool:
    """Say whether any of these orbits is detected once one more is fitted."""
    try:
        more = solve(replace(settings, n_orbits=found.n_orbits + 1)) if numbers else found
    except DataError:  # The data are too few for it.
        return False
    return any(more.false_alarm_probabilities[k] < DETECTION_THRESHOLD for k in numbers)


def _preferred(name: str, refit: Solution) -> str:
    if name not in refit.names:
        return ""
    (value,), covariance = refit.select(name)
    factor, offset = reporting_transform((name,))
    text = parameter_rows([name], value * factor + offset, np.sqrt(covariance[0]) * factor)[0][1]
    return f"Without that prior, {name} is {text}. "
