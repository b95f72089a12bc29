"""MATLAB from R2016b, and GNU Octave. Inside, each point is a column."""

from __future__ import annotations

import re
from typing import Any

from numpy.typing import NDArray

from .chain import Formula, Listing, kind_of
from .language import Language, Syntax, calls, fill, rows, tables

_SYNTAX = Syntax(
    {
        "where": "qg_where({}, {}, {})",
        "*": "{} .* {}",
        "/": "{} ./ {}",
        "and": "{} & {}",
        "or": "{} | {}",
    }
)
#: Tables of positions, which count from 1 here.
_POSITIONS = ("owner", "source", "variable", "previous", "factor", "parent")

_USAGE = """
  y = NAME(x)
  [y, g] = NAME(x)

It takes n points as x(n, inputs), and gives y(n, outputs) and the gradients g(n, outputs, inputs).
"""

#: Keywords, and what the code calls: a file of that name would be called in its place.
_TAKEN = """
arguments break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor
endproperties endspmd endswitch endwhile for function global if otherwise parfor persistent return
spmd switch try until unwind_protect unwind_protect_cleanup while any double error exp find floor
isempty ismatrix isreal isvector log log1p max min NaN nargout numel ones permute reshape round size
sqrt sum zeros x y g t
"""

_LINK = """
function [values, slopes] = qg_$formula(table, values, slopes)
% $purpose
used = table(:, 1) + 1;
$lines
values(used, :) = value;
slopes(used, :, :) = slopes(used, :, :) .* slope;
end
"""

_PICK = """
function value = qg_$formula(z, of)
% $purpose
$lines
end
"""
_PARTS = {"a": "z(1, :)", "b": "z(2, :)", "c": "z(end, :)"}
_PARTS |= {"of_a": "of(1, :, :)", "of_b": "of(2, :, :)", "of_c": "of(end, :, :)"}

_WARPS = {"link": "[u, du] = qg_$formula(t.${formula}_$number, u, du);"}
_PLACES = "from = $source + (1:$rank);\nto = $target + (1:$size);\n"
_BOTH = "[$values(to, :), $slopes(to, :, :)] = "
_STEPS = {
    "polynomial": "to = $target + (1:$size);\n"
    + _BOTH
    + "qg_polynomial(t.terms_$number, t.coefficient_$number, h, dh, dr);",
    "mixing": _PLACES + _BOTH + "qg_mix(t.mixing_$number, z(from, :), dz(from, :, :));",
    "pick": _PLACES
    + "$values(to, :) = qg_$formula(z(from, :), z(from, :));\n"
    + "$slopes(to, :, :) = qg_$formula(z(from, :), dz(from, :, :));",
    "link": _BOTH.join(["to = $target + (1:$size);\n", "qg_$formula(t.${formula}_$number, "])
    + "$values(to, :), $slopes(to, :, :));",
}
_TERMS = {"polynomial": "t.terms_$number = qg_terms(t, t.factor_$number, t.parent_$number);"}

