"""From uncertain inputs to moments, sensitivities and pictures, for water flow in a borehole.

``python uncertainty.py picture.png`` saves the pictures instead of showing them.
"""

import sys

import numpy as np
from matplotlib import pyplot
from scipy import stats

import quasigrid as qg
from quasigrid import plot

INPUTS = {
    # A radius cannot be negative, so its distribution is cut off at three deviations.
    "rw": stats.truncnorm(-3, 3, loc=0.1, scale=0.0162),
    "r": qg.LogNormal(7.71, 1.0056),
    "Tu": (63070, 115600),
    "Hu": qg.Normal(1050, 30),
    "Tl": (63.1, 116),
    "Hl": (700, 820),
    "L": stats.triang(0.5, loc=1120, scale=560),
    "Kw": qg.LogUniform(9855, 12045),
}


def flow(x):
    rw, r, tu, hu, tl, hl, length, kw = x
    log = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (log * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def main(path=None):
    s = qg.fit(flow, INPUTS, rtol=1e-4)
    print(s.report)
    print(f"mean {s.mean():.2f}, std {s.std():.2f}, 5% and 95%: {s.quantile([0.05, 0.95])}")
    print(s.sobol())

    figure, axes = pyplot.subplots(2, 3, figsize=(13, 7.5), layout="constrained")
    plot.convergence(s, ax=axes[0, 0])
    plot.decay(s, ax=axes[0, 1])
    plot.nodes(s, "rw", "r", ax=axes[0, 2])
    plot.sobol(s, ax=axes[1, 0])
    plot.slice_1d(s, "rw", at={"L": 1200}, ax=axes[1, 1])
    plot.slice_2d(s, "rw", "Hu", ax=axes[1, 2])
    if path is None:
        pyplot.show()
    else:
        figure.savefig(path, dpi=80)
        pyplot.close(figure)
    return s


if __name__ == "__main__":
    main(*sys.argv[1:])
