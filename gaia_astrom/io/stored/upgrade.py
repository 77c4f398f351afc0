"""From an object's fields as a file of any version has them, to those that today's code needs."""

from collections.abc import Callable

from gaia_astrom._version import __version__
from gaia_astrom.errors import DataError
from gaia_astrom.io.stored.schema import Fields, stored_class

#: By class and version: what converts the fields of earlier files, if that version changed their
#: meaning or their layout. The class's ``since`` is then raised to it. A new field needs no step.
STEPS: dict[tuple[str, int], Callable[[Fields], Fields]] = {}


def upgrade(name: str, fields: Fields, version: int) -> Fields:
    """Return all the fields of one object of a tree, read from a file of this version."""
    stored = stored_class(name)
    for later in range(version + 1, stored.since + 1):
        if step := STEPS.get((name, later)):
            fields = step(fields)
    if unknown := sorted(fields.keys() - stored.versions.keys()):
        raise DataError(
            f"This file's {name} has a field {unknown[0]!r:.60}, which gaia_astrom {__version__} "
            "does not know. If a newer version wrote it, upgrade."
        )
    return {field: added.default for field, added in stored.added.items()} | fields
