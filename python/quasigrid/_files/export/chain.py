"""An approximation as flat tables. Positions in them count from 0."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ... import _core
from ..._approximation.approximation import Approximation
from ..._base.arguments import Floats
from ..._problem.outputs import Outputs
from .formulas import BEND, LABEL, LOGARITHM, PIECE, STANDARDIZE, STEP, UNSCALE, Formula

#: About 250 MB of text, which no compiler takes kindly.
MAX_COEFFICIENTS = 10**7
#: Stands for infinity, which Fortran cannot spell.
_HUGE = sys.float_info.max

_Tables: TypeAlias = "dict[str, NDArray[Any]]"
#: The parameters of each link that one variable or output passes through.
_Passage: TypeAlias = "dict[Formula, Sequence[float]]"

#: What each table holds, for the reader of the exported code.
MEANINGS = {
    "owner": "The input that each of the intervals belongs to.",
    "interval": "The ends of the intervals that the inputs may lie in.",
    "source": "The input that each variable of the polynomial is made from.",
    "variable": "The variable of each Newton polynomial in one variable. The first is 1.",
    "previous": "Each is its previous one times (variable - node) * gain.",
    "node": "See previous.",
    "gain": "See previous.",
    "factor": "Each term is an earlier term times this Newton polynomial. The first is 1.",
    "parent": "That earlier term.",
    "depth": "Each term's number of factors. The earlier term is the latest with one fewer.",
    "constant": "The coefficients of the first term. They are added last, to keep their digits.",
    "coefficient": "One row per term.",
    "mixing": "The outputs' offsets, and then one row per mode.",
}


class Chain(NamedTuple):
    """x → variables → `warps` → polynomial → mixing or `pick` → `scales` → outputs."""

    #: Those of `MEANINGS`, and for each link one row per variable or output: 1 if it passes through
    #: the link and else 0, and then the parameters.
    tables: _Tables
    warps: list[Formula]
    pick: str | None
    scales: list[Formula]
    n_inputs: int
    outputs: Outputs

    def sizes(self) -> dict[str, int]:
        """For a template. The polynomial has `rank` values."""
        terms, rank = self.tables["coefficient"].shape
        return {
            "inputs": self.n_inputs,
            "outputs": self.outputs.size,
            "intervals": len(self.tables["owner"]),
            "variables": len(self.tables["source"]),
            "factors": len(self.tables["variable"]),
            "terms": terms,
            "rank": rank,
            "deepest": int(self.tables["depth"].max()),
        }

    def features(self) -> dict[str, bool]:
        """For a template. It is `direct` if the polynomial has one value per output."""
        mixed, picked = "mixing" in self.tables, self.pick is not None
        return {
            "mixed": mixed,
            "picked": picked,
            "direct": not (mixed or picked),
            "scaled": bool(self.scales),
        }


def chain_of(approximation: Approximation, *, extrapolates: bool) -> Chain:
    core, inputs = approximation.core, approximation.inputs.core
    surpluses, (own,) = core.polynomial.surpluses(), core.chains
    if own.ridges:
        raise ValueError("a surrogate with ridges cannot be exported")
    mixing = np.empty((0, 0)) if own.map.mixing is None else own.map.mixing
    if (count := surpluses.size + mixing.size) > MAX_COEFFICIENTS:
        raise ValueError(
            f"too many coefficients to export: {count}, where the limit is {MAX_COEFFICIENTS}. "
            "Export s.compress(rtol) instead"
        )
    tables = _domain(inputs, extrapolates) | {"source": np.array(own.sources)}
    tables |= _polynomial(core.polynomial.grid, surpluses)
    if len(mixing):
        tables["mixing"] = mixing
    variables = [
        _coordinate(inputs[source]) | _warp(*warp)
        for source, warp in zip(own.sources, own.warps, strict=True)
    ]
    warps = _links((LABEL, LOGARITHM, STANDARDIZE, PIECE, STEP, BEND), variables, tables)
    scales = _links((UNSCALE,), [_scale(*scale) for scale in own.map.scales], tables)
    return Chain(tables, warps, own.map.pick, scales, len(inputs), approximation.outputs)


def _links(formulas: Iterable[Formula], passages: list[_Passage], tables: _Tables) -> list[Formula]:
    """Those of the `formulas` that are in use. Their tables are added to `tables`."""
    used = [formula for formula in formulas if any(formula in passage for passage in passages)]
    for formula in used:
        rows = [(formula in passage, *passage.get(formula, formula.idle)) for passage in passages]
        tables[f"{formula.name}_table"] = np.array(rows, np.float64).clip(-_HUGE, _HUGE)
    return used


def _coordinate(entry: _core.Input) -> _Passage:
    origin, center, scale = entry.coordinate
    passage: _Passage = {STANDARDIZE: (center, 1 / scale)}
    if origin is not None:
        passage[LOGARITHM] = (origin,)
    if entry.is_unordered:
        passage[LABEL] = (0,)
    return passage


def _warp(kind: str, numbers: list[float]) -> _Passage:
    match kind, numbers:
        case "identity", []:
            return {}
        case "mobius", [skew]:
            return {BEND: (skew, 0, 0, 1, 0, 1)}
        case "bend", [skew, stretch, center, half, target, radius]:
            return {BEND: (skew, stretch, center, 1 / half, target, radius)}
        case "step", [place]:
            return {STEP: (place, 1)}
        case "piece", [low, high, holds_low, holds_high, p, q, skew, stretch]:
            # It is flat under the bottom, and from the top on: a break belongs to the piece above.
            bottom = low if holds_low or p != 1 else -_HUGE
            top = high if holds_high else np.nextafter(high, _HUGE) if q != 1 else _HUGE
            return {PIECE: (low, high - low, bottom, top, p, q), BEND: (skew, stretch, 0, 1, 0, 1)}
    raise AssertionError(f"no formula for the warp {kind!r}")


def _scale(kind: str, numbers: list[float]) -> _Passage:
    match kind, numbers:
        case "identity", []:
            return {}
        case "power", [origin, unit, power, low, high]:
            # A tiny power is the logarithm to the last digit, and saves a branch.
            power = power if abs(power) > 1e-20 else 1e-20
            with np.errstate(over="ignore"):
                bottom, top = np.expm1(power * np.log([low, high])) / power
            return {UNSCALE: (origin, unit, power, low, high, bottom, top)}
    raise AssertionError(f"no formula for the scale {kind!r}")


def _domain(inputs: list[_core.Input], extrapolates: bool) -> _Tables:
    """No two intervals of an input overlap, so a point is valid if it lies in one per input."""
    intervals = [_intervals(entry, extrapolates) for entry in inputs]
    owners = np.repeat(np.arange(len(inputs)), [len(each) for each in intervals])
    return {"owner": owners, "interval": np.concatenate(intervals)}


def _intervals(entry: _core.Input, extrapolates: bool) -> Floats:
    origin, _, scale = entry.coordinate
    least = -_HUGE if origin is None else max(np.nextafter(origin, _HUGE), origin + 1e-307)
    if extrapolates and not entry.is_unordered:
        return np.array([[least, _HUGE]])
    if entry.is_discrete:
        # Only rounding is forgiven, since the polynomial may be steep between the members.
        members = np.array(entry.members)
        leeway = np.minimum(1e-15 * np.abs(members), np.diff(members).min(initial=_HUGE) / 4)
        return np.column_stack([members - leeway, members + leeway])
    # A bound that was written with seven digits, or in single precision, may lie just outside.
    ends = np.clip(entry.bounds, least, _HUGE)
    reach = scale * (np.ones(2) if origin is None else np.minimum(ends - origin, 1e300))
    leeway = np.minimum(1e-6 * np.abs(ends), 1e-3 * reach) + 2e-12 * reach
    with np.errstate(over="ignore"):
        return np.array([ends + leeway * [-1, 1]]).clip(least, _HUGE)


def _polynomial(grid: _core.Grid, surpluses: Floats) -> _Tables:
    """The terms as a tree, in the order of a walk that goes depth first."""
    degrees = np.array(grid.max_degrees)
    starts = np.cumsum(degrees) - degrees
    axes = [
        np.array(nodes[: top + 1]) for nodes, top in zip(grid.axis_nodes(), degrees, strict=True)
    ]
    previous = np.arange(-1, degrees.sum())
    previous[0] = previous[1 + starts[degrees > 0]] = 0

    terms, variables, own_degrees = grid.entries(0).T.astype(np.intp)
    depth = np.bincount(terms, minlength=len(grid))
    factors = np.zeros((depth.max() + 1, len(grid)), dtype=np.intp)
    places = 1 + np.arange(len(terms)) - (np.cumsum(depth) - depth)[terms]
    factors[places, terms] = starts[variables] + own_degrees
    order = np.lexsort(factors[::-1])
    depth, parent, positions = depth[order], np.zeros_like(order), np.arange(len(grid))
    for level in range(1, depth.max() + 1):
        latest = np.maximum.accumulate(np.where(depth == level - 1, positions, 0))
        parent[depth == level] = latest[depth == level]
    coefficients = surpluses[order]
    coefficients[0] = 0
    return {
        "variable": np.append(0, np.repeat(np.arange(len(degrees)), degrees)),
        "previous": previous,
        "node": np.concatenate([[0.0], *(nodes[:-1] for nodes in axes)]),
        "gain": np.concatenate([[0.0], *map(_gains, axes)]),
        "factor": factors[depth, order],
        "parent": parent,
        "depth": depth,
        "constant": surpluses[0],
        "coefficient": coefficients,
    }


def _gains(nodes: Floats) -> Floats:
    """They make the Newton polynomial of each degree 1 at the node of that degree."""
    gains, at_nodes = np.empty(len(nodes) - 1), np.ones(len(nodes))
    for j, node in enumerate(nodes[:-1]):
        gains[j] = 1 / (at_nodes[j + 1] * (nodes[j + 1] - node))
        at_nodes[j + 1 :] *= (nodes[j + 1 :] - node) * gains[j]
    return gains
