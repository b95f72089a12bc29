"""The ``inputs`` argument: names, ranges, distributions, choices and constants."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats, read_only
from .._base.stored import Header, Json
from . import choice, salib
from .choice import Member
from .correlation import Pairs, as_matrix, blocks_of, link, parse_correlation
from .entries import blaming, check_names, read_entries
from .fidelity import Ladder


class Inputs:
    """A model's inputs, checked and reduced to numbers. Immutable."""

    __slots__ = (
        "_bounds",
        "_core",
        "_fidelity",
        "_groups",
        "_has_labels",
        "_members",
        "_n_points",
        "_named",
        "_names",
        "_pairs",
        "_varying",
    )

    def __init__(
        self,
        core: Iterable[_core.Input],
        names: Sequence[str] = (),
        members: Sequence[tuple[Member, ...] | None] = (),
        pairs: Pairs | None = None,
        groups: Sequence[str | None] = (),
        fidelity: Ladder | None = None,
    ) -> None:
        self._fidelity = fidelity
        self._core = tuple(core)
        self._members = tuple(members) or (None,) * len(self._core)
        self._varying = tuple(k for k, entry in enumerate(self._core) if not entry.is_constant)
        self._has_labels = any(entry.is_unordered for entry in self._core)
        self._n_points = _core.count_points(self._core)
        self._pairs = dict(sorted((pairs or {}).items()))
        self._groups = tuple(groups) if any(groups) else ()
        self._named = bool(names)
        self._names = tuple(names) or tuple(f"x{k}" for k in range(len(self._core)))
        self._bounds = np.array([entry.bounds for entry in self._core])
        self._bounds.flags.writeable = False
        if fidelity and any(fidelity.position in pair for pair in self._pairs):
            raise ValueError("a Fidelity is not random, and so has no correlation")
        if len(self._varying) <= bool(fidelity):
            raise ValueError(
                "every input is a constant, with equal bounds: at least one must vary, as a range "
                "(low, high), a distribution or a Choice"
            )
        if self._pairs:
            with self.naming_errors():
                self._core = tuple(link(self._core, self._pairs))

    @property
    def core(self) -> list[_core.Input]:
        return list(self._core)

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def named(self) -> bool:
        return self._named

    @property
    def bounds(self) -> Floats:
        return self._bounds.view()

    @property
    def finite_bounds(self) -> Floats:
        """Two rows, the low ends and the high ones.

        For an unbounded input, they are the furthest quantiles that a float probability resolves.
        """
        return np.transpose([entry.quantiles([0, 1]) for entry in self._core])

    @property
    def varying(self) -> list[int]:
        """The positions of the inputs that are not constants."""
        return list(self._varying)

    @property
    def members(self) -> tuple[tuple[Member, ...] | None, ...]:
        """The values of each choice or constant as the user wrote them; None for other inputs."""
        return self._members

    @property
    def choices(self) -> dict[str, tuple[Member, ...]]:
        """The members by name, except of a constant that is a number."""
        return {
            self._names[k]: members
            for k, members in enumerate(self._members)
            if members and (len(members) > 1 or self.is_labelled(k))
        }

    @property
    def constants(self) -> dict[str, Member]:
        fixed = (k for k, entry in enumerate(self._core) if entry.is_constant)
        return {self._names[k]: self.constant(k) for k in fixed}

    @property
    def cases(self) -> dict[int, list[float]]:
        """By position, the members of each choice at all of which the tolerance must hold."""
        discrete = (k for k in self._varying if self._members[k])
        return {k: cases for k in discrete if (cases := self._core[k].cases)}

    @property
    def n_points(self) -> int | None:
        """How many points there are, if the inputs are all choices that a grid can exhaust."""
        return self._n_points

    @property
    def has_labels(self) -> bool:
        return self._has_labels

    @property
    def fidelity(self) -> Ladder | None:
        return self._fidelity

    @property
    def finest(self) -> Inputs:
        """The same inputs, with the level fixed at the finest."""
        if self._fidelity is None:
            return self
        (k, levels), core = self._fidelity, self.independent().core
        core[k] = _core.Input(core[k].describe()[0], [levels[-1][0], 1.0])
        return self.replaced(core, self._members, self._pairs)

    def refuse_levels(self) -> None:
        if self._fidelity is not None:
            raise ValueError(
                f"{self.phrase([self._fidelity.position])} is a Fidelity, which only learn and "
                "regress take: a grid runs one model"
            )

    @property
    def is_correlated(self) -> bool:
        return bool(self._pairs)

    @property
    def correlation(self) -> Floats | None:
        """The Gaussian copula's matrix, of shape ``(d, d)``; None for independent inputs."""
        return read_only(as_matrix(self._pairs, range(len(self)))) if self._pairs else None

    @property
    def pairs(self) -> Pairs:
        return self._pairs

    @property
    def blocks(self) -> list[list[int]]:
        """The positions of each set of inputs that depend on each other, and on no others."""
        return blocks_of(self._pairs)

    @property
    def groups(self) -> dict[str, list[str]]:
        """The names of the inputs in each group of a SALib problem."""
        groups: dict[str, list[str]] = {}
        for name, group in zip(self._names, self._groups, strict=False):
            if group is not None:
                groups.setdefault(group, []).append(name)
        return groups

    def is_labelled(self, position: int) -> bool:
        """Whether the input's members are labels, for which an array holds their positions."""
        return self._core[position].is_unordered

    def constant(self, position: int) -> Member:
        """The value of a constant, as it is given by name."""
        members, value = self._members[position], self._core[position].bounds[0]
        assert members is not None, "a constant has members"
        return members[int(value) if self.is_labelled(position) else members.index(value)]

    def sample(self, count: int, seed: int, start: int = 0) -> Floats:
        """Quasi-random points ``(count, d)`` of the joint distribution, from number `start` on."""
        return _core.Sampler(self._core, seed, False).points(start, count).reshape(count, -1)

    def from_scores(self, scores: Floats) -> Floats:
        """Points ``(n, d)`` of the joint distribution, from independent standard normal scores."""
        return _core.Joint(self._core).at_scores(np.ascontiguousarray(scores, np.float64))

    def independent(self) -> Inputs:
        """The same inputs without their correlation."""
        return self.replaced(link(self._core, {}), self._members, {})

    def replaced(
        self,
        core: Sequence[_core.Input],
        members: Sequence[tuple[Member, ...] | None],
        pairs: Pairs,
    ) -> Inputs:
        """Other inputs with the same names and groups, and the levels unless those change."""
        ladder = self._fidelity
        ladder = ladder if ladder and core[ladder.position] == self._core[ladder.position] else None
        return Inputs(
            core, self._names if self._named else (), members, pairs, self._groups, ladder
        )

    def to_scores(self, points: Floats) -> Floats:
        """Undo `from_scores`. A choice's member gets its median score, and a constant gets 0."""
        return _core.Joint(self._core).scores(np.ascontiguousarray(points, np.float64))

    def by_name(self, points: Floats) -> dict[str, Any]:
        """Each input's value at one point, or its column of ``(n, d)`` points.

        Members are as the user wrote them: labels, ints or floats.
        """
        points, values = np.asarray(points, dtype=np.float64), {}
        for k, (name, members) in enumerate(zip(self._names, self._members, strict=True)):
            column = points[..., k].copy()
            if members is not None:
                with blaming(repr(name)):
                    column = choice.to_members(column, members, self._core[k])
            values[name] = column.item() if points.ndim == 1 else column
        return values

    def spanning_values(self) -> dict[str, list[Any]]:
        """Each input's ends, and values between them that are not round numbers."""
        between, columns = (np.arange(1, 31) * 0.5**0.5 % 1).tolist(), []
        for entry in self._core:
            # Where there is no bound, the runs keep about as far in as the tolerance does.
            tails = np.where(np.isfinite(entry.bounds), [0, 1], [1e-4, 1 - 1e-4])
            columns.append(entry.quantiles([*tails, *between]))
        return {name: x.tolist() for name, x in self.by_name(np.transpose(columns)).items()}

    def members_of(self, position: int, numbers: Floats) -> list[Member]:
        """The members that these `numbers` stand for in an array."""
        members = self._members[position] or ()
        return list(choice.to_members(numbers, members, self._core[position]).tolist())

    def list_members(self, position: int, numbers: Floats) -> str:
        """The same for a message."""
        return choice.listed(self.members_of(position, numbers))

    def number_of(self, position: int, given: Any) -> Any:
        """What stands in an array of points for one input's `given` value or values."""
        if (labels := self._members[position]) is None or not self.is_labelled(position):
            return given
        with blaming(repr(self._names[position])):
            return choice.to_positions(given, labels)[()]

    def with_correlation(self, correlation: Any) -> Inputs:
        if self._pairs:
            raise ValueError("correlation cannot be given: the inputs bring their own")
        pairs = parse_correlation(correlation, self._names, self._varying)
        return self.replaced(self._core, self._members, pairs)

    def difference_from(self, other: Inputs) -> str | None:
        """How these stored inputs differ from `other` ones of the same names, beyond rounding."""
        for k, (name, stored) in enumerate(zip(self._names, self._core, strict=True)):
            members = self._members[k]
            is_relabelled = stored.is_unordered and members != other._members[k]
            if is_relabelled or not stored.matches(other._core[k]):
                if members is None:
                    kind = f"has another range or distribution there, with bounds {stored.bounds}"
                elif len(members) == 1:
                    kind = f"is the constant {members[0]!r} there"
                else:
                    weights = np.round(stored.weights[:12], 6).tolist()
                    kind = f"is one of {choice.listed(members)} there, with weights {weights}"
                return f"{name!r} {kind}"
        if self._fidelity != other._fidelity:
            return "the costs of the levels are others there"
        for pair in sorted(self._pairs | other._pairs):
            ours, theirs = self._pairs.get(pair, 0.0), other._pairs.get(pair, 0.0)
            if abs(ours - theirs) > 1e-12:
                first, second = (self._names[k] for k in pair)
                return f"the correlation of {first!r} and {second!r} is {ours} there, not {theirs}"
        return None

    def __len__(self) -> int:
        return len(self._core)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Inputs):
            return NotImplemented
        parts = "_named", "_names", "_core", "_members", "_pairs", "_groups", "_fidelity"
        return all(getattr(self, part) == getattr(other, part) for part in parts)

    def __hash__(self) -> int:
        return hash(self._names)

    def __reduce__(self) -> tuple[object, ...]:
        return Inputs.from_description, (self.describe(),)

    def phrase(self, positions: list[int]) -> str:
        """For a sentence: "input 'a'", or "inputs 'a', 'b'" with the first three."""
        names = ", ".join(repr(self._names[k]) for k in positions[:3])
        return f"input {names}" if len(positions) == 1 else f"inputs {names}"

    @contextmanager
    def naming_errors(self) -> Iterator[None]:
        """Put the input's name into the core's errors, which know only its position."""
        try:
            yield
        except _core.InputError as error:
            label = repr(self._names[error.input]) if self._named else error.input
            raise ValueError(f"input {label}: {error.cause}") from None

    def describe(self) -> Header:
        """Strings and finite numbers, from which `from_description` rebuilds equal inputs."""
        entries = []
        for entry, members in zip(self._core, self._members, strict=True):
            kind, numbers = entry.describe()
            written = {} if members is None else {"members": list(members)}
            entries.append({"kind": kind, "numbers": numbers, **written})
        header: Header = {"names": list(self._names) if self._named else [], "inputs": entries}
        if self._pairs:
            header["correlation"] = [[*pair, value] for pair, value in self._pairs.items()]
        if self._fidelity:
            header["fidelity"] = [
                self._fidelity.position,
                [list(own) for own in self._fidelity.levels],
            ]
        if self._groups:
            header["groups"] = list(self._groups)
        return header

    @staticmethod
    def from_description(data: Json) -> Inputs:
        """Undo `describe`. Whatever is wrong with `data`, the error is a ValueError."""
        try:
            names, entries = data["names"], data["inputs"]
            if not isinstance(names, list) or not isinstance(entries, list):
                raise TypeError("names and inputs must be lists")
            check_names(names, len(entries))
            core = [_core.Input(item["kind"], item["numbers"]) for item in entries]
            members = [
                choice.check_members(item["members"], entry) if entry.is_discrete else None
                for item, entry in zip(entries, core, strict=True)
            ]
            pairs = {(first, second): value for first, second, value in data.get("correlation", ())}
            groups, ladder = salib.read_groups(data, len(core)), None
            if "fidelity" in data:
                k, levels = data["fidelity"]
                ladder = Ladder(range(len(core))[k], tuple((x, cost) for x, cost in levels))
                numbers, costs = np.transpose(levels)
                if sorted(numbers) != core[k].members or not min(costs) > 0 or costs[-1] != 1:
                    raise ValueError("the levels do not match their input")
            inputs = Inputs(core, names, members, groups=groups, fidelity=ladder)
            return inputs.with_correlation(pairs) if pairs else inputs
        except (TypeError, ValueError, LookupError, OverflowError) as error:
            raise ValueError(f"the description of the inputs is damaged: {error}") from error


def parse_inputs(inputs: Any, correlation: Any = None) -> Inputs:
    """Check a list, a ``(d, 2)`` array, a dict by name, a SALib problem or a joint distribution."""
    if not isinstance(inputs, Inputs):
        core, names, members, groups, own, ladder = read_entries(inputs)
        inputs = parse_inputs(Inputs(core, names, members, groups=groups, fidelity=ladder), own)
    parsed: Inputs = inputs
    return parsed if correlation is None else parsed.with_correlation(correlation)
