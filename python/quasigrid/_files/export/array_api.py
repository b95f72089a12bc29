"""Python, for any array library. Nothing is assigned in place, so it can be differentiated."""

from __future__ import annotations

import builtins
import keyword
from typing import Any

from numpy.typing import NDArray

from .chain import Formula, Listing
from .language import Language, Syntax, calls, fill, identifier, rows, tables

_SYNTAX = Syntax(
    {name: f"xp.{name}({{}})" for name in ("exp", "log", "log1p", "round", "sqrt")}
    | {"where": "on.where({}, {}, {})", "and": "{} & {}", "or": "{} | {}"}
)

_USAGE = """
  y = NAME(x)
  g = NAME_gradient(x)

They take points of shape (..., inputs), and give what the surrogate and its gradient give. x may be
an array of numpy, JAX, PyTorch or any library with the array API of 2024. The result is of the same
library and on the same device. JAX and PyTorch can differentiate it, and compute in x's precision.
"""

_TAKEN = {*keyword.kwlist, *dir(builtins)}
_IMPORTED = ("numpy", "sys")

_LINK = '''
def _$formula(on, rows, values, *slopes):
    """$purpose"""
    xp, table, used = on.xp, on.floats(rows), rows[:, 0].astype(int)
$lines
    changed = value, *(on.rows(own, used) * slope for own in slopes)
    order = _np.arange(values.shape[0])
    order[used] = len(order) + _np.arange(len(used))
    return [on.rows(on.concat(pair, axis=0), order) for pair in zip((values, *slopes), changed)]

'''

_PICK = '''
def _$formula(on, z, of):
    """$purpose"""
$lines
    return value

'''
_PARTS = {"a": "z[:1, :]", "b": "z[1:2, :]", "c": "z[-1:, :]"}
_PARTS |= {f"of_{name}": part.replace("z", "of") for name, part in _PARTS.items()}

_WARPS = {"link": "    u, du = _$formula(on, _${formula}_$number, u, du)"}
_TAKE = "    z = _take(on, stack, $parts)\n"
_STEPS = {
    "polynomial": "    stack.append(_polynomial(on, _terms_$number, _coefficient_$number, *basis))",
    "mixing": _TAKE + "    stack.append(_mix(on, _mixing_$number, *z))",
    "pick": _TAKE + "    stack.append([_$formula(on, z[0], of) for of in z])",
    "link": _TAKE + "    stack.append(_$formula(on, _${formula}_$number, *z))",
}
_TERMS = {"polynomial": "_terms_$number = _terms(_factor_$number, _parent_$number)"}

