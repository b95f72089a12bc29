"""What the fixtures of the second release were made from, and the facts that they must still give.

The fixtures depend on these models and options, so none of them may change.
"""

import argparse
import csv
import gzip
import hashlib
import inspect
import runpy
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import quasigrid as qg
from quasigrid._cli.main import _parser

from .paths import DATA
from .released import parameters, signatures

FOLDER = DATA / "release-2"
FORMAT_2 = runpy.run_path(str(DATA / "formats" / "make.py"))
BOX = {"a": (0, 1), "b": (1, 2)}
CUBE = [(-1, 1)] * 4
NORMALS = {"load": qg.Normal(0, 1), "wind": qg.Normal(0, 1)}


def smooth(x):
    return np.exp(x[0] * x[1]) / (0.2 + x[0])


def named(x):
    return {"sag": smooth(x), "heat": np.exp(x[0] * np.array([0.5, 1, 2])) * x[1]}


def jump(x):
    return x[1] * (x[0] > 0.3) + x[0] ** 2


def kink(x):
    return np.exp(abs(x[0] - 0.4) * x[1])


def kinks(x):
    return np.interp(x[0], [0, 0.3, 0.7, 1], [0, 1, 0.4, 0.9]) * np.exp(x[1] / 2)


def largest(x):
    return max(3 * x[0] ** 2, x[1])


def oblique(x):
    return np.sin(2 * x @ [0.9, -0.7, 0.5, 0.6]) + x[0] / 4


def near_pole(x):
    return np.sin(2 * x[1] + x[0]) + np.log(0.05 + x[0]) * x[1]


def wide(x):
    return np.exp(x[0] * x[1]) + x[2:].sum() / 99


def margin(x):
    return x[0] + x[1] ** 2 / 10 + np.sin(x[1]) / 4


def failing(x):
    return np.nan if x[0] + x[1] > 2.7 else smooth(x)


def table(model, points):
    return np.array(points), np.array([model(x) for x in np.array(points)])


SCATTERED = [(k * 0.618034 % 1, 1 + k / 24) for k in range(25)]
FACTORIAL = [(a / 3, 1 + b / 3) for a in range(4) for b in range(4)]


class Unfinished(NamedTuple):
    model: Callable
    inputs: object
    options: dict
    #: The study is left once it has this many results.
    runs: int
    #: The largest RMS error after resuming, as a share of the standard deviation.
    error: float


CHECKPOINTS = {
    "regression": Unfinished(
        smooth, BOX, {"budget": 70, "rtol": 0, "on_failure": "fill"}, 30, 1e-4
    ),
    "cuts": Unfinished(kinks, BOX, {"budget": 130, "rtol": 0}, 70, 1e-3),
    "jump": Unfinished(jump, BOX, {"budget": 130, "rtol": 1e-4}, 45, 1e-3),
    "parts": Unfinished(largest, BOX, {"budget": 110, "rtol": 0}, 70, 1e-4),
    "threshold": Unfinished(margin, NORMALS, {"budget": 70, "threshold": 3, "rtol": 0}, 17, 1e-2),
    "data": Unfinished(
        smooth, BOX, {"budget": 45, "rtol": 0, "data": table(smooth, SCATTERED)}, 40, 1e-4
    ),
    "wide-grid": Unfinished(wide, [(0, 1)] * 66, {"budget": 400, "rtol": 1e-4}, 80, 1e-3),
    "grid-behind": Unfinished(near_pole, BOX, {"budget": 1100, "rtol": 1e-14}, 270, 1e-6),
    "grid-ahead": Unfinished(near_pole, BOX, {"budget": 1100, "rtol": 1e-14}, 430, 1e-9),
}


def _learned(model, inputs=BOX, **options):
    return model, lambda: qg.learn(model, inputs, **options)


def _regressed(model, points):
    return model, lambda: qg.regress(*table(model, points), BOX)


