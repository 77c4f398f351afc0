"""The sizes past which input is refused, so that a wrong file fails at once and not slowly."""

from gaia_astrom.errors import DataError

#: Bytes in a file that is read whole. One that is streamed has no limit.
MAX_FILE_BYTES = 2**30
#: Bytes in a text table that is read whole, whose cells take some ten times as much memory.
MAX_TEXT_BYTES = 2**28
#: Bytes that one member of a zip or gzip file may unpack to, if it is read whole.
MAX_UNPACKED_BYTES = 2**29
#: How many times its packed size a larger member may be. ESA's tables pack to about a third.
MAX_PACKING_RATIO = 50
#: Bytes of a streamed file that are checked at once. A larger file is not held in memory.
BLOCK_BYTES = 2**21
#: Bytes of a streamed file that are converted at once, and so in one source.
MAX_BATCH_BYTES = 2**24
#: Bytes before the rows of a streamed file, and after them.
MAX_HEADER_BYTES = 2**19
#: Rows held in memory at once. The number of rows in a streamed file has no limit.
MAX_ROWS = 5_000_000
#: Columns in a table.
MAX_COLUMNS = 2_000
#: Cells in a text table.
MAX_TEXT_CELLS = 50_000_000
#: Characters in a line of text.
MAX_LINE_LENGTH = 100_000
#: Characters in a name or a label, such as an instrument's.
MAX_LABEL_LENGTH = 1_000
#: Characters in a column of text, once every cell is as long as the longest, as NumPy makes it.
MAX_PADDED_LENGTH = 2**27
#: Files in a zip file.
MAX_MEMBERS = 100_000
#: Zip and gzip files inside one another.
MAX_NESTING = 2


SPLIT = (
    "Split the file, or convert it to Parquet with each source's rows together, which is streamed."
)


def require_within(size: int, limit: int, what: str, fix: str = SPLIT) -> None:
    """Raise if ``size`` is past ``limit``; ``what`` says what was counted."""
    if size > limit:
        raise DataError(f"Too large: {size:,} {what}, and the limit is {limit:,}. {fix}")


def require_columns(n_columns: int) -> None:
    """Raise if a table is too wide."""
    fix = "Keep only the columns that are needed, with a row for each measurement."
    require_within(n_columns, MAX_COLUMNS, "columns or more", fix)


def require_cells(n_rows: int, n_columns: int) -> None:
    """Raise if a text table has too many cells."""
    require_within(n_rows * n_columns, MAX_TEXT_CELLS, "cells")


def require_even(lengths: list[int], where: str) -> None:
    """Raise if one long text would swell an array of many short ones past the limit."""
    longest = max(lengths, default=0)
    if longest * len(lengths) > max(MAX_PADDED_LENGTH, 4 * sum(lengths)):
        raise DataError(
            f"Too large: {where} has {longest:,} characters, and {len(lengths):,} rows of that "
            f"length are past the limit of {MAX_PADDED_LENGTH:,}. Shorten it."
        )
