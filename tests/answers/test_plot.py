"""The pictures show the right numbers under the right names."""

import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import quasigrid as qg
from quasigrid import _core, plot
from quasigrid._approximation.approximation import Approximation

matplotlib.use("agg")

# As TeX the first would not parse, and a legend would drop the second.
INPUTS = {r"$\oops{$": (0, 1), "_k": qg.LogUniform(1, 100), "z": qg.Normal(2, 0.1)}
NAMES = list(INPUTS)


def model(x):
    return np.exp(x[0]) * np.log(x[1]) + x[2]


@pytest.fixture(scope="module")
def scalar():
    return qg.fit(model, INPUTS)


@pytest.fixture(scope="module")
def series():
    return qg.fit(lambda x: [1, x[0], 3 * x[1]], [(0, 1), (0, 1)])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", plot.__all__)
def test_each_picture_draws_on_the_axes_given(name, scalar, series):
    figure, (left, right) = pyplot.subplots(1, 2)
    options = {} if name == "nodes" else {"output": 2}
    assert getattr(plot, name)(scalar, ax=left) is left
    assert getattr(plot, name)(series, ax=right, **options) is right
    figure.canvas.draw()
    assert left.has_data()
    assert right.has_data()
    assert pyplot.get_fignums() == [figure.number]


def test_convergence_follows_the_history(scalar):
    runs, errors = plot.convergence(scalar).lines[0].get_data()
    last = scalar.report.history[-1]
    assert (runs[-1], errors[-1]) == (last.n_evals, last.error_estimate / last.spread)


def test_the_terms_of_a_product_of_poles_follow_the_fit():
    poles = np.cosh([1.0, 2.0])
    s = qg.fit(lambda y: np.prod(1 / (poles - y)), [(-1, 1)] * 2, coefficients="legendre")
    ax = plot.decay(s)
    exponents, sizes = np.concatenate([dots.get_offsets().data for dots in ax.collections]).T
    ends, line = ax.lines[0].get_data()
    assert len(sizes) == len(s.nodes) - 1
    assert np.median(np.abs(np.log(sizes) - np.interp(exponents, ends, np.log(line)))) < 0.5


def test_names_are_plain_text(scalar):
    assert [text.get_text() for text in plot.decay(scalar).get_legend().texts][:3] == NAMES
    ax = plot.nodes(scalar, "_k", 0)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("_k", NAMES[0], "log")
    assert set(map(tuple, ax.collections[0].get_offsets())) == set(
        map(tuple, scalar.nodes[:, 1::-1])
    )


def test_bars_are_sorted_and_weighted_by_variance(series):
    ax = plot.sobol(series)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["x1", "x0"]
    assert_allclose([bar.get_width() for bar in ax.patches], [0.9, 0.1] * 2)
    assert not any(bar.get_width() for bar in plot.sobol(series, output=0).patches)


def test_slices_show_the_model(scalar, series):
    z, values = plot.slice_1d(scalar, "z", at={NAMES[0]: 0.2}).lines[0].get_data()
    assert_allclose(values, model([0.2, 10, z]), atol=1e-4)
    assert_allclose(z[[0, -1]], [1.6281, 2.3719], atol=1e-4)
    assert len(plot.slice_1d(series).lines) == 3
    contours = plot.slice_2d(scalar, "z", 0, at=[0, 50, 0]).collections[0]
    for level, band in zip(contours.levels, contours.get_paths(), strict=False):
        z, x = band.vertices.T
        assert model([x, 50, z]).min() > level - 1e-3


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda s: plot.nodes(s, "depth"), "no input 'depth'"),
        (lambda s: plot.nodes(s, 0, 2), "no input 2"),
        (lambda s: plot.nodes(s, 1, "x1"), "both input 'x1'"),
        (lambda s: plot.sobol(s, output=3), "no output 3"),
        (lambda s: plot.decay(s, output=0), "constant"),
        (lambda s: plot.slice_1d(s, at=[0.5]), "one point"),
        (lambda s: plot.slice_1d(s, at={"x1": 7}), "outside"),
        (plot.slice_2d, "choose one output"),
        (lambda s: plot.distribution(s, np.nan), "threshold must be finite"),
        (lambda s: plot.band(s, [0, 1]), "the series has 3 entries"),
        (lambda s: plot.band(s, q=(5, 95)), "two rising probabilities"),
        (lambda s: plot.band(s.map(lambda y: y[:, None] * y[..., None])), "choose one row"),
        (lambda _: plot.convergence(qg.Grid([(0, 1)], [[1]]).interpolate([1, 2])), "fixed grid"),
    ],
)
def test_a_bad_request_leaves_no_figure(draw, cause, series):
    with pytest.raises(ValueError, match=cause):
        draw(series)
    assert not pyplot.get_fignums()


