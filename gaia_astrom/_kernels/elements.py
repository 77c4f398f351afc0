"""Campbell elements and Thiele–Innes constants, for arrays in Python and scalars in kernels."""

from typing import Any

import numpy as np

from gaia_astrom._kernels.jit import inline


@inline
def thiele_innes(a0: Any, inclination: Any, omega: Any, node: Any) -> tuple[Any, Any, Any, Any]:
    """Return A, B, F and G, in the unit of ``a0``."""
    cos_w, sin_w, cos_n, sin_n = np.cos(omega), np.sin(omega), np.cos(node), np.sin(node)
    cos_i = np.cos(inclination)
    return (
        a0 * (cos_w * cos_n - sin_w * sin_n * cos_i),
        a0 * (cos_w * sin_n + sin_w * cos_n * cos_i),
        -a0 * (sin_w * cos_n + cos_w * sin_n * cos_i),
        -a0 * (sin_w * sin_n - cos_w * cos_n * cos_i),
    )


@inline
def campbell(a: Any, b: Any, f: Any, g: Any) -> tuple[Any, Any, Any, Any]:
    """Return a0, i, ω and Ω of the Thiele–Innes constants, with 0 <= Ω < π.

    The ellipse is split into two opposed circles, of radii a0 cos²(i/2) and a0 sin²(i/2). Unlike
    the textbook's arccosine, this takes no difference of nearly equal squares.
    """
    prograde, retrograde = np.hypot(a + g, b - f) / 2, np.hypot(a - g, b + f) / 2
    total, difference = np.arctan2(b - f, a + g), np.arctan2(-b - f, a - g)
    omega, node = fold_node((total + difference) / 2, (total - difference) / 2)
    inclination = 2 * np.arctan2(np.sqrt(retrograde), np.sqrt(prograde))
    return prograde + retrograde, inclination, omega, node


@inline
def fold_node(omega: Any, node: Any) -> tuple[Any, Any]:
    """Return whichever of (ω, Ω) and (ω + π, Ω + π) has 0 <= Ω < π."""
    folded = node % np.pi % np.pi  # Twice: a tiny negative angle rounds up to the divisor.
    return (omega + folded - node) % (2 * np.pi) % (2 * np.pi), folded
