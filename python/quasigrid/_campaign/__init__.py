"""A study in progress, and the one loop that runs a model for it."""
