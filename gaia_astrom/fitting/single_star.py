"""The fit without an orbit: five parameters, or seven or nine with an acceleration."""

from dataclasses import dataclass
from typing import Literal

import astropy.units as u
import numpy as np

from gaia_astrom import _validate
from gaia_astrom._display import Rows
from gaia_astrom._types import FloatArray
from gaia_astrom.fitting.astrometric.false_alarms import goodness_of_fit
from gaia_astrom.fitting.astrometric.jitter import single_star_jitter
from gaia_astrom.fitting.astrometric.problem import Problem
from gaia_astrom.fitting.astrometric.space_motion import build_problem
from gaia_astrom.fitting.data_sets import as_data_sets, warn_of_data_sets
from gaia_astrom.fitting.results.base import Fit, Row, jitter_quantity, parameter_columns
from gaia_astrom.fitting.results.flags import FLAGS, flags_of, is_poor_fit
from gaia_astrom.fitting.results.formal_errors import parameter_rows
from gaia_astrom.fitting.settings import checked_frame_prior, checked_jitter, checked_velocity
from gaia_astrom.model import numbered, unit_of
from gaia_astrom.observation import AstrometryArrays, EpochAstrometry, Noise


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SingleStarFit(Fit):
    """The result of `fit_single_star`.

    Attributes
    ----------
    observations : tuple of EpochAstrometry
        The data.
    n_parameters : int
        5, 7 or 9.
    parameter_names : tuple of str
        In the order of ``parameter_values`` and ``covariance``.
    parameter_values, covariance : ndarray
        In ``parameter_units``.
    chi2 : float
        With the jitter, if any, added to the errors.
    dof : int
        Rows less parameters.
    jitter : Quantity [mas]
        As given or fitted; one for each data set if there are several.
    residuals : Quantity [mas]
        Measured less fitted positions, in the order of the rows.
    flags : tuple of str
        Reasons for care; `FLAGS` explains them.
    """

    observations: tuple[EpochAstrometry, ...]
    n_parameters: int
    parameter_names: tuple[str, ...]
    parameter_values: FloatArray
    covariance: FloatArray
    chi2: float
    dof: int
    jitter: u.Quantity
    residuals: u.Quantity
    flags: tuple[str, ...]
    _fitted_zero_jitter: bool = False

    def _pair(self, start: int) -> u.Quantity | None:
        if self.n_parameters <= start:
            return None
        return self.parameter_values[start : start + 2] * unit_of(self.parameter_names[start])

    @property
    def acceleration(self) -> u.Quantity | None:
        """East and north, at the reference epoch, in mas/yr²; None for five parameters."""
        return self._pair(5)

    @property
    def jerk(self) -> u.Quantity | None:
        """The acceleration's rate of change, in mas/yr³; None for five or seven parameters."""
        return self._pair(7)

    @property
    def significance(self) -> float | None:
        """The highest pair of terms over its formal error, √(gᵀC⁻¹g); None for five parameters."""
        if self.n_parameters == 5:
            return None
        last = slice(self.n_parameters - 2, self.n_parameters)
        pair = self.parameter_values[last]
        return float(np.sqrt(pair @ np.linalg.solve(self.covariance[last, last], pair)))

    @property
    def goodness_of_fit(self) -> float:
        """F2, which is near N(0, 1) if the model and the errors are right."""
        return goodness_of_fit(self.chi2, self.dof)

    @property
    def log_likelihood(self) -> float:
        """Ln L at the best fit, with every constant; positions count in mas."""
        jitters = self.jitter.value.ravel()
        return sum(
            float(Noise(x.position_error, jitter, x.group, x.correlation).log_density(left))
            for (x, left), jitter in zip(self._residuals_by_set(), jitters, strict=True)
        )

    def _residuals_by_set(self) -> list[tuple[AstrometryArrays, FloatArray]]:
        sets = [each.arrays for each in self.observations]
        edges = np.cumsum([len(each.days) for each in sets])[:-1]
        return list(zip(sets, np.split(self.residuals.value, edges), strict=True))

    def _sizes(self) -> tuple[int, int]:
        # Stored fits do not say whether a jitter was fitted, but unless it is zero its value tells.
        sets, jitter = self._residuals_by_set(), self.jitter.value
        best = [Problem.of(x).noise_model((0.0,)).likeliest_jitters(left)[0] for x, left in sets]
        fitted = np.allclose(best, jitter, rtol=1e-4, atol=0) and np.any(jitter)
        n_jitters = len(sets) if fitted or self._fitted_zero_jitter else 0
        return len(self.parameter_names) + n_jitters, len(self.residuals)

    def _row(self) -> Row:
        errors = np.sqrt(self.covariance.diagonal())
        row = parameter_columns(self.parameter_names, self.parameter_values, errors)
        row |= {"chi2": self.chi2, "dof": self.dof, "goodness_of_fit": self.goodness_of_fit}
        row |= {numbered("jitter", k): x for k, x in enumerate(self.jitter.value.ravel())}
        return row | {"flags": ",".join(self.flags)}

    def _summary(self) -> tuple[str, Rows]:
        errors = np.sqrt(self.covariance.diagonal())
        rows = parameter_rows(self.parameter_names, self.parameter_values, errors)
        rows.append(("chi2", f"{self.chi2:.1f} for {self.dof} degrees of freedom"))
        if np.any(self.jitter.value):
            rows.append(("jitter", f"{self.jitter.round(4)}"))
        rows += [("flag", f"{flag}: {FLAGS[flag]}") for flag in self.flags]
        return self._title("Single-star fit"), rows


