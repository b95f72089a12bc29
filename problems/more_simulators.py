"""More simulators, each taking (n, d) points on [-1, 1]^d.

All had a part in choosing the method's constants.
"""

import numpy as np

from .simulators import in_ranges, integrate


def pendulum(y):
    """The angle of a damped pendulum, three seconds after a wide swing."""
    length, damping, start = in_ranges(y, (0.8, 1.4), (0.05, 0.6), (0.5, 2.2))

    def slope(t, u):
        return np.array([u[1], -damping * u[1] - 9.81 / length * np.sin(u[0])])

    return integrate(slope, np.array([start, 0 * start]), 3, 90)[0]


def fin(y):
    """The heat that a radiating fin of four materials draws, by finite differences."""
    columns = in_ranges(y, *[(20, 200)] * 4, (5, 60), (0.2, 0.9), (400, 700), (0.001, 0.004))
    film, emissivity, base, thickness = columns[4:, :, None]
    cells = 16
    links = np.repeat(columns[:4].T, cells // 4, axis=1) * thickness / (0.1 / cells) ** 2
    drop = np.eye(cells) - np.eye(cells, k=-1)
    conduction = np.einsum("si,ns,sj->nij", drop, links, drop)
    heat = np.repeat(base, cells, axis=1)
    for _ in range(8):
        loss = 2 * film * (heat - 300) + 2 * 5.67e-8 * emissivity * (heat**4 - 300**4)
        rate = 2 * film + 8 * 5.67e-8 * emissivity * heat**3
        residual = conduction @ (heat - base)[..., None] + loss[..., None]
        heat = (
            heat - np.linalg.solve(conduction + rate[..., None] * np.eye(cells), residual)[..., 0]
        )
    return loss.mean(axis=1) * 0.1


def column(y):
    """The buckling load of a pinned column with eight sections, on an elastic bed."""
    columns = in_ranges(y, *[(0.75, 1.25)] * 8, (0, 60))
    cells = 24
    second = (np.eye(cells, k=1) + np.eye(cells, k=-1) - 2 * np.eye(cells)) * (cells + 1) ** 2
    stiffness = np.repeat(columns[:8].T ** 3, cells // 8, axis=1)
    bending = np.einsum("si,ns,sj->nij", second, stiffness, second)
    bending += columns[8, :, None, None] * np.eye(cells)
    root = np.linalg.inv(np.linalg.cholesky(-second))
    return np.linalg.eigvalsh(root @ bending @ root.T)[:, 0]


def amplifier(y):
    """The collector voltage of a transistor stage, from its nonlinear operating point."""
    upper, lower, collector, emitter, gain, leak, kelvin, supply = in_ranges(
        y, (40e3, 60e3), (7e3, 12e3), (2e3, 3e3), (300, 700), (60, 300), (-34, -31), (270, 350),
        (10, 14),
    )  # fmt: skip
    thermal, share = 8.617e-5 * kelvin, lower / (upper + lower)
    resistance = upper * share / gain + emitter * (1 + 1 / gain)
    log_current = np.full(len(y), -4.0)
    for _ in range(30):
        drop = resistance * np.exp(log_current)
        log_current -= (thermal * (log_current - leak) + drop - supply * share) / (thermal + drop)
    return supply - collector * np.exp(log_current)


def plate(y):
    """The mean temperature of a heated square of 4 by 4 tiles, each with its own conductivity."""
    tiles = in_ranges(y, *[(0.5, 2)] * 16).T.reshape(-1, 4, 4)
    cells = np.pad(np.kron(tiles, np.ones((2, 2))), ((0, 0), (1, 1), (1, 1)), mode="edge")
    step = (np.eye(9, 8) - np.eye(9, 8, k=-1)).astype(float)
    across = 2 / (1 / cells[:, 1:, 1:-1] + 1 / cells[:, :-1, 1:-1])
    along = 2 / (1 / cells[:, 1:-1, 1:] + 1 / cells[:, 1:-1, :-1])
    matrix = 0
    for drop, links in ((np.kron(step, np.eye(8)), across), (np.kron(np.eye(8), step), along)):
        matrix = matrix + drop.T @ (links.reshape(len(y), -1, 1) * drop)
    return np.linalg.solve(matrix, np.ones((len(y), 64, 1))).mean(axis=(1, 2))


def fermenter(y):
    """The product of a batch culture with Monod growth, which the product inhibits."""
    growth, half, share, cells, sugar, toxic, made = in_ranges(
        y, (0.25, 0.45), (1, 4), (0.35, 0.55), (0.1, 0.4), (15, 30), (6, 15), (0.4, 0.9)
    )

    def slope(t, u):
        rate = growth * u[1] / (half + u[1]) * u[0] / (1 + u[2] / toxic)
        return np.array([rate - 0.02 * u[0], -rate / share, made * rate + 0.03 * u[0]])

    return integrate(slope, np.array([cells, sugar, 0 * sugar]), 12, 80)[2]


def suspension(y):
    """The RMS acceleration of a quarter car on a rough road, from its frequency response."""
    body, wheel, spring, damper, tyre = in_ranges(
        y, (250, 450), (30, 60), (12e3, 35e3), (700, 2500), (150e3, 250e3)
    )[..., None]
    s = 2j * np.pi * np.linspace(0.2, 20, 200)
    strut = spring + damper * s
    gain = strut * tyre / ((body * s**2 + strut) * (wheel * s**2 + strut + tyre) - strut**2)
    return np.sqrt(np.mean(np.abs(gain * s) ** 2, axis=1))


def quantum_well(y):
    """The gap between the two lowest levels of a tilted double well."""
    barrier, tilt = in_ranges(y, (0.5, 4), (0.1, 1))[..., None]
    x = np.linspace(-3.5, 3.5, 40)
    kinetic = (2 * np.eye(40) - np.eye(40, k=1) - np.eye(40, k=-1)) / (2 * (x[1] - x[0]) ** 2)
    potential = x**4 - barrier * x**2 + tilt * x
    levels = np.linalg.eigvalsh(kinetic + potential[..., None] * np.eye(40))
    return levels[:, 1] - levels[:, 0]


def orbit(y):
    """The distance of a spacecraft from its planet after a long, weak burn."""
    speed, climb, thrust, flow = in_ranges(y, (0.95, 1.1), (-0.1, 0.1), (0.005, 0.03), (0, 0.04))

    def slope(t, u):
        push = thrust / (1 - flow * t)
        return np.array([u[1], u[2] ** 2 / u[0] - u[0] ** -2, push - u[1] * u[2] / u[0]])

    return integrate(slope, np.array([1 + 0 * speed, climb, speed]), 8, 80)[0]


def pipes(y):
    """The head at the far corner of a looped network of twelve turbulent, leaking pipes."""
    columns = in_ranges(y, *[(0.8, 1.25)] * 12, (0.5, 1.5), (0.5, 1.5))
    step = np.eye(2, 3, k=1) - np.eye(2, 3)
    drop = np.vstack([np.kron(step, np.eye(3)), np.kron(np.eye(3), step)])[:, 1:]
    demand = np.full((len(y), 8), 0.1)
    demand[:, 7], demand[:, 4] = columns[12], 0.3 * columns[13]
    resistance, flow = columns[:12].T ** -5, np.ones((len(y), 12))
    for _ in range(40):
        links = 1 / (resistance * np.hypot(flow, 0.2))
        head = np.linalg.solve(drop.T @ (links[..., None] * drop), demand[..., None])[..., 0]
        flow = (flow + links * (head @ drop.T)) / 2
    return head[:, 7]


def coating(y):
    """The reflectance of glass under five thin films."""
    columns = in_ranges(y, *[(0.2, 0.3)] * 5, *[(2.1, 2.4), (1.35, 1.5)] * 2, (2.1, 2.4))
    admittance = 1.52 + 0j
    for thickness, index in zip(columns[:5], columns[5:], strict=True):
        cos, sin = np.cos(2 * np.pi * thickness), np.sin(2 * np.pi * thickness)
        admittance = (admittance * cos + 1j * index * sin) / (cos + 1j * admittance * sin / index)
    return np.abs((1 - admittance) / (1 + admittance)) ** 2


def controller(y):
    """The integrated squared error of a PI controller on a plant with three lags."""
    gain, reset, plant, first, second, third = in_ranges(
        y, (0.5, 1.5), (2, 5), (0.8, 1.3), (1, 2), (0.4, 1), (0.1, 0.4)
    )

    def slope(t, u):
        miss = 1 - u[2]
        drive = plant * gain * (miss + u[3] / reset)
        lags = [(drive - u[0]) / first, (u[0] - u[1]) / second, (u[1] - u[2]) / third]
        return np.array([*lags, miss, miss**2])

    return integrate(slope, np.zeros((5, len(y))), 15, 150)[4]


def chain(y):
    """The response of the last of ten damped masses to a slow shaking of the first."""
    columns = in_ranges(y, *[(0.7, 1.3)] * 20)
    drift = np.eye(10) - np.eye(10, k=-1)
    matrix = np.einsum("si,sn,sj->nij", drift, columns[:10] * (1 + 0.3j), drift)
    matrix -= 0.09 * columns[10:].T[..., None] * np.eye(10)
    return np.abs(np.linalg.inv(matrix)[:, 9, 0])


def battery(y):
    """The temperature of a cell after a discharge in which heat lowers its resistance."""
    current, resistance, energy, cooling, capacity, ambient, slow, charge, mass = in_ranges(
        y, (4, 10), (0.02, 0.06), (1500, 3500), (0.03, 0.15), (500, 3000), (273, 313),
        (0.01, 0.04), (7000, 11000), (35, 60),
    )  # fmt: skip

    def slope(t, u):
        ohms = (
            resistance * np.exp(energy * (1 / u[0] - 1 / 298)) * (1 + (current * t / charge) ** 2)
        )
        heat = current**2 * ohms + u[1] ** 2 / slow - cooling * (u[0] - ambient)
        return np.array([heat / mass, (current - u[1] / slow) / capacity])

    return integrate(slope, np.array([ambient, 0 * mass]), 600, 120)[0]


TUNING = {
    "pendulum": (pendulum, 3),
    "fin": (fin, 8),
    "column": (column, 9),
    "amplifier": (amplifier, 8),
    "plate": (plate, 16),
    "fermenter": (fermenter, 7),
    "suspension": (suspension, 5),
}
FURTHER = {
    "quantum_well": (quantum_well, 2),
    "orbit": (orbit, 4),
    "pipes": (pipes, 14),
    "coating": (coating, 10),
    "controller": (controller, 6),
    "chain": (chain, 20),
    "battery": (battery, 9),
}
