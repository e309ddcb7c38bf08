"""One node's place in a run: its inputs, its position, and restarts that leave no gap."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .align import Backlog, hold_on_first
from .base import Node
from .instance import Arrays, Instance
from .spec import StreamSpec

# How much input a restarted node hears again, so that its filters and loops have settled.
WARM_UP_SECONDS = 0.5


class Sender(Protocol):
    """What a worker shows to those after it."""

    specs: dict[str, StreamSpec]
    positions: dict[str, int]
    output: Arrays
    ended: bool

    @property
    def lookahead(self) -> float: ...


Feed = tuple[Sender, str]


class Inlet:
    """Where audio enters a run."""

    lookahead = 0.0

    def __init__(self, spec: StreamSpec) -> None:
        self.specs, self.positions, self.ended = {"audio": spec}, {"audio": 0}, False
        self.output: Arrays = {}


class Worker:
    """Runs one node. After `step`, ``output`` holds the new values and ``positions`` where they end."""

    def __init__(self, node: Node, feeds: Sequence[Feed | None], wanted: Sequence[str]) -> None:
        self.node, self.feeds, self.wanted = node, feeds, wanted
        self._connected = [feed for feed in feeds if feed]
        self.instance = Instance(node, node._values, self._input_specs(), wanted)
        self.spare: Instance | None = None  # prepared when a change was tried, so a restart need not design again
        self.specs = self.instance.specs
        self.positions = dict.fromkeys(wanted, 0)
        self.output: Arrays = {}
        self.ended = False
        self._backlogs = [Backlog(sender.specs[port], 0) for sender, port in self._connected]
        self._received = 0
        self._history: deque[list[np.ndarray]] = deque()
        self._history_start = 0
        self._to_replay: list[np.ndarray] | None = None
        self._to_skip: dict[str, int] = {}
        self._note_rates()

    @property
    def lookahead(self) -> float:
        """Seconds from the source to here, along the slowest path."""
        return self.instance.lookahead + max(sender.lookahead for sender, _ in self._connected)

    def _input_specs(self) -> list[StreamSpec | None]:
        return [feed and feed[0].specs[feed[1]] for feed in self.feeds]

    def _note_rates(self) -> None:
        rate = self._backlogs[0].spec.rate
        self._samples_per_value = {port: float(rate / spec.rate) for port, spec in self.specs.items()}
        self._warm_up = WARM_UP_SECONDS * float(rate) if self.instance.shaping else None

    def step(self) -> None:
        if self.ended:
            self.output = {}
            return
        try:
            self.output = self._advance()
        except Exception as error:
            error.add_note(f"in node {self.node.name}, at {float(self._received / self._backlogs[0].spec.rate):.3f} s")
            raise
        for port, array in self.output.items():
            self.positions[port] += array.shape[-1]

    def _advance(self) -> Arrays:
        pieces = []
        if self._to_replay is not None:
            pieces.append(self._process(self._to_replay))
            self._to_replay = None
        arrays = self._gather()
        if arrays is not None:
            self._received += arrays[0].shape[-1]
            self._remember(arrays)
            pieces.append(self._process(arrays))
        if self._input_has_ended():
            self.ended = True
            if self._received:
                pieces.append(self.instance.flush())
        if len(pieces) == 1 and not self._to_skip:
            return pieces[0]
        output = {port: np.concatenate([p[port] for p in pieces], axis=-1) for port in self.specs if pieces}
        for port, count in list(self._to_skip.items()) if pieces else ():
            self._to_skip[port] -= min(count, output[port].shape[-1])
            output[port] = output[port][..., count:]
        self._to_skip = {port: count for port, count in self._to_skip.items() if count}
        return output

    def _gather(self) -> list[np.ndarray] | None:
        if len(self._connected) == 1:
            sender, port = self._connected[0]
            array = sender.output.get(port)
            return [array] if array is not None and array.shape[-1] else None
        for backlog, (sender, port) in zip(self._backlogs, self._connected, strict=True):
            backlog.append(sender.output.get(port))
            backlog.ended = sender.ended
        return hold_on_first(self._backlogs)

    def _input_has_ended(self) -> bool:
        return self._connected[0][0].ended and self._backlogs[0].start == self._backlogs[0].end

    def _process(self, arrays: list[np.ndarray]) -> Arrays:
        if len(arrays) == len(self.feeds):
            return self.instance.process(arrays)
        remaining = iter(arrays)
        return self.instance.process([next(remaining) if feed else None for feed in self.feeds])

    def _remember(self, arrays: list[np.ndarray]) -> None:
        """Keep the input from a little before the oldest value that has not been handed out."""
        if self._warm_up is None:
            self._history_start = self._received
            return
        self._history.append(arrays)
        due = [self.positions[port] * samples for port, samples in self._samples_per_value.items()]
        self._forget_before(min(due, default=self._received) - self._warm_up)

    def _forget_before(self, keep_from: float) -> None:
        while self._history and self._history_start + self._history[0][0].shape[-1] <= keep_from:
            self._history_start += self._history.popleft()[0].shape[-1]

    def refresh(self, values: dict[str, Any]) -> None:
        """Take over new parameter values, and any change in what the inputs carry."""
        if self.ended:
            return
        specs = self._input_specs()
        spare, self.spare = self.spare, None
        if specs != self.instance.input_specs or self.instance.needs_restart(values):
            fits = spare is not None and spare.values is values and spare.input_specs == specs
            self._restart(spare if spare and fits else Instance(self.node, values, specs, self.wanted))
        elif values is not self.instance.values:
            self.instance.update(values)

    def _restart(self, instance: Instance) -> None:
        """Replace the running copy. The new one starts a little in the past, and repeats are dropped."""
        for index, (sender, port) in enumerate(self._connected):
            if sender.specs[port] != self._backlogs[index].spec:
                self._backlogs[index] = Backlog(sender.specs[port], sender.positions[port])
                if index == 0:
                    self._received = sender.positions[port]
                self._history.clear()
                self._history_start = self._received
        rate = self._backlogs[0].spec.rate
        resume = {port: self.positions[port] / spec.rate for port, spec in self.specs.items()}
        ratios = {port: spec.rate / rate for port, spec in instance.specs.items()}
        if instance.memory is not None and resume:
            self._forget_before(float((min(resume.values()) - instance.memory) * rate) - 1)
        # The copy counts from zero, so it has to start on an instant that lies on every output's grid.
        period = math.lcm(*(ratio.denominator for ratio in ratios.values()))
        origin = min([self._history_start, *(math.floor(time * rate) for time in resume.values())]) // period * period
        silence = [np.zeros((*b.spec.shape, self._history_start - origin), b.spec.dtype) for b in self._backlogs]
        replay = [np.concatenate(parts, axis=-1) for parts in zip(silence, *self._history, strict=True)]
        self._to_replay = replay if replay[0].shape[-1] else None
        self.positions = {port: math.ceil(resume[port] * spec.rate) for port, spec in instance.specs.items()}
        self._to_skip = {port: self.positions[port] - int(origin * ratio) for port, ratio in ratios.items()}
        self.instance, self.specs = instance, instance.specs
        self._note_rates()
