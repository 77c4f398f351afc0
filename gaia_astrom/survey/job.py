"""What is to be done for every source: the options of `fit_many`, checked once."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from gaia_astrom import _validate
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import MAX_ORBITS, FitSettings, column_unit, solution_row, solve
from gaia_astrom.io import Readable, ReadOptions
from gaia_astrom.observation import AstrometryArrays
from gaia_astrom.survey.columns import TEXT, Column, Schema
from gaia_astrom.survey.masses import mass_columns
from gaia_astrom.survey.star_masses import StarMasses
from gaia_astrom.survey.verdicts import VERDICT_COLUMNS

#: The F2 of a single star's fit below which ``prescreen=True`` skips the search.
DEFAULT_PRESCREEN = 1.0

#: Whether to vet every source, or none, or only the detections.
Vetting = bool | Literal["detected"]

_READER_OPTIONS = tuple(field.name for field in fields(ReadOptions))
_FOR_JOINT_FITS = (
    "rv", "rv_jitter", "rv_trend", "rv_amplitude", "rv_night", "rv_activity", "rv_outliers",
    "frame_prior", "priors",
)  # fmt: skip
_FIT_OPTIONS = tuple(
    field.name for field in fields(FitSettings) if field.name not in _FOR_JOINT_FITS
)
_KINDS = {"b": "bool", "i": "int64", "f": "float64", "U": "string"}


@dataclass(frozen=True, kw_only=True)
class Job:
    """The same for all sources, and all that a worker needs besides them. It pickles."""

    settings: FitSettings
    reader_options: dict[str, Any]
    vet: Vetting
    prescreen: float | None
    masses: StarMasses | None
    schema: Schema

    def describe(self) -> dict[str, Any]:
        """Return all that the rows depend on, as JSON would give it back."""
        described = {name: getattr(self.settings, name) for name in _FIT_OPTIONS}
        described |= vars(ReadOptions(**self.reader_options))
        described |= {"vet": self.vet, "prescreen": self.prescreen}
        described["star_masses"] = self.masses and self.masses.digest()
        return dict(json.loads(json.dumps(described, default=_as_json)))


def restore_options(described: dict[str, Any]) -> tuple[FitSettings, dict[str, Any]]:
    """Return the fit's settings and the reader's options from what `Job.describe` gave."""
    settings: Any = {
        name: tuple(value) if isinstance(value, list) else value
        for name, value in described.items()
        if name in _FIT_OPTIONS
    }
    return FitSettings(**settings), {x: described[x] for x in described if x in _READER_OPTIONS}


def _as_json(value: object) -> object:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)


def split_options(options: dict[str, Any]) -> tuple[FitSettings, dict[str, Any]]:
    """Return the settings of the fits, and the options of the reader."""
    for name in _FOR_JOINT_FITS:
        if options.pop(name, None) is not None:
            kind = "the fit" if name == "priors" else "a joint fit"
            raise DataError(f"{name} is for {kind} of one star. Pass it to fit_orbit.")
    if unknown := [name for name in options if name not in (*_READER_OPTIONS, *_FIT_OPTIONS)]:
        raise TypeError(
            f"Got an unexpected keyword argument {unknown[0]!r}. Besides its own, this function "
            f"takes {', '.join((*_FIT_OPTIONS, *_READER_OPTIONS))}."
        )
    reader_options = {name: x for name, x in options.items() if name in _READER_OPTIONS}
    ReadOptions(**reader_options)
    fit_options = {name: x for name, x in options.items() if name in _FIT_OPTIONS}
    return FitSettings.from_options(**fit_options), reader_options


def make_job(
    options: dict[str, Any],
    *,
    vet: Vetting,
    prescreen: bool | float | None,
    star_masses: Readable | None,
) -> Job:
    """Check the options, so that a mistake in them is one error and not a million rows."""
    settings, reader_options = split_options(options)
    _validate.choice(vet, (True, False, "detected"), "vet")
    masses = None if star_masses is None else StarMasses.read(star_masses)

    schema = {"source_id": Column("int64"), "status": TEXT, **_fit_columns(settings)}
    if masses is not None:
        schema |= mass_columns(_most_orbits(settings))
    if vet:
        schema |= VERDICT_COLUMNS
    return Job(
        settings=settings,
        reader_options=reader_options,
        vet=vet if isinstance(vet, str) else bool(vet),
        prescreen=_threshold(prescreen),
        masses=masses,
        schema=schema | {"warnings": TEXT, "file": TEXT},
    )


def _threshold(prescreen: bool | float | None) -> float | None:
    if prescreen is None or isinstance(prescreen, bool | np.bool_):
        return DEFAULT_PRESCREEN if prescreen else None
    return _validate.number(prescreen, "prescreen")


def _most_orbits(settings: FitSettings) -> int:
    return settings.n_orbits if isinstance(settings.n_orbits, int) else MAX_ORBITS


def _fit_columns(settings: FitSettings) -> dict[str, Column]:
    """Find the columns by fitting noise, so that they are there even if every source fails.

    This also compiles the kernels once, before any thread or worker needs them.
    """
    days, angle, factor, position = np.random.default_rng(0).uniform(-1, 1, (4, 40))
    noise = AstrometryArrays(900 * days, 3 * angle, factor, position, np.ones(40), 0.0)
    noise = noise._replace(colour_factor=np.ones(40))
    widest = replace(
        settings, period_range=(300.0, 900.0), oversample=5.0, n_orbits=_most_orbits(settings)
    )
    return {
        name: Column(_KINDS[np.asarray(value).dtype.kind], str(column_unit(name) or ""))
        for name, value in solution_row(solve(noise, widest)).items()
    }
