"""The function that stands in for the model: its values and its statistics."""
