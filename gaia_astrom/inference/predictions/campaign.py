"""The dates on which several velocities together would weigh a companion best."""

import math
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._display import Rows, Summarised, of_source
from gaia_astrom._types import FloatArray, IntArray, Seed
from gaia_astrom.errors import DataError, FitWarning, warn
from gaia_astrom.inference.intervals import ONE_SIGMA, central_interval
from gaia_astrom.inference.masses.plain import HEAVIEST_BROWN_DWARF
from gaia_astrom.inference.predictions import tables
from gaia_astrom.inference.predictions.branches import Branch, branches, pooled
from gaia_astrom.inference.predictions.design import Companion, Design, elements_of
from gaia_astrom.inference.predictions.draws import Draws, FitOrPosterior, draws_of
from gaia_astrom.inference.predictions.outcomes import Scatter, simulated_errors
from gaia_astrom.observation import METRES_PER_SECOND

# The promise is for other orbits than those that chose the dates, which it would flatter.
_TRUTHS_TO_CHOOSE, _TRUTHS_TO_JUDGE = 100, 400
_WIDEST_LOG_MASS = 0.3
_TINY = 1e-30
_WORST_MISS = 2.0  # The factor by which the linear model may miss today's error.
_LONGEST_TAILS = 1.5  # A standard deviation over half the 68% interval, which is 1 for a Gaussian.
_WIDEST_PHASE = math.pi / 2  # A standard deviation beyond which a velocity's very sign is in doubt.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Campaign(Summarised):
    """The dates that `plan_campaign` chose, and what to expect of them.

    Errors are half of a 68% interval, and include that of the star's mass. Those to expect are
    of `sample_posterior` after a new fit of all the data, which finds the jitter, as by default.

    Attributes
    ----------
    time : Time
        The dates, in order.
    mass, present_mass_error : Quantity [mass]
        The companion's median mass today, and its error.
    mass_error : Quantity [mass]
        The median error to expect after the campaign. It is NaN if that cannot be foretold.
    mass_error_range : Quantity [mass]
        The two errors between which about four campaigns in five end.
    even_mass_error : Quantity [mass]
        The median for as many dates, spread evenly over those on offer.
    least_mass_error : Quantity [mass]
        What would typically be left after any number of perfect velocities.
    jitter : Quantity [speed]
        The star's own scatter that was assumed; the median, if it came from the posterior.
    node_probability : float
        The chance that the velocities pick out the true ascending nodes. It errs on the low side.
    source_id : int or None
        The star's identifier.
    """

    time: Time
    mass: u.Quantity
    present_mass_error: u.Quantity
    mass_error: u.Quantity
    mass_error_range: u.Quantity
    even_mass_error: u.Quantity
    least_mass_error: u.Quantity
    jitter: u.Quantity
    node_probability: float
    source_id: int | None

    def _summary(self) -> tuple[str, Rows]:
        def text(error: u.Quantity) -> str:
            share = float(error / self.mass)
            return "cannot be foretold" if math.isnan(share) else f"{error:.3g} ({share:.1%})"

        low, high = self.mass_error_range
        is_vague = self.present_mass_error > _WIDEST_LOG_MASS * self.mass
        rows = [
            ("mass", f"{self.mass:.4g}" + ", only a median of vague draws" * bool(is_vague)),
            ("error today", text(self.present_mass_error)),
            ("error to expect", text(self.mass_error)),
            *[("in four of five", f"{text(low)} to {text(high)}")] * bool(np.isfinite(low)),
            ("with even dates", text(self.even_mass_error)),
            ("with perfect velocities", text(self.least_mass_error)),
            ("jitter assumed", f"{self.jitter:.3g}"),
            ("chance to settle the node", f"{self.node_probability:.0%}"),
        ]
        dates = (f"{date[:16]} {self.time.scale.upper()}" for date in self.time.iso)
        rows += [("" if j else "dates", date) for j, date in enumerate(dates)]
        return f"Campaign of {len(self.time)} velocities{of_source(self.source_id)}", rows


