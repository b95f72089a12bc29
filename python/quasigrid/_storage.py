"""Surrogate files."""


def load(path: str) -> None:
    """Open a surrogate file."""
    raise NotImplementedError(path)
