"""Formal errors by name, and parameters with their errors as rows of a printed table."""

from collections.abc import Iterator, Mapping, Sequence

import astropy.units as u
import numpy as np

from gaia_astrom._display import with_error
from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting.names import Name, parameter_name
from gaia_astrom.model import is_date, unit_of


def parameter_rows(
    names: Sequence[str], values: FloatArray, errors: FloatArray
) -> list[tuple[str, str]]:
    """Return each parameter with its error, as rows of a printed table."""
    rows = []
    for name, value, error in zip(names, values, errors, strict=True):
        unit = "(TCB)" if is_date(name) else unit_of(name)
        text = (
            with_error(value, error, unit) if error else f"{value:.12g} {unit}".strip() + " (fixed)"
        )
        rows.append((name, f"JD {text}" if is_date(name) else text))
    return rows


class Errors(Mapping[Name, u.Quantity]):
    """Formal standard errors by name: ``errors["period"]``, or ``errors["period", k]`` for orbit k.

    An instrument's is ``errors["rv_offset", name]``.
    Each is a ``Quantity``, except that of a pure number, which is a float.
    """

    def __init__(
        self, names: Sequence[str], covariance: FloatArray, instruments: Sequence[str] = ()
    ) -> None:
        self._instruments = instruments
        self._errors = {
            name: error if unit_of(name) is u.one else u.Quantity(error, unit_of(name))
            for name, error in zip(names, np.sqrt(covariance.diagonal()).tolist(), strict=True)
        }

    def __getitem__(self, key: Name) -> u.Quantity:
        try:
            name = parameter_name(key, self._instruments)
        except DataError as error:
            raise KeyError(str(error)) from None
        if name not in self._errors:
            raise KeyError(f"{key!r} is not a parameter of this fit: {', '.join(self._errors)}")
        return self._errors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._errors)

    def __len__(self) -> int:
        return len(self._errors)

    def __repr__(self) -> str:
        return repr(self._errors)
