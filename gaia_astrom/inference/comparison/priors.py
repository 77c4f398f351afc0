"""The priors of the models that are compared, and the words that state them."""

from dataclasses import replace

import astropy.units as u

from gaia_astrom.errors import DataError
from gaia_astrom.inference.comparison.integrand import FLAT_WIDTH, flat_names
from gaia_astrom.model import Gaussian, Given, Model, Prior, Priors, numbered, unit_of
from gaia_astrom.priors import LogUniform, Normal, Uniform, as_text

SizePrior = LogUniform | Uniform | Normal
_SIZES = ("a0", "amplitude", "companion_mass")


def with_size_prior(model: Model, prior: SizePrior | None) -> Priors:
    """Return a model's priors, with this one for each orbit that has none on its size."""
    if prior is None:
        return model.priors
    value = prior.mean if isinstance(prior, Normal) else getattr(prior, "low", None)
    unit = getattr(value, "unit", u.one)
    stem = next((x for x in _SIZES if unit.is_equivalent(unit_of(x))), None)
    if stem is None:
        raise DataError(
            "size_prior must be a distribution of angles (a0), speeds (K) or masses, such as "
            f"ga.priors.LogUniform(0.01 * u.mas, 10 * u.mas); got {prior!r:.80}."
        )
    free = [x.k for x in model.orbits if not x.published and x.size not in x.given]
    added = ((numbered(stem, k), prior) for k in free)
    return replace(model.priors, given=(*model.priors.given, *added))


def stated(model: Model) -> dict[str, str]:
    """Return every prior of a model in words. Parameters that have the same one share an entry."""
    words: dict[str, str] = {}
    for own in model.orbits:
        if own.published:
            words[f"orbit {own.k}"] = "as published, with isotropic orientation"
            continue
        for stem in ("period", "eccentricity", own.size):
            words[numbered(stem, own.k)] = _in_words(stem, own.priors[stem])
    words["other elements"] = "isotropic, with a uniform phase"
    for name, prior, _ in (model.linear | model.nonlinear | model.jitters).values():
        words[name] = _in_words(name, prior)
    flat = f"uniform over {FLAT_WIDTH:g} of their units; this cancels between models"
    words |= dict.fromkeys(flat_names(model), flat)
    words |= {name: as_text(known) for name, known in model.priors.given}
    names = {text: [x for x in words if words[x] == text] for text in words.values()}
    return {", ".join(each): text for text, each in names.items()}


def _in_words(name: str, prior: Prior) -> str:
    unit = unit_of(name)
    if isinstance(prior, Gaussian):
        return f"Normal({prior.mean:g}, {prior.sigma:g}) {unit}"
    if hasattr(prior, "typical_error"):
        return f"proportional to 1 / √(jitter² + ({prior.typical_error:.3g} {unit})²)"
    if hasattr(prior, "a") and hasattr(prior, "b"):
        return f"Beta({prior.a:g}, {prior.b:g})"
    ends = f"from {prior.low:g} to {prior.high:g} {unit}"
    if hasattr(prior, "knee"):
        return f"proportional to 1 / (size + {prior.knee:g} {unit}), {ends}"
    return f"log-uniform {ends}" if isinstance(prior, Given) else "log-uniform from 0.001 to 1000"
