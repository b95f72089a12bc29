"""Checks for data that come from a file, which may be damaged."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

#: Parsed JSON, of which nothing is known until it is checked.
Json: TypeAlias = Any
Header: TypeAlias = dict[str, Json]
Arrays: TypeAlias = "dict[str, NDArray[Any]]"

#: The types that a stored array may have.
KINDS = ["<f8", "<f4", "<u4", "|u1"]

#: Whatever is wrong with stored data, reading them raises one of these.
DAMAGE = (ValueError, TypeError, LookupError, OverflowError, RecursionError)

#: Parsed JSON takes many times the memory of its text, most of all for lists and objects.
MAX_JSON_BYTES = 2**25
_MAX_JSON_CONTAINERS = 2**20


def require(holds: object, what: str) -> None:
    if not holds:
        raise ValueError(what)


def to_json(data: Json) -> bytes:
    import json

    return _within_limits(json.dumps(data, separators=(",", ":"), allow_nan=False).encode())


def from_json(text: bytes) -> Json:
    import json

    return json.loads(_within_limits(text).decode())


def _within_limits(text: bytes) -> bytes:
    require(
        len(text) <= MAX_JSON_BYTES and text.count(b"[") + text.count(b"{") <= _MAX_JSON_CONTAINERS,
        f"the description of the inputs and rules is past the limit of {MAX_JSON_BYTES} bytes",
    )
    return text


def check_version(found: Json, known: int) -> None:
    require(type(found) is int and found > 0, "its version is not valid")
    require(
        found <= known,
        f"its format has version {found}, newer than this release's {known}: upgrade quasigrid",
    )


def typed(arrays: Arrays, kinds: dict[str, str]) -> Arrays:
    """The arrays that `kinds` names, each in the type that it is stored in."""
    return {name: arrays[name].astype(kind, copy=False) for name, kind in kinds.items()}


def native(array: NDArray[Any], kind: type[np.generic]) -> NDArray[Any]:
    """A stored array as the core takes it."""
    return np.require(array, kind, ["C", "A"])
