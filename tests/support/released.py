"""What the release's pinned objects were made from, and how signatures are compared."""

import inspect

import numpy as np

import quasigrid as qg

BOX = {"a": (0, 1), "b": qg.Normal(1, 0.1), "c": qg.LogUniform(1, 3)}
#: So many inputs without an effect of their own call for screening runs.
WIDE = [(-1, 1)] * 12


def model(x):
    return np.array([np.exp(x[0] * x[1]) / x[2], x[0] + x[2]])


def hidden_pair(x):
    return np.exp(x[0]) + x[5] * x[9]


def signatures(classes=()):
    """The parameters of each public callable, as text. Any other public name has None."""
    found = {name: getattr(qg, name) for name in qg.__all__}
    found |= {f"plot.{name}": getattr(qg.plot, name) for name in qg.plot.__all__}
    found |= {cls.__name__: cls for cls in classes}
    for name, cls in list(found.items()):
        if inspect.isclass(cls):
            inherited = {*dir(tuple), *dir(Exception)}
            members = (m for m in dir(cls) if not m.startswith("_") and m not in inherited)
            found |= {f"{name}.{member}": getattr(cls, member) for member in members}
    # Users never construct these, or only as they would any exception.
    found |= dict.fromkeys(k for k in found if k.endswith(("Error", "Warning")))
    found |= {"Surrogate": None, "SobolIndices": None}
    return {name: parameters(item) if callable(item) else None for name, item in found.items()}


def parameters(item):
    found = inspect.signature(item).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def assert_calls_still_bind(pinned, present):
    """Parameters may be added, with defaults and after those that go by position."""
    for name, released in pinned.items():
        assert name in present
        if released is None:
            continue
        now = {parameter: rest for parameter, *rest in present[name]}
        positional = [p for p, kind, _ in released if kind == "POSITIONAL_OR_KEYWORD"]
        assert list(now)[: len(positional)] == positional, name
        for parameter, kind, default in released:
            assert now[parameter][0] == kind, (name, parameter)
            assert default in (None, now.pop(parameter)[1]), (name, parameter)
        assert all(default or kind.startswith("VAR") for kind, default in now.values()), name
