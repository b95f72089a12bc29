"""Why a method ended, and what to try next."""

from __future__ import annotations

from ..._base import remedies
from ..._base.messages import Message, Part
from ..._problem.inputs import Inputs
from ..._problem.options import Options
from ..._record.record import Record
from ..._record.report import Status
from ..diagnoses import (
    Chance,
    Chances,
    DegreeLimit,
    DivergingTails,
    Ending,
    EveryPoint,
    FixedGrid,
    Gap,
    GivenRuns,
    Miss,
    NeverVaried,
    Noise,
    NoisyRuns,
    RoughInputs,
    RoughSpot,
    Shift,
    SlowDecay,
    Stalled,
    Tail,
    TooFewChecks,
    Trimmed,
    Unresolved,
)
from . import goals


def explain(ending: Ending, record: Record, options: Options) -> list[Part]:
    miss, spent = _state_miss(ending.miss), f"The budget of {options.budget} runs is used up"
    if (
        record.n_nodes
        and len(record) < options.budget
        and not isinstance(ending.cause, TooFewChecks)
    ):
        spent += ", but for too few to complete a level of the rule"
    go_on = Message("To go on, ", remedies.LARGER_BUDGET, ".")
    match ending.cause:
        case FixedGrid():
            return [
                "The grid is fixed, so the error is estimated from its outermost terms alone.",
                remedies.VALIDATE_OR_REFINE,
            ]
        case EveryPoint():
            return ["Every combination of the choices has been tried.", miss]
        case DegreeLimit(inputs, is_option):
            where = f" of {record.inputs.phrase(inputs)}" if inputs else ""
            advice = (
                "Raise max_degree."
                if is_option
                else Message(
                    "It is the limit of the rule or the distribution: take a rule with more "
                    "nodes, narrow the range, or truncate the distribution ",
                    remedies.TRUNCATE,
                    ".",
                )
            )
            return [f"The limit on the degree{where} is reached.", miss, advice]
        case Noise(level, scatter):
            cause = (
                "noise or rounding errors at that scale, as a solver's tolerance leaves them"
                if scatter is None
                else f"noise, with a standard deviation of about {scatter:.1g}"
            )
            ripple = "If it has a fine ripple or a faint kink instead, ", remedies.NO_TOLERANCE
            return [
                f"The error has stalled at a floor of about {level:.0e} of the output's spread: "
                f"the model has {cause}.",
                miss,
                "Solve the model more accurately, or loosen rtol or atol.",
                Message(*ripple, ", which never stalls.") if scatter is None else "",
            ]
        case DivergingTails(tails):
            found, advice = _explain_tails(tails, record)
            return [f"{spent}." if ending.status is Status.BUDGET else "", found, miss, advice]
        case TooFewChecks():
            found = "Too few runs were left to check the error: "
            return [f"{spent}.", Message(found, remedies.LARGER_BUDGET, ".")]
        case NoisyRuns(noise):
            return [
                f"The model's noise, of standard deviation {noise:.2g}, puts the tolerance out of "
                "reach.",
                miss,
                "Solve the model more accurately, or loosen rtol or atol. More runs only average "
                "the noise out, slowly: to spend the budget on that,",
                Message(remedies.NO_TOLERANCE, "."),
            ]
        case Chances(chances) if ending.status is Status.STALLED:
            return ["The runs near the threshold all fail.", *map(_state_chance, chances[:3])]
        case Chances(chances):
            is_done = ending.status is Status.CONVERGED
            return [
                "The probability is known to 10%, or is negligible." if is_done else f"{spent}.",
                *map(_state_chance, sorted(chances, key=lambda chance: chance.is_known)[:3]),
                "The runs lie near the threshold, so the surrogate may be poor elsewhere.",
                "" if is_done else go_on,
            ]
        case Shift() | Stalled() | Gap() as cause:
            found = (
                goals.state_shift(cause) if isinstance(cause, Shift) else goals.state_search(cause)
            )
            is_done = ending.status is Status.CONVERGED
            return [found] if is_done else [f"{spent}.", found, remedies.MORE_FOR_GOAL]
        case Unresolved():
            return [f"{spent}.", miss, *_explain_unresolved(ending.cause, record.inputs)]
        case GivenRuns(notes):
            return [
                f"It is made from {record.n_given} given runs, and its error is estimated by "
                "predicting each from the others.",
                remedies.ADD_RUNS,
                *notes,
            ]
        case RoughInputs(breaks):
            use_learn = "" if options.is_learned else remedies.USE_LEARN
            end = spent if ending.status is Status.BUDGET else "The highest degree is reached"
            return [f"{end}.", miss, *_explain_breaks(breaks, record.inputs), use_learn]
        case SlowDecay(inputs):
            where = f", above all in {record.inputs.phrase(inputs)}" if inputs else ""
            advice = f"The error falls slowly, though{where}: narrower ranges need fewer runs."
            return [f"{spent}.", miss, go_on, advice]
    if ending.status is Status.CONVERGED:
        return ["The estimated error is within the tolerance."]
    if ending.status is Status.STOPPED:
        return ["The fit was stopped before its end.", remedies.GO_ON]
    return [f"{spent}.", miss, go_on]


