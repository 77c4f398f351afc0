"""Tidy tables, read some rows at a time. Whatever is not tidy is left to the other readers."""
