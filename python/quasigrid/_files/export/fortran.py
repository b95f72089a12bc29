"""Fortran 2003, as one module. Tables are data statements, which have no limit on their size."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from .chain import Chain
from .formulas import Formula, Syntax, pick
from .language import MAX_NAME, Language, fill, identifier, rows, tables


def _number(value: float) -> str:
    text = repr(value)
    return text.replace("e", "d") if "e" in text else f"{text}d0"


_SYNTAX = Syntax(
    {
        "where": "merge({1}, {2}, {0})",
        "round": "anint({})",
        "log1p": "qg_log1p({})",
        "and": "{} .and. {}",
        "or": "{} .or. {}",
    },
    _number,
)
#: A statement may have 255 further lines.
_LINES = 200

_USAGE = """
  use NAME_module
  call NAME(n, x, y)
  call NAME_gradient(n, x, g)

They take n points as x(inputs, n), and fill y(outputs, n) or g(inputs, outputs, n).
All reals are double precision. They are pure, and so thread-safe.
"""

#: Names in the public subroutines and in the whole module. Those of the private ones hide nothing,
#: and all else starts with qg_.
_TAKEN = """
n x y g h dh z dz dy values point m k r is_valid unused ieee_arithmetic ieee_value ieee_quiet_nan
abs achar acos aimag all anint any asin atan ceiling char cmplx conjg cos cosh count dble digits dim
dot_product epsilon erf erfc exit exp exponent floor fraction gamma huge hypot index int kind len
log log10 matmul max maxval merge min minval mod modulo nearest nint norm2 null pack precision
present product radix range rank real repeat reshape scale scan shape sign sin sinh size spacing
spread sqrt sum tan tanh tiny transfer transpose trim unpack verify
"""

_LINK = """
  ! $purpose
  pure recursive subroutine qg_$link(values, slopes)
    double precision, intent(inout) :: values(0:*), slopes(0:*)
$declarations
    integer :: j
    do j = 0, $count - 1
      if (qg_${link}_table($width * j) > 0) then
        v = values(j)
$lines
        values(j) = value
        slopes(j) = slopes(j) * slope
      end if
    end do
  end subroutine
"""

_FILE = """
module ${name}_module
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
  implicit none
  private
  public :: $name, ${name}_gradient
$tables
contains

  pure recursive subroutine $name(n, x, y)
    integer, intent(in) :: n
    double precision, intent(in) :: x($inputs, n)
    double precision, intent(out) :: y($outputs, n)
    double precision :: h($factors), dh($factors)
@if scaled
    double precision :: unused($outputs)
@end
    integer :: point
    logical :: is_valid
    do point = 1, n
      call qg_basis(x(:, point), h, dh, is_valid)
      if (.not. is_valid) then
        y(:, point) = ieee_value(1d0, ieee_quiet_nan)
        cycle
      end if
      call qg_outputs(h, y(:, point))
@if scaled
      unused = 0
      call qg_unscale(y(:, point), unused)
@end
    end do
  end subroutine

  pure recursive subroutine ${name}_gradient(n, x, g)
    integer, intent(in) :: n
    double precision, intent(in) :: x($inputs, n)
    double precision, intent(out) :: g($inputs, $outputs, n)
    double precision :: h($factors), dh($factors)
@unless direct
    double precision :: dz($inputs, $rank)
@end
@if picked
    double precision :: z($rank)
@end
@if mixed
    integer :: r
@end
@if scaled
    double precision :: values($outputs), dy($outputs)
@end
    integer :: point, m
    logical :: is_valid
    do point = 1, n
      call qg_basis(x(:, point), h, dh, is_valid)
      if (.not. is_valid) then
        do m = 1, $outputs
          g(:, m, point) = ieee_value(1d0, ieee_quiet_nan)
        end do
        cycle
      end if
@if direct
      call qg_slopes(h, dh, g(:, :, point))
@end
@unless direct
      call qg_slopes(h, dh, dz)
@end
@if picked
      call qg_sum(h, z)
      g(:, 1, point) = qg_pick(z(1), z(2), z($rank), dz(:, 1), dz(:, 2), dz(:, $rank))
@end
@if mixed
      do m = 1, $outputs
        g(:, m, point) = 0
        do r = 1, $rank
          g(:, m, point) = g(:, m, point) + qg_mixing($outputs * r + m - 1) * dz(:, r)
        end do
      end do
@end
@if scaled
      dy = 1
      call qg_outputs(h, values)
      call qg_unscale(values, dy)
      do m = 1, $outputs
        g(:, m, point) = g(:, m, point) * dy(m)
      end do
@end
    end do
  end subroutine

  ! The Newton polynomials h, and their slopes by their inputs.
  pure recursive subroutine qg_basis(x, h, dh, is_valid)
    double precision, intent(in) :: x(0:*)
    double precision, intent(out) :: h(0:*), dh(0:*)
    logical, intent(out) :: is_valid
    double precision :: u(0:$variables - 1), du(0:$variables - 1), rise
    integer :: f, j, p
    is_valid = $inputs == &
      count(qg_interval(0::2) <= x(qg_owner) .and. x(qg_owner) <= qg_interval(1::2))
    if (.not. is_valid) return
    u = x(qg_source)
    du = 1