def test_a_missing_matplotlib_is_explained():
    script = (
        "import sys; sys.modules['matplotlib'] = None; import quasigrid.plot; "
        "quasigrid.plot.sobol(quasigrid.fit(sum, [(0, 1)]))"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "install the 'plot' extra" in run.stderr


def texts(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def test_a_distribution_with_a_threshold():
    s = qg.fit(lambda x: {r"$\oops{$": 2 * x[0], "other": x[0]}, [qg.Normal(0, 1)])
    ax = plot.distribution(s, -2)
    ax.figure.canvas.draw()
    (density, edges, _), _, (_, shaded, _) = (patch.get_data() for patch in ax.patches)
    middles = (edges[1:] + edges[:-1]) / 2
    assert_allclose(density, np.exp(-(middles**2) / 8) / np.sqrt(8 * np.pi), atol=1e-3)
    assert density @ np.diff(shaded) == pytest.approx(0.1587, abs=1e-3)
    assert texts(ax) == ["P(below) = 0.16 (0.16 to 0.16)", "threshold -2"]
    assert ax.get_xlabel() == r"$\oops{$"


def test_a_distribution_takes_the_threshold_that_was_learned():
    s = qg.learn(lambda x: {"a": x[0], "b": x[0] ** 2}, [(0, 1)], threshold={"b": 0.81})
    assert texts(plot.distribution(s, output="b"))[0].startswith("P(above) = 0.1 ")
    assert plot.distribution(s).get_legend() is None


def test_neither_a_spike_nor_a_long_tail_flattens_a_distribution():
    s = qg.fit(lambda x: [1, x[0]], [qg.Normal(0, 1)])
    assert 0.4 < plot.distribution(s).get_ylim()[1] < 0.6
    ax = plot.distribution(s.map(lambda y: 10 ** y[:, 1]), 100)
    assert ax.get_xscale() == "log" and 0.4 < ax.get_ylim()[1] < 0.6


def test_a_band_lies_between_the_quantiles():
    times = np.linspace(1, 2, 20)
    s = qg.fit(lambda x: {"peak": x[0], "rise": x[0] * times}, [(0, 1)])
    ax = plot.band(s, times, q=(0.1, 0.8))
    assert_allclose(ax.lines[0].get_data(), [times, times / 2], atol=1e-4)
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert set((y / x).round(3)) == {0.1, 0.8}
    assert (texts(ax), ax.get_ylabel()) == (["mean", "10% to 80%"], "rise")


def test_choices_constants_correlation_and_derived_quantities():
    inputs = {"a": (0, 1), "b": (0, 1), "kind": qg.Choice(["$", "big"]), "c": 2}
    s = qg.fit(lambda x: x[:2] * (1 + x[2]) * x[3], inputs, correlation={("a", "b"): 0.5})
    m = s.map(lambda y: y.max(axis=1))
    ax = plot.slice_1d(m, "kind", at={"a": 1})
    assert [label.get_text() for label in ax.get_xticklabels()] == ["$", "big"]
    assert_allclose(ax.lines[0].get_ydata(), [2, 4])
    assert plot.slice_1d(m, "a", at={"kind": "big"}).lines[0].get_ydata()[-1] == pytest.approx(4)
    plot.slice_2d(m, "kind", "a").figure.canvas.draw()
    assert texts(plot.sobol(s)) == ["Shapley effect"]
    ax = plot.sobol(m, groups={"both": ["a", "b"]})
    assert [label.get_text() for label in ax.get_yticklabels()] == ["both", "kind", "c"]
    with pytest.raises(ValueError, match="'c' is a constant"):
        plot.slice_1d(s, "c")


def test_a_slice_marks_a_jump_and_does_not_join_its_sides():
    plain = qg.fit(lambda x: x[0], [(-1, 1)])._fitted
    inputs, core = plain.record.inputs, plain.estimate.approximation.core
    parts = core.polynomial, np.empty((0, 1)), [], core.is_constant
    core = _core.Approximation(
        inputs.core, [("step", [0.5])], *parts, breaks=[(0, "jump", 0.5, 0.5)]
    )
    stepped = Approximation(inputs, plain.estimate.approximation.outputs, core)
    s = qg.Surrogate(plain._replace(estimate=plain.estimate._replace(approximation=stepped)))
    curve, mark = plot.slice_1d(s).lines
    assert np.nanmax(np.abs(np.diff(curve.get_ydata()))) == 0 < np.nanstd(curve.get_ydata())
    assert list(mark.get_xdata()) == [0.5, 0.5]


def test_correlated_inputs_are_not_shown_where_they_never_meet():
    def model(x):
        return np.sin(x[0] + x[1]) + 3 * np.exp(-((x[0] - x[1]) ** 2) / 4)

    s = qg.learn(model, [qg.Normal(0, 1)] * 2, correlation={("x0", "x1"): 0.97})
    a, values = (ax := plot.slice_1d(s)).lines[0].get_data()
    assert 0.9 < a.max() < 1.2 and "unlikely together" in ax.get_title("right")
    assert_allclose(values, model([a, 0]), atol=0.02)
    assert plot.slice_2d(s).collections[0].zmin > 0
    with pytest.warns(qg.AccuracyWarning, match="The extreme"):
        s.compress(1e-3).minimize()


def test_named_outputs_of_unlike_sizes_are_not_flat():
    s = qg.fit(lambda x: {"f": 1e4 + x[0], "h": 3 - x[0], "idle": x[1], "c": 2.0}, [(0, 1)] * 2)
    ax = plot.slice_1d(s)
    assert_allclose([np.ptp(line.get_ydata()) for line in ax.lines], [1, 1, 0, 0], atol=1e-9)
    assert ax.get_legend().get_texts()[1].get_text() == "h: 2 to 3"


def test_the_bands_of_a_slice_are_the_standard_errors():
    rng = np.random.default_rng(0)
    x = rng.random(40)
    s = qg.regress(x, np.exp(x) + 0.05 * rng.standard_normal(40), [(0, 1)])
    for band, share in zip(plot.slice_1d(s).collections, (0, 1), strict=True):
        at, edge = band.get_paths()[0].vertices.T
        size = np.hypot(s.uncertainty(at[:, None]), share * s.noise(at[:, None]))
        assert_allclose(np.abs(edge - s(at[:, None])), 1.96 * size, rtol=1e-3)


def test_the_band_of_a_grid_holds_the_model():
    s = qg.fit(lambda x: 1 / (1.2 - x[0]), [(0, 1)], rtol=1e-2)
    band = plot.slice_1d(s).collections[0].get_paths()[0]
    x = np.linspace(0.01, 0.99, 50)
    assert band.contains_points(np.column_stack([x, 1 / (1.2 - x)])).mean() >= 0.95


def test_an_outlier_and_a_missing_value_stay_with_their_outputs():
    x = np.random.default_rng(0).random((40, 2))
    y = {"a": np.exp(x[:, 0]) + x[:, 1], "b": x.sum(axis=1)}
    y["a"][[2, 9]], y["b"][[2, 4]] = (np.nan, 9), np.nan
    with pytest.warns(qg.AccuracyWarning):
        s = qg.regress(x, y, [(0, 1)] * 2)
    ax = plot.left_out(s["a"])
    assert [text.get_text() for text in ax.texts] == ["9"]
    assert_allclose(ax.collections[1].get_offsets(), [[9, np.exp(x[9, 0]) + x[9, 1]]], 1e-3)
    assert ax.get_xlabel() == "a of the run"
    (dots,) = plot.left_out(s, output="b").collections
    assert_allclose(dots.get_offsets()[:, 0], np.delete(y["b"], [2, 4]))
