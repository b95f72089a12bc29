"""A valid call of each function, for `fuzz_arrays` to spoil. A set stands for a choice."""

import json
from functools import partial

import numpy as np

import quasigrid as qg
from quasigrid import _core
from quasigrid._base.arguments import real_array

BOX = [(0.0, 1.0), (-2.0, 3.0), (1.0, 2.0)]
RULES = set(qg.RULES)
OUTSIDE = {"raise", "extrapolate", "clip", "nan"}
STRATEGIES = {"auto", "curved", "total"}
SHAPES = {"TensorProduct", "TotalDegree", "HyperbolicCross", "Smolyak"}
FLAGS = {False, True}
DECAYS = [_core.DecayModel(curved=a, of_surpluses=b) for a in FLAGS for b in FLAGS]


def model(x):
    return np.stack([np.cos(np.arctan(x).sum(-1)), np.arctan(x[..., 0])], -1)


GRID = qg.Grid(BOX, qg.TotalDegree(3))
VALUES = model(GRID.nodes)
S = GRID.interpolate(VALUES)
MIXED_GRID = qg.Grid([qg.Normal(0, 1), (-2, 3), qg.LogNormal(0, 1)], qg.TotalDegree(3))
MIXED = MIXED_GRID.interpolate(model(MIXED_GRID.nodes)[:, 0])
X = np.random.default_rng(0).uniform(*np.transpose(BOX), (9, 3))
LEARNED = qg.regress(X, model(X), BOX)
ALPHA, BETA = np.array([1.0, 1.5, 2.0]), np.array([-0.5, 0.0, 1.0])
DEGREES = np.array([[2, 0, 1], [0, 3, 0]])
CORRELATION = np.eye(3) * 0.7 + 0.3
TAILS = ([0, 2], 1.5, 4.0)
fit = partial(qg.fit, budget=25)


def fit_with(name):
    return lambda value, strategy: fit(model, BOX, **{"strategy": strategy, name: value})


def fit_scaled(scales, strategy):
    def scaled(x):
        with np.errstate(all="ignore"):
            return model(x) * scales

    return fit(scaled, BOX, strategy=strategy)


def on_a_study(method):
    def call(*arguments):
        study = qg.Study(BOX, budget=25, on_failure="fill")
        study.ask(6)
        return getattr(study, method)(*arguments), study.ask(), study.results, study.surrogate()

    return call


def on_a_quantity(method):
    def call(columns, block, tails, *arguments):
        quantity = _core.Quantity(S._approximation.inputs.core, S, columns, block, tails)
        return getattr(quantity, method)(*arguments)

    return call


def on_a_height(method):
    def call(column, level, sign, *arguments):
        return getattr(_core.Height(S._quantity.core(), column, level, sign), method)(*arguments)

    return call


def set_threads(function):
    def call(count):
        before = qg.get_num_threads()
        try:
            function(count)
        finally:
            qg.set_num_threads(before)

    return call


def fit_to(distribution):
    return lambda *parameters: fit(model, [distribution(*parameters), (0, 1)])


def custom_grid(nodes, sizes):
    rule = qg.Rule.custom(nodes, sizes)
    return rule.lebesgue_constant(0), qg.Grid(BOX, qg.TotalDegree(2), rule)


OPTIONS = {
    "budget": 20,
    "rtol": 1e-3,
    "atol": 1e-3,
    "initial": DEGREES,
    "max_degree": [2, 3, 4],
    "batch_size": 3,
    "retries": 1,
    "seed": 1,
}

