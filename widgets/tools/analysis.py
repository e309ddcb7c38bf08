"""What `explore` knows of its sound and its results, while they are computed again and again."""

import math
import os
import threading
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

import pitchnodes as pn

from ..live.background import Background
from ..live.runner import Inbox
from ..live.twin import GraphSettings, analyse, is_step
from ..plots.naming import PortNames
from ..plots.recording import KeptSound, RecentSound, Recording

_WIDEST_PREVIEW = 60.0  # seconds
_MOST_CHANNELS = 8  # a port with more is a filterbank's, or a picture, and nothing to listen to
Stretch = tuple[float, float]


class Outcome(NamedTuple):
    """A result after ``version`` changes: of all the sound, or only of a ``stretch``."""

    version: int
    block: pn.Block
    stretch: Stretch | None = None

    def covers(self, start: float, stop: float) -> bool:
        return self.stretch is None or (self.stretch[0] <= start and stop <= self.stretch[1])


def _is_sound(spec: pn.StreamSpec) -> bool:
    return spec.kind == "audio" and spec.dtype.kind == "f" and spec.channels <= _MOST_CHANNELS


def _identity(source: Any) -> tuple[Any, ...]:
    sound = source.sound
    changed = os.path.getmtime(sound) if isinstance(sound, str) and os.path.isfile(sound) else None
    return sound if isinstance(sound, str) else id(sound), changed, source.sr, source.mono, source.channel


