"""The fit in the model itself, of all that the compiled searches do not take."""
