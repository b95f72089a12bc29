"""Fortran 2003, as one module. Tables are data statements, which have no limit on their size."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from .chain import Formula, Listing
from .language import (
    MAX_NAME,
    Language,
    Syntax,
    calls,
    calls_for_gradient,
    fill,
    identifier,
    rows,
    tables,
)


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
_OWN = """
n x y g h dh z dz dy values point m k r is_valid unused ieee_arithmetic ieee_value ieee_quiet_nan
"""
#: The intrinsic procedures of Fortran 2018, and `exit`. A subroutine would hide them, from this
#: module and from the program that uses it.
_INTRINSICS = """
abs achar acos acosh adjustl adjustr aimag aint all allocated alog alog10 amax0 amax1 amin0 amin1
amod anint any asin asinh associated atan atan2 atanh atomic_add atomic_and atomic_cas atomic_define
atomic_fetch_add atomic_fetch_and atomic_fetch_or atomic_fetch_xor atomic_or atomic_ref atomic_xor
bessel_j0 bessel_j1 bessel_jn bessel_y0 bessel_y1 bessel_yn bge bgt bit_size ble blt btest cabs ccos
ceiling cexp char clog cmplx co_broadcast co_max co_min co_reduce co_sum command_argument_count
conjg cos cosh coshape count cpu_time cshift csin csqrt dabs dacos dasin datan datan2 date_and_time
dble dcos dcosh ddim dexp digits dim dint dlog dlog10 dmax1 dmin1 dmod dnint dot_product dprod
dshiftl dshiftr dsign dsin dsinh dsqrt dtan dtanh eoshift epsilon erf erfc erfc_scaled event_query
execute_command_line exit exp exponent extends_type_of failed_images findloc float floor fraction
gamma get_command get_command_argument get_environment_variable get_team huge hypot iabs iachar iall
iand iany ibclr ibits ibset ichar idim idint idnint ieor ifix image_index image_status index int ior
iparity is_contiguous is_iostat_end is_iostat_eor ishft ishftc isign kind lbound lcobound leadz len
len_trim lge lgt lle llt log log10 log_gamma logical maskl maskr matmul max max0 max1 maxexponent
maxloc maxval merge merge_bits min min0 min1 minexponent minloc minval mod modulo move_alloc mvbits
nearest new_line nint norm2 not null num_images out_of_range pack parity popcnt poppar precision
present product radix random_init random_number random_seed range rank real reduce repeat reshape
rrspacing same_type_as scale scan selected_char_kind selected_int_kind selected_real_kind
set_exponent shape shifta shiftl shiftr sign sin sinh size sngl spacing spread sqrt stopped_images
storage_size sum system_clock tan tanh team_number this_image tiny trailz transfer transpose trim
ubound ucobound unpack verify
"""

_LINK = """
  ! $purpose
  pure recursive subroutine qg_$formula(table, rows, values, n, slopes)
    integer, intent(in) :: rows, n
    double precision, intent(in) :: table($columns, rows)
    double precision, intent(inout) :: values(0:*), slopes(n, 0:*)
$declarations
    integer :: row, j
    do row = 1, rows
      j = int(table(1, row))
$lines
      values(j) = value
      slopes(:, j) = slopes(:, j) * slope
    end do
  end subroutine
"""

_PICK = """
  ! $purpose
  pure recursive subroutine qg_$formula(z, last, n, of, to)
    integer, intent(in) :: last, n
    double precision, intent(in) :: z(last), of(n, last)
    double precision, intent(inout) :: to(n)
$declarations
    integer :: k
    do k = 1, n
$lines
      to(k) = value
    end do
  end subroutine
