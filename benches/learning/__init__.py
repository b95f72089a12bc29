"""The benchmark of `learn` and `regress`, which rewrites docs/measurements.md."""
