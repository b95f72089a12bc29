"""Requests past the limits, and requests too large for memory, under a cap of 2 GB."""

import os
import re
import subprocess
import sys

import pytest

import quasigrid as qg
from quasigrid import _core
from support.paths import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork and a cap on memory")

# Runs each line of its input in a child, so that an abort fails one test only.
SERVER = """
import os, resource, signal, sys, time, numpy as np, quasigrid as qg
resource.setrlimit(resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
box = lambda d: [(0, 1)] * d
zeros = lambda *shape: np.broadcast_to(0.0, shape)
spread = lambda n: np.random.default_rng(0).random((n, 2))

def surrogate(d, level, *out):
    grid = qg.Grid(box(d), qg.TotalDegree(level))
    return grid.interpolate(np.random.default_rng(0).random((len(grid), *out)))

def leave(megabytes):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + int(megabytes * 2**20), 2 * 2**30))

def squeeze(call):
    "Leaves the call more and more memory, until it succeeds."
    for megabytes in np.geomspace(1, 1000, 25):
        if os.fork() == 0:
            leave(megabytes)
            try:
                call()
                os._exit(0)
            except BaseException as error:
                os._exit(1 if isinstance(error, MemoryError) else 2)
        if (code := os.waitstatus_to_exitcode(os.wait()[1])) != 1:
            break
    assert code == 0, f"exit code {code} with {megabytes:.1f} MB left"

for line in sys.stdin:
    if os.fork() == 0:
        signal.setitimer(signal.ITIMER_PROF, 20)
        try:
            exec(line)
            outcome = "done"
        except BaseException as error:
            kind = "MemoryError" if isinstance(error, MemoryError) else type(error).__name__
            outcome = f"{kind}: {error}".splitlines()[0]
        print(f"{outcome} ({time.process_time():.2f} s)", flush=True)
        os._exit(0)
    if code := os.waitstatus_to_exitcode(os.wait()[1]):
        print("exit code", code, flush=True)
"""


@pytest.fixture(scope="module")
def run():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "RAYON_NUM_THREADS": "2"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", SERVER], env=environment, **pipes) as server:

        def run(code):
            print(code, file=server.stdin, flush=True)
            outcome = server.stdout.readline().strip()
            print(code, "->", outcome)  # With the CPU time, for `pytest -s`.
            return outcome

        yield run


PAST_A_LIMIT = {
    "qg.Grid(box(100), qg.TotalDegree(50))": "10000000 nodes",
    "qg.Grid(box(50_000), qg.TotalDegree(2))": "10000000 nodes",
    "qg.Grid(box(50_000), qg.TotalDegree(9000))": "10000000 nodes",
    "qg.Grid(box(64), qg.TensorProduct(1))": "10000000 nodes",
    "qg.Grid(box(30), qg.HyperbolicCross(5000), 'clenshaw-curtis')": "10000000 nodes",
    "qg.Grid(box(40), qg.Curved(1, [1] * 40, [-5] * 40))": "10000000 nodes",
    "qg.Grid(box(3), [[5000, 5000, 5000]])": "too many nodes",
    "qg.Grid(box(1000), np.ones((1, 1000), int))": "too many nodes",
    "qg.Grid(box(2), qg.TotalDegree(1, [1, 1e-300]))": "degree above 10000",
    "qg.Grid(box(2), qg.Smolyak(1e300))": "degree above 10000",
    "qg.Grid(box(2), qg.Curved(1, [1e-9, 1], [-1, 0]))": "degree above 10000",
    "qg.Grid(box(1), [10_001])": "degree above 10000",
    "qg.Grid(box(1), [1025], 'min-lebesgue')": "degree above 1024",
    "qg.Grid([qg.Normal(0, 1)], [201])": "degree above 200",
    "qg.Rule('leja').nodes(10**12)": "10001",
    "qg.Rule('clenshaw-curtis').lebesgue_constant(64)": "13",
    "qg.Rule.custom(np.linspace(-1, 1, 10_002), [10_002])": "10001",
    "qg.fit(sum, box(50_001))": "too many inputs",
    "qg.fit(sum, iter(lambda: (0, 1), None))": "too many inputs",
    "qg.fit(sum, zeros(10**12, 2))": "too many inputs",
    "qg.fit(sum, box(100), initial=qg.TotalDegree(50))": "10000000 nodes",
    "qg.fit(lambda x: zeros(10**7 + 1), box(1))": "too many outputs",
    "qg.fit(lambda x: zeros(10**7), box(200))": "too many values",
    "qg.learn(sum, box(2), data=(spread(200), zeros(200, 10**7)))": "too many values",
    "qg.learn(lambda x: zeros(10**7), box(200), budget=1000)": "too many values",
    "qg.regress(spread(2000), zeros(2000, 10**6), box(2))": "too many values",
    "qg.regress(spread(2000), [zeros(10**6)] * 2000)": "too many values",
    "qg.regress(spread(2000), dict.fromkeys('abcd', zeros(2000, 250_000)))": "too many values",
    "qg.regress(spread(2000), [{'a': zeros(10**6)}] * 2000, box(2))": "too many values",
    "qg.Grid(box(1), [1999]).interpolate(zeros(2000, 10**6))": "too many values",
    "(study := qg.Study(box(200))).tell(study.ask(200)[0], zeros(200, 10**7))": "too many values",
    "surrogate(2, 2).validate(data=(spread(2000), zeros(2000, 10**6)))": "too many values",
    "qg.Grid(box(1), [0]).interpolate(zeros(1, 10**7 + 1))": "too many outputs",
    "surrogate(2, 2).sample(10**9 + 1)": "too many sampled values",
    "surrogate(2, 2).quantile(0.5, n=10**18)": "too many sampled values",
    "surrogate(2, 2).validate(sum, 10**18)": "too many points",
    "surrogate(1, 1, 40_000).cov()": "too many covariances",
    "surrogate(40_000, 0).sobol().second": "too many Sobol indices",
    "qg.set_num_threads(1025)": "1024",
}


