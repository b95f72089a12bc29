"""`optimize` beside SciPy's local methods; and under random inputs, beside nested loops.

The arguments are the number of seeds, and the tables to make: `certain`, `noisy`, `random`.
"""

import sys
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import optimize, stats

import quasigrid as qg
from doc_tables import markdown, rewrite
from problems.designs import CERTAIN, RANDOM, at_scores, random_sample, truth, violations

BUDGET, PEER_BUDGET = 150, 1000
#: The noise, as a share of the optimum.
NOISE = 0.01


class Reached(BaseException):
    pass


def variants():
    yield from ((f"`{name}`", problem, None) for name, problem in CERTAIN.items())
    yield "`hartmann`, failing where the inputs add up to over 1.6", CERTAIN["hartmann"], "fails"


def counted(problem, variant, runs):
    """The model. It ends the search at the first run within the limits and 1% of the optimum."""

    def model(x):
        runs.append(x)
        values = problem.model(x[None])
        if variant == "fails" and x.sum() > 1.6:
            return {name: own[0] * np.nan for name, own in values.items()}
        is_met = all(own <= 0 for own in violations(problem, values).values())
        if (
            is_met
            and values[problem.asked["minimize"]] < problem.optimum + abs(problem.optimum) / 100
        ):
            raise Reached
        return {name: own[0] for name, own in values.items()}

    return model


