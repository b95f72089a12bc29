"""Fast, accurate polynomial surrogates of expensive simulations.

Start with `fit`, which returns a `Surrogate`.
"""

from . import plot
from ._distributions import LogNormal, LogUniform, Normal
from ._errors import ConvergenceWarning, FormatError, ModelError
from ._fit import fit
from ._grid import Grid
from ._rules import RULES, Rule
from ._runtime import build_info, get_num_threads, set_num_threads
from ._spaces import Curved, HyperbolicCross, Smolyak, TensorProduct, TotalDegree
from ._storage import load
from ._study import Study
from ._surrogate import Surrogate

__all__ = [
    "RULES",
    "ConvergenceWarning",
    "Curved",
    "FormatError",
    "Grid",
    "HyperbolicCross",
    "LogNormal",
    "LogUniform",
    "ModelError",
    "Normal",
    "Rule",
    "Smolyak",
    "Study",
    "Surrogate",
    "TensorProduct",
    "TotalDegree",
    "build_info",
    "fit",
    "get_num_threads",
    "load",
    "plot",
    "set_num_threads",
]
