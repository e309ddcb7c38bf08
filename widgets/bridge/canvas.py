"""Any Bokeh layout inside an ipywidget, updated by frames that the browser acknowledges."""

import threading
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import bokeh
import numpy as np
import traitlets
from bokeh import embed

from . import hosts
from .assets import packed_bokeh, script
from .status import stay_idle_for
from .widget import PageWidget, module

# For a model: the attributes that the user can change in the browser, and who is told their new values.
Watched = Mapping[Any, tuple[tuple[str, ...], Callable[..., None]]]
_MOST_UNANSWERED = 9
_LOST_AFTER = 5.0  # seconds without an acknowledgement before the next frame goes anyway
_GONE_AFTER = _MOST_UNANSWERED + 6  # frames, which take half a minute
_ROLL_CALL = 1.0


class Canvas(PageWidget):
    """Only a few frames may be unanswered, so a slow browser gets fewer frames and does not fall behind.

    ``on_ready()`` is called when another frame can go, and ``on_audience(present)`` when a page begins to show
    the canvas or the last one has ceased to.
    """

    _esm = module("library.js", "timeline.js", "player.js", "notebook.js", "toolbar.js", "canvas.js")
    _css = script("view.css")
    bokeh_version = traitlets.Unicode(bokeh.__version__).tag(sync=True)

    def __init__(
        self,
        on_ready: Callable[[], None] = lambda: None,
        on_audience: Callable[[bool], None] = lambda _: None,
        classes: Sequence[str] = (),
    ) -> None:
        super().__init__(_dom_classes=["pn-canvas", *classes])  # a page that is slow to start misses those added later
        self._on_ready, self._on_audience = on_ready, on_audience
        self._lock = threading.RLock()  # guards the layout and its state, and keeps the messages about them in order
        self._layout: Any = None
        self._item: Any = None
        self._handlers: dict[str, Callable[..., None]] = {}
        self._standing: dict[str, dict[str, Any]] = {}  # messages that a page which comes later needs too
        self._viewer: str | None = None  # the page that was used last
        self._watched: dict[str, tuple[tuple[str, ...], Callable[..., None]]] = {}
        self._state: dict[str, dict[str, Any]] = {}  # all frames so far, merged, for a page that comes later
        self._about: dict[str, Any] = {}
        self._number, self._answered, self._sent_at = 0, 0, 0.0
        self._roll_call: threading.Timer | None = None
        self.seen = False
        self.on_msg(self._receive)
        stay_idle_for(self)

    @property
    def ready(self) -> bool:
        keeping_up = self._number - self._answered < _MOST_UNANSWERED
        return self.seen and (keeping_up or time.monotonic() - self._sent_at > _LOST_AFTER)

    def show(self, layout: Any, watched: Watched | None = None) -> None:
        """Replace the whole layout."""
        item = embed.json_item(layout)
        with self._lock:
            self._layout, self._item, self._state = layout, item, {}
            self._watched = {model.id: entry for model, entry in (watched or {}).items()}
            if self.seen:
                self._send_document(None)

    def push(self, frame: Mapping[Any, Mapping[str, Any]], **about: Any) -> None:
        """Send what differs from the frames before. The page keeps ``about`` with the frame that it has painted."""
        with self._lock:
            changes = {}
            for model, attributes in frame.items():
                known = self._state.setdefault(model.id, {})
                new = {k: v for k, v in attributes.items() if k not in known or not _same(known[k], v)}
                known |= new
                if new:
                    changes[model.id] = new
            self._about = about
            if self.seen:
                # Frames for a visitor who has gone would keep the server from ever finding this kernel idle.
                if self._number - self._answered == _GONE_AFTER and hosts.published():
                    self._call_roll(_LOST_AFTER)
                self._send_frame(changes, None)

    def contents(self) -> tuple[Any, dict[str, dict[str, Any]]]:
        """The layout, or None, and what the frames have made of each model's attributes, by its id."""
        with self._lock:
            return self._layout, {name: dict(attributes) for name, attributes in self._state.items()}

    def on(self, kind: str, handler: Callable[..., None]) -> None:
        """Call ``handler(**fields)`` for each message of this kind from a page."""
        self._handlers[kind] = handler

    def tell(self, kind: str, buffers: list[bytes] | None = None, *, everyone: bool = False, **fields: Any) -> None:
        """Send a message to the page that was used last."""
        if self.seen:
            self.send({"type": kind, "to": None if everyone else self._viewer, **fields}, buffers or [])

    def announce(self, kind: str, **fields: Any) -> None:
        """Tell every page, also those that come later."""
        with self._lock:
            self._standing[kind] = fields
            self.tell(kind, everyone=True, **fields)

    def has_announced(self, kind: str) -> bool:
        return kind in self._standing

    def download(self, name: str, data: bytes) -> None:
        """Have the browser save a file on the user's own machine."""
        self.tell("download", [data], name=name.encode(errors="replace").decode())

    def acknowledge(self, number: int) -> None:
        """A page has painted up to this frame."""
        self._answered = max(self._answered, number)
        self._on_ready()

    def _send_document(self, viewer: str | None) -> None:
        if self._item is not None:
            watched = {name: attributes for name, (attributes, _) in self._watched.items()}
            self.send({"type": "document", "to": viewer, "item": self._item, "watched": watched})
            if self._state:
                self._send_frame(self._state, viewer)
        for kind, fields in self._standing.items():
            self.send({"type": kind, "to": viewer, **fields})

    def _send_frame(self, changes: dict[str, dict[str, Any]], viewer: str | None) -> None:
        buffers: list[Any] = []
        self._number, self._sent_at = self._number + 1, time.monotonic()
        message = {"type": "frame", "to": viewer, "number": self._number, "about": self._about}
        self.send(message | {"changes": _encode(changes, buffers)}, buffers)

    def _receive(self, _: Any, message: dict[str, Any], buffers: Any) -> None:
        kind = message.get("type", "")
        if kind in ("hello", "here", "touch", "point"):
            self._viewer = message.get("viewer")
        if kind in self._handlers:
            self._handlers[kind](**{name: value for name, value in message.items() if name not in ("type", "viewer")})
        elif kind == "painted":
            self.acknowledge(message["number"])
        elif kind == "changed" and message["model"] in self._watched:
            attributes, tell = self._watched[message["model"]]
            with self._lock:
                self._state.setdefault(message["model"], {}).update(zip(attributes, message["values"], strict=True))
            tell(*message["values"])
        elif kind in ("hello", "here"):
            self._end_roll_call()
            with self._lock:
                self.seen, self._answered = True, self._number
                if message.get("needs_bokeh"):
                    self.send({"type": "library", "to": message["viewer"]}, [packed_bokeh()])
                if kind == "hello":
                    self._send_document(message["viewer"])
            self._on_audience(True)
        elif kind == "bye":
            self._call_roll(_ROLL_CALL)

    def _call_roll(self, seconds: float) -> None:
        """A page that crashed never says goodbye, so ask who is left instead of counting."""
        self._end_roll_call()
        self._roll_call = threading.Timer(seconds, self._on_audience, [False])
        self._roll_call.daemon = True
        self._roll_call.start()
        self.send({"type": "roll"})

    def _end_roll_call(self) -> None:
        if self._roll_call is not None:
            self._roll_call.cancel()

    def close(self) -> None:
        if hasattr(self, "_roll_call"):
            self._end_roll_call()
            self._handlers, self._watched, self._state, self._layout = {}, {}, {}, None
        super().close()


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        if new and isinstance(new[0], np.ndarray):
            return len(old) == len(new) and all(map(_same, old, new))
        return len(old) == len(new) and old == new
    if isinstance(old, np.ndarray) or isinstance(new, np.ndarray):
        return np.array_equal(old, new)
    return bool(old == new)


def _encode(value: Any, buffers: list[Any]) -> Any:
    """JSON in which each array is a reference to a binary buffer."""
    if isinstance(value, np.ndarray):
        dtype = value.dtype.name if value.dtype.name in ("uint8", "float32") else "float64"
        buffers.append(value.astype(dtype, copy=False).tobytes())
        return {"__buffer__": len(buffers) - 1, "dtype": dtype, "shape": value.shape}
    if isinstance(value, dict):
        return {key: _encode(item, buffers) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_encode(item, buffers) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return {"__number__": str(value)} if isinstance(value, float) and not np.isfinite(value) else value
