"""The result of a calibration."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ._answers.likelihood import Emulator, Likelihood
from ._answers.posterior import CHAINS, Mode, sample_posterior
from ._answers.quantity import Z
from ._base import remedies
from ._base.arguments import Floats, read_only, real_array
from ._base.errors import AccuracyWarning, warn
from ._base.html import html_table
from ._base.messages import sentences
from ._base.stored import Json
from ._findings import Findings
from ._methods.advice import goals as advice
from ._methods.diagnoses import Shift
from ._methods.goals.calibration import Surrogates
from ._methods.learned.method import regress
from ._problem.goals import SHIFT
from ._problem.measurements import series_of
from ._problem.outputs import Presented
from ._record.report import Report, Status

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: The points whose values show how the outputs vary together.
_TYPICAL = 128


class Calibration:
    """The result of `calibrate` or `Surrogate.calibrate`: a sample of the posterior.

    Attributes
    ----------
    samples : ndarray, shape (n, d)
        They count equally. A label is given by its position, as in any array of points.
    names : tuple of str
    noise : float, ndarray of shape ``out``, or dict
        The measurements' standard deviation: as given, or the median of an inferred level. NaN
        where there is no measurement.
    unconstrained : tuple of str
        The parameters that the data leave open, alone or because they trade off.
    modes : list of (weight, mean)
        The parts of the posterior that gaps separate, from the heaviest on.
    matches : bool
        False if the model cannot match the data within their noise.
    report : Report
        Its message says all that, and how far the surrogate's error may move the posterior.
    surrogate : Surrogate
        It holds every run, so it can be saved, or serve as ``data``.
    """

    def __init__(self, surrogate: Findings, measured: Json, seed: int, is_own: bool) -> None:
        """`is_own` says that the runs were made for these measurements, so their verdict stands."""
        function = surrogate._approximation
        self.surrogate: Any = surrogate
        self.names, self._series = surrogate.names, series_of(measured, function.outputs)
        likelihood = Likelihood(self._emulator, self._series)
        found, report = sample_posterior(likelihood, seed), surrogate.report
        self.samples = read_only(found.fit.points)
        self.modes: list[Mode] = found.modes
        self.matches = found.mismatch is None
        self.unconstrained = tuple(self.names[k] for k in sorted({*found.open, *found.trading}))
        self._noise, self._levels = np.full(function.n_outputs, np.nan), {}
        for term, levels in zip(likelihood.terms, found.fit.levels.T, strict=True):
            self._noise[term.series.columns] = term.units * np.median(levels)
            if term.series.noise is None:
                self._levels[term.series.name] = term.units[0] * levels
        self.noise: Presented = function.outputs.present_sizes(read_only(self._noise))
        doubts, facts = advice.state_posterior(found, function.inputs, self._series)
        status, opening = report.status, report._message
        if not is_own:
            shift = max(likelihood.explore(seed).shift, found.fit.shift)
            status, opening = Status.CONVERGED, advice.state_shift(Shift(shift))
            if shift > SHIFT:
                doubts = sentences(opening, remedies.RUN_NEAR_POSTERIOR, doubts)
                status, opening = Status.EXHAUSTED, ""
        self.report: Report = report._reworded(status, sentences(doubts, opening, facts))
        if doubts:
            warn(doubts, AccuracyWarning)

    def mean(self) -> Floats:
        """Each parameter's posterior mean, of shape ``(d,)``."""
        return np.asarray(self.samples.mean(axis=0))

    def std(self) -> Floats:
        """Each parameter's posterior standard deviation, of shape ``(d,)``."""
        return np.asarray((self.samples - self.samples[0]).std(axis=0))

    def quantile(self, q: ArrayLike) -> Floats:
        """Each parameter's quantiles at the levels ``q``, of shape ``(*q.shape, d)``."""
        if not np.all(((levels := real_array("q", q)) >= 0) & (levels <= 1)):
            raise ValueError(f"q must lie between 0 and 1, but is {q!r:.60}")
        return np.asarray(np.quantile(self.samples, levels, axis=0, method="inverted_cdf"))

    def predict(self) -> Presented:
        """The model's outputs at the samples, without noise, of shape ``(n, *out)``."""
        return self.surrogate._approximation.outputs.present(self._predictions(self.samples))

    def to_dict(self) -> dict[str, Floats]:
        """The samples by name, each of shape ``(chain, draw)``, as ArviZ takes them.

        The chains are independent. Constants are left out, and an inferred noise is added as
        ``"noise"``, or as ``"noise_"`` and its output's name.
        """
        columns = {self.names[k]: self.samples[:, k] for k in self._varying}
        for output, levels in self._levels.items():
            name = "noise" if output is None else f"noise_{output}"
            while name in columns:
                name += "_"
            columns[name] = levels
        return {name: column.reshape(CHAINS, -1).copy() for name, column in columns.items()}

    def plot_corner(self, parameters: Sequence[str | int] | None = None, *, fig: Any = None) -> Any:
        """Plot each parameter's posterior over its prior, and the samples of each pair.

        Parameters
        ----------
        parameters : sequence of str or int, optional
            By default, the first 10 that vary.
        fig : matplotlib.figure.Figure, optional
            An empty one.

        Returns
        -------
        ndarray of matplotlib.axes.Axes, shape (k, k)
        """
        from .plot._goals import corner

        return corner(self, parameters, fig)

    def plot_predictions(
        self, x: ArrayLike | None = None, *, output: Any = None, ax: Any = None
    ) -> Any:
        """Plot the measurements over the posterior's predictions, each with its 95% interval.

        Parameters
        ----------
        x : array_like, optional
            The place of each entry of the output, such as its time. By default, its index.
        output : int, str or tuple, optional
            By default, the first that has measurements.
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .plot._goals import predictions

        return predictions(self, x, output, ax)

    @property
    def _varying(self) -> list[int]:
        return list(self.surrogate._approximation.inputs.finest.varying)

    def _predictions(self, points: Floats) -> Floats:
        return self._emulator.predict(points)[0]

    @cached_property
    def _emulator(self) -> Emulator:
        surrogate, fitted = self.surrogate, self.surrogate._fitted
        if fitted.options.goal and len(fitted.record) and fitted.other_inputs is None:
            summary = surrogate._learning.summary
            return Surrogates(
                fitted.record, fitted.options, summary, regress, self._series
            ).emulator
        quantity = surrogate._quantity

        def predict(points: Floats) -> tuple[Floats, Floats]:
            values, _, high = quantity.band(points)
            return values, (high - values) / Z

        quantity.doubt_gaps()
        values = quantity.values(quantity.typical_points(_TYPICAL, 0))
        runs = surrogate._left_out if len(fitted.record) else None
        misses = runs.predicted - runs.values if runs else values[:0]
        return Emulator(quantity.inputs, predict, misses, values, quantity.failures())

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_emulator"}

    def _rows(self) -> dict[str, str]:
        means, deviations, ends = self.mean(), self.std(), self.quantile([0.025, 0.975])
        rows = {}
        for k in self._varying:
            if members := self.surrogate.choices.get(name := self.names[k]):
                column = self.surrogate._approximation.inputs.by_name(self.samples)[name]
                shares = sorted((-np.mean(column == member), str(member)) for member in members)
                rows[name] = ", ".join(f"{member} ({-share:.0%})" for share, member in shares[:4])
                continue
            # Enough digits to tell the ends apart.
            digits = 3 + int(np.log10(np.clip(abs(means[k]) / (deviations[k] or 1), 1, 1e12)))
            mean, low, high = (f"{x:.{digits}g}" for x in (means[k], *ends[:, k]))
            rows[name] = f"{mean} ± {deviations[k]:.2g}, 95% from {low} to {high}"
        return rows

    def __repr__(self) -> str:
        return self.report._summary(self.report.message, self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._rows()) + html_table({"message": self.report.message})
