"""Diffusion on the unit square, with one conductivity in each of several disks."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay
from skfem import Basis, ElementTriP2, MeshTri, MeshTri2
from skfem.models import laplace, unit_load

RADIUS = 2 / 15
# Row by row from the bottom left. The middle of the square holds the box instead.
CENTERS = np.array(
    [(x, y) for y in (0.2, 0.5, 0.8) for x in (0.2, 0.5, 0.8) if (x, y) != (0.5,) * 2]
)
SOURCE = 100


def distances(points):
    """From each point to each disk's center."""
    return np.linalg.norm(points[:, None] - CENTERS, axis=-1)


def eighth_of_mesh(segments):
    """Points and triangles of 0 ≤ x₂ ≤ x₁ ≤ 1/2, with edges along the rims and the box."""
    step = 2 * np.pi * RADIUS / segments
    angles = 2 * np.pi * np.arange(segments) / segments
    rims = CENTERS[:, None] + RADIUS * np.column_stack([np.cos(angles), np.sin(angles)])
    # A whole number of steps per 0.1 puts the box's sides on the lattice.
    ticks = np.linspace(0, 0.5, 5 * round(0.1 / step) + 1)
    lattice = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    lattice = lattice[np.abs(distances(lattice) - RADIUS).min(axis=1) > 0.6 * step]
    points = np.vstack([rims.reshape(-1, 2), lattice]).round(12)
    points = points[(points[:, 1] <= points[:, 0]) & (points[:, 0] <= 0.5)]
    triangles = Delaunay(points).simplices
    sides = points[triangles[:, 1:]] - points[triangles[:, :1]]
    return points, triangles[np.abs(np.linalg.det(sides)) > 1e-10]


def disk_mesh(segments):
    """Curved triangles with every symmetry of the square, and each one's disk (-1 for none).

    `segments`, a multiple of 8, is the number of edges on a rim.
    """
    points, triangles = eighth_of_mesh(segments)
    for mirror in (np.fliplr, lambda p: p * (-1, 1) + (1, 0), lambda p: p * (1, -1) + (0, 1)):
        triangles = np.vstack([triangles, triangles + len(points)])
        points = np.vstack([points, mirror(points)])
    first, merged = np.unique(points.round(9), axis=0, return_index=True, return_inverse=True)[1:]
    points, triangles = points[first], merged.ravel()[triangles]
    inside = (distances(points) < RADIUS + 1e-9)[triangles].all(axis=1)
    disks = np.where(inside.any(axis=1), inside.argmax(axis=1), -1)

    mesh = MeshTri2.from_mesh(MeshTri(points.T.copy(), triangles.T.copy()))
    sides = disks[mesh.f2t]
    on_rim = (sides[0] != sides[1]) & (mesh.f2t[1] >= 0)
    middles, centers = mesh.dofs.facet_dofs[0, on_rim], CENTERS[sides.max(axis=0)[on_rim]].T
    offsets = mesh.doflocs[:, middles] - centers
    mesh.doflocs[:, middles] = centers + RADIUS * offsets / np.linalg.norm(offsets, axis=0)
    return mesh, disks


def condense(matrix, load, kept, eliminated):
    """The Schur complement on `kept`, and what elimination adds to the load and the energy."""
    solve = splu(matrix[eliminated][:, eliminated].tocsc()).solve
    coupling = matrix[eliminated][:, kept].toarray()
    response = solve(load[eliminated])
    schur = matrix[kept][:, kept].toarray() - coupling.T @ solve(coupling)
    return schur, -coupling.T @ response, load[eliminated] @ response


class Inclusion:
    """The integral of the solution over the source's region, on quadratic elements.

    Inside a disk the matrix only scales with the conductivity, and outside it is fixed. So all
    unknowns but those on the rims are eliminated once.
    """

    def __init__(self, varied, lowest, is_source, segments):
        self._lowest = np.asarray(lowest)
        mesh, disks = disk_mesh(segments)

        def basis(elements):
            return Basis(mesh, ElementTriP2(), elements=np.flatnonzero(elements))

        load = unit_load.assemble(basis(is_source(mesh.p[:, mesh.t].mean(axis=1))))
        outside = basis(~np.isin(disks, varied))
        outer = np.setdiff1d(outside.element_dofs, outside.get_dofs().all())
        rims, blocks, loads, energies = [], [], [], []
        for disk in varied:
            inside = basis(disks == disk)
            rim = np.intersect1d(inside.element_dofs, outer)
            interior = np.setdiff1d(inside.element_dofs, rim)
            block, extra, energy = condense(laplace.assemble(inside), load, rim, interior)
            rims.append(rim)
            blocks.append(block)
            loads.append(extra)
            energies.append(energy)
        rims = np.concatenate(rims)
        self._outside, extra, self._energy = condense(
            laplace.assemble(outside), load, rims, np.setdiff1d(outer, rims)
        )
        self._blocks, self._disk_energies = blocks, np.array(energies)
        self._load = load[rims] + extra + np.concatenate(loads)

    def __call__(self, y):
        a = self._lowest + (1 - self._lowest) * (np.asarray(y) + 1) / 2
        matrix = self._outside.copy()
        for k, block in enumerate(self._blocks):
            rim = slice(k * len(block), (k + 1) * len(block))
            matrix[rim, rim] += a[k] * block
        factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        half = solve_triangular(factor, self._load, lower=True, check_finite=False)
        return float(SOURCE * (self._energy + self._disk_energies @ (1 / a) + half @ half))


class Inclusion8(Inclusion):
    """All eight disks vary, and the source is the box in the middle."""

    dimension = 8

    def __init__(self, segments=16):
        super().__init__(range(8), 0.01, lambda x: np.abs(x - 0.5).max(axis=0) < 0.1, segments)


class Inclusion4(Inclusion):
    """The corner disks vary over different ranges, and the source is everywhere."""

    dimension = 4

    def __init__(self, segments=16):
        super().__init__([0, 2, 5, 7], [0.01, 0.406, 0.109, 0.2575], lambda x: x[0] > 0, segments)
