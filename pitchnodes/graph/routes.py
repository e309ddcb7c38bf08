"""Which ports ``>>`` joins, and the order of the nodes that results."""

import graphlib
import itertools
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import ParameterError
from .processor import Processor, has_many_inputs, input_ports, keeps_name, output_ports
from .terminal import Terminal, takes_any_port

AnyNode = Any  # a Node; that class is built on this module


class Connection(NamedTuple):
    """One output port feeding one input port."""

    sender: AnyNode
    output: str
    receiver: AnyNode
    input: str


@dataclass(frozen=True)
class Port:
    """A node, with the ports that were picked from it by name, if any."""

    node: AnyNode
    names: tuple[str, ...] | None = None

    @classmethod
    def picked(cls, node: Processor, ports: str | tuple[str, ...]) -> "Port":
        names = (ports,) if isinstance(ports, str) else ports
        known = list(dict.fromkeys(input_ports(node) + output_ports(node)))
        if not (isinstance(names, tuple) and names):
            raise ParameterError(f"{node.name}: pick a port by its name, one of {known}")
        for name in names:
            if not isinstance(name, str) or (name not in known and not takes_any_port(node)):
                hint = ", and passes on its input's name, so no port needs picking" if keeps_name(node) else ""
                raise ParameterError(f"{node.name}: there is no port {name!r}; it has {known}{hint}")
        return cls(node, names)

    def picked_outputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.names or () if name in output_ports(self.node))

    def picked_inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.names or () if name in input_ports(self.node) or takes_any_port(self.node))

    def sent(self) -> tuple[str, ...]:
        """The picked outputs; where none was picked, the usual ones."""
        return self.picked_outputs() or self.node.outputs

    def __repr__(self) -> str:
        return repr(self.node) + (f"[{', '.join(map(repr, self.names))}]" if self.names else "")


Joint = tuple[Port, Port]


class Route:
    """Nodes in a row, and the connections between them."""

    def __init__(self, ports: tuple[Port, ...]) -> None:
        self.ports = ports
        joints = Joints(itertools.pairwise(ports))
        self.connections = tuple(connection for joint in joints.all for connection in joints.connections_of(joint))

    @property
    def nodes(self) -> tuple[AnyNode, ...]:
        """The nodes from left to right."""
        return tuple(port.node for port in self.ports)

    def __repr__(self) -> str:
        return " >> ".join(map(repr, self.ports))


def as_route(item: object) -> Route:
    if isinstance(item, Route):
        return item
    if isinstance(item, Processor):
        return Route((Port(item),))
    if isinstance(item, type) and issubclass(item, Processor):
        raise ParameterError(f"{item.__name__} is a class; connect an instance, {item.__name__}()")
    if hasattr(item, "chains"):
        remedy = "a Composite makes a graph a node"
    elif callable(item):
        remedy = "@pn.node makes a function a node"
    elif isinstance(item, (list, tuple)) and any(isinstance(each, (Processor, Route)) for each in item):
        remedy = "write a chain for each branch, as in Graph(a >> b, a >> c)"
    else:
        remedy = "wrap sound in Source(...)"
    raise ParameterError(f"only nodes can be connected, not {type(item).__name__}; {remedy}")


