"""The planet yield of a mission (Perryman et al. 2014, Sections 3 to 7)."""

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._parallel import progress_bar, thread_map
from gaia_astrom._time import to_days
from gaia_astrom._types import Floats, IntArray, Seed
from gaia_astrom.accuracy import AccuracyModel
from gaia_astrom.errors import DataError, warn
from gaia_astrom.forecast.galaxy import GalaxyModel
from gaia_astrom.forecast.hosts import Hosts, hosts_from_table, secondaries_of, with_units
from gaia_astrom.forecast.planets import PLANET_UNITS, EccentricityModel, Observer, proposal_for
from gaia_astrom.forecast.result import YieldForecast
from gaia_astrom.forecast.sky import SkyCadences
from gaia_astrom.io import Readable, options_of, read_hosts
from gaia_astrom.occurrence import BetaEccentricity, OccurrenceModel, OccurrenceRates, Perryman2014
from gaia_astrom.scanning import Mission, as_mission

#: The share of field crossings that the paper takes to be lost.
DEAD_TIME = 0.2

_DRAWS_PER_CHUNK = 50_000
# 2000 cadences lie 4.5 degrees apart. A small run, whose own errors are larger, needs fewer.
_DRAWS_PER_CADENCE, _CADENCE_RANGE = 200, (200, 2000)


