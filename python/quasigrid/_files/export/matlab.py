"""MATLAB from R2016b, and GNU Octave. Inside, each point is a column."""

from __future__ import annotations

import re
from typing import Any

from numpy.typing import NDArray

from .chain import Chain
from .formulas import Formula, Syntax, pick
from .language import Language, fill, rows, tables

_SYNTAX = Syntax(
    {
        "where": "qg_where({}, {}, {})",
        "*": "{} .* {}",
        "/": "{} ./ {}",
        "**": "{} .^ {}",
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
arguments break case catch classdef continue do else elseif end endfor endfunction endif endswitch
endwhile for function global if otherwise parfor persistent return spmd switch try until
unwind_protect while any double error exp find floor isempty ismatrix isreal isvector log log1p max
min NaN nargout numel ones permute reshape round size sqrt sum zeros x y g t
"""

_LINK = """
function [values, slopes] = qg_$link(tables, values, slopes)
% $purpose
used = tables.${link}_table(:, 1) > 0;
v = values(used, :);
$lines
values(used, :) = value;
slopes(used, :) = slopes(used, :) .* slope;
end
"""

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
count = max(1, floor(2^22 / max([$terms, $intervals, $outputs * $inputs])));
for first = 1:count:n
  part = first:min(first + count - 1, n);
  [values, slopes] = qg_evaluate(t, double(x(part, :)).', nargout > 1);
  y(part, :) = values.';
  if nargout > 1
    g(part, :, :) = permute(slopes, [2, 1, 3]);
  end
end
end

function [z, dz] = qg_evaluate(t, x, wants_slopes)
n = size(x, 2);
inside = t.interval(:, 1) <= x(t.owner, :) & x(t.owner, :) <= t.interval(:, 2);
is_invalid = sum(inside, 1) ~= $inputs;
x(:, is_invalid) = NaN;
u = x(t.source, :);
du = ones(size(u));
$warps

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

z = qg_sum(h, t.factors, t.coefficient) + t.constant;
dz = zeros($rank, n, $inputs * wants_slopes);
both = [h; dh];
for k = 1:size(dz, 3)
  dz(:, :, k) = qg_sum(both, t.derived{k}, t.coefficient(t.terms{k}, :));
end
@if picked
dz = qg_pick(z(1, :), z(2, :), z(end, :), dz(1, :, :), dz(2, :, :), dz(end, :, :));
z = qg_pick(z(1, :), z(2, :), z(end, :), z(1, :), z(2, :), z(end, :));
@end
@if mixed
modes = t.mixing(2:end, :).';
z = modes * z + t.mixing(1, :).';
dz = reshape(modes * reshape(dz, $rank, []), $outputs, n, size(dz, 3));
@end
@if scaled
[z, dy] = qg_unscale(t, z, ones(size(z)));
dz = dz .* dy;
@end
z(:, is_invalid) = NaN;
dz(:, is_invalid, :) = NaN;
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
$links
@if picked
function chosen = qg_pick(a, b, c, of_a, of_b, of_c)
% What goes with the $kind of the parts a, b and c.
chosen = $pick;
end

@end
function t = qg_tables()
$tables
% All the factors of each term, filled up with 1.
t.factors = t.factor;
earlier = t.parent;
while any(earlier > 1)
  t.factors = [t.factors, t.factor(earlier)];
  earlier = t.parent(earlier);
end
% For each input, the terms of the derivative: one factor is replaced by its slope.
inputs = reshape(t.source(t.variable(t.factors)), size(t.factors)) .* (t.factors > 1);
for k = 1:$inputs
  [terms, levels] = find(inputs == k);
  t.terms{k} = terms(:);
  t.derived{k} = t.factors(terms(:), :) + $factors * (levels(:) == 1:size(inputs, 2));
end
end
"""


def _source(chain: Chain, name: str) -> str:
    return fill(
        _FILE,
        chain,
        name=name,
        tables="".join(_table(*each) for each in tables(chain, without="depth")),
        links="".join(_link(chain, link) for link in (*chain.warps, *chain.scales)),
        warps="\n".join(f"[u, du] = qg_{link.name}(t, u, du);" for link in chain.warps),
        kind=chain.pick,
        pick=chain.pick and pick(chain.pick, _SYNTAX),
    )


def _table(name: str, meaning: str, table: NDArray[Any]) -> str:
    numbers = "".join(f"  {'; '.join(row)}\n" for row in rows(table + (name in _POSITIONS)))
    shaped = f"t.{name} = reshape(t.{name}, {table.shape[-1]}, []).';\n" * (table.ndim == 2)
    return f"% {meaning}\nt.{name} = [\n{numbers}];\n{shaped}"


def _link(chain: Chain, link: Formula) -> str:
    given = [
        (name, f"tables.{link.name}_table(used, {k})") for k, name in enumerate(link.parameters, 2)
    ]
    lines = "\n".join(f"{name} = {value};" for name, value in given + link.assignments(_SYNTAX))
    return fill(_LINK, chain, link=link.name, purpose=link.purpose, lines=lines)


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
