"""A graph's wiring and the values of its parameters, as they were at one moment."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pitchnodes as pn

from ..bridge import hosts
from ..plots.naming import node_titles
from .options import set_together

CHANNEL_SETTINGS = ("mono", "channel")
_HARMLESS_TEXTS = {"axis", "notes", "window"}


def is_step(node: pn.Node) -> bool:
    """Whether a node is neither a source nor a way out."""
    return bool(node.outputs) and not isinstance(node, pn.Source)


def closed_to_visitors(cls: Any) -> set[str]:
    """The parameters of a built-in class whose text may name a file, such as the board of a PedalboardEffect."""
    texts = {name for name, each in cls.parameters.items() if each.type is str and each.choices is None}
    return texts - _HARMLESS_TEXTS if hosts.published() and cls.__module__.startswith("pitchnodes.") else set()


@dataclass(frozen=True)
class Setup:
    """A graph's wiring never changes, but its nodes do. So they serve as keys here, and ``settings`` has their values.

    Pins, sweeps and analyses each hold one. Two may have different graphs, and share the nodes that both graphs have.
    """

    graph: pn.Graph
    settings: Mapping[pn.Node, Mapping[str, Any]]

    @classmethod
    def of(cls, graph: pn.Graph) -> "Setup":
        return cls(graph, {node: node.settings for node in graph.nodes})

    def node(self, node: Any) -> Any:
        """A copy of ``node`` with the values that it has here."""
        return node.replace(**self.settings[node])

    def changed(self, node: pn.Node, **values: Any) -> "Setup":
        return Setup(self.graph, {**self.settings, node: {**self.settings[node], **values}})

    def rewired(self, graph: pn.Graph) -> "Setup":
        """Another graph, in which the nodes that this one has too keep their values."""
        return Setup(graph, {node: self.settings.get(node, node.settings) for node in graph.nodes})

    def copy(self, exchanged: Mapping[pn.Node, pn.Node | None]) -> pn.Graph:
        """A graph of copies, but for the nodes that are ``exchanged``. None leaves a way out away."""
        nodes = {node: exchanged[node] if node in exchanged else self.node(node) for node in self.graph.nodes}
        chains = []
        for connection in self.graph.connections:
            sender, receiver = nodes[connection.sender], nodes[connection.receiver]
            if sender is not None and receiver is not None:
                chains.append(sender[connection.output] >> receiver[connection.input])
        return pn.Graph(*chains)

    @property
    def deciding(self) -> dict[tuple[pn.Node, str], Any]:
        """The values on which a result depends: those of the steps, and the sources' choice of channel."""
        return {
            (node, name): value
            for node, values in self.settings.items()
            for name, value in values.items()
            if is_step(node) or (isinstance(node, pn.Source) and name in CHANNEL_SETTINGS)
        }

    def restore(self) -> None:
        """Give the graph's nodes the deciding values again, all or none."""
        changes: dict[pn.Node, dict[str, Any]] = {}
        for (node, name), value in self.deciding.items():
            changes.setdefault(node, {})[name] = value
        set_together(changes)

    def upstream(self, nodes: Iterable[pn.Node]) -> set[pn.Node]:
        """These nodes and all that feed them."""
        found = set(nodes)
        while more := {each.sender for each in self.graph.connections if each.receiver in found} - found:
            found |= more
        return found

    def describe(self, sounds: Mapping[Any, str]) -> list[str]:
        """A line for each chain. A node's settings stand where it first appears; ``sounds`` names the sources."""
        titles, lines = node_titles(self.graph.nodes), []
        described: set[pn.Node] = set()
        for chain in self.graph.chains:
            nodes = [node for node in chain.nodes if node.outputs]
            if len(nodes) > 1 or not described.issuperset(nodes):
                words = [sounds.get(node) or self._words(node, titles[node], node in described) for node in nodes]
                lines.append(" >> ".join(words))
            described.update(nodes)
        return list(dict.fromkeys(lines))

    def _words(self, node: pn.Node, title: str, described: bool) -> str:
        if described or not is_step(node):
            return title
        return repr(self.node(node)) if title == type(node).__name__ else f"{title}: {self.node(node)!r}"
