"""C99. Every name outside a function starts with the file's, so exports can share a program."""

from __future__ import annotations

import re

from .language import Language, Syntax, identifier

_PARTS = {"a": "z[0]", "b": "z[1]", "c": "z[last]"}
_PARTS |= {"of_a": "of[k]", "of_b": "of[n + k]", "of_c": "of[last * n + k]"}
_SYNTAX = Syntax(
    {"where": "({} ? {} : {})", "and": "{} && {}", "or": "{} || {}"},
    lambda k: f"row[{k}]",
    "values[j]",
    _PARTS,
)

_USAGE = """
  void NAME(size_t n, const double *x, double *y);
  void NAME_gradient(size_t n, const double *x, double *g);

They take n points as x[n][inputs], and fill y[n][outputs] or g[n][outputs][inputs].
They are thread-safe and allocate nothing. Link with -lm.
"""

#: Keywords up to C23, what the two headers declare, and functions that a program must not lose.
_WORDS = """
alignas alignof asm auto bool break case char const constexpr continue default do double else enum
extern false float for goto if inline int long nullptr register restrict return short signed sizeof
static static_assert struct switch thread_local true typedef typeof typeof_unqual union unsigned
void volatile while main linux unix i386 NULL size_t ptrdiff_t wchar_t max_align_t offsetof
unreachable NAN INFINITY HUGE_VAL MAXFLOAT float_t double_t math_errhandling signgam fpclassify
isfinite isnormal isgreater isgreaterequal isless islessequal islessgreater isunordered abort abs
alloca atexit atof atoi bcmp bcopy bzero calloc clock close div errno exit ffs fflush fork fprintf
fputc fputs free fscanf fwrite getenv gettext index isalnum isalpha isdigit isspace labs malloc
memchr memcmp memcpy memmove memset open printf putc putchar puts qsort raise rand random read
realloc remove rename rindex scanf signal snprintf sprintf sscanf stderr stdin stdout strcat strchr
strcmp strcpy strdup strlen strncmp strncpy strstr system time tolower toupper write
"""
#: Each also with the suffixes f and l.
_MATH = """
acos acosh asin asinh atan atan2 atanh cabs carg cbrt ccos ceil cexp cimag clog conj copysign cos
cosh cpow cproj creal csin csqrt ctan drem erf erfc exp exp10 exp2 expm1 fabs fdim finite floor fma
fmax fmin fmod frexp gamma hypot ilogb isinf isnan j0 j1 jn ldexp lgamma llrint llround log log10
log1p log2 logb lrint lround modf nan nearbyint nextafter nexttoward pow pow10 remainder remquo rint
round roundeven scalb scalbln scalbn signbit significand sin sincos sinh sqrt tan tanh tgamma trunc
y0 y1 yn canonicalize fmaximum fmaximum_mag fmaximum_mag_num fmaximum_num fminimum fminimum_mag
fminimum_mag_num fminimum_num fromfp fromfpx iscanonical iseqsig issignaling issubnormal iszero
llogb nextdown nextup ufromfp ufromfpx
"""
_TAKEN = {*_WORDS.split(), *(name + suffix for name in _MATH.split() for suffix in ("", "f", "l"))}
#: What math.h adds for other types, and for its constants.
_FAMILIES = (
    rf"({'|'.join(_MATH.split())})([fd](32|64|128)x?|[fl]?_r)|"
    r"[fd](32x?|64x?)?(add|sub|mul|div|fma|sqrt)(l|f\d+x?)?|(FP|M|MATH)_[A-Z0-9]\w*|HUGE_VAL\w*"
)


def _function_name(stem: str) -> str:
    name = identifier(stem, _TAKEN)
    return f"surrogate_{name}" if re.fullmatch(_FAMILIES, name) else name


C = Language("//", _USAGE, _function_name, "c.jinja", _SYNTAX)
