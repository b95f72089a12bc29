"""Inputs that take one of a few values."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from itertools import islice
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .. import _core
from .._base.arguments import Floats, real_array, real_number
from .._base.labels import as_dict, row_labels

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

#: What a file can hold.
Member: TypeAlias = bool | int | float | str | None
MAX_MEMBERS = 100_000
#: Each label needs a degree of its own.
MAX_LABELS = 256


class Choice:
    """An input that is one of a few numbers or labels. The model gets no other value.

    In an array of points, a number stands for itself, and a label is its position in `values`.
    Wherever inputs go by name, as in a dict, a table or under ``keywords=True``, it is the label.

    Parameters
    ----------
    values : sequence of numbers or of strings
        Distinct. If any is a string or None, all are labels, which have no order.
    weights : array_like or dict by value, optional
        In proportion to the probabilities. By default they are equal. A Series goes by its index.

    Examples
    --------
    >>> import quasigrid as qg
    >>> s = qg.fit(lambda x: x[0] * x[1], {"n": qg.Choice([1, 2, 3]), "x": (0, 1)})
    >>> round(s.mean(), 10), round(9 * s.var(), 10)
    (1.0, 5.0)
    """

    __slots__ = ("_given", "_input", "_numbers", "_values")

    def __init__(
        self, values: Iterable[Any], weights: ArrayLike | Mapping[Any, float] | None = None
    ) -> None:
        try:
            self._values = _members(values)
            self._given = _weights(weights, self._values, row_labels(values))
            is_labelled = any(isinstance(value, str | None) for value in self._values)
            if is_labelled and len(self._values) > MAX_LABELS:
                raise ValueError(f"too many labels: the limit is {MAX_LABELS}")
            self._numbers = np.array(
                range(len(self._values)) if is_labelled else self._values, dtype=np.float64
            )
            possible = [k for k in np.argsort(self._numbers) if self._given[k] > 0]
            numbers = [*self._numbers[possible], *self._given[possible]]
            self._input = _core.Input("labels" if is_labelled else "choice", numbers)
        except (TypeError, ValueError) as error:
            raise type(error)(f"Choice: {error}") from None

    @property
    def values(self) -> tuple[Member, ...]:
        """The numbers or labels, in the order given."""
        return self._values

    @property
    def weights(self) -> tuple[float, ...]:
        """The probability of each."""
        return tuple((self._given / self._given.sum()).tolist())

    def __repr__(self) -> str:
        weights = f", weights={self._given.tolist()}" if np.ptp(self._given) else ""
        return f"Choice({list(self._values)}{weights})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Choice):
            return NotImplemented
        return (self._values, self.weights) == (other._values, other.weights)

    def __hash__(self) -> int:
        return hash(self._values)

    def __reduce__(self) -> tuple[object, ...]:
        return Choice, (self._values, self._given.tolist())


def constant(value: Any) -> Choice:
    if not math.isfinite(real_number("a constant", value)):
        raise ValueError(f"a constant must be finite, but is {value}")
    return Choice([value])


def from_probabilities(values: ArrayLike, probabilities: ArrayLike) -> Choice:
    """Another library's discrete distribution. Whole numbers become ints."""
    numbers, weights = real_array("the support", values).ravel(), np.ravel(probabilities)
    if not abs(weights.sum() - 1) < 1e-6:
        raise ValueError(
            "the distribution's probabilities do not add up to 1: check its parameters"
        )
    is_possible = weights > 1e-150
    numbers = numbers[is_possible]
    is_whole = np.all((numbers == numbers.round()) & (np.abs(numbers) < 2**53))
    return Choice(numbers.astype(np.int64) if is_whole else numbers, weights[is_possible])


def check_members(members: Any, entry: _core.Input) -> tuple[Member, ...]:
    """The stored `members`, if they are those of the core's input."""
    values = _members(members)
    if entry.is_unordered:
        is_valid = set(entry.members) <= set(range(len(values)))
    else:
        is_valid = set(entry.members) <= set(values) and not any(
            isinstance(value, str | None) for value in values
        )
    if not (is_valid and entry.is_discrete):
        raise ValueError("the members do not match their input")
    return values


def to_members(numbers: Floats, members: Sequence[Member], entry: _core.Input) -> NDArray[Any]:
    """The members, as they were written, that the `numbers` of an array of points stand for."""
    exact = np.array(entry.as_members(numbers.ravel())).reshape(numbers.shape)
    if np.isnan(exact).any():
        raise ValueError(f"{numbers[np.isnan(exact)][0]} stands for none of {listed(members)}")
    # With mixed types, numpy would convert the members to a common one.
    table = np.array(members, dtype=None if len(set(map(type, members))) == 1 else object)
    if entry.is_unordered:
        return np.asarray(table[exact.astype(np.intp)], dtype=table.dtype)
    order = np.argsort(table)
    places = order[np.searchsorted(table[order].astype(np.float64), exact)]
    return np.asarray(table[places], dtype=table.dtype)


