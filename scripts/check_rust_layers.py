"""Fails if the Rust core imports upwards, or if some of its files import each other in a circle.

import-linter does the same for the Python package.
"""

import graphlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "rust" / "core" / "src"
LAYERS = [
    "base",
    "nodes index",
    "input",
    "polynomial",
    "eval statistics",
    "assess",
    "adapt",
    "expand learn",
    "compress answers export",
    "released",
]
HEIGHTS = {name: height for height, names in enumerate(LAYERS) for name in names.split()}


def code(path: Path) -> str:
    """Without comments, and without the re-exports that keep released paths alive."""
    text = re.sub(r"// Released paths.*\n.*\n", "", path.read_text(encoding="utf-8"))
    return re.sub(r"//.*", "", text)


def named_after(prefix: str, text: str) -> Iterator[str]:
    """The first names of the paths that start with `prefix`."""
    for single, group in re.findall(rf"\b{prefix}::(?:(\w+)|\{{([^;]*)\}})", text):
        yield from [single] if single else re.findall(r"(?:^|,)\s*(\w+)", group)


def owners(parent: Path) -> dict[str, str]:
    """For each name that a lib.rs or mod.rs imports from a child, that child."""
    imports = re.findall(r"\buse (\w+)::([^;]*);", code(parent))
    return {name: child for child, names in imports for name in re.findall(r"\w+", names)}


def faults(source: Path) -> Iterator[str]:
    at_root = owners(source / "lib.rs")
    for path in sorted(set(source.rglob("*.rs")) - {source / "lib.rs"}):
        own = path.relative_to(source).parts[0].removesuffix(".rs")
        for other in {at_root.get(name, name) for name in named_after("crate", code(path))}:
            if other != own and HEIGHTS[other] >= HEIGHTS[own]:
                yield f"{path.relative_to(source)} imports {other}, which is not below {own}"
    for parent in sorted(source.rglob("mod.rs")):
        own = parent.parent.name
        known = owners(parent)
        graph = {}
        for path in set(parent.parent.glob("*.rs")) - {parent}:
            names = [*named_after("super", code(path)), *named_after(own, code(path))]
            names += [name for name in named_after("crate", code(path)) if at_root.get(name) == own]
            graph[path.stem] = {known.get(name, name) for name in names} - {path.stem}
        try:
            graphlib.TopologicalSorter(graph).prepare()
        except graphlib.CycleError as error:
            yield f"{own} has a circle: {' -> '.join(error.args[1])}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(SOURCE)) or None)
