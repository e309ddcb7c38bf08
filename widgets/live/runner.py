"""A graph on a background thread, and what has arrived from it."""

import itertools
import threading
from collections import deque
from collections.abc import Callable

import pitchnodes as pn

from ..plots.thinning import extent, is_sparse


class Runner:
    """Plays, pauses and restarts a graph without ever blocking the caller. Of several restarts, the newest wins.

    On the graph's thread, ``on_reset()`` is called before a new beginning, ``on_state(error)`` whenever the graph
    begins or ceases to run, ``on_block()`` after each block of sound, and ``on_end(error)`` when a run has come to
    its end or failed.
    """

    def __init__(
        self,
        graph: pn.Graph,
        on_reset: Callable[[], None],
        on_state: Callable[[Exception | None], None],
        on_block: Callable[[], None],
        on_end: Callable[[Exception | None], None] = lambda _: None,
    ) -> None:
        self._on_end = on_end
        self.graph, self._on_reset, self._on_state, self._on_block = graph, on_reset, on_state, on_block
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        self._steps: list[Callable[[], None]] | None = None  # not None: a restart is due, after these
        self._interrupted = False
        self.playing = False
        self.error: Exception | None = None
        self.done, self.total = 0.0, None  # type: float, float | None
        # The view counts its changes in `asked`; `heard` is the newest that a whole block has been processed with.
        self.asked = self.heard = self._pending = 0

    @property
    def failed(self) -> bool:
        return self.error is not None

    @property
    def disturbed(self) -> bool:
        """Whether the present run is to halt or begin again."""
        return not self.playing or self._steps is not None

    def play(self) -> None:
        with self._lock:
            if self._steps is None and (self.graph.finished or self.failed):
                self._steps = []
            self._go()

    def restart(self, step: Callable[[], None] | None = None) -> None:
        with self._lock:
            self._steps = [*(self._steps or ()), *filter(None, [step])]
            self._go()

    def pause(self, *, wait: bool = False) -> None:
        with self._lock:
            self.playing = False
        if wait:
            self.wait()

    def finish(self) -> None:
        """Go on after a pause, unless the run is over, and wait for its end."""
        with self._lock:
            if self._steps is not None or not (self.graph.finished or self.failed):
                self._go()
        self.wait()

    def wait(self) -> None:
        if (thread := self._thread) is not None and thread is not threading.current_thread():
            thread.join()

    def _go(self) -> None:
        self.playing = True
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="pitchnodes view: graph", daemon=True)
            self._thread.start()

    def _work(self) -> None:
        error = None
        while True:
            with self._lock:
                if not self.playing:
                    self._thread = None
                    break
                steps, self._steps = self._steps, None
            error, self._interrupted, self.error = None, False, None
            try:
                if steps is not None:
                    self.graph.reset()
                    for step in steps:
                        step()
                    self.done, self.total = 0.0, None
                    self._on_reset()
                self._on_state(None)
                self.graph.run(progress=self._progress)
            except Exception as caught:  # users' nodes can raise anything
                error = caught
            if self._steps is None and (error is not None or self.graph.finished):
                self._on_end(error)
            with self._lock:
                self.error = error
                if self._steps is None and (self.failed or self.graph.finished or not self._interrupted):
                    self.playing = False
        self._on_state(error)

    def _progress(self, done: float, total: float | None) -> None:
        if done != self.done:
            self.heard = self._pending
            self._on_block()
        self._pending = self.asked
        self.done, self.total = done, total
        # Stopping from here, on the graph's own thread, cannot come before the run has begun and be lost.
        if self.disturbed:
            self._interrupted = True
            self.graph.stop()


def discard(_: pn.Block) -> None:
    """The callback of a sink that is only listened to, and so must keep nothing."""


def tap(*inboxes: Callable[[pn.Block], None]) -> pn.Sink:
    sink = pn.Sink(callback=discard)
    sink.listeners.extend(inboxes)
    return sink


class Inbox:
    """The blocks that reached a sink: all of them, or those of the last ``seconds``."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = seconds
        self._blocks: deque[tuple[float, float, pn.Block]] = deque()
        self._lock = threading.Lock()
        self._unread = 0

    def __call__(self, block: pn.Block) -> None:
        start, stop = extent(block)
        with self._lock:
            blocks = self._blocks
            if blocks and blocks[-1][2].specs is not block.specs and blocks[-1][2].specs != block.specs:
                blocks.clear()
            blocks.append((start, stop, block))
            self._unread += 1
            while self.seconds is not None and blocks[0][1] < stop - self.seconds:
                blocks.popleft()

    def clear(self) -> None:
        with self._lock:
            self._blocks.clear()

    @property
    def end(self) -> float:
        """The time up to which every port has arrived."""
        with self._lock:
            if not self._blocks:
                return 0.0
            block = self._blocks[-1][2]
        dense = [port for port in block if not is_sparse(block.specs[port])]
        ends = ((block.starts[port] + block[port].shape[-1]) / float(block.specs[port].rate) for port in dense)
        return min(ends, default=extent(block)[1])

    def revise(self, block: pn.Block) -> None:
        """Put another analysis of the same sound in the place of what is here."""
        if end := self.end:
            self.clear()
            self(block.between(None, end))

    def take(self) -> pn.Block | None:
        """All that is here, as one block. It is not given again."""
        with self._lock:
            blocks = [block for _, _, block in self._blocks]
            self._blocks.clear()
        return pn.Block.concatenate(blocks) if blocks else None

    def news(self, *, everything: bool = False) -> pn.Block | None:
        """What has come since the last call. It stays here too."""
        with self._lock:
            count, self._unread = len(self._blocks) if everything else self._unread, 0
            blocks = [block for _, _, block in itertools.islice(reversed(self._blocks), count)]
        return pn.Block.concatenate(blocks[::-1]) if blocks else None

    def between(self, start: float, stop: float) -> pn.Block | None:
        with self._lock:
            blocks = [block for first, last, block in self._blocks if last >= start and first < stop]
        return pn.Block.concatenate(blocks).between(start, stop) if blocks else None
