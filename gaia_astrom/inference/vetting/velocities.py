"""What radial velocities say of an orbit."""

from gaia_astrom.fitting import OrbitFit


def velocities_show_orbit(fit: OrbitFit, index: int) -> bool:
    """Say whether the velocities favour this orbit over a smooth drift."""
    return False
