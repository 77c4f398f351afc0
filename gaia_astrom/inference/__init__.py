"""What follows from a fit: posteriors, masses, vetting and predictions."""

from gaia_astrom.inference.comparison.compare import compare_models
from gaia_astrom.inference.comparison.result import ModelComparison
from gaia_astrom.inference.masses.companion import CompanionMass, companion_mass
from gaia_astrom.inference.masses.plain import amrf_limits
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.predictions import (
    Campaign,
    observable_times,
    plan_campaign,
    predict_elongations,
    predict_position,
    predict_transits,
    predict_velocity,
    rank_velocity_dates,
)
from gaia_astrom.inference.sampling.sample import sample_posterior
from gaia_astrom.inference.vetting import GAIA_DR3, AcceptanceCuts, Check, TwinBinary, Verdict, vet
from gaia_astrom.model import Density, Priors

# isort: split
# For the library's other packages. Only the names in __all__ are public.
from gaia_astrom.inference.intervals import ONE_SIGMA as ONE_SIGMA
from gaia_astrom.inference.intervals import central_interval as central_interval
from gaia_astrom.inference.masses.estimate import Host as Host
from gaia_astrom.inference.masses.estimate import estimate_mass as estimate_mass
from gaia_astrom.inference.masses.measured import measure_mass_function as measure_mass_function
from gaia_astrom.inference.masses.plain import HEAVIEST_BROWN_DWARF as HEAVIEST_BROWN_DWARF
from gaia_astrom.inference.masses.plain import HEAVIEST_PLANET as HEAVIEST_PLANET
from gaia_astrom.inference.masses.plain import star_mass_draws as star_mass_draws
from gaia_astrom.inference.predictions.position import position_draws as position_draws
from gaia_astrom.inference.predictions.tables import angle_quantiles as angle_quantiles
from gaia_astrom.inference.quoting.ends import ANGLES as ANGLES
from gaia_astrom.inference.quoting.estimates import Estimate as Estimate
from gaia_astrom.inference.quoting.judgement import Judgement as Judgement
from gaia_astrom.inference.quoting.remarks import remarks_on as remarks_on
from gaia_astrom.inference.quoting.symbols import OF_AN_ORBIT as OF_AN_ORBIT
from gaia_astrom.inference.quoting.symbols import OF_THE_DATA as OF_THE_DATA
from gaia_astrom.inference.quoting.symbols import OF_THE_STAR as OF_THE_STAR
from gaia_astrom.inference.sampling.diagnostics import split_r_hat as split_r_hat
from gaia_astrom.inference.vetting.cuts import VISIBILITY_GAP as VISIBILITY_GAP
from gaia_astrom.inference.vetting.cuts import acceleration_conditions as acceleration_conditions
from gaia_astrom.inference.vetting.cuts import error_scale as error_scale
from gaia_astrom.inference.vetting.cuts import orbit_limits as orbit_limits
from gaia_astrom.inference.vetting.solution_type import (
    undetected_solution_type as undetected_solution_type,
)
from gaia_astrom.inference.vetting.transits import number_transits as number_transits
from gaia_astrom.inference.vetting.verdict import spelled_out as spelled_out

__all__ = [
    "GAIA_DR3",
    "AcceptanceCuts",
    "Campaign",
    "Check",
    "CompanionMass",
    "Density",
    "ModelComparison",
    "Posterior",
    "Priors",
    "TwinBinary",
    "Verdict",
    "amrf_limits",
    "companion_mass",
    "compare_models",
    "observable_times",
    "plan_campaign",
    "predict_elongations",
    "predict_position",
    "predict_transits",
    "predict_velocity",
    "rank_velocity_dates",
    "sample_posterior",
    "vet",
]
