"""The paper's finite-element models, against plain solves and an independent code."""

import numpy as np
import pytest
from skfem import (
    Basis,
    BilinearForm,
    ElementQuad2,
    ElementTriP2,
    LinearForm,
    MeshQuad,
    condense,
    solve,
)
from skfem.helpers import dot, grad
from skfem.models import laplace, mass, unit_load

from problems.pde import MODELS, inclusion, karhunen_loeve

# From an independent finite-element code on fine meshes, at y = 0 and y = linspace(-0.9, 0.8, d).
FINE_MESH_VALUES = {
    "karhunen_loeve": (0.005237, 0.014834),
    "inclusion_8": (0.05857, 0.06179),
    "inclusion_4": (3.842, 4.105),
    "burgers": (0.00295, 0.00536),
}


@pytest.mark.parametrize("name", MODELS)
def test_model_values(name):
    model = MODELS[name]()
    values = [model(np.zeros(model.dimension)), model(np.linspace(-0.9, 0.8, model.dimension))]
    assert values == pytest.approx(FINE_MESH_VALUES[name], rel=0.005)


def test_separated_solve_equals_the_plain_one():
    y, ticks = np.linspace(1, -1, 7), np.linspace(0, 1, 7)
    basis = Basis(MeshQuad.init_tensor(ticks, ticks), ElementQuad2(), intorder=5)

    @BilinearForm
    def diffusion(u, v, w):
        a = karhunen_loeve.coefficient(karhunen_loeve.expansion(w.x[0]), y)
        return a * dot(grad(u), grad(v))

    load = LinearForm(lambda v, w: np.cos(w.x[0]) * np.sin(w.x[1]) * v).assemble(basis)
    u = solve(*condense(diffusion.assemble(basis), load, D=basis.get_dofs()))
    expected = np.sqrt(u @ mass.assemble(basis) @ u)
    assert karhunen_loeve.KarhunenLoeve(cells=6)(y) == pytest.approx(expected, rel=1e-12)


def test_condensed_solve_equals_the_plain_one():
    mesh, disks = inclusion.disk_mesh(16)
    whole = Basis(mesh, ElementTriP2())
    matrix, load = laplace.assemble(whole), unit_load.assemble(whole)
    for disk, conductivity in [(0, 0.01), (2, 0.703), (5, 0.109)]:
        inside = Basis(mesh, whole.elem, elements=np.flatnonzero(disks == disk))
        assert inside.dx.sum() == pytest.approx(np.pi * inclusion.RADIUS**2, rel=1e-4)
        matrix += (conductivity - 1) * laplace.assemble(inside)
    u = solve(*condense(matrix, 100 * load, D=whole.get_dofs()))
    assert inclusion.Inclusion4()([-1, 0, -1, 1]) == pytest.approx(load @ u, rel=1e-12)


def test_models_keep_the_symmetries_of_their_problems():
    disks, y = MODELS["inclusion_8"](), np.linspace(-1, 0.8, 8)
    for mirror in ([2, 1, 0, 4, 3, 7, 6, 5], [0, 3, 5, 1, 6, 2, 4, 7]):
        assert disks(y[mirror]) == pytest.approx(disks(y), rel=1e-10)
    burgers = MODELS["burgers"]()
    assert burgers([1, 1, 1]) == pytest.approx(burgers([1, -1, 1]), rel=1e-11)
