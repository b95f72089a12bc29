"""The option ``goal``: what `calibrate` and `optimize` were asked, as files keep it."""

from __future__ import annotations

from typing import Any

from .._base.arguments import real_number
from .._base.stored import Json, require
from .designs import checked_task, task_of
from .inputs import Inputs
from .measurements import checked_measurements, series_of
from .outputs import Outputs

#: The default `rtol` of a calibration, and of an optimisation.
SHIFT, GAP = 0.15, 0.002


def calibration_goal(observed: Any, noise: Any) -> Json:
    return {"kind": "calibrate", "measured": checked_measurements(observed, noise)}


def design_goal(
    inputs: Inputs,
    random: list[int],
    *,
    minimize: Any = None,
    maximize: Any = None,
    limits: Any = None,
    risk: Any = None,
) -> Json:
    return {"kind": "optimize", **checked_task(inputs, random, minimize, maximize, limits, risk)}


def options_for_goal(goal: Json, given: dict[str, Any]) -> dict[str, Any]:
    """The `given` options of `learn`, and the defaults that a goal changes."""
    for name in sorted(given.keys() & {"threshold", "atol"}):
        raise TypeError(f"{name} is an option of learn, which {goal['kind']} has no use for")
    rtol = real_number("rtol", given.get("rtol", SHIFT if goal["kind"] == "calibrate" else GAP))
    # Most runs lie close together, and beside them a far one would look like a blunder or a break.
    return {"outliers": False, "breaks": False} | given | {"rtol": rtol, "goal": goal}


def checked_goal(goal: Any, inputs: Inputs) -> Json:
    """Only those two functions make one, so anything else is a damaged file."""
    require(
        goal is None or (isinstance(goal, dict) and goal.get("kind") in ("calibrate", "optimize")),
        "the goal is not one that calibrate or optimize has set",
    )
    return goal


def check_goal(goal: Json, outputs: Outputs) -> None:
    """Refuse names and shapes that do not fit the outputs."""
    if goal and goal["kind"] == "calibrate":
        series_of(goal["measured"], outputs)
    elif goal:
        task_of(goal, outputs)
