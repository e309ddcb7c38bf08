"""Imports point one way: widgets and command line -> functions -> nodes -> graph and dsp."""

import ast
import graphlib
import importlib.util
import re
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BASE = {"errors", "files", "jobs"}
MAY_IMPORT = {
    "dsp": BASE,
    "graph": BASE | {"dsp", "running"},
    "io": BASE | {"graph"},
    "signals": BASE | {"graph", "dsp"},
    "nodes": BASE | {"graph", "dsp", "io", "signals"},
    "functions": BASE | {"running", "graph", "dsp", "nodes"},
    "cli": BASE | {"running", "graph", "io", "nodes", "functions", "catalogue", "__version__"},
    "sweeps": BASE | {"graph", "io", "nodes"},
}


def imported_modules(path, package):
    for statement in ast.walk(ast.parse(path.read_text())):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            module = importlib.util.resolve_name("." * statement.level + (statement.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in statement.names)


def all_imports():
    for folder, top in (("pitchnodes", "pitchnodes"), ("widgets", "pitchnodes_widgets")):
        for path in (ROOT / folder).rglob("*.py"):
            package = ".".join((top, *path.relative_to(ROOT / folder).parts[:-1]))
            yield (
                package if path.stem == "__init__" else f"{package}.{path.stem}",
                list(imported_modules(path, package)),
            )


IMPORTS = dict(all_imports())


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below_it(layer):
    for path in (ROOT / "pitchnodes" / layer).rglob("*.py"):
        for module in imported_modules(path, ".".join(path.relative_to(ROOT).parts[:-1])):
            if module.startswith("pitchnodes."):
                assert module.split(".")[1] in MAY_IMPORT[layer] | {layer}, f"{path.name} imports {module}"


def test_the_engine_takes_only_framing_and_resampling_from_dsp():
    imported = [name for module, names in IMPORTS.items() if module.startswith("pitchnodes.graph") for name in names]
    assert {name.split(".")[2] for name in imported if name.startswith("pitchnodes.dsp.")} == {"framing", "resample"}


def circle_in(imports):
    """Modules that import each other in a circle, or None. An imported name stands for its module."""
    edges = {
        module: {name if name in imports else name.rpartition(".")[0] for name in names} & set(imports) - {module}
        for module, names in imports.items()
    }
    try:
        graphlib.TopologicalSorter(edges).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_the_only_import_circle_is_that_by_which_a_node_reaches_the_runtime():
    module = "pitchnodes.graph.chain"
    downwards = [name for name in IMPORTS[module] if not name.startswith("pitchnodes.running")]
    assert circle_in(IMPORTS | {module: downwards}) is None


def test_the_description_lies_below_the_runtime_in_few_files():
    loose = [path.stem for path in (ROOT / "pitchnodes" / "graph").glob("*.py")]
    assert len(loose) <= 20
    for stem in set(loose) - {"__init__", "graph"}:  # a Graph also plays itself
        assert not [name for name in IMPORTS[f"pitchnodes.graph.{stem}"] if ".runtime." in name], stem


@pytest.mark.parametrize(
    "back", ["def f():\n    from .a import x", "if TYPE_CHECKING:\n    import p.a", "from . import a"]
)
def test_a_circle_would_be_found(back, tmp_path):
    (tmp_path / "b.py").write_text(back)
    assert set(circle_in({"p.a": ["p.b.y"], "p.b": list(imported_modules(tmp_path / "b.py", "p"))})) == {"p.a", "p.b"}


def test_objects_of_the_engine_leave_the_private_members_of_other_modules_alone():
    for path in (ROOT / "pitchnodes" / "graph").rglob("*.py"):
        tree = ast.parse(path.read_text())
        used = [item for item in ast.walk(tree) if isinstance(item, ast.Attribute) and re.match("_[a-z]", item.attr)]
        is_own = {item: ast.unparse(item.value) in ("self", "cls", "super()") for item in used}
        defined = {item.attr for item in used if is_own[item]} | set(
            re.findall(r"^    (?:def )?(_\w+)", path.read_text(), re.M)
        )
        # base.py holds the functions through which the engine reaches a node's parameters.
        allowed = defined | ({"_reads"} if path.name == "base.py" else set())
        assert [ast.unparse(item) for item in used if item.attr not in allowed] == [], path.name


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
