"""Named and complex outputs, against closed forms and against the same model as one real array."""

import copy
import pickle
import re
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import quasigrid as qg
from quasigrid import plot
from support.outputs import BOX, T, X, mixed, named, wave

pytestmark = [
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
]


def assert_same(found, expected, share=0.0):
    """With the same names, shapes and types, and within a share of each output's size."""
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for name in expected:
            assert_same(found[name], expected[name], share)
        return
    assert np.shape(found) == np.shape(expected)
    assert np.iscomplexobj(found) == np.iscomplexobj(expected)
    assert_allclose(found, expected, rtol=0, atol=share * np.abs(expected).max())


def asked_and_told(model, **options):
    study = qg.Study(BOX, **options)
    while not study.done:
        ids, points = study.ask(7)
        study.tell(ids, model(points) if ids[0] % 2 else [model(point) for point in points])
    assert_same(study.results[1], model(study.results[0]), 1e-15)
    return study.surrogate()


def on_grid(model, dtype):
    grid = qg.Grid(BOX, qg.TotalDegree(9))
    return grid.interpolate(model(grid.nodes), dtype=dtype)


WAYS = {
    "fit": lambda f, dtype: qg.fit(f, BOX, dtype=dtype),
    "vectorized": lambda f, dtype: qg.fit(f, BOX, dtype=dtype, vectorized=True),
    "learn": lambda f, dtype: qg.learn(f, BOX, dtype=dtype, rtol=1e-5),
    "regress": lambda f, dtype: qg.regress(X, f(X), BOX, dtype=dtype),
    "regress rows": lambda f, dtype: qg.regress(X, [f(x) for x in X], BOX, dtype=dtype),
    "data": lambda f, dtype: qg.learn(f, BOX, dtype=dtype, rtol=1e-5, data=(X[:9], f(X[:9]))),
    "reused": lambda f, dtype: qg.learn(
        f, BOX, dtype=dtype, rtol=1e-5, data=qg.fit(f, BOX, dtype=dtype, rtol=1e-2)
    ),
    "study": lambda f, dtype: asked_and_told(f, dtype=dtype),
    "learned study": lambda f, dtype: asked_and_told(f, dtype=dtype, strategy="learned", rtol=1e-5),
    "grid": on_grid,
    "refined": lambda f, dtype: qg.fit(f, BOX, dtype=dtype, rtol=1e-2).refine(f, rtol=1e-6),
    "compressed": lambda f, dtype: qg.fit(f, BOX, dtype=dtype, rtol=1e-9).compress(1e-6),
}


@pytest.mark.parametrize(("model", "dtype"), [(named, float), (wave, complex), (mixed, complex)])
@pytest.mark.parametrize("way", WAYS)
def test_every_way_gives_what_the_model_gives(way, model, dtype, tmp_path):
    s = WAYS[way](model, dtype)
    x = X[::-1] * 0.98 + 0.02
    for points in (x, x[0], x[:6].reshape(2, 3, 2)):
        assert_same(s(points), model(points), 1e-4)
    if way != "compressed":
        assert_same(s.values, model(s.nodes), 1e-14)
    s.save(tmp_path / "s.npz")
    for other in (qg.load(tmp_path / "s.npz"), pickle.loads(pickle.dumps(s)), copy.deepcopy(s)):
        assert_same(other(x), s(x))
        assert_same(other.report.error_estimate, s.report.error_estimate)
        assert repr(other.report.history) == repr(s.report.history)
    for name in s.output_names:
        part = pickle.loads(pickle.dumps(s[name]))
        assert_same(part(x), s(x)[name], 1e-14)
        assert_same(part.gradient(x), s.gradient(x)[name], 1e-13)
        assert_same(part.mean(), s.mean()[name], 1e-6)
        assert_same(part.report.error_estimate, s.report.error_estimate[name])


@pytest.fixture(scope="module")
def s():
    return qg.fit(mixed, BOX, dtype=complex, rtol=1e-12, vectorized=True)


@pytest.fixture(scope="module")
def learned():
    return qg.learn(mixed, BOX, dtype=complex, vectorized=True)


