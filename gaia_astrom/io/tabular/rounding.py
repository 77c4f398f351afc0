"""Source identifiers that a spreadsheet or a float has rounded, and then written as integers."""

import numpy as np

from gaia_astrom._types import IntArray
from gaia_astrom.errors import DataError, warn

# Gaia's identifiers are multiples of this. They end in a zero one time in five, in two zeros one
# time in 25, and so on.
_GAIA_STEP = 128
_SPREADSHEET_DIGITS, _FLOAT_DIGITS = 15, 17
_POWERS_OF_TEN = 10 ** np.arange(19)
# The log10 of the chance that exact identifiers would look so round.
_DOUBTFUL, _CERTAIN, _CERTAIN_OF_FLOATS = -2, -4, -6
_FIX = (
    "A spreadsheet or a float rounds Gaia's 19 digits, and they cannot be recovered: export the "
    "table again with that column as integers or text, or remove the column."
)


def rounded_error(value: object, column_name: str) -> DataError:
    """Return the error that refuses an identifier."""
    return DataError(
        f"Column {column_name!r} holds {str(value)!r:.60}, which is not an exact source_id. {_FIX}"
    )


def require_unrounded(ids: IntArray, column_name: str, *, warn_of_one: bool = True) -> None:
    """Refuse a whole table's identifiers if they are too round, and warn of a lone round one."""
    ids = np.unique(ids[ids >= _POWERS_OF_TEN[_SPREADSHEET_DIGITS]])
    if not ids.size:
        return
    n_digits = np.searchsorted(_POWERS_OF_TEN, ids, side="right")
    lost = n_digits - _SPREADSHEET_DIGITS
    padded, like_gaia = ids % 10**lost == 0, ids % _GAIA_STEP == 0
    chance = -np.log10(5) * lost[padded].sum()
    # Among Gaia's own, even one that ends in zeros and is no multiple of 128 has been rounded.
    impossible = padded & ~like_gaia & (lost >= 3)
    if impossible.any() and like_gaia[~padded].all():
        raise rounded_error(ids[impossible][0], column_name)
    if (padded.all() and chance < _CERTAIN) or _were_floats(ids, n_digits):
        raise rounded_error(ids[-1], column_name)
    if padded.all() and chance < _DOUBTFUL and warn_of_one:
        warn(
            f"The source_id {ids[-1]} in column {column_name!r} ends in zeros, as one that a "
            f"spreadsheet has rounded to {_SPREADSHEET_DIGITS} digits does. Check it."
        )


def _were_floats(ids: IntArray, n_digits: IntArray) -> bool:
    """Tell identifiers that are all 64-bit floats, written in full or to 17 digits."""
    lost = np.maximum(n_digits - _FLOAT_DIGITS, 0)
    if not (ids % 10**lost).any() and -np.log10(5) * lost.sum() < _CERTAIN_OF_FLOATS:
        return True
    spacing = np.maximum(np.spacing(ids.astype(float)), _GAIA_STEP).astype(np.int64)
    # Simulated identifiers may be only a HEALPix number, and so far rounder than a float's.
    if (ids % spacing).any() or not (ids % (4 * spacing)).any():
        return False
    return bool(np.log10(_GAIA_STEP / spacing).sum() < _CERTAIN_OF_FLOATS)
