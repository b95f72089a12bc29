"""Simulators that only ever measure the result. Each takes (n, d) points on [-1, 1]^d.

Never choose a mechanism or a constant by them: the README's figures rest on that.
"""

import numpy as np

from .simulators import in_ranges, integrate


def river(y):
    """The depth 3 km above a weir, by the equation of gradually varied flow."""
    flow, roughness, width, bank, bed, weir = in_ranges(
        y, (20, 120), (0.02, 0.05), (15, 40), (0.5, 2.5), (2e-4, 1.2e-3), (3, 5)
    )

    def slope(t, depth):
        area, top = depth * (width + bank * depth), width + 2 * bank * depth
        radius = area / (width + 2 * depth * np.hypot(1, bank))
        friction = (roughness * flow / area) ** 2 / radius ** (4 / 3)
        return (friction - bed) / (1 - flow**2 * top / (9.81 * area**3))

    return integrate(slope, weir, 3000, 60)


def climate(y):
    """The warming after 150 years, with two ocean layers, a carbon sink and melting ice."""
    feedback, exchange, upper, deep, emitted, sink, release, ice = in_ranges(
        y, (0.8, 1.8), (0.4, 1), (6, 12), (60, 200), (1, 5), (0.003, 0.015), (0, 0.25), (0, 1.2)
    )

    def slope(t, u):
        forcing = 5.35 * np.log(u[2] / 280) + ice * np.tanh(u[0] / 2) ** 2
        down = exchange * (u[0] - u[1])
        carbon = emitted * np.exp(-(((t - 60) / 70) ** 2)) - sink * (u[2] - 280) + release * u[0]
        return np.array([(forcing - feedback * u[0] - down) / upper, down / deep, carbon])

    return integrate(slope, np.array([0 * ice, 0 * ice, 350 + 0 * ice]), 150, 75)[0]


def neuron(y):
    """The recovery variable of FitzHugh and Nagumo's model, some time after a stimulus."""
    current, offset, leak, rate = in_ranges(y, (0.2, 0.8), (0.6, 0.8), (0.6, 0.9), (0.06, 0.1))

    def slope(t, u):
        return np.array(
            [u[0] - u[0] ** 3 / 3 - u[1] + current, rate * (u[0] + offset - leak * u[1])]
        )

    return integrate(slope, np.array([-1.2 + 0 * rate, -0.6 + 0 * rate]), 30, 200)[1]


def criticality(y):
    """The multiplication factor of a slab of four zones, by one-group diffusion."""
    columns = in_ranges(y, *[(0.8, 1.6)] * 4, *[(0.02, 0.03)] * 4, *[(0.02, 0.036)] * 4)
    diffusion, absorption, fission = (np.repeat(c.T, 5, axis=1) for c in np.split(columns, 3))
    drop = (np.eye(20, k=1) - np.eye(20)) / 4
    loss = np.einsum("si,ns,sj->nij", drop, diffusion, drop) + absorption[..., None] * np.eye(20)
    return 1 / np.linalg.eigvalsh(loss / np.sqrt(fission[:, None] * fission[..., None]))[:, 0]


def rocket(y):
    """The height of a sounding rocket at burnout, with a drag that peaks near Mach 1."""
    thrust, dry, fuel, burn, drag, peak, scale = in_ranges(
        y, (4e3, 8e3), (40, 70), (50, 90), (15, 30), (0.01, 0.03), (0.5, 1.5), (7e3, 9e3)
    )

    def slope(t, u):
        transonic = 1 + peak * np.exp(-(((u[1] / 330 - 1.1) / 0.3) ** 2))
        resistance = 0.6 * np.exp(-u[0] / scale) * drag * transonic * u[1] ** 2
        return burn * np.array([u[1], (thrust - resistance) / (dry + fuel * (1 - t)) - 9.81])

    return integrate(slope, np.zeros((2, len(y))), 1, 80)[0]


def feeder(y):
    """The losses of a power line with 16 loads or generators, by an AC power flow."""
    columns = in_ranges(y, *[(-0.05, 0.15)] * 16, (0.1, 0.5), (0.008, 0.014))
    power, line = columns[:16] * (1 + 1j * columns[16]), columns[17] * (1 + 1.5j)
    volts = np.ones_like(power)
    for _ in range(30):
        currents = np.cumsum(np.conj(power / volts)[::-1], axis=0)[::-1]
        volts = 1.05 - np.cumsum(line * currents, axis=0)
    return np.sum(line.real * np.abs(currents) ** 2, axis=0)


def wall(y):
    """The temperature behind a wall of three layers, after an hour of fire."""
    columns = in_ranges(y, *[(0.3, 1.5)] * 3, *[(0.8e6, 2e6)] * 3, (900, 1300), (0.4, 0.9), (5, 25))
    conduction, capacity = np.repeat(columns[:3], 3, axis=0), np.repeat(columns[3:6], 3, axis=0)
    (fire, emissivity, film), cell = columns[6:], 0.012
    links = 2 / cell / (1 / conduction[1:] + 1 / conduction[:-1])

    def slope(t, u):
        heated = 5.67e-8 * emissivity * ((293 + (fire - 293) * t / (t + 300)) ** 4 - u[0] ** 4)
        flows = np.vstack([heated, -links * np.diff(u, axis=0), film * (u[-1] - 293)])
        return -np.diff(flows, axis=0) / (capacity * cell)

    return integrate(slope, np.full(capacity.shape, 293.0), 3600, 240)[-1]


def glucose(y):
    """Blood sugar two hours after a meal, with insulin that responds late and saturates."""
    meal, uptake, clearance, action, delay, secretion, decay, onset, width, fasting = in_ranges(
        y, (150, 300), (0.02, 0.05), (0.01, 0.03), (3e-4, 1e-3), (0.015, 0.05), (3, 10),
        (0.08, 0.2), (110, 150), (10, 30), (80, 100),
    )  # fmt: skip

    def slope(t, u):
        eaten = meal * uptake**2 * t * np.exp(-uptake * t)
        insulin = secretion / (1 + np.exp((onset - u[0]) / width)) - decay * u[2]
        sugar = eaten - clearance * (u[0] - fasting) - u[1] * u[0]
        return np.array([sugar, delay * (action * u[2] - u[1]), insulin])

    return integrate(slope, np.array([fasting, 0 * meal, 0 * meal]), 120, 60)[0]


HELD_OUT = {
    "neuron": (neuron, 4),
    "river": (river, 6),
    "rocket": (rocket, 7),
    "climate": (climate, 8),
    "wall": (wall, 9),
    "glucose": (glucose, 10),
    "criticality": (criticality, 12),
    "feeder": (feeder, 18),
}
