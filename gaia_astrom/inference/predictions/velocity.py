"""The star's radial velocity at any dates."""

from functools import partial

import astropy.units as u
import numpy as np
from astropy.table import QTable
from astropy.time import Time

from gaia_astrom._types import FloatArray, Seed
from gaia_astrom.inference.predictions import tables
from gaia_astrom.inference.predictions.branches import branches
from gaia_astrom.inference.predictions.draws import Draws, FitOrPosterior, draws_of
from gaia_astrom.model import numbered


def predict_velocity(
    result: FitOrPosterior,
    time: Time,
    *,
    probability: float = 0.9,
    instrument: str | None = None,
    rng: Seed = None,
) -> QTable:
    """Predict the star's radial velocity, on every branch that the data leave open.

    Astrometry cannot tell which node is ascending, so it leaves the sign of each orbit's velocity
    open: one orbit has two branches, and two have four. Velocities in the fit settle the nodes and
    leave one. The companions are taken to be dark, unless the fit freed the velocity amplitude.

    Parameters
    ----------
    result : OrbitFit or Posterior
        A fit's posterior is sampled first. Its orbits add, and so does a fitted trend.
    time : Time
        Barycentric dates.
    probability : float, optional
        Of the central interval, on each branch.
    instrument : str, optional
        One of the fit's instruments, whose zero point is added. By default the velocity is
        relative to the system's barycentre. No measurement error or jitter is included.
    rng : int or Generator, optional
        The seed of the draws.

    Returns
    -------
    QTable
        One row for each date on each branch, a branch at a time: ``time``, ``branch`` (0 is the
        most probable), ``branch_probability``, the branch's ``node_angle`` (then ``node_angle_1``
        for a second orbit), and the median ``velocity`` with ``velocity_low`` and
        ``velocity_high``, in m/s and positive when the star recedes.
    """
    time, days = tables.checked_dates(time)
    levels = tables.checked_levels(probability)
    draws = draws_of(result, rng)
    found = branches(draws)

    def quantiles(part: Draws, block: FloatArray) -> FloatArray:
        return np.quantile(part.velocity(block, instrument), levels, axis=0)

    velocity = [tables.in_blocks(partial(quantiles, b.draws), days, b.draws.size) for b in found]
    branch, row = np.divmod(np.arange(len(found) * len(days)), len(days))
    nodes = np.degrees([each.nodes for each in found])[branch].T * u.deg
    columns = {
        "time": time[row],
        "branch": branch,
        "branch_probability": np.array([each.probability for each in found])[branch],
        **{numbered("node_angle", k): node for k, node in enumerate(nodes)},
        **tables.interval("velocity", np.hstack(velocity) * (u.m / u.s)),
    }
    named = {} if instrument is None else {"instrument": instrument}
    return tables.table("velocity", columns, draws, probability=float(probability), **named)
