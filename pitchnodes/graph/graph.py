"""Graphs: sources, nodes and sinks that run together."""

import contextlib
import html
import logging
import os
import threading
from collections.abc import Callable
from typing import Any

from ..errors import ParameterError
from .base import Node
from .formats.diagram import diagram
from .parameters import Parameter
from .progress import ProgressBar
from .run import Run
from .sink import Sink
from .source import SourceNode, Supply
from .spec import StreamSpec
from .wiring import Connectable, as_chain, check_inputs, resolve

Progress = Callable[[float, float | None], Any]
_BLOCK_SIZE: Parameter[int | None] = Parameter(None, type=int, min=1, max=2**31, unit="samples")
_BLOCK_SIZE.name = "block_size"


class Graph:
    """Chains that share nodes, checked when the graph is made and run block by block.

    Attributes
    ----------
    nodes : tuple of Node
        Every node, each after those that feed it.
    connections : tuple
        ``(sender, output, receiver, input)`` for every connection.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> sink = pn.Sink()
    >>> pn.Graph(pn.Source([0.0] * 1600, sr=16000) >> pn.Resample(8000) >> sink).run()
    >>> sink.result["audio"].shape
    (800,)
    """

    def __init__(self, *chains: Connectable) -> None:
        self.chains = tuple(map(as_chain, chains))
        self.nodes, self.connections = resolve(self.chains)
        self.sources = tuple(node for node in self.nodes if isinstance(node, SourceNode))
        self.sinks = tuple(node for node in self.nodes if isinstance(node, Sink))
        if not self.sources:
            raise ParameterError("a Graph needs a Source, as in Graph(Source('voice.wav') >> node >> Sink())")
        check_inputs(self.nodes, self.connections)
        self._run: Run | None = None
        self._supplies: list[Supply] = []
        self._thread: threading.Thread | None = None
        self._halt, self._working = threading.Event(), threading.Lock()
        self._error: BaseException | None = None
        described = {source: source._describe() for source in self.sources}
        if all(described.values()):
            Run(self.nodes, self.connections, described)  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, self.chains

    def __getitem__(self, name: str) -> Node:
        """The node with this name."""
        found = [node for node in self.nodes if node.name == name]
        if len(found) != 1:
            raise KeyError(f"{len(found)} nodes are named {name!r}; the names are {[n.name for n in self.nodes]}")
        return found[0]

    @property
    def running(self) -> bool:
        """Whether blocks are being processed now."""
        return self._working.locked()

    @property
    def finished(self) -> bool:
        """Whether the input has ended, or an error has ended the run."""
        return bool(self._supplies) and all(supply.ended for supply in self._supplies)

    @property
    def error(self) -> BaseException | None:
        """The error that ended a background run, until `stop` or `wait` has raised it."""
        return self._error

    @property
    def time(self) -> float:
        """Seconds of input read so far."""
        return max((supply.time for supply in self._supplies), default=0.0)

    @property
    def bad_samples(self) -> int:
        """How many NaN or infinite samples were replaced by zeros."""
        return sum(supply.sanitise.replaced for supply in self._supplies)

    def specs(self, node: Node) -> dict[str, StreamSpec]:
        """What each port that leaves ``node``, or reaches a sink, carries with the present parameters."""
        return dict(self._stage(node).specs)

    def lookahead(self, node: Node) -> float:
        """The look-ahead in seconds from the source to ``node``, summed along the slowest path."""
        return float(self._stage(node).lookahead)

    def _stage(self, node: Node) -> Any:
        if node not in self.nodes:
            raise ParameterError(f"{node!r} is not in this graph")
        opened = {supply.source: supply.reader.spec for supply in self._supplies}
        entries = {source: opened.get(source) or source._describe() for source in self.sources}
        if not all(entries.values()):
            self._open()
            return self._stage(node)
        run = Run(self.nodes, self.connections, entries)  # type: ignore[arg-type]
        return run.collectors[node] if isinstance(node, Sink) else run.workers[node]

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
        with contextlib.closing(ProgressBar()) as bar:
            self._work(block_size, progress if callable(progress) else bar if progress else None)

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
        if flush and self._run is not None and not self.running and not self.finished:
            try:
                for supply in self._supplies:
                    self._run.step(supply.source, None)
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
            self._run, self._supplies = None, []
            for sink in self.sinks:
                sink._segments = []

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the nodes, parameters and connections as JSON for `load_graph`."""
        from .formats.saving import save_graph

        save_graph(self, path)

    def _open(self) -> None:
        """Sinks are emptied last, so a source that fails to open costs no earlier result."""
        with contextlib.ExitStack() as on_failure:
            supplies = []
            for source in self.sources:
                supplies.append(Supply(source))
                on_failure.callback(supplies[-1].reader.close)
            run = Run(self.nodes, self.connections, {supply.source: supply.reader.spec for supply in supplies})
            on_failure.pop_all()
        self._run, self._supplies = run, supplies
        run.open()

    def _close(self) -> None:
        for supply in self._supplies:
            supply.ended = True
            supply.reader.close()
        if self._run is not None:
            self._run.close()

    def _begin(self, block_size: int | None) -> int | None:
        block_size = _BLOCK_SIZE.check(block_size)
        if not self._working.acquire(blocking=False):
            raise ParameterError("the graph is already running; call stop() first")
        try:
            self.wait()
            self._thread = None
            if self._run is None or self.finished:
                self._open()
        except BaseException:
            self._working.release()
            raise
        self._halt.clear()
        return block_size

    def _work(self, block_size: int | None, progress: Progress | None) -> None:
        run = self._run
        assert run is not None
        try:
            while not self._halt.is_set() and not self.finished:
                # The source furthest behind goes next, so that branches wait for each other in bounded memory.
                supply = min((s for s in self._supplies if not s.ended), key=lambda s: s.time)
                if (early := supply.seconds_early()) > 0 and self._halt.wait(early):
                    break
                audio = supply.read(supply.block_size(block_size))
                run.refresh()
                run.step(supply.source, audio)
                if progress is not None:
                    progress(self.time, self._duration())
        except BaseException:
            self._close()  # a block may be half done, so this run cannot go on
            raise
        else:
            for supply in self._supplies:
                supply.pause()
            if self.finished:
                self._close()
        finally:
            self._working.release()

    def _work_in_background(self, block_size: int | None) -> None:
        try:
            self._work(block_size, None)
        except BaseException as error:
            self._error = error
            logging.getLogger("pitchnodes").error("The graph stopped: %s (stop() or wait() raises this)", error)

    def _duration(self) -> float | None:
        if any(supply.reader.length is None or supply.source.loop for supply in self._supplies):
            return None
        return max((supply.reader.length or 0) / supply.rate for supply in self._supplies)

    def __repr__(self) -> str:
        return "Graph(\n" + "".join(f"    {chain!r},\n" for chain in self.chains) + ")"

    def diagram(self) -> str:
        """The nodes and their connections as an SVG element."""
        return diagram(self)

    def _repr_html_(self) -> str:
        return f"{self.diagram()}<pre>{html.escape(repr(self))}</pre>"
