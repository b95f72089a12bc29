"""Optima against closed forms, published values, and sampling the model itself."""

import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import quasigrid as qg
from problems.designs import CERTAIN, RANDOM, random_sample, truth, violations
from quasigrid._problem.inputs import parse_inputs

SQUARE = {"a": (-2, 2), "b": (-2, 2)}
DISC = {"minimize": "cost", "limits": {"radius": (None, 1)}}
LOAD = {"load": qg.Normal(5, 1)}
#: As a joint distribution of OpenTURNS gives them.
CORRELATED = parse_inputs({"size": (1, 3), "width": (1, 3)}, {("size", "width"): 0.8})
MAY_END_EARLY = pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")


def disc(x):
    """The least cost in the unit disc is -5, at (-0.6, -0.8)."""
    return {"cost": 3 * x[0] + 4 * x[1], "radius": x[0] ** 2 + x[1] ** 2}


def bowl(x):
    return 1 + (x[0] - 0.5) ** 2 + 2 * (x[1] + 1) ** 2


def beam(x):
    return {"mass": x[0] ** 2, "stress": x[1] / x[0] ** 3}


def solved(problem, budget):
    return qg.optimize(
        problem.model, problem.design, **problem.asked, vectorized=True, budget=budget
    )


@pytest.fixture(scope="module")
def best():
    return qg.optimize(disc, SQUARE, **DISC)


def test_the_result_is_a_run_that_meets_the_limits(best):
    assert (best.surrogate.nodes == best.x).all(axis=1).any()
    assert best.outputs == disc(best.x)
    assert best.outputs["radius"] <= 1
    assert best.value == best.outputs["cost"] == pytest.approx(-5, rel=0.003)
    assert best.arguments == pytest.approx({"a": -0.6, "b": -0.8}, abs=0.05)
    assert (best.report.status, best.feasible, best.binding) == ("converged", True, ("radius",))
    assert best.risk is None
    assert best.report.n_evals < 70


def test_it_travels_and_plots(best):
    assert repr(pickle.loads(pickle.dumps(best))) == repr(best)
    _, within, beyond = best.plot_progress(ax=Figure().subplots()).lines
    assert within.get_ydata().min() == best.value
    assert len(within.get_ydata()) + len(beyond.get_ydata()) == best.report.n_evals


@MAY_END_EARLY
@pytest.mark.parametrize(("name", "budget"), [("spring", 35), ("branin", 40), ("hartmann", 40)])
def test_known_optima_within_one_percent(name, budget):
    found = solved(problem := CERTAIN[name], budget)
    values = problem.model(found.x[None])
    assert all(own <= 0 for own in violations(problem, values).values())
    assert values[problem.asked["minimize"]][0] == pytest.approx(problem.optimum, rel=0.01)


def test_one_number_needs_no_name():
    assert qg.optimize(bowl, SQUARE).x == pytest.approx([0.5, -1], abs=0.05)
    assert qg.optimize(bowl, SQUARE, maximize=True).x.tolist() == [-2, 2]


@MAY_END_EARLY
def test_under_noise_the_value_is_not_a_lucky_run():
    rng = np.random.default_rng(0)
    found = qg.optimize(lambda x: bowl(x) + 0.2 * rng.normal(), SQUARE, budget=80)
    assert bowl(found.x) < 1.1
    assert found.surrogate.values.min() < 0.8 < found.value == pytest.approx(bowl(found.x), abs=0.1)
    assert "standard error" in found.report.message


@MAY_END_EARLY
def test_an_optimum_at_the_edge_of_a_failing_region():
    def model(x):
        return bowl(x) if x[0] + x[1] > 0.5 else np.nan

    found = qg.optimize(model, SQUARE, on_failure="fill", budget=50)
    assert found.value == pytest.approx(5 / 3, rel=0.02)


def test_limits_that_cannot_be_met_are_named():
    limits = {"radius": (None, 9), "cost": (30, None)}
    with pytest.warns(
        qg.AccuracyWarning, match=r"nearest: output 'cost' is 14, where the limit is 30"
    ):
        found = qg.optimize(lambda x: disc(x) | {"b": x[1]}, SQUARE, minimize="b", limits=limits)
    assert (found.feasible, found.binding, found.x.tolist()) == (False, ("cost",), [2, 2])


