"""The core's listing of an approximation: tables, formulas and steps. Positions count from 0."""

from __future__ import annotations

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

    def fields(self) -> dict[str, object]:
        """For a template."""
        return {"formula": self.name, "purpose": self.purpose, "columns": 1 + len(self.parameters)}


class Step(NamedTuple):
    """A call. Each place says whether it is among the outputs, where it starts, and its size."""

    kind: str
    formula: str
    number: int
    rows: int
    parts: int
    source: tuple[bool, int, int]
    target: tuple[bool, int, int]

    def fields(self) -> dict[str, object]:
        """For a template. It takes `rank` values of the scratch space z, and gives `size`."""
        (_, source, rank), (is_output, target, size) = self.source, self.target
        values, slopes = ("y", "g") if is_output else ("z", "dz")
        places = {"source": source, "rank": rank, "target": target, "size": size}
        return self._asdict() | places | {"values": values, "slopes": slopes}


class Listing:
    """x → variables through `warps` → ridges → Newton polynomials → `steps` → outputs."""

    def __init__(self, approximation: Approximation, *, extrapolates: bool) -> None:
        tables, formulas, warps, steps, scratch = _core.listing(approximation.core, extrapolates)
        self.tables: dict[str, NDArray[Any]] = dict(tables)
        self.formulas = [Formula(*own) for own in formulas]
        self.warps, self.steps = [Step(*own) for own in warps], [Step(*own) for own in steps]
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
            "intervals": len(self.tables["owner"]),
            "variables": len(self.tables["source"]) - ridges,
            "ridges": ridges,
            "factors": len(self.tables["variable"]),
            "terms": max(map(len, self._of_kinds("factor"))),
            "deepest": int(max(own.max(initial=1) for own in self._of_kinds("depth"))),
            "scratch": scratch,
        }
        #: For a template: whether some steps need the ridges, the mixing routine, and so on.
        self.features = {
            "ridges": ridges > 0,
            "mixes": bool(self._of_kinds("mixing", "ridge")),
            "members": bool(self.tables["interval"][:, 2].any()),
            "scratch": scratch > 0,
            "scales": any(step.kind == "link" for step in self.steps),
            "scaled_outputs": any(step.kind == "link" and step.target[0] for step in self.steps),
        }

    def meaning(self, kind: str) -> str:
        columns = {own.name: ", ".join(["position", *own.parameters]) for own in self.formulas}
        return _MEANINGS.get(kind) or f"Rows of: {columns[kind]}."

    def _of_kinds(self, *kinds: str) -> list[NDArray[Any]]:
        return [table for name, table in self.tables.items() if kind_of(name) in kinds]


def kind_of(table: str) -> str:
    """A table's name without its step's number."""
    return table.partition("_")[0]
