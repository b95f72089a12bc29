"""Numbers that may be far off say so."""

import pickle
import warnings

import numpy as np
import pytest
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