def fit_single_star(
    obs: EpochAstrometry | list[EpochAstrometry],
    *,
    n_parameters: int = 5,
    jitter: u.Quantity | Literal[0, "fit"] = 0,
    radial_velocity: u.Quantity | None = None,
    frame_prior: tuple[u.Quantity, u.Quantity] | None = None,
    colour_term: bool = False,
) -> SingleStarFit:
    """Fit a star without an orbit, by linear least squares.

    Parameters
    ----------
    obs : EpochAstrometry or list of them
        The measurements of one star.
    n_parameters : {5, 7, 9}, optional
        Position, parallax and proper motion; 7 adds an acceleration and 9 its rate of change, as
        terms of a Taylor series about the reference epoch.
    jitter, radial_velocity, frame_prior, colour_term
        As for `fit_orbit`. A fitted jitter is what Gaia calls the excess noise.

    Returns
    -------
    SingleStarFit

    Raises
    ------
    DataError
        If the scans cannot determine the parameters.
    """
    sets = as_data_sets(obs)
    _validate.choice(n_parameters, (5, 7, 9), "n_parameters")
    _validate.instance(colour_term, (bool, np.bool_), "colour_term")
    problem = build_problem(
        sets,
        n_parameters=int(n_parameters),
        radial_velocity=checked_velocity(radial_velocity),
        frame_prior=checked_frame_prior(frame_prior),
        colour_term=colour_term,
    )
    warn_of_data_sets(sets, colour_term=colour_term)
    problem.require_epochs()
    asked = checked_jitter(jitter)
    per_set = single_star_jitter(problem, asked)
    projection = problem.project(per_set)
    values, covariance = projection.linear_solution()
    raised = {
        "poor_fit": is_poor_fit(projection.chi2, projection.dof),
        "corrections_only": not sets[0].meta.get("absolute", True),
    }
    return SingleStarFit(
        observations=sets,
        n_parameters=int(n_parameters),
        parameter_names=problem.names,
        parameter_values=values,
        covariance=covariance,
        chi2=projection.chi2,
        dof=projection.dof,
        jitter=jitter_quantity(per_set),
        residuals=problem.residuals(values) << u.mas,
        flags=flags_of(raised),
        _fitted_zero_jitter=asked == "fit" and not any(per_set),
    )
