"""Saving, loading and pickling."""

import copy
import io
import json
import multiprocessing
import os
import pickle
import tracemalloc
import warnings
import zipfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

import quasigrid as qg
from support.paths import DATA

FIXTURE = DATA / "formats" / "surrogate-1.npz"
BOX = {"a": (0, 1), "b": (-2, 1)}


def smooth(x):
    return np.exp(x[0] * x[1])


def adaptive():
    return qg.fit(smooth, BOX)


def fixed():
    grid = qg.Grid([(0, 1)] * 3, qg.Smolyak(2), "clenshaw-curtis")
    return grid.interpolate(np.exp(grid.nodes[:, :, None] * [1, 2]))


def large():
    grid = qg.Grid([(0, 1)] * 2, qg.TotalDegree(2))
    return grid.interpolate(np.random.default_rng(0).random((6, 60_000)))


def one_node():
    return qg.fit(smooth, BOX, budget=1, rtol=0)


def distributed():
    inputs = [stats.gamma(3), stats.beta(2, 3), qg.LogNormal(0, 1), qg.LogUniform(1e-9, 3)]
    return qg.fit(lambda x: np.sin(x[1]) * x[0], inputs, budget=80)


def unfinished():
    study = qg.Study(BOX, on_failure="fill", retries=1, initial=qg.TotalDegree(4))
    ids, points = study.ask()
    study.fail([0, 7], "a reason\nwith ünïcode")
    study.fail(study.ask(1)[0])
    study.tell(ids[8:], smooth(points[8:].T))
    study.tell(ids[1:5], smooth(points[1:5].T))
    return study.surrogate()


def through_file(surrogate, folder):
    surrogate.save(folder / "s")
    return qg.load(str(folder / "s"))


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
@pytest.mark.parametrize("make", [adaptive, fixed, large, one_node, distributed, unfinished])
def test_every_way_of_copying_keeps_every_bit(make, tmp_path):
    s = make()
    points = s.nodes.mean(axis=0) / 2 + s.nodes / 2
    for twin in through_file(s, tmp_path), pickle.loads(pickle.dumps(s)), copy.deepcopy(s):
        assert twin(points).tobytes() == s(points).tobytes()
        for name in "names", "bounds", "nodes", "values", "degrees", "coefficients", "report":
            np.testing.assert_equal(getattr(twin, name), getattr(s, name))
        assert not twin.values.flags.writeable
        twin.save(tmp_path / "again")
        assert (tmp_path / "again").read_bytes() == (tmp_path / "s").read_bytes()


@pytest.mark.filterwarnings("ignore::quasigrid.ConvergenceWarning")
@pytest.mark.parametrize("make", [adaptive, one_node, unfinished])
def test_a_loaded_surrogate_refines_like_the_original(make, tmp_path):
    both = make(), through_file(make(), tmp_path)
    first, second = (s.refine(smooth, budget=500, rtol=1e-9) for s in both)
    assert first.values.tobytes() == second.values.tobytes()
    np.testing.assert_equal(first.report, second.report)


def test_a_grid_pickles_without_its_cached_arrays():
    grid = qg.Grid([(0, 1)] * 300, qg.TotalDegree(1))
    nodes, pickled = grid.nodes, pickle.dumps(grid)
    assert len(pickled) < nodes.nbytes / 10
    for twin in pickle.loads(pickled), copy.deepcopy(grid):
        np.testing.assert_array_equal(twin.nodes, nodes)
        assert twin.interpolate(nodes[:, 7]).mean() == pytest.approx(0.5)


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_a_surrogate_evaluates_in_another_process(method):
    s, points = adaptive(), np.random.default_rng(0).random((50_000, 2))
    expected = s(points)
    with (
        warnings.catch_warnings(action="ignore", category=DeprecationWarning),
        ProcessPoolExecutor(1, multiprocessing.get_context(method)) as executor,
    ):
        np.testing.assert_array_equal(executor.submit(s, points).result(60), expected)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_file_of_each_format_loads_without_any_fill_or_estimate(monkeypatch, version):
    path = FIXTURE.with_name(f"surrogate-{version}.npz")
    with monkeypatch.context() as patch, np.load(path, allow_pickle=False) as arrays:
        patch.delattr("quasigrid._core.fill")
        patch.delattr("quasigrid._core.Assessment")
        s = qg.load(path)
        (failure,) = s.report.failures
        assert json.loads(arrays["header"].tobytes())["message"] == s.report.message
        np.testing.assert_array_equal(s.report.error_estimate, [arrays["error_estimate"]])
        np.testing.assert_array_equal(s.values[failure.id], arrays["filled_values"])
    assert s.names == ("a", "µ", "c")
    assert (failure.point.tolist(), failure.reason) == ([2, 1, 3], "ArithmeticError: diverged")

    def model(x):
        return [[np.exp(x[0] * x[1] / 4) + x[2], x[0] * x[2]]]

    np.testing.assert_allclose(s([0.3, 1.1, 2.5]), model([0.3, 1.1, 2.5]), atol=1e-4)
    refined = s.refine(model, budget=200, rtol=0, on_failure="raise")
    np.testing.assert_allclose(refined([0.3, 1.1, 2.5]), model([0.3, 1.1, 2.5]), atol=1e-7)


