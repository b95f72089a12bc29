"""The layout of a model's outputs: their names and shapes, and which are complex.

Inside the library, the outputs of one run are a row of real *columns*. The named outputs follow
each other, each in the order of ``ravel``, and a complex *entry* takes two columns: its real and
its imaginary part. `Outputs` leads from columns back to what the user sees; `results.py` leads the
other way.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _core
from .._base.arguments import Bools, Floats, Ints
from .._base.stored import Json, require

#: As the model gives it: a number, an array, or a dict of those by name.
Presented: TypeAlias = Any

#: numpy 1 allows 32 dimensions, and results add up to two to the output's.
_MAX_DIMENSIONS = 30


class Output(NamedTuple):
    #: None if it is the model's whole result.
    name: str | None
    shape: tuple[int, ...]
    is_complex: bool = False

    @property
    def size(self) -> int:
        """Its number of columns."""
        return math.prod(self.shape) * (1 + self.is_complex)


@dataclass(frozen=True)
class Outputs:
    """One output without a name, or any number with names."""

    parts: tuple[Output, ...]
    #: If runs come with gradients, the number of inputs. A run's row then goes on after its
    #: columns, with their slopes in one input after another. NaN is a slope that is not known.
    slopes: int = 0

    @staticmethod
    @lru_cache(maxsize=64)
    def unnamed(shape: tuple[int, ...], is_complex: bool = False) -> Outputs:
        return Outputs((Output(None, shape, is_complex),))

    @cached_property
    def size(self) -> int:
        """The number of columns."""
        return sum(part.size for part in self.parts)

    @property
    def width(self) -> int:
        """The numbers in a run's row."""
        return self.size * (1 + self.slopes)

    @property
    def bare(self) -> Outputs:
        """The same without slopes."""
        return Outputs(self.parts) if self.slopes else self

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Empty unless the model returns a dict."""
        return tuple(part.name for part in self.parts if part.name is not None)

    @cached_property
    def is_complex(self) -> bool:
        """Whether any output is."""
        return any(part.is_complex for part in self.parts)

    @cached_property
    def plain_shape(self) -> tuple[int, ...] | None:
        """The shape of the one real array that the model returns, if it does."""
        return None if self.names or self.is_complex else self.parts[0].shape

    @cached_property
    def slices(self) -> tuple[slice, ...]:
        """The columns of each of the `parts`."""
        ends = itertools.accumulate((part.size for part in self.parts), initial=0)
        return tuple(itertools.starmap(slice, itertools.pairwise(ends)))

    @cached_property
    def is_imaginary(self) -> Bools:
        """For each column, whether it is the imaginary part of the one before."""
        flags = np.zeros(self.size, dtype=bool)
        for part, columns in zip(self.parts, self.slices, strict=True):
            flags[columns][1::2] = part.is_complex
        return flags

    def select(self, name: object) -> tuple[Outputs, slice]:
        """One named output as if it were the model's whole result, and its columns."""
        if not (isinstance(name, str) and name in self.names):
            raise KeyError(f"there is no output {name!r:.60}: {self.listing()}")
        position = self.names.index(name)
        return Outputs.unnamed(*self.parts[position][1:]), self.slices[position]

    def columns(self, which: Any = None) -> Ints:
        """Those that a user picks: all, or by an index, a name, or a tuple ``(name, *index)``."""
        if which is None:
            return np.arange(self.size)
        index = which if isinstance(which, tuple) else (which,)
        name, index = (
            (index[0], index[1:]) if index and isinstance(index[0], str) else (None, index)
        )
        for part, own in zip(self.parts, self.slices, strict=True):
            if part.name == name:
                entries = np.arange(math.prod(part.shape)).reshape(part.shape or 1)
                with contextlib.suppress(IndexError):
                    if len(chosen := np.ravel(entries[index])):
                        return (
                            np.arange(own.start, own.stop).reshape(entries.size, -1)[chosen].ravel()
                        )
        plain = f"the model's have shape {self.parts[0].shape}"
        known = f"the outputs are {self}" if self.names else plain
        raise ValueError(f"there is no output {which!r:.60}: {known}")

    def each(self, make: Callable[[Output, slice], Any]) -> Presented:
        """What `make` gives for an output and its columns: in a dict, if the outputs have names."""
        made = map(make, self.parts, self.slices)
        return dict(zip(self.names, made, strict=True)) if self.names else next(made)

    def present(self, table: Floats, axis: int = -1) -> Presented:
        """For what is linear in the outputs, such as values, means and derivatives.

        The columns along `axis` become the output's shape. A result without dimensions is a float
        or a complex.
        """
        return self._present(table, axis, _as_complex)

    def present_sizes(self, table: Floats, axis: int = -1) -> Presented:
        """For errors, spreads and standard deviations: a complex entry gets the modulus."""
        return self._present(table, axis, np.hypot)

    def present_sums(self, table: Floats, axis: int = -1) -> Presented:
        """For variances and their parts: a complex entry gets the sum."""
        return self._present(table, axis, np.add)

    def present_shares(self, table: Floats, deviations: Floats) -> Presented:
        """For shares of the variance, one row per column: a complex entry weighs its two parts."""
        if self.is_complex:
            whole = self.moduli(deviations)
            weights = np.divide(deviations, whole, out=np.zeros(self.size), where=whole > 0) ** 2
            table = table * weights.reshape(-1, *[1] * (table.ndim - 1))
        return self.present_sums(table, 0)

    def present_pairs(self, covariances: Floats) -> Presented:
        """For covariances between the columns. With names it is a dict of dicts."""

        def between(first: Output, rows: slice, second: Output, columns: slice) -> Any:
            block = covariances[rows, columns]
            if first.is_complex:
                block = _as_complex(block[::2], block[1::2])
            if second.is_complex:
                block = block[:, ::2] - 1j * block[:, 1::2]
            return block.reshape(shape) if (shape := first.shape + second.shape) else block.item()

        return self.each(lambda *first: self.each(partial(between, *first)))

    def moduli(self, sizes: Floats) -> Floats:
        """One size per column, where both parts of a complex entry get the modulus."""
        if not self.is_complex:
            return sizes
        imaginary, moduli = np.flatnonzero(self.is_imaginary), sizes.copy()
        both = np.hypot(sizes[..., imaginary - 1], sizes[..., imaginary])
        moduli[..., imaginary - 1] = moduli[..., imaginary] = both
        return moduli

    def _present(self, table: Floats, axis: int, join: Callable[[Any, Any], Any]) -> Presented:
        axis %= table.ndim
        before, after, skip = table.shape[:axis], table.shape[axis + 1 :], (slice(None),) * axis

        def make(part: Output, columns: slice) -> Any:
            own = table[(*skip, columns)]
            if part.is_complex:
                own = join(own[(*skip, slice(0, None, 2))], own[(*skip, slice(1, None, 2))])
                own.flags.writeable = table.flags.writeable
            shape = before + part.shape + after
            return own.reshape(shape) if shape else own.item()

        return self.each(make)

    def require_real(self, what: str) -> None:
        """Refuse something that needs an order among the values, such as "a quantile"."""
        for part in self.parts:
            if part.is_complex:
                which = "the output" if part.name is None else f"output {part.name!r}"
                choose = "choose a real one with s[name], or " if self.names else ""
                raise TypeError(
                    f"{what} needs real values, but {which} is complex: {choose}derive a real "
                    f"quantity, as in s{'' if part.name is None else [part.name]}.map(abs)"
                )

    def locate(self, column: int) -> tuple[Output, list[int]]:
        """The output that a column belongs to, and the index of its entry there."""
        position = next(k for k, own in enumerate(self.slices) if column < own.stop)
        part = self.parts[position]
        entry = (column - self.slices[position].start) // (1 + part.is_complex)
        return part, [int(i) for i in np.unravel_index(entry, part.shape)]

    def label(self, column: int, unnamed: str = "output") -> str:
        """For a table or an axis: "output", "output[2]", "stress[0, 3]" or "gain[2].imag"."""
        side = ".imag" if self.is_imaginary[column] else ".real"
        return self.entry_label(column, unnamed) + side * self.locate(column)[0].is_complex

    def entry_label(self, column: int, unnamed: str = "output") -> str:
        """The same for both parts of a complex number together."""
        part, index = self.locate(column)
        return f"{unnamed if part.name is None else part.name}{index or ''}"

    def phrase(self, column: int) -> str:
        """For a sentence: "the output", "output [2]" or "the real part of output 'gain'[2]"."""
        entry = self.entry_phrase(column)
        side = "imaginary" if self.is_imaginary[column] else "real"
        return f"the {side} part of {entry}" if self.locate(column)[0].is_complex else entry

    def entry_phrase(self, column: int) -> str:
        """The same for both parts of a complex number together."""
        part, index = self.locate(column)
        if part.name is not None:
            return f"output {part.name!r}{index or ''}"
        return "the output" if self.is_one_number else f"output {index}"

    @property
    def is_one_number(self) -> bool:
        """Whether there is one entry, real or complex, and it has no name."""
        return not self.names and math.prod(self.parts[0].shape) == 1

    def listing(self) -> str:
        """A clause for an error about a name."""
        if not self.names:
            return "the outputs have no names, since the model does not return a dict"
        return f"the outputs are {_listed(self.names)}"

    def __str__(self) -> str:
        texts = [
            ("" if part.name is None else f"{part.name}: ")
            + "complex " * part.is_complex
            + (f"shape {part.shape}" if part.shape else "scalar")
            for part in self.parts[:12]
        ]
        listed = ", ".join(texts) + ", ..." * (len(self.parts) > 12)
        return f"({listed})" if self.names else listed

    def difference(self, other: Outputs) -> str | None:
        """How `other` differs by more than order and type, as in "changed shape from … to …"."""
        if bool(self.names) != bool(other.names):
            return f"changed from {self._kind()} to {other._kind()}"
        theirs = {part.name: part.shape for part in other.parts}
        lost = [name for name in self.names if name not in theirs]
        if lost or len(theirs) != len(self.parts):
            new = [name for name in other.names if name not in self.names]
            changes = {"lacks": lost, "has gained": new}
            return "changed its keys: it " + " and ".join(
                f"{verb} {_listed(names)}" for verb, names in changes.items() if names
            )
        for name, shape, _ in self.parts:
            if theirs[name] != shape:
                where = "" if name is None else f" in {name!r}"
                return f"changed shape{where} from {shape} to {theirs[name]}"
        return None

    def joined(self, other: Outputs) -> Outputs:
        """This layout, complex or with slopes if either is. The two must have no `difference`."""
        wider = {part.name for part in other.parts if part.is_complex}
        parts = tuple(p._replace(is_complex=True) if p.name in wider else p for p in self.parts)
        both = Outputs(parts, max(self.slopes, other.slopes))
        return self if both == self else both

    def converted(self, table: Floats, source: Outputs) -> Floats:
        """Rows in the layout of `source` in this one, which is `joined` with it."""
        if source is self or source == self:
            return table
        before = table.shape[:-1]
        result = np.zeros((*before, 1 + self.slopes, self.size))
        result[..., 1 + source.slopes :, :] = np.nan
        layers = table.reshape(*before, 1 + source.slopes, source.size)
        result[..., : 1 + source.slopes, self._places_of(source)] = layers
        return result.reshape(*before, self.width)

    def _places_of(self, source: Outputs) -> Ints:
        own = {part.name: (part, at) for part, at in zip(self.parts, self.slices, strict=True)}
        places = []
        for part in source.parts:
            target, at = own[part.name]
            places.append(np.arange(at.start, at.stop, target.size // part.size))
        return np.concatenate(places)

    def _kind(self) -> str:
        if self.names:
            return f"a dict with the keys {_listed(self.names)}"
        return f"an array of shape {shape}" if (shape := self.parts[0].shape) else "a number"

    def describe(self) -> Json:
        """Plain data. For one real array it is the shape, as in format 1."""
        if self.slopes:
            return {"outputs": self.bare.describe(), "slopes": self.slopes}
        if self.plain_shape is not None:
            return list(self.plain_shape)
        return [{"name": n, "shape": list(shape), "complex": c} for n, shape, c in self.parts]

    @staticmethod
    def from_description(data: Json) -> Outputs:
        """What is read may come from a damaged file."""
        if isinstance(data, dict):
            slopes = data["slopes"]
            require(type(slopes) is int and 0 < slopes <= _core.MAX_INPUTS, "bad slopes")
            return Outputs(Outputs.from_description(list(data["outputs"])).parts, slopes)
        require(isinstance(data, list | tuple), "the output's shape is not valid")
        if not (data and isinstance(data[0], dict)):
            data = [{"name": None, "shape": data, "complex": False}]
        parts = tuple(Output(item["name"], tuple(item["shape"]), item["complex"]) for item in data)
        names = [part.name for part in parts]
        require(
            (names == [None] or all(isinstance(name, str) for name in names))
            and len(set(names)) == len(names),
            "the outputs' names are not valid",
        )
        require(
            all(
                len(shape) <= _MAX_DIMENSIONS
                and all(type(size) is int and size > 0 for size in shape)
                and isinstance(is_complex, bool)
                for _, shape, is_complex in parts
            )
            and sum(part.size for part in parts) <= _core.MAX_OUTPUTS,
            "the output's shape is not valid",
        )
        return Outputs(parts)

    def __reduce__(self) -> tuple[object, ...]:
        return Outputs, (self.parts, self.slopes)


def _as_complex(real: Floats, imaginary: Floats) -> Any:
    # Not ``real + 1j * imaginary``, which makes NaN of an infinity.
    numbers = np.empty(real.shape, dtype=np.complex128)
    numbers.real, numbers.imag = real, imaginary
    return numbers


def _listed(names: list[str] | tuple[str, ...]) -> str:
    return ", ".join(f"{name!r:.60}" for name in names[:12]) + ", ..." * (len(names) > 12)
