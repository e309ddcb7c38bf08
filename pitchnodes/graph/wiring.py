"""The connections that some chains describe, and the order of their nodes."""

import graphlib
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from ..errors import ParameterError
from .ports import AnyNode, Connection, Port, connect, has_many_inputs, name_of, takes_any_port


class Wiring:
    """All nodes of some chains, each after those that feed it, and all connections, each once.

    ``joints`` holds the two sides of each ``>>``, and ``implicit`` the connections for which no port was picked.
    """

    def __init__(self, rows: Sequence[Sequence[Port]]) -> None:
        self.nodes, self.rows = _in_order(rows), rows
        self.joints = [joint for row in rows for joint in itertools.pairwise(row)]
        self.implicit: set[Connection] = set()
        self.warned: set[Connection] = set()  # each is warned of once, however many runs are prepared
        self._feeding: defaultdict[AnyNode, list[Connection]] = defaultdict(list)
        self._inherited: dict[AnyNode, str] = {}
        # Names are handed down the graph, so its joints are resolved from the sources on.
        place = {node: index for index, node in enumerate(self.nodes)}
        made = {joint: self._join(*joint) for joint in sorted(self.joints, key=lambda joint: place[joint[1].node])}
        self.connections = tuple(dict.fromkeys(connection for joint in self.joints for connection in made[joint]))
        for connection in self.connections:
            self._feeding[connection.receiver].append(connection)
        _refuse_double_feeds(self.connections)

    def _join(self, left: Port, right: Port) -> list[Connection]:
        connections = connect(left, right, self._inherited)
        for sender, output, receiver, port in connections:
            if port in receiver.inputs[:1]:
                self._inherited.setdefault(receiver, name_of(sender, output, self._inherited))
        if not left.picked_outputs() + right.picked_inputs():
            self.implicit.update(connections)
        return connections

    def end_of(self, port: Port, outputs: Iterable[str]) -> dict[str, tuple[AnyNode, str]]:
        """Outputs of the last node of a chain, by the names that a caller sees."""
        return {name_of(port.node, output, self._inherited): (port.node, output) for output in outputs}

    def feeding(self, node: AnyNode) -> list[Connection]:
        return self._feeding[node]

    def keep_only(self, nodes: Collection[AnyNode]) -> None:
        self.nodes = tuple(node for node in self.nodes if node in nodes)
        self.connections = tuple(connection for connection in self.connections if connection.receiver in nodes)

    def check_inputs(self, entry: AnyNode | None = None) -> None:
        """Every required input is connected, except the first one of ``entry``, which the caller feeds."""
        for node in self.nodes:
            connected = {connection.input for connection in self.feeding(node)}
            if takes_any_port(node) and not connected:
                raise ParameterError(f"{node.name}: nothing is connected to it; write node >> sink")
            for port in node.inputs[int(node is entry) :]:
                if port not in connected:
                    raise ParameterError(
                        f"{node.name}: nothing feeds its input {port!r}; add a chain that ends in >> node[{port!r}]"
                    )


def _refuse_double_feeds(connections: Iterable[Connection]) -> None:
    feeding: dict[tuple[AnyNode, str], Connection] = {}
    for connection in connections:
        sender, output, receiver, port = connection
        earlier = feeding.setdefault((receiver, port), connection)
        if earlier != connection and not has_many_inputs(receiver):
            remedy = f'>> sink["other_{port}"]' if takes_any_port(receiver) else "a second node"
            hint = "" if takes_any_port(receiver) else ". Mix adds sounds up, and a Composite can be used twice"
            raise ParameterError(
                f"{receiver.name}: input {port!r} is fed by both {earlier.sender.name}[{earlier.output!r}] "
                f"and {sender.name}[{output!r}]; use {remedy} for one of them{hint}"
            )


def _in_order(rows: Iterable[Sequence[Port]]) -> tuple[AnyNode, ...]:
    order: graphlib.TopologicalSorter[AnyNode] = graphlib.TopologicalSorter()
    for row in rows:
        order.add(row[0].node)
        for left, right in itertools.pairwise(row):
            order.add(right.node, left.node)
    try:
        return tuple(order.static_order())
    except graphlib.CycleError as error:
        cycle = " >> ".join(node.name for node in error.args[1])
        raise ParameterError(
            f"{cycle} is a cycle; feedback has to live inside one node, and a step that is needed twice needs two nodes"
        ) from None
