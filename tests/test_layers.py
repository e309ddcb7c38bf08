"""Imports point one way: widgets and command line -> functions -> nodes -> graph and dsp."""

import ast
import importlib.util
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BASE = {"errors", "files"}
MAY_IMPORT = {
    "dsp": BASE,
    "graph": BASE | {"dsp"},
    "io": BASE | {"graph"},
    "signals": BASE | {"graph", "dsp"},
    "nodes": BASE | {"graph", "dsp", "io", "signals"},
    "functions": BASE | {"graph", "dsp", "nodes"},
    "cli": BASE | {"graph", "io", "nodes", "functions", "catalogue", "__version__"},
}


def imported_modules(path, package):
    for statement in ast.walk(ast.parse(path.read_text())):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            module = importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in statement.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    for path in (ROOT / "pitchnodes" / layer).rglob("*.py"):
        for module in imported_modules(path, ".".join(path.relative_to(ROOT).parts[:-1])):
            if module.startswith("pitchnodes."):
                assert module.split(".")[1] in MAY_IMPORT[layer] | {layer}, f"{path.name} imports {module}"


def test_the_views_use_only_public_names():
    import pitchnodes

    for path in (ROOT / "widgets").rglob("*.py"):
        package = ".".join(("pitchnodes_widgets", *path.relative_to(ROOT / "widgets").parts[:-1]))
        for module in imported_modules(path, package):
            if module.startswith("pitchnodes."):
                assert module.removeprefix("pitchnodes.") in pitchnodes.__all__, f"{path.name} imports {module}"


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        ".".join((name, *path.relative_to(ROOT / folder).parts[:-1]))
        for folder, name in (("pitchnodes", "pitchnodes"), ("widgets", "pitchnodes_widgets"))
        for path in (ROOT / folder).rglob("__init__.py")
    ]
    assert sorted(listed) == sorted(found)
