"""The sampler behind `sample_posterior`: priors, target densities, proposals and chains."""
