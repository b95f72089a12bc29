"""A study file's inputs, as the library takes them and as columns of a table."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import quasigrid as qg

from .messages import Unavailable, listed, located, require_known, say, suggestion
from .tables import names
from .tables.numbers import is_number
from .tables.parameters import Parameter, read_parameters
from .tables.table import Field, Table

#: Each distribution's keys, and the other sets of keys that can describe it.
_KEYS: dict[str, list[tuple[str, ...]]] = {
    "uniform": [("low", "high")],
    "loguniform": [("low", "high")],
    "normal": [("mean", "std")],
    "lognormal": [("mean", "std"), ("mu", "sigma")],
    "choice": [("values",), ("values", "weights")],
    "fidelity": [("costs",)],
    "empirical": [("samples",), ("file",), ("file", "column")],
}

_ALL_KEYS = {"distribution"}.union(*(keys for forms in _KEYS.values() for keys in forms))
_SALIB_NAMES = {"uniform": "unif", "loguniform": "logunif", "normal": "norm"}


class Inputs(NamedTuple):
    #: The argument ``inputs``.
    given: dict[str, Any]
    fields: list[Field]


def read_inputs(section: object, directory: Path) -> Inputs:
    if isinstance(section, str):
        return _from_parameters(read_parameters(directory / section))
    if not isinstance(section, dict) or not section:
        raise ValueError("expected lines such as load = [1, 3], or the name of a parameter file")
    if isinstance(stray := section.get("outputs"), list) and str in map(type, stray):
        raise ValueError(
            "outputs stands below [inputs], which makes it an input: move it to the top of the file"
        )
    given = {}
    for name, entry in _flattened(section):
        with located(f"input {name!r}"):
            given[name] = _entry(name, entry, directory)
    return Inputs(given, [_field(name, entry) for name, entry in given.items()])


def fields_of(surrogate: qg.Surrogate) -> list[Field]:
    return [
        Field(name, (low, high), _labels(surrogate.choices.get(name, ())))
        for name, (low, high) in zip(surrogate.names, surrogate.bounds.tolist(), strict=True)
    ]


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML takes the name section.depth for a table within a table."""
    for key, entry in section.items():
        is_nested = isinstance(entry, dict) and entry and _ALL_KEYS.isdisjoint(entry)
        if is_nested and not any(isinstance(value, str) for value in entry.values()):
            yield from _flattened(entry, f"{prefix}{key}.")
        else:
            yield prefix + key, entry


def _entry(name: str, entry: object, directory: Path) -> Any:
    if isinstance(entry, dict):
        return _distribution(name, dict(entry), directory)
    items: list[Any] = entry if isinstance(entry, list) else [entry]
    if items and all(isinstance(item, str) for item in items):
        if all(map(is_number, items)):
            raise TypeError(f"write the numbers without quotation marks: {entry!r:.60}")
        return qg.Choice(items)
    for item in items:
        _require_number("a bound" if isinstance(entry, list) else "a constant", item)
    if isinstance(entry, list) and len(entry) != 2:
        raise ValueError(
            f"a range has two numbers, not {len(entry)}. A decimal mark is a point here, and one "
            "of several numbers is written { values = [1, 2, 3] }"
        )
    return tuple(entry) if isinstance(entry, list) else entry


