"""What a forecast asks of an occurrence model, and what the built-in models share."""

from typing import Protocol, runtime_checkable

import astropy.units as u
import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._types import Broadcast, FloatArray, Floats, IntArray, Seed
from gaia_astrom.errors import DataError
from gaia_astrom.occurrence.mass_radius import radius_from_mass
from gaia_astrom.occurrence.power_law import Box, sample_boxes

SUN = 1 * u.Msun
METALLICITY_RANGE = (-10.0, 2.0)


@runtime_checkable
class OccurrenceModel(Protocol):
    """Any object with these three members can be the ``occurrence`` of a forecast."""

    @property
    def mass_range(self) -> u.Quantity:
        """The lowest and highest planet mass at which the density is not zero."""

    @property
    def period_range(self) -> u.Quantity:
        """The shortest and longest period at which the density is not zero."""

    def density(
        self,
        *,
        companion_mass: u.Quantity,
        period: u.Quantity,
        star_mass: u.Quantity,
        metallicity: ArrayLike,
    ) -> Broadcast:
        """Return planets per star, per unit of ln mass and of ln period, for arrays of each."""


def checked_metallicity(value: ArrayLike, name: str = "metallicity") -> FloatArray:
    """Return [Fe/H] as floats, from bare numbers or a quantity in dex."""
    if getattr(value, "unit", None) == u.dex:
        values = _validate.in_unit(value, u.dex, name)
    else:
        values = _validate.numbers(value, name)
    low, high = METALLICITY_RANGE
    holds = (values >= low) & (values <= high)
    _validate.require_all(holds, values, name, f"[Fe/H] in dex, from {low:g} to {high:g}")
    return values


def checked_hosts(star_mass: u.Quantity, metallicity: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Return solar masses and [Fe/H], broadcast together."""
    mass = _validate.positive(star_mass, u.Msun, "star_mass")
    iron = checked_metallicity(metallicity)
    shape = _validate.broadcast_shape(star_mass=mass, metallicity=iron)
    return np.broadcast_to(mass, shape), np.broadcast_to(iron, shape)


def checked_range(value: u.Quantity, unit: u.UnitBase, name: str) -> tuple[float, float]:
    """Return a pair of quantities as floats, the lower first."""
    limits = _validate.non_negative(value, unit, name)
    if limits.shape != (2,) or limits[0] >= limits[1]:
        raise DataError(
            f"{name} must be a lower and a higher limit, such as [1, 10] * u.Unit('{unit}'); "
            f"got {value!r:.80}."
        )
    return float(limits[0]), float(limits[1])


def planet_table(mass: FloatArray, period: FloatArray) -> QTable:
    """Return a table of planets, given in Jupiter masses and days."""
    radius = radius_from_mass(mass * u.Mjup)
    return QTable(
        {"companion_mass": mass * u.Mjup, "companion_radius": radius, "period": period * u.day}
    )


class PiecewiseModel:
    """An occurrence model that is a power law within each of some boxes in mass and period."""

    def _boxes(self, star_mass: Floats, metallicity: Floats) -> list[Box]:
        """Return the boxes for hosts in solar masses. Only their coefficients vary by host."""
        raise NotImplementedError

    @property
    def mass_range(self) -> u.Quantity:
        """The lowest and highest planet mass."""
        laws = [box.mass for box in self._boxes(1.0, 0.0)]
        return [min(law.low for law in laws), max(law.high for law in laws)] * u.Mjup

    @property
    def period_range(self) -> u.Quantity:
        """The shortest and longest period."""
        laws = [box.period for box in self._boxes(1.0, 0.0)]
        return [min(law.low for law in laws), max(law.high for law in laws)] * u.day

    def density(
        self,
        *,
        companion_mass: u.Quantity,
        period: u.Quantity,
        star_mass: u.Quantity = SUN,
        metallicity: ArrayLike = 0,
    ) -> Broadcast:
        """Return the number of planets per star, per unit of ln mass and of ln period.

        Parameters
        ----------
        companion_mass : Quantity [mass]
            Of the planet.
        period : Quantity [time]
            Of its orbit.
        star_mass : Quantity [mass], optional
            The Sun's by default.
        metallicity : array_like, optional
            [Fe/H] in dex.

        Returns
        -------
        float or ndarray
            Of the shape that the arguments broadcast to; zero outside the model's range.
        """
        mass = _validate.positive(companion_mass, u.Mjup, "companion_mass")
        days = _validate.positive(period, u.day, "period")
        hosts = checked_hosts(star_mass, metallicity)
        shape = _validate.broadcast_shape(companion_mass=mass, period=days, star_mass=hosts[0])
        mass, days = np.broadcast_to(mass, shape), np.broadcast_to(days, shape)
        density = np.zeros(shape)
        # Most boxes hold few of the points, so each is evaluated only on its own masses.
        inside: dict[tuple[float, float], IntArray] = {}
        for box in self._boxes(*hosts):
            low, high, _ = box.mass
            if (low, high) not in inside:
                inside[low, high] = np.flatnonzero((mass > low) & (mass <= high))
            rows = inside[low, high]
            density.flat[rows] += (
                np.broadcast_to(box.coefficient, shape).flat[rows]
                * box.mass.density(mass.flat[rows])
                * box.period.density(days.flat[rows])
            )
        return density[()]

    def integral(
        self,
        *,
        mass_range: u.Quantity | None = None,
        period_range: u.Quantity | None = None,
        star_mass: u.Quantity = SUN,
        metallicity: ArrayLike = 0,
    ) -> Broadcast:
        """Return the mean number of planets per star.

        Parameters
        ----------
        mass_range, period_range : Quantity, optional
            Each a lower and a higher limit. By default, the whole of the model.
        star_mass, metallicity
            As for `density`.

        Returns
        -------
        float or ndarray
            One value for each host. It may exceed 1.
        """
        masses = () if mass_range is None else checked_range(mass_range, u.Mjup, "mass_range")
        days = () if period_range is None else checked_range(period_range, u.day, "period_range")
        hosts = checked_hosts(star_mass, metallicity)
        total = np.zeros(hosts[0].shape)
        for box in self._boxes(*hosts):
            total += box.coefficient * box.mass.integral(*masses) * box.period.integral(*days)
        return total[()]

    def sample(
        self,
        n_planets: int,
        *,
        star_mass: u.Quantity = SUN,
        metallicity: float = 0,
        rng: Seed = None,
    ) -> QTable:
        """Draw planets in proportion to `density`.

        Parameters
        ----------
        n_planets : int
            How many to draw.
        star_mass, metallicity
            Of one host, as for `density`.
        rng : int or Generator, optional
            The source of randomness.

        Returns
        -------
        QTable
            ``companion_mass``, ``companion_radius`` and ``period``.
        """
        size = _validate.count(n_planets, "n_planets")
        mass, iron = checked_hosts(star_mass, metallicity)
        boxes = self._boxes(_validate.scalar(mass, "The host"), float(iron))
        return planet_table(*sample_boxes(boxes, size, _validate.generator(rng)))
