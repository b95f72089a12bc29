"""Evaluation under threads, forks, signals and each instruction set."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import quasigrid as qg

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, timers and /proc")

PRELUDE = """
import os, signal, threading, time, numpy as np, quasigrid as qg
grid = qg.Grid([(-1, 1)] * 6, qg.TotalDegree(8))
s = grid.interpolate(grid.nodes.sum(1) ** 8)
x = np.random.default_rng(0).uniform(-1, 1, (20_000, 6))
qg.set_num_threads(2)
"""


def run(script, **environment):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(autouse=True)
def restore_threads():
    before = qg.get_num_threads()
    yield
    qg.set_num_threads(before)


def wavy(outputs):
    grid = qg.Grid([(-1, 1)] * 6, qg.TotalDegree(8))
    return grid.interpolate(np.cos(grid.nodes.sum(1)[:, None] + np.arange(outputs)))


def points(n):
    return np.random.default_rng(0).uniform(-1, 1, (n, 6))


@pytest.mark.parametrize(("outputs", "n"), [(1, 20_001), (40, 1_003)])
def test_results_are_the_same_bits_for_any_thread_count(outputs, n):
    s, x = wavy(outputs), points(n)
    results = []
    for threads in (1, 2, 3, 7):
        qg.set_num_threads(threads)
        assert qg.get_num_threads() == qg.build_info()["threads"] == threads
        results.append(s(x).tobytes() + s.gradient(x).tobytes())
    assert len(set(results)) == 1
    assert np.array_equal(s(x)[::50], [s(point) for point in x[::50]])


@pytest.mark.parametrize("threads", [1, 4])
def test_threads_report_the_first_bad_point(threads):
    qg.set_num_threads(threads)
    x = points(50_000)
    x[31_000:, 4] = 2
    with pytest.raises(ValueError, match=r"input 'x4': 2\.0 at point 31000 "):
        wavy(1)(x)


@pytest.mark.parametrize("count", [0, -1, 1025, 10**30, 1.5, "2", None, True])
def test_bad_thread_counts_are_refused(count):
    with pytest.raises((TypeError, ValueError), match="number of threads"):
        qg.set_num_threads(count)


def test_eight_threads_share_a_fresh_surrogate():
    qg.set_num_threads(2)
    s, x = wavy(2), points(10_000)
    sizes = [1, 16, 300, 10_000] * 10
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda n: s(x[:n]), sizes))
    expected = wavy(2)(x)
    assert all(np.array_equal(result, expected[: len(result)]) for result in results)


@pytest.mark.parametrize("name", qg.build_info()["simd_available"])
def test_each_instruction_set_can_be_forced(name):
    script = """
    assert np.allclose(s(x), x.sum(1) ** 8, rtol=0, atol=1e-6)
    assert np.allclose(s.gradient(x), 8 * x.sum(1)[:, None] ** 7, rtol=0, atol=1e-5)
    print(qg.build_info()["simd"])
    """
    assert run(script, QUASIGRID_SIMD=name).stdout.strip() == name


@pytest.mark.parametrize(("name", "warns"), [("AVX512", False), ("", False), ("mmx", True)])
def test_other_instruction_sets_give_the_widest(name, warns):
    done = run("print(qg.build_info()['simd'])", QUASIGRID_SIMD=name)
    assert done.stdout.strip() == qg.build_info()["simd_available"][-1]
    assert ("QUASIGRID_SIMD='mmx' is ignored" in done.stderr) == warns


@linux
def test_a_child_evaluates_though_forked_in_the_middle_of_a_call():
    run("""
    expected, busy = s(x), True
    def keep_evaluating():
        while busy:
            s(x)
    threading.Thread(target=keep_evaluating, daemon=True).start()
    for _ in range(10):
        if (child := os.fork()) == 0:
            signal.alarm(30)
            os._exit(0 if np.array_equal(s(x), expected) else 1)
        assert os.waitpid(child, 0)[1] == 0
    busy = False
    """)


@linux
@pytest.mark.parametrize("threads", [1, 2])
def test_a_signal_stops_a_long_call_and_its_handler_may_evaluate(threads):
    run(f"""
    qg.set_num_threads({threads})
    grid = qg.Grid([(-1, 1)] * 8, qg.TotalDegree(12))
    large = grid.interpolate(grid.nodes[:, 0])
    expected = s(x)
    def handler(*_):
        assert np.array_equal(s(x), expected)
        raise KeyboardInterrupt
    signal.signal(signal.SIGALRM, handler)
    endless = np.broadcast_to(0.5, (20_000_000, 8))
    for function in (large, large.gradient):
        start = time.process_time()
        signal.setitimer(signal.ITIMER_REAL, 0.1)
        try:
            function(endless)
        except KeyboardInterrupt:
            assert time.process_time() - start < 2  # The whole call takes a minute.
        else:
            raise AssertionError("not interrupted")
    assert abs(large(endless[0]) - 0.5) < 1e-12
    """)


@linux
def test_small_calls_start_no_thread_and_keep_no_memory():
    run("""
    def resident():
        return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    grid = qg.Grid([(-1, 1)] * 6, qg.TotalDegree(2))
    small, point, few = grid.interpolate(grid.nodes[:, 0]), x[0], x[:16]
    threads, before = len(os.listdir("/proc/self/task")), resident()
    for _ in range(100_000):
        for _ in range(7):
            small(point)
        small(few), small.value_and_gradient(point), small([0] * 6)
    assert resident() - before < 1_000_000
    assert len(os.listdir("/proc/self/task")) == threads
    """)
