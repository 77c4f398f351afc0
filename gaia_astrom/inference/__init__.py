"""What follows from a fit: posteriors, masses, vetting and predictions."""

from gaia_astrom.inference.mass import CompanionMass, companion_mass
from gaia_astrom.inference.mass_plain import amrf_limits
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.predictions import (
    predict_elongations,
    predict_position,
    predict_transits,
    predict_velocity,
    rank_velocity_dates,
)
from gaia_astrom.inference.sampling.priors import Priors
from gaia_astrom.inference.sampling.sample import sample_posterior
from gaia_astrom.inference.vetting import GAIA_DR3, AcceptanceCuts, Check, TwinBinary, Verdict, vet

__all__ = [
    "GAIA_DR3",
    "AcceptanceCuts",
    "Check",
    "CompanionMass",
    "Posterior",
    "Priors",
    "TwinBinary",
    "Verdict",
    "amrf_limits",
    "companion_mass",
    "predict_elongations",
    "predict_position",
    "predict_transits",
    "predict_velocity",
    "rank_velocity_dates",
    "sample_posterior",
    "vet",
]
