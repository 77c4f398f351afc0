"""What is assumed of an orbit before the data are seen."""

import math
from dataclasses import dataclass, field

import numpy as np

from gaia_astrom._display import Rows, Summarised
from gaia_astrom._kernels.constants import MAX_ECCENTRICITY
from gaia_astrom._types import BoolArray, FloatArray
from gaia_astrom.model.density import DEFINITIONS, Density
from gaia_astrom.model.given import BetaShaped, LogFlat, log_beta_shape
from gaia_astrom.model.parameters import is_date, unit_of
from gaia_astrom.model.priors import Period, Positive, Prior
from gaia_astrom.priors import Known, as_text

ECCENTRICITIES = Prior(0.0, MAX_ECCENTRICITY)


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(Summarised):
    """The priors of a `Posterior`, which `sample_posterior` describes and sets.

    Attributes
    ----------
    period_range : tuple of float
        In days. The prior is uniform in the logarithm.
    eccentricity_prior : tuple of float
        The shapes of a Beta distribution.
    a0_range : tuple of float
        In mas.
    a0_knee : float
        In mas. The prior is proportional to 1 / (a0 + a0_knee).
    given : tuple of pairs
        The names and the priors of ``fit_orbit(..., priors=)``, which take the place of the above.
    densities : tuple of Density
        The prior that each parameter had in the end, default or given. It is empty in files from
        before this was recorded.
    """

    period_range: tuple[float, float]
    eccentricity_prior: tuple[float, float]
    a0_range: tuple[float, float] = (0.0, 1e4)
    a0_knee: float = 1e-3
    given: tuple[tuple[str, Known], ...] = ()
    densities: tuple[Density, ...] = field(default=(), compare=False)

    def _summary(self) -> tuple[str, Rows]:
        if self.densities:
            forms = {each.form for each in self.densities}
            rows = [(x.name, f"{x.written()} {_unit_text(x)}".rstrip()) for x in self.densities]
            return "Priors", rows + [("note", DEFINITIONS[x]) for x in DEFINITIONS if x in forms]
        sizes = "from {:g} to {:g} mas".format(*self.a0_range)
        return "Priors", [
            ("period", "log-uniform from {:g} to {:g} d".format(*self.period_range)),
            ("eccentricity", "Beta({:g}, {:g})".format(*self.eccentricity_prior)),
            ("a0", f"proportional to 1 / (a0 + {self.a0_knee:g} mas), {sizes}"),
            ("orientation", "isotropic, with a uniform phase"),
            *((f"given for {name}", as_text(known)) for name, known in self.given),
        ]


def _unit_text(density: Density) -> str:
    if not density.numbers:
        return ""
    return "JD (TCB)" if is_date(density.name) else str(unit_of(density.name))


@dataclass(frozen=True, kw_only=True)
class SizePrior(Positive):
    """Uniform below the knee, and uniform in the logarithm above it."""

    knee: float

    def log_density(self, value: FloatArray) -> FloatArray:
        total = math.log((self.high + self.knee) / (self.low + self.knee))
        return np.log(self.allows(value) / (abs(value + self.knee) * total))


#: In solar masses, where the data need it.
STAR_MASSES = LogFlat(0.01, 300.0, default=Positive())
#: Of a double-lined binary with no data on the sky.
MASS_RATIOS = LogFlat(1e-4, 1e2, default=Positive())


def default_priors(priors: Priors) -> dict[str, Prior]:
    """Return those of the period, the eccentricity and each kind of size, by name."""
    alpha, beta = priors.eccentricity_prior
    return {
        "period": LogFlat(*priors.period_range, default=Period()),
        "eccentricity": BetaShaped(0.0, MAX_ECCENTRICITY, a=alpha, b=beta),
        "a0": SizePrior(*priors.a0_range, knee=priors.a0_knee),
        "amplitude": SizePrior(high=1e6, knee=1.0),
        "companion_mass": LogFlat(1e-6, 1e3, default=Positive()),
    }


def log_shape_prior(priors: Priors, period: FloatArray, ecc: FloatArray) -> FloatArray:
    """Return ln of the density in ln P and e, without its normalising constant."""
    inside = Prior(*priors.period_range).allows(period) & ECCENTRICITIES.allows(ecc)
    return np.where(inside, log_beta_shape(priors.eccentricity_prior, ecc), -np.inf)


def allows_a0(priors: Priors, a0: FloatArray) -> BoolArray:
    """Say which sizes are within the range."""
    return (a0 >= priors.a0_range[0]) & (a0 <= priors.a0_range[1])


def size_prior(priors: Priors, a0: FloatArray) -> FloatArray:
    """Return the density in a0, without its normalising constant."""
    return allows_a0(priors, a0) / (a0 + priors.a0_knee)
