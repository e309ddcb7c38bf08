"""What all views share: a running graph, a toolbar, controls, and the frames that show it."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import ipywidgets as ipw
from PIL import Image

import pitchnodes as pn

from ..bridge import hosts
from ..bridge.canvas import Canvas
from ..bridge.outputs import encoded
from ..plots import raster
from ..plots.figures import Frame
from ..plots.naming import PortNames, node_titles
from ..plots.recording import KeptSound, RecentSound
from . import cells, takeaway
from .background import Background
from .code import SoundCode, graph_code
from .controls import Controls, Sweep, close_all, reveal, styled
from .painter import Painter
from .runner import Inbox, Runner
from .sources import GIVEN, MICROPHONE, Folder, SourcePicker, is_live
from .status import StatusLine
from .stills import Stills
from .twin import analyse, is_step

_PATIENCE = 120.0  # seconds; kernels may have to be compiled


class View(ipw.VBox):
    """An ipywidget that runs a graph in the background and draws it. Every view is one.

    It runs until it is paused or closed, or until the cell that made it runs again. While no page shows it any
    more, it rests and holds no thread or microphone.

    Attributes
    ----------
    graph : pitchnodes.Graph
        Its nodes can be changed from code too; the controls and plots follow.
    """

    _PLAY_WORDS = ("Play", "Pause")
    _shown_seconds = 4.0  # of a live input: what the plots hold, and so what is analysed again during a pause
    _closed = True  # until it is whole: Python also closes a widget whose construction failed

    def __init__(self, graph: pn.Graph, *, live_inputs: bool = True, given: str = GIVEN, folder: Folder = None) -> None:
        super().__init__()
        self.graph = graph
        self._lock, self._drawing = threading.RLock(), threading.Lock()
        self._painter = Painter(
            self._paint,
            revisions=lambda: (self._revision(), self._runner.asked),
            fail=lambda error: self._say(f"The plot failed. {described(error)}"),
        )
        self._stale, self._resume = True, False
        self._known: list[tuple[Any, dict[str, Any]]] = []
        self._canvas = Canvas(self._painter.wake, self._on_audience)
        self._runner = Runner(graph, self._reset_between_frames, self._on_state, self._on_block, self._on_end)
        self._backgrounds: list[Background] = []
        self._revising, self._stills = self._background("pause"), Stills(self._canvas, self._background("picture"))
        self._recent = {source: RecentSound(self._shown_seconds + 4) for source in graph.sources}
        self._overheard: list[tuple[pn.Node, Callable[[pn.Block], None]]] = []
        self._pickers = [
            SourcePicker(
                source,
                switch=self._switch,
                apply=self._apply,
                acknowledge=self._canvas.acknowledge,
                fail=self._say,
                live_inputs=live_inputs,
                given=given,
                folder=folder,
            )
            for source in graph.sources
        ]
        self._panels = [picker.panel for picker in self._pickers]
        self._play = styled(self._button("Pause", "pause", self._toggle), "pn-play")
        self._status = StatusLine(self._pickers)
        self._message = styled(ipw.Label(), "pn-message")
        self._code = styled(ipw.Textarea(), "pn-code")
        for hidden in (self._message, self._code):
            reveal(hidden, False)
        styled(self, "pn-view")

    def _open(
        self, *body: Any, buttons: Iterable[Any] | None = None, tools: Iterable[Any] = (), microphone: bool = False
    ) -> None:
        """A subclass's last step: lay the view out and start it. ``buttons`` and ``tools`` begin the two toolbars."""
        if buttons is None:
            buttons = [self._play, self._button("Restart", "step-backward", self.restart)]
        away = styled(ipw.HBox(self._takeaway_buttons()), "pn-bar", "pn-away")
        rows = [[*buttons, *self._pickers, self._status.progress, self._status.label], [*tools, away]]
        bars = [styled(ipw.HBox(row), "pn-bar") for row in (rows if tools else [rows[0] + rows[1]])]
        self.children = [*bars, self._message, *(picker.panel for picker in self._pickers), self._code, *body]
        for source, recent in self._recent.items():
            self._overhear(source, lambda block, recent=recent: recent(block) if self._live else None)  # type: ignore[misc]
        self._known, self._closed = self._settings(), False
        cells.adopt(self)
        if microphone:
            self._pickers[0].menu.value = MICROPHONE
        else:
            self._begin()
        self._on_audience(True)

    # What a subclass fills in.

    def _begin(self) -> None:
        self._runner.play()

    def _draw(self) -> Frame | None:
        """The next frame, on the painting thread; None if there is nothing new."""
        raise NotImplementedError

    def _reset(self) -> None:
        """Forget what the graph has given: it begins again."""

    def _changed(self, owners: list[Any]) -> None:
        """These nodes or `Options` have new values."""
        if not any(isinstance(owner, pn.Node) for owner in owners):
            return
        if self._runner.failed or not self._live:
            self._runner.restart()
        elif not self._runner.playing:
            self._revising.start(self._revise)

    def _revised(self, blocks: list[pn.Block]) -> None:
        """During a pause, the last seconds of a live input were analysed again: a block for each sink."""
        for sink, block in zip(self.graph.sinks, blocks, strict=True):
            for inbox in (listener for listener in sink.listeners if isinstance(listener, Inbox)):
                inbox.revise(block)

    def _on_end(self, error: Exception | None) -> None:
        """Called on the graph's thread when the input has ended, or a node has failed."""

    def _result(self) -> pn.Block | None:
        """What is shown, once any recording has been analysed."""
        blocks = []
        for sink in self.graph.sinks:
            inbox = next((listener for listener in sink.listeners if isinstance(listener, Inbox)), None)
            blocks.append(inbox.between(-math.inf, math.inf) if inbox else None)
        return PortNames(self.graph).join(blocks)

    def _whole_graph(self) -> pn.Graph:
        """The graph that computes all that is shown."""
        return self.graph

    def _caption(self) -> list[str]:
        """Lines under a downloaded picture."""
        titles = node_titles(self._whole_graph().nodes)
        steps = [
            f"{title}: {node!r}" if title != type(node).__name__ else repr(node)
            for node, title in titles.items()
            if is_step(node)
        ]
        return [" >> ".join(filter(None, [self._pickers[0].title, *steps]))]

    def _release(self) -> None:
        """Let go of files and results: the view is closed."""

    def _tick(self) -> None:
        """Called on the painting thread before each frame, and a few times a second when there is none."""

    @property
    def _live(self) -> bool:
        return any(map(is_live, self.graph.sources))

    # The public part.

    @property
    def playing(self) -> bool:
        """Whether sound is being played or analysed."""
        return self._runner.playing

    def play(self) -> None:
        """Go on after a pause, or begin again after the end."""
        self._command(self._runner.play)

    def pause(self) -> None:
        """Halt and release the microphone."""
        self._resume = False
        self._runner.pause(wait=True)

    def restart(self) -> None:
        """Begin again from time zero."""
        self._command(self._runner.restart)

    def code(self) -> str:
        """A Python program that makes the graph with its present settings, runs it and draws the result."""
        return self._program()

    def result(self) -> pn.Block:
        """Wait for a recording's analysis with the present settings, and return it; of a live input, what is in view.

        It holds the ports of all sinks. Where names would clash, they begin with their node's, as in "Median.f0".
        """
        self._check_open()
        while True:
            self._notice_changes()
            asked = self._runner.asked
            if not self._live:
                self._runner.finish()
            else:
                self._wait_for(lambda: bool(self._result()))
            self._revising.wait()
            if self._live or (asked == self._runner.asked and self._known == self._settings()):
                break
        if self._runner.error is not None:
            raise self._runner.error
        if not (block := self._result()):
            raise pn.ParameterError("nothing has been analysed yet; call play() first")
        return block

    def picture(self) -> Image.Image:
        """The plots as they are now, with the settings beneath them, as a Pillow image."""
        self._check_open()
        self._show_frame()
        layout, state = self._canvas.contents()
        if layout is None:
            raise pn.ParameterError("nothing has been drawn yet; call result() first, which waits for the analysis")
        return raster.picture(layout, state, caption=self._caption())

    def close(self) -> None:
        """Stop for good, release everything and leave the page."""
        if self._closed:
            return
        with self._lock:  # no painter starts after this
            self._closed = True
        cells.forget(self)
        self._suspend()
        for node, listener in self._overheard:
            self.graph.listeners[node].remove(listener)
        self._stills.finish()
        self._release()
        close_all(self)

    # The machinery.

    def _ipython_display_(self) -> None:
        if hosts.shell() is None or self._closed:
            print(f"<{'closed ' * self._closed}{type(self).__name__}, a view for notebooks>")
            return
        if hosts.unattended():  # later there will be nobody to store the picture
            self._settle()
        self._stills.display(self)

    def _settle(self) -> None:
        """Wait until there is something worth a picture."""
        self._wait_for(lambda: self._live and self.graph.time > min(max(self._shown_seconds, 1.0), 3.4))
        self._show_frame()  # it may ask for more work, such as a pin's
        for background in self._backgrounds:
            background.wait(_PATIENCE)
        self._show_frame()

    def _wait_for(self, enough: Callable[[], bool]) -> None:
        """The browser's microphone is not heard while the kernel is busy, so there is no waiting for that."""
        deadline = time.monotonic() + _PATIENCE
        if not any(picker.menu.value == MICROPHONE for picker in self._pickers):
            while self._runner.playing and not enough() and time.monotonic() < deadline:
                time.sleep(0.02)

    def _takeaway_buttons(self) -> list[Any]:
        return [
            self._button("Picture", "download", self._download_picture, "Download the plots as PNG"),
            self._button("Data", "download", self._download_data, "Download the result as CSV, or NPZ if it is wide"),
            self._button("Graph", "download", self._download_graph, "Download the graph, for pn.load_graph"),
            self._button("Code", "code", self._toggle_code, "The present settings as Python"),
        ]

    def _download(self, ending: str, data: bytes) -> None:
        self._canvas.download((Path(self._pickers[0].title).stem or "pitchnodes") + ending, data)

    def _download_picture(self) -> None:
        self._download(".png", encoded(self.picture()))

    def _download_data(self) -> None:
        suffix, data = takeaway.data_file(self.result())
        self._download(f"-result{suffix}", data)  # the bare name is often that of the reference

    def _download_graph(self) -> None:
        lasting = {picker.source: picker.lasting for picker in self._pickers}
        self._download("-graph.json", takeaway.graph_file(self._whole_graph(), lasting))

    def _kept_sounds(self) -> dict[Any, KeptSound]:
        """What each source has given, as far as it is kept."""
        return dict(self._recent)

    def _program(self, sounds_given: dict[Any, SoundCode] | None = None, **options: Any) -> str:
        """``options`` are those of `graph_code`."""
        shown = self._shown_seconds if self._live else None
        sounds, until = takeaway.sounds_in_view(
            self.graph, self._pickers, self._kept_sounds(), shown, sounds_given or {}
        )
        options = {"until": until, "keep": shown} | options
        return graph_code(self._whole_graph(), sounds, **options)

    def _background(self, name: str) -> Background:
        """A thread for jobs. Their errors are shown, and a frame is drawn after them."""
        self._backgrounds.append(Background(name, lambda error: self._say(described(error)), self._invalidate))
        return self._backgrounds[-1]

    def _overhear(self, node: pn.Node, listener: Callable[[pn.Block], None]) -> None:
        self.graph.listeners[node].append(listener)
        self._overheard.append((node, listener))

    def _revise(self, wanted: Callable[[], bool]) -> None:
        now = self.graph.time
        if all(sound.length for sound in self._recent.values()):
            blocks = analyse(self.graph, self._recent, (max(now - self._shown_seconds - 0.5, 0), now), wanted)
            with self._drawing:
                if blocks is not None and wanted() and not self._runner.playing:
                    self._revised(blocks)

    def _check_open(self) -> None:
        if self._closed:
            raise pn.ParameterError("this view is closed; make a new one")

    def _command(self, action: Callable[[], None]) -> None:
        self._check_open()
        self._say("")
        action()
        self._on_audience(True)

    def _switch(self, load: Callable[[], None]) -> None:
        self._command(lambda: self._runner.restart(load))

    def _reset_between_frames(self) -> None:
        with self._drawing:
            for recent in self._recent.values():
                recent.clear()
            self._reset()

    def _toggle(self) -> None:
        self.pause() if self.playing else self.play()

    def _toggle_code(self) -> None:
        reveal(self._code, self._code.layout.display == "none")
        self._show_code()

    def _show_code(self) -> None:
        if not self._closed and self._code.layout.display != "none":
            self._code.value = self.code().encode(errors="replace").decode()
            self._code.rows = min(self._code.value.count("\n") + 1, 18)

    def _button(self, text: str, icon: str, action: Callable[[], Any], tooltip: str = "") -> ipw.Button:
        def clicked(_: Any) -> None:
            try:
                action()
            except Exception as error:  # users' nodes can raise anything, and a button has no other way to tell
                self._say(described(error))

        button = ipw.Button(description=text, icon=icon, tooltip=tooltip or text)
        button.on_click(clicked)
        return button

    def _controls(self, owner: Any, only: Iterable[str] | None = None, sweep: Sweep | None = None) -> Controls:
        self._panels.append(Controls(owner, self._apply, only, sweep))
        return self._panels[-1]

    def _say(self, text: str, *, error: bool = True) -> None:
        for picker in self._pickers if text and hosts.published() else ():
            text = picker.without_folders(text)
        # A file name from the disk may hold bytes that are not text, which no message to the browser can carry.
        self._message.value = text.encode(errors="replace").decode()
        (self._message.remove_class if error else self._message.add_class)("pn-note")
        reveal(self._message, bool(text))

    def _apply(self, owner: Any, changes: dict[str, Any]) -> str | None:
        with self._lock:
            before, refusal = owner.settings, None
            try:
                owner.set(**{name: value() if isinstance(value, type) else value for name, value in changes.items()})
                if isinstance(owner, pn.Node) and self.graph.finished and not self._runner.playing:
                    self.graph.specs(owner)  # only an unfinished run tries a value by itself
            except Exception as error:  # users' nodes can raise anything
                if owner.settings != before:
                    owner.set(**before)
                refusal = described(error)
            self._say(refusal or "")
            self._notice_changes(owner)
            return refusal and self._message.value

    def _settings(self) -> list[tuple[Any, dict[str, Any]]]:
        owners = dict.fromkeys([*self.graph.nodes, *(panel.owner for panel in self._panels)])
        return [(owner, owner.settings) for owner in owners]

    def _notice_changes(self, touched: Any = None) -> None:
        """Changes come from the controls, and from code in other cells."""
        with self._lock:
            old, self._known = self._known, self._settings()
            changed = [owner for (owner, now), (_, then) in zip(self._known, old, strict=True) if now != then]
            if changed:
                self._runner.asked += 1
                self._changed(changed)
                self._invalidate()
                self._show_code()
            for panel in self._panels:
                if panel.owner is touched or panel.owner in changed:
                    panel.refresh()

    def _invalidate(self) -> None:
        self._stale = True
        self._painter.wake()

    def _on_block(self) -> None:
        if self._live:
            self._invalidate()

    def _on_state(self, error: Exception | None) -> None:
        if error is not None:
            self._say(described(error))
        for picker in self._pickers:
            picker.follow(self._runner.playing)
        self._show_code()
        self._invalidate()

    def _on_audience(self, present: bool) -> None:
        if not present:
            resume = self._resume or self._runner.playing
            self._suspend()
            self._resume = resume
            return
        with self._lock:
            if self._closed:
                return
            self._painter.start()
            if self._resume:
                self._resume = False
                self._runner.play()
        self._invalidate()

    def _suspend(self) -> None:
        self._painter.stop()
        self.pause()
        for background in self._backgrounds:
            if self._closed:
                background.cancel()
                background.wait()

    def _paint(self, revision: int) -> bool:
        """The painter's turn. Whether a frame was sent."""
        self._notice_changes()
        self._tick()
        self._show_state()
        self._stills.tend(filled=self._live and self.graph.time > max(self._shown_seconds, 1))
        return self._canvas.ready and self._stale and self._show_frame(revision)

    def _show_frame(self, revision: int | None = None) -> bool:
        with self._drawing:
            revision, self._stale = self._revision() if revision is None else revision, False
            if (frame := self._draw()) is None:
                return False
            self._canvas.push(frame, revision=revision, time=self._shown_time())
        self._stills.outdate()
        return True

    def _revision(self) -> int:
        """The newest of the changes, as the runner counts them, that the next frame will show."""
        return self._runner.heard if self._runner.playing or self._revising.busy else self._runner.asked

    def _shown_time(self) -> float:
        """The instant of the input that the newest frame shows."""
        return self.graph.time

    def _show_state(self, runner: Runner | None = None, playing: bool | None = None) -> None:
        runner = runner or self._runner
        playing = self.playing if playing is None else playing
        self._play.description, self._play.icon = self._PLAY_WORDS[playing], ("play", "pause")[playing]
        self._status.show(runner, self._shown_time(), live=self._live, playing=playing)


def described(error: Exception) -> str:
    return str(error) if isinstance(error, pn.ParameterError) else f"{type(error).__name__}: {error}"
