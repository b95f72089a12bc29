"""Design problems. Each model takes (n, d) points, design variables first."""

from typing import NamedTuple

import numpy as np
from scipy import stats

import quasigrid as qg

from .simulators import integrate


def truss(area):
    """The ten-bar truss, in inches and kips."""
    joints = 360 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]], dtype=float)
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    strain = np.zeros((10, 6, 2))
    length = np.array([np.hypot(*(joints[b] - joints[a])) for a, b in bars])
    for bar, (a, b) in enumerate(bars):
        strain[bar, b] = (joints[b] - joints[a]) / length[bar] ** 2
        strain[bar, a] = -strain[bar, b]
    strain, load = strain[:, :4].reshape(10, 8), np.array([0, 0, 0, -100, 0, 0, 0, -100.0])
    stiffness = np.einsum("bi,nb,bj->nij", strain, 1e4 * area * length, strain)
    moved = np.linalg.inv(stiffness) @ load
    stress = 1e4 * moved @ strain.T
    return {"weight": 0.1 * area @ length, "sag": -moved[:, [1, 3]], "stress": stress}


def low_pass(x):
    """A fifth-order LC filter: the most loss in the stop band, for a flat pass band."""
    c1, l2, c3, l4, c5 = x.T[:, :, None]
    s = 1j * np.array([0.2, 0.4, 0.6, 0.8, 0.9, 1.0, 2.0])
    volts, amps = 1 + 0 * s * c5, 1 + s * c5
    for coil, capacitor in ((l4, c3), (l2, c1)):
        volts = volts + s * coil * amps
        amps = amps + s * capacitor * volts
    gain = -20 * np.log10(np.abs(volts + amps) / 2)
    return {"stop": gain[:, -1], "pass": gain[:, :-1]}


def branin(x):
    a, b = x.T
    valley = b - 5.1 * (a / 2 / np.pi) ** 2 + 5 * a / np.pi - 6
    return {"f": valley**2 + 10 * (1 - 1 / 8 / np.pi) * np.cos(a) + 10}


def hartmann(x):
    widths = np.array([[3, 10, 30], [0.1, 10, 35]] * 2)
    centers = 1e-4 * np.array(
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
    )
    return {"f": -np.exp(-(widths * (x[:, None] - centers) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]}


def spring(x):
    """A coil spring's weight, with limits on its deflection, shear, surge and diameter."""
    wire, coil, turns = x.T
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    ratios = [
        2 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2),
        2 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5,
    ]
    return {"weight": (turns + 2) * coil * wire**2, "ratios": np.transpose(ratios)}


def wavy(x):
    """A plane over a feasible set with several local minima."""
    a, b = x.T
    return {
        "f": a + b,
        "wave": a + 2 * b + np.sin(2 * np.pi * (a * a - 2 * b)) / 2,
        "radius": a * a + b * b,
    }


def buffer(x):
    """A hardening spring with a damper stops a mass: its RMS stroke, and its RMS force in kN."""
    spring, damper, cubic, mass, speed = x.T

    def slope(t, u):
        force = spring * u[0] + damper * u[1] + cubic * u[0] ** 3
        return np.array([u[1], -force / mass, u[0] ** 2, force**2])

    end = integrate(slope, np.array([0 * mass, speed, 0 * mass, 0 * mass]), 0.1, 80)
    return {"stroke": 100 * np.sqrt(end[2] / 0.1), "force": np.sqrt(end[3] / 0.1) / 1000}


def three_limits(x):
    """Two dimensions that scatter about their design values, and three curved limits."""
    a, b = (x[:, :2] + x[:, 2:]).T
    second = (a + b - 5) ** 2 / 30 + (a - b - 12) ** 2 / 120
    return {"cost": x[:, 0] + x[:, 1], "g1": a * a * b / 20, "g2": second, "g3": a * a + 8 * b + 5}


def cantilever(x):
    """A beam under two loads, in inches and pounds."""
    width, depth, across, down, strength, modulus = x.T
    stress = 600 * (down / depth + across / width) / (width * depth)
    sag = 4e6 / (modulus * width * depth) * np.hypot(down / depth**2, across / width**2)
    return {"area": width * depth, "stress": stress / strength, "sag": sag}


def column(x):
    """A short column under a force and a moment, which are correlated."""
    width, depth, force, moment, strength = x.T
    load = 4 * moment / (width * depth**2 * strength) + (force / (width * depth * strength)) ** 2
    return {"area": width * depth, "load": load}


def reducer(x):
    """A speed reducer whose seven dimensions scatter a little."""
    width, module, teeth, first, second, thin, thick = (x[:, :7] + x[:, 7:]).T
    weight = 0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += -1.508 * width * (thin**2 + thick**2) + 7.477 * (thin**3 + thick**3)
    weight += 0.7854 * (first * thin**2 + second * thick**2)
    pitch = module * teeth
    return {
        "weight": weight,
        "bending": 27 / (width * module * pitch),
        "contact": 397.5 / (width * pitch**2),
        "sag": 1.93 * np.transpose([first**3 / thin**4 / pitch, second**3 / thick**4 / pitch]),
        "thin": np.sqrt((745 * first / pitch) ** 2 + 16.9e6) / (110 * thin**3),
        "thick": np.sqrt((745 * second / pitch) ** 2 + 157.5e6) / (85 * thick**3),
        "narrow": 5 * module / width,
        "first": (1.5 * thin + 1.9) / first,
        "second": (1.1 * thick + 1.9) / second,
    }


