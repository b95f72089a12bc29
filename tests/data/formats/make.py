"""Writes a fixture of each current format into the working directory.

Run it for a new version only: the old files stay, to show that they can still be read.
"""

import warnings

import numpy as np

import quasigrid as qg


def checkpoint(path):
    inputs = {"a": (0, 1), "b": (-2, 1)}
    options = {"initial": qg.TotalDegree(4), "strategy": "total", "on_failure": "fill"}
    study = qg.Study(inputs, checkpoint=path, model_id="example", **options)

    def tell(ids):
        a, b = study.points(ids).T
        study.tell(ids, 1 / (4 + a + a * b))

    study.ask(19)
    study.fail(4, "diverged")
    tell([run for run in range(19) if run != 4])
    study.ask(5)
    tell([19, 23])


def surrogate(path):
    def model(x):
        if x[0] == 2 and x[1] == 1 and x[2] == 3:
            raise ArithmeticError("diverged")
        return [[np.exp(x[0] * x[1] / 4) + x[2], x[0] * x[2]]]

    inputs = {"a": (0, 2), "µ": qg.Normal(1, 0.2), "c": (2, 4)}
    rules = ["clenshaw-curtis", "leja", qg.Rule.custom([0, 1, -1, 0.5], [1, 2, 3, 4])]
    options = {"initial": qg.TotalDegree(3), "strategy": "curved", "on_failure": "fill"}
    qg.fit(model, inputs, rule=rules, budget=60, model_id="example", **options).save(path)


def learned(path):
    def model(x):
        return np.exp(x[0] * x[1]) / (0.2 + x[0])

    data = [[0.5, 1.0], [0.25, 0.9]]
    inputs = {"a": (0, 1), "b": qg.Normal(1, 0.2)}
    qg.learn(model, inputs, data=(data, model(np.transpose(data))), budget=30, rtol=0).save(path)


def compressed(path):
    times = np.linspace(0, 1, 40)
    s = qg.fit(lambda x: np.exp(x[0] * x[1]) * times + x[0] * times**2, [(0, 1), (1, 2)])
    s.compress(1e-4, np.float32).save(path)


if __name__ == "__main__":
    warnings.simplefilter("ignore", qg.ConvergenceWarning)
    checkpoint("checkpoint-2.sqlite")
    surrogate("surrogate-2.npz")
    learned("surrogate-2-learned.npz")
    compressed("surrogate-2-compressed.npz")
