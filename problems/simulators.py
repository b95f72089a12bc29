"""Small simulators with no closed form, each taking (n, d) points on [-1, 1]^d."""

import numpy as np


def in_ranges(y, *ranges):
    low, high = np.array(ranges, dtype=float).T
    return (low + (high - low) * (y + 1) / 2).T


def integrate(slope, state, end, steps):
    h = end / steps
    for i in range(steps):
        t = i * h
        a = slope(t, state)
        b = slope(t + h / 2, state + h / 2 * a)
        c = slope(t + h / 2, state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + slope(t + h, state + h * c))
    return state


def epidemic(y):
    """SEIR: the share that has recovered after 60 days."""
    contact, latent, sick, seed, cut = in_ranges(
        y, (0.3, 0.6), (3, 6), (4, 8), (2e-4, 2e-3), (0, 0.4)
    )

    def slope(t, u):
        new = contact * (1 - cut / (1 + np.exp((30 - t) / 4))) * u[0] * u[2]
        return np.array([-new, new - u[1] / latent, u[1] / latent - u[2] / sick, u[2] / sick])

    return integrate(slope, np.array([1 - seed, 0 * seed, seed, 0 * seed]), 60, 60)[3]


def predator_prey(y):
    """The prey after about one cycle."""
    a, b, c, d, prey, predators = in_ranges(
        y, (0.9, 1.1), (0.4, 0.6), (0.65, 0.85), (0.2, 0.3), (4, 6), (1.5, 2.5)
    )
    return integrate(
        lambda t, u: np.array([u[0] * (a - b * u[1]), u[1] * (d * u[0] - c)]),
        np.array([prey, predators]),
        6,
        60,
    )[0]


def reactor(y):
    """The yield of B in A -> B -> C with Arrhenius rates and self-heating."""
    k1, k2, e1, e2, start, heat, cooling = in_ranges(
        y, (0.5, 2), (0.1, 0.6), (4000, 6000), (5000, 8000), (340, 360), (5, 20), (0.5, 3)
    )

    def slope(t, u):
        first, second = (
            k1 * np.exp(e1 * (1 / 350 - 1 / u[2])) * u[0],
            k2 * np.exp(e2 * (1 / 350 - 1 / u[2])) * u[1],
        )
        return np.array([-first, first - second, heat * first - cooling * (u[2] - start)])

    return integrate(slope, np.array([1 + 0 * k1, 0 * k1, start]), 2, 60)[1]


def drug(y):
    """Two compartments with saturating clearance: the concentration after 8 hours."""
    absorb, volume, most, half, out, back = in_ranges(
        y, (0.4, 2), (20, 60), (10, 40), (2, 10), (0.1, 0.6), (0.05, 0.4)
    )

    def slope(t, u):
        level = u[1] / volume
        exchange = out * u[1] - back * u[2]
        return np.array(
            [-absorb * u[0], absorb * u[0] - most * level / (half + level) - exchange, exchange]
        )

    return integrate(slope, np.array([300 + 0 * half, 0 * half, 0 * half]), 8, 64)[1] / volume


def frame(y):
    """The lowest frequency of a five-storey shear frame."""
    columns = in_ranges(y, *[(0.4, 1.6)] * 5, *[(0.7, 1.3)] * 5)
    stiffness, mass = columns[:5].T, columns[5:].T
    drift = np.eye(5) - np.eye(5, k=-1)
    matrix = np.einsum("si,ns,sj->nij", drift, stiffness, drift) / np.sqrt(
        mass[:, :, None] * mass[:, None]
    )
    return np.sqrt(np.linalg.eigvalsh(matrix)[:, 0])


