"""`learn` and `regress` as users meet them. The method's accuracy is in benches/learning."""

import contextlib
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.polynomial import legendre
from scipy import stats

import quasigrid as qg
from support.paths import DATA

BOX = {"a": (1, 9), "b": (0.5, 2), "c": (-1, 1)}
X = np.random.default_rng(0).uniform(*np.transpose(list(BOX.values())), (2000, 3))
missing = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


def model(x):
    a, b, c = np.moveaxis(x, -1, 0)
    return np.exp(np.sin(c + b / 2)) / (a + b)


def never(x):
    pytest.fail("the model ran")


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def assert_same(first, second):
    np.testing.assert_array_equal(first.nodes, second.nodes)
    np.testing.assert_array_equal(first(X), second(X))
    np.testing.assert_array_equal(first.uncertainty(X[:9]), second.uncertainty(X[:9]))
    np.testing.assert_equal(first.report, second.report)
    assert vars(first.report) == vars(second.report)


@pytest.fixture(scope="module")
def s():
    return qg.learn(model, BOX, budget=60, rtol=0)


def test_it_beats_a_grid_of_as_many_runs_and_knows_its_error(s):
    errors = s(X) - model(X)
    assert rms(errors) < rms(qg.fit(model, BOX, budget=60, rtol=0)(X) - model(X)) / 3
    assert (s.report.status, s.report.n_evals, s.report.is_checked) == ("budget", 60, True)
    assert 1 / 3 < s.report.error_estimate / np.abs(errors).max() < 30
    assert np.mean(np.abs(errors) < 2 * s.uncertainty(X)) > 0.85
    assert rms(s.uncertainty(X)) < 10 * rms(errors)
    np.testing.assert_array_equal(s.values, model(s.nodes))


def test_converged_means_within_the_tolerance():
    s = qg.learn(model, BOX)
    assert (s.report.status, s.report.noise) == ("converged", 0)
    assert np.abs(s(X) - model(X)).max() < 1e-3 * np.ptp(model(X))


def test_150_runs_take_at_most_ten_rounds():
    for workers in None, 4, 500:
        study, rounds = qg.Study(BOX, strategy="learned", budget=150, rtol=0, workers=workers), 0
        while not study.done:
            ids, points = study.ask()
            study.tell(ids, model(points))
            rounds += 1
        assert 4 <= rounds <= 10


def test_the_report_says_what_was_learned():
    s = qg.learn(lambda x: np.exp(3 * x[2] + 1 / x[0]), BOX, budget=50, rtol=0)
    assert "more resolution at the low end of input 'a'" in s.report.message
    assert "a logarithmic scale for the output" in s.report.message


def test_gradients_are_in_the_users_units(s):
    x, h = X[:20] * 0.9 + 0.1 * X.mean(axis=0), 1e-6
    differences = np.transpose([(s(x + step) - s(x - step)) / (2 * h) for step in h * np.eye(3)])
    np.testing.assert_allclose(s.gradient(x), differences, atol=1e-7)


def by_quadrature(s, rules):
    """The mean, the standard deviation, and the first and total indices, on a tensor grid."""
    values = s(np.stack(np.meshgrid(*(x for x, _ in rules), indexing="ij"), axis=-1))

    def mean(table, axes):
        for k in axes:
            weights = np.moveaxis((rules[k][1] / rules[k][1].sum())[:, None, None], 0, k)
            table = (table * weights).sum(axis=k, keepdims=True)
        return table

    every = range(3)
    centred = values - mean(values, every)
    variance = mean(centred**2, every).item()
    first = [mean(mean(centred, set(every) - {k}) ** 2, [k]).item() for k in every]
    total = [mean((centred - mean(centred, [k])) ** 2, every).item() for k in every]
    return mean(values, every).item(), variance**0.5, *np.divide([first, total], variance)


