"""The grid method in the learned coordinates, for problems that are too large for a regression.

It works on a view of the record, in which points are warped and values are on their scales.
"""

from __future__ import annotations

import numpy as np

from ... import _core
from ..._approximation.failures import Failures
from ..._base.arguments import Floats
from ..._problem.options import Options, Strategy
from ..._problem.per_output import Tolerance
from ..._problem.results import Results
from ..._record.record import CHECK, FAILED, FINISHED, NODE, PENDING, SCREENING, Batch, Record
from ..._record.report import Status
from ..diagnoses import DegreeLimit, Ending
from ..goals.summary import Summary, largest_ratio
from ..grid.method import GridMethod
from .memo import IDENTITY, Described, GridState

#: With more inputs than this a grid is used, if the budget lets it vary each twice.
MOST_INPUTS = 64
#: After so many runs the regression gains little, and a grid is tried.
_MANY_RUNS = 4000
#: It is tried after fewer if the error is still this many times the tolerance,
_FAR_RUNS, _FAR = 1000, 1e4
#: or if the error is under this share of the spread, where a regression gains no more digits.
_FLOOR_RUNS, _FLOOR = 200, 1e-7
#: The least budget, over the runs so far, with which a grid can catch up.
_ROOM = 4
#: The most runs of the regression that check the grid.
_MOST_CHECKS = 1000


def is_due(record: Record, options: Options, summary: Summary | None) -> bool:
    """Whether a grid that starts from nothing will end up ahead of the regression."""
    has_slopes = options.gradient or (record.outputs and record.outputs.slopes)
    if has_slopes or record.inputs.fidelity or options.goal:
        return False
    runs, total = len(record), options.budget + record.n_given
    inputs, points = len(record.inputs.varying), record.inputs.n_points
    has_few_points = points is not None and points <= min(total - runs, max(2 * runs, 32))
    is_large = has_few_points or (inputs > MOST_INPUTS and total - 2 * runs > 2 * inputs)
    if summary is None:
        # A grid has no pieces, and one run at each of a few points would be exact but for noise.
        return is_large and not (runs or options.breaks or (has_few_points and options.noise))
    function, has_room = summary.uncertainty.function, total >= _ROOM * runs
    precision = largest_ratio(summary.rms_error, summary.spread)
    is_at_floor = has_room and runs >= _FLOOR_RUNS and precision < _FLOOR
    is_far = total >= 2 * _ROOM * runs and runs >= _FAR_RUNS and summary.shortfall > _FAR
    # Where pieces only follow a steep slope, a grid still gains more digits.
    is_only_steep = not function.has_pick and all(own[1] == "steep" for own in function.breaks)
    return (
        not (summary.noise.any() or summary.outliers or np.isnan(record.values).any())
        and (function.is_smooth or (is_only_steep and is_at_floor))
        and (is_large or is_at_floor or is_far or (has_room and runs >= _MANY_RUNS))
        # Nodes cannot keep away from a failing region.
        and (is_large or Failures.of(record, options).margin is None)
    )


