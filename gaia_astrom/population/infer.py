"""From epoch astrometry to occurrence rates: in one call, or by its steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import astropy.units as u
import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._types import Seed
from gaia_astrom.detectability import RandomOrbits
from gaia_astrom.errors import DataError, warn
from gaia_astrom.io import Readable
from gaia_astrom.occurrence import AXIS_UNITS, OccurrenceRates, Plane, Selection
from gaia_astrom.population.candidates import cell_numbers, checked_verdicts
from gaia_astrom.population.census import Search
from gaia_astrom.population.domain import MARGIN
from gaia_astrom.population.rates import LawChoice, checked_law, checked_priors, fit_occurrence
from gaia_astrom.population.reach import Grid
from gaia_astrom.population.selection import measure_selection
from gaia_astrom.population.stars import Eccentricity
from gaia_astrom.priors import Known
from gaia_astrom.survey import Runner, Sources

if TYPE_CHECKING:
    from distributed import Client

_SHOWN_CELL = 0.2  # In the logarithm. The selection keeps narrower ones, as `finer`.
_USUAL_INJECTIONS, _INJECTIONS_PER_CANDIDATE, _MOST_INJECTIONS = 3000, 6, 50_000


def _checked_grid(plane: Plane, eccentricity: Eccentricity) -> Grid:
    RandomOrbits.draw(1, eccentricity, np.random.default_rng(0))  # A mistake is then one error.
    return Grid(plane, eccentricity)


def selection_function(
    sources: Sources,
    *,
    stars: Readable,
    period_edges: u.Quantity,
    mass_edges: u.Quantity,
    rng: Seed = None,
    eccentricity: Eccentricity = None,
    n_injections: int = _USUAL_INJECTIONS,
    by_metallicity: bool = False,
    false_alarm_probability: float | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    progress: bool = True,
    **fit_options: Any,
) -> Selection:
    """Measure the chance that a dark companion becomes one of `find_candidates`.

    Each star's own scans, parallax and measured noise give λ for random orbits. The chance at a
    given λ and period is calibrated by injecting orbits into the data of some of the stars, and
    searching and vetting those. A star with a signal counts at the noise that its orbit leaves. For
    planets and brown dwarfs, a binary's orbit or an open arc counts as noise itself: it hides them.

    Parameters
    ----------
    sources
        As for `~gaia_astrom.fit_many`. They are read once, and not kept. None may be there twice.
    stars : path or table
        ``source_id`` and ``star_mass``, as `~gaia_astrom.io.read_star_masses` reads them. The
        sample is the stars that are in both; any others are left out, with a warning.
    period_edges, mass_edges : Quantity
        Of the cells. For `fit_occurrence`, reach a factor of 3 beyond its bins. They may be wide:
        the result keeps the narrow cells that it was measured on, and fits use those.
    rng : int or Generator, optional
        The seed. The result does not depend on the workers.
    eccentricity : float, array_like or BetaEccentricity, optional
        Of the companions, as for `~gaia_astrom.completeness`; by default Kipping's (2013).
    n_injections : int, optional
        Each costs about four fits. Allow four or more for each candidate.
    by_metallicity : bool, optional
        Whether to read [Fe/H] from ``stars`` too, for a law that depends on it.
    false_alarm_probability : float, optional
        A candidate's must be below this, under robust noise too. By default it is 1 over the number
        of stars, so that noise makes at most about one. With 0.001, the most, the candidates are
        the rows of `~gaia_astrom.fit_many` with ``vet_passed``.
    workers, client, progress, **fit_options
        As for `~gaia_astrom.fit_many`.

    Returns
    -------
    Selection
    """
    edges = {"period": period_edges, "companion_mass": mass_edges}
    grid = _checked_grid(Plane.checked(edges), eccentricity)
    runner = Runner(workers, client, progress)
    size = _validate.count(n_injections, "n_injections", minimum=100)
    search = Search.checked(stars, fit_options, false_alarm_probability, rng, by_metallicity)
    search = replace(search, grid=grid, with_candidates=False)
    return measure_selection(search, search.run(sources, runner), size, runner, edges)


def find_candidates(
    sources: Sources,
    *,
    stars: Readable,
    rng: Seed = None,
    by_metallicity: bool = False,
    false_alarm_probability: float | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    progress: bool = True,
    **fit_options: Any,
) -> QTable:
    """Return the orbits that pass `~gaia_astrom.vet`, with draws of their periods and masses.

    Parameters
    ----------
    sources, stars, rng, by_metallicity, false_alarm_probability, workers, client, progress
        As for `selection_function`.
    **fit_options
        As for `~gaia_astrom.fit_many`.

    Returns
    -------
    QTable
        For `fit_occurrence`: ``source_id``, ``false_alarm_probability``, ``star_mass``, any
        ``metallicity``, and in each row 500 draws of ``period``, of ``companion_mass`` (were it
        dark) and of their ``prior``. Its ``write`` keeps it as FITS or ECSV.
    """
    runner = Runner(workers, client, progress)
    search = Search.checked(stars, fit_options, false_alarm_probability, rng, by_metallicity)
    return search.candidates(search.run(sources, runner))


def infer_occurrence(
    sources: Sources,
    *,
    stars: Readable,
    period_edges: u.Quantity,
    mass_edges: u.Quantity,
    rng: Seed = None,
    law: LawChoice = None,
    depends_on: Sequence[str] = (),
    priors: Mapping[str, Known] | None = None,
    follow_up: Mapping[int, str] | None = None,
    twins: bool | None = None,
    eccentricity: Eccentricity = None,
    n_injections: int | None = None,
    false_alarm_probability: float | None = None,
    workers: int | None = None,
    client: "Client | None" = None,
    progress: bool = True,
    **fit_options: Any,
) -> OccurrenceRates:
    """Measure how many companions a star has, from the epoch astrometry of many stars.

    This is `find_candidates`, `selection_function` and `fit_occurrence`, in one pass over the data.

    Parameters
    ----------
    sources, stars, rng
        As for `selection_function`.
    period_edges, mass_edges : Quantity
        Of the bins. A law holds from the first edge to the last.
    law, depends_on, priors, twins
        As for `fit_occurrence`.
    follow_up : dict, optional
        ``"planet"`` or ``"twin"``, by ``source_id``. Twin binaries are then a second population.
        Give every verdict, whichever way it went.
    n_injections : int, optional
        By default six for each candidate, and at least 3,000.
    eccentricity, false_alarm_probability, workers, client, progress, **fit_options
        As for `selection_function`.

    Returns
    -------
    OccurrenceRates
        ``rate`` has a row for each bin of period, and a column for each of mass.
    """
    edges = {"period": period_edges, "companion_mass": mass_edges}
    bins, generator = Plane.checked(edges), _validate.generator(rng)
    form, verdicts = checked_law(law, depends_on, bins), _checked_follow_up(follow_up)
    checked_priors(form, bool(verdicts) if twins is None else twins, priors, bins)
    grid = _checked_grid(bins.widened(MARGIN), eccentricity)
    if n_injections is not None:
        n_injections = _validate.count(n_injections, "n_injections", minimum=100)
    runner = Runner(workers, client, progress)
    by_metallicity = form is not None and "metallicity" in form.host_properties
    search = Search.checked(stars, fit_options, false_alarm_probability, generator, by_metallicity)
    search = replace(search, grid=grid)

    census = search.run(sources, runner)
    candidates = search.candidates(census)
    ids = candidates["source_id"].tolist()
    candidates["follow_up"] = np.array([verdicts.get(each, "") for each in ids], dtype=str)
    if unused := sorted(verdicts.keys() - set(ids)):
        warn(
            f"{len(unused)} of the {len(verdicts)} sources in follow_up, such as {unused[0]}, are "
            "not among the candidates. Their verdicts are not used."
        )
    x, y = (np.log(np.median(candidates[n].to_value(AXIS_UNITS[n]), axis=1)) for n in bins.names)
    n_near = np.sum(cell_numbers(grid.plane, x, y) >= 0)
    enough = np.clip(_INJECTIONS_PER_CANDIDATE * n_near, _USUAL_INJECTIONS, _MOST_INJECTIONS)
    selection = measure_selection(
        search, census, n_injections or int(enough), runner, grid.plane.refined(_SHOWN_CELL).edges
    )
    options: Any = {"law": law, "depends_on": depends_on, "priors": priors, "twins": twins}
    return fit_occurrence(candidates, selection, edges=edges, rng=generator, **options)


def _checked_follow_up(follow_up: Mapping[int, str] | None) -> dict[int, str]:
    if follow_up is None:
        return {}
    if not isinstance(follow_up, Mapping):
        raise DataError(
            'follow_up must be a dict from source_id to "planet" or "twin". From a table, make it '
            'with dict(zip(table["source_id"], table["verdict"])).'
        )
    ids = map(_validate.source_identifier, follow_up)
    pairs = zip(ids, checked_verdicts(list(follow_up.values())).tolist(), strict=True)
    return {source_id: verdict for source_id, verdict in pairs if verdict}