@pytest.mark.parametrize("budget", [25, 150])
@pytest.mark.parametrize("kind", ["ranges", "distributions"])
def test_statistics_are_right_to_a_tenth_of_the_surrogates_error(kind, budget):
    t, w = legendre.leggauss(90)
    inputs, rules = BOX, [((a + b + (b - a) * t) / 2, w) for a, b in BOX.values()]
    if kind == "distributions":
        inputs = [qg.LogNormal(1, 0.4), stats.beta(2, 3, loc=0.5), qg.Normal(0, 0.4)]
        z, density = 8 * t, w * stats.norm.pdf(8 * t)
        beta = 1 + t / 2, w * inputs[1].pdf(1 + t / 2)
        rules = [(np.exp(1 + 0.4 * z), density), beta, (0.4 * z, density)]
    s = qg.learn(model, inputs, budget=budget, rtol=0)
    mean, std, first, total = by_quadrature(s, rules)
    allowed = s.validate(model, 2000, vectorized=True).rms_error / 10
    assert (s.mean(), s.std()) == pytest.approx((mean, std), abs=allowed)
    np.testing.assert_allclose(
        [s.sobol().first, s.sobol().total], [first, total], atol=allowed / std
    )


def test_the_coefficients_are_legendres_in_the_users_inputs(s):
    t = 2 * (X - s.bounds[:, 0]) / np.ptp(s.bounds, axis=1) - 1
    basis = np.ones((len(X), len(s.degrees)))
    for column, degrees in zip(t.T, s.degrees.T, strict=True):
        basis *= legendre.legvander(column, degrees.max())[:, degrees] * np.sqrt(2 * degrees + 1)
    assert rms(basis @ s.coefficients - s(X)) < rms(s(X) - model(X))
    assert s.decay.alpha.shape == (3,)
    with pytest.raises(ValueError, match="no surpluses, since it does not interpolate"):
        _ = s.surpluses


def test_runs_stay_where_a_distribution_goes():
    def pole(x):
        return x[..., 0] * x[..., 1] ** 3 / (x[..., 2] * x[..., 3] ** 3)

    deviations = np.array([0.1, 0.05, 0.1, 0.15])
    s = qg.learn(pole, [qg.Normal(1, c) for c in deviations], budget=100, rtol=0)
    assert np.abs((s.nodes - 1) / deviations).max() < 5.5
    assert s.std() == pytest.approx(0.73, rel=0.05)
    assert np.isfinite(s(1 + 30 * deviations * np.vstack([np.eye(4), -np.eye(4)]))).all()


@pytest.mark.parametrize("outputs", [(2,), (20, 30)])
def test_arrays_of_outputs_share_the_runs(outputs):
    times = np.linspace(0, 1, np.prod(outputs)).reshape(outputs)

    def field(x):
        return np.exp(-np.multiply.outer(model(x), times)) + np.multiply.outer(x[..., 2], times)

    s = qg.learn(field, BOX, budget=80, rtol=0, vectorized=True)
    exact = field(X)
    assert np.all(rms(s(X) - exact) <= 5e-3 * exact.std(axis=0) + 1e-12)
    assert s.uncertainty(X[:5]).shape == (5, *outputs)
    assert s.report.noise.shape == outputs
    assert s.std().flat[0] == 0
    np.testing.assert_allclose(s.mean(), s.sample(2**13).mean(axis=0), atol=1e-3)
    np.testing.assert_allclose(s.std(), s.sample(2**13).std(axis=0), atol=1e-3)


def test_noise_is_found_and_a_tolerance_out_of_its_reach_is_reported():
    size, rng = 0.02 * model(X).std(), np.random.default_rng(0)

    def noisy(x):
        return model(x) + size * rng.standard_normal()

    with pytest.warns(qg.ConvergenceWarning, match="noise, of standard deviation .* out of reach"):
        s = qg.learn(noisy, BOX, budget=400)
    assert s.report.status == "stalled"
    assert s.report.noise == pytest.approx(size, rel=0.4)
    assert rms(s(X) - model(X)) < size
    assert s.refine(noisy, rtol=0, budget=450).report.n_evals == 450
    assert s.refine(noisy, rtol=0.2).report.status == "converged"
    assert qg.regress(s.nodes, s.values, BOX, noise=0.01).report.noise == pytest.approx(0.01)


