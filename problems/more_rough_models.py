"""More models that are not smooth."""

import numpy as np

from .rough_models import model
from .simulators import in_ranges

TUNING, FURTHER = {}, {}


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


@model(4, "axis", TUNING)
def genz_jump_4(x):
    return np.where((x[:, 0] > 0.3) | (x[:, 1] > -0.1), 0, np.exp(x @ [0.6, 0.5, 0.3, 0.2]))


@model(3, "axis", TUNING)
def stairs_3(x):  # four jumps in one input
    return np.floor(2.2 * x[:, 0] + 0.3) * (1 + 0.2 * x[:, 1]) + np.sin(x[:, 2])


@model(3, "axis", TUNING)
def table_3(x):  # seven kinks in one input
    entry = np.interp(x[:, 0], np.linspace(-1, 1, 9), [0, 0.5, 0.7, 1.4, 1.5, 1.2, 1.3, 2, 2.1])
    return entry * np.exp(0.3 * x[:, 1]) + x[:, 2] ** 2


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


@model(5, "axis", FURTHER)
def turbine_5(x):  # cut-in and rated speed
    wind, density, radius, pitch, loss = in_ranges(
        x, (1, 18), (1.1, 1.3), (38, 42), (-0.2, 0.2), (0.02, 0.1)
    )
    power = density * radius**2 * (np.clip(wind, 3.5, 12) ** 3 - 3.5**3)
    return power * np.cos(2 * pitch) * (1 - loss)


@model(4, "axis", FURTHER)
def melting_4(x):  # enthalpy, with latent heat
    t, solid, liquid, latent = in_ranges(x, (250, 320), (1.8, 2.2), (3.9, 4.4), (300, 350))
    warm = t - 273.15
    return np.where(warm < 0, solid * warm * (1 + 0.002 * warm), latent + liquid * warm)


@model(4, "axis", FURTHER)
def weir_4(x):  # the flow goes as the head to the power 1.5, from 0
    head, width, height, rough = in_ranges(x, (0, 1), (1, 2), (0.5, 1.5), (0, 0.2))
    return (0.6 + 0.08 * head / height) * (width - 0.2 * head) * head**1.5 * np.exp(-rough)


@model(6, "axis", FURTHER)
def dead_band_6(x):
    drive = np.sign(x[:, 3]) * np.maximum(np.abs(x[:, 3]) - 0.22, 0)
    return np.tanh(drive * (1 + 0.3 * x[:, 0]) + 0.3 * x[:, 1]) + 0.2 * x[:, 2] * np.cos(
        x[:, 4] - 0.5 * x[:, 5]
    )


@model(5, "parts", FURTHER)
def growth_5(x):  # Liebig's law: the scarcest of three resources decides
    n, p, light, heat, k = in_ranges(x, (0.5, 3), (0.4, 2), (0.5, 2), (-1, 1), (0.8, 1.2))
    limits = [n / (k + n), p / (0.6 + p), 1 - np.exp(-light / k)]
    return np.min(limits, axis=0) * np.exp(0.2 * heat - 0.1 * heat**2)


@model(8, "parts", FURTHER)
def hot_spot_8(x):  # the hotter of two chips
    own = np.array([0.3, 0.1, -0.2, 0.15, 0.05, -0.05, 0.1, 0.02])
    return np.maximum(np.exp(x @ own), 1.05 / (1 - 0.6 * x @ own[::-1]))


@model(4, "parts", FURTHER)
def relief_4(x):  # a pressure, until a valve opens
    flow, bore, heat, spring = in_ranges(x, (0.5, 1.5), (0.85, 1.15), (0.9, 1.1), (1.1, 1.5))
    return np.minimum(heat * flow**2 / bore**4, spring + 0.1 * flow)


@model(3, "other", FURTHER)
def cone_3(x):
    return np.linalg.norm((x - [0.2, -0.3, 0.1]) * [1, 0.8, 0.5], axis=1)


@model(2, "other", FURTHER)
def disc_2(x):
    return (np.hypot(x[:, 0] - 0.2, x[:, 1] + 0.1) < 0.6) * (1 + 0.3 * x[:, 0]) + 0.5 * x[:, 1]


