"""One block from all the sinks of a graph, and what to call its ports."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import pitchnodes as pn


class Label(NamedTuple):
    """Whose a port is, and its own name."""

    owner: str
    port: str

    def text(self, spec: pn.StreamSpec, *, with_owner: bool = True) -> str:
        # A function node calls its output "audio" unless told otherwise, whatever it carries.
        port = "" if self.port == "audio" and spec.kind != "audio" and self.owner else self.port
        return ": ".join(filter(None, [self.owner if with_owner or not port else "", port]))


def node_titles(nodes: Iterable[pn.Node]) -> dict[pn.Node, str]:
    """Each node's name, numbered where several share it."""
    nodes = list(nodes)
    totals, seen, titles = Counter(node.name for node in nodes), Counter[str](), {}
    for node in nodes:
        seen[node.name] += 1
        titles[node] = f"{node.name} {seen[node.name]}" if totals[node.name] > 1 else node.name
    return titles


class PortNames:
    """Gives the ports of all sinks names that differ: their own where possible, or else "owner.port".

    A port's owner is its sink, if that was given a name, or else the node that it comes from.
    """

    def __init__(self, graph: pn.Graph) -> None:
        titles, sinks = node_titles(graph.nodes), graph.sinks
        feeds = [c for sink in sinks for c in graph.connections if c.receiver is sink]
        totals = Counter(feed.input for feed in feeds)
        self.labels: dict[str, Label] = {}
        self.senders: dict[str, pn.Node] = {}
        self._names: list[dict[str, str]] = [{} for _ in sinks]
        for feed in feeds:
            named = feed.receiver.name != type(feed.receiver).__name__
            label = Label(titles[feed.receiver if named else feed.sender], feed.input)
            name = feed.input if totals[feed.input] == 1 else f"{label.owner}.{feed.input}"
            while name in self.labels:
                name += "'"
            self.labels[name], self.senders[name] = label, feed.sender
            self._names[sinks.index(feed.receiver)][feed.input] = name  # type: ignore[arg-type]

    def specs(self, specs: Sequence[Mapping[str, pn.StreamSpec]]) -> dict[str, pn.StreamSpec]:
        """The specs of each sink, under these names."""
        return {names[port]: spec for names, own in zip(self._names, specs, strict=True) for port, spec in own.items()}

    def join(self, blocks: Sequence[pn.Block | None]) -> pn.Block:
        """One block from that of each sink."""
        renamed = zip(self._names, blocks, strict=True)
        return joined({names[port]: (block, port) for names, block in renamed if block is not None for port in block})


def result_of(holder: pn.Graph | pn.Sink | pn.Block) -> pn.Block:
    if isinstance(holder, pn.Graph):
        return PortNames(holder).join([sink.result for sink in holder.sinks])
    return holder.result if isinstance(holder, pn.Sink) else holder


def joined(ports: Mapping[str, tuple[pn.Block, str]]) -> pn.Block:
    """A block of ports from other blocks, under new names."""
    return pn.Block(
        {name: block[port] for name, (block, port) in ports.items()},
        {name: block.specs[port] for name, (block, port) in ports.items()},
        {name: block.starts[port] for name, (block, port) in ports.items()},
    )
