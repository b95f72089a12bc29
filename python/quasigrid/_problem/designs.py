"""What `optimize` is asked: design variables, random inputs, an objective, limits and risks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set, Sized
from typing import Any, NamedTuple

import numpy as np

from .._base.arguments import Floats, Ints, real_array, real_number
from .._base.labels import as_dict
from .._base.stored import Json
from .inputs import Inputs
from .levels import levels_by_output
from .outputs import Outputs

#: The searches for a rare event reach a few orders of magnitude beyond it.
_LEAST_RISK = 1e-12


class Limit(NamedTuple):
    """One name's. It holds where ``signs * (row[columns] - levels)`` is nowhere positive."""

    name: str
    columns: Ints
    levels: Floats
    signs: Floats
    risk: float

    def excess(self, rows: Floats) -> Floats:
        return np.asarray(self.signs * (rows[:, self.columns] - self.levels))


class Task(NamedTuple):
    """Make ``sign * row[column]`` least."""

    column: int
    sign: int
    limits: list[Limit]
    #: The positions of the inputs that are not for the design to choose.
    random: list[int]


def joined_inputs(design: Inputs, random: Inputs) -> Inputs:
    """Those of the model: the design variables first."""
    first, names = len(design), list[str]()
    if design.named or random.named:
        names = [*design.names, *(f"x{first + k}" for k in range(len(random)))]
        names[first:] = random.names if random.named else names[first:]
    if twice := [name for name in names[first:] if name in names[:first]]:
        raise ValueError(f"{twice[0]!r} is both a design variable and a random input")
    shifted = {(first + a, first + b): value for (a, b), value in random.pairs.items()}
    pairs = design.pairs | shifted
    core = design.independent().core + random.independent().core
    ladder = design.fidelity
    if random.fidelity:
        if ladder:
            raise ValueError("only one input may be a Fidelity")
        ladder = random.fidelity._replace(position=first + random.fidelity.position)
    return Inputs(core, names, design.members + random.members, pairs, fidelity=ladder)


def checked_task(
    inputs: Inputs, random: Sequence[int], minimize: Any, maximize: Any, limits: Any, risk: Any
) -> Json:
    """As files keep it, and as far as it can be checked before a run has shown the outputs."""
    inputs = inputs.finest
    if not (chosen := [k for k in inputs.varying if k not in random]):
        raise ValueError("there is no design variable: every input that varies is random")
    for k in chosen:
        if not np.isfinite(inputs.bounds[k]).all() or any(k in pair for pair in inputs.pairs):
            raise ValueError(
                f"design variable {inputs.names[k]!r} needs a range of its own: an input that "
                "has no bounds, or is correlated, belongs in random"
            )
    if minimize is not None and maximize is not None:
        raise ValueError("give minimize or maximize, not both: put a limit on the other output")
    option, name = ("minimize", minimize) if maximize is None else ("maximize", maximize)
    if not (name is None or name is True or isinstance(name, str)):
        raise TypeError(f"{option} must be an output's name, not {name!r:.60}")
    limits = {} if limits is None else as_dict(limits)
    if not (isinstance(limits, Mapping) and all(isinstance(key, str) for key in limits)):
        raise TypeError(
            "limits must be a dict by the outputs' names, such as {'stress': (None, 250)}, not "
            f"{limits!r:.60}"
        )
    risks = _risks(risk, list(limits), has_random := any(k in inputs.varying for k in random))
    return {
        "objective": [option, name if isinstance(name, str) else None],
        "limits": {str(key): [*_sides(key, limits[key]), risks[key]] for key in limits},
        "random": list(random),
        "has_random": has_random,
    }


def task_of(goal: Json, outputs: Outputs) -> Task:
    """Or an error that says how it does not fit the outputs."""
    option, name = goal["objective"]
    if name is None and len(outputs.parts) > 1:
        raise ValueError(f"say which output to minimize or maximize: {outputs.listing()}")
    if name is not None and name not in outputs.names:
        raise ValueError(f"{option} names {name!r}, which is no output: {outputs.listing()}")
    if len(columns := outputs.columns(name)) != 1:
        raise ValueError(
            f"only one real number can be {option}d, but the model gives {outputs}: return a "
            "dict that has it under a name of its own"
        )
    limits = []
    for key, (low, high, risk) in goal["limits"].items():
        sides = []
        for sign, level in (-1, low), (1, high):
            if level is not None:
                own = levels_by_output("limits", {key: level}, outputs)[key]
                signs = np.full(own.levels.size, float(sign))
                sides.append((own.columns.ravel(), own.levels.ravel(), signs))
        own_columns, levels, signs = map(np.concatenate, zip(*sides, strict=True))
        limits.append(Limit(key, own_columns, levels, signs, risk))
    return Task(int(columns[0]), 1 if option == "minimize" else -1, limits, goal["random"])


def _sides(name: str, pair: Any) -> list[Json]:
    option = f"limits[{name!r}]"
    is_sized = isinstance(pair, Sized) and getattr(pair, "ndim", 1) > 0
    if not is_sized or isinstance(pair, str | Mapping | Set) or len(pair) != 2:
        raise TypeError(f"{option} must be (low, high), with None for no limit, not {pair!r:.60}")
    low, high = (
        real_array(option, sign * np.inf if own is None else own)
        for sign, own in zip((-1, 1), pair, strict=True)
    )
    if low.shape != high.shape and low.ndim and high.ndim:
        raise ValueError(f"the sides of {option} have the shapes {low.shape} and {high.shape}")
    if np.any(low > high):
        raise ValueError(f"{option} is reversed: it must be (low, high), but is {pair!r:.60}")
    if np.any(low == high):
        raise ValueError(f"{option} leaves no room between its sides, which no run would meet")
    sides = [None if np.isinf(side).all() else side for side in (low, high)]
    if not all(side is None or np.isfinite(side).all() for side in sides):
        raise ValueError(f"each side of {option} must be finite or None, but it is {pair!r:.60}")
    if all(side is None for side in sides):
        raise ValueError(f"{option} has neither a low nor a high side")
    return [None if side is None else side.tolist() for side in sides]


def _risks(risk: Any, names: list[str], has_random: bool) -> dict[str, float]:
    if risk is None:
        if has_random and names:
            raise ValueError(
                "with random inputs, limits need a risk: how likely each may be passed"
            )
        return dict.fromkeys(names, 0.0)
    if not has_random:
        raise ValueError("risk needs random inputs: without them, a design meets its limits or not")
    if not names:
        raise ValueError("risk needs limits: it is the probability of passing one")
    given = risk if isinstance(risk := as_dict(risk), Mapping) else dict.fromkeys(names, risk)
    if given.keys() != set(names):
        raise ValueError(f"as a dict, risk needs the names of limits, {names}, not {[*given]}")
    risks = {name: real_number("risk", given[name]) for name in names}
    for own in risks.values():
        if not _LEAST_RISK <= own <= 0.5:
            raise ValueError(f"risk must lie between {_LEAST_RISK:g} and 0.5, but is {own}")
    return risks
