"""A stand-in for the browser's page, so that most of a view can be tested without one."""

import ipywidgets as ipw
import numpy as np
from pitchnodes_widgets.live.controls import Control


class Page:
    """Says hello to a view, and keeps the messages that a browser would get."""

    def __init__(self, view, answering=True):
        self.view, self.frames, self.answering, self.messages = view, [], answering, []
        view._canvas.send = self._receive
        self.send("hello", viewer="test")

    def _receive(self, message, buffers=()):
        if message["type"] != "frame":
            self.messages.append((message, buffers))
            return
        self.frames.append(sum(map(len, buffers)))
        if self.answering:
            self.view._canvas.acknowledge(message["number"])

    def send(self, kind, **fields):
        self.view._canvas._receive(None, {"type": kind, **fields}, [])

    def told(self, kind):
        return [(message, buffers) for message, buffers in self.messages if message["type"] == kind]

    def columns(self, marks):
        return self.view._canvas._state.get(marks.source.id, {}).get("data", {"x": [], "y": [], "text": []})

    def data(self, name):
        """The columns of a named data source."""
        layout, state = self.view._canvas.contents()
        source = layout and layout.select_one({"name": name})
        return state.get(source.id, {}).get("data", {}) if source else {}

    def heights(self):
        """Of all lines and bands."""
        sources = [part["data"] for part in self.view._canvas.contents()[1].values() if "data" in part]
        return np.concatenate([[0], *(data.get("y", []) for data in sources if "image" not in data)])

    def heard(self):
        """All of the stretch that the newest Play asked for, fetched as a page would, and its rate."""
        (take, _), pieces = self.told("play")[-1], []
        for first in range(take["first"], take["last"], take["size"]):
            self.send("need", take=take["take"], first=first, last=min(first + take["size"], take["last"]))
            piece, (data,) = self.told("piece")[-1]
            pieces.append(np.frombuffer(data, np.float32).reshape(piece["channels"], -1))
        return np.hstack(pieces), take["sr"]

    def read(self, time, y=200.0, panel=0):
        """What the crosshair says in each plot."""
        figures = [panel.figure.id for panel in self.view._sheet.panels]
        self.send("point", time=time, plot=figures[panel], y=y)
        texts = self.told("values")[-1][0]["texts"]
        return [texts.get(figure, "") for figure in figures]

    def press(self, name):
        """Click the button with this text or tooltip."""
        buttons = within(self.view, ipw.Button)
        next(b for b in buttons if b.description.startswith(name) or (b.tooltip or "").startswith(name)).click()

    def download(self, name, folder):
        self.press(name)
        said = self.view._message
        assert not said.value or "pn-note" in said._dom_classes, said.value  # a remark on a new sound may come now
        message, (data,) = self.told("download")[-1]
        (folder / message["name"]).write_bytes(data)
        return folder / message["name"]


def within(widget, kind):
    found = [widget] if isinstance(widget, kind) else []
    return found + [item for child in getattr(widget, "children", ()) for item in within(child, kind)]


def entry(view, name):
    """The box, menu or tick box of a parameter."""
    return next(c.children[0] for c in within(view, Control) if c.children[0].description.split(" (")[0] == name)
