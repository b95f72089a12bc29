"""Exported code is compiled or run, and compared with the surrogate that it came from."""

import functools
import importlib.util
import re
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import quasigrid as qg
from quasigrid import _core
from quasigrid._approximation.approximation import Approximation
from quasigrid._approximation.structure import count_modes
from quasigrid._files.export import c, chain, fortran, matlab
from support import chains, exported, piecewise
from support.exported import columns

T = np.linspace(0, 1, 12)
BOX = {"a": (0, 1), "b": (1, 3)}
SPREAD_OUT = {
    "normal": qg.Normal(5, 0.1),
    "lognormal": scipy.stats.lognorm(0.3, loc=-2),
    "decades": qg.LogUniform(1e-9, 1e-6),
    "gamma": scipy.stats.gamma(3),
    "idle": (-1, 0),
}
CHOICES = {
    "n": qg.Choice([1, 2.5, 0.1]),
    "g": 9.81,
    "kind": qg.Choice(["x", "y", "z"]),
    "a": (0, 1),
}


def needs(program):
    return pytest.mark.skipif(shutil.which(program) is None, reason=f"{program} is not installed")


def of_form(approximation):
    """A surrogate around an approximation that was put together by hand."""
    m = approximation.n_outputs
    fitted = qg.fit(lambda x: x[0] * np.ones(m), BOX).compress(0.1)._fitted
    return qg.Surrogate(
        fitted._replace(estimate=fitted.estimate._replace(approximation=approximation))
    )


def every_link():
    """Warps and scales that end well inside the box, with and without a power, after a mixing."""
    plain = qg.fit(lambda x: [np.sin(3 * x[0]) * x[1], x[0] - x[1] / 2], BOX, rtol=1e-3)
    inputs, core = plain._approximation.inputs, plain._approximation.core
    scales = [("power", [1.0, -2.0, power, 0.6, 1.9]) for power in (0.0, -1.5, 1e-4, 3.0)]
    mixing = np.random.default_rng(0).uniform(-1, 1, (3, 5)) - [[0], [0.3], [0]]
    warps = [("bend", [-0.4, 2.0, 0.1, 0.6, -0.1, 0.7]), ("mobius", [0.3])]
    parts = warps, core.polynomial, mixing, [*scales, ("identity", [])], np.zeros(5, bool)
    outputs = qg.fit(lambda x: x[0] * np.ones(5), BOX)._approximation.outputs
    return of_form(Approximation(inputs, outputs, _core.Approximation(inputs.core, *parts), 1e-3))


def field(x):
    return np.exp(-T * x[0]).reshape(3, 4) * x[1]


def named(x):
    return {"sag": x[0] / x[1], "gain": 1 / (x[1] + 1j * T[:3] * x[0]), "map": field(x)}


