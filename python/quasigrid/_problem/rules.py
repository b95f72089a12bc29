"""One-dimensional rules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._base.arguments import Floats, whole_number
from .._base.labels import labelled

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

RULES: tuple[str, ...] = tuple(_core.Rule.names())
"""The names that `Rule` accepts."""

DEFAULT_RULE = "leja"


class Rule:
    """A nested sequence of nodes on [-1, 1], and how many of them each level uses.

    Rules are immutable, hashable and picklable.

    Parameters
    ----------
    name : str
        One of `RULES`.

    Examples
    --------
    >>> rule = Rule("clenshaw-curtis")
    >>> [rule.size(level) for level in range(5)]
    [1, 3, 5, 9, 17]
    >>> rule.nodes(5).round(3).tolist()
    [0.0, 1.0, -1.0, 0.707, -0.707]
    """

    __slots__ = ("_core", "_key")
    _core: _core.Rule
    _key: str | tuple[tuple[float, ...], tuple[int, ...]]

    def __init__(self, name: str) -> None:
        if not isinstance(name, str):
            raise TypeError(f"a rule's name must be a string, not {type(name).__name__}")
        if name not in RULES:
            raise ValueError(f"unknown rule {name!r:.60}; the rules are {', '.join(RULES)}")
        self._core = _core.Rule(name)
        self._key = str(name)

    @classmethod
    def custom(cls, nodes: ArrayLike, sizes: ArrayLike) -> Rule:
        """Make a rule from your own nodes.

        Parameters
        ----------
        nodes : array_like
            Distinct numbers in [-1, 1]. Their order inside a level does not matter.
        sizes : array_like of int
            Level ``l`` uses the first ``sizes[l]`` nodes. The sizes increase, and the last is
            the number of nodes.

        Returns
        -------
        Rule

        Examples
        --------
        >>> Rule.custom([0, -1, 1, -0.5, 0.5], [1, 3, 5]).size(1)
        3
        """
        points = _flat_array("nodes", nodes, "iuf", "real numbers").astype(float).tolist()
        counts = _flat_array("sizes", sizes, "iu", "integers").tolist()
        for count in counts:
            if not 1 <= count <= len(points):
                raise ValueError(
                    f"sizes must lie between 1 and the number of nodes, {len(points)}, "
                    f"but one is {count}"
                )
        rule = object.__new__(cls)
        rule._core = _core.Rule.custom(points, counts)
        rule._key = (tuple(points), tuple(counts))
        return rule

    @property
    def name(self) -> str | None:
        """The rule's name, or None for a custom rule."""
        return self._core.name

    def nodes(self, n: int) -> Floats:
        """Return the first nodes of the sequence.

        Parameters
        ----------
        n : int
            How many.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._core.nodes(self._checked("n", n, self._core.max_nodes))

    def size(self, level: int) -> int:
        """Return the number of nodes of a level.

        Parameters
        ----------
        level : int
            Counted from 0.

        Returns
        -------
        int
        """
        return self._core.size(self._checked("level", level, self._core.levels - 1))

    def lebesgue_constant(self, level: int) -> float:
        """Return the factor by which interpolation at a level can amplify errors in the values.

        Parameters
        ----------
        level : int
            Counted from 0.

        Returns
        -------
        float
            The maximum of the Lebesgue function on [-1, 1].

        Examples
        --------
        >>> round(Rule("leja").lebesgue_constant(2), 6)
        1.25
        """
        return self._core.lebesgue_constant(self._checked("level", level, self._core.levels - 1))

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, Rule) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        if isinstance(self._key, str):
            return f"Rule({self._key!r})"
        nodes, sizes = map(_abridged, self._key)
        return f"Rule.custom({nodes}, {sizes})"

    def __reduce__(self) -> tuple[object, ...]:
        if isinstance(self._key, str):
            return type(self), (self._key,)
        return type(self).custom, self._key

    def _checked(self, what: str, value: int, largest: int) -> int:
        number = whole_number(what, value, least=0)
        if number > largest:
            rule = self.name or "custom"
            raise ValueError(
                f"{what} must be at most {largest} for the {rule} rule, but is {number}"
            )
        return number

    def _describe(self) -> str | dict[str, list[float]]:
        """Data for JSON, from which `_from_description` rebuilds the rule exactly."""
        if isinstance(self._key, str):
            return self._key
        return {"nodes": list(self._key[0]), "sizes": list(self._key[1])}

    @classmethod
    def _from_description(cls, data: object) -> Rule:
        """Rebuild a rule from untrusted data. Anything wrong with it is a ValueError."""
        if isinstance(data, str):
            return cls(data)
        if not isinstance(data, dict) or data.keys() != {"nodes", "sizes"}:
            raise ValueError("a rule must be described by a name, or by its nodes and sizes")
        try:
            return cls.custom(data["nodes"], data["sizes"])
        except TypeError as error:
            raise ValueError(str(error)) from None


def parse_rules(rule: object, names: Sequence[str]) -> tuple[Rule, ...]:
    """Turn a name, a `Rule`, or a list with one of those per input into one `Rule` per input."""
    if isinstance(rule, str | Rule):
        return (Rule(rule) if isinstance(rule, str) else rule,) * len(names)
    if isinstance(rule, tuple) and (found := labelled(rule)):
        rule = found.pick(names, "rule")
    if isinstance(rule, np.ndarray):
        rule = rule.tolist()
    if not isinstance(rule, list | tuple):
        raise TypeError(
            f"rule must be a name, a Rule, or a list with one per input, not {type(rule).__name__}"
        )
    if len(rule) != len(names):
        raise ValueError(f"rule must have one entry per input, {len(names)}, not {len(rule)}")
    parsed: dict[str, Rule] = {}
    for name, entry in zip(names, rule, strict=True):
        if not isinstance(entry, str | Rule):
            raise TypeError(
                f"input {name!r}: its rule must be a name or a Rule, not {type(entry).__name__}"
            )
        if isinstance(entry, str) and entry not in parsed:
            try:
                parsed[entry] = Rule(entry)
            except ValueError as error:
                raise ValueError(f"input {name!r}: {error}") from None
    return tuple(parsed[entry] if isinstance(entry, str) else entry for entry in rule)


def _flat_array(what: str, values: ArrayLike, kinds: str, items: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{what} must be a flat list of {items}") from None
    if array.size == 0:
        raise ValueError(f"{what} must not be empty")
    if array.dtype.kind not in kinds:
        raise TypeError(f"{what} must be a list of {items}, not {values!r:.60}")
    if array.ndim != 1:
        raise ValueError(f"{what} must be a flat list of {items}, not of shape {array.shape}")
    return array


def _abridged(values: Sequence[float]) -> str:
    if len(values) <= 9:
        return repr(list(values))
    return f"[{', '.join(map(repr, values[:3]))}, ..., {values[-1]!r}]"
