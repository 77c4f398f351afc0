"""Checks of units, shapes and values, made once where input enters the library."""

import re
from collections.abc import Collection
from numbers import Real
from typing import Any

import astropy.units as u
import numpy as np
from numpy.typing import ArrayLike, NDArray

from gaia_astrom._types import BoolArray, FloatArray, Floats, Seed
from gaia_astrom.errors import DataError

_ROWS_SHOWN = 5
_DESIGNATION = re.compile(r"\s*(?:Gaia\s*E?DR\d\s+|HIP\s*)?(\d{1,40})\s*", re.IGNORECASE)


def describe_rows(bad: BoolArray) -> str:
    """Name the first few positions where ``bad`` holds, counted from 0."""
    rows = np.flatnonzero(bad)
    shown = ", ".join(str(row) for row in rows[:_ROWS_SHOWN])
    more = f" and {len(rows) - _ROWS_SHOWN} more" if len(rows) > _ROWS_SHOWN else ""
    return f"row{'s' if len(rows) > 1 else ''} {shown}{more}"


def require_all(holds: ArrayLike, values: ArrayLike, name: str, requirement: str) -> None:
    """Raise, naming the first offending value and its rows, unless ``holds`` everywhere."""
    holds = np.asarray(holds)
    if holds.all():
        return
    first = np.broadcast_to(values, holds.shape)[~holds].flat[0]
    where = f" in {describe_rows(~holds)}" if holds.ndim else ""
    raise DataError(f"{name} must be {requirement}, got {first:g}{where}.")


def require_finite(values: FloatArray, name: str) -> None:
    """Raise if there is a NaN or an infinity."""
    require_all(np.isfinite(values), values, name, "finite (no NaN or infinity)")


def unmasked(value: Any, name: str) -> Any:
    """Return a value without its mask, refusing one in which anything is masked."""
    mask = getattr(value, "mask", None)
    if mask is None or callable(mask):  # A pandas Series has a method of that name.
        return value
    if np.any(mask):
        raise DataError(
            f"{name} has masked values in {describe_rows(np.asarray(mask))}. Leave those rows out."
        )
    return value.unmasked if hasattr(value, "unmasked") else value.filled()


def numbers(value: object, name: str) -> FloatArray:
    """Return a dimensionless input as finite floats."""
    if isinstance(value, int | float) and abs(value) < 1e308:  # Quick, for every fit's options.
        return np.array(float(value))
    if value is None:
        raise DataError(f"{name} must be numbers without a unit, got None.")
    value = unmasked(value, name)
    try:
        if getattr(value, "unit", None) is not None:
            value = u.Quantity(value).to_value(u.one)
        values = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must be numbers without a unit, got {value!r:.80}.") from error
    require_finite(values, name)
    return values


def in_unit(value: object, unit: u.UnitBase, name: str) -> FloatArray:
    """Return a `Quantity` as finite floats in ``unit``, refusing bare numbers."""
    given = unmasked(value, name)
    if not isinstance(given, u.Quantity):
        try:
            given = u.Quantity(given)
        except (TypeError, ValueError) as error:
            raise DataError(
                f"{name} must be a Quantity in {unit} or the like, got {given!r:.80}."
            ) from error
    try:
        # Widened first: converting in single precision would round the data.
        values = np.asarray(given.unit.to(unit, np.array(given.value, dtype=np.float64)))
    except u.UnitsError as error:
        if given.unit == u.one:
            example = "u.deg or u.rad" if unit in (u.deg, u.rad) else f"u.Unit('{unit}')"
            raise DataError(
                f"{name} needs a unit: a bare number is never guessed at. "
                f"Multiply it by the unit that it is in, such as {example}."
            ) from None
        raise DataError(f"{name} must be in {unit} or the like, got {given.unit}.") from error
    require_finite(values, name)
    return values


def quantity(value: object, name: str) -> u.Quantity:
    """Return input that `in_unit` has accepted as a plain `Quantity` of floats, in its own unit."""
    return u.Quantity(unmasked(value, name), dtype=float)


def labels(value: object, name: str) -> NDArray[Any]:
    """Return labels of any type, refusing missing ones: they would all count as one label."""
    values = np.asarray(unmasked(value, name))
    if values.dtype.kind in "fO":
        missing = np.array([x is None or (isinstance(x, Real) and x != x) for x in values.flat])
        if missing.any():
            raise DataError(
                f"{name} has missing values in {describe_rows(missing)}. Give each row a label."
            )
    return values


def positive(value: object, unit: u.UnitBase, name: str) -> FloatArray:
    """Return a `Quantity` as floats in ``unit`` that are above zero."""
    values = in_unit(value, unit, name)
    require_all(values > 0, values, name, "positive")
    return values


