"""What follows from a fit: posteriors, masses, vetting and predictions."""

from gaia_astrom.inference.mass import CompanionMass, companion_mass
from gaia_astrom.inference.mass_plain import amrf_limits
from gaia_astrom.inference.posterior import Posterior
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
    "sample_posterior",
    "vet",
]
