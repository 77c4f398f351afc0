"""Numba code on plain arrays. Callers validate; nothing here knows about units."""
