"""The arguments of `sample_posterior` that set its priors and its seed, and their record."""

from dataclasses import replace

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import Seed
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import FitSettings, QuantityPair
from gaia_astrom.model import Density, Model, Priors, densities_of


def checked_priors(
    settings: FitSettings,
    period_range: QuantityPair | None,
    shapes: object,
    a0_range: QuantityPair | None,
    a0_knee: u.Quantity | None,
) -> Priors:
    """Return the priors that the arguments ask for; the fit's settings give the defaults."""
    periods = settings.period_range
    if period_range is not None:
        periods = FitSettings.from_options(period_range=period_range).period_range
    if isinstance(shapes, str) and shapes == "fit":
        shapes = settings.eccentricity_prior
    shapes = _validate.numbers((1, 1) if shapes is None else shapes, "eccentricity_prior")
    if shapes.shape != (2,) or shapes.min() <= 0:
        raise DataError(
            "eccentricity_prior must be the two positive shapes of a Beta distribution, such "
            f"as (1, 3); got {shapes}."
        )
    sizes = Priors.a0_range if a0_range is None else _checked_range(a0_range)
    knee = Priors.a0_knee if a0_knee is None else _validate.non_negative(a0_knee, u.mas, "a0_knee")
    if not sizes[0] + _validate.scalar(knee, "a0_knee"):
        raise DataError(
            "A prior that is uniform in ln a0 down to zero cannot be normalised. Give a0_knee, "
            "or the start of a0_range, a positive value."
        )
    return Priors(
        period_range=periods,
        eccentricity_prior=tuple(shapes.tolist()),
        a0_range=sizes,
        a0_knee=float(knee),
        given=settings.priors,
    )


def seeded(rng: Seed) -> tuple[int, np.random.Generator]:
    """Return a whole number, and a generator that is in the state which that seed gives."""
    generator = _validate.generator(rng)
    seed = getattr(generator.bit_generator.seed_seq, "entropy", None)
    if (
        rng is not None
        and isinstance(seed, int | np.integer)
        and np.random.default_rng(seed).bit_generator.state == generator.bit_generator.state
    ):
        return int(seed), generator
    seed = int(generator.integers(2**32))  # No seed leads to the state of a used generator.
    return seed, np.random.default_rng(seed)


def with_densities(priors: Priors, model: Model, star: tuple[float, float] | None) -> Priors:
    """Return the priors with a record of each parameter's, and of any star's mass given later."""
    densities = densities_of(model)
    if star:
        form, numbers = ("Normal", star) if star[1] else ("Fixed", star[:1])
        densities += (Density("star_mass", form, numbers),)
    return replace(priors, densities=densities)


def as_options(priors: Priors, star: tuple[float, float] | None) -> dict[str, object]:
    """Return the arguments that give these priors and this star's mass."""
    masses = zip(("star_mass", "star_mass_error"), star or (), strict=False)
    return {
        "period_range": priors.period_range * u.day,
        "eccentricity_prior": priors.eccentricity_prior,
        "a0_range": priors.a0_range * u.mas,
        "a0_knee": priors.a0_knee * u.mas,
        **{name: mass * u.Msun for name, mass in masses},
    }


def _checked_range(a0_range: QuantityPair) -> tuple[float, float]:
    bounds = a0_range if np.iterable(a0_range) else [a0_range]
    values = [float(_validate.non_negative(x, u.mas, "a0_range")) for x in bounds]
    if len(values) != 2 or values[0] >= values[1]:
        raise DataError(
            "a0_range must be a smaller and a larger angle, such as (0 * u.mas, 100 * u.mas); "
            f"got {a0_range}."
        )
    return values[0], values[1]
