"""What the summary says of a fit in words."""

import re
import textwrap

import astropy.units as u

from gaia_astrom._display import with_error
from gaia_astrom.fitting import OrbitFit, is_constrained, model_of, weighed_orbits
from gaia_astrom.inference import Judgement, Posterior
from gaia_astrom.model import numbered
from gaia_astrom.plot import style
from gaia_astrom.plot.quantities import column_of, mass_name
from gaia_astrom.plot.sky import is_detected

_SMALLEST_SHOWN = 1e-10
_TITLE_LETTERS = 140
_TAKES_NO_ROOM = re.compile(r"_\{-[\d.]+\}|\\[a-z]{2,}|[$^_{}]")  # A lower error, and TeX's markup.


def _assumed_noise(fit: OrbitFit) -> str:
    """Return the words that say when a false-alarm probability holds."""
    if fit.settings.noise == "robust":
        return "for robust noise"
    if {"poor_fit", "outliers"}.isdisjoint(fit.flags):
        return "if the noise is Gaussian"
    return "if Gaussian, which is in doubt"


def _element(result: OrbitFit | Judgement, symbol: str, stem: str, k: int) -> str:
    name = numbered(stem, k)
    if isinstance(result, Judgement):
        return column_of(result, name)._replace(symbol=symbol).in_words()
    if not is_constrained(result.solution, name):
        return f"{symbol} not constrained"
    value = result.parameter_values[result.parameter_names.index(name)]
    error = u.Quantity(result.errors[name])
    text = with_error(value, error.value) if error.value else f"{value:.8g}"
    return f"{symbol} = {text} {style.unit_name(error.unit)}".rstrip()


def _orbit(result: OrbitFit | Judgement, fit: OrbitFit, k: int) -> list[str]:
    words = [_element(result, "$P$", "period", k), _element(result, "$e$", "eccentricity", k)]
    if "a0" not in fit.parameter_names:
        words.append(_element(result, "$K$", "amplitude", k))
    elif weighed_orbits(fit)[k]:
        words.append(_element(result, "$a_0$", "a0", k))
    else:
        sampled = isinstance(result, Judgement) and "amplitude" in result.draws
        if sampled and fit.velocities is not None:
            words.append(_element(result, "$K$", "amplitude", k))
        seen = fit.seen_in_astrometry[k]
        words.append("companion's mass not measured" if seen else "not seen in the astrometry")
    if isinstance(result, Judgement) and (name := mass_name(result, k)):
        mass = column_of(result, name)
        words.append(mass._replace(symbol=mass.symbol.partition(" [")[0]).in_words())
    return words


def _in_lines(words: list[str]) -> list[str]:
    """Join statements into lines that fit the figure."""
    lines = words[:1]
    for each in words[1:]:
        longer = f"{lines[-1]},   {each}"
        fits = len(_TAKES_NO_ROOM.sub("", longer)) <= _TITLE_LETTERS
        lines[-1:] = [longer] if fits else [lines[-1], each]
    return lines


def title(result: OrbitFit | Posterior) -> str:
    """Return the star's name, a line for each orbit, and the quality of the fit."""
    fit = result.fit if isinstance(result, Posterior) else result
    judged = Judgement(result) if isinstance(result, Posterior) else result
    lines = []
    if fit.source_id is not None:
        from_hipparcos = fit.observations and fit.obs.meta.get("mission") == "hipparcos"
        kind = "HIP" if from_hipparcos else "Source"
        lines.append(f"{kind} {fit.source_id}")
    for k, elements in enumerate(fit.solution.orbits):
        chance = fit.false_alarm_probabilities[k]
        odds = f"= {chance:.2g}" if chance > _SMALLEST_SHOWN else f"< {_SMALLEST_SHOWN:g}"
        if not is_detected(fit, k):
            what = (
                f"the astrometry does not show the published orbit of {elements.period:.4g} d"
                if k < len(fit.velocity_orbits)
                else f"the best orbit, at {elements.period:.4g} d, may be noise"
            )
            lines.append(f"Not detected (false-alarm probability {odds}): {what}")
            continue
        odds = f"false-alarm probability {odds} {_assumed_noise(fit)}"
        identified = model_of(fit).orbits[k].identified
        words = [*_orbit(judged, fit, k), *[odds] * (not identified)]
        lines += _in_lines(words)
    flags = f"flags: {', '.join(fit.flags)}" if fit.flags else "no flags"
    quality = f"$\\chi^2$ = {fit.chi2:,.1f} for {fit.dof} degrees of freedom"
    if fit.noise is not None:
        quality += f" with errors × {' and '.join(f'{x:.3g}' for x in fit.noise.error_scale)}"
    lines += textwrap.wrap(f"{quality},   {flags}", _TITLE_LETTERS)
    if "velocities_disagree" in fit.flags:
        lines.append("The velocities contradict the astrometry")
    if isinstance(result, Posterior) and not result.converged:
        lines.append("The posterior has not converged")
    return "\n".join(lines)