KINDS = {
    "fit": lambda: qg.fit(lambda x: 1e3 + np.exp(x.prod()), [(0, 1), (-1, 2), (1, 1.5)], rtol=1e-9),
    "one input": lambda: qg.fit(lambda x: 1 / (1 + 25 * x[0] ** 2), [(-1, 1)], rtol=1e-12),
    "one term": lambda: qg.Grid(BOX, qg.TotalDegree(0)).interpolate([2.5]),
    "doubling rule": lambda: qg.fit(field, BOX, rule="clenshaw-curtis"),
    "many inputs": lambda: qg.fit(lambda x: x[0] * x[7] * x[-1] + x.sum(), [(0, 1)] * 40),
    "distributions": lambda: qg.fit(
        lambda x: np.sin(x[0] * x[3]) / 9 + x[1] * np.log(x[2]), SPREAD_OUT, budget=200, rtol=0
    ),
    "choices": lambda: qg.fit(lambda x: x[1] * np.exp(x[3] * x[0]) + x[2] ** 3, CHOICES),
    "learned": lambda: qg.learn(lambda x: (x[0] + 0.02) ** -0.5 * x[1] ** 4, BOX, budget=40),
    "learned distributions": lambda: qg.learn(
        lambda x: x[0] * x[3] * x[2] ** 0.3 / (x[1] + 3), SPREAD_OUT, budget=40
    ),
    "learned choices": lambda: qg.learn(lambda x: np.exp(x[3] * x[0]) + x[2], CHOICES, budget=40),
    "learned field": lambda: qg.learn(field, BOX, budget=30),
    "learned jump": lambda: qg.learn(lambda x: x[1] * (x[0] > 0.3) + x[0] ** 2, BOX, budget=80),
    "learned largest": lambda: qg.learn(lambda x: max(3 * x[0] ** 2, x[1]), BOX, budget=80),
    "compressed field": lambda: qg.fit(field, BOX).compress(1e-3),
    "complex": lambda: qg.fit(lambda x: named(x)["gain"], BOX, dtype=complex),
    "named": lambda: qg.learn(named, BOX, dtype=complex, budget=30),
    "one name": lambda: made("named")["sag"],
    "every link": every_link,
    "pieces": lambda: of_form(piecewise.built(None, 3)),
    "largest": lambda: of_form(piecewise.built("largest", 2)),
    "smallest": lambda: of_form(piecewise.built("smallest", 3)),
    "median": lambda: of_form(piecewise.built("median", 3)),
    "switch": lambda: of_form(piecewise.built("switch", 3)),
    "lognormal": lambda: qg.fit(lambda x: np.log(x[0]) ** 2, [qg.LogNormal(0, 1)]),
    **{f"chains {seed}": functools.partial(chains.random_surrogate, seed) for seed in range(8)},
}
RUNNERS = {
    ".c": exported.in_c,
    ".f90": exported.in_fortran,
    ".m": exported.in_octave,
    ".py": exported.in_python,
}
PROGRAMS = {".c": "gcc", ".f90": "gfortran", ".m": "octave-cli", ".py": sys.executable}
SUFFIXES = [pytest.param(suffix, marks=needs(program)) for suffix, program in PROGRAMS.items()]


@functools.cache
def made(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qg.ConvergenceWarning)
        return KINDS[kind]()


def inner_points(s, n=200):
    scores = np.random.default_rng(0).normal(size=(n, len(s.names)))
    return s._approximation.inputs.from_scores(scores)


def points_of(s):
    """Random points, then corners and breaks, then points that are not valid."""
    x = inner_points(s)
    ends = np.array(
        [[entry.bulk_quantile(q) for entry in s._approximation.inputs.core] for q in (0, 1)]
    )
    x[:2] = ends
    for row, (k, _, low, high) in enumerate(s._approximation.core.breaks):
        x[2 + 2 * row : 4 + 2 * row, k] = low, high
    x[-3:, -1] = np.nan, np.inf, ends[1, -1] + 0.01
    return x


def assert_matches(found, s, x, outside="nan"):
    values, gradients = s.value_and_gradient(x, outside=outside)
    expected = columns(values, len(x)), columns(gradients, len(x), x.shape[1])
    spreads = np.nanmax(expected[0], axis=0) - np.nanmin(expected[0], axis=0)
    slopes = np.nanmax(np.abs(expected[1]), axis=0)
    # Each input's slope is judged by the size that would change the output by its spread.
    widths = np.ptp(inner_points(s), axis=0)
    for ours, theirs, size in zip(
        found,
        expected,
        (spreads, slopes + spreads[:, None] / np.where(widths > 0, widths, 1)),
        strict=True,
    ):
        assert ours.shape == theirs.shape
        assert_array_equal(np.isnan(ours), np.isnan(theirs))
        assert np.all(np.nan_to_num(np.abs(ours - theirs)) <= 1e-11 * size + 1e-300)


def check(s, path, x, outside="nan", **options):
    name = s.export(path, outside)
    found = RUNNERS[path.suffix](path, name, x, s._approximation.n_outputs, **options)
    assert_matches(found, s, x, outside)
    return name


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_values_and_gradients_match(suffix, kind, tmp_path):
    s = made(kind)
    assert check(s, tmp_path / f"beam{suffix}", points_of(s)) == "beam"


