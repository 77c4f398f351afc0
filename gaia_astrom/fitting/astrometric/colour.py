"""The sixth parameter of ESA's standard solution: a correction to the star's colour.

Where an image falls depends on the star's effective wavenumber. If the one that Gaia's calibration
assumed is wrong, every position is off in proportion to its colour factor.
"""

from gaia_astrom.errors import DataError
from gaia_astrom.fitting.astrometric.problem import Problem

#: In 1/µm: the width of ESA's prior on the correction.
COLOUR_PRIOR = 0.085


def with_colour_term(problem: Problem) -> Problem:
    """Return the problem with ``colour_correction`` as its last linear parameter."""
    factor = problem.arrays.colour_factor
    if factor is None:
        raise DataError(
            "colour_term=True needs Gaia's colour factors, and these data have none. Read a file "
            "with the column colour_factor_al, or leave the option out."
        )
    return problem.with_terms(("colour_correction",), -factor[None], (COLOUR_PRIOR,))