def test_choices():
    def model(size, metal):
        density, strength = {"steel": (8, 8), "alloy": (3, 27), "wood": (1, 0.2)}[metal]
        return {"mass": density * size**2, "usage": 64 / strength / size**3}

    asked = {"minimize": "mass", "limits": {"usage": (None, 1)}, "keywords": True}
    metals = qg.Choice(["steel", "alloy", "wood"])
    found = qg.optimize(model, {"size": (1, 8), "metal": metals}, **asked)
    assert found.arguments == {"size": pytest.approx(4 / 3, rel=0.003), "metal": "alloy"}
    found = qg.optimize(model, {"size": qg.Choice([1, 2, 3, 7]), "metal": metals}, **asked)
    assert found.arguments == {"size": 2, "metal": "alloy"}
    assert found.report.n_evals < 30


@pytest.mark.parametrize("name", ["three_limits", "column"])
def test_reliable_designs_and_their_intervals(name):
    found = solved(problem := RANDOM[name], 150)
    value, risks = truth(problem, found.x, random_sample(problem, 2**17))
    assert value == pytest.approx(problem.optimum, rel=0.01)
    assert found.value == pytest.approx(value, rel=1e-3)
    for key, risk in risks.items():
        # The sample of the model has an error of its own.
        slack, (low, high) = np.sqrt(risk / 2**17) + 1e-15, found.risk[key].interval
        assert low - slack <= risk <= min(high + slack, 1.25 * problem.asked["risk"])


def test_two_sides_of_one_name_share_its_risk():
    def model(x):
        return {"tolerance": x[1], "size": x[0] + x[1] * x[2]}

    asked = {"maximize": "tolerance", "limits": {"size": (9, 11)}, "risk": 1e-6}
    found = qg.optimize(model, [(8, 13), (0.01, 1)], random=[qg.Normal(0, 1)], **asked)
    assert found.x == pytest.approx([10, 1 / stats.norm.isf(5e-7)], rel=0.005)
    risk = stats.norm.cdf(9, *found.x) + stats.norm.sf(11, *found.x)
    assert found.risk["size"].interval[0] <= risk <= min(found.risk["size"].interval[1], 1e-6)


def test_a_mean_without_limits():
    found = qg.optimize(
        lambda x: np.exp(x[0] * x[1]) - 2 * x[0], [(0, 2)], random=[qg.Normal(0, 1)]
    )
    # The mean is exp(x² / 2) - 2 x.
    assert found.x[0] * np.exp(found.x[0] ** 2 / 2) == pytest.approx(2, rel=0.05)
    assert found.risk == {}


def test_a_risk_that_cannot_be_met():
    asked = {"minimize": "mass", "limits": {"stress": (None, 1)}, "risk": 1e-3}
    with pytest.warns(qg.AccuracyWarning, match="nearest: the risk of 'stress' is 0.2"):
        found = qg.optimize(beam, {"size": (1, 1.8)}, random=LOAD, **asked)
    assert found.x == pytest.approx([1.8])
    assert found.risk["stress"].value == pytest.approx(stats.norm.sf(1.8**3, 5), rel=0.04)


@MAY_END_EARLY
@pytest.mark.filterwarnings("ignore::quasigrid.AccuracyWarning")
def test_one_run_claims_nothing():
    asked = {"minimize": "mass", "limits": {"stress": (None, 1)}, "risk": 1e-3}
    found = qg.optimize(beam, {"size": (1, 3)}, random=LOAD, **asked, budget=1)
    assert found.risk["stress"].interval == pytest.approx((0, 1), abs=0.02)
    assert (
        "off by a standard deviation" in qg.calibrate(bowl, SQUARE, 2, 1, budget=1).report.message
    )