@pytest.mark.parametrize("code", PAST_A_LIMIT)
def test_a_request_past_a_limit_is_refused(run, code):
    assert re.match(f"(ValueError|ModelShapeError): .*{PAST_A_LIMIT[code]}", run(code))


@pytest.mark.parametrize(
    "code",
    [
        "leave(500); qg.Grid(box(23), qg.TensorProduct(1))",
        "qg.Grid(box(50_000), qg.TotalDegree(1)).nodes",
        "qg.Grid(box(50_000), qg.TotalDegree(1)).degrees",
        "qg.Grid(box(1), [99]).interpolate(zeros(100, 10**7))",
        "qg.fit(lambda x: zeros(10**7), box(50))",
        "qg.Study(box(50_000), budget=10**6).ask()",
        "surrogate(2, 2).sample(10**9)",
        "surrogate(2, 2)(zeros(10**10, 2))",
        "surrogate(1000, 0, 1000).gradient(zeros(1000, 1000))",
        "surrogate(1, 1, 30_000).cov()",
        "surrogate(30_000, 0).sobol().second",
    ],
)
def test_a_request_too_large_for_memory_raises(run, code):
    assert run(code).startswith("MemoryError")


STRATEGIES = ["auto", "curved"]
SHAPES = {"nodes": "8, 9", "inputs": "200, 2", "outputs": "2, 2, 200_000"}
CALLS = [
    "qg.Grid(s.bounds, qg.TotalDegree(int(s.degrees.max()))).weights",
    "s.gradient(zeros(20, d)), s(zeros(20, d))",
    "s.sobol().second, s.decay, s.report",
    "pickle.loads(pickle.dumps(s))",
]


@pytest.mark.parametrize("shape", SHAPES)
def test_running_out_of_memory_midway_raises(run, shape):
    calls = [f"lambda: ({call})" for call in CALLS]
    options = "budget=len(s.values) + 5, rtol=0, strategy="
    calls += [f"lambda: s.refine(lambda x: s.values[0], {options}{how!r})" for how in STRATEGIES]
    setup = f"import pickle; s = surrogate({SHAPES[shape]}); d = len(s.names)"
    assert run(f"{setup}; [squeeze(call) for call in ({', '.join(calls)})]").startswith("done")


def test_scratch_space_for_the_most_inputs_is_checked_too(run):
    calls = "lambda: s.decay, lambda: s.sample(1), lambda: s(zeros(2, 50_000)), s.sobol"
    assert run(f"s = surrogate(50_000, 1); [squeeze(call) for call in ({calls})]").startswith(
        "done"
    )


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_huge_budget_costs_nothing(run, strategy):
    fit = f"qg.fit(lambda x: np.exp(x.sum()), box(3), strategy={strategy!r}, budget=budget)"
    same = "assert s.report.history == t.report.history and s.report.status == 'converged'"
    code = f"budget = 5000; s = {fit}; leave(64); budget = 10**30; t = {fit}; {same}"
    assert run(code).startswith("done")


def test_the_page_states_the_limits_in_force():
    page = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    for row, limit in {
        "Inputs": _core.MAX_INPUTS,
        "Nodes": _core.MAX_NODES,
        "Outputs": _core.MAX_OUTPUTS,
        "Runs × outputs": _core.MAX_VALUES,
        "Failed runs that are filled in": _core.MAX_FILLED,
        "Degree in one input": qg.Rule("leja")._core.max_nodes - 1,
    }.items():
        assert f"| {row} | {limit:,} |" in page
