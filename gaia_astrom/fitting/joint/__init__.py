"""Orbits from astrometry together with radial velocities, or with a published velocity orbit."""
