"""A graph's present settings as a Python program."""

import ast
import keyword
import re
from collections.abc import Sequence
from typing import Any

import pitchnodes as pn

from ..bridge.browser import BrowserMicrophone
from .settings import Oscillator


def _qualified(expression: str) -> str:
    """With ``pn.`` before the classes that pitchnodes has. Users' own keep their bare names."""
    try:
        tree = ast.parse(expression)
    except SyntaxError:
        return expression
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and call.func.id in dir(pn):
            call.func.id = f"pn.{call.func.id}"
    return ast.unparse(tree)


def _variables(nodes: Sequence[pn.Node]) -> dict[pn.Node, str]:
    names: dict[pn.Node, str] = {}
    taken = {"pn", "pw", "graph", "y", "blocks", *(type(node).__name__ for node in nodes)}
    for node in nodes:
        words = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", node.name).lower()
        name = stem = words if words.isidentifier() and not keyword.iskeyword(words) else "node"
        number = 1
        while name in taken:
            name = f"{stem}_{(number := number + 1)}"
        taken.add(name)
        names[node] = name
    return names


def _construction(node: Any) -> str:
    text, sound = repr(node), getattr(node, "sound", None)
    if isinstance(sound, Oscillator):
        text = text.replace("(blocks", f"(pw.{sound!r}", 1)
    elif isinstance(sound, BrowserMicrophone):
        text = text.replace("(blocks", "(Microphone()", 1)  # a script has no browser
    built_in = type(node).__module__.partition(".")[0] == "pitchnodes"
    name = type(node).__name__
    return _qualified(text) if built_in else _qualified(text).replace(f"pn.{name}(", f"{name}(", 1)


def _wiring(chain: pn.Chain, names: dict[pn.Node, str]) -> str:
    rest, parts = repr(chain), []
    for node in chain.nodes:
        ports, _, rest = rest.removeprefix(repr(node)).partition(" >> ")
        parts.append(names[node] + ports)
    return " >> ".join(parts)


def graph_code(graph: pn.Graph, preamble: str = "") -> str:
    """Nodes get variables, because a node that two chains share must be made only once."""
    names = _variables(graph.nodes)
    lines = [*filter(None, [preamble]), *(f"{name} = {_construction(node)}" for node, name in names.items())]
    lines += ["graph = pn.Graph(", *(f"    {_wiring(chain, names)}," for chain in graph.chains), ")"]
    oscillates = any(isinstance(getattr(source, "sound", None), Oscillator) for source in graph.sources)
    imports = ["import pitchnodes as pn", *["import pitchnodes_widgets as pw"] * oscillates]
    return "\n".join([*imports, "", *lines, ""])
