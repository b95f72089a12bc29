"""The stop of `fit` is honest on hard models, with many outputs and with large batches."""

import numpy as np
import pytest

import quasigrid as qg
from problems import stopping
from support.oracle import fit, relative_errors

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


def test_converged_means_within_the_tolerance_on_applied_models():
    results = [stopping.outcome(stopping.applied_problem(seed), 400) for seed in range(5000, 5210)]
    misses = np.array([miss for status, miss, _ in results if status == "converged"])
    assert len(misses) > 130
    assert np.mean(misses <= 1) >= 0.97
    assert misses.max() <= 3


@pytest.mark.parametrize(("low", "rtol"), [(0, 1e-2), (-1, 1e-4)])
def test_a_bump_on_a_plane_is_not_missed(low, rtol):
    for seed in range(20):
        centre = np.random.default_rng(seed).uniform(0.4, 0.8, 4)

        def model(x, centre=centre):
            return x @ [0.5, 0.3, 0.2, 0.1] + np.exp(-((x - centre) ** 2).sum(axis=1) / 0.09)

        s = qg.fit(model, [(low, 1)] * 4, vectorized=True, rtol=rtol, budget=60, seed=seed)
        assert s.report.status == "budget"


@pytest.mark.parametrize("first", [(-1, 1), qg.Normal(0, 0.3)])
@pytest.mark.parametrize("seed", range(4))
def test_copies_of_an_output_do_not_change_the_verdict(seed, first):
    weights = np.random.default_rng(seed).uniform(0.1, 0.4, 3)

    def verdict(copies):
        def model(x):
            return np.repeat(1 / (1.5 + x @ weights)[:, None], copies, axis=1)

        return qg.fit(model, [first, (-1, 1), (-1, 1)], vectorized=True, rtol=1e-2).report

    one, many = verdict(1), verdict(4096)
    assert (many.status, many.n_evals) == (one.status, one.n_evals)
    np.testing.assert_allclose(many.error_estimate, one.error_estimate[0], rtol=1e-6)


def test_one_hard_output_among_thousands_gets_the_estimate_that_it_gets_alone():
    grid = qg.Grid([(-1, 1)] * 3, qg.TotalDegree(5))
    values = np.exp(np.outer(grid.nodes.sum(axis=1), np.linspace(0.1, 0.3, 4096)))
    values[:, 1234] = 1 / (2 + grid.nodes @ [0.7, -0.6, 0.5])
    among, alone = (grid.interpolate(v).report.error_estimate for v in (values, values[:, 1234]))
    assert among[1234] == pytest.approx(alone)


@pytest.mark.parametrize("workers", [200, 5000])
def test_many_workers_still_get_several_batches_and_checks(workers):
    def model(y):
        return 1 / (2 + y @ (0.5 / np.arange(1, 6)))

    def study(**options):
        study = qg.Study([(-1, 1)] * 5, workers=workers, **options)
        while not study.done:
            ids, points = study.ask()
            study.tell(ids, model(points))
        return study.surrogate()

    spent = study()
    assert len(spent.report.history) >= 6
    assert relative_errors(spent, model) < 2 * relative_errors(fit(model, 5), model)
    assert study(rtol=1e-2).report.status == "converged"


def test_the_last_batch_leaves_room_for_the_checks():
    options = {"initial": qg.TotalDegree(4), "budget": 80, "batch_size": 80, "rtol": 1e-4}
    s = fit(lambda y: np.exp(y.sum(axis=1) / 2), 2, **options)
    assert s.report.status == "converged"