def truss(y):
    """The tip deflection of a statically indeterminate ten-bar truss."""
    columns = in_ranges(y, *[(0.5, 1.5)] * 10, (0.7, 1.3), (0.7, 1.3))
    joints = np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]], dtype=float)
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    strain = np.zeros((10, 6, 2))
    for bar, (a, b) in enumerate(bars):
        span = joints[b] - joints[a]
        strain[bar, b], strain[bar, a] = (
            span / np.hypot(*span) ** 1.5,
            -span / np.hypot(*span) ** 1.5,
        )
    strain = strain[:, :4].reshape(10, 8)
    load = np.zeros((len(y), 8, 1))
    load[:, 3, 0], load[:, 7, 0] = columns[10], columns[11]
    return np.linalg.solve(np.einsum("bi,bn,bj->nij", strain, columns[:10], strain), load)[:, 3, 0]


def ladder(y):
    """The gain in dB, near its cut-off, of a fifth-order LC filter with 10% parts."""
    c1, l2, c3, l4, c5, source, load = np.array([0.618, 1.618, 2, 1.618, 0.618, 1, 1])[:, None] * (
        1 + 0.1 * y.T
    )
    s = 0.95j
    volts, amps = 1 + 0j * load, 1 / load + s * c5
    for coil, capacitor in ((l4, c3), (l2, c1)):
        volts = volts + s * coil * amps
        amps = amps + s * capacitor * volts
    return -20 * np.log10(np.abs(volts + source * amps))


def projectile(y):
    """The height after 4 s of flight with quadratic drag and wind."""
    speed, angle, drag, mass, wind = in_ranges(
        y, (40, 70), (0.5, 1.1), (0.001, 0.006), (0.1, 0.4), (-8, 8)
    )

    def slope(t, u):
        pull = drag / mass * np.hypot(u[1] - wind, u[2])
        return np.array([u[2], -pull * (u[1] - wind), -9.81 - pull * u[2]])

    return integrate(
        slope, np.array([0 * mass, speed * np.cos(angle), speed * np.sin(angle)]), 4, 60
    )[0]


def aquifer(y):
    """The head at mid-span of 1-D flow through a log-conductivity field of 16 modes."""
    x = (np.arange(64) + 0.5) / 64
    k = np.arange(1, 17)
    resistance = np.exp(-(y * 1.2 * k**-1.5) @ np.cos(np.pi * np.outer(k, x)))
    flux = (resistance * x).sum(axis=1, keepdims=True) / resistance.sum(axis=1, keepdims=True)
    return (resistance * (flux - x))[:, :32].sum(axis=1) / 64


def duffing(y):
    """The displacement of a forced, hardening oscillator at t = 6."""
    damping, linear, cubic, force, frequency, start = in_ranges(
        y, (0.1, 0.3), (0.8, 1.2), (0.1, 0.5), (0.3, 0.6), (0.9, 1.3), (-0.2, 0.2)
    )

    def slope(t, u):
        return np.array(
            [
                u[1],
                force * np.cos(frequency * t) - damping * u[1] - linear * u[0] - cubic * u[0] ** 3,
            ]
        )

    return integrate(slope, np.array([start, 0 * start]), 6, 60)[0]


SIMULATORS = {
    "epidemic": (epidemic, 5),
    "predator_prey": (predator_prey, 6),
    "reactor": (reactor, 7),
    "drug": (drug, 6),
    "frame": (frame, 10),
    "truss": (truss, 12),
    "ladder": (ladder, 7),
    "projectile": (projectile, 5),
    "aquifer": (aquifer, 16),
    "duffing": (duffing, 6),
}


def with_gradient(model, step=1e-5):
    """The model as an adjoint solver would give it, by central differences."""

    def both(y):
        shifts = step * np.eye(y.shape[1])
        return model(y), np.transpose([model(y + h) - model(y - h) for h in shifts]) / (2 * step)

    return both


def errors(surrogate, model, dimension, points=2000):
    """The largest error over the model's range, and the RMS error over its standard deviation."""
    y = np.random.default_rng(1).uniform(-1, 1, (points, dimension))
    exact = model(y)
    miss = surrogate(y) - exact
    return max(np.abs(miss).max() / np.ptp(exact), 1e-13), max(
        np.sqrt(np.mean(miss**2)) / exact.std(), 1e-13
    )