def non_negative(value: object, unit: u.UnitBase, name: str) -> FloatArray:
    """Return a `Quantity` as floats in ``unit`` that are zero or more. A bare 0 needs no unit."""
    if isinstance(value, int | float) and value == 0:
        return np.zeros(())
    values = in_unit(value, unit, name)
    require_all(values >= 0, values, name, "zero or positive (not negative)")
    return values


def eccentricities(value: object) -> FloatArray:
    """Return eccentricities of bound orbits."""
    values = numbers(value, "eccentricity")
    require_all((values >= 0) & (values < 1), values, "eccentricity", "at least 0 and below 1")
    return values


def scalar(values: Floats, name: str) -> float:
    """Return the one number in ``values``."""
    if np.ndim(values) != 0:
        raise DataError(f"{name} must be a single value, got shape {np.shape(values)}.")
    return float(values)


def number(value: object, name: str) -> float:
    """Return a dimensionless input as one finite float."""
    return scalar(numbers(value, name), name)


def checked_probability(value: object) -> float:
    """Return the argument ``probability``, which must be above 0 and below 1."""
    share = number(value, "probability")
    require_all(0 < share < 1, share, "probability", "between 0 and 1, such as 0.95")
    return share


def positive_scalar(value: object, unit: u.UnitBase, name: str) -> float:
    """Return a `Quantity` as one float in ``unit`` that is above zero."""
    return scalar(positive(value, unit, name), name)


def non_negative_scalar(value: object, unit: u.UnitBase, name: str) -> float:
    """Return a `Quantity` as one float in ``unit`` that is zero or more."""
    return scalar(non_negative(value, unit, name), name)


def count(value: object, name: str, *, minimum: int = 1) -> int:
    """Return a whole number of at least ``minimum``."""
    if isinstance(value, float) and value.is_integer():  # People write a million as 1e6.
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < minimum:
        raise DataError(f"{name} must be a whole number of at least {minimum}, got {value!r}.")
    return int(value)


def generator(rng: Seed) -> np.random.Generator:
    """Return the generator of a seed, or the generator that was given."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise DataError(
            f"rng must be a whole number from 0, a NumPy Generator or None; got {rng!r:.80}."
        ) from None


def choice(value: object, allowed: Collection[object], name: str) -> None:
    """Raise, listing what is allowed, unless ``value`` is among it."""
    if not (np.isscalar(value) and value in tuple(allowed)):
        raise DataError(f"{name} must be one of {', '.join(map(repr, allowed))}; got {value!r}.")


def instance(value: object, kind: type | tuple[type, ...], name: str, hint: str = "") -> None:
    """Raise unless ``value`` is of the given class; ``hint`` says how to get one."""
    if not isinstance(value, kind):
        wanted = " or ".join(k.__name__ for k in (kind if isinstance(kind, tuple) else (kind,)))
        raise DataError(
            f"{name} must be of type {wanted}, got {type(value).__name__}. {hint}".strip()
        )


def sky_coordinates(value: object, name: str) -> None:
    """Raise unless ``value`` is a ``SkyCoord``."""
    from astropy.coordinates import SkyCoord  # Slow to import, and often not needed.

    instance(value, SkyCoord, name, "Write SkyCoord(ra, dec).")


def same_length(**columns: ArrayLike) -> int:
    """Return the common length of one-dimensional arrays."""
    shapes = {name: np.shape(column) for name, column in columns.items()}
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        found = ", ".join(
            f"{name} has {shape[0] if len(shape) == 1 else f'shape {shape}'}"
            for name, shape in shapes.items()
        )
        raise DataError(f"The arrays must be one-dimensional and of equal length: {found}.")
    return next(iter(shapes.values()))[0]


def broadcast_shape(**values: Any) -> tuple[int, ...]:
    """Return the shape that the named arrays broadcast to."""
    shapes = {name: np.shape(value) for name, value in values.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        found = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise DataError(f"These shapes do not broadcast together: {found}.") from None


def source_identifier(value: object) -> int:
    """Return a source identifier as an exact integer."""
    if isinstance(value, str) and (digits := _DESIGNATION.fullmatch(value)):
        value = int(digits[1])
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise DataError(
            f"source_id must be an integer, got {value!r}. A float or a spreadsheet rounds Gaia's "
            "19 digits: keep it as an integer or as text."
        )
    if not -(2**63) <= value < 2**63:
        raise DataError(f"source_id {value} does not fit in 64 bits.")
    return int(value)


def optional_identifier(value: object) -> int | None:
    """Return the same, or None for none."""
    return None if value is None else source_identifier(value)


def read_only(value: Any) -> Any:
    """Return a copy of an array, `Quantity` or `Time` that cannot be changed in place."""
    copy = value.copy()
    if isinstance(copy, np.ndarray):
        copy.flags.writeable = False
    elif not copy.isscalar:
        copy.writeable = False
    return copy
