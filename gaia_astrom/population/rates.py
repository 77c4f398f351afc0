"""`fit_occurrence`: from any survey's candidates and selection function to companions per star."""

from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
from astropy.table import QTable

from gaia_astrom import _validate
from gaia_astrom._types import BoolArray, FloatArray, Floats, Seed
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.occurrence import (
    AXIS_UNITS,
    FORMS,
    HOST_PROPERTIES,
    OWN,
    Edges,
    Law,
    OccurrenceRates,
    Plane,
    Selection,
)
from gaia_astrom.population import caveats, law_terms
from gaia_astrom.population.candidates import Candidates, Points, cell_numbers
from gaia_astrom.population.domain import Domain
from gaia_astrom.population.estimates import Rates, binned_rates, law_rates
from gaia_astrom.population.law_terms import TWIN, LawTerm
from gaia_astrom.population.sampler import Run, Steps, run_chains
from gaia_astrom.population.trend import fitted_trend
from gaia_astrom.priors import Known

LawChoice: TypeAlias = Literal["power", "broken"] | Callable[..., Floats] | None

# A prior of about one companion per star: without it, a bin to which the survey is all but blind
# could claim any candidate whose errors reach it.
_PRIOR_EXPOSURE = 1.0


def fit_occurrence(
    candidates: QTable,
    selection: Selection,
    *,
    edges: Edges,
    law: LawChoice = None,
    depends_on: Sequence[str] = (),
    priors: Mapping[str, Known] | None = None,
    twins: bool | None = None,
    independent_errors: bool | None = None,
    rng: Seed = None,
) -> OccurrenceRates:
    """Measure how many companions a star has, in bins or as a law.

    Detections are a Poisson process. Each candidate's errors are carried, across the outer edges
    too if the selection reaches beyond them: so pass all the candidates, not only those inside.

    Parameters
    ----------
    candidates : table or dict
        A row for each detection, and a column with units for each axis of the selection. It holds
        exact values; or values with log-normal errors in ``<name>_error``; or a list of posterior
        draws in each row. If the draws' prior was not flat in the two logarithms, ``prior`` gives
        its density in them. ``follow_up`` is ``"planet"``, ``"twin"`` or empty. A law that depends
        on the star needs ``star_mass`` or ``metallicity``.
    selection : Selection
        Of the survey that found them.
    edges : dict of Quantity
        Of the bins, on the selection's axes. A law holds from the first edge to the last.
    law : {"power", "broken"} or callable, optional
        By default each bin has its own rate, spread evenly in the logarithms. ``"power"`` is
        x^a y^b, with the parameters ``<axis>_slope``. ``"broken"`` multiplies it by
        1 - exp(-(x / ``<axis>_break``)^``<axis>_rise``) in the orbit's size. A function returns
        the density in the logarithms, at any scale. Its arguments are the axes that it needs (plain
        arrays in days, au, Jupiter masses or Earth radii), perhaps ``star_mass`` and
        ``metallicity``, and its own parameters. All are arrays that broadcast.
    depends_on : sequence of {"star_mass", "metallicity"}, optional
        Multiply the law by M^``star_mass_slope`` or 10^(``metallicity_slope`` [Fe/H]).
    priors : dict, optional
        A distribution from `gaia_astrom.priors`, or a fixed value, for any parameter. A slope's is
        uniform from -5 to 5. Those of the twins' power law begin with ``twin_``.
    twins : bool, optional
        Whether to fit twin binaries, which look like planets, as a second population. By default
        that is done if any candidate has been followed up.
    independent_errors : bool, optional
        Whether the candidates' errors had no part in their detection, as that of a star's radius
        has none in a transit's. Each draw is then weighed by its chance of detection. By default
        that is assumed, unless the selection is from `selection_function`. Pass False if the errors
        are those of the fit that made the detection.
    rng : int or Generator, optional
        The seed.

    Returns
    -------
    OccurrenceRates

    Warns
    -----
    FitWarning
        If the selection has too few injections or too wide cells, or the chains do not converge.
    """
    hint = "selection_function gives one, and ga.occurrence.Selection takes any survey's."
    _validate.instance(selection, Selection, "selection", hint)
    bins, generator = selection.checked_bins(edges), _validate.generator(rng)
    form = checked_law(law, depends_on, bins)
    given = Candidates.read(candidates, bins.names, form.host_properties if form else (), generator)
    caveats.require_same_search(candidates, selection)
    if independent_errors is None:
        independent_errors = not selection.search
    domain = Domain(bins, selection, given.typical_errors(bins))
    caveats.require_detectable(given, domain.selection, bins)
    if independent_errors:
        given = given.given_detection(domain.fine, domain.chance)
    points = Points.on(domain.fine, given)
    verdict = given.verdict[points.kept]
    if twins is not None and not twins and "twin" in verdict:
        raise DataError("Follow-up found twins, so twins=False would count others as planets.")
    with_twins = bool(np.any(verdict != "") if twins is None else twins) and len(verdict) > 0
    terms = _law_terms(checked_priors(form, with_twins, priors, bins), domain, given, points)
    steps = _steps(domain, points, verdict != "twin", terms)
    run = run_chains(steps, list(terms.values()), generator)
    if run.impossible.any():
        raise DataError(
            f"The law is zero at {run.impossible.sum()} of the candidates. Widen its priors, or "
            "narrow the edges to where it holds."
        )

    inside = domain.inside(domain.all_bins).ravel()
    laws = {
        prefix: law_rates(term, run.states[k], run.expected[:, steps.n_bins + k], domain, generator)
        for k, (prefix, term) in enumerate(terms.items())
    }
    if form is None:
        counts = run.counts[:, : steps.n_bins][:, inside].reshape(-1, *bins.shape)
        rates, n_detected, best = binned_rates(counts, domain, generator), counts.mean(axis=0), None
    else:
        rates, best = laws[""], _best_parameters(terms[""], run, laws[""], domain)
        n_detected = _counted(points, run.membership[:, steps.bins.shape[1]], rates, domain)
    notes = caveats.doubts_about(rates, n_detected, domain, run, is_law=form is not None)
    for doubt in notes:
        warn(doubt, FitWarning)
    notes += caveats.assumptions_of(rates, domain, n_detected, with_twins, verdict)
    if form is None or "star_mass" not in form.host_properties:
        notes += caveats.unlike_hosts(selection)
    if form is not None:
        notes += caveats.limits_of_law(terms[""], run.states[0], rates, domain)
    edges = bins.in_units_of(edges)
    return OccurrenceRates(
        edges=edges,
        selection=selection,
        samples=_samples(rates, laws, terms, run),
        candidates=_candidate_table(
            candidates, given, points, bins, _shares(run, steps, inside, terms)
        ),
        n_detected=n_detected,
        notes=tuple(notes),
        estimates=rates.estimates,
        profile_edges={name: x.to(edges[name].unit) for name, x in rates.profiles.edges.items()},
        law=form,
        best=best,
    )


