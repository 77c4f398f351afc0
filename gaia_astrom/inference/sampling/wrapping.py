"""Draws of angles and of the time of periastron, made continuous across their wraps."""

import numpy as np

from gaia_astrom._types import FloatArray
from gaia_astrom.fitting import OrbitFit
from gaia_astrom.model import element_names, numbered


def _excess_turns(turns: FloatArray, best: float) -> FloatArray:
    """Return the whole turns to subtract, to centre draws on their circular mean near ``best``."""
    mean = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi)
    return np.rint(turns - (mean - np.rint(mean - best)))


def has_velocities(fit: OrbitFit) -> bool:
    """Say whether the fit's Ω runs over the whole circle."""
    return fit.rv is not None or bool(fit.velocity_orbits)


def continuous(columns: dict[str, FloatArray], fit: OrbitFit) -> dict[str, FloatArray]:
    """Return columns, in degrees and days, that describe the same orbits without jumps."""
    columns, ref_day = dict(columns), fit.obs.arrays.ref_day
    node_turn = 360 if has_velocities(fit) else 180
    for k, best in enumerate(fit.solution.orbits):
        _, _, time, _, _, omega, node = element_names(k)
        turns = _excess_turns(columns[node] / node_turn, np.degrees(best.node_angle) / node_turn)
        columns[node] = columns[node] - node_turn * turns
        angle = columns[omega] - node_turn * turns
        columns[omega] = angle - 360 * _excess_turns(angle / 360, best.arg_periastron / (2 * np.pi))
        period = columns[numbered("period", k)]
        phase = (best.t_periastron - ref_day) / best.period
        cycles = _excess_turns((columns[time] - ref_day) / period, phase)
        columns[time] = columns[time] - period * cycles
    return columns
