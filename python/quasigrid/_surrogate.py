"""The result of a fit."""

from __future__ import annotations

import os
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from . import _core
from ._arguments import Floats, Ints, read_only
from ._decay import Decay, decay_model
from ._evaluation import Evaluation
from ._inputs import Inputs
from ._model import Model
from ._options import Options
from ._report import Report, Verdict, html_table
from ._runs import Runs
from ._snapshot import Snapshot
from ._statistics import Statistics


class Surrogate(Evaluation, Statistics):
    """A polynomial that stands in for a model. Call it like a function of ``(..., d)`` points.

    It comes from `fit`, `Study.surrogate`, `Grid.interpolate` or `load`. It is immutable,
    thread-safe and picklable, and holds no reference to the model. Below, ``d`` counts the
    inputs, ``N`` the nodes, and ``out`` is the shape of one output of the model.
    """

    _runs: Runs
    _options: Options
    _verdict: Verdict
    _vectorized: bool
    _snapshot: Snapshot

    def __new__(
        cls,
        runs: Runs,
        options: Options,
        verdict: Verdict,
        vectorized: bool,
        snapshot: Snapshot,
    ) -> Surrogate:
        names, named = runs.inputs.names, runs.inputs.named
        self = super().__new__(cls, snapshot.interpolant, names, named, snapshot.output_shape)
        self.__dict__.update(
            _runs=runs,
            _options=options,
            _verdict=verdict,
            _vectorized=vectorized,
            _snapshot=snapshot,
        )
        return self

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"cannot set {name!r}: a Surrogate is immutable")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"cannot delete {name!r}: a Surrogate is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        from ._storage import pack, unpack

        return unpack, pack(self)

    @property
    def _inputs(self) -> Inputs:
        return self._runs.inputs

    @property
    def _interpolant(self) -> _core.Interpolant:
        return self._snapshot.interpolant

    @property
    def _output_shape(self) -> tuple[int, ...]:
        return self._snapshot.output_shape

    @property
    def names(self) -> tuple[str, ...]:
        """The inputs' names: ``"x0"``, ``"x1"``, … unless they were given."""
        return self._inputs.names

    @property
    def bounds(self) -> Floats:
        """Each input's lower and upper bound, of shape ``(d, 2)``; infinite if it has none."""
        return self._inputs.bounds

    @cached_property
    def nodes(self) -> Floats:
        """The points at which the surrogate equals the model, of shape ``(N, d)``."""
        return nodes_of(self._interpolant.grid)

    @property
    def values(self) -> Floats:
        """The model's outputs at the nodes, of shape ``(N, *out)``; filled in where it failed."""
        return self._per_node(self._snapshot.values)

    @cached_property
    def degrees(self) -> Ints:
        """The degree of each term in each input, of shape ``(N, d)``, row by row with `nodes`."""
        return degrees_of(self._interpolant.grid)

    @cached_property
    def surpluses(self) -> Floats:
        """What each node adds to the interpolant on the nodes below it, of shape ``(N, *out)``."""
        return self._per_node(self._interpolant.surpluses())

    @cached_property
    def coefficients(self) -> Floats:
        """The coefficients, of shape ``(N, *out)``, row by row with `degrees`.

        Their polynomials are orthonormal under the inputs' distribution: Legendre's for a range.
        """
        return self._per_node(self._interpolant.coefficients())

    @cached_property
    def decay(self) -> Decay:
        """The paper's least-squares fit of how fast the coefficients fall in each input."""
        model = decay_model(self._runs, self._options)
        _, alpha, beta = _core.fit_decay(self._interpolant, self._snapshot.values, model)
        return Decay(read_only(np.array(alpha)), read_only(np.array(beta)))

    @cached_property
    def report(self) -> Report:
        """How the fit ended, and its estimate of the error."""
        runs, error = self._runs, self._snapshot.per_output(self._snapshot.error)
        return Report(*self._verdict, runs.n_evals, error, runs.history, runs.failures())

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
        from ._fit import go_on

        return go_on(model, self._runs, self._options, self._vectorized, options)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate, with all that `refine` needs, to one file that `load` reads.

        Parameters
        ----------
        path : str or Path
            Used exactly as given. An existing file is replaced only once the new one is complete.
        """
        from ._storage import save

        save(self, path)

    def _per_node(self, table: Floats) -> Floats:
        return read_only(table).reshape(len(table), *self._output_shape)

    def _summary(self) -> dict[str, str]:
        degrees = zip(self.names[:12], self._interpolant.grid.max_degrees, strict=False)
        listed = ", ".join(f"{name}: {degree}" for name, degree in degrees)
        return {
            "inputs": str(len(self.names)),
            "output": f"shape {self._output_shape}" if self._output_shape else "scalar",
            "nodes": str(len(self._snapshot.values)),
            "degrees": listed + (", ..." if len(self.names) > 12 else ""),
        }

    def __repr__(self) -> str:
        return (
            "<Surrogate: {inputs} inputs, {nodes} nodes, degrees ({degrees}), output {output}, "
            "{status}>"
        ).format(**self._summary(), status=self._verdict.status)

    def _repr_html_(self) -> str:
        return html_table(self._summary() | self.report._rows())


def nodes_of(grid: _core.Grid) -> Floats:
    return read_only(grid.nodes(np.arange(len(grid), dtype=np.uintp)))


def degrees_of(grid: _core.Grid) -> Ints:
    degrees = np.zeros((len(grid), len(grid.max_degrees)), dtype=np.intp)
    ids, inputs, nonzero = grid.entries(0).T
    degrees[ids, inputs] = nonzero
    return read_only(degrees)