class Analysis:
    """Listens to a graph. Of a long recording, it computes the stretch in view before the graph gets there.

    ``seconds`` is how much of a live input is kept, and None for a recording.
    """

    def __init__(
        self, graph: pn.Graph, recent: dict[Any, RecentSound], background: Callable[[str], Background]
    ) -> None:
        self.graph, self.names, self._recent = graph, PortNames(graph), recent
        self.inboxes = [Inbox() for _ in graph.sinks]
        self._reading, self._previewing = background("reading"), background("preview")
        self.seconds: float | None = None
        self.sounds: dict[Any, KeptSound] = {}  # of the sources; replaced whole when they give another sound
        self.whole: Outcome | None = None
        self._preview: Outcome | None = None
        self._identities: Any = None
        self._version, self._asked_for = 0, None  # type: int, Any
        self._ports: dict[tuple[pn.Node, str], KeptSound] = {}
        self._growing_ports = self._ports
        self._lock = threading.Lock()
        self._specs: dict[str, pn.StreamSpec] = {}
        self.sound_number = 0  # counts the sounds that the view has had
        self.names_of_sounds: list[Any] | None = None

    @property
    def hurrying(self) -> bool:
        """Whether work is under way that the graph should make way for."""
        return self._reading.busy or self._previewing.busy

    @property
    def duration(self) -> float:
        return max((sound.duration for sound in self.sounds.values()), default=0.0)

    def specs(self, block: pn.Block | None = None) -> dict[str, pn.StreamSpec]:
        """Of all ports: as ``block`` has them, and otherwise as they were last seen. None, if that is unknown."""
        specs = self._specs | dict(block.specs if block else {})
        if len(specs) < len(self.names.labels):
            sources: Any = self.graph.sources
            if not (self.graph.time or all(isinstance(source.sound, (str, np.ndarray)) for source in sources)):
                return {}  # to ask the graph would open its source, behind the back of the thread that runs it
            specs = self.names.specs([self.graph.specs(sink) for sink in self.graph.sinks]) | specs
        self._specs = {name: specs[name] for name in self.names.labels}
        return self._specs

    def has_audio_ports(self) -> bool:
        return any(
            _is_sound(spec) for node in filter(is_step, self.graph.nodes) for spec in self.graph.specs(node).values()
        )

    def wait_for_sound(self) -> None:
        self._reading.wait()

    def forget_sound(self) -> None:
        self._identities = None

    def begin(self, version: int, seconds: float | None) -> bool:
        """The graph starts from time zero. Says whether that is with another sound."""
        for inbox in self.inboxes:
            inbox.clear()
            inbox.seconds = seconds
        identities = None if seconds else [_identity(source) for source in self.graph.sources]
        other = identities is None or identities != self._identities
        self._version, self.seconds, self._identities, self._growing_ports = version, seconds, identities, {}
        self.names_of_sounds = [_identity(source)[0] for source in self.graph.sources]
        if other:
            self.sound_number += 1
            self._previewing.cancel()
            self._reading.cancel()
            self.whole = self._preview = self._asked_for = None
            self.sounds, self._ports = dict(self._recent) if seconds else {}, self._growing_ports if seconds else {}
        if other and not seconds:
            self._reading.start(self._read)
        return other

    def _read(self, wanted: Callable[[], bool]) -> None:
        sounds: dict[Any, KeptSound] = {
            source: Recording.of(source, lambda _: wanted()) for source in self.graph.sources
        }
        if wanted():
            self.sounds = sounds

    def overhear(self, node: pn.Node, block: pn.Block) -> None:
        """Keep the sound that leaves a node."""
        ports = self._growing_ports
        for port, spec in block.specs.items():
            if _is_sound(spec):
                if (node, port) not in ports:
                    ports[node, port] = RecentSound(self.seconds + 4, port) if self.seconds else Recording(port)
                ports[node, port](block)

    def end(self, blocks: Iterable[pn.Block | None] | None = None) -> None:
        """The graph has come to the end of a recording, or has failed."""
        blocks = [inbox.take() for inbox in self.inboxes] if blocks is None else blocks
        self._previewing.cancel()
        self.whole, self._ports = Outcome(self._version, self.names.join(list(blocks))), self._growing_ports

    def recent(self, start: float = -math.inf, stop: float = math.inf) -> pn.Block:
        """What a live graph has given."""
        return self.names.join([inbox.between(start, stop) for inbox in self.inboxes])

    def best(self, window: Stretch) -> Outcome | None:
        """The newest result for these seconds."""
        whole, preview = self.whole, self._preview
        if whole is None or (preview is not None and preview.version > whole.version and preview.covers(*window)):
            return preview
        return whole

    def hurry(self, version: int, window: Stretch) -> None:
        """Have these seconds analysed first, if that is worth it."""
        start, stop = window[0], min(window[1], self.duration)
        best, sounds = self.best((start, stop)), self.sounds
        if self.seconds or not 0 < stop - start <= min(_WIDEST_PREVIEW, self.duration / 2 - 4):
            return
        if best is not None and best.version >= version and best.covers(start, stop):
            return

        def preview(wanted: Callable[[], bool]) -> None:
            block = self.stretch(sounds, (max(start - 0.1, 0), stop + 0.1), wanted)
            if block is not None and wanted():
                self._preview = Outcome(version, block, (start, stop))

        with self._lock:
            if self._asked_for != (version, start, stop):
                self._asked_for = version, start, stop
                self._previewing.start(preview)

    def stretch(
        self,
        sounds: dict[Any, KeptSound],
        stretch: Stretch,
        wanted: Callable[[], bool],
        settings: GraphSettings | None = None,
    ) -> pn.Block | None:
        """These seconds with the present settings or with others, while the graph itself is left alone."""
        blocks = analyse(self.graph, sounds, stretch, wanted, settings)
        return None if blocks is None else self.names.join(blocks)

    @property
    def ports(self) -> dict[tuple[pn.Node, str], KeptSound]:
        """The sound of each audio port."""
        return dict(self._ports)

    def settings(self) -> dict[pn.Node, dict[str, Any]]:
        return {node: node.settings for node in self.graph.nodes if is_step(node)}

    def release(self) -> None:
        self.sounds, self._ports, self._growing_ports, self.whole, self._preview = {}, {}, {}, None, None
        for inbox in self.inboxes:
            inbox.clear()
