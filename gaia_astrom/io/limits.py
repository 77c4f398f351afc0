"""The sizes past which input is refused, so that a wrong file fails at once and not slowly."""

from gaia_astrom.errors import DataError

#: Bytes in a file that is read whole, which is any format but Parquet.
MAX_FILE_BYTES = 2**30
#: Bytes in a text table, whose cells take some ten times as much memory.
MAX_TEXT_BYTES = 2**28
#: Bytes that one member of a zip or gzip file may unpack to.
MAX_UNPACKED_BYTES = 2**29
#: Rows held in memory at once. The number of rows in a streamed Parquet file has no limit.
MAX_ROWS = 5_000_000
#: Columns in a table.
MAX_COLUMNS = 2_000
#: Files in a zip file.
MAX_MEMBERS = 100_000
#: Zip and gzip files inside one another.
MAX_NESTING = 2


def require_within(size: int, limit: int, what: str) -> None:
    """Raise if ``size`` is past ``limit``; ``what`` says what was counted."""
    if size > limit:
        raise DataError(
            f"Too large: {size:,} {what}, and the limit is {limit:,}. Split the file, or convert "
            "it to Parquet with each source's rows together, which is streamed."
        )
