"""From a DR3 identifier or a name to one source of the release, or to the reason why not."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import astropy.units as u
import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.io.archive import sesame
from gaia_astrom.io.archive.cache import Cache
from gaia_astrom.io.archive.stars import Dr3Source, Star, release_number
from gaia_astrom.io.archive.tables import Tables
from gaia_astrom.io.tabular import cells
from gaia_astrom.io.tabular.frame import Frame
from gaia_astrom.io.tabular.layout import Layout, find_layout, role

# A source is taken if it is this close (mas) and this alike (mag), and no other is twice as far.
_DR3_RADIUS, _NAME_RADIUS, _MOST_MAGNITUDES = 500.0, 1000.0, 1.0
# Degrees: farther than Barnard's Star has moved between 2000 and any release's epoch.
_SEARCH_RADIUS = 0.06
_IDS_IN_QUERY, _NEIGHBOURS_SHOWN = 500, 5
_SOURCE_COLUMNS = ("source_id", "ra", "dec", "pmra", "pmdec", "ref_epoch", "phot_g_mean_mag")


class Match(NamedTuple):
    """A star's source. Without one the remark says why; with one, any remark is a warning."""

    source_id: int | None
    remark: str = ""


class _Neighbour(NamedTuple):
    distance: float
    source_id: int
    #: G, or its difference from DR3's.
    magnitude: float


@dataclass(frozen=True)
class Matcher:
    """Finds stars in one release. Only a match that was found is cached."""

    tables: Tables
    release: str
    cache: bool

    def match(
        self, stars: Iterable[Star], claimed: dict[int, Dr3Source] | None = None
    ) -> dict[Star, Match]:
        """Return the match of each distinct star, in their order.

        Two sources of DR3 are two stars, so only the first is given a source that both match.
        ``claimed`` remembers those first ones from one part of a list to the next.
        """
        matches, claimed = self._each_alone(stars), {} if claimed is None else claimed
        for star, (source_id, _) in matches.items():
            if not isinstance(star, Dr3Source) or source_id is None:
                continue
            if (first := claimed.setdefault(source_id, star)) != star:
                matches[star] = Match(
                    None,
                    f"The match of '{star}' in {self.release} is ambiguous: {source_id} is the "
                    f"match of '{first}' too, and may be either star or a blend of them.",
                )
        return matches

    def _each_alone(self, stars: Iterable[Star]) -> dict[Star, Match]:
        identity = (self.tables.connection.server, self.release, *self.tables.names)
        cache = Cache("matches", identity, enabled=self.cache)
        known = {x: Match(x) if isinstance(x, int) else _cached(cache, x) for x in stars}
        in_dr3: dict[Star, int] = {}

        def settle(star: Star, match: Match) -> None:
            known[star] = match
            if match.source_id is not None:
                cache.keep_note(str(star), json.dumps(match))

        for star in [star for star, match in known.items() if match is None]:
            found = self._by_name(star) if isinstance(star, str) else star
            if isinstance(found, Dr3Source):
                in_dr3[star] = found.source_id
            elif isinstance(found, Match):
                settle(star, found)
        waiting = list(in_dr3)
        for start in range(0, len(waiting), _IDS_IN_QUERY):
            batch = waiting[start : start + _IDS_IN_QUERY]
            neighbours = self._dr3_neighbours({in_dr3[star] for star in batch})
            for star in batch:
                settle(star, self._from_dr3(star, neighbours[in_dr3[star]]))
        return {star: match for star, match in known.items() if match is not None}

    def _by_name(self, name: str) -> Match | Dr3Source:
        positions, gaia_ids = sesame.resolve(name, self.tables.connection)
        own, in_dr3 = (sorted(gaia_ids.get(x or 0, ())) for x in (release_number(self.release), 3))
        if not positions:
            return Match(None, f"The name {name!r} is not known to Sesame. Check its spelling.")
        if max(len(positions), len(own), len(own or in_dr3)) > 1:
            listed = [f"{self.release} {x}" for x in own] or [str(Dr3Source(x)) for x in in_dr3]
            listed = listed or [f"one at {ra:.5f} {dec:+.5f}" for ra, dec in positions]
            return Match(
                None,
                f"The name {name!r} is ambiguous: Sesame has several objects for it "
                f"({', '.join(listed):.300}). Pass the identifier of the one that you mean.",
            )
        if own:
            return Match(own[0])
        return Dr3Source(in_dr3[0]) if in_dr3 else self._by_position(name, *positions[0])

    def _by_position(self, name: str, ra: float, dec: float) -> Match:
        circle = f"CIRCLE('ICRS', {ra:.8f}, {dec:.8f}, {_SEARCH_RADIUS})"
        table, condition = self.tables.names.source_table, f"POINT('ICRS', ra, dec), {circle}"
        _, frame = self.tables.select(table, f"1=CONTAINS({condition})", ", ".join(_SOURCE_COLUMNS))
        layout = _layout(frame, table, {column: column for column in _SOURCE_COLUMNS})
        ids = cells.integers(layout.columns["source_id"]).tolist()
        magnitudes = cells.floats(layout.columns["phot_g_mean_mag"]).tolist()
        distances = _distances_in_2000(layout, ra, dec).tolist()
        near = sorted(map(_Neighbour, distances, ids, magnitudes))
        if not _is_clear(near, _NAME_RADIUS):
            return self._unclear(repr(name), near, _NAME_RADIUS, "G")
        return Match(
            near[0].source_id,
            f"Sesame has no Gaia identifier for {name!r}, so it was matched by its position alone, "
            f"to {_described(near[0], 'G')}. Check that this is the star.",
        )

    def _dr3_neighbours(self, dr3_ids: set[int]) -> dict[int, list[_Neighbour]]:
        names = self.tables.names
        listed = ", ".join(map(str, sorted(dr3_ids)))
        _, frame = self.tables.select(names.match_table, f"{names.match_dr3_id} IN ({listed})")
        keys = ("match_dr3_id", "match_id", "match_distance", "match_magnitude")
        layout = _layout(frame, names.match_table, {key: getattr(names, key) for key in keys})
        neighbours: dict[int, list[_Neighbour]] = {each: [] for each in dr3_ids}
        for dr3_id, *row in zip(
            cells.integers(layout.columns["match_dr3_id"]).tolist(),
            np.nan_to_num(layout.values("match_distance", u.mas, u.mas), nan=np.inf).tolist(),
            cells.integers(layout.columns["match_id"]).tolist(),
            cells.floats(layout.columns["match_magnitude"]).tolist(),
            strict=True,
        ):
            if dr3_id not in neighbours:
                raise DataError(f"The archive's cross-match has {dr3_id}, which was not asked for.")
            if row[1] is not None:
                neighbours[dr3_id].append(_Neighbour(*row))
        return {dr3_id: sorted(near) for dr3_id, near in neighbours.items()}

    def _from_dr3(self, star: Star, near: list[_Neighbour]) -> Match:
        if _is_clear(near, _DR3_RADIUS) and not abs(near[0].magnitude) > _MOST_MAGNITUDES:
            return Match(near[0].source_id)
        return self._unclear(repr(str(star)), near, _DR3_RADIUS, "ΔG")

    def _unclear(self, star: str, near: list[_Neighbour], radius: float, magnitude: str) -> Match:
        if not near:
            return Match(None, f"{star} has no counterpart in {self.release}.")
        several = len(near) > 1 and near[1].distance <= 2 * radius
        listed = "; ".join(_described(each, magnitude) for each in near[:_NEIGHBOURS_SHOWN])
        return Match(
            None,
            f"The match of {star} in {self.release} is {'ambiguous' if several else 'doubtful'}. "
            f"Pass the identifier that you mean. The nearest: {listed}.",
        )


