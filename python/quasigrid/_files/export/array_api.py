"""Python, for any array library. Nothing is assigned in place, so it can be differentiated."""

from __future__ import annotations

import builtins
import keyword

from .language import Language, Syntax, identifier

_PARTS = {"a": "z[:1, :]", "b": "z[1:2, :]", "c": "z[-1:, :]"}
_PARTS |= {f"of_{name}": part.replace("z", "of") for name, part in _PARTS.items()}
_SYNTAX = Syntax(
    {name: f"xp.{name}({{}})" for name in ("exp", "log", "log1p", "round", "sqrt")}
    | {"where": "on.where({}, {}, {})", "and": "{} & {}", "or": "{} | {}"},
    lambda k: f"table[:, {k}:{k + 1}]",
    "on.rows(values, used)",
    _PARTS,
)

_USAGE = """
  y = NAME(x)
  g = NAME_gradient(x)

They take points of shape (..., inputs), and give what the surrogate and its gradient give. x may be
an array of numpy, JAX, PyTorch or any library with the array API of 2024. The result is of the same
library and on the same device. JAX and PyTorch can differentiate it, and compute in x's precision.
"""

_TAKEN = {*keyword.kwlist, *dir(builtins)}
_IMPORTED = ("numpy", "sys")


def _function_name(stem: str) -> str:
    if stem in _IMPORTED:
        raise ValueError(f"'{stem}.py' would hide the module that it imports: choose another name")
    return identifier(stem, _TAKEN)


PYTHON = Language("#", _USAGE, _function_name, "python.jinja", _SYNTAX)
