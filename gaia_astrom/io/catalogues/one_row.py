"""One star's row of a catalogue, and the numbers in it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom.errors import DataError
from gaia_astrom.io.catalogues.gost import read_gost
from gaia_astrom.io.catalogues.rows import identifiers_and_words
from gaia_astrom.io.documents import Readable
from gaia_astrom.io.tabular.layout import Layout
from gaia_astrom.scanning import Scans

if TYPE_CHECKING:
    from astropy.coordinates import SkyCoord

_IDENTIFIERS_SHOWN = 10


class CatalogueRow:
    """The one row that has the ``wanted`` identifiers, which go by role. None matches any."""

    def __init__(self, layout: Layout, wanted: Mapping[str, int | str | None]) -> None:
        for column in layout.columns.values():
            if isinstance(column.cells, np.ndarray) and column.cells.shape[1:] == (1,):
                column.cells = column.cells[:, 0]  # Some programs write each number as an array.
        held = {
            x: identifiers_and_words(layout.columns[x])[0] for x in wanted if x in layout.columns
        }
        given = {
            name: _validate.source_identifier(x) for name, x in wanted.items() if x is not None
        }
        matches = np.ones(layout.frame.n_rows, bool)
        for name, identifier in given.items():
            if name not in held:
                raise DataError(f"{name}= was given, but the table has no column for it.")
            matches &= (held[name] == identifier).filled(False)
        rows = np.flatnonzero(matches)
        if len(rows) != 1:
            raise _choice_error(len(rows), given, held)
        self.layout = layout.take(rows)
        self.identifiers: dict[str, int | None] = {x: held[x][rows].tolist()[0] for x in held}
        self._n_others = layout.frame.n_rows - 1

    def optional(self, role: str, unit: u.UnitBase = u.one) -> float:
        """Return a number in the catalogue's own unit, or NaN if the row has none."""
        if role not in self.layout.columns:
            return np.nan
        values = self.layout.values(role, unit, unit)
        if unit == u.one:
            del self.layout.read_as[role]
        if len(values) != 1:
            raise DataError(
                f"Column {self.layout.columns[role].name!r} must hold one number a row."
            )
        return float(values[0])

    def number(self, role: str, unit: u.UnitBase = u.one) -> float:
        """Return a number that the row must have."""
        if role not in self.layout.columns:
            raise DataError(f"Found no column for {role}. Name it: columns={{{role!r}: ...}}.")
        if not abs(value := self.optional(role, unit)) < 1e12:
            where = self.layout.columns[role].locate(0)
            raise DataError(f"{role} must be given, and finite, and is not in {where}.")
        return value

    def position(self, ra: str, dec: str) -> "SkyCoord":
        """Return the position in these two roles."""
        from astropy.coordinates import SkyCoord

        latitude = self.number(dec, u.deg)
        _validate.require_all(abs(latitude) <= 90, latitude, dec, "from -90 to 90 deg")
        return SkyCoord(self.number(ra, u.deg), latitude, unit=u.deg)

    def account(self, file: str, layout_name: str) -> dict[str, object]:
        """Return what was taken for what, and what was left out, for ``meta``."""
        record = self.layout.record() | {"file": file, "layout": layout_name}
        rejected = {"of other stars": self._n_others} if self._n_others else {}
        # Thirty lines of units would bury the numbers, so only the names are printed.
        return {
            "tables": [record | {"units": {}, "read_as": record["units"]}],
            "rejected": rejected,
        }


def _choice_error(
    n_found: int, given: Mapping[str, int], held: Mapping[str, np.ma.MaskedArray]
) -> DataError:
    asked = " and ".join(f"{name} {identifier}" for name, identifier in given.items())
    if not held or (given and n_found):
        return DataError(f"There are {n_found} rows of {asked or 'any star'}. Keep only one.")
    name = next(iter(given or held))
    known = held[name].compressed().tolist()
    shown = ", ".join(map(str, known[:_IDENTIFIERS_SHOWN]))
    more = ", ..." * (len(known) > _IDENTIFIERS_SHOWN)
    cause = f"No row has {asked}" if given else "There are several stars"
    return DataError(f"{cause}. Pass as {name} one of these {len(known):,}: {shown}{more}.")


def as_scans(scans: "Scans | Readable | None") -> Scans | None:
    """Return the transits that a caller gave, as they are or as a forecast of GOST."""
    return scans if scans is None or isinstance(scans, Scans) else read_gost(scans)
