"""The result of a fit."""

from __future__ import annotations

import os
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ._approximation.decay import Decay, decay_model, fit_decay
from ._approximation.fitted import Fitted
from ._approximation.statistics import Statistics
from ._approximation.validation import Validation, validate
from ._base.arguments import Floats, Ints, per_output, read_only
from ._base.html import html_table
from ._base.stored import Arrays, Header
from ._files import surrogate_file
from ._problem.grids import degrees_of, nodes_of
from ._record.report import Report, Status
from ._runners.model import Model


class Surrogate(Statistics):
    """A polynomial that stands in for a model. Call it like a function of ``(..., d)`` points.

    It comes from `fit`, `Study.surrogate`, `Grid.interpolate` or `load`. It is immutable,
    thread-safe and picklable, and holds no reference to the model. Below, ``d`` counts the
    inputs, ``N`` the nodes, and ``out`` is the shape of one output of the model.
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
        """The points at which the surrogate equals the model, of shape ``(N, d)``."""
        return nodes_of(self._approximation.core.polynomial.grid)

    @property
    def values(self) -> Floats:
        """The model's outputs at the nodes, of shape ``(N, *out)``; filled in where it failed."""
        return self._per_node(self._fitted.estimate.values)

    @cached_property
    def degrees(self) -> Ints:
        """The degree of each term in each input, of shape ``(N, d)``, row by row with `nodes`."""
        return degrees_of(self._approximation.core.polynomial.grid)

    @cached_property
    def surpluses(self) -> Floats:
        """What each node adds to the interpolant on the nodes below it, of shape ``(N, *out)``."""
        return self._per_node(self._approximation.core.polynomial.surpluses())

    @cached_property
    def coefficients(self) -> Floats:
        """The coefficients, of shape ``(N, *out)``, row by row with `degrees`.

        Their polynomials are orthonormal under the inputs' distribution: Legendre's for a range.
        """
        return self._per_node(self._approximation.expansion.coefficients)

    @cached_property
    def decay(self) -> Decay:
        """The paper's least-squares fit of how fast the coefficients fall in each input."""
        model = decay_model(self._fitted.record, self._fitted.options)
        return fit_decay(self._approximation.core.polynomial, self._fitted.estimate.values, model)

    @cached_property
    def report(self) -> Report:
        """How the fit ended, and its estimate of the error."""
        record, (status, message) = self._fitted.record, self._fitted.verdict
        error = per_output(read_only(self._fitted.estimate.accuracy().error), self._output_shape)
        report = Report(
            str(status), message, record.n_evals, error, record.history, record.failures()
        )
        return report._with(is_checked=record.is_checked(len(record)))

    def validate(
        self,
        model: Model,
        n: int = 100,
        *,
        vectorized: bool | None = None,
        seed: int | None = 0,
    ) -> Validation:
        """Compare the surrogate with the model on fresh points.

        The points follow the inputs' distribution. Like the tolerance, they keep an input that
        is not uniform between its 0.01% and 99.99% quantiles.

        Parameters
        ----------
        model : callable
            The model, as for `fit`.
        n : int
            The number of model runs.
        vectorized : bool, optional
            Whether the model takes many points at once. By default, as in `fit`.
        seed : int or None
            As in `sample`.

        Returns
        -------
        Validation
            The pair ``(max_error, rms_error)``, each a float or an array of shape ``out``.
        """
        vectorized = self._fitted.vectorized if vectorized is None else vectorized
        return validate(self, model, n, vectorized, seed)

    def refine(self, model: Model, **options: Any) -> Surrogate:
        """Go on fitting, and reuse every run so far.

        Parameters
        ----------
        model : callable
            The same model.
        **options
            As for `fit`; ``budget`` counts the earlier runs too. The budget, the tolerances and
            the other options that steer the fit default to the earlier ones, as does
            ``vectorized``. The rule and the initial space cannot change. With
            ``on_failure="raise"``, points that were filled in are run again.

        Returns
        -------
        Surrogate
            A new one.
        """
        # The one import from a higher layer.
        from ._study import go_on

        fitted = self._fitted
        return go_on(model, fitted.record.copy(), fitted.options, fitted.vectorized, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate, with all that `refine` needs, to one file that `load` reads.

        Parameters
        ----------
        path : str or Path
            Used exactly as given. An existing file is replaced only once the new one is complete.
        """
        surrogate_file.write(self._fitted, os.fsdecode(path))

    def _known_error(self) -> Floats:
        error = self._fitted.estimate.accuracy().error
        if self._fitted.verdict.status is Status.CONVERGED:
            # What is left in a constant output is then known to be rounding.
            return np.where(self._approximation.core.is_constant, 0.0, error)
        return error

    def _per_node(self, table: Floats) -> Floats:
        return read_only(table).reshape(len(table), *self._output_shape)

    def _summary(self) -> dict[str, str]:
        degrees = zip(
            self.names[:12], self._approximation.core.polynomial.grid.max_degrees, strict=False
        )
        listed = ", ".join(f"{name}: {degree}" for name, degree in degrees)
        return {
            "inputs": str(len(self.names)),
            "output": f"shape {self._output_shape}" if self._output_shape else "scalar",
            "nodes": str(len(self._fitted.estimate.values)),
            "degrees": listed + (", ..." if len(self.names) > 12 else ""),
        }

    def __repr__(self) -> str:
        return (
            "<Surrogate: {inputs} inputs, {nodes} nodes, degrees ({degrees}), output {output}, "
            "{status}>"
        ).format(**self._summary(), status=self._fitted.verdict.status)

    def _repr_html_(self) -> str:
        return html_table(self._summary() | self.report._rows())


def unpickle(header: Header, arrays: Arrays) -> Surrogate:
    return Surrogate(surrogate_file.unpack(header, arrays))
