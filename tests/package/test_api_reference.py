"""What is public is meant to be, is documented, and is in docs/api.md."""

import functools
import inspect
import pkgutil
import re

import pytest

import quasigrid as qg
from support.paths import ROOT

EXPORTED = [getattr(qg, name) for name in qg.__all__ if name != "RULES"]
PLOTS = [getattr(qg.plot, name) for name in qg.plot.__all__]
CLASSES = [*filter(inspect.isclass, EXPORTED)]


def public(names):
    return {name for name in names if not name.startswith("_")}


def members(cls):
    """The public methods and properties that the package gives a class."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("quasigrid")]
    names = public(name for base in own for name in vars(base)) - set(getattr(cls, "_fields", ()))
    found, kinds = {k: getattr(cls, k) for k in names}, (property, functools.cached_property)
    return {k: v for k, v in found.items() if callable(v) or isinstance(v, kinds)}


def sections(item):
    _, *rest = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "")
    return dict(zip(rest[::2], rest[1::2], strict=True))


def test_nothing_is_exported_by_accident():
    assert public(vars(qg)) == set(qg.__all__)
    assert public(module.name for module in pkgutil.iter_modules(qg.__path__)) == {"plot"}
    own = [k for k, v in vars(qg.plot).items() if getattr(v, "__module__", "") == qg.plot.__name__]
    assert public(own) == set(qg.plot.__all__)


def test_objects_have_no_undocumented_attributes():
    grid = qg.Grid([(0, 1)], qg.TotalDegree(1))
    made = [grid, grid.interpolate([1, 2]), qg.Study([(0, 1)]), qg.Rule("leja"), qg.Normal(0, 1)]
    for item in [*made, qg.Curved(1, [1], [0])]:
        assert public(dir(item)) == set(members(type(item)))


@pytest.mark.parametrize("item", [*EXPORTED, *PLOTS], ids=lambda x: x.__name__)
def test_every_name_and_member_has_a_docstring(item):
    assert item.__doc__
    for name in getattr(item, "_fields", ()):
        assert f"{name} : " in item.__doc__
    if item in CLASSES:
        assert not [k for k, member in members(item).items() if not member.__doc__]


def test_listed_parameters_match_the_signatures():
    methods = [member for cls in CLASSES for member in members(cls).values()]
    for item in filter(callable, EXPORTED + PLOTS + methods):
        if section := sections(item).get("Parameters"):
            listed = set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S[^:\n]*", section))))
            taken = set(inspect.signature(item).parameters) - {"self"}
            assert listed == taken or (listed < taken and "options" in listed), item


def test_the_reference_is_complete():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"(?m)^::: quasigrid\.(\w+)", page)) == sorted(qg.__all__)
