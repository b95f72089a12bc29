"""`learn` and `regress`: the most accuracy from the fewest runs."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ._approximation.fitted import Fitted
from ._approximation.moments import columns_of
from ._base.errors import AccuracyWarning, warn
from ._base.messages import sentences
from ._methods import advice
from ._methods.diagnoses import Ending, GivenRuns
from ._methods.goals.findings import coordinates_of
from ._methods.learned.method import LearnedMethod
from ._problem import population
from ._problem.data import gaps, options_for, parse_data, without_repeats
from ._problem.inputs import parse_inputs
from ._problem.option_checks import checked_dtype
from ._problem.options import LEARN_DEFAULTS as _DEFAULT
from ._problem.options import Options, Strategy, options_among
from ._record.report import Status, Step
from ._runners.model import Model
from ._study import new_record, run_to_end
from ._surrogate import Surrogate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike


def learn(
    model: Model,
    inputs: Any,
    *,
    correlation: Any = None,
    budget: int = _DEFAULT["budget"],
    rtol: float | Mapping[str, float] = _DEFAULT["rtol"],
    atol: float | Mapping[str, float] = _DEFAULT["atol"],
    threshold: ArrayLike | Mapping[str, ArrayLike] | None = None,
    data: Any = None,
    noise: str | ArrayLike | Mapping[str, ArrayLike] = "auto",
    breaks: str | bool | Mapping[Any, ArrayLike] = "auto",
    outliers: bool = True,
    gradient: bool = False,
    vectorized: bool = False,
    keywords: bool = False,
    dtype: DTypeLike = float,
    batch_size: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    asynchronous: bool = False,
    timeout: float | None = None,
    retries: int = _DEFAULT["retries"],
    on_failure: str = _DEFAULT["on_failure"],
    checkpoint: str | os.PathLike[str] | None = None,
    model_id: str | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool | None = None,
    seed: int = _DEFAULT["seed"],
) -> Surrogate:
    """Build the most accurate surrogate that a few runs allow, choosing where to run the model.

    It learns a warp for each input, a scale for the output, and the noise. It finds kinks,
    jumps and singular ends along an input, and outputs that are the largest, smallest or median of
    smooth parts. Its inner form and its choice of points may improve between releases.

    Parameters
    ----------
    model : callable
        Takes one point of shape ``(d,)`` and returns a number, an array of one fixed shape
        ``out``, or a dict of those by name.
    inputs : list, array of shape (d, 2), or dict by name
        ``(low, high)``, a distribution or a `Choice` for each input. A number in a dict, or
        ``(v, v)``, is a constant. One input may be a `Fidelity`.
    correlation : array of shape (d, d), table or dict, optional
        That of the inputs' normal scores (a Gaussian copula), as in ``{("a", "b"): 0.5}``.
        The runs go where such inputs are likely, and the tolerance holds there.
    budget : int
        A hard cap on the new runs. With a `Fidelity`, on their cost in runs of the finest level.
    rtol, atol : float, or dict by the outputs' names
        Stop when each output's estimated largest error is under ``atol + rtol * spread``, where
        the spread is that output's largest value minus its smallest. If both are 0, the whole
        budget is spent, and the estimate stays valid.
    threshold : float, array_like of shape ``out``, or a dict of those, optional
        Spend the runs where the output is near this level, for `Surrogate.probability`. It stops
        once the probability of the less likely side is known to 10%; for an array, that of any
        entry lying there. The tolerances then only count if both are 0.
    data : (points, values), (points, values, gradients) or Surrogate, optional
        Runs that exist, as for `regress`, or a surrogate whose runs are reused. They are free.
    noise : "auto", float, array_like of shape ``out``, or a dict of those
        The standard deviation of the model's noise. With the shape of the data's values, it is
        that of each given run. ``report.noise`` and `Surrogate.noise` give what is used.
    breaks : "auto", False, or dict by the inputs' names
        Where the model has kinks or jumps, as in ``{"gap": [0.2]}``. No others are sought in the
        inputs that it names. False takes the whole model to be smooth. ``report.breaks`` lists
        them, with those that were found.
    outliers : bool
        Whether a run whose value is a blunder may be discounted. ``report.outliers`` names those,
        and `learn` repeats them.
    gradient : bool
        The model returns the tuple ``(value, gradient)``, shaped as
        `Surrogate.value_and_gradient` gives them. NaN marks a slope that is not known. Slopes may
        be inexact; those that contradict the values are named, and not used.
    batch_size : int, optional
        New runs per round. By default the rounds grow with the runs so far, and fill the workers.
    asynchronous : bool
        Give a free worker its next point at once, and learn meanwhile, instead of waiting for each
        round's slowest run. The points then depend on timing.
    on_failure : {"raise", "fill"}
        What follows once the retries are used up: `ModelError` after the rest of the batch, or
        leaving the point out and keeping away from where runs fail.
    seed : int
        Chooses the points.
    vectorized, keywords, dtype
        As for `fit`.
    workers, executor, timeout, retries, checkpoint, model_id, callback, progress
        As for `fit`.

    Returns
    -------
    Surrogate

    Raises
    ------
    ModelError, FormatError
        As for `fit`. No finished run is lost.

    Warns
    -----
    ConvergenceWarning
        If it ends without meeting its tolerance, or with failed runs.
    AccuracyWarning
        If rows of `data` are left out.

    Examples
    --------
    >>> import numpy as np
    >>> import quasigrid as qg
    >>> s = qg.learn(lambda x: np.exp(x[0]) / x[1], {"a": (0, 1), "b": (2, 3)})
    >>> s.report.status, round(s([1, 2]), 2)
    ('converged', 1.36)
    """
    options = options_among(locals()) | {"strategy": Strategy.LEARNED, "goal": None}
    record = new_record(parse_inputs(inputs, correlation), data=data, options=options)
    return run_to_end(model, record, options)


def regress(
    points: ArrayLike,
    values: Any,
    inputs: Any = None,
    *,
    gradients: Any = None,
    correlation: Any = None,
    noise: str | ArrayLike | Mapping[str, ArrayLike] = "auto",
    breaks: str | bool | Mapping[Any, ArrayLike] = "auto",
    outliers: bool = True,
    keywords: bool = False,
    dtype: DTypeLike = float,
    seed: int = _DEFAULT["seed"],
) -> Surrogate:
    """Build a surrogate from runs that exist, as `learn` does from its own.

    Parameters
    ----------
    points : array_like, shape (n, d)
        Anywhere within the inputs' ranges. Columns that carry names are matched by name.
    values : array_like, shape (n, *out)
        For named outputs, a dict of such arrays, or a dict per run. Where some outputs of a row
        are NaN, only those lose the row.
    inputs : list, array of shape (d, 2), or dict by name, optional
        As for `learn`. The statistics are under these distributions, wherever the points lie. By
        default the rows are the population, with their own ranges, marginals and correlation: a
        column of numbers is continuous, and one of text is a `Choice`. The report says so.
    gradients : array_like, shape (n, *out, d), optional
        The slopes at the points, as for `learn`; for named outputs, a dict. `Surrogate.refine` then
        expects them of the model too, unless it is given ``gradient=False``.
    correlation, noise, breaks, outliers, dtype, seed
        As for `learn`.
    keywords : bool
        How `Surrogate.refine` and `Surrogate.validate` call the model.

    Returns
    -------
    Surrogate
        Its `Surrogate.refine` adds runs of the model.

    Raises
    ------
    ValueError
        If no row can be used, or if so many lie outside the ranges that unnamed columns may be
        in another order.

    Warns
    -----
    AccuracyWarning
        If rows are left out, because they repeat others, hold NaN or lie outside the ranges; if
        some are outliers; or if the runs cannot show how some input acts, or leave gaps, as a
        factorial table does.

    Examples
    --------
    >>> import numpy as np
    >>> import quasigrid as qg
    >>> x = np.random.default_rng(0).random((40, 2))
    >>> s = qg.regress(x, np.exp(x[:, 0] * x[:, 1]), [(0, 1), (0, 1)])
    >>> round(s([0.5, 0.5]), 3)
    1.284
    """
    given = options_among(locals()) | {"strategy": Strategy.LEARNED}
    given["gradient"] = gradients is not None
    if is_inferred := inputs is None:
        record = new_record(population.inputs_of_table(points, values, correlation))
    else:
        record = new_record(parse_inputs(inputs, correlation))
    allows_complex = checked_dtype(dtype) == "complex"
    runs = without_repeats(
        parse_data(points, values, record.inputs, allows_complex, gradients=gradients)
    )
    options = Options.new(record.inputs, given | options_for(runs, given))
    record.give(runs.points, runs.results)
    method = LearnedMethod(options, workers=1)
    estimate, summary = method.estimate(record), method.step(record).summary
    assert estimate is not None and summary is not None, "there are finished runs"
    notes = (*runs.notes, *gaps(runs, record.inputs, summary.has_gaps))
    notes += (*advice.name_outliers(summary.outliers, record, options),)
    assumed = [population.assumptions(record.inputs, correlation is not None)] * is_inferred
    if is_inferred and correlation is None:
        function = columns_of(record.inputs, estimate.approximation.core)
        notes += (*population.misfits(record.inputs, runs, function),)
    learned = coordinates_of(record, summary)
    ending = Ending(
        Status.EXHAUSTED, GivenRuns((*assumed, *notes)), learned=learned, usage=summary.usage
    )
    verdict = advice.verdict(ending, None, record, options)
    if notes := (*notes, *advice.observations.doubts(summary.usage, record)):
        warn(sentences(*notes), AccuracyWarning)
    return Surrogate(Fitted(estimate, verdict, record, options, vectorized=False))
