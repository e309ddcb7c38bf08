"""What all views share: an analyser, a toolbar, controls, and the frames that show an analysis."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import ipywidgets as ipw
from PIL import Image

import pitchnodes as pn

from ..bridge import hosts
from ..bridge.canvas import Canvas
from ..bridge.outputs import encoded
from ..plots import raster
from ..plots.figures import Frame
from . import cells, exports, marimo
from .analyser import PATIENCE, Analyser, Events
from .analysis import Analysis
from .background import Background
from .changes import Changes
from .channels import Channels
from .controls import close_all, described, styled
from .painter import Painter
from .sources import GIVEN, MICROPHONE, Folder, SourcePicker
from .status import Message, StatusLine
from .stills import Stills

_FIRST_PICTURE_SECONDS = 8.0  # that a cell waits for its view; a first run compiles for longer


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
    _KEEPS_PORTS = False  # whether its analyses hold the sound of each audio port
    _CHANNELS: Channels = "one"
    _shown_seconds = 4.0  # of a live input: what the plots hold, and so what is analysed again during a pause
    _own_sinks: Sequence[pn.Sink] = ()
    _closed = True  # until it is whole: Python also closes a widget whose construction failed

    def __init__(self, graph: pn.Graph, *, live_inputs: bool = True, given: str = GIVEN, folder: Folder = None) -> None:
        super().__init__()
        self.graph = graph
        self._life = threading.Lock()  # guards `_closed`, so that no thread is started after it
        self._drawing = threading.RLock()  # guards the figures, `_shown`, and whatever a frame is drawn from
        self._shown: Analysis | None = None  # what the newest frame shows, unless that scrolls
        self._stale, self._resume = True, False
        self._backgrounds: list[Background] = []
        self._pickers: list[SourcePicker] = []
        self._message = Message(self._pickers)
        self._say, self._button = self._message.say, self._message.button
        self._painter = Painter(
            self._paint,
            revisions=lambda: (self._revision(), self._runner.asked),
            fail=lambda error: self._say(f"The plot failed. {described(error)}"),
        )
        self._canvas = Canvas(self._painter.wake, self._on_audience)
        events = Events(self._on_reset, self._revised, self._invalidate, self._on_state, self._message.fail)
        keeping: dict[str, Any] = {"seconds": self._shown_seconds, "ports": self._KEEPS_PORTS}
        self._analyser = Analyser(graph, events, self._drawing, own_sinks=self._own_sinks, **keeping)
        self._runner = self._analyser.runner
        self._changes = Changes(self._analyser, self._message, self._changed)
        self._controls = self._changes.controls
        self._stills = Stills(self._canvas, self._background("picture"))
        menu: dict[str, Any] = {"live_inputs": live_inputs, "given": given, "folder": folder, "say": self._say}
        menu |= {"switch": self._switch, "apply": self._changes.apply, "acknowledge": self._canvas.acknowledge}
        self._pickers += [
            SourcePicker(source, refused=self._refused, channels=self._CHANNELS, **menu) for source in graph.sources
        ]
        self._play = styled(self._button("Pause", "pause", self._toggle), "pn-play")
        self._status = StatusLine(self._pickers)
        self._code = exports.CodeBox(lambda analysis: self._program(self._exported(analysis)))
        styled(self, "pn-view")

    def _open(
        self, *body: Any, buttons: Iterable[Any] | None = None, tools: Iterable[Any] = (), microphone: bool = False
    ) -> None:
        """A subclass's last step: lay the view out and start it. ``buttons`` and ``tools`` begin the two toolbars."""
        if buttons is None:
            buttons = [self._play, self._button("Restart", "step-backward", self.restart)]
        away = styled(ipw.HBox(self._export_buttons()), "pn-bar", "pn-away")
        rows = [[*buttons, *self._pickers, self._status.progress, self._status.label], [*tools, away]]
        bars = [styled(ipw.HBox(row), "pn-bar") for row in (rows if tools else [rows[0] + rows[1]])]
        panels = [self._changes.follow(picker.panel) for picker in self._pickers]
        self.children = [*bars, self._message, *panels, self._code, *body]
        self._closed = False
        cells.adopt(self)
        if microphone:
            self._pickers[0].menu.value = MICROPHONE
        else:
            self._analyser.start()
        self._on_audience(True)

    # What a subclass fills in.

    def _analysis(self) -> Analysis | None:
        """What the plots are to show, with any edits. The caller holds `_drawing`."""
        return self._analyser.best()

    def _draw(self, analysis: Analysis) -> Frame | None:
        """The frame that shows ``analysis``; None leaves the plots as they are."""
        return self._scroll()

    def _scroll(self) -> Frame | None:
        """The next frame of a live input that plays; None if there is nothing new."""
        raise NotImplementedError

    def _exported(self, analysis: Analysis) -> Analysis:
        """The analysis as the user gets it, where the view's own graph computes more or less than it shows."""
        return analysis

    def _program(self, analysis: Analysis) -> str:
        return exports.program(analysis)

    def _caption(self, analysis: Analysis) -> list[str]:
        return analysis.caption()

    def _reset(self, other_sound: bool) -> None:
        """Forget what the graph has given: it begins again."""

    def _revised(self) -> None:
        """The last seconds of a live input were analysed again, and the inboxes hold the new results."""

    def _changed(self, owners: list[Any]) -> None:
        """These nodes or `Options` have new values. The analyser knows already."""
        self._invalidate()

    def _release(self) -> None:
        """Let go of files and results: the view is closed."""

    def _tick(self) -> None:
        """Called on the painting thread before each frame, and a few times a second when there is none."""

    def _has_results(self) -> bool:
        """Whether a live input has given any."""
        return any(inbox.newest is not None for inboxes in self._analyser.listener.inboxes for inbox in inboxes)

    def _revision(self) -> int:
        return self._analyser.revision

    def _shown_time(self) -> float:
        """The instant of the input that the newest frame shows."""
        return self.graph.time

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
        self._command(self._analyser.restart)

    def code(self) -> str:
        """A Python program that makes the graph with its present settings, runs it and draws the result."""
        return self._program(self._settled() or self._analyser.unheard())

    def result(self) -> pn.Block:
        """Wait for a recording's analysis with the present settings, and return it; of a live input, what is in view.

        It holds the ports of all sinks. Where names would clash, they begin with their node's, as in "Median.f0".
        """
        return self._complete().result

    def picture(self) -> Image.Image:
        """Wait as `result` does, and return the plots with the settings beneath them, as a Pillow image."""
        self._finish_drawing()
        with self._drawing:
            self._show_frame()
            (layout, state), analysis = self._canvas.contents(), self._shown or self._analyser.snapshot()
            if layout is None or analysis is None:
                raise pn.ParameterError("nothing has been drawn yet; call play() first")
            caption = self._caption(self._exported(analysis))
        return raster.picture(layout, state, caption=caption)

    def close(self) -> None:
        """Stop for good, release everything and leave the page."""
        if self._closed:
            return
        with self._life:
            self._closed = True
        cells.forget(self)
        self._suspend()
        self._stills.finish()
        for background in self._backgrounds:
            background.cancel()
            background.wait()
        self._analyser.close()
        self._shown = None
        self._release()
        close_all(self)

    # The machinery.

    def _settled(self) -> Analysis | None:
        """Wait for the analysis of the present settings."""
        self._check_open()
        while True:
            self._changes.notice()
            # The browser's microphone is not heard while the kernel is busy, so there is no waiting for that.
            self._analyser.finish(lambda: self._hears_browser or self._has_results())
            with self._drawing:
                analysis = self._analyser.snapshot() if self._analyser.scrolling else self._analysis()
                if not self._analyser.notice() and (self._analyser.live or not self._analyser.busy):
                    return analysis and self._exported(analysis)

    def _complete(self) -> Analysis:
        analysis = self._settled()
        if (error := self._runner.error or (None if analysis is None else analysis.error)) is not None:
            raise error
        if analysis is None or not analysis.result:
            raise pn.ParameterError("nothing has been analysed yet; call play() first")
        return analysis

    def _finish_drawing(self) -> None:
        self._settled()
        self._show_frame()  # it may ask for more work, such as a pin's
        for background in self._backgrounds:
            background.wait(PATIENCE)

    @property
    def _hears_browser(self) -> bool:
        return any(picker.menu.value == MICROPHONE for picker in self._pickers)

    def _ipython_display_(self) -> None:
        if hosts.shell() is None or self._closed:
            print(f"<{'closed ' * self._closed}{type(self).__name__}, a view for notebooks>")
            return
        self._stills.display(self, self._draw_first)

    def _display_(self) -> Any:
        """marimo's way to ask."""
        return marimo.display(self, self._canvas)

    def _draw_first(self) -> None:
        """Wait for something that is worth a picture. Where no page will store a later one, wait for all."""
        final = hosts.unattended()
        filled = min(max(self._shown_seconds, 1.0), 3.4) if final else 0.3

        def is_ready() -> bool:
            if self._analyser.live or self._hears_browser:
                return self._hears_browser or self.graph.time > filled
            if self._stale:
                self._show_frame()
            return self._shown is not None and bool(self._shown.result) and not final

        self._analyser.wait_for(is_ready, PATIENCE if final else _FIRST_PICTURE_SECONDS)
        if final:
            self._finish_drawing()
        self._show_frame()

    def _export_buttons(self) -> list[Any]:
        def download(text: str, tooltip: str, make: Callable[[Analysis], tuple[str, bytes]]) -> ipw.Button:
            return self._button(text, "download", lambda: self._canvas.download(*make(self._complete())), tooltip)

        def picture(analysis: Analysis) -> tuple[str, bytes]:
            return exports.file_name(analysis, ".png"), encoded(self.picture())

        return [
            download("Picture", "Download the plots as PNG", picture),
            download("Data", "Download the result as CSV, or NPZ if it is wide", exports.data_file),
            download("Graph", "Download the graph, for pn.load_graph", exports.graph_file),
            self._button("Code", "code", self._toggle_code, "The present settings as Python"),
        ]

    def _toggle_code(self) -> None:
        self._code.toggle()
        self._invalidate()

    def _toggle(self) -> None:
        self.pause() if self.playing else self.play()

    def _background(self, name: str) -> Background:
        """A thread for jobs. Their errors are shown, and a frame is drawn after them."""
        self._backgrounds.append(Background(name, self._message.fail, self._invalidate))
        return self._backgrounds[-1]

    def _check_open(self) -> None:
        if self._closed:
            raise pn.ParameterError("this view is closed; make a new one")

    def _command(self, action: Callable[[], None]) -> None:
        self._check_open()
        self._say("")
        action()
        self._on_audience(True)

    def _switch(self, load: Callable[[], None]) -> None:
        self._command(lambda: self._analyser.restart(load))

    def _refused(self, text: str) -> None:
        """There is no microphone. Play asks for it again."""
        self._runner.pause()
        self._say(text)

    def _invalidate(self) -> None:
        self._stale = True
        self._painter.wake()

    def _on_reset(self, other_sound: bool) -> None:
        self._code.forget()
        self._reset(other_sound)

    def _on_state(self, error: Exception | None) -> None:
        if error is not None:
            self._message.fail(error)
        for picker in self._pickers:
            picker.follow(self._runner.playing)
        self._code.forget()
        self._invalidate()

    def _on_audience(self, present: bool) -> None:
        if not present:
            resume = self._resume or self._runner.playing
            self._suspend()
            self._resume = resume
            return
        with self._life:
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

    def _paint(self, revision: int) -> bool:
        """The painter's turn. Whether a frame was sent."""
        if cells.is_abandoned(self):
            self.close()
            return False
        self._changes.notice()
        self._tick()
        self._show_state()
        filled = self._analyser.live and self.graph.time > max(self._shown_seconds, 1)
        wanted = self._canvas.ready or self._stills.needs_frame(scrolling=self._analyser.scrolling, filled=filled)
        drawn = wanted and self._stale and self._show_frame(revision)
        self._stills.tend(filled=filled)
        return drawn

    def _show_frame(self, revision: int | None = None) -> bool:
        with self._drawing:
            revision, self._stale = self._revision() if revision is None else revision, False
            scrolling = self._analyser.scrolling
            analysis = None if scrolling else self._analysis()
            frame = self._scroll() if scrolling else None if analysis is None else self._draw(analysis)
            if frame is not None:
                self._shown = analysis
                self._canvas.push(frame, revision=revision, time=self._shown_time())
                self._stills.outdate()
            if self._code.is_open and scrolling:
                self._code.scroll(self._runner.asked, self._analyser.snapshot)
            elif self._code.is_open:
                self._code.show(self._shown)
        return frame is not None

    def _show_state(self, playing: bool | None = None) -> None:
        playing = self.playing if playing is None else playing
        self._play.description, self._play.icon = self._PLAY_WORDS[playing], ("play", "pause")[playing]
        self._status.show(self._analyser, self._shown_time(), playing=playing)
