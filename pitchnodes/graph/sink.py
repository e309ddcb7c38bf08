"""Where results end up."""

from collections import deque
from collections.abc import Callable
from typing import Any, Self

from ..errors import ParameterError
from .align import Backlog
from .base import Node
from .block import Block
from .parameters import Parameter
from .worker import Feed


class Sink(Node):
    """Keeps what reaches it: everything, or the last seconds, or nothing but a call for each block.

    Any number of ports can feed one sink, and ``>> sink["name"]`` renames one. Ports keep their own rates, and
    those from different nodes are held back until all have reached the same instant.

    Parameters
    ----------
    callback : callable
        Called with each `Block`, on the thread that runs the graph. Unless ``last`` is given too, nothing is kept.

    Attributes
    ----------
    listeners : list of callables
        Each is called with every block too. They change nothing about what is kept, and are not copied or saved.
    """

    inputs = ()
    outputs = ()
    last: Parameter[float | None] = Parameter(
        None,
        type=float,
        min=0.001,
        max=86400,
        unit="s",
        log=True,
        help="Keep only this much; None keeps all.",
    )

    def __init__(self, *, callback: Callable[[Block], Any] | None = None, **settings: Any) -> None:
        super().__init__(**settings)
        if callback is not None and not callable(callback):
            raise ParameterError(f"{self.name}: callback must be a function that takes a Block, not {callback!r}")
        self.callback = callback
        self.listeners: list[Callable[[Block], Any]] = []
        self._segments: list[deque[Block]] = []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"listeners": []}

    def replace(self, **changes: Any) -> Self:
        twin = super().replace(**changes)
        twin._segments = []
        return twin

    @property
    def result(self) -> Block:
        """What has arrived so far. It is safe to read while the graph runs."""
        segments = self._segments
        if not segments:
            raise ParameterError(f"{self.name}: it has no result yet; call graph.run() or graph.start() first")
        return self._joined(segments[-1])

    @property
    def segments(self) -> list[Block]:
        """All that was kept. A change of parameter that alters a port's rate or axes begins a new segment."""
        return [self._joined(blocks) for blocks in list(self._segments)]

    def _joined(self, blocks: deque[Block]) -> Block:
        joined, last = Block.concatenate(blocks.copy()), self.last
        return joined if last is None else joined.between(_end_time(joined) - last)

    def _begin(self, empty: Block) -> None:
        self._segments = [*(self._segments if self.last is None else ()), deque([empty])]

    def _receive(self, block: Block) -> None:
        blocks, last = self._segments[-1], self.last
        if last is not None or self.callback is None:
            blocks.append(block)
        if last is not None:
            oldest = _end_time(block) - last
            while len(blocks) > 1 and _end_time(blocks[0], max) < oldest:
                blocks.popleft()
        if self.callback is not None:
            self.callback(block)
        for listener in self.listeners.copy():
            listener(block)


def _end_time(block: Block, pick: Callable[..., float] = min) -> float:
    return pick((block.starts[port] + block[port].shape[-1]) / float(block.specs[port].rate) for port in block)


class Collector:
    """Gathers the ports that feed a sink or end a stream into blocks."""

    def __init__(self, feeds: dict[str, Feed]) -> None:
        self.feeds = feeds
        self._one_sender = len({id(sender) for sender, _ in feeds.values()}) == 1
        self._backlogs: dict[str, Backlog] = {}
        self.refresh()

    @property
    def lookahead(self) -> float:
        return max(sender.lookahead for sender, _ in self.feeds.values())

    def refresh(self) -> Block | None:
        """Follow a change in what the ports carry. Returns what was still held back in the old form."""
        specs = {name: sender.specs[port] for name, (sender, port) in self.feeds.items()}
        if self._backlogs and specs == self.specs:
            return None
        rest = self._take({name: b.end for name, b in self._backlogs.items()}) if self._backlogs else None
        self.specs: dict[str, Any] = specs
        self._backlogs = {name: Backlog(specs[name], s.positions[port]) for name, (s, port) in self.feeds.items()}
        self._empty = {name: spec.empty() for name, spec in specs.items()}
        return rest

    def empty(self) -> Block:
        return Block(self._empty, self.specs, {name: b.start for name, b in self._backlogs.items()})

    def collect(self) -> Block:
        if self._one_sender:
            arrays, starts = {}, {}
            for name, (sender, port) in self.feeds.items():
                arrays[name] = array = sender.output.get(port, self._empty[name])
                starts[name] = sender.positions[port] - array.shape[-1]
            return Block(arrays, self.specs, starts)
        backlogs = self._backlogs
        for name, (sender, port) in self.feeds.items():
            backlogs[name].append(sender.output.get(port))
            backlogs[name].ended = sender.ended
        return self._take({name: min(o.reach(b) for o in backlogs.values()) for name, b in backlogs.items()})

    def _take(self, stops: dict[str, int]) -> Block:
        starts = {name: backlog.start for name, backlog in self._backlogs.items()}
        return Block({name: b.take(stops[name]) for name, b in self._backlogs.items()}, self.specs, starts)