def test_the_kinds_hold_what_they_are_meant_to():
    learned = made("learned")._approximation.core.chains[0]
    assert any(kind != "identity" for kind, _ in learned.warps)
    assert learned.map.scales
    assert all(
        count_modes(made(kind)._approximation.core) for kind in ("named", "compressed field")
    )
    assert made("one input").degrees.max() > 100
    values = made("every link")(points_of(made("every link"))[:-3])[:, :4]
    assert np.all((values < 1 - 2 * 1.9).any(0) | (values > 1 - 2 * 0.6).any(0))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_outside_the_bounds(suffix, tmp_path):
    for kind in ("every link", "pieces"):
        (folder := tmp_path / kind).mkdir()
        s = made(kind)
        check(s, folder / f"beam{suffix}", 1.2 * inner_points(s) - 0.1, "extrapolate")
    x = inner_points(made("choices"), 6)
    x[range(3), range(3)] += 0.25
    check(made("choices"), tmp_path / f"beam{suffix}", x)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_it_accepts_the_points_that_the_surrogate_accepts(suffix, tmp_path):
    inputs = [(0, 4), (0.7, np.pi), qg.LogUniform(1e-3, 1.1), qg.Choice([0.1, 2, 0]), (3, 3)]
    s = qg.fit(lambda x: x[:3].sum() + np.sin(9 * x[3]), inputs)
    ends = [(0, 0), (0, 4), (1, 0.7), (1, np.pi), (2, 1e-3), (2, 1.1), (3, 0.1), (3, 2), (3, 0)]
    shifts = np.append(0, np.outer([-1, 1], 10 ** np.arange(-17, -4, 0.25)))
    x = np.tile([1, 1, 1, 2, 3.0], (1 + len(ends), len(shifts), 1))
    for rows, (k, end) in zip(x, [*ends, (4, 3)], strict=True):
        rows[:, k] = end + shifts
    assert np.isnan(s([4.000001, 1, 1, 2, 3], "nan"))
    assert np.isfinite(s([4, 1, 1, float(np.float32(0.1)), 3], "nan"))
    check(s, tmp_path / f"beam{suffix}", x.reshape(-1, 5))


def test_under_other_inputs_it_accepts_their_points_too(tmp_path):
    s = qg.fit(lambda x: np.log(x[0]) * x[1], [qg.LogUniform(1, 9), (0, 1)])
    own, wider = s._approximation, qg.fit(np.sum, [(-1, 12), (0, 2)])._approximation.inputs
    core = own.core.under(wider.core, own.core.is_constant).select(0, 1)
    s = of_form(Approximation(own.inputs, own.outputs, core, 1e-6))
    x = np.column_stack([np.linspace(-2, 13, 40), np.linspace(0, 2.2, 40)])
    assert np.isfinite(s(x[3:35])).all()
    check(s, tmp_path / "beam.py", x)


def test_a_bound_in_single_precision_counts_as_inside(tmp_path):
    s = qg.fit(np.sum, [(0.7, 1.1), qg.LogUniform(0.7, 1.1)])
    function, _ = exported.functions(tmp_path / "beam.py", s.export(tmp_path / "beam.py"))
    assert_allclose(function(np.float32([[0.7, 0.7], [1.1, 1.1]])), [1.4, 2.2], rtol=1e-6)


def test_a_float32_surrogate_is_computed_in_double_precision(tmp_path):
    s = made("doubling rule").compress(1e-3, dtype=np.float32)
    function, _ = exported.functions(tmp_path / "beam.py", s.export(tmp_path / "beam.py"))
    assert_allclose(function(x := inner_points(s)), s(x), atol=1e-5)


