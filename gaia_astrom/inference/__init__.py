"""What follows from a fit: posteriors, masses, vetting and predictions."""

from gaia_astrom.inference.mass import CompanionMass, companion_mass
from gaia_astrom.inference.mass_plain import amrf_limits
from gaia_astrom.inference.posterior import Posterior
from gaia_astrom.inference.sampling.priors import Priors
from gaia_astrom.inference.sampling.sample import sample_posterior

__all__ = [
    "CompanionMass",
    "Posterior",
    "Priors",
    "amrf_limits",
    "companion_mass",
    "sample_posterior",
]
