"""`fit`: the paper's adaptive sparse grid, from a model to a surrogate in one call."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ._problem.inputs import parse_inputs
from ._problem.options import FIT_DEFAULTS as _DEFAULT
from ._problem.options import Strategy, options_among
from ._problem.rules import DEFAULT_RULE
from ._record.report import Step
from ._runners.model import Model
from ._study import new_record, run_to_end
from ._surrogate import Surrogate

if TYPE_CHECKING:
    from numpy.typing import DTypeLike


def fit(
    model: Model,
    inputs: Any,
    *,
    correlation: Any = None,
    vectorized: bool = False,
    keywords: bool = False,
    dtype: DTypeLike = float,
    budget: int = _DEFAULT["budget"],
    rtol: float | Mapping[str, float] = _DEFAULT["rtol"],
    atol: float | Mapping[str, float] = _DEFAULT["atol"],
    rule: Any = DEFAULT_RULE,
    strategy: str = _DEFAULT["strategy"],
    coefficients: str | None = None,
    initial: Any = None,
    max_degree: Any = None,
    batch_size: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
    retries: int = _DEFAULT["retries"],
    on_failure: str = _DEFAULT["on_failure"],
    checkpoint: str | os.PathLike[str] | None = None,
    model_id: str | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool | None = None,
    seed: int = _DEFAULT["seed"],
) -> Surrogate:
    """Interpolate a model on an adaptive sparse grid, choosing where to run it.

    It suits many digits, thousands of inputs and cheap models. For the most accuracy from few runs,
    see `learn`.

    Parameters
    ----------
    model : callable
        Takes one point of shape ``(d,)`` and returns a number, an array of one fixed shape
        ``out``, or a dict of those by name.
    inputs : list, array of shape (d, 2), or dict by name
        ``(low, high)``, a distribution or a `Choice` for each input. A number in a dict, or
        ``(v, v)``, is a constant.
    correlation : array of shape (d, d), table or dict, optional
        That of the inputs' normal scores (a Gaussian copula), as in ``{("a", "b"): 0.5}``.
    vectorized : bool
        Whether the model takes ``(n, d)`` points and returns ``(n, *out)``.
    keywords : bool
        Call ``model(**{name: value})``. If it is `vectorized`, each value has shape ``(n,)``.
    dtype : float or complex
        Whether outputs may be complex. A named one stays real if the model returns it so.
    budget : int
        A hard cap on the distinct points at which the model runs, check points included.
    rtol, atol : float, or dict by the outputs' names
        Stop when each output's estimated largest error is under ``atol + rtol * spread``, where
        the spread is that output's largest value minus its smallest. If both are 0, there are
        no check points and the whole budget goes to nodes. An output that a dict leaves out has
        the default.
    rule : str, Rule, or a list with one per input
        The 1-D nodes; see `RULES`.
    strategy : {"auto", "curved", "total"}
        ``"curved"`` is Algorithm 1 of Stoyanov and Webster, and ``"total"`` its variant without
        β. ``"auto"`` needs the fewest runs; its choice of nodes may improve between releases.
    coefficients : {"legendre", "surplus"}, optional
        What the decay is fitted to. By default surpluses, if every rule grows by one node and
        every input is a range or log-uniform.
    initial : space or array of degrees, optional
        The first grid. The default fits any budget.
    max_degree : int, or a list or dict with one per input, optional
        The highest degree to use. None in a list means no limit for that input.
    batch_size : int, optional
        New nodes per step, met exactly where the rule grows by one. By default a tenth of the
        grid, and a few runs for each worker.
    workers : int, optional
        Run the model in this many local processes. With an `executor`, it is the number of runs
        that the executor makes at once, for one that does not say.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Run the model there. It is left running.
    timeout : float, optional
        Seconds from its start after which a call of the model counts as failed. Its process is
        killed, so the model runs in a worker even without `workers`. On an `executor` the call
        is only abandoned.
    retries : int
        How often to repeat a failed run.
    on_failure : {"raise", "fill"}
        What follows once the retries are used up: `ModelError` after the rest of the batch, or
        a value inferred from the other nodes.
    checkpoint : str or Path, optional
        An SQLite file that gets each result as it arrives. If it exists, the fit resumes.
    model_id : str, optional
        Names the model's version. A checkpoint with another name is refused.
    callback : callable, optional
        Gets each `Step`, and may raise StopIteration to end the fit.
    progress : bool, optional
        Whether to show a bar. By default it shows on a terminal and in a notebook.
    seed : int
        Chooses the check points.

    Returns
    -------
    Surrogate

    Raises
    ------
    ModelError
        If the model fails. Its ``study`` holds every finished run, and so does the ``study``
        attribute that any other exception gains, KeyboardInterrupt included. See
        `Study.resume`.
    FormatError
        If `checkpoint` is some other file, or is damaged.

    Warns
    -----
    ConvergenceWarning
        If the fit ends without meeting its tolerance, or with failed runs.

    Examples
    --------
    >>> import numpy as np
    >>> import quasigrid as qg
    >>> s = qg.fit(lambda x: np.exp(x[0]) * x[1], {"a": (0, 1), "b": (2, 3)}, rtol=1e-10)
    >>> s.report.status, round(s([1, 2]), 6)
    ('converged', 5.436564)
    """
    if isinstance(strategy, str) and strategy == Strategy.LEARNED:
        raise ValueError("fit always interpolates on a grid: for strategy 'learned', call learn")
    options = options_among(locals())
    return run_to_end(model, new_record(parse_inputs(inputs, correlation), rule), options)
