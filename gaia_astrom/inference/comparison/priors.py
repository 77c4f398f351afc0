"""The priors of the models that are compared, and the words that state them."""

from dataclasses import replace

import astropy.units as u

from gaia_astrom.errors import DataError
from gaia_astrom.inference.comparison.integrand import FLAT_WIDTH
from gaia_astrom.model import DEFINITIONS, Model, Priors, densities_of, is_date, numbered, unit_of
from gaia_astrom.priors import LogUniform, Normal, Uniform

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
    names: dict[str, list[str]] = {}
    for density in (densities := densities_of(model)):
        text = density.written()
        if density.numbers:
            text += " JD (TCB)" if is_date(density.name) else f" {unit_of(density.name)}"
        elif density.form == "Flat":
            text = f"Uniform over {FLAT_WIDTH:g} of their units, which cancels between models"
        names.setdefault(text.rstrip(), []).append(density.name)
    notes = "; ".join(x for form, x in DEFINITIONS.items() if form in (y.form for y in densities))
    words = {", ".join(each): text for text, each in names.items()}
    return words | ({"where": notes} if notes else {})
