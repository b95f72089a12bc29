"""The result of an optimisation."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._answers.probability import Probability
from ._answers.quantity import Z
from ._base.arguments import Floats, read_only
from ._base.errors import AccuracyWarning, warn
from ._base.html import html_table
from ._base.messages import sentences
from ._findings import Findings
from ._methods.advice import goals as advice
from ._methods.diagnoses import Reach
from ._methods.goals.ranking import Ranking
from ._methods.goals.reliable import Survey
from ._methods.learned.method import regress
from ._problem.designs import Limit, task_of
from ._problem.outputs import Presented
from ._record.report import Report

#: The points for the mean of the outputs.
_FOR_MEAN = 2**13
#: A limit binds within this share of its output's spread, or of the risk that it is allowed.
_BINDING, _BINDING_RISK = 0.01, 0.3


class Optimum:
    """The result of `optimize`.

    Attributes
    ----------
    x : ndarray
        The design variables. A label is given by its position, as in any array of points.
    arguments : dict
        The same by name, as ``keywords=True`` passes them.
    value : float
        The objective there: that of a run; with random inputs, its mean; with noise, its estimate.
    outputs : float, ndarray or dict
        The same for all outputs.
    risk : dict of Probability, or None
        With random inputs, how likely each name in ``limits`` is to be violated.
    feasible : bool
        False if no design that was found meets the limits. This one then comes nearest.
    binding : tuple of str
        The names of the limits that it reaches or passes.
    report : Report
    surrogate : Surrogate
        It holds every run, so it can be saved, or serve as ``data``.
    """

    def __init__(self, surrogate: Findings) -> None:
        _, _, record, options, *_ = surrogate._fitted
        inputs = record.inputs
        outputs = surrogate._approximation.outputs
        summary = surrogate._learning.summary
        self.surrogate: Any = surrogate
        self.risk: dict[str, Probability] | None = None
        self._task = task = task_of(options.goal, outputs)
        if options.goal["has_random"]:
            survey = Survey(record, options, summary, regress)
            risks = survey.risks
            point = risks.settle(survey.safe.found.point, Z, is_final=True)[0].point
            points = risks.points(
                point[None], risks.sample(min(_FOR_MEAN, max(256, 2**23 // outputs.size)))
            )
            row = risks.surrogate.values(points).mean(axis=0)
            error = risks.surrogate.errors(points[:256])[:, task.column].mean()
            self.risk = {limit.name: risks.risk(limit, point) for limit in task.limits}
            reaches = [_of_risk(limit, self.risk[limit.name]) for limit in task.limits]
        else:
            if not np.isfinite(record.values[record.at_finest()]).all(axis=1).any():
                raise ValueError(
                    "no run has given every output, at the finest level if there are several"
                )
            ranking = Ranking(record, options, summary, regress)
            point, row = ranking.points[best := ranking.best], ranking.values[best]
            error = ranking.errors[best, task.column] if ranking.is_noisy.any() else None
            reaches = [_of_run(limit, row, ranking.units) for limit in task.limits]
        chosen = [k for k in range(len(inputs)) if k not in task.random]
        self.x, by_name = read_only(point[chosen]), inputs.by_name(point)
        self.arguments: dict[str, Any] = {inputs.names[k]: by_name[inputs.names[k]] for k in chosen}
        self.value = float(row[task.column])
        self.outputs: Presented = outputs.present(read_only(row.copy()))
        self.feasible = all(own.is_met for own in reaches)
        self.binding = tuple(own.name for own in reaches if own.binds)
        doubts, facts = advice.state_optimum(reaches, error, outputs)
        report = surrogate.report
        self.report: Report = report._reworded(
            report.status, sentences(doubts, report._message, facts)
        )
        if doubts:
            warn(doubts, AccuracyWarning)

    def plot_progress(self, *, ax: Any = None) -> Any:
        """Plot the objective of each run, marking those that pass a limit, and the result.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .plot._goals import progress

        return progress(self, ax)

    def _rows(self) -> dict[str, str]:
        rows = {
            name: f"{x:.6g}" if isinstance(x, float) else str(x)
            for name, x in self.arguments.items()
        }
        label = self.surrogate._approximation.outputs.label(self._task.column)
        rows[f"{'mean' if self.risk is not None else 'value'} of {label}"] = f"{self.value:.6g}"
        for name, own in (self.risk or {}).items():
            rows[f"risk of {name}"] = "{:.3g}, 95% from {:.3g} to {:.3g}".format(
                own.value, *own.interval
            )
        return rows

    def __repr__(self) -> str:
        return self.report._summary(self.report.message, self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows()) + html_table({"message": self.report.message})


def _of_run(limit: Limit, row: Floats, units: Floats) -> Reach:
    shares = limit.excess(row[None])[0] / units[limit.columns]
    column, level = int(limit.columns[k := shares.argmax()]), float(limit.levels[k])
    return Reach(
        limit.name,
        column,
        float(row[column]),
        level,
        bool(shares[k] <= 0),
        bool(shares[k] > -_BINDING),
    )


def _of_risk(limit: Limit, risk: Probability) -> Reach:
    is_met, binds = risk.value <= limit.risk, risk.interval[1] > _BINDING_RISK * limit.risk
    return Reach(limit.name, None, risk.value, limit.risk, is_met, binds)
