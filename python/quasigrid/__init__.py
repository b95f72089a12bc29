"""Fast, accurate polynomial surrogates of expensive simulations."""

from ._distributions import LogNormal, LogUniform, Normal
from ._rules import RULES, Rule

__all__ = ["RULES", "LogNormal", "LogUniform", "Normal", "Rule"]
