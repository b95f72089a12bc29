"""When a fit ends, how many check points it needs to know that, and what it says then."""

from __future__ import annotations

import numpy as np

from . import _core
from ._options import Options
from ._report import Verdict
from ._runs import Runs
from ._snapshot import Snapshot

#: With fewer check points than this, no fit is called converged.
_MIN_CHECKS = 6


def meets_tolerance(snapshot: Snapshot, options: Options, slack: float = 1) -> bool:
    assessment = snapshot.assessment
    return options.has_tolerance and bool(np.all(assessment.error / slack <= assessment.allowed))


def checks_to_steer(nodes: int, options: Options) -> int:
    """A few check points go with the nodes, to show errors that the surpluses hide."""
    return min(4 + nodes // 100, 20, options.budget // 10) if options.has_tolerance else 0


def checks_to_confirm(nodes: int) -> int:
    """More are run once the tolerance seems met."""
    return min(10 + nodes // 20, 60)


def judge(runs: Runs, snapshot: Snapshot, options: Options, *, can_go_on: bool) -> Verdict | None:
    """Why the fit ends here, or None if it should go on."""
    nodes = len(snapshot.values)
    if meets_tolerance(snapshot, options):
        if snapshot.n_checks >= (checks_to_confirm(nodes) if can_go_on else _MIN_CHECKS):
            return Verdict("converged", "The estimated error is within the tolerance.")
        if can_go_on:
            return None
        advice = "Too few runs were left to check the error: refine with a larger budget."
        return Verdict("budget", f"The budget of {options.budget} runs is used up. {advice}")
    if can_go_on and not options.has_tolerance:
        return None

    noise, rough, capped = snapshot.assessment.symptoms(options.max_degree)
    miss = _describe_miss(snapshot, options)
    if capped or _core.is_full(runs.grid, options.max_degree):
        where = f" of {_name_inputs(runs, capped)}" if capped else ""
        advice = "Raise max_degree."
        reached = runs.grid.max_degrees
        if all(reached[k] < options.max_degree[k] for k in capped or range(len(reached))):
            advice = (
                "It is the limit of the rule or the distribution. The model may be non-smooth, or "
                "vary too much in a distribution's tails: narrow or truncate the input."
            )
        return Verdict("exhausted", f"The limit on the degree{where} is reached.{miss} {advice}")
    if noise is not None:
        return Verdict(
            "stalled",
            f"The error has stalled at a floor of about {noise:.0e} of the output's spread: the "
            f"model has noise or rounding errors, or is non-smooth, at that scale.{miss} Solve "
            "the model more accurately, or loosen rtol or atol. If it has a fine ripple instead, "
            "refine with rtol=0, atol=0, which never stalls.",
        )
    if can_go_on:
        return None
    spent = f"The budget of {options.budget} runs is used up"
    if len(runs) < options.budget:
        spent += ", but for too few to complete a level of the rule"
    advice = "To go on, refine with a larger budget."
    if rough:
        advice = (
            f"The model looks non-smooth in {_name_inputs(runs, rough)}: it has a kink, a jump or "
            "a feature too sharp for the degrees reached. Split or narrow the range there, or "
            "transform the input; more runs will help only slowly."
        )
    elif _falls_slowly(runs, snapshot):
        advice += (
            " The error falls slowly, though: the model is non-smooth, or has too many "
            "interacting inputs for so few runs."
        )
    return Verdict("budget", f"{spent}.{miss} {advice}")


def _falls_slowly(runs: Runs, snapshot: Snapshot) -> bool:
    """Whether an output's error is still large, and has fallen less than the runs have risen."""
    earlier = [step for step in runs.history if 30 <= step.n_evals <= snapshot.n_evals / 4]
    if not earlier:
        return False
    error, before = snapshot.assessment.error, np.ravel(earlier[-1].error_estimate)
    return bool(np.any((error > before / 4) & (error > 1e-3 * snapshot.assessment.spread)))


def _describe_miss(snapshot: Snapshot, options: Options) -> str:
    error, allowed = snapshot.assessment.error, snapshot.assessment.allowed
    if np.isinf(error).any():
        return " The error cannot be estimated, since an input was never varied."
    if not options.has_tolerance:
        return ""
    with np.errstate(all="ignore"):
        worst = int(np.argmax(np.where(error > allowed, error / allowed, 0)))
    position = ", ".join(str(i) for i in np.unravel_index(worst, snapshot.output_shape or 1))
    of = f" of output [{position}]" if len(error) > 1 else ""
    return f" The estimated error{of} is {error[worst]:.2g}, where {allowed[worst]:.2g} is allowed."


def _name_inputs(runs: Runs, positions: list[int]) -> str:
    names = ", ".join(repr(runs.inputs.names[k]) for k in positions[:3])
    return f"input {names}" if len(positions) == 1 else f"inputs {names}"
