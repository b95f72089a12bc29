"""The interpolant on one lower set of a record's nodes, with what the check points say of it."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._approximation.approximation import Approximation
from ..._approximation.fitted import Accuracy, Estimate
from ..._base.arguments import Bools, Floats, Ints, read_only
from ..._problem.inputs import Inputs
from ..._problem.options import Options
from ..._problem.outputs import Outputs
from ..._record.record import CHECK, FAILED, FINISHED, Record
from .tuning import Tuning


class NoResults(ValueError):
    """The runs so far give no interpolant."""


class Nodes(NamedTuple):
    """A lower set of the settled nodes. The arrays have one row per node."""

    grid: _core.Grid
    values: Floats
    #: Whether the value stands in for a failed run.
    is_filled: Bools
    #: Whether the surplus is no evidence about the model, because of a fill.
    is_unreliable: Bools
    #: The settled nodes that are not in it, by position.
    left_out: Ints = read_only(np.empty(0, dtype=np.intp))

    def part(self, is_wanted: Bools) -> Nodes:
        """The largest lower set within the wanted nodes."""
        grid, rows = self.grid.lower_part(is_wanted.view(np.uint8))
        settled = np.arange(len(self.grid) + len(self.left_out))
        left_out = np.delete(settled, np.delete(settled, self.left_out)[rows])
        values = read_only(self.values[rows])
        return Nodes(grid, values, self.is_filled[rows], self.is_unreliable[rows], left_out)


class Checks(NamedTuple):
    """Finished runs that the interpolant was not made from."""

    points: Floats
    values: Floats


class Setting(NamedTuple):
    """What all interpolants of one record share."""

    inputs: Inputs
    outputs: Outputs
    options: Options
    tuning: _core.Tuning


class Interpolation:
    def __init__(self, nodes: Nodes, checks: Checks, setting: Setting) -> None:
        self.nodes, self.checks, self.setting = nodes, checks, setting
        self._approximation = Approximation.interpolating(
            setting.inputs, setting.outputs, nodes.grid, nodes.values
        )

    @staticmethod
    def of(record: Record, options: Options, tuning: Tuning) -> Interpolation:
        """On the largest grid whose nodes have all finished or failed for good."""
        grid, values, state = record.settled_grid()
        is_filled, is_unreliable = state == FAILED, np.zeros(len(state), dtype=bool)
        if record.outputs is None or state[0] < FINISHED or is_filled.all():
            raise NoResults
        if is_filled.any():
            fills, unreliable = _core.fill(grid, values, np.flatnonzero(is_filled).tolist())
            values = values.copy()
            values[is_filled], is_unreliable[unreliable] = fills, True
        checks = record.with_role(CHECK)
        checks = checks[record.state[checks] == FINISHED]
        return Interpolation(
            Nodes(grid, read_only(values.view()), is_filled, is_unreliable),
            Checks(record.points(checks), record.values_of(checks)),
            Setting(record.inputs, record.outputs, options, tuning.core),
        )

    @cached_property
    def assessment(self) -> _core.Assessment:
        """Made on demand, since a fixed grid may never need it."""
        return _core.Assessment(
            self._approximation.core.polynomial,
            self.nodes.values,
            np.flatnonzero(self.nodes.is_unreliable).tolist(),
            *self.checks,
            self.setting.options.core_tolerances(self.setting.outputs),
            self.setting.tuning,
        )

    def is_within(self, slack: float = 1) -> bool:
        """Whether every output's estimated error is within `slack` times its tolerance."""
        return bool(np.all(self.assessment.error / slack <= self.assessment.allowed))

    def worst_output(self) -> int:
        """The one whose estimated error is the largest multiple of its tolerance, or spread."""
        error, allowed = self.assessment.error, self.assessment.allowed
        goal = allowed if self.setting.options.has_tolerance else self.assessment.spread
        with np.errstate(all="ignore"):
            return int(np.argmax(np.where(error > allowed, error / goal, 0)))

    def up_to(self, max_degrees: list[int]) -> Interpolation:
        """Without the nodes of higher degrees."""
        ids, inputs, degrees = self.nodes.grid.entries(0).T
        is_wanted = np.ones(len(self.nodes.grid), dtype=bool)
        is_wanted[ids[degrees > np.array(max_degrees)[inputs]]] = False
        return Interpolation(self.nodes.part(is_wanted), self.checks, self.setting)

    def trimmed(self) -> Interpolation:
        """On the lower set that predicts the checks best: this one, unless another clearly wins."""
        if (trim := self.assessment.trim(*self.checks)) is None:
            return self
        # The winner looks too good at the checks that chose it, so nodes left out check it too.
        is_kept, held_out = trim[0], np.array(trim[1], dtype=np.uintp)
        checks = Checks(
            np.concatenate([self.checks.points, self.nodes.grid.nodes(held_out)]),
            np.concatenate([self.checks.values, self.nodes.values[held_out]]),
        )
        return Interpolation(self.nodes.part(is_kept), checks, self.setting)

    def estimate(self) -> Estimate:
        nodes, function = self.nodes, self._approximation
        if len(self.checks.points):
            # Checks tell rounding from a small effect better than the nodes alone.
            is_level = function.core.is_constant.copy()
            is_level[is_level] = np.ptp(nodes.values[:, is_level], axis=0) == 0
            function = _with_constants(function, self.assessment.is_constant | is_level)
        filled = np.flatnonzero(nodes.is_filled)
        return Estimate(function, self._accuracy, nodes.values, filled, left_out=nodes.left_out)

    def _accuracy(self) -> Accuracy:
        return Accuracy(self.assessment.error, self.assessment.spread)


def _with_constants(function: Approximation, is_constant: Bools) -> Approximation:
    core = function.core
    if np.array_equal(core.is_constant, is_constant):
        return function
    core = _core.Approximation.of_blocks(function.inputs.core, core.blocks, is_constant)
    return Approximation(function.inputs, function.outputs, core)
