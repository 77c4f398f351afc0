"""What is assumed of an orbit before the data are seen."""

from dataclasses import dataclass
from typing import Any, Self

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._kernels.keplerian import MAX_ECCENTRICITY
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import FitSettings


@dataclass(frozen=True, kw_only=True, repr=False)
class Priors(Summarised):
    """The priors of each orbit in a `Posterior`, which `sample_posterior` describes and sets.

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
    """

    period_range: tuple[float, float]
    eccentricity_prior: tuple[float, float]
    a0_range: tuple[float, float] = (0.0, 1e4)
    a0_knee: float = 1e-3

    @classmethod
    def _from_options(
        cls, settings: FitSettings, periods: Any, shapes: Any, a0_range: Any, a0_knee: Any
    ) -> Self:
        if periods is not None:
            periods = FitSettings.from_options(period_range=periods).period_range
        if isinstance(shapes, str) and shapes == "fit":
            shapes = settings.eccentricity_prior
        shapes = _validate.numbers((1, 1) if shapes is None else shapes, "eccentricity_prior")
        if shapes.shape != (2,) or shapes.min() <= 0:
            raise DataError(
                "eccentricity_prior must be the two positive shapes of a Beta distribution, such "
                f"as (1, 3); got {shapes}."
            )
        sizes = cls.a0_range if a0_range is None else _checked_range(a0_range)
        knee = cls.a0_knee if a0_knee is None else _validate.non_negative(a0_knee, u.mas, "a0_knee")
        if not sizes[0] + _validate.scalar(knee, "a0_knee"):
            raise DataError(
                "A prior that is uniform in ln a0 down to zero cannot be normalised. Give a0_knee, "
                "or the start of a0_range, a positive value."
            )
        return cls(
            period_range=periods or settings.period_range,
            eccentricity_prior=tuple(shapes.tolist()),
            a0_range=sizes,
            a0_knee=float(knee),
        )

    def _log_density(self, period: FloatArray, ecc: FloatArray) -> FloatArray:
        """Return the log density in ln P and e, less a constant."""
        (shortest, longest), (alpha, beta) = self.period_range, self.eccentricity_prior
        inside = (period >= shortest) & (period <= longest) & (ecc <= MAX_ECCENTRICITY)
        return np.where(inside, (alpha - 1) * np.log(ecc) + (beta - 1) * np.log1p(-ecc), -np.inf)

    def _allows_a0(self, a0: FloatArray) -> Any:
        return (a0 >= self.a0_range[0]) & (a0 <= self.a0_range[1])

    def _per_log_a0(self, a0: FloatArray) -> FloatArray:
        """Return the density in ln a0, which is at most 1."""
        return a0 / (a0 + self.a0_knee) * self._allows_a0(a0)

    def _summary(self) -> tuple[str, Rows]:
        sizes = "from {:g} to {:g} mas".format(*self.a0_range)
        return "Priors", [
            ("period", "log-uniform from {:g} to {:g} d".format(*self.period_range)),
            ("eccentricity", "Beta({:g}, {:g})".format(*self.eccentricity_prior)),
            ("a0", f"proportional to 1 / (a0 + {self.a0_knee:g} mas), {sizes}"),
            ("orientation", "isotropic, with a uniform phase"),
        ]


def _checked_range(a0_range: Any) -> tuple[float, float]:
    bounds = a0_range if np.iterable(a0_range) else [a0_range]
    values = [float(_validate.non_negative(x, u.mas, "a0_range")) for x in bounds]
    if len(values) != 2 or values[0] >= values[1]:
        raise DataError(
            "a0_range must be a smaller and a larger angle, such as (0 * u.mas, 100 * u.mas); "
            f"got {a0_range}."
        )
    return values[0], values[1]
