"""One pass of audio through wired nodes."""

import contextlib
import functools
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..errors import GraphWarning, ParameterError
from .block import Block
from .collector import Collector
from .doubts import examine
from .instance import instantiate
from .links import Entry, Link, Sender
from .parameters import Values, named, same_value
from .processor import Placeholder, Processor, followers_of, has_many_inputs, input_ports, output_ports, values_of
from .routes import Wiring
from .spec import StreamSpec
from .terminal import Terminal, Writer, can_change
from .worker import Worker


class Run:
    """Prepares every node, then moves blocks from the entries to the sinks.

    ``fed`` describes what each node gets from outside. ``tail`` names the ports that the caller reads itself.
    Preparing has no side effects. `follow` lets the nodes' changes of parameter reach the run, and `open` begins
    to write to the sinks.
    """

    def __init__(
        self,
        wiring: Wiring,
        fed: Mapping[Processor, StreamSpec],
        tail: Mapping[str, tuple[Processor, str]] | None = None,
    ) -> None:
        self.entries: dict[Processor, Entry] = {}
        self.workers: dict[Processor, Worker] = {}
        self.collectors: dict[Terminal, Collector] = {}
        self.change_lock = threading.RLock()
        self.closed = False
        self.busy = False  # its owner is at work on it, even between two steps
        self.resting = False  # a newer run of one of its nodes has begun since its last step
        self.listeners: Mapping[Any, Sequence[Callable[[Block], Any]]] = {}
        self._wiring = wiring
        self._approved = self._applied = {node: values_of(node) for node in wiring.nodes}
        self._refusal: Exception | None = None
        self._writers: dict[Terminal, Writer] = {}
        self._has_stepped = False
        self._read = {(connection.sender, connection.output) for connection in wiring.connections}
        self._read.update((tail or {}).values())
        for node in wiring.nodes:
            self._prepare(node, fed.get(node))
        self.tail = Collector({name: self._link(*port) for name, port in tail.items()}) if tail else None

    def sender(self, node: Processor) -> Sender:
        return self.entries[node] if isinstance(node, Placeholder) else self.workers[node]

    def _link(self, node: Processor, port: str) -> Link:
        return Link(self.sender(node), port)

    def _prepare(self, node: Processor, fed: StreamSpec | None) -> None:
        if fed is not None:
            self.entries[node] = Entry(fed, node.outputs[0] if isinstance(node, Placeholder) else "audio")
        if isinstance(node, Placeholder):
            return
        feeding = {each: self._link(each.sender, each.output) for each in self._wiring.feeding(node)}
        by_port = {connection.input: link for connection, link in feeding.items()}
        links: list[Link | None] = [Link(self.entries[node], "audio")] if fed else []
        if has_many_inputs(node):
            links += feeding.values()
        else:
            links += [by_port.get(port) for port in input_ports(node)[len(links) :]]
        first = links[0] if links else None
        for connection, link in feeding.items():
            examine(self._wiring, connection, link.spec, None if first is None or first is link else first.spec)
        if isinstance(node, Terminal):
            self.collectors[node] = Collector(by_port)
            _check(node, self.collectors[node].specs)
        else:
            read = [port for port in output_ports(node) if (node, port) in self._read]
            self.workers[node] = Worker(node, self._approved[node], links, read or node.outputs[:1], watched=read)

    def follow(self) -> None:
        """From now on, take over changes of parameter, and refuse those that this run could not work with."""
        for node in self._wiring.nodes:
            followers_of(node).add(node, self, functools.partial(values_of, node))

    def open(self) -> None:
        """Begin to write. Results are emptied last, so a file or device that fails to open costs none."""
        try:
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

    def uses(self, node: Processor) -> bool:
        return node in self._approved

    def set_aside(self) -> None:
        self.resting = self._has_stepped and not self.busy

    def leave_behind(self, refusal: Exception) -> None:
        self._refusal = refusal

    def approve(self, node: Processor, values: Values) -> None:
        if values is not self._approved[node]:
            self._approved = self._approved | {node: values}

    def try_values(self, changed: Processor, values: Values) -> None:
        """Raise what would be raised if ``changed`` had these values. Touches nothing that is running."""
        if isinstance(changed, Terminal):
            self._try_sink_values(changed, values)
        proposed = self._approved | {changed: values}
        specs: dict[int, dict[str, StreamSpec]] = {id(entry): entry.specs for entry in self.entries.values()}
        for node, worker in self.workers.items():
            instance = worker.instance
            inputs = [link and specs[id(link.sender)][link.port] for link in worker.links]
            if proposed[node] is not instance.values or inputs != instance.input_specs:
                spare = worker.spare
                if spare is None or spare.values is not proposed[node] or spare.input_specs != inputs:
                    spare = worker.spare = instantiate(node, proposed[node], inputs, worker.wanted)
                instance = spare
            specs[id(worker)] = instance.specs
        for sink, collector in self.collectors.items():
            carried = {name: specs[id(link.sender)][link.port] for name, link in collector.links.items()}
            _check(sink, carried)
            if (writer := self._writers.get(sink)) and not can_change(writer, collector.specs, carried):
                raise ParameterError(f"{sink.name}: the rate and the axes of what reaches it cannot change in a run")

    def _try_sink_values(self, sink: Terminal, values: Values) -> None:
        for name, parameter in sink.parameters.items() if sink in self._writers else ():
            if not parameter.live and not same_value(values[name], self._approved[sink][name]):
                raise ParameterError(f"{sink.name}: {name} cannot change during a run")

    def refresh(self) -> None:
        """Take over the parameters that have changed."""
        if self._refusal is not None:
            refusal, self._refusal = self._refusal, None
            warnings.warn(f"this stream keeps its earlier settings, because {refusal}", GraphWarning, stacklevel=4)
        approved = self._approved  # only a set of values that stood together was tried together
        if approved is self._applied:
            return
        self._applied = approved
        for node, worker in self.workers.items():
            worker.refresh(approved[node])
        if self.tail:
            self.tail.refresh()
        for sink, collector in self.collectors.items():
            if (rest := collector.refresh()) is not None and sink in self._writers:
                self._deliver(sink, rest)
                self._writers[sink].change(collector.specs)

    def advance(self) -> None:
        for worker in self.workers.values():
            worker.step()

    def step(self) -> dict[Terminal | None, Block]:
        """Send what was put into the entries through the graph. Returns what reached each sink, and the tail (None)."""
        self._has_stepped, self.resting = True, False
        self.advance()
        blocks: dict[Terminal | None, Block] = {None: self.tail.collect()} if self.tail else {}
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
            if not listeners or isinstance(node, Terminal) or not self.uses(node):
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

    def _is_read(self, node: Processor) -> bool:
        return any((node, port) in self._read for port in output_ports(node))

    def _deliver(self, sink: Terminal, block: Block) -> None:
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


def _check(sink: Terminal, specs: dict[str, StreamSpec]) -> None:
    try:
        sink.check(specs)
    except ParameterError as error:
        raise named(error, sink.name) from None
