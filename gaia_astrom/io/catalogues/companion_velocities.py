"""Tables of a companion's radial velocities."""

from collections.abc import Mapping
from contextlib import suppress

from astropy.units import UnitBase

from gaia_astrom import _validate
from gaia_astrom.errors import DataError, withheld_warnings
from gaia_astrom.io.catalogues.rv_columns import ORBITIZE, velocity_layout
from gaia_astrom.io.catalogues.rv_doubts import OF_COMPANION
from gaia_astrom.io.catalogues.velocities import names_files, read_rv
from gaia_astrom.io.documents import (
    ColumnChoice,
    Readable,
    UnitChoice,
    iter_documents,
    naming_file,
)
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.detect import read_frames
from gaia_astrom.io.tabular.frame import Frame
from gaia_astrom.io.tabular.names import bare_name
from gaia_astrom.observation import CompanionVelocities


def read_companion_rv(
    source: Readable,
    *,
    companion: int | None = None,
    relative_to: str | None = None,
    instrument: str | None = None,
    star: str | int | None = None,
    columns: ColumnChoice = None,
    units: UnitChoice | str | UnitBase = None,
    time_format: str | None = None,
    time_scale: str | None = None,
) -> CompanionVelocities:
    """Read the radial velocities of a companion: a binary's second lines, or a planet's own.

    Parameters
    ----------
    source : path, open file, table, or a list or dict of them
        Anything that `read_rv` takes. A column named like ``rv2`` or ``rv_b`` is preferred.
    companion : int, optional
        Which one, from 0: the index into a fit's orbits. In orbitize!'s tables that is ``object``
        less one, and by default the only one with velocities. Elsewhere the default is 0.
    relative_to : {"instrument", "star", "barycentre"}
        See `~gaia_astrom.observation.CompanionVelocities`. Only orbitize!'s tables, which count
        from the barycentre, need not be told.
    star : str or int, optional
        Whose rows to take, such as ``"B"``, if the table has a column of stars or components.
    instrument, columns, units, time_format, time_scale : optional
        As for `read_rv`. For double lines, give the instruments the names that the star's have.

    Returns
    -------
    CompanionVelocities
    """
    documents = list(iter_documents(list(source.values()) if names_files(source) else source))
    frames = []
    for document in documents:
        with naming_file(document.name):
            frames += read_frames(document)
    number = None if companion is None else _validate.count(companion, "companion", minimum=0)
    bodies = [x for frame in frames if (x := _orbitize_bodies(frame, columns)) is not None]
    if bodies:
        star = _only_body(set().union(*bodies), number) if star is None else star
        body = _validate.count(cells.number_or_nan(str(star)), "star, a companion's object,")
        number = body - 1 if number is None else number
    if relative_to is None and len(bodies) < len(frames):
        raise DataError(
            "Say what the velocities count from: relative_to='instrument' for double lines, which "
            "share the zero points of the star's velocities, or else 'star' or 'barycentre'."
        )
    rows = read_rv(
        source if names_files(source) else documents,
        instrument=instrument,
        star=star,
        columns=_with_second_lines(frames, columns),
        units=units,
        time_format=time_format,
        time_scale=time_scale,
    )
    with withheld_warnings():  # They have just been given.
        return CompanionVelocities(
            time=rows.time,
            velocity=rows.velocity,
            velocity_error=rows.velocity_error,
            instrument=rows.instrument,
            companion=number or 0,
            relative_to=relative_to or "barycentre",
            meta=rows.meta,
        )


def _orbitize_bodies(frame: Frame, columns: ColumnChoice) -> set[int] | None:
    """Return the objects that have velocities, if the table is in orbitize!'s layout."""
    with suppress(DataError), withheld_warnings():  # read_rv will say what is wrong.
        layout, convention = velocity_layout(frame, columns, None)
        if convention.name == ORBITIZE and "star" in layout.columns:
            bodies = cells.floats(layout.columns["star"])
            measured = abs(cells.floats(layout.columns["velocity"])) >= 0
            for kinds in (x for x in layout.unused if bare_name(x.name) == "quanttype"):
                measured &= cells.labels(kinds) == "rv"
            return {int(body) for body in bodies[measured & (bodies >= 0)]}
    return None


def _only_body(bodies: set[int], companion: int | None) -> int:
    companions = sorted(body - 1 for body in bodies - {0})
    if not companions:
        raise DataError("The table has no velocity of a companion. read_rv reads the star's.")
    if companion in companions or (companion is None and len(companions) == 1):
        return 1 + (companions[0] if companion is None else companion)
    raise DataError(
        f"The table has velocities of the companions {companions}, numbered as its objects less "
        "one. Pass one of them as companion=. To number it anew, give its object as star= too."
    )


def _with_second_lines(frames: list[Frame], columns: ColumnChoice) -> ColumnChoice:
    """Choose the column that is named like a companion's velocities, if every table has it."""
    if not isinstance(columns, Mapping | None) or "velocity" in (columns or {}):
        return columns
    named = {
        tuple(x.name for x in frame.columns if OF_COMPANION.fullmatch(bare_name(x.name)))
        for frame in frames
    }
    if len(named) == 1 and len(names := named.pop()) == 1:
        return {**(columns or {}), "velocity": names[0]}
    return columns
