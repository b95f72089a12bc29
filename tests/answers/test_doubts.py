"""Numbers that may be far off say so, and ordinary ways of writing a problem are understood."""

import pickle
import warnings

import chaospy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import quasigrid as qg

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
STATISTICS = {
    "var": (),
    "std": (),
    "cov": (),
    "sobol": (),
    "sample": (8,),
    "quantile": (0.5,),
    "mean": (),
    "integral": (),
}


def ishigami(x):
    return np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2


@pytest.mark.parametrize("name", STATISTICS)
def test_a_statistic_warns_only_if_the_error_is_comparable_with_it(name):
    wild = qg.fit(lambda x: np.cos(40 * x.sum()), [(0, 1)] * 3, budget=100)
    with pytest.warns(qg.AccuracyWarning, match="may be far off") as caught:
        getattr(wild, name)(*STATISTICS[name])
    assert [warning.filename for warning in caught] == [__file__]
    tame = qg.fit(lambda x: [np.exp(x.sum()), 0.1 * x[0] / x[0], 0], [(1, 2)] * 3, rtol=1e-2)
    with warnings.catch_warnings(action="error"):
        getattr(tame, name)(*STATISTICS[name])


def test_a_mean_far_above_the_error_is_not_doubted():
    s = qg.fit(lambda x: 1e4 + np.cos(40 * x.sum()), [(0, 1)] * 3, budget=100)
    with warnings.catch_warnings(action="error"):
        assert s.mean() == pytest.approx(1e4, rel=1e-2)


def test_a_quantile_beyond_the_sample_warns_and_a_larger_sample_helps():
    s = qg.fit(np.sum, [qg.Normal(0, 1)] * 2)
    for q in 1, [0.5, 0], [1e-9] * 65:
        with pytest.warns(qg.AccuracyWarning, match="beyond the outermost quantile"):
            s.quantile(q)
    with warnings.catch_warnings(action="error"):
        assert s.quantile(1e-5, n=2**20) == pytest.approx(stats.norm.ppf(1e-5) * 2**0.5, rel=0.03)


def test_an_unchecked_estimate_says_so_wherever_it_is_shown(capsys, tmp_path):
    steps = []
    s = qg.fit(
        ishigami, [(-np.pi, np.pi)] * 3, rtol=0, budget=30, progress=True, callback=steps.append
    )
    s.save(tmp_path / "s")
    legend = qg.plot.convergence(s, ax=Figure().subplots()).get_legend().get_texts()[0].get_text()
    shown = [repr(s.report), s.report.message, s.report._repr_html_(), s._repr_html_(), legend]
    assert all("unchecked" in text for text in [*shown, capsys.readouterr().err])
    for report in s.report, qg.load(tmp_path / "s").report, pickle.loads(pickle.dumps(s.report)):
        assert not any(item.is_checked for item in [report, *report.history, *steps])

    s.refine(ishigami, rtol=1e-3, budget=1000).save(tmp_path / "s")
    report = pickle.loads(pickle.dumps(qg.load(tmp_path / "s").report))
    assert report.is_checked and "unchecked" not in repr(report)
    assert [step.is_checked for step in report.history] == [
        step.n_evals > 30 for step in report.history
    ]


class Dice:
    """Known only by a quantile function with more steps than a first look has points."""

    def ppf(self, q):
        return np.floor(1 + 999.999 * np.asarray(q))


class Rounded:
    """Continuous quantiles, and a distribution function that belongs to their rounded values."""

    def ppf(self, q):
        return 0.5 + 3 * np.asarray(q)

    def cdf(self, x):
        return np.round(x) / 3


@pytest.mark.parametrize(
    "distribution",
    [
        Dice(),
        Rounded(),
    ],
)
def test_a_discrete_distribution_is_recognised(distribution):
    with pytest.raises(ValueError, match="input 'n': the distribution is discrete"):
        qg.Study({"n": distribution})


def test_continuous_distributions_of_chaospy_still_work():
    s = qg.fit(np.prod, [chaospy.Uniform(1, 3), chaospy.Normal(5, 1), chaospy.Beta(2, 6)])
    assert s.mean() == pytest.approx(2 * 5 * 0.25)


SPELLINGS = [
    lambda x: float(np.float32(x)),
    *(lambda x, n=n: float(f"{x:.{n}g}") for n in range(7, 11)),
]


@given(st.floats(0.1, 10), st.integers(-9, 9), st.sampled_from(SPELLINGS))
@settings(derandomize=True, deadline=None)
def test_a_bound_may_be_spelt_with_fewer_digits(size, exponent, spell):
    bound = size * np.pi * 10.0**exponent
    grid = qg.Grid([(-bound, bound)], qg.TotalDegree(1))
    s, x = grid.interpolate(grid.nodes[:, 0]), np.array([-1, 1]) * spell(bound)
    np.testing.assert_allclose(s(x), x, rtol=1e-11)
    with pytest.raises(ValueError, match="outside the bounds"):
        s(bound * (1 + 3e-6))


@pytest.mark.parametrize(
    ("bound", "x"), [(6.283185, 2 * np.pi), (np.float32(0.7), 0.7), (0.1, np.float32(0.1))]
)
def test_a_bound_may_itself_be_the_rounded_one(bound, x):
    assert qg.fit(np.sum, [(0, bound)])([float(x)]) == pytest.approx(float(x), rel=1e-12)


def test_rounding_does_not_excuse_a_point_well_outside_a_narrow_range():
    with pytest.raises(ValueError, match="outside the bounds"):
        qg.fit(np.sum, [(1e6, 1e6 + 0.125)])(1e6 + 0.2)


@pytest.mark.parametrize("padding", [0, 0.5, np.nan, None])
def test_salib_bounds_may_be_padded(padding):
    bounds = [[0, 2, padding], [3, 1, padding], [0, 3, 0.5], [1, np.e, padding]]
    problem = {"num_vars": 4, "bounds": bounds, "dists": ["unif", "norm", "triang", "logunif"]}
    assert qg.fit(lambda x: x, problem).mean() == pytest.approx([1, 3, 1.5, np.e - 1])
