"""Sobol indices when inputs are correlated: they exist only for groups that are independent."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from .. import _core
from .._base import remedies
from .._base.arguments import Bools, Floats
from .._base.messages import sentences
from .._problem.inputs import Inputs
from .moments import power_of_two

#: Limits on the size of the sample, and on the numbers in one table of it.
_FEWEST, _MOST, _HELD = 2**10, 2**17, 2**22


def require_independent(inputs: Inputs, groups: Sequence[Sequence[int]] | None = None) -> None:
    """Refuse `groups` of positions that split correlated inputs. By default each is its own."""
    for block in inputs.blocks:
        if groups is None or any(0 < len(set(block) & set(group)) < len(block) for group in groups):
            names = [inputs.names[k] for k in block]
            listed = ", ".join(map(repr, names[:8])) + ", ..." * (len(names) > 8)
            found = f"Sobol indices need independent inputs, but {listed} are correlated."
            raise ValueError(sentences(found, remedies.GROUP_INPUTS.format(names=listed)))


def group_shares(
    inputs: Inputs,
    evaluate: Callable[[Floats], Any],
    is_constant: Bools,
    groups: Sequence[Sequence[int]],
) -> tuple[Floats, Floats, Callable[[], Floats]]:
    """The first and total indices ``(outputs, groups)``, and what gives those of pairs.

    They are sampled, by drawing a group afresh while the other inputs stay. `evaluate` gives a row
    of outputs for each point.
    """
    require_independent(inputs, groups)
    width = max(len(inputs), len(is_constant))
    count = min(max(power_of_two(_HELD // width), _FEWEST), _MOST)
    old, new = paired_scores(len(inputs), 0)(0, count)
    base, fresh = (np.asarray(evaluate(inputs.from_scores(scores))) for scores in (old, new))
    units = units_of(is_constant, np.ptp(base, axis=0))
    center = (base.mean(axis=0) + fresh.mean(axis=0)) / 2
    kept, fresh = (base - center) / units, (fresh - center) / units
    variances = np.maximum(np.mean(kept**2 + fresh**2, axis=0) / 2, np.finfo(float).tiny)

    def change(group: Sequence[int]) -> Floats:
        scores = old.copy()
        scores[:, group] = new[:, group]
        return np.asarray((evaluate(inputs.from_scores(scores)) - base) / units)

    def share(products: Floats) -> Floats:
        return np.asarray(products.mean(axis=0) / variances)

    first, total = np.zeros((2, len(is_constant), len(groups)))
    for g, group in enumerate(groups):
        moved = change(group)
        first[:, g], total[:, g] = share(fresh * moved), share(moved**2 / 2)

    def second() -> Floats:
        pairs = np.zeros((*first.shape, len(groups)))
        for g, h in combinations(range(len(groups)), 2):
            both = share(fresh * change([*groups[g], *groups[h]])) - first[:, g] - first[:, h]
            pairs[:, g, h] = pairs[:, h, g] = both.clip(0, 1)
        return pairs

    return first.clip(0, total.clip(0, 1)), total.clip(0, 1), second


def paired_scores(d: int, seed: int) -> Callable[[int, int], tuple[Floats, Floats]]:
    """What gives a stretch of two independent quasi-random samples of `d` normal scores."""
    normal = _core.Input("normal", [0.0, 1.0])
    if 2 * d > _core.MAX_INPUTS:
        raise ValueError(
            f"too many inputs to sample in pairs: the limit is {_core.MAX_INPUTS // 2}"
        )
    sampler = _core.Sampler([normal] * (2 * d), seed, False)

    def stretch(start: int, count: int) -> tuple[Floats, Floats]:
        scores = sampler.points(start, count).reshape(count, d, 2)
        return scores[..., 0].copy(), scores[..., 1].copy()

    return stretch


def units_of(is_constant: Bools, spreads: Floats) -> Floats:
    """The `spreads`, but infinite for a constant output, whose shares are then 0."""
    return np.where(is_constant | (spreads == 0), np.inf, spreads)
