"""One pass over a survey's stars, for its candidates, its reach, or both."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._types import FloatArray, IntArray, Seed
from gaia_astrom.errors import DataError, warn
from gaia_astrom.fitting import DETECTION_THRESHOLD, FitSettings
from gaia_astrom.io import Readable, SourceRecord, with_source_id
from gaia_astrom.population.reach import Grid, Histograms, Reach
from gaia_astrom.population.stars import N_DRAWS, QuietStar, Searched
from gaia_astrom.survey import Runner, Sources, StarMasses, guarded, split_options

#: How many stars are kept, to inject companions into.
N_KEPT = 500


class Kept(NamedTuple):
    """A star whose ``rank`` is random, and the lower the more of the grid it could show."""

    rank: float
    star: QuietStar
    reach: Reach


class Found(NamedTuple):
    """A candidate, with the rows of `Searched.draws`."""

    source_id: int
    false_alarm_probability: float
    star_mass: float
    metallicity: float
    draws: FloatArray


class Entry(NamedTuple):
    """What one source adds to a census. One that is not listed, or has a fault, is left out."""

    source_id: int | None
    is_listed: bool = True
    fault: str = ""
    doubt: str = ""
    has_signal: bool = False
    found: Found | None = None
    kept: Kept | None = None


@dataclass
class Census:
    """The sum of some entries. Faults and doubts are counted, with the first in the alphabet."""

    n_stars: int = 0
    n_unlisted: int = 0
    n_with_signal: int = 0
    n_failed: int = 0
    n_doubted: int = 0
    faults: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    found: list[Found] = field(default_factory=list)
    kept: list[Kept] = field(default_factory=list)
    histograms: Histograms = field(default_factory=Histograms)

    def add(self, other: "Census") -> None:
        """Take in another part of the survey."""
        for name in (x.name for x in fields(self) if x.name != "histograms"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.faults, self.doubts = sorted(self.faults)[:1], sorted(self.doubts)[:1]
        self.kept = sorted(self.kept, key=lambda x: x.rank)[:N_KEPT]
        self.histograms.add(other.histograms)

    def report(self, n_absent: int) -> None:
        """Say which sources were left out or doubted, and refuse a survey with none left."""
        said = []
        if self.n_unlisted:
            said.append(f"{self.n_unlisted:,} sources are not in stars, and are left out.")
        if self.n_failed:
            said.append(
                f"{self.n_failed:,} sources or files failed, and are left out. {self.faults[0]}"
            )
        if not self.n_stars:
            advice = " Check that stars has the identifiers of the same release, with all digits."
            raise DataError(
                " ".join(["No star was searched.", *said]) + advice * bool(self.n_unlisted)
            )
        if self.n_doubted:
            said.append(f"{self.n_doubted:,} sources have warnings. {self.doubts[0]}")
        if n_absent > 0:
            said.append(
                f"{n_absent:,} of the stars are not among the sources, so rates are for the "
                f"{self.n_stars:,} that were searched. Give those without a signal too."
            )
        for message in said:
            warn(message)


@dataclass(frozen=True)
class Search:
    """How every star is searched, and what is wanted of it. It pickles."""

    stars: StarMasses
    settings: FitSettings
    reader_options: dict[str, Any]
    false_alarm_probability: float | None
    seed: int
    #: Where the selection is wanted, if it is.
    grid: Grid | None = None
    with_candidates: bool = True

    @classmethod
    def checked(
        cls,
        stars: Readable,
        options: dict[str, Any],
        false_alarm_probability: float | None,
        rng: Seed,
        by_metallicity: bool,
    ) -> Self:
        """Check a user's arguments."""
        settings, reader_options = split_options(options)
        if settings.n_orbits != 1 or settings.radial_velocity is not None:
            raise DataError("Rates count one orbit a star: leave out n_orbits and radial_velocity.")
        chance = false_alarm_probability
        if chance is not None:
            name = "false_alarm_probability"
            chance = _validate.number(chance, name)
            allowed = "positive, and 0.001 or less"
            _validate.require_all(0 < chance <= DETECTION_THRESHOLD, chance, name, allowed)
        masses = StarMasses.read(stars, with_metallicity=by_metallicity)
        seed = int(_validate.generator(rng).integers(2**63))
        return cls(masses, settings, reader_options, chance, seed)

    def threshold(self, census: Census) -> float:
        """Return the false-alarm probability of a candidate: by default, one in the survey."""
        automatic = float(f"{min(DETECTION_THRESHOLD, 1 / census.n_stars):.1g}")
        return self.false_alarm_probability or automatic

    def describe(self, census: Census) -> str:
        """Return all that decides what is a candidate."""
        usual = vars(FitSettings.from_options())
        changed = [f", {name}={x}" for name, x in vars(self.settings).items() if x != usual[name]]
        return (
            f"fit_orbit and vet on {census.n_stars:,} stars, with "
            f"false_alarm_probability={self.threshold(census):g}{''.join(changed)}"
        )

    def run(self, sources: Sources, runner: Runner) -> Census:
        """Search all the sources."""
        census, listed = Census(), self.stars.source_id
        n_searches = np.zeros(len(listed), np.int32)
        for part, ids in runner.map(sources, self.reader_options, self._enter, self._gather):
            census.add(part)
            np.add.at(n_searches, rows := listed.searchsorted(ids), 1)
            if (repeated := ids[n_searches[rows] > 1]).size:
                raise DataError(
                    f"Source {repeated[0]} is in the inputs twice, and would count twice. Keep "
                    "one of each."
                )
        census.report(n_absent=len(listed) - census.n_stars - census.n_failed)
        return census

    def _enter(self, record: SourceRecord) -> Entry:
        if record.arrays is not None and self.stars.host(record.source_id) is None:
            return Entry(record.source_id, is_listed=False)
        entry, fault, doubts = guarded(self._examine, record)
        if entry is None:
            return Entry(record.source_id, fault=with_source_id(record.source_id, fault))
        return entry._replace(doubt=with_source_id(record.source_id, doubts) if doubts else "")

    def _examine(self, record: SourceRecord) -> Entry:
        host = self.stars.host(record.source_id)
        if host is None or record.source_id is None:
            raise DataError(str(record.error))
        star = Searched.of(record, host, self.settings)
        found = kept = None
        if self.with_candidates and (chance := star.vetted()) < DETECTION_THRESHOLD:
            draws = star.draws(np.random.default_rng([self.seed, record.source_id, 1]))
            found = Found(record.source_id, chance, host.mass, host.metallicity, draws)
        if self.grid is not None:
            rng, quiet = np.random.default_rng([self.seed, record.source_id]), star.quiet()
            reach = self.grid.reach(quiet, host.metallicity, rng)
            kept = Kept(rng.standard_exponential() / max(reach.share, 1e-12), quiet, reach)
        return Entry(record.source_id, has_signal=star.has_signal, found=found, kept=kept)

    def _gather(self, entries: list[Entry]) -> tuple[Census, IntArray]:
        """Return the sum of some entries, and the identifiers of the stars that it counts."""
        searched = [x.source_id for x in entries if x.is_listed and not x.fault]
        failures = [x.fault for x in entries if x.fault]
        doubts = [x.doubt for x in entries if x.doubt]
        kept = sorted((x.kept for x in entries if x.kept), key=lambda x: x.rank)
        histograms = Histograms()
        for each in kept:
            assert self.grid is not None
            histograms.add_star(each.reach, self.grid)
        census = Census(
            n_stars=len(searched),
            n_unlisted=sum(not x.is_listed for x in entries),
            n_with_signal=sum(x.has_signal for x in entries),
            n_failed=len(failures),
            n_doubted=len(doubts),
            faults=failures,
            doubts=doubts,
            found=[x.found for x in entries if x.found],
            kept=[x._replace(star=x.star.copy()) for x in kept[:N_KEPT]],
            histograms=histograms,
        )
        return census, np.array(searched, dtype=np.int64)

    def candidates(self, census: Census) -> QTable:
        """Return the table of `find_candidates`."""
        found = [x for x in census.found if x.false_alarm_probability < self.threshold(census)]
        found.sort(key=lambda x: x.source_id)
        draws = np.reshape([x.draws for x in found], (len(found), 3, N_DRAWS))
        table = QTable(meta={"search": self.describe(census)})
        table["source_id"] = np.array([x.source_id for x in found], dtype=np.int64)
        table["false_alarm_probability"] = np.array([x.false_alarm_probability for x in found])
        table["star_mass"] = [x.star_mass for x in found] * u.Msun
        if self.stars.metallicity is not None:
            table["metallicity"] = np.array([x.metallicity for x in found])
        table["period"], table["companion_mass"] = draws[:, 0] * u.day, draws[:, 1] * u.Msun
        table["prior"] = draws[:, 2]
        return table