@pytest.mark.parametrize("kind", ["one input", "fit", "doubling rule", "complex", "named"])
def test_python_gives_the_shapes_that_the_surrogate_gives(kind, tmp_path):
    def shapes(result):
        if isinstance(result, dict):
            return [(name, shapes(part)) for name, part in result.items()]
        return np.shape(result), np.asarray(result).dtype

    s = made(kind)
    functions = exported.functions(tmp_path / "beam.py", s.export(tmp_path / "beam.py"))
    x = inner_points(s, 6)
    for points in (x, x[0], x[0].tolist(), x[:0], x.reshape(2, 3, -1), np.ones(x.shape, int)):
        for ours, theirs in zip(functions, (s, s.gradient), strict=True):
            assert shapes(ours(points)) == shapes(theirs(points))
    with pytest.raises(ValueError, match="shape"):
        functions[0](np.ones((2, 7)))
    with pytest.raises(TypeError, match="real"):
        functions[0](x + 1j)


DIFFERENTIATED = ["distributions", "choices", "named", "every link", "pieces", "median", "chains 1"]


@pytest.mark.parametrize("kind", DIFFERENTIATED)
def test_python_keeps_to_the_array_api(kind, tmp_path):
    strict = pytest.importorskip("array_api_strict")
    check(made(kind), tmp_path / "beam.py", points_of(made(kind)), convert=strict.asarray)


#: In a process of its own: JAX starts threads, and other tests fork.
JAX = """
import sys, jax, numpy as np, exported
from pathlib import Path
jax.config.update("jax_enable_x64", True)
for path in Path(sys.argv[1]).glob("*/beam.py"):
    (function, _), x = exported.functions(path, "beam"), np.load(path.parent / "x.npy")
    def flat(point):
        parts = function(point)
        parts = list(parts.values()) if isinstance(parts, dict) else [parts]
        pairs = (jax.numpy.stack([p.real, p.imag], -1) if p.dtype.kind == "c" else p for p in parts)
        return jax.numpy.concatenate([part.ravel() for part in pairs])
    both = jax.jit(jax.vmap(lambda point: (flat(point), jax.jacrev(flat)(point))))(x)
    np.savez(path.parent / "found.npz", *both)
single = jax.jit(function)(x.astype(np.float32))
assert all(part.real.dtype == np.float32 for part in jax.tree.leaves(single))
"""


@pytest.mark.skipif(not importlib.util.find_spec("jax"), reason="JAX is not installed")
def test_jax_compiles_and_differentiates_it(tmp_path):
    for kind in DIFFERENTIATED:
        (tmp_path / kind).mkdir()
        made(kind).export(tmp_path / kind / "beam.py")
        np.save(tmp_path / kind / "x.npy", inner_points(made(kind)))
    shutil.copy(exported.__file__, tmp_path)
    exported.run(tmp_path, sys.executable, "-c", JAX, tmp_path)
    for kind in DIFFERENTIATED:
        with np.load(tmp_path / kind / "found.npz") as found:
            assert_matches(found.values(), made(kind), inner_points(made(kind)))


@pytest.mark.parametrize("kind", DIFFERENTIATED)
def test_pytorch_differentiates_it(kind, tmp_path):
    torch = pytest.importorskip("torch")
    s, path = made(kind), tmp_path / "beam.py"
    check(s, path, points_of(s), convert=torch.asarray)

    def flat(point):
        parts = function(point)
        parts = parts.values() if isinstance(parts, dict) else [parts]
        pairs = (torch.stack([p.real, p.imag], -1) if p.is_complex() else p for p in parts)
        return torch.cat([part.ravel() for part in pairs])

    function, x = exported.functions(path, "beam")[0], inner_points(s, 30)
    points = torch.asarray(x)
    values = torch.stack([flat(point) for point in points])
    gradients = torch.stack([torch.autograd.functional.jacobian(flat, point) for point in points])
    assert_matches((values.numpy(), gradients.numpy()), s, x)
    assert flat(points[0].float()).dtype == torch.float32


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_surrogate_of_many_terms(suffix, tmp_path):
    """More numbers than one Fortran statement or array constructor takes."""
    grid = qg.Grid([(0, 1)] * 8, qg.TotalDegree(11))
    s = grid.interpolate(np.cos(grid.nodes @ np.linspace(0.5, 2, 8)))
    assert len(s.nodes) > 70_000
    check(s, tmp_path / f"beam{suffix}", inner_points(s, 120))


