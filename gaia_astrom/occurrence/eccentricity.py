"""The eccentricities of the planet population."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, FloatArray, Seed


@dataclass(frozen=True)
class BetaEccentricity:
    """A Beta distribution, as e^(a - 1) (1 - e)^(b - 1) (Perryman et al. 2014, eq. 11).

    Parameters
    ----------
    a, b : float, optional
        The two shapes; by default those of Kipping (2013, MNRAS 434, L51).
    """

    a: float = 0.867
    b: float = 3.03

    def __post_init__(self) -> None:
        for name in ("a", "b"):
            shape = _validate.number(getattr(self, name), name)
            _validate.require_all(shape > 0, shape, f"The shape {name}", "positive")

    def density(self, eccentricity: ArrayLike) -> Broadcast:
        """Return the probability per unit of eccentricity.

        Parameters
        ----------
        eccentricity : array_like
            Any numbers; the density is zero outside 0 to 1.

        Returns
        -------
        float or ndarray
        """
        from scipy.stats import beta

        return beta.pdf(_validate.numbers(eccentricity, "eccentricity"), self.a, self.b)

    def integral(self, low: ArrayLike = 0, high: ArrayLike = 1) -> Broadcast:
        """Return the share of orbits between two eccentricities.

        Parameters
        ----------
        low, high : array_like, optional
            The limits.

        Returns
        -------
        float or ndarray
        """
        from scipy.stats import beta

        lower, upper = _validate.numbers(low, "low"), _validate.numbers(high, "high")
        _validate.require_all(lower <= upper, lower, "low", "no more than high")
        return beta.cdf(upper, self.a, self.b) - beta.cdf(lower, self.a, self.b)

    def sample(self, n_planets: int, *, rng: Seed = None) -> FloatArray:
        """Draw eccentricities.

        Parameters
        ----------
        n_planets : int
            How many to draw.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        ndarray
            At least 0 and below 1.
        """
        size = _validate.count(n_planets, "n_planets", minimum=0)
        # A small second shape can round a draw up to 1, which is not a bound orbit.
        return np.minimum(_validate.generator(rng).beta(self.a, self.b, size), 1 - 1e-9)