def test_one_point_gives_python_numbers(s):
    assert type(s([0.5, 1])["sag"]) is float
    assert type(qg.fit(lambda x: 1j * x[0] + x[1], BOX, dtype=complex)([0.5, 1])) is complex
    assert s(np.empty((0, 2)))["gain"].shape == (0, 3)
    assert np.isnan(s([2, 1], outside="nan")["gain"]).all()


def test_gradients(s):
    a, b = X.T[..., None]
    values, gradients = s.value_and_gradient(X)
    assert_same(values, mixed(X), 1e-11)
    assert_same(gradients, s.gradient(X))
    assert_same(gradients["sag"], X[:, ::-1], 1e-9)
    assert_same(gradients["gain"], np.stack([1j * T * wave(X), wave(X) / b], -1), 1e-9)
    assert_same(gradients["heat"][..., 0], 1e6 * T * np.exp(a * T), 1e-9)


def test_statistics_match_a_quadrature(s):
    t, w = np.polynomial.legendre.leggauss(20)
    t, w = (t + 1) / 2, w / 2
    values = mixed(np.stack(np.meshgrid(t, t + 1, indexing="ij"), -1))

    def mean(table):
        return np.einsum("i,j,ij...->...", w, w, table)

    centered = {name: table - mean(table) for name, table in values.items()}
    assert_same(s.mean(), {name: mean(table) for name, table in values.items()}, 1e-11)
    assert_same(s.integral(), s.mean(), 1e-15)
    variances = {name: mean(np.abs(table) ** 2) for name, table in centered.items()}
    assert_same(s.var(), variances, 1e-10)
    assert_same(s.std(), {name: np.sqrt(v) for name, v in variances.items()}, 1e-10)
    for first, left in centered.items():
        for second, right in centered.items():
            expected = np.tensordot(left.T * w * w[:, None], right.conj(), ([-1, -2], [0, 1]))
            assert_same(s.cov()[first][second], expected, 1e-9)
    indices = s.sobol()
    for name, table in centered.items():
        alone = [np.tensordot(w, np.abs(np.tensordot(w, table, (0, k))) ** 2, 1) for k in (1, 0)]
        first = np.stack(alone, -1) / variances[name][..., None]
        assert_allclose(indices.first[name], first, atol=1e-9)
        assert_allclose(indices.total[name], 1 - first[..., ::-1], atol=1e-9)
        assert_allclose(indices.second[name][..., 0, 1], 1 - first.sum(-1), atol=1e-9)
    assert_same(s.coefficients["gain"][0], s.mean()["gain"], 1e-15)


def test_samples_and_quantiles(s):
    sample = s.sample(2**12)
    assert_same({name: table.mean(0) for name, table in sample.items()}, s.mean(), 1e-4)
    assert s.by_columns(X.T).shape == (10, len(X))
    real = qg.fit(named, BOX)
    found = real.quantile([0.25, 0.5])
    assert found["sag"].shape == (2,)
    assert_allclose(found["heat"], 1e6 * np.exp([[0.25], [0.5]] * T), rtol=1e-4)
    with pytest.raises(TypeError, match="output 'gain' is complex"):
        s.quantile(0.5)
    assert_allclose(s["gain"].map(abs).quantile(0.5), 1.5, rtol=1e-3)


def test_on_a_grid_names_change_nothing_but_the_layout():
    def flat(x):
        return np.hstack(list(named(x).values()))

    ours, theirs = qg.fit(named, BOX), qg.fit(flat, BOX)
    assert_array_equal(ours.nodes, theirs.nodes)
    assert_array_equal(np.column_stack(list(ours(X).values())), theirs(X))


def test_a_part_of_a_complex_number_that_is_only_rounding_costs_nothing():
    def model(x):
        return np.exp(x[0] * x[1] + 1j * x[0]) * np.exp(-1j * x[0])

    for make in (qg.fit, qg.learn):
        found, real = make(model, BOX, dtype=complex), make(lambda x: model(x).real, BOX)
        assert found.report.status == "converged"
        assert found.report.n_evals <= 1.5 * real.report.n_evals


