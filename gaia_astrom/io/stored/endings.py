"""What the ending of a name leads people and programs to expect."""

from pathlib import Path

from gaia_astrom._types import FilePath
from gaia_astrom.errors import warn

_ENDINGS = {
    "FITS": ".fits .fit .fts",
    "ECSV": ".ecsv",
    "Parquet": ".parquet .parq .pq",
    "text": ".csv .tsv .txt .dat .tbl .rdb .tex .html .json .yaml .yml",
    "VOTable": ".xml .vot .votable",
    "HDF5 or netCDF": ".h5 .hdf5 .hdf .nc",
    "ASDF": ".asdf",
    "pickle": ".pkl .pickle",
    "NumPy": ".npy .npz",
    "spreadsheet": ".xlsx .xls .ods",
    "compressed": ".gz .bz2 .xz .zip .fz",
    "picture": ".png .pdf .svg .jpg .jpeg .eps",
}
_FORMATS = {ending: form for form, endings in _ENDINGS.items() for ending in endings.split()}


def warn_of_ending(path: FilePath, form: str, advice: str) -> None:
    """Warn if a name promises another format than ``form``, in which it is being written."""
    ending = Path(path).suffix.lower()
    if _FORMATS.get(ending, form) != form:
        warn(
            f"{Path(path).name} is written as {form}, although {ending} is the ending of "
            f"{_FORMATS[ending]} files. {advice}"
        )