def local_method(problem, model, method):
    """From the middle, on the unit cube, with the objective and each limit scaled to about 1.

    It aims a little inside the limits, or else its runs would end just outside.
    """
    (low, high), name = np.transpose(problem.design), problem.asked["minimize"]
    values = cache(lambda u: model(low + (high - low) * np.array(u)))

    def margins(u):
        found = [[1.0]]
        for key, sides in problem.asked.get("limits", {}).items():
            for sign, level in zip((1, -1), sides, strict=True):
                if level is not None:
                    found.append(sign * np.ravel(values(tuple(u))[key] - level) / abs(level) - 1e-3)
        return np.concatenate(found)

    found = optimize.minimize(
        lambda u: values(tuple(u))[name] / abs(problem.optimum),
        np.full(len(low), 0.5),
        method=method,
        bounds=[(0, 1)] * len(low),
        constraints=optimize.NonlinearConstraint(margins, 0, np.inf),
        options={"maxiter": PEER_BUDGET // len(low)}
        if method == "SLSQP"
        else {"maxfev": PEER_BUDGET},
    )
    return low + (high - low) * found.x


def runs_to_reach(problem, variant, search):
    try:
        search(counted(problem, variant, runs := []))
    except Reached:
        return len(runs)
    return np.inf


def shown(runs):
    return "never" if np.isinf(runs) else f"{runs:.0f}"


def certain(seeds):
    for label, problem, variant in variants():
        options = {
            "design": problem.design,
            **problem.asked,
            "budget": BUDGET,
            "on_failure": "fill",
        }
        reach = partial(runs_to_reach, problem, variant)
        ours = [reach(partial(qg.optimize, **options, seed=seed)) for seed in range(seeds)]
        peers = [reach(partial(local_method, problem, method=own)) for own in ("SLSQP", "COBYQA")]
        yield [label, len(problem.design), *map(shown, [np.median(ours), max(ours), *peers])]


def noisy(seeds):
    """How far the true objective at the result lies from the optimum."""
    problem = CERTAIN["hartmann"]

    def gap(search, seed):
        rng = np.random.default_rng(seed)
        x = search(
            lambda x: {
                "f": problem.model(x[None])["f"][0] + NOISE * problem.optimum * rng.normal()
            },
            seed,
        )
        return abs(problem.model(x[None])["f"][0] / problem.optimum - 1)

    searches = {
        "`optimize`": lambda model, seed: (
            qg.optimize(model, problem.design, budget=100, seed=seed).x
        ),
        "SLSQP": lambda model, _: local_method(problem, model, "SLSQP"),
        "COBYQA": lambda model, _: local_method(problem, model, "COBYQA"),
    }
    for label, search in searches.items():
        gaps = [gap(search, seed) for seed in range(seeds)]
        yield [label, f"{np.median(gaps):.1%}", f"{max(gaps):.1%}"]


def nested(problem):
    """SLSQP on limits whose most probable points an inner loop finds: the performance measure
    approach, with the advanced mean value method. It takes the objective at the median inputs."""
    (low, high), asked, runs = np.transpose(problem.design), problem.asked, set()
    index, count = stats.norm.isf(asked["risk"]), len(asked["random"])
    points = {name: np.zeros(count) for name in asked["limits"]}

    def values(u, scores):
        x = np.column_stack(
            [np.tile(low + (high - low) * u, (len(scores), 1)), at_scores(problem, scores)]
        )
        runs.update(row.tobytes() for row in x)
        return problem.model(x)

    def excess(name, u, scores):
        level = next(side for side in asked["limits"][name] if side is not None)
        return violations(problem, values(u, np.atleast_2d(scores)))[name] / abs(level)

    @cache
    def worst(u):
        for name in points:
            for _ in range(20):
                beside = excess(
                    name, np.array(u), points[name] + 1e-6 * np.eye(count + 1, count, -1)
                )
                slopes, last = beside[1:] - beside[0], points[name]
                points[name] = index * slopes / np.linalg.norm(slopes)
                if np.linalg.norm(points[name] - last) < 0.1:
                    break
        return dict(points)

    def margins(u, at):
        return -np.concatenate([excess(name, u, point) for name, point in worst(tuple(at)).items()])

    found = optimize.minimize(
        lambda u: values(u, np.zeros((1, count)))[asked["minimize"]][0] / problem.optimum,
        np.full(len(low), 0.5),
        method="SLSQP",
        bounds=[(0, 1)] * len(low),
        tol=1e-3,
        constraints={
            "type": "ineq",
            "fun": lambda u: margins(u, u),
            "jac": lambda u: optimize.approx_fprime(u, margins, 1e-7, u),
        },
    )
    return low + (high - low) * found.x, len(runs)


def random(seeds):
    for name, problem in RANDOM.items():
        sample, allowed, own, held = (
            random_sample(problem, 2**18 if name == "buffer" else 2**20),
            problem.asked["risk"],
            [],
            [],
        )
        for seed in range(seeds):
            options = {**problem.asked, "vectorized": True, "budget": BUDGET, "seed": seed}
            best = qg.optimize(problem.model, problem.design, **options)
            value, risks = truth(problem, best.x, sample)
            own.append(
                [best.report.n_evals, value / problem.optimum - 1, max(risks.values()) / allowed]
            )
            intervals = ((risk, best.risk[key].interval) for key, risk in risks.items())
            held += [low <= risk <= high for risk, (low, high) in intervals if risk > allowed / 10]
        x, runs = nested(problem)
        value, risks = truth(problem, x, sample)
        peer = runs, value / problem.optimum - 1, max(risks.values()) / allowed
        cells = ["{:.0f}, {:+.1%}, {:.2f}".format(*each) for each in (np.max(own, axis=0), peer)]
        sizes = f"{len(problem.design)} + {sample.shape[1]}"
        yield [f"`{name}`", sizes, cells[0], f"{sum(held)} of {len(held)}", cells[1]]


TABLES = {
    certain: ["Problem", "Variables", "`optimize`, median", "Worst", "SLSQP", "COBYQA"],
    noisy: ["Method", "Median", "Worst"],
    random: ["Problem", "Design + random", "`optimize`", "Intervals that hold", "Nested FORM"],
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", qg.ConvergenceWarning)
    for make, header in TABLES.items():
        if make.__name__ in sys.argv[2:] or not sys.argv[2:]:
            rows = []
            for row in make(int(*sys.argv[1:2] or [3])):
                rows.append(row)
                print(*row, file=sys.stderr, flush=True)
            text = markdown(header, rows, 1)
            rewrite(
                Path(__file__).resolve().parents[1] / "docs" / "measurements.md",
                f"design, {make.__name__}",
                text,
            )
