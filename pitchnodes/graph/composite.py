"""A graph as a node."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from ..errors import ParameterError
from .base import Node, own_attributes
from .chain import as_chain, running
from .parameters import Values, named
from .ports import Port, input_ports, output_ports
from .sink import SinkNode
from .source import Input, SourceNode
from .spec import StreamSpec
from .wiring import Wiring, reached

_DEEPEST = 64  # levels of composites; each takes about eight of the 1000 calls that Python nests
_TOO_DEEP = f"composites may lie at most {_DEEPEST} deep in each other"


class Composite(Node):
    """A node that is made of other nodes. Subclass it, declare parameters and write ``wire``.

    The arguments of ``wire`` are the input ports, each at its own rate; one with a default is optional, and None
    if nothing feeds it. It makes its nodes anew and returns a chain or several. The last chain ends in the outputs:
    the ports of its last node, or all that reach a `Sink` there. ``optional_outputs`` names those that flow only on
    request. The nodes inside may depend on the parameters, but the ports may not.

    ``audio.spec`` describes an input, so that the nodes can suit its rate. It is None while the ports are found.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> class SlowPitch(pn.Composite):
    ...     rate = pn.Parameter(25.0, min=1, max=100, unit="Hz", help="Values a second.")
    ...     def wire(self, audio):
    ...         return audio >> pn.PitchTracker()["f0"] >> pn.Resample(self.rate) >> pn.Sink()["f0"]
    >>> SlowPitch().outputs
    ('f0',)
    """

    outputs: tuple[str, ...] = ()
    _depth = 1

    def _wire_missing(self, audio: Input) -> Any:
        raise ParameterError("a Composite needs a wire method, as in def wire(self, audio): return audio >> ...")

    # Assigned, not defined, so that each subclass can name its own inputs without upsetting a type checker.
    wire: Callable[..., Any] = _wire_missing

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        _, *arguments = inspect.signature(cls.wire).parameters.values()
        cls.inputs = tuple(each.name for each in arguments if each.default is each.empty)
        cls.optional_inputs = tuple(each.name for each in arguments if each.default is not each.empty)
        if not cls.inputs or any(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in arguments):
            raise ParameterError(f"{cls.__name__}: wire needs a named argument for each input, as in wire(self, audio)")

    def __init__(self, *args: Any, name: str | None = None, **settings: Any) -> None:
        self._has_ports = False
        super().__init__(*args, name=name, **settings)
        self.outputs, self.optional_outputs = self._derived_ports()
        self._has_ports = True

    def _changed(self, changes: dict[str, Any]) -> Self:
        clone = super()._changed(changes)
        if self._has_ports and clone._derived_ports() != (self.outputs, self.optional_outputs):
            raise ParameterError(f"{self.name}: its ports must not depend on {', '.join(changes)}")
        return clone

    def _derived_ports(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The usual and the optional outputs. Wiring also lets the nodes inside refuse their values."""
        try:
            plan = Plan(self, dict.fromkeys(input_ports(self)))
        except ParameterError as error:
            raise named(error, self.name) from None
        except RecursionError:
            raise ParameterError(f"{self.name}: its wire never ends; {_TOO_DEEP}") from None
        self._depth = 1 + max(node._depth if isinstance(node, Composite) else 0 for node in plan.wiring.nodes)
        if self._depth > _DEEPEST:
            raise ParameterError(f"{self.name}: {_TOO_DEEP}")
        if idle := plan.idle_nodes():
            raise ParameterError(
                f"{self.name}: {idle[-1].name} leads to no output, since only the last chain ends in the outputs; "
                "for more, end their chains in one pn.Sink()"
            )
        declared = type(self)
        if unknown := {*declared.outputs, *declared.optional_outputs} - set(plan.outputs):
            raise ParameterError(f"{self.name}: wire gives {list(plan.outputs)}, but not {sorted(unknown)}")
        usual = declared.outputs or tuple(port for port in plan.usual if port not in declared.optional_outputs)
        return usual, tuple(port for port in plan.outputs if port not in usual)

    def instantiate(
        self, values: Values, specs: list[StreamSpec | None], wanted: Sequence[str], wired: Sequence[str] = ()
    ) -> Any:
        """The engine calls this to prepare a run of the nodes inside."""
        return running().CompositeInstance(self, values, specs, wanted, wired)


