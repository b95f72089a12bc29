"""MATLAB from R2016b, and GNU Octave. Inside, each point is a column."""

from __future__ import annotations

import re

from .language import Language, Syntax

_PARTS = {"a": "z(1, :)", "b": "z(2, :)", "c": "z(end, :)"}
_PARTS |= {"of_a": "of(1, :, :)", "of_b": "of(2, :, :)", "of_c": "of(end, :, :)"}
_SYNTAX = Syntax(
    {
        "where": "qg_where({}, {}, {})",
        "*": "{} .* {}",
        "/": "{} ./ {}",
        "and": "{} & {}",
        "or": "{} | {}",
    },
    lambda k: f"table(:, {k + 1})",
    "values(used, :)",
    _PARTS,
)

_USAGE = """
  y = NAME(x)
  [y, g] = NAME(x)

It takes n points as x(n, inputs), and gives y(n, outputs) and the gradients g(n, outputs, inputs).
"""

#: Keywords, and what the code calls: a file of that name would be called in its place.
_TAKEN = """
arguments break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor
endproperties endspmd endswitch endwhile for function global if otherwise parfor persistent return
spmd switch try until unwind_protect unwind_protect_cleanup while any double error exp find floor
isempty ismatrix isreal isvector log log1p max min NaN nargout numel ones permute reshape round size
sqrt sum zeros x y g t
"""


def _function_name(stem: str) -> str:
    """A function is called by its file's name, so no other name can stand in."""
    if not re.fullmatch(r"(?a)[A-Za-z]\w{0,62}", stem):
        why = "start with a letter, and have at most 63 letters, digits and underscores"
    elif stem in _TAKEN.split() or stem.startswith("qg_"):
        why = "be no keyword, and no name that the code needs"
    else:
        return stem
    raise ValueError(f"MATLAB could not call {stem + '.m'!r:.80}: the file's name must {why}")


MATLAB = Language("%", _USAGE, _function_name, "matlab.jinja", _SYNTAX)
