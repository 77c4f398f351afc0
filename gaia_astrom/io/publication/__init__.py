"""A posterior as the table of a paper."""
