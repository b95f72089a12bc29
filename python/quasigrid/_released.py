"""The private paths that released pickles name, and where they lead today.

A pickle holds the module and name of each class and function that rebuilds it. When one of them
moves, its old path is added here, and never taken away.
"""

from __future__ import annotations

import sys
from collections import namedtuple
from importlib import import_module
from types import ModuleType

from ._approximation.sobol import second_order
from ._base.stored import Arrays, Header
from ._problem.options import Options
from ._surrogate import Surrogate, unpickle

#: For each old module, the one that now holds its names.
_MOVED = {
    "_decay": ("_approximation.decay", "Decay"),
    "_distributions": ("_problem.distributions", "LogNormal LogUniform Normal"),
    "_errors": ("_base.errors", "ConvergenceWarning FormatError ModelError ModelShapeError"),
    "_model": ("_runners.model", "WrongShape"),
    "_report": ("_record.report", "Failure Report Step"),
    "_rules": ("_problem.rules", "Rule"),
    "_runtime": ("_base.runtime", "build_info get_num_threads set_num_threads"),
    "_sobol": ("_approximation.sobol", "SobolIndices"),
    "_spaces": ("_problem.spaces", "Curved HyperbolicCross Smolyak TensorProduct TotalDegree"),
    "_statistics": ("_approximation.validation", "Validation"),
}


def _still_packed(header: Header, arrays: Arrays) -> tuple[Header, Arrays]:
    """A record inside a pickle. Its owner unpacks it."""
    return header, arrays


def _indices(surrogate: Surrogate, *_: object) -> object:
    """The method through which pickled Sobol indices compute their second order."""
    return second_order(surrogate._approximation)


def _alias(module: str, name: str, target: object) -> None:
    path = f"{__package__}.{module}"
    setattr(sys.modules.setdefault(path, ModuleType(path)), name, target)


def install() -> None:
    for old, (new, names) in _MOVED.items():
        for name in names.split():
            _alias(old, name, getattr(import_module(f".{new}", __package__), name))
    _alias("_options", "Options", namedtuple("Options", Options._fields[:11]))
    _alias("_record", "unpack", _still_packed)
    _alias("_storage", "unpack", unpickle)
    setattr(Surrogate, _indices.__name__, _indices)
