"""``>>`` and what it means: chains, ports and the connections between nodes."""

from __future__ import annotations

import graphlib
import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..errors import ParameterError

if TYPE_CHECKING:
    from .base import Node
    from .stream import Stream


class Connection(NamedTuple):
    """One output port feeding one input port."""

    sender: Node
    output: str
    receiver: Node
    input: str


def is_sink(node: Node) -> bool:
    """A sink takes ports of any name."""
    return hasattr(node, "_receive")


def input_ports(node: Node) -> tuple[str, ...]:
    return (*node.inputs, *node.optional_inputs)


def output_ports(node: Node) -> tuple[str, ...]:
    return (*node.outputs, *node.optional_outputs)


@dataclass(frozen=True)
class Port:
    """A node, with the ports that were picked from it by name, if any."""

    node: Node
    names: tuple[str, ...] | None

    def __post_init__(self) -> None:
        known = dict.fromkeys(input_ports(self.node) + output_ports(self.node))
        if self.names is not None and not (isinstance(self.names, tuple) and self.names):
            raise ParameterError(f"{self.node.name}: pick a port by its name, one of {list(known)}")
        for name in self.names or ():
            if not isinstance(name, str) or (name not in known and not is_sink(self.node)):
                raise ParameterError(f"{self.node.name}: there is no port {name!r}; it has {list(known)}")

    def sent(self) -> tuple[str, ...]:
        """The picked outputs; where none was picked, the usual ones."""
        picked = tuple(name for name in self.names or () if name in output_ports(self.node))
        return picked or self.node.outputs

    def picked_inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.names or () if name in input_ports(self.node) or is_sink(self.node))

    def __repr__(self) -> str:
        return repr(self.node) + (f"[{', '.join(map(repr, self.names))}]" if self.names else "")


class Connectable:
    """What nodes and chains share."""

    def _as_chain(self) -> Chain:
        raise NotImplementedError

    def __rshift__(self, other: Connectable) -> Chain:
        """Describe a connection. Neither side changes."""
        return Chain(self._as_chain()._ports + as_chain(other)._ports)

    def stream(self, *, sr: float) -> Stream:
        """Start a run that you feed yourself, with audio at ``sr`` samples a second."""
        from .stream import Stream

        return Stream(self, sr=sr)


class Chain(Connectable):
    """Nodes joined by ``>>``. A `Graph` is made of chains, and a chain can be streamed by itself.

    Ports are joined like this: ports picked by name are used as picked; a sink takes all of a node's usual
    outputs; otherwise outputs go to inputs of the same name or, if there are none, the first to the first.
    """

    def __init__(self, ports: tuple[Port, ...]) -> None:
        self._ports = ports
        self.connections = tuple(c for left, right in itertools.pairwise(ports) for c in _join(left, right))

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The nodes from left to right."""
        return tuple(port.node for port in self._ports)

    def _as_chain(self) -> Chain:
        return self

    def __getitem__(self, ports: str | tuple[str, ...]) -> Chain:
        """Pick ports of the last node."""
        last = self._ports[-1]
        picked = last.node[ports]._ports[0].names or ()
        return Chain((*self._ports[:-1], Port(last.node, tuple(dict.fromkeys(last.picked_inputs() + picked)))))

    def __repr__(self) -> str:
        return " >> ".join(map(repr, self._ports))


def as_chain(item: object) -> Chain:
    if isinstance(item, type) and issubclass(item, Connectable):
        raise ParameterError(f"{item.__name__} is a class; connect an instance, {item.__name__}()")
    if not isinstance(item, Connectable):
        raise ParameterError(f"only nodes can be connected, not {type(item).__name__}; wrap sound in Source(...)")
    return item._as_chain()


def _join(left: Port, right: Port) -> list[Connection]:
    sender, receiver = left.node, right.node
    sent, picked = left.sent(), right.picked_inputs()
    if not sent:
        raise ParameterError(f"{sender.name}: it has no output, so nothing can follow it; end the chain there")
    if is_sink(receiver) and not picked:
        return [Connection(sender, name, receiver, name) for name in sent]
    taken = picked or input_ports(receiver)
    if not taken:
        raise ParameterError(f"{receiver.name}: it has no input, so it must begin a chain")
    pairs = [(name, name) for name in taken if name in sent]
    if left.names and picked and len(sent) == len(picked) > len(pairs):
        pairs = list(zip(sent, picked, strict=True))
    return [Connection(sender, out, receiver, name) for out, name in pairs or [(sent[0], taken[0])]]


def resolve(chains: Iterable[Chain]) -> tuple[tuple[Node, ...], tuple[Connection, ...]]:
    """All nodes, each after those that feed it, and all connections, each once."""
    order: graphlib.TopologicalSorter[Node] = graphlib.TopologicalSorter()
    feeding: dict[tuple[Node, str], Connection] = {}
    for chain in chains:
        for node in chain.nodes:
            order.add(node)
        for connection in chain.connections:
            sender, output, receiver, port = connection
            earlier = feeding.setdefault((receiver, port), connection)
            if earlier != connection:
                remedy = f'>> sink["other_{port}"]' if is_sink(receiver) else "a second node"
                raise ParameterError(
                    f"{receiver.name}: input {port!r} is fed by both {earlier.sender.name}[{earlier.output!r}] "
                    f"and {sender.name}[{output!r}]; use {remedy} for one of them"
                )
            order.add(receiver, sender)
    try:
        return tuple(order.static_order()), tuple(feeding.values())
    except graphlib.CycleError as error:
        cycle = " >> ".join(node.name for node in error.args[1])
        raise ParameterError(f"{cycle} is a cycle; feedback has to live inside one node") from None


def check_inputs(nodes: Iterable[Node], connections: Iterable[Connection], entry: Node | None = None) -> None:
    """Every required input is connected, except the first one of ``entry``, which the caller feeds."""
    connected = {(connection.receiver, connection.input) for connection in connections}
    for node in nodes:
        if is_sink(node) and not any(receiver is node for receiver, _ in connected):
            raise ParameterError(f"{node.name}: nothing is connected to it; write node >> sink")
        for port in node.inputs[1:] if node is entry else node.inputs:
            if (node, port) not in connected:
                raise ParameterError(
                    f"{node.name}: nothing feeds its input {port!r}; in a Graph, add source >> node[{port!r}]"
                )