def test_every_way_of_running_gives_the_same_surrogate():
    options = {"budget": 45, "rtol": 0, "batch_size": 15}
    expected = qg.learn(model, BOX, **options)
    with ThreadPoolExecutor(3) as executor:
        for way in {"vectorized": True}, {"workers": 2}, {"executor": executor}:
            assert_same(qg.learn(model, BOX, **options, **way), expected)
    study = qg.Study(BOX, strategy="learned", **options)
    while not study.done:
        ids, points = study.ask()
        study = pickle.loads(pickle.dumps(study))
        study.tell(ids[::-1], model(points)[::-1])
    assert_same(study.surrogate(), expected)


@pytest.mark.parametrize("data", [None, (X[:12], model(X[:12]))], ids=["alone", "with data"])
def test_a_checkpoint_resumes_to_the_same_result(tmp_path, data):
    calls, s, options = [], None, {"budget": 50, "rtol": 0, "data": data}

    def interrupted(x):
        calls.append(tuple(x))
        if len(calls) % 8 == 0:
            raise KeyboardInterrupt
        return model(x)

    while s is None:
        with contextlib.suppress(KeyboardInterrupt):
            s = qg.learn(interrupted, BOX, checkpoint=tmp_path / "runs", **options)
    assert len(calls) - len(calls) // 8 == len(set(calls)) == 50
    assert_same(s, qg.learn(model, BOX, **options))
    assert_same(s, qg.Study(BOX, checkpoint=tmp_path / "runs").surrogate())
    with pytest.raises(ValueError, match="strategy 'learned', which cannot change"):
        qg.fit(never, BOX, checkpoint=tmp_path / "runs")
    with pytest.raises(ValueError, match="other runs"):
        qg.learn(never, BOX, checkpoint=tmp_path / "runs", data=(X[:5], X[:5, 0]))


def test_files_and_pickles_keep_everything(s, tmp_path):
    s.save(tmp_path / "s")
    for twin in qg.load(tmp_path / "s"), pickle.loads(pickle.dumps(s)):
        assert_same(twin, s)
        assert twin.std() == s.std()
        assert_same(twin.refine(model, budget=75), s.refine(model, budget=75))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(s.sobol())).second, s.sobol().second)


def test_pending_points_are_kept_away_from():
    study = qg.Study(BOX, strategy="learned", budget=90, rtol=0)
    for _ in range(5):
        study.ask(18)
        late = study.pending[::2]
        study.tell(late, model(study.points(late)))
    assert study.surrogate().report.status == "stopped"
    study.tell(study.pending, model(study.points(study.pending)))
    s = study.surrogate()
    assert len(np.unique(s.nodes.round(3), axis=0)) == s.report.n_evals == 90
    assert rms(s(X) - model(X)) < 2e-3 * model(X).std()


def test_failed_points_are_left_out_and_avoided():
    def failing(x):
        return np.nan if x[2] > 0.5 else model(x)

    with pytest.warns(qg.ConvergenceWarning, match="whole region, where 'c' >="):
        s = qg.learn(failing, BOX, budget=120, rtol=0, on_failure="fill")
    failures = s.report.failures
    assert len(s.nodes) + len(failures) == 120 and not any(f.filled for f in failures)
    # At random, a quarter would fail.
    assert len(failures) < 24
    good = X[X[:, 2] < 0.4]
    assert rms(s(good) - model(good)) < 2e-3 * model(X).std()
    with pytest.raises(qg.ModelError) as caught:
        qg.learn(failing, BOX)
    assert caught.value.study.resume(model).report.status == "converged"
    with pytest.raises(qg.ModelError, match="nothing to fill in from"):
        qg.learn(lambda x: np.nan, BOX, on_failure="fill")


