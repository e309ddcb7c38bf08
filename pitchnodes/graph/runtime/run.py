"""One pass of audio through wired nodes."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...errors import GraphWarning, ParameterError
from ..base import Node, values_of
from ..block import Block
from ..observers import Observer
from ..parameters import Values, named, same_value
from ..ports import Connection, has_many_inputs, input_ports, is_parameter, output_ports, why_never_wired
from ..sink import SinkNode, Writer
from ..source import Input
from ..spec import ControlSpec, StreamSpec
from ..wiring import Wiring
from .checks import check_connection
from .collector import Collector
from .controls import Control
from .feedback import Feedback, Loop, carried_by, find_specs
from .instance import Instance
from .lags import Lags, follow
from .links import Entry, Link, Sender
from .worker import Worker

Tail = Mapping[str, tuple[Node, str]]


class Run(Observer):
    """Prepares every node, then moves blocks from the entries to the sinks.

    ``fed`` describes what each node gets from outside. ``tail`` names the ports that the caller reads itself.
    Preparing has no side effects; `open` begins to write to the sinks.
    """

    def __init__(self, wiring: Wiring, fed: Mapping[Node, StreamSpec], tail: Tail | None = None) -> None:
        super().__init__(wiring.nodes)
        self.entries: dict[Node, Entry] = {}
        self.workers: dict[Node, Worker] = {}
        self.collectors: dict[SinkNode, Collector] = {}
        self.busy = False  # its owner is at work on it, even between two steps
        self.is_writing = False
        self.listeners: Mapping[Any, Sequence[Callable[[Block], Any]]] = {}
        self._wiring = wiring
        self._accepted = self.applied = {node: values_of(node) for node in wiring.nodes}
        self._refusal: Exception | None = None
        self._writers: dict[SinkNode, Writer] = {}
        self._has_stepped = False
        self._read = {(connection.sender, connection.output) for connection in wiring.connections}
        self._read.update((tail or {}).values())
        self._stages: list[Worker | Loop] = []
        self._feedbacks: dict[Node, Feedback] = {}
        for node, spec in fed.items():
            self.entries[node] = Entry(spec, node.outputs[0] if isinstance(node, Input) else "audio")
        for node in wiring.nodes:
            if node not in wiring.cycles:
                self._add(self._prepare(node))
            elif node not in self.workers:
                self._add_cycle(wiring.cycles[node])
        self.tail = (
            Collector({name: Link(self.sender(node), port) for name, (node, port) in tail.items()}) if tail else None
        )

    def sender(self, node: Node) -> Sender:
        return self.entries[node] if isinstance(node, Input) else self.workers[node]

    def _link(self, connection: Connection) -> Link:
        sender, output, receiver, _ = connection
        if (sender, receiver) in self._wiring.returning:
            return self._feedbacks[sender].link
        return Link(self.sender(sender), output)

    def _prepare(self, node: Node, *, is_trial: bool = False) -> list[Worker]:
        """The node's worker, after one for each wired parameter. An input and a sink have none."""
        if isinstance(node, Input):
            return []
        feeding = {each: self._link(each) for each in self._wiring.feeding(node)}
        wired = {each.input: feeding.pop(each) for each in list(feeding) if is_parameter(node, each.input)}
        by_port = {connection.input: link for connection, link in feeding.items()}
        links: list[Link | None] = [Link(self.entries[node], "audio")] if node in self.entries else []
        if has_many_inputs(node):
            links += feeding.values()
        else:
            links += [by_port.get(port) for port in input_ports(node)[len(links) :]]
        first = links[0] if links else None
        for connection, link in () if is_trial else feeding.items():
            grid = None if first is None or first is link else first.spec
            check_connection(self._wiring, connection, link.spec, grid)
        if isinstance(node, SinkNode):
            self.collectors[node] = Collector(by_port)
            _check(node, self.collectors[node].specs)
            return []
        controls = [_control_for(node, name, link) for name, link in wired.items()]
        links += [Link(control, "control") for control in controls]
        read = [port for port in output_ports(node) if (node, port) in self._read]
        self.workers[node] = Worker(node, self._accepted[node], links, read, list(wired))
        return [*controls, self.workers[node]]

    def _add(self, workers: list[Worker], loop: Loop | None = None) -> None:
        for worker in workers:
            self.workers.pop(worker.node, None)  # so that they stand in order
            self.workers[worker.node] = worker
            if isinstance(worker.node, Control):
                self._accepted[worker.node] = worker.instance.values
                self._read.add((worker.node, "control"))
        self._stages += [loop] if loop else workers

    def _add_cycle(self, nodes: tuple[Node, ...]) -> None:
        clock = self._clock_of(nodes)
        delays = list(dict.fromkeys(delay for delay, _ in self._wiring.returning if delay in nodes))

        def prepare(specs: Sequence[StreamSpec], *, is_trial: bool) -> list[Worker]:
            for delay, spec in zip(delays, specs, strict=True):
                self._feedbacks[delay] = Feedback(delay, self._accepted[delay], spec, clock)
            return [worker for node in nodes for worker in self._prepare(node, is_trial=is_trial)]

        def go_round(specs: Sequence[StreamSpec]) -> list[StreamSpec]:
            prepare(specs, is_trial=True)
            return [carried_by(self.workers[delay], self._feedbacks[delay]) for delay in delays]

        workers = prepare(find_specs(delays, clock.spec, go_round), is_trial=False)
        for delay in delays:
            self._feedbacks[delay].source = self.workers[delay].links[0]  # type: ignore[assignment]
        self._add(workers, Loop(workers, [self._feedbacks[delay] for delay in delays]))

    def _clock_of(self, cycle: tuple[Node, ...]) -> Link:
        """The stream that gives a cycle its length: one that enters it, if possible at a node's first input."""
        for node in cycle:
            if node in self.entries:
                return Link(self.entries[node], "audio")
        entering = [each for node in cycle for each in self._wiring.feeding(node) if each.sender not in cycle]
        if not entering:
            names = ", ".join(node.name for node in cycle)
            raise ParameterError(f"nothing enters the cycle of {names}; lead a sound into it, as through a Mix")
        return self._link(
            min(entering, key=lambda c: (is_parameter(c.receiver, c.input), c.input != c.receiver.inputs[0]))
        )

    def lags(self, given: Lags | None = None) -> Lags:
        """How far each port can be behind, if the entries are as far behind as ``given``, or else not at all."""
        lags = given or {Link(entry, entry.port): 0.0 for entry in self.entries.values()}
        for stage in self._stages:
            if isinstance(stage, Loop):
                stage.follow(lags)
            else:
                follow([stage], lags, {})
        return lags

    def wired_values(self, node: Node) -> dict[str, Any]:
        """The newest value of each of the node's wired parameters; until one has come, the node's own."""
        controls = [each for each in self.workers if isinstance(each, Control) and each.receiver is node]
        values = {control.parameter.name: control.value for control in controls}
        return {name: self._accepted[node][name] if value is None else value for name, value in values.items()}

    def why_not_wired(self, node: Node, name: str) -> str | None:
        if reason := why_never_wired(node, name):
            return f"{node.name}: {reason}"
        worker = self.workers[node]
        if name in worker.wired:
            return None
        specs = worker.input_specs()
        control = ControlSpec(next(filter(None, specs)).rate, dtype=float)
        try:
            worker.instantiate(self._accepted[node], [*specs, control], wired=[*worker.wired, name])
        except ParameterError as error:
            return str(error)
        return None

    def open(self) -> None:
        """Begin to write. Results are emptied last, so a file or device that fails to open costs none."""
        if self.is_writing:
            return
        self.is_writing = True
        try:
            self.refresh()
            for sink in sorted(self.collectors, key=lambda sink: sink.keeps_result):
                self._writers[sink] = sink.open(self.collectors[sink].specs)
        except BaseException:
            self.close()
            raise

    def pause(self) -> None:
        for writer in self._writers.values():
            writer.pause()

    def close(self, *, complete: bool = False) -> None:
        self.closed = True
        writers, self._writers = self._writers, {}
        with contextlib.ExitStack() as closing:  # each is closed, even if another fails
            for writer in writers.values():
                closing.callback(writer.close, complete)

    def note_newer_run(self) -> None:
        self.is_idle = self._has_stepped and not self.busy

    def keep_old_values(self, refusal: Exception) -> None:
        self._refusal = refusal

    def accept(self, node: Node, values: Values) -> None:
        if values is not self._accepted[node]:
            self._accepted = self._accepted | {node: values}

    def try_values(self, changed: Node, values: Values) -> None:
        if isinstance(changed, SinkNode):
            self._try_sink_values(changed, values)
        proposed = self._accepted | {changed: values}
        specs = {id(sender): sender.specs for sender in [*self.entries.values(), *self._feedbacks.values()]}  # type: ignore[attr-defined]
        instances: dict[Worker, Instance] = {}
        for node, worker in self.workers.items():
            instance = worker.instance
            inputs = [link and specs[id(link.sender)][link.port] for link in worker.links]
            if proposed[node] is not instance.values or inputs != instance.input_specs:
                instance = worker.prepared(proposed[node], inputs) or worker.instantiate(proposed[node], inputs)
                worker.candidate = instance
            specs[id(worker)], instances[worker] = instance.specs, instance
        for stage in self._stages:
            if isinstance(stage, Loop):
                stage.check(instances, proposed)
        for sink, collector in self.collectors.items():
            carried = {name: specs[id(link.sender)][link.port] for name, link in collector.links.items()}
            _check(sink, carried)
            is_fixed = sink in self._writers and type(self._writers[sink]).change is Writer.change
            if is_fixed and carried != collector.specs:
                raise ParameterError(f"{sink.name}: the rate and the axes of what reaches it cannot change in a run")

    def _try_sink_values(self, sink: SinkNode, values: Values) -> None:
        for name, parameter in sink.parameters.items() if sink in self._writers else ():
            if not parameter.live and not same_value(values[name], self._accepted[sink][name]):
                raise ParameterError(f"{sink.name}: {name} cannot change during a run")

    def refresh(self) -> None:
        """Take over the parameters that have changed."""
        if self._refusal is not None:
            refusal, self._refusal = self._refusal, None
            warnings.warn(f"this stream keeps its earlier settings, because {refusal}", GraphWarning, stacklevel=4)
        accepted = self._accepted  # only a set of values that stood together was tried together
        if accepted is self.applied:
            return
        self.applied = accepted
        for stage in self._stages:
            if isinstance(stage, Loop):
                stage.refresh(accepted)
            else:
                stage.refresh(accepted[stage.node])
        if self.tail:
            self.tail.refresh()
        for sink, collector in self.collectors.items():
            if (rest := collector.refresh()) is not None and sink in self._writers:
                self._deliver(sink, rest)
                self._writers[sink].change(collector.specs)

    def advance(self) -> None:
        for stage in self._stages:
            stage.step()

    def step(self) -> dict[SinkNode | None, Block]:
        """Send what was put into the entries through the graph. Returns what reached each sink, and the tail (None)."""
        self._has_stepped, self.is_idle = True, False
        self.advance()
        blocks: dict[SinkNode | None, Block] = {None: self.tail.collect()} if self.tail else {}
        for sink, collector in self.collectors.items():
            blocks[sink] = collector.collect()
        if self.listeners:
            self._tell_listeners()
        for entry in self.entries.values():
            entry.output = {}
        for sink in self.collectors:
            self._deliver(sink, blocks[sink])
        return blocks

    def _tell_listeners(self) -> None:
        for node, listeners in list(self.listeners.items()):
            if not listeners or isinstance(node, SinkNode) or node not in self.nodes:
                continue
            sender = self.sender(node)
            arrays = {port: sender.output.get(port, spec.empty()) for port, spec in sender.specs.items()}
            if any(array.shape[-1] for array in arrays.values()):
                counts = {port: 0 if sender.specs[port].fields else arrays[port].shape[-1] for port in arrays}
                block = Block(arrays, sender.specs, {port: sender.positions[port] - counts[port] for port in arrays})
                for listener in list(listeners):
                    listener(block)

    @property
    def exhausted(self) -> bool:
        """Whether nothing more can come out, though some input may go on."""
        ends = [worker for node, worker in self.workers.items() if not self._is_read(node)]
        stages: list[Worker | Collector] = [*ends, *self.collectors.values(), *filter(None, [self.tail])]
        return all(stage.ended for stage in stages)

    def _is_read(self, node: Node) -> bool:
        return any((node, port) in self._read for port in output_ports(node))

    def _deliver(self, sink: SinkNode, block: Block) -> None:
        for array in block.values():
            if array.shape[-1]:
                break
        else:
            return
        try:
            self._writers[sink].write(block)
        except Exception as error:
            port = next(iter(block))
            seconds = float(block.starts[port] / block.specs[port].rate)
            error.add_note(f"in node {sink.name}, at {seconds:.3f} s of the stream")
            raise


def _control_for(node: Node, parameter: str, link: Link) -> Worker:
    control = Control(node, parameter)
    return Worker(control, values_of(control), [link], control.outputs, check_rates=False)


def _check(sink: SinkNode, specs: dict[str, StreamSpec]) -> None:
    try:
        sink.check(specs)
    except ParameterError as error:
        raise named(error, sink.name) from None
