"""The layers, and the public surface."""

import ast
import re
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import skalt
from skalt.bounds.methods import METHODS

# Each folder imports only from those before it.
LAYERS = [
    *("data", "lab_files", "model", "estimators", "analysis", "bounds", "checking", "resampling"),
    *("planning", "kinds", "assessment", "saving", "datasets", "procedures", "answers", "report"),
    *("jobs", "app", "cli"),
]
PACKAGE = Path(skalt.__file__).parent


@cache
def modules():
    """The source of each module, by its dotted name."""
    found = {}
    for file in PACKAGE.rglob("*.py"):
        name = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        found[name.removesuffix(".__init__")] = file.read_text(encoding="utf-8")
    return found


@cache
def nodes(module, kind):
    return [node for node in ast.walk(ast.parse(modules()[module])) if isinstance(node, kind)]


def imports(module):
    """The package's modules that one imports, in functions and behind TYPE_CHECKING too."""
    names = {alias.name for node in nodes(module, ast.Import) for alias in node.names}
    for node in nodes(module, ast.ImportFrom):
        inner = [f"{node.module}.{alias.name}" for alias in node.names]
        names |= {name if name in modules() else node.module for name in inner}
    return names & set(modules())


def layer(module):
    return [*module.split("."), ""][1]


def test_each_layer_imports_only_from_those_above_it():
    assert set(LAYERS) == {file.parent.name for file in PACKAGE.glob("*/__init__.py")}
    for module in (name for name in modules() if layer(name) in LAYERS):
        below = LAYERS[LAYERS.index(layer(module)) + 1 :]
        assert not set(map(layer, imports(module))) & set(below), module


def test_there_is_no_import_circle():
    order = TopologicalSorter({module: imports(module) for module in modules()}).static_order()
    assert set(order) == set(modules())


def test_few_private_reaches_are_excused():
    # Ruff refuses any other, outside the estimators.
    assert sum(source.count("SLF001") for source in modules().values()) <= 10


def test_callers_seldom_ask_for_the_type_of_a_model():
    home = {
        node.name: module
        for module in modules()
        for node in nodes(module, ast.ClassDef)
        if layer(module) in ("model", "estimators") or module.endswith("three_step")
    }
    checks = [
        f"{module}:{call.lineno}"
        for module in modules()
        for call in nodes(module, ast.Call)
        if getattr(call.func, "id", None) in ("isinstance", "issubclass")
        and layer(module) != "estimators"
        and any(home.get(getattr(n, "id", None), module) != module for n in ast.walk(call.args[1]))
    ]
    assert len(checks) <= 15, checks


def test_only_the_table_of_methods_holds_their_names():
    # "exact" is also a status word in files, and a method of the three-step planner.
    names = set(METHODS) - {"exact"}
    holders = [m for m in modules() if any(node.value in names for node in nodes(m, ast.Constant))]
    assert holders == ["skalt.bounds.methods"]


def test_every_class_says_what_it_is():
    classes = [node for module in modules() for node in nodes(module, ast.ClassDef)]
    assert [node.name for node in classes if not ast.get_docstring(node)] == []


def test_the_reference_lists_every_public_name_and_each_is_documented():
    listed = re.findall(
        r"^   ([\w.]+)$", (Path(__file__).parents[1] / "docs/api.rst").read_text(), re.M
    )
    public = {name: getattr(skalt, name) for name in skalt.__all__}
    for module in ("datasets", "distributions", "laws", "metrics", "paths", "report"):
        owner = getattr(skalt, module)
        public |= {f"{module}.{name}": getattr(owner, name) for name in owner.__all__}
    assert sorted(listed) == sorted(public)
    assert all(value.__doc__ for value in public.values())


def test_the_procedures_are_listed_on_their_own_page():
    page = (Path(__file__).parents[1] / "docs/procedures.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^   procedures\.(\w+)$", page, re.M)) == skalt.procedures.__all__
