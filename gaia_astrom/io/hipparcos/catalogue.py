"""The solutions that the Hipparcos DVD keeps apart from its residuals (van Leeuwen 2007)."""

import math
import re
from typing import NamedTuple, TypeAlias

from gaia_astrom.errors import DataError
from gaia_astrom.io.documents import Readable, iter_documents
from gaia_astrom.observation import AstrometricParameters

# Main_Cat.d has 41 fields, SevenP_Cat.d 19 and NineP_Cat.d 40. Wide numbers may run together.
_LONGEST_SEVEN_PARAMETER_ROW = 19
_NUMBER = re.compile(rb"-?\d+(?:\.\d+)?")
#: The DVD's catalogue files, or one star's parameters.
Catalogue: TypeAlias = Readable | AstrometricParameters | None


class CatalogueSolution(NamedTuple):
    """A catalogue's solution for one star."""

    #: Right ascension and declination at J1991.25, in degrees.
    origin: tuple[float, float] | None
    #: The parallax, then east and north: proper motion, and any acceleration and its rate.
    motion: list[float]


def look_up(catalogue: Catalogue, hip: int) -> CatalogueSolution | None:
    """Return a star's solution from the DVD's catalogues, or from the parameters themselves."""
    if catalogue is None:
        return None
    if isinstance(catalogue, AstrometricParameters):
        return CatalogueSolution(None, catalogue.vector[2:].tolist())
    main, extra = None, []
    row = re.compile(rb"^[ \t]*%d[ \t][^|\n]*$" % hip, re.MULTILINE)
    for document in iter_documents(catalogue):
        if not isinstance(document.content, bytes):
            raise DataError("catalogue must be the DVD's text files, or AstrometricParameters.")
        for line in row.findall(document.content):
            fields = _NUMBER.findall(line)
            if len(fields) < _LONGEST_SEVEN_PARAMETER_ROW - 4:
                continue
            values = [float(field) for field in fields]
            if b"." not in fields[1]:  # The type of solution, where the others have a significance.
                main = values[4:9]
            else:
                extra = values[2:4] if len(fields) <= _LONGEST_SEVEN_PARAMETER_ROW else values[2:6]
    if main is None:
        raise DataError(f"HIP {hip} is not in the catalogue given. Pass the DVD's Main_Cat.d.")
    return CatalogueSolution((math.degrees(main[0]), math.degrees(main[1])), main[2:] + extra)