PUBLIC = {
    **{f"fit({name}=)": (fit_with(name), value, STRATEGIES) for name, value in OPTIONS.items()},
    "fit": (lambda inputs, rule: fit(model, inputs, rule=rule), BOX, RULES),
    "fit(array)": (partial(fit, model), np.array(BOX)),
    "fit(outputs)": (fit_scaled, np.ones(2), STRATEGIES),
    "Normal": (fit_to(qg.Normal), 0.0, 1.0),
    "LogNormal": (fit_to(qg.LogNormal), 0.0, 1.0),
    "LogUniform": (fit_to(qg.LogUniform), 1.0, 2.0),
    "LogNormal(mean=)": (fit_to(lambda mean, std: qg.LogNormal(mean=mean, std=std)), 2.0, 1.0),
    "Choice": (fit_to(qg.Choice), ALPHA, ALPHA),
    "Choice(learned)": (
        lambda *a: qg.learn(model, [qg.Choice(*a), (0, 1)], budget=20).var(),
        BETA,
        ALPHA,
    ),
    "Empirical": (fit_to(qg.Empirical), X[:, 0].copy()),
    "fit(correlation=)": (lambda c: fit(model, BOX, correlation=c).sample(4), CORRELATION),
    "Surrogate.shapley": (lambda seed: S.shapley(n=16, seed=seed), 0),
    "Grid": (qg.Grid, BOX, DEGREES, RULES),
    "Grid(space)": (lambda s, *a: qg.Grid(BOX, getattr(qg, s)(*a)), SHAPES, 4.0, ALPHA),
    "Curved": (lambda *a: qg.Grid(BOX, qg.Curved(*a)), 4.0, ALPHA, BETA),
    "Grid.interpolate": (GRID.interpolate, VALUES),
    "Grid.interpolate(mixed)": (MIXED_GRID.interpolate, VALUES[:, 0].copy()),
    "Rule.custom": (custom_grid, np.array([0.0, 1.0, -1.0, 0.5]), np.array([1, 3, 4])),
    "Rule.nodes": (lambda name, n: qg.Rule(name).nodes(n), RULES, 3),
    "Rule.size": (lambda name, level: qg.Rule(name).size(level), RULES, 3),
    "Rule.lebesgue_constant": (
        lambda name, level: qg.Rule(name).lebesgue_constant(level),
        RULES,
        3,
    ),
    "Study(workers=)": (lambda workers: qg.Study(BOX, workers=workers).ask(30), 2),
    "Study.ask": (lambda n: qg.Study(BOX, budget=25).ask(n), 2),
    "Study.tell": (on_a_study("tell"), np.arange(6), VALUES[:6]),
    "Study.fail": (on_a_study("fail"), np.arange(2)),
    "Study.points": (on_a_study("points"), np.arange(2)),
    "Surrogate.__call__": (S, X, OUTSIDE),
    "Surrogate.__call__(one)": (S, X[0], OUTSIDE),
    "Surrogate.__call__(list)": (MIXED, X[:2].tolist(), OUTSIDE),
    "Surrogate.__call__(mixed)": (MIXED, X, OUTSIDE),
    "Surrogate.gradient": (S.gradient, X, OUTSIDE),
    "Surrogate.value_and_gradient": (MIXED.value_and_gradient, X, OUTSIDE),
    "Surrogate.hessian": (MIXED.hessian, X, OUTSIDE),
    "Surrogate.by_columns": (S.by_columns, X.T),
    "Surrogate.sample": (MIXED.sample, 8, 0),
    "Surrogate.quantile": (lambda q, n, seed: S.quantile(q, n=n, seed=seed), X[:, 0], 8, 0),
    "Surrogate.validate": (lambda n, seed: S.validate(model, n, seed=seed), 8, 0),
    "Surrogate.refine": (lambda budget, rtol: S.refine(model, budget=budget, rtol=rtol), 30, 1e-2),
    "Surrogate.validate(data=)": (lambda *data: S.validate(data=data), X, model(X)),
    "Surrogate.compress": (
        lambda rtol, dtype: S.compress(rtol, dtype)(X),
        1e-2,
        {None, np.float32},
    ),
    "Surrogate.uncertainty": (LEARNED.uncertainty, X),
    "regress": (lambda x, y, noise: qg.regress(x, y, BOX, noise=noise)(X), X, model(X), 0.01),
    "set_num_threads": (set_threads(qg.set_num_threads), 2),
}

INPUTS = [_core.Input("range", bounds) for bounds in BOX]
LEJA = [_core.Rule("leja")] * 3
ONE_NODE = _core.Grid(INPUTS, LEJA)
CAPS = [9, 9, 9]
TUNING = _core.Tuning({})
NODES = ONE_NODE.covering_space(_core.Shape.TotalDegree, 3, [1] * 3, [0] * 3, CAPS)
IDS = np.arange(len(NODES), dtype=np.uintp)
INTERPOLANT = NODES.interpolate(VALUES)
ASSESSED = (VALUES, [1], X, model(X), (1e-3, 0.0))
ASSESSMENT = _core.Assessment(INTERPOLANT, *ASSESSED, TUNING)
PLAIN = _core.Approximation.interpolating(INTERPOLANT, VALUES)
NORMALS = _core.correlate([_core.Input("normal", [0, 1])] * 3, [0, 1, 2], CORRELATION)
CHOICE = _core.Input("choice", [1, 2, 1, 1])
KINDS = {"range", "normal", "log-uniform"}


def uniform(low, high, first, last):
    def quantiles(tails, upper):
        near, far = (last, first) if upper else (first, last)
        return [float(near) + (float(far) - float(near)) * tail for tail in tails]

    return _core.Input.from_quantiles(low, high, quantiles)


def grow(grid, assessment, strategy, *step):
    return _core.grow(grid, assessment, STEERING[strategy], *step, TUNING)


