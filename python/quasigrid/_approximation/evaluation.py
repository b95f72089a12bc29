"""Values and derivatives of an approximation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._problem.outputs import Presented
from .._problem.points import as_points
from .approximation import Approximation

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

Outside = Literal["raise", "extrapolate", "clip", "nan"]


class Evaluation(_core.Evaluator):
    """An approximation that is called as ``s(x, outside="raise")``.

    Points of shape ``(..., d)`` give values of shape ``(..., *out)``, and one point of a scalar
    model gives a float. Named outputs give a dict of those. `gradient` describes both arguments.
    """

    # `__call__` is inherited: a method here would add a third to the cost of a small call.

    _approximation: Approximation

    def __new__(cls, approximation: Approximation) -> Self:
        names, shape = approximation.inputs.names, approximation.outputs.plain_shape
        self = super().__new__(cls, approximation.core, names, shape)
        self.__dict__["_approximation"] = approximation
        return self

    def gradient(self, x: ArrayLike, outside: Outside = "raise") -> Presented:
        """Return the exact derivatives of the surrogate by its inputs, in their own units.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points. With one input, a flat array is that many points. Whatever carries names
            is matched by name: a dict, a table, a Series, a named tuple, a structured array.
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
        gradients = self._differentiate(x, outside, False)[1]
        outputs = self._approximation.outputs
        return outputs.present(gradients, -2) if outputs.plain_shape is None else gradients

    def value_and_gradient(
        self, x: ArrayLike, outside: Outside = "raise"
    ) -> tuple[Presented, Presented]:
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
        both = self._differentiate(self._as_one_point(x), outside, True)
        outputs = self._approximation.outputs
        if outputs.plain_shape is not None:
            return both
        return outputs.present(np.asarray(both[0])), outputs.present(both[1], -2)

    def hessian(self, x: ArrayLike, outside: Outside = "raise") -> Presented:
        """Return the exact second derivatives of the surrogate by its inputs, in their own units.

        They match the model's less well than the values and the gradient do.

        Parameters
        ----------
        x : array_like, shape (..., d)
            Points, as for `value_and_gradient`. So this is the ``hess`` of
            ``scipy.optimize.minimize``.
        outside : {"raise", "extrapolate", "clip", "nan"}
            As for `gradient`.

        Returns
        -------
        ndarray, shape (..., *out, d, d)

        Examples
        --------
        >>> import quasigrid as qg
        >>> grid = qg.Grid([(0, 4), (0, 4)], qg.TotalDegree(4))
        >>> s = grid.interpolate(grid.nodes[:, 0] ** 2 * grid.nodes[:, 1] ** 2)
        >>> s.hessian([3, 1]).round(10)
        array([[ 2., 12.],
               [12., 18.]])
        """
        hessians, outputs = (
            self._hessian(self._as_one_point(x), outside),
            self._approximation.outputs,
        )
        return outputs.present(hessians, -3) if outputs.plain_shape is None else hessians

    def _as_one_point(self, x: ArrayLike) -> ArrayLike:
        """With one input, optimisers pass a point as a flat array of one number."""
        if len(self._approximation.inputs) == 1 and (x := self._as_array(x)).shape == (1,):
            return x.reshape(())
        return x

    def _columns(self, x: ArrayLike, outside: Outside = "raise") -> Floats:
        """The values as real columns, of shape ``(..., n_outputs)``."""
        values, outputs = np.asarray(self._evaluate(x, outside)), self._approximation.outputs
        if outputs.plain_shape is None:
            return values
        return values.reshape(*values.shape[: values.ndim - len(outputs.plain_shape)], outputs.size)

    def _present(self, columns: Floats) -> Presented:
        """Called by the base class if the outputs are named or complex."""
        return self._approximation.outputs.present(columns)

    def _as_array(self, x: Any) -> NDArray[Any]:
        """Called by the base class for all but a plain float64 or float32 array."""
        return as_points(x, self._approximation.inputs)
