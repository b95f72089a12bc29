"""The models of the accuracy benchmark that lie outside the suite."""

from pathlib import Path

import numpy as np

from problems.families import FAMILIES, draw
from problems.pde import MODELS

BUDGETS = [300, 1000, 3000]
PEER_SUITE = Path(__file__).with_name("tasmanian_errors.json")
PEER_UNSEEN = Path(__file__).with_name("tasmanian_unseen.json")


def remembered(model):
    """A costly pointwise model, vectorized, that runs once per point."""
    known = {}

    def run(point):
        key = point.round(12).tobytes()
        if key not in known:
            known[key] = model(point)
        return known[key]

    return lambda points: np.array([run(point) for point in points])


def unseen():
    """Three draws of each family, and the paper's PDE models: name -> (model, dimension)."""
    problems = {}
    for seed in range(3 * len(FAMILIES)):
        family, model, d = draw(seed, range(4, 13))
        problems[f"{family}/{seed}"] = model, d
    for name, kind in MODELS.items():
        model = kind()
        problems[f"pde/{name}"] = remembered(model), model.dimension
    return problems
