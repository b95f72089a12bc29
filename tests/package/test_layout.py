"""Tests are in folders by topic, and share code only through `support` and `problems`."""

import ast

from support.paths import DATA, ROOT

TESTS = [path for path in (ROOT / "tests").rglob("*.py") if DATA not in path.parents]
MODELS = list((ROOT / "problems").rglob("*.py"))
BENCHMARKS = {"benches", *(path.stem for path in (ROOT / "benches").iterdir())}
#: These test a benchmark, and so import it.
OF_BENCHMARKS = {"test_doc_tables.py", "test_paper_benchmark.py"}


def imports(path):
    """Each imported name, split at its dots. A relative one starts with an empty part."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)


def importers(paths, is_meant):
    return {path.name for path in paths if any(map(is_meant, imports(path)))}


def test_no_file_imports_a_test_file():
    names = {path.stem for path in TESTS if path.stem.startswith(("test_", "conftest"))}
    assert not importers(TESTS + MODELS, names.intersection)


def test_only_the_tests_of_a_benchmark_import_it():
    assert importers(TESTS + MODELS, lambda name: name[0] in BENCHMARKS) == OF_BENCHMARKS


def test_every_test_file_is_in_a_folder_that_the_manual_lists():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    folders = {path.parent.relative_to(ROOT).as_posix() for path in TESTS if "test_" in path.name}
    assert not [folder for folder in folders if f"`{folder}`" not in page]
