"""The sentences beneath a table: how to read it, its conventions, and any reasons for doubt."""

from collections.abc import Iterator, Sequence

from gaia_astrom._time import julian_year
from gaia_astrom._version import __version__
from gaia_astrom.fitting import FLAGS
from gaia_astrom.inference import Judgement, Posterior, remarks_on
from gaia_astrom.model import DEFINITIONS

# The flags that a posterior does not make up for.
_DOUBTS = (
    *("poor_fit", "large_scatter", "velocity_scatter", "implausible_mass", "crossing_orbits"),
    *("velocities_disagree", "data_disagree", "priors_disagree", "period_near_one_year"),
    *("companion_may_shine", "companion_may_outshine", "total_mass_only", "corrections_only"),
)
_KINDS = {
    "upper_limit": "Limits hold for 95% of the posterior, and depend on the priors.",
    "lower_limit": "Limits hold for 95% of the posterior, and depend on the priors.",
    "range": "A range holds 90% of the posterior, and depends on the priors.",
}


def not_converged(posterior: Posterior) -> str:
    """Return what to say of chains that disagree, or nothing."""
    worst = max(posterior.r_hat.values())
    text = f"NOT CONVERGED: R-hat is {worst:.2f}, so these numbers may be wrong."
    return "" if posterior.converged else text


def notes_on(posterior: Posterior, judged: Judgement, companions: Sequence[str]) -> list[str]:
    """Return the notes as plain text."""
    notes = [
        not_converged(posterior),
        *_statements(judged),
        *(f"{name}: {x}" for k, name in enumerate(companions) for x in remarks_on(judged, k)),
        *(f"Caution: {FLAGS[x].partition(';')[0]}." for x in _DOUBTS if x in judged.fit.flags),
        *_conventions(judged),
        *_method(posterior, judged),
    ]
    return list(dict.fromkeys(filter(None, notes)))


def _statements(judged: Judgement) -> Iterator[str]:
    estimates = [x for each in judged.estimates.values() for x in each]
    yield "Values are posterior medians with central 68.3% intervals."
    yield from (_KINDS.get(x.kind, "") for x in estimates)
    if any(x.mode for x in estimates):
        yield "Separate modes are given with their probabilities; those of one letter go together."


def _conventions(judged: Judgement) -> Iterator[str]:
    model, fit = judged.model, judged.fit
    yield "ω is the star's; the companion's is 180° more."
    if model.on_sky:
        yield (
            "Ω is the position angle, from north through east, of the node at which the star "
            "recedes. The motion is anticlockwise on the sky for inclinations below 90°."
        )
    yield "Dates are barycentric Julian dates in TCB."
    if fit.observations or "rv_trend" in judged.draws:
        yield f"The reference epoch is J{julian_year(model.ref_day):.2f}."
    if model.on_sky:
        yield "The angular semimajor axis is the photocentre's."
    if "semimajor_axis" in judged.draws:
        least = (
            "" if "inclination" in judged.draws else ", for the minimum mass: it is a lower bound"
        )
        yield f"The semimajor axis in au is that of the relative orbit{least}."
    if "star_mass" in judged.draws and judged.kind("star_mass", 0) == "fixed":
        yield "The errors leave out that of the star's mass."
    if "minimum_mass" in judged.draws:
        yield "A minimum mass is that for an edge-on orbit."
    if model.on_sky and fit.settings.rv_amplitude != "free":
        yield "Companions are taken to be dark."
    if model.n_orbits > 1:
        yield "Each companion orbits the barycentre of all that is inside it."
    if sum(not own.is_known for own in model.orbits) > 1:
        yield "The periods keep their order, which cuts their priors."


def _method(posterior: Posterior, judged: Judgement) -> Iterator[str]:
    fit = judged.fit
    forms = {prior.form for prior in judged.priors.values()}
    yield "Quantities without a prior are derived. A prior is in the unit of its row."
    yield from (f"{text}." for form, text in DEFINITIONS.items() if form in forms)
    if judged.model.weighs and not judged.model.sees_reflex:
        yield "A companion is taken to be lighter than what it orbits."
    if fit.noise is not None:
        yield "The astrometric errors were rescaled by a robust fit of the noise."
    if "jitter" not in judged.draws and fit.jitter.value.any():
        yield f"The astrometric jitter was fixed at {fit.jitter.round(4)}."
    if not isinstance(speeds := fit.settings.rv_jitter, str) and any(speeds):
        yield f"The velocity jitter was fixed at {', '.join(f'{x:g}' for x in speeds)} m/s."
    if dropped := int((~fit.used).sum()) + len(fit.settings.rv_outliers):
        yield f"Outliers left out: {dropped}."
    seed = "" if posterior.seed is None else f" with seed {posterior.seed}"
    yield f"From {len(posterior.samples)} draws{seed}; tabulated by gaia_astrom {__version__}."
