"""C99. Every name outside a function starts with the file's, so exports can share a program."""

from __future__ import annotations

import re

from .chain import Formula, Listing
from .language import Language, Syntax, calls, calls_for_gradient, fill, identifier, rows, tables

_SYNTAX = Syntax({"where": "({} ? {} : {})", "and": "{} && {}", "or": "{} || {}"})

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

_LINK = """
// $purpose
static void ${name}_$formula(const double *row, size_t rows, double *values, size_t n,
    double *slopes)
{
    for (; rows > 0; rows--, row += $columns) {
        const size_t j = (size_t)row[0];
$lines
        values[j] = value;
        for (size_t k = 0; k < n; k++) slopes[n * j + k] *= slope;
    }
}
"""

_PICK = """
// $purpose
static void ${name}_$formula(const double *z, size_t last, size_t n, const double *of, double *to)
{
    for (size_t k = 0; k < n; k++) {
$lines
        to[k] = value;
    }
}
"""
_PARTS = {"a": "z[0]", "b": "z[1]", "c": "z[last]"}
_PARTS |= {"of_a": "of[k]", "of_b": "of[n + k]", "of_c": "of[last * n + k]"}

_WARPS = {"link": "    ${name}_$formula(${name}_${formula}_$number, $rows, u, 1, du);"}
_TERMS = "$rows, ${name}_depth_$number, ${name}_factor_$number, ${name}_coefficient_$number, $size"
_MIXING = "        ${name}_mix(${name}_mixing_$number, $rank, $size, "
_PICKING = "        ${name}_$formula(z + $source, $rank - 1, "
_SCALING = "        ${name}_$formula(${name}_${formula}_$number, $rows, $values + $target, "
_TO_SLOPES = "$slopes + (size_t)$inputs * $target);"
_VALUES = {
    "polynomial": "        ${name}_sum(" + _TERMS + ", h, $values + $target);",
    "mixing": _MIXING + "1, 1, z + $source, $values + $target);",
    "pick": _PICKING + "1, z + $source, $values + $target);",
    "link": _SCALING + "0, NULL);",
}
_SLOPES = {
    "polynomial": "        ${name}_slopes(" + _TERMS + ", h, dh, dr, " + _TO_SLOPES,
    "mixing": _MIXING + "0, $inputs, dz + $inputs * $source, " + _TO_SLOPES,
    "pick": _PICKING + "$inputs, dz + $inputs * $source, " + _TO_SLOPES,
    "link": _SCALING + "$inputs, " + _TO_SLOPES,
}

