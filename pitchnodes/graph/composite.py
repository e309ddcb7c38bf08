"""A graph as a node."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

from ..errors import ParameterError
from .base import Node
from .instance import Assembly, InputSpecs, Instance
from .links import Arrays
from .parameters import Values, named, same_values
from .playback import Supplier
from .processor import Placeholder, Processor, input_ports, output_ports, own_attributes, values_of, working_copy
from .routes import Port, Route, Wiring, as_route
from .run import Run
from .source import Input
from .spec import StreamSpec
from .terminal import Terminal


class Composite(Node, Assembly):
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
        twin = super()._changed(changes)
        if self._has_ports and twin._derived_ports() != (self.outputs, self.optional_outputs):
            raise ParameterError(f"{self.name}: its ports must not depend on {', '.join(changes)}")
        return twin

    def _derived_ports(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The usual and the optional outputs. Wiring also lets the nodes inside refuse their values."""
        try:
            plan = _Plan(self, dict.fromkeys(input_ports(self)))
        except ParameterError as error:
            raise named(error, self.name) from None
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

    def instantiate(self, values: Values, specs: InputSpecs, wanted: Sequence[str]) -> Instance:
        return _CompositeInstance(self, values, specs, wanted)


class _Plan:
    """What one call of ``wire`` describes."""

    def __init__(self, composite: Composite, connected: Mapping[str, StreamSpec | None]) -> None:
        self.inputs = {port: _input_for(port, connected[port]) for port in input_ports(composite) if port in connected}
        made = composite.wire(**{port: self.inputs.get(port) for port in input_ports(composite)})
        if made is None or (isinstance(made, (tuple, list)) and not made):
            raise ParameterError("wire must return its chains, as in return audio >> pn.PitchTracker()")
        routes = [as_route(chain) for chain in (made if isinstance(made, (tuple, list)) else [made])]
        last = routes[-1].ports[-1]
        self.wiring = whole = Wiring([*(Route((Port(node),)) for node in self.inputs.values()), *routes])
        whole.check_inputs()
        self._refuse_strangers(whole, last.node)
        self.outputs: dict[str, tuple[Processor, str]]
        if isinstance(last.node, Terminal):
            self.outputs = {each.input: (each.sender, each.output) for each in whole.feeding(last.node)}
            self.usual = tuple(self.outputs)
        else:
            self.outputs = whole.end_of(last, last.picked_outputs() or output_ports(last.node))
            self.usual = tuple(whole.end_of(last, last.sent()))

    def _refuse_strangers(self, wiring: Wiring, last: Processor) -> None:
        for node in wiring.nodes:
            is_outlet = node is last and isinstance(node, Terminal) and node.keeps_result
            is_foreign_input = isinstance(node, Placeholder) and node not in self.inputs.values()
            if is_foreign_input or (isinstance(node, (Supplier, Terminal)) and not is_outlet):
                raise ParameterError(
                    f"{node.name} cannot be inside a composite: values come in through the arguments of wire, "
                    "and leave through the end of its last chain"
                )

    def idle_nodes(self) -> list[Processor]:
        """Those that serve no output."""
        used = self.needed_for(list(self.outputs))
        return [node for node in self.wiring.nodes if node not in used and not isinstance(node, Terminal)]

    def needed_for(self, wanted: Sequence[str]) -> set[Processor]:
        """The inputs, and the nodes that lead to these outputs."""
        if missing := set(wanted) - set(self.outputs):
            raise ParameterError(f"with the inputs {list(self.inputs)} it has no output {missing.pop()!r}")
        needed = {self.outputs[port][0] for port in wanted} | set(self.inputs.values())
        for node in reversed(self.wiring.nodes):
            if node in needed:
                needed.update(connection.sender for connection in self.wiring.feeding(node))
        return needed


def _input_for(port: str, spec: StreamSpec | None) -> Input:
    node = Input(name=port)
    node.spec = spec
    node.outputs = (port,)  # so that an f0 finds the input of that name
    return node


class _CompositeInstance(Instance):
    """A run of the nodes inside."""

    def __init__(self, composite: Composite, values: Values, specs: InputSpecs, wanted: Sequence[str]) -> None:
        self.values, self.input_specs = values, specs
        self.may_restart = bool(values)
        self._composite, self._wanted = composite, wanted
        given = {port: spec for port, spec in zip(input_ports(composite), specs, strict=True) if spec}
        plan = _Plan(working_copy(composite, values, wanted), given)
        self.wiring = plan.wiring
        self.wiring.keep_only(plan.needed_for(wanted))
        self.tail = {port: plan.outputs[port] for port in wanted}
        self.run = Run(self.wiring, {plan.inputs[port]: spec for port, spec in given.items()}, self.tail)
        assert self.run.tail is not None
        self._collector = self.run.tail
        ports = input_ports(composite)
        self._entries = [(ports.index(port), self.run.entries[plan.inputs[port]]) for port in given]
        self.specs = self._collector.specs

    @property
    def lookahead(self) -> float:
        return self._collector.lookahead

    def take_over(self, values: Values, fresh: Instance | None) -> bool:
        """If the same nodes are wired in the same way, each gets its new values as if they were set by hand."""
        fresh = fresh or _CompositeInstance(self._composite, values, self.input_specs, self._wanted)
        assert isinstance(fresh, _CompositeInstance)
        if fresh.specs != self.specs or fresh.outline() != self.outline():
            return False
        pairs = list(zip(self.wiring.nodes, fresh.wiring.nodes, strict=True))
        if not all(_same_attributes(old, new) for old, new in pairs if not isinstance(old, Placeholder)):
            return False
        for old, new in pairs:
            worker = self.run.workers.get(old)
            if worker is not None and not same_values(worker.instance.values, values_of(new)):
                worker.spare = fresh.run.workers[new].instance
                self.run.approve(old, values_of(new))
        self.run.refresh()
        self.values = values
        return True

    def outline(self) -> tuple[Any, ...]:
        """The classes of the nodes, and the connections between their places."""
        place = {node: index for index, node in enumerate(self.wiring.nodes)}
        return (
            [type(node) for node in place],
            [(place[each.sender], each.output, place[each.receiver], each.input) for each in self.wiring.connections],
            [(place[node], port) for node, port in self.tail.values()],
        )

    def process(self, arrays: list[Any]) -> Arrays:
        for index, entry in self._entries:
            entry.output = {}
            entry.put(arrays[index])
        self.run.advance()
        if len(arrays) > 1:
            self.finished = self._collector.ended
        return self._collector.collect_arrays()

    def flush(self) -> Arrays:
        return self.process([None] * len(self.input_specs))


def _same_attributes(old: Processor, new: Processor) -> bool:
    """Whether two nodes are alike in what they hold beside their parameters. In doubt they are not."""
    ours, theirs = own_attributes(old), own_attributes(new)
    plain = (str, int, float, tuple, type(None))
    return ours.keys() == theirs.keys() and all(
        item is theirs[name] or (isinstance(item, plain) and repr(item) == repr(theirs[name]))
        for name, item in ours.items()
    )