def checked_law(law: LawChoice, depends_on: Sequence[str], bins: Plane) -> Law | None:
    """Return the law that a user chose, if any."""
    names = (depends_on,) if isinstance(depends_on, str) else tuple(dict.fromkeys(depends_on))
    for name in names:
        _validate.choice(name, HOST_PROPERTIES, "Each of depends_on")
    if callable(law):
        return Law(axes=bins.names, form=OWN, depends_on=names, function=law)
    if law is None and names:
        raise DataError('depends_on needs a law, such as law="power". For bins, split the stars.')
    if law is None:
        return None
    _validate.choice(law, FORMS, "law, unless it is a function,")
    return Law(axes=bins.names, form=law, depends_on=names)


def checked_priors(
    law: Law | None, with_twins: bool, priors: Mapping[str, Known] | None, bins: Plane
) -> dict[str, tuple[Law, dict[str, Known]]]:
    """Return the planets' law and the twins' with their priors, by the prefix of their names."""
    wanted, given = {}, dict(priors or {})
    if law is not None:
        wanted[""] = law, law_terms.default_priors(law, bins)
    if with_twins:
        form = Law(axes=bins.names, form="power", depends_on=law.depends_on if law else ())
        wanted[TWIN] = form, law_terms.twin_priors(form)
    known = [prefix + x for prefix, (form, _) in wanted.items() for x in form.parameter_names]
    if unknown := [name for name in given if name not in known]:
        raise DataError(f"priors names {unknown[0]!r}, but the parameters here are {known}.")
    for prefix, (form, own) in wanted.items():
        own |= {x: given[prefix + x] for x in form.parameter_names if prefix + x in given}
        law_terms.try_priors(form, own, bins)
    return wanted


def _law_terms(
    wanted: dict[str, tuple[Law, dict[str, Known]]],
    domain: Domain,
    candidates: Candidates,
    points: Points,
) -> dict[str, LawTerm]:
    """Return their terms. The planets' law ends at the edges; the twins' covers the margin."""
    inside, verdict = domain.inside(domain.fine), candidates.verdict[points.kept]
    extents = {"": (inside, verdict != "twin"), TWIN: (inside | True, verdict != "planet")}
    terms = {
        prefix: LawTerm(law, priors, domain, candidates, points, *extents[prefix])
        for prefix, (law, priors) in wanted.items()
    }
    if "" in terms:
        n_inside = np.sum(cell_numbers(domain.bins, *candidates.medians) >= 0)
        blind = not terms[""].detections(np.full((1, len(terms[""].free)), 0.5)).any()
        if n_inside <= len(terms[""].free) or blind:
            raise DataError(
                f"{n_inside} candidates within the edges, or a law that is zero wherever the "
                "survey can see, give no fit. Leave law out, for rates and limits in bins."
            )
    return terms