def to_positions(given: Any, labels: Sequence[Member]) -> Floats:
    """The position of each label in `given`; NaN where one is missing.

    Unless some labels are numbers themselves, a number is taken for a position.
    """
    takes_numbers = all(isinstance(label, str | None) for label in labels)
    if takes_numbers and getattr(getattr(given, "dtype", None), "kind", "O") in "iuf":
        return real_array("a position", given)
    items, positions = np.asarray(given, dtype=object), {v: k for k, v in enumerate(labels)}

    def position(item: Any) -> float:
        if item is None or type(item).__name__ == "NAType" or np.all(item != item):
            return positions.get(None, math.nan)
        if isinstance(item, str | int | float | np.generic) and item in positions:
            return positions[item]  # type: ignore[index]
        if takes_numbers and isinstance(item, int | float | np.number):
            return real_number("a position", item)
        raise ValueError(f"{item!r:.60} is not one of its labels, {listed(labels)}")

    return np.array([position(item) for item in items.flat], np.float64).reshape(items.shape)


def listed(members: Sequence[Member]) -> str:
    return ", ".join(f"{member!r:.40}" for member in members[:12]) + ", ..." * (len(members) > 12)


def _members(values: Any) -> tuple[Member, ...]:
    is_unfit = isinstance(values, str | bytes | Set | Mapping) or getattr(values, "ndim", 1) != 1
    if is_unfit or not isinstance(values, Iterable):
        raise TypeError(f"values must be a list of numbers or labels, not {values!r:.60}")
    members = tuple(map(_member, islice(values, MAX_MEMBERS + 1)))
    if not members:
        raise ValueError("values is empty")
    if len(members) > MAX_MEMBERS:
        raise ValueError(f"too many values, where the limit is {MAX_MEMBERS}: use a range")
    seen = set()
    for member in members:
        if member in seen:
            raise ValueError(f"{member!r:.60} is repeated: give each value once, with a weight")
        seen.add(member)
    return members


def _member(value: Any) -> Member:
    if value is None:
        return None
    if isinstance(value, str):
        return "".join(value)  # A plain string, also from a member of an enumeration.
    if isinstance(value, bool | np.bool_):
        return bool(value)
    try:
        number = real_number("a value", value)
    except TypeError:
        raise TypeError(
            f"a value must be a number or a string, not {value!r:.60}: give such objects names, "
            "and look them up in the model"
        ) from None
    if not math.isfinite(number):
        raise ValueError(f"a value must be finite, but is {number}")
    if isinstance(value, Integral) and int(value) != number:
        raise ValueError(f"{value} has too many digits for a float: make it a string")
    return int(value) if isinstance(value, Integral) else number


def _by_index(weights: Any, members: Sequence[Member], rows: list[Hashable] | None) -> Any:
    """Labelled weights as a dict by value, or in order if their labels are those of the `rows`."""
    if (index := row_labels(weights)) is None or np.ndim(weights) != 1:
        return as_dict(weights)
    given = np.asarray(weights)
    if index in (rows, list(members)):
        return given
    is_plain = index == list(range(len(index))) and not hasattr(weights, "dims")
    if is_plain and set(index) == set(members):
        raise ValueError(
            "the index of weights could hold the values or only row numbers, and the two differ: "
            "call to_dict() on it to go by the index, or to_numpy() to go by position"
        )
    if is_plain:
        return given
    if len(set(index)) < len(index):
        raise ValueError("the index of weights repeats a label: call to_numpy() to go by position")
    return dict(zip(index, given, strict=True))


def _weights(weights: Any, members: Sequence[Member], rows: list[Hashable] | None) -> Floats:
    if weights is None:
        return np.ones(len(members))
    if isinstance(weights := _by_index(weights, members, rows), Mapping):
        if set(weights) != set(members):
            raise ValueError(f"weights must have the values as its keys: {listed(members)}")
        weights = [weights[member] for member in members]
    given = real_array("weights", weights)
    if given.shape != (len(members),):
        raise ValueError(f"there are {len(members)} values, but weights has shape {given.shape}")
    if not (np.all((given >= 0) & (given < 1e300)) and given.any()):
        raise ValueError(f"weights must be finite, not negative and not all 0: {weights!r:.60}")
    return given
