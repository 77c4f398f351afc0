"""What could be detected round one star: completeness, mass limits and Monte Carlo errors."""

from gaia_astrom.detectability.results import Completeness

__all__ = ["Completeness"]
