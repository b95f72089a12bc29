"""The options that steer a study."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ._arguments import one_of, real_number, whole_number
from ._inputs import Inputs
from ._spaces import UNLIMITED


class Options(NamedTuple):
    """Plain data, which a surrogate keeps as the defaults of `refine`. See `fit` for each."""

    budget: int = 1000
    rtol: float = 1e-6
    atol: float = 0.0
    strategy: str = "auto"
    coefficients: str | None = None
    max_degree: Any = None
    batch_size: int | None = None
    retries: int = 0
    on_failure: str = "raise"
    seed: int = 0
    model_id: str | None = None

    @property
    def has_tolerance(self) -> bool:
        return self.rtol > 0 or self.atol > 0

    def checked(self, inputs: Inputs) -> Options:
        """The same options, with one `max_degree` per input, or an error that names a bad one."""
        batch_size = self.batch_size
        if not isinstance(self.model_id, str | None):
            raise TypeError(f"model_id must be a string, not {self.model_id!r:.60}")
        return Options(
            budget=whole_number("budget", self.budget, least=1),
            rtol=_tolerance("rtol", self.rtol),
            atol=_tolerance("atol", self.atol),
            strategy=one_of("strategy", self.strategy, ("auto", "curved", "total")),
            coefficients=one_of("coefficients", self.coefficients, (None, "legendre", "surplus")),
            max_degree=_max_degrees(self.max_degree, inputs),
            batch_size=None if batch_size is None else whole_number("batch_size", batch_size, 1),
            retries=whole_number("retries", self.retries, least=0),
            on_failure=one_of("on_failure", self.on_failure, ("raise", "fill")),
            seed=whole_number("seed", self.seed, least=0) % 2**63,
            model_id=self.model_id,
        )


def _tolerance(name: str, value: Any) -> float:
    tolerance = real_number(name, value)
    if not 0 <= tolerance < math.inf:
        raise ValueError(f"{name} must be finite and not negative, but is {tolerance}")
    return tolerance


def _max_degrees(limits: Any, inputs: Inputs) -> list[int]:
    if isinstance(limits, Mapping):
        if unknown := set(limits) - set(inputs.names):
            raise ValueError(f"max_degree names {unknown.pop()!r}, which is not an input")
        limits = [limits.get(name) for name in inputs.names]
    elif not isinstance(limits, list | tuple) and np.ndim(limits) == 0:
        return [_max_degree("max_degree", limits)] * len(inputs)
    if len(limits) != len(inputs):
        raise ValueError(f"max_degree has {len(limits)} entries for {len(inputs)} inputs")
    named = zip(inputs.names, limits, strict=True)
    return [_max_degree(f"max_degree of input {name!r}", limit) for name, limit in named]


def _max_degree(name: str, limit: Any) -> int:
    return UNLIMITED if limit is None else min(whole_number(name, limit, least=0), UNLIMITED)
