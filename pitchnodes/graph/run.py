"""One pass of audio through wired nodes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .base import ACTIVE_RUNS, CHANGE_LOCK, Node
from .block import Block
from .instance import Instance
from .sink import Collector, Sink
from .spec import StreamSpec
from .wiring import Connection, input_ports, output_ports
from .worker import Feed, Inlet, Worker


class Run:
    """Prepares every node, then moves blocks from the inlets to the sinks.

    ``entries`` describes the audio for each node that is fed from outside. ``tail`` names ports that the
    caller reads itself.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        connections: Sequence[Connection],
        entries: Mapping[Node, StreamSpec],
        tail: Iterable[tuple[Node, str]] = (),
    ) -> None:
        self.inlets = {node: Inlet(spec) for node, spec in entries.items()}
        self.workers: dict[Node, Worker] = {}
        self.collectors: dict[Sink, Collector] = {}
        read = {(connection.sender, connection.output) for connection in connections} | set(tail)
        for node in nodes:
            feeds: dict[str, Feed] = {
                c.input: (self.workers[c.sender], c.output) for c in connections if c.receiver is node
            }
            if isinstance(node, Sink):
                self.collectors[node] = Collector(feeds)
                continue
            ordered = [feeds.get(port) for port in input_ports(node)]
            if node in self.inlets:
                ordered[:1] = [(self.inlets[node], "audio")]
            wanted = [port for port in output_ports(node) if (node, port) in read]
            self.workers[node] = Worker(node, ordered, wanted or node.outputs[:1])

    def open(self) -> None:
        """Empty the sinks, and from now on refuse parameter values that this run could not work with."""
        for sink, collector in self.collectors.items():
            sink._segments = []
            sink._begin(collector.empty())
        with CHANGE_LOCK:
            ACTIVE_RUNS.add(self)

    def close(self) -> None:
        with CHANGE_LOCK:
            ACTIVE_RUNS.discard(self)

    def try_change(self, changed: Node, values: dict[str, Any]) -> None:
        """Raise what would be raised if ``changed`` had these values. Touches nothing that is running."""
        if changed not in self.workers:
            return
        specs: dict[int, dict[str, StreamSpec]] = {id(inlet): inlet.specs for inlet in self.inlets.values()}
        for node, worker in self.workers.items():
            instance, new = worker.instance, values if node is changed else node._values
            inputs = [feed and specs[id(feed[0])][feed[1]] for feed in worker.feeds]
            if node is changed or inputs != instance.input_specs or instance.needs_restart(new):
                instance = worker.spare = Instance(node, new, inputs, worker.wanted)
            specs[id(worker)] = instance.specs

    def refresh(self) -> bool:
        """Take over changed parameters. Says whether there were any."""
        for node, worker in self.workers.items():
            if node._values is not worker.instance.values and not worker.ended:
                break
        else:
            return False
        with CHANGE_LOCK:  # only a set of values that stood together was tried together
            values = [node._values for node in self.workers]
        for worker, new in zip(self.workers.values(), values, strict=True):
            worker.refresh(new)
        for sink, collector in self.collectors.items():
            if (rest := collector.refresh()) is not None:
                _deliver(sink, rest)
                sink._begin(collector.empty())
        return True

    def step(self, entry: Node, audio: np.ndarray | None) -> None:
        """Send one block into ``entry`` and on through the graph. None ends that input."""
        inlet = self.inlets[entry]
        if audio is None:
            inlet.ended = True
        else:
            inlet.output = {"audio": audio}
            inlet.positions["audio"] += audio.shape[-1]
        for worker in self.workers.values():
            worker.step()
        inlet.output = {}
        for sink, collector in self.collectors.items():
            _deliver(sink, collector.collect())


def _deliver(sink: Sink, block: Block) -> None:
    if any(array.shape[-1] for array in block._arrays.values()):
        sink._receive(block)
