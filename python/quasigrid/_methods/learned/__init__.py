"""The method of `learn`: regression in learned coordinates, at runs of its own choice."""
