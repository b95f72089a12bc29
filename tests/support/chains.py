"""Random approximations with several blocks, chains and ridges, and their formulas in numpy."""

import functools

import numpy as np

import quasigrid as qg
from quasigrid import _core
from quasigrid._approximation.approximation import Approximation

BOX = {"a": (2, 4), "b": qg.LogUniform(1, 9), "c": (-1, 0)}
PICKS = {
    "largest": lambda z: z.max(axis=1),
    "smallest": lambda z: z.min(axis=1),
    "median": lambda z: np.median(z, axis=1),
    "switch": lambda z: np.where(z[:, 2] < 0, z[:, 0], z[:, 1]),
}


def at(u):
    """The points with canonical coordinates `u`."""
    return np.column_stack([3 + u[:, 0], 3 ** (1 + u[:, 1]), (u[:, 2] - 1) / 2])


def points(n, seed=0):
    return at(np.random.default_rng(seed).uniform(-0.999, 0.999, (n, 3)))


def random_warp(rng, kinds):
    skew, stretch = rng.uniform(-0.4, 0.4), rng.uniform(-0.3, 0.6)
    numbers = {
        "identity": [],
        "mobius": [skew],
        "bend": [skew, stretch, 0.0, 1.0, 0.0, 1.0],
        "step": [0.25],
        "piece": [0.25, 1.0, 1.0, 0.0, 1.0, 1.0, skew, stretch],
    }
    return (kind := str(rng.choice(kinds))), numbers[kind]


def random_map(rng, rank, scales, picks):
    if picks and rank in (2, 3) and rng.random() < 0.7:
        return _core.OutputMap(pick=str(rng.choice(list(PICKS)[: 2 * rank - 2])))
    mixing = rng.uniform(-1, 1, (1 + rank, rng.integers(1, 6))) if rng.random() < 0.5 else None
    outputs = rank if mixing is None else mixing.shape[1]
    kinds = [
        ("identity", []),
        *(("power", [-0.4, 0.5, power, 1e-3, 500]) for power in (0, -0.1, 0.2)),
    ]
    return _core.OutputMap(mixing, [kinds[k] for k in rng.integers(4, size=outputs) * scales])


@functools.cache
def total_degree(variables, ridges, degree):
    axes = [(-1, 1)] * variables + [qg.Normal(0, 1)] * ridges
    grid = qg.Grid(axes, qg.TotalDegree(degree))
    return grid.interpolate(np.zeros(len(grid.nodes)))._approximation.core.polynomial.grid


def random_chain(rng, warps, scales, picks, degree):
    sources = rng.integers(3, size=rng.integers(1, 5)).tolist()
    ridges = [(rng.uniform(-0.6, 0.6, len(sources)), 0.1) for _ in range(rng.integers(3))]
    grid, rank = total_degree(len(sources), len(ridges), degree), rng.choice([1, 1, 1, 2, 3])
    ids, _, degrees = grid.entries(0).T
    sizes = 0.2 ** np.bincount(ids, degrees, len(grid))[:, None]
    polynomial = _core.Interpolant(grid, sizes * rng.uniform(-0.5, 0.5, (len(grid), rank)))
    own = [random_warp(rng, warps) for _ in sources]
    return _core.Chain(sources, own, ridges, polynomial, random_map(rng, rank, scales, picks))


def random_surrogate(seed, pieces=True, scales=True, picks=True, degree=3):
    """Its outputs are named "head" and "tail", and are split anywhere."""
    rng, blocks = np.random.default_rng(seed), []
    warps = ["identity", "mobius", "bend", "step", "piece"][: 5 if pieces else 3]
    for _ in range(rng.integers(2, 4)):
        chains = [
            random_chain(rng, warps, scales, picks, degree) for _ in range(rng.integers(1, 4))
        ]
        rank = sum(chain.n_outputs for chain in chains)
        blocks.append(_core.Block(chains, random_map(rng, rank, scales, picks)))
    outputs = sum(block.n_outputs for block in blocks)
    head = rng.integers(1, outputs)
    return surrogate_of(blocks, {"head": head, "tail": outputs - head})


def surrogate_of(blocks, sizes, inputs=BOX):
    grid = qg.Grid(inputs, qg.TotalDegree(1))
    values = {name: np.tile(grid.nodes[:, :1], size) for name, size in sizes.items()}
    fitted = grid.interpolate(values).compress(0.1)._fitted
    like, flags = fitted.estimate.approximation, np.zeros(sum(sizes.values()), bool)
    core = _core.Approximation.of_blocks(like.inputs.core, blocks, flags)
    own = Approximation(like.inputs, like.outputs, core, 1e-6)
    return qg.Surrogate(fitted._replace(estimate=fitted.estimate._replace(approximation=own)))


def bent(t, skew, stretch=0, *_):
    m = (t + skew) / (1 + skew * t)
    return m * np.sqrt((1 + stretch) / (1 + stretch * m * m))


def naive_warp(t, kind, numbers):
    if kind == "step":
        return np.where(t >= numbers[0], 1.0, -1.0)
    if kind == "piece":
        return bent(np.interp(t, numbers[:2], [-1, 1]), *numbers[-2:])
    return bent(t, *numbers) if numbers else t


def naive_map(own, z):
    if own.pick:
        return PICKS[own.pick](z)[:, None]
    z = z.copy() if own.mixing is None else own.mixing[0] + z @ own.mixing[1:]
    for column, (kind, numbers) in zip(z.T, own.scales, strict=False):
        if kind == "power":
            origin, unit, power, low, high = numbers
            u = (1 + power * column) ** (1 / power) if power else np.exp(column)
            assert np.all((low < u) & (u < high))
            column[:] = origin + unit * u
    return z


def naive_chain(chain, t):
    axes = [naive_warp(t[:, k], *warp) for k, warp in zip(chain.sources, chain.warps, strict=True)]
    axes += [offset + np.dot(weights, axes) for weights, offset in chain.ridges]
    grid = chain.polynomial.grid
    terms, nodes = np.ones((len(grid), len(t))), grid.axis_nodes()
    for term, axis, degree in grid.entries(0):
        for node in nodes[axis][:degree]:
            terms[term] *= (axes[axis] - node) / (nodes[axis][degree] - node)
    return naive_map(chain.map, terms.T @ chain.polynomial.surpluses())


def naive(s, x):
    """One row of outputs per point."""
    t = np.column_stack([x[:, 0] - 3, np.log(x[:, 1]) / np.log(3) - 1, 2 * x[:, 2] + 1])
    return np.hstack(
        [
            naive_map(block.map, np.hstack([naive_chain(chain, t) for chain in block.chains]))
            for block in s._approximation.core.blocks
        ]
    )
