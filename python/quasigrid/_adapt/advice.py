"""From diagnoses to the message of a report: the one place that puts them into words."""

from __future__ import annotations

import numpy as np

from .._problem.inputs import Inputs
from .._problem.options import Options
from .._record.record import FAILED, NODE, Record
from .._record.report import Status, Verdict
from .diagnoses import (
    Coordinates,
    DegreeLimit,
    Ending,
    FailingRegion,
    FixedGrid,
    GivenRuns,
    Miss,
    NeverVaried,
    Noise,
    NoisyRuns,
    RoughInputs,
    SlowDecay,
    TooFewChecks,
)


def verdict(
    ending: Ending, region: FailingRegion | None, record: Record, options: Options
) -> Verdict:
    """How a fit ended and what to do about it. With a failing region it has not converged."""
    if region is None:
        status, sentences = ending.status, _explain(ending, record, options)
    else:
        # The usual advice would mistake the fills for noise or for a kink.
        status = Status.STALLED if ending.status is Status.CONVERGED else ending.status
        sentences = _explain_region(region, record.inputs)
    sentences += [
        _doubt_estimate(ending, record, options),
        _count_failures(record),
        _state_learned(ending.learned, record.inputs),
    ]
    return Verdict(status, " ".join(filter(None, sentences)))


def of_compressed(original: Verdict, rtol: float) -> Verdict:
    return original._replace(
        message=f"Compressed to within {rtol:.2g} of each output's spread, which the error "
        f"estimate includes. It holds no runs. The report of the original: {original.message}"
    )


def _explain(ending: Ending, record: Record, options: Options) -> list[str]:
    miss, spent = _state_miss(ending.miss), f"The budget of {options.budget} runs is used up"
    if (
        record.n_nodes
        and len(record) < options.budget
        and not isinstance(ending.cause, TooFewChecks)
    ):
        spent += ", but for too few to complete a level of the rule"
    go_on = "To go on, refine with a larger budget."
    match ending.cause:
        case FixedGrid():
            return [
                "The grid is fixed, so the error is estimated from its outermost terms alone. To "
                "measure it, call validate; to reduce it, call refine."
            ]
        case DegreeLimit(inputs, is_option):
            where = f" of {_name(record.inputs, inputs)}" if inputs else ""
            advice = (
                "Raise max_degree."
                if is_option
                else "It is the limit of the rule or the distribution. The model may be "
                "non-smooth, or vary too much in a distribution's tails: narrow or truncate the "
                "input."
            )
            return [f"The limit on the degree{where} is reached.", miss, advice]
        case Noise(level):
            return [
                f"The error has stalled at a floor of about {level:.0e} of the output's spread: "
                "the model has noise or rounding errors, or is non-smooth, at that scale.",
                miss,
                "Solve the model more accurately, or loosen rtol or atol. If it has a fine ripple "
                "instead, refine with rtol=0, atol=0, which never stalls.",
            ]
        case TooFewChecks():
            advice = "Too few runs were left to check the error: refine with a larger budget."
            return [f"{spent}.", advice]
        case NoisyRuns(noise):
            return [
                f"The model's noise, of standard deviation {noise:.2g}, puts the tolerance out of "
                "reach.",
                miss,
                "Solve the model more accurately, or loosen rtol or atol. More runs only average "
                "the noise out, slowly: to spend the budget on that, refine with rtol=0, atol=0.",
            ]
        case GivenRuns(notes):
            return [
                f"It is made from {record.n_given} given runs, and its error is estimated by "
                "predicting each from the others. To add runs of the model, call refine.",
                *notes,
            ]
        case RoughInputs(inputs):
            return [
                f"{spent}.",
                miss,
                f"The model looks non-smooth in {_name(record.inputs, inputs)}: it has a kink, a "
                "jump or a feature too sharp for the degrees reached. Split or narrow the range "
                "there, or transform the input; more runs will help only slowly.",
            ]
        case SlowDecay():
            return [
                f"{spent}.",
                miss,
                go_on,
                "The error falls slowly, though: the model is non-smooth, or has too many "
                "interacting inputs for so few runs.",
            ]
    if ending.status is Status.CONVERGED:
        return ["The estimated error is within the tolerance."]
    if ending.status is Status.STOPPED:
        return ["The fit was stopped before its end. To go on, call refine."]
    return [f"{spent}.", miss, go_on]