def assess_and_grow(strategy, *arguments):
    assessment = _core.Assessment(INTERPOLANT, *arguments, TUNING)
    values, _, *checks, _ = arguments
    assessment.trim(*checks), assessment.texture(values), assessment.diverging_tails(values)
    return assessment, assessment.symptoms(CAPS), grow(NODES, assessment, strategy, 3, 9, CAPS)


def evaluate(names, shape, x, approximation=PLAIN):
    evaluator = _core.Evaluator(approximation, names, shape)
    x = real_array("x", x)
    return evaluator(x), evaluator._differentiate(x, "raise", True), evaluator._hessian(x, "raise")


def evaluate_chain(warp, mixing, scale, is_constant):
    warps, scales = [("mobius", warp)] * 3, [("power", scale)] * 3
    chain = _core.Approximation(INPUTS, warps, INTERPOLANT, mixing, scales, is_constant)
    return evaluate(("a", "b", "c"), (3,), X, chain)


SEARCH = json.loads(LEARNED._fitted.estimate.learned.memo)["search"]


def learn_and_propose(points, values, memo, relearn):
    states = np.full(len(X), 2, np.uint8)
    learner = _core.Learner(INPUTS, points, values, states, 0, memo, (1e-3, 0), None, 0, relearn)
    return learner.sizes, learner.uncertainty.at(X), learner.propose(2)


def on_an_input(*description):
    return _core.Grid([_core.Input(*description)], LEJA[:1]).covering_degrees(IDS[:5, None], [9])


TABLE_KIND, TABLE = uniform(0.0, 1.0, 0.0, 1.0).describe()
STEERING = [_core.Strategy.auto(), *map(_core.Strategy.paper, DECAYS)]
ANY_STEERING = set(range(len(STEERING)))
PARTS = {"Deviations", "FirstOrder", "SecondOrder", "TotalOrder"}

