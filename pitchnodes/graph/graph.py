"""Graphs: sources, nodes and sinks that run together."""

import html
import os
from collections.abc import Mapping
from typing import Any

from ..errors import ParameterError
from .base import Node
from .chain import Chain, Connectable, Runnable, as_chain
from .formats.diagram import diagram
from .formats.saving import save_graph
from .ports import Port, is_parameter
from .runtime.checks import examine_wiring
from .runtime.player import Player
from .runtime.run import Run
from .sink import SinkNode
from .spec import StreamSpec
from .wiring import Wiring

_LIKELY_RATE = 48000  # of sound that is not known yet


class Graph(Player, Runnable):
    """Chains that share nodes, checked when the graph is made and run block by block.

    Attributes
    ----------
    nodes : tuple of Node
        Every node, each after those that feed it, except through a Delay that closes a cycle.
    connections : tuple
        ``(sender, output, receiver, input)`` for every connection. The input may be a parameter.
    sources, inputs, sinks : tuple of Node
        The nodes of the classes `Source`, `Input` and `Sink`.
    listeners : dict of Node to list of callables
        Append a function to overhear a node. It is called, on the graph's thread, with each `Block` that the node's
        connected ports hand out. Listeners are not saved or pickled.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> sink = pn.Sink()
    >>> pn.Graph(pn.Source([0.0] * 1600, sr=16000) >> pn.Resample(8000) >> sink).run()
    >>> sink.result["audio"].shape
    (800,)
    """

    def __init__(self, *chains: Connectable) -> None:
        self.chains = tuple(map(as_chain, chains))
        super().__init__(Wiring([chain.ports for chain in self.chains]))
        self.nodes: tuple[Node, ...] = self._wiring.nodes
        self.connections = self._wiring.connections
        if not self.sources and not self.inputs:
            raise ParameterError(
                "a Graph needs a Source or an Input, as in Graph(Source('voice.wav') >> node >> Sink())"
            )
        self._wiring.check_inputs()
        examine_wiring(self._wiring)
        described = {source: source.describe_sound() for source in self.sources}
        if all(described.values()) and not self.inputs:
            Run(self._wiring, described)  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, self.chains

    def __getitem__(self, name: str) -> Node:
        """The node with this name."""
        found = [node for node in self.nodes if node.name == name]
        if len(found) != 1:
            raise KeyError(f"{len(found)} nodes are named {name!r}; the names are {[n.name for n in self.nodes]}")
        return found[0]

    def replace(self, nodes: Mapping[Node, Node]) -> "Graph":
        """A graph with the same wiring, in which each key of ``nodes`` has given its place to its value.

        The other nodes are shared, sinks too. This is how an `Input` becomes a `Source`.
        """
        for old, new in nodes.items():
            if old not in self.nodes or not isinstance(new, Node):
                raise ParameterError(f"replace maps nodes of this graph to other nodes, not {old!r} to {new!r}")

        def moved(port: Port) -> Port:
            node = nodes.get(port.node, port.node)
            return Port.picked(node, port.names) if port.names else Port(node)

        return Graph(*(Chain(tuple(map(moved, chain.ports))) for chain in self.chains))

    def specs(self, node: Node) -> dict[str, StreamSpec]:
        """What each port that leaves ``node``, or reaches a sink, carries with the present parameters."""
        return dict(self._stage(node).specs)

    def lookahead(self, node: Node) -> float:
        """The look-ahead in seconds from the source to ``node``, summed along the slowest path."""
        return float(self._stage(node).lookahead)

    def wired_values(self, node: Node) -> dict[str, Any]:
        """The newest value of each parameter of ``node`` that a stream is wired to. Until then it is the node's own."""
        self._require(node)
        if self._run:
            return self._run.wired_values(node)
        wired = [each.input for each in self._wiring.feeding(node) if is_parameter(node, each.input)]
        return {name: node.settings[name] for name in wired}

    def why_not_wired(self, node: Node, parameter: str) -> str | None:
        """The reason for which ``control >> node[parameter]`` would be refused, or None if it would work."""
        self._require(node)
        if parameter not in node.parameters:
            raise ParameterError(f"{node.name} has no parameter {parameter!r}; it has {list(node.settings)}")
        described = dict.fromkeys(self.inputs) | self._sounds()
        fed = {entry: spec or StreamSpec.audio(_LIKELY_RATE) for entry, spec in described.items()}
        return Run(self._wiring, fed).why_not_wired(node, parameter)

    def _require(self, node: Node) -> None:
        if node not in self.nodes:
            raise ParameterError(f"{node!r} is not in this graph")

    def _sounds(self) -> dict[Node, StreamSpec | None]:
        opened = {playback.source: playback.reader.spec for playback in self._run.playbacks} if self._run else {}
        return {source: opened.get(source) or source.describe_sound() for source in self.sources}

    def _stage(self, node: Node) -> Any:
        self._require(node)
        fed = self._sounds()
        if self.inputs or not all(fed.values()):
            self._open()
            return self._stage(node)
        run = Run(self._wiring, fed)  # type: ignore[arg-type]
        return run.collectors[node] if isinstance(node, SinkNode) else run.sender(node)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the nodes, parameters and connections as JSON for `load_graph`."""
        save_graph(self._wiring, path)

    def __repr__(self) -> str:
        return "Graph(\n" + "".join(f"    {chain!r},\n" for chain in self.chains) + ")"

    def diagram(self) -> str:
        """The nodes and their connections as an SVG element."""
        return diagram(self._wiring)

    def _repr_html_(self) -> str:
        return f"{self.diagram()}<pre>{html.escape(repr(self))}</pre>"
