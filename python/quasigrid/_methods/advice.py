"""From diagnoses to the message of a report: the one place that puts them into words."""

from __future__ import annotations

import numpy as np

from .._base.arguments import Ints
from .._problem.inputs import Inputs
from .._problem.options import Options
from .._record.record import FAILED, NODE, Record
from .._record.report import Status, Verdict
from .diagnoses import (
    Break,
    Chance,
    Chances,
    Coordinates,
    Cut,
    DegreeLimit,
    DivergingTails,
    Ending,
    EveryPoint,
    FailingRegion,
    FixedGrid,
    GivenRuns,
    Miss,
    NeverVaried,
    Noise,
    NoisyRuns,
    Plane,
    RoughInputs,
    SlowDecay,
    Tail,
    TooFewChecks,
    Trimmed,
    Unresolved,
)
from .learned.roughness import explain_unresolved
from .regions import failing_faces

#: scipy's `truncate` refuses its classic distributions.
_TRUNCATING = "with scipy.stats.truncate (for a classic distribution, after make_distribution)"
_FIT_PARTS = (
    "If the output is the largest, the smallest or the absolute value of smooth parts, let the "
    "model return the parts, and combine them with the surrogate's map. Or use learn, which finds "
    "most kinks and jumps itself."
)


def verdict(
    ending: Ending, region: FailingRegion | None, record: Record, options: Options
) -> Verdict:
    """How a fit ended and what to do about it. With a failing region it has not converged."""
    on_faces = avoid_faces(record, record.with_state(FAILED))
    if region is None:
        status, sentences = ending.status, _explain(ending, record, options)
    else:
        # The usual advice would mistake the fills for noise or for a kink.
        status = Status.STALLED if ending.status is Status.CONVERGED else ending.status
        found, remedy = _explain_region(region, record.inputs)
        if options.threshold is not None:
            remedy = "Mend the model: leaving the region out would change the probability."
        sentences = [found, remedy if region.cure or not on_faces else ""]
    sentences += [
        on_faces,
        _state_trim(ending.trimmed, record.inputs),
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
        case EveryPoint():
            return ["Every combination of the choices has been tried.", miss]
        case DegreeLimit(inputs, is_option):
            where = f" of {_name(record.inputs, inputs)}" if inputs else ""
            advice = (
                "Raise max_degree."
                if is_option
                else "It is the limit of the rule or the distribution: take a rule with more "
                f"nodes, narrow the range, or truncate the distribution {_TRUNCATING}."
            )
            return [f"The limit on the degree{where} is reached.", miss, advice]
        case Noise(level, scatter):
            cause = (
                "noise or rounding errors at that scale, as a solver's tolerance leaves them"
                if scatter is None
                else f"noise, with a standard deviation of about {scatter:.1g}"
            )
            ripple = "If it has a fine ripple or a faint kink instead, refine with rtol=0, atol=0, "
            return [
                f"The error has stalled at a floor of about {level:.0e} of the output's spread: "
                f"the model has {cause}.",
                miss,
                "Solve the model more accurately, or loosen rtol or atol.",
                f"{ripple}which never stalls." if scatter is None else "",
            ]
        case DivergingTails(tails):
            found, advice = _explain_tails(tails, record)
            return [f"{spent}." if ending.status is Status.BUDGET else "", found, miss, advice]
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
        case Unresolved():
            return [f"{spent}.", miss, *explain_unresolved(ending.cause, record.inputs)]
        case GivenRuns(notes):
            return [
                f"It is made from {record.n_given} given runs, and its error is estimated by "
                "predicting each from the others. To add runs of the model, call refine.",
                *notes,
            ]
        case RoughInputs(breaks):
            end = spent if ending.status is Status.BUDGET else "The highest degree is reached"
            return [f"{end}.", miss, *_explain_breaks(breaks, record.inputs)]
        case SlowDecay(inputs):
            where = f", above all in {_name(record.inputs, inputs)}" if inputs else ""
            advice = f"The error falls slowly, though{where}: narrower ranges need fewer runs."
            return [f"{spent}.", miss, go_on, advice]
    if ending.status is Status.CONVERGED:
        return ["The estimated error is within the tolerance."]
    if ending.status is Status.STOPPED:
        return ["The fit was stopped before its end. To go on, call refine."]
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


def _explain_tails(tails: list[Tail], record: Record) -> tuple[str, str]:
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
        f"The fit diverges in the tail of {_name(inputs, [tail.input for tail in tails])}: the "
        f"model's output {wild} at {' and '.join(places)}, so the degree is held "
        f"at {' and '.join(degrees)}.",
        "The surrogate and its statistics hold for the distribution's bulk at most. For more "
        f"accuracy, keep {' and '.join(bounds)}: truncate it {_TRUNCATING}.",
    )