#: The kinds of surrogate that tests/data/formats/kinds-2 lacks: the model, and what makes it.
MORE_KINDS = {
    "ridges": _learned(oblique, CUBE, budget=70, rtol=1e-2),
    "scales": _learned(named, budget=35, rtol=0),
    "kink": _learned(kink, budget=80),
    "kinks": _learned(kinks, budget=100),
    "cusp": _learned(lambda x: abs(x[0] - 0.4) ** 0.5 * x[1], budget=130),
    "smallest": _learned(lambda x: min(3 * x[0] ** 2, x[1]), budget=80),
    "field-with-jump": _learned(lambda x: jump(x) * np.exp(x[1] * np.arange(12) / 11), budget=70),
    "given-noise": _learned(smooth, budget=30, noise=1e-2),
    "failed-runs": (smooth, lambda: qg.learn(failing, BOX, budget=40, rtol=0, on_failure="fill")),
    "given-runs": _learned(smooth, budget=15, rtol=0, data=table(smooth, SCATTERED)),
    "table": _regressed(smooth, SCATTERED),
    "factorial-table": _regressed(smooth, FACTORIAL),
    "warped-grid": _learned(near_pole, budget=1100, rtol=1e-12),
    "one-output": (smooth, lambda: qg.learn(named, BOX, budget=35, rtol=0)["sag"]),
    "compressed": (kink, lambda: qg.learn(kink, BOX, budget=80).compress(1e-3)),
}
#: Each stored surrogate's file and model.
KINDS = {
    kind: (DATA / "formats" / "kinds-2" / f"{kind}.npz", model)
    for kind, (_, model, *_) in FORMAT_2["KINDS"].items()
} | {kind: (FOLDER / "kinds" / f"{kind}.npz", model) for kind, (model, _) in MORE_KINDS.items()}


def unzipped(name):
    return gzip.decompress((FOLDER / f"{name}.gz").read_bytes())


def digest(points):
    return hashlib.sha256(np.ascontiguousarray(points, "<f8").tobytes()).hexdigest()[:16]


def columns(values):
    """Values of any form at n points, as an (n, m) array."""
    parts = values.values() if isinstance(values, dict) else [values]
    return np.column_stack([np.reshape(part, (len(part), -1)) for part in parts])


def moments(s):
    """The mean and the standard deviation of each column."""
    return np.array([FORMAT_2["flat"](moment) for moment in (s.mean(), s.std())])


def coverage(kind, s):
    """The share of true errors within three standard errors, and the RMS sizes of both."""
    model = (lambda x: x[0] * x[1]) if kind == "noise" else KINDS[kind][1]
    checked = s.validate(model, 256)
    exact = columns(checked.values)
    errors = np.abs(columns(s(checked.points)) - exact)
    deviations = np.abs(columns(s.uncertainty(checked.points)))
    # Below this, errors are rounding.
    floor = 1e-11 * np.abs(exact).max()
    return {
        "share": np.mean(errors <= 3 * deviations + floor),
        "error": np.sqrt(np.mean(errors**2)) + floor,
        "uncertainty": np.sqrt(np.mean(deviations**2)),
    }


#: The public attributes that hold what each kind of result says.
STATED = {
    qg.Report: "status message n_evals error_estimate history failures is_checked noise n_given "
    "breaks",
    qg.Step: "step n_evals n_nodes error_estimate spread is_checked",
    qg.Failure: "id point reason filled",
    qg.Break: "input kind at between",
    qg.Decay: "alpha beta",
    qg.Probability: "value interval is_extrapolated",
    qg.Extreme: "x value arguments",
    qg.SobolIndices: "names first total second",
    qg.ShapleyEffects: "names shares error",
    qg.Validation: "max_error rms_error points values",
    qg.Choice: "values weights",
    qg.Empirical: "samples",
    qg.Normal: "mean std",
    qg.LogNormal: "mu sigma mean std",
    qg.LogUniform: "low high",
    qg.Grid: "nodes degrees weights",
    qg.Study: "pending results",
    qg.Surrogate: "names output_names bounds choices constants correlation report",
    qg.Derived: "names bounds",
}