class Joints:
    """The places where ``>>`` stands, and what each connects."""

    def __init__(self, joints: Iterable[Joint]) -> None:
        self.all = tuple(joints)
        self._inherited: dict[Processor, str] = {}

    def name_of(self, node: Processor, output: str) -> str:
        """What an output is called further on. That of a node with ``keeps_name`` is called as what feeds it."""
        if not keeps_name(node) or output != node.outputs[0]:
            return output
        if node not in self._inherited:
            self._inherited[node] = "audio"  # what a stream is fed with; this also ends the search in a cycle
            feeding = (each for joint in self.all if joint[1].node is node for each in self.connections_of(joint))
            if first := next((each for each in feeding if each.input == node.inputs[0]), None):
                self._inherited[node] = self.name_of(first.sender, first.output)
        return self._inherited[node]

    def connections_of(self, joint: Joint) -> list[Connection]:
        left, right = joint
        sender, receiver = left.node, right.node
        sent, picked = left.sent(), right.picked_inputs()
        if not sent:
            raise ParameterError(f"{sender.name}: it has no output, so nothing can follow it; end the chain there")
        by_name = {self.name_of(sender, output): output for output in sent}
        if takes_any_port(receiver) and not picked:
            return [Connection(sender, output, receiver, name) for name, output in by_name.items()]
        taken = picked or input_ports(receiver)
        if not taken:
            raise ParameterError(f"{receiver.name}: it has no input, so it must begin a chain")
        if has_many_inputs(receiver) and left.picked_outputs():
            return [Connection(sender, output, receiver, taken[0]) for output in sent]
        pairs = [(by_name[name], name) for name in taken if name in by_name]
        if left.names and picked and len(sent) == len(picked) > len(pairs):
            pairs = list(zip(sent, picked, strict=True))
        return [Connection(sender, output, receiver, name) for output, name in pairs or [(sent[0], taken[0])]]


class Wiring:
    """All nodes of some routes, each after those that feed it, and all connections, each once.

    ``implicit`` holds the connections for which no port was picked by name.
    """

    def __init__(self, routes: Iterable[Route]) -> None:
        routes = tuple(routes)
        self.joints = Joints(joint for route in routes for joint in itertools.pairwise(route.ports))
        made = [(joint, each) for joint in self.joints.all for each in self.joints.connections_of(joint)]
        self.connections = tuple(dict.fromkeys(connection for _, connection in made))
        self.implicit = {each for (left, right), each in made if not left.picked_outputs() + right.picked_inputs()}
        self.doubts_raised: set[Connection] = set()  # each is warned of once, however many runs are prepared
        self.nodes = _in_order(routes)
        _refuse_double_feeds(self.connections)

    def end_of(self, port: Port, outputs: Iterable[str]) -> dict[str, tuple[Processor, str]]:
        """Outputs of the last node of a route, by the names that a caller sees."""
        return {self.joints.name_of(port.node, output): (port.node, output) for output in outputs}

    def feeding(self, node: Processor) -> list[Connection]:
        return [connection for connection in self.connections if connection.receiver is node]

    def keep_only(self, nodes: Collection[Processor]) -> None:
        self.nodes = tuple(node for node in self.nodes if node in nodes)
        self.connections = tuple(connection for connection in self.connections if connection.receiver in nodes)

    def check_inputs(self, entry: Processor | None = None) -> None:
        """Every required input is connected, except the first one of ``entry``, which the caller feeds."""
        for node in self.nodes:
            connected = {connection.input for connection in self.feeding(node)}
            if isinstance(node, Terminal) and not connected:
                raise ParameterError(f"{node.name}: nothing is connected to it; write node >> sink")
            for port in node.inputs[int(node is entry) :]:
                if port not in connected:
                    raise ParameterError(
                        f"{node.name}: nothing feeds its input {port!r}; add a chain that ends in >> node[{port!r}]"
                    )


def _refuse_double_feeds(connections: Iterable[Connection]) -> None:
    feeding: dict[tuple[Processor, str], Connection] = {}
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


def _in_order(routes: Iterable[Route]) -> tuple[AnyNode, ...]:
    order: graphlib.TopologicalSorter[AnyNode] = graphlib.TopologicalSorter()
    for route in routes:
        for node in route.nodes:
            order.add(node)
        for sender, receiver in itertools.pairwise(route.nodes):
            order.add(receiver, sender)
    try:
        return tuple(order.static_order())
    except graphlib.CycleError as error:
        cycle = " >> ".join(node.name for node in error.args[1])
        raise ParameterError(
            f"{cycle} is a cycle; feedback has to live inside one node, and a step that is needed twice needs two nodes"
        ) from None
