"""The core's listing of an approximation: tables, formulas and steps. Positions count from 0."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ... import _core
from ..._approximation.approximation import Approximation
from ..._problem.outputs import Outputs

#: About 250 MB of text, which no compiler takes kindly.
MAX_COEFFICIENTS = 10**7

#: What each kind of table holds, for the reader of the exported code.
_MEANINGS = {
    "owner": "The input that each of the intervals belongs to.",
    "interval": "Where the inputs may lie: two ends, 1 if the next number stands in, that number.",
    "source": "The input of each variable. Ridges follow, numbered after the inputs.",
    "ridge": "The ridges' offsets, and then one row of weights per variable.",
    "variable": "The variable or ridge of each Newton polynomial. The first polynomial is 1.",
    "previous": "Each is its previous one times (variable - node) * gain.",
    "node": "See previous.",
    "gain": "See previous.",
    "factor": "Each term is an earlier term times this Newton polynomial. The first is 1.",
    "parent": "That earlier term.",
    "depth": "Each term's number of factors. The earlier term is the latest with one fewer.",
    "coefficient": "One row per term. The first is added last, to keep the digits of the others.",
    "mixing": "The offsets, and then one row per mode.",
}


class Formula(NamedTuple):
    """A link takes `v` and its parameters to a value and a slope. A pick has one result.

    An operand is a constant if it is a float, a name if a str, and a line's result if an int.
    """

    name: str
    purpose: str
    parameters: list[str]
    lines: list[tuple[str, list[float | str]]]
    results: list[float | str]

    @property
    def is_link(self) -> bool:
        return len(self.results) == 2


class Step(NamedTuple):
    """A call. It takes `rank` values of the scratch space z from `source` on, and gives `size`."""

    kind: str
    formula: str
    number: int
    rows: int
    parts: int
    source: int
    rank: int
    #: Whether its `target` is among the outputs, or else in the scratch space.
    is_output: bool
    target: int
    size: int

    @property
    def values(self) -> str:
        return "y" if self.is_output else "z"

    @property
    def slopes(self) -> str:
        return "g" if self.is_output else "dz"


class Table(NamedTuple):
    name: str
    #: Its name without its step's number. Loops need the depths, and arrays the parents.
    kind: str
    meaning: str
    numbers: NDArray[Any]

    @property
    def is_whole(self) -> bool:
        return self.numbers.dtype.kind != "f"

    @property
    def per_row(self) -> int:
        return 12 if self.is_whole else 4

    def rows(self, number: Callable[[float], str] = repr, offset: int = 0) -> Iterator[list[str]]:
        """The numbers in the order of ``ravel``, at full precision, as many as fit on each line."""
        flat, count = (self.numbers + offset if offset else self.numbers).ravel(), self.per_row
        texts = list(map(str if self.is_whole else number, flat.tolist()))
        return (texts[start : start + count] for start in range(0, len(texts), count))


class Listing:
    """x → variables through `warps` → ridges → Newton polynomials → `steps` → outputs."""

    def __init__(self, approximation: Approximation, *, extrapolates: bool) -> None:
        tables, formulas, warps, steps, scratch = _core.listing(approximation.core, extrapolates)
        self.formulas = [Formula(*own) for own in formulas]
        self.warps, self.steps = (
            [Step(*own[:5], *own[5][1:], *own[6]) for own in some] for some in (warps, steps)
        )
        meanings = _MEANINGS | {
            own.name: f"Rows of: {', '.join(['position', *own.parameters])}."
            for own in self.formulas
        }
        self.tables = [
            Table(name, kind := name.partition("_")[0], meanings[kind], numbers)
            for name, numbers in tables
        ]
        named = dict(tables)
        self.outputs: Outputs = approximation.outputs
        count = sum(own.size for own in self._of_kinds("coefficient", "mixing", "ridge"))
        if count > MAX_COEFFICIENTS:
            raise ValueError(
                f"too many coefficients to export: {count}, where the limit is {MAX_COEFFICIENTS}. "
                "Export s.compress(rtol) instead"
            )
        ridges = sum(own.shape[1] for own in self._of_kinds("ridge"))
        #: For a template.
        self.sizes = {
            "inputs": len(approximation.inputs),
            "outputs": self.outputs.size,
            "intervals": len(named["owner"]),
            "variables": len(named["source"]) - ridges,
            "ridges": ridges,
            "factors": len(named["variable"]),
            "terms": max(map(len, self._of_kinds("factor"))),
            "deepest": int(max(own.max(initial=1) for own in self._of_kinds("depth"))),
            "scratch": scratch,
        }
        #: For a template: whether some steps need the mixing routine, and so on.
        self.features = {
            "mixes": bool(self._of_kinds("mixing", "ridge")),
            "members": bool(named["interval"][:, 2].any()),
            "scales": any(step.kind == "link" for step in self.steps),
            "scaled_outputs": any(step.kind == "link" and step.is_output for step in self.steps),
        }

    def _of_kinds(self, *kinds: str) -> list[NDArray[Any]]:
        return [table.numbers for table in self.tables if table.kind in kinds]
