"""The front door: from a fit to the evidence for each number of orbits."""

import math
from collections.abc import Callable

import numpy as np

from gaia_astrom import _validate
from gaia_astrom._parallel import steps_if_slow
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.fitting import MAX_ORBITS, OrbitFit, model_of, model_with, refit_with
from gaia_astrom.inference.comparison import guesses
from gaia_astrom.inference.comparison.importance import Estimate, integrate
from gaia_astrom.inference.comparison.integrand import Integrand
from gaia_astrom.inference.comparison.priors import SizePrior, stated, with_size_prior
from gaia_astrom.inference.comparison.result import ModelComparison, Row
from gaia_astrom.inference.misfit import warn_of_misfit
from gaia_astrom.inference.sampling.mixture import Mixture
from gaia_astrom.inference.sampling.model_target import ModelTarget
from gaia_astrom.model import Coordinates, LinearFit, Model, Priors, in_batches

_UNRELIABLE = "too few draws carry the integral; raise max_draws, or narrow the priors"
_SPARSE = "so few visits allow too many solutions to find them all"
_VISIT, _VISITS_PER_PARAMETER = 0.3, 1.5  # Measurements within so many days are one visit.


def compare_models(
    fit: OrbitFit,
    *,
    max_orbits: int = 2,
    size_prior: SizePrior | None = None,
    max_draws: int = 600_000,
    rng: Seed = None,
) -> ModelComparison:
    """Return the evidence and the BIC for no orbit, for one, and for two.

    Every model has the fit's measurements, noise model and priors, and otherwise the defaults of
    `sample_posterior`. The result states them all. Any jitter that was fitted is free in each.

    Parameters
    ----------
    fit : OrbitFit
        Of any kinds of data, and with any number of orbits: the other numbers are fitted anew.
    max_orbits : int, optional
        The largest number of orbits, from 1 to 3.
    size_prior : LogUniform, Uniform or Normal, optional
        From `gaia_astrom.priors`, for each orbit whose size has no prior in the fit. Its unit says
        whether it is on a0, on K or on the companion's mass. The evidence depends on it.
    max_draws : int, optional
        The most draws that one integral may take.
    rng : int or Generator, optional
        The seed.

    Returns
    -------
    ModelComparison

    Raises
    ------
    DataError
        For bad options, robust noise, or data that are only of a companion.

    Warns
    -----
    FitWarning
        If an evidence is only a lower limit, or the favoured model does not fit.
    """
    _validate.instance(fit, OrbitFit, "fit", "fit_orbit(obs) gives one.")
    most = _validate.count(max_orbits, "max_orbits")
    _validate.choice(most, range(1, MAX_ORBITS + 1), "max_orbits")
    max_draws = _validate.count(max_draws, "max_draws", minimum=2000)
    least = _least_orbits(fit, most)
    priors = {n: with_size_prior(model_with(fit, n), size_prior) for n in range(least, most + 1)}
    model_with(fit, most, priors[most])  # Refuses a size that these data do not have.

    rows, fits = [Row(note="the data are of a known companion")] * least, {}
    with steps_if_slow("steps") as progress:
        ladder = _Ladder(fit, max_draws, _validate.generator(rng), progress.update)
        if not least:
            rows.append(ladder.without_orbits())
        for n in range(max(least, 1), most + 1):
            try:
                fits[n] = refit_with(fit, n)
            except DataError as error:
                rows.append(Row(note=str(error).rstrip(".")))
            else:
                rows.append(ladder.with_orbits(fits[n], priors[n]))
    words = stated(model_with(fit, most, priors[most]))
    result = ModelComparison(rows=tuple(rows), fits=fits, priors=words, source_id=fit.source_id)
    for n, row in enumerate(rows):
        if not math.isnan(row.log_evidence_lower_limit):
            warn(f"The evidence of n_orbits = {n} is only a limit: {row.note}.", FitWarning)
    if (favoured := int(result.log_evidence.argmax())) in fits:
        warn_of_misfit(fits[favoured])
    return result


def _least_orbits(fit: OrbitFit, most: int) -> int:
    """Return how many orbits the data themselves name, refusing what cannot be compared."""
    model = model_of(fit)
    if fit.noise is not None:
        raise DataError(
            'noise="robust" was fitted together with the orbit, so it would favour that model. '
            'Fit again with jitter="fit", and outliers="drop" if there are any.'
        )
    if not model.sees_reflex:
        raise DataError(
            "These data are only of known companions. To test for others, add the star's own "
            "astrometry or velocities."
        )
    least = max((x.k + 1 for x in model.orbits if x.published or x.identified), default=0)
    if least > most:
        raise DataError(f"The data are of {least} companions, but max_orbits is {most}.")
    return least