_FILE = '''
import sys as _sys

import numpy as _np

__all__ = ["$name", "${name}_gradient"]


def $name(x):
    """The surrogate's values at points of shape (..., $inputs)."""
    return _call(x, False)


def ${name}_gradient(x):
    """Their derivatives by the inputs, along a last axis."""
    return _call(x, True)


class _Library:
    """The library, type and device of some points, and the little in which libraries differ."""

    def __init__(self, x):
        torch = _sys.modules.get("torch")
        self.is_torch = torch is not None and isinstance(x, torch.Tensor)
        if self.is_torch:
            self.xp, is_real = torch, not x.is_complex()
            x = x.double() if is_real and not x.is_floating_point() else x
        elif hasattr(x, "__array_namespace__") and not isinstance(x, (_np.ndarray, _np.generic)):
            self.xp = xp = x.__array_namespace__()
            is_real = not xp.isdtype(x.dtype, "complex floating")
            if is_real and not xp.isdtype(x.dtype, "real floating"):
                x = xp.astype(x, xp.asarray(1.0).dtype)
        else:
            self.xp, is_real = _np, not _np.iscomplexobj(x)
            x = _np.asarray(x, _np.float64) if is_real else x
        if not is_real:
            raise TypeError("the points must be real")
        self.x, self._moved = x, {}
        self._place = {} if self.xp is _np else {"device": getattr(x, "device", None)}
        self.concat = getattr(self.xp, "concat", None) or self.xp.concatenate

    def floats(self, table):
        if id(table) not in self._moved:
            largest = float(self.xp.finfo(self.x.dtype).max)
            finite = table.clip(-largest, largest)
            self._moved[id(table)] = self.xp.asarray(finite, dtype=self.x.dtype, **self._place)
        return self._moved[id(table)]

    def rows(self, array, positions):
        positions = self.xp.asarray(positions, **self._place)
        return array[positions] if self.is_torch else self.xp.take(array, positions, axis=0)

    def where(self, test, a, b):
        if isinstance(a, float) and isinstance(b, float):
            b = self.xp.asarray(b, dtype=self.x.dtype, **self._place)
        return self.xp.where(test, a, b)


def _call(x, of_gradient):
    on = _Library(x)
    xp, x = on.xp, on.x
    if $inputs == 1 and x.ndim <= 1:
        x = x[..., None]
    if tuple(x.shape[-1:]) != ($inputs,):
        raise ValueError(f"points must have shape (..., $inputs), not {tuple(x.shape)}")
    points = xp.reshape(x, (-1, $inputs))
    # A few points at a time, to bound the memory.
    count, n = max(1, 2**23 // max($terms, $intervals, $factors, 16 * $variables)), points.shape[0]
    with _np.errstate(all="ignore"):
        parts = [points[first : min(first + count, n), :] for first in range(0, n or 1, count)]
        table = on.concat([_evaluate(on, part.T, of_gradient) for part in parts], axis=0)
    results, last = {}, ($inputs,) if of_gradient else ()
    for name, shape, start, stop, is_complex in _layout:
        own = table[:, start:stop, ...]
        own = own[:, 0::2, ...] + 1j * own[:, 1::2, ...] if is_complex else own
        own = xp.reshape(own, (*x.shape[:-1], *shape, *last))
        results[name] = own[()] if xp is _np else own
    return results.get(None, results)


def _evaluate(on, x, of_gradient):
    """From one column per point to one row per point."""
    xp, ends, owned = on.xp, on.floats(_interval), on.rows(x, _owner)
    is_inside = (ends[:, :1] <= owned) & (owned <= ends[:, 1:2])
    is_valid = xp.count_nonzero(is_inside, axis=0) == $inputs
    validity = xp.where(is_valid, xp.ones_like(x[0, :]), _np.nan)
@if members
    is_off = is_inside & (ends[:, 2:3] > 0) & (owned != ends[:, 3:])
    shifts = xp.where(is_off, ends[:, 3:] - owned, 0.0)
    starts = _np.searchsorted(_owner, _np.arange($inputs + 1)).tolist()
    x = x + xp.stack([xp.sum(shifts[a:b, :], axis=0) for a, b in zip(starts, starts[1:])])
@end
    u = on.rows(x, _source[:$variables])
    du = xp.ones_like(u)
$warps
    dr = []
@if ridges
    for k in range($inputs if of_gradient else 0):
        own = _np.flatnonzero(_source == k)
        dr.append(on.rows(on.floats(_ridge), 1 + own).T @ on.rows(du, own))
    (ridges,) = _mix(on, _ridge, u)
    u, du = on.concat([u, ridges], axis=0), on.concat([du, xp.ones_like(ridges)], axis=0)
@end

    # The Newton polynomials h and their slopes. Each round doubles the rises in each product.
    node, gain, previous = on.floats(_node)[:, None], on.floats(_gain)[:, None], _previous
    h = xp.where(gain == 0, 1.0, (on.rows(u, _variable) - node) * gain)
    dh = on.rows(du, _variable) * gain if of_gradient else None
    while previous.any():
        earlier = on.rows(h, previous)
        dh = dh * earlier + h * on.rows(dh, previous) if of_gradient else None
        h, previous = h * earlier, previous[previous]

    # Each entry has some values, and for the gradient their slopes by each input.
    stack, basis = [], (h, dh, dr)
$steps
    z, *dz = _take(on, stack, len(stack))
    return xp.stack([(slopes * validity).T for slopes in dz], axis=-1) if dz else (z * validity).T


def _take(on, stack, count):
    """Removes the last entries, and joins them."""
    parts = [stack.pop() for _ in range(count)][::-1]
    return [on.concat(own, axis=0) for own in zip(*parts)]


def _mix(on, table, z, *dz):
    table = on.floats(table).T
    return [table[:, 1:] @ z + table[:, :1], *(table[:, 1:] @ slopes for slopes in dz)]


def _polynomial(on, terms, coefficients, h, dh, dr):
    (factors, derived), table = terms, on.floats(coefficients)
    later = on.rows(table, _np.arange(1, len(coefficients)))
    z = _sum(on, h, factors[:, 1:], later) + table[:1, :].T
    if dh is None:
        return [z]
    both, dz = on.concat([h, dh], axis=0), [on.xp.zeros_like(z)] * $inputs
    for k, (own, factors) in derived.items():
        slopes, ridge = _sum(on, both, factors, on.rows(table, own)), k - $inputs
        if ridge < 0:
            dz[k] = dz[k] + slopes
        else:
            dz = [total + slopes * by[ridge : ridge + 1, :] for total, by in zip(dz, dr)]
    return [z, *dz]


def _sum(on, h, factors, coefficients):
    product = on.rows(h, factors[0])
    for positions in factors[1:]:
        product = product * on.rows(h, positions)
    return coefficients.T @ product

$formulas
def _table(kind, shape, text):
    return _np.array([kind(number) for number in text.split()]).reshape(shape)


def _terms(factor, parent):
    """All the factors of each term, filled up with 1; and for each input or ridge in use, the terms
    of the derivative, in which one factor is replaced by its slope."""
    factors, earlier = [factor], parent
    while earlier.any():
        factors, earlier = [*factors, factor[earlier]], parent[earlier]
    factors, derived = _np.array(factors), {}
    levels, terms = _np.nonzero(factors)
    sources = _source[_variable[factors[levels, terms]]]
    for k in _np.unique(sources).tolist():
        own = terms[sources == k]
        is_slope = levels[sources == k] == _np.arange(len(factors))[:, None]
        derived[k] = own, factors[:, own] + $factors * is_slope
    return factors, derived


# Each output's name, shape, first and last column, and whether it is complex.
_layout = [
$layout
]
$tables
$derived
'''


