"""Where results end up."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

from ..errors import ParameterError
from .base import Node
from .block import Block
from .chain import running
from .events import due_times
from .formats.growing import GrowingTable
from .parameters import Parameter
from .source import Reader
from .spec import StreamSpec

_MIDI_SUFFIXES = (".mid", ".midi")


class Writer:
    """Takes what reaches a sink during one run."""

    def follow(self, readers: Sequence[Reader], lookahead: Callable[[], float]) -> None:
        """Told before the first block: what the run reads, and how many seconds later its values arrive here."""

    def write(self, block: Block) -> None:
        raise NotImplementedError

    def change(self, specs: dict[str, StreamSpec]) -> None:
        """From now on the ports carry ``specs``. Without this method, settings that would cause that are refused."""
        raise ParameterError("the rate and the axes of what reaches it cannot change during a run")

    def pause(self) -> None:
        """Release a device until the next `write`."""

    def close(self, complete: bool) -> None:
        """Release everything. ``complete`` is false if an error or a reset came before the end of the input."""


class SinkNode(Node):
    """A node that ends a graph. Its `Writer` takes what arrives.

    It takes ports of any name, unless it names its ``inputs``. Only its live parameters change during a run.
    """

    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    keeps_result: ClassVar[bool] = False
    live: ClassVar[bool] = False  # it sets the pace, so sources should read short blocks

    def check(self, specs: dict[str, StreamSpec]) -> None:
        """Raise `ParameterError` for what it cannot take. This must have no side effect."""

    def open(self, specs: dict[str, StreamSpec]) -> Writer:
        """Called once, when a run really begins."""
        raise NotImplementedError


class Sink(SinkNode):
    """Keeps what reaches it: everything, or the last seconds, or nothing but a file or a call for each block.

    Any number of ports can feed one sink, and ``>> sink["name"]`` renames one. Ports keep their own rates, and
    those from different nodes are held back until all have reached the same instant.

    With a ``path``, each row is written as it comes, so the file is whole up to the moment that the process dies.
    A .mid file takes notes, about a second after each, and bends them to a pitch that reaches the sink too.
    A file that is already there is kept under a numbered name.

    Parameters
    ----------
    callback : callable
        Called with each `Block`, on the thread that runs the graph. Unless ``last`` is given too, nothing is kept.

    Attributes
    ----------
    listeners : list of callables
        Each is called with every block too. They change nothing about what is kept, and are not copied or saved.
    """

    keeps_result = True
    last: Parameter[float | None] = Parameter(
        None,
        type=float,
        min=0.001,
        max=86400,
        unit="s",
        log=True,
        live=True,
        help="Keep only this much; None keeps all.",
    )
    path: Parameter[str | None] = Parameter(
        None, type=str, help="Write a .csv or .mid file as results come. Unless last is given too, nothing is kept."
    )

    def __init__(self, *args: Any, callback: Callable[[Block], Any] | None = None, **settings: Any) -> None:
        super().__init__(*args, **settings)
        if callback is not None and not callable(callback):
            raise ParameterError(f"{self.name}: callback must be a function that takes a Block, not {callback!r}")
        self.callback = callback
        self.listeners: list[Callable[[Block], Any]] = []
        self._kept = _Kept()

    def validate(self) -> None:
        if self.path is not None and not self.path.lower().endswith((".csv", *_MIDI_SUFFIXES)):
            raise ParameterError(
                f"path must end in .csv or .mid, not {self.path!r}; for .npz, use sink.result.save(path)"
            )

    def check(self, specs: dict[str, StreamSpec]) -> None:
        if self.path is not None and _is_midi(self.path):
            running().GrowingMidi.ports_of(specs)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"listeners": []}

    def replace(self, **changes: Any) -> Self:
        clone = super().replace(**changes)
        clone.clear()
        return clone

    def clear(self) -> None:
        """Forget the result."""
        self._kept = _Kept()

    @property
    def result(self) -> Block:
        """What has arrived so far. It is safe to read while the graph runs."""
        segments = self._kept.segments
        if not segments:
            raise ParameterError(f"{self.name}: it has no result yet; call graph.run() or graph.start() first")
        if self.path is not None and self.last is None and self.callback is None:
            raise ParameterError(f"{self.name}: it writes to {self.path} and keeps nothing; read that, or give last=")
        return _joined(segments[-1], self.last)

    @property
    def segments(self) -> list[Block]:
        """All that was kept. A change of parameter that alters a port's rate or axes begins a new segment."""
        return [_joined(blocks, self.last) for blocks in self._kept.segments]

    def open(self, specs: dict[str, StreamSpec]) -> Writer:
        kept = _Kept()
        writer = _SinkWriter(self, kept, specs)
        self._kept = kept
        return writer


