"""A quick graph for the workbench's tests, and ways to read its page."""

import numpy as np
from bokeh import models
from jupyter_page import eventually
from pitchnodes_widgets.plots.panels import PitchPanel

import pitchnodes as pn

SR = 8000
TIMES = np.arange(3 * SR) / SR
TONE = (0.25 * np.sin(2 * np.pi * 220 * TIMES)).astype(np.float32)
TRUTH = np.arange(301) / 100, np.full(301, 220.0)


@pn.node(frame_length=400, hop_length=80, output="f0", unit="Hz", kind="pitch")
def Peak(frames, factor=pn.Parameter(1.0, min=0.5, max=1.5)):
    """A quick pitch tracker for sines of whole multiples of 20 Hz."""
    hertz = 20.0 * np.abs(np.fft.rfft(frames, axis=-2)).argmax(axis=-2)
    return np.where(hertz > 0, factor * hertz, np.nan)


@pn.node
def Scale(audio, gain=pn.Parameter(1.0, min=0, max=10)):
    return gain * audio


def strongest(sound, sr):
    return np.abs(np.fft.rfft(sound)).argmax() * sr / len(sound)


def drawn(page):
    """Wait until the page shows the result of the present settings."""
    view = page.view
    result = view.result()
    eventually(lambda: view._shown is not None and view._shown.result is result and not view._stale)
    with view._drawing:
        return result


def titles(view):
    parts = [part for panel in view._sheet.panels for part in (panel.figure.title, *panel.figure.above)]
    return [part.text.text for part in parts if isinstance(part, models.Title)]


def curve(page, state=None):
    """The times and heights of the first pitch curve, on the page or in another ``state`` of its models."""
    panel = next(panel for panel in page.view._sheet.panels if isinstance(panel, PitchPanel))
    columns = (state or page.view._canvas.contents()[1])[panel._curves[0].source.id]["data"]
    shown = np.isfinite(columns["y"])
    return np.asarray(columns["x"])[shown], np.asarray(columns["y"])[shown]


def choose_file(view, path):
    picker = view._pickers[0]
    picker.menu.value, picker._path.value = "File", str(path)


def run_code(code):
    """The names that a view's code leaves, and the plot that it ends in."""
    *lines, last = code.splitlines()
    names = {}
    exec("\n".join(lines), names)
    return names, eval(last, names)


def upload(widget, name, data):
    widget._receive(None, {"name": name, "offset": 0, "last": True}, [data])