class Plan:
    """What one call of ``wire`` describes."""

    def __init__(self, composite: Composite, connected: Mapping[str, StreamSpec | None]) -> None:
        self.inputs = {port: input_for(port, connected[port]) for port in input_ports(composite) if port in connected}
        made = composite.wire(**{port: self.inputs.get(port) for port in input_ports(composite)})
        if made is None or (isinstance(made, (tuple, list)) and not made):
            raise ParameterError("wire must return its chains, as in return audio >> pn.PitchTracker()")
        rows = [as_chain(chain).ports for chain in (made if isinstance(made, (tuple, list)) else [made])]
        last = rows[-1][-1]
        self.wiring = whole = Wiring([*([Port(node)] for node in self.inputs.values()), *rows])
        whole.check_inputs()
        self._refuse_strangers(whole, last.node)
        self.outputs: dict[str, tuple[Node, str]]
        if isinstance(last.node, SinkNode):
            self.outputs = {each.input: (each.sender, each.output) for each in whole.feeding(last.node)}
            self.usual = tuple(self.outputs)
        else:
            self.outputs = whole.end_of(last, last.picked_outputs() or output_ports(last.node))
            self.usual = tuple(whole.end_of(last, last.sent()))

    def _refuse_strangers(self, wiring: Wiring, last: Node) -> None:
        for node in wiring.nodes:
            is_outlet = node is last and isinstance(node, SinkNode) and node.keeps_result
            is_foreign_input = isinstance(node, Input) and node not in self.inputs.values()
            if is_foreign_input or (isinstance(node, (SourceNode, SinkNode)) and not is_outlet):
                raise ParameterError(
                    f"{node.name} cannot be inside a composite: values come in through the arguments of wire, "
                    "and leave through the end of its last chain"
                )

    def matches(self, other: "Plan") -> bool:
        """Whether the same nodes are wired in the same way, whatever their parameters."""
        pairs = zip(self.wiring.nodes, other.wiring.nodes, strict=True)
        return self._outline() == other._outline() and all(
            isinstance(ours, Input) or _same_attributes(ours, theirs) for ours, theirs in pairs
        )

    def _outline(self) -> tuple[Any, ...]:
        """The classes of the nodes, and the connections between their places."""
        place = {node: index for index, node in enumerate(self.wiring.nodes)}
        return (
            [type(node) for node in place],
            [(place[each.sender], each.output, place[each.receiver], each.input) for each in self.wiring.connections],
            [(place.get(node), port) for node, port in self.outputs.values()],
        )

    def idle_nodes(self) -> list[Node]:
        """Those that serve no output."""
        used = self.needed_for(list(self.outputs))
        return [node for node in self.wiring.nodes if node not in used and not isinstance(node, SinkNode)]

    def needed_for(self, wanted: Sequence[str]) -> set[Node]:
        """The inputs, and the nodes that lead to these outputs."""
        if missing := set(wanted) - set(self.outputs):
            raise ParameterError(f"with the inputs {list(self.inputs)} it has no output {missing.pop()!r}")
        needed = {self.outputs[port][0] for port in wanted} | set(self.inputs.values())
        return reached(needed, [(each.receiver, each.sender) for each in self.wiring.connections])


def input_for(port: str, spec: StreamSpec | None) -> Input:
    node = Input(name=port)
    node.spec = spec
    node.outputs = (port,)  # so that an f0 finds the input of that name
    return node


def _same_attributes(old: Node, new: Node) -> bool:
    """Whether two nodes are alike in what they hold beside their parameters. In doubt they are not."""
    ours, theirs = own_attributes(old), own_attributes(new)
    plain = (str, int, float, tuple, type(None))
    return ours.keys() == theirs.keys() and all(
        item is theirs[name] or (isinstance(item, plain) and repr(item) == repr(theirs[name]))
        for name, item in ours.items()
    )
