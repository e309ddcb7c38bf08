"""What a view gathers while its graph runs: results, the sound of audio ports, and the files that sinks write."""

import contextlib
import functools
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pitchnodes as pn

from ..plots.naming import PortNames
from ..plots.recording import KeptSound, RecentSound, Recording
from .inbox import Inbox, discard
from .setup import is_step

MOST_CHANNELS = 8  # a port with more is a filterbank's, and only one of its rows is kept
_SPARE_SECONDS = 4  # of a live input, beyond those in view: for look-ahead, and for nodes to settle


def is_sound(spec: pn.StreamSpec) -> bool:
    return spec.kind == "audio" and spec.dtype.kind in "fc"


class Listener:
    """Listens to one graph until `close`. Of a live input it keeps about ``seconds``.

    A sink that was made by `tap` brings its own inboxes; every other gets one here.
    """

    def __init__(self, graph: pn.Graph, seconds: float, *, ports: bool) -> None:
        self.graph, self.names, self._seconds = graph, PortNames(graph), seconds
        self.live = False
        self.recent = {source: RecentSound(seconds + _SPARE_SECONDS) for source in graph.sources}
        self.ports: dict[tuple[pn.Node, str], KeptSound] = {}
        self.specs: dict[tuple[pn.Node, str], pn.StreamSpec] = {}  # of those ports
        self.rows: dict[tuple[pn.Node, str], int] = {}  # the row that was chosen of a wide one
        self._added: list[tuple[list[Any], Callable[[pn.Block], None]]] = []
        self.inboxes = [self._inboxes_of(sink) for sink in graph.sinks]
        for source, recent in self.recent.items():
            self._add(graph.listeners[source], functools.partial(self._hear_source, recent))
        for node in filter(is_step, graph.nodes) if ports else ():
            self._add(graph.listeners[node], functools.partial(self.hear_ports, node))

    def _add(self, listeners: list[Any], listener: Callable[[pn.Block], None]) -> None:
        listeners.append(listener)
        self._added.append((listeners, listener))

    def _inboxes_of(self, sink: pn.Sink) -> list[Inbox]:
        if sink.callback is discard and sink.listeners:
            return [listener for listener in sink.listeners if isinstance(listener, Inbox)]
        inbox = Inbox()
        self._add(sink.listeners, inbox)
        return [inbox]

    def begin(self, *, live: bool) -> None:
        """The graph starts from time zero."""
        self.live, self.ports = live, {}
        for recent in self.recent.values():
            recent.clear()
        for inboxes in self.inboxes:
            for inbox in inboxes:
                inbox.clear()
        for _, listener in self._added:
            if isinstance(listener, Inbox):
                listener.seconds = self._seconds if live else None

    def gather(self, read: Callable[[Inbox], pn.Block | None]) -> pn.Block:
        """One block from what ``read`` takes out of each sink's first inbox."""
        return self.names.join([read(inboxes[0]) if inboxes else None for inboxes in self.inboxes])

    def between(self, start: float = -math.inf, stop: float = math.inf) -> pn.Block:
        return self.gather(lambda inbox: inbox.between(start, stop))

    def _hear_source(self, recent: RecentSound, block: pn.Block) -> None:
        if self.live:
            recent(block)

    def hear_ports(self, node: pn.Node, block: pn.Block, ports: Any = None) -> None:
        """Keep the sound that leaves a node, in ``ports`` if that is given."""
        ports = self.ports if ports is None else ports
        for port, spec in block.specs.items():
            if not is_sound(spec):
                continue
            key, sound = (node, port), block[port].real
            self.specs[key] = spec
            if spec.channels > MOST_CHANNELS:
                sound = sound.reshape(spec.channels, -1)[self.row_of(key)]
                spec = pn.StreamSpec(spec.rate)
            if key not in ports:
                ports[key] = RecentSound(self._seconds + _SPARE_SECONDS) if self.live else Recording()
            ports[key](pn.Block({"audio": sound}, {"audio": spec}, {"audio": block.starts[port]}))

    def row_of(self, key: tuple[pn.Node, str]) -> int:
        """The row that is kept of a wide port: the chosen one, or else that in the middle."""
        count = self.specs[key].channels
        return min(self.rows.get(key, count // 2), count - 1)

    def close(self) -> None:
        self.begin(live=False)
        for listeners, listener in self._added:
            listeners.remove(listener)


class SinkFiles:
    """The tables that a view's own runs have written.

    A sink keeps a file that it finds under a numbered name. For a recording that is analysed at each move of a
    slider, that would leave hundreds.
    """

    def __init__(self, graph: pn.Graph) -> None:
        self._sinks = graph.sinks
        self._written: dict[tuple[int, int], tuple[Path, int, int]] = {}  # by device and inode, which outlast renaming

    def note(self) -> None:
        """Call it while the graph runs, and when it has come to rest."""
        for path in (Path(sink.path).expanduser() for sink in self._sinks if sink.path):
            with contextlib.suppress(OSError):
                facts = path.stat()
                self._written[facts.st_dev, facts.st_ino] = path, facts.st_size, facts.st_mtime_ns

    def forget(self) -> None:
        self._written = {}

    def remove(self, *, interrupted: bool) -> None:
        """A table that someone has changed stays. That of an ``interrupted`` run has grown since it was noted."""
        for identity, (path, size, changed) in self._written.items():
            for found, facts in _with_numbered(path):
                untouched = interrupted or (facts.st_size, facts.st_mtime_ns) == (size, changed)
                if (facts.st_dev, facts.st_ino) == identity and untouched:
                    found.unlink(missing_ok=True)
        self.forget()


def _with_numbered(path: Path) -> Iterator[tuple[Path, os.stat_result]]:
    with contextlib.suppress(OSError):
        for found in list(path.parent.iterdir()):
            if found.name.startswith(f"{path.stem}.") and found.suffix == path.suffix and found.is_file():
                yield found, found.stat()
