import hashlib
import json
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import quasigrid as qg
from quasigrid._problem.rules import parse_rules
from support.paths import DATA

REFERENCE = json.loads((DATA / "rules.json").read_text())["rules"]
SYMMETRIC = ["clenshaw-curtis", "fejer2", "rleja-double2", "rleja-odd"]


def run(script, **environment):
    command = [sys.executable, "-c", "import quasigrid as qg\n" + script]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=100
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_names():
    assert tuple(REFERENCE) == qg.RULES


@pytest.mark.parametrize("name", qg.RULES)
def test_reference_data(name):
    rule, expected = qg.Rule(name), REFERENCE[name]
    for level, size in enumerate(expected["sizes"]):
        assert rule.size(level) == size
        np.testing.assert_allclose(
            np.sort(rule.nodes(size)), np.sort(expected["nodes"][:size]), rtol=0, atol=1e-8
        )
    constants = [rule.lebesgue_constant(level) for level in range(len(expected["lebesgue"]))]
    np.testing.assert_allclose(constants, expected["lebesgue"], rtol=1e-6)


def test_closed_forms_at_high_levels():
    extrema = np.cos(np.pi * np.arange(8192, -1, -1) / 8192)
    np.testing.assert_allclose(np.sort(qg.Rule("clenshaw-curtis").nodes(8193)), extrema, atol=1e-15)
    np.testing.assert_allclose(np.sort(qg.Rule("fejer2").nodes(8191)), extrema[1:-1], atol=1e-15)
    assert qg.Rule("fejer2").lebesgue_constant(10) == pytest.approx(2047, rel=1e-9)
    asymptote = 2 / np.pi * (np.log(2048) + np.euler_gamma + np.log(8 / np.pi))
    assert qg.Rule("clenshaw-curtis").lebesgue_constant(11) == pytest.approx(asymptote, rel=1e-6)


@pytest.mark.parametrize("name", SYMMETRIC)
def test_symmetry_is_exact(name):
    rule = qg.Rule(name)
    for level in range(13):
        nodes = np.sort(rule.nodes(rule.size(level)))
        assert np.array_equal(nodes, -nodes[::-1])
    assert not np.signbit(rule.nodes(1)[0])


@pytest.mark.parametrize(
    ("name", "count", "digest"),
    [
        ("clenshaw-curtis", 8193, "54e5b8c8c193c849"),
        ("fejer2", 8191, "94e2fc147696f546"),
        ("rleja", 10001, "662b12ac13d4b0b8"),
        ("leja", 10001, "0879fa0b4997325a"),
        ("max-lebesgue", 520, "f4d63576e5804543"),
        ("min-lebesgue", 520, "bba5306976b2eba2"),
        ("min-delta", 520, "f53992a6913b0823"),
    ],
)
def test_nodes_keep_their_bits(name, count, digest):
    """Stored runs are matched by their nodes. The costly rules are followed past their table."""
    nodes = qg.Rule(name).nodes(count).astype("<f8")
    assert hashlib.sha256(nodes.tobytes()).hexdigest()[:16] == digest


def runge_error(rule, degree):
    def runge(x):
        return 1 / (1 + 25 * x**2)

    grid, x = qg.Grid([(-1, 1)], qg.TotalDegree(degree), rule), np.linspace(-1, 1, 2001)
    return np.abs(grid.interpolate(runge(grid.nodes[:, 0]))(x) - runge(x)).max()


@pytest.mark.parametrize("name", qg.RULES)
def test_high_degrees_are_stable(name):
    assert runge_error(name, 512 if name.startswith(("min", "max")) else 2000) < 1e-12


def test_custom_nodes_from_left_to_right_are_stable():
    nodes = np.cos(np.pi * np.arange(512, -1, -1) / 512)
    assert runge_error(qg.Rule.custom(nodes, [513]), 512) < 1e-13


