"""The epoch astrometry of many stars, fetched as it is used."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import NamedTuple

from gaia_astrom._parallel import progress_bar
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io.archive.datalink import DataLink, Lack, Product
from gaia_astrom.io.archive.matching import Match, Matcher
from gaia_astrom.io.archive.replies import astrometry_in
from gaia_astrom.io.archive.stars import Dr3Source, Star
from gaia_astrom.io.epochs.columns import ReadOptions
from gaia_astrom.io.records import SourceRecord, failed_record
from gaia_astrom.observation import EpochAstrometry

# Stars that are matched and looked for in the cache together. Older caches have 500 a file.
_STARS_IN_HAND = 500
_IDS_SHOWN, _REASONS_SHOWN = 20, 5
_DR3_ADVICE = " An identifier may differ between releases: write one of DR3 as 'Gaia DR3 123'."


class _Arrival(NamedTuple):
    match: Match
    #: None if the star has no match.
    data: SourceRecord | Lack | None


class Download:
    """Epoch astrometry that is fetched while a loop, or `~gaia_astrom.fit_many`, takes it.

    `Archive.download` makes one. It yields an `~gaia_astrom.observation.EpochAstrometry` for each
    source, in the order asked for, and holds only one batch in memory. Each loop starts from the
    first star, and takes from the cache what has come before.

    Stars that give no data are named in a `~gaia_astrom.errors.DataWarning` at the end of a loop.
    In a survey, each is a row with the cause.
    """

    def __init__(self, stars: list[Star], link: DataLink, matcher: Matcher, level: str) -> None:
        self._stars, self._link, self._matcher = list(dict.fromkeys(stars)), link, matcher
        self._options = ReadOptions(level=level)
        self._wanted = f"{link.release} epoch astrometry"

    def __repr__(self) -> str:
        return f"<Download of {self._wanted} for {len(self._stars):,} stars>"

    def __iter__(self) -> Iterator[EpochAstrometry]:
        lacking: dict[Lack, list[int | None]] = {lack: [] for lack in Lack}
        reasons: list[str] = []
        n_good = 0
        for match, data in self._arrivals():
            if data is None:
                reasons.append(match.remark)
            elif isinstance(data, Lack):
                lacking[data].append(match.source_id)
            else:
                try:
                    obs = data.to_astrometry()
                except DataError as error:
                    reasons.append(str(error))
                else:
                    n_good += 1
                    yield obs
        if message := self._account(lacking, reasons):
            if not n_good:
                raise DataError(message)
            warn(message)

    def _records(self, level: str | None) -> Iterator[SourceRecord]:
        """Yield a record for every star. A survey stores them, so none may be left open."""
        if level not in (None, self._options.level):
            raise DataError(f"Pass level={level!r} to Archive.download, which reads the data.")
        for match, data in self._arrivals():
            if data is Lack.UNANSWERED:
                raise DataError(data.message(self._wanted, match.source_id))
            if isinstance(data, Lack):
                yield failed_record(match.source_id, data.message(self._wanted, "this source"))
            else:
                yield failed_record(None, match.remark) if data is None else data

    def _arrivals(self) -> Iterator[_Arrival]:
        link, stars = self._link, self._stars
        read = partial(astrometry_in, options=self._options)
        product = Product(link.names.astrometry, "epoch astrometry", read)
        step, seen = max(_STARS_IN_HAND, link.batch_size), set[int | None]()
        claimed: dict[int, Dr3Source] = {}
        show = link.connection.progress and len(stars) > 1
        with closing(progress_bar(show, total=len(stars), unit="stars")) as bar:
            for start in range(0, len(stars), step):
                matches = self._matcher.match(stars[start : start + step], claimed)
                ids = dict.fromkeys(match.source_id for match in matches.values())
                fetched = link.fetch(product, [x for x in ids if x is not None and x not in seen])
                for star, match in matches.items():
                    if match.source_id is None:
                        yield _Arrival(match, None)
                    elif match.source_id not in seen:  # Two names may be of one source.
                        seen.add(match.source_id)
                        yield _Arrival(match, _labelled(next(fetched), star, match))
                    bar.update()

    def _account(self, lacking: dict[Lack, list[int | None]], reasons: list[str]) -> str:
        """Say which stars gave no data, and why."""
        sentences = []
        for lack, ids in lacking.items():
            if ids:
                listed = ", ".join(map(str, ids[:_IDS_SHOWN])) + ", ..." * (len(ids) > _IDS_SHOWN)
                which = f"{len(ids)} of {len(self._stars)} sources: {listed}"
                advice = _DR3_ADVICE * (lack is Lack.NO_DATA)
                sentences.append(lack.message(self._wanted, which) + advice)
        if reasons and len(self._stars) > 1:
            sentences.append(f"Left out {len(reasons)} of {len(self._stars)} stars.")
        sentences += reasons[:_REASONS_SHOWN]
        if len(reasons) > _REASONS_SHOWN:
            sentences.append("Archive.cross_match lists every match.")
        return " ".join(sentences)


def survey_records(download: Download, level: str | None) -> Iterator[SourceRecord]:
    """Yield a download's records for a survey, whose reader was asked for ``level``."""
    return download._records(level)


def _labelled(data: SourceRecord | Lack, star: Star, match: Match) -> SourceRecord | Lack:
    """Give a record its identifier, the name that it was asked for by, and any doubt of that."""
    if isinstance(data, Lack):
        return data
    meta = data.meta if isinstance(star, int) else data.meta | {"asked_as": str(star)}
    doubts = (*data.doubts, match.remark) if match.remark else data.doubts
    stored = (
        None if data.stored is None else data.stored.replace(source_id=match.source_id, meta=meta)
    )
    return data._replace(source_id=match.source_id, meta=meta, doubts=doubts, stored=stored)
