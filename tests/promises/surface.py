"""Describe the public surface as JSON. At each release, store its description:

python tests/promises/surface.py > tests/data/surface-VERSION.json
"""

import argparse
import importlib
import importlib.util
import inspect
import json

import numpy as np

import pitchnodes as pn
from pitchnodes.cli import build_parser

# Each public module, and the package without which it cannot be imported.
MODULES = {
    "pitchnodes": "numpy",
    "pitchnodes.signals": "numpy",
    "pitchnodes.testing": "numpy",
    "pitchnodes.acoular": "acoular",
    "pitchnodes.gnuradio": "gnuradio",
    "pitchnodes_widgets": "bokeh",
}
PORT_GROUPS = ("inputs", "optional_inputs", "outputs", "optional_outputs")
OPERATORS = ("__call__", "__contains__", "__enter__", "__getitem__", "__iter__", "__len__", "__rshift__")


def is_ours(item):
    return getattr(item, "__module__", "").startswith("pitchnodes")


def shown(value):
    """A default as text that does not depend on where an object lies."""
    if value is inspect.Parameter.empty:
        return "required"
    text = repr(value)
    return "an object" if " at 0x" in text else text


def arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [f"{each.name} {each.kind.name} {shown(each.default)}" for each in parameters if each.name != "self"]


def parameter(declared):
    facts = {fact: getattr(declared, fact) for fact in ("min", "max", "choices", "unit", "many", "optional")}
    return facts | {"default": shown(declared.default), "type": declared.type.__name__}


def members(cls):
    """The arguments of each public method, and None for other attributes."""
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    names |= set(getattr(cls, "__dataclass_fields__", ()))
    names |= {name for name in dir(cls) if name in OPERATORS}
    names -= set(getattr(cls, "parameters", ()))
    public = sorted(name for name in names if name in OPERATORS or not name.startswith("_"))
    found = {name: getattr(cls, name, None) for name in public}
    return {
        name: arguments(item) if inspect.isroutine(item) and is_ours(item) else None for name, item in found.items()
    }


def describe(item):
    if not inspect.isclass(item):
        return {"arguments": arguments(item)} if callable(item) else {}
    bases = [base.__name__ for base in item.__mro__[1:] if base.__name__ in (*pn.__all__, "ValueError", "View")]
    facts = {"bases": bases, "members": members(item)}
    if is_ours(item.__init__):
        facts["arguments"] = arguments(item)
    if isinstance(getattr(item, "parameters", None), dict):
        facts["parameters"] = {name: parameter(declared) for name, declared in item.parameters.items()}
    if issubclass(item, pn.Node):
        facts["ports"] = {group: list(getattr(item, group)) for group in PORT_GROUPS}
    return facts


def instances():
    """Objects whose attributes appear only once they are made."""
    source, sink = pn.Source(np.zeros(8), 8000), pn.Sink()
    chain = source >> sink
    stream = pn.Resample(8000).stream(sr=8000)
    return [source, sink, chain, pn.Graph(chain), stream, stream.push(np.zeros(8)), pn.Parameter(1.0)]


def commands():
    (subparsers,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        name: {
            flag: {
                "nargs": action.nargs,
                "default": shown(action.default),
                "choices": action.choices and list(action.choices),
                "required": action.required,
            }
            for index, action in enumerate(sorted(command._actions, key=lambda action: bool(action.option_strings)))
            for flag in action.option_strings or [f"argument {index + 1}"]
        }
        for name, command in subparsers.choices.items()
    }


def surface():
    modules = [importlib.import_module(name) for name, needed in MODULES.items() if importlib.util.find_spec(needed)]
    described = {
        "names": {
            f"{module.__name__}:{name}": describe(getattr(module, name))
            for module in modules
            for name in module.__all__
        },
        "attributes": {
            type(item).__name__: [name for name in dir(item) if not name.startswith("_")] for item in instances()
        },
        "commands": commands(),
    }
    return json.loads(json.dumps(described))


if __name__ == "__main__":
    lines = [
        f'"{part}": {{\n' + ",\n".join(f'"{name}": {json.dumps(facts)}' for name, facts in entries.items()) + "\n}"
        for part, entries in surface().items()
    ]
    print("{\n" + ",\n".join(lines) + "\n}")
