"""The likelihood of each kind of data, one to a file."""
