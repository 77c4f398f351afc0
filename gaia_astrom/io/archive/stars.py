"""What a user may call a star: an identifier in the release, one in DR3, or a name."""

import re
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

import numpy as np

from gaia_astrom import _validate
from gaia_astrom.errors import DataError

#: One star, or several.
Stars: TypeAlias = int | str | Iterable[int | str]

_DESIGNATION = re.compile(r"(?:Gaia[ _]?)?E?DR(\d)[ _](\S+)", re.IGNORECASE)
# An identifier, several, or what a spreadsheet has made of one.
_NUMBERS = re.compile(r"[-+]?[\d.,; ]+(e[-+]?\d+)?|nan", re.IGNORECASE)
_LONGEST_NAME = 200


class Dr3Source(NamedTuple):
    """An identifier in DR3, when another release is wanted."""

    source_id: int

    def __str__(self) -> str:
        return f"Gaia DR3 {self.source_id}"


#: An identifier in the release that is wanted, one in DR3, or a name.
Star: TypeAlias = int | Dr3Source | str


def release_number(release: str) -> int | None:
    """Return 4 for "Gaia DR4", and for a test release such as "Gaia DR4_INT4"."""
    found = re.search(r"DR(\d)", release, re.IGNORECASE)
    return int(found[1]) if found else None


def is_one_star(stars: object) -> bool:
    """Tell a star from a collection of them."""
    return isinstance(stars, str | bytes) or not np.iterable(stars)


def parse_stars(stars: Stars, release: str) -> list[Star]:
    """Check what the user gave, before anything is asked of a server."""
    if hasattr(stars, "columns") or isinstance(stars, dict):
        raise DataError("Pass a table's column of identifiers or names, and not the whole table.")
    given = [stars] if is_one_star(stars) else stars
    if isinstance(given, set | frozenset):  # Its order differs from one run to the next.
        given = sorted(given, key=str)
    number = release_number(release)
    return [_parse(each, number) for each in given]  # type: ignore[union-attr]


def _parse(star: object, wanted_release: int | None) -> Star:
    if isinstance(star, bytes):  # As FITS tables hold text.
        star = star.decode(errors="replace")
    if not isinstance(star, str):
        return _validate.source_identifier(star)
    text = " ".join(star.split())
    if not text or _NUMBERS.fullmatch(text):
        return _validate.source_identifier(text)
    if designation := _DESIGNATION.fullmatch(text):
        release, source_id = int(designation[1]), _validate.source_identifier(designation[2])
        if release == wanted_release:
            return source_id
        return Dr3Source(source_id) if release == 3 else f"Gaia DR{release} {source_id}"
    if len(text) > _LONGEST_NAME:
        raise DataError(f"{text!r:.60}... is too long for a star's name. Pass several as a list.")
    return text
