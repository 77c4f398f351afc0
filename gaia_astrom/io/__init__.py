"""Files, downloads and the Gaia archive."""

from importlib import import_module
from typing import TYPE_CHECKING

from gaia_astrom.io.archive.client import Archive, query_astrometry
from gaia_astrom.io.archive.download import Download
from gaia_astrom.io.catalogues.companion_velocities import read_companion_rv
from gaia_astrom.io.catalogues.gost import read_gost
from gaia_astrom.io.catalogues.hgca import read_hgca
from gaia_astrom.io.catalogues.nss import iter_nss, read_nss
from gaia_astrom.io.catalogues.nss_acceleration import read_acceleration
from gaia_astrom.io.catalogues.planets import read_known_planets
from gaia_astrom.io.catalogues.relative import read_relative
from gaia_astrom.io.catalogues.stars import read_hosts, read_star_masses
from gaia_astrom.io.catalogues.trilegal import read_trilegal
from gaia_astrom.io.catalogues.velocities import read_rv
from gaia_astrom.io.epochs.readers import iter_astrometry, read_astrometry
from gaia_astrom.io.stored.astrometry import write_astrometry
from gaia_astrom.io.stored.results import read_result, write_result

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.io.archive.cache import cache_folder as cache_folder
from gaia_astrom.io.archive.download import survey_records as survey_records
from gaia_astrom.io.atomic import atomic_file as atomic_file
from gaia_astrom.io.catalogues.gaia_source import SourceRow as SourceRow
from gaia_astrom.io.catalogues.gaia_source import read_source_row as read_source_row
from gaia_astrom.io.catalogues.rows import options_of as options_of
from gaia_astrom.io.documents import ColumnChoice as ColumnChoice
from gaia_astrom.io.documents import Document as Document
from gaia_astrom.io.documents import Readable as Readable
from gaia_astrom.io.documents import UnitChoice as UnitChoice
from gaia_astrom.io.documents import ZipPiece as ZipPiece
from gaia_astrom.io.documents import decoding as decoding
from gaia_astrom.io.documents import files_in as files_in
from gaia_astrom.io.documents import is_parquet_file as is_parquet_file
from gaia_astrom.io.documents import is_table as is_table
from gaia_astrom.io.documents import iter_documents as iter_documents
from gaia_astrom.io.documents import naming_file as naming_file
from gaia_astrom.io.documents import zip_members as zip_members
from gaia_astrom.io.epochs.columns import ReadOptions as ReadOptions
from gaia_astrom.io.epochs.small_files import convert_together as convert_together
from gaia_astrom.io.epochs.stream import Piece as Piece
from gaia_astrom.io.epochs.stream import index_table as index_table
from gaia_astrom.io.epochs.stream import split_parquet as split_parquet
from gaia_astrom.io.epochs.stream import stream_records as stream_records
from gaia_astrom.io.records import SourceRecord as SourceRecord
from gaia_astrom.io.records import failed_record as failed_record
from gaia_astrom.io.records import record_of as record_of
from gaia_astrom.io.records import with_source_id as with_source_id
from gaia_astrom.io.stored.endings import warn_of_ending as warn_of_ending
from gaia_astrom.io.tabular.parquet import import_pyarrow as import_pyarrow

if TYPE_CHECKING:
    from gaia_astrom.io.publication.latex import to_latex
    from gaia_astrom.io.publication.table import to_table
else:  # These need all of inference, which reading a file does without.
    _LAZY = {"to_latex": "latex", "to_table": "table"}

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.publication.{_LAZY[name]}"), name)

    def __dir__() -> list[str]:
        return [*globals(), *_LAZY]


__all__ = [
    "Archive",
    "Download",
    "iter_astrometry",
    "iter_nss",
    "query_astrometry",
    "read_acceleration",
    "read_astrometry",
    "read_companion_rv",
    "read_gost",
    "read_hgca",
    "read_hosts",
    "read_known_planets",
    "read_nss",
    "read_relative",
    "read_result",
    "read_rv",
    "read_star_masses",
    "read_trilegal",
    "to_latex",
    "to_table",
    "write_astrometry",
    "write_result",
]
