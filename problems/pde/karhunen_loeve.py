"""Diffusion on the unit square, with a coefficient from a Karhunen–Loève expansion in x₁."""

import numpy as np
from scipy.linalg import eigh, solveh_banded
from skfem import Basis, BilinearForm, ElementLineP2, LinearForm, MeshLine
from skfem.models import laplace, mass


def expansion(x):
    """The seven functions of x₁ that multiply y in the exponent, along a new last axis."""
    scale = (9 * np.pi) ** 0.25
    terms = [np.full_like(x, scale / 2)]
    for k in (1, 2, 3):
        size = scale / np.sqrt(2) * np.exp(-((k * np.pi) ** 2) / 32)
        terms += [size * np.sin(k * np.pi * x), size * np.cos(k * np.pi * x)]
    return np.stack(terms, axis=-1)


def coefficient(terms, y):
    return 0.5 + np.exp(1 + terms @ y)


class KarhunenLoeve:
    """The L² norm of the solution, on `cells` × `cells` biquadratic elements.

    The coefficient does not depend on x₂, so in the eigenvectors of the x₂ direction the system
    falls apart into one pentadiagonal system in x₁ per eigenvector.
    """

    dimension = 7

    def __init__(self, cells=16):
        line = Basis(MeshLine(np.linspace(0, 1, cells + 1)), ElementLineP2(), intorder=5)
        inner = np.argsort(line.doflocs[0])[1:-1]

        def matrix(form, **fields):
            return form.assemble(line, **fields).toarray()[np.ix_(inner, inner)]

        def load(function):
            return LinearForm(lambda v, w: function(w.x[0]) * v).assemble(line)[inner]

        def bands(form):
            """Maps the coefficient at the quadrature points to the three lower diagonals."""
            units = np.eye(line.dx.size).reshape(-1, *line.dx.shape)
            matrices = [matrix(form, a=unit) for unit in units]
            rows = [[np.pad(np.diag(m, -k), (0, k)) for k in range(3)] for m in matrices]
            return np.moveaxis(rows, 0, -1).copy()

        self._mass = matrix(mass)
        self._eigenvalues, modes = eigh(matrix(laplace), self._mass)
        self._load = np.outer(load(np.sin) @ modes, load(np.cos))
        self._along = bands(BilinearForm(lambda u, v, w: w.a * u.grad[0] * v.grad[0]))
        self._across = bands(BilinearForm(lambda u, v, w: w.a * u * v))
        self._terms = expansion(np.asarray(line.global_coordinates()).ravel())

    def __call__(self, y):
        a = coefficient(self._terms, np.asarray(y))
        along, across = self._along @ a, self._across @ a
        bands = along[:, None] + self._eigenvalues[:, None] * across[:, None]
        u = solveh_banded(bands.reshape(3, -1), self._load.ravel(), lower=True, check_finite=False)
        u = u.reshape(self._load.shape)
        return float(np.sqrt(np.vdot(u, u @ self._mass)))
