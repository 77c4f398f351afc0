"""One product of the DataLink service for many sources: from the cache, or in batches."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeVar

from gaia_astrom.errors import DataError
from gaia_astrom.io.archive.cache import Cache, reply_to_request
from gaia_astrom.io.archive.connection import Connection, RefusalError
from gaia_astrom.io.archive.names import QUOTA_MESSAGE, Names, data_request
from gaia_astrom.io.archive.replies import shows_its_end
from gaia_astrom.io.archive.transport import Reply

T = TypeVar("T")

# The service has been seen to take 1.4 s for each source, on a quiet night.
_SECONDS_FOR_REQUEST, _SECONDS_FOR_SOURCE = 30, 5


class Lack(Enum):
    """Why a source has not come."""

    NO_DATA = "The archive has no {wanted} for {which}."
    UNANSWERED = (
        "The archive sent other sources than were asked for, so it is not known whether it has "
        "{wanted} for {which}. Check release and server, and ask again."
    )

    def message(self, wanted: str, which: object) -> str:
        """Say so of one kind of data, and of some sources."""
        return self.value.format(wanted=wanted, which=which)


@dataclass(frozen=True)
class Product(Generic[T]):
    """A kind of data: the archive's name for it, ours, and how to read a reply."""

    name: str
    description: str
    #: Returns every source of a reply, with its data if it is among those wanted.
    read: Callable[[bytes, Collection[int]], Mapping[int | None, T | None]]


@dataclass
class DataLink:
    """The service. ``batch_size`` shrinks to any quota that it names."""

    connection: Connection
    #: The address as the user wrote it, by which earlier versions named its cached replies.
    server: str
    release: str
    names: Names
    batch_size: int
    cache: bool

    def fetch(self, product: Product[T], ids: list[int]) -> Iterator[T | Lack]:
        """Yield the data of some distinct sources in order, asking only as they are needed."""
        request = data_request([], self.release, product.name, self.names)
        cache = Cache(product.name, (self.connection.server, *request.values()), enabled=self.cache)
        ready = self._from_earlier_version(product, ids) if self.cache else {}
        notes = {each: cache.note(each) for each in ids if each not in ready}
        for position, source_id in enumerate(ids):
            if source_id not in ready and (note := notes[source_id]):
                alike = [each for each in ids[position:] if notes.get(each) == note]
                ready |= self._from_cache(product, cache, note, alike)
                notes |= dict.fromkeys(alike, "")
            if source_id not in ready:
                pending = [x for x in ids[position:] if x not in ready and not notes[x]]
                ready |= self._download(product, cache, pending)
            yield ready.pop(source_id)

    @property
    def _absence_note(self) -> str:
        """Those who sign in may be given sources that others are not."""
        return "no data" + ", even when signed in" * (self.connection.credentials is not None)

    def _from_cache(
        self, product: Product[T], cache: Cache, note: str, ids: list[int]
    ) -> dict[int, T | Lack]:
        if note.startswith(self._absence_note):
            return {each: Lack.NO_DATA for each in ids if cache.is_recent(each)}
        found = _sorted_if_readable(product, cache.reply(note), ids)
        return {each: data for each, data in found.items() if not isinstance(data, Lack)}

    def _from_earlier_version(self, product: Product[T], ids: list[int]) -> dict[int, T | Lack]:
        request = data_request(ids, self.release, product.name, self.names)
        found = _sorted_if_readable(product, reply_to_request(self.server, request), ids)
        return {each: data for each, data in found.items() if data is not Lack.UNANSWERED}

    def _download(
        self, product: Product[T], cache: Cache, pending: list[int]
    ) -> dict[int, T | Lack]:
        """Fetch and keep as many of these sources as one request may have."""
        ids = pending[: self.batch_size]

        def read(reply: Reply) -> tuple[bytes, dict[int, T | Lack]]:
            if not (reply.is_whole or shows_its_end(reply.content)):
                raise DataError(f"It is text that may have been cut short: {reply.message!r:.100}.")
            return reply.content, _sorted(product, reply.content, ids)

        try:
            content, found = self.connection.ask(
                "data",
                data_request(ids, self.release, product.name, self.names),
                read,
                service=self.names.data_service,
                wanted=f"{self.release} {product.description}",
                seconds=_SECONDS_FOR_REQUEST + _SECONDS_FOR_SOURCE * len(ids),
            )
        except RefusalError as error:
            quota = QUOTA_MESSAGE.search(str(error))
            if quota is None or not 0 < int(quota[1]) < len(ids):
                raise
            self.batch_size = int(quota[1])
        else:
            _keep(cache, content, found, self._absence_note)
            return found
        return self._download(product, cache, pending)


def _sorted(product: Product[T], content: bytes, ids: list[int]) -> dict[int, T | Lack]:
    """Return what a reply has for each source that was asked for."""
    held = dict(product.read(content, set(ids)))
    if None in held:
        if len(held) > 1 or len(ids) > 1:
            raise DataError("It does not say which source its rows are of.")
        held = {ids[0]: held[None]}
    # A reply that has strangers is the answer to another question, and shows no absence.
    lack = Lack.NO_DATA if held.keys() <= set(ids) else Lack.UNANSWERED
    return {each: lack if (data := held.get(each)) is None else data for each in ids}


def _sorted_if_readable(product: Product[T], content: bytes, ids: list[int]) -> dict[int, T | Lack]:
    try:
        return _sorted(product, content, ids) if content else {}
    except DataError:
        return {}


def _keep(cache: Cache, content: bytes, found: dict[int, T | Lack], absence_note: str) -> None:
    """Keep a reply, unless it is empty or answers another question."""
    arrived = [each for each, data in found.items() if not isinstance(data, Lack)]
    if arrived and not any(data is Lack.UNANSWERED for data in found.values()):
        cache.keep_reply(content, arrived)
        for source_id in found.keys() - arrived:
            cache.keep_note(source_id, absence_note)
