"""Writes docs/api.md from the signatures and docstrings: `make api`."""

import functools
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import quasigrid as qg

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
SECTIONS = {
    "Fitting": "learn regress fit Surrogate Study Solver load",
    "Goals": "calibrate optimize",
    "Fixed grids": "Grid TotalDegree Curved HyperbolicCross Smolyak TensorProduct",
    "Rules": "RULES Rule",
    "Distributions": "Normal LogNormal LogUniform Empirical Choice Fidelity",
    "Errors": "ModelError FormatError ConvergenceWarning AccuracyWarning",
    "Threads and the build": "set_num_threads get_num_threads build_info",
    "Plots": "plot",
    "Results": "Report Step Failure Break Decay Probability Extreme Derived SobolIndices "
    "ShapleyEffects Validation Calibration Optimum",
}
#: Users get these from a surrogate, and never make one.
RESULTS = tuple(getattr(qg, name) for name in SECTIONS["Results"].split())
INTRODUCTION = """# API reference

Every public name, after `import quasigrid as qg`. `d` counts the inputs and `N` the nodes, and
`out` is the shape of one output of the model. `help(qg.fit)` gives the full text of an entry, with
examples. `make api` writes this page from the docstrings.
"""


def members(cls: type) -> dict[str, Any]:
    """The public methods and properties that the package gives a class."""
    found = {}
    for base in cls.__mro__:
        if base.__module__.startswith("quasigrid"):
            for name in vars(base):
                if not name.startswith("_") and name not in getattr(cls, "_fields", ()):
                    found[name] = getattr(cls, name)
    kinds = (property, functools.cached_property)
    return {k: v for k, v in sorted(found.items()) if callable(v) or isinstance(v, kinds)}


def signature(item: Any) -> str:
    if not callable(item):
        return ""
    plain = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(item).parameters.values()
        if parameter.name != "self"
    ]
    return re.sub(r"<class '(\w+)'>", r"\1", str(inspect.Signature(plain))).replace("'", '"')


def inline(text: str) -> str:
    return " ".join(text.split()).replace("``", "`")


def row(*cells: str) -> str:
    return "| " + " | ".join(inline(cell).replace("|", "\\|") for cell in cells) + " |"


def table(header: tuple[str, ...], rows: list[str]) -> Iterator[str]:
    if rows:
        yield "\n".join([row(*header), "|---" * len(header) + "|", *rows])


def parse(item: Any) -> tuple[list[str], dict[str, str]]:
    """The opening paragraphs of a numpy-style docstring, and its sections."""
    opening, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "")
    paragraphs = [inline(paragraph) for paragraph in opening.strip().split("\n\n")]
    return paragraphs, dict(zip(rest[::2], rest[1::2], strict=True))


def fields(section: str) -> list[str]:
    found = re.findall(r"(?m)^(\S.*?)(?: : (.*))?\n((?: +.*\n?)*)", section + "\n")
    return [row(f"`{name}`", kind, text) for name, kind, text in found]


def entry(name: str, item: Any) -> Iterator[str]:
    paragraphs, sections = parse(item)
    is_error = inspect.isclass(item) and issubclass(item, Exception)
    yield f"### {name}"
    if is_error:
        paragraphs[0] += f" A kind of `{item.__base__.__name__}`."
    elif item is qg.Surrogate:
        yield '`s(x, outside="raise")`'
    elif item not in RESULTS:
        yield f"`qg.{name}{signature(item)}`"
    yield from paragraphs
    for title in ("Parameters", "Attributes"):
        yield from table((title[:-1], "Type", "Meaning"), fields(sections.get(title, "")))
    if inspect.isclass(item):
        yield from summaries("Member", members(item))


def summaries(title: str, items: dict[str, Any]) -> Iterator[str]:
    rows = [row(f"`{name}{signature(item)}`", parse(item)[0][0]) for name, item in items.items()]
    return table((title, "Meaning"), rows)


def parts() -> Iterator[str]:
    yield INTRODUCTION.strip()
    for title, names in SECTIONS.items():
        yield f"## {title}"
        for name in names.split():
            if name == "RULES":
                yield "### RULES\n\nThe names of the [rules](rules.md), as a tuple."
            elif name == "plot":
                yield from parse(qg.plot)[0]
                plots = {f"qg.plot.{name}": getattr(qg.plot, name) for name in qg.plot.__all__}
                yield from summaries("Function", plots)
            else:
                yield from entry(name, getattr(qg, name))


def render() -> str:
    return "\n\n".join(parts()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
