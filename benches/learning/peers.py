"""Measures other tools on the simulators, and writes `peer_errors.json`.

Each tool gets the best of several modes, chosen by the true error, which no user could do.
`make accuracy-peers` installs them and runs this.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import qmc

from problems.simulators import SIMULATORS, errors

BUDGETS = [50, 100, 300, 1000]
RESULTS = Path(__file__).with_name("peer_errors.json")


def sobol_points(d, count):
    return 2 * qmc.Sobol(d, seed=0).random(1024)[:count] - 1


def gaussian_processes(model, d, budgets):
    """For each budget, a process per kernel, with a length per input by maximum likelihood."""
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

    lengths = np.full(d, 2.0), (1e-2, 1e3)
    first = [ConstantKernel(1, (1e-3, 1e7)) * k for k in (RBF(*lengths), Matern(*lengths, nu=2.5))]
    kernels = first
    for budget in budgets:
        points = sobol_points(d, budget)
        # A search goes on from the last one. While that is cheap, another starts afresh.
        starts = kernels if kernels is first or budget > 300 else kernels + first
        fits = [GaussianProcessRegressor(k, alpha=1e-8, normalize_y=True) for k in starts]
        fits = [process.fit(points, model(points)) for process in fits]
        fits = [max(fits[k::2], key=lambda f: f.log_marginal_likelihood_value_) for k in range(2)]
        kernels = [process.kernel_ for process in fits]
        yield fits


def scikit_learn(model, d):
    each = gaussian_processes(model, d, BUDGETS)
    return [min(errors(process.predict, model, d)[1] for process in fits) for fits in each]


def openturns(model, d):
    """Sparse polynomial chaos by least-angle regression, from candidate bases of several shapes."""
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    ot.ResourceMap.SetAsString("LeastSquaresMetaModelSelection-DecompositionMethod", "Cholesky")
    box = ot.JointDistribution([ot.Uniform(-1, 1)] * d)

    def error(count, norm, size):
        points = sobol_points(d, count)
        order = ot.HyperbolicAnisotropicEnumerateFunction(d, norm)
        basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * d, order)
        selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
        strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
        chaos = ot.FunctionalChaosAlgorithm(points, model(points)[:, None], box, *strategies)
        chaos.run()
        surrogate = chaos.getResult().getMetaModel()
        return errors(lambda y: np.ravel(surrogate(y)), model, d)[1]

    modes = [(1.0, 0.5), (1.0, 2), (0.75, 1), (0.75, 3)]
    # At 1,000 runs the selection takes minutes for each model.
    return [min(error(n, norm, int(share * n)) for norm, share in modes) for n in BUDGETS[:3]]


def tasmanian(model, d):
    """The adaptive modes and starts of `accuracy.peer`, read off at each budget."""
    import Tasmanian

    best = np.full(len(BUDGETS), np.inf)
    for mode in ("ipcurved", "iptotal", "surplus"):
        for start in (1, 2, 3):
            grid, counts, misses = (
                Tasmanian.makeSequenceGrid(d, 1, start, "iptotal", "leja"),
                [],
                [],
            )
            while grid.getNumNeeded() and (not counts or counts[-1] < BUDGETS[-1]):
                grid.loadNeededValues(model(grid.getNeededPoints())[:, None].copy())
                counts.append(grid.getNumLoaded())
                misses.append(errors(lambda y, g=grid: g.evaluateBatch(y)[:, 0], model, d)[1])
                _refine(grid, mode, max(5, counts[-1] // 10))
            logs = np.log(BUDGETS), np.log(counts), np.log(np.minimum.accumulate(misses))
            best = np.minimum(best, np.exp(np.interp(*logs, left=np.inf)))
    return best


def _refine(grid, mode, growth):
    if mode != "surplus":
        grid.setAnisotropicRefinement(mode, growth, 0)
        return
    for tolerance in 10 ** np.arange(1, -16, -0.25):
        grid.setSurplusRefinement(tolerance, 0)
        if grid.getNumNeeded() >= growth:
            return


PEERS = {"scikit-learn": scikit_learn, "OpenTURNS": openturns, "Tasmanian": tasmanian}


def main(peers):
    from importlib.metadata import version

    warnings.simplefilter("ignore")
    for peer in peers:
        found = {}
        for name, (model, d) in SIMULATORS.items():
            found[name] = [float(f"{error:.3g}") for error in PEERS[peer](model, d)]
            print(peer, name, found[name], flush=True)
        results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
        results[peer] = {"version": version(peer), "errors": found}
        rows = ",\n".join(f" {json.dumps(key)}: {json.dumps(row)}" for key, row in results.items())
        RESULTS.write_text(f"{{\n{rows}\n}}\n")


if __name__ == "__main__":
    main(sys.argv[1:] or PEERS)
