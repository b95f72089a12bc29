"""Constants and choices: the model gets only real members, and the statistics are exact."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import quasigrid as qg

MODULUS = {"steel": 210.0, "aluminium": 70.0, "titanium": 115.0, "oak": 11.0}
BEAM = {
    "material": qg.Choice(list(MODULUS), weights=[4, 3, 2, 1]),
    "length": 2.5,
    "load": (1, 3),
    "ribs": qg.Choice([4, 1, 2]),
}


def beam(material, length, load, ribs):
    assert type(material) is str and type(ribs) is int and length == 2.5
    return length * np.exp(load / 2) / MODULUS[material] / (1, 1.5, None, 1.8)[ribs - 1]


def beam_moments():
    loads, weights = np.polynomial.legendre.leggauss(20)
    cases = list(itertools.product(zip(MODULUS, [0.4, 0.3, 0.2, 0.1], strict=True), [1, 2, 4]))
    values = np.array([beam(name, 2.5, loads + 2, ribs) for (name, _), ribs in cases])
    shares = np.outer([share / 3 for (_, share), _ in cases], weights / 2)
    mean = np.sum(shares * values)
    return mean, np.sum(shares * (values - mean) ** 2)


def by_study(model, inputs, **options):
    study = qg.Study(inputs, keywords=True, **options)
    while not study.done:
        ids, _ = study.ask()
        study.tell(ids, [model(**arguments) for arguments in study.arguments(ids)])
    return study.surrogate()


def beam_table(n, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "ribs": rng.choice([1, 2, 4], n),
            "load": rng.uniform(1, 3, n),
            "material": rng.choice(list(MODULUS), n),
        }
    )
    return table, np.array([beam(length=2.5, **row) for row in table.to_dict("records")])


BUILDERS = {
    "fit": lambda: qg.fit(beam, BEAM, keywords=True, rtol=1e-6),
    "learn": lambda: qg.learn(beam, BEAM, keywords=True, rtol=1e-4),
    "regress": lambda: qg.regress(*beam_table(120), BEAM, keywords=True),
    "study": lambda: by_study(beam, BEAM, rtol=1e-6),
    "learned study": lambda: by_study(beam, BEAM, strategy="learned", rtol=1e-4),
}


@pytest.fixture(scope="module", params=BUILDERS)
def surrogate(request):
    return BUILDERS[request.param]()


def test_every_way_to_a_surrogate_gives_the_model_and_its_moments(surrogate):
    table, values = beam_table(200, seed=1)
    assert np.abs(surrogate(table) - values).max() < 3e-4 * np.ptp(values)
    assert (surrogate.mean(), surrogate.var()) == pytest.approx(beam_moments(), rel=2e-4)
    assert surrogate.sobol().total[1] == 0
    assert surrogate.validate(beam, n=50).max_error < 3e-4 * np.ptp(values)
    assert np.all(surrogate.nodes[:, 1] == 2.5)
    assert set(surrogate.nodes[:, 0]) == {0, 1, 2, 3} and set(surrogate.nodes[:, 3]) == {1, 2, 4}


def test_a_surrogate_keeps_its_members_in_files_pickles_and_compression(surrogate, tmp_path):
    surrogate.save(tmp_path / "s.npz")
    point = {"material": "oak", "load": 2.0, "ribs": 2}
    for copy in qg.load(tmp_path / "s.npz"), pickle.loads(pickle.dumps(surrogate)):
        assert copy(point) == surrogate(point) and copy.mean() == surrogate.mean()
        assert copy.choices == {"material": tuple(MODULUS), "ribs": (4, 1, 2)}
        assert copy.constants == {"length": 2.5}
    table, values = beam_table(200, seed=1)
    small = surrogate.compress(1e-2)
    assert np.abs(small(table) - surrogate(table)).max() < 1e-2 * np.ptp(values)


def test_a_point_can_be_written_in_several_ways(surrogate):
    value = surrogate([3, 2.5, 2.0, 2])
    assert surrogate(["oak", 2.5, 2.0, 2]) == value
    assert surrogate({"material": "oak", "length": 2.5, "load": 2, "ribs": 2}) == value
    assert surrogate({"material": ["oak", "oak"], "load": 2, "ribs": 2}) == pytest.approx(value)
    gradient = surrogate.gradient({"material": "oak", "load": 2, "ribs": 2})
    assert gradient[0] == gradient[1] == 0 and gradient[2] == pytest.approx(value / 2, rel=1e-2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"material": "brass"}, "'material'.*'brass' is not one of its labels, 'steel'"),
        ({"material": 0.5}, "'material'.*not a member"),
        ({"ribs": 3}, r"'ribs'.*not a member.*\[1.0, 2.0, 4.0\]"),
        ({"length": 2.6}, "'length'.*the constant 2.5"),
    ],
)
def test_a_point_that_the_model_never_had_is_refused(surrogate, change, cause):
    with pytest.raises(ValueError, match=cause):
        surrogate({"material": "oak", "load": 2, "ribs": 2} | change)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_closed_forms(build):
    s = build(lambda x: x[0] * x[1], {"n": qg.Choice([1, 2, 3]), "x": (0, 1)}, rtol=1e-8)
    assert (s.mean(), s.var()) == pytest.approx((1, 5 / 9), rel=1e-8)
    for inputs in {"x": qg.Normal(2, 1), "c": 1.5}, [qg.Normal(2, 1), (1.5, 1.5)]:
        s = build(lambda x: x[0] * x[1], inputs, rtol=1e-8)
        assert (s.mean(), s.std()) == pytest.approx((3, 1.5), rel=1e-8)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_constants_cost_no_runs(build):
    def model(x):
        return np.exp(x[0] * x[-1]) + x[0]

    plain = build(model, [(0, 1), (1, 2)], rtol=1e-4)
    padded = build(model, [(0, 1), *[(k, k) for k in range(80)], (1, 2)], rtol=1e-4)
    assert padded.report.n_evals == plain.report.n_evals
    assert np.array_equal(padded.nodes[:, [0, -1]], plain.nodes)
    assert padded.mean() == pytest.approx(plain.mean(), rel=1e-7)


@pytest.mark.parametrize("count", [2, 7, 64, 256])
def test_any_values_at_the_members_have_exact_statistics(count):
    rng = np.random.default_rng(count)
    values, weights = rng.normal(size=count), rng.uniform(0.1, 1, count)
    choice = qg.Choice([f"label {k}" for k in range(count)], weights)
    s = qg.fit(lambda x: values[int(x[0])] * x[1], [choice, (0, 2)], rtol=1e-9, budget=3000)
    mean, square = (np.average(values**power, weights=weights) for power in (1, 2))
    assert s.report.status == "converged"
    assert (s.mean(), s.var()) == pytest.approx((mean, square * 4 / 3 - mean**2), rel=1e-9)
    assert s(np.c_[np.arange(count), np.ones(count)]) == pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_members_over_many_decades_have_exact_statistics(build):
    powers = np.arange(-3.0, 6)
    s = build(lambda x: np.log10(x[0]) + x[1], [qg.Choice(10**powers), (0, 1)], rtol=1e-7)
    assert (s.mean(), s.var()) == pytest.approx((1.5, powers.var() + 1 / 12), rel=1e-7)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
@pytest.mark.parametrize("odd", [3, 11, 17])
def test_one_label_that_differs_from_many_is_found(build, odd):
    inputs = [qg.Choice([f"label {k}" for k in range(24)]), (0, 1)]
    s = build(lambda x: np.exp(x[1]) + (x[0] == odd) * x[1], inputs)
    assert s([odd, 0.9]) == pytest.approx(np.exp(0.9) + 0.9, abs=5e-3)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_a_table_without_pattern_is_not_called_converged_before_its_last_entry(build):
    table = np.random.default_rng(0).normal(size=(5, 5, 4))
    inputs = [qg.Choice(list("abcde")), qg.Choice(range(5)), qg.Choice(list("wxyz"))]
    s = build(lambda x: table[tuple(x.astype(int))], inputs)
    assert s(np.indices(table.shape).T) == pytest.approx(table.T, abs=1e-12)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_with_choices_alone_no_case_is_run_twice(build):
    values, calls = np.random.default_rng(0).normal(size=(3, 4)), []

    def model(x):
        calls.append(tuple(x))
        return values[int(x[0]), int(x[1])]

    s = build(model, [qg.Choice(["a", "b", "c"]), qg.Choice(range(4))])
    assert len(calls) == len(set(calls)) == 12 and s.report.status == "converged"
    assert (s.mean(), s.var()) == pytest.approx((values.mean(), values.var()), rel=1e-12)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_a_rare_label_is_got_right_too(build):
    inputs = [qg.Choice(["usual", "odd", "rare"], [1, 0.5, 1e-6]), (0, 1)]
    s = build(lambda x: np.exp(x[1]) + (x[0] == 2) * np.cos(3 * x[1]), inputs)
    assert s(["rare", 0.3]) == pytest.approx(np.exp(0.3) + np.cos(0.9), abs=5e-3)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.binom(12, 0.3),
        stats.binom(400, 0.5),
        stats.randint(2, 7, loc=1),
        stats.bernoulli(0.2),
        stats.rv_discrete(values=([0.5, 1.5, 4], [0.2, 0.5, 0.3])),
    ],
)
@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_scipys_finite_distributions_become_choices(distribution, build):
    def model(x):
        assert distribution.pmf(x[0]) > 0
        return x[0] ** 2 * x[1]

    s = build(model, [distribution, (0, 2)], rtol=1e-7)
    assert s.mean() == pytest.approx(distribution.var() + distribution.mean() ** 2, rel=1e-7)


def test_chaospys_finite_distributions_become_choices():
    chaospy = pytest.importorskip("chaospy")
    inputs = chaospy.J(chaospy.DiscreteUniform(1, 3), chaospy.Binomial(4, 0.25))
    s = qg.fit(lambda x: x[0] * x[1], inputs)
    assert s.choices == {"x0": (1, 2, 3), "x1": (0, 1, 2, 3, 4)}
    assert (s.mean(), s.var()) == pytest.approx((2, 14 / 3 * 1.75 - 4))


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_a_checkpoint_goes_on_only_with_the_same_members(build, tmp_path):
    options = {"keywords": True, "checkpoint": tmp_path / "runs.db"}
    first = build(beam, BEAM, rtol=1e-2, **options)
    for change, cause in (
        ({"length": 3}, "'length' is the constant 2.5 there"),
        ({"material": qg.Choice(list(MODULUS)[::-1], [4, 3, 2, 1])}, "'material' is one of"),
        ({"ribs": qg.Choice([4, 1, 2], [1, 1, 2])}, "'ribs' is one of 4, 1, 2 there, with weights"),
    ):
        with pytest.raises(ValueError, match=cause):
            build(beam, BEAM | change, rtol=1e-2, **options)
    assert build(beam, BEAM, rtol=1e-2, **options).mean() == first.mean()
    assert first.refine(beam, rtol=1e-4).mean() == pytest.approx(beam_moments()[0], rel=1e-4)


def test_a_vectorized_model_gets_columns_of_members():
    def model(material, length, load, ribs):
        assert ribs.dtype.kind == "i"
        return length * load * ribs * (material == "oak")

    s = qg.fit(model, BEAM, keywords=True, vectorized=True)
    assert s.mean() == pytest.approx(2.5 * 2 * 7 / 3 * 0.1)


def test_runs_are_reused_by_label_and_not_by_position():
    earlier = qg.fit(beam, BEAM, keywords=True, rtol=1e-4)
    inputs = BEAM | {"material": qg.Choice(sorted(MODULUS))}
    s = qg.learn(beam, inputs, keywords=True, data=earlier, budget=15, rtol=0)
    point = {"material": "steel", "load": 2.0, "ribs": 1}
    assert s(point) == pytest.approx(beam(length=2.5, **point), rel=1e-3)


def test_runs_are_reused_by_label_also_without_names():
    earlier = qg.fit(lambda x: (1 + 9 * x[0]) * x[1], [qg.Choice(["a", "b"]), (0, 1)])
    inputs = [qg.Choice(["b", "a"]), (0, 1)]
    s = qg.learn(lambda x: (10 - 9 * x[0]) * x[1], inputs, data=earlier, budget=15, rtol=0)
    assert s(["b", 0.5]) == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("build", [qg.fit, qg.learn])
def test_failures_are_told_by_label(build):
    def model(material, **others):
        return np.nan if material == "titanium" else beam(material, **others)

    with pytest.raises(qg.ModelError, match=r"at \(material='titanium', length=2\.5,"):
        build(model, BEAM, keywords=True)
    with pytest.warns(qg.ConvergenceWarning, match="where 'material' is 'titanium'.*the choices"):
        build(model, BEAM, keywords=True, on_failure="fill", budget=150)


def test_data_say_what_they_lack_and_lose_rows_that_are_no_members():
    table, values = beam_table(60)
    kept = table["material"] != "oak"
    with pytest.warns(qg.AccuracyWarning, match="'material' is never 'oak'"):
        qg.regress(table[kept], values[kept], BEAM)
    table.loc[7, "ribs"] = 3
    with pytest.warns(
        qg.AccuracyWarning, match="row 7 is left out.*'ribs' is 3, .*none of 1, 2, 4"
    ):
        assert len(qg.regress(table, values, BEAM).nodes) == 59


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        (([],), ValueError, "empty"),
        (("abc",), TypeError, "a list of numbers or labels"),
        (({1, 2},), TypeError, "a list of numbers or labels"),
        (([1, 2, 1.0],), ValueError, "repeated"),
        (([1, np.nan],), ValueError, "finite"),
        (([1, 2j],), TypeError, "a number or a string"),
        (([2**60 + 1, 0],), ValueError, "too many digits"),
        ((itertools.count(),), ValueError, "too many values"),
        (([1, 2], [1]), ValueError, "2 values, but weights"),
        (([1, 2], [1, -1]), ValueError, "not negative"),
        (([1, 2], [0, 0]), ValueError, "not all 0"),
        ((["a", "b"], {"a": 1, "c": 2}), ValueError, "values as its keys"),
    ],
)
def test_a_bad_choice_names_its_fault(arguments, error, cause):
    with pytest.raises(error, match=f"Choice: .*{cause}"):
        qg.Choice(*arguments)


@pytest.mark.parametrize(
    ("inputs", "error", "cause"),
    [
        ({"a": 1, "b": (2, 2)}, ValueError, "every input is a constant"),
        ({"a": (0, 1), "b": np.nan}, ValueError, "'b'.*finite"),
        ({"a": (0, 1), "b": "steel"}, TypeError, r"'b'.*Choice\(\['steel'\]\)"),
        ({"a": [1, 2, 3]}, ValueError, "'a'.*use Choice"),
        ([0, 1], TypeError, r"a constant is \(v, v\)"),
        ({"a": stats.poisson(3)}, ValueError, "'a'.*no end to its values"),
    ],
)
def test_bad_inputs_name_their_fault(inputs, error, cause):
    with pytest.raises(error, match=cause):
        qg.Study(inputs)


def test_a_series_of_weights_goes_by_its_index():
    counts = pd.Series([1, 1, 2, 3, 3, 3, 3, 3]).value_counts()
    table = pd.DataFrame({"n": [9, 1, 2, 3], "w": [9, 2, 1, 5]})[1:].set_axis([3, 1, 2])
    for given in ([1, 2, 3], counts), ([1, 2, 3], pd.Series([2, 1, 5])), (table.n, table.w):
        assert qg.Choice(*given) == qg.Choice([1, 2, 3], [2, 1, 5])
    with pytest.raises(ValueError, match="values as its keys"):
        qg.Choice([1, 2, 4], counts)
    with pytest.raises(ValueError, match="only row numbers"):
        qg.Choice([2, 0, 1], pd.Series([2, 1, 5]))
