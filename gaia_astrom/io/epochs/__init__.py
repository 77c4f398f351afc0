"""Gaia's epoch astrometry, and users' own tables of it, from files and from the archive."""
