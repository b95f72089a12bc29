"""Models that are not smooth, each taking (n, d) points on [-1, 1]^d."""

import numpy as np

ROUGH = {}


def model(d, group, into=ROUGH):
    def add(f):
        into[f.__name__] = (f, d, group)
        return f

    return add


@model(1, "axis")
def stick_slip_1(x):  # a kink and a jump
    t = x[:, 0]
    return np.sin(2 * t) + np.abs(t + 0.413) * np.exp(t / 2) - 0.6 * (t > 0.537)


@model(4, "axis")
def genz_kink_4(x):
    return np.exp(-np.abs(x - [0.23, -0.41, 0.57, -0.12]) @ [1.2, 0.9, 0.6, 0.4])


@model(8, "axis")
def sobol_g_8(x):  # the standard one: kinks on the centre planes
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    return np.prod((2 * np.abs(x) + a) / (1 + a), axis=1)


@model(5, "axis")
def jump_axis_5(x):
    low = np.exp(x @ [0.4, 0.3, -0.25, 0.15, 0.1])
    high = 1.2 + 2 / (2 + x @ [0.3, -0.4, 0.2, 0.1, -0.15])
    return np.where(x[:, 1] > 0.317, high, low)


@model(6, "axis")
def material_6(x):  # a trilinear stress-strain table
    stress = np.interp(x[:, 0], [-1, -0.37, 0.44, 1], [0.1, 1.0, 1.25, 1.15])
    area = (1 + 0.15 * x[:, 1]) * (1 + 0.1 * x[:, 2]) ** 2
    return stress * area * np.exp(-0.2 * x[:, 3]) / (1 + 0.1 * x[:, 4] * stress + 0.05 * x[:, 5])


@model(4, "axis")
def sqrt_end_4(x):  # an orifice whose pressure drop reaches zero
    q = np.sqrt(np.maximum(1 + x[:, 0], 0) / (1 + 0.2 * x[:, 1])) * (1 + 0.2 * x[:, 2]) ** 2
    return q / (1 + 0.15 * (1.5 + x[:, 3]) * q)


@model(4, "axis")
def tanh_axis_4(x):
    layer = np.tanh(40 * (1 + 0.2 * x[:, 1]) * (x[:, 0] - 0.29))
    return layer * (1 + 0.3 * x[:, 2]) + np.exp(0.4 * x[:, 1] - 0.3 * x[:, 3] + 0.2 * x[:, 0])


@model(4, "parts")
def max_three_4(x):  # the worst stress of three members
    a, b, c, e = x.T
    return np.max(
        [
            (1 + 0.4 * a) / (1 + 0.25 * b) ** 2 * (1 + 0.05 * e),
            np.hypot(0.8 - 0.3 * a, 0.6 + 0.3 * e) / (1 + 0.25 * c),
            0.95 * np.exp(0.3 * b + 0.2 * c - 0.15 * a * e),
        ],
        axis=0,
    )


@model(6, "parts")
def call_6(x):  # a basket call
    s = np.exp(x * [0.5, 0.45, 0.4, 0.3, 0.25, 0.2] + 0.1 * x[:, :1])
    return np.maximum(s @ [0.25, 0.2, 0.2, 0.15, 0.1, 0.1] - 1.05, 0)


@model(3, "other")
def jump_curved_3(x):
    a, b, c = x.T
    edge = a + 0.5 * np.sin(1.5 * b + 0.3) + 0.4 * np.exp(0.7 * c) - 0.2 * a * c - 0.6
    return np.where(
        edge > 0, 2 + 0.5 * np.cos(a + b - 0.5 * c), np.exp(0.3 * a - 0.2 * b + 0.25 * c)
    )


@model(3, "other")
def tanh_oblique_3(x):
    return np.tanh(15 * (x @ [0.75, 0.55, -0.37] - 0.17)) + 0.3 * np.exp(0.5 * x[:, 1] * x[:, 2])


@model(4, "other")
def resonance_4(x):  # a forced oscillator with 2 to 4% damping
    k, m, zeta = 1 + 0.1 * x[:, 1], 1 + 0.05 * x[:, 2], 0.03 + 0.01 * x[:, 3]
    r = (0.95 + 0.35 * x[:, 0]) * np.sqrt(m / k)
    return 1 / (k * np.hypot(1 - r * r, 2 * zeta * r))


@model(2, "other")
def peak_2(x):
    r2 = ((x - [0.37, -0.28]) ** 2).sum(axis=1)
    return 3 * np.exp(-r2 / (2 * 0.06**2)) + 0.5 * np.sin(x[:, 0] + 0.7 * x[:, 1])
