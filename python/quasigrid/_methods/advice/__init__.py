"""From diagnoses to the message of a report: the one place that puts them into words."""

from __future__ import annotations

from collections.abc import Sequence

from ..._base import remedies
from ..._base.messages import Message, Rows, sentences
from ..._problem.options import Options
from ..._record.record import FAILED, Record
from ..._record.report import Status, Verdict
from ..diagnoses import Ending, FailingRegion
from . import coordinates, endings, failures, observations


def verdict(
    ending: Ending, region: FailingRegion | None, record: Record, options: Options
) -> Verdict:
    """How a fit ended and what to do about it. With a failing region it has not converged."""
    on_faces = failures.avoid_faces(record, record.with_state(FAILED))
    # A calibration or an optimisation keeps away from the region, and needs no values there.
    if region is None or options.goal is not None:
        status, opening = ending.status, endings.explain(ending, record, options)
    else:
        # The usual advice would mistake the filled-in values for noise or for a kink.
        status = Status.STALLED if ending.status is Status.CONVERGED else ending.status
        found, remedy = failures.explain_region(region, record.inputs)
        if options.threshold is not None:
            remedy = "Mend the model: leaving the region out would change the probability."
        opening = [found, remedy if region.cure or not on_faces else ""]
        if status is not ending.status and options.is_learned and options.threshold is None:
            opening.append(Message("To learn more of its edge, ", remedies.NO_TOLERANCE, "."))
    message = sentences(
        *opening,
        on_faces,
        endings.state_trim(ending.trimmed, record.inputs),
        endings.doubt_estimate(ending, record, options),
        failures.count_failures(record),
        *name_outliers(ending.outliers, record, options),
        *observations.doubts(ending.usage, record),
        *observations.state_usage(ending.usage, record),
        coordinates.state_learned(ending.learned, record.inputs),
    )
    return Verdict(status, message, ending)


def name_outliers(runs: Sequence[int], record: Record, options: Options) -> list[str]:
    rows = [options.row_of(run) for run in runs if run < record.n_given]
    own = [str(run) for run in runs if run >= record.n_given]
    places: list[str] = [Message("Of the data, ", Rows(rows))] if rows else []
    places += [f"Run{'s' * (len(own) > 1)} {', '.join(own[:10])}"] if own else []
    found = " far from what all the other runs predict, and discounted as "
    return [
        Message(
            place,
            f" is{found}an outlier. " if count == 1 else f" are{found}outliers. ",
            remedies.BELIEVE_ALL,
        )
        for place, count in zip(places, filter(None, (len(rows), len(own))), strict=True)
    ]


def of_draw(original: Verdict) -> Verdict:
    found = (
        "A draw from a surrogate's posterior. Its intervals and warnings take it for the model, "
        "and it holds no runs. The report of the original:"
    )
    return original._replace(message=sentences(found, original.message))


def of_compressed(original: Verdict, rtol: float) -> Verdict:
    found = (
        f"Compressed to within {rtol:.2g} of each output's spread, which the error estimate "
        "includes. It holds no runs. The report of the original:"
    )
    return original._replace(message=sentences(found, original.message))
