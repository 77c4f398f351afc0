"""What is refused, doubted or noted of a fit of rates."""

import numpy as np
from astropy.table import QTable

from gaia_astrom._types import FloatArray
from gaia_astrom.errors import DataError
from gaia_astrom.fitting import DETECTION_THRESHOLD
from gaia_astrom.occurrence import SAME_EDGE, Plane, Selection, shares
from gaia_astrom.population.candidates import Candidates, cell_numbers
from gaia_astrom.population.domain import Domain
from gaia_astrom.population.estimates import LEAST_EXPOSURE, Rates, whole
from gaia_astrom.population.law_terms import LawTerm
from gaia_astrom.population.reach import is_stellar
from gaia_astrom.population.sampler import Run

_INJECTIONS_PER_DETECTION = 4  # Farr (2019).
_LARGEST_R_HAT = 1.1
_MOST_GRAINY, _NEARLY_A_CELL = 0.05, 0.9
_WIDEST_CELL_OF_A_LAW = np.log(1.5)  # A step within a wider one can bias a slope by 0.2.
_LARGE_ERROR = 0.35  # Smaller ones bias a steep law's total by about 5% at most.
_ALIKE_HOSTS = 0.15  # The standard deviation of ln of their masses.
# Counting error leaves a few detections in cells where no injection was recovered.
_FEW_UNSEEN, _SHARE_UNSEEN = 2, 0.1
_MOST_EXTRAPOLATED = 0.05
_END_OF_PRIOR = 0.05  # A flat posterior has this share in each such end; a measured one, far less.


def require_same_search(candidates: QTable, selection: Selection) -> None:
    """Refuse candidates that passed other cuts than the selection's injections did."""
    if not selection.search:
        return
    meta, names = getattr(candidates, "meta", {}), list(candidates.keys())
    search = meta.get("search") or meta.get("SEARCH")  # FITS has only capitals.
    if not search and {"status", "false_alarm_probability"} <= set(names):  # Rows of fit_many.
        cut, is_vetted = f"false_alarm_probability={DETECTION_THRESHOLD:g}", "vet_passed" in names
        if is_vetted and f"{cut}," in f"{selection.search},":
            return
        search = f"fit_many and vet, with {cut}" if is_vetted else "fit_many without vet"
    if search and search != selection.search:
        raise DataError(
            f"The candidates were found by {search}, but the selection is that of "
            f"{selection.search}. Give both the same stars and options, and leave out any star "
            "that failed in only one."
        )


def require_detectable(candidates: Candidates, selection: Selection, bins: Plane) -> None:
    """Refuse a selection by which many of the candidates could not have been found."""
    inside = cell_numbers(bins, *candidates.medians) >= 0
    cells = cell_numbers(selection.plane, candidates.x[inside], candidates.y[inside])
    n_unseen = np.sum(~((cells >= 0) & (selection.probability.flat[cells] > 0)).any(axis=1))
    if n_unseen > max(_FEW_UNSEEN, _SHARE_UNSEEN * inside.sum()):
        raise DataError(
            f"{n_unseen} of the {inside.sum()} candidates within the edges lie where the "
            "selection's probability is 0. Check the units, and that the grid has a row for each "
            f"cell of {bins.names[0]}; or give it wider cells."
        )


def doubts_about(
    rates: Rates, n_detected: FloatArray, domain: Domain, run: Run, *, is_law: bool
) -> list[str]:
    """Return the warnings."""
    doubts, everything = [], whole(domain.bins)
    error = domain.exposure_error(rates.density, everything).item()
    if error**2 * _INJECTIONS_PER_DETECTION * n_detected.sum() > 1:
        doubts.append(
            f"The selection is too coarsely sampled: it is worth {error**-2:.0f} injections, for "
            f"{n_detected.sum():.0f} detections. Its error of {error:.1%} is in the intervals. "
            f"Give it {_INJECTIONS_PER_DETECTION} injections for each detection, or more."
        )
    grain = np.max(domain.graininess(rates.density, domain.bins) * (n_detected >= 1))
    if grain > _MOST_GRAINY:
        doubts.append(
            "The selection is too coarsely sampled: its slope within cells, which is a guess, "
            f"moves a rate by {grain:.0%}. The intervals leave that out. Give it narrower cells."
        )
    elif names := _unresolved(domain, is_law):
        asked = (
            "the law has too few or too wide cells" if is_law else "a bin is narrower than its cell"
        )
        doubts.append(
            f"The selection is too coarsely sampled: in {' and '.join(names)}, {asked}, and any "
            "dip or fall within a cell is unknown. Give it narrower cells."
        )
    doubts += _too_little_margin(domain)
    if run.r_hat > _LARGEST_R_HAT:
        doubts.append(
            f"The chains have not converged (r_hat {run.r_hat:.2f}), so the intervals may be too "
            "narrow. Narrow the priors, or follow up more candidates."
        )
    return doubts


