"""Whatever carries labels is matched by label, or refused."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasigrid as qg

BOX = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}
X = np.random.default_rng(0).random((3, 3))
FRAME = pd.DataFrame(X, columns=list(BOX))


def model(x):
    return np.asarray(x) @ [1, 10, 100]


def linear(inputs):
    grid = qg.Grid(inputs, qg.TotalDegree(1))
    return grid.interpolate(model(grid.nodes))


CONTAINERS = {
    "frame": lambda frame: frame,
    "dict of lists": lambda frame: frame.to_dict("list"),
    "dict of series": lambda frame: frame.to_dict("series"),
    "dicts": lambda frame: frame.to_dict("records"),
    "named tuples": lambda frame: list(frame.itertuples()),
    "series": lambda frame: [row for _, row in frame.iterrows()],
    "structured": lambda frame: frame.to_records(),
    "records": lambda frame: list(frame.to_records(index=False)),
    "arrow": pa.Table.from_pandas,
    "case and spaces": lambda frame: frame.rename(columns=lambda name: f" {name.upper()} "),
}


@pytest.mark.parametrize("inputs", [BOX, list(BOX.values())], ids=["named", "unnamed"])
@pytest.mark.parametrize("wrap", CONTAINERS.values(), ids=CONTAINERS)
@given(order=st.permutations(range(3)))
@settings(derandomize=True, deadline=None)
def test_points_are_matched_by_name(inputs, wrap, order):
    s = linear(inputs)
    x = wrap(pd.DataFrame(X, columns=s.names).iloc[:, order])
    np.testing.assert_allclose(s(x), model(X))
    if isinstance(x, list):
        assert s(x[1]) == pytest.approx(model(X[1]))


def test_a_number_in_a_dict_holds_for_every_point():
    assert linear(BOX)({"c": 1, "a": [0, 1], "b": 0}).tolist() == pytest.approx([100, 101])


@pytest.mark.parametrize(
    ("x", "text"),
    [
        (namedtuple("Point", "a b z")(0, 0, 0), "'c' is missing from the fields"),
        ({"a": 0, "B": 0, " b": 0, "c": 0}, "'b' is repeated"),
        ({"a": [0, 1], "b": [0], "c": 0}, "different shapes"),
        ({"a": FRAME.a, "b": FRAME.b[::-1], "c": 0}, "different indexes"),
        (FRAME.astype("Float64").mask(X[1, 2] == FRAME), "'c': the coordinate is NaN at point 1"),
    ],
)
def test_points_that_cannot_be_matched_are_refused(x, text):
    with pytest.raises(ValueError, match=text):
        linear(BOX)(x)


def test_names_that_differ_only_in_case_stay_apart():
    s = linear({"E": (0, 1), "e": (0, 1), "c": (0, 1)})
    assert s({"e": 1, "E": 0, "C": 0}) == pytest.approx(10)
    for x in {"e": 1, "c": 0}, {"e ": 1, "c": 0}:
        with pytest.raises(ValueError, match="'E' is missing"):
            s(x)


def test_columns_of_points_are_matched_by_their_rows():
    s, turned = linear(BOX), FRAME[["c", "a", "b"]]
    for x in turned.T, turned.to_dict("list"), [turned[name] for name in turned], X.T.tolist():
        np.testing.assert_allclose(s.by_columns(x), [model(X)])
    with pytest.raises(ValueError, match="are inputs, not points"):
        s.by_columns(turned)


def test_inputs_and_options_per_input_go_by_name():
    inputs = pd.Series({"b": (0, 1), "a": qg.Normal(0, 1)})
    for given_as in inputs, namedtuple("Inputs", "b a")(*inputs):
        assert linear([*inputs, (0, 1)]).names[0] == "x0"
        assert qg.fit(np.sum, given_as).names == ("b", "a")
    by_name = pd.Series({"a": 1, "b": 3})
    s = qg.fit(lambda x: np.exp(x).sum(), inputs, max_degree=by_name, rtol=0)
    assert s.degrees.max(axis=0).tolist() == [3, 1]
    for space in qg.TotalDegree(3, 3 / by_name), by_name.to_frame().T:
        assert qg.Grid(inputs, space).degrees.max(axis=0).tolist() == [3, 1]
    with pytest.raises(ValueError, match="named twice"):
        qg.Study(pd.Series([(0, 1), (0, 2)], index=["a", "a"]))


TOLD = {
    "series": lambda ids, y: (ids, pd.Series(y, index=ids)[::-1]),
    "more than asked": lambda ids, y: (ids, pd.Series([7.0, *y], index=[999, *ids])),
    "dict": lambda ids, y: (ids, dict(zip(ids[::-1], y[::-1], strict=True))),
    "by id": lambda ids, y: (ids, pd.DataFrame({"id": ids, "y": y})[::-1].set_index("id").y),
    "two columns": lambda ids, y: (pd.Series(ids[::-1]), pd.Series(y[::-1])),
    "one column sorted": lambda ids, y: (pd.Series(ids), pd.Series(y).sort_values()),
    "default index": lambda ids, y: (ids, pd.Series(y)),
    "float ids": lambda ids, y: (ids.astype(float), y),
    "nullable": lambda ids, y: (pd.array(ids, dtype="Int64"), pd.array(y, dtype="Float64")),
}


@pytest.mark.parametrize("arguments", TOLD.values(), ids=TOLD)
def test_results_are_matched_by_id(arguments):
    study = qg.Study(BOX, rtol=0)
    for count in 5, 2, 9:
        ids, points = study.ask(count)
        study.tell(*arguments(ids, model(points)))
    points, values = study.results
    assert len(values) == 16
    np.testing.assert_allclose(values, model(points))


def test_an_index_that_may_not_be_of_ids_is_refused_with_advice_that_works():
    study = qg.Study(BOX, rtol=0)
    ids, points = study.ask(4)
    table = pd.DataFrame({"y": model(points)})
    for asked, values in (ids[::-1], table.y), (ids, table.y[::-1]):
        with pytest.raises(ValueError, match="ids or only row numbers"):
            study.tell(asked, values)
    with pytest.raises(ValueError, match="0 is missing"):
        study.tell(ids, table.y.set_axis([1, 2, 3, 4]))
    with pytest.raises(TypeError, match="integer"):
        study.tell([0.5], [1.0])
    assert len(study.pending) == 4
    study.tell(ids, table.y[::-1].rename_axis("id"))
    np.testing.assert_allclose(study.results[1], model(points))


def test_a_missing_result_is_a_failure():
    study = qg.Study(BOX, on_failure="fill", retries=1)
    study.ask(2)
    study.tell([0, 1], [1.0, pd.NA])
    assert study.ask(1)[0].tolist() == [1]


def test_shuffled_rows_of_values_are_refused_with_advice_that_works():
    grid = qg.Grid(BOX, qg.TotalDegree(1))
    values = pd.Series(model(grid.nodes))[::-1]
    with pytest.raises(ValueError, match="sort_index"):
        grid.interpolate(values)
    np.testing.assert_allclose(grid.interpolate(values.sort_index())(X), model(X))
    with pytest.raises(qg.ModelError, match="sort_index"):
        qg.fit(lambda x: pd.Series(model(x))[::-1], BOX, vectorized=True)
