"""What is public is meant to be, is documented, and is in docs/api.md."""

import inspect
import pkgutil
import re

import pytest

import api_reference
import quasigrid as qg

EXPORTED = [getattr(qg, name) for name in qg.__all__ if name != "RULES"]
PLOTS = [getattr(qg.plot, name) for name in qg.plot.__all__]
CLASSES = [*filter(inspect.isclass, EXPORTED), *api_reference.RESULTS]


def public(names):
    return {name for name in names if not name.startswith("_")}


def test_nothing_is_exported_by_accident():
    assert public(vars(qg)) == set(qg.__all__)
    assert set(" ".join(api_reference.SECTIONS.values()).split()) == set(qg.__all__)
    assert public(module.name for module in pkgutil.iter_modules(qg.__path__)) == {"plot"}
    own = [k for k, v in vars(qg.plot).items() if getattr(v, "__module__", "") == qg.plot.__name__]
    assert public(own) == set(qg.plot.__all__)


def test_objects_have_no_undocumented_attributes():
    grid = qg.Grid([(0, 1)], qg.TotalDegree(1))
    made = [grid, grid.interpolate([1, 2]), qg.Study([(0, 1)]), qg.Rule("leja"), qg.Normal(0, 1)]
    for item in [*made, qg.Curved(1, [1], [0])]:
        assert public(dir(item)) == set(api_reference.members(type(item)))


@pytest.mark.parametrize(
    "item", [*EXPORTED, *PLOTS, *api_reference.RESULTS], ids=lambda x: x.__name__
)
def test_every_name_and_member_has_a_docstring(item):
    assert item.__doc__
    for name in getattr(item, "_fields", ()):
        assert f"{name} : " in item.__doc__
    if item in CLASSES:
        assert not [k for k, member in api_reference.members(item).items() if not member.__doc__]


def test_listed_parameters_match_the_signatures():
    methods = [member for cls in CLASSES for member in api_reference.members(cls).values()]
    for item in filter(callable, EXPORTED + PLOTS + methods):
        if section := api_reference.parse(item)[1].get("Parameters"):
            listed = set(re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S[^:\n]*", section))))
            taken = set(inspect.signature(item).parameters) - {"self"}
            assert listed == taken or (listed < taken and "options" in listed), item


def test_the_reference_is_complete_and_current():
    assert sorted(" ".join(api_reference.SECTIONS.values()).split()) == sorted(qg.__all__)
    stored = api_reference.PAGE.read_text(encoding="utf-8")
    assert stored == api_reference.render(), "docs/api.md is stale: run `make api`"
