"""The checksums of a FITS file (FITS standard 4.0, section 4.4.2.7 and appendix J)."""

import io

import numpy as np

from gaia_astrom.errors import DataError
from gaia_astrom.io.documents import decoding, quietly

_ALL_ONES = 2**32 - 1
_BLOCK_BYTES = 2880
_OUR_CARD = b"CREATOR = 'gaia_astrom"


def verify_checksums(content: bytes) -> None:
    """Raise if a FITS file of the library's has a header or data that fail their checksums.

    A table that was edited and saved anew has another primary header, and is not verified: astropy
    copies the old checksums into it.
    """
    if _OUR_CARD not in content[:_BLOCK_BYTES]:
        return
    from astropy.io import fits

    with decoding("FITS"), quietly():
        # One by one: a damaged header would send the search for the next to the wrong place.
        for number, hdu in enumerate(fits.open(io.BytesIO(content))):
            place = hdu.fileinfo()
            stored = content[place["hdrLoc"] : place["datLoc"] + place["datSpan"]]
            # The bytes themselves: astropy would sum the header only after repairing it.
            intact = "CHECKSUM" not in hdu.header or _sums_to_zero(stored)
            if not intact or hdu.verify_datasum() == 0:
                raise DataError(
                    f"This file is damaged or truncated: extension {number} does not match its "
                    "checksum. Restore it from a copy, or write it again. If you edited it, renew "
                    "its checksums, as astropy's command fitscheck --write --force does."
                )


def _sums_to_zero(stored: bytes) -> bool:
    """Add 32-bit words in ones' complement, in which a word of all ones is zero."""
    words = np.frombuffer(stored, ">u4", count=len(stored) // 4)
    return int(words.sum(dtype=np.uint64)) % _ALL_ONES == 0
