"""Asking a server until it answers: signing in, redirects, and which failures to wait out."""

import random
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from time import sleep
from typing import TypeVar
from urllib.parse import urljoin, urlsplit

from gaia_astrom.errors import DataError
from gaia_astrom.io.archive.credentials import Credentials, Secret
from gaia_astrom.io.archive.transport import NoReply, Reply, send

T = TypeVar("T")

_REDIRECTS, _MOST_REDIRECTS = (301, 302, 303, 307, 308), 5
_BUSY_STATUSES, _SIGNED_OUT = (408, 429, 502, 503, 504), (401, 403)
# The archive answers a mistake with HTTP 500 too, and repeating a mistake is useless.
_BUSY_WORDS = re.compile(r"^$|queue|too many (jobs|req|conn)|busy|temporar|try .*later", re.I)
_PAGE = re.compile(rb"\s*<(!doctype )?html", re.IGNORECASE)
_LONGEST_BACKOFF, _LONGEST_WAIT, _WAIT_TO_MENTION = 120, 900, 10  # Seconds.
# Tries of a server that has never answered, and of a request whose replies make no sense.
_FEW_TRIES = 3
_NO_COOKIES = Secret(None)


class RefusalError(ConnectionError):
    """The server understood a request, and will not meet it."""


@dataclass
class Connection:
    """A server, and how patiently to ask it. ``timeout`` replaces each request's own limit."""

    server: str
    retries: int
    timeout: float | None
    progress: bool
    credentials: Credentials | None = None
    _has_answered: bool = False
    #: The cookies of each service, to which one signs in separately.
    _sessions: dict[str, Secret] = field(default_factory=dict)

    def __post_init__(self) -> None:
        scheme, host, _ = _origin(self.server)
        if "@" in str(self.server):  # It would be printed, and name the cache.
            raise DataError("server must hold no name or password: pass those as user.")
        if scheme not in ("http", "https") or not host or re.search(r"[\s?#]", self.server):
            raise DataError(
                f"server must be an address such as https://gea.esac.esa.int/, got {self.server!r}."
            )
        if self.credentials and scheme == "http" and host not in ("localhost", "127.0.0.1", "::1"):
            raise DataError("A password is sent only encrypted: server must begin with https://.")
        self.server = self.server.rstrip("/") + "/"

    def ask(
        self,
        path: str,
        form: dict[str, str] | None,
        read: Callable[[Reply], T],
        *,
        wanted: str,
        seconds: float,
        service: str = "",
    ) -> T:
        """Return what ``read`` makes of the reply. If that raises a `DataError`, ask again."""
        url = self.server + (f"{service}/{path}" if service else path)
        failed = f"The server at {self.server} did not give {wanted}"
        n_tries = n_stalls = n_blank = n_unreadable = 0
        while True:
            reply = self._try(url, service, form, self.timeout or seconds)
            n_tries, wait = n_tries + 1, 0.0
            if isinstance(reply, NoReply):
                n_stalls += reply.timed_out
                cause = reply.cause
            elif reply.status not in (200, 204):
                cause, wait = f"HTTP {reply.status}, {reply.message!r}", reply.retry_after
                if not _is_busy(reply):
                    raise RefusalError(f"{failed}: {cause}.")
            elif _is_blank(reply) and (n_blank := n_blank + 1) < _FEW_TRIES:
                cause = "it hung up without a reply"
            else:
                try:
                    return read(reply)
                except DataError as error:
                    n_unreadable += 1
                    if n_unreadable == _FEW_TRIES or n_tries > self.retries:
                        raise DataError(f"{failed}: its reply cannot be read. {error}") from error
                cause = "its reply cannot be read"
            if wait > _LONGEST_WAIT:
                raise ConnectionError(f"{failed}: {cause}. Try again in {wait / 60:.0f} minutes.")
            is_absent = not self._has_answered and (n_stalls > 1 or n_tries == _FEW_TRIES)
            if is_absent or n_tries > self.retries:
                advice = "Pass a longer timeout=" if n_stalls else "Check the connection"
                tries = f"{n_tries} tries" if n_tries > 1 else "one try"
                raise ConnectionError(f"{failed} in {tries}: {cause}. {advice}, or try later.")
            self._pause(n_tries, wait, cause)

    def _pause(self, n_tries: int, wait: float, cause: str) -> None:
        # At random, so that jobs which failed together do not all return together.
        backoff = min(2 ** (n_tries - 1), _LONGEST_BACKOFF) * random.SystemRandom().uniform(1, 1.25)
        seconds = max(wait, backoff)
        if self.progress and seconds >= _WAIT_TO_MENTION:
            print(f"Waiting {seconds:.0f} s for {self.server}: {cause:.100}", file=sys.stderr)
        sleep(seconds)

    def _try(
        self, url: str, service: str, form: dict[str, str] | None, seconds: float
    ) -> Reply | NoReply:
        """Send a request, signing in first if that is yet to be done, or has lapsed."""
        if service in self._sessions:
            reply = self._follow(url, form, self._sessions[service], seconds)
            if isinstance(reply, NoReply) or reply.status not in _SIGNED_OUT:
                return reply
            del self._sessions[service]
        if self.credentials and (failure := self._sign_in(self.credentials, service, seconds)):
            return failure
        return self._follow(url, form, self._sessions.get(service, _NO_COOKIES), seconds)

    def _sign_in(
        self, account: Credentials, service: str, seconds: float
    ) -> Reply | NoReply | None:
        """Open a session, or return a failure that may pass. The page is never quoted."""
        form: dict[str, str | Secret] = {"username": account.user, "password": account.password}
        reply = send(f"{self.server}{service}/login", form, _NO_COOKIES, seconds)
        if isinstance(reply, NoReply):
            return reply
        self._has_answered = True
        if reply.status in _BUSY_STATUSES:
            return reply._replace(content=b"while signing in")
        if reply.status == 200 and reply.cookies:
            self._sessions[service] = reply.cookies
            return None
        advice = "Check the name and the password."
        if reply.status in _REDIRECTS:
            advice = "A password follows no redirect: if the archive has moved, change server."
        raise ConnectionError(
            f"The server at {self.server} did not sign in {account.user!r:.60} "
            f"(HTTP {reply.status}). {advice}"
        )

    def _follow(
        self, url: str, form: dict[str, str] | None, cookies: Secret, seconds: float
    ) -> Reply | NoReply:
        """Follow redirects. The session's cookies go to this server alone."""
        for _ in range(_MOST_REDIRECTS + 1):
            is_ours = _origin(url) == _origin(self.server)
            reply = send(url, form, cookies if is_ours else _NO_COOKIES, seconds)
            if isinstance(reply, NoReply):
                return reply
            self._has_answered = True
            # Errors quote a page, and a page may come with any status. Data are left as they are.
            if self.credentials and (reply.status >= 300 or _PAGE.match(reply.content)):
                reply = reply._replace(
                    content=self.credentials.password.removed_from(reply.content)
                )
            if reply.status not in _REDIRECTS or not reply.location:
                return reply
            url, form = urljoin(url, reply.location), None if reply.status == 303 else form
        raise ConnectionError(f"The server at {self.server} redirects in a circle. Check server.")


def _origin(url: str) -> tuple[str, str | None, int | None]:
    try:
        parts = urlsplit(str(url))
        return parts.scheme, parts.hostname, parts.port or {"https": 443}.get(parts.scheme, 80)
    except ValueError:
        return "", None, None


def _is_busy(reply: Reply) -> bool:
    if reply.status == 500:
        return bool(reply.retry_after or _BUSY_WORDS.search(reply.message))
    return reply.status in _BUSY_STATUSES


def _is_blank(reply: Reply) -> bool:
    """Tell an empty reply, which means "no data", that could as well be a cut connection."""
    return reply.status == 200 and not reply.content and not reply.is_whole
