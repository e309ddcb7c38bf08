"""Graphs as JSON. A file names classes and holds plain values; reading one imports nothing that it names."""

import json
import math
import os
from collections.abc import Callable
from typing import Any, TypeVar

from ...errors import FileError, ParameterError
from ...files import PathLike, atomic_writer, read_bytes
from ..base import Node, given_name, rename
from ..chain import Connectable
from ..parameters import Configurable
from ..ports import input_ports, is_parameter, output_ports, takes_any_port
from ..source import SourceNode
from ..wiring import Wiring
from .plugins import plugin_types

FORMAT, VERSION = "pitchnodes-graph", 2
FindType = Callable[[str], type[Configurable]]
T = TypeVar("T")


def type_name(cls: type[Configurable]) -> str:
    """A built-in's own name, a plugin's entry point after "plugin:", or ``module:name`` for any other class."""
    if cls.__module__.startswith("pitchnodes."):
        return cls.__name__
    plugins = [name for name, plugin in plugin_types().items() if plugin is cls]
    return f"plugin:{plugins[0]}" if plugins else f"{cls.__module__}:{cls.__qualname__}"


def save_graph(graph: Wiring, path: PathLike) -> None:
    nodes = []
    for node in graph.nodes:
        if getattr(node, "callback", None) is not None:
            raise ParameterError(f"{node.name}: a callback is code, which a saved graph cannot hold; leave it out")
        nodes.append(_encoded(node) | ({"name": node.name} if given_name(node) else {}))
        if isinstance(node, SourceNode):
            nodes[-1]["sound"] = node.saved_sound(os.path.dirname(os.path.abspath(path)))
    connections = [
        {"from": graph.nodes.index(sender), "output": output, "to": graph.nodes.index(receiver), "input": port}
        for sender, output, receiver, port in graph.connections
    ]
    # Version 2 adds wired parameters and cycles. Other graphs stay readable for the releases before it.
    needs_newest = graph.cycles or any(is_parameter(each.receiver, each.input) for each in graph.connections)
    document = {"format": FORMAT, "version": VERSION if needs_newest else 1, "nodes": nodes, "connections": connections}
    with atomic_writer(path) as file:
        file.write(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")


def _encoded(item: Configurable) -> dict[str, Any]:
    """Every parameter is written, so that a later change of a default cannot change a saved graph."""
    parameters = {
        name: _encoded(value) if isinstance(value, Configurable) else "inf" if value == math.inf else value
        for name, value in item.settings.items()
    }
    return {"type": type_name(type(item)), "parameters": parameters}


def read_graph(path: PathLike, find_type: FindType, build: Callable[..., T]) -> T:
    """What ``build`` makes of the file's chains."""
    name, data = os.fspath(path), read_bytes(path)
    try:
        document = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise FileError(f"{name}: not a saved graph, because it is not JSON ({error})") from None
    try:
        return build(*_chains(document, find_type, os.path.dirname(name)))
    except (ParameterError, TypeError, RecursionError) as error:
        raise FileError(f"{name}: {error}") from None


def _field(record: Any, key: str, kind: type, default: Any = None) -> Any:
    value = record.get(key, default) if isinstance(record, dict) else None
    if type(value) is not kind:
        raise ParameterError(f"{key!r} must be a JSON {kind.__name__} in {json.dumps(record):.120}")
    return value


def _chains(document: Any, find_type: FindType, folder: str) -> list[Connectable]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ParameterError(f'not a saved graph, because it lacks "format": "{FORMAT}"')
    if not 1 <= _field(document, "version", int) <= VERSION:
        raise ParameterError(f"it has version {document['version']} and this pitchnodes reads {VERSION}; upgrade")
    nodes = []
    for record in _field(document, "nodes", list):
        node = _decoded(record, find_type)
        if not isinstance(node, Node):
            raise ParameterError(f"{record['type']} is not a node")
        rename(node, _field(record, "name", str, "") or None)
        if isinstance(node, SourceNode):
            node.restore_sound(_field(record, "sound", dict, {}), folder)
        nodes.append(node)
    chains = []
    joined: set[int] = set()
    for record in _field(document, "connections", list):
        ends = _field(record, "from", int), _field(record, "to", int)
        output, port = _field(record, "output", str), _field(record, "input", str)
        if not all(0 <= end < len(nodes) for end in ends):
            raise ParameterError(f"a connection joins nodes {ends}, but they count from 0 to {len(nodes) - 1}")
        sender, receiver = (nodes[end] for end in ends)
        is_known = port in input_ports(receiver) or is_parameter(receiver, port) or takes_any_port(receiver)
        if output not in output_ports(sender) or not is_known:
            raise ParameterError(f"{sender.name} has no output {output!r}, or {receiver.name} no input {port!r}")
        chains.append(sender[output] >> receiver[port])
        joined.update(ends)
    return [*chains, *(node for index, node in enumerate(nodes) if index not in joined)]


def _decoded(record: Any, find_type: FindType) -> Configurable:
    cls, settings = find_type(_field(record, "type", str)), {}
    for name, value in _field(record, "parameters", dict, {}).items():
        if name not in cls.parameters:
            raise ParameterError(f"{cls.__name__} has no parameter {name!r}; a newer version may have written it")
        if isinstance(value, dict):
            value = _decoded(value, find_type)
        settings[name] = math.inf if value == "inf" and cls.parameters[name].type is float else value
    return cls(**settings)