def _explain_breaks(breaks: list[Break], inputs: Inputs) -> list[str]:
    found = (
        f"The model looks non-smooth in {_name(inputs, [each.input for each in breaks])}: it has "
        "a kink, a jump or a feature too sharp for the degrees reached, so more runs will help "
        "only slowly."
    )
    worst = breaks[0]
    if worst.between is None:
        return [
            found,
            "Its place may move with other inputs. Smooth the model there, or choose inputs in "
            "which it lies on a bound.",
            _FIT_PARTS,
        ]
    low, high = worst.between
    return [
        found,
        f"It lies where {inputs.names[worst.input]!r} is between {low:.10g} and {high:.10g}: "
        "split or narrow the range there, and fit each side by itself.",
        _FIT_PARTS,
    ]


def _state_miss(miss: Miss | NeverVaried | None) -> str:
    match miss:
        case NeverVaried():
            return "The error cannot be estimated, since an input was never varied."
        case Miss(_, output, error, allowed):
            of = "" if output == "the output" else f" of {output}"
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
    found += [f"more resolution around {inputs.names[k]!r} = {x:.3g}" for k, x in learned.splits]
    for output, origin, power in learned.scales[:3]:
        scale = "a logarithmic scale" if abs(power) < 0.05 else f"the power {power:.2g} as a scale"
        found.append(f"{scale} for {output}" + (f", measured from {origin:.3g}" if origin else ""))
    if len(learned.scales) > 3:
        found.append(f"scales for {len(learned.scales) - 3} more outputs")
    if learned.modes:
        found.append(f"that the outputs are made of {learned.modes} modes")
    if learned.roughness:
        return learned.roughness + (f" Learned: {'; '.join(found)}." if found else "")
    return f"Learned: {'; '.join(found) or 'no marked warp of an input, and no scale'}."


def _state_trim(trimmed: Trimmed | None, inputs: Inputs) -> str:
    if trimmed is None:
        return ""
    lower = f", with a lower degree in {_name(inputs, trimmed.inputs)}" if trimmed.inputs else ""
    return (
        f"The surrogate uses {trimmed.kept} of the {trimmed.nodes} nodes{lower}, since the others "
        "made it worse."
    )


def _explain_region(region: FailingRegion, inputs: Inputs) -> list[str]:
    names, shape, cure = inputs.names, region.shape, region.cure
    if isinstance(shape, Plane):
        terms = zip(shape.inputs, shape.weights, strict=True)
        total = " + ".join(f"{weight:.3g} * {names[k]!r}" for k, weight in terms)
        where = f"about {total.replace('+ -', '- ')} >= {shape.edge:.6g}"
    else:
        where = " and ".join(dict.fromkeys(_state_cut(cut, shape, inputs) for cut in shape))
    found = (
        f"The model fails in a whole region, {'where' if region.is_whole else 'in part where'} "
        f"{where}: {region.failures} of {region.size} runs there failed, and the surrogate cannot "
        "be trusted in or near it."
    )
    if not isinstance(shape, Plane) and all(inputs.members[cut.input] for cut in shape):
        return [found, "Mend the model, or take what it fails at out of the choices."]
    if cure is not None and not inputs.members[cure.input]:
        move = "Lower the upper" if cure.sign > 0 else "Raise the lower"
        how = "" if inputs.core[cure.input].is_uniform else f", by truncating it {_TRUNCATING}"
        bound = f"{move} bound of input {names[cure.input]!r} to about {cure.beyond:.6g}{how}."
        return [found, bound]
    if region.is_whole and not isinstance(shape, Plane) and len({c.input for c in shape}) == 1:
        return [
            found,
            f"Mend the model, or move a bound of input {names[shape[0].input]!r} so that "
            "its range leaves the region out.",
        ]
    return [
        found,
        "No bound is known to leave it out at a small loss. Mend the model, or change to inputs in "
        "which its edge is a bound: if a must stay under b, take b and the ratio a / b.",
    ]


def _state_cut(cut: Cut, cuts: list[Cut], inputs: Inputs) -> str:
    """One side of a box. For a choice it is the members that all the `cuts` leave."""
    name, numbers = inputs.names[cut.input], np.array(inputs.core[cut.input].members)
    if len(numbers) == 0:
        return f"{name!r} {'>=' if cut.sign > 0 else '<='} {cut.edge:.6g}"
    for each in cuts:
        if each.input == cut.input:
            numbers = numbers[each.sign * numbers >= each.sign * each.edge]
    among = "one of " * (len(numbers) > 1)
    return f"{name!r} is {among}{inputs.list_members(cut.input, numbers)}"


def avoid_faces(record: Record, failed: Ints) -> str:
    """What to do if the `failed` runs are nodes that all lie on bounds; else nothing."""
    if record.n_nodes == 0 or not (faces := failing_faces(record, failed)):
        return ""
    inputs = record.inputs
    where = " or ".join(
        " with ".join(f"{inputs.names[k]!r} = {x:.6g}" for k, x in [*zip(*face, strict=True)][:3])
        for face in faces
    )
    subject = "Every failed run lies" if len(failed) > 1 else "The failed run lies"
    is_bounded = np.isfinite(inputs.bounds).all()
    which = "" if is_bounded else " for the bounded inputs (`rule` may be a list)"
    return (
        f"{subject} on a bound, at {where}. If the model fails only on bounds, fit anew with "
        f'rule="fejer2"{which}, which stays inside them.'
    )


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
