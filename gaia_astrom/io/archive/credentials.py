"""A user's name and password, from wherever they are given."""

import getpass
import html
import json
import os
import sys
from pathlib import Path
from typing import NamedTuple, NoReturn
from urllib.parse import quote, quote_plus

from gaia_astrom._types import FilePath
from gaia_astrom.errors import DataError


class Secret:
    """Text that is never printed or pickled, even by a traceback that shows variables."""

    __slots__ = ("_text",)

    def __init__(self, text: object) -> None:
        self._text: object = text._text if isinstance(text, Secret) else text

    def reveal(self) -> bytes:
        """Return the text, as it is sent. Pass it straight on, and keep it in no variable."""
        text = self._text
        return text if isinstance(text, bytes) else str(text).encode(errors="surrogateescape")

    def removed_from(self, page: bytes) -> bytes:
        """Return a server's page without the text, however that is escaped."""
        plain = self.reveal()
        text = plain.decode(errors="replace")
        in_addresses = quote_plus(plain), quote(plain), quote(plain, safe="")
        for form in (*in_addresses, html.escape(text), json.dumps(text)[1:-1]):
            page = page.replace(form.encode(), b"***")
        return page.replace(plain, b"***")

    def __bool__(self) -> bool:
        return bool(self._text)

    def __repr__(self) -> str:
        return "<hidden>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("An Archive that signs in cannot be saved or sent: make one there.")


class Credentials(NamedTuple):
    """An account at the archive."""

    user: str
    password: Secret


def find_credentials(
    user: str | None, password: Secret, file: FilePath | None
) -> Credentials | None:
    """Return the account to sign in with, or None to stay anonymous."""
    if file is not None:
        if user is not None or password:
            raise DataError("Pass credentials_file, or user and password, but not both.")
        return _from_file(Path(file).expanduser())
    if user is None:
        if password:
            raise DataError("A password needs the account's name too: pass it as user.")
        return None
    if not isinstance(user, str) or not user.strip():
        raise DataError("user must be the name of an account at the archive.")
    password = password or Secret(os.environ.get("GAIA_ASTROM_PASSWORD"))
    if not password and ("ipykernel" in sys.modules or (sys.stdin and sys.stdin.isatty())):
        password = Secret(getpass.getpass(f"Password of {user} at the archive: "))
    if not password:
        raise DataError(
            f"There is no password for {user!r:.60}. Set GAIA_ASTROM_PASSWORD, or pass a file "
            "with the name on one line and the password on the next as credentials_file."
        )
    return Credentials(user.strip(), password)


def _from_file(path: Path) -> Credentials:
    """Read the two lines that astroquery's ``credentials_file`` has."""
    lines = [Secret(x.strip()) for x in path.read_text("utf-8-sig", "replace").splitlines()]
    lines = [line for line in lines if line]
    if len(lines) != 2:
        raise DataError(f"{path} must have two lines: the account's name, and its password.")
    return Credentials(lines[0].reveal().decode(), lines[1])
