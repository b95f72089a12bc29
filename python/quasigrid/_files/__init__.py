"""Surrogate files and checkpoints. docs/formats.md describes both."""
