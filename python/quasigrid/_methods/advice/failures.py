"""Where a model fails, and how to keep away from there."""

from __future__ import annotations

import numpy as np

from ..._base import remedies
from ..._base.arguments import Ints
from ..._base.messages import Message
from ..._problem.inputs import Inputs
from ..._record.record import FAILED, NODE, Record
from ..diagnoses import FailingRegion, HalfSpace, Plane
from ..regions import failing_faces


def explain_region(region: FailingRegion, inputs: Inputs) -> list[str]:
    names, shape, cure = inputs.names, region.shape, region.cure
    if isinstance(shape, Plane):
        (first, weight), *terms = zip(shape.inputs, shape.weights, strict=True)
        rest = "".join(f" {'-' if w < 0 else '+'} {abs(w):.3g} * {names[k]!r}" for k, w in terms)
        where = f"about {weight:.3g} * {names[first]!r}{rest} >= {shape.edge:.6g}"
    else:
        where = " and ".join(dict.fromkeys(_state_half(half, shape, inputs) for half in shape))
    where = f"{'' if region.is_whole else 'in part '}where {where}" if shape else "which is no box"
    found = (
        f"The model fails in a whole region, {where}: {region.failures} of {region.size} runs "
        "there failed, and the surrogate cannot be trusted in or near it."
    )
    if shape and not isinstance(shape, Plane) and all(inputs.members[half.input] for half in shape):
        return [found, "Mend the model, or take what it fails at out of the choices."]
    if cure is not None and not inputs.members[cure.input]:
        move = "Lower the upper" if cure.sign > 0 else "Raise the lower"
        bound = f"{move} bound of input {names[cure.input]!r} to about {cure.beyond:.6g}"
        if not inputs.core[cure.input].is_uniform:
            bound = Message(bound, ", by truncating it ", remedies.TRUNCATE)
        return [found, Message(bound, ".")]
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


def _state_half(half: HalfSpace, halves: list[HalfSpace], inputs: Inputs) -> str:
    """One side of a box. For a choice it is the members that all the `halves` leave."""
    name, numbers = inputs.names[half.input], np.array(inputs.core[half.input].members)
    if len(numbers) == 0:
        return f"{name!r} {'>=' if half.sign > 0 else '<='} {half.edge:.6g}"
    for each in halves:
        if each.input == half.input:
            numbers = numbers[each.sign * numbers >= each.sign * each.edge]
    among = "one of " * (len(numbers) > 1)
    return f"{name!r} is {among}{inputs.list_members(half.input, numbers)}"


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


def count_failures(record: Record) -> str:
    failed = record.with_state(FAILED)
    if len(failed) == 0:
        return ""
    nodes = int(np.count_nonzero(record.roles[failed] == NODE))
    fate = f"nodes filled in: {nodes}, check points dropped: {len(failed) - nodes}"
    return Message(
        f"The model failed at {len(failed)} of {record.n_evals} points "
        f"({fate if record.n_nodes else 'left out'}); ",
        remedies.SEE_FAILURES,
        ".",
    )
