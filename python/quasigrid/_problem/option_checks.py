"""Checks of single options. Each returns the value as the library holds it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.arguments import real_number, whole_number
from .._base.labels import as_dict
from .inputs import Inputs
from .spaces import UNLIMITED


def checked_model_id(value: Any) -> str | None:
    if not isinstance(value, str | None):
        raise TypeError(f"model_id must be a string, not {value!r:.60}")
    return value


def checked_dtype(value: Any) -> str:
    kind = ""
    with contextlib.suppress(TypeError, ValueError):
        kind = np.dtype(value).kind
    if kind not in ("f", "c"):
        raise TypeError(f"dtype must be float or complex, not {value!r:.60}")
    return "complex" if kind == "c" else "float"


def checked_seed(value: Any) -> int:
    return whole_number("seed", value, least=0) % 2**63


def checked_timeout(value: Any) -> float:
    if not 0 < (seconds := real_number("timeout", value)) <= math.inf:
        raise ValueError(f"timeout must be a positive number of seconds, but is {seconds}")
    return seconds


def checked_asynchronous(value: Any) -> bool:
    if value not in (True, False):
        raise TypeError(f"asynchronous must be true or false, not {value!r:.60}")
    return bool(value)


def checked_callback(value: Any) -> Any:
    if not callable(value):
        raise TypeError(f"callback must be callable, not {value!r:.60}")
    return value


def checked_max_degrees(limits: Any, inputs: Inputs) -> tuple[int, ...]:
    if isinstance(limits := as_dict(limits), Mapping):
        if unknown := set(limits) - set(inputs.names):
            raise ValueError(f"max_degree names {unknown.pop()!r}, which is not an input")
        limits = [limits.get(name) for name in inputs.names]
    elif not isinstance(limits, list | tuple) and np.ndim(limits) == 0:
        return (_max_degree("max_degree", limits),) * len(inputs)
    if len(limits) != len(inputs):
        raise ValueError(f"max_degree has {len(limits)} entries for {len(inputs)} inputs")
    named = zip(inputs.names, limits, strict=True)
    return tuple(_max_degree(f"max_degree of input {name!r}", limit) for name, limit in named)


def _max_degree(name: str, limit: Any) -> int:
    return UNLIMITED if limit is None else min(whole_number(name, limit, least=0), UNLIMITED)
