"""The noise of a term's measurements, with a jitter that is given or is a parameter."""

from collections.abc import Sequence

import numpy as np

from gaia_astrom._types import BoolArray, FloatArray, Floats, IntArray
from gaia_astrom.model.parameters import Parameter, Values, numbered
from gaia_astrom.model.priors import JitterPrior, Prior
from gaia_astrom.observation import Noise

_SETTLED = 1e-5  # A change in a jitter, over the total error.
_GRIDS, _NODES = 3, 65  # Each grid spans two steps of the one before.


class NoiseModel:
    """Gaussian errors, to which each instrument adds its own jitter in quadrature.

    Parameters
    ----------
    errors : ndarray
        The stated standard error of each row.
    jitter : str or sequence of float, optional
        A name makes each instrument's jitter a parameter, numbered as orbits are. Values fix it:
        one for all instruments, or one for each.
    instrument : ndarray, optional
        Each row's instrument or data set, numbered from 0.
    group, correlation : ndarray, optional
        As for `Noise`.
    restricted : bool, optional
        Whether a fit of the jitters allows for what the model absorbs, as few measurements need.
    """

    def __init__(
        self,
        errors: FloatArray,
        jitter: str | Sequence[float] = (0.0,),
        instrument: IntArray | None = None,
        group: IntArray | None = None,
        correlation: FloatArray | None = None,
        *,
        restricted: bool = False,
    ) -> None:
        self.errors, self.jitter, self.restricted = errors, jitter, restricted
        self.group, self.correlation = group, correlation
        self.instrument = np.zeros(len(errors), int) if instrument is None else instrument
        self._rows = [self.instrument == k for k in range(self.instrument.max() + 1)]
        self.parameters = tuple(
            Parameter(numbered(jitter, k), JitterPrior(typical_error=np.median(errors[rows])))
            for k, rows in enumerate(self._rows)
            if isinstance(jitter, str)
        )

    def at(self, values: Values) -> Noise:
        """Return the covariance, which differs between trials if the jitters do."""
        each = [values[name] for name, *_ in self.parameters] or self.jitter
        jitter = np.column_stack(np.broadcast_arrays(*each))
        per_row = jitter if len(each) == 1 else jitter[:, self.instrument]
        return Noise(self.errors, per_row, self.group, self.correlation)

    def likeliest_jitters(self, residuals: FloatArray) -> list[float]:
        """Return each instrument's jitter under which these residuals are most likely."""
        return [self._likeliest_jitter(residuals[rows], rows) for rows in self._rows]

    def most_probable_jitters(
        self, residuals: FloatArray, freedom: FloatArray, priors: Sequence[Prior]
    ) -> list[float]:
        """Return the same under a prior for each. ``freedom`` is one less each row's leverage."""
        jitters = []
        for rows, prior in zip(self._rows, priors, strict=True):
            ceiling = max(np.linalg.norm(residuals[rows]) * 4, self.errors[rows].max(), prior.low)
            low, high = prior.coordinate(np.array([0.0, ceiling]))
            for _ in range(_GRIDS):
                grid = np.linspace(low, high, _NODES)
                trials = prior.value(grid).clip(prior.low, prior.high)
                noise = self._noise_of(rows, trials[:, np.newaxis])
                deviance = np.sum(noise.whiten(residuals[rows]) ** 2, axis=1)
                deviance += freedom[rows].mean() * noise.log_determinant
                best = int(np.argmin(deviance - 2 * prior.log_density(trials)))
                low, high = grid[max(best - 1, 0)], grid[min(best + 1, _NODES - 1)]
            jitters.append(float(trials[best]))
        return jitters

    def _noise_of(self, rows: BoolArray, jitter: Floats) -> Noise:
        group = None if self.group is None else self.group[rows]
        correlation = None if self.correlation is None else self.correlation[rows]
        return Noise(self.errors[rows], jitter, group, correlation)

    def has_settled(
        self, before: Sequence[float], after: Sequence[float], tolerance: float = _SETTLED
    ) -> bool:
        """Say whether a round of fitting has left the jitters as they were."""
        least_errors = [self.errors[rows].min(initial=np.inf) for rows in self._rows]
        change = abs(np.subtract(before, after))
        return bool(np.all(change < tolerance * np.hypot(least_errors, after)))

    def _likeliest_jitter(self, residuals: FloatArray, rows: BoolArray) -> float:
        from scipy.optimize import brentq  # Slow to import, and most fits do without it.

        errors = self.errors[rows]

        def slope(jitter: float) -> float:
            """Return the derivative of -2 ln L by the jitter's square, scaled to be of order 1."""
            noise = self._noise_of(rows, jitter)
            return float(1 - np.sum(noise.weigh(residuals) ** 2) / noise.precision.sum())

        if not errors.size or slope(0.0) >= 0:
            return 0.0
        ceiling = float(np.linalg.norm(residuals))
        while slope(ceiling) < 0:
            ceiling *= 2
        return float(brentq(slope, 0.0, ceiling, xtol=1e-7 * errors.min()))