_FILE = """
function [y, g] = $name(x)
persistent t
if isempty(t)
  t = qg_tables();
end
if $inputs == 1 && isvector(x)
  x = x(:);
end
if ~(isreal(x) && ismatrix(x) && size(x, 2) == $inputs)
  error('quasigrid:points', 'x must be real, with one row per point and $inputs columns');
end
n = size(x, 1);
y = zeros(n, $outputs);
g = zeros(n * (nargout > 1), $outputs, $inputs);
% A few points at a time, to bound the memory.
per_point = max([$terms, $intervals, $factors, ($outputs + $scratch + 8) * $inputs]);
count = max(1, floor(2^22 / per_point));
for first = 1:count:n
  part = first:min(first + count - 1, n);
  [values, slopes] = qg_evaluate(t, double(x(part, :)).', nargout > 1);
  y(part, :) = values.';
  if nargout > 1
    g(part, :, :) = permute(slopes, [2, 1, 3]);
  end
end
end

function [y, g] = qg_evaluate(t, x, wants_slopes)
n = size(x, 2);
inside = t.interval(:, 1) <= x(t.owner, :) & x(t.owner, :) <= t.interval(:, 2);
is_invalid = sum(inside, 1) ~= $inputs;
@if members
[member, point] = find(inside & t.interval(:, 3) > 0);
x(t.owner(member(:)) + $inputs * (point(:) - 1)) = t.interval(member, 4);
@end
x(:, is_invalid) = NaN;
u = x(t.source(1:$variables), :);
du = ones(size(u));
$warps

% The ridges, and their gradients.
dr = zeros($ridges, n, $inputs * wants_slopes);
@if ridges
for k = 1:size(dr, 3)
  own = find(t.source == k);
  dr(:, :, k) = t.ridge(1 + own, :).' * du(own, :);
end
u = [u; t.ridge(2:end, :).' * u + t.ridge(1, :).'];
du = [du; ones($ridges, n)];
@end

% The Newton polynomials h and their slopes. Each round doubles the rises that each is a product of.
h = (u(t.variable, :) - t.node) .* t.gain;
h(1, :) = 1;
dh = du(t.variable, :) .* t.gain;
previous = t.previous;
while any(previous > 1)
  dh = dh .* h(previous, :) + h .* dh(previous, :);
  h = h .* h(previous, :);
  previous = previous(previous);
end

y = zeros($outputs, n);
g = zeros($outputs, n, size(dr, 3));
@if scratch
z = zeros($scratch, n);
dz = zeros($scratch, n, size(dr, 3));
@end
$steps
y(:, is_invalid) = NaN;
g(:, is_invalid, :) = NaN;
end

function [z, dz] = qg_polynomial(terms, coefficients, h, dh, dr)
z = qg_sum(h, terms.factors(2:end, :), coefficients(2:end, :)) + coefficients(1, :).';
dz = zeros([size(z), size(dr, 3)]);
both = [h; dh];
for k = terms.sources(1:end * (size(dr, 3) > 0))
  slopes = qg_sum(both, terms.derived{k}, coefficients(terms.own{k}, :));
  if k <= $inputs
    dz(:, :, k) = dz(:, :, k) + slopes;
  else
    dz = dz + slopes .* dr(k - $inputs, :, :);
  end
end
end

function z = qg_sum(h, factors, coefficients)
product = h(factors(:, 1), :);
for level = 2:size(factors, 2)
  product = product .* h(factors(:, level), :);
end
z = coefficients.' * product;
end

function chosen = qg_where(test, a, b)
blank = zeros(size(test + a + b));
a = a + blank;
chosen = b + blank;
test = test + blank > 0;
chosen(test) = a(test);
end
$formulas
@if mixes
function [z, dz] = qg_mix(table, z, dz)
modes = table(2:end, :).';
z = modes * z + table(1, :).';
dz = reshape(modes * reshape(dz, size(dz, 1), []), [size(z), size(dz, 3)]);
end

@end
function terms = qg_terms(t, factor, parent)
% All the factors of each term, filled up with 1.
terms.factors = factor;
earlier = parent;
while any(earlier > 1)
  terms.factors = [terms.factors, factor(earlier)];
  earlier = parent(earlier);
end
% For each input or ridge in use, the terms of the derivative: one factor is replaced by its slope.
sources = reshape(t.source(t.variable(terms.factors)), size(terms.factors)) .* (terms.factors > 1);
terms.sources = [];
for k = 1:$inputs + $ridges
  [own, levels] = find(sources == k);
  terms.sources = [terms.sources, k * ones(1, min(1, numel(own)))];
  terms.own{k} = own(:);
  terms.derived{k} = terms.factors(own(:), :) + $factors * (levels(:) == 1:size(sources, 2));
end
end

function t = qg_tables()
$tables$derived
end
"""


def _source(listing: Listing, name: str) -> str:
    polynomials = [step for step in listing.steps if step.kind in _TERMS]
    return fill(
        _FILE,
        listing,
        name=name,
        tables="".join(_table(*each) for each in tables(listing, without="depth")),
        formulas="".join(_routine(listing, formula) for formula in listing.formulas),
        warps=calls(listing, listing.warps, _WARPS, name),
        steps=calls(listing, listing.steps, _STEPS, name),
        derived=calls(listing, polynomials, _TERMS, name),
    )


def _table(name: str, meaning: str, table: NDArray[Any]) -> str:
    table = table + 1 if kind_of(name) in _POSITIONS else table
    numbers = "".join(f"  {'; '.join(row)}\n" for row in rows(table))
    shaped = f"t.{name} = reshape(t.{name}, {table.shape[-1]}, []).';\n" * (table.ndim == 2)
    return f"% {meaning}\nt.{name} = [\n{numbers}];\n{shaped}"


def _routine(listing: Listing, formula: Formula) -> str:
    given = {own: f"table(:, {k})" for k, own in enumerate(formula.parameters, 2)}
    given = given | {"v": "values(used, :)"} if formula.is_link else _PARTS
    lines = "\n".join(f"{own} = {text};" for own, text in _SYNTAX.assignments(formula, given))
    return fill(_LINK if formula.is_link else _PICK, listing, lines=lines, **formula.fields())


def _function_name(stem: str) -> str:
    """A function is called by its file's name, so no other name can stand in."""
    if not re.fullmatch(r"(?a)[A-Za-z]\w{0,62}", stem):
        why = "start with a letter, and have at most 63 letters, digits and underscores"
    elif stem in _TAKEN.split() or stem.startswith("qg_"):
        why = "be no keyword, and no name that the code needs"
    else:
        return stem
    raise ValueError(f"MATLAB could not call {stem + '.m'!r:.80}: the file's name must {why}")


MATLAB = Language("%", _USAGE, _function_name, _source)
