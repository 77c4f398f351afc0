"""A companion's mass, from a fit, a posterior or a catalogue's orbit."""
