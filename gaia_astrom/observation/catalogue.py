"""An orbit as a catalogue publishes it, with its covariance."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._containers import Container
from gaia_astrom._display import Rows, of_source, with_error
from gaia_astrom._time import DAYS_PER_YEAR, from_days, to_days
from gaia_astrom._types import FloatArray, Floats
from gaia_astrom.errors import DataError
from gaia_astrom.observation.parameters import ASTROMETRIC_UNITS, AstrometricParameters
from gaia_astrom.orbits import Orbit, plain

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_CONSTANTS = ("A", "B", "F", "G")
_REQUIRED = {
    **ASTROMETRIC_UNITS,
    **dict.fromkeys(_CONSTANTS, u.mas),
    "eccentricity": u.one,
    "period": u.day,
    "t_periastron": u.day,
}
_UNITS = {**_REQUIRED, "C": u.au, "H": u.au, "systemic_velocity": u.km / u.s}
_ANGLES = ("inclination", "arg_periastron", "node_angle")
_TIE_TOLERANCE = 0.01  # Tables are often rounded.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CatalogueOrbit(Container):
    """A published astrometric orbit, such as a row of Gaia's ``nss_two_body_orbit``.

    `gaia_astrom.io.read_nss` makes these, and `companion_mass` takes them.

    Parameters
    ----------
    values : dict of float
        The five astrometric parameters (mas, mas/yr), the Thiele–Innes constants ``A``, ``B``,
        ``F`` and ``G`` (mas), ``eccentricity``, ``period`` (d) and ``t_periastron`` (d from
        ``ref_epoch``); for a spectroscopic binary also ``C`` and ``H`` (au) and
        ``systemic_velocity`` (km/s).
    parameter_names : tuple of str
        Those of ``values`` that vary, in the order of ``covariance``. A nearly circular orbit has
        ω fixed at zero, so that G = −AF/B. If ``G`` is that, and is not among the names, it is
        added last with the covariance that follows, which is then singular.
    covariance : ndarray
        In the units of ``values``.
    ref_epoch : Time
        The catalogue's reference epoch.
    source_id : int, optional
        The catalogue's identifier.
    solution_type : str, optional
        The catalogue's name for the model.
    origin : SkyCoord, optional
        The barycentre's position at ``ref_epoch``, which the offsets count from.
    meta : dict, optional
        Anything else, such as ``significance`` and ``goodness_of_fit``.

    Attributes
    ----------
    orbit : Orbit
        The photocentre's orbit, with 0 <= Ω < 180° unless ``C`` and ``H`` decide the node.
    astrometry : AstrometricParameters
        The barycentre's motion.
    parameter_units : tuple of Unit
        The units of ``parameter_names``.
    errors : dict of Quantity
        Standard errors by name, zero for what was held fixed. Those of ``a0`` and the three angles
        are propagated to first order.
    """

    values: dict[str, float]
    parameter_names: tuple[str, ...]
    covariance: FloatArray
    ref_epoch: Time
    source_id: int | None = None
    solution_type: str = ""
    origin: "SkyCoord | None" = None
    meta: Any = None
    orbit: Orbit = field(init=False)
    astrometry: AstrometricParameters = field(init=False)
    parameter_units: tuple[u.UnitBase, ...] = field(init=False)
    errors: dict[str, u.Quantity] = field(init=False)

    def __post_init__(self) -> None:
        names, given = tuple(self.parameter_names), set(self.values)
        if not _REQUIRED.keys() | set(names) <= given <= _UNITS.keys():
            raise DataError(
                f"values must hold {', '.join(_REQUIRED)} and all of parameter_names, and besides "
                f"only C, H and systemic_velocity; got {', '.join(self.values)}."
            )
        values = {name: float(_validate.numbers(x, name)) for name, x in self.values.items()}
        covariance = _validate.numbers(self.covariance, "covariance")
        if covariance.shape != (len(names),) * 2 or (np.diag(covariance) <= 0).any():
            raise DataError(
                f"covariance must be {len(names)} × {len(names)}, one row for each of "
                "parameter_names, and have a positive diagonal."
            )
        names, covariance = _with_tied_g(values, names, covariance)
        vars(self).update(
            values=values,
            parameter_names=names,
            covariance=_validate.read_only(covariance),
            source_id=_validate.optional_identifier(self.source_id),
            meta=dict(self.meta or {}),
            orbit=_orbit(values, self.ref_epoch),
            astrometry=AstrometricParameters.from_vector([values[x] for x in ASTROMETRIC_UNITS]),
            parameter_units=tuple(_UNITS[name] for name in names),
            errors=_errors(values, names, covariance),
        )

    @property
    def regular(self) -> tuple[FloatArray, FloatArray]:
        """The parallax, the proper motion and the regular elements, and their covariance.

        For the library's own use.
        """
        names = (
            "parallax",
            "pm_ra_cosdec",
            "pm_dec",
            "period",
            "eccentricity",
            "t_periastron",
            *_CONSTANTS,
        )
        chosen = np.array([[x == name for x in self.parameter_names] for name in names], float)
        values = np.array([self.values[name] for name in names])
        return propagate(
            lambda x: np.concatenate([x[:3], regular_elements(*x[3:])]),
            values,
            chosen @ self.covariance @ chosen.T,
        )

    def _columns(self) -> dict[str, object]:
        values = {name: x * _UNITS[name] for name, x in self.values.items()}
        values |= {name: getattr(self.orbit, name) for name in ("t_periastron", "a0", *_ANGLES)}
        columns: dict[str, object] = {}
        for name, value in values.items():
            columns |= {name: [value], f"{name}_error": [self.errors[name]]}
        return columns

    def _summary(self) -> tuple[str, Rows]:
        shown = {x: getattr(self.orbit, x) for x in ("period", "eccentricity", "a0", *_ANGLES)}
        shown["parallax"] = self.astrometry.parallax
        rows = [
            (name, with_error(u.Quantity(x).value, self.errors[name].value, self.errors[name].unit))
            for name, x in shown.items()
        ]
        kind = self.solution_type and f" ({self.solution_type})"
        return f"Catalogue orbit{of_source(self.source_id)}{kind}", rows


def regular_elements(
    period: Floats, ecc: Floats, periastron: Floats, a: Floats, b: Floats, f: Floats, g: Floats
) -> FloatArray:
    """Return the frequency, e as a vector, and the constants turned to the reference epoch.

    ``periastron`` is in days from that epoch. The seven are well defined for circular and face-on
    orbits, and are the same for either node and for any passage of periastron.
    """
    pairs = np.array([ecc + 0j, a + 1j * f, b + 1j * g]) * np.exp(2j * np.pi * periastron / period)
    return np.array([DAYS_PER_YEAR / period, *(part for x in pairs for part in (x.real, x.imag))])


def propagate(
    convert: Callable[[FloatArray], FloatArray], values: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return a function of values, which takes columns of them too, and its covariance."""
    sigmas = np.sqrt(covariance.diagonal())
    sizes = 1e-4 * np.where(sigmas > 0, np.minimum(sigmas, 1.0), 1.0)
    above, below = (convert(values[:, np.newaxis] + np.diag(step)) for step in (sizes, -sizes))
    jacobian = (above - below) / (2 * sizes)
    return convert(values), jacobian @ covariance @ jacobian.T