HOSTILE = [
    "*/ int broken = ; /*",
    "line\nbreak\r\x0b\x0c\x1a\x00\u2028",
    "???/",
    "back\\",
    "\"\"\"''' + 1 / 0",
    "%{",
    "$name ${inputs} @end {0}",
    "& \ud800 σ \u202e",
    "\\" * 200,
]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_names_and_labels_stay_text(suffix, tmp_path):
    inputs = dict.fromkeys(HOSTILE, (0, 1)) | {"label": qg.Choice(HOSTILE)}
    grid = qg.Grid(inputs, qg.TotalDegree(1))
    s = grid.interpolate(
        {name: grid.nodes[:, k] + grid.nodes[:, -1] for k, name in enumerate(HOSTILE)}
    )
    path = tmp_path / f"beam{suffix}"
    check(s, path, inner_points(s))
    text = path.read_bytes().decode("ascii")
    assert all(line.isprintable() for line in text.split("\n"))
    assert r"1 for 'line\nbreak" in text
    if suffix == ".py":
        assert list(exported.functions(path, "beam")[0](inner_points(s))) == HOSTILE
    else:
        assert max(map(len, text.split("\n"))) <= 132
        assert not any(mark in text for mark in ("??", "/*", "*/", "\\\n"))


@pytest.mark.parametrize(
    ("file", "name"),
    [
        pytest.param(file, name, marks=needs(PROGRAMS["." + file.rpartition(".")[2]]))
        for file, name in {
            "2nd try (größe).c": "surrogate_2nd_try_groe_",
            "double.c": "surrogate_double",
            "gamma.c": "surrogate_gamma",
            "main.c": "surrogate_main",
            "-o.v2.c": "o_v2",
            "梁.c": "surrogate",
            "model.c": "model",
            "X.f90": "surrogate_X",
            "Sqrt.f90": "surrogate_Sqrt",
            "qg_sum.f90": "surrogate_qg_sum",
            "ubound.f90": "surrogate_ubound",
            "end.f90": "end",
            "value.f90": "value",
            "long" * 30 + ".f90": "long" * 12,
            "my-beam.py": "my_beam",
            "class.py": "surrogate_class",
            "range.py": "surrogate_range",
            "_call.py": "call",
            "np.py": "np",
            "count.m": "count",
        }.items()
    ],
)
def test_awkward_file_names(file, name, tmp_path):
    s = made("every link")
    assert check(s, tmp_path / file, inner_points(s, 20)) == name


def words_in(suffix, folder):
    """All names in code that has every kind of step, and the surrogate behind it."""
    s, path = made("chains 1"), folder / f"beam{suffix}"
    s.export(path)
    code = re.sub(r"(?m)^ *(//|[!%]).*", "", path.read_text())
    return s, sorted(set(re.findall(r"\b(?!qg_|beam)[A-Za-z]\w*", code)))


@needs("gfortran")
def test_any_word_of_the_fortran_code_can_name_a_file(tmp_path):
    s, words = words_in(".f90", tmp_path)
    words = [word for word in words if not re.fullmatch(r"(t|is_)\d+", word)]
    assert fortran.FORTRAN.function_name("cshift") == "surrogate_cshift"
    for word in words:
        s.export(tmp_path / f"{word}.f90")
    files = [f"{word}.f90" for word in words]
    exported.run(tmp_path, "gfortran", *exported.FORTRAN_FLAGS, "-fsyntax-only", *files)


