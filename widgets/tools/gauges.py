"""Small instruments that show the present instant: a steady waveform, a tuner and a staff."""

import math
from typing import Any

import numpy as np
from bokeh.models.annotations import Span
from scipy.interpolate import make_interp_spline

import pitchnodes as pn

from ..live.inbox import Inbox
from ..plots.colours import BLUE, GREEN, INK, ORANGE, RED
from ..plots.figures import FONT, Frame, Marks, hertz, midi, nearest_note, new_figure, note_name, span
from ..plots.layers import Curve
from ..plots.thinning import thin

PERIODIC = 0.5  # the least periodicity at which the best candidate counts as a pitch
_IN_TUNE = 10  # cents


def locked_time(frames: pn.Block, latest: float, phase: float) -> float:
    """The last instant up to ``latest`` at which the fundamental has ``phase``; just ``latest`` if there is none."""
    times = frames.times_of("best")
    if not times.size:
        return latest
    k = np.abs(times - latest).argmin()
    f0, now = float(frames["best"][k]), float(frames["phase"][k])
    if not (frames["periodicity"][k] > PERIODIC and math.isfinite(f0 + now)):
        return latest
    cycles = (now - phase) / (2 * np.pi) + (latest - times[k]) * f0
    return float(latest - cycles % 1 / f0)


def steady_pitch(frames: pn.Block) -> float:
    """The median of the best candidate over these frames, or NaN if most of them are not periodic."""
    periodic = frames["periodicity"] > PERIODIC
    return float(np.median(frames["best"][periodic])) if 2 * periodic.sum() > periodic.size else math.nan


def amplitude_limit(peak: float, before: float) -> float:
    """A power of two above ``peak``. It stays where it was while that will do, so that the plot is calm."""
    return before if before / 5 < peak <= before else 2.0 ** math.ceil(math.log2(max(peak, 1e-4)))


class Scope:
    """The waveform around an instant, against milliseconds from it."""

    def __init__(self, title: str, **options: Any) -> None:
        self.figure = new_figure(title, y_label="amplitude", **options)
        self.figure.add_layout(Span(location=0, dimension="height", line_color=ORANGE, line_alpha=0.8))
        self._curve, self._limit = Curve(self.figure, BLUE, width=1.5), 1.0

    def draw(self, sound: Inbox, centre: float, milliseconds: float) -> Frame:
        start, stop = centre - milliseconds / 2000, centre + milliseconds / 2000
        block = sound.between(start, stop)
        if block is None or not block["audio"].size:
            return {}
        self._limit = amplitude_limit(float(np.abs(block["audio"]).max()), self._limit)
        trace = thin(block, "audio", start, stop, 1000 if block["audio"].size <= 1000 else 500)
        trace = type(trace)(1000 * (trace.start - centre), 1000 * trace.step, trace.low, trace.high)
        return self._curve.draw(trace) | span(self.figure.y_range, -self._limit, self._limit)


def _caption(made: Any, size: int, **style: Any) -> Marks:
    options = {"text_align": "center", "text_baseline": "middle", "text_color": INK} | style
    return Marks(made, "text", "x y text", text_font={"value": FONT}, text_font_size=f"{size}px", **options)


class Tuner:
    def __init__(self, *, height: int) -> None:
        made = self.figure = new_figure(
            "Tuner", height=height, x=(-55, 55), x_label="cents from the note", y_label=None
        )
        made.grid.visible, made.xaxis.ticker = False, [-50, -25, 0, 25, 50]
        made.quad(left=-_IN_TUNE, right=_IN_TUNE, bottom=0, top=0.26, color=GREEN, alpha=0.2, line_color=None)
        ticks = np.arange(-50, 51, 5)
        made.segment(ticks, 0, ticks, np.where(ticks % 25, 0.07, 0.15), color=INK)
        self._needle = Marks(made, "segment", "x0 x1 line_color", y0=0, y1=0.3, line_width=4)
        self._note = _caption(made, 24, text_color=BLUE, text_font_style="bold")
        self._detail = _caption(made, 11)
        self._note.source.name, self._detail.source.name = "note", "cents"

    def draw(self, f0: float) -> Frame:
        if math.isnan(f0):
            return self._needle.show() | self._note.show([0], [0.76], ["–"]) | self._detail.show()
        name, cents = nearest_note(f0)
        detail = f"{round(cents, 1) + 0.0:+.1f} cents, {f0:.2f} Hz"
        needle = self._needle.show([cents], [cents], [GREEN if abs(cents) < _IN_TUNE else ORANGE])
        return needle | self._note.show([0], [0.78], [name]) | self._detail.show([0], [0.44], [detail])


# The clefs are drawn, as few computers have a font with them: (across, MIDI note) along each stroke.
_G_CLEF = (
    (0.2, 65.6), (-0.25, 67), (0.25, 70), (1, 67.5), (0.1, 63.8), (-0.95, 67.5), (-0.2, 73), (0.5, 78),
    (0.25, 81.5), (-0.2, 77.5), (0.1, 69), (0.4, 61), (0, 59), (-0.4, 60.5),
)  # fmt: skip
_F_CLEF = ((-0.55, 53), (-0.75, 54.5), (0, 56.8), (0.75, 53.5), (0.3, 48.5), (-0.85, 44.8))
_STAFF_LINES = (43, 47, 50, 53, 57, 64, 67, 71, 74, 77)


class Staff:
    """The pitch as a note head on a grand staff, whose lines lie at their true pitches among the semitones."""

    def __init__(self, *, height: int) -> None:
        made = self.figure = new_figure("Note", height=height, y=(33, 87), x_label=None)
        made.grid.visible = False
        made.yaxis.ticker = octaves = list(range(36, 85, 12))
        made.yaxis.major_label_overrides = {note: note_name(note) for note in octaves}
        made.segment(0.26, list(range(34, 87)), 0.6, list(range(34, 87)), color=INK, alpha=0.2)
        made.segment(0.02, list(_STAFF_LINES), 0.6, list(_STAFF_LINES), color=INK, line_width=1.2)
        for stroke in (_G_CLEF, _F_CLEF):
            x, y = make_interp_spline(range(len(stroke)), stroke)(np.linspace(0, len(stroke) - 1, 90)).T
            made.line(0.12 + 0.05 * x, y, color=INK, line_width=2.2, line_cap="round")
        made.scatter([0.095, 0.18, 0.18, 0.103], [53.2, 55, 51.5, 60.5], size=[7, 4, 4, 5], color=INK)
        self._head = Marks(made, "scatter", size=12, color=RED)
        self._name, self._detail = _caption(made, 22, text_color=RED, text_font_style="bold"), _caption(made, 11)
        self._name.source.name = "note"

    def draw(self, f0: float) -> Frame:
        if math.isnan(f0):
            return self._head.show() | self._name.show() | self._detail.show()
        name, cents = nearest_note(f0)
        head = self._head.show([0.43], [float(midi(np.clip(f0, hertz(33), hertz(87))))])
        detail = self._detail.show([0.8, 0.8], [56, 51], [f"{round(cents):+d} cents", f"{f0:.1f} Hz"])
        return head | self._name.show([0.8], [65], [name]) | detail
