"""A planet's orbit as a paper on its radial velocities gives it."""

from dataclasses import dataclass, field

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._containers import Container
from gaia_astrom._display import Rows, with_error
from gaia_astrom._time import J2000_JD, to_days, warn_if_implausible
from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.observation.velocities import METRES_PER_SECOND
from gaia_astrom.orbits import Elements

_UNITS = {
    "period": u.day,
    "eccentricity": u.one,
    "t_periastron": u.day,
    "arg_periastron": u.rad,
    "amplitude": METRES_PER_SECOND,
}
_HELD = 1e-8  # The width given to an element that has no error, over its natural scale.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class VelocityOrbit(Container):
    """A published radial-velocity orbit, to pass to `fit_orbit` as ``rv``.

    The errors are taken to be Gaussian and independent. An error of zero holds an element fixed,
    as for the eccentricity and ω of a circular solution.

    Parameters
    ----------
    period, period_error : Quantity [time]
        Of the orbit.
    eccentricity, eccentricity_error : float
        Of the orbit.
    t_periastron : Time
        The passage of periastron that the error refers to.
    t_periastron_error : Quantity [time]
        Of that passage.
    arg_periastron, arg_periastron_error : Quantity [angle]
        ω of the star, as papers on velocities give it. The planet's is 180° more.
    amplitude, amplitude_error : Quantity [speed]
        The star's semi-amplitude K.

    Attributes
    ----------
    values, sigmas : ndarray
        The five, in that order, and their errors: days, TCB days from J2000.0, radians and m/s.
    """

    period: u.Quantity
    period_error: u.Quantity
    eccentricity: float
    eccentricity_error: float
    t_periastron: Time
    t_periastron_error: u.Quantity
    arg_periastron: u.Quantity
    arg_periastron_error: u.Quantity
    amplitude: u.Quantity
    amplitude_error: u.Quantity
    values: FloatArray = field(init=False)
    sigmas: FloatArray = field(init=False)

    def __post_init__(self) -> None:
        checked = (
            _validate.positive(self.period, u.day, "period"),
            _validate.eccentricities(self.eccentricity),
            to_days(self.t_periastron, "t_periastron"),
            _validate.in_unit(self.arg_periastron, u.rad, "arg_periastron"),
            _validate.positive(self.amplitude, METRES_PER_SECOND, "amplitude"),
        )
        values = np.array([_validate.scalar(*pair) for pair in zip(checked, _UNITS, strict=True)])
        sigmas = np.array([self._error(f"{name}_error", unit) for name, unit in _UNITS.items()])
        warn_if_implausible(values[2], "t_periastron")
        if sigmas[0] >= values[0]:
            raise DataError(
                f"period_error ({sigmas[0]:g} d) is no smaller than the period ({values[0]:g} d). "
                "Check their units, or fit the velocities themselves."
            )
        sigmas = np.maximum(sigmas, _HELD * np.array([values[0], 1, values[0], 1, values[4]]))
        object.__setattr__(self, "values", _validate.read_only(values))
        object.__setattr__(self, "sigmas", _validate.read_only(sigmas))

    def _error(self, name: str, unit: u.UnitBase) -> float:
        return _validate.non_negative_scalar(getattr(self, name), unit, name)

    def deviance(self, elements: Elements, parallax: Floats) -> Floats:
        """Return the χ² of orbits against this one. For the library's own use."""
        own = elements_as_published(self, elements, elements.velocity_amplitude(parallax))
        return np.sum(((own - self.values) / self.sigmas) ** 2, axis=-1)

    def _columns(self) -> dict[str, object]:
        names = (name + ending for name in _UNITS for ending in ("", "_error"))
        return {name: [getattr(self, name)] for name in names}

    def _summary(self) -> tuple[str, Rows]:
        values = self.values * [1, 1, 1, np.degrees(1), 1] + [0, 0, J2000_JD, 0, 0]
        rows = []
        for (name, unit), value in zip(_UNITS.items(), values, strict=True):
            shown = u.deg if unit == u.rad else unit
            label = "(JD, TCB)" if name == "t_periastron" else shown
            rows.append((name, with_error(value, self._error(f"{name}_error", shown), label)))
        return "Published velocity orbit of the star", rows


def elements_as_published(
    published: VelocityOrbit, orbit: Elements, amplitude: Floats
) -> FloatArray:
    """Return P, e, the time of periastron, ω and K of orbits, along a new last axis.

    The passage of periastron and the turn of ω are those nearest to the published ones.
    """
    period, ecc, time, _, _, omega, _ = orbit.wrapped_near(*published.values[2:4])
    return np.stack(np.broadcast_arrays(period, ecc, time, omega, amplitude), axis=-1)