class _HostSource:
    """Hands out the host of each draw, weighted so that all draws add up to the real stars."""

    def __init__(
        self, hosts: GalaxyModel | Readable | None, n_samples: int, rng: np.random.Generator
    ) -> None:
        self.table: Hosts | None = None
        if hosts is None or isinstance(hosts, GalaxyModel):
            self._galaxy = hosts or GalaxyModel()
            self.n_draws, self.description = n_samples, str(self._galaxy)
            return
        with options_of("gaia_astrom.io.read_hosts"):
            self._given = read_hosts(hosts)
        self.table = hosts_from_table(self._given, rng)
        n_rows = len(self.table.weight)
        self._repeats = -(-n_samples // n_rows)
        self.n_draws = self._repeats * n_rows
        origin = self._given.meta.get("origin")
        self.description = f"a table of {n_rows:,} rows" + (f", from {origin}" if origin else "")

    def chunk(self, first: int, rng: np.random.Generator) -> tuple[Hosts, np.ndarray | None]:
        """Return the hosts of the draws from ``first`` on, and their rows in a user's table."""
        size = min(_DRAWS_PER_CHUNK, self.n_draws - first)
        if self.table is None:
            stars = self._galaxy._draw(size, rng)
            return stars._replace(weight=stars.weight * size / self.n_draws), None
        rows = np.arange(first, first + size) // self._repeats
        stars = self.table.take(rows)
        return stars._replace(weight=stars.weight / self._repeats), rows

    def identify(self, rows: IntArray) -> dict[str, np.ndarray]:
        """Return what the user knows these hosts by: their rows, before any were left out."""
        names = {"host": "row", "source_id": "source_id", "name": "name"}
        given = self._given.columns
        return {ours: given[name].data[rows] for ours, name in names.items() if name in given}


def _label(model: object) -> str:
    """Name a model in one line, without the memory address that Python's default would show."""
    if isinstance(model, str):
        return model
    if isinstance(model, OccurrenceRates):
        form = "bins" if model.law is None else f"{model.law.form} law"
        ranges = " and ".join(
            f"{name} {x[0].value:.4g} to {x[-1]:.4g}" for name, x in model.edges.items()
        )
        survey = f"{model.selection.n_stars:,} stars"
        return f"{form} fitted to {survey}: {model.total:.3g} a star, with {ranges}"
    text = " ".join(repr(model).split())
    return getattr(model, "__name__", type(model).__name__) if " at 0x" in text else text[:200]


def _warn_of_unmeasured_bins(occurrence: OccurrenceModel) -> None:
    if not isinstance(occurrence, OccurrenceRates) or occurrence.law is not None:
        return
    if n_open := np.sum(np.ma.filled(occurrence.rate, 0) == 0):
        warn(
            f"The counts are lower limits: {n_open} of the {occurrence.rate.size} bins of these "
            "rates are masked or hold no detection, and get no planets. Fit a law, or narrow the "
            "edges to what the survey measured."
        )


def forecast_yields(
    *,
    mission: str | Mission = "nominal-5yr",
    hosts: GalaxyModel | Readable | None = None,
    occurrence: OccurrenceModel | None = None,
    eccentricity: EccentricityModel | None = None,
    accuracy: AccuracyModel = "perryman2014",
    secondaries: str | None = None,
    dead_time: float = DEAD_TIME,
    min_snr: float = 0.5,
    n_samples: int = 1_000_000,
    rng: Seed = None,
    workers: int | None = None,
    progress: bool = True,
) -> YieldForecast:
    """Predict the planets that a mission finds by astrometry. The defaults are the paper's.

    Each host gets weighted planets, each planet its S/N = α / σ_fov, its expected Δχ² = λ + 7
    under the scanning law, the precision of its orbit, and its transit probability. No orbit is
    fitted, so the counts hold no false alarms. α is exact for a dark companion of any mass.

    Parameters
    ----------
    mission : str or Mission, optional
        As for `~gaia_astrom.scanning_law`. For ``"dr4"`` and ``"dr5"``, choose a measured
        ``accuracy`` too.
    hosts : GalaxyModel, path or table, optional
        By default the built-in Galaxy model, which is not TRILEGAL. Otherwise what
        `~gaia_astrom.io.read_trilegal` returns, or `~gaia_astrom.io.read_hosts` reads:
        ``star_mass``, ``distance`` or ``parallax``, ``g_mag`` and ``metallicity`` ([Fe/H]). It may
        have ``weight`` (real stars per row; 1), ``ra`` and ``dec`` (random), ``star_radius`` and
        ``teff`` (a dwarf's). A bad row is left out of the counts, with a `DataWarning`.
    occurrence : OccurrenceModel, optional
        By default `~gaia_astrom.occurrence.Perryman2014`. Rates that were fitted to a survey will
        do, and give no companions outside their edges.
    eccentricity : object, optional
        Anything with ``sample(n_planets, rng=...)``; by default
        `~gaia_astrom.occurrence.BetaEccentricity`.
    accuracy : str or callable, optional
        A name in `gaia_astrom.accuracy.MODELS`, or a function from G to σ_fov.
    secondaries : {None, "resolved", "unresolved"}, optional
        Add the planets of a second star, which 30% of hosts have at 0.7 to 1 of their mass.
        ``count(host_type="secondary")`` gives them alone.
    dead_time : float, optional
        The share of field crossings that are lost.
    min_snr : float, optional
        Planets at or below this S/N are left out of the result.
    n_samples : int, optional
        How many planets to draw; at least one for each row of ``hosts``. Sampling errors fall as
        its square root, and are about 0.6% by default.
    rng : int or Generator, optional
        The source of randomness. One seed gives the same planets for every mission.
    workers : int, optional
        The number of threads; by default, one for each core. It does not change the result.
    progress : bool, optional
        Whether to show a progress bar in a terminal or notebook.

    Returns
    -------
    YieldForecast

    Raises
    ------
    DataError
        For a host table with a missing column, a wrong unit, or no row that can be used.
    """
    mission = as_mission(mission)
    occurrence = Perryman2014() if occurrence is None else occurrence
    proposal = proposal_for(occurrence)
    _warn_of_unmeasured_bins(occurrence)
    eccentricity = BetaEccentricity() if eccentricity is None else eccentricity
    if not callable(getattr(eccentricity, "sample", None)):
        raise DataError(
            "eccentricity must be a distribution with sample(n_planets, rng=...), such as "
            f"gaia_astrom.occurrence.BetaEccentricity(1, 3); got {eccentricity!r:.80}."
        )
    if secondaries is not None:
        _validate.choice(secondaries, ("resolved", "unresolved"), "secondaries")
    min_snr = _validate.number(min_snr, "min_snr")
    _validate.require_all(min_snr >= 0, min_snr, "min_snr", "zero or positive")

    seed = int(_validate.generator(rng).integers(2**63))
    host_rng, sky_rng = np.random.default_rng(seed).spawn(2)
    source = _HostSource(hosts, _validate.count(n_samples, "n_samples"), host_rng)
    n_cadences = int(np.clip(source.n_draws // _DRAWS_PER_CADENCE, *_CADENCE_RANGE))
    sky = SkyCadences(source.table, n_cadences, mission=mission, dead_time=dead_time, rng=sky_rng)
    observer = Observer(
        occurrence=occurrence,
        proposal=proposal,
        eccentricity=eccentricity,
        accuracy=accuracy,
        sky=sky,
        ref_day=float(to_days(mission.ref_epoch)),
        min_snr=min_snr,
    )

    def run(task: tuple[bool, int]) -> tuple[int, float, dict[str, np.ndarray]]:
        secondary, first = task
        generator = np.random.default_rng([seed, 1 + secondary, first])
        stars, table_rows = source.chunk(first, generator)
        light_share: Floats = 1.0
        if secondary:
            resolved = secondaries == "resolved"
            stars, light_share = secondaries_of(stars, resolved=resolved, rng=generator)
        rows, columns = observer.observe(stars, light_share, generator)
        columns["secondary"] = np.full(len(rows), secondary)
        if table_rows is not None:
            columns = {"host": table_rows[rows]} | columns
        return len(stars.weight), 0.0 if secondary else stars.weight.sum(), columns

    kinds = (False, True) if secondaries else (False,)
    tasks = [(kind, i) for kind in kinds for i in range(0, source.n_draws, _DRAWS_PER_CHUNK)]
    n_stars, chunks = 0.0, []
    with progress_bar(progress, total=source.n_draws * len(kinds), unit="planets") as bar:
        for size, stars, columns in thread_map(run, tasks, workers=workers):
            n_stars += stars
            chunks.append(columns)
            bar.update(size)

    joined = {name: np.concatenate([c.pop(name) for c in chunks]) for name in list(chunks[0])}
    if source.table is not None:
        joined = source.identify(joined.pop("host")) | joined
    return YieldForecast(
        planets=with_units(joined, PLANET_UNITS),
        n_stars=float(n_stars),
        n_samples=source.n_draws * len(kinds),
        min_snr=min_snr,
        mission=f"{mission.name}, {mission.duration:.1f} with {float(dead_time):.0%} dead time",
        hosts=source.description,
        occurrence=_label(occurrence),
        accuracy=_label(accuracy),
        secondaries=secondaries or "none",
    )
