"""An approximation as source code that needs nothing of this library.

The core lists it as tables, formulas and steps, which follow from the description that it is
evaluated by. A language only prints them: it has a syntax, and a template with a routine for each
kind of step. Only the tables grow with the inputs, terms and outputs, so it compiles quickly.
"""

from __future__ import annotations

import os

from ..._approximation.fitted import Fitted
from ..archive import replacing
from . import array_api, c, fortran, matlab
from .chain import Listing
from .header import MARK, header

_LANGUAGES = {".c": c.C, ".f90": fortran.FORTRAN, ".m": matlab.MATLAB, ".py": array_api.PYTHON}


def export(fitted: Fitted, path: str, outside: str) -> str:
    """Write the file, and return the name of its function."""
    stem, suffix = os.path.splitext(os.path.basename(path))
    if (language := _LANGUAGES.get(suffix.lower())) is None:
        raise ValueError(
            f"cannot export to {path!r}: its suffix chooses the language, and must be .c, .f90, "
            ".m or .py"
        )
    if outside not in ("nan", "extrapolate"):
        raise ValueError(f"outside must be 'nan' or 'extrapolate', not {outside!r:.60}")
    name = language.function_name(stem)
    listing = Listing(fitted.estimate.approximation, extrapolates=outside == "extrapolate")
    comments = header(fitted, language.usage.replace("NAME", name), outside)
    _require_ours(path)
    with replacing(path) as file:
        file.writelines(f"{language.comment} {line}".rstrip().encode() + b"\n" for line in comments)
        file.write(language.source(listing, name).encode("ascii"))
    return name


def _require_ours(path: str) -> None:
    """The model's own source may well have the name that one would give its surrogate."""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            first_line = file.readline(200)
        if first_line and MARK.encode() not in first_line:
            raise FileExistsError(
                f"cannot export to {path!r}: it exists, and does not begin as quasigrid's exports "
                "do. Choose another name, or delete it"
            )