def plan_campaign(
    result: FitOrPosterior,
    time: Time,
    n_dates: int,
    *,
    velocity_error: u.Quantity,
    jitter: u.Quantity | None = None,
    instrument: str | None = None,
    min_gap: u.Quantity = 5 * u.day,
    star_mass: u.Quantity | None = None,
    star_mass_error: u.Quantity | None = None,
    index: int = 0,
    rng: Seed = None,
) -> Campaign:
    """Choose dates together, so that their radial velocities weigh a dark companion best.

    Parameters
    ----------
    result : OrbitFit or Posterior
        A fit's posterior is sampled first. Every sign of the velocity that it leaves open counts.
    time : Time
        The dates to choose from, such as those of `observable_times`.
    n_dates : int
        How many velocities there will be.
    velocity_error : Quantity [speed]
        The error of each.
    jitter : Quantity [speed], optional
        The star's own scatter, which is added in quadrature. By default it is drawn from the
        posterior of ``instrument``, or of the one that was used last; without velocities, zero.
        A few velocities hardly bound it, so give it if you know better.
    instrument : str, optional
        One of the fit's, whose zero point and jitter the velocities share. By default the
        instrument is new, and both have to be found.
    min_gap : Quantity [time], optional
        The least time between two dates. Within a few days, a star's jitter does not average out.
    star_mass, star_mass_error : Quantity [mass], optional
        By default the posterior's.
    index : int, optional
        The companion to weigh.
    rng : int or Generator, optional
        The seed of the draws.

    Returns
    -------
    Campaign

    Warns
    -----
    FitWarning
        If the orbit is too poorly known for the error to be foretold.
    """
    time, days = tables.checked_dates(time)
    n_dates = _validate.count(n_dates, "n_dates")
    if n_dates == 1 and instrument is None:
        raise DataError("One velocity only sets a new instrument's zero point. Raise n_dates.")
    error = _validate.positive_scalar(velocity_error, METRES_PER_SECOND, "velocity_error")
    gap = _validate.non_negative_scalar(min_gap, u.day, "min_gap")
    even, generator = _evenly(days, n_dates, gap), _validate.generator(rng)
    draws = draws_of(result, generator, index)
    if jitter is not None:
        true = np.array([_validate.non_negative_scalar(jitter, METRES_PER_SECOND, "jitter")])
    else:
        like = instrument or draws.last_instrument
        true = np.zeros(1) if like is None else draws.jitter(like)
    scatter = Scatter.of(error, true, None if instrument is None else draws.jitter(instrument))
    noise, found = scatter.typical, branches(draws)
    host = star_mass, star_mass_error
    masses = [Companion(index, *x.draws.masses(index, *host, 0, generator)) for x in found]

    def design(size: int, dates: FloatArray) -> Design:
        parts = [
            Design.of(each.draws, mass, rows, dates, noise, instrument)
            for each, mass, rows in zip(found, masses, _truths(found, size, generator), strict=True)
        ]
        return Design(*map(np.concatenate, zip(*parts, strict=True)))

    chosen = design(_TRUTHS_TO_CHOOSE, days).improved(even, days, gap)
    chosen = chosen[np.argsort(days[chosen])]
    judge, rows = design(_TRUTHS_TO_JUDGE, days[np.append(chosen, even)]), np.arange(n_dates)
    every = np.concatenate([each.mass for each in masses])
    present = np.ptp(central_interval(np.log(every), ONE_SIGMA)) / 2
    linear = np.median(judge.variance_today) ** 0.5
    is_sound = present / _WORST_MISS < linear < present * _WORST_MISS
    if is_sound and _is_near_gaussian(found[0].draws, np.log(every), days[chosen].mean()):
        after = [simulated_errors(judge, x, scatter, generator) for x in (rows, rows + n_dates)]
        variances = np.maximum([*np.square(after), judge.floor], _TINY)
        # The linear model only approximates today's precision, so take from it just the gain.
        errors = (present**-2 + (1 / variances - 1 / judge.variance_today).clip(0)) ** -0.5
    else:
        errors = np.full((3, 1), math.nan)
        warn(
            "The orbit is too poorly known to foretell the error, and these dates may be no "
            "better than others. Take a few velocities, fit them, and plan again.",
            FitWarning,
        )
    median = np.median(every) * u.Msun
    mass = median.to(u.Mjup if median.value < HEAVIEST_BROWN_DWARF else u.Msun)
    return Campaign(
        time=time[chosen],
        mass=mass,
        present_mass_error=present * mass,
        mass_error=np.median(errors[0]) * mass,
        mass_error_range=np.quantile(errors[0], [0.1, 0.9]) * mass,
        even_mass_error=np.median(errors[1]) * mass,
        least_mass_error=np.median(errors[2]) * mass,
        jitter=np.median(true) * METRES_PER_SECOND,
        node_probability=_node_probability(found, days[chosen], noise, instrument, generator),
        source_id=draws.fit.source_id,
    )


def _evenly(days: FloatArray, n_dates: int, gap: float) -> IntArray:
    """Return rows that are spread evenly over the dates, and at least ``gap`` apart."""
    apart: list[int] = []
    for row in np.unique(days, return_index=True)[1]:
        if not apart or days[row] - days[apart[-1]] >= gap:
            apart.append(row)
    if len(apart) < n_dates:
        raise DataError(
            f"time has room for only {len(apart)} dates that are {gap:g} d apart, and n_dates is "
            f"{n_dates}. Give more dates, or lower min_gap."
        )
    return np.array(apart)[np.linspace(0, len(apart) - 1, n_dates).round().astype(int)]


def _truths(found: list[Branch], size: int, rng: np.random.Generator) -> list[IntArray]:
    """Return rows of each branch's draws, about ``size`` in all."""
    return [rng.integers(x.draws.size, size=math.ceil(size * x.probability)) for x in found]


def _is_near_gaussian(draws: Draws, log_mass: FloatArray, day: float) -> bool:
    """Say whether the mass is known well enough, and each orbit's period and its phase that day."""
    elements = elements_of(draws)
    rates, longitudes = elements[:, ::5], elements[:, 3::5]
    low, middle, high = np.quantile(rates, [0.16, 0.5, 0.84], axis=0)
    compact = rates.std(axis=0) <= _LONGEST_TAILS * (high - low) / 2 + 1e-9 * middle
    compact &= np.std(longitudes + rates * (day - draws.middle_day), axis=0) < _WIDEST_PHASE
    return bool(log_mass.std() < _WIDEST_LOG_MASS and compact.all())


def _node_probability(
    found: list[Branch],
    days: FloatArray,
    noise: float,
    instrument: str | None,
    rng: np.random.Generator,
) -> float:
    """Simulate the velocities of some draws, and count how often the others favour their branch."""
    curves = np.vstack([each.draws.velocity(days, instrument) for each in found]) / noise
    if instrument is None:
        curves -= curves.mean(axis=1, keepdims=True)
    branch, weights = pooled(found)
    truths = rng.choice(len(curves), _TRUTHS_TO_JUDGE, p=weights)
    right, squares = 0, np.einsum("ij,ij->i", curves, curves)
    for row in truths:
        log_ratio = curves @ (curves[row] + rng.standard_normal(len(days))) - squares / 2
        log_ratio[row] = -np.inf
        odds = np.bincount(branch, weights * np.exp(log_ratio - log_ratio.max()))
        right += odds.argmax() == branch[row]
    return float(max(right / len(truths), found[0].probability))  # A guess does that well.
