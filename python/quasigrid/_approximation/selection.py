"""One named output of a surrogate, as if the model had returned nothing else."""

from __future__ import annotations

from functools import cache

from .._base.arguments import read_only
from .._base.messages import sentences
from .approximation import Approximation
from .fitted import Accuracy, Fitted, Learned


def select(whole: Fitted, name: str) -> Fitted:
    estimate, function = whole.estimate, whole.estimate.approximation
    outputs, columns = function.outputs.select(name)
    core = function.core.select(columns.start, columns.stop)
    accuracy = cache(lambda: Accuracy(*(sizes[columns].copy() for sizes in estimate.accuracy())))
    own = estimate._replace(
        approximation=Approximation(function.inputs, outputs, core, function.precision),
        accuracy=accuracy,
        values=read_only(estimate.values[:, columns].copy()),
        learned=estimate.learned
        and Learned(estimate.learned.noise[columns].copy(), outliers=estimate.learned.outliers),
    )
    message = sentences(f"This is output {name!r} of a fit that ended so:", whole.verdict.message)
    return whole._replace(
        estimate=own,
        verdict=whole.verdict._replace(message=message),
        record=whole.record.narrowed(outputs, columns),
        options=whole.options.for_output(name, outputs.is_complex),
        whole=whole if estimate.learned else None,
    )
