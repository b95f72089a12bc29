"""Calling the model: in this thread, in worker processes, or on an executor."""