def merged(blocks: Mapping[Any, Block]) -> Block:
    """The blocks of several sinks as one. A port that several have is "sink.port", and equal sinks are numbered."""
    ports = Counter(port for block in blocks.values() for port in block)
    labels = Counter(sink.name for sink in blocks)
    arrays, specs, starts = {}, {}, {}
    for number, (sink, block) in enumerate(blocks.items(), start=1):
        label = sink.name if labels[sink.name] == 1 else f"{sink.name}{number}"
        for port in block:
            name = port if ports[port] == 1 else f"{label}.{port}"
            arrays[name], specs[name], starts[name] = block[port], block.specs[port], block.starts[port]
    return Block(arrays, specs, starts)


class _Kept:
    """The blocks of one run, by segment. The list is replaced whole, as other threads read it."""

    def __init__(self) -> None:
        self.segments: list[deque[Block]] = []


class _SinkWriter(Writer):
    def __init__(self, sink: Sink, kept: _Kept, specs: dict[str, StreamSpec]) -> None:
        self._sink, self._kept = sink, kept
        self._file: Any = None  # a GrowingTable or a GrowingMidi
        self.change(specs)

    def change(self, specs: dict[str, StreamSpec]) -> None:
        self.close(True)
        if (path := self._sink.path) is not None:
            self._file = (running().GrowingMidi if _is_midi(path) else GrowingTable)(path, specs)
        empty = Block({port: spec.empty() for port, spec in specs.items()}, specs, dict.fromkeys(specs, 0))
        self._kept.segments = [*(self._kept.segments if self._sink.last is None else ()), deque([empty])]
        self._is_new = True

    def write(self, block: Block) -> None:
        sink, blocks = self._sink, self._kept.segments[-1]
        last = sink.last
        if self._is_new:  # only now is it known where the segment begins
            blocks[0] = Block(blocks[0], block.specs, block.starts)
            self._is_new = False
        if last is not None or (sink.callback is None and self._file is None):
            blocks.append(block)
        if last is not None:
            oldest = _end_time(block) - last
            while len(blocks) > 1 and _end_time(blocks[0], max) < oldest:
                blocks.popleft()
        if self._file is not None:
            self._file.add(block)
        if sink.callback is not None:
            sink.callback(block)
        for listener in sink.listeners.copy():
            listener(block)

    def pause(self) -> None:
        if self._file is not None and not isinstance(self._file, GrowingTable):  # whose rows are written at once
            self._file.save()

    def close(self, complete: bool) -> None:
        if self._file is not None:
            self._file.close()


def _is_midi(path: str) -> bool:
    return path.lower().endswith(_MIDI_SUFFIXES)


def _joined(blocks: deque[Block], last: float | None) -> Block:
    joined = Block.concatenate(blocks.copy())
    return joined if last is None else joined.between(_end_time(joined) - last)


def _end_time(block: Block, pick: Callable[..., float] = min) -> float:
    """How far the block's ports have got. Events tell that only roughly, so they count where there is nothing else."""
    dense = [port for port in block if not block.specs[port].fields]
    if not dense:
        start = max(float(block.starts[port] / block.specs[port].rate) for port in block)
        return max(due_times(events).max(initial=start) for events in block.values())
    return pick((block.starts[port] + block[port].shape[-1]) / float(block.specs[port].rate) for port in dense)
