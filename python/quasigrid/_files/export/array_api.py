"""Python, for any array library. Nothing is assigned in place, so it can be differentiated."""

from __future__ import annotations

import builtins
import keyword
from typing import Any

from numpy.typing import NDArray

from .chain import Chain
from .formulas import Formula, Syntax, pick
from .language import Language, fill, identifier, rows, tables

_SYNTAX = Syntax(
    {name: f"xp.{name}({{}})" for name in ("exp", "log", "log1p", "round", "sqrt")}
    | {"where": "xp.where({}, {}, {})", "and": "{} & {}", "or": "{} | {}"}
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
def _$link(on, values, slopes):
    """$purpose"""
    xp, table = on.xp, on.floats(_${table}_TABLE)
    is_used, $parameters = (table[:, k : k + 1] for k in range($width))
    v = xp.where(is_used > 0, values, 1.0)
$lines
    return xp.where(is_used > 0, value, values), xp.where(is_used > 0, slopes * slope, slopes)

'''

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


def _call(x, of_gradient):
    on = _Library(x)
    xp, x = on.xp, on.x
    if $inputs == 1 and x.ndim <= 1:
        x = x[..., None]
    if tuple(x.shape[-1:]) != ($inputs,):
        raise ValueError(f"points must have shape (..., $inputs), not {tuple(x.shape)}")
    points = xp.reshape(x, (-1, $inputs))
    # A few points at a time, to bound the memory.
    count, n = max(1, 2**23 // max($terms, $intervals)), points.shape[0]
    with _np.errstate(all="ignore"):
        parts = [points[first : min(first + count, n), :] for first in range(0, n or 1, count)]
        table = on.concat([_evaluate(on, part.T, of_gradient) for part in parts], axis=0)
    results, last = {}, ($inputs,) if of_gradient else ()
    for name, shape, start, stop, is_complex in _LAYOUT:
        own = table[:, start:stop, ...]
        own = own[:, 0::2, ...] + 1j * own[:, 1::2, ...] if is_complex else own
        own = xp.reshape(own, (*x.shape[:-1], *shape, *last))
        results[name] = own[()] if xp is _np else own
    return results.get(None, results)


def _evaluate(on, x, of_gradient):
    """From one column per point to one row per point."""
    xp, ends, owned = on.xp, on.floats(_INTERVAL), on.rows(x, _OWNER)
    is_valid = xp.count_nonzero((ends[:, :1] <= owned) & (owned <= ends[:, 1:]), axis=0) == $inputs
    validity = xp.where(is_valid, xp.ones_like(x[0, :]), _np.nan)
    u = on.rows(x, _SOURCE)
    du = xp.ones_like(u)
$warps

    # The Newton polynomials h and their slopes. Each round doubles the rises in each product.
    node, gain, previous = on.floats(_NODE)[:, None], on.floats(_GAIN)[:, None], _PREVIOUS
    h = xp.where(gain == 0, 1.0, (on.rows(u, _VARIABLE) - node) * gain)
    dh = on.rows(du, _VARIABLE) * gain
    while previous.any():
        earlier = on.rows(h, previous)
        dh = dh * earlier + h * on.rows(dh, previous) if of_gradient else dh
        h, previous = h * earlier, previous[previous]

    coefficients = on.floats(_COEFFICIENT)
    z = _sum(on, h, _FACTORS, coefficients) + on.floats(_CONSTANT)[:, None]
    dz = []
    if of_gradient:
        both = on.concat([h, dh], axis=0)
        dz = [_sum(on, both, factors, on.rows(coefficients, terms)) for terms, factors in _DERIVED]
@if picked
    a, b, c = z[:1, :], z[1:2, :], z[-1:, :]
    z, *dz = (_pick(xp, a, b, c, of[:1, :], of[1:2, :], of[-1:, :]) for of in (z, *dz))
@end
@if mixed
    mixing = on.floats(_MIXING).T
    z, dz = mixing[:, 1:] @ z + mixing[:, :1], [mixing[:, 1:] @ slopes for slopes in dz]
@end
@if scaled
    z, dy = _unscale(on, z, xp.ones_like(z))
    dz = [slopes * dy for slopes in dz]
@end
    return xp.stack([(slopes * validity).T for slopes in dz], axis=-1) if dz else (z * validity).T


def _sum(on, h, factors, coefficients):
    product = on.rows(h, factors[0])
    for positions in factors[1:]:
        product = product * on.rows(h, positions)
    return coefficients.T @ product

$links
@if picked
def _pick(xp, a, b, c, of_a, of_b, of_c):
    """What goes with the $kind of the parts a, b and c."""
    return $pick


@end
def _table(kind, shape, text):
    return _np.array([kind(number) for number in text.split()]).reshape(shape)


def _products():
    """All the factors of each term, filled up with 1; and for each input, the terms of the
    derivative, in which one factor is replaced by its slope."""
    factors, earlier = [_FACTOR], _PARENT
    while earlier.any():
        factors, earlier = [*factors, _FACTOR[earlier]], _PARENT[earlier]
    factors, derived = _np.array(factors), []
    levels, terms = _np.nonzero(factors)
    inputs = _SOURCE[_VARIABLE[factors[levels, terms]]]
    for k in range($inputs):
        own, is_slope = terms[inputs == k], levels[inputs == k] == _np.arange(len(factors))[:, None]
        derived.append((own, factors[:, own] + $factors * is_slope))
    return factors, derived


# Each output's name, shape, first and last column, and whether it is complex.
_LAYOUT = [
$layout
]
$tables
_FACTORS, _DERIVED = _products()
'''


def _source(chain: Chain, name: str) -> str:
    layout = [
        f"    ({part.name!a}, {part.shape}, {columns.start}, {columns.stop}, {part.is_complex}),"
        for part, columns in zip(chain.outputs.parts, chain.outputs.slices, strict=True)
    ]
    return fill(
        _FILE,
        chain,
        name=name,
        layout="\n".join(layout),
        tables="".join(_table(*each) for each in tables(chain, without="depth")),
        links="".join(_link(chain, link) for link in (*chain.warps, *chain.scales)),
        warps="\n".join(f"    u, du = _{link.name}(on, u, du)" for link in chain.warps),
        kind=chain.pick,
        pick=chain.pick and pick(chain.pick, _SYNTAX),
    )


def _table(name: str, meaning: str, table: NDArray[Any]) -> str:
    """As text, since Python compiles a long list slowly."""
    kind = "float" if table.dtype.kind == "f" else "int"
    numbers = "".join(f"{' '.join(row)}\n" for row in rows(table))
    return f'# {meaning}\n_{name.upper()} = _table({kind}, {table.shape}, """\n{numbers}""")\n'


def _link(chain: Chain, link: Formula) -> str:
    return fill(
        _LINK,
        chain,
        link=link.name,
        table=link.name.upper(),
        purpose=link.purpose,
        parameters=", ".join(link.parameters),
        width=1 + len(link.parameters),
        lines="\n".join(f"    {name} = {value}" for name, value in link.assignments(_SYNTAX)),
    )


def _function_name(stem: str) -> str:
    if stem in _IMPORTED:
        raise ValueError(f"'{stem}.py' would hide the module that it imports: choose another name")
    return identifier(stem, _TAKEN)


PYTHON = Language("#", _USAGE, _function_name, _source)
