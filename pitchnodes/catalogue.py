"""Which node classes exist, and saved graphs, which name them."""

import inspect
from collections.abc import Iterator
from typing import Any

import pitchnodes

from .errors import ParameterError
from .files import PathLike
from .graph import Configurable, Graph, Node
from .graph.base import given_name
from .graph.formats.plugins import plugin_types
from .graph.formats.saving import read_graph
from .nodes.source import Source

_ABSTRACT = ("Node", "Composite", "FilterbankDesign")


def _built_in(name: str) -> type[Configurable] | None:
    item = getattr(pitchnodes, name) if name[:1].isupper() and name in pitchnodes.__all__ else None  # type: ignore[attr-defined]
    is_concrete = inspect.isclass(item) and issubclass(item, Configurable) and name not in _ABSTRACT
    return item if is_concrete else None


def node_types() -> dict[str, type[Configurable]]:
    """Every node and filterbank design by name: the built-in ones, then those of installed plugins.

    A plugin that has a built-in's name is listed as "plugin:Name".
    """
    built_in = {name: cls for name in dir(pitchnodes) if (cls := _built_in(name))}
    return built_in | {f"plugin:{name}" if name in built_in else name: cls for name, cls in plugin_types().items()}


def _descendants(cls: type[Configurable]) -> Iterator[type[Configurable]]:
    for child in cls.__subclasses__():
        yield child
        yield from _descendants(child)


def _find_type(name: str) -> type[Configurable]:
    module, _, own_name = name.rpartition(":")
    if module == "plugin":
        found, remedy = plugin_types().get(own_name), "install the package that provides it"
    elif module:
        # The last definition wins, as it does when a notebook's cell is run again.
        defined = {(cls.__module__, cls.__qualname__): cls for cls in _descendants(Configurable)}
        found, remedy = defined.get((module, own_name)), "define or import that class before loading"
    else:
        found, remedy = _built_in(name), "a newer pitchnodes may have it"
    if found is None or found is Node:
        raise ParameterError(f"it uses the unknown type {name!r}; {remedy}")
    return found


def load_graph(path: PathLike, *, sound: Any = None, sr: float | None = None) -> Graph:
    """Read what `Graph.save` wrote. The file cannot run code: it only names classes that are already known.

    Parameters
    ----------
    sound, sr
        What the graph's one `Source` reads instead of what was saved, or what takes the place of its `Input`.
        A source that read an array or an iterable
        is saved without it, and needs this or ``source.load``.

    Examples
    --------
    >>> import os, tempfile, pitchnodes as pn
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = os.path.join(folder, "graph.json")
    ...     pn.Graph(pn.Source("example") >> pn.PMHLLBank(start=[196]) >> pn.Sink()).save(path)
    ...     pn.load_graph(path)["PMHLLBank"]
    PMHLLBank(start=(196.0,))
    """
    graph = read_graph(path, _find_type, Graph)
    if sound is not None and len(graph.inputs) == 1:
        return graph.replace({graph.inputs[0]: Source(sound, sr, name=given_name(graph.inputs[0]))})
    if sound is not None:
        if len(graph.sources) != 1:
            raise ParameterError(f"{path}: it has {len(graph.sources)} sources; give each its sound with source.load")
        graph.sources[0].load(sound, sr)  # type: ignore[attr-defined]
    return graph