class LearnedGrid:
    """The grid method and its view of the record, at one step."""

    def __init__(
        self, record: Record, options: Options, state: GridState, scales: list[Described]
    ) -> None:
        self._record, self._warps = record, state.warps
        self._axes = _core.WarpedAxes(record.inputs.core, state.warps)
        grid, is_node = self._axes.read(record.off_grid[state.start :])
        roles = np.full(len(record), CHECK, dtype=np.uint8)
        roles[np.isin(np.arange(len(record)), state.screening)] = SCREENING
        roles[state.start :][is_node] = NODE
        self._is_node, first = roles == NODE, max(state.start - _MOST_CHECKS, 0)
        others = self._axes.warp(record.off_grid[first:][~self._is_node[first:]], False)
        self._view = view = Record(record.inputs, record.rules, grid)
        view.plan(Batch(roles[first:], grid, others))

        states, stretch = record.state[first:], 1.0
        view.mark(np.flatnonzero(states == PENDING), PENDING)
        view.mark(failed := np.flatnonzero(states == FAILED), FAILED)
        for run in failed.tolist():
            view.set_errors(run, record.errors[first + run])
        if record.outputs and len(finished := np.flatnonzero(states == FINISHED)):
            self._scales = scales if len(scales) == record.outputs.size else []
            values = record.values[first + finished]
            self._spread = np.ptp(values, axis=0)
            self._gains, self._stretches = _put_on_scales(values, self._scales)
            view.finish(finished, Results(record.outputs, values))
            stretch = float(self._stretches.max())
            for step in record.history:
                if (runs := step.n_evals + record.n_given) > state.start:
                    errors = step._error / self._stretches
                    view.add_step(runs - first, runs - state.start, errors, step._spread)
        self._options = options._replace(
            strategy=Strategy.AUTO,
            budget=options.budget + record.n_given - first,
            max_degree=tuple(self._axes.max_degrees),
            # Without a tolerance the grid method would run no check points.
            rtol=_over(options.rtol, stretch) if options.has_tolerance else 1e-300,
            atol=_over(options.atol, stretch),
        )
        self._may_end = options.has_tolerance and options.threshold is None
        self._given_noise = options.noises(record.outputs) if record.outputs else None
        self._method = GridMethod(self._options, workers=1)

    def plan(self, count: int) -> tuple[Floats, list[int]] | Ending:
        """The next runs, with the ids of those that screen."""
        view, options = self._view, self._options._replace(batch_size=count)
        planned = GridMethod(options, workers=1).plan(view)
        if isinstance(planned, Ending) and not self._may_end:
            planned = GridMethod(options._replace(rtol=0.0, atol=0.0), workers=1).plan(view)
        if isinstance(planned, Ending):
            if isinstance(planned.cause, DegreeLimit):
                return planned._replace(cause=planned.cause._replace(is_option=False))
            return planned
        nodes = self._axes.nodes(planned.grid, view.n_nodes)
        points = np.concatenate([nodes, self._axes.warp(planned.points, True)])
        return points, (len(self._record) + np.flatnonzero(planned.roles == SCREENING)).tolist()

    def summary(self) -> Summary | None:
        """None until the first nodes have results."""
        record, view = self._record, self._view
        if view.n_nodes == 0 or (snapshot := self._method.snapshot(view)) is None:
            return None
        best = snapshot.best
        polynomial = (plain := best.estimate().approximation.core).polynomial
        polynomial = _core.Interpolant(polynomial.grid, polynomial.surpluses() / self._gains)
        chain = _core.Chain(
            range(len(self._warps)),
            self._warps,
            [],
            polynomial,
            _core.OutputMap(None, self._scales),
        )
        blocks = [_core.Block([chain])]
        function = _core.Approximation.of_blocks(record.inputs.core, blocks, plain.is_constant)

        finished, error = record.with_state(FINISHED), best.assessment.error * self._stretches
        checks = finished[~self._is_node[finished]]
        left_out = np.full((len(finished), len(error)), np.nan)
        evaluator = _core.Evaluator(function, record.inputs.names, (len(error),))
        left_out[~self._is_node[finished]] = predicted = evaluator(record.off_grid[checks])
        rms_error = error
        if len(checks) >= 4:
            rms_error = np.hypot.reduce(predicted - record.values[checks]) / np.sqrt(len(checks))
        ending = self._method.early_ending(view)
        return Summary(
            _core.Uncertainty(function, rms_error),
            lambda: left_out,
            error,
            best.assessment.allowed * self._stretches.max(),
            self._spread,
            rms_error,
            np.zeros(len(error)) if self._given_noise is None else self._given_noise,
            is_checked=snapshot.is_complete or bool(ending and ending.status is Status.CONVERGED),
        )


def _put_on_scales(values: Floats, scales: list[Described]) -> tuple[Floats, Floats]:
    """Put the `values` on their scales in place, each column times a gain that keeps its spread.

    Gives the gains, and for each column the largest factor by which an error grows on the way back.
    """
    gains, stretches = np.ones(values.shape[1]), np.ones(values.shape[1])
    for j, scale in enumerate(scales):
        if scale != IDENTITY:
            scaled, slopes = _core.on_scale(*scale, values[:, j].copy())
            if np.ptp(scaled) > 0:
                gains[j] = np.ptp(values[:, j]) / np.ptp(scaled)
            values[:, j], stretches[j] = gains[j] * scaled, 1 / np.abs(gains[j] * slopes).min()
    return gains, stretches


def _over(tolerance: Tolerance, factor: float) -> Tolerance:
    if isinstance(tolerance, dict):
        return {name: own / factor for name, own in tolerance.items()}
    return tolerance / factor
