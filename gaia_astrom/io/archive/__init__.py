"""ESA's Gaia archive, and the names of stars."""
