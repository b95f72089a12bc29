"""Quasi-random points that follow the inputs' distribution, a batch at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.arguments import Floats, whole_number
from .._problem.inputs import Inputs

#: Numbers in one batch of points or outputs, and in one whole result.
_BATCH = 2**20
_MAX_RESULT = 10**9


class Tails(NamedTuple):
    """How a sample treats some inputs, at these `places` among those that vary."""

    places: Sequence[int] = ()
    #: Their normal scores are drawn with this standard deviation, and weighted to make up for it.
    widening: float = 1.0
    #: They are then clipped here.
    reach: float = math.inf

    @property
    def is_plain(self) -> bool:
        return self.widening == 1 and self.reach == math.inf


NO_TAILS = Tails()


def sample_points(inputs: Inputs, columns: int, n: int, seed: int | None) -> Iterator[Floats]:
    """Points to run a model at. An input that is not uniform keeps to where the tolerance holds."""
    sampler, d = _core.Sampler(inputs.core, checked_seed(seed), True), len(inputs)
    size = max(1, _BATCH // max(d, columns))
    for start in range(0, n, size):
        yield sampler.points(start, min(size, n - start)).reshape(-1, d)


def for_core(
    inputs: Inputs,
    function: Callable[[Floats], Any],
    columns: int,
    block: int | None = None,
    tails: Tails = NO_TAILS,
) -> _core.Quantity:
    """A `function` of up to `block` points, for the searches and the sampled statistics."""

    def in_c_order(points: Floats) -> Floats:
        return np.require(function(points), np.float64, ["C", "A"])

    own = function if isinstance(function, _core.Evaluator) else in_c_order
    block = block or max(1, _BATCH // max(len(inputs), columns))
    return _core.Quantity(inputs.core, own, columns, block, tails)


def units_of(deviations: Floats) -> list[float]:
    """The `deviations`, but infinite for a constant output, whose shares are then 0."""
    return [each or math.inf for each in deviations.tolist()]


def power_of_two(most: int) -> int:
    """The largest up to `most`, or 1. Sobol' points are most even in such numbers."""
    return 1 << max(most.bit_length() - 1, 0)


def checked_seed(seed: int | None) -> int:
    if seed is None:
        seed = int(np.random.default_rng().integers(2**63))
    return whole_number("seed", seed, least=0) % 2**64


def check_size(what: str, count: int) -> None:
    if count > _MAX_RESULT:
        raise ValueError(f"too many {what}: {count}, where the limit is {_MAX_RESULT}")
