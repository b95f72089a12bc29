"""Accuracy per model run, and the honesty of the stop."""
