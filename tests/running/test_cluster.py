"""A real Dask cluster and a real mpiexec, both on this machine."""

import os
import shutil
import subprocess
import sys
import threading

import cloudpickle
import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_client, get_worker

import quasigrid as qg

BOX = {"a": (0, 1), "b": (-1, 1)}
GRID = {"initial": qg.TotalDegree(3), "budget": 10, "rtol": 0}


def make_model():
    """A closure travels by value, so a worker need not import this module."""
    return lambda x: 1 / (3 + x[..., 0] + x[..., 0] * x[..., 1])


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # The scheduler serves a few HTTP routes even without a dashboard.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=http, **options
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("vectorized", [False, True])
def test_dask_gives_the_serial_surrogate(client, vectorized):
    options = {"batch_size": 10, "vectorized": vectorized, "rtol": 1e-3}
    expected = qg.fit(make_model(), BOX, **options)
    surrogate = qg.fit(make_model(), BOX, executor=client, **options)
    assert surrogate.values.tobytes() == expected.values.tobytes()
    assert surrogate.report == expected.report
    assert client.submit(surrogate, [0.3, 0.2]).result() == expected([0.3, 0.2])


@pytest.mark.parametrize("as_executor", [False, True])
def test_a_retry_is_not_merged_with_the_first_attempt(client, tmp_path, as_executor):
    def flaky(x):
        if not (mark := tmp_path / x.tobytes().hex()).exists():
            mark.touch()
            raise ConnectionError
        return x.sum()

    executor = client.get_executor() if as_executor else client
    s = qg.fit(flaky, BOX, executor=executor, retries=1, **GRID)
    np.testing.assert_array_equal(s.values, s.nodes.sum(axis=1))


def test_a_model_that_cannot_be_pickled_is_refused_clearly(client):
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be pickled"):
        qg.fit(lambda x: lock.locked(), BOX, executor=client)


@pytest.mark.parametrize("as_executor", [False, True])
def test_a_large_model_is_sent_once_and_then_forgotten(client, monkeypatch, as_executor):
    def weighing(*task, **options):
        sizes.append(len(cloudpickle.dumps(task)))
        return submit(*task, **options)

    sizes, table, submit = [], np.ones(250_000), client.submit
    monkeypatch.setattr(client, "submit", weighing)
    executor = client.get_executor() if as_executor else client
    s = qg.fit(lambda x: table[0] * x.sum(), BOX, executor=executor, **GRID)
    np.testing.assert_array_equal(s.values, s.nodes.sum(axis=1))
    assert len(sizes) == 10 and sum(sizes) < table.nbytes / 10
    assert not [name for name in client.cluster.scheduler.worker_plugins if "quasigrid" in name]


def test_a_model_under_a_timeout_finds_its_dask_worker(client):
    def model(x):
        return get_worker().state.nthreads * (get_client() is not None)

    assert qg.fit(model, BOX, executor=client, timeout=100, **GRID).mean() == pytest.approx(1)


def test_a_worker_killed_in_mid_run_costs_nothing(client, tmp_path):
    def model(x):
        if x[0] == x[1] == 1 and not (mark := tmp_path / "killed").exists():
            mark.touch()
            os.kill(os.getpid(), 9)
        return x.sum()

    s = qg.fit(model, BOX, executor=client, **GRID)
    assert (tmp_path / "killed").exists()
    np.testing.assert_array_equal(s.values, s.nodes.sum(axis=1))


def test_a_point_that_kills_every_worker_is_the_only_failure(client):
    def model(x):
        return os._exit(1) if x[0] == x[1] == 1 else x.sum()

    with pytest.raises(qg.ModelError, match=r"a=1.0, b=1.0.*KilledWorker") as caught:
        qg.fit(model, BOX, executor=client, **GRID)
    assert len(caught.value.study.results[0]) == 9


def test_a_restarted_worker_gets_a_large_model_anew(client, tmp_path):
    table = np.ones(250_000)

    def model(x):
        if x[0] == x[1] == 1 and not (mark := tmp_path / "killed").exists():
            mark.touch()
            os._exit(1)
        return table[0] * x.sum()

    s = qg.fit(model, BOX, executor=client, **GRID)
    np.testing.assert_array_equal(s.values, s.nodes.sum(axis=1))


MPI_SCRIPT = """
from mpi4py import MPI
from mpi4py.futures import MPIPoolExecutor

import quasigrid as qg

def model(x):
    return 1 / (3 + x[0] + x[0] * x[1]), MPI.COMM_WORLD.rank

if __name__ == "__main__":
    box, options = {"a": (0, 1), "b": (-1, 1)}, {"batch_size": 10, "rtol": 1e-3}
    with MPIPoolExecutor() as executor:
        qg.fit(lambda x: 1 / (3 + x[0] + x[0] * x[1]), box, executor=executor, **options).save("s")
        qg.fit(model, box, executor=executor, rtol=0, budget=30).save("ranks")
"""


def run_under_mpi(script, tmp_path):
    (tmp_path / "study.py").write_text(script)
    mpiexec = shutil.which("mpiexec", path=os.path.dirname(sys.executable)) or "mpiexec"
    # Shared memory and loopback only, for MPICH and for Open MPI.
    settings = {
        "FI_PROVIDER": "tcp",
        "FI_TCP_IFACE": "lo",
        "UCX_TLS": "self,sm",
        "HYDRA_IFACE": "lo",
        "OMPI_MCA_btl": "self,vader",
        "OMPI_MCA_oob_tcp_if_include": "lo",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    }
    command = [mpiexec, "-n", "3", sys.executable, "-m", "mpi4py.futures", "study.py"]
    return subprocess.run(command, cwd=tmp_path, env=os.environ | settings, timeout=120).returncode


def test_mpi_gives_the_serial_surrogate(tmp_path):
    assert run_under_mpi(MPI_SCRIPT, tmp_path) == 0
    expected = qg.fit(make_model(), BOX, batch_size=10, rtol=1e-3)
    assert qg.load(tmp_path / "s").values.tobytes() == expected.values.tobytes()
    assert set(qg.load(tmp_path / "ranks").values[:, 1]) == {1, 2}


MPI_CRASH = """
import os
from mpi4py.futures import MPIPoolExecutor
import quasigrid as qg

K = 0
def model(x):
    return K or os.kill(os.getpid(), 9)

if __name__ == "__main__":
    with MPIPoolExecutor() as executor:
        for K, budget in (7, 5), (0, 6):
            qg.fit(model, [(0, 1)], executor=executor, rtol=0, budget=budget, checkpoint="runs")
"""


def test_mpi_runs_main_as_it_is_now_and_a_crash_leaves_the_checkpoint(tmp_path):
    assert run_under_mpi(MPI_CRASH, tmp_path) != 0
    assert qg.Study([(0, 1)], checkpoint=tmp_path / "runs").results[1].tolist() == [7] * 5
