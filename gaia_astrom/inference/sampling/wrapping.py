"""Draws of angles and of the time of periastron, made continuous across their wraps."""

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import OrbitFit, model_of
from gaia_astrom.model import element_names


def _excess_turns(turns: FloatArray, best: float) -> FloatArray:
    """Return the whole turns to subtract, to centre draws on their circular mean near ``best``."""
    mean = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
    return np.rint(turns - (mean - np.rint(mean - best)))


def has_velocities(fit: OrbitFit) -> bool:
    """Say whether a fit has measured velocities or a published orbit."""
    return fit.rv is not None or bool(fit.velocity_orbits)


def is_plain(fit: OrbitFit) -> bool:
    """Say whether a fit is of epoch astrometry alone, with the default priors."""
    return not (has_velocities(fit) or fit.other_data or fit.settings.priors)


def continuous(columns: dict[str, FloatArray], fit: OrbitFit) -> dict[str, FloatArray]:
    """Return columns, in degrees and days, that describe the same orbits without jumps."""
    columns = dict(columns)
    for own, best in zip(model_of(fit).orbits, fit.solution.orbits, strict=True):
        period, _, time, _, _, omega, node = element_names(own.k)
        if node in columns:
            node_turn = np.degrees(own.node_turn)
            shift = node_turn * _excess_turns(
                columns[node] / node_turn, best.node_angle / own.node_turn
            )
            columns[node] = columns[node] - shift
            if own.circular:
                columns[time] = columns[time] - columns[period] * shift / 360
            else:
                columns[omega] = columns[omega] - shift
        turns = _excess_turns(columns[omega] / 360, best.arg_periastron / (2 * np.pi))
        columns[omega] = columns[omega] - 360 * turns
        if "t_periastron" not in own.given:
            phase = (best.t_periastron - own.ref_day) / best.period
            cycles = _excess_turns((columns[time] - own.ref_day) / columns[period], phase)
            columns[time] = columns[time] - columns[period] * cycles
    return columns
