"""The result of a fit."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from . import _core
from ._adapt import advice
from ._adapt.learned import learn_from
from ._approximation.decay import Decay, decay_model, fit_decay
from ._approximation.fitted import Fitted
from ._approximation.sampling import check_size
from ._approximation.statistics import Statistics
from ._approximation.validation import Validation, compare
from ._base.arguments import (
    Floats,
    Ints,
    PerOutput,
    per_output,
    read_only,
    real_number,
    whole_number,
)
from ._base.errors import AccuracyWarning, NoSurpluses, warn
from ._base.html import html_table
from ._base.stored import Arrays, Header
from ._campaign.validating import fresh_runs
from ._files import surrogate_file
from ._problem.data import Data, parse_data
from ._problem.grids import degrees_of, nodes_of
from ._problem.inputs import Inputs
from ._problem.options import Options
from ._record.record import FINISHED
from ._record.report import Report, Status
from ._runners.model import Model

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike

_DEFAULT = Options()
_FLOATS: dict[object, _core.Float] = {
    np.dtype(np.float64): _core.Float.Double,
    np.dtype(np.float32): _core.Float.Single,
}


class Surrogate(Statistics):
    """A polynomial that stands in for a model. Call it like a function of ``(..., d)`` points.

    It comes from `learn`, `regress`, `fit`, `Study.surrogate`, `Grid.interpolate` or `load`. It is
    immutable, thread-safe and picklable, and holds no reference to the model. Below, ``d`` counts
    the inputs, ``N`` the nodes, and ``out`` is the shape of one output of the model.
    """

    _fitted: Fitted

    def __new__(cls, fitted: Fitted) -> Surrogate:
        self = super().__new__(cls, fitted.estimate.approximation)
        self.__dict__["_fitted"] = fitted
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a Surrogate is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"cannot delete {name!r}: a Surrogate is immutable")

    def __reduce__(self) -> tuple[object, ...]:
        return unpickle, surrogate_file.pack(self._fitted)

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names: ``"x0"``, ``"x1"``, … unless they were given."""
        return self._approximation.inputs.names

    @property
    def bounds(self) -> Floats:
        """Each input's lower and upper bound, of shape ``(d, 2)``; infinite if it has none."""
        return self._approximation.inputs.bounds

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
    def values(self) -> Floats:
        """The model's outputs at the nodes, of shape ``(N, *out)``; filled in where it failed."""
        return self._per_row(self._fitted.estimate.values)

    @cached_property
    def degrees(self) -> Ints:
        """The degree of each term in each input, of shape ``(terms, d)``.

        On a grid, they go row by row with `nodes`.
        """
        if self._approximation.precision is None:
            return degrees_of(self._approximation.core.polynomial.grid)
        return degrees_of(self._approximation.in_inputs.interpolant.grid)

    @cached_property
    def surpluses(self) -> Floats:
        """What each node of a grid adds to the interpolant on those below it: ``(N, *out)``."""
        if self._fitted.record.n_nodes == 0:
            raise NoSurpluses(
                "a surrogate from learn, regress or compress has no surpluses, since it does not "
                "interpolate on a grid in your inputs: use coefficients, or build it with fit"
            )
        return self._per_row(self._approximation.core.polynomial.surpluses())

    @cached_property
    def coefficients(self) -> Floats:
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
        fitted, approximation = self._with_runs("fit the decay to"), self._approximation
        model = decay_model(fitted.record, fitted.options)
        if fitted.estimate.learned and (values := approximation.in_inputs.values) is not None:
            return fit_decay(approximation.in_inputs.interpolant, values, model)
        return fit_decay(approximation.core.polynomial, fitted.estimate.values, model)

    @cached_property
    def report(self) -> Report:
        """How the fit ended, and its estimate of the error."""
        estimate, (status, message), record, *_ = self._fitted
        error = self._per_output(read_only(estimate.accuracy().error))
        report = Report(
            str(status), message, record.n_evals, error, record.history, record.failures()
        )
        return report._with(
            is_checked=self._fitted.was_checked or record.is_checked(len(record)),
            noise=estimate.learned and self._per_output(read_only(estimate.learned.noise)),
            n_given=record.n_given,
        )

    def uncertainty(self, x: ArrayLike) -> PerOutput:
        """The standard error of ``s(x)``, for a surrogate from `learn` or `regress`.

        It does not include the noise of a new run, which is ``report.noise``.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points within the bounds, as for `gradient`.

        Returns
        -------
        float or ndarray, shape (..., *out)
        """
        learning, points = self._learning, self._as_array(x)
        shape = np.shape(self(points))  # This also refuses bad points.
        rows = np.array(points, np.float64, order="C").reshape(-1, len(self.names))
        return per_output(learning.uncertainty(rows.clip(*self.bounds.T)), shape)

    def validate(
        self,
        model: Model | None = None,
        n: int = 100,
        *,
        data: Any = None,
        vectorized: bool | None = None,
        workers: int | None = None,
        executor: Any = None,
        timeout: float | None = None,
        retries: int = _DEFAULT.retries,
        on_failure: str = _DEFAULT.on_failure.value,
        progress: bool | None = False,
        seed: int | None = 0,
    ) -> Validation:
        """Compare the surrogate with the model on fresh points, or with runs that exist.

        The points follow the inputs' distribution. Like the tolerance, they keep an input that
        is not uniform between its 0.01% and 99.99% quantiles.

        Parameters
        ----------
        model : callable, optional
            The model, as for `fit`. If it fails, the exception's ``results`` holds the points and
            values of the finished runs.
        n : int
            The number of model runs.
        data : (points, values) or Surrogate, optional
            Runs to use in place of the model, as for `learn`.
        vectorized : bool, optional
            Whether the model takes many points at once. By default, as in `fit`.
        workers, executor, timeout, retries, on_failure, progress
            As for `fit`. With ``on_failure="fill"``, a failed point is left out.
        seed : int or None
            As in `sample`.

        Returns
        -------
        Validation
            The pair ``(max_error, rms_error)``, each a float or an array of shape ``out``. It also
            holds the runs.
        """
        if data is not None:
            if model is not None:
                raise TypeError("validate takes a model or data, not both")
            runs = existing_runs(data, self._approximation.inputs)
            own = {point.tobytes() for point in self.nodes}
            notes = list(runs.notes)
            if seen := sum(point.tobytes() in own for point in runs.points):
                notes.append(
                    f"The surrogate was built on {seen} of these {len(runs.points)} points, so its "
                    "error elsewhere may be far larger."
                )
            if notes:
                warn(" ".join(notes), AccuracyWarning)
            return compare(self, [(runs.points, runs.values)])
        if not callable(model):
            raise TypeError(f"model must be callable, or else data given, not {model!r:.60}")
        check_size("points", n := whole_number("n", n, least=1))
        options = {
            "vectorized": self._fitted.vectorized if vectorized is None else bool(vectorized),
            "workers": workers,
            "executor": executor,
            "timeout": timeout,
            "retries": retries,
            "on_failure": on_failure,
            "progress": progress,
        }
        return compare(self, fresh_runs(model, self._approximation, n, seed, options))

    def refine(self, model: Model, **options: Any) -> Surrogate:
        """Go on fitting, and reuse every run so far.

        Parameters
        ----------
        model : callable
            The same model.
        **options
            As for `learn` or `fit`; ``budget`` counts the earlier runs too, apart from ``data``.
            The budget, the tolerances and the other options that steer the fit default to the
            earlier ones, as does ``vectorized``. The rule and the initial space cannot change.
            With ``on_failure="raise"``, points that failed are run again.

        Returns
        -------
        Surrogate
            A new one.
        """
        # The one import from a higher layer.
        from ._study import go_on

        fitted = self._with_runs("go on from")
        return go_on(model, fitted.record.copy(), fitted.options, fitted.vectorized, options)

    def compress(self, rtol: float, dtype: DTypeLike | None = None) -> Surrogate:
        """A smaller and faster surrogate that stays within ``rtol`` times each output's spread.

        It drops terms, and makes many outputs from a few modes. It holds no runs, so it cannot be
        refined.

        Parameters
        ----------
        rtol : float
            The largest difference from this surrogate, as estimated on thousands of points.
        dtype : numpy.float32 or numpy.float64, optional
            What to compute in. Results are float64 in both.

        Returns
        -------
        Surrogate

        Raises
        ------
        ValueError
            If float32 cannot keep the tolerance.

        Examples
        --------
        >>> import numpy as np
        >>> import quasigrid as qg
        >>> s = qg.fit(lambda x: np.exp(x.prod()), [(0, 1)] * 3, rtol=1e-10)
        >>> small = s.compress(1e-4, dtype=np.float32)
        >>> len(small.degrees) < len(s.degrees) / 3, round(small([1, 1, 1]), 3)
        (True, 2.718)
        """
        if (float_type := _FLOATS.get(np.dtype(dtype))) is None:
            raise ValueError(f"dtype must be float32 or float64, not {dtype!r:.60}")
        approximation, added = self._approximation.compressed(real_number("rtol", rtol), float_type)
        fitted, accuracy = self._fitted, self._fitted.estimate.accuracy()
        accuracy = accuracy._replace(error=accuracy.error + added)
        verdict = advice.of_compressed(fitted.verdict, rtol)
        return Surrogate(
            Fitted.without_runs(
                approximation,
                accuracy,
                verdict,
                fitted.options,
                fitted.vectorized,
                self.report.is_checked,
            )
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate, with all that `refine` needs, to one file that `load` reads.

        Parameters
        ----------
        path : str or Path
            Used exactly as given. An existing file is replaced only once the new one is complete.
        """
        surrogate_file.write(self._fitted, os.fsdecode(path))

    @cached_property
    def _learning(self) -> _core.Learning:
        """The posterior, rebuilt when it is first needed."""
        estimate, _, record, options, *_ = self._with_runs("estimate an uncertainty from")
        if estimate.learned is None:
            raise ValueError(
                "only a surrogate from learn or regress has an uncertainty at each point: "
                "use report.error_estimate, or build one that has with "
                "regress(s.nodes, s.values, inputs)"
            )
        return learn_from(record, options, estimate.learned.memo, relearn=False)

    def _with_runs(self, purpose: str) -> Fitted:
        if len(self._fitted.record) == 0:
            raise ValueError(
                f"a compressed surrogate holds no runs to {purpose}: use the one that it was "
                "made from"
            )
        return self._fitted

    def _known_error(self) -> Floats:
        error = self._fitted.estimate.accuracy().error
        if self._fitted.verdict.status is Status.CONVERGED:
            # What is left in a constant output is then known to be rounding.
            return np.where(self._approximation.core.is_constant, 0.0, error)
        return error

    def _per_row(self, table: Floats) -> Floats:
        return read_only(table).reshape(len(table), *self._output_shape)

    def _summary(self) -> dict[str, str]:
        grid, nodes = self._approximation.core.polynomial.grid, len(self._fitted.estimate.values)
        degrees = zip(self.names[:12], grid.max_degrees, strict=False)
        listed = ", ".join(f"{name}: {degree}" for name, degree in degrees)
        return {
            "inputs": str(len(self.names)),
            "output": f"shape {self._output_shape}" if self._output_shape else "scalar",
            "size": f"{nodes} nodes" if nodes else f"{len(grid)} terms",
            "degrees": listed + (", ..." if len(self.names) > 12 else ""),
        }

    def __repr__(self) -> str:
        return (
            "<Surrogate: {inputs} inputs, {size}, degrees ({degrees}), output {output}, {status}>"
        ).format(**self._summary(), status=self._fitted.verdict.status)

    def _repr_html_(self) -> str:
        return html_table(self._summary() | self.report._rows())


def existing_runs(data: Any, inputs: Inputs) -> Data:
    """The argument ``data``: a pair of points and values, or a surrogate."""
    if isinstance(data, Surrogate):
        points, values = data._with_runs("serve as data").record.results()
        if inputs.named and data._approximation.inputs.named:
            if others := set(data.names) - set(inputs.names):
                raise ValueError(f"the data also vary {min(others)!r}, which is not an input")
            return parse_data(dict(zip(data.names, points.T, strict=True)), values, inputs)
        return parse_data(points, values, inputs, is_matched=True)
    if not (isinstance(data, tuple | list) and len(data) == 2) or isinstance(data, Validation):
        raise TypeError(f"data must be (points, values) or a Surrogate, not {data!r:.60}")
    return parse_data(data[0], data[1], inputs)


def unpickle(header: Header, arrays: Arrays) -> Surrogate:
    return Surrogate(surrogate_file.unpack(header, arrays))
