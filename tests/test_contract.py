"""Every node class in the package, found by itself, keeps the node rules."""

import importlib
import pkgutil

import pytest
import recipes

import pitchnodes as pn
import pitchnodes.nodes
from pitchnodes.graph import SinkNode


def modules_of(package):
    return [importlib.import_module(f"{package.__name__}.{m.name}") for m in pkgutil.iter_modules(package.__path__)]


def node_classes():
    for module in modules_of(pitchnodes.nodes):
        for item in vars(module).values():
            is_node = isinstance(item, type) and issubclass(item, pn.Node) and item.__module__ == module.__name__
            # A source has no input to split, and a way out no output; they have tests of their own.
            if is_node and item.inputs and not issubclass(item, SinkNode) and not item.__name__.startswith("_"):
                yield item


def cases():
    known = {}
    for module in modules_of(recipes):
        for cls, builders in module.RECIPES.items():
            known.setdefault(cls, []).extend(builders)
    for cls in node_classes():
        for index, build in enumerate(known.get(cls, [lambda cls=cls: {"node": cls()}])):
            yield pytest.param(build, id=f"{cls.__name__}-{index}")


@pytest.mark.parametrize("build", list(cases()))
def test_node_keeps_the_rules(build):
    pn.testing.check_node(**build())
