"""What a calibration or an optimisation has found, in words."""

from __future__ import annotations

import numpy as np

from ..._answers.posterior import Sampled
from ..._base.messages import Message, sentences
from ..._problem.inputs import Inputs
from ..._problem.measurements import Series
from ..._problem.outputs import Outputs
from ..diagnoses import Gap, Reach, Shift, Stalled

_LISTED = 12
#: A sampling error of a mean, in standard deviations, that is worth a warning.
_ROUGH_SAMPLE = 0.15
#: An inferred noise is not known if its interval spans this factor.
_UNKNOWN_LEVEL = 100


def state_shift(cause: Shift) -> str:
    if cause.size >= 1:
        return (
            "The surrogate's error is as large as the noise where the posterior may lie, so the "
            "posterior may be off by a standard deviation or more."
        )
    return (
        "The surrogate's error is estimated to move the posterior's means by at most "
        f"{cause.size:.2g} of their standard deviations."
    )


def state_posterior(
    found: Sampled, inputs: Inputs, series: list[Series]
) -> tuple[Message, Message]:
    """What is worth a warning, and what else it shows."""
    doubts, facts = [], []
    if found.mismatch is not None:
        name = series[found.mismatch].name
        worst = f", above all in output {name!r}" * (len(series) > 1)
        doubts.append(
            f"The model cannot match the data within their noise{worst}: the least chi-square that "
            f"was found is {found.misfit:.3g}, for {found.measurements} measurements. So the "
            "posterior is too narrow, and may be biased. Check the model and the priors' ranges, "
            'or set noise to "auto".'
        )
    if found.sampling_error > _ROUGH_SAMPLE:
        doubts.append(
            "Independent samples of the posterior disagree, so its means are uncertain by "
            f"{found.sampling_error:.1g} standard deviations."
        )
    if len(modes := found.modes) > 1:
        spreads = np.std(found.fit.points, axis=0).clip(1e-300)
        k = int(np.argmax(np.ptp([mode.mean for mode in modes], axis=0) / spreads))
        places = ", ".join(f"{mode.mean[k]:.4g} ({mode.weight:.0%})" for mode in modes[:_LISTED])
        facts.append(
            f"The posterior has {len(modes)} separate modes, where {inputs.names[k]!r} is about "
            f"{places}. Its mean lies between them."
        )
    if alone := [k for k in found.open if k not in found.trading]:
        facts.append(f"The data leave {_listed(inputs, alone)} open: about as in the prior.")
    if found.trading:
        facts.append(
            f"The data leave {_listed(inputs, found.trading)} open one by one, and fix only a "
            "combination of them."
        )
    for own, levels in list(zip(series, found.noise_levels, strict=True))[:_LISTED]:
        if own.noise is None:
            of, (low, level, high) = "" if own.name is None else f" of {own.name!r}", levels
            facts.append(f"The noise{of} is about {level:.2g} ({low:.2g} to {high:.2g}).")
            if high > _UNKNOWN_LEVEL * low:
                doubts.append(f"The data are too few to show the noise{of}: give its size.")
    return sentences(*doubts), sentences(*facts)


def _listed(inputs: Inputs, positions: list[int]) -> str:
    more = f" and {len(positions) - _LISTED} more" * (len(positions) > _LISTED)
    return ", ".join(repr(inputs.names[k]) for k in positions[:_LISTED]) + more


def state_search(cause: Stalled | Gap) -> str:
    match cause:
        case Stalled(0):
            return "The descent had not ended, so a better design may lie nearby."
        case Stalled(runs, size):
            return (
                f"The descent has ended, and the last {runs} runs have not bettered its objective "
                f"by {size:.1g}. A better design may still lie where no run has been."
            )
        case Gap(size) if size < np.inf:
            return (
                "The design keeps clear of its limits by the surrogate's error. Without that, "
                f"the objective is estimated to gain at most {size:.2g}."
            )
    return "The search had not settled, so a better design may exist."


def state_optimum(
    reaches: list[Reach], error: float | None, outputs: Outputs
) -> tuple[str, Message]:
    """What is worth a warning, and what else there is to say."""

    def stated(reach: Reach) -> str:
        what = (
            f"the risk of {reach.name!r}" if reach.column is None else outputs.phrase(reach.column)
        )
        return f"{what} is {reach.value:.6g}, where the limit is {reach.limit:.6g}"

    known = (
        ""
        if error is None
        else f"The objective is estimated, with a standard error of {error:.2g}."
    )
    if missed := [stated(own) for own in reaches if not own.is_met]:
        found = "No design that was found meets the limits. This one comes nearest"
        return f"{found}: {'; '.join(missed[:_LISTED])}.", sentences(known)
    names = ", ".join(repr(own.name) for own in reaches if own.binds)
    binding = f"The limits that bind: {names}." if names else "No limit binds." * bool(reaches)
    return "", sentences(binding, known)
