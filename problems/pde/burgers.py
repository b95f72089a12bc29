"""The steady Burgers equation in a channel with an obstacle."""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs
from skfem import Basis, ElementQuad2, MeshQuad
from skfem.models import unit_load

# Cells shrink towards the obstacle, whose front carries a layer as thin as the viscosity.
X1_LINES = [
    *(0, 0.015, 0.05, 0.09, 0.12, 0.137, 0.146, 0.15),
    *(0.155, 0.175, 0.21, 0.25, 0.28, 0.34, 0.42, 0.51, 0.6, 0.7, 0.8, 0.9, 1),
]
X2_LINES = [0, 0.02, 0.05, 0.09, 0.125, 0.144, 0.15, 0.157, 0.19, 0.25]
# The interpolation errors to be measured are far above this.
TOLERANCE = 1e-13


def channel_mesh(refinements):
    """Symmetric about the channel's axis, so that the model is even in y₂, as the problem is."""
    x2 = np.concatenate([X2_LINES, 0.5 - np.array(X2_LINES[-2::-1])])
    mesh = MeshQuad.init_tensor(np.array(X1_LINES), x2)
    obstacle = mesh.elements_satisfying(lambda x: in_box(x, (0.15, 0.25), (0.15, 0.35)))
    return mesh.remove_elements(obstacle).refined(refinements)


def in_box(x, x1, x2):
    return (x1[0] < x[0]) & (x[0] < x1[1]) & (x2[0] < x[1]) & (x[1] < x2[1])


class Burgers:
    """The integral of the solution over a box behind the obstacle, on biquadratic elements.

    Newton's method starts from the solution at y = 0, and keeps a banded factorisation for as
    long as it converges quickly.
    """

    dimension = 3

    def __init__(self, refinements=0):
        mesh = channel_mesh(refinements)
        basis = Basis(mesh, ElementQuad2(), intorder=5)
        x1, x2 = basis.doflocs.round(12)
        fixed = basis.get_dofs(mesh.facets_satisfying(lambda x: x[0] < 1, boundaries_only=True))
        free = basis.complement_dofs(fixed)
        self._free = free[np.lexsort((x2[free], x1[free]))]
        self._dofs = basis.element_dofs.T
        box = mesh.elements_satisfying(lambda x: in_box(x, (0.6, 0.8), (0.05, 0.45)))
        self._functional = unit_load.assemble(Basis(mesh, ElementQuad2(), elements=box))

        # Indexed by element, then shape function, then quadrature point.
        self._shapes = np.stack([np.asarray(shape[0]) for shape in basis.basis], axis=1)
        self._gradients = np.stack([shape[0].grad for shape in basis.basis], axis=2)
        self._tests = self._shapes * basis.dx[:, None]
        self._stiffness = np.einsum("keiq,kejq,eq->eij", self._gradients, self._gradients, basis.dx)
        self._locate_bands(basis.N)

        self._start = np.where(x1 == 0, 16 * x2 * (0.5 - x2), 0)
        for viscosity in np.geomspace(1, 1 / 200, 8):
            self._start = self._solve(viscosity, (1, 0))

    def _locate_bands(self, size):
        """Finds where each entry of an element's matrix goes in LAPACK's banded storage."""
        position = np.full(size, -1)
        position[self._free] = np.arange(len(self._free))
        local = position[self._dofs]
        rows, columns = np.broadcast_arrays(local[:, :, None], local[:, None, :])
        self._kept = (rows >= 0) & (columns >= 0)
        rows, columns = rows[self._kept], columns[self._kept]
        self._width = int(np.abs(rows - columns).max())
        self._slots = columns * (3 * self._width + 1) + 2 * self._width + rows - columns

    def _factorize(self, matrices):
        """A function that solves with the sum of the elements' matrices."""
        width, size = self._width, len(self._free)
        bands = np.bincount(self._slots, matrices[self._kept], size * (3 * width + 1))
        factors, pivots, _ = dgbtrf(bands.reshape(size, -1).T, width, width, overwrite_ab=True)
        return lambda right: dgbtrs(factors, width, width, right, pivots)[0]

    def _solve(self, viscosity, velocity):
        drifts = np.tensordot(velocity, self._gradients, axes=1)
        diffusion = viscosity * self._stiffness
        u, solve, previous = self._start.copy(), None, np.inf
        for _ in range(100):
            local = u[self._dofs][:, None]
            value, drift = local @ self._shapes, local @ drifts
            if solve is None:
                linearised = value * drifts + drift * self._shapes
                solve = self._factorize(diffusion + self._tests @ linearised.swapaxes(1, 2))
            parts = local @ diffusion + (value * drift) @ self._tests.swapaxes(1, 2)
            step = solve(np.bincount(self._dofs.ravel(), parts.ravel())[self._free])
            u[self._free] -= step
            change = np.abs(step).max()
            if change < TOLERANCE:
                return u
            if change > min(0.03, 0.2 * previous):
                solve = None
            previous = change
        raise RuntimeError(f"no convergence at viscosity {viscosity} and velocity {velocity}")

    def __call__(self, y):
        u = self._solve(1 / (200 + 100 * y[2]), (1 + 0.2 * y[0], 0.1 * y[1]))
        return float(self._functional @ u)