class _Ladder:
    """Integrates models in rising order. Each one's posterior is a guess at the next."""

    def __init__(
        self, fit: OrbitFit, max_draws: int, rng: np.random.Generator, tick: Callable[[], object]
    ) -> None:
        self.fit, self.max_draws, self.rng, self.tick = fit, max_draws, rng, tick
        self.epoch = ModelTarget(fit, model_of(fit).priors).epoch(0)
        self.fewer: tuple[Mixture, list[str]] | None = None

    def without_orbits(self) -> Row:
        model = model_with(self.fit, 0)
        known = model.completed(self.fit.solution.named_values)
        best = {name: known[name] for name in model.names}
        integrand = Integrand(Coordinates(model, best, []), best)
        jitters = (prior.coordinate(best[name]) for name, prior in integrand.jitters.items())
        start = np.hstack([integrand.coordinates.locate(best)[0], *jitters])
        guess = guesses.around_peak(integrand, start)
        return self._row(integrand, guess, _bic(model, integrand, guess.centres[0]))

    def with_orbits(self, fit: OrbitFit, priors: Priors) -> Row:
        target = guesses.Guesses(fit, priors, self.epoch)
        # The half turn of nodes is centred on the fit's, so that its ends cut through no mode.
        nodes = np.nan_to_num([orbit.node_angle for orbit in fit.solution.orbits])
        middle = float(np.angle(np.exp(2j * nodes).sum())) / 2
        integrand = Integrand(target.coordinates, target.best, middle)
        guess = target.first_guess()
        if self.fewer is not None:
            guess = guess.joined(target.with_noise(*self.fewer), 0.5)
        guess = guesses.allowed(target.copies(guess), integrand, self.rng)
        return self._row(integrand, guess, fit.bic, sparse=_is_sparse(fit))

    def _row(
        self, integrand: Integrand, guess: Mixture, bic: float, *, sparse: bool = False
    ) -> Row:
        if integrand.names:
            estimate, guess = integrate(integrand, guess, self.max_draws, self.rng, self.tick)
        else:  # All that is free is linear.
            estimate = Estimate(integrand(np.empty((1, 0))).item(), 0.0)
        self.fewer = guess, integrand.names
        if sparse or math.isnan(estimate.error):
            note = _SPARSE if sparse else _UNRELIABLE
            return Row(log_evidence_lower_limit=estimate.as_limit().value, bic=bic, note=note)
        return Row(*estimate, bic=bic)


def _is_sparse(fit: OrbitFit) -> bool:
    """Say whether the data hardly determine the model, so that the search misses solutions."""
    visits = 0.0
    for term in model_of(fit).terms:
        repeats = np.count_nonzero(np.diff(np.sort(term.days)) < _VISIT)
        visits += len(term.data) * (1 - repeats / max(len(term.days), 1))
    return "rival_periods" in fit.flags and visits < _VISITS_PER_PARAMETER * fit.model.free.sum()


def _bic(model: Model, integrand: Integrand, start: FloatArray) -> float:
    """Return the BIC of a model without orbits, at the best fit under any Gaussian priors."""

    def fitted(states: FloatArray) -> FloatArray:
        """Return what a fit maximises, and ln L."""
        values, prior = integrand.values_at(states)
        values = LinearFit(model, {**integrand.best, **values}).values
        likelihood, parameters = model.log_likelihood(values), model.linear | model.nonlinear
        pull = sum(x.prior.residual(values[name]) ** 2 for name, x in parameters.items()) / 2
        columns = np.where(np.isfinite(prior), likelihood - pull, -np.inf), likelihood
        return np.column_stack(np.broadcast_arrays(*columns))

    def objective(states: FloatArray) -> FloatArray:
        allowed = np.isfinite(integrand(states))  # Beyond the priors, errors may overflow.
        scores = np.full(len(states), -np.inf)
        scores[allowed] = in_batches(fitted, states[allowed])[:, 0]
        return scores

    best = guesses.climb(objective, start)[np.newaxis]
    n_free = len(model.names) - len(model.held_names)
    return n_free * math.log(model.n_measurements) - 2 * float(in_batches(fitted, best)[0, 1])
