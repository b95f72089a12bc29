"""A study's record as JSON data and plain arrays, for pickles, files and checkpoints.

What is read may come from a damaged file. Whatever is wrong with it, the error is one of
`stored.DAMAGE`.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import _core
from .._base.arguments import Bytes, Floats
from .._base.stored import Arrays, Header, Json, from_json, require, to_json, typed
from .._problem.grids import GRID, grid_arrays, read_grid
from .._problem.inputs import Inputs
from .._problem.outputs import Outputs
from .._problem.results import Results
from .._problem.rules import Rule
from .record import CHECK, CHOSEN, FAILED, FINISHED, GIVEN, NODE, SCREENING, Batch, Record

#: The arrays of a plan, with their types. Two stretches of a plan join by concatenation.
PLAN = {"roles": "|u1", "points": "<f8"} | GRID
#: Format 1 told only nodes from other runs.
PLAN_1 = {"is_check": "|u1", "check_points": "<f8"} | GRID
RESULTS = {
    "state": "|u1",
    "values": "<f8",
    "error_ids": "<u4",
    "error_texts": "|u1",
    "step_counts": "<u4",
    "step_errors": "<f8",
    "step_spreads": "<f8",
}
MEMO, MEMO_2 = {"memo": "|u1"}, {"memo": "<f8"}


def describe_problem(record: Record) -> Header:
    positions = {rule: k for k, rule in enumerate(dict.fromkeys(record.rules))}
    return {
        "inputs": record.inputs.describe(),
        "rules": [rule._describe() for rule in positions],
        "rule_of_input": [positions[rule] for rule in record.rules],
    }


def read_problem(header: Header) -> tuple[Inputs, tuple[Rule, ...]]:
    inputs, positions = Inputs.from_description(header["inputs"]), header["rule_of_input"]
    require(len(header["rules"]) <= len(positions) == len(inputs), "each input needs one rule")
    rules = dict(enumerate(map(Rule._from_description, header["rules"])))
    return inputs, tuple(rules[position] for position in positions)


def read_outputs(data: Json) -> Outputs | None:
    return None if data is None else Outputs.from_description(data)


def plan_arrays(record: Record, start: int = 0, axis_sizes: Sequence[int] = ()) -> Arrays:
    """The plan from run `start` on, without the first `axis_sizes` 1-D nodes of each input."""
    batch = record.since(start)
    nodes_before = int(np.count_nonzero(record.roles[:start] == NODE))
    arrays: Arrays = {"roles": batch.roles, "points": batch.points}
    return typed(arrays | grid_arrays(batch.grid, nodes_before, axis_sizes), PLAN)


def read_plan(inputs: Inputs, rules: tuple[Rule, ...], arrays: Arrays) -> Record:
    """A record in which every run of a whole plan is queued. The plan may be of format 1."""
    has_roles = "roles" in arrays
    roles, points, *_ = (arrays[name] for name in (PLAN if has_roles else PLAN_1))
    require(_are_valid(roles), "the roles of the runs are not valid")
    n_nodes, (low, high) = int(np.count_nonzero(roles == NODE)), inputs.bounds.T
    require(points.shape == (len(roles) - n_nodes, len(inputs)), "the points have the wrong shape")
    is_inside = np.isfinite(points) & (points >= low) & (points <= high)
    require(is_inside.all(), "a point is outside the bounds")
    grid = read_grid(inputs.core, rules, arrays)
    require(len(grid) == max(n_nodes, 1), "the grid does not match the runs")
    memo = arrays["memo"].tobytes() if "memo" in arrays else b""
    record = Record(inputs, rules, grid)
    record.plan(
        Batch(roles if has_roles else _recover_roles(roles, points, grid), grid, points, memo)
    )
    return record


def _are_valid(roles: Bytes) -> bool:
    """Those of a grid, which starts with a node; or given runs and then chosen ones."""
    if roles.ndim != 1 or len(roles) == 0:
        return False
    if roles[0] == NODE:
        return bool(roles.max() <= SCREENING)
    given = np.count_nonzero(roles == GIVEN)
    return bool(np.all(roles[given:] == CHOSEN))


def _recover_roles(is_check: Bytes, points: Floats, grid: _core.Grid) -> Bytes:
    """Format 1 kept screening runs among the check points. Each of their coordinates is that of
    the first check point or of the first node."""
    centre = grid.nodes(np.zeros(1, dtype=np.uintp))
    is_screening = np.all((points == points[:1]) | (points == centre), axis=1)
    is_screening[:1] = False
    roles = is_check.copy()
    roles[is_check != NODE] = np.where(is_screening, SCREENING, CHECK)
    return roles


def pack(record: Record) -> tuple[Header, Arrays]:
    steps, values = record.history, record.rows
    outputs = record.outputs.size if record.outputs else 0
    errors = [(run, text) for run in sorted(record.errors) for text in record.errors[run]]
    texts = "".join(f"{text}\0" for _, text in errors).encode()
    arrays: Arrays = {
        "memo": np.frombuffer(record.memo, dtype=np.uint8),
        "state": record.state,
        "values": values,
        "error_ids": np.array([run for run, _ in errors]),
        "error_texts": np.frombuffer(texts, dtype=np.uint8),
        "step_counts": np.reshape([(s.n_evals, s.n_nodes) for s in steps], (len(steps), 2)),
        "step_errors": np.reshape([s._error for s in steps], (len(steps), outputs)),
        "step_spreads": np.reshape([s._spread for s in steps], (len(steps), outputs)),
    }
    header = describe_problem(record) | {
        "output_shape": record.outputs and record.outputs.describe()
    }
    return header, plan_arrays(record) | typed(arrays, RESULTS | MEMO)


def unpack(header: Header, arrays: Arrays) -> Record:
    record = read_plan(*read_problem(header), arrays)
    state, values, error_ids, texts, *steps = (arrays[name] for name in RESULTS)
    outputs = read_outputs(header["output_shape"])
    require(state.shape == (len(record),) and state.max() <= FAILED, "a run's state is not valid")
    require(
        values.shape == (len(record), 0 if outputs is None else outputs.width)
        and (outputs is None or outputs.slopes in (0, len(record.inputs)))
        and (outputs is not None) == np.any(state == FINISHED),
        "the values do not match the runs",
    )
    # A given run may lack some outputs.
    is_sound = (
        np.isfinite(values[record.n_given :, : outputs.size if outputs else 0]).all()
        and not np.isinf(values).any()
    )
    require(is_sound, "a value is not finite")
    record.set_results(state.copy(), np.require(values, np.float64, ["C", "A", "W"]), outputs)

    text = texts.tobytes().decode()
    require(error_ids.shape == (text.count("\0"),), "the reasons do not match the failures")
    reasons: dict[int, list[str]] = {}
    for run, reason in zip(error_ids.tolist(), text.split("\0"), strict=False):
        require(run < len(record), "a failure has no run")
        reasons.setdefault(run, []).append(reason)
    for run, listed in reasons.items():
        record.set_errors(run, listed)
    require_reasons(record)

    for (n_evals, n_nodes), error, spread in zip(*steps, strict=True):
        record.add_step(int(n_evals), int(n_nodes), error, spread)
    return record


def pack_aside(record: Record, run: int) -> bytes:
    """A run's result that is set aside: JSON, a zero byte, and the numbers."""
    outputs, rows = record.aside[run]
    header = to_json({"id": run, "output_shape": outputs.describe()})
    return header + b"\0" + rows.astype("<f8").tobytes()


def unpack_aside(record: Record, data: bytes) -> None:
    require(isinstance(data, bytes), "a result that is set aside is not valid")
    text, _, numbers = data.partition(b"\0")
    header, rows = from_json(text), np.frombuffer(numbers, dtype="<f8")[None]
    run, outputs = header["id"], Outputs.from_description(header["output_shape"])
    require(
        type(run) is int
        and 0 <= run < len(record)
        and record.outputs is not None
        and rows.size == outputs.width
        and np.isfinite(rows[:, : outputs.size]).all(),
        "a result that is set aside is not valid",
    )
    record.set_aside(np.array([run]), Results(outputs, rows))


def require_reasons(record: Record) -> None:
    require(np.all(record.state[: record.n_given] == FINISHED), "a given run has no result")
    failed = record.with_state(FAILED).tolist()
    require(all(run in record.errors for run in failed), "a failed run has no reason")
