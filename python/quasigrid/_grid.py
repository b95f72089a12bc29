"""Fixed sparse grids."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ._approximation.fitted import Fitted
from ._base.arguments import Floats, Ints, read_only
from ._base.labels import require_row_order
from ._methods import advice
from ._methods.diagnoses import Ending, FixedGrid
from ._methods.grid import tuning
from ._methods.grid.interpolation import Interpolation
from ._problem.grids import degrees_of, nodes_of
from ._problem.inputs import parse_inputs
from ._problem.option_checks import checked_dtype
from ._problem.options import Options
from ._problem.results import of_runs
from ._problem.rules import DEFAULT_RULE
from ._problem.spaces import cover
from ._record import codec
from ._record.record import NODE, Batch
from ._record.report import Status
from ._study import new_record
from ._surrogate import Surrogate

if TYPE_CHECKING:
    from numpy.typing import DTypeLike

_FIXED = Ending(Status.EXHAUSTED, FixedGrid())


class Grid:
    """The smallest sparse grid whose interpolants span a given space.

    Parameters
    ----------
    inputs : list, array or dict
        As for `fit`.
    space : space or array_like of int, shape (n, d)
        `TotalDegree`, `Curved`, `HyperbolicCross`, `Smolyak` or `TensorProduct`; or degrees,
        to which all lower ones are added.
    rule : str, Rule, or a list with one per input
        The 1-D nodes; see `RULES`.
    correlation : array of shape (d, d), table or dict, optional
        As for `fit`. It moves no node, but the statistics of an interpolant follow it.

    Examples
    --------
    >>> import quasigrid as qg
    >>> grid = qg.Grid([(0, 3), (0, 1)], qg.TotalDegree(2))
    >>> values = grid.nodes[:, 0] ** 2
    >>> len(grid), round(float(grid.weights @ values), 12), grid.interpolate(values)([3, 0.5])
    (6, 3.0, 9.0)
    """

    def __init__(
        self, inputs: Any, space: Any, rule: Any = DEFAULT_RULE, *, correlation: Any = None
    ) -> None:
        self._record = record = new_record(parse_inputs(inputs, correlation), rule)
        record.inputs.refuse_levels()
        self._options = Options.new(record.inputs, {})
        with record.inputs.naming_errors():
            grid = cover(record.inputs, record.grid, space, self._options.max_degree)
        record.plan(Batch(np.full(len(grid), NODE, dtype=np.uint8), grid, record.off_grid))

    def __len__(self) -> int:
        return len(self._record)

    def __getstate__(self) -> dict[str, object]:
        return {"_runs": codec.pack(self._record), "_options": self._options.stored()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._record = codec.unpack(*state["_runs"])
        self._options = Options.from_stored(self._record.inputs, state["_options"])

    def __repr__(self) -> str:
        return f"<Grid: {len(self)} nodes in {len(self._record.inputs)} inputs>"

    @cached_property
    def nodes(self) -> Floats:
        """The points at which to run the model, of shape ``(N, d)``."""
        return nodes_of(self._record.grid)

    @cached_property
    def degrees(self) -> Ints:
        """The degrees of the grid's space, of shape ``(N, d)``, row by row with `nodes`."""
        return degrees_of(self._record.grid)

    @cached_property
    def weights(self) -> Floats:
        """Quadrature weights, of shape ``(N,)``: ``weights @ values`` is the mean.

        Correlated inputs have none, and raise a `ValueError`.
        """
        if self._record.inputs.is_correlated:
            raise ValueError(
                "the weights are for independent inputs, and these are correlated: use "
                "interpolate(values).mean()"
            )
        return read_only(self._record.grid.weights())

    def interpolate(self, values: Any, *, dtype: DTypeLike = float) -> Surrogate:
        """The surrogate that takes these values at the nodes.

        Parameters
        ----------
        values : array_like, shape (N, *out)
            Row by row with `nodes`. For named outputs, a dict of such arrays, or a dict per node.
        dtype : float or complex
            As for `fit`.

        Returns
        -------
        Surrogate
        """
        options = self._options._replace(dtype=checked_dtype(dtype))
        results = of_runs("values", values, options.allows_complex, self._one_row_per_node)
        try:
            record = self._record.finished_with(results)
            estimate = Interpolation.of(record, options, tuning.TUNING).estimate()
            verdict = advice.verdict(_FIXED, None, record, options)
            return Surrogate(Fitted(estimate, verdict, record, options, vectorized=False))
        except ValueError:
            # The core refuses such values, so good ones need no pass of their own.
            if np.isfinite(results.rows).all():
                raise
        row = np.argwhere(~np.isfinite(results.rows))[0, :1]
        point = self._record.points(row)[0].tolist()
        raise ValueError(f"values must be finite, but row {row[0]}, at {point}, is not")

    def _one_row_per_node(self, table: Floats, given: Any, what: str) -> Floats:
        require_row_order(what, given)
        if table.shape[:1] != (len(self),) or table.size == 0:
            raise ValueError(
                f"{what} needs one row for each of {len(self)} nodes, but has shape {table.shape}"
            )
        return table
