"""The dates on which one more radial velocity would tell most."""

from collections.abc import Callable

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from gaia_astrom import _validate
from gaia_astrom._time import single_day, warn_if_implausible
from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.errors import DataError
from gaia_astrom.inference.predictions import tables
from gaia_astrom.inference.predictions.branches import branches, pooled
from gaia_astrom.inference.predictions.draws import FitOrPosterior, draws_of
from gaia_astrom.inference.predictions.information import expected_gain
from gaia_astrom.observation import METRES_PER_SECOND


def rank_velocity_dates(
    result: FitOrPosterior,
    time: Time,
    *,
    velocity_error: u.Quantity,
    instrument: str | None = None,
    paired_with: Time | None = None,
    rng: Seed = None,
) -> QTable:
    """Rank dates by how much one more radial velocity would tell about the orbits.

    A velocity tells nothing until its zero point is known. If the fit has velocities, the new one
    shares an instrument's zero point. Otherwise it is one of a pair, whose difference counts.
    The best dates are usually neighbours; to choose several together, use `plan_campaign`.

    Parameters
    ----------
    result : OrbitFit or Posterior
        A fit's posterior is sampled first.
    time : Time
        The barycentric dates on which the star could be observed.
    velocity_error : Quantity [speed]
        The error of one velocity. The instrument's median jitter is added to it; for a pair,
        include the star's jitter yourself.
    instrument : str, optional
        One of the fit's instruments; by default the one that was used last.
    paired_with : Time, optional
        In place of ``instrument``: the date of the other velocity of a pair, which is not in the
        fit. If the fit has no velocities, it is by default the best partner among ``time``.
    rng : int or Generator, optional
        The seed of the draws.

    Returns
    -------
    QTable
        One row for each date, best first: ``time``; ``information``, the expected gain in bits;
        ``node_probability``, the chance that the nodes then favoured are the true ones; and
        ``velocity_spread``, the standard deviation of the prediction over all branches. The last
        column is the ``instrument``, or the date ``paired_with``.
    """
    time, days = tables.checked_dates(time)
    noise = _validate.positive_scalar(velocity_error, METRES_PER_SECOND, "velocity_error")
    if instrument is not None and paired_with is not None:
        raise DataError("Give instrument or paired_with, not both: either one sets the zero point.")
    draws = draws_of(result, rng)
    found = branches(draws)
    branch, weights = pooled(found)
    if paired_with is None and instrument is None:
        instrument = draws.last_instrument

    def gains(candidates: FloatArray, partner: float | None) -> FloatArray:
        """Return the information, the node's probability and the spread, at each date."""

        def velocity(block: FloatArray) -> FloatArray:
            return np.vstack([each.draws.velocity(block, instrument) for each in found]).T

        zero = 0 if partner is None else velocity(np.array([partner]))
        error = np.hypot(
            noise, noise if instrument is None else np.median(draws.jitter(instrument))
        )

        def assess(block: FloatArray) -> list[FloatArray]:
            values = velocity(block) - zero
            spread = np.sqrt((values - (values @ weights)[:, None]) ** 2 @ weights)
            gain = [expected_gain(row, weights, branch, error) for row in values]
            return [*np.transpose(gain), spread]

        return tables.in_blocks(assess, candidates, len(weights))

    if instrument is not None:
        partner, zero_point = None, {"instrument": [instrument] * len(days)}
    else:
        if paired_with is None:
            paired_with = time[_best_partner(days, lambda day: gains(days, day)[0])]
        partner = single_day(paired_with, "paired_with")
        warn_if_implausible(partner, "paired_with")
        zero_point = {"paired_with": paired_with.reshape(1)[np.zeros(len(days), int)]}

    information, node_probability, spread = gains(days, partner)
    order = np.argsort(-information, kind="stable")
    columns = {
        "time": time[order],
        "information": information[order] * u.bit,
        "node_probability": node_probability[order],
        "velocity_spread": spread[order] * METRES_PER_SECOND,
    }
    return tables.table("velocity_dates", columns | zero_point, draws)


def _best_partner(days: FloatArray, information_with: Callable[[float], FloatArray]) -> int:
    """Return the row of the earlier of the two dates that tell most together.

    Each date of the pair is improved in turn, which costs far less than trying every pair.
    """
    if np.ptp(days) == 0:
        raise DataError(
            "One velocity alone tells nothing, because its zero point is unknown. Give several "
            "dates to choose a pair from, or the date of another velocity as paired_with."
        )
    one = int(np.argmax(information_with(days.min())))
    other = int(np.argmax(information_with(days[one])))
    return min(one, other, key=lambda row: days[row])
