"""What `learn` found out about the model: warps, scales, modes, parts and breaks."""

from __future__ import annotations

import numpy as np

from ..._base import remedies
from ..._base.messages import Message, Part, sentences
from ..._problem.inputs import Inputs
from ..diagnoses import Coordinates, Roughness

_LISTED_BREAKS = 8


def state_learned(learned: Coordinates | None, inputs: Inputs) -> str:
    if learned is None:
        return ""
    places = ("at the low end", "in the middle", "at the high end", "at both ends")
    found = [
        f"more resolution {place} of {inputs.phrase(positions)}"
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
    if roughness := _state_roughness(learned.roughness, inputs):
        return sentences(roughness, f"Learned: {'; '.join(found)}." if found else "")
    return f"Learned: {'; '.join(found) or 'no marked warp of an input, and no scale'}."


def _state_roughness(roughness: Roughness, inputs: Inputs) -> str:
    pick, n_parts, wrong_side, breaks = roughness
    said = list[Part]()
    if pick == "switch":
        said.append(
            "The output is taken to jump between two smooth parts, along an oblique surface."
        )
    elif pick:
        count = {2: "two", 3: "three"}[n_parts]
        said.append(
            f"The output is taken as the {pick} of {count} smooth parts, with kinks where they "
            "meet."
        )
    if wrong_side is not None:
        doubt = (
            f"A share of about {wrong_side[0]:.1g} of all points may be on its wrong side, where "
            "the error is the whole jump. The estimate counts that by its root mean square; "
            f"elsewhere the estimated error is {wrong_side[1]:.2g}. If the model knows the "
            "quantity whose sign decides, return it and both sides, and "
        )
        said.append(Message(doubt, remedies.COMBINE, "."))
    if breaks:
        listed = "; ".join(_state_break(inputs, *each) for each in breaks[:_LISTED_BREAKS])
        if rest := breaks[_LISTED_BREAKS:]:
            listed = Message(listed, "; ", remedies.MORE_BREAKS.format(count=len(rest)))
        said.append(Message("Breaks: ", listed, "."))
    if any(low < high for _, _, low, high in breaks):
        said.append(
            "Between the two values that enclose a jump, the surrogate may be on its wrong side: "
            "the tolerance holds outside them, and the estimate counts that gap by its root mean "
            "square. If you know the place, give it in breaks."
        )
    return sentences(*said)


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
