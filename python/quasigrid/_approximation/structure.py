"""What can be told of the form of an approximation, over all its blocks and chains."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .. import _core
from .._base.arguments import Bools, Floats

#: A term is sizeable from this share of the largest.
_SIZEABLE = 1e-2


def max_degrees(core: _core.Approximation, n_inputs: int) -> list[int]:
    """For each input, the largest degree of a variable or a ridge that follows it."""
    found = np.zeros(n_inputs, dtype=int)
    for chain in core.chains:
        degrees = np.array(chain.polynomial.grid.max_degrees)
        np.maximum.at(found, chain.sources, _by_variable(chain, degrees))
    return list(map(int, found))


def warp_slopes(core: _core.Approximation, n_inputs: int) -> Floats:
    """For each input, the slopes of its most marked warp: at the low end, median and high end."""
    found = np.ones((n_inputs, 3))
    for chain in core.chains:
        slopes = np.array(chain.warp_slopes([0, 0.5, 1]))
        for k, own, counts in zip(chain.sources, slopes, _has_effect(chain), strict=True):
            if counts and own.max() / own.min() > found[k].max() / found[k].min():
                found[k] = own
    return found


def output_scales(core: _core.Approximation) -> Iterator[tuple[int, str, list[float]]]:
    """The column, kind and numbers of each output's scale. For an average, the first chain's."""
    start = 0
    for block in core.blocks:
        if block.map.scales or block.map.pick:
            layers = _layers(block)[:1]
        elif block.map.mixing is None:
            layers = _layers(block)[1:]
        else:
            layers = [own for own in block.chains[:1] if own.n_outputs == block.n_outputs]
        column = start
        for layer in layers:
            yield from ((j, *scale) for j, scale in enumerate(layer.map.scales, column))
            column += layer.n_outputs
        start += block.n_outputs


def count_modes(core: _core.Approximation) -> int:
    """How many modes the fields are made of."""
    return sum(
        max(own.rank * (own.rank < own.n_outputs) for own in _layers(block))
        for block in core.blocks
    )


def first_pick(core: _core.Approximation) -> tuple[str | None, int]:
    """Its kind, and the number of values that it takes."""
    layers = (own for block in core.blocks for own in _layers(block))
    return next(((own.map.pick, own.rank) for own in layers if own.map.pick), (None, 0))


def _layers(block: _core.Block) -> list[_core.Block | _core.Chain]:
    """All that has an output map."""
    return [block, *block.chains]


def _has_effect(chain: _core.Chain) -> Bools:
    """Which variables have a sizeable term. The warp of any other is arbitrary."""
    polynomial = chain.polynomial
    sizes, largest = np.abs(polynomial.surpluses()[1:]), np.zeros(len(chain.axes))
    shares = np.max(sizes / sizes.max(axis=0, initial=np.finfo(float).tiny), axis=1)
    ids, axes, _ = polynomial.grid.entries(0).T
    np.maximum.at(largest, axes, shares[ids - 1])
    return _by_variable(chain, largest, by_weight=True) > _SIZEABLE


def _by_variable(chain: _core.Chain, of_axes: Floats, by_weight: bool = False) -> Floats:
    """For each variable, the largest of its own number and those of the ridges that hold it."""
    count = len(chain.sources)
    weights = np.abs([own for own, _ in chain.ridges]).reshape(-1, count)
    through = (weights if by_weight else weights > 0) * of_axes[count:, None]
    return np.asarray(np.maximum(of_axes[:count], through.max(axis=0, initial=0)))
