"""What `learn` says of a model that is not smooth: the breaks that it found, or what it saw."""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._approximation.approximation import Approximation
from ..._problem.inputs import Inputs
from ..._record.record import FINISHED, Record
from ..diagnoses import Unresolved

#: With fewer runs, or fewer per input, any model's error may fall slowly.
_LEAST_RUNS, _LEAST_PER_INPUT = 100, 20
#: The error is compared with those of at least this many times fewer runs, and at least so many.
_SPAN, _FIRST_RUNS = 2, 30
#: Under this share of the spread, an error is not worth a diagnosis.
_LEAST_ERROR = 1e-2
#: The share of the runs that count as predicted worst.
_WORST = 0.05
#: They mark out an input if they span less than this share of the runs along it.
_NARROW = 0.4
_LISTED = 8


def unresolved(record: Record, learning: _core.Learning) -> Unresolved | None:
    """Whether the worst output's error falls more slowly than the runs rise, and where it lies."""
    finished = record.with_state(FINISHED)
    runs, spread = len(finished), learning.spread
    earlier = [step for step in record.history if _FIRST_RUNS <= step.n_nodes <= runs / _SPAN]
    if runs < max(_LEAST_RUNS, _LEAST_PER_INPUT * len(record.inputs)) or not earlier:
        return None
    shares = np.divide(learning.error, spread, out=np.zeros_like(spread), where=spread > 0)
    column = int(shares.argmax())
    # The estimates scatter widely while cuts come and go.
    before = min(step._error[column] * step.n_nodes for step in earlier)
    if (
        shares[column] < _LEAST_ERROR
        or learning.error[column] * runs <= before
        or learning.noise[column]
        or learning.is_narrowing
        or learning.is_grid
    ):
        return None
    misses = np.abs(record.values[finished, column] - learning.left_out()[:, column])
    points = record.points(finished)
    worst = points[np.argsort(-misses, kind="stable")[: round(_WORST * runs)]]
    low, high = np.quantile(worst, [0.1, 0.9], axis=0)
    shares = np.mean((points >= low) & (points <= high), axis=0)
    narrow = [int(k) for k in np.argsort(shares, kind="stable")[:3] if shares[k] < _NARROW]
    return Unresolved([(k, float(low[k]), float(high[k])) for k in narrow], len(spread) > 1)


def explain_unresolved(cause: Unresolved, inputs: Inputs) -> list[str]:
    spans = [f"{inputs.names[k]!r} is between {a:.4g} and {b:.4g}" for k, a, b in cause.spans]
    return [
        "The error falls more slowly than the runs rise, as it does at a curved jump, a thin "
        "layer, a narrow peak or several oblique kinks.",
        f"Most of the runs that are predicted worst lie where {' and '.join(spans)}."
        if spans
        else "",
        "A larger budget helps slowly. If the model makes its output from smooth quantities, "
        "return those, and combine them with the surrogate's map. Or choose inputs in which the "
        "feature lies at one value of one input, or narrow the ranges.",
        "Smooth parts and curved jumps are sought only in a model with one output: try the rough "
        "one alone."
        if cause.has_other_outputs
        else "",
    ]


def state_breaks(approximation: Approximation, wrong_side: tuple[float, float] | None) -> str:
    """Sentences on its parts and breaks, in the user's units.

    `wrong_side` is the share of the inputs that a curved jump leaves in doubt, and the error at
    the others.
    """
    core, sentences = approximation.core, []
    if core.pick == "switch":
        sentences.append(
            "The output is taken to jump between two smooth parts, along an oblique surface."
        )
    elif core.pick:
        count = {2: "two", 3: "three"}[core.polynomial.surpluses().shape[1]]
        sentences.append(
            f"The output is taken as the {core.pick} of {count} smooth parts, with kinks where "
            "they meet."
        )
    if wrong_side is not None:
        sentences.append(
            f"A share of about {wrong_side[0]:.1g} of all points may be on its wrong side, where "
            "the error is the whole jump. The estimate counts that by its root mean square; "
            f"elsewhere the estimated error is {wrong_side[1]:.2g}. If the model knows the "
            "quantity whose sign decides, return it and both sides, and combine them with the "
            "surrogate's map."
        )
    breaks = [each for each in core.breaks if each[1] != "steep"]
    found = [_state_break(approximation.inputs, *each) for each in breaks[:_LISTED]]
    if len(breaks) > _LISTED:
        found.append(f"{len(breaks) - _LISTED} more in report.breaks")
    if found:
        sentences.append(f"Breaks: {'; '.join(found)}.")
    if any(low < high for _, _, low, high in breaks):
        sentences.append(
            "Between the two values that enclose a jump, the surrogate may be on its wrong side: "
            "the tolerance holds outside them, and the estimate counts that gap by its root mean "
            "square. If you know the place, give it in breaks."
        )
    return " ".join(sentences)


def _state_break(inputs: Inputs, position: int, kind: str, low: float, high: float) -> str:
    name = inputs.names[position]
    if low < high:
        digits = int(np.clip(np.log10(max(abs(low), abs(high)) / (high - low)) + 3, 4, 17))
        return f"a jump in {name!r} between {low:.{digits}g} and {high:.{digits}g}"
    what = "singular end" if kind == "end" else kind
    return f"a {what} at {name!r} = {_rounded(inputs, position, low):.6g}"


def _rounded(inputs: Inputs, position: int, place: float) -> float:
    """A place without the digits that are negligible beside its input's range."""
    low, high = inputs.core[position].quantiles([0.1, 0.9])
    return place if abs(place) > 1e-6 * (high - low) or low > 0 or high < 0 else 0.0
