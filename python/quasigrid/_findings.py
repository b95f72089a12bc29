"""What a surrogate shows of itself: its runs, its terms, its report and its uncertainty."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ._answers.coverage import find_gaps
from ._answers.derived import Derived
from ._answers.error_bounds import GrowingBound, posterior_bound
from ._answers.failing import NOT_KNOWN, Region
from ._answers.of_surrogate import quantity_of
from ._answers.quantity import Bound, Draw, Function, Gaps, Quantity
from ._answers.questions import Questions
from ._answers.unseen_tails import unseen_tails
from ._approximation.approximation import Approximation
from ._approximation.decay import Decay, decay_model, fit_decay
from ._approximation.evaluation import Evaluation
from ._approximation.expansion import Expansion
from ._approximation.failures import Failures
from ._approximation.fitted import Fitted
from ._approximation.moments import Moments
from ._approximation.statistics import Statistics
from ._approximation.structure import max_degrees
from ._base.arguments import (
    Floats,
    Ints,
    read_only,
)
from ._base.errors import AccuracyWarning, NoSurpluses, warn
from ._base.html import html_table
from ._methods import left_out
from ._methods.learned.posterior import Posterior
from ._problem.grids import degrees_of, nodes_of
from ._problem.outputs import Presented
from ._record.record import FINISHED
from ._record.report import Break, Report, Status

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: The draws behind an error bar.
DRAWS = 32


class Findings(Statistics, Questions):
    """The members of `Surrogate` that only read what the fit has left."""

    _fitted: Fitted

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names: ``"x0"``, ``"x1"``, … unless they were given."""
        return self._approximation.inputs.names

    @property
    def output_names(self) -> tuple[str, ...]:
        """The keys of the dict that the model returns, if it does; ``s[name]`` is one output."""
        return self._approximation.outputs.names

    @property
    def bounds(self) -> Floats:
        """Each input's lower and upper bound, of shape ``(d, 2)``; infinite if it has none."""
        return self._approximation.inputs.bounds

    @property
    def choices(self) -> dict[str, tuple[Any, ...]]:
        """The values of each `Choice`, by name. In an array, a label is its position here."""
        return self._approximation.inputs.choices

    @property
    def constants(self) -> dict[str, Any]:
        """The value of each constant, by name."""
        return self._approximation.inputs.constants

    @property
    def correlation(self) -> Floats | None:
        """That of the inputs' normal scores, of shape ``(d, d)``; None if they are independent."""
        return self._approximation.inputs.correlation

    @cached_property
    def nodes(self) -> Floats:
        """The points of the runs behind the surrogate, of shape ``(N, d)``.

        On a grid, the surrogate equals the model there. It may use fewer nodes than were run, if
        that predicts the check points better; the report then says so.
        """
        if self._fitted.record.n_nodes:
            return nodes_of(self._approximation.core.polynomial.grid)
        record = self._fitted.record
        return read_only(record.points(record.with_state(FINISHED)))

    @property
    def values(self) -> Presented:
        """The model's outputs at the nodes, of shape ``(N, *out)``; filled in where it failed."""
        return self._per_row(self._fitted.estimate.values)

    @cached_property
    def degrees(self) -> Ints:
        """The degree of each term in each input, of shape ``(terms, d)``.

        On a grid, they go row by row with `nodes`.
        """
        if self._approximation.is_plain:
            return degrees_of(self._approximation.core.polynomial.grid)
        return degrees_of(self._approximation.in_inputs.interpolant.grid)

    @cached_property
    def surpluses(self) -> Presented:
        """What each node of a grid adds to the interpolant on those below it: ``(N, *out)``."""
        if self._fitted.record.n_nodes == 0:
            raise NoSurpluses(
                "a surrogate from learn, regress or compress has no surpluses, since it does not "
                "interpolate on a grid in your inputs: use coefficients, or build it with fit"
            )
        return self._per_row(self._approximation.core.polynomial.surpluses())

    @cached_property
    def coefficients(self) -> Presented:
        """The coefficients, of shape ``(terms, *out)``, row by row with `degrees`.

        Their polynomials are orthonormal under the inputs' distribution: Legendre's for a range. A
        surrogate from `learn` or `regress` is no polynomial in the inputs themselves, so it is
        expanded on demand, to within its own error.
        """
        expansion = self._approximation.in_inputs
        if expansion.remainder > max(5 * (self._approximation.precision or 0), 1e-8):
            warn(
                f"These {len(expansion.coefficients)} terms match the surrogate only to "
                f"{expansion.remainder:.1g} of its standard deviation. Its own values and "
                "statistics do not go through them.",
                AccuracyWarning,
            )
        return self._per_row(expansion.coefficients)

    @cached_property
    def decay(self) -> Decay:
        """The paper's least-squares fit of how fast the coefficients fall in each input."""
        fitted = self._with_runs("fit the decay to")
        model = decay_model(fitted.record, fitted.options)
        approximation = fitted.estimate.approximation
        if fitted.estimate.learned and (values := approximation.in_inputs.values) is not None:
            return fit_decay(approximation.in_inputs.interpolant, values, model)
        return fit_decay(approximation.core.polynomial, fitted.estimate.values, model)

    @cached_property
    def report(self) -> Report:
        """How the fit ended, and its estimate of the error."""
        estimate, (status, message, _), record, options, *_ = self._fitted
        present = self._approximation.outputs.present_sizes
        error = present(read_only(estimate.accuracy().error))
        report = Report(
            str(status), str(message), record.n_evals, error, record.history, record.failures()
        )
        return report._with(
            is_checked=self._fitted.was_checked or record.is_checked(len(record)),
            noise=estimate.learned and present(read_only(estimate.learned.noise)),
            n_given=record.n_given,
            levels=record.levels(),
            outliers=tuple(
                map(options.row_of, estimate.learned.outliers if estimate.learned else ())
            ),
            _message=message,
            breaks=tuple(
                Break(self.names[k], kind, (low + high) / 2, (low, high))
                for k, kind, low, high in self._approximation.core.breaks
                if kind != "steep"
            ),
        )

    def uncertainty(self, x: ArrayLike) -> Presented:
        """The standard error of ``s(x)``, for a surrogate from `learn` or `regress`.

        It does not include the noise of a new run, which is `noise`.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points within the bounds, as for `gradient`.

        Returns
        -------
        float or ndarray, shape (..., *out)
        """
        return self._sizes_at(x, self._standard_errors)

    def noise(self, x: ArrayLike) -> Presented:
        """The standard deviation of the model's noise at ``x``: 0 if none is seen.

        A new run differs from ``s(x)`` by about ``hypot(s.uncertainty(x), s.noise(x))``.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points within the bounds, as for `gradient`.

        Returns
        -------
        float or ndarray, shape (..., *out)
        """
        return self._sizes_at(x, self._noise_levels)

    def _sizes_at(self, x: ArrayLike, by_column: Callable[[Floats], Floats]) -> Presented:
        _ = self._learning  # Refuses a surrogate that has no posterior, before any bad point.
        points = self._as_array(x)
        shape = self._columns(points).shape  # This also refuses bad points.
        rows = np.array(points, np.float64, order="C").reshape(-1, len(self.names))
        return self._approximation.outputs.present_sizes(by_column(rows).reshape(shape))

    def _standard_errors(self, points: Floats) -> Floats:
        inside, changes = self._within_original(points)
        return self._learning.uncertainty(inside) + changes / 2

    def _noise_levels(self, points: Floats) -> Floats:
        return self._learning.noise(self._within_original(points)[0])

    def success(self, x: ArrayLike) -> float | Floats:
        """The probability that the model gives a result at ``x``.

        It is learned from the runs that failed and from those that did not. A row of data without
        any value counts as failed. If failures strike at random, it is the same everywhere.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points within the bounds, as for `gradient`.

        Returns
        -------
        float or ndarray, shape (...)

        Examples
        --------
        >>> import numpy as np
        >>> import quasigrid as qg
        >>> x = np.random.default_rng(0).random((80, 2))
        >>> y = np.where(x[:, 0] < 0.7, x[:, 1], np.nan)
        >>> s = qg.regress(x, y, [(0, 1), (0, 1)])
        >>> s.success([[0.3, 0.5], [0.9, 0.5]]).round(1)
        array([1., 0.])
        """
        if self._failures is None:
            raise ValueError(NOT_KNOWN)
        shape = self._columns(points := self._as_array(x)).shape[:-1]
        rows = np.array(points, np.float64, order="C").reshape(-1, len(self.names))
        chances = self._failures.success(rows).reshape(shape)
        return chances if shape else float(chances)

    def map(self, g: Callable[[Any], Any]) -> Derived:
        """A quantity that is derived from the outputs, such as their largest or a ratio.

        Smooth outputs are fitted far better than a function of them that has a kink. So let the
        model return the parts, and combine them here.

        Parameters
        ----------
        g : callable
            Takes the outputs at ``n`` points, of shape ``(n, *out)`` or a dict of those. It gives
            an array with one row per point, or a dict of such arrays.

        Returns
        -------
        Derived
            It can be called, and has the statistics, `probability` and the extremes.

        Examples
        --------
        >>> import quasigrid as qg
        >>> s = qg.fit(lambda x: [x[0], 1 - x[0]], [(0, 1)])
        >>> largest = s.map(lambda y: y.max(axis=-1))
        >>> round(largest(0.2), 6), round(largest.mean(), 6)
        (0.8, 0.75)
        """
        return Derived(self, g)

    @property
    def _quantity(self) -> Quantity:
        def bound(points: Floats, caution: float) -> Floats:
            if self._fitted.other_inputs is None:
                return self._error_bound(points, caution)
            inside, changes = self._within_original(points)
            return self._error_bound(inside, caution) + caution * changes

        def draws(seed: int) -> Draw:
            region = quantity.left_out()
            return region.draws(self._tamed, seed) if region else whole.draws(seed)

        whole = quantity_of(self, bound, self._fitted.record)
        quantity = whole._replace(
            draws=draws,
            gaps=lambda: self._gaps,
            failures=lambda: self._failures,
            region=lambda: self._region,
            tamed=self._tamed,
            posterior=lambda: self._posterior,
        )
        return quantity

    @cached_property
    def _failures(self) -> Failures | None:
        _, _, record, options, *_ = fitted = self._fitted
        return Failures.of(record, options) if len(record) else fitted.failures

    @cached_property
    def _region(self) -> Region | None:
        if self._failures is None or self._failures.margin is None:
            return None
        record = self._fitted.record
        return Region(
            self._failures,
            self._approximation.inputs,
            lambda: record.points(record.with_state(FINISHED)),
        )

    def _tamed(self, points: Floats) -> Floats:
        rows, ends = self._columns(points), self._range_of_runs
        return self._region.tamed(points, rows, ends) if self._region and len(ends) else rows

    @cached_property
    def _range_of_runs(self) -> Floats:
        values = self._fitted.record.results()[1].values
        return np.array(
            [np.nanmin(values, axis=0), np.nanmax(values, axis=0)] if len(values) else []
        )

    @cached_property
    def _moments(self) -> Expansion | Moments:
        rest = self._region and self._quantity.moments_of_rest(self._tails)
        return rest or self._approximation.moments

    @property
    def _share(self) -> float:
        return 1 - region.share if (region := self._quantity.left_out()) else 1.0

    # `Statistics` comes first among the bases, and its own adds no error bars.
    _with_errors = Questions._with_errors

    def _drawn(self, n: int, seed: int) -> list[Approximation]:
        """Functions from the posterior, under the inputs that the surrogate was built for."""
        own = self._fitted.estimate.approximation
        cores = self._learning.draws(n, seed)
        return [Approximation(own.inputs, own.outputs, core, own.precision) for core in cores]

    @cached_property
    def _posterior(self) -> list[Function]:
        if self._fitted.estimate.learned is None or not self._learning.has_draws:
            return []
        other = self._fitted.stated_inputs
        return [
            (own if other is None else own.under(other)).columns for own in self._drawn(DRAWS, 0)
        ]

    def _within_original(self, points: Floats) -> tuple[Floats, Floats | float]:
        """The nearest points within the bounds that it was built for, and how far the columns move.

        No run vouches for the way beyond those bounds, so that whole change counts as error.
        """
        if (original := self._approximation.original) is None:
            return points.clip(*self.bounds.T), 0.0
        inside = points.clip(*original.inputs.finite_bounds)
        return inside, np.abs(self._columns(points) - self._columns(inside))

    @cached_property
    def _error_bound(self) -> Bound:
        """For rows of points, how far the model may lie from each column, with 95% confidence."""
        learned = self._fitted.estimate.learned
        record = self._fitted.record
        original = self._approximation.original
        function = self if original is None else Evaluation(original)
        if learned and not self._learning.is_grid:
            return posterior_bound(
                function, self._learning.uncertainty, learned.noise, record, learned.outliers
            )
        return GrowingBound(function, self._known_error(), record)

    @cached_property
    def _gaps(self) -> Gaps | None:
        return find_gaps(self._approximation, self._fitted.record, self._fitted.options)

    @cached_property
    def _tail_warnings(self) -> tuple[str, str]:
        return unseen_tails(self._approximation, self._quantity.runs)

    def _doubt(self, *, of_mean: bool = False) -> None:
        self._quantity.doubt_distribution()
        super()._doubt(of_mean=of_mean)

    @cached_property
    def _learning(self) -> Posterior:
        fitted, columns = self._with_runs("estimate an uncertainty from"), slice(None)
        if fitted.whole is not None:
            outputs = fitted.whole.estimate.approximation.outputs
            fitted, columns = fitted.whole, outputs.select(fitted.options.output_name)[1]
        if fitted.estimate.learned is None:
            raise ValueError(
                "only a surrogate from learn or regress has an uncertainty at each point, and "
                "draws: use report.error_estimate, or build one that has with "
                "regress(s.nodes, s.values, inputs)"
            )
        return Posterior(fitted, columns)

    @cached_property
    def _left_out(self) -> left_out.LeftOut:
        if (fitted := self._with_runs("leave out")).estimate.learned:
            return left_out.of_learned(fitted, self._learning.left_out(), self._columns)
        return left_out.of_grid(fitted, self._columns)

    def _with_runs(self, purpose: str) -> Fitted:
        if len(self._fitted.record) == 0:
            kind = "a draw" if self._fitted.is_draw else "a compressed surrogate"
            raise ValueError(
                f"{kind} holds no runs to {purpose}: use the one that it was made from"
            )
        return self._fitted

    def _known_error(self) -> Floats:
        error = self._fitted.estimate.accuracy().error
        if self._fitted.is_draw:
            return np.zeros_like(error)
        if self._fitted.verdict.status is Status.CONVERGED:
            # What is left in a constant output is then known to be rounding.
            return np.where(self._approximation.core.is_constant, 0.0, error)
        return error

    def _per_row(self, table: Floats) -> Presented:
        return self._approximation.outputs.present(read_only(table))

    def _summary(self) -> dict[str, str]:
        core, nodes = self._approximation.core, len(self._fitted.estimate.values)
        degrees = zip(self.names[:12], max_degrees(core, len(self.names)), strict=False)
        listed = ", ".join(f"{name}: {degree}" for name, degree in degrees)
        return {
            "inputs": str(len(self.names)),
            "output": str(self._approximation.outputs),
            "size": f"{nodes} nodes" if nodes else f"{core.n_terms} terms",
            "degrees": listed + (", ..." if len(self.names) > 12 else ""),
        }

    def __repr__(self) -> str:
        return (
            "<Surrogate: {inputs} inputs, {size}, degrees ({degrees}), output {output}, {status}>"
        ).format(**self._summary(), status=self._fitted.verdict.status)

    def _repr_html_(self) -> str:
        return html_table(self._summary() | self.report._rows())