CORE = {
    f"_core.{name}": call
    for name, call in {
        "Input": (on_an_input, KINDS, [1.0, 2.0]),
        "Input(lognormal)": (on_an_input, {"lognormal"}, [1.0, 2.0, 0.0]),
        "Input(table)": (on_an_input, {TABLE_KIND}, TABLE),
        "Input(choice)": (on_an_input, {"choice", "labels"}, [0, 1, 2, 3, 5.0, *[0.2] * 5]),
        "Input.empirical": (_core.Input.empirical, X[:, 0].copy()),
        "Input.normal_mixture": (_core.Input.normal_mixture, [0.0, 1.0], [0.5, 0.5], 0.3),
        "Input.as_members": (lambda x: np.isnan(CHOICE.as_members(x)), ALPHA),
        "count_points": (_core.count_points, INPUTS),
        "correlate": (_core.correlate, INPUTS, [0, 1, 2], CORRELATION),
        "correlated_moments": (lambda i, c: _core.correlated_moments(i, NODES, c), NORMALS, VALUES),
        "Joint.at_scores": (lambda i, z: _core.Joint(i).at_scores(z), NORMALS, X),
        "Joint.scores": (_core.Joint(INPUTS).scores, X),
        "Input.from_quantiles": (uniform, 0.0, 1.0, 0.0, 1.0),
        "Input.quantiles": (INPUTS[0].quantiles, [0.1, 0.9]),
        "Input.to_canonical": (INPUTS[0].to_canonical, [0.1]),
        "Input.bulk_quantile": (INPUTS[0].bulk_quantile, 0.1),
        "Input.matches": (INPUTS[0].matches, INPUTS[1]),
        "Sampler.points": (lambda i, s, *a: _core.Sampler(i, s, True).points(*a), INPUTS, 0, 0, 4),
        "variance_part": (
            lambda part, *a: _core.variance_part(NODES, *a, getattr(_core.VariancePart, part)),
            PARTS,
            INTERPOLANT.coefficients(),
            PLAIN.is_constant,
        ),
        "quantiles": (_core.quantiles, X, [0.1, 0.5]),
        "listing": (partial(_core.listing, PLAIN), FLAGS),
        "Quantity.sample": (on_a_quantity("sample"), 2, 64, TAILS, 0, 8),
        "Quantity.points_at": (on_a_quantity("points_at"), 2, 64, TAILS, X),
        "Quantity.extremes": (on_a_quantity("extremes"), 2, 64, TAILS, 1.0, 64, 0),
        "Quantity.sobol": (on_a_quantity("sobol"), 2, 64, TAILS, [1.0, 1.0], [[0], [1, 2]], 32),
        "Quantity.shapley": (on_a_quantity("shapley"), 2, 64, TAILS, [1.0, 1.0], 32, 0),
        "Height.at_scores": (on_a_height("at_scores"), 1, 0.7, 1.0, X),
        "Height.subset_simulation": (
            on_a_height("subset_simulation"),
            1,
            0.7,
            1.0,
            32,
            0.0,
            1e-3,
            0,
        ),
        "Height.explore": (on_a_height("explore"), 1, 0.7, 1.0, 0.0, (32, 0.2, 256, 1, 2), 1e-3, 0),
        "integrals": (partial(_core.integrals, INPUTS), VALUES[0]),
        "Interpolant": (partial(_core.Interpolant, NODES), VALUES),
        "Approximation": (evaluate_chain, [0.3], X[:3], [0, 1, 0.5, 0.1, 9], np.zeros(3, bool)),
        "Evaluator": (evaluate, ("a", "b", "c"), (2,), X),
        "set_num_threads": (set_threads(_core.set_num_threads), 2),
        "is_instruction_set": (_core.is_instruction_set, "avx2"),
        "Grid": (_core.Grid, INPUTS, LEJA, NODES.axis_nodes()),
        "Grid.covering_space": (
            lambda shape, *a: ONE_NODE.covering_space(getattr(_core.Shape, shape), *a),
            SHAPES | {"Curved"},
            4.0,
            ALPHA,
            BETA,
            CAPS,
        ),
        "Grid.covering_degrees": (ONE_NODE.covering_degrees, DEGREES.astype(np.uintp), CAPS),
        "Grid.entries": (NODES.entries, 0),
        "Grid.extended": (ONE_NODE.extended, NODES.entries(1)),
        "Grid.lower_part": (NODES.lower_part, (IDS < 15).astype(np.uint8)),
        "Grid.nodes": (NODES.nodes, IDS),
        "Grid.interpolate": (NODES.interpolate, VALUES),
        "Assessment": (assess_and_grow, ANY_STEERING, *ASSESSED),
        "Assessment.symptoms": (ASSESSMENT.symptoms, CAPS),
        "Assessment.trim": (ASSESSMENT.trim, X, model(X)),
        "Assessment.diverging_tails": (ASSESSMENT.diverging_tails, VALUES),
        "Assessment.texture": (ASSESSMENT.texture, VALUES),
        "Assessment.twins": (ASSESSMENT.twins, X),
        "Assessment.inside": (ASSESSMENT.inside, X),
        "Assessment.around_worst": (ASSESSMENT.around_worst, X),
        "fit_decay": (
            lambda k, v: _core.fit_decay(INTERPOLANT, v, DECAYS[k]),
            {0, 1, 2, 3},
            VALUES,
        ),
        "start": (
            lambda k, *a: _core.start(ONE_NODE, STEERING[k], *a, TUNING),
            ANY_STEERING,
            5,
            30,
            CAPS,
        ),
        "grow": (partial(grow, NODES, ASSESSMENT), ANY_STEERING, 3, 9, CAPS),
        "grow(blind)": (partial(grow, ONE_NODE), {None, ASSESSMENT}, ANY_STEERING, 3, 9, CAPS),
        "first_points": (partial(_core.Learner.first_points, INPUTS), 5, 0, 2),
        "Learner": (learn_and_propose, X, model(X), SEARCH, FLAGS),
        "find_failures": (
            partial(
                _core.find_failures,
                INPUTS,
                has_failed=[True, False] * (len(X) // 2) + [True] * (len(X) % 2),
            ),
            X,
        ),
        "sqp": (partial(_core.sqp, lambda x: np.cos(np.arctan(x))), [0.2, 0.7]),
        "sample_posterior": (
            partial(_core.sample_posterior, lambda x: -(x * x).sum(axis=1)),
            [True, False],
            32,
            0,
        ),
        "chances": (_core.chances, X[:, 0].copy()),
        "on_scale": (partial(_core.on_scale, "power"), [0.0, 1.0, 0.5, 0.1, 9.0], X[:, 0].copy()),
        "is_full": (partial(_core.is_full, NODES), CAPS),
        "check_points": (partial(_core.check_points, NODES), 0, 2, 5),
        "Rule.custom": (_core.Rule.custom, [0.0, 1.0, -1.0], [1, 3]),
        "Rule.size": (lambda name, level: _core.Rule(name).size(level), RULES, 3),
        "Rule.nodes": (lambda name, count: _core.Rule(name).nodes(count), RULES, 3),
        "Rule.lebesgue_constant": (lambda name, k: _core.Rule(name).lebesgue_constant(k), RULES, 3),
        "optimize_nodes": (_core.optimize_nodes, {"leja", "min-delta", "min-lebesgue"}, 5),
        "fill": (partial(_core.fill, NODES), VALUES, [2, 7]),
    }.items()
}
