"""Reading a graph's sources through its nodes, on the caller's thread or in the background."""

import contextlib
import logging
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from ...errors import ParameterError
from ..base import Node
from ..block import Block
from ..progress import Progress, reporter
from ..sink import Sink
from ..source import Input, SourceNode
from ..wiring import Wiring
from .playback import checked_block_size
from .session import Session


class Player:
    """The part of a `Graph` that runs."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.inputs = tuple(node for node in wiring.nodes if isinstance(node, Input))
        self.sources = tuple(node for node in wiring.nodes if isinstance(node, SourceNode))
        self.sinks = tuple(node for node in wiring.nodes if isinstance(node, Sink))
        self.listeners: defaultdict[Node, list[Callable[[Block], Any]]] = defaultdict(list)
        self._run: Session | None = None
        self._thread: threading.Thread | None = None
        self._halt = threading.Event()
        self._working = threading.Lock()  # held by whoever moves blocks through the run, so that only one does
        self._error: BaseException | None = None

    def __del__(self) -> None:
        if run := getattr(self, "_run", None):
            run.close()

    @property
    def running(self) -> bool:
        """Whether blocks are being processed now."""
        return self._working.locked()

    @property
    def finished(self) -> bool:
        """Whether the input has ended, or an error has ended the run."""
        return self._run is not None and self._run.closed

    @property
    def error(self) -> BaseException | None:
        """The error that ended a background run, until `stop` or `wait` has raised it."""
        return self._error

    @property
    def time(self) -> float:
        """Seconds of input read so far."""
        return self._run.time if self._run else 0.0

    @property
    def bad_samples(self) -> int:
        """How many NaN or infinite samples were replaced by zeros."""
        return sum(playback.sanitise.replaced for playback in self._run.playbacks) if self._run else 0

    def run(self, *, block_size: int | None = None, progress: bool | Progress = True) -> None:
        """Process all input. A stopped graph goes on where it was; a finished one begins again.

        Parameters
        ----------
        block_size : int
            Samples read at a time. It changes speed and delay, never results.
        progress : bool or callable
            Show a bar if the work is long, or call ``progress(seconds_done, seconds_in_all_or_None)``.
        """
        block_size = self._begin(block_size)
        with reporter(progress) as report:
            self._work(block_size, report if progress else None)

    def start(self, *, block_size: int | None = None) -> None:
        """As `run`, on a background thread; returns at once. `stop` or `wait` raises any error of the run."""
        block_size = self._begin(block_size)
        self._thread = threading.Thread(target=self._work_in_background, args=(block_size,), daemon=True)
        self._thread.start()

    def stop(self, *, flush: bool = False) -> None:
        """Halt after the present block and release any device. `start` goes on from there.

        With ``flush=True`` the input ends here instead, and the sinks get what nodes still held back.
        """
        self._halt.set()
        if self._thread is threading.current_thread():
            return  # called from a sink's callback
        self.wait()
        if flush and (run := self._run) and run.is_writing and not self.running and not run.closed:
            with contextlib.closing(run):
                for playback in run.playbacks:
                    run.entries[playback.source].put(None)
                run.refresh()
                run.step()
                run.close(complete=True)

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for a background run to end and raise its error, if any. Returns False on a timeout."""
        if self._thread is not None:
            self._thread.join(timeout)
            if self._thread.is_alive():
                return False
        error, self._error = self._error, None
        if error is not None:
            raise error
        return True

    def reset(self) -> None:
        """Stop, empty the sinks and go back to time zero."""
        try:
            self.stop()
        finally:
            run, self._run = self._run, None
            if run:
                run.close()
            for sink in self.sinks:
                sink.clear()

    def _open(self) -> Session:
        """Open the sources and prepare the nodes. The sinks are not touched yet, so a failure costs no result."""
        if self.inputs:
            raise ParameterError(
                "the graph begins in an Input, which has no sound and no rate; push blocks into graph.stream(sr=...), "
                "or use graph.replace({graph.inputs[0]: pn.Source(...)})"
            )
        self._run = run = Session(self._wiring, {}, has_caller=False)
        run.listeners = self.listeners
        return run

    def _begin(self, block_size: int | None) -> int | None:
        block_size = checked_block_size(block_size)
        if not self._working.acquire(blocking=False):
            raise ParameterError("the graph is already running; call stop() first")
        try:
            self.wait()
            self._thread = None
            run = self._run if self._run and not self.finished else self._open()
            run.open()
            run.busy, run.is_idle = True, False
        except BaseException:
            self._working.release()
            raise
        self._halt.clear()
        return block_size

    def _work(self, block_size: int | None, progress: Progress | None) -> None:
        run = self._run
        assert run is not None
        try:
            while not self._halt.is_set() and not run.closed:
                playback = run.furthest_behind()
                if (early := playback.seconds_early()) > 0 and self._halt.wait(early):
                    break
                run.play(playback, block_size)
                if progress is not None:
                    progress(run.time, run.duration)
        except BaseException:
            run.close()  # a block may be half done, so this run cannot go on
            raise
        else:
            for playback in () if run.closed else run.playbacks:
                playback.pause()
            run.pause()
        finally:
            run.busy = False
            self._working.release()

    def _work_in_background(self, block_size: int | None) -> None:
        try:
            self._work(block_size, None)
        except BaseException as error:
            self._error = error
            logging.getLogger("pitchnodes").exception("The graph stopped; stop() or wait() raises this error:")
