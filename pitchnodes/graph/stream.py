"""Feeding a node, a chain or a graph by hand."""

import contextlib
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from .block import Block
from .collector import Collector
from .doubts import examine_wiring
from .playback import Playback, Supplier
from .processor import Placeholder, Processor
from .routes import Route, Wiring, as_route
from .run import Run
from .samples import Sanitiser, as_array, check_orientation, to_float32
from .spec import StreamSpec, exact_rate
from .terminal import Terminal

_NOT_A_STREAM = "a stream is fed by push() and returns its results: leave out the Source and the Sink, or use a Graph"


class Stream:
    """A running node, chain or graph, made by ``.stream(sr=...)``.

    The first block fixes the channels. Parameters set on the nodes take effect at the next `push`. As a context
    manager, it flushes and closes itself.

    Examples
    --------
    >>> import numpy as np, pitchnodes as pn
    >>> stream = pn.Resample(8000).stream(sr=16000)
    >>> blocks = [stream.push(np.zeros(160)) for _ in range(10)] + [stream.flush()]
    >>> pn.Block.concatenate(blocks)["audio"].shape
    (800,)
    """

    def __init__(self, chain: Any, *, sr: float | Fraction, _shape: tuple[int, ...] | None = None) -> None:
        self._playbacks: list[Playback] = []
        self._rate = exact_rate(sr)
        is_graph = hasattr(chain, "chains")
        routes: Sequence[Route] = chain.chains if is_graph else [as_route(chain)]
        self._listeners = chain.listeners if is_graph else {}
        self._wiring = Wiring(routes)
        self._entry = entry_of(chain)
        if _shape is None and not is_graph and isinstance(self._entry, Supplier):
            raise ParameterError(_NOT_A_STREAM)
        self._wiring.check_inputs(self._entry)
        if not is_graph:  # a graph has done it
            examine_wiring(self._wiring)
        sinks = [node for node in self._wiring.nodes if isinstance(node, Terminal)]
        self._sinks = [sink for sink in sinks if sink.keeps_result] or sinks
        last = routes[-1].ports[-1]
        self._tail = None if sinks else self._wiring.end_of(last, last.sent())
        self._prepare(_shape or ())

    def _prepare(self, shape: tuple[int, ...]) -> None:
        with contextlib.ExitStack() as on_failure:
            playbacks = []
            for node in self._wiring.nodes:
                if isinstance(node, Supplier) and node is not self._entry:
                    playbacks.append(Playback(node))
                    on_failure.callback(playbacks[-1].reader.close)
            fed: dict[Processor, StreamSpec] = {playback.source: playback.reader.spec for playback in playbacks}
            run = Run(self._wiring, fed | {self._entry: StreamSpec.audio(self._rate, shape)}, self._tail)
            on_failure.pop_all()
        self.close()
        self._run, self._playbacks, self._shape = run, playbacks, shape
        self._sanitise = Sanitiser(self._entry.name, self._rate)
        self._position = 0
        self._is_writing = False
        self._why_over: str | None = None
        run.listeners = self._listeners
        self._names = _port_names(self._sinks, run.collectors)
        run.follow()

    def _collectors(self) -> list[Collector]:
        return [self._run.tail] if self._run.tail else [self._run.collectors[sink] for sink in self._sinks]

    @property
    def lookahead(self) -> float:
        """Seconds that the input must have passed a value's time before it is handed out, for the slowest port."""
        return max(collector.lookahead for collector in self._collectors())

    @property
    def specs(self) -> dict[str, StreamSpec]:
        """The description of each output port."""
        if self._run.tail:
            return self._run.tail.specs
        return {name: self._run.collectors[sink].specs[port] for name, (sink, port) in self._names.items()}

    @property
    def bad_samples(self) -> int:
        """How many NaN or infinite samples were replaced by zeros."""
        return self._sanitise.replaced

    def push(self, block: ArrayLike) -> Block:
        """Take any number of samples, shaped (..., n), and return the values that became final."""
        if self._why_over:
            raise ParameterError(f"{self._entry.name}: the stream {self._why_over}; call reset() to begin another")
        array = as_array(block)
        if array.shape[:-1] != self._shape:
            self._take_shape(array.shape)
        return self.push_checked(self._sanitise(to_float32(array), self._position))

    def push_checked(self, audio: np.ndarray) -> Block:
        self._position += audio.shape[-1]
        return self._step(audio) if audio.shape[-1] else self._nothing()

    def _take_shape(self, shape: tuple[int, ...]) -> None:
        if shape[-1]:
            check_orientation(shape)
        if not self._position:
            self._prepare(shape[:-1])
        elif shape[-1]:
            raise ParameterError(
                f"{self._entry.name}: earlier blocks had leading axes {self._shape}, so this one must be "
                f"shaped {(*self._shape, 'n')}, not {shape}"
            )

    def flush(self) -> Block:
        """End the input and return the values that were still held back."""
        if self._why_over:
            return self._nothing()
        block = self._step(None)
        self._end("was flushed", complete=True)
        return block

    def reset(self) -> None:
        """Forget all input and begin again at time zero."""
        self._prepare(self._shape)

    def close(self) -> None:
        """End the stream without its last values. It releases its files and devices, and refuses no more settings."""
        if hasattr(self, "_run"):
            self._end("was closed")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None:
            self.flush()
        self.close()

    def __del__(self) -> None:
        self.close()

    def _end(self, reason: str, *, complete: bool = False) -> None:
        self._why_over = self._why_over or reason
        for playback in self._playbacks:
            playback.reader.close()
        self._playbacks = []
        self._run.close(complete=complete)

    def _step(self, audio: np.ndarray | None) -> Block:
        run = self._run
        try:
            run.refresh()
            if not self._is_writing:  # only now, since the first block may have changed the channels
                run.open()
                self._is_writing = True
            run.entries[self._entry].put(audio)
            for playback in self._playbacks:
                self._keep_up(playback, ends=audio is None)
            blocks = run.step()
        except BaseException:
            self._end("was ended by an error")  # a block may be half done
            raise
        return blocks[None] if run.tail else self._merged(blocks)

    def _keep_up(self, playback: Playback, *, ends: bool) -> None:
        """Read a source of the graph as far as the pushed sound has got."""
        entry = self._run.entries[playback.source]
        pieces = [playback.reader.spec.empty()]
        while not playback.ended and (missing := self._position / self._rate - playback.time) > 0:
            audio = playback.read(int(missing * playback.rate) + 1)
            if audio is None or not audio.shape[-1]:
                break
            pieces.append(audio)
        entry.put(np.concatenate(pieces, axis=-1))
        if ends or playback.ended:
            entry.put(None)

    def _nothing(self) -> Block:
        if not self._why_over:
            self._run.refresh()
        if self._run.tail:
            return self._run.tail.empty()
        return self._merged({sink: self._run.collectors[sink].empty() for sink in self._sinks})

    def _merged(self, blocks: dict[Any, Block]) -> Block:
        if len(self._sinks) == 1:
            return blocks[self._sinks[0]]
        arrays = {name: blocks[sink][port] for name, (sink, port) in self._names.items()}
        starts = {name: blocks[sink].starts[port] for name, (sink, port) in self._names.items()}
        return Block(arrays, self.specs, starts)


