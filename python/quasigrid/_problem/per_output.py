"""Options that may differ between the outputs: tolerances and noise.

They are checked twice: alone when they are given, and against the outputs once a run shows those.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._base.arguments import Floats, Ints, real_array, real_number
from .._base.labels import as_dict
from .outputs import Outputs

#: One number for all outputs, or numbers by name.
Tolerance: TypeAlias = "float | dict[str, float]"
#: One standard deviation, or one per entry in the order of ``ravel``; or those by name.
Noise: TypeAlias = "tuple[float, ...] | dict[str, tuple[float, ...]]"


def checked_tolerance(option: str, value: Any) -> Tolerance:
    if isinstance(value := as_dict(value), Mapping):
        return {name: _size(f"{option}[{name!r}]", value[name]) for name in _keys(option, value)}
    return _size(option, value)


def checked_noise(value: Any) -> Noise | None:
    if value is None or (isinstance(value, str) and value == "auto"):
        return None
    if isinstance(value, str):
        raise ValueError(f"noise must be 'auto' or a standard deviation, not {value!r:.60}")
    if isinstance(value := as_dict(value), Mapping):
        return {name: _sizes(f"noise[{name!r}]", value[name]) for name in _keys("noise", value)}
    return _sizes("noise", value)


def is_positive(tolerance: Tolerance) -> bool:
    """Whether it is positive for at least one output."""
    return any(tolerance.values()) if isinstance(tolerance, dict) else tolerance > 0


def tolerance_of(name: str | None, tolerance: Tolerance, default: float) -> float:
    return tolerance.get(name or "", default) if isinstance(tolerance, dict) else tolerance


def tolerance_by_column(
    option: str, tolerance: Tolerance, default: float, outputs: Outputs
) -> Floats:
    _require_known(option, tolerance, outputs)
    each = [tolerance_of(part.name, tolerance, default) for part in outputs.parts]
    return np.repeat(each, [part.size for part in outputs.parts])


def noise_by_column(noise: Noise, outputs: Outputs) -> Floats:
    _require_known("noise", noise, outputs)
    columns = []
    for part in outputs.parts:
        option, sizes = "noise", noise
        if isinstance(sizes, dict):
            if part.name not in sizes:
                raise ValueError(
                    f"noise lacks output {part.name!r}: name every output, with 0 for one that "
                    "has no noise, or leave it at 'auto'"
                )
            option, sizes = f"noise[{part.name!r}]", sizes[part.name]
        elif outputs.names and len(sizes) > 1:
            raise ValueError(f"noise must be one number or a dict, since {outputs.listing()}")
        if len(sizes) not in (1, entries := math.prod(part.shape)):
            raise ValueError(
                f"{option} has {len(sizes)} entries, but the output has shape {part.shape}: give "
                "one number, or one per entry"
            )
        own = np.resize(sizes, entries)
        # The two parts of a complex number share its variance.
        columns.append(np.repeat(own / math.sqrt(2), 2) if part.is_complex else own)
    return np.concatenate(columns)


def noise_by_run(noise: Noise, outputs: Outputs) -> Floats:
    """From each output's rows, flattened, to those of all columns."""
    tables = []
    for part in outputs.parts:
        own = noise[part.name or ""] if isinstance(noise, dict) else noise
        table = np.reshape(own, (-1, math.prod(part.shape)))
        tables.append(np.repeat(table / math.sqrt(2), 2, axis=1) if part.is_complex else table)
    return np.hstack(tables).ravel()


def rows_of_noise(noise: Any, outputs: Outputs, count: int, rows: Ints) -> Any:
    """Those `rows` of a `noise` option, if some of it has the shape of `count` rows of values."""
    noise = as_dict(noise)
    if isinstance(noise, str) or isinstance(noise, Mapping) != bool(outputs.names):
        return None
    given = noise if isinstance(noise, Mapping) else {None: noise}
    if given.keys() != {part.name for part in outputs.parts}:
        return None
    shapes = {part.name: (count, *part.shape) for part in outputs.parts}
    if all(np.shape(given[name]) != shape for name, shape in shapes.items()):
        return None
    found = {}
    for name, shape in shapes.items():
        option = "noise" if name is None else f"noise[{name!r}]"
        if (sizes := real_array(option, given[name])).shape not in ((), shape[1:], shape):
            raise ValueError(f"{option} has shape {sizes.shape}, but the values have {shape}")
        found[name] = np.broadcast_to(sizes, shape)[rows]
    return found.get(None, found)


def _require_known(option: str, value: object, outputs: Outputs) -> None:
    for name in value if isinstance(value, dict) else ():
        if name not in outputs.names:
            raise ValueError(f"{option} names {name!r}, which is no output: {outputs.listing()}")


def _keys(option: str, value: Mapping[Any, Any]) -> list[str]:
    if not value or not all(isinstance(name, str) for name in value):
        raise TypeError(f"as a dict, {option} needs names of outputs as keys, not {value!r:.60}")
    return list(map(str, value))


def _size(option: str, value: Any) -> float:
    size = real_number(option, value)
    if not 0 <= size < math.inf:
        raise ValueError(f"{option} must be finite and not negative, but is {size}")
    return size


def _sizes(option: str, value: Any) -> tuple[float, ...]:
    sizes = real_array(option, value).ravel()
    if sizes.size == 0 or not np.all((sizes >= 0) & np.isfinite(sizes)):
        raise ValueError(f"{option} must be finite and not negative, but is {value!r:.60}")
    return tuple(sizes.tolist())
