"""An approximation of the core as JSON data and named arrays, for files and pickles.

However many chains there are, each kind of array is stored once: flat, with the pieces of all
chains joined in order. The JSON data give each piece's shape.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.stored import Arrays, Header, Json, native, require
from .._problem.grids import GRID, grid_arrays, read_grid
from .._problem.rules import DEFAULT_RULE, Rule

if TYPE_CHECKING:
    from numpy.typing import NDArray

_OF_POLYNOMIAL = GRID | {"surpluses": "<f8"}
_OF_OUTPUTS = {"mixing": "<f8", "is_constant": "|u1"}
#: The arrays under a prefix, with their types.
_ARRAYS = _OF_POLYNOMIAL | _OF_OUTPUTS
#: Those of format 2, which held one chain.
ARRAYS_2 = {f"polynomial_{name}": kind for name, kind in _OF_POLYNOMIAL.items()} | _OF_OUTPUTS


def pack(
    core: _core.Approximation, inputs: Sequence[_core.Input], prefix: str
) -> tuple[Header, Arrays]:
    """All but the `inputs`. The name of each array starts with `prefix`."""
    pieces: dict[str, list[NDArray[Any]]] = {name: [] for name in _ARRAYS}

    def keep(name: str, array: NDArray[Any] | None) -> Json:
        if array is None:
            return None
        pieces[name].append(array.astype(_ARRAYS[name], copy=False).ravel())
        return list(array.shape)

    def of_map(own: _core.OutputMap) -> Header:
        scales = [_describe(*scale) for scale in own.scales]
        return {"mixing": keep("mixing", own.mixing), "scales": scales, "pick": own.pick}

    def of_chain(chain: _core.Chain) -> Header:
        polynomial, sources = chain.polynomial, chain.sources
        arrays = grid_arrays(polynomial.grid) | {"surpluses": polynomial.surpluses()}
        axes = [
            None if j < len(sources) and axis == inputs[sources[j]] else _describe(*axis.describe())
            for j, axis in enumerate(chain.axes)
        ]
        return {
            "sources": sources,
            "warps": [_describe(*warp) for warp in chain.warps],
            "ridges": [{"weights": weights, "offset": offset} for weights, offset in chain.ridges],
            "axes": axes,
            **{name: keep(name, array) for name, array in arrays.items()},
            **of_map(chain.map),
        }

    header = {
        "blocks": [
            {"chains": list(map(of_chain, block.chains))} | of_map(block.map)
            for block in core.blocks
        ],
        "is_constant": keep("is_constant", core.is_constant),
        "breaks": [list(each) for each in core.breaks],
        "float32": core.float_type == _core.Float.Single,
    }
    return header, {prefix + name: _joined(pieces[name], kind) for name, kind in _ARRAYS.items()}


def unpack(
    inputs: Sequence[_core.Input], header: Header, arrays: Arrays, prefix: str
) -> _core.Approximation:
    """The inverse of `pack`. Whatever is wrong with the data, it raises one of `stored.DAMAGE`."""
    if "warps" in header:
        core = _read_format_2(inputs, header, arrays)
    else:
        core = _read(inputs, header, arrays, prefix)
    require(isinstance(header["float32"], bool), "float32 is not true or false")
    return core.with_float(_core.Float.Single) if header["float32"] else core


def _read(
    inputs: Sequence[_core.Input], header: Header, arrays: Arrays, prefix: str
) -> _core.Approximation:
    unread = {name: arrays[prefix + name] for name in _ARRAYS}
    for name, kind in _ARRAYS.items():
        is_flat = unread[name].dtype == kind and unread[name].ndim == 1
        require(is_flat, f"array {prefix + name!r} is not a flat array of type {kind}")

    def take(name: str, described: Header) -> NDArray[Any]:
        shape, rest = described[name], unread[name]
        require(
            len(shape) == (1 if name in ("axis_inputs", "axis_nodes", "is_constant") else 2)
            and all(type(size) is int and size >= 0 for size in shape)
            and math.prod(shape) <= len(rest),
            f"array {prefix + name!r} does not match the approximation",
        )
        piece, unread[name] = np.split(rest, [math.prod(shape)])
        return piece.reshape(shape)

    def read_map(own: Header) -> _core.OutputMap:
        mixing = None if own["mixing"] is None else native(take("mixing", own), np.float64)
        return _core.OutputMap(mixing, _kinds(own["scales"]), own["pick"])

    def read_chain(own: Header) -> _core.Chain:
        sources = own["sources"]
        require(all(0 <= k < len(inputs) for k in sources), "a variable's source is no input")
        require(len(sources) + len(own["ridges"]) == len(own["axes"]), "the axes do not match")
        axes = [
            inputs[sources[j]] if axis is None else _core.Input(axis["kind"], axis["numbers"])
            for j, axis in enumerate(own["axes"])
        ]
        ridges = [(ridge["weights"], ridge["offset"]) for ridge in own["ridges"]]
        polynomial = _polynomial(axes, {name: take(name, own) for name in _OF_POLYNOMIAL})
        return _core.Chain(sources, _kinds(own["warps"]), ridges, polynomial, read_map(own))

    blocks = [
        _core.Block(list(map(read_chain, own["chains"])), read_map(own)) for own in header["blocks"]
    ]
    is_constant = take("is_constant", header).astype(bool)
    for name, rest in unread.items():
        require(len(rest) == 0, f"array {prefix + name!r} does not match the approximation")
    breaks = [tuple(each) for each in header["breaks"]]
    return _core.Approximation.of_blocks(inputs, blocks, is_constant, breaks)


def _read_format_2(
    inputs: Sequence[_core.Input], header: Header, arrays: Arrays
) -> _core.Approximation:
    own = {name: arrays[f"polynomial_{name}"] for name in _OF_POLYNOMIAL}
    mixing, flags, warps = arrays["mixing"], arrays["is_constant"], _kinds(header["warps"])
    require(
        own["surpluses"].ndim == mixing.ndim == 2 and flags.ndim == 1,
        "the approximation does not match the outputs",
    )
    require(len(warps) >= len(inputs), "an input has no warp")
    unit = _core.Input("range", [-1.0, 1.0])
    axes = [
        inputs[k] if k < len(inputs) and kind not in ("piece", "step") else unit
        for k, (kind, _) in enumerate(warps)
    ]
    return _core.Approximation(
        inputs,
        warps,
        _polynomial(axes, own),
        native(mixing, np.float64),
        _kinds(header["scales"]),
        flags.astype(bool),
        header.get("sources"),
        header.get("pick"),
        [tuple(each) for each in header.get("breaks", [])],
    )


def _polynomial(axes: list[_core.Input], arrays: Arrays) -> _core.Interpolant:
    # Only the stored 1-D nodes define the basis, so the rule is of no account.
    grid = read_grid(axes, [Rule(DEFAULT_RULE)] * len(axes), arrays)
    return _core.Interpolant(grid, native(arrays["surpluses"], np.float64))


def _joined(pieces: list[NDArray[Any]], kind: str) -> NDArray[Any]:
    """A single piece may be most of the memory, and is not copied."""
    return pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0, kind), *pieces])


def _describe(kind: str, numbers: list[float]) -> Header:
    return {"kind": kind, "numbers": numbers}


def _kinds(described: Json) -> list[tuple[str, list[float]]]:
    return [(item["kind"], item["numbers"]) for item in described]
