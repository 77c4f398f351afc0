"""What the archive calls things. DR4's names are second-hand, so users can replace any of them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from gaia_astrom import _validate
from gaia_astrom.errors import DataError

ESA_ARCHIVE = "https://gea.esac.esa.int/"
#: Sources in one request, for those who are not signed in and for those who are.
ANONYMOUS_QUOTA, SIGNED_IN_QUOTA = 50, 5000
#: How the archive refuses more: "Maximum number of Source Ids reached (max: 50, found: 51)".
QUOTA_MESSAGE = re.compile(r"Maximum number of .*?\bmax: *(\d+)", re.IGNORECASE)


class Names(NamedTuple):
    """The keys of ``Archive(names=...)``, and their usual values."""

    data_service: str = "data-server"
    table_service: str = "tap-server"
    # DataLink's parameters.
    astrometry: str = "EPOCH_ASTROMETRY"
    velocities: str = "EPOCH_PARAMETERS_RVS_SINGLE"
    structure: str = "DATAMODEL_GAIA"
    format: str = "votable"
    # Tables. By default the schema is the release's name: gaiadr4 for "Gaia DR4".
    schema: str = ""
    source_table: str = "gaia_source"
    orbit_table: str = "nss_two_body_orbit"
    match_table: str = "dr3_neighbourhood"
    # The columns of the cross-match.
    match_dr3_id: str = "dr3_source_id"
    match_id: str = "source_id"
    match_distance: str = "angular_distance"
    match_magnitude: str = "magnitude_difference"


def archive_names(release: str, changes: Mapping[str, str] | None) -> Names:
    """Return the names for a release, with a user's changes."""
    _validate.instance({} if changes is None else changes, Mapping, "names")
    for key, name in (changes or {}).items():
        _validate.choice(key, Names._fields, "Each key of names")
        # They are written into addresses and queries.
        pattern = r"\w[\w-]*(/[\w-]+)*" if key.endswith("_service") else r"[A-Za-z]\w*"
        if not isinstance(name, str) or not re.fullmatch(pattern, name, re.ASCII):
            raise DataError(f"names[{key!r}] must be one plain name, got {name!r:.60}.")
    schema = re.sub(r"\W", "", release, flags=re.ASCII).lower()
    return Names(**{"schema": schema, **(changes or {})})


def data_request(ids: list[int], release: str, product: str, names: Names) -> dict[str, str]:
    """Return DataLink's parameters, as astroquery's ``Gaia.load_data`` sends them."""
    return {
        "ID": ",".join(map(str, ids)),
        "RELEASE": release,
        "RETRIEVAL_TYPE": product,
        "DATA_STRUCTURE": names.structure,
        "FORMAT": names.format,
        "VALID_DATA": "false",
        "USE_ZIP_ALWAYS": "true",
    }
