"""One HTTP request, within a time limit, and what a reply's status and page say."""

import html
import re
import time
from collections.abc import Mapping
from email.utils import mktime_tz, parsedate_tz
from typing import NamedTuple
from urllib.parse import urlsplit

from gaia_astrom._extras import require
from gaia_astrom._version import __version__
from gaia_astrom.io import limits
from gaia_astrom.io.archive.credentials import Secret

# Where the archive puts its message, in a web page and in a VOTable.
_MESSAGES = (
    re.compile(r"<b>\s*Message:?\s*</b>(.*?)</(?:li|p)>", re.DOTALL | re.IGNORECASE),
    re.compile(r"""<INFO\b[^>]*\bvalue=["']ERROR["'][^>]*>(.*?)</INFO>""", re.DOTALL),
)
_LONGEST_PAGE, _LONGEST_MESSAGE = 2**16, 500


class Reply(NamedTuple):
    """What a server answered. Nothing of the request is kept, since it may hold a password."""

    status: int
    content: bytes
    #: Whether the server marked the end. If it only hung up, the content may have been cut short.
    is_whole: bool
    location: str
    #: The seconds that the server asks us to wait.
    retry_after: float
    cookies: Secret

    def __repr__(self) -> str:
        return f"<Reply {self.status}>"  # A page may quote the request.

    @property
    def message(self) -> str:
        """The server's own words, on one line."""
        return message_in(self.content)


class NoReply(NamedTuple):
    """Why no whole reply came."""

    cause: str
    timed_out: bool = False


def message_in(page: bytes) -> str:
    """Return the message of a page that reports an error, without its markup."""
    text = page[:_LONGEST_PAGE].decode(errors="replace")
    text = next((found[1] for each in _MESSAGES if (found := each.search(text))), text)
    text = re.sub(r"(?is)<(style|script)\b.*?</\1>|<!\[CDATA\[|\]\]>", " ", text)
    words = html.unescape(re.sub(r"<[^<>]*>", " ", text)).split()
    return "".join(filter(str.isprintable, " ".join(words)))[:_LONGEST_MESSAGE]


def send(
    url: str, form: Mapping[str, str | Secret] | None, cookies: Secret, seconds: float
) -> Reply | NoReply:
    """POST a form, or GET without one. No redirect is followed.

    A failure is returned and not raised, because the exceptions of requests hold the request.
    """
    requests = require("requests", extra="archive", purpose="The Gaia archive")
    failures = require("urllib3.exceptions", extra="archive", purpose="The Gaia archive")
    deadline = time.monotonic() + seconds
    too_slow = NoReply(f"it did not answer within {seconds:g} s", timed_out=True)
    # A proxy could read a secret that is sent without encryption, as to this machine it may be.
    private = cookies or any(isinstance(x, Secret) for x in (form or {}).values())
    direct = private and url.startswith("http:")
    try:
        with requests.request(
            "GET" if form is None else "POST",
            url,
            data={name: Secret(value).reveal() for name, value in (form or {}).items()},
            headers={"User-Agent": f"gaia_astrom/{__version__}"}
            | ({"Cookie": cookies.reveal()} if cookies else {}),
            proxies={"no_proxy": urlsplit(url).hostname} if direct else None,
            timeout=seconds,
            stream=True,
            allow_redirects=False,
        ) as response:
            content, headers = bytearray(), response.headers
            while chunk := response.raw.read1(2**20, decode_content=True):
                content += chunk
                if time.monotonic() > deadline:
                    return too_slow
                fix = "Lower batch_size."
                limits.require_within(len(content), limits.MAX_FILE_BYTES, "bytes in a reply", fix)
            return Reply(
                response.status_code,
                bytes(content),
                response.raw.length_remaining is not None or response.raw.chunked,
                headers.get("Location", ""),
                _seconds_until(headers.get("Retry-After", "")),
                Secret("; ".join(f"{each.name}={each.value}" for each in response.cookies)),
            )
    except KeyboardInterrupt as stop:
        raise stop.with_traceback(None) from None  # Without the frames that hold the form.
    except (requests.Timeout, failures.ReadTimeoutError):
        return too_slow
    except (OSError, ValueError, failures.HTTPError) as error:  # ValueError: a bad Location.
        cause: BaseException = error
        while deeper := cause.__cause__ or cause.__context__:
            if not isinstance(deeper, OSError | failures.HTTPError):
                break
            cause = deeper
        route = " through the proxy" if isinstance(error, requests.exceptions.ProxyError) else ""
        return NoReply(f"the connection{route} failed ({cause!s:.200})")


def _seconds_until(retry_after: str) -> float:
    """Read a number of seconds, or a date (RFC 9110, section 10.2.3)."""
    if re.fullmatch(r"\d{1,12}(\.\d+)?", retry_after.strip()):
        return float(retry_after)
    try:
        date = parsedate_tz(retry_after)
        return 0.0 if date is None else max(mktime_tz(date) - time.time(), 0.0)
    except (OverflowError, ValueError):
        return 0.0
