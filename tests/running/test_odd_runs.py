"""Results of another shape, or with other keys, than the rest."""

import pickle
from pathlib import Path

import numpy as np
import pytest

import quasigrid as qg
from support.commands import quasigrid, write

BOX = {"a": (1, 2), "b": (1, 2)}


class Model:
    """It stops short at the points of the calls that `is_odd` picks, until it is mended."""

    def __init__(self, is_odd):
        self.is_odd, self.calls, self.odd_points = is_odd, [], set()

    def __call__(self, x):
        if tuple(x) not in self.calls and self.is_odd(len(self.calls)):
            self.odd_points.add(tuple(x))
        self.calls.append(tuple(x))
        return x.prod() * np.arange(1, 4 if tuple(x) in self.odd_points else 6)

    def mend(self):
        self.is_odd, self.odd_points = lambda _: False, set()


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
@pytest.mark.parametrize("way_on", ["checkpoint", "resume", "pickle"])
def test_an_odd_first_result_costs_one_run(make, way_on, tmp_path):
    model, options = Model(lambda call: call == 0), {"checkpoint": tmp_path / "a.db", "retries": 1}
    with pytest.raises(qg.ModelError, match=r"from \(5,\) to \(3,\)") as caught:
        make(model, BOX, **options)
    study = caught.value.study
    if way_on == "pickle":
        study = pickle.loads(pickle.dumps(study))
    elif way_on == "checkpoint":
        study = qg.Study(BOX, checkpoint=options["checkpoint"])
    ((point, value),) = study.set_aside
    assert tuple(point) == tuple(caught.value.point) == model.calls[0]
    assert value.tolist() == [point.prod() * k for k in (1, 2, 3)]
    assert len(study.results[0]) == len(model.calls) - 1
    model.mend()
    s = make(model, BOX, **options) if way_on == "checkpoint" else study.resume(model)
    assert len(model.calls) == s.report.n_evals + 1
    assert np.array_equal(s.values, make(model, BOX).values)


@pytest.mark.parametrize("make", [qg.fit, qg.learn])
@pytest.mark.parametrize("batch_size", [None, 1])
@pytest.mark.parametrize("is_odd", [lambda call: call == 0, lambda call: call != 1])
def test_the_mended_model_has_the_last_word(make, batch_size, is_odd, tmp_path):
    model = Model(is_odd)
    options = {"checkpoint": tmp_path / "a.db", "batch_size": batch_size, "rtol": 0.01}
    with pytest.raises(qg.ModelError, match="changed shape"):
        make(model, BOX, **options)
    count = len(model.calls)
    with pytest.raises(qg.ModelError, match="changed shape"):
        make(model, BOX, **options)
    assert len(model.calls) == count + 2
    model.mend()
    assert make(model, BOX, **options)([1.5, 2]) == pytest.approx([3, 6, 9, 12, 15], rel=0.01)
    assert qg.Study(BOX, checkpoint=tmp_path / "a.db").set_aside == []


def test_a_later_change_never_displaces_the_earlier_runs(tmp_path):
    s = qg.fit(lambda x: {"u": np.exp(x.prod())}, BOX, rtol=0.1, checkpoint=tmp_path / "a.db")
    options = {"rtol": 1e-9, "batch_size": 50, "checkpoint": tmp_path / "a.db", "workers": None}
    for _ in range(2):
        with pytest.raises(qg.ModelError, match=r"gained 'v'\n.* new study") as caught:
            qg.fit(lambda x: {"u": np.exp(x.prod()), "v": x[0]}, BOX, **options)
        assert len(caught.value.study.results[0]) == s.report.n_evals
    aside = qg.Study(BOX, checkpoint=tmp_path / "a.db").set_aside
    assert len(aside) >= 50 and all(value["v"] == point[0] for point, value in aside)
    with pytest.raises(qg.ModelError) as caught:
        s.validate(lambda x: x, 5)
    assert len(caught.value.set_aside) == 5


def test_the_command_keeps_the_odd_folder_and_goes_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = 'echo >> "$3"; echo "T = $1"; [ $(wc -l < "$3") = 1 ] || echo "T = $2"'
    write("v.sh", script)
    study = f"""inputs = {{ a = [1, 2], b = [1, 2] }}
        solver.command = ["sh", "v.sh", "{{{{a}}}}", "{{{{b}}}}", "{tmp_path}/calls"]
        outputs.T = {{ pattern = 'T = (\\S+)', take = "all" }}
        """
    write("v.toml", study)
    said = quasigrid("run", "v.toml", code=1).err
    (folder,) = Path("v.runs").glob("run-*")
    assert "from (2,) to (1,)" in said and str(folder) in said
    assert (folder / "stdout.log").read_text().split()[-1] in said
    quasigrid("run", "v.toml")
    assert list(Path("v.runs").glob("run-*")) == [folder]
    calls = Path("calls").read_text()
    assert len(calls) == qg.load("v.npz").report.n_evals + 1
    write("v.toml", study + "outputs.U = { pattern = 'T = (\\S+)' }\noptions.rtol = 0")
    assert "have the outputs 'T', not 'T', 'U'" in quasigrid("run", "v.toml", code=2).err
    assert Path("calls").read_text() == calls


@pytest.mark.parametrize("workers", [None, 1])
def test_a_transposed_batch_is_within_reach(workers):
    with pytest.raises(qg.ModelError, match="one row per point") as caught:
        qg.learn(lambda x: x.T, BOX, vectorized=True, workers=workers)
    points, output = caught.value.__cause__.returned
    assert np.array_equal(points, output.T)
