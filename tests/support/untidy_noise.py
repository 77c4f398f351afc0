"""Noise that is not Gaussian or not independent, in units of the stated errors."""

from functools import partial

import numpy as np


def gaussian(days, rng):
    return rng.normal(size=len(days))


def heavy_tailed(days, rng):
    return rng.standard_t(4, len(days))


def outlying(days, rng):
    return gaussian(days, rng) * np.where(rng.random(len(days)) < 0.03, 5, 1)


def shared(share, days, rng):
    """Transits less than 1.5 d apart have this share of their variance in common."""
    order, visit = days.argsort(), np.empty(len(days), int)
    visit[order] = np.cumsum(np.diff(days[order], prepend=days.min()) > 1.5)
    common = rng.normal(size=visit.max() + 1)[visit]
    return np.sqrt(1 - share) * gaussian(days, rng) + np.sqrt(share) * common


NOISES = {
    "Gaussian": gaussian,
    "Student's t, 4 dof": heavy_tailed,
    "3% outliers": outlying,
    **{f"shared {share}": partial(shared, share) for share in (0.1, 0.3, 0.5)},
}
