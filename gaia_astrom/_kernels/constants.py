"""Numbers that the kernels and the model must agree on."""

MAX_ECCENTRICITY = 0.999
#: The width of a fit's Gaussian prior on ln(a0 / the star's own semimajor axis).
RATIO_WIDTH = 3.0