def repacked(folder, header=(), save=np.savez, **changes):
    with np.load(FIXTURE) as arrays:
        text = json.dumps(json.loads(arrays["header"].tobytes()) | dict(header))
        members = {**arrays, "header": np.frombuffer(text.encode(), np.uint8)}
    changed = {name: change(members[name]) for name, change in changes.items()}
    save(folder / "repacked.npz", **members | changed)
    return folder / "repacked.npz"


def test_the_stored_nodes_count_and_not_the_rules(tmp_path):
    s = qg.load(repacked(tmp_path, axis_nodes=lambda nodes: nodes / 2))
    np.testing.assert_allclose(s.nodes - s.nodes[0], (qg.load(FIXTURE).nodes - s.nodes[0]) / 2)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"header": {"version": 4}}, "newer"),
        ({"header": {"format": "other"}}, "another kind"),
        ({"header": {"output_shape": [10**9]}}, "shape"),
        ({"header": {"options": {"budget": -1}}}, "budget"),
        ({"header": {"padding": [[]] * 2**20}}, "limit"),
        ({"save": np.savez_compressed}, "compressed"),
        ({"values": lambda values: values.astype(object)}, "plain array"),
        ({"values": lambda values: values * np.nan}, "not finite"),
        ({"entries": lambda entries: entries[::-1]}, "out of order"),
        ({"entries": lambda entries: entries + np.uint32([0, 0, 900])}, "no 1-D node"),
        ({"axis_nodes": np.zeros_like}, "repeats"),
        ({"filled_values": lambda values: values[:0]}, "filled values"),
    ],
)
def test_a_well_formed_archive_with_bad_content_is_refused(tmp_path, changes, text):
    with pytest.raises(qg.FormatError, match=text):
        qg.load(repacked(tmp_path, **changes))


def test_a_declared_size_is_not_allocated(tmp_path):
    lie = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        lie, {"descr": "<f8", "fortran_order": False, "shape": (10**8, 2)}
    )
    with zipfile.ZipFile(FIXTURE) as source, zipfile.ZipFile(tmp_path / "s", "w") as target:
        for name in source.namelist():
            target.writestr(name, lie.getvalue() if name == "values.npy" else source.read(name))
    tracemalloc.start()
    try:
        with pytest.raises(qg.FormatError, match="size that it declares"):
            qg.load(tmp_path / "s")
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_every_flipped_bit_and_every_cut_is_noticed(tmp_path):
    data, path = FIXTURE.read_bytes(), tmp_path / "s"
    # The seal's own surroundings get every bit; elsewhere one hash covers them all alike.
    bits = [*range(0, 8 * len(data), 101), *range(8 * len(data) - 800, 8 * len(data))]
    flipped = (
        data[: b // 8] + bytes([data[b // 8] ^ 1 << b % 8]) + data[b // 8 + 1 :] for b in bits
    )
    cuts = (data[:size] for size in [*range(0, len(data), 53), *range(len(data) - 99, len(data))])
    for damaged in *flipped, *cuts, data + b"\0":
        path.write_bytes(damaged)
        with pytest.raises(qg.FormatError):
            qg.load(path)


def test_other_files_are_refused_and_missing_ones_are_not_format_errors(tmp_path):
    np.savez(tmp_path / "other.npz", x=[1])
    (tmp_path / "pickle").write_bytes(pickle.dumps(one_node()))
    qg.Study(BOX, checkpoint=tmp_path / "runs")
    for name, text in ("other.npz", "no array"), ("pickle", "not an .npz"), ("runs", "checkpoint="):
        with pytest.raises(qg.FormatError, match=text):
            qg.load(tmp_path / name)
    with pytest.raises(FileNotFoundError):
        qg.load(tmp_path / "missing")
    with pytest.raises(FileNotFoundError, match="missing"):
        one_node().save(tmp_path / "missing" / "s")
    with pytest.raises(IsADirectoryError):
        one_node().save(tmp_path)
    with pytest.raises(TypeError):
        qg.load(3)


@pytest.mark.parametrize("error", [OSError("the disk is full"), KeyboardInterrupt()])
def test_a_save_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, error):
    def fail(_):
        raise error

    (path := tmp_path / "model.v1").write_text("old")
    with monkeypatch.context() as patch, pytest.raises(type(error)):
        patch.setattr(os, "fsync", fail)
        one_node().save(path)
    assert (os.listdir(tmp_path), path.read_text()) == (["model.v1"], "old")
    one_node().save(path)
    assert (os.listdir(tmp_path), len(qg.load(path).nodes)) == (["model.v1"], 1)
