"""The forms of `inputs`, their errors, and their stored description."""

import copy
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

import quasigrid as qg
from quasigrid._problem.inputs import Inputs, parse_inputs

MIXED = {
    "range": (0.1, 0.7),
    "normal": qg.Normal(1 / 3, 2),
    "lognormal": stats.lognorm(0.3, loc=-1),
    "log-uniform": qg.LogUniform(1e-3, 7),
    "gamma": stats.gamma(2.5),
    "triangular": stats.triang(0.3),
}


@pytest.mark.parametrize(
    ("inputs", "names"),
    [
        ([(0, 1), (2, 5)], None),
        (((0.0, 1), [np.float32(2), np.array(5)]), None),
        (np.asfortranarray([[0, 1], [2, 5]]), None),
        (zip([0, 2], [1, 5], strict=True), None),
        ({"b": (0, 1), "a": np.array([2, 5])}, ("b", "a")),
        ({"num_vars": (0, 1), "bounds": (2, 5)}, ("num_vars", "bounds")),
        ({"num_vars": 2, "names": ["p", "q"], "bounds": [[0, 1], [2, 5]]}, ("p", "q")),
        ({"names": np.array(["p", "q"]), "bounds": np.array([[0, 1], [2, 5]])}, ("p", "q")),
        ({"num_vars": 2, "bounds": [[0, 1], [2, 5]], "dists": None}, None),
    ],
)
def test_every_form_gives_the_same_ranges(inputs, names):
    parsed = parse_inputs(inputs)
    assert_array_equal(parsed.bounds, [[0, 1], [2, 5]])
    assert (parsed.names, parsed.named) == (names or ("x0", "x1"), names is not None)
    assert parse_inputs(parsed) is parsed


@pytest.mark.parametrize(
    ("entry", "error", "cause"),
    [
        ((2, 1), ValueError, "reversed"),
        ((np.inf, np.inf), ValueError, "finite"),
        ((0, np.inf), ValueError, "finite"),
        ((np.nan, 1), ValueError, "finite"),
        ((-1e308, 1e308), ValueError, "overflows"),
        ((0, 10**400), ValueError, "overflows"),
        ((1, 1 + 1e-15), ValueError, "too narrow"),
        ((0, 1e-320), ValueError, "too narrow"),
        ((0, 1, 2), ValueError, "length 3"),
        (None, TypeError, "low, high"),
        ("01", TypeError, "low, high"),
        ({0, 1}, TypeError, "low, high"),
        (("0", "1"), TypeError, "real number"),
        ((0, 1j), TypeError, "real number"),
        ((0, np.complex64(1)), TypeError, "real number"),
        ((0, None), TypeError, "real number"),
        (np.eye(2), TypeError, "real number"),
        (qg.Normal, TypeError, "low, high"),
    ],
)
def test_a_bad_entry_is_named(entry, error, cause):
    with pytest.raises(error, match=f"^input 'depth': .*{cause}"):
        parse_inputs({"width": (0, 1), "depth": entry})
    with pytest.raises(error, match=f"^input 1: .*{cause}"):
        parse_inputs([(0, 1), entry])


@pytest.mark.parametrize(
    ("inputs", "error", "cause"),
    [
        ([], ValueError, "empty"),
        ({}, ValueError, "empty"),
        (3, TypeError, "must be a list"),
        (qg.Normal(0, 1), TypeError, "must be a list"),
        ({(0, 1), (2, 3)}, TypeError, "must be a list"),
        ((0, 1), TypeError, "goes in a list"),
        (pd.DataFrame({"a": [0, 1], "b": [2, 3]}), TypeError, "dict by name"),
        ({1: (0, 1)}, TypeError, "must be a string"),
        (np.broadcast_to([0, 1], (10**9, 2)), ValueError, "too many inputs"),
        (((0, 1) for _ in iter(int, 1)), ValueError, "too many inputs"),
        ({"num_vars": 2, "bounds": [[0, 1]]}, ValueError, "num_vars"),
        ({"names": ["a"], "bounds": [[0, 1]] * 2}, ValueError, "1 names for 2"),
        ({"names": ["a", "a"], "bounds": [[0, 1]] * 2}, ValueError, "named twice"),
        ({"names": ["a"], "bounds": [[0, 1]], "dists": ["zipf"]}, ValueError, "'a': 'zipf'"),
        ({"bounds": [[0, 1]], "dists": ["norm"] * 2}, ValueError, "dists"),
    ],
)
def test_bad_collections(inputs, error, cause):
    with pytest.raises(error, match=cause):
        parse_inputs(inputs)


def test_inputs_survive_json_and_pickle_without_scipy():
    inputs = parse_inputs(MIXED)
    text = json.dumps(inputs.describe(), allow_nan=False)
    assert Inputs.from_description(json.loads(text)) == inputs
    assert b"scipy" not in pickle.dumps(inputs)
    assert pickle.loads(pickle.dumps(inputs)) == copy.deepcopy(inputs) == inputs
    assert inputs == parse_inputs(MIXED)
    assert inputs != parse_inputs(MIXED | {"gamma": stats.gamma(2.5001)})
    assert inputs != parse_inputs(list(MIXED.values()))


def test_a_distribution_matches_itself_as_another_scipy_computes_it(tmp_path):
    class Rounded:
        def ppf(self, p):
            return stats.gamma(2.5).ppf(p) * (1 + 1e-14)

    assert parse_inputs(MIXED) != parse_inputs(MIXED | {"gamma": Rounded()})
    ids, points = qg.Study(MIXED, checkpoint=tmp_path / "runs").ask()
    again = qg.Study(MIXED | {"gamma": Rounded()}, checkpoint=tmp_path / "runs")
    np.testing.assert_array_equal(again.points(ids), points)
    for change in {"gamma": stats.gamma(2.500001)}, {"range": (0.1, 0.7 + 1e-15)}, {"new": (0, 1)}:
        with pytest.raises(ValueError, match=r"its inputs differ|is for the inputs"):
            qg.Study(MIXED | change, checkpoint=tmp_path / "runs")


def test_the_bounds_cannot_be_changed():
    with pytest.raises(ValueError, match="WRITEABLE"):
        parse_inputs([(0, 1)]).bounds.flags.writeable = True


WORDS = st.sampled_from(["names", "inputs", "kind", "numbers", "range", "table", "lognormal"])
JUNK = st.recursive(
    st.none() | st.floats() | st.integers(-(10**400), 10**400) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=6,
)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(JUNK, st.sampled_from(["all", "names", "inputs", "entry", "kind", "numbers", "number"]))
def test_a_damaged_description_is_a_value_error(junk, place):
    numbers = [0, junk] if place == "number" else [0, 1]
    entry = {"kind": "range", "numbers": numbers, place: junk}
    data = {"names": ["a"], "inputs": [junk if place == "entry" else entry], place: junk}
    try:
        inputs = Inputs.from_description(junk if place == "all" else data)
    except ValueError as error:
        assert "damaged" in str(error)
    else:
        assert Inputs.from_description(inputs.describe()) == inputs
