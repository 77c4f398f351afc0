"""What tests, validations and benchmarks share: plain models, simulated stars and real files."""
