"""Values and gradients of a surrogate, and the conversion of whatever is given as points."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from . import _core
from ._arguments import Floats, real_array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

Outside = Literal["raise", "extrapolate", "clip", "nan"]


class Evaluation(_core.Evaluator):
    """A polynomial that is called as ``s(x, outside="raise")``.

    Points of shape ``(..., d)`` give values of shape ``(..., *out)``, and one point of a scalar
    model gives a float. `gradient` describes both arguments.
    """

    # `__call__` is inherited: a method here would add a third to the cost of a small call.
    __slots__ = ()

    def gradient(self, x: ArrayLike, outside: Outside = "raise") -> Floats:
        """Return the exact derivatives of the surrogate by its inputs, in their own units.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points. With one input, a flat array is that many points. Where the inputs are named,
            a DataFrame's columns, or the labels of a Series, are matched by name.
        outside : {"raise", "extrapolate", "clip", "nan"}
            What a point outside the bounds gets: a `ValueError`, the polynomial's continuation,
            the nearest point inside (with a zero derivative along each clipped input), or NaN.
            A rounding error past a bound is inside. Only ``"nan"`` accepts a NaN coordinate.

        Returns
        -------
        ndarray, shape (..., *out, d)

        Examples
        --------
        >>> import quasigrid as qg
        >>> grid = qg.Grid([(0, 4), (0, 4)], qg.TotalDegree(3))
        >>> s = grid.interpolate(grid.nodes[:, 0] ** 2 * grid.nodes[:, 1])
        >>> s.gradient([3, 1]).round(10)
        array([6., 9.])
        """
        return self._differentiate(x, outside, False)[1]

    def value_and_gradient(self, x: ArrayLike, outside: Outside = "raise") -> tuple[Any, Floats]:
        """Return ``s(x)`` and ``s.gradient(x)`` for the cost of the gradient alone.

        This is the function that ``scipy.optimize.minimize`` takes with ``jac=True``.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points, as for `gradient`; except that with one input, a flat array of one number is
            one point, as optimisers expect.
        outside : {"raise", "extrapolate", "clip", "nan"}
            As for `gradient`.

        Returns
        -------
        value : float or ndarray, shape (..., *out)
        gradient : ndarray, shape (..., *out, d)

        Examples
        --------
        >>> import quasigrid as qg
        >>> grid = qg.Grid([(0, 4), (0, 4)], qg.TotalDegree(3))
        >>> s = grid.interpolate(grid.nodes[:, 0] ** 2 * grid.nodes[:, 1])
        >>> value, gradient = s.value_and_gradient([3, 1])
        >>> round(value, 10), gradient.round(10)
        (9.0, array([6., 9.]))
        """
        if len(self._input_names) == 1 and (x := self._as_array(x)).shape == (1,):
            x = x.reshape(())
        return self._differentiate(x, outside, True)

    def _as_array(self, x: Any) -> NDArray[Any]:
        """Called by the base class for all but a plain float64 or float32 array."""
        if self._inputs_are_named:
            x = _select_by_name(x, self._input_names)
        return _plain_array(x)


def _select_by_name(x: Any, names: tuple[str, ...]) -> Any:
    """The columns of a table, or the items of a Series, in the inputs' order; else `x` itself."""
    if hasattr(x, "columns"):
        kind, labels = "columns", list(x.columns)
    elif hasattr(x, "iloc"):
        kind, labels = "labels", list(x.index)
        if len(names) == 1 and not any(isinstance(label, str) for label in labels):
            return x  # One column of a table: a flat array of points.
    else:
        return x
    if labels == list(names):
        return x
    counts = dict.fromkeys(names, 0)
    for label in labels:
        if label in counts:
            counts[label] += 1
    for name, count in counts.items():
        if count != 1:
            shown = ", ".join(map(repr, labels[:12])) + (", ..." if len(labels) > 12 else "")
            raise ValueError(
                f"input {name!r} is {'repeated in' if count else 'missing from'} the {kind} of x "
                f"({shown}), which are matched by name; pass x.to_numpy() to go by position"
            )
    return x[list(names)]


def _plain_array(x: Any) -> NDArray[Any]:
    """`x` as a plain array of native floats. Refuses what numpy would turn into one silently."""
    masked = sys.modules.get("numpy.ma")
    if masked and any(map(masked.is_masked, x if isinstance(x, list | tuple) else [x])):
        raise ValueError("x has masked entries: fill them, or leave those points out")
    with suppress(ValueError):  # A ragged list, which `real_array` reports.
        array = np.asarray(x)
        if array.dtype.char in "fd":
            # No copy; and float32 stays, since its rounding error at the bounds is larger.
            return array.astype(array.dtype.char, copy=False)
    return real_array("x", x)
