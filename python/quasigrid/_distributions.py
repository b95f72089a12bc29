"""Distributions that need no scipy."""


class Normal:
    """A normal input."""


class LogNormal:
    """A lognormal input."""


class LogUniform:
    """A log-uniform input."""
