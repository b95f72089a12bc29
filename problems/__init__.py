"""The models that tests and benchmarks share."""
