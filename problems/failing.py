"""Vectorised models that give NaN in a region, with their inputs."""

import numpy as np

SLAB = {
    "half_width": (0.008, 0.016),
    "conductivity": (0.15, 0.3),
    "ambient": (385, 400),
    "activation": (0.99e5, 1.01e5),
    "heat": (1.6e17, 3e17),
}
#: Frank-Kamenetskii's parameter of a slab, against the temperature in its middle, up to the fold.
_RISES = np.linspace(0, 1.18684, 20001)
_LOADS = 2 * np.exp(-_RISES) * np.arccosh(np.exp(_RISES / 2)) ** 2


def slab(x):
    """The steady rise in a slab that heats itself, in units of R T² / E. There may be none."""
    half_width, conductivity, ambient, activation, heat = x.T
    exponent = activation / (8.314 * ambient)
    load = heat * np.exp(-exponent) * exponent / ambient * half_width**2 / conductivity
    return np.interp(load, _LOADS, _RISES, right=np.nan)


def _failing(where, d):
    def model(x):
        value = np.exp(x @ (0.8 / np.arange(1, d + 1))) / (1.5 + np.sin(3 * x[:, 0] - 2 * x[:, 1]))
        return np.where(where(x), np.nan, value)

    return model, [(0, 1)] * d


FAILING = {
    "slab": (slab, SLAB),
    "plane": _failing(lambda x: x[:, :4] @ [1, 0.7, -0.5, 0.4] > 1.1, 6),
    "curve": _failing(lambda x: x[:, 2] > 0.75 + 0.2 * np.sin(4 * x[:, 0]) * x[:, 1], 4),
    "corner": _failing(lambda x: (x[:, 0] > 0.6) & (x[:, 1] > 0.55), 4),
    "pocket": _failing(lambda x: ((x - [0.6, 0.4, 0.5]) ** 2).sum(axis=1) < 0.09, 3),
}