"""
_PARTS = {"a": "z(1)", "b": "z(2)", "c": "z(last)"}
_PARTS |= {"of_a": "of(k, 1)", "of_b": "of(k, 2)", "of_c": "of(k, last)"}

_WARPS = {"link": "    call qg_$formula(qg_${formula}_$number, $rows, u, 1, du)"}
_TERMS = "$rows, qg_depth_$number, qg_factor_$number, qg_coefficient_$number, $size, &\n      h"
_MIXING = "    call qg_mix(qg_mixing_$number, $rank, $size, "
_PICKING = "    call qg_$formula(z($source), $rank, "
_SCALING = "    call qg_$formula(qg_${formula}_$number, $rows, $values($target), "
_VALUES = {
    "polynomial": "    call qg_sum(" + _TERMS + ", $values($target))",
    "mixing": _MIXING + "1d0, 1, z($source), $values($target))",
    "pick": _PICKING + "1, z($source), $values($target))",
    "link": _SCALING + "0, dr)",
}
_SLOPES = {
    "polynomial": "    call qg_slopes(" + _TERMS + ", dh, dr, $slopes(1, $target))",
    "mixing": _MIXING + "0d0, $inputs, dz(1, $source), $slopes(1, $target))",
    "pick": _PICKING + "$inputs, dz(1, $source), $slopes(1, $target))",
    "link": _SCALING + "$inputs, $slopes(1, $target))",
}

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
    double precision :: h($factors), dh($factors), dz($inputs, 0:$ridges)
    integer :: point
    logical :: is_valid
    do point = 1, n
      call qg_basis(x(:, point), h, dh, dz, is_valid)
      if (is_valid) then
        call qg_values(h, y(:, point))
      else
        y(:, point) = ieee_value(1d0, ieee_quiet_nan)
      end if
    end do
  end subroutine

  pure recursive subroutine ${name}_gradient(n, x, g)
    integer, intent(in) :: n
    double precision, intent(in) :: x($inputs, n)
    double precision, intent(out) :: g($inputs, $outputs, n)
    double precision :: h($factors), dh($factors), dz($inputs, 0:$ridges)
    integer :: point
    logical :: is_valid
    do point = 1, n
      call qg_basis(x(:, point), h, dh, dz, is_valid)
      if (is_valid) then
        call qg_derivatives(h, dh, dz, g(:, :, point))
      else
        g(:, :, point) = ieee_value(1d0, ieee_quiet_nan)
      end if
    end do
  end subroutine

  pure recursive subroutine qg_values(h, y)
    double precision, intent(in) :: h(*)
    double precision, intent(out) :: y(0:$outputs - 1)
@if scratch
    double precision :: z(0:$scratch - 1)
@end
@if scales
    double precision :: dr(0)
@end
$value_steps
  end subroutine

  pure recursive subroutine qg_derivatives(h, dh, dr, g)
    double precision, intent(in) :: h(*), dh(*), dr(*)
    double precision, intent(out) :: g($inputs, 0:$outputs - 1)
@if scratch
    double precision :: z(0:$scratch - 1), dz($inputs, 0:$scratch - 1)
@end
@if scaled_outputs
    double precision :: y(0:$outputs - 1)
@end
$slope_steps
  end subroutine

  ! The Newton polynomials h, their slopes by their inputs or ridges, and the ridges' gradients.
  pure recursive subroutine qg_basis(x, h, dh, dr, is_valid)
    double precision, intent(in) :: x(0:*)
    double precision, intent(out) :: h(0:*), dh(0:*), dr(0:$inputs - 1, 0:$ridges)
    logical, intent(out) :: is_valid
    double precision :: point(0:$inputs - 1), v, rise
    double precision :: u(0:$variables + $ridges - 1), du(0:$variables + $ridges - 1)
    integer :: f, j, p, inside
    inside = 0
    point = 0
    do j = 0, $intervals - 1
      v = x(qg_owner(j))
      if (qg_interval(4 * j) <= v .and. v <= qg_interval(4 * j + 1)) then
        point(qg_owner(j)) = merge(qg_interval(4 * j + 3), v, qg_interval(4 * j + 2) > 0)
        inside = inside + 1
      end if
    end do
    is_valid = inside == $inputs
    if (.not. is_valid) return
    u(:$variables - 1) = point(qg_source(:$variables - 1))
    du = 1
$warps
    dr = 0
@if ridges
    call qg_mix(qg_ridge, $variables, $ridges, 1d0, 1, u(0), u($variables))
    do j = 0, $variables - 1
      p = $ridges * (j + 1)
      dr(qg_source(j), :$ridges - 1) = dr(qg_source(j), :$ridges - 1) &
        + qg_ridge(p:p + $ridges - 1) * du(j)
    end do
@end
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

  ! A polynomial's values.
  pure recursive subroutine qg_sum(terms, depth, factor, coefficient, width, h, z)
    integer, intent(in) :: terms, depth(terms), factor(terms), width
    double precision, intent(in) :: coefficient(width, terms), h(0:*)
    double precision, intent(inout) :: z(width)
    double precision :: term(0:$deepest)
    integer :: t
    term = 1
    z = 0
    do t = 2, terms
      term(depth(t)) = term(depth(t) - 1) * h(factor(t))
      z = z + coefficient(:, t) * term(depth(t))
    end do
    z = z + coefficient(:, 1)
  end subroutine

  ! Their derivatives: one column each.
  pure recursive subroutine qg_slopes(terms, depth, factor, coefficient, width, h, dh, dr, dz)
    integer, intent(in) :: terms, depth(terms), factor(terms), width
    double precision, intent(in) :: coefficient(width, terms), h(0:*), dh(0:*)
    double precision, intent(in) :: dr($inputs, $inputs:*)
    double precision, intent(inout) :: dz(0:$inputs - 1, width)
    ! partial(k, level) is the derivative of term(level) through its factor k.
    double precision :: term(0:$deepest), partial(0:$deepest, 0:$deepest)
    integer :: input(0:$deepest), t, level, f, k, r
    term = 1
    partial = 0
    input = 0
    dz = 0
    do t = 2, terms
      level = depth(t)
      f = factor(t)
      input(level) = qg_source(qg_variable(f))
      term(level) = term(level - 1) * h(f)
      do k = 1, level
        partial(k, level) = merge(partial(k, level - 1) * h(f), term(k - 1) * dh(f), k < level)
        if (input(k) < $inputs) then
          dz(input(k), :) = dz(input(k), :) + coefficient(:, t) * partial(k, level)
        else
          do r = 1, width
            dz(:, r) = dz(:, r) + coefficient(r, t) * partial(k, level) * dr(:, input(k))
          end do
        end if
      end do
    end do
  end subroutine
$formulas
@if mixes
  ! From modes columns of n numbers to width columns. The offsets count for values, not for slopes.
  pure recursive subroutine qg_mix(table, modes, width, offset, n, from, to)
    integer, intent(in) :: modes, width, n
    double precision, intent(in) :: table(width, 0:modes), offset, from(n, modes)
    double precision, intent(inout) :: to(n, width)
    integer :: r, k
    to = 0
    do k = 1, n
      do r = 1, modes
        to(k, :) = to(k, :) + table(:, r) * from(k, r)
      end do
      to(k, :) = to(k, :) + offset * table(:, 0)
    end do
  end subroutine

@end
@if scales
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


def _source(listing: Listing, name: str) -> str:
    return fill(
        _FILE,
        listing,
        name=name,
        tables="".join(line for own in tables(listing, without="parent") for line in _table(*own)),
        formulas="".join(_routine(listing, formula) for formula in listing.formulas),
        warps=calls(listing, listing.warps, _WARPS, name),
        value_steps=calls(listing, listing.steps, _VALUES, name),
        slope_steps=calls_for_gradient(listing, _VALUES, _SLOPES, name),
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


def _routine(listing: Listing, formula: Formula) -> str:
    given = {own: f"table({k}, row)" for k, own in enumerate(formula.parameters, 2)}
    given = given | {"v": "values(j)"} if formula.is_link else _PARTS
    assignments = _SYNTAX.assignments(formula, given)
    tests = [name for name, _ in assignments if name.startswith("is_")]
    reals = [name for name, _ in assignments if name not in tests]
    kinds = {"double precision": reals, "logical": tests}
    declared = [f"{kind} :: {', '.join(names)}" for kind, names in kinds.items() if names]
    return fill(
        _LINK if formula.is_link else _PICK,
        listing,
        declarations="\n".join(_statement(line, 4) for line in declared),
        lines="\n".join(_statement(" = ".join(pair), 6) for pair in assignments),
        **formula.fields(),
    )


def _statement(text: str, indent: int) -> str:
    lines = textwrap.wrap(text, 96 - indent, break_on_hyphens=False)
    return " " * indent + f" &\n{' ' * (indent + 4)}".join(lines)


def _function_name(stem: str) -> str:
    name = identifier(stem, ())
    is_taken = name.lower() in (_OWN + _INTRINSICS).split() or re.match(r"(?i)qg(_|$)", name)
    return (f"surrogate_{name}" if is_taken else name)[:MAX_NAME]


FORTRAN = Language("!", _USAGE, _function_name, _source)
