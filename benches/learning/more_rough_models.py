"""More models that are not smooth. Those in `HELD_OUT` had no part in choosing the constants."""

import numpy as np

from .rough_models import model
from .simulators import in_ranges

TUNING, HELD_OUT = {}, {}


@model(5, "axis", TUNING)
def contact_5(x):  # a spring that meets a second, stiffening one
    u, k, stop, area, heat = in_ranges(x, (0, 2), (1, 2), (3, 6), (0.8, 1.2), (0, 0.3))
    closed = np.maximum(u - 1.27, 0)
    return (k * u + stop * closed * (1 + heat * closed)) / area * np.exp(-heat)


@model(4, "axis", TUNING)
def transition_4(x):  # pipe friction, which jumps at a Reynolds number of 2,300
    re, rough, length, bends = in_ranges(x, (800, 6000), (1e-4, 1e-2), (50, 150), (0, 3))
    turbulent = 0.25 / np.log10(rough / 3.7 + 5.74 / re**0.9) ** 2
    return np.where(re < 2300, 64 / re, turbulent) * length + bends


@model(3, "axis", TUNING)
def cusp_3(x):
    a, b, c = x.T
    return np.sqrt(np.abs(a - 0.31)) * (1 + 0.3 * b) + np.sin(b + 0.5 * a * c) + 0.4 * c


@model(10, "axis", TUNING)
def faint_kink_10(x):
    smooth = 1 / (2 + x @ (0.5 / np.arange(1, 11) ** 1.5))
    return smooth * (1 + 0.08 * np.abs(x[:, 2] + 0.52))


@model(3, "axis", TUNING)
def tariff_3(x):  # two jumps in one input, and a kink in another
    a, b, c = x.T
    rate = np.select([a < -0.45, a < 0.38], [1.0, 1.4 + 0.1 * c], 1.1)
    return rate * (2 + a) * np.exp(0.2 * c) + np.minimum(b, 0.2) * (1 + 0.3 * a)


@model(5, "parts", TUNING)
def clipped_5(x):  # an amplifier between its rails
    gain = 1.2 * np.exp(0.3 * x[:, 1]) / (1 + 0.2 * x[:, 2])
    return np.clip(gain * (x[:, 0] + 0.3 * x[:, 3]) + 0.2 * np.sin(x[:, 4]), -0.7, 0.9)


@model(6, "parts", TUNING)
def column_6(x):  # the lower of the buckling load and the yield load
    e, width, depth, length, strength, bow = in_ranges(
        x, (0.9, 1.1), (0.8, 1.2), (0.8, 1.2), (0.75, 1.3), (0.8, 1.2), (0, 0.2)
    )
    return np.minimum(e * width * depth**3 / length**2, strength * width * depth / (1 + bow))


@model(3, "parts", TUNING)
def mismatch_3(x):
    a, b, c = x.T
    return np.abs(np.sin(a + 0.4 * c) - 0.7 * b + 0.2) + 0.3 * np.exp(0.5 * c * b)


@model(4, "other", TUNING)
def kink_sum_4(x):
    planes = np.array([[0.7, 0.5, 0, -0.3], [-0.2, 0.6, 0.7, 0.1], [0.4, -0.3, 0.2, 0.8]])
    return np.abs(x @ planes.T - [0.1, -0.2, 0.25]) @ [1, 0.7, 0.5]


@model(3, "other", TUNING)
def tilted_jump_3(x):  # almost along an axis
    a, b, c = x.T
    return np.exp(0.4 * a + 0.3 * b * c) + (a + 0.02 * b > 0.23) * (1 + 0.2 * c)


@model(5, "axis", HELD_OUT)
def turbine_5(x):  # cut-in and rated speed
    wind, density, radius, pitch, loss = in_ranges(
        x, (1, 18), (1.1, 1.3), (38, 42), (-0.2, 0.2), (0.02, 0.1)
    )
    power = density * radius**2 * (np.clip(wind, 3.5, 12) ** 3 - 3.5**3)
    return power * np.cos(2 * pitch) * (1 - loss)


@model(4, "axis", HELD_OUT)
def melting_4(x):  # enthalpy, with latent heat
    t, solid, liquid, latent = in_ranges(x, (250, 320), (1.8, 2.2), (3.9, 4.4), (300, 350))
    warm = t - 273.15
    return np.where(warm < 0, solid * warm * (1 + 0.002 * warm), latent + liquid * warm)


@model(4, "axis", HELD_OUT)
def weir_4(x):  # the flow goes as the head to the power 1.5, from 0
    head, width, height, rough = in_ranges(x, (0, 1), (1, 2), (0.5, 1.5), (0, 0.2))
    return (0.6 + 0.08 * head / height) * (width - 0.2 * head) * head**1.5 * np.exp(-rough)


@model(6, "axis", HELD_OUT)
def dead_band_6(x):
    drive = np.sign(x[:, 3]) * np.maximum(np.abs(x[:, 3]) - 0.22, 0)
    return np.tanh(drive * (1 + 0.3 * x[:, 0]) + 0.3 * x[:, 1]) + 0.2 * x[:, 2] * np.cos(
        x[:, 4] - 0.5 * x[:, 5]
    )


@model(5, "parts", HELD_OUT)
def growth_5(x):  # Liebig's law: the scarcest of three resources decides
    n, p, light, heat, k = in_ranges(x, (0.5, 3), (0.4, 2), (0.5, 2), (-1, 1), (0.8, 1.2))
    limits = [n / (k + n), p / (0.6 + p), 1 - np.exp(-light / k)]
    return np.min(limits, axis=0) * np.exp(0.2 * heat - 0.1 * heat**2)


@model(8, "parts", HELD_OUT)
def hot_spot_8(x):  # the hotter of two chips
    own = np.array([0.3, 0.1, -0.2, 0.15, 0.05, -0.05, 0.1, 0.02])
    return np.maximum(np.exp(x @ own), 1.05 / (1 - 0.6 * x @ own[::-1]))


@model(4, "parts", HELD_OUT)
def relief_4(x):  # a pressure, until a valve opens
    flow, bore, heat, spring = in_ranges(x, (0.5, 1.5), (0.85, 1.15), (0.9, 1.1), (1.1, 1.5))
    return np.minimum(heat * flow**2 / bore**4, spring + 0.1 * flow)


@model(3, "other", HELD_OUT)
def cone_3(x):
    return np.linalg.norm((x - [0.2, -0.3, 0.1]) * [1, 0.8, 0.5], axis=1)


@model(2, "other", HELD_OUT)
def disc_2(x):
    return (np.hypot(x[:, 0] - 0.2, x[:, 1] + 0.1) < 0.6) * (1 + 0.3 * x[:, 0]) + 0.5 * x[:, 1]
