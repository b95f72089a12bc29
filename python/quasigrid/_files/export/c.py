"""C99. Every name outside a function starts with the file's, so exports can share a program."""

from __future__ import annotations

from .chain import Chain
from .formulas import Formula, Syntax, pick
from .language import Language, fill, identifier, rows, tables

_SYNTAX = Syntax(
    {"where": "({} ? {} : {})", "**": "pow({}, {})", "and": "{} && {}", "or": "{} || {}"}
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
y0 y1 yn
"""
_TAKEN = {*_WORDS.split(), *(name + suffix for name in _MATH.split() for suffix in ("", "f", "l"))}

_LINK = """
// $purpose
static void ${name}_$link(double *values, double *slopes)
{
    for (size_t j = 0; j < $count; j++) {
        const double *row = ${name}_${link}_table + $width * j;
        if (row[0] > 0) {
            const double v = values[j];
$lines
            values[j] = value;
            slopes[j] *= slope;
        }
    }
}
"""

_FILE = """
#include <math.h>
#include <stddef.h>

void $name(size_t n, const double *x, double *y);
void ${name}_gradient(size_t n, const double *x, double *g);
$tables$links
@if picked
// What goes with the $kind of the parts z.
static double ${name}_pick(const double *z, const double *of, size_t stride)
{
    const double a = z[0], b = z[1], c = z[$rank - 1];
    const double of_a = of[0], of_b = of[stride], of_c = of[($rank - 1) * stride];
    return $pick;
}

@end
// The Newton polynomials h, and their slopes by their inputs. Returns whether x is valid.
static int ${name}_basis(const double *x, double *h, double *dh)
{
    double u[$variables], du[$variables];
    size_t inside = 0;
    for (size_t k = 0; k < $intervals; k++) {
        const double v = x[${name}_owner[k]];
        if (${name}_interval[2 * k] <= v && v <= ${name}_interval[2 * k + 1]) inside++;
    }
    if (inside != $inputs) return 0;
    for (size_t j = 0; j < $variables; j++) {
        u[j] = x[${name}_source[j]];
        du[j] = 1;
    }
$warps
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

// The polynomial's values.
static void ${name}_sum(const double *h, double *restrict z)
{
    double product[$deepest + 1] = {1};
    for (size_t r = 0; r < $rank; r++) z[r] = 0;
    for (size_t t = 1; t < $terms; t++) {
        const size_t level = ${name}_depth[t];
        const double term = product[level] = product[level - 1] * h[${name}_factor[t]];
        for (size_t r = 0; r < $rank; r++) z[r] += ${name}_coefficient[$rank * t + r] * term;
    }
    for (size_t r = 0; r < $rank; r++) z[r] += ${name}_constant[r];
}

// Their derivatives: one row each.
static void ${name}_slopes(const double *h, const double *dh, double *restrict dz)
{
    // partial[level][k] is the derivative of product[level] through its factor k.
    double product[$deepest + 1] = {1}, partial[$deepest + 1][$deepest + 1] = {{0}};
    size_t input[$deepest + 1] = {0};
    for (size_t k = 0; k < (size_t)$rank * $inputs; k++) dz[k] = 0;
    for (size_t t = 1; t < $terms; t++) {
        const size_t level = ${name}_depth[t], f = ${name}_factor[t];
        input[level] = ${name}_source[${name}_variable[f]];
        product[level] = product[level - 1] * h[f];
        for (size_t k = 1; k <= level; k++) {
            const double slope = k < level ? partial[level - 1][k] * h[f] : product[k - 1] * dh[f];
            partial[level][k] = slope;
            for (size_t r = 0; r < $rank; r++)
                dz[$inputs * r + input[k]] += ${name}_coefficient[$rank * t + r] * slope;
        }
    }
}

// The outputs, before their scales are undone.
static void ${name}_outputs(const double *h, double *y)
{
@if direct
    ${name}_sum(h, y);
@end
@unless direct
    double z[$rank];
    ${name}_sum(h, z);
@end
@if picked
    y[0] = ${name}_pick(z, z, 1);
@end
@if mixed
    for (size_t m = 0; m < $outputs; m++) y[m] = 0;
    for (size_t r = 0; r < $rank; r++)
        for (size_t m = 0; m < $outputs; m++) y[m] += ${name}_mixing[$outputs * (r + 1) + m] * z[r];
    for (size_t m = 0; m < $outputs; m++) y[m] += ${name}_mixing[m];
@end
}

void $name(size_t n, const double *x, double *y)
{
    for (; n > 0; n--, x += $inputs, y += $outputs) {
        double h[$factors], dh[$factors];
        if (!${name}_basis(x, h, dh)) {
            for (size_t m = 0; m < $outputs; m++) y[m] = (double)NAN;
            continue;
        }
        ${name}_outputs(h, y);
@if scaled
        double unused[$outputs] = {0};
        ${name}_unscale(y, unused);
@end
    }
}

void ${name}_gradient(size_t n, const double *x, double *g)
{
    const size_t size = (size_t)$outputs * $inputs;
    for (; n > 0; n--, x += $inputs, g += size) {
        double h[$factors], dh[$factors];
        if (!${name}_basis(x, h, dh)) {
            for (size_t k = 0; k < size; k++) g[k] = (double)NAN;
            continue;
        }
@if direct
        ${name}_slopes(h, dh, g);
@end
@unless direct
        double dz[$rank * $inputs];
        ${name}_slopes(h, dh, dz);
@end
@if picked
        double z[$rank];
        ${name}_sum(h, z);
        for (size_t k = 0; k < size; k++) g[k] = ${name}_pick(z, dz + k, $inputs);
@end
@if mixed
        for (size_t k = 0; k < size; k++) {
            const size_t m = k / $inputs, input = k % $inputs;
            g[k] = 0;
            for (size_t r = 0; r < $rank; r++)
                g[k] += ${name}_mixing[$outputs * (r + 1) + m] * dz[$inputs * r + input];
        }
@end
@if scaled
        double y[$outputs], dy[$outputs];
        for (size_t m = 0; m < $outputs; m++) dy[m] = 1;
        ${name}_outputs(h, y);
        ${name}_unscale(y, dy);
        for (size_t k = 0; k < size; k++) g[k] *= dy[k / $inputs];
@end
    }
}
"""


def _source(chain: Chain, name: str) -> str:
    declared = [
        f"\n// {meaning}\nstatic const {'double' if table.dtype.kind == 'f' else 'unsigned'} "
        f"{name}_{own}[{table.size}] = {{\n"
        + "".join(f"    {', '.join(row)},\n" for row in rows(table))
        + "};\n"
        for own, meaning, table in tables(chain, without="parent")
    ]
    return fill(
        _FILE,
        chain,
        name=name,
        tables="".join(declared),
        links="".join(_link(chain, link, name) for link in (*chain.warps, *chain.scales)),
        warps="\n".join(f"    {name}_{link.name}(u, du);" for link in chain.warps),
        kind=chain.pick,
        pick=chain.pick and pick(chain.pick, _SYNTAX),
    )


def _link(chain: Chain, link: Formula, name: str) -> str:
    count, width = chain.tables[f"{link.name}_table"].shape
    given = [(parameter, f"row[{k}]") for k, parameter in enumerate(link.parameters, 1)]
    lines = "\n".join(
        f"            const {'int' if own.startswith('is_') else 'double'} {own} = {expression};"
        for own, expression in given + link.assignments(_SYNTAX)
    )
    described = {"link": link.name, "purpose": link.purpose, "count": count, "width": width}
    return fill(_LINK, chain, name=name, lines=lines, **described)


C = Language("//", _USAGE, lambda stem: identifier(stem, _TAKEN), _source)
