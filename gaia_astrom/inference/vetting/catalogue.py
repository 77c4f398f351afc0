"""The comparison with a published orbit, in its parallax and its `regular_elements`."""

import numpy as np
from scipy.special import chdtri

from gaia_astrom._time import to_days
from gaia_astrom._types import FloatArray
from gaia_astrom.inference.vetting.case import Case
from gaia_astrom.inference.vetting.verdict import Check, judge, skip
from gaia_astrom.model import ORBIT_UNITS, numbered
from gaia_astrom.observation import propagate, regular_elements
from gaia_astrom.orbits import plain

_CHANCE = 1e-3
_COMPARED = [0, *range(3, 10)]  # All but the proper motion.


def _regular(values: FloatArray) -> FloatArray:
    """Convert the parallax and Campbell's elements; periastron is from the reference epoch."""
    parallax, period, ecc, periastron = values[:4]
    regular = regular_elements(period, ecc, periastron, *plain.thiele_innes(*values[4:]))
    return np.array([parallax, *regular])


def catalogue(case: Case) -> Check:
    """Warn if the catalogue's orbit differs from the fit's nearest one by more than the errors."""
    published, fit = case.catalogue, case.fit
    if published is None:
        return skip("no catalogue orbit was given")
    theirs, their_covariance = published.regular
    theirs, their_covariance = theirs[_COMPARED], their_covariance[np.ix_(_COMPARED, _COMPARED)]

    period = published.values["period"]
    index = int(np.argmin([abs(1 / x.period - 1 / period) for x in fit.solution.orbits]))
    names = ("parallax", *(numbered(name, index) for name in ORBIT_UNITS))
    rows = [fit.parameter_names.index(name) for name in names]
    values, covariance = fit.solution.values[rows], fit.solution.covariance[np.ix_(rows, rows)]
    values[3] -= to_days(published.ref_epoch)
    ours, our_covariance = propagate(_regular, values, covariance)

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