@needs("gcc")
@pytest.mark.parametrize("flags", [[], ["-std=c99"], ["-std=c2x"]])
def test_any_word_of_the_c_code_or_its_headers_can_name_a_file(flags, tmp_path):
    _, words = words_in(".c", tmp_path)
    source = "#include <math.h>\n#include <stddef.h>\n"
    headers = subprocess.check_output(["gcc", *flags, "-E", "-dD", "-"], input=source, text=True)
    names = set(map(c.C.function_name, {*words, *re.findall(r"\b[A-Za-z]\w*", headers)}))
    source += "".join(f"void {name}(size_t, const double *, double *);\n" for name in sorted(names))
    (tmp_path / "all.c").write_text(source)
    exported.run(tmp_path, "gcc", *flags, "-Wall", "-Werror", "-fsyntax-only", "all.c")


@needs("octave-cli")
def test_any_word_of_the_matlab_code_can_name_a_file_or_is_refused(tmp_path):
    s, words = words_in(".m", tmp_path)
    script = f"the_truth = beam({inner_points(s, 1)[0].tolist()});"
    for word in set(words) - set(matlab._TAKEN.split()):
        (tmp_path / word).mkdir()
        s.export(tmp_path / word / f"{word}.m")
        call = f"[the_value, the_slope] = {word}({inner_points(s, 1)[0].tolist()});"
        script += f"cd {word}; {call} cd ..; clear {word}; assert(the_value, the_truth);\n"
    exported.run(tmp_path, "octave-cli", "--norc", "--eval", script)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("beam.cpp", "must be .c, .f90, .m or .py"),
        ("beam", "suffix"),
        ("my-beam.m", "start with a letter"),
        ("end.m", "no keyword"),
        ("zeros.m", "no name that the code needs"),
        ("numpy.py", "would hide"),
    ],
)
def test_a_file_name_that_cannot_work_is_refused(file, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        made("fit").export(tmp_path / file)
    assert not list(tmp_path.iterdir())


def test_a_refusal_leaves_the_old_file(tmp_path, monkeypatch):
    s, path = made("doubling rule"), tmp_path / "beam.c"
    path.write_text("old")
    with pytest.raises(FileExistsError, match="another name"):
        s.export(path)
    with pytest.raises(ValueError, match="outside must be"):
        s.export(path, outside="raise")
    with pytest.raises(FileNotFoundError, match="missing"):
        s.export(tmp_path / "missing" / "beam.c")
    monkeypatch.setattr(chain, "MAX_COEFFICIENTS", s.values.size - 1)
    with pytest.raises(ValueError, match=r"too many coefficients.*compress"):
        s.export(path)
    assert path.read_text() == "old"
    path.write_text("")
    assert s.compress(1e-4).export(path) == s.compress(1e-3).export(path) == "beam"


@needs("gcc")
def test_two_exports_share_a_program_that_stays_within_its_arrays(tmp_path):
    first, second = made("every link"), made("median")
    first.export(tmp_path / "first.c")
    second.export(tmp_path / "second.c")
    (tmp_path / "both.c").write_text(
        '#include <stdio.h>\n#include "first.c"\n#include "second.c"\n'
        "int main(void) { double x[] = {0.5, 1}, y[5], z[1], g[10], h[2]; first(0, NULL, NULL);"
        "first(1, x, y); second(1, x, z); first_gradient(1, x, g); second_gradient(1, x, h);"
        'printf("%.17g %.17g %.17g %.17g", y[4], z[0], g[9], h[1]); }\n'
    )
    flags = "-O2", "-Wall", "-Werror", "-fsanitize=bounds", "-fsanitize-undefined-trap-on-error"
    exported.run(tmp_path, "gcc", *flags, "both.c", "-o", "both", "-lm")
    found = subprocess.check_output([tmp_path / "both"]).split()
    x = [0.5, 1]
    expected = first(x)[4], second(x), first.gradient(x)[4, 1], second.gradient(x)[1]
    assert_allclose(list(map(float, found)), expected, atol=1e-12)