@model(5, "axis", FURTHER)
def pump_5(x):  # a head curve from a table, and an efficiency that is capped
    flow, speed, wear, density, heat = in_ranges(
        x, (0, 10), (0.8, 1.2), (0, 0.2), (0.9, 1.1), (10, 60)
    )
    head = np.interp(flow, [0, 2.5, 6, 8.2, 10], [30, 29, 24, 17, 7]) * speed**2 * (1 - wear)
    return density * head * (1 + flow) / np.minimum(0.55 + 0.006 * heat, 0.8)


@model(7, "axis", FURTHER)
def thermostat_7(x):  # a fan that starts at one temperature
    air, load, area, fan, wall, gap, age = in_ranges(
        x, (10, 45), (50, 150), (0.8, 1.2), (8, 14), (0.1, 0.2), (1, 2), (0, 1)
    )
    film = 5 + 0.02 * air + np.where(air > 31.4, fan * (1 - 0.2 * age), 0)
    return air + load / area * (1 / film + wall * np.sqrt(gap))


@model(3, "axis", FURTHER)
def adsorption_3(x):  # Freundlich's isotherm, from a concentration of 0
    c, capacity, heat = in_ranges(x, (0, 2), (1, 2), (280, 340))
    return capacity * c**0.37 * np.exp(400 / heat - 1.3) + 0.2 * c


@model(6, "axis", FURTHER)
def crack_6(x):  # it grows only beyond a threshold, and the load acts by its size
    k, rate, load, ratio, size, heat = in_ranges(
        x, (2, 12), (0.8, 1.3), (-1, 2), (0, 0.5), (1, 2), (0, 1)
    )
    growth = rate * np.maximum(k - 4.6, 0) ** 2 / (1 - ratio) / 50
    return size + growth * (1 + 0.3 * heat) + 0.4 * np.abs(load) * np.sqrt(size)


@model(5, "parts", FURTHER)
def tresca_5(x):  # the largest difference of three principal stresses
    p, radius, wall, axial, heat = in_ranges(x, (0.5, 2), (4, 6), (0.8, 1.2), (-6, 8), (0, 1))
    hoop, along = p * radius / wall, p * radius / (2 * wall) + axial * (1 + 0.2 * heat)
    return np.max([hoop + p, hoop - along, along + p], axis=0)


@model(7, "parts", FURTHER)
def overflow_7(x):  # what a basin cannot hold
    rain, hours, area, soak, volume, drain, start = in_ranges(
        x, (5, 20), (2, 5), (0.8, 1.2), (0.1, 0.4), (20, 35), (1, 3), (0, 0.3)
    )
    return np.maximum((rain * area * (1 - soak) - drain) * hours - volume * (1 - start), 0)


@model(4, "parts", FURTHER)
def actuator_4(x):  # a command between two limits that depend on the supply
    error, gain, supply, rate = in_ranges(x, (-1, 1), (1, 2), (0.8, 1.2), (-1, 1))
    return np.clip(gain * np.sin(error) + 0.4 * rate, -0.8 * supply, np.sqrt(supply))


@model(4, "other", FURTHER)
def stall_4(x):  # lift, which drops at an angle that depends on speed and camber
    angle, speed, camber, span = in_ranges(x, (0, 20), (0.7, 1.3), (0, 1), (6, 10))
    attached = (0.1 * angle + 0.3 * camber) * span / (span + 2)
    is_stalled = angle > 13 + 3 * np.log(speed) - 2 * camber**2
    return speed**2 * np.where(is_stalled, 0.5 + 0.01 * angle, attached)


@model(4, "other", FURTHER)
def front_4(x):  # a travelling wave, seen at one place
    place, time, speed, spread = in_ranges(x, (0, 1), (0.3, 0.8), (0.7, 1.3), (0.02, 0.04))
    return np.exp(-0.5 * time) / (1 + np.exp((place - speed * time) / spread))


@model(5, "other", FURTHER)
def hinges_5(x):  # three springs that each close a gap of their own
    a, b, c, e, f = x.T
    gaps = [a + 0.6 * b - 0.2, 0.7 * c - 0.5 * a + 0.3 * e + 0.1, b * 0.5 + f - 0.4 * c * e - 0.3]
    return np.exp(0.2 * a - 0.1 * f) + [1, 0.8, 0.5] @ np.maximum(gaps, 0)
