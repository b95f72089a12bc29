"""Checks of plain arguments, with errors that name them."""

from __future__ import annotations

import operator
from enum import StrEnum
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

Floats: TypeAlias = "NDArray[np.float64]"
Ints: TypeAlias = "NDArray[np.intp]"
Bools: TypeAlias = "NDArray[np.bool_]"
Bytes: TypeAlias = "NDArray[np.uint8]"

Array = TypeVar("Array", bound="NDArray[Any]")
Member = TypeVar("Member", bound=StrEnum)


def whole_number(name: str, value: Any, least: int) -> int:
    """`value` as an int. Floats such as ``1e4`` pass if they are whole."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__") or np.ndim(value):
        raise TypeError(f"{name} must be an integer, not {value!r:.60}")
    number = operator.index(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, but is {number}")
    return number


def real_number(name: str, value: Any) -> float:
    """`value` as a float, refusing the strings and complex numbers that `float` would take."""
    refused = isinstance(value, str | bytes | complex | np.complexfloating)
    if not refused and getattr(value, "ndim", 0) == 0:
        try:
            return float(value)
        except OverflowError:
            raise ValueError(f"{name} overflows a float") from None
        except (TypeError, ValueError):
            pass
    raise TypeError(f"{name} must be a real number, not {value!r:.60}")


def one_of(name: str, value: Any, choices: type[Member]) -> Member:
    """The member of `choices` that the user's string names."""
    if not (isinstance(value, str) and value in list(choices)):
        listed = ", ".join(repr(choice.value) for choice in choices)
        raise ValueError(f"{name} must be one of {listed}, not {value!r:.60}")
    return choices(value)


def real_array(name: str, value: Any) -> Floats:
    """A fresh float64 array in C order. Masked entries and pandas' NA become NaN."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must have one shape throughout: {error}") from None
    if array.dtype.kind == "O":
        array = np.where(_is_missing(array), np.nan, array)
    numbers = array.dtype.kind in "biuf" or (
        array.dtype.kind == "O" and all(_is_real(item) for item in array.flat)
    )
    if not numbers:
        found = "complex" if array.dtype.kind == "c" else f"{value!r:.60}"
        raise TypeError(f"{name} must be real numbers, not {found}")
    try:
        with np.errstate(over="ignore"):
            array = np.array(array, dtype=np.float64, order="C")
    except OverflowError:
        raise ValueError(f"{name} holds a number that is too large for a float") from None
    if hasattr(value, "filled") and hasattr(value, "mask"):
        array[np.broadcast_to(value.mask, array.shape)] = np.nan
    return array


def _is_missing(items: NDArray[np.object_]) -> Bools:
    flags = [type(item).__name__ == "NAType" for item in items.flat]
    return np.array(flags, dtype=bool).reshape(items.shape)


def _is_real(item: Any) -> bool:
    return hasattr(item, "__float__") and not isinstance(item, np.complexfloating | np.str_)


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array
