"""A node's ports, and which of them ``>>`` joins."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..errors import ParameterError

AnyNode = Any  # a Node; that class is built on this module


def input_ports(node: AnyNode) -> tuple[str, ...]:
    return (*node.inputs, *node.optional_inputs)


def output_ports(node: AnyNode) -> tuple[str, ...]:
    return (*node.outputs, *node.optional_outputs)


def has_many_inputs(node: AnyNode) -> bool:
    return getattr(type(node), "many_inputs", False) is True


def keeps_name(node: AnyNode) -> bool:
    return getattr(type(node), "keeps_name", False) is True


def asks_by_name(node: AnyNode) -> bool:
    """Whether its inputs also draw optional outputs of their names."""
    return getattr(type(node), "_asks_by_name", False) is True


def takes_any_port(node: AnyNode) -> bool:
    """Whether it is a sink that does not name its inputs."""
    return not node.inputs and not node.outputs


def closes_cycles(node: AnyNode) -> bool:
    """Whether it is a Delay."""
    return getattr(type(node), "closes_cycles", False) is True


def is_parameter(node: AnyNode, name: str) -> bool:
    """Whether ``node[name]`` is a parameter. A port of that name comes first."""
    return name in node.parameters and name not in input_ports(node) + output_ports(node) and not takes_any_port(node)


def why_never_wired(node: AnyNode, name: str) -> str | None:
    """What can be told without a run. Whether a change would restart the node is known once it is prepared."""
    parameter = node.parameters[name]
    if not (node.inputs and node.outputs):
        reason = "only nodes between a source and a sink follow controls; use one, such as a Gain"
    elif not is_parameter(node, name):
        reason = "a port has the same name"
    elif parameter.replaced_by:
        reason = f"it is the old name of {parameter.replaced_by}; wire that"
    elif parameter.type not in (int, float) or parameter.many or parameter.choices is not None:
        reason = f"a stream gives any number, and it must be {parameter.describe()}"
    else:
        return None
    return f"{name} cannot be wired, because {reason}"


class Connection(NamedTuple):
    """One output port feeding one input port, or a parameter."""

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
    def picked(cls, node: AnyNode, ports: str | tuple[str, ...]) -> "Port":
        names = (ports,) if isinstance(ports, str) else ports
        known = list(dict.fromkeys(input_ports(node) + output_ports(node)))
        if not (isinstance(names, tuple) and names):
            raise ParameterError(f"{node.name}: pick a port by its name, one of {known}")
        for name in names:
            if isinstance(name, str) and is_parameter(node, name):
                if reason := why_never_wired(node, name):
                    raise ParameterError(f"{node.name}: {reason}")
            elif not isinstance(name, str) or (name not in known and not takes_any_port(node)):
                hint = ", and passes on its input's name, so no port needs picking" if keeps_name(node) else ""
                if numbers := [each for each in node.parameters if not why_never_wired(node, each)]:
                    hint += f". Its numeric parameters are {numbers}"
                raise ParameterError(f"{node.name}: there is no port {name!r}; it has {known}{hint}")
        return cls(node, names)

    def picked_outputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.names or () if name in output_ports(self.node))

    def picked_inputs(self) -> tuple[str, ...]:
        """With the picked parameters, and the names that a sink is to give."""
        inputs, outputs = input_ports(self.node), output_ports(self.node)
        return tuple(name for name in self.names or () if name in inputs or name not in outputs)

    def sent(self) -> tuple[str, ...]:
        """The picked outputs; where none was picked, the usual ones."""
        return self.picked_outputs() or self.node.outputs

    def __repr__(self) -> str:
        return repr(self.node) + (f"[{', '.join(map(repr, self.names))}]" if self.names else "")


def name_of(node: AnyNode, output: str, inherited: Mapping[AnyNode, str]) -> str:
    """What an output is called further on. That of a node with ``keeps_name`` is called as what feeds it."""
    if keeps_name(node) and output == node.outputs[0]:
        return inherited.get(node, "audio")  # what a stream is fed with
    return output


def connect(left: Port, right: Port, inherited: Mapping[AnyNode, str]) -> list[Connection]:
    """What ``left >> right`` connects."""
    sender, receiver = left.node, right.node
    sent, picked = left.sent(), right.picked_inputs()
    if not sent:
        raise ParameterError(f"{sender.name}: it has no output, so nothing can follow it; end the chain there")
    if asks_by_name(receiver) and not left.picked_outputs():
        sent = output_ports(sender)
    by_name = {name_of(sender, output, inherited): output for output in sent}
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
