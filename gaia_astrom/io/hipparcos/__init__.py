"""Hipparcos intermediate astrometry, in its three releases."""
