"""What a model is calibrated to: ``observed`` and its ``noise``.

They are checked twice: alone when they are given, and against the outputs once a run shows those.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Floats, Ints, real_array
from .._base.labels import as_dict
from .._base.stored import Json
from .outputs import Output, Outputs


class Series(NamedTuple):
    """The measurements of one output, without the missing ones."""

    name: str | None
    columns: Ints
    values: Floats
    #: Their standard deviations, or None if one level is to be inferred.
    noise: Floats | None


def checked_measurements(observed: Any, noise: Any) -> Json:
    """As files keep them: an entry per output. None is a missing value, or an unknown noise."""
    given = _by_name("observed", observed)
    noises: dict[str | None, Any] = _by_name("noise", noise) if None not in given else {None: noise}
    if isinstance(noise, Mapping) and None in given:
        raise ValueError("noise is a dict by name, but observed is not")
    if extra := [name for name in noises if name not in given and name is not None]:
        raise ValueError(f"noise names {extra[0]!r}, which observed lacks")
    entries: list[Json] = []
    for name, own in given.items():
        if name not in noises and None not in noises:
            raise ValueError(f"noise lacks {name!r}: give its standard deviation, or 'auto'")
        what = _called("observed", name)
        if is_complex := np.iscomplexobj(own):
            own = np.stack([np.real(own), np.imag(own)], axis=-1)
        if np.isinf(values := real_array(what, own)).any():
            raise ValueError(f"{what} must be finite, or NaN where a measurement is missing")
        is_missing = np.isnan(values).any(axis=-1) if is_complex else np.isnan(values)
        key = name if name in noises else None
        sizes = _sizes(_called("noise", key), noises[key], what, is_missing)
        plain = np.where(np.isnan(values), np.array(None), values).ravel().tolist()
        entries.append(
            {"name": name, "shape": [*is_missing.shape], "values": plain, "noise": sizes}
        )
    if all(value is None for entry in entries for value in entry["values"]):
        raise ValueError("observed holds no measurement: it is empty, or all of it is NaN")
    return entries


def series_of(entries: Json, outputs: Outputs) -> list[Series]:
    """Each output that has measurements, or an error that says how they do not fit."""
    places = {
        part.name: (part, own) for part, own in zip(outputs.parts, outputs.slices, strict=True)
    }
    found = []
    for entry in entries:
        if (name := entry["name"]) is None and len(outputs.parts) > 1:
            raise ValueError(f"observed must be a dict by name, since {outputs.listing()}")
        if name is not None and name not in places:
            raise ValueError(f"observed names {name!r}, which is no output: {outputs.listing()}")
        part, own = places[outputs.parts[0].name if name is None else name]
        values = _columns(entry, part)
        known = np.flatnonzero(np.isfinite(values))
        if (noise := entry["noise"]) is not None:
            # The two parts of a complex number share its variance.
            noise = np.repeat(noise, 1 + part.is_complex)[known] / math.sqrt(1 + part.is_complex)
        if len(known):
            found.append(Series(part.name, own.start + known, values[known], noise))
    return found


def _columns(entry: Json, part: Output) -> Floats:
    shape, what = tuple(entry["shape"]), _called("observed", entry["name"])
    name = "the output" if part.name is None else f"output {part.name!r}"
    if shape != part.shape and not math.prod(shape) == math.prod(part.shape) == 1:
        raise ValueError(
            f"{what} has shape {shape}, but {name} has shape {part.shape}: give one measurement "
            "per entry, with NaN for a missing one"
        )
    values = np.array(entry["values"], dtype=float).reshape(math.prod(shape), -1)
    if values.size != part.size:
        kinds = ("real", "complex") if part.is_complex else ("complex", "real")
        raise ValueError(f"{what} is {kinds[0]}, but {name} is {kinds[1]}")
    return np.where(np.isnan(values).any(axis=1, keepdims=True), np.nan, values).ravel()


def _by_name(option: str, given: Any) -> dict[str | None, Any]:
    if not isinstance(given := as_dict(given), Mapping):
        return {None: given}
    if not all(isinstance(name, str) for name in given):
        raise TypeError(f"as a dict, {option} needs names of outputs as keys, not {given!r:.60}")
    return {str(name): own for name, own in given.items()}


def _sizes(option: str, given: Any, of: str, is_missing: Any) -> list[float] | None:
    if isinstance(given, str) and given == "auto":
        return None
    if isinstance(given, str | bool) or given is None:
        raise TypeError(f"{option} must be 'auto' or a standard deviation, not {given!r:.60}")
    if (sizes := real_array(option, given)).shape not in ((), is_missing.shape):
        raise ValueError(
            f"{option} has shape {sizes.shape}, but {of} has shape {is_missing.shape}: give one "
            "standard deviation, or one per measurement"
        )
    if not np.all(((sizes := np.where(is_missing, 1.0, sizes)) > 0) & np.isfinite(sizes)):
        raise ValueError(f"{option} must be positive and finite, but is {given!r:.60}")
    return list(sizes.ravel().tolist())


def _called(option: str, name: str | None) -> str:
    return option if name is None else f"{option}[{name!r}]"