def test_an_output_may_turn_complex_late(tmp_path):
    def model(x):
        return {"z": x[1] if x[0] == 0.5 else x[1] + 1j * (x[0] - 0.5), "r": x[0]}

    for make in (qg.fit, qg.learn, qg.fit):  # The last only reads the checkpoint.
        path = tmp_path / make.__name__
        found = make(model, BOX, dtype=complex, checkpoint=path, batch_size=1)
        assert_same(found([0.1, 1.5]), {"z": 1.5 - 0.4j, "r": 0.1}, 1e-3)


def test_one_output_is_a_whole_surrogate(learned):
    coarse = qg.fit(mixed, BOX, dtype=complex, rtol=1e-2)
    for whole in (coarse, learned):
        finer = whole["heat"].refine(mixed, rtol=1e-7)
        assert_same(finer(X), named(X)["heat"], 1e-6)
        assert finer.validate(mixed).max_error.shape == (3,)
        assert finer.validate(data=(X, mixed(X))).max_error.max() < 1
        assert_same(whole["gain"].compress(1e-3)(X), wave(X), 3e-2)
        assert type(whole["sag"].quantile(0.5)) is float
    with pytest.raises(KeyError, match="no output 'Sag': the outputs are 'sag', 'heat', 'gain'"):
        coarse["Sag"]
    with pytest.raises(KeyError, match="does not return a dict"):
        coarse["sag"]["sag"]


def test_one_output_gets_a_fit_of_its_own_from_the_same_runs(learned):
    assert_same(qg.regress(learned.nodes, learned.values["sag"], BOX)(X), named(X)["sag"], 1e-6)


def test_the_only_named_output_may_be_the_largest_of_parts():
    whole = qg.learn(lambda x: {"worst": max(3 * x[0] ** 2, x[1])}, BOX, budget=80, rtol=0)
    assert_same(whole["worst"](X), whole(X)["worst"])


def test_uncertainty(learned, tmp_path):
    sizes, values = learned.uncertainty(X), learned(X)
    for name in ("heat", "gain"):
        assert_same(learned[name].uncertainty(X), sizes[name])
        assert np.mean(np.abs(values[name] - mixed(X)[name]) < 2 * sizes[name]) > 0.9
        assert np.all(sizes[name].mean(0) < learned.report.error_estimate[name])
        learned[name].save(tmp_path / "part.npz")
        assert 0.02 < qg.load(tmp_path / "part.npz").uncertainty(X).mean() / sizes[name].mean() < 50


def test_noise_by_name():
    rng = np.random.default_rng(1)
    x = rng.random((300, 2)) + np.array([0, 1])
    values = {"sag": x.prod(1) + 0.01 * rng.normal(size=300), "z": wave(x)[:, 0]}
    values["z"] += 0.1 * rng.normal(size=(300, 2)) @ [1, 1j] / 2**0.5
    found = qg.regress(x, values, BOX, dtype=complex).report.noise
    assert_allclose([found["sag"], found["z"]], [0.01, 0.1], rtol=0.25)
    given = {"sag": 0.02, "z": 0.2}
    assert_same(qg.regress(x, values, BOX, dtype=complex, noise=given).report.noise, given, 1e-9)
    with pytest.raises(ValueError, match="noise lacks output 'z'"):
        qg.regress(x, values, BOX, dtype=complex, noise={"sag": 1})


