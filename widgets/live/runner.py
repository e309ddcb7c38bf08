"""A graph on a background thread."""

import threading
from collections.abc import Callable
from typing import Protocol

import pitchnodes as pn


class Follower(Protocol):
    """Is called on the graph's thread."""

    def begin(self) -> None:
        """The graph was reset, and is about to start from time zero."""

    def prepare(self) -> bool:
        """Do what must come before the graph runs. False if that was given up, as the runner was disturbed."""

    def advance(self) -> None:
        """A block of sound has been processed."""

    def end(self, error: Exception | None) -> None:
        """The run has come to its end, or has failed."""

    def change_state(self, error: Exception | None) -> None:
        """The graph begins or ceases to run."""


class Runner:
    """Plays, pauses and restarts a graph without ever blocking the caller. Of several restarts, the newest wins."""

    def __init__(self, graph: pn.Graph, follower: Follower) -> None:
        self.graph, self._follower = graph, follower
        self._lock = threading.Lock()  # guards `playing`, the thread and the steps, so that no command is lost
        self._switching = False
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

    @property
    def switching(self) -> bool:
        """Whether a step that loads another sound is still to be taken."""
        return bool(self._steps) or self._switching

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

    def wait(self, seconds: float | None = None) -> None:
        if (thread := self._thread) is not None and thread is not threading.current_thread():
            thread.join(seconds)

    def _go(self) -> None:
        self.playing = True
        if self._thread is None:
            self._thread = threading.Thread(target=self._work, name="pitchnodes view: graph", daemon=True)
            self._thread.start()

    def _work(self) -> None:
        while True:
            while self.playing:
                self._run()
            self._follower.change_state(self.error)
            with self._lock:
                if not self.playing:
                    self._thread = None
                    return

    def _run(self) -> None:
        with self._lock:
            self._switching = bool(self._steps)
            steps, self._steps = self._steps, None
        error, self._interrupted, self.error = None, False, None
        try:
            if steps is not None:
                self._restart(steps)
            self._follower.change_state(None)
            if self._follower.prepare():
                self.graph.run(progress=self._progress)
            else:
                self._interrupted = True
        except Exception as caught:  # users' nodes can raise anything
            error = caught
        if self._steps is None and (error is not None or self.graph.finished):
            self._follower.end(error)
        with self._lock:
            self.error = error
            if self._steps is None and (self.failed or self.graph.finished or not self._interrupted):
                self.playing = False

    def _restart(self, steps: list[Callable[[], None]]) -> None:
        try:
            self.graph.reset()
            for step in steps:
                step()
        finally:
            self.done, self.total = 0.0, None
            try:
                self._follower.begin()
            finally:
                self._switching = False

    def _progress(self, done: float, total: float | None) -> None:
        if done != self.done:
            self.heard = self._pending
            self._follower.advance()
        self._pending = self.asked
        self.done, self.total = done, total
        # Stopping from here, on the graph's own thread, cannot come before the run has begun and be lost.
        if self.disturbed:
            self._interrupted = True
            self.graph.stop()
