"""The paper's four finite-element models.

Each is a class whose instances map one point of [-1, 1]^d to a number, and has `dimension`.
"""

from .burgers import Burgers
from .inclusion import Inclusion4, Inclusion8
from .karhunen_loeve import KarhunenLoeve

MODELS = {
    "karhunen_loeve": KarhunenLoeve,
    "inclusion_8": Inclusion8,
    "inclusion_4": Inclusion4,
    "burgers": Burgers,
}

__all__ = ["MODELS", "Burgers", "Inclusion4", "Inclusion8", "KarhunenLoeve"]