def _cached(cache: Cache, star: Star) -> Match | None:
    try:
        source_id, remark = json.loads(cache.note(str(star)))
        return Match(int(source_id), str(remark))
    except (TypeError, ValueError):
        return None


def _layout(frame: Frame, table: str, columns: dict[str, str]) -> Layout:
    present = [column.name for column in frame.columns]
    for key, name in columns.items():
        if name.lower() not in map(str.lower, present):
            fix = f" Say which it is: names={{{key!r}: ...}}." * key.startswith("match_")
            raise DataError(
                f"The archive's {table} has no column {name!r}, but {', '.join(present):.500}.{fix}"
            )
    return find_layout(frame, {key: role(key) for key in columns}, columns)


def _is_clear(near: list[_Neighbour], radius: float) -> bool:
    return sum(each.distance <= 2 * radius for each in near) == 1 and near[0].distance <= radius


def _described(source: _Neighbour, magnitude: str) -> str:
    return f"{source.source_id} at {source.distance:.0f} mas, {magnitude} {source.magnitude:.2f}"


def _distances_in_2000(layout: Layout, ra: float, dec: float) -> FloatArray:
    """Return how far each source was from a position, in mas, by its own proper motion."""
    from astropy.coordinates import angular_separation, offset_by

    place = [layout.values(name, u.deg, u.deg) * u.deg for name in ("ra", "dec")]
    speed = u.mas / u.yr
    east, north = (np.nan_to_num(layout.values(name, speed, speed)) for name in ("pmra", "pmdec"))
    years = 2000.0 - cells.floats(layout.columns["ref_epoch"])
    then = offset_by(*place, np.arctan2(east, north) * u.rad, np.hypot(east, north) * years * u.mas)
    distances = angular_separation(*then, ra * u.deg, dec * u.deg).to_value(u.mas)
    return np.nan_to_num(distances, nan=np.inf)
