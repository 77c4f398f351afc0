"""The files that the library writes, and reads back."""