@MAY_END_EARLY
def test_a_kink_as_limits_on_its_parts():
    def model(x):
        return {"top": x[2], "excess": np.array([bowl(x), bowl(x - 1)]) - x[2]}

    found = qg.optimize(
        model, SQUARE | {"top": (0, 9)}, minimize="top", limits={"excess": (None, 0)}, budget=30
    )
    assert found.value == pytest.approx(1.75, rel=0.01)


def test_a_study_that_is_cut_short_resumes_to_the_same_result(best, tmp_path):
    calls = []

    def model(x):
        calls.append(x)
        if len(calls) == 21:
            raise KeyboardInterrupt
        return disc(x)

    with pytest.raises(KeyboardInterrupt):
        qg.optimize(model, SQUARE, **DISC, checkpoint=tmp_path / "runs")
    again = qg.optimize(model, SQUARE, **DISC, checkpoint=tmp_path / "runs")
    assert np.array_equal(again.surrogate.nodes, best.surrogate.nodes)
    # Under other limits, the descent that had ended starts again.
    limits = {"radius": (None, 1.05)}
    wider = qg.optimize(disc, SQUARE, minimize="cost", limits=limits, checkpoint=tmp_path / "runs")
    assert wider.value == pytest.approx(-5 * 1.05**0.5, rel=0.003)


def test_after_the_budget_its_advice_helps():
    with pytest.warns(qg.ConvergenceWarning, match="surrogate as data"):
        early = qg.optimize(disc, SQUARE, **DISC, budget=8)
    found = qg.optimize(disc, SQUARE, **DISC, data=early.surrogate)
    assert found.value == pytest.approx(-5, rel=0.003)
    assert found.report.n_given == 8


@MAY_END_EARLY
@pytest.mark.parametrize("options", [{"batch_size": 6}, {"workers": 2, "asynchronous": True}])
def test_several_runs_at_once(options):
    found = qg.optimize(disc, SQUARE, **DISC, budget=45, **options)
    assert found.value == pytest.approx(-5, rel=0.01)


@pytest.mark.parametrize(
    ("asked", "cause", "runs"),
    [
        ({"limits": {"stress": (3, 1)}}, r"limits\['stress'\] is reversed", 0),
        ({"limits": {"stress": 3}}, r"must be \(low, high\)", 0),
        ({"limits": {"stress": np.array(3.0)}}, r"must be \(low, high\)", 0),
        ({"limits": {"stress": {1, 3}}}, r"must be \(low, high\)", 0),
        ({"design": CORRELATED}, "'size' needs a range of its own", 0),
        ({"limits": {"stress": (None, np.nan)}}, "finite or None", 0),
        ({"limits": {"stress": (None, None)}}, "neither a low nor a high", 0),
        ({"limits": {"stress": (1, 1)}}, "leaves no room", 0),
        ({"limits": [(0, 1)]}, "limits must be a dict", 0),
        ({"random": None}, "risk needs random inputs", 0),
        ({"risk": None}, "limits need a risk", 0),
        ({"limits": None}, "risk needs limits", 0),
        ({"risk": 0.99}, "risk must lie between", 0),
        ({"risk": {"mass": 0.1}}, "risk needs the names of limits", 0),
        ({"maximize": "stress"}, "not both", 0),
        ({"design": {"size": qg.Normal(2, 1)}}, "'size' needs a range", 0),
        ({"design": {"load": (1, 2)}}, "both a design variable and a random input", 0),
        ({"minimize": "weight"}, "minimize names 'weight', which is no output", 1),
        ({"minimize": None}, "say which output", 1),
        ({"limits": {"strain": (0, 1)}}, "limits names 'strain', which is no output", 1),
        ({"limits": {"stress": (None, [1, 2])}}, r"has shape \(2,\)", 1),
    ],
)
def test_bad_input_is_refused_as_early_as_it_can_be(asked, cause, runs):
    sound = {"design": {"size": (1, 3)}, "random": LOAD, "minimize": "mass", "risk": 0.01}
    calls, asked = [], sound | {"limits": {"stress": (None, 1)}} | asked
    with pytest.raises((TypeError, ValueError), match=cause):
        qg.optimize(lambda x: calls.append(x) or beam(x), **asked)
    assert len(calls) == runs
