"""Fixed sparse grids."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ._arguments import Floats, Ints, read_only, real_array
from ._inputs import parse_inputs
from ._options import Options
from ._report import Verdict
from ._rules import parse_rules
from ._runs import Runs
from ._snapshot import Snapshot
from ._spaces import UNLIMITED, cover
from ._surrogate import Surrogate, degrees_of, nodes_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_FIXED = Verdict(
    "exhausted",
    "The grid is fixed, so the error is estimated from its outermost terms alone. To measure "
    "it, call validate; to reduce it, call refine.",
)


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

    Examples
    --------
    >>> import quasigrid as qg
    >>> grid = qg.Grid([(0, 3), (0, 1)], qg.TotalDegree(2))
    >>> values = grid.nodes[:, 0] ** 2
    >>> len(grid), round(float(grid.weights @ values), 12), grid.interpolate(values)([3, 0.5])
    (6, 3.0, 9.0)
    """

    def __init__(self, inputs: Any, space: Any, rule: Any = "leja") -> None:
        parsed = parse_inputs(inputs)
        self._runs = Runs(parsed, parse_rules(rule, parsed.names))
        with parsed.naming_errors():
            grid = cover(self._runs.grid, space, [UNLIMITED] * len(parsed))
        self._runs.plan(grid, self._runs.check_points)
        self._options = Options().checked(parsed)

    def __len__(self) -> int:
        return len(self._runs)

    def __getstate__(self) -> dict[str, Any]:
        return {"_runs": self._runs, "_options": self._options}

    def __repr__(self) -> str:
        return f"<Grid: {len(self)} nodes in {len(self._runs.inputs)} inputs>"

    @cached_property
    def nodes(self) -> Floats:
        """The points at which to run the model, of shape ``(N, d)``."""
        return nodes_of(self._runs.grid)

    @cached_property
    def degrees(self) -> Ints:
        """The degrees of the grid's space, of shape ``(N, d)``, row by row with `nodes`."""
        return degrees_of(self._runs.grid)

    @cached_property
    def weights(self) -> Floats:
        """Quadrature weights, of shape ``(N,)``: ``weights @ values`` is the mean."""
        return read_only(self._runs.grid.weights())

    def interpolate(self, values: ArrayLike) -> Surrogate:
        """The surrogate that takes these values at the nodes.

        Parameters
        ----------
        values : array_like, shape (N, *out)
            Row by row with `nodes`.

        Returns
        -------
        Surrogate
        """
        table = real_array("values", values)
        if table.shape[:1] != (len(self),) or table.size == 0:
            raise ValueError(
                f"values needs one row for each of {len(self)} nodes, but has shape {table.shape}"
            )
        try:
            runs = self._runs.finished_with(table)
            return Surrogate(runs, self._options, _FIXED, False, Snapshot(runs, self._options))
        except ValueError:
            # The core refuses such values, so good ones need no pass of their own.
            if np.isfinite(table).all():
                raise
        row = np.argwhere(~np.isfinite(table))[0, :1]
        point = self._runs.points(row)[0].tolist()
        raise ValueError(f"values must be finite, but row {row[0]}, at {point}, is not")
