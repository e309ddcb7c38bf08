"""Moving about in a recording and hearing it: the kernel's side of bridge/timeline.js and bridge/player.js."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import ipywidgets as ipw

import pitchnodes as pn

from ..bridge.canvas import Canvas, Watched
from ..bridge.player import Player, Sound
from ..plots.figures import Frame, span
from .controls import styled

_NARROWEST = 0.002  # seconds in view
# Given the time, the id of the figure under the pointer and the pointer's height in it: a text for each figure's id.
Reader = Callable[[float, str, float], Mapping[str, str]]


class Selection(NamedTuple):
    """Seconds and, for a box that was drawn on a pitch plot, Hz."""

    start: float
    stop: float
    low: float | None = None
    high: float | None = None


class Timeline:
    """Zoom and a crosshair on the figures whose x range is named "time".

    ``on_change()`` asks for a new frame. Give `watched` to the canvas with the layout, and put `frame` in each frame.
    """

    def __init__(self, canvas: Canvas, on_change: Callable[[], None], read: Reader, *, unit: str = "s") -> None:
        self._canvas, self._on_change, self._read = canvas, on_change, read
        self.bounds = self.window = (0.0, math.inf)
        self._placed: Any = None  # the range that shows the bounds and the window already
        self._state: dict[str, Any] = {"active": True, "unit": unit, "plays": False, "keys": []}
        canvas.on("point", self._answer)
        self._announce()

    def activate(self, active: bool) -> None:
        """A plot that scrolls has no place to point at."""
        if active != self._state["active"]:
            self._announce(active=active)
            self.window, self._placed = self.bounds, None

    def cover(self, start: float, stop: float, window: tuple[float, float] | None = None) -> None:
        """These seconds can be shown. The window stays, as far as it fits, unless another is given."""
        if (start, stop) != self.bounds or window is not None:
            first, last = window or self.window
            first, last = max(first, start), min(last, stop)
            self.bounds, self.window = (start, stop), (first, last) if first < last else (start, stop)
            self._placed = None

    def zoom(self, start: float = 0.0, stop: float = math.inf) -> None:
        first, last = max(start, self.bounds[0]), min(stop, self.bounds[1])
        if not first < last:
            raise pn.ParameterError(
                f"start must be before stop and before the end, such as zoom({self.bounds[0]:g}, {self.bounds[1]:g})"
            )
        self.window, self._placed = (first, last), None
        self._on_change()

    def span_option(self) -> dict[str, str]:
        """The window as code for the ``span`` of `plot`; nothing if all is in view, or nothing is yet."""
        (start, stop), bounds = self.window, self.bounds
        zoomed = math.isfinite(stop) and (start, stop) != bounds
        return {"span": f"({start:.4f}, {stop:.4f})"} if zoomed else {}

    def watched(self, time: Any) -> Watched:
        return {time: (("start", "end"), self._moved)}

    def frame(self, time: Any) -> Frame:
        """Moves the range ``time`` when the kernel has changed what is in view."""
        if self._placed is time:
            return {}
        self._placed, frame = time, span(time, *self.bounds)
        frame[time] |= {"bounds": list(self.bounds), "start": self.window[0], "end": self.window[1]}
        return frame

    def _announce(self, **changes: Any) -> None:
        self._state |= changes
        self._canvas.announce("timeline", **self._state)

    def _moved(self, start: float, stop: float) -> None:
        self.window = start, stop
        self._on_change()

    def _answer(self, time: float, plot: str, y: float) -> None:
        texts: Mapping[str, str] = {}
        try:
            texts = self._read(time, plot, y)
        finally:  # the page asks nothing more until it has an answer
            self._canvas.tell("values", texts=dict(texts))


class Transport(Timeline):
    """A `Timeline` with a cursor, a selection, and buttons that play the sound.

    Call `offer` with what can be heard, `cover` with its seconds, and `refresh` a few times a second.
    ``keys`` maps keys such as "Ctrl+z" to actions. With ``boxes``, a selection on a pitch plot shows its height.
    """

    def __init__(
        self,
        canvas: Canvas,
        on_change: Callable[[], None],
        read: Reader,
        *,
        keys: Mapping[str, Callable[[], Any]] | None = None,
        boxes: bool = False,
    ) -> None:
        super().__init__(canvas, on_change, read)
        self.player = Player(canvas, self._halted)
        self.cursor: float | None = None
        self.selection: Selection | None = None
        self._sounds: Mapping[str, Sound | None] = {}
        self._keys = {" ": self.toggle, "Escape": self.deselect, **(keys or {})}
        self._announce(plays=True, boxes=boxes, keys=list(self._keys), cursor=None, selection=None)
        canvas.on("seek", lambda time: self.seek(time))
        canvas.on("select", self.select)
        canvas.on("key", lambda key: self._keys[key]())
        self.play_word = "Play"
        self.stays_in_view = False  # whether playing ends where the window does
        self.play_button = styled(_button("play", "Play the selection, or from the cursor", self.toggle), "pn-play")
        self.loop_button = ipw.ToggleButton(description="Loop", icon="repeat", tooltip="Repeat the selection or view")
        self.menu = styled(ipw.Dropdown(description="Hear", tooltip="What is played"), "pn-hear")
        self.zoom_buttons = styled(
            ipw.HBox(
                [
                    _button("search-plus", "Zoom in, or to the selection", self._zoom_in),
                    _button("search-minus", "Zoom out", lambda: self._scale(3)),
                    _button("arrows-h", "Show all", lambda: self.zoom(*self.bounds)),
                ]
            ),
            "pn-icons",
        )
        self.widgets = [self.play_button, self.loop_button, self.menu, self.zoom_buttons]
        for widget in (self.loop_button, self.menu):
            widget.observe(lambda _: self.carry_on(), "value")
        self.refresh()

    @property
    def playing(self) -> bool:
        return self.player.playing

    @property
    def sound(self) -> Sound | None:
        """The one that is chosen in the menu."""
        return self._sounds.get(self.menu.value)

    @property
    def position(self) -> float:
        """The second that is heard or, in silence, that of the cursor."""
        heard = self.player.position if self.playing else None
        return next(time for time in (heard, self.cursor, self.bounds[0]) if time is not None)

    def offer(self, sounds: Mapping[str, Sound | None], first: str | None = None) -> None:
        """Fill the menu, and choose ``first`` if given. Sound that is playing changes over where it is."""
        before, chosen, self._sounds = self.sound, first or self.menu.value, sounds
        if tuple(sounds) != self.menu.options or chosen != self.menu.value:
            with self.menu.hold_sync():
                self.menu.options = tuple(sounds)
                self.menu.value = chosen if chosen in sounds else next(iter(sounds), None)
        elif self.sound is not before:
            self.carry_on()

    def play(self, stretch: tuple[float, float] | None = None) -> None:
        """Play ``stretch``; by default the selection, or else from the cursor on."""
        start, stop = stretch or self._stretch()
        in_view = self.cursor is not None and self.window[0] <= self.cursor < self.window[1]
        at = self.cursor if in_view or self.selection else self.window[0]
        if self.sound is not None and math.isfinite(stop):
            self.player.play(self.sound, start, stop, at=start if stretch or at is None else at, loop=self._loops)
        self.refresh()

    def pause(self) -> None:
        if self.playing:
            self.cursor = self.position
            self._announce(cursor=self.cursor)
        self.player.stop()
        self.refresh()

    def toggle(self) -> None:
        self.pause() if self.playing else self.play()

    def carry_on(self) -> None:
        """Go on from the same instant with the present sound, selection and looping."""
        if self.playing and self.sound is not None:
            self.player.play(self.sound, *self._stretch(), at=None, loop=self._loops)
        elif self.playing:
            self.pause()

    def seek(self, seconds: float) -> None:
        """Move the cursor. Outside the selection, this ends that."""
        self.cursor = seconds = min(max(seconds, self.bounds[0]), self.bounds[1])
        if self.selection and not self.selection.start <= seconds < self.selection.stop:
            self.selection = None
        self._show_place()
        if self.playing and self.sound is not None:
            self.player.play(self.sound, *self._stretch(), at=seconds, loop=self._loops)

    def select(self, start: float, stop: float, low: float | None = None, high: float | None = None) -> None:
        self.selection, self.cursor = Selection(start, stop, low, high), start
        self._show_place()
        if self.playing:
            self.play()

    def deselect(self) -> None:
        self.selection = None
        self._show_place()
        self.carry_on()

    def forget(self) -> None:
        """Another sound has come."""
        self.player.stop()
        self.selection = self.cursor = None
        self._show_place()

    def refresh(self) -> None:
        words = ("Pause", "pause") if self.playing else (self.play_word, "play")
        self.play_button.description, self.play_button.icon = words

    @property
    def _loops(self) -> bool:
        return bool(self.loop_button.value)

    def _stretch(self) -> tuple[float, float]:
        if self.selection:
            return self.selection[:2]
        return self.window if self._loops or self.stays_in_view else self.bounds

    def _show_place(self) -> None:
        self._announce(cursor=self.cursor, selection=self.selection and self.selection._asdict())
        self._on_change()

    def _halted(self, position: float | None) -> None:
        # At the end the cursor goes back, so that Play repeats what was heard.
        if position is not None:
            self.cursor = position
        elif self.selection:
            self.cursor = self.selection.start
        self._show_place()
        self.refresh()

    def _zoom_in(self) -> None:
        start, stop = self.selection[:2] if self.selection else self.window
        if self.window[1] - self.window[0] > 1.2 * (stop - start):
            self.zoom(start - 0.05 * (stop - start), stop + 0.05 * (stop - start))
        else:
            self._scale(1 / 3)

    def _scale(self, factor: float) -> None:
        (start, stop), (low, high) = self.window, self.bounds
        if math.isfinite(high):
            size = min(max(factor * (stop - start), _NARROWEST), high - low)
            middle = self.cursor if self.cursor and start < self.cursor < stop else (start + stop) / 2
            first = min(max(middle - size / 2, low), high - size)
            self.zoom(first, first + size)


def _button(icon: str, tooltip: str, action: Callable[[], None]) -> ipw.Button:
    button = ipw.Button(icon=icon, tooltip=tooltip)
    button.on_click(lambda _: action())
    return button