@pytest.mark.parametrize("strategy", ["auto", "curved"])
@pytest.mark.parametrize("name", qg.RULES)
def test_fit_with_mixed_rules(name, strategy):
    own = qg.Rule.custom(qg.Rule("fejer2").nodes(31), [2, 3, 7, 11, 15, 31])
    rules = [qg.Rule(name), own]

    def model(x):
        return np.exp(x[..., 0] + x[..., 0] * x[..., 1] / 2)

    options = {"rtol": 0, "budget": 1000, "vectorized": True, "strategy": strategy}
    surrogate = qg.fit(model, [(-1, 1)] * 2, rule=[name, own], **options)
    for rule, used in zip(rules, map(np.unique, surrogate.nodes.T), strict=True):
        np.testing.assert_allclose(used, np.sort(rule.nodes(len(used))), atol=1e-15)
    points = np.random.default_rng(0).uniform(-1, 1, (100, 2))
    np.testing.assert_allclose(surrogate(points), model(points), rtol=1e-6)


def test_threads_agree():
    script = """
from concurrent.futures import ThreadPoolExecutor
counts = list(range(1, 3000, 37))
with ThreadPoolExecutor(4) as pool:
    results = list(pool.map(qg.Rule("leja").nodes, counts))
alone = qg._core.optimize_nodes("leja", 3000)
print(all((nodes == alone[:n]).all() for n, nodes in zip(counts, results)))
"""
    assert run(script) == "True"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fork_while_another_thread_extends():
    script = """
import os, signal, threading
rule = qg.Rule("min-delta")
worker = threading.Thread(target=lambda: [rule.nodes(n) for n in range(514, 560)])
worker.start()
children = []
for _ in range(3):
    if (child := os.fork()) == 0:
        signal.alarm(60)
        os._exit(len(set(rule.nodes(520))) != 520)
    children.append(child)
worker.join()
print([os.waitpid(child, 0)[1] for child in children])
"""
    assert run(script, RAYON_NUM_THREADS="2") == "[0, 0, 0]"


@pytest.mark.skipif(sys.platform == "win32", reason="needs setitimer")
def test_ctrl_c_stops_the_optimiser():
    script = """
import signal
signal.signal(signal.SIGALRM, signal.default_int_handler)
signal.setitimer(signal.ITIMER_REAL, 0.1)
try:
    qg.Rule("min-lebesgue").nodes(1025)
except KeyboardInterrupt:
    # Had the first call run to its end, this one would return at once from the cache.
    signal.setitimer(signal.ITIMER_REAL, 0.1)
    try:
        qg.Rule("min-lebesgue").nodes(1025)
    except KeyboardInterrupt:
        print("stopped twice")
"""
    assert run(script) == "stopped twice"


def test_results_are_copies():
    rule = qg.Rule("leja")
    rule.nodes(3)[:] = 7
    assert rule.nodes(np.int32(3)).tolist() == [0, 1, -1]
    assert rule.nodes(0).shape == (0,)


@pytest.mark.parametrize("method", ["nodes", "size", "lebesgue_constant"])
@pytest.mark.parametrize(
    ("value", "error"),
    [
        (-1, ValueError),
        (10**5, ValueError),
        (10**30, ValueError),
        (2.5, TypeError),
        ("2", TypeError),
        (True, TypeError),
        (None, TypeError),
        (np.array([1, 2]), TypeError),
    ],
)
def test_bad_counts(method, value, error):
    for rule in [*map(qg.Rule, qg.RULES), qg.Rule.custom([0, 1], [1, 2])]:
        with pytest.raises(error, match=r"^(n|level) must be"):
            getattr(rule, method)(value)


def test_bad_names():
    with pytest.raises(ValueError, match=r"'Leja'.*clenshaw-curtis.*min-delta-odd"):
        qg.Rule("Leja")
    with pytest.raises(TypeError, match="must be a string"):
        qg.Rule(3)