@missing
@pytest.mark.parametrize("budget", [1, 2, 3, 7])
def test_a_tiny_budget_gives_a_surrogate_that_claims_nothing(budget):
    s = qg.learn(model, BOX, budget=budget)
    assert (s.report.status, s.report.is_checked) == ("budget", False)
    assert "unchecked" in repr(s.report)
    assert np.isfinite(s(X)).all() and not np.isnan(s.uncertainty(X)).any()


@pytest.mark.parametrize("factor", [0, 1e-200, -1, 1e200])
def test_outputs_of_any_size_work(factor):
    s = qg.learn(lambda x: factor * model(x), BOX, rtol=1e-2)
    assert s.report.status == "converged"
    np.testing.assert_allclose(s(X), factor * model(X), atol=abs(factor) * 0.02)
    assert s.std() == pytest.approx(abs(factor) * model(X).std(), rel=0.1, abs=0)


@pytest.mark.parametrize(
    ("call", "error", "text"),
    [
        (lambda: qg.learn(never, BOX, noise=-1), ValueError, "noise must be"),
        (lambda: qg.learn(never, BOX, noise="none"), ValueError, "noise must be"),
        (lambda: qg.learn(model, BOX, noise=[1, 2]), ValueError, "noise has 2 entries"),
        (lambda: qg.learn(never, BOX, data=X), TypeError, "data must be"),
        (lambda: qg.fit(never, BOX, strategy="learned"), ValueError, "call learn"),
        (lambda: qg.Study(BOX, noise=1), TypeError, "option of learn"),
        (lambda: qg.Study(BOX, data=(X, model(X))), TypeError, "option of learn"),
        (lambda: qg.Study(BOX, strategy="learned", max_degree=2), TypeError, "option of fit"),
        (lambda: qg.Study(BOX, strategy="learned", rule="fejer2"), TypeError, "option of fit"),
        (lambda: qg.fit(np.sum, BOX).refine(never, strategy="learned"), ValueError, "as data"),
        (lambda: qg.fit(np.sum, BOX).uncertainty(X), ValueError, "regress"),
    ],
)
def test_options_that_do_not_apply_are_refused(call, error, text):
    with pytest.raises(error, match=text):
        call()


def test_uncertainty_takes_points_like_the_surrogate(s):
    assert s.uncertainty(dict(zip("cab", X[0, [2, 0, 1]], strict=True))) == s.uncertainty(X[0])
    assert s.uncertainty(X[:6].reshape(2, 3, 3)).shape == (2, 3)
    with pytest.raises(ValueError, match=r"input 'a'.*outside"):
        s.uncertainty([0, 1, 0])


@pytest.mark.parametrize("name", qg.plot.__all__)
def test_every_plot_draws(s, name):
    assert getattr(qg.plot, name)(s, ax=Figure().subplots()).has_data()


def test_the_left_out_plot_shows_errors_like_those_at_fresh_points():
    s = qg.regress(X[:80], model(X[:80]), BOX)
    runs, predicted = qg.plot.left_out(s, ax=Figure().subplots()).collections[0].get_offsets().T
    np.testing.assert_array_equal(runs, s.values)
    ratio = np.median(np.abs(runs - predicted)) / np.median(np.abs(s(X) - model(X)))
    assert 1 / 3 < ratio < 3


@pytest.mark.parametrize("rtol", [0, 1e-3])
def test_the_left_out_plot_works_on_a_grid(rtol):
    ax = qg.plot.left_out(qg.fit(model, BOX, rtol=rtol), ax=Figure().subplots())
    runs, predicted = ax.collections[0].get_offsets().T
    assert 0 < np.abs(runs - predicted).max() < 1e-3


def test_a_learned_file_of_format_2_loads_and_refines():
    def model(x):
        return np.exp(x[0] * x[1]) / (0.2 + x[0])

    s = qg.load(DATA / "formats" / "surrogate-2-learned.npz")
    assert (s.report.n_given, s.report.n_evals) == (2, 30)
    assert abs(s([0.3, 1.1]) - model([0.3, 1.1])) < 5 * s.uncertainty([0.3, 1.1]) < 0.05
    assert s.refine(model, budget=60).validate(model).max_error < s.validate(model).max_error