_FILE = """
#include <math.h>
#include <stddef.h>

void $name(size_t n, const double *x, double *y);
void ${name}_gradient(size_t n, const double *x, double *g);
$tables$formulas
@if mixes
// From rank rows of n numbers to size rows. The offsets count for values, and not for slopes.
static void ${name}_mix(const double *table, size_t rank, size_t size, double offset, size_t n,
    const double *from, double *restrict to)
{
    for (size_t k = 0; k < size * n; k++) to[k] = 0;
    for (size_t r = 0; r < rank; r++)
        for (size_t k = 0; k < n; k++)
            for (size_t m = 0; m < size; m++)
                to[n * m + k] += table[size * (r + 1) + m] * from[n * r + k];
    for (size_t m = 0; m < size; m++) to[n * m] += offset * table[m];
}

@end
// The Newton polynomials h, their slopes by their inputs or ridges, and the ridges' gradients.
// Returns whether x is valid.
static int ${name}_basis(const double *x, double *h, double *dh, double *dr)
{
    double point[$inputs] = {0}, u[$variables + $ridges], du[$variables + $ridges];
    size_t inside = 0;
    for (size_t k = 0; k < $intervals; k++) {
        const double *row = ${name}_interval + 4 * k, v = x[${name}_owner[k]];
        if (row[0] <= v && v <= row[1]) {
            point[${name}_owner[k]] = row[2] > 0 ? row[3] : v;
            inside++;
        }
    }
    if (inside != $inputs) return 0;
    for (size_t j = 0; j < $variables; j++) u[j] = point[${name}_source[j]];
    for (size_t j = 0; j < $variables + $ridges; j++) du[j] = 1;
$warps
    for (size_t k = 0; k <= $ridges * $inputs; k++) dr[k] = 0;
@if ridges
    ${name}_mix(${name}_ridge, $variables, $ridges, 1, 1, u, u + $variables);
    for (size_t r = 0; r < $ridges; r++)
        for (size_t j = 0; j < $variables; j++)
            dr[$inputs * r + ${name}_source[j]] += ${name}_ridge[$ridges * (j + 1) + r] * du[j];
@end
    h[0] = 1;
    dh[0] = 0;
    for (size_t f = 1; f < $factors; f++) {
        const size_t j = ${name}_variable[f], p = ${name}_previous[f];
        const double rise = (u[j] - ${name}_node[f]) * ${name}_gain[f];
        h[f] = h[p] * rise;
        dh[f] = dh[p] * rise + h[p] * ${name}_gain[f] * du[j];
    }
    return 1;
}

// A polynomial's values.
static void ${name}_sum(size_t terms, const unsigned *depth, const unsigned *factor,
    const double *coefficient, size_t rank, const double *h, double *restrict z)
{
    double product[$deepest + 1] = {1};
    for (size_t r = 0; r < rank; r++) z[r] = 0;
    for (size_t t = 1; t < terms; t++) {
        const double term = product[depth[t]] = product[depth[t] - 1] * h[factor[t]];
        for (size_t r = 0; r < rank; r++) z[r] += coefficient[rank * t + r] * term;
    }
    for (size_t r = 0; r < rank; r++) z[r] += coefficient[r];
}

// Their derivatives: one row each.
static void ${name}_slopes(size_t terms, const unsigned *depth, const unsigned *factor,
    const double *coefficient, size_t rank, const double *h, const double *dh, const double *dr,
    double *restrict dz)
{
    // partial[level][k] is the derivative of product[level] through its factor k.
    double product[$deepest + 1] = {1}, partial[$deepest + 1][$deepest + 1] = {{0}};
    size_t input[$deepest + 1] = {0};
    for (size_t k = 0; k < rank * $inputs; k++) dz[k] = 0;
    for (size_t t = 1; t < terms; t++) {
        const size_t level = depth[t], f = factor[t];
        input[level] = ${name}_source[${name}_variable[f]];
        product[level] = product[level - 1] * h[f];
        for (size_t k = 1; k <= level; k++) {
            partial[level][k] = k < level ? partial[level - 1][k] * h[f] : product[k - 1] * dh[f];
            for (size_t r = 0; r < rank; r++) {
                const double slope = coefficient[rank * t + r] * partial[level][k];
                if (input[k] < $inputs) dz[$inputs * r + input[k]] += slope;
                else
                    for (size_t i = 0; i < $inputs; i++)
                        dz[$inputs * r + i] += slope * dr[$inputs * (input[k] - $inputs) + i];
            }
        }
    }
}

void $name(size_t n, const double *x, double *y)
{
    for (; n > 0; n--, x += $inputs, y += $outputs) {
        double h[$factors], dh[$factors], dr[$ridges * $inputs + 1];
@if scratch
        double z[$scratch];
@end
        if (!${name}_basis(x, h, dh, dr)) {
            for (size_t m = 0; m < $outputs; m++) y[m] = (double)NAN;
            continue;
        }
$value_steps
    }
}

void ${name}_gradient(size_t n, const double *x, double *g)
{
    const size_t size = (size_t)$outputs * $inputs;
    for (; n > 0; n--, x += $inputs, g += size) {
        double h[$factors], dh[$factors], dr[$ridges * $inputs + 1];
@if scratch
        double z[$scratch], dz[$scratch * $inputs];
@end
@if scaled_outputs
        double y[$outputs];
@end
        if (!${name}_basis(x, h, dh, dr)) {
            for (size_t k = 0; k < size; k++) g[k] = (double)NAN;
            continue;
        }
$slope_steps
    }
}
"""


def _source(listing: Listing, name: str) -> str:
    declared = [
        f"\n// {meaning}\nstatic const {'double' if table.dtype.kind == 'f' else 'unsigned'} "
        f"{name}_{own}[{table.size}] = {{\n"
        + "".join(f"    {', '.join(row)},\n" for row in rows(table))
        + "};\n"
        for own, meaning, table in tables(listing, without="parent")
    ]
    return fill(
        _FILE,
        listing,
        name=name,
        tables="".join(declared),
        formulas="".join(_routine(listing, formula, name) for formula in listing.formulas),
        warps=calls(listing, listing.warps, _WARPS, name),
        value_steps=calls(listing, listing.steps, _VALUES, name),
        slope_steps=calls_for_gradient(listing, _VALUES, _SLOPES, name),
    )


def _routine(listing: Listing, formula: Formula, name: str) -> str:
    given = {own: f"row[{k}]" for k, own in enumerate(formula.parameters, 1)} | {"v": "values[j]"}
    lines = "\n".join(
        f"        const {'int' if own.startswith('is_') else 'double'} {own} = {expression};"
        for own, expression in _SYNTAX.assignments(formula, given if formula.is_link else _PARTS)
    )
    template = _LINK if formula.is_link else _PICK
    return fill(template, listing, name=name, lines=lines, **formula.fields())


def _function_name(stem: str) -> str:
    name = identifier(stem, _TAKEN)
    return f"surrogate_{name}" if re.fullmatch(_FAMILIES, name) else name


C = Language("//", _USAGE, _function_name, _source)
