"""Synthetic observations, and the noncentrality parameter that says what a fit would find."""

from gaia_astrom.simulation.detection import detection_probability, noncentrality, signal_to_noise
from gaia_astrom.simulation.synthetic import simulate

__all__ = ["detection_probability", "noncentrality", "signal_to_noise", "simulate"]
