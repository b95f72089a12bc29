"""The comment at the top of an exported file: the only place for a user's text, but for keys."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ... import _core
from ..._approximation.fitted import Fitted
from ..._problem.inputs import Inputs

#: In the first line, by which an earlier export is known.
MARK = "A surrogate model, written by quasigrid"
#: Fortran's lines end at 132 characters.
_MAX_TEXT = 60
_MAX_NUMBERS = 20
_OUTSIDE = {
    "nan": "A point outside these values gives NaN.",
    "extrapolate": "Outside these values it extrapolates, and may be far off.",
}


def header(fitted: Fitted, usage: str, outside: str) -> Iterator[str]:
    """Lines of printable ASCII, which no language's line comment ends within or runs on from."""
    approximation = fitted.estimate.approximation
    outputs = approximation.outputs
    yield f"{MARK} {_core.VERSION}."
    yield f"Its fit ended with the status '{fitted.verdict.status}'."
    yield ""
    yield from usage.strip("\n").splitlines()
    yield ""
    yield f"The inputs, in order: {len(approximation.inputs)} in all."
    yield from _inputs(approximation.inputs)
    yield _OUTSIDE[outside]
    yield ""
    yield f"The outputs, in order: {outputs.size} in all. An array's last index runs fastest."
    errors = outputs.moduli(fitted.estimate.accuracy().error)
    for part, columns in zip(outputs.parts, outputs.slices, strict=True):
        name = "the output" if part.name is None else _quoted(part.name)
        yield f"  {name}: {f'shape {part.shape}' if part.shape else 'a number'}"
        if part.is_complex:
            yield "      complex: each entry's real part, and then its imaginary part"
        if math.isfinite(error := np.max(errors[columns])):
            yield f"      estimated largest error: {error:.2g}"


def _inputs(inputs: Inputs) -> Iterator[str]:
    for k, (name, entry) in enumerate(zip(inputs.names, inputs.core, strict=True)):
        start = f"  {_quoted(name)}:"
        if inputs.is_labelled(k):
            yield f"{start} a label, given as its number"
            labels = inputs.members[k] or ()
            yield from (f"      {at:.0f} for {_quoted(labels[int(at)])}" for at in entry.members)
        elif entry.is_constant:
            yield f"{start} the constant {entry.members[0]!r}"
        elif entry.is_discrete:
            yield f"{start} one of {len(entry.members)} numbers"
            yield from (f"      {member!r}" for member in entry.members[:_MAX_NUMBERS])
            yield from ["      and so on"] * (len(entry.members) > _MAX_NUMBERS)
        else:
            yield "{} from {!r} to {!r}".format(start, *entry.bounds)


def _quoted(text: object) -> str:
    """As Python would write it, and without what a C preprocessor acts on."""
    quoted = ascii(text).replace("??", r"?\x3f").replace("??", r"?\x3f")
    quoted = quoted.replace("/*", r"/\x2a").replace("*/", r"\x2a/")
    return quoted if len(quoted) <= _MAX_TEXT else f"{quoted[: _MAX_TEXT - 3]}..."
