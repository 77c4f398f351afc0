"""The orbit of a star's photocentre about the barycentre."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.time import Time
from numpy.typing import ArrayLike

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised
from gaia_astrom._time import DAYS_PER_YEAR, from_days, to_days
from gaia_astrom._types import Broadcast, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.orbits import plain
from gaia_astrom.orbits.laws import photocentre_semimajor_axis


class ThieleInnes(NamedTuple):
    """The constants in north = A X + F Y and east = B X + G Y, each a Quantity [mas]."""

    A: u.Quantity
    B: u.Quantity
    F: u.Quantity
    G: u.Quantity


class Elements(NamedTuple):
    """An orbit as plain floats or arrays: days, TCB days from J2000.0, mas and radians."""

    period: Broadcast
    eccentricity: Broadcast
    t_periastron: Broadcast
    a0: Broadcast
    inclination: Broadcast
    arg_periastron: Broadcast
    node_angle: Broadcast

    def mean_anomaly(self, days: Floats) -> Broadcast:
        """Return the mean anomaly at TCB days from J2000.0."""
        return 2 * np.pi * (days - self.t_periastron) / self.period

    def thiele_innes(self) -> tuple[Broadcast, Broadcast, Broadcast, Broadcast]:
        """Return A, B, F and G in mas."""
        return plain.thiele_innes(self.a0, self.inclination, self.arg_periastron, self.node_angle)

    def offsets(self, days: Floats) -> tuple[Broadcast, Broadcast]:
        """Return the offsets east and north in mas, at TCB days from J2000.0."""
        return plain.sky_offsets(self.mean_anomaly(days), self.eccentricity, self.thiele_innes())

    def velocity_amplitude(self, parallax: Floats) -> Broadcast:
        """Return K in m/s for a dark companion, given the parallax in mas."""
        return plain.velocity_amplitude(
            self.a0 / parallax, self.period / DAYS_PER_YEAR, self.eccentricity, self.inclination
        )

    def velocity_curve(self, days: Floats) -> Broadcast:
        """Return the radial velocity in units of K, at TCB days from J2000.0."""
        return plain.velocity_curve(self.mean_anomaly(days), self.eccentricity, self.arg_periastron)

    def wrapped_near(self, day: Floats, omega: Floats = np.pi) -> "Elements":
        """Return the same orbits, with the passage of periastron and the ω nearest to these."""
        cycles = np.rint((self.t_periastron - day) / self.period)
        turns = np.rint((self.arg_periastron - omega) / (2 * np.pi))
        return self._replace(
            t_periastron=self.t_periastron - cycles * self.period,
            arg_periastron=self.arg_periastron - 2 * np.pi * turns,
        )

    def against(self, days: Floats) -> "Elements":
        """Add axes, so that every orbit broadcasts against every one of ``days``."""
        axes = (..., *(np.newaxis,) * np.ndim(days))
        return Elements(*(np.asarray(element)[axes] for element in self))


def _is_unknown(value: object) -> bool:
    return isinstance(value, u.Quantity) and value.size > 0 and bool(np.isnan(value.value).all())


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Orbit(Summarised):
    """The orbit of a star (strictly, of its photocentre) about the barycentre.

    Elements may be arrays that broadcast together, which makes one object of many orbits. In an
    orbit from velocities alone, a0, the inclination and the node are NaN.

    Parameters
    ----------
    period : Quantity [time]
        Positive.
    eccentricity : float or array_like
        At least 0 and below 1.
    t_periastron : Time
        Any passage of periastron.
    a0 : Quantity [angle]
        The semimajor axis.
    inclination : Quantity [angle]
        From 0 to 180°. Below 90° the motion is anticlockwise on the sky.
    arg_periastron : Quantity [angle]
        ω of the star; the companion's is 180° more.
    node_angle : Quantity [angle]
        Ω, from north through east, of the node at which the star recedes.

    Attributes
    ----------
    elements : tuple
        The same seven as plain floats: days, TCB days from J2000.0, mas and radians.
    """

    period: u.Quantity
    eccentricity: Any
    t_periastron: Time
    a0: u.Quantity
    inclination: u.Quantity
    arg_periastron: u.Quantity
    node_angle: u.Quantity
    elements: Elements = field(init=False)

    def __post_init__(self) -> None:
        off_sky = _is_unknown(self.a0) and _is_unknown(self.node_angle)
        flat = off_sky and _is_unknown(self.inclination)
        elements = Elements(
            _validate.positive(self.period, u.day, "period"),
            _validate.eccentricities(self.eccentricity),
            to_days(self.t_periastron, "t_periastron"),
            np.nan if off_sky else _validate.non_negative(self.a0, u.mas, "a0"),
            np.nan if flat else _validate.in_unit(self.inclination, u.rad, "inclination"),
            _validate.in_unit(self.arg_periastron, u.rad, "arg_periastron"),
            np.nan if off_sky else _validate.in_unit(self.node_angle, u.rad, "node_angle"),
        )
        degrees = 0.0 if flat else np.degrees(elements.inclination)
        _validate.require_all(
            (degrees >= 0) & (degrees <= 180 + 1e-9), degrees, "inclination", "from 0 to 180 deg"
        )
        shape = _validate.broadcast_shape(**elements._asdict())
        full = Elements(*(np.broadcast_to(x, shape) if shape else float(x) for x in elements))
        object.__setattr__(self, "elements", full)
        object.__setattr__(self, "eccentricity", full.eccentricity)
        if not self.t_periastron.isscalar:
            object.__setattr__(self, "t_periastron", _validate.read_only(self.t_periastron))
        for name in ("period", "a0", "inclination", "arg_periastron", "node_angle"):
            value = _validate.quantity(getattr(self, name), name)
            value = value * u.mas if value.unit is u.one else value  # A bare a0 of zero.
            object.__setattr__(self, name, _validate.read_only(value))

    @classmethod
    def from_elements(cls, elements: Elements) -> Self:
        """Build an orbit from plain floats, as the attribute ``elements`` holds them."""
        return cls(
            period=u.Quantity(elements.period, u.day),
            eccentricity=elements.eccentricity,
            t_periastron=from_days(elements.t_periastron),
            a0=u.Quantity(elements.a0, u.mas),
            inclination=u.Quantity(np.degrees(elements.inclination), u.deg),
            arg_periastron=u.Quantity(np.degrees(elements.arg_periastron), u.deg),
            node_angle=u.Quantity(np.degrees(elements.node_angle), u.deg),
        )

    @classmethod
    def from_thiele_innes(
        cls,
        A: u.Quantity,
        B: u.Quantity,
        F: u.Quantity,
        G: u.Quantity,
        *,
        period: u.Quantity,
        eccentricity: ArrayLike,
        t_periastron: Time,
    ) -> Self:
        """Build an orbit from its Thiele–Innes constants.

        Parameters
        ----------
        A, B, F, G : Quantity [angle]
            North = A X + F Y and east = B X + G Y.
        period, eccentricity, t_periastron
            As for `Orbit`.

        Returns
        -------
        Orbit
            Of the two with this path on the sky, the one with 0 <= Ω < 180°.
        """
        named = {"A": A, "B": B, "F": F, "G": G}
        constants = (_validate.in_unit(value, u.mas, name) for name, value in named.items())
        a0, inclination, omega, node = plain.campbell(*constants)
        return cls(
            period=period,
            eccentricity=eccentricity,
            t_periastron=t_periastron,
            a0=a0 * u.mas,
            inclination=np.degrees(inclination) * u.deg,
            arg_periastron=np.degrees(omega) * u.deg,
            node_angle=np.degrees(node) * u.deg,
        )

    @classmethod
    def from_masses(
        cls,
        *,
        star_mass: u.Quantity,
        companion_mass: u.Quantity,
        parallax: u.Quantity,
        period: u.Quantity,
        eccentricity: ArrayLike,
        t_periastron: Time,
        inclination: u.Quantity,
        arg_periastron: u.Quantity,
        node_angle: u.Quantity,
        flux_ratio: ArrayLike = 0,
    ) -> Self:
        """Build the photocentre's orbit from the masses of the pair.

        Parameters
        ----------
        star_mass, companion_mass : Quantity [mass]
            Of the two bodies.
        parallax : Quantity [angle]
            Of the pair.
        period, eccentricity, t_periastron, inclination, arg_periastron, node_angle
            As for `Orbit`, of the star.
        flux_ratio : array_like, optional
            The companion's flux over the star's.

        Returns
        -------
        Orbit
            Where the photocentre is on the companion's side, ω is turned by 180°.
        """
        a0 = photocentre_semimajor_axis(
            star_mass=star_mass,
            companion_mass=companion_mass,
            period=period,
            parallax=parallax,
            flux_ratio=flux_ratio,
        )
        omega = _validate.in_unit(arg_periastron, u.deg, "arg_periastron")
        return cls(
            period=period,
            eccentricity=eccentricity,
            t_periastron=t_periastron,
            a0=abs(a0),
            inclination=inclination,
            arg_periastron=np.where(a0 < 0, (omega + 180) % 360, omega) * u.deg,
            node_angle=node_angle,
        )

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the elements: empty for one orbit."""
        return np.shape(self.elements.period)

    @property
    def _on_sky(self) -> Elements:
        if np.isnan(self.elements.a0).any():
            raise DataError(
                "This orbit is from velocities alone, so it has no size on the sky. For its "
                "velocities see the fit's velocities.amplitude and velocities.predict."
            )
        return self.elements

    @property
    def thiele_innes(self) -> ThieleInnes:
        """A, B, F and G, in mas."""
        return ThieleInnes(*(constant * u.mas for constant in self._on_sky.thiele_innes()))

    def offsets(self, time: Time) -> tuple[u.Quantity, u.Quantity]:
        """Return the star's position relative to the barycentre.

        Parameters
        ----------
        time : Time
            Barycentric times.

        Returns
        -------
        east, north : Quantity [mas]
            Of shape ``orbit.shape + time.shape``. East is Δα cos δ.
        """
        days = to_days(time)
        east, north = self._on_sky.against(days).offsets(days)
        return east * u.mas, north * u.mas

    def velocity_amplitude(self, parallax: u.Quantity) -> u.Quantity:
        """Return the star's radial-velocity semi-amplitude K, if the companion is dark.

        Parameters
        ----------
        parallax : Quantity [angle]
            Of the star.

        Returns
        -------
        Quantity [m / s]
        """
        mas = _validate.positive(parallax, u.mas, "parallax")
        return self._on_sky.velocity_amplitude(mas) * (u.m / u.s)

    def radial_velocity(self, time: Time, parallax: u.Quantity) -> u.Quantity:
        """Return the star's velocity relative to the barycentre, if the companion is dark.

        Parameters
        ----------
        time : Time
            Barycentric times.
        parallax : Quantity [angle]
            Of the star.

        Returns
        -------
        Quantity [m / s]
            Positive when receding, of shape ``orbit.shape + time.shape``.
        """
        days = to_days(time)
        amplitude = self.velocity_amplitude(parallax)
        curve = self.elements.against(days).velocity_curve(days)
        return amplitude.reshape(amplitude.shape + (1,) * np.ndim(days)) * curve

    def _summary(self) -> tuple[str, Rows]:
        if self.shape:
            return f"Orbit: an array of shape {self.shape}", []
        angles = ("inclination", "arg_periastron", "node_angle")
        return "Orbit of the star", [
            ("period", f"{self.period:.7g}"),
            ("eccentricity", f"{self.eccentricity:.4f}"),
            ("t_periastron", f"JD {self.t_periastron.tcb.jd:.4f} (TCB)"),
            ("a0", f"{self.a0:.5g}"),
            *((name, f"{getattr(self, name).to(u.deg):.2f}") for name in angles),
        ]