def _steps(domain: Domain, points: Points, allowed: BoolArray, terms: dict[str, LawTerm]) -> Steps:
    """Return the bins that each candidate may belong to. Within the edges, a law replaces them."""
    plane, fine = domain.all_bins, domain.fine
    exposure = fine.areas * (domain.selection.n_stars * domain.chance + _PRIOR_EXPOSURE)
    trend, at_points = np.ones(fine.shape), np.ones(len(points.x))
    # Exact values need no sharing. With twins, a trend would take their shape for the planets'.
    if len(points.x) > len(allowed) and TWIN not in terms:
        trend, at_points = fitted_trend(plane, fine, exposure, points)
    height = ~(domain.inside(plane) & ("" in terms)) / fine.sum_into(plane, trend * exposure)
    likelihoods, cells = np.zeros((len(allowed), height.size)), cell_numbers(plane, *points[2:4])
    np.add.at(likelihoods, (points.owner, cells), points.weight * at_points * height.flat[cells])
    likelihoods *= allowed[:, None]
    most = np.count_nonzero(likelihoods, axis=1).max(initial=1)
    bins = np.argsort(-likelihoods, axis=1)[:, :most]
    return Steps(height.size, bins, np.take_along_axis(likelihoods, bins, axis=1))


def _shares(
    run: Run, steps: Steps, inside: BoolArray, terms: dict[str, LawTerm]
) -> dict[str, FloatArray]:
    """Return each candidate's probabilities of being a companion within the edges, and a twin."""
    of_bins, of_laws = np.split(run.membership, [steps.bins.shape[1]], axis=1)
    laws, none = dict(zip(terms, of_laws.T, strict=True)), np.zeros(len(of_bins))
    within = laws.get("", (of_bins * inside[steps.bins]).sum(axis=1))
    return {"inside": within, "twin": laws.get(TWIN, none)}


def _counted(points: Points, membership: FloatArray, rates: Rates, domain: Domain) -> FloatArray:
    """Share out a law's candidates among the bins."""
    weight = points.weight * rates.density.flat[cell_numbers(domain.fine, points.x, points.y)]
    weight *= (membership / (np.bincount(points.owner, weight) + 1e-300))[points.owner]
    cells = cell_numbers(domain.bins, points.x, points.y) + 1
    counts = np.bincount(cells, weight, domain.bins.areas.size + 1).astype(float)
    return counts[1:].reshape(domain.bins.shape)


def _best_parameters(term: LawTerm, run: Run, rates: Rates, domain: Domain) -> dict[str, float]:
    """Return the likeliest of the shapes that give a typical total, scaled to the median total."""
    total = rates.estimates["total"]
    low, high = total.interval(0.5)
    typical = (total.draws >= low) & (total.draws <= high)
    state = run.states[0][[np.where(typical, run.log_likelihood, -np.inf).argmax()]]
    scale = total.value / np.sum(term.densities(state) * domain.fine.areas)
    return {name: x.item() for name, x in term.values(state).items()} | {"scale": float(scale)}


def _samples(rates: Rates, laws: dict[str, Rates], terms: dict[str, LawTerm], run: Run) -> QTable:
    samples = QTable({"total": rates.estimates["total"].draws})
    for (prefix, term), states in zip(terms.items(), run.states, strict=True):
        if prefix:
            samples[f"{prefix}total"] = laws[prefix].estimates["total"].draws
        values = term.values(states)
        for name in term.free:
            unit = law_terms.parameter_unit(term.law, name)
            samples[prefix + name] = values[name] * unit if str(unit) else values[name]
    return samples


def _candidate_table(
    source: QTable, given: Candidates, points: Points, bins: Plane, shares: dict[str, FloatArray]
) -> QTable:
    table = QTable({x: source[x] for x in source.keys() if x == "source_id"})  # noqa: SIM118
    for name, median in zip(bins.names, given.medians, strict=True):
        table[name] = np.exp(median) * AXIS_UNITS[name]
    table["inside"], table["twin"] = np.zeros(len(table)), 1.0 * (given.verdict == "twin")
    for name, share in shares.items():
        table[name][points.kept] = share.round(12)
    return table