def _state_chance(chance: Chance) -> str:
    output = "the output" if chance.output is None else f"output {chance.output!r}"
    event = f"{'some entry of ' * (chance.entries > 1)}{output} lies {chance.side} the threshold"
    if chance.value == 0:
        return f"The probability that {event} is estimated to be under {chance.high:.2g}."
    return (
        f"The probability that {event} is about {chance.value:.2g}, and is estimated to lie "
        f"between {chance.low:.2g} and {chance.high:.2g}."
    )


def _explain_tails(tails: list[Tail], record: Record) -> tuple[str, Message]:
    inputs = record.inputs
    wild = "is missing or huge" if record.errors else "dwarfs its usual values"
    places, degrees, bounds = [], [], []
    for tail in tails[:3]:
        name = inputs.names[tail.input]
        low, high = inputs.core[tail.input].quantiles([1e-4, 1 - 1e-4])
        places.append(f"{name!r} = {tail.wild_at:.6g}")
        degrees.append(str(tail.degree))
        bounds.append(f"{name!r} >= {low:.6g}" if tail.wild_at < low else f"{name!r} <= {high:.6g}")
    return (
        f"The fit diverges in the tail of {inputs.phrase([tail.input for tail in tails])}: the "
        f"model's output {wild} at {' and '.join(places)}, so the degree is held "
        f"at {' and '.join(degrees)}.",
        Message(
            "The surrogate and its statistics hold for the distribution's bulk at most. For more "
            f"accuracy, keep {' and '.join(bounds)}: truncate it ",
            remedies.TRUNCATE,
            ".",
        ),
    )


def _explain_breaks(breaks: list[RoughSpot], inputs: Inputs) -> list[Part]:
    found = (
        f"The model looks non-smooth in {inputs.phrase([each.input for each in breaks])}: it has "
        "a kink, a jump or a feature too sharp for the degrees reached, so more runs will help "
        "only slowly."
    )
    if (between := breaks[0].between) is None:
        where = (
            "Its place may move with other inputs. Smooth the model there, or choose inputs in "
            "which it lies on a bound."
        )
    else:
        where = (
            f"It lies where {inputs.names[breaks[0].input]!r} is between {between[0]:.10g} and "
            f"{between[1]:.10g}: split or narrow the range there, and fit each side by itself."
        )
    fit_parts = (
        "If the output is the largest, the smallest or the absolute value of smooth parts, let the "
        "model return the parts, and "
    )
    return [found, where, Message(fit_parts, remedies.COMBINE, ".")]


def _explain_unresolved(cause: Unresolved, inputs: Inputs) -> list[Part]:
    spans = [f"{inputs.names[k]!r} is between {a:.4g} and {b:.4g}" for k, a, b in cause.spans]
    return [
        "The error falls more slowly than the runs rise, as it does at a curved jump, a thin "
        "layer, a narrow peak or several oblique kinks.",
        f"Most of the runs that are predicted worst lie where {' and '.join(spans)}."
        if spans
        else "",
        "A larger budget helps slowly. If the model makes its output from smooth quantities,",
        Message("return those, and ", remedies.COMBINE, "."),
        "Or choose inputs in which the feature lies at one value of one input, or narrow the "
        "ranges.",
        "Smooth parts and curved jumps are not sought in a field: return a rough entry under a "
        "name of its own."
        if cause.has_field
        else "",
    ]


def _state_miss(miss: Miss | NeverVaried | None) -> str:
    match miss:
        case NeverVaried():
            return "The error cannot be estimated, since an input was never varied."
        case Miss(_, output, error, allowed):
            of = "" if output is None else f" of {output}"
            return f"The estimated error{of} is {error:.2g}, where {allowed:.2g} is allowed."
    return ""


def state_trim(trimmed: Trimmed | None, inputs: Inputs) -> str:
    if trimmed is None:
        return ""
    lower = f", with a lower degree in {inputs.phrase(trimmed.inputs)}" if trimmed.inputs else ""
    return (
        f"The surrogate uses {trimmed.kept} of the {trimmed.nodes} nodes{lower}, since the others "
        "made it worse."
    )


def doubt_estimate(ending: Ending, record: Record, options: Options) -> str:
    is_said = isinstance(ending.cause, FixedGrid | TooFewChecks) or isinstance(
        ending.miss, NeverVaried
    )
    if is_said or record.is_checked(len(record)):
        return ""
    if options.is_learned:
        return "The error estimate is unchecked and may be far too low, since the runs are so few."
    why = "no check point has finished" if options.has_tolerance else "rtol=0 runs no check points"
    found = f"The error estimate is unchecked and may be far too low, since {why}: "
    return Message(found, remedies.VALIDATE, ".")