def stated(item):
    """What an object says through its public attributes, as JSON can hold it."""
    if type(item) in STATED:
        found = {name: stated(getattr(item, name)) for name in STATED[type(item)].split()}
        # Programs unpack these.
        fields = {"fields": list(item._fields)} if isinstance(item, tuple) else {}
        return {"type": type(item).__name__} | found | fields
    if isinstance(item, BaseException):
        kinds = [qg.ModelError, qg.FormatError, qg.ConvergenceWarning, qg.AccuracyWarning]
        kinds += [ValueError, RuntimeError, UserWarning]
        found = {name: stated(getattr(item, name, None)) for name in ("point", "study")}
        return found | {"text": str(item), "is": [k.__name__ for k in kinds if isinstance(item, k)]}
    if isinstance(item, np.ndarray | np.generic):
        return stated(item.tolist())
    if isinstance(item, complex):
        return [item.real, item.imag]
    if isinstance(item, list | tuple):
        return list(map(stated, item))
    if hasattr(item, "items"):
        return {key: stated(value) for key, value in item.items()}
    return item if isinstance(item, str | int | float | None) else repr(item)


def numbers(s, points):
    """A surrogate's values and derivatives, and its runs."""
    found = {"values": s(points), "gradient": s.gradient(points[:2])}
    hessians = s.hessian(points[:2])
    # Of many inputs, the first few.
    found["hessian"] = hessians[..., :4, :4] if len(s.names) > 9 else hessians
    if len(s.nodes):
        found["runs"] = [digest(s.nodes), digest(columns(s.values).view(float))]
    return stated(found)


def assert_close(found, pinned, where="", scale=0.0):
    """Numbers may differ by the rounding of another instruction set, and nothing else may."""
    if isinstance(pinned, dict):
        assert list(found) == list(pinned), where
        for key, item in pinned.items():
            assert_close(found[key], item, f"{where} {key}")
    elif isinstance(pinned, list):
        assert len(found) == len(pinned), where
        for position, item in enumerate(pinned):
            assert_close(found[position], item, f"{where} {position}", max(scale, _size(pinned)))
    elif isinstance(pinned, float):
        np.testing.assert_allclose(found, pinned, 1e-9, 1e-9 * scale + 1e-11, err_msg=where)
    else:
        assert found == pinned, where


def _size(item):
    if isinstance(item, list):
        return max(map(_size, item), default=0.0)
    return abs(item) if isinstance(item, float) and np.isfinite(item) else 0.0


def interface():
    """`signatures`, with the special methods, and without the constructors of results."""
    found = signatures() | {"Derived": None, "ShapleyEffects": None}
    for cls in filter(inspect.isclass, (getattr(qg, name) for name in qg.__all__)):
        for name in "__call__", "__getitem__", "__len__", "_repr_html_":
            if inspect.isfunction(method := inspect.getattr_static(cls, name, None)):
                found[f"{cls.__name__}.{name}"] = parameters(method)
    return found


def attributes(objects):
    """The public attributes of each public type among some objects, or lists of them."""
    listed = [item for own in objects for item in (own if type(own) is list else [own])]
    return {
        type(item).__name__: [name for name in dir(item) if not name.startswith("_")]
        for item in listed
        if type(item).__name__ in qg.__all__
    }


def cells(text):
    """The rows of a table that the command prints."""
    return [list(map(_cell, row)) for row in csv.reader(text.splitlines())]


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text


def commands():
    """For each subcommand: how many plain arguments it needs and takes, and its flags."""
    (choice,) = [a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction)]
    found = {}
    for name, parser in [("quasigrid", _parser()), *choice.choices.items()]:
        plain = [action for action in parser._actions if not action.option_strings]
        flags = {
            flag: {
                "takes_value": action.nargs != 0,
                "required": action.required,
                "default": stated(action.default),
                "choices": action.choices and list(action.choices),
            }
            for action in parser._actions
            for flag in action.option_strings
        }
        found[name] = {"needs": sum(a.required for a in plain), "takes": len(plain), "flags": flags}
    return found
