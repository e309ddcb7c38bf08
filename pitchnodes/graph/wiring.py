"""The connections that some chains describe, and the order of their nodes."""

import graphlib
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

from ..errors import ParameterError
from .ports import (
    AnyNode,
    Connection,
    Port,
    closes_cycles,
    connect,
    has_many_inputs,
    is_parameter,
    name_of,
    takes_any_port,
)

Edge = tuple[AnyNode, AnyNode]


class Wiring:
    """All nodes of some chains, each after those that feed it, and all connections, each once.

    ``joints`` holds the two sides of each ``>>``, and ``implicit`` the connections for which no port was picked.
    ``returning`` holds the pairs of a Delay and a node that it feeds, which are left out of the order to open the
    cycles. ``cycles`` gives for each node in a cycle all that it feeds and is fed by, which follow each other.
    """

    def __init__(self, rows: Sequence[Sequence[Port]]) -> None:
        self.rows = rows
        self.joints = [joint for row in rows for joint in itertools.pairwise(row)]
        self.returning: list[Edge] = []
        self.cycles: dict[AnyNode, tuple[AnyNode, ...]] = {}
        try:
            self.nodes = _in_order(rows)
        except graphlib.CycleError:
            self.nodes = self._open_cycles()
        self.implicit: set[Connection] = set()
        self.warned: set[Connection] = set()  # each is warned of once, however many runs are prepared
        self._feeding: defaultdict[AnyNode, list[Connection]] = defaultdict(list)
        self._inherited: dict[AnyNode, str] = {}
        # Names are handed down the graph, so its joints are resolved from the sources on.
        place = {node: index for index, node in enumerate(self.nodes)}
        for _ in range(1 + len(self.returning)):  # a Delay learns its name after the nodes that it feeds back to
            self._inherited = {node: name for node, name in self._inherited.items() if closes_cycles(node)}
            self.implicit.clear()
            made = {joint: self._join(*joint) for joint in sorted(self.joints, key=lambda joint: place[joint[1].node])}
        self.connections = tuple(dict.fromkeys(connection for joint in self.joints for connection in made[joint]))
        for connection in self.connections:
            self._feeding[connection.receiver].append(connection)
        _refuse_double_feeds(self.connections)

    def _open_cycles(self) -> tuple[AnyNode, ...]:
        """Each cycle is opened after its longest Delay, since its nodes take so many values at a time."""
        edges = list(dict.fromkeys((left.node, right.node) for left, right in self.joints))
        self.returning = sorted((edge for edge in edges if closes_cycles(edge[0])), key=lambda edge: edge[0].length)
        for delay, receiver in list(self.returning):
            if delay not in reached([receiver], [edge for edge in edges if edge not in self.returning]):
                self.returning.remove((delay, receiver))
        try:
            order = _in_order(self.rows, self.returning)
        except graphlib.CycleError as error:
            cycle = " >> ".join(node.name for node in error.args[1])
            raise ParameterError(
                f"{cycle} is a cycle without a Delay. For feedback, put a pn.Delay(length=...) into it; "
                "a step that is needed twice needs two nodes"
            ) from None
        for delay, _ in self.returning:
            members = reached([delay], edges) & reached([delay], [edge[::-1] for edge in edges])
            self.cycles |= dict.fromkeys(members, tuple(node for node in order if node in members))
        group_of = {node: self.cycles.get(node, (node,)) for node in order}
        groups: graphlib.TopologicalSorter[tuple[AnyNode, ...]] = graphlib.TopologicalSorter()
        for node, group in group_of.items():
            groups.add(group, *(group_of[left] for left, right in edges if right is node and left not in group))
        return tuple(node for group in groups.static_order() for node in group)

    def _join(self, left: Port, right: Port) -> list[Connection]:
        connections = connect(left, right, self._inherited)
        for sender, output, receiver, port in connections:
            if port in receiver.inputs[:1] and (receiver not in self._inherited or closes_cycles(receiver)):
                self._inherited[receiver] = name_of(sender, output, self._inherited)
        if not left.picked_outputs() + right.picked_inputs():
            self.implicit.update(connections)
        return connections

    def end_of(self, port: Port, outputs: Iterable[str]) -> dict[str, tuple[AnyNode, str]]:
        """Outputs of the last node of a chain, by the names that a caller sees."""
        return {name_of(port.node, output, self._inherited): (port.node, output) for output in outputs}

    def feeding(self, node: AnyNode) -> list[Connection]:
        return self._feeding[node]

    def only_controls(self, node: AnyNode) -> bool:
        """Whether all that it feeds are parameters, so that its values are no sound."""
        fed = [is_parameter(each.receiver, each.input) for each in self.connections if each.sender is node]
        return bool(fed) and all(fed)

    def keep_only(self, nodes: Collection[AnyNode]) -> None:
        self.nodes = tuple(node for node in self.nodes if node in nodes)
        self.connections = tuple(connection for connection in self.connections if connection.receiver in nodes)

    def check_inputs(self, entry: AnyNode | None = None) -> None:
        """Every required input is connected, except the first one of ``entry``, which the caller feeds."""
        for first in [row[0] for row in self.rows if row[0].names]:
            fed = [connection.input for connection in self.feeding(first.node)]
            for name in first.names or ():
                if is_parameter(first.node, name) and name not in fed:
                    raise ParameterError(
                        f"{first.node.name}: {name!r} is a parameter, so it takes a stream and gives none; "
                        f"write control >> node[{name!r}]"
                    )
        for node in self.nodes:
            connected = {connection.input for connection in self.feeding(node)}
            if takes_any_port(node) and not connected:
                raise ParameterError(f"{node.name}: nothing is connected to it; write node >> sink")
            if connected.intersection(node.inputs[: int(node is entry)]) and not has_many_inputs(node):
                raise ParameterError(
                    f"{node.name}: both the sound and the cycle feed it; begin with mix = pn.Mix(), and end in >> mix"
                )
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
        if earlier != connection and (is_parameter(receiver, port) or not has_many_inputs(receiver)):
            remedy = f'>> sink["other_{port}"]' if takes_any_port(receiver) else "a second node"
            hint = "" if takes_any_port(receiver) else ". Mix adds sounds up, and a Composite can be used twice"
            raise ParameterError(
                f"{receiver.name}: input {port!r} is fed by both {earlier.sender.name}[{earlier.output!r}] "
                f"and {sender.name}[{output!r}]; use {remedy} for one of them{hint}"
            )


def reached(starts: Iterable[AnyNode], edges: Sequence[Edge]) -> set[AnyNode]:
    """These nodes, and all to which the edges lead from them."""
    found = set(starts)
    while more := {right for left, right in edges if left in found} - found:
        found |= more
    return found


def _in_order(rows: Iterable[Sequence[Port]], without: Collection[Edge] = ()) -> tuple[AnyNode, ...]:
    order: graphlib.TopologicalSorter[AnyNode] = graphlib.TopologicalSorter()
    for row in rows:
        order.add(row[0].node)
        for left, right in itertools.pairwise(row):
            order.add(right.node, *([] if (left.node, right.node) in without else [left.node]))
    return tuple(order.static_order())
