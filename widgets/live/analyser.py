"""Runs a view's graph, and makes an `Analysis` of each result that belongs to one sound and one set of values."""

import contextlib
import functools
import os
import threading
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import pitchnodes as pn

from ..plots.recording import RecentSound
from .analysis import MARGIN, Analysis, Sounds, SourceSound, Stretch, Wanted, origin_of, run_copy
from .background import Background
from .inbox import Inbox
from .listening import Listener, SinkFiles
from .options import Oscillator
from .runner import Runner
from .setup import Setup
from .sources import is_live

PATIENCE = 120.0  # seconds; kernels may have to be compiled
_WIDEST_PREVIEW = 60.0  # seconds
_POLL_SECONDS = 0.005
_CHECKED_SAMPLES = 100_000


class Events(NamedTuple):
    """What a view is told, on any thread."""

    reset: Callable[[bool], None]  # the graph begins again; True if with another sound
    revised: Callable[[], None]  # what the inboxes hold of a live input was replaced
    news: Callable[[], None]  # there is something new to draw
    state: Callable[[Exception | None], None]  # the graph begins or ceases to run
    failure: Callable[[Exception], None]  # of work in the background


def _feed(source: Any) -> tuple[Any, ...]:
    """What a source reads. A change of it begins the run again."""
    sound = source.sound
    return sound if isinstance(sound, str) else id(sound), source.sr, source.mono, source.channel, is_live(source)


