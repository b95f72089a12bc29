"""One-dimensional rules."""

RULES: tuple[str, ...] = ()


class Rule:
    """A nested sequence of nodes."""
