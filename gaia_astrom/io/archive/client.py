"""The Gaia archive, as users call it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.archive.connection import Connection
from gaia_astrom.io.archive.credentials import Secret, find_credentials
from gaia_astrom.io.archive.datalink import DataLink, Lack, Product
from gaia_astrom.io.archive.download import Download
from gaia_astrom.io.archive.matching import Matcher
from gaia_astrom.io.archive.names import (
    ANONYMOUS_QUOTA,
    ESA_ARCHIVE,
    SIGNED_IN_QUOTA,
    archive_names,
)
from gaia_astrom.io.archive.replies import velocities_in
from gaia_astrom.io.archive.stars import Stars, is_one_star, parse_stars, release_number
from gaia_astrom.io.archive.tables import Tables
from gaia_astrom.io.catalogues.nss import read_nss
from gaia_astrom.io.catalogues.velocities import read_rv
from gaia_astrom.observation import CatalogueOrbit, EpochAstrometry, RadialVelocities

if TYPE_CHECKING:
    from astropy.table import Table

# Some 25 MB, and minutes. Larger batches are no faster, and lose more to a failure.
_SIGNED_IN_BATCH = 250


class Archive:
    """ESA's Gaia archive, or a mirror of it. This needs the ``archive`` extra.

    Nothing is sent until something is asked for that is not in the cache. A star is given as its
    identifier in ``release``, as ``"Gaia DR3 123"``, or by a name such as ``"HD 114762"``.
    :doc:`/howto/archive` has the rules, and says what has not met the real service.

    Parameters
    ----------
    release : str, optional
        The archive's name for the data release.
    server : str, optional
        The address of the archive or of a mirror, with any path. Proxies are taken from
        ``$https_proxy`` and ``$no_proxy``.
    user : str, optional
        An account to sign in with, which allows larger requests.
    password : str, optional
        By default ``$GAIA_ASTROM_PASSWORD``, or else it is asked for in a terminal or a notebook.
    credentials_file : path, optional
        Instead of those two, a file with the name on one line and the password on the next.
    cache : bool, optional
        Whether to keep sources on disk and use them again, in ``$GAIA_ASTROM_CACHE`` or else
        ``~/.cache/gaia_astrom``. This is what lets a download resume.
    timeout : float or Quantity, optional
        The seconds allowed for one request. By default 30, and 5 more for each source in it.
    retries : int, optional
        How often to repeat a request that may yet succeed, after 1, 2, 4, ... seconds or as long
        as the server asks.
    batch_size : int, optional
        Sources in one request: by default 50, or 250 if signed in. It shrinks to any quota that
        the server names.
    progress : bool, optional
        Show a bar in a terminal or a notebook, and mention long waits on standard error.
    names : dict, optional
        Replacements for :ref:`the names of products, tables and columns <archive-names>`.
    """

    _title = "Archive"

    def __init__(
        self,
        *,
        release: str = "Gaia DR4",
        server: str = ESA_ARCHIVE,
        user: str | None = None,
        password: str | Secret | None = None,
        credentials_file: FilePath | None = None,
        cache: bool = True,
        timeout: float | u.Quantity | None = None,
        retries: int = 6,
        batch_size: int | None = None,
        progress: bool = True,
        names: Mapping[str, str] | None = None,
    ) -> None:
        password = Secret(password)  # First, or a traceback could show it.
        _validate.instance(release, str, "release", "An example is 'Gaia DR4'.")
        known_as = archive_names(release, names)
        if timeout is not None:
            if not isinstance(timeout, u.Quantity):
                timeout = _validate.number(timeout, "timeout") * u.s
            timeout = _validate.positive_scalar(timeout, u.s, "timeout")
        retries = _validate.count(retries, "retries", minimum=0)
        account = find_credentials(user, password, credentials_file)
        if batch_size is None:
            batch_size = _SIGNED_IN_BATCH if account else ANONYMOUS_QUOTA
        batch_size = min(_validate.count(batch_size, "batch_size"), SIGNED_IN_QUOTA)
        connection = Connection(server, retries, timeout, progress, account)
        who = account.user if account else "anonymous"
        self._release, self._title = release, f"Archive of {release} at {connection.server}, {who}"
        self._link = DataLink(connection, server, release, known_as, batch_size, cache)
        self._tables = Tables(connection, known_as)
        self._matcher = Matcher(self._tables, release, cache)

    def __repr__(self) -> str:
        return f"<{self._title}>"

    def astrometry(
        self, stars: Stars, *, level: str = "transit"
    ) -> EpochAstrometry | list[EpochAstrometry]:
        """Fetch the epoch astrometry of one star, or of as many as fit in memory.

        Parameters
        ----------
        stars : int or str, or a sequence of them
        level : {"transit", "ccd"}, optional
            As for `read_astrometry`.

        Returns
        -------
        EpochAstrometry, or a list of them
            As for `query_astrometry`.
        """
        found = list(self.download(stars, level=level))
        return found[0] if is_one_star(stars) else found

    def download(self, stars: Stars, *, level: str = "transit") -> Download:
        """Prepare to fetch the epoch astrometry of any number of stars, as it is used.

        Parameters
        ----------
        stars, level
            As for `astrometry`.

        Returns
        -------
        Download
            For a loop, or for `~gaia_astrom.fit_many`.
        """
        return Download(parse_stars(stars, self._release), self._link, self._matcher, level)

    def velocities(self, star: int | str, **options: Any) -> RadialVelocities:
        """Fetch a star's epoch radial velocities, which Gaia has for G_RVS up to 14.

        Parameters
        ----------
        star, **options
            One star, and the options of `read_rv`.

        Returns
        -------
        RadialVelocities
            The valid ones, for the ``rv`` of `~gaia_astrom.fit_orbit`.
        """
        source_id = self.source_id(star)
        product = Product(self._link.names.velocities, "epoch velocities", velocities_in)
        (found,) = self._link.fetch(product, [source_id])
        if isinstance(found, Lack):
            why = " They exist for G_RVS up to 14, and apart for double lines."
            message = found.message(f"{self._release} {product.description}", f"source {source_id}")
            raise DataError(message + why * (found is Lack.NO_DATA))
        return read_rv(found._replace(name="The archive's reply"), star=source_id, **options)

    def orbit(self, star: int | str, **options: Any) -> CatalogueOrbit:
        """Fetch a star's astrometric orbit from the release's ``nss_two_body_orbit``.

        Parameters
        ----------
        star, **options
            One star, and the options of `read_nss`.

        Returns
        -------
        CatalogueOrbit
        """
        source_id, table = self.source_id(star), self._tables.names.orbit_table
        document, frame = self._tables.select(table, f"source_id = {source_id}")
        if not frame.n_rows:
            raise DataError(f"{self._release} has no row in {table} for source {source_id}.")
        release = {3: "DR3", 4: "DR4"}.get(release_number(self._release) or 0)
        return read_nss(document, source_id=source_id, **{"release": release, **options})

    def source_id(self, star: int | str) -> int:
        """Return a star's identifier in this release.

        Parameters
        ----------
        star : int or str

        Returns
        -------
        int

        Raises
        ------
        DataError
            If there is no match, or an ambiguous one. The message lists the candidates.
        """
        if not is_one_star(star):
            raise DataError(f"Pass one star, and not a {type(star).__name__}.")
        (match,) = self._matcher.match(parse_stars(star, self._release)).values()
        if match.source_id is None:
            raise DataError(match.remark)
        if match.remark:
            warn(match.remark)
        return match.source_id

    def cross_match(self, stars: Stars) -> "Table":
        """Find the identifiers of many stars in this release.

        Parameters
        ----------
        stars : int or str, or a sequence of them

        Returns
        -------
        Table
            A row for each star given: ``star``, its ``source_id`` (masked if there is no clear
            match), and a ``remark`` that gives the reason or any doubt.
        """
        from astropy.table import Table

        parsed = parse_stars(stars, self._release)
        found = self._matcher.match(parsed)
        ids = [found[star].source_id for star in parsed]
        masked = np.ma.array([x or 0 for x in ids], np.int64, mask=[x is None for x in ids])
        remarks = np.array([found[star].remark for star in parsed], str)
        names = np.array([str(star) for star in parsed], str)
        return Table({"star": names, "source_id": masked, "remark": remarks})


def query_astrometry(
    source_id: Stars,
    *,
    level: str = "transit",
    release: str = "Gaia DR4",
    cache: bool = True,
    server: str = ESA_ARCHIVE,
    password: str | Secret | None = None,
    **options: Any,
) -> EpochAstrometry | list[EpochAstrometry]:
    """Fetch epoch astrometry from the Gaia archive. This needs the ``archive`` extra.

    A call that is stopped continues from the cache when it is repeated.

    Parameters
    ----------
    source_id : int or str, or a sequence of them
        Identifiers in that release, those of DR3 written as ``"Gaia DR3 123"``, or names such as
        ``"HD 114762"``.
    level : {"transit", "ccd"}, optional
        As for `read_astrometry`.
    release, cache, server, password : optional
        As for `Archive`.
    **options
        The other arguments of `Archive`, such as ``user``, ``timeout`` and ``progress``.

    Returns
    -------
    EpochAstrometry, or a list of them
        In the order asked for, each source once. ``meta["asked_as"]`` has the name or the DR3
        identifier. Stars with no clear match or no usable data are left out of a list, with a
        `DataWarning` that names them.

    Raises
    ------
    DataError
        If none of the stars gives data, or the archive's reply is damaged.
    ConnectionError
        If the archive cannot be reached, or refuses the request.

    See Also
    --------
    Archive.download : more stars than fit in memory, and surveys.
    """
    password = Secret(password)  # First, or a traceback could show it.
    archive = Archive(release=release, cache=cache, server=server, password=password, **options)
    return archive.astrometry(source_id, level=level)
