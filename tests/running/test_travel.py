"""What a model finds in another process: its own ``__main__``, its modules, and its pools."""

import importlib
import multiprocessing
import os
import subprocess
import sys
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest

import quasigrid as qg

BOX, GRID = [(0, 1)], {"budget": 3, "rtol": 0}
METHODS = [m for m in ("fork", "forkserver") if m in multiprocessing.get_all_start_methods()]
PREAMBLE = f"""
import functools, multiprocessing, sys, threading, warnings
from concurrent.futures import ProcessPoolExecutor
import quasigrid as qg

warnings.simplefilter("error", UserWarning)
def slope(model, **how):
    return round(qg.fit(model, {BOX}, **{GRID}, **how)([1.0]).item(), 9)
"""


def run_script(folder, text, *arguments):
    (folder / "script.py").write_text(PREAMBLE + text)
    subprocess.run([sys.executable, "script.py", *arguments], cwd=folder, check=True, timeout=300)


REDEFINED = """
K = 1
@functools.cache
def factor(n=1):
    return factor(n - 1) if n else base(n)
@functools.singledispatch
def base(n):
    return K
base.register(int, lambda n: base(float(n)))
def model(x):
    return factor() * x[0]
class Model:
    @functools.cached_property
    def scale(self):
        return K
    def __call__(self, x):
        return self.scale * model(x)

if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context(sys.argv[1])) as executor:
        assert slope(model, executor=executor) == slope(Model(), executor=executor) == 1
        K = 2
        assert slope(model, executor=executor) == 2
        def model(x):
            return 3 * x[0]
        assert slope(model, executor=executor) == 3
        assert slope(functools.partial(model), executor=executor, timeout=100) == 3
        assert slope(Model(), executor=executor) == slope(Model().__call__, executor=executor) == 6
"""


@pytest.mark.parametrize("method", METHODS)
def test_a_reused_executor_runs_main_as_it_is_now(tmp_path, method):
    run_script(tmp_path, REDEFINED, method)


SET_UP = """
solver, tables, lock = None, {}, threading.Lock()
def set_up():
    global solver
    solver, tables["k"] = 2, 3
def model(x):
    return solver * tables["k"] * K * x[0]
def locked(x):
    with lock:
        return K * x[0]
class Locked:
    guard = threading.Lock()
    def __call__(self, x):
        return x[0]

if __name__ == "__main__":
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, initializer=set_up) as executor:
        K = 5
        assert slope(model, executor=executor) == 30
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert slope(locked, executor=executor) == 5
            assert slope(Locked(), executor=executor) == 1
        first, second = (str(warning.message) for warning in caught)
        assert "lock of module '__main__'" in first and "'__main__'" in second
"""


def test_what_only_a_worker_can_have_is_its_own(tmp_path):
    run_script(tmp_path, SET_UP)


OWN_POOL = """
def part(x):
    return 2 * x
def model(x):
    with multiprocessing.Pool(1) as pool:
        return pool.apply_async(part, (x[0],)).get(100)

if __name__ == "__main__":
    GRID = dict(budget=1, rtol=0)
    qg.fit(sum, [(0, 1)], progress=True, workers=1, **GRID)
    multiprocessing.set_start_method(sys.argv[1])
    assert qg.fit(model, [(0, 1)], workers=1, **GRID).values == [1]
    with ProcessPoolExecutor(1) as executor:
        assert qg.fit(model, [(0, 1)], executor=executor, **GRID).values == [1]
"""


@pytest.mark.parametrize("method", METHODS or ["spawn"])
def test_a_model_may_have_a_pool_and_the_program_may_choose_its_start_method(tmp_path, method):
    run_script(tmp_path, OWN_POOL, method)


SOLVER = """
import dataclasses, functools, logging, os, threading
import numpy as np
import {name}_config as config

K, OPTIONS, TABLE, UNUSED = 1.0, {{"k": 1.0, "tags": {{"a", "b", "c"}}}}, np.ones(3), os.getpid()
LOCK, LOG, RANDOM = threading.Lock(), logging.getLogger("solver"), np.random.default_rng()
_mesh, _cache = None, {{}}

@dataclasses.dataclass
class Settings:
    k: float = 1.0
    shared = 1.0
    def factor(self):
        return self.k * self.shared
SETTINGS = Settings()

def helper():
    return 1.0

def model(x):
    global _mesh
    import {name}_late as late
    with LOCK:
        LOG.debug(RANDOM.random())
    _mesh = _cache[x[0]] = np.ones(2) if _mesh is None else _mesh
    return K * OPTIONS["k"] * TABLE[1] * config.K * late.K * SETTINGS.factor() * helper() * x[0]
"""


