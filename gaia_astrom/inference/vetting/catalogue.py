"""The comparison with a published orbit.

It is made in parameters that stay well defined for circular and face-on orbits, and that are the
same for either node and for any passage of periastron: the parallax, the frequency, the
eccentricity as a vector, and the Thiele–Innes constants rotated to the catalogue's epoch.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from gaia_astrom._time import DAYS_PER_YEAR, to_days
from gaia_astrom._types import FloatArray
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.verdict import Check, judge, skip
from gaia_astrom.model import ORBIT_UNITS, numbered
from gaia_astrom.orbits import plain

_NAMES = ("parallax", "period", "eccentricity", "t_periastron", "A", "B", "F", "G")
_CHANCE = 1e-3
_STEP = 1e-4  # Of a standard error, in numerical derivatives.


def _nonsingular(values: FloatArray) -> FloatArray:
    """Convert rows in the order of ``_NAMES``; the periastron counts from the reference epoch."""
    parallax, period, ecc, periastron, a, b, f, g = values
    turn = np.exp(2j * np.pi * periastron / period)
    pairs = np.array([ecc, a + 1j * f, b + 1j * g]) * turn
    return np.array([parallax, DAYS_PER_YEAR / period, *pairs.real, *pairs.imag])


def _nonsingular_from_campbell(values: FloatArray) -> FloatArray:
    return _nonsingular(np.array([*values[:4], *plain.thiele_innes(*values[4:])]))


def _propagate(
    convert: Callable[[FloatArray], FloatArray], values: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, FloatArray]:
    sigmas = np.sqrt(covariance.diagonal())
    sizes = _STEP * np.where(sigmas > 0, np.minimum(sigmas, 1.0), 1.0)
    above, below = (convert(values[:, np.newaxis] + np.diag(step)) for step in (sizes, -sizes))
    jacobian = (above - below) / (2 * sizes)
    return convert(values), jacobian @ covariance @ jacobian.T


def catalogue(case: Case) -> Check:
    """Warn if the catalogue's orbit differs from the fit's nearest one by more than the errors."""
    published, fit = case.catalogue, case.fit
    if published is None:
        return skip("no catalogue orbit was given")
    chosen = np.array([[x == name for x in published.parameter_names] for name in _NAMES], float)
    values = np.array([published.values[name] for name in _NAMES])
    theirs, their_covariance = _propagate(
        _nonsingular, values, chosen @ published.covariance @ chosen.T
    )

    period = published.values["period"]
    index = int(np.argmin([abs(1 / x.period - 1 / period) for x in fit.solution.orbits]))
    names = ("parallax", *(numbered(name, index) for name in ORBIT_UNITS))
    rows = [fit.parameter_names.index(name) for name in names]
    values, covariance = fit.solution.values[rows], fit.solution.covariance[np.ix_(rows, rows)]
    values[3] -= to_days(published.ref_epoch)
    ours, our_covariance = _propagate(_nonsingular_from_campbell, values, covariance)

    total = their_covariance + our_covariance * max(1.0, fit.chi2 / fit.dof)
    sigmas = np.sqrt(total.diagonal())
    difference = (ours - theirs) / sigmas
    chi2 = difference @ np.linalg.lstsq(total / np.outer(sigmas, sigmas), difference, rcond=None)[0]
    message = (
        f"The orbit disagrees with the catalogue's (χ² = {chi2:.0f} for {len(ours)} parameters): "
        f"the period is {values[1]:.5g} d against {period:.5g} d, a0 is {values[4]:.3g} mas "
        f"against {published.orbit.elements.a0:.3g} mas, and the parallax {ours[0]:.4g} mas "
        f"against {theirs[0]:.4g} mas."
    )
    limit = chdtri(len(ours), _CHANCE)
    return judge("χ² of the difference from the catalogue", chi2, "<", limit, "warn", message)
