"""`calibrate` and `optimize`: the runs of `learn`, spent on one question."""

from __future__ import annotations

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ._base.stored import Json
from ._calibration import Calibration
from ._learn import learn
from ._optimum import Optimum
from ._problem.designs import joined_inputs
from ._problem.goals import GAP, SHIFT, calibration_goal, design_goal, options_for_goal
from ._problem.inputs import Inputs, parse_inputs
from ._problem.options import LEARN_DEFAULTS, Strategy, options_among
from ._runners.model import Model
from ._study import new_record, run_to_end
from ._surrogate import Surrogate

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def calibrate(
    model: Model,
    priors: Any,
    observed: ArrayLike | Mapping[str, ArrayLike],
    noise: str | ArrayLike | Mapping[str, str | ArrayLike],
    *,
    correlation: Any = None,
    budget: int = LEARN_DEFAULTS["budget"],
    rtol: float = SHIFT,
    data: Any = None,
    **options: Any,
) -> Calibration:
    """Find the posterior of a model's parameters from measurements, in few runs.

    The runs go where the posterior may be, given the surrogate's own error.

    Parameters
    ----------
    model : callable
        As for `learn`.
    priors : list, array of shape (d, 2), or dict by name
        As `learn`'s ``inputs``. A range is a uniform prior.
    observed : float, array_like of shape ``out``, or a dict of those
        The measurements. NaN is a missing one, and a dict may leave outputs out.
    noise : "auto", float, array_like of shape ``out``, or a dict of those
        The standard deviation of the measurements' errors, which are independent and normal.
        ``"auto"`` infers one level for each named output.
    rtol : float
        Stop once the surrogate's error can move no posterior mean by more than this share of its
        standard deviation. 0 spends the whole budget.
    correlation, budget, data
        As for `learn`.
    **options
        Those of `learn` for running, storing and watching, such as ``workers``, ``checkpoint``
        and ``seed``. ``breaks`` and ``outliers`` are off by default.

    Returns
    -------
    Calibration

    Raises
    ------
    ValueError
        If the measurements do not fit the outputs. The first result shows that.
    ModelError, FormatError
        As for `fit`. No finished run is lost.

    Warns
    -----
    ConvergenceWarning
        If the budget ends first, or runs have failed.
    AccuracyWarning
        If the model cannot match the data within their noise.

    Examples
    --------
    >>> import numpy as np
    >>> import quasigrid as qg
    >>> t = np.arange(5)
    >>> priors = {"size": (1, 5), "rate": (0.1, 1)}
    >>> found = qg.calibrate(lambda x: x[0] * np.exp(-x[1] * t), priors, 2 * np.exp(-t / 2), 0.01)
    >>> found.mean().round(1)
    array([2. , 0.5])
    """
    inputs, goal = parse_inputs(priors, correlation), calibration_goal(observed, noise)
    surrogate = pursue(model, inputs, goal, data, budget=budget, rtol=rtol, **options)
    return Calibration(surrogate, goal["measured"], surrogate._fitted.options.seed, is_own=True)


def optimize(
    model: Model,
    design: Any,
    *,
    random: Any = None,
    minimize: str | bool | None = None,
    maximize: str | bool | None = None,
    limits: Mapping[str, tuple[Any, Any]] | None = None,
    risk: float | Mapping[str, float] | None = None,
    correlation: Any = None,
    budget: int = LEARN_DEFAULTS["budget"],
    rtol: float = GAP,
    data: Any = None,
    **options: Any,
) -> Optimum:
    """Find the best design that keeps within limits, in few runs, also under random inputs.

    Without random inputs, the result is the best run. With them, it is the best design whose risks
    are as allowed, given the surrogate's error.

    Parameters
    ----------
    model : callable
        As for `learn`. It gets the design variables, and then the random inputs.
    design : list, array of shape (d, 2), or dict by name
        As `learn`'s ``inputs``: ranges, choices and constants.
    random : list, array of shape (r, 2), or dict by name, optional
        As `learn`'s ``inputs``.
    minimize, maximize : str, optional
        An output's name; with `random`, its mean counts. A model of one number needs neither, and
        ``maximize=True`` seeks its largest value.
    limits : dict, optional
        ``(low, high)`` by an output's name, for every entry of it. A side is a number, one per
        entry, or None.
    risk : float, or dict by the names in `limits`
        With `random`, the probability with which some entry of each name may pass its limits.
    correlation : array of shape (r, r), table or dict, optional
        That of the random inputs, as for `learn`.
    rtol : float
        The share of the objective that is not worth more runs. 0 spends the whole budget.
    budget, data
        As for `learn`.
    **options
        As for `calibrate`; and ``noise``, which is otherwise found by repeating a run.

    Returns
    -------
    Optimum

    Raises
    ------
    ValueError
        If the names or the limits do not fit the outputs. The first result shows that.
    ModelError, FormatError
        As for `fit`. No finished run is lost.

    Warns
    -----
    ConvergenceWarning
        If the budget ends first, or runs have failed.
    AccuracyWarning
        If no design that was found meets the limits.

    Examples
    --------
    >>> import quasigrid as qg
    >>> def beam(size, load):
    ...     return {"mass": size**2, "stress": load / size**3}
    >>> best = qg.optimize(beam, {"size": (1, 3)}, random={"load": qg.Normal(5, 1)}, keywords=True,
    ...                    minimize="mass", limits={"stress": (None, 1)}, risk=0.00135)
    >>> best.x.round(2)
    array([2.])
    """
    inputs = parse_inputs(design)
    if random is None and correlation is not None:
        raise ValueError("correlation is that of the random inputs, and there are none")
    first = len(inputs)
    if random is not None:
        inputs = joined_inputs(inputs, parse_inputs(random, correlation))
    asked = {"minimize": minimize, "maximize": maximize, "limits": limits, "risk": risk}
    goal = design_goal(inputs, list(range(first, len(inputs))), **asked)
    return Optimum(pursue(model, inputs, goal, data, budget=budget, rtol=rtol, **options))


def pursue(model: Model, inputs: Inputs, goal: Json, data: Any = None, **given: Any) -> Surrogate:
    """`learn` for a goal. It takes whatever options that has, so their defaults are its own."""
    defaults = {name: own.default for name, own in inspect.signature(learn).parameters.items()}
    options = options_among(defaults) | options_for_goal(goal, given)
    if unknown := given.keys() - options_among(defaults).keys():
        raise TypeError(f"unknown option {min(unknown)!r}")
    options["strategy"] = Strategy.LEARNED
    return run_to_end(model, new_record(inputs, data=data, options=options), options)
