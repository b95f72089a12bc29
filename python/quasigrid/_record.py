"""A study's record as JSON data and plain arrays, for pickles, files and checkpoints.

What is read may come from a damaged file. Whatever is wrong with it, the error is one of `DAMAGE`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from . import _core
from ._inputs import Inputs
from ._report import Step, per_output
from ._rules import Rule
from ._runs import FAILED, FINISHED, Runs

if TYPE_CHECKING:
    from numpy.typing import NDArray

Arrays: TypeAlias = "dict[str, NDArray[Any]]"

DAMAGE = (ValueError, TypeError, LookupError, OverflowError, RecursionError)

#: The arrays of a plan, with their types. Two stretches of a plan join by concatenation.
PLAN = {
    "is_check": "|u1",
    "entries": "<u4",
    "check_points": "<f8",
    "axis_inputs": "<u4",
    "axis_nodes": "<f8",
}
RESULTS = {
    "state": "|u1",
    "values": "<f8",
    "error_ids": "<u4",
    "error_texts": "|u1",
    "step_counts": "<u4",
    "step_errors": "<f8",
    "step_spreads": "<f8",
}

#: Parsed JSON takes many times the memory of its text, most of all for lists and objects.
MAX_JSON_BYTES = 2**25
_MAX_JSON_CONTAINERS = 2**20
#: numpy 1 allows 32 dimensions, and results add up to two to the output's.
_MAX_OUTPUT_DIMENSIONS = 30


def require(holds: Any, what: str) -> None:
    if not holds:
        raise ValueError(what)


def to_json(data: Any) -> bytes:
    import json

    return _within_limits(json.dumps(data, separators=(",", ":"), allow_nan=False).encode())


def from_json(text: bytes) -> Any:
    import json

    return json.loads(_within_limits(text).decode())


def _within_limits(text: bytes) -> bytes:
    require(
        len(text) <= MAX_JSON_BYTES and text.count(b"[") + text.count(b"{") <= _MAX_JSON_CONTAINERS,
        f"the description of the inputs and rules is past the limit of {MAX_JSON_BYTES} bytes",
    )
    return text


def describe_problem(runs: Runs) -> dict[str, Any]:
    positions = {rule: k for k, rule in enumerate(dict.fromkeys(runs.rules))}
    return {
        "inputs": runs.inputs.describe(),
        "rules": [rule._describe() for rule in positions],
        "rule_of_input": [positions[rule] for rule in runs.rules],
    }


def read_problem(header: Mapping[str, Any]) -> tuple[Inputs, tuple[Rule, ...]]:
    inputs, positions = Inputs.from_description(header["inputs"]), header["rule_of_input"]
    require(len(header["rules"]) <= len(positions) == len(inputs), "each input needs one rule")
    rules = dict(enumerate(map(Rule._from_description, header["rules"])))
    return inputs, tuple(rules[position] for position in positions)


def read_output_shape(data: Any) -> tuple[int, ...] | None:
    if data is None:
        return None
    require(
        isinstance(data, list | tuple)
        and len(data) <= _MAX_OUTPUT_DIMENSIONS
        and all(type(size) is int and size > 0 for size in data)
        and math.prod(data) <= _core.MAX_OUTPUTS,
        "the output's shape is not valid",
    )
    return tuple(data)


def plan_arrays(runs: Runs, start: int = 0, axis_sizes: Sequence[int] = ()) -> Arrays:
    """The plan from run `start` on, without the first `axis_sizes` 1-D nodes of each input."""
    axes = runs.grid.axis_nodes()
    if axis_sizes:
        axes = [nodes[size:] for nodes, size in zip(axes, axis_sizes, strict=True)]
    checks = int(np.count_nonzero(runs.is_check[:start]))
    arrays = {
        "is_check": runs.is_check[start:],
        "entries": runs.grid.entries(start - checks),
        "check_points": runs.check_points[checks:],
        "axis_inputs": np.repeat(np.arange(len(axes)), [len(nodes) for nodes in axes]),
        "axis_nodes": np.array([node for nodes in axes for node in nodes]),
    }
    return {name: arrays[name].astype(kind, copy=False) for name, kind in PLAN.items()}


def read_plan(inputs: Inputs, rules: tuple[Rule, ...], arrays: Arrays) -> Runs:
    """A record in which every run of a whole plan is queued."""
    is_check, entries, checks, owners, nodes = (arrays[name] for name in PLAN)
    require(
        is_check.ndim == 1 and len(is_check) and is_check[0] == 0 and is_check.max() <= 1,
        "the kinds of the runs are not valid",
    )
    n_checks, (low, high) = int(np.count_nonzero(is_check)), inputs.bounds.T
    require(checks.shape == (n_checks, len(inputs)), "the check points have the wrong shape")
    is_inside = np.isfinite(checks) & (checks >= low) & (checks <= high)
    require(is_inside.all(), "a check point is outside the bounds")

    require(
        owners.ndim == 1 and owners.shape == nodes.shape and owners.max() < len(inputs),
        "the 1-D nodes do not match the inputs",
    )
    sizes = np.bincount(owners, minlength=len(inputs))
    is_range = np.array([entry.is_uniform for entry in inputs.core])
    require(np.all(np.abs(nodes[is_range[owners]]) <= 1), "a 1-D node is outside its range")
    # Otherwise the missing nodes would be optimised, which can take minutes.
    require(
        entries.shape[1:] == (3,) and np.all(entries[:, 2] < sizes[entries[:, 1]]),
        "a degree has no 1-D node",
    )
    axes = np.split(nodes[np.argsort(owners, kind="stable")], sizes.cumsum()[:-1])
    cores = [rule._core for rule in rules]
    grid = _core.Grid(inputs.core, cores, [axis.tolist() for axis in axes])
    grid = grid.extended(np.require(entries, np.uint32, ["C", "A"]))
    require(len(grid) == len(is_check) - n_checks, "the grid does not match the runs")
    runs = Runs(inputs, rules, grid)
    runs.plan(grid, checks, is_check.astype(bool))
    return runs


def read_step(step: int, shape: tuple[int, ...], counts: Any, errors: Any, spreads: Any) -> Step:
    require(errors.shape == spreads.shape == (math.prod(shape),), "a step has the wrong shape")
    n_evals, n_nodes = map(int, counts)
    return Step(step, n_evals, n_nodes, per_output(errors, shape), per_output(spreads, shape))


def pack(runs: Runs) -> tuple[dict[str, Any], Arrays]:
    steps, outputs = runs.history, runs.values.shape[1]
    errors = [(run, text) for run in sorted(runs.errors) for text in runs.errors[run]]
    texts = "".join(f"{text}\0" for _, text in errors).encode()
    arrays: Arrays = {
        "state": runs.state,
        "values": runs.values,
        "error_ids": np.array([run for run, _ in errors]),
        "error_texts": np.frombuffer(texts, dtype=np.uint8),
        "step_counts": np.reshape([(s.n_evals, s.n_nodes) for s in steps], (len(steps), 2)),
        "step_errors": np.reshape([s.error_estimate for s in steps], (len(steps), outputs)),
        "step_spreads": np.reshape([s.spread for s in steps], (len(steps), outputs)),
    }
    typed = {name: arrays[name].astype(kind, copy=False) for name, kind in RESULTS.items()}
    return describe_problem(runs) | {"output_shape": runs.output_shape}, plan_arrays(runs) | typed


def unpack(header: Mapping[str, Any], arrays: Arrays) -> Runs:
    runs = read_plan(*read_problem(header), arrays)
    state, values, error_ids, texts, *steps = (arrays[name] for name in RESULTS)
    shape = read_output_shape(header["output_shape"])
    require(state.shape == (len(runs),) and state.max() <= FAILED, "a run's state is not valid")
    require(
        values.shape == (len(runs), 0 if shape is None else math.prod(shape))
        and (shape is not None) == np.any(state == FINISHED),
        "the values do not match the runs",
    )
    require(np.isfinite(values).all(), "a value is not finite")
    runs.output_shape, runs.state = shape, state.copy()
    runs.values = np.require(values, np.float64, ["C", "A", "W"])

    text = texts.tobytes().decode()
    require(error_ids.shape == (text.count("\0"),), "the reasons do not match the failures")
    reasons: dict[int, list[str]] = {}
    for run, reason in zip(error_ids.tolist(), text.split("\0"), strict=False):
        require(run < len(runs), "a failure has no run")
        reasons.setdefault(run, []).append(reason)
    runs.errors = {run: tuple(listed) for run, listed in reasons.items()}
    require_reasons(runs)

    rows = enumerate(zip(*steps, strict=True))
    runs.history = tuple(read_step(k, shape or (), *row) for k, row in rows)
    return runs


def require_reasons(runs: Runs) -> None:
    failed = runs.with_state(FAILED).tolist()
    require(all(run in runs.errors for run in failed), "a failed run has no reason")


def check_version(found: Any, known: int) -> None:
    require(type(found) is int and found > 0, "its version is not valid")
    require(
        found <= known,
        f"its format has version {found}, newer than this release's {known}: upgrade quasigrid",
    )
