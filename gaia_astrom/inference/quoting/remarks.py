"""What must be said of an orbit beside its numbers, in print and in a paper's table."""

import math
from collections.abc import Iterator

import numpy as np

from gaia_astrom._time import DAYS_PER_YEAR
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import weighed_orbits
from gaia_astrom.inference.quoting.estimates import Estimate
from gaia_astrom.inference.quoting.judgement import Judgement
from gaia_astrom.inference.quoting.modes import separate_periods
from gaia_astrom.model import numbered

_LEAST_SHARE, _MOST_PERIODS = 0.01, 4


def remarks_on(judged: Judgement, k: int, default_prior: str = "its prior") -> Iterator[str]:
    """Yield sentences on orbit k, given the words for a period's prior that the fit did not set."""
    own, fit, weighed = judged.model.orbits[k], judged.fit, weighed_orbits(judged.fit)[k]
    periods = judged.draws[period := numbered("period", k)]
    if weighed is None:
        yield f"no orbit is detected. Its limits are averages over periods of {_range(periods)} d."
        return
    if own.on_sky and not weighed:
        yield "the data do not show the size of the star's orbit on the sky."
    if judged.kind("period", k).endswith("limit"):
        prior = "its prior" if period in fit.priors else default_prior
        yield f"the period reaches an end of {prior}, on which all elements then depend."
    modes = separate_periods(periods, judged.model.phase_span * DAYS_PER_YEAR)
    modes = [x for x in modes if len(x) >= _LEAST_SHARE * len(periods)]
    if len(modes) > len(judged.estimates[period]):  # Some are too slight for its row.
        each = [f"{np.median(x):.5g} d ({len(x) / len(periods):.0%})" for x in modes]
        rest = " and others" * (len(each) > _MOST_PERIODS)
        yield f"the period may be {', '.join(each[:_MOST_PERIODS])}{rest}."
    if own.circular:
        yield "the orbit is circular, and its time of periastron is that of conjunction."
    if own.published:
        yield "the Normal priors and the fixed values are a published velocity orbit."
    if own.on_sky and fit.seen_in_astrometry[k] and own.node_turn == math.pi:
        also = "half a period to the time" if own.circular else "to the argument of periastron"
        yield f"either node may ascend. Adding 180° to the node and {also} fits equally well."
        if numbered("t_conjunction", k) in judged.draws.keys() - fit.priors.keys():
            yield "the companion may then be behind the star at the time of conjunction."


def _range(periods: FloatArray) -> str:
    """Return that of the draws, not of the prior: beside other orbits, periods keep their order."""
    low, high = periods.min(), periods.max()
    span = Estimate("range", low=low, high=high, width=high - low)
    return span.written() if high > low else f"{low:g}"