def _state_miss(miss: Miss | NeverVaried | None) -> str:
    match miss:
        case NeverVaried():
            return "The error cannot be estimated, since an input was never varied."
        case Miss(output, error, allowed):
            of = f" of output {list(output)}" if output else ""
            return f"The estimated error{of} is {error:.2g}, where {allowed:.2g} is allowed."
    return ""


def _state_learned(learned: Coordinates | None, inputs: Inputs) -> str:
    if learned is None:
        return ""
    places = ("at the low end", "in the middle", "at the high end", "at both ends")
    found = [
        f"more resolution {place} of {_name(inputs, positions)}"
        + (f" and {len(positions) - 3} more" if len(positions) > 3 else "")
        for place, positions in zip(places, learned[:4], strict=True)
        if positions
    ]
    for output, origin, power in learned.scales[:3]:
        scale = "a logarithmic scale" if abs(power) < 0.05 else f"the power {power:.2g} as a scale"
        name = f"output {list(output)}" if output else "the output"
        found.append(f"{scale} for {name}" + (f", measured from {origin:.3g}" if origin else ""))
    if len(learned.scales) > 3:
        found.append(f"scales for {len(learned.scales) - 3} more outputs")
    if learned.modes:
        found.append(f"that the outputs are made of {learned.modes} modes")
    return f"Learned: {'; '.join(found) or 'no marked warp of an input, and no scale'}."


def _explain_region(region: FailingRegion, inputs: Inputs) -> list[str]:
    names, cure = inputs.names, region.cure
    where = " and ".join(
        f"{names[cut.input]!r} {'>=' if cut.sign > 0 else '<='} {cut.edge:.6g}"
        for cut in region.cuts
    )
    found = (
        f"The model fails in a whole region, where {where}: {region.failures} of {region.size} "
        "runs there failed, and the surrogate cannot be trusted in or near it."
    )
    if cure is None:
        return [
            found,
            f"Mend the model, or move a bound of input {names[region.cuts[0].input]!r} so that "
            "its range leaves the region out.",
        ]
    move = "Lower the upper" if cure.sign > 0 else "Raise the lower"
    how = "" if inputs.core[cure.input].is_uniform else ", by truncating its distribution"
    return [found, f"{move} bound of input {names[cure.input]!r} to about {cure.beyond:.6g}{how}."]


def _doubt_estimate(ending: Ending, record: Record, options: Options) -> str:
    is_said = isinstance(ending.cause, FixedGrid | TooFewChecks) or isinstance(
        ending.miss, NeverVaried
    )
    if is_said or record.is_checked(len(record)):
        return ""
    if options.is_learned:
        return "The error estimate is unchecked and may be far too low, since the runs are so few."
    why = "no check point has finished" if options.has_tolerance else "rtol=0 runs no check points"
    return f"The error estimate is unchecked and may be far too low, since {why}: call validate."


def _count_failures(record: Record) -> str:
    failed = record.with_state(FAILED)
    if len(failed) == 0:
        return ""
    nodes = int(np.count_nonzero(record.roles[failed] == NODE))
    fate = f"nodes filled in: {nodes}, check points dropped: {len(failed) - nodes}"
    return (
        f"The model failed at {len(failed)} of {record.n_evals} points "
        f"({fate if record.n_nodes else 'left out'}); see report.failures."
    )


def _name(inputs: Inputs, positions: list[int]) -> str:
    names = ", ".join(repr(inputs.names[k]) for k in positions[:3])
    return f"input {names}" if len(positions) == 1 else f"inputs {names}"