def entry_of(chain: Any) -> Processor:
    """The node that is fed: a chain's first, a graph's Input or, if it has none, the Source whose place is taken."""
    if not hasattr(chain, "chains"):
        first = as_route(chain).nodes[0]
        if isinstance(first, Terminal) or not (first.inputs or isinstance(first, (Placeholder, Supplier))):
            raise ParameterError(_NOT_A_STREAM)
        return first
    entries = chain.inputs or chain.sources
    if len(entries) != 1:
        raise ParameterError(
            f"push() feeds one pn.Input(), but the graph begins in {len(entries)} nodes; make one, "
            "as in sound = pn.Input(), and begin each branch with it"
        )
    return entries[0]


def _port_names(sinks: Sequence[Terminal], collectors: dict[Terminal, Collector]) -> dict[str, tuple[Terminal, str]]:
    """A port keeps its name, unless several sinks have it. Then it is "sink.port", and equal sinks are numbered."""
    ports = Counter(port for sink in sinks for port in collectors[sink].specs)
    labels = Counter(sink.name for sink in sinks)
    names: dict[str, tuple[Terminal, str]] = {}
    for number, sink in enumerate(sinks, start=1):
        label = sink.name if labels[sink.name] == 1 else f"{sink.name}{number}"
        names |= {port if ports[port] == 1 else f"{label}.{port}": (sink, port) for port in collectors[sink].specs}
    return names