$warps
    h(0) = 1
    dh(0) = 0
    do f = 1, ubound(qg_variable, 1)
      j = qg_variable(f)
      p = qg_previous(f)
      rise = (u(j) - qg_node(f)) * qg_gain(f)
      h(f) = h(p) * rise
      dh(f) = dh(p) * rise + h(p) * qg_gain(f) * du(j)
    end do
  end subroutine

  ! The polynomial's values.
  pure recursive subroutine qg_sum(h, z)
    double precision, intent(in) :: h(0:*)
    double precision, intent(out) :: z($rank)
    double precision :: term(0:$deepest)
    integer :: t, level
    term = 1
    z = 0
    do t = 1, ubound(qg_depth, 1)
      level = qg_depth(t)
      term(level) = term(level - 1) * h(qg_factor(t))
      z = z + qg_coefficient($rank * t:$rank * t + $rank - 1) * term(level)
    end do
    z = z + qg_constant
  end subroutine

  ! Their derivatives: one column each.
  pure recursive subroutine qg_slopes(h, dh, dz)
    double precision, intent(in) :: h(0:*), dh(0:*)
    double precision, intent(out) :: dz(0:$inputs - 1, $rank)
    ! partial(k, level) is the derivative of term(level) through its factor k.
    double precision :: term(0:$deepest), partial(0:$deepest, 0:$deepest)
    integer :: input(0:$deepest), t, level, f, k
    term = 1
    partial = 0
    input = 0
    dz = 0
    do t = 1, ubound(qg_depth, 1)
      level = qg_depth(t)
      f = qg_factor(t)
      input(level) = qg_source(qg_variable(f))
      term(level) = term(level - 1) * h(f)
      do k = 1, level
        partial(k, level) = merge(partial(k, level - 1) * h(f), term(k - 1) * dh(f), k < level)
        dz(input(k), :) = dz(input(k), :) &
          + qg_coefficient($rank * t:$rank * t + $rank - 1) * partial(k, level)
      end do
    end do
  end subroutine

  ! The outputs, before their scales are undone.
  pure recursive subroutine qg_outputs(h, y)
    double precision, intent(in) :: h(0:*)
    double precision, intent(out) :: y($outputs)
@if direct
    call qg_sum(h, y)
@end
@if picked
    double precision :: z($rank)
    call qg_sum(h, z)
    y = qg_pick(z(1), z(2), z($rank), z(1), z(2), z($rank))
@end
@if mixed
    double precision :: z($rank)
    integer :: r
    call qg_sum(h, z)
    y = 0
    do r = 1, $rank
      y = y + qg_mixing($outputs * r:$outputs * r + $outputs - 1) * z(r)
    end do
    y = y + qg_mixing(0:$outputs - 1)
@end
  end subroutine
$links
@if picked
  ! What goes with the $kind of the parts a, b and c.
  elemental double precision function qg_pick(a, b, c, of_a, of_b, of_c)
    double precision, intent(in) :: a, b, c, of_a, of_b, of_c
$pick
  end function

@end
@if scaled
  ! log(1 + v), with all its digits where v is small.
  elemental double precision function qg_log1p(v)
    double precision, intent(in) :: v
    double precision :: s
    s = v / (2 + v)
    if (abs(v) < 1d-2) then
      qg_log1p = 2 * s * (1 + s**2 * (1 / 3d0 + s**2 * (1 / 5d0 + s**2 / 7)))
    else
      qg_log1p = log(1 + v) * (v / ((1 + v) - 1))
    end if
  end function

@end
end module
"""


def _source(chain: Chain, name: str) -> str:
    return fill(
        _FILE,
        chain,
        name=name,
        tables="".join(line for each in tables(chain, without="parent") for line in _table(*each)),
        links="".join(_link(chain, link) for link in (*chain.warps, *chain.scales)),
        warps="\n".join(f"    call qg_{link.name}(u, du)" for link in chain.warps),
        kind=chain.pick,
        pick=chain.pick and _statement(f"qg_pick = {pick(chain.pick, _SYNTAX)}", 4),
    )


def _table(name: str, meaning: str, table: NDArray[Any]) -> Iterator[str]:
    kind = "double precision" if table.dtype.kind == "f" else "integer"
    yield f"\n  ! {meaning}\n  {kind}, save :: qg_{name}(0:{table.size - 1})\n"
    lines, start = list(rows(table, _number)), 0
    for first in range(0, len(lines), _LINES):
        part = lines[first : first + _LINES]
        stop = start + sum(map(len, part))
        numbers = ", &\n    ".join(map(", ".join, part))
        yield f"  data qg_{name}({start}:{stop - 1}) / &\n    {numbers} /\n"
        start = stop


def _link(chain: Chain, link: Formula) -> str:
    count, width = chain.tables[f"{link.name}_table"].shape
    assignments = [
        (parameter, f"qg_{link.name}_table({width} * j + {k})")
        for k, parameter in enumerate(link.parameters, 1)
    ] + link.assignments(_SYNTAX)
    tests = [name for name, _ in assignments if name.startswith("is_")]
    reals = ["v", *(name for name, _ in assignments if name not in tests)]
    kinds = {"double precision": reals, "logical": tests}
    declared = [f"{kind} :: {', '.join(names)}" for kind, names in kinds.items() if names]
    return fill(
        _LINK,
        chain,
        link=link.name,
        purpose=link.purpose,
        count=count,
        width=width,
        declarations="\n".join(_statement(line, 4) for line in declared),
        lines="\n".join(_statement(" = ".join(pair), 8) for pair in assignments),
    )


def _statement(text: str, indent: int) -> str:
    lines = textwrap.wrap(text, 96 - indent, break_on_hyphens=False)
    return " " * indent + f" &\n{' ' * (indent + 4)}".join(lines)


def _function_name(stem: str) -> str:
    name = identifier(stem, ())
    is_taken = name.lower() in _TAKEN.split() or re.match(r"(?i)qg(_|$)", name)
    return (f"surrogate_{name}" if is_taken else name)[:MAX_NAME]


FORTRAN = Language("!", _USAGE, _function_name, _source)