def test_validation_gives_the_modulus_of_the_error():
    rough = qg.fit(mixed, BOX, dtype=complex, rtol=1e-2)
    checked = rough.validate(mixed, 20)
    assert_same(checked.values, mixed(checked.points), 1e-15)
    found = rough(checked.points)
    errors = {name: np.abs(found[name] - table).max(0) for name, table in checked.values.items()}
    assert_same(checked.max_error, errors, 1e-12)
    shuffled = dict(reversed(checked.values.items()))
    assert_same(rough.validate(data=(checked.points, shuffled)).max_error, errors, 1e-12)
    with pytest.raises(ValueError, match=r"outputs of \(sag: scalar, heat: shape \(3,\)\), but"):
        rough.validate(data=(X, named(X)))
    with pytest.raises(qg.ModelError, match="lacks 'gain'"):
        rough.validate(named)


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
def test_a_checkpoint_resumes_without_a_run_twice(make, tmp_path):
    calls = []

    def model(x):
        if len(calls) == 12:
            calls.append(None)
            raise KeyboardInterrupt
        calls.append(tuple(x))
        return mixed(x)

    options = {"dtype": complex, "rtol": {"sag": 1e-2, "gain": 1e-4}, "batch_size": 5}
    with pytest.raises(KeyboardInterrupt):
        make(model, BOX, checkpoint=tmp_path / "a.db", **options)
    resumed = make(model, BOX, checkpoint=tmp_path / "a.db", **options)
    assert len(set(calls)) == len(calls)
    assert_same(resumed(X), make(mixed, BOX, **options)(X))
    assert_same(qg.Study(BOX, checkpoint=tmp_path / "a.db").surrogate()(X), resumed(X))


def test_workers_and_executors():
    def model(b, a):
        return {"z": complex(a, b) ** 2, "r": [a, b]}

    options = {"dtype": complex, "keywords": True, "batch_size": 4}
    alone = qg.fit(model, BOX, **options)
    assert_same(alone(X), {"z": (X @ [1, 1j]) ** 2, "r": X}, 1e-13)
    assert_same(qg.fit(model, BOX, workers=2, **options)(X), alone(X))
    with ThreadPoolExecutor(2) as executor:
        assert_same(qg.fit(model, BOX, executor=executor, **options)(X), alone(X))


def test_the_order_of_the_keys_may_change():
    def model(x):
        return named(x) if x[0] <= 0.5 else dict(reversed(named(x).items()))

    assert_same(qg.fit(model, BOX)(X), qg.fit(named, BOX)(X))


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
@pytest.mark.parametrize(
    ("later", "cause"),
    [
        ({"sag": 1.0, "Heat": T}, "lacks 'heat' and has gained 'Heat'"),
        ({"sag": 1.0, "heat": T[:2]}, r"changed shape in 'heat' from \(3,\) to \(2,\)"),
        (1.0, "changed from a dict with the keys 'sag', 'heat' to a number"),
        ({"sag": "ok", "heat": T}, "'sag' in the output must be"),
        ({"sag": None, "heat": T}, "'sag'"),
        ({"sag": {"x": 1}, "heat": T}, "'sag' in the output"),
        ({"sag": 1j, "heat": T}, "'sag' in the output .* dtype=complex"),
        ({"sag": 1.0, "heat": [1, np.nan, 1]}, r"NaN in entry 'heat'\[1\]"),
        ({0: 1.0}, "keys of the output must be strings"),
        ({}, "empty dict"),
    ],
)
def test_a_bad_output_names_its_cause_and_loses_no_run(make, later, cause):
    calls = []

    def model(x):
        calls.append(x)
        return later if len(calls) == 6 else named(x)

    with pytest.raises(qg.ModelError, match=cause) as caught:
        make(model, BOX)
    points, values = caught.value.study.results
    assert len(points) == len(calls) - 1
    assert_same(values, named(points), 1e-15)


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
def test_failed_runs_are_filled(make):
    def model(x):
        return np.nan if x[0] > 0.95 and x[1] > 1.95 else mixed(x)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qg.ConvergenceWarning)
        found = make(model, BOX, dtype=complex, on_failure="fill", rtol=1e-5, budget=120)
    assert found.report.failures
    assert_same(found(X), mixed(X), 1e-3)


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
def test_following_the_advice_on_complex_outputs(make):
    with pytest.raises(qg.ModelError, match="dtype=complex") as caught:
        make(wave, BOX)
    assert_same(caught.value.study.resume(wave, dtype=complex)(X), wave(X), 1e-2)
    with pytest.raises(TypeError, match="dtype=complex"):
        qg.regress(X, wave(X), BOX)
    with pytest.raises(TypeError, match="dtype must be float or complex"):
        make(wave, BOX, dtype=int)


