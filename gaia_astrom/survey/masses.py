"""The columns that a star's mass adds to its row."""

from gaia_astrom.fitting import FitSettings, Problem, Solution
from gaia_astrom.inference import Host, estimate_mass
from gaia_astrom.model import numbered
from gaia_astrom.survey.columns import TEXT, Column, Row

_MASS = Column("float64", "solMass")


def _orbit_columns(index: int) -> dict[str, Column]:
    """Return the columns of one orbit, in the order of `MassEstimate`."""
    name = numbered("companion_mass", index)
    masses = {name + ending: _MASS for ending in ("", "_error", "_low", "_high")}
    return masses | {
        numbered("amrf", index): Column("float64"),
        numbered("amrf_class", index): TEXT,
    }


def mass_columns(n_orbits: int) -> dict[str, Column]:
    """Return the columns of the star's mass, and of so many companions'."""
    columns = {"star_mass": _MASS}
    for index in range(n_orbits):
        columns |= _orbit_columns(index)
    return columns


def companion_masses(
    problem: Problem, settings: FitSettings, solution: Solution, host: Host
) -> Row:
    """Weigh each orbit whose mass is measured or limited, as `companion_mass` would."""
    row: Row = {}
    for index in range(solution.n_orbits):
        if estimate := estimate_mass(problem, settings, solution, index, host):
            row |= dict(zip(_orbit_columns(index), estimate, strict=True))
    return row
