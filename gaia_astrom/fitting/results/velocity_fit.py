"""The velocities' side of an `OrbitFit`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised, with_error
from gaia_astrom._time import DAYS_PER_YEAR, to_days
from gaia_astrom._types import IntArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.results.periodogram import Periodogram
from gaia_astrom.fitting.results.printing import is_constrained
from gaia_astrom.fitting.results.solution import Solution, VelocitySolution
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.model import System, activity_columns, numbered, velocity_design
from gaia_astrom.observation import METRES_PER_SECOND, Nights, RadialVelocities


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VelocityFit(Summarised):
    """What ``OrbitFit.velocities`` holds. With a published orbit there are no instruments.

    Attributes
    ----------
    rv : RadialVelocities or None
        The velocities that were fitted.
    ref_epoch : Time
        When the trend is zero.
    """

    rv: RadialVelocities | None
    ref_epoch: Time
    solution: Solution
    settings: FitSettings = field(default_factory=FitSettings)

    @property
    def _part(self) -> VelocitySolution:
        return self.solution.velocity_part

    def _estimate(self, stem: str, number: int = 0) -> tuple[float, float]:
        """Return a parameter's value and its error."""
        value, variance = self.solution.select(numbered(stem, number))
        return value.item(), np.sqrt(variance).item()

    @property
    def instruments(self) -> tuple[str, ...]:
        """Their names, in the order of the parameters ``rv_offset``, ``rv_offset_1`` and so on."""
        return () if self.rv is None else self.rv.instruments

    @property
    def _offsets(self) -> list[tuple[float, float]]:
        return [self._estimate("rv_offset", j) for j in range(len(self.instruments))]

    def _by_instrument(self, values: Sequence[float]) -> dict[str, u.Quantity]:
        return {x: v * METRES_PER_SECOND for x, v in zip(self.instruments, values, strict=True)}

    @property
    def amplitudes(self) -> u.Quantity:
        """The star's semi-amplitude K due to each orbit, in m/s."""
        return self._part.amplitudes * METRES_PER_SECOND

    @property
    def amplitude_errors(self) -> u.Quantity:
        """The formal errors of `amplitudes`."""
        return self._part.amplitude_errors * METRES_PER_SECOND

    @property
    def amplitude(self) -> u.Quantity:
        """K of the first orbit."""
        return self.amplitudes[0]

    @property
    def amplitude_error(self) -> u.Quantity:
        """The formal error of `amplitude`."""
        return self.amplitude_errors[0]

    @property
    def offsets(self) -> dict[str, u.Quantity]:
        """The barycentre's velocity on each instrument's scale, by name."""
        return self._by_instrument([value for value, _ in self._offsets])

    @property
    def offset_errors(self) -> dict[str, u.Quantity]:
        """The formal errors of `offsets`."""
        return self._by_instrument([error for _, error in self._offsets])

    @property
    def jitters(self) -> dict[str, u.Quantity]:
        """The scatter added in quadrature to each instrument's errors, as given or fitted."""
        return self._by_instrument(self._part.jitter)

    @property
    def trend(self) -> u.Quantity:
        """In m/s a year; zero unless it was fitted. Its error is ``errors["rv_trend"]``."""
        slope = self._estimate("rv_trend")[0] if "rv_trend" in self.solution.names else 0.0
        return slope * METRES_PER_SECOND / u.yr

    @cached_property
    def activity_slopes(self) -> dict[tuple[str, str], u.Quantity]:
        """In m/s for a unit of each index, by its name and the instrument's.

        They are the parameters ``rv_activity``, ``rv_activity_1`` and so on, in this order.
        """
        keys = () if self.rv is None else activity_columns(self.rv, self.settings)
        slopes = (self._estimate("rv_activity", j)[0] for j in range(len(keys)))
        return {key: x * METRES_PER_SECOND for key, x in zip(keys, slopes, strict=True)}

    @property
    def outliers(self) -> IntArray:
        """The rows of ``rv`` that were left out, because they fit no orbit."""
        return np.array(self.settings.rv_outliers, dtype=np.int64)

    @property
    def short_period(self) -> u.Quantity | None:
        """The period of a signal that is below the range searched, if there is one."""
        return self._part.short_period * u.day if self._part.short_period else None

    @cached_property
    def periodogram(self) -> Periodogram:
        """Δχ² of a circular orbit in the velocities alone, with the jitters of no orbit."""
        from gaia_astrom.fitting.joint.velocity_search import VelocitySeries

        if self.rv is None:
            raise DataError("A published orbit has no periodogram. Fit the velocities themselves.")
        periods = [*self.settings.period_range, *(x.period for x in self.solution.orbits)]
        settings = replace(self.settings, period_range=(min(periods), max(periods)))
        day = float(to_days(self.ref_epoch))
        frequencies, falls = VelocitySeries.of(self.rv, settings, (day, day)).screen(0.0)
        return Periodogram(frequency=frequencies / u.yr, delta_chi2=falls)

    @property
    def chi2(self) -> float:
        """The velocities' share of the fit's χ², or the χ² of the published elements."""
        return self._part.chi2

    @property
    def delta_chi2(self) -> float:
        """The velocities' share of the fit's Δχ², with their stated errors."""
        return self._part.delta_chi2

    def predict(self, time: Time, *, instrument: str | None = None) -> u.Quantity:
        """Return the best fit's velocity, with any trend.

        Parameters
        ----------
        time : Time
            Barycentric times.
        instrument : str, optional
            Whose offset to add; none by default.

        Returns
        -------
        Quantity [m / s]
        """
        days, system = to_days(time), System(self.solution.named_values, self.solution.n_orbits)
        drift = self.trend.value * (days - to_days(self.ref_epoch)) / DAYS_PER_YEAR
        curve = system.star_velocity(np.ravel(days)).reshape(np.shape(days))
        velocity = (curve + drift) * METRES_PER_SECOND
        if instrument is None:
            return velocity
        _validate.choice(instrument, self.instruments, "instrument")
        return velocity + self.offsets[instrument]

    @cached_property
    def residuals(self) -> u.Quantity:
        """Measured less fitted velocities in m/s, in the order of the rows of ``rv``."""
        if self.rv is None:
            return np.empty(0) * METRES_PER_SECOND
        (days, velocity, _, _), values = self.rv.arrays, self.solution.named_values
        left = velocity - System(values, self.solution.n_orbits).star_velocity(days)[0]
        design = velocity_design(self.rv, to_days(self.ref_epoch), self.settings)
        for name, column in design.items():
            left -= values[name] * column
        return left << METRES_PER_SECOND

    @property
    def residuals_by_instrument(self) -> dict[str, u.Quantity]:
        """The same, by name."""
        names = None if self.rv is None else self.rv.instrument
        return {name: self.residuals[names == name] for name in self.instruments}

    def _summary(self) -> tuple[str, Rows]:
        part, rows = self._part, []
        for k, settled in enumerate(part.nodes_settled if "a0" in self.solution.names else ()):
            speed = with_error(part.amplitudes[k], part.amplitude_errors[k], METRES_PER_SECOND)
            if not is_constrained(self.solution, numbered("period", k)):
                speed = f"not constrained (best fit {part.amplitudes[k]:.3g} m / s)"
            verdict = "settled" if settled else "NOT settled"
            rows.append((numbered("rv_amplitude", k), speed))
            rows.append((numbered("node", k), f"{verdict} (ln odds {part.node_log_odds[k]:.3g})"))
        for j, (name, left) in enumerate(self.residuals_by_instrument.items()):
            offset = with_error(*self._estimate("rv_offset", j), METRES_PER_SECOND)
            text = f"{offset} for {name}: {len(left)} points, jitter {part.jitter[j]:.3g} m / s"
            rows.append((numbered("rv_offset", j), text))
        for j, (index, name) in enumerate(self.activity_slopes):
            slope = with_error(*self._estimate("rv_activity", j), METRES_PER_SECOND)
            rows.append((numbered("rv_activity", j), f"{slope} for a unit of {index} in {name}"))
        if self.rv is not None and (self.settings.rv_night or self.outliers.size):
            nights = Nights(self.rv.arrays, self.settings.rv_night, self.outliers).arrays.days
            dropped = f", without rows {self.outliers.tolist()}" * bool(self.outliers.size)
            rows.append(("velocities", f"{len(self.rv)} fitted as {len(nights)} nights{dropped}"))
        source = "a published orbit" if self.rv is None else f"{len(self.rv)} radial velocities"
        return f"Fit to {source}", rows
