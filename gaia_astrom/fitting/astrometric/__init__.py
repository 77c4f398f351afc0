"""The compiled search of epoch astrometry alone, on plain arrays."""