def test_the_ways_to_tell():
    study = qg.Study(BOX, batch_size=12, retries=1)
    ids, points = study.ask(12)
    rows = [{"u": a, "v": b} for a, b in points]
    study.tell(ids[0], rows[0])
    study.tell(ids[1:3], {ids[2]: rows[2], ids[1]: rows[1]})
    study.tell(ids[3:6], pd.DataFrame(rows, index=ids).iloc[[5, 3, 4], ::-1])
    study.tell(ids[6], pd.Series(rows[6])[::-1])
    study.tell(ids[7:9], [np.nan, rows[8]])
    study.tell(ids[9], np.nan)
    study.tell(ids[:1], {"v": points[:1, 1], "u": points[:1, 0]})
    for values, cause in [
        ({"u": 1, "w": 2}, "lacks 'v' and has gained 'w'"),
        ([1, 2], "changed from a dict"),
        ({"u": 1, "v": 1j}, "dtype=complex"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            study.tell(ids[10], values)
    with pytest.raises(ValueError, match="conflicts"):
        study.tell(ids[0], {"u": 9, "v": 9})
    told, values = pickle.loads(pickle.dumps(study)).results
    assert len(told) == 8
    assert_same(values, {"u": told[:, 0], "v": told[:, 1]})


def test_data_with_other_keys_than_the_model():
    with pytest.raises(qg.ModelError, match="has gained 'gain'"):
        qg.learn(mixed, BOX, dtype=complex, data=(X[:3], named(X[:3])))
    with pytest.raises(ValueError, match=r"between rows 0 and 1 .* lacks 'u'"):
        qg.regress(X[:2], [{"u": 1}, {"v": 1}], BOX)
    with pytest.raises(ValueError, match="'v' in values needs one row for each of 60 points"):
        qg.regress(X, {"u": X[:, 0], "v": X[1:, 0]}, BOX)


def test_reports_and_tables_show_the_names(s):
    for text in (
        repr(s),
        repr(s.report),
        s._repr_html_(),
        repr(s.sobol()),
        s.sobol()._repr_html_(),
    ):
        assert all(name in text for name in ("sag", "heat", "gain"))
    many = qg.fit(lambda x: {f"out{k}": x[0] * T for k in range(7)}, BOX)
    assert all(f"total out{k}[1]" in repr(many.sobol()) for k in range(7))
    hostile = qg.fit(lambda x: {"<script>": x[0]}, BOX)
    assert "<script>" not in hostile._repr_html_() + hostile.sobol()._repr_html_()
    assert list(s.report.history[-1].error_estimate) == ["sag", "heat", "gain"]


def test_plots_go_by_name(s, learned):
    def texts(draw, surrogate, **options):
        figure = Figure()
        draw(surrogate, ax=figure.subplots(), **options)
        return [text.get_text() for text in figure.findobj(Text)]

    for surrogate in (s, learned):
        for draw in (plot.convergence, plot.decay, plot.left_out, plot.sobol, plot.slice_1d):
            assert all(texts(draw, surrogate, output=one) for one in (None, "gain", ("heat", 1)))
    for draw in (plot.sobol, plot.convergence, plot.slice_1d):
        assert {"sag", "heat", "gain"} <= {re.split(r"[:\[]", text)[0] for text in texts(draw, s)}
    assert {"gain[2].real", "gain[2].imag"} <= set(texts(plot.slice_1d, s, output=("gain", 2)))
    assert "|gain[2]|" in texts(plot.slice_2d, s, output=("gain", 2))
    line = plot.slice_1d(s, "a", output="sag", at={"b": 2}, ax=Figure().subplots()).lines[0]
    assert_allclose(line.get_ydata(), 2 * line.get_xdata(), atol=1e-12)
    for output in ("Sag", 0, ("heat", 3)):
        with pytest.raises(ValueError, match=r"there is no output .* \(sag: scalar"):
            plot.slice_1d(s, output=output)


def test_one_output_as_data_takes_the_same_from_the_model():
    s = qg.learn(named, BOX, data=qg.fit(named, BOX, rtol=0.1)["sag"], budget=4, rtol=0)
    assert s.values == pytest.approx(named(s.nodes)["sag"])
