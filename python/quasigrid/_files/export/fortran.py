"""Fortran 2003, as one module. Tables are data statements, which have no limit on their size."""

from __future__ import annotations

import re

from .language import MAX_NAME, Language, Syntax, identifier


def _number(value: float) -> str:
    text = repr(value)
    return text.replace("e", "d") if "e" in text else f"{text}d0"


_PARTS = {"a": "z(1)", "b": "z(2)", "c": "z(last)"}
_PARTS |= {"of_a": "of(k, 1)", "of_b": "of(k, 2)", "of_c": "of(k, last)"}
_SYNTAX = Syntax(
    {
        "where": "merge({1}, {2}, {0})",
        "round": "anint({})",
        "log1p": "qg_log1p({})",
        "and": "{} .and. {}",
        "or": "{} .or. {}",
    },
    lambda k: f"table({k + 1}, row)",
    "values(j)",
    _PARTS,
    _number,
)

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


def _function_name(stem: str) -> str:
    name = identifier(stem, ())
    is_taken = name.lower() in (_OWN + _INTRINSICS).split() or re.match(r"(?i)qg(_|$)", name)
    return (f"surrogate_{name}" if is_taken else name)[:MAX_NAME]


FORTRAN = Language("!", _USAGE, _function_name, "fortran.jinja", _SYNTAX)