@pytest.fixture
def solver(tmp_path, monkeypatch):
    """A user's module, of which the model has run once here."""
    name = f"solver{os.urandom(4).hex()}"
    (tmp_path / f"{name}.py").write_text(SOLVER.format(name=name))
    for part in "config", "late":
        (tmp_path / f"{name}_{part}.py").write_text("K = 1.0\ndef f(x):\n    return K * x[0]")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module(name)
    module.model([0.123])
    return module


def warnings_of(model, **how):
    with warnings.catch_warnings(record=True, action="always") as caught:
        qg.fit(model, BOX, **GRID, **how)
    assert all(warning.filename == __file__ for warning in caught)
    return [str(warning.message) for warning in caught]


def test_every_kind_of_setting_that_a_worker_lacks_is_named(solver):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert warnings_of(solver.model, executor=executor) == []
        solver.K = solver.OPTIONS["k"] = solver.TABLE[1] = solver.config.K = 2.0
        solver.SETTINGS.k = solver.Settings.shared = sys.modules[f"{solver.__name__}_late"].K = 2.0
        solver.helper = lambda: 2.0
        for how in {"executor": executor}, {"timeout": 100}:
            own, config, late = warnings_of(lambda x: solver.model(x), **how)
            assert f"'{solver.__name__}'" in own and "_config'" in config and "_late'" in late
            assert "in K, OPTIONS, SETTINGS, Settings.shared, TABLE, helper." in own
    with ThreadPoolExecutor(1) as executor:
        assert warnings_of(solver.model, executor=executor) == []


def test_what_the_model_itself_changes_in_a_worker_is_no_news(solver):
    solver._mesh = None
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        for _ in range(2):
            assert warnings_of(solver.model, executor=executor) == []


def test_a_module_that_was_edited_and_reloaded_is_named(solver):
    config = solver.config
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert warnings_of(config.f, executor=executor) == []
        with open(config.__file__, "a") as file:
            file.write(" + 1")
        (message,) = warnings_of(importlib.reload(config).f, executor=executor)
    assert "_config' differs" in message


def test_an_installed_packages_setting_is_named(tmp_path, monkeypatch):
    (folder := tmp_path / "site-packages").mkdir()
    (folder / "installed_solver.py").write_text("STEPS = 1\ndef f(x):\n    return STEPS * x[0]")
    monkeypatch.syspath_prepend(folder)
    package = importlib.import_module("installed_solver")
    package.STEPS = 2
    with pytest.warns(UserWarning, match="'installed_solver' differs.*STEPS"):
        qg.fit(lambda x: package.f(x), BOX, workers=1, **GRID)


def test_both_pieces_of_advice_work(solver):
    config = solver.config
    config.K = 5.0

    def setting_it(x):
        config.K = 5.0
        return config.f(x)

    with warnings.catch_warnings(action="error", category=UserWarning):
        assert qg.fit(setting_it, BOX, workers=1, **GRID)([1.0]).item() == pytest.approx(5)
        cloudpickle.register_pickle_by_value(config)
        try:
            assert qg.fit(config.f, BOX, workers=1, **GRID)([1.0]).item() == pytest.approx(5)
        finally:
            cloudpickle.unregister_pickle_by_value(config)


@pytest.mark.parametrize("forgets", [False, True])
def test_a_large_model_goes_to_a_worker_once(forgets):
    class Weighing(Executor):
        """One worker behind a pickle. One that `forgets` is like a new process for each task."""

        def submit(self, *task):
            sizes.append(len(pickled := cloudpickle.dumps(task)))
            if forgets:
                sys.modules["quasigrid._runners.delivery"]._guests.clear()
            with ThreadPoolExecutor(1) as executor:
                return executor.submit(*cloudpickle.loads(pickled))

    sizes, table = [], np.ones(100_000)
    s = qg.fit(lambda x: table[0] * x[0], BOX, executor=Weighing(), rtol=0, budget=30)
    np.testing.assert_array_equal(s.values, s.nodes[:, 0])
    assert len(sizes) < 45 if forgets else sum(sizes) < 2 * table.nbytes
