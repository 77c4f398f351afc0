"""The evidence for no, one and more orbits."""
