"""Quasi-random points that follow the inputs' distribution, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .. import _core
from .._base.arguments import Floats, whole_number
from .approximation import Approximation

#: Numbers in one batch of points or outputs, and in one whole result.
_BATCH = 2**20
_MAX_RESULT = 10**9


def sample_points(approximation: Approximation, n: int, seed: int | None) -> Iterator[Floats]:
    """Points to run a model at. An input that is not uniform keeps to where the tolerance holds."""
    sampler = _core.Sampler(approximation.inputs.core, checked_seed(seed), True)
    d = len(approximation.inputs)
    size = max(1, _BATCH // max(d, approximation.n_outputs))
    for start in range(0, n, size):
        yield sampler.points(start, min(size, n - start)).reshape(-1, d)


def checked_seed(seed: int | None) -> int:
    if seed is None:
        seed = int(np.random.default_rng().integers(2**63))
    return whole_number("seed", seed, least=0) % 2**64


def check_size(what: str, count: int) -> None:
    if count > _MAX_RESULT:
        raise ValueError(f"too many {what}: {count}, where the limit is {_MAX_RESULT}")