def _with_tied_g(
    values: dict[str, float], names: tuple[str, ...], covariance: FloatArray
) -> tuple[tuple[str, ...], FloatArray]:
    """Let G follow A, B and F, if AF + BG = 0 (Halbwachs et al. 2023, A&A 674, A9, sect. 5.2)."""
    a, b, f, g = (values[name] for name in _CONSTANTS)
    is_tied = b != 0 and abs(a * f + b * g) <= _TIE_TOLERANCE * (a**2 + b**2)
    if not is_tied or set(_CONSTANTS) - set(names) != {"G"}:
        return names, covariance
    slopes = {"A": -f / b, "B": -g / b, "F": -a / b}
    jacobian = np.vstack([np.eye(len(names)), [slopes.get(name, 0.0) for name in names]])
    if not jacobian[-1].any():
        return names, covariance
    return (*names, "G"), jacobian @ covariance @ jacobian.T


def _orbit(values: dict[str, float], ref_epoch: Time) -> Orbit:
    a0, inclination, omega, node = plain.campbell(*(values[name] for name in _CONSTANTS))
    # C and H are a1 sin i times sin ω and cos ω, so they tell ω from ω + 180°.
    if values.get("C", 0) * np.sin(omega) + values.get("H", 0) * np.cos(omega) < 0:
        omega, node = (omega + np.pi) % (2 * np.pi), node + np.pi
    angles = np.degrees([inclination, omega, node]) * u.deg
    return Orbit(
        period=values["period"] * u.day,
        eccentricity=values["eccentricity"],
        t_periastron=from_days(to_days(ref_epoch, "ref_epoch") + values["t_periastron"]),
        a0=a0 * u.mas,
        **dict(zip(_ANGLES, angles, strict=True)),
    )


def _errors(
    values: dict[str, float], names: tuple[str, ...], covariance: FloatArray
) -> dict[str, u.Quantity]:
    sigmas = dict(zip(names, np.sqrt(np.diag(covariance)), strict=True))
    errors = {name: sigmas.get(name, 0.0) * _UNITS[name] for name in values}
    constants = np.array([values[name] for name in _CONSTANTS])
    step = 1e-6 * (np.linalg.norm(constants) or 1.0)
    steps = step * np.array([[name == each for name in names] for each in _CONSTANTS])
    above, below = (plain.campbell(*(constants[:, None] + x)) for x in (steps, -steps))
    change = np.subtract(above, below)
    change[1:] = (change[1:] + np.pi / 2) % np.pi - np.pi / 2  # Ω folds at 180°, and ω with it.
    jacobian = change / (2 * step)
    a0, *angles = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, covariance, jacobian).clip(0))
    return errors | {"a0": a0 * u.mas} | dict(zip(_ANGLES, np.degrees(angles) * u.deg, strict=True))
