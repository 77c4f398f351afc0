"""Queries of the archive's tables (IVOA Table Access Protocol 1.1, the synchronous form)."""

from dataclasses import dataclass

from gaia_astrom.errors import DataError
from gaia_astrom.io.archive.connection import Connection
from gaia_astrom.io.archive.names import Names
from gaia_astrom.io.archive.replies import documents_in
from gaia_astrom.io.archive.transport import Reply
from gaia_astrom.io.documents import Document
from gaia_astrom.io.tabular.detect import find_format, only_frame
from gaia_astrom.io.tabular.frame import Frame

_SECONDS = 70  # The service gives up after 60.


@dataclass(frozen=True)
class Tables:
    """The service. Only numbers and checked names are written into a query, and no user's text."""

    connection: Connection
    names: Names

    def select(self, table: str, condition: str, columns: str = "*") -> tuple[Document, Frame]:
        """Return the rows of one of the release's tables that meet a condition."""
        table = f"{self.names.schema}.{table}"
        query = f"SELECT {columns} FROM {table} WHERE {condition}"
        return self.connection.ask(
            "tap/sync",
            {"REQUEST": "doQuery", "LANG": "ADQL", "FORMAT": "votable", "QUERY": query},
            _only_table,
            service=self.names.table_service,
            wanted=f"rows of {table}",
            seconds=_SECONDS,
        )


def _only_table(reply: Reply) -> tuple[Document, Frame]:
    found = list(documents_in(reply.content))
    if len(found) != 1 or find_format(found[0].content) != "votable":
        raise DataError(f"It is not one VOTable, but {reply.message!r:.100}.")
    return found[0]._replace(name="The archive's table"), only_frame(found[0])
