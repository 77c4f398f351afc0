"""The very measurements and options of a fit, with another number of orbits."""

from dataclasses import replace

from gaia_astrom.fitting.modelling import build_model
from gaia_astrom.fitting.results.orbit_fit import OrbitFit
from gaia_astrom.fitting.settings import FitSettings
from gaia_astrom.fitting.solver import Solver
from gaia_astrom.model import Model, Priors


def _settings_with(fit: OrbitFit, n_orbits: int) -> FitSettings:
    from gaia_astrom.fitting.general.search import renumbered  # Plain fits do without it.

    priors = renumbered(dict(fit.settings.priors), {k: k for k in range(n_orbits)})
    return replace(fit.settings, n_orbits=n_orbits, priors=tuple(priors.items()))


def model_with(fit: OrbitFit, n_orbits: int, priors: Priors | None = None) -> Model:
    """Return the model of so many orbits, even of none, without the priors of any others."""
    return build_model(fit._data, _settings_with(fit, n_orbits), n_orbits, priors)


def refit_with(fit: OrbitFit, n_orbits: int) -> OrbitFit:
    """Return the best fit of so many orbits. It leaves out the rows that ``fit`` does."""
    if n_orbits == fit.solution.n_orbits:
        return fit
    settings = _settings_with(fit, n_orbits)
    solution = Solver(fit._data).solve(replace(settings, outliers="report"))
    if settings.outliers == "drop":
        solution = solution._replace(outliers=fit.outliers)
    own = [x for x in fit.flags if x in ("outliers_dropped", "corrections_only", "single_velocity")]
    solution = solution._replace(anchor=fit.solution.anchor, flags=(*solution.flags, *own))
    return replace(fit, settings=settings, solution=solution)
