"""Reading a graph's sources through its nodes, on the caller's thread or in the background."""

import contextlib
import logging
import threading
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from ..errors import ParameterError
from .base import Node
from .block import Block
from .playback import Playback, checked_block_size
from .progress import Progress, reporter
from .routes import Wiring
from .run import Run
from .sink import Sink
from .source import Input, SourceNode


class Player:
    """The part of a `Graph` that runs."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.inputs = tuple(node for node in wiring.nodes if isinstance(node, Input))
        self.sources = tuple(node for node in wiring.nodes if isinstance(node, SourceNode))
        self.sinks = tuple(node for node in wiring.nodes if isinstance(node, Sink))
        self.listeners: defaultdict[Node, list[Callable[[Block], Any]]] = defaultdict(list)
        self._run: Run | None = None
        self._playbacks: list[Playback] = []
        self._thread: threading.Thread | None = None
        self._halt, self._working = threading.Event(), threading.Lock()
        self._error: BaseException | None = None
        self._is_writing = False

    def __del__(self) -> None:
        if hasattr(self, "_run") and not self.finished:
            self._close()

    @property
    def running(self) -> bool:
        """Whether blocks are being processed now."""
        return self._working.locked()

    @property
    def finished(self) -> bool:
        """Whether the input has ended, or an error has ended the run."""
        return bool(self._playbacks) and all(playback.ended for playback in self._playbacks)

    @property
    def error(self) -> BaseException | None:
        """The error that ended a background run, until `stop` or `wait` has raised it."""
        return self._error

    @property
    def time(self) -> float:
        """Seconds of input read so far."""
        return max((playback.time for playback in self._playbacks), default=0.0)

    @property
    def bad_samples(self) -> int:
        """How many NaN or infinite samples were replaced by zeros."""
        return sum(playback.sanitise.replaced for playback in self._playbacks)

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
        if flush and self._run is not None and self._is_writing and not self.running and not self.finished:
            try:
                for playback in self._playbacks:
                    self._run.entries[playback.source].put(None)
                self._run.refresh()
                self._run.step()
                self._close(complete=True)
            finally:
                self._close()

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
            self._close()
            self._run, self._playbacks = None, []
            for sink in self.sinks:
                sink.clear()

    def _open(self) -> None:
        """Open the sources and prepare the nodes. The sinks are not touched yet, so a failure costs no result."""
        if self.inputs:
            raise ParameterError(
                "the graph begins in an Input, which has no sound and no rate; push blocks into graph.stream(sr=...), "
                "or use graph.replace({graph.inputs[0]: pn.Source(...)})"
            )
        with contextlib.ExitStack() as on_failure:
            playbacks = []
            for source in self.sources:
                playbacks.append(Playback(source))
                on_failure.callback(playbacks[-1].reader.close)
            run = Run(self._wiring, {playback.source: playback.reader.spec for playback in playbacks})
            on_failure.pop_all()
        self._run, self._playbacks = run, playbacks
        self._is_writing = False
        run.listeners = self.listeners
        run.follow()

    def _close(self, *, complete: bool = False) -> None:
        for playback in self._playbacks:
            playback.ended = True
            playback.reader.close()
        if self._run is not None:
            self._run.close(complete=complete)

    def _begin(self, block_size: int | None) -> int | None:
        block_size = checked_block_size(block_size)
        if not self._working.acquire(blocking=False):
            raise ParameterError("the graph is already running; call stop() first")
        try:
            self.wait()
            self._thread = None
            if self._run is None or self.finished:
                self._open()
            self._begin_writing()
        except BaseException:
            self._working.release()
            raise
        self._halt.clear()
        return block_size

    def _begin_writing(self) -> None:
        assert self._run is not None
        if not self._is_writing:
            try:
                self._run.refresh()
                self._run.open()
            except BaseException:
                self._close()
                raise
            self._is_writing = True
        self._run.busy, self._run.resting = True, False

    def _work(self, block_size: int | None, progress: Progress | None) -> None:
        run = self._run
        assert run is not None
        has_several_sources = len(self._playbacks) > 1
        has_live_sink = any(sink.live for sink in run.collectors)
        try:
            while not self._halt.is_set() and not self.finished:
                playback = self._furthest_behind() if has_several_sources else self._playbacks[0]
                if (early := playback.seconds_early()) > 0 and self._halt.wait(early):
                    break
                audio = playback.read(playback.block_size(block_size, has_live_sink))
                run.refresh()
                run.entries[playback.source].put(audio)
                run.step()
                if has_several_sources and self._is_outlasted():
                    self._close(complete=True)
                if progress is not None:
                    progress(self.time, self._duration())
        except BaseException:
            self._close()  # a block may be half done, so this run cannot go on
            raise
        else:
            for playback in self._playbacks:
                playback.pause()
            if self.finished:
                self._close(complete=True)
            run.pause()
        finally:
            run.busy = False
            self._working.release()

    def _furthest_behind(self) -> Playback:
        """The source to read next, so that branches wait for each other in bounded memory."""
        return min((each for each in self._playbacks if not each.ended), key=lambda each: each.time)

    def _is_outlasted(self) -> bool:
        """Whether a source goes on, such as a looped noise, though nothing needs it any more."""
        ended = [playback.ended for playback in self._playbacks]
        return any(ended) and not all(ended) and self._run is not None and self._run.exhausted

    def _work_in_background(self, block_size: int | None) -> None:
        try:
            self._work(block_size, None)
        except BaseException as error:
            self._error = error
            logging.getLogger("pitchnodes").exception("The graph stopped; stop() or wait() raises this error:")

    def _duration(self) -> float | None:
        if any(playback.reader.length is None or playback.source.loop for playback in self._playbacks):
            return None
        return max((playback.reader.length or 0) / playback.rate for playback in self._playbacks)
