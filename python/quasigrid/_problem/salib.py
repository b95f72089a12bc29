"""SALib's problem dictionary as inputs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._base.arguments import real_number
from .distributions import LogNormal, LogUniform, Normal

_MOST_PARAMETERS = {"triang": 3, "truncnorm": 4, "weibull": 3}


class Entry(NamedTuple):
    """One input: an item of ``dists``, and the item of ``bounds`` that holds its parameters."""

    kind: str
    parameters: Any

    def resolve(self) -> Any:
        """The range or distribution that SALib means."""
        # Rows are often padded to one length, and SALib reads only as far as it needs.
        given = list(self.parameters)[: _MOST_PARAMETERS.get(self.kind, 2)]
        while len(given) > 2 and (given[-1] is None or given[-1] != given[-1]):
            given.pop()
        numbers = [real_number("a parameter", number) for number in given]
        match self.kind, numbers:
            case "unif", _:
                return numbers
            case "logunif", [low, high]:
                return LogUniform(low, high)
            case "norm", [mean, std]:
                return Normal(mean, std)
            case "lognorm", [mu, sigma]:
                return LogNormal(mu, sigma)
            case "triang", [low, high, peak]:
                return _stats().triang(peak, loc=low, scale=high - low)
            case "triang", [high, peak]:
                return _stats().triang(peak, scale=high)
            case "truncnorm", [low, high, mean, std] if std > 0:
                return _stats().truncnorm((low - mean) / std, (high - mean) / std, mean, std)
            case "weibull", [shape, scale, *shift] if len(shift) <= 1:
                return _stats().weibull_min(shape, *shift, scale=scale)
        raise ValueError(
            f"{self.kind!r} with {numbers} is none of SALib's unif, logunif, norm, lognorm, "
            "triang, truncnorm and weibull with valid parameters"
        )


def is_problem(inputs: Mapping[Any, Any]) -> bool:
    """Tell a problem from a dict by name, in which no entry is a list of lists."""
    try:
        return len(inputs["bounds"][0]) > 0 if "bounds" in inputs else False
    except (TypeError, LookupError):
        return "num_vars" in inputs and not hasattr(inputs["num_vars"], "__len__")


def read_problem(problem: Mapping[Any, Any]) -> tuple[list[str], list[Any]]:
    """The names and entries."""
    bounds, names, kinds = list(problem["bounds"]), problem.get("names"), problem.get("dists")
    kinds = ["unif"] * len(bounds) if kinds is None else list(kinds)
    for key, count in ("num_vars", problem.get("num_vars", len(bounds))), ("dists", len(kinds)):
        if count != len(bounds):
            raise ValueError(
                f"the problem has bounds for {len(bounds)} inputs, but {key} for {count}"
            )
    return [] if names is None else list(names), list(map(Entry, kinds, bounds))


def read_groups(problem: Mapping[Any, Any], count: int) -> list[str | None]:
    """The group of each of the `count` inputs, or nothing if the problem has no groups."""
    if (groups := problem.get("groups")) is None or len(groups) == 0:
        return []
    if isinstance(groups, str) or len(groups) != count:
        raise ValueError(f"the problem has bounds for {count} inputs, but not as many groups")
    return [None if group in (None, "", "NA") else str(group) for group in groups]


def _stats() -> Any:
    # Whoever uses SALib has scipy, on which it depends.
    from importlib import import_module

    return import_module("scipy.stats")
