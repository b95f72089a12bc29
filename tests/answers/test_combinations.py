"""Random combinations of inputs, outputs and options. Every answer is held against the model."""

import pickle

import numpy as np
import pytest
from scipy import stats

import quasigrid as qg

pytestmark = pytest.mark.filterwarnings(
    "ignore::quasigrid.ConvergenceWarning", "ignore::quasigrid.AccuracyWarning"
)
#: Each input as it is stated, and its quantile function.
INPUTS = [
    ((2, 5), stats.uniform(2, 3).ppf),
    ((-1e-3, 3e-3), stats.uniform(-1e-3, 4e-3).ppf),
    (qg.Normal(100, 7), stats.norm(100, 7).ppf),
    (qg.LogNormal(1, 0.2), stats.lognorm(0.2, scale=np.e).ppf),
    (qg.LogUniform(1, 10), stats.loguniform(1, 10).ppf),
    (stats.beta(2, 4), stats.beta(2, 4).ppf),
    (qg.Choice([1, 2, 4], weights=[2, 1, 1]), lambda p: 1.0 + (p > 0.5) + 2 * (p > 0.75)),
    (3.0, lambda p: np.full(len(p), 3.0)),
]
#: How the model gives two numbers, and how the first is had from a surrogate.
OUTPUTS = [
    (lambda a, b: a, lambda s: s),
    (lambda a, b: {"b": np.c_[b, a + b], "a": a}, lambda s: s["a"]),
    (lambda a, b: np.c_[a, b], lambda s: s.map(lambda y: y[:, 0])),
    (lambda a, b: a[:, None] + np.outer(b, range(12)), lambda s: s.map(lambda y: y[:, 0])),
    (lambda a, b: a + 1j * b, lambda s: s.map(np.real)),
]
METHODS = ["learn", "regress", "fit", "noisy", "refined", "threshold", "compressed"]
#: A bar is for 95%. So many times it must always hold.
SLACK = 2.5
SIZE = 2**16


class Case:
    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        chosen = [
            rng.integers(6),
            rng.integers(6),
            *rng.integers(len(INPUTS), size=rng.integers(3)),
        ]
        self.stated, self.quantiles = map(list, zip(*(INPUTS[k] for k in chosen), strict=True))
        self.names = list("abcd"[: len(chosen)])
        is_correlated = rng.random() < 0.25
        self.rho = 0.5 * is_correlated
        self.options = {"correlation": {("a", "b"): self.rho}} if is_correlated else {}
        x = self.points(1024)
        self.center, self.unit = x.mean(axis=0), np.maximum(x.std(axis=0), 1e-9)
        self.weights = rng.uniform(0.3, 1, (2, len(chosen))) * rng.choice([-1, 1], len(chosen))
        self.size = 10.0 ** rng.integers(-6, 7)
        self.pack, self.first_of = OUTPUTS[seed % len(OUTPUTS)]
        self.method = METHODS[seed % len(METHODS)]

    def points(self, n, seed=0):
        d = len(self.names)
        scores = stats.norm.ppf(stats.qmc.Sobol(d, rng=seed).random(n).clip(1e-9))
        scores[:, 1] = self.rho * scores[:, 0] + np.sqrt(1 - self.rho**2) * scores[:, 1]
        return np.column_stack(
            [f(p) for f, p in zip(self.quantiles, stats.norm.cdf(scores.T), strict=True)]
        )

    def both(self, x):
        z = (x - self.center) / self.unit
        u, v = self.weights @ z.T
        first = u + np.exp(v / 4) + 0.2 * z[:, 0] * z[:, 1]
        return self.size * first, self.size * (np.sin(v / 3) + z[:, 0] / 2)

    def model(self, x):
        return self.pack(*self.both(x))

    def truth(self, x):
        return self.both(x)[0]

    def build(self):
        inputs, options = dict(zip(self.names, self.stated, strict=True)), dict(self.options)
        x, seed = self.points(128, 1), int(self.rng.integers(100))
        is_complex = np.iscomplexobj(self.model(x))
        if self.method in ("regress", "noisy"):
            noise = self.rng.normal(0, 0.02 * self.size * (self.method == "noisy"), (2, len(x)))
            return qg.regress(x, self.pack(*(self.both(x) + noise)), inputs, **options)
        options |= {"vectorized": True, "seed": seed} | ({"dtype": complex} if is_complex else {})
        if self.method == "fit":
            return qg.fit(self.model, inputs, budget=400, rtol=1e-4, **options)
        if self.method == "threshold" and not is_complex:
            options["threshold"] = np.quantile(self.truth(x), 0.9)
        s = qg.learn(self.model, inputs, budget=30 if self.method == "refined" else 60, **options)
        if self.method == "refined":
            return s.refine(self.model, budget=60)
        return s.compress(1e-4) if self.method == "compressed" else s

    def narrow(self, s):
        """The last input keeps to its middle, unless it is correlated."""
        low, high = self.quantiles[-1](np.array([0.3, 0.7]))
        if self.rho or isinstance(self.stated[-1], qg.Choice | float):
            return s
        self.quantiles[-1] = stats.uniform(low, high - low).ppf
        return s.with_inputs({self.names[-1]: (low, high)})


@pytest.mark.parametrize("seed", range(21))
def test_every_answer_agrees_with_the_model(seed, tmp_path):
    case = Case(seed)
    s = case.build()
    if case.rng.random() < 0.3:
        s = case.narrow(s)
    s.save(tmp_path / "s.npz")
    s = [s, qg.load(tmp_path / "s.npz"), pickle.loads(pickle.dumps(s))][case.rng.integers(3)]
    of, x = case.first_of(s), case.points(SIZE, 2)
    y = case.truth(x)
    error, deviation = np.sqrt(np.mean((of(x) - y) ** 2)), y.std()
    assert error < 0.1 * deviation

    # No moment of a function is further off than the function itself. The truth is sampled too.
    levels = [0.1, 0.5, 0.9]
    bars = np.array(of._statistics_errors(levels) or error * np.array([1, 1, 2, 2, 2]))
    found = np.hstack([of.mean(), of.std(), of.quantile(levels)])
    exact = np.hstack([y.mean(), deviation, np.quantile(y, levels)])
    sampling = deviation * np.array([2e-4, 1e-3, 1e-2, 1e-2, 1e-2])
    assert np.all(abs(found - exact) < SLACK * bars + sampling)
    # The bars of moments may be wide for a tail that no run has reached.
    assert np.all(bars[2:] < 0.1 * deviation)

    side, share = [("above", 0.8), ("below", 0.03)][case.rng.integers(2)]
    low, high = of.probability(**{side: np.quantile(y, share)}).interval
    assert low - 1e-3 < min(share, 1 - share) < high + 1e-3 and high - low < 0.1

    groups = {"pair": ["a", "b"]} if case.rho else {}
    indices, other = of.sobol(groups), case.points(SIZE, 3)[case.rng.permutation(SIZE)]
    bars = 3 * error / deviation if indices.total_error is None else indices.total_error
    for name, total, bar in zip(
        *np.broadcast_arrays(indices.names, indices.total, bars), strict=True
    ):
        moved = np.where(np.isin(case.names, groups.get(name, name)), other, x)
        exact = np.mean((case.truth(moved) - y) ** 2) / 2 / y.var()
        assert abs(total - exact) < SLACK * bar + 0.02 * exact + 1e-3

    least = of.minimize()
    rounding = 1e-9 * deviation
    assert abs(case.truth(least.x[None])[0] - least.value) < SLACK * least.error + rounding
    assert least.value - SLACK * least.error < np.quantile(y, 1e-3) + rounding
