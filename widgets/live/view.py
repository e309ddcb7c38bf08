"""What all views share: a running graph, a toolbar, controls, and a thread that paints."""

import threading
import time
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as ipw

import pitchnodes as pn

from ..bridge.canvas import Canvas
from ..plots.figures import Frame
from . import cells
from .code import graph_code
from .controls import Controls, close_all, reveal, styled
from .runner import Runner
from .sources import GIVEN, MICROPHONE, SourcePicker, is_live

_FRAME_SECONDS = 1 / 19
_HOLD_SECONDS = 0.12
_IDLE_SECONDS = 0.2


def clock(seconds: float, *, exact: bool) -> str:
    return f"{seconds:.2f} s" if exact and seconds < 60 else f"{int(seconds // 60)}:{int(seconds % 60):02d}"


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
    _closed = True  # until it is whole: Python also closes a widget whose construction failed

    def __init__(self, graph: pn.Graph, *, live_inputs: bool = True, given: str = GIVEN) -> None:
        super().__init__()
        self.graph = graph
        self._lock, self._drawing = threading.RLock(), threading.Lock()
        self._wake, self._rest = threading.Event(), threading.Event()
        self._painter: threading.Thread | None = None
        self._stale, self._resume = True, False
        self._known: list[tuple[Any, dict[str, Any]]] = []
        self._canvas = Canvas(self._wake.set, self._on_audience)
        self._runner = Runner(graph, self._reset_between_frames, self._on_state, self._on_block)
        self._pickers = [
            SourcePicker(
                source,
                switch=self._switch,
                apply=self._apply,
                acknowledge=self._canvas.acknowledge,
                fail=self._say,
                live_inputs=live_inputs,
                given=given,
            )
            for source in graph.sources
        ]
        self._panels = [picker.panel for picker in self._pickers]
        self._play = self._button("Pause", "pause", self._toggle)
        self._play.layout.width = "74px"
        self._status = styled(ipw.Label(), "pn-status")
        self._progress = ipw.FloatProgress(max=1)
        self._message = styled(ipw.Label(), "pn-message")
        self._code = styled(ipw.Textarea(), "pn-code")
        for hidden in (self._progress, self._message, self._code):
            reveal(hidden, False)
        styled(self, "pn-view")

    def _open(self, *body: Any, buttons: Iterable[Any] | None = None, microphone: bool = False) -> None:
        """A subclass's last step: lay the view out and start it."""
        if buttons is None:
            buttons = [self._play, self._button("Restart", "step-backward", self.restart)]
        code = self._button("Code", "code", self._toggle_code, "The present settings as Python")
        bar = styled(ipw.HBox([*buttons, *self._pickers, self._progress, self._status, code]), "pn-bar")
        self.children = [bar, *(picker.panel for picker in self._pickers), self._code, *body, self._message]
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
        """These nodes or `Settings` have new values."""
        if any(isinstance(owner, pn.Node) for owner in owners) and (self._runner.failed or not self._live):
            self._runner.restart()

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
        """Python code that makes the graph with its present settings."""
        return graph_code(self.graph)

    def close(self) -> None:
        """Stop for good, release everything and leave the page."""
        if self._closed:
            return
        self._closed = True
        cells.forget(self)
        self._suspend()
        self._release()
        close_all(self)

    # The machinery.

    def _command(self, action: Callable[[], None]) -> None:
        if self._closed:
            raise pn.ParameterError("this view is closed; make a new one")
        self._say("")
        action()
        self._on_audience(True)

    def _switch(self, load: Callable[[], None]) -> None:
        self._command(lambda: self._runner.restart(load))

    def _reset_between_frames(self) -> None:
        with self._drawing:
            self._reset()

    def _toggle(self) -> None:
        self.pause() if self.playing else self.play()

    def _toggle_code(self) -> None:
        reveal(self._code, self._code.layout.display == "none")
        self._show_code()

    def _show_code(self) -> None:
        if self._code.layout.display != "none":
            self._code.value = self.code()
            self._code.rows = min(self._code.value.count("\n") + 1, 18)

    def _button(self, text: str, icon: str, action: Callable[[], Any], tooltip: str = "") -> ipw.Button:
        def clicked(_: Any) -> None:
            try:
                action()
            except (pn.ParameterError, OSError) as error:
                self._say(str(error))

        button = ipw.Button(description=text, icon=icon, tooltip=tooltip or text)
        button.on_click(clicked)
        return button

    def _controls(self, owner: Any, only: Iterable[str] | None = None) -> Controls:
        self._panels.append(Controls(owner, self._apply, only))
        return self._panels[-1]

    def _say(self, text: str, *, error: bool = True) -> None:
        # A file name from the disk may hold bytes that are not text, which no message to the browser can carry.
        self._message.value = text.encode(errors="replace").decode()
        (self._message.remove_class if error else self._message.add_class)("pn-note")
        reveal(self._message, bool(text))

    def _apply(self, owner: Any, changes: dict[str, Any]) -> None:
        with self._lock:
            before = owner.settings
            try:
                owner.set(**{name: value() if isinstance(value, type) else value for name, value in changes.items()})
                if isinstance(owner, pn.Node) and self.graph.finished and not self._runner.playing:
                    self.graph.specs(owner)  # only an unfinished run tries a value by itself
            except Exception as error:  # users' nodes can raise anything
                if owner.settings != before:
                    owner.set(**before)
                self._say(_described(error))
            else:
                self._say("")
            self._notice_changes(owner)

    def _settings(self) -> list[tuple[Any, dict[str, Any]]]:
        owners = dict.fromkeys([*self.graph.nodes, *(panel.owner for panel in self._panels)])
        return [(owner, owner.settings) for owner in owners]

    def _notice_changes(self, touched: Any = None) -> None:
        """Changes come from the controls, and from code in other cells."""
        with self._lock:
            old, self._known = self._known, self._settings()
            changed = [owner for (owner, now), (_, then) in zip(self._known, old, strict=True) if now != then]
            if changed:
                self._changed(changed)
                self._runner.asked += 1
                self._invalidate()
                self._show_code()
            for panel in self._panels:
                if panel.owner is touched or panel.owner in changed:
                    panel.refresh()

    def _invalidate(self) -> None:
        self._stale = True
        self._wake.set()

    def _on_block(self) -> None:
        if self._live:
            self._invalidate()

    def _on_state(self, error: Exception | None) -> None:
        if error is not None:
            self._say(_described(error))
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
            if self._painter is None:
                self._rest = threading.Event()
                self._painter = threading.Thread(
                    target=self._paint, args=[self._rest], name="pitchnodes view: painter", daemon=True
                )
                self._painter.start()
            if self._resume:
                self._resume = False
                self._runner.play()
        self._invalidate()

    def _suspend(self) -> None:
        with self._lock:
            painter, self._painter = self._painter, None
            self._rest.set()
        self._wake.set()
        if painter is not None and painter is not threading.current_thread():
            painter.join()
        self.pause()

    def _paint(self, rest: threading.Event) -> None:
        due, shown = 0.0, 0
        while not rest.is_set():
            self._wake.clear()
            now, runner = time.monotonic(), self._runner
            revision = runner.heard if runner.playing else runner.asked
            # The answer to a control does not wait for its turn, and no outdated frame gets in its way.
            turn = due + _HOLD_SECONDS * (revision != runner.asked)
            if now < turn and revision == shown:
                self._wake.wait(turn - now)
                continue
            try:
                self._notice_changes()
                self._tick()
                self._show_state()
                if self._canvas.ready and self._stale:
                    self._stale = False
                    with self._drawing:
                        frame = self._draw()
                    if frame is not None:
                        self._canvas.push(frame, revision=revision, time=self._shown_time())
                        # A frame that was a little late does not delay those after it.
                        due, shown = min(max(due, now - _FRAME_SECONDS / 2), now) + _FRAME_SECONDS, revision
                        continue
            except Exception as error:  # a silent end of this thread would look like a frozen view
                self._say(f"The plot failed. {_described(error)}")
                rest.wait(1)
            self._wake.wait(_IDLE_SECONDS)

    def _shown_time(self) -> float:
        """The instant of the input that the newest frame shows."""
        return self.graph.time

    def _show_state(self, runner: Runner | None = None) -> None:
        runner = runner or self._runner
        playing = self.playing
        self._play.description, self._play.icon = self._PLAY_WORDS[playing], ("play", "pause")[playing]
        working = runner.playing and not self._live
        reveal(self._progress, working and bool(runner.total) and runner.done < runner.total)  # type: ignore[operator]
        if working and runner.total:
            self._progress.value = round(runner.done / runner.total, 2)
        lost = sum(picker.microphone.lost / picker.microphone.sr for picker in self._pickers)
        text = "" if working else clock(max(self._shown_time(), 0), exact=not playing)
        self._status.value = text + (f", {lost:.1f} s of sound lost" if lost else "")


def _described(error: Exception) -> str:
    return str(error) if isinstance(error, pn.ParameterError) else f"{type(error).__name__}: {error}"
