"""The advice on where a model fails works when it is followed."""

import re

import numpy as np
import pytest

import quasigrid as qg
from support.oracle import random_points

pytestmark = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


def filled(model, inputs, **options):
    with np.errstate(all="ignore"):
        return qg.fit(model, inputs, vectorized=True, on_failure="fill", **options).report


@pytest.mark.parametrize("d", [2, 4])
def test_an_oblique_failing_region_gets_no_bound_but_a_change_of_inputs(d):
    def model(x):
        return np.where(x[:, 0] > x[:, 1], np.nan, np.exp(x.sum(axis=1) / 2))

    message = filled(model, [(1, 2)] * d, budget=300).message
    assert re.search(r"about [\d.]+ \* 'x0' - [\d.]+ \* 'x1' >=", message)
    assert "bound of input" not in message
    assert "the ratio a / b" in message
    changed = filled(
        lambda x: model(np.c_[x[:, 0] * x[:, 1], x[:, 1:]]),
        [(0.5, 1)] + [(1, 2)] * (d - 1),
        rtol=1e-4,
    )
    assert (changed.status, changed.failures) == ("converged", ())


def test_a_bound_that_is_advised_leaves_the_region_out():
    advised = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        weights, box = np.r_[rng.uniform(0.5, 1.5, 2) * rng.choice([-1, 1], 2), 0], [[-1, 1]] * 3
        edge = rng.uniform(0.3, 0.8) * np.abs(weights).sum()

        def model(y, weights=weights, edge=edge):
            return np.where(y @ weights > edge, np.nan, np.exp(y @ [0.5, 0.3, 0.4]))

        message = filled(model, box, budget=300).message
        if found := re.search(
            r"(Lower|Raise) the \w+ bound of input 'x(\d)' to about (\S+)\. ", message
        ):
            box = np.array(box, dtype=float)
            box[int(found[2]), int(found[1] == "Lower")] = float(found[3])
            corners = np.where(random_points(3, 100) > 0, box[:, 1], box[:, 0])
            assert np.isfinite(model(corners)).all()
            advised += 1
    assert advised >= 8


@pytest.mark.parametrize(
    ("model", "d"),
    [
        (lambda x: np.sin(x[:, 0]) / x[:, 0], 1),
        (lambda x: np.sin(x[:, 0]) / x[:, 0] * np.exp(x[:, 1]), 2),
        (lambda x: np.sin(x.prod(axis=1)) / x.prod(axis=1), 2),
    ],
)
def test_failures_on_a_face_get_a_rule_that_stays_inside(model, d):
    rule = re.search(r'rule="(\w+)"', filled(model, [(0, 2)] * d).message)[1]
    report = filled(model, [(0, 2)] * d, rule=rule)
    assert (report.status, report.failures) == ("converged", ())


def test_failures_inside_get_no_other_rule():
    assert "rule=" not in filled(lambda x: np.sin(x[:, 0]) / x[:, 0], [(-1, 1)]).message


@pytest.mark.parametrize("threshold", [None, 0.9])
def test_no_cut_into_the_bulk_of_a_distribution_is_advised(threshold):
    def model(x):
        return np.nan if x[0] > x[1] else x[0] / x[1]

    inputs = [qg.Normal(7, 1), qg.Normal(10, 1)]
    with pytest.warns(qg.ConvergenceWarning, match="whole region") as caught:
        qg.learn(model, inputs, on_failure="fill", threshold=threshold, budget=80, rtol=1e-9)
    assert "Mend the model" in str(caught[0].message)
    assert "truncat" not in str(caught[0].message)