def _source(listing: Listing, name: str) -> str:
    layout = [
        f"    ({part.name!a}, {part.shape}, {columns.start}, {columns.stop}, {part.is_complex}),"
        for part, columns in zip(listing.outputs.parts, listing.outputs.slices, strict=True)
    ]
    polynomials = [step for step in listing.steps if step.kind in _TERMS]
    return fill(
        _FILE,
        listing,
        name=name,
        layout="\n".join(layout),
        tables="".join(_table(*each) for each in tables(listing, without="depth")),
        formulas="".join(_routine(listing, formula) for formula in listing.formulas),
        warps=calls(listing, listing.warps, _WARPS, name),
        steps=calls(listing, listing.steps, _STEPS, name),
        derived=calls(listing, polynomials, _TERMS, name),
    )


def _table(name: str, meaning: str, table: NDArray[Any]) -> str:
    """As text, since Python compiles a long list slowly."""
    kind = "float" if table.dtype.kind == "f" else "int"
    numbers = "".join(f"{' '.join(row)}\n" for row in rows(table))
    return f'# {meaning}\n_{name} = _table({kind}, {table.shape}, """\n{numbers}""")\n'


def _routine(listing: Listing, formula: Formula) -> str:
    given = {own: f"table[:, {k}:{k + 1}]" for k, own in enumerate(formula.parameters, 1)}
    given = given | {"v": "on.rows(values, used)"} if formula.is_link else _PARTS
    lines = "\n".join(f"    {own} = {text}" for own, text in _SYNTAX.assignments(formula, given))
    return fill(_LINK if formula.is_link else _PICK, listing, lines=lines, **formula.fields())


def _function_name(stem: str) -> str:
    if stem in _IMPORTED:
        raise ValueError(f"'{stem}.py' would hide the module that it imports: choose another name")
    return identifier(stem, _TAKEN)


PYTHON = Language("#", _USAGE, _function_name, _source)