def _contents(source: Any) -> Any:
    """Changes when a file is written again, or an array is changed in place."""
    sound = source.sound
    if isinstance(sound, np.ndarray):
        return zlib.crc32(sound[..., :: 1 + sound.shape[-1] // _CHECKED_SAMPLES].tobytes())
    return os.path.getmtime(sound) if isinstance(sound, str) and os.path.isfile(sound) else None


class Analyser:
    """A recording is analysed again at each change, and a run in which anything changed is never handed out.

    A live input goes on through a change. Its last ``seconds`` are analysed again before they are handed out.
    ``own_sinks`` were added by the view, and keep only those seconds. ``drawing`` is held while a frame is drawn.
    """

    def __init__(
        self,
        graph: pn.Graph,
        events: Events,
        drawing: Any,
        *,
        seconds: float,
        ports: bool,
        own_sinks: Sequence[pn.Sink],
    ) -> None:
        self.graph, self._events, self._drawing = graph, events, drawing
        self.seconds, self._own_sinks = seconds, own_sinks
        self.runner, self.listener = Runner(graph, self), Listener(graph, seconds, ports=ports)
        self._files = SinkFiles(graph)
        self._revising = Background("revision", events.failure, events.news)
        self._previewing = Background("preview", events.failure, events.news)
        self._lock = threading.RLock()  # guards the setup and what follows from it, down to `_sounds`
        self.setup = Setup.of(graph)  # as last noticed
        self._feeds = self._present_feeds()
        self._begun: Setup | None = None  # that of the present run, unless it has changed since
        self._changed_at: float | None = None  # of a live input: results from before this time are of other values
        self._whole: Analysis | None = None
        self._part: Analysis | None = None  # of some seconds of a recording, until the whole is ready
        self._sounds: Sounds = {}
        self._known_as: Any = None  # tells when a recording must be read again
        self._origins: Any = None
        self._previewed: Any = None
        self._complete = False

    @property
    def live(self) -> bool:
        return self.listener.live

    @property
    def scrolling(self) -> bool:
        return self.live and self.runner.playing

    @property
    def busy(self) -> bool:
        return self.runner.playing or self._revising.busy

    @property
    def revision(self) -> int:
        """The newest of the changes, as the runner counts them, that the next frame will show."""
        return self.runner.heard if self.busy else self.runner.asked

    @property
    def _mixed(self) -> bool:
        """Whether the seconds in view of a live input were not all computed with the present values."""
        return self._changed_at is not None and self.graph.time - self.seconds - MARGIN < self._changed_at

    # Commands.

    def start(self) -> None:
        self.begin()
        if self.live:
            self.runner.play()
        elif self.graph.finished:  # it keeps its results, but they may be of other values
            self._revising.start(self._analyse_copy)
        else:
            self.runner.restart()

    def restart(self, load: Callable[[], None] | None = None) -> None:
        """Read the sound again, after ``load()`` if that is given, and begin from time zero."""
        self._known_as = None
        self.runner.restart(load)

    def notice(self, *, force: bool = False) -> bool:
        """Take up any change of the nodes, from the controls or from code. Whether there was one."""
        with self._lock:
            before, feeds = self.setup, self._present_feeds()
            setup = Setup.of(self.graph)
            if setup == before and feeds == self._feeds and not force:
                return False
            other_feed, self.setup, self._feeds, self._begun = feeds != self._feeds, setup, feeds, None
            self.runner.asked += 1
            if other_feed or self.runner.failed or not self.live:
                self._revising.cancel()
                self.runner.restart()
            elif force or setup.deciding != before.deciding:
                self._changed_at, self._whole = self.graph.time, None
                self._revising.cancel() if self.runner.playing else self._revising.start(self._revise)
        self._events.news()
        return True

    def finish(self, begun: Callable[[], Any]) -> None:
        """Wait for the analysis of the present values; of a live input, until it has ``begun()`` to give results."""
        while True:
            self.notice()
            asked = self.runner.asked
            self.wait_for_switch()
            if self.live and any(map(is_live, self.graph.sources)):
                self.wait_for(begun)
                if not self.runner.playing:
                    self.runner.wait()
                if self._mixed and not self._revising.busy:
                    self._revising.start(self._revise)
            else:
                self.runner.finish()
            self._revising.wait()
            if not self.notice() and asked == self.runner.asked and (self.live or not self.busy):
                return

    def wait_for(self, enough: Callable[[], Any], seconds: float = PATIENCE) -> None:
        deadline = time.monotonic() + seconds
        while self.busy and not enough() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)

    def wait_for_switch(self) -> None:
        """Until the sound that was chosen last is the source's."""
        if self.runner.switching:
            self.runner.play()
            self.wait_for(lambda: not self.runner.switching)

    def wait_for_sound(self) -> None:
        self.wait_for_switch()
        self.wait_for(lambda: self.live or self._part or self._whole)

    def close(self) -> None:
        """The runner must be at rest."""
        for background in (self._revising, self._previewing):
            background.cancel()
            background.wait()
        self.listener.close()
        self._forget()

    # Analyses.

    def best(self, window: Stretch = (0.0, 0.0)) -> Analysis | None:
        """The newest that covers these seconds. There is none of a live input that plays, or is being revised."""
        with self._lock:
            whole, part = self._whole, self._part
            if not self.live:
                newer = whole is None or (part is not None and part.revision > whole.revision and part.covers(*window))
                return part if newer else whole
            if self.runner.playing or self.graph.running or self._mixed:
                return None
            self._whole = whole or self.snapshot()
            return self._whole

    def snapshot(self) -> Analysis | None:
        """The seconds in view of a live input, as they are now."""
        now = self.graph.time
        result, sounds = self.listener.between(now - self.seconds), self._recent_sounds()
        if not sounds:
            return None
        ports = {key: sound.copy() for key, sound in list(self.listener.ports.items())}  # type: ignore[union-attr]
        stretch = max(now - self.seconds, 0.0), now
        return Analysis(sounds, self.setup, result, stretch, ports, self.runner.asked, error=self.runner.error)

    def unheard(self) -> Analysis:
        """The present values, on a sound of which nothing has come."""
        sounds = {source: SourceSound(_stilled(source), RecentSound(0)) for source in self.graph.sources}
        return Analysis(sounds, self.setup, stretch=(0.0, 0.0))

    def hurry(self, window: Stretch) -> None:
        """Have these seconds of a long recording analysed first."""
        with self._lock:
            best, setup, revision = self.best(window), self.setup, self.runner.asked
            if best is None or self.live or self.runner.failed or self._feeds != self._read_feeds():
                return
            start, stop = window[0], min(window[1], best.duration)
            worth_it = 0 < stop - start <= min(_WIDEST_PREVIEW, best.duration / 2 - 4)
            is_there = best.setup == setup and best.covers(start, stop)
            if worth_it and not is_there and self._previewed != (revision, start, stop):
                self._previewed = revision, start, stop
                self._previewing.start(functools.partial(self._preview, best, setup, revision, (start, stop)))

    def _preview(self, known: Analysis, setup: Setup, revision: int, window: Stretch, wanted: Wanted) -> None:
        made = known.again(setup, (max(window[0] - 0.1, 0), window[1] + 0.1), wanted)
        with self._lock:
            if made is not None and wanted():
                self._part = replace(made, stretch=window, revision=revision, ports=known.ports)

    def _analyse_copy(self, wanted: Wanted) -> None:
        setup, revision = self.setup, self.runner.asked
        ports: dict[Any, Any] = {}
        if self._read(wanted):
            known = Analysis(self._sounds, setup, revision=revision)
            try:
                made = known.again(setup, None, wanted, functools.partial(self.listener.hear_ports, ports=ports))
            except Exception as error:  # users' nodes can raise anything
                made = replace(known, error=error)
                self._events.failure(error)
            with self._lock:
                if made is not None and wanted():
                    self._whole = replace(made, ports=ports)

    def _revise(self, wanted: Wanted) -> None:
        listener, setup = self.listener, self.setup
        newest = [[inbox.newest for inbox in inboxes] for inboxes in listener.inboxes]
        now, samples = self.graph.time, {source: sound.samples for source, sound in self._recent_sounds().items()}
        ports: dict[Any, Any] = {}
        blocks: list[pn.Block] | None = []
        if samples:
            stretch = max(now - self.seconds - MARGIN / 2, 0), max(sound.duration for sound in samples.values())
            blocks = run_copy(setup, samples, stretch, wanted, functools.partial(listener.hear_ports, ports=ports))
        with self._drawing, self._lock:
            if blocks is None or not wanted():
                return
            for inboxes, marks, block in zip(listener.inboxes, newest, blocks, strict=False):
                for inbox, mark in zip(inboxes, marks, strict=True):
                    inbox.revise(block, mark, now)
            self._changed_at = self._whole = None
            if not self.runner.playing and now == self.graph.time:
                listener.ports = {key: ports[key] for key in listener.ports if key in ports}
                if blocks and (paused := self.snapshot()) is not None:
                    # The inboxes hold only final values, but a pause can show those up to the end of the sound.
                    self._whole = replace(paused, result=listener.names.join(blocks).between(now - self.seconds))
            self._events.revised()

    def _recent_sounds(self) -> Sounds:
        """The same mapping for as long as no more sound has come."""
        recent = self.listener.recent
        lengths = [sound.length for sound in recent.values()]
        with self._lock:
            if all(lengths) and lengths != [sound.samples.length for sound in self._sounds.values()]:
                self._sounds = {node: SourceSound(_stilled(node), sound.copy()) for node, sound in recent.items()}
            return self._sounds

    def _present_feeds(self) -> list[Any]:
        return [_feed(source) for source in self.graph.sources]

    def _read_feeds(self) -> list[Any]:
        return [_feed(sound.source) for sound in self._sounds.values()]

    def _forget(self) -> None:
        self._sounds = {}
        self._known_as = self._whole = self._part = self._previewed = None

    def _read(self, wanted: Wanted) -> bool:
        sounds: Any = {source: SourceSound.read(source, wanted) for source in self.graph.sources}
        if None in sounds.values():
            return False
        with self._lock:
            self._sounds, self._part = sounds, Analysis(sounds, self.setup, stretch=(0.0, 0.0), revision=-1)
        self._events.news()
        return True

    # What the runner calls.

    def begin(self) -> None:
        sources = self.graph.sources
        live, origins = any(map(is_live, sources)), [origin_of(source) for source in sources]
        known_as = None if live else (self._present_feeds(), [_contents(source) for source in sources])
        other = known_as is None or known_as != self._known_as
        if live or origins != self._origins:
            self._files.forget()
        with contextlib.suppress(OSError):
            self._files.remove(interrupted=not self._complete)
        self._revising.cancel()
        for sink in self._own_sinks:
            sink.last = self.seconds if live else None  # or an endless input would fill the memory
        with self._drawing:
            self.listener.begin(live=live)
            self._events.reset(other)
            with self._lock:
                if other:
                    self._previewing.cancel()
                    self._forget()
                self.setup = self._begun = Setup.of(self.graph)
                self._feeds, self._known_as, self._origins = self._present_feeds(), known_as, origins
                self._changed_at, self._complete = None, False

    def prepare(self) -> bool:
        runner = self.runner
        return self.live or bool(self._sounds) or self._read(lambda: runner.playing and not runner.switching)

    def advance(self) -> None:
        if self.live:
            self._events.news()
            return
        self._files.note()
        self.notice()
        while self._previewing.busy and not self.runner.disturbed:
            time.sleep(_POLL_SECONDS)

    def end(self, error: Exception | None) -> None:
        if self.live:
            return
        if error is None:
            self._files.note()
        self._complete = error is None
        with self._lock:
            self.notice()
            if self._begun is not None and self._sounds:
                self._previewing.cancel()
                result, ports = self.listener.gather(Inbox.take), self.listener.ports
                self._whole = Analysis(self._sounds, self._begun, result, None, ports, self.runner.asked, error=error)

    def change_state(self, error: Exception | None) -> None:
        with self._lock:
            resting = not self.runner.playing
            if self.live:
                self._whole = None
            if resting and self.live and self._mixed:
                self._revising.start(self._revise)
            elif resting and not self.live and self._begun and self._sounds and not (error or self.graph.finished):
                so_far = self.listener.between()
                self._part = Analysis(self._sounds, self._begun, so_far, (0.0, self.graph.time), {}, self.runner.asked)
        self._events.state(error)


def _stilled(source: Any) -> pn.Source:
    """A copy of a source, whose test signal no longer follows its controls."""
    copy = source.replace()
    if isinstance(source.sound, Oscillator):
        copy.load(Oscillator(**source.sound.settings), source.sr)
    return copy