class Design(NamedTuple):
    model: object
    design: list
    #: The other arguments of `optimize`.
    asked: dict
    optimum: float


def _design(model, design, optimum, minimize, **asked):
    return Design(model, design, {"minimize": minimize, **asked}, optimum)


CERTAIN = {
    "truss": _design(
        truss, [(0.1, 35)] * 10, 5060.85, "weight", limits={"sag": (None, 2), "stress": (-25, 25)}
    ),
    "low_pass": _design(low_pass, [(0.5, 3)] * 5, -42.39, "stop", limits={"pass": (-0.5, None)}),
    "branin": _design(branin, [(-5, 10), (0, 15)], 0.397887, "f"),
    "hartmann": _design(hartmann, [(0, 1)] * 3, -3.86278, "f"),
    "spring": _design(
        spring,
        [(0.05, 0.2), (0.25, 1.3), (2, 15)],
        0.012665,
        "weight",
        limits={"ratios": (None, 1)},
    ),
    "wavy": _design(
        wavy, [(0, 1)] * 2, 0.59979, "f", limits={"wave": (1.5, None), "radius": (None, 1.5)}
    ),
}

#: Three standard deviations.
_RISK = 0.00135
RANDOM = {
    "buffer": _design(
        buffer,
        [(5e3, 6e4), (50, 400), (1e6, 3e7)],
        1.390,
        "stroke",
        random=[qg.LogNormal(mean=10, std=0.8), qg.Normal(2, 0.15)],
        limits={"force": (None, 0.6)},
        risk=1e-3,
    ),
    "three_limits": _design(
        three_limits,
        [(0, 10)] * 2,
        6.73,
        "cost",
        random=[qg.Normal(0, 0.3)] * 2,
        limits={"g1": (1, None), "g2": (1, None), "g3": (None, 80)},
        risk=_RISK,
    ),
    "cantilever": _design(
        cantilever,
        [(1, 4)] * 2,
        9.52,
        "area",
        random=[qg.Normal(*own) for own in [(500, 100), (1000, 100), (4e4, 2e3), (2.9e7, 1.45e6)]],
        limits={"stress": (None, 1), "sag": (None, 2.2535)},
        risk=_RISK,
    ),
    "column": _design(
        column,
        [(5, 15), (15, 25)],
        216.7,
        "area",
        random=[qg.Normal(500, 100), qg.Normal(2000, 400), qg.LogNormal(mean=5, std=0.5)],
        correlation=[[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]],
        limits={"load": (None, 1)},
        risk=stats.norm.sf(2.5),
    ),
    "reducer": _design(
        reducer,
        [(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        3038.6,
        "weight",
        random=[qg.Normal(0, 0.005)] * 7,
        limits=dict.fromkeys(
            ["bending", "contact", "sag", "thin", "thick", "narrow", "first", "second"], (None, 1)
        ),
        risk=_RISK,
    ),
}


def violations(problem, values):
    """For each name, how far each run's worst entry lies beyond its limits."""
    found = {}
    for name, (low, high) in problem.asked.get("limits", {}).items():
        own = values[name].reshape(len(values[name]), -1)
        sides = [] if low is None else [low - own]
        sides += [] if high is None else [own - high]
        found[name] = np.max(sides, axis=(0, 2))
    return found


def random_sample(problem, count):
    """A scrambled Sobol' sample of the random inputs."""
    sequence = stats.qmc.Sobol(len(problem.asked["random"]), rng=0)
    return at_scores(problem, stats.norm.ppf(sequence.random(count).clip(1e-12)))


def at_scores(problem, scores):
    """The random inputs, from independent standard normal scores."""
    given = problem.asked["random"]
    scores = scores @ np.linalg.cholesky(problem.asked.get("correlation", np.eye(len(given)))).T
    columns = [
        own.mean + own.std * z if isinstance(own, qg.Normal) else np.exp(own.mu + own.sigma * z)
        for own, z in zip(given, scores.T, strict=True)
    ]
    return np.column_stack(columns)


def truth(problem, x, sample):
    """The model's own mean objective at a design, and its risk by name."""
    blocks = np.array_split(
        np.column_stack([np.tile(x, (len(sample), 1)), sample]), 1 + len(sample) // 2**13
    )
    each = [problem.model(block) for block in blocks]
    values = {name: np.concatenate([own[name] for own in each]) for name in each[0]}
    risks = {name: np.mean(own > 0) for name, own in violations(problem, values).items()}
    return values[problem.asked["minimize"]].mean(), risks
