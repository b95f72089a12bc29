"""A program with an input deck as a model."""