def _too_little_margin(domain: Domain) -> list[str]:
    """Return a warning for each axis on which large errors reach beyond the selection."""
    axes = zip(domain.bins.names, domain.errors, domain.bins[1:], domain.all_bins[1:], strict=True)
    return [
        f"The errors in {name} are about {error:.0%}, so candidates scatter in from beyond the "
        "selection. Where rates are steep, that can move one by a fifth or more. Give a selection "
        f"that reaches a factor of {np.exp(4 * error):.2g} beyond the edges, and its candidates."
        for name, error, inner, outer in axes
        if error > _LARGE_ERROR and min(inner[0] - outer[0], outer[-1] - inner[-1]) < 3.5 * error
    ]


def _unresolved(domain: Domain, is_law: bool) -> list[str]:
    """Return the axes on which a fit asks for more detail than the selection has."""
    if domain.selection.probability.min() == 1:  # A mean of 1 hides nothing.
        return []
    names, bins, grid = [], domain.bins, domain.selection.plane
    for name, edges, cells in zip(bins.names, bins[1:], grid[1:], strict=True):
        spans, widths = shares(edges, cells), np.diff(cells)
        if is_law:
            widest = widths[spans.sum(axis=0) * widths > SAME_EDGE].max(initial=0)
            coarse = spans.sum() < 2 * _NEARLY_A_CELL or widest > _WIDEST_CELL_OF_A_LAW + SAME_EDGE
        else:
            coarse = spans.sum(axis=1).min() < _NEARLY_A_CELL
        if coarse:
            names.append(name)
    return names


def assumptions_of(
    rates: Rates, domain: Domain, n_detected: FloatArray, with_twins: bool, verdict: np.ndarray
) -> list[str]:
    """Return what any rates leave out or take for granted."""
    notes, selection = [], domain.selection
    if n_masked := np.isnan(rates.estimates["bins"].value).sum():
        notes.append(
            f"The total leaves out {n_masked} of the bins: there the survey is all but blind."
        )
    if with_twins and not np.any(verdict != ""):
        notes.append("With no follow-up, only their assumed shapes tell planets from twins.")
    if selection.search and not with_twins:
        notes.append("Twin binaries that look like planets are counted. See follow_up and twins.")
    stellar = is_stellar(domain.bins.y)
    if selection.search and stellar[-1]:
        notes.append(
            "Companions are taken to be dark. A luminous star moves the photocentre less, so it is "
            "counted at a lower mass than its own."
        )
    share = (selection.n_with_signal - n_detected[:, ~stellar[1:]].sum()) / selection.n_stars
    if share > 0.01 and not stellar[0]:
        notes.append(
            f"{share:.0%} of the stars show some other signal. A binary's, or the open arc of any "
            "outer companion, hides weaker ones. So these rates are per star with neither."
        )
    return notes


def unlike_hosts(selection: Selection) -> list[str]:
    """Return a note if one rate stands for stars of very different masses."""
    if selection.hosts is None or "star_mass" not in selection.hosts.colnames:
        return []
    hosts = selection.host_classes(("star_mass",))
    log_mass = np.log(hosts.properties["star_mass"])
    if np.cov(log_mass, aweights=hosts.n_stars, ddof=0) < _ALIKE_HOSTS**2:
        return []
    return [
        "One rate stands for stars of unlike mass, and those that show most weigh most. If it "
        'depends on their mass, it is biased: fit a law with depends_on="star_mass".'
    ]


def limits_of_law(term: LawTerm, states: FloatArray, rates: Rates, domain: Domain) -> list[str]:
    """Say what the data do not measure of the planets' law."""
    notes, fine = [], domain.fine
    planets = rates.density * fine.areas
    exposure = domain.selection.n_stars * domain.chance
    if (share := planets[exposure < LEAST_EXPOSURE].sum() / planets.sum()) > _MOST_EXTRAPOLATED:
        notes.append(f"{share:.0%} of the total is extrapolated to where the survey is blind.")
    at_ends = np.mean(abs(states - 0.5) > 0.5 - _END_OF_PRIOR, axis=0)
    if names := [x for x, end in zip(term.free, at_ends, strict=True) if end > _END_OF_PRIOR / 2]:
        notes.append(f"The prior, and not the data alone, limits {' and '.join(names)}.")
    return notes