def _distribution(name: str, keys: dict[str, Any], directory: Path) -> Any:
    if "distribution" not in keys:
        require_known(keys, sorted(_ALL_KEYS))
        if not (kinds := [k for k in ("uniform", "choice", "fidelity") if _KEYS[k][0][0] in keys]):
            raise ValueError(f"say which distribution it has, of {listed(_KEYS)}")
        keys["distribution"] = kinds[0]
    if (kind := names.letters(written := str(keys.pop("distribution")))) not in _KEYS:
        return _from_scipy(written, keys)
    require_known(keys, list(dict.fromkeys(key for form in _KEYS[kind] for key in form)))
    if not any(keys.keys() == set(form) for form in _KEYS[kind]):
        raise ValueError(f"{kind} takes " + ", or ".join(map(" and ".join, _KEYS[kind])))
    if kind == "choice":
        return qg.Choice(**keys)
    if kind == "fidelity":
        # The keys of a table are text in any case.
        if isinstance(costs := keys["costs"], dict) and all(map(str.isdecimal, costs)):
            costs = {int(level): cost for level, cost in costs.items()}
        return qg.Fidelity(costs)
    if kind == "empirical":
        if "samples" in keys:
            return qg.Empirical(keys["samples"])
        if not all(isinstance(value, str) for value in keys.values()):
            raise TypeError("file and column must be names in quotation marks")
        return qg.Empirical(_samples(directory / keys["file"], keys.get("column", name)))
    for key, value in keys.items():
        _require_number(key, value)
    makers: dict[str, Callable[..., Any]] = {
        "uniform": lambda low, high: (low, high),
        "loguniform": qg.LogUniform,
        "normal": qg.Normal,
        "lognormal": qg.LogNormal,
    }
    return makers[kind](**keys)


def _from_scipy(kind: str, keys: dict[str, Any]) -> Any:
    """As in { distribution = "scipy.gamma", a = 2, scale = 3 }."""
    if not kind.startswith("scipy."):
        raise ValueError(
            f"unknown distribution {kind!r}: {suggestion(kind, _KEYS)} "
            "(one of scipy.stats is written as 'scipy.gamma')"
        )
    try:
        stats = import_module("scipy.stats")
    except ImportError:
        raise Unavailable(f"{kind} needs scipy: pip install scipy") from None
    families = stats.rv_continuous | stats.rv_discrete
    known = [name for name, item in vars(stats).items() if isinstance(item, families)]
    require_known([kind := kind.rpartition(".")[2]], known, "distribution")
    family = getattr(stats, kind)
    shapes = (family.shapes or "").replace(",", " ").split()
    require_known(keys, [*shapes, "loc", "scale"])
    if lacking := [shape for shape in shapes if shape not in keys]:
        raise ValueError(f"{kind} needs {listed(lacking)}")
    for key, value in keys.items():
        _require_number(key, value)
    return family(**keys)


def _samples(path: Path, column: str) -> Any:
    table = Table(path, [column], may_lack_header=True)
    values = table.read({table.columns([column])[column]: Field(column)}).values[:, 0]
    for note in table.notes:
        say(note)
    return values[~np.isnan(values)]


def _require_number(what: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(f"{what} must be a number, not {value!r:.60}")


def _labels(members: Any) -> tuple[str, ...]:
    is_labelled = any(isinstance(member, str | None) for member in members)
    return tuple(map(str, members)) if is_labelled else ()


def _field(name: str, entry: Any) -> Field:
    if isinstance(entry, qg.Choice):
        if labels := _labels(entry.values):
            return Field(name, (0, len(labels) - 1), labels)
        numbers = np.array(entry.values, float)
        return Field(name, (numbers.min(), numbers.max()))
    if isinstance(entry, qg.Normal):
        return Field(name, (entry.mean - 10 * entry.std, entry.mean + 10 * entry.std))
    if isinstance(entry, qg.LogUniform):
        return Field(name, (entry.low, entry.high))
    if isinstance(entry, int | float):
        return Field(name, (entry, entry))
    return Field(name, entry if isinstance(entry, tuple) else (-math.inf, math.inf))


def _from_parameters(parameters: list[Parameter]) -> Inputs:
    """A SALib problem, which keeps the groups."""
    kinds, bounds, fields = [], [], []
    for _, name, kind, numbers, _ in parameters:
        if kind == "lognormal":
            with located(f"input {name!r}"):
                lognormal = qg.LogNormal(mean=numbers[0], std=numbers[1])
            kind, numbers = "lognorm", (lognormal.mu, lognormal.sigma)
        kinds.append(kind := _SALIB_NAMES.get(kind, kind))
        bounds.append(list(numbers))
        fields.append(Field(name, numbers) if kind.endswith("unif") else Field(name))
    problem = {"names": [field.name for field in fields], "bounds": bounds, "dists": kinds}
    if any(parameter.group for parameter in parameters):
        problem["groups"] = [parameter.group or parameter.name for parameter in parameters]
    return Inputs(problem, fields)
