"""What the grid method knows at one moment: the interpolant to grow from, and the one to return."""

from __future__ import annotations

from functools import cached_property

from ... import _core
from ..._problem.options import Options
from ..._record.record import Record
from ..diagnoses import Tail
from . import cases
from .interpolation import Interpolation
from .tuning import Tuning

#: About this many steps of a long history stand for all.
_STEPS = 64


class Snapshot:
    """Planning and stopping steer by it. Users get only the estimate of `best`."""

    def __init__(self, record: Record, options: Options, tuning: Tuning) -> None:
        self.whole = whole = Interpolation.of(record, options, tuning)
        self.n_nodes, self.n_checks = len(whole.nodes.grid), len(whole.checks.points)
        # A twin measures the noise, but adds nothing on the error.
        self.n_checks -= whole.assessment.twin_pairs
        #: The check points that it takes to try every member of the choices.
        self.n_unchecked = max(map(len, cases.unchecked(record).values()), default=0)
        self.is_complete = self.n_nodes == record.inputs.n_points
        self.n_evals, self.revision = record.n_evals, record.revision
        # A first grid without checks is the user's own choice, like a fixed grid.
        has_grown = bool(record.history) and self.n_nodes > record.history[0].n_nodes
        self._may_shrink = has_grown or self.n_checks > 0
        found = whole.assessment.diverging_tails(whole.nodes.values) if self._may_shrink else []
        self.tails = [Tail(*tail) for tail in found]
        self._history, self._tuning = record.history, tuning
        #: The user's limits, and those that keep the nodes out of the diverging tails.
        self.max_degrees = list(options.max_degree)
        for tail in self.tails:
            self.max_degrees[tail.input] = min(tail.degree, self.max_degrees[tail.input])

    @cached_property
    def sound(self) -> Interpolation:
        """All nodes but those too deep in a diverging tail. Growth goes on from it."""
        limits = self.whole.nodes.grid.max_degrees
        for tail in self.tails:
            limits[tail.input] = tail.degree
        return self.whole.up_to(limits) if self.tails else self.whole

    @cached_property
    def symptoms(self) -> _core.Symptoms:
        return self.sound.assessment.symptoms(self.max_degrees)

    @cached_property
    def texture(self) -> _core.Texture:
        return self.sound.assessment.texture(self.sound.nodes.values)

    @cached_property
    def best(self) -> Interpolation:
        """The part of `sound` that the checks find best, unless all of it is good enough."""
        if self._may_shrink and not self.sound.is_within() and not self._is_on_course():
            return self.sound.trimmed()
        return self.sound

    def _is_on_course(self) -> bool:
        """Whether the worst output's error is small, and not much above any with half the runs."""
        assessment, output = self.sound.assessment, self.sound.worst_output()
        steps = [step for step in self._history if 2 * step.n_evals <= self.n_evals]
        errors = [step._error[output] for step in steps[:: 1 + len(steps) // _STEPS]]
        small = self._tuning.small_error * assessment.spread[output]
        return bool(
            assessment.error[output]
            <= min(small, self._tuning.setback * min(errors, default=small))
        )
