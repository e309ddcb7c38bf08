"""Labels as tiers under the sound, as in Praat."""

import os
import unicodedata
from typing import Any

import numpy as np
from bokeh import models

import pitchnodes as pn

from .colours import BLUE, INK, ORANGE
from .figures import FONT, Frame, Marks, plain
from .panels import Panel, Traces

_ROW_HEIGHT, _LETTER_WIDTH, _PLOT_WIDTH = 22, 6.5, 780  # pixels; the last is a notebook's
_LONGEST_NAME = 8  # letters that fit the left border
_MOST_LABELS = 3000  # in view; of more, an even sample is drawn
# `TierPanel._texts` again, for a plot that is zoomed without a kernel.
_REFIT = """
const {start, end} = figure.x_range, secondsPerPixel = (end - start) / (figure.inner_width || usualWidth);
const middles = [], texts = [];
for (const [left, right, room, width, text] of labels) {
  const [from, to] = [Math.max(left, start), Math.min(right, end)];
  middles.push((from + to) / 2);
  texts.push(to >= from && (left < right ? to - from : room) >= width * secondsPerPixel ? text : "");
}
source.data = {...source.data, x: middles, text: texts};
"""


class Tiers:
    """A file of labels, or a table such as `pitchnodes.load_labels` gives. It never changes."""

    def __init__(self, given: Any) -> None:
        self.path = os.fspath(given) if isinstance(given, (str, os.PathLike)) else None
        table = given if self.path is None else pn.load_labels(self.path)
        if not {"start", "end", "label"} <= set(getattr(table, "columns", ())):
            raise pn.ParameterError(
                "labels are a file, or a DataFrame with start, end and label as pn.load_labels gives, "
                f"not {given!r:.60}"
            )
        pn.Block({}, {}, {}).by_label(table)  # it checks the times
        table = table.assign(tier=table.get("tier", ""))[["start", "end", "label", "tier"]]
        table = table.fillna("").astype({"start": float, "end": float, "label": str, "tier": str})
        self.names = list(dict.fromkeys(table["tier"])) or [""]
        self.table = table.drop_duplicates().sort_values("start", kind="stable")

    def between(self, start: float, stop: float) -> Any:
        return self.table[(self.table["end"] >= start) & (self.table["start"] <= stop)]

    def doubt(self, duration: float) -> str:
        end = self.table["end"].max()
        return f"the labels go on until {end:.2f} s" if end > duration + 0.1 else ""


class TierPanel(Panel):
    """A box for each interval and a tick for each point. A text shows once it has room."""

    def __init__(self, tiers: Tiers, time: Any) -> None:
        count = len(tiers.names)
        super().__init__("", {}, time, height=_ROW_HEIGHT * count, y=(0.5 - count, 0.5), y_label="")
        self._tiers, self._heights = tiers, {name: -row for row, name in enumerate(tiers.names)}
        self._drawn: list[tuple[float, float, float, float, str]] = []
        names = {height: plain(_shortened(name)) for name, height in self._heights.items()}
        self.figure.yaxis.update(ticker=models.FixedTicker(ticks=list(names)), major_label_overrides=names)
        self.figure.yaxis.major_tick_line_color = None
        self.figure.grid.visible = False
        self._boxes = Marks(self.figure, "quad", "left right bottom top", color=BLUE, fill_alpha=0.1, line_alpha=0.7)
        self._points = Marks(self.figure, "segment", "x0 x1 y0 y1", color=ORANGE, line_width=1.5)
        style = {"text_align": "center", "text_baseline": "middle", "text_font": {"value": FONT}}
        self._words = Marks(self.figure, "text", "x y text", text_color=INK, text_font_size="12px", **style)

    def draw(self, traces: Traces) -> Frame:
        return {}

    def draw_span(self, start: float, stop: float) -> Frame:
        shown = self._tiers.between(start, stop)
        shown = shown.iloc[:: 1 + len(shown) // _MOST_LABELS]
        lefts, rights = shown["start"].to_numpy(), shown["end"].to_numpy()
        heights = shown["tier"].map(self._heights).to_numpy(float)
        texts = [" ".join(text.split()) for text in shown["label"]]
        # A point has no width, so its text may take the time to its nearer neighbour.
        neighbours = shown.groupby("tier")["start"]
        rooms = np.nan_to_num(np.fmin(neighbours.diff(), -neighbours.diff(-1)), nan=stop - start)
        self._drawn = list(zip(lefts.tolist(), rights.tolist(), rooms.tolist(), map(_width, texts), texts, strict=True))
        lasts = rights > lefts
        ticks, rows = np.tile(lefts[~lasts], 2), heights[~lasts]
        return (
            self._boxes.show(lefts[lasts], rights[lasts], heights[lasts] - 0.5, heights[lasts] + 0.5)
            | self._points.show(ticks, ticks, np.r_[rows - 0.5, rows + 0.27], np.r_[rows - 0.27, rows + 0.5])
            | self._words.show((lefts.clip(start) + rights.clip(max=stop)) / 2, heights, self._texts(start, stop))
        )

    def _texts(self, start: float, stop: float) -> list[str]:
        seconds_per_pixel = (stop - start) / _PLOT_WIDTH
        texts = []
        for left, right, room, width, text in self._drawn:
            seconds = min(right, stop) - max(left, start) if left < right else room
            texts.append(text if seconds >= width * seconds_per_pixel else "")
        return texts

    def follow_zoom(self) -> None:
        """Have the browser fit the texts that were drawn last."""
        known = {"figure": self.figure, "source": self._words.source, "labels": self._drawn, "usualWidth": _PLOT_WIDTH}
        refit = models.CustomJS(args=known, code=_REFIT)
        for model, name in ((self.figure.x_range, "start"), (self.figure.x_range, "end"), (self.figure, "inner_width")):
            model.js_on_change(name, refit)

    def read(self, block: pn.Block, time: float, y: float | None) -> list[str]:
        here = self._tiers.between(time, time)
        return [f"{row.tier} {row.label}, {row.end - row.start:.3f} s".strip() for row in here.itertuples()]


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def _width(text: str) -> float:
    """In pixels. Chinese letters are twice as wide, and diacritics take no room."""
    letters = (letter for letter in text if not unicodedata.combining(letter))
    return _LETTER_WIDTH * sum(1 + (unicodedata.east_asian_width(letter) == "W") for letter in letters)