@pytest.mark.parametrize(
    ("nodes", "sizes", "error", "message"),
    [
        ([], [], ValueError, "nodes must not be empty"),
        ([0], [], ValueError, "sizes must not be empty"),
        ([0, np.nan], [2], ValueError, "node 1 is NaN"),
        ([0, -np.inf], [2], ValueError, "node 1 is -inf"),
        ([0, 1.5], [2], ValueError, r"\[-1, 1\].*1.5"),
        ([0.0, 1, -0.0], [3], ValueError, "distinct"),
        ([0, 1e-300], [2], ValueError, "distinct"),
        ([[0, 1]], [2], ValueError, "nodes must be a flat list"),
        ([[0, 1], 1], [2], ValueError, "nodes must be a flat list"),
        ([0, 1j], [2], TypeError, "real numbers"),
        (["0", "1"], [2], TypeError, "real numbers"),
        (None, [2], TypeError, "real numbers"),
        ([0, 1], 2, ValueError, "sizes must be a flat list"),
        ([0, 1], [1.5, 2], TypeError, "integers"),
        ([0, 1], [0, 2], ValueError, "between 1 and"),
        ([0, 1], [-1, 2], ValueError, "between 1 and"),
        ([0, 1], [1, 3], ValueError, "between 1 and"),
        ([0, 1], [2, 2], ValueError, "must increase"),
        ([0, 1], [1], ValueError, "end with the number of nodes"),
        (np.linspace(-1, 1, 10_002), [10_002], ValueError, "too many nodes"),
    ],
)
def test_bad_custom_rules(nodes, sizes, error, message):
    with pytest.raises(error, match=message):
        qg.Rule.custom(nodes, sizes)


def test_equispaced_lebesgue_constants():
    def constant(n):
        return qg.Rule.custom(np.linspace(-1, 1, n), [n]).lebesgue_constant(0)

    assert constant(11) == pytest.approx(29.89995548)
    assert constant(1500) == np.inf


@st.composite
def custom_arguments(draw):
    steps = draw(st.lists(st.integers(-997, 997), min_size=1, max_size=20, unique=True))
    sizes = draw(st.sets(st.integers(1, len(steps))))
    return [step / 997 for step in steps], sorted(sizes | {len(steps)})


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(custom_arguments())
def test_custom_rules_survive_storage(arguments):
    nodes, sizes = arguments
    rule = qg.Rule.custom(nodes, sizes)
    stored = qg.Rule._from_description(json.loads(json.dumps(rule._describe())))
    for copy in (rule, stored, pickle.loads(pickle.dumps(rule))):
        assert copy == rule and hash(copy) == hash(rule) and copy.name is None
        assert copy.nodes(len(nodes)).tolist() == nodes
        assert [copy.size(level) for level in range(len(sizes))] == sizes


def test_named_rules_are_values():
    rules = [qg.Rule(name) for name in qg.RULES]
    assert len({*rules, *pickle.loads(pickle.dumps(rules))}) == 14
    for name, rule in zip(qg.RULES, rules, strict=True):
        assert rule.name == name and rule != name
        assert eval(repr(rule), {"Rule": qg.Rule}) == rule
        assert qg.Rule._from_description(rule._describe()) == rule
    assert qg.Rule.custom([0, 1], [1, 2]) != qg.Rule.custom([0, 1], [2])
    assert len(repr(qg.Rule.custom(np.linspace(-1, 1, 101), range(1, 102)))) < 100


@pytest.mark.parametrize(
    "data",
    [
        None,
        "gauss",
        ["leja"],
        {"nodes": [0]},
        {"nodes": [0], "sizes": [10**30]},
        {"nodes": [None], "sizes": [1]},
        {"nodes": {"a": 1}, "sizes": [1]},
        {"nodes": [0, 0], "sizes": [2]},
    ],
)
def test_damaged_descriptions(data):
    with pytest.raises(ValueError, match=r"rule|nodes|sizes"):
        qg.Rule._from_description(data)


def test_one_rule_per_input():
    leja, own = qg.Rule("leja"), qg.Rule.custom([0], [1])
    assert parse_rules("leja", "ab") == parse_rules(leja, "ab") == (leja, leja)
    assert parse_rules(["leja", own], "ab") == (leja, own)
    assert parse_rules(np.array(["leja", "leja"]), "ab") == (leja, leja)
    for rule, error, message in [
        ("gauss", ValueError, "unknown rule 'gauss'.*fejer2"),
        (["leja", "gauss"], ValueError, "input 'b': unknown rule 'gauss'.*fejer2"),
        (["leja", None], TypeError, "input 'b'"),
        (["leja"], ValueError, "one entry per input, 2, not 1"),
        (3, TypeError, "rule must be a name"),
    ]:
        with pytest.raises(error, match=message):
            parse_rules(rule, "ab")
