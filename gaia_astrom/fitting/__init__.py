"""Fits of single stars and of orbits.

Loops over many stars skip units and result objects: they check their options once, with
``FitSettings.from_options(...)``, and call ``solve(obs.arrays, settings)`` for each star.
``solution_row`` turns what that returns into the row of ``OrbitFit.to_table``.
"""

from gaia_astrom.fitting.fit import fit_orbit
from gaia_astrom.fitting.results.fitted_model import FittedModel
from gaia_astrom.fitting.results.flags import FLAGS
from gaia_astrom.fitting.results.orbit_fit import Alternative, OrbitFit
from gaia_astrom.fitting.results.periodogram import Periodogram
from gaia_astrom.fitting.results.robust_noise import RobustNoise
from gaia_astrom.fitting.results.velocity_fit import VelocityFit
from gaia_astrom.fitting.settings import PAPER, FitSettings
from gaia_astrom.fitting.single_star import SingleStarFit, fit_single_star
from gaia_astrom.observation import VelocityOrbit

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.fitting.astrometric.colour import with_colour_term as with_colour_term
from gaia_astrom.fitting.astrometric.false_alarms import DETECTION_THRESHOLD as DETECTION_THRESHOLD
from gaia_astrom.fitting.astrometric.false_alarms import goodness_of_fit as goodness_of_fit
from gaia_astrom.fitting.astrometric.jitter import single_star_jitter as single_star_jitter
from gaia_astrom.fitting.astrometric.marginal import MarginalLikelihood as MarginalLikelihood
from gaia_astrom.fitting.astrometric.marginal import shape_precision as shape_precision
from gaia_astrom.fitting.astrometric.minimum import Description as Description
from gaia_astrom.fitting.astrometric.minimum import describe_orbits as describe_orbits
from gaia_astrom.fitting.astrometric.minimum import find_minimum as find_minimum
from gaia_astrom.fitting.astrometric.multiple import add_to_orbits as add_to_orbits
from gaia_astrom.fitting.astrometric.multiple import project_out_orbits as project_out_orbits
from gaia_astrom.fitting.astrometric.problem import Problem as Problem
from gaia_astrom.fitting.astrometric.problem import Projection as Projection
from gaia_astrom.fitting.astrometric.robust import NoiseFit as NoiseFit
from gaia_astrom.fitting.astrometric.robust import RobustOrbits as RobustOrbits
from gaia_astrom.fitting.astrometric.robust import RobustProblem as RobustProblem
from gaia_astrom.fitting.astrometric.robust import penalised as penalised
from gaia_astrom.fitting.astrometric.robust import robust_noise_about as robust_noise_about
from gaia_astrom.fitting.astrometric.search import polish as polish
from gaia_astrom.fitting.astrometric.search import search as search
from gaia_astrom.fitting.astrometric.solve import solve as solve
from gaia_astrom.fitting.astrometric.space_motion import build_problem as build_problem
from gaia_astrom.fitting.astrometric.space_motion import reference_set as reference_set
from gaia_astrom.fitting.data_sets import warn_of_missing_colours as warn_of_missing_colours
from gaia_astrom.fitting.general.descent import descend as descend
from gaia_astrom.fitting.modelling import without_priors as without_priors
from gaia_astrom.fitting.names import Name as Name
from gaia_astrom.fitting.names import labelled as labelled
from gaia_astrom.fitting.names import parameter_name as parameter_name
from gaia_astrom.fitting.refit import model_with as model_with
from gaia_astrom.fitting.refit import refit_with as refit_with
from gaia_astrom.fitting.results.base import column_unit as column_unit
from gaia_astrom.fitting.results.base import parameter_columns as parameter_columns
from gaia_astrom.fitting.results.base import table_of_rows as table_of_rows
from gaia_astrom.fitting.results.flags import POOR_FIT as POOR_FIT
from gaia_astrom.fitting.results.flags import is_poor_fit as is_poor_fit
from gaia_astrom.fitting.results.flags import largest_error_scale as largest_error_scale
from gaia_astrom.fitting.results.masses import masses_inside as masses_inside
from gaia_astrom.fitting.results.orbit_fit import model_of as model_of
from gaia_astrom.fitting.results.orbit_fit import weighed_orbits as weighed_orbits
from gaia_astrom.fitting.results.printing import is_constrained as is_constrained
from gaia_astrom.fitting.results.solution import Solution as Solution
from gaia_astrom.fitting.results.solution import VelocitySolution as VelocitySolution
from gaia_astrom.fitting.results.table import solution_row as solution_row
from gaia_astrom.fitting.settings import MAX_ORBITS as MAX_ORBITS
from gaia_astrom.fitting.settings import QuantityPair as QuantityPair
from gaia_astrom.fitting.settings import checked_velocity as checked_velocity

__all__ = [
    "FLAGS",
    "PAPER",
    "Alternative",
    "FitSettings",
    "FittedModel",
    "OrbitFit",
    "Periodogram",
    "RobustNoise",
    "SingleStarFit",
    "VelocityFit",
    "VelocityOrbit",
    "fit_orbit",
    "fit_single_star",
]
