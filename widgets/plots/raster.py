"""A picture of a layout, drawn without a browser. It knows the figures and glyphs that this package uses."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh import models
from bokeh.models.annotations import ColorBar, Legend, Span, Title
from PIL import Image, ImageColor, ImageDraw

from .fonts import typeset, wrapped

_FINE = 2  # everything is drawn this much larger, as Pillow does not smooth its lines
_DASH = 5 * _FINE
_TEXT, _FAINT = "#555b62", "#7b828a"
_FAR = 20_000  # pixels; a point further outside than this is brought nearer
State = Mapping[str, Mapping[str, Any]]


def picture(layout: Any, state: State | None = None, *, width: int = 900, caption: Sequence[str] = ()) -> Image.Image:
    """``layout`` at twice the size of ``width``. ``state`` holds newer attributes of its models, by their id."""
    painter = _Painter(state or {})
    height = painter.height_of(layout)
    caption = [line for text in caption for line in wrapped(text, 11 * _FINE, (width - 70) * _FINE)]
    painter.begin(width, height + 16 * len(caption) + 6)
    painter.place(layout, 0, 0, width)
    for row, line in enumerate(caption):
        painter.write(58, height + 8 + 16 * row, line, "lm")
    return painter.image


def _width(text: str, size: int) -> float:
    text, font = typeset(text, size * _FINE)
    return font.getlength(text) / _FINE


def _rgba(colour: str, alpha: float = 1.0) -> tuple[int, ...]:
    return (*ImageColor.getrgb(colour)[:3], round(255 * min(alpha, 1)))


@functools.lru_cache(maxsize=16)
def _lookup(palette: tuple[str, ...]) -> np.ndarray:
    return np.array([ImageColor.getcolor(colour, "RGBA") for colour in palette], np.uint8)


def _share(column: Any) -> float:
    """Of a row's width, as `figures.share_width` has set it."""
    return float(column.styles.get("flex", "1").split()[0])


def _round_ticks(low: float, high: float, count: float) -> list[float]:
    rough = (high - low) / max(count, 1)
    steps = (m * 10.0 ** math.floor(math.log10(rough)) for m in (1, 2, 5, 10))
    step = min(steps, key=lambda step: abs(math.log(step / rough)))
    return [k * step + 0.0 for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


class _Scale(NamedTuple):
    """From data to pixels, of which ``first`` is at ``low``."""

    low: float
    high: float
    log: bool
    first: float
    last: float

    def __call__(self, values: Any) -> np.ndarray:
        values, low, high = np.asarray(values, float), self.low, self.high
        if self.log:
            values, low, high = np.log(np.where(values > 0, values, np.nan)), math.log(low), math.log(high)
        return np.clip(self.first + (values - low) / (high - low) * (self.last - self.first), -_FAR, _FAR)


class _Painter:
    def __init__(self, state: State) -> None:
        self._state = state

    def get(self, model: Any, name: str) -> Any:
        value = self._state.get(model.id, {}).get(name, getattr(model, name))
        return value.text if isinstance(value, models.PlainText) else value

    def begin(self, width: int, height: int) -> None:
        self.image = Image.new("RGB", (width * _FINE, height * _FINE), "white")
        self._pen = ImageDraw.Draw(self.image, "RGBA")

    def write(self, x: float, y: float, text: str, anchor: str, size: int = 11, colour: str = _TEXT) -> None:
        text, font = typeset(text, size * _FINE)
        self._pen.text((x * _FINE, y * _FINE), text, colour, font, anchor)

    def _box(self, *edges: float, **style: Any) -> None:
        self._pen.rectangle([edge * _FINE for edge in edges], **style)

    def height_of(self, layout: Any) -> int:
        if isinstance(layout, models.Plot):
            return (layout.height or 0) if self.get(layout, "visible") else 0
        return (max if isinstance(layout, models.Row) else sum)(map(self.height_of, layout.children))  # type: ignore[operator]

    def place(self, layout: Any, left: float, top: float, width: float) -> None:
        if isinstance(layout, models.Plot):
            if self.get(layout, "visible"):
                self._figure(layout, left, top, width)
        elif isinstance(layout, models.Row):
            shares = [_share(child) for child in layout.children]
            for child, share in zip(layout.children, shares, strict=True):
                self.place(child, left, top, width * share / sum(shares))
                left += width * share / sum(shares)
        else:
            for child in layout.children:
                self.place(child, left, top, width)
                top += self.height_of(child)

    def _figure(self, made: Any, left: float, top: float, width: float) -> None:
        below = made.xaxis[0]
        foot = 7 + (0 if not below.visible else 36 if self.get(below, "axis_label") else 18)
        x0, x1 = round(left + made.min_border_left), round(left + width - made.min_border_right)
        y0, y1 = round(self._heading(made, x0, x1, top)), round(top + made.height - foot)
        if x1 - x0 < 8 or y1 - y0 < 8:
            return
        across, up = self._scale(made, "x", x0, x1), self._scale(made, "y", y1, y0)
        if made.background_fill_color:
            self._box(x0, y0, x1, y1, fill=made.background_fill_color)
        self._axes(made, across, up)
        frame = self.image.crop((x0 * _FINE, y0 * _FINE, x1 * _FINE, y1 * _FINE))
        glyphs = _Glyphs(
            self, frame, across._replace(first=0, last=frame.width), up._replace(first=frame.height, last=0)
        )
        for renderer in sorted(made.renderers, key=lambda renderer: renderer.level not in ("image", "underlay")):
            glyphs.draw(renderer.glyph, self.get(renderer.data_source, "data"))
        self.image.paste(frame, (x0 * _FINE, y0 * _FINE))
        for line in made.select({"type": Span}):
            place = float(across(self.get(line, "location") or 0))
            if line.line_color and line.visible and x0 <= place <= x1:
                self._box(place, y0, place + 0.5, y1, fill=line.line_color)
        self._box(x0, y0, x1, y1, outline=_rgba(_FAINT, 0.5), width=_FINE)
        for bar in (part for part in made.right if isinstance(part, ColorBar)):
            self._colour_bar(bar, x1 + 8 + 30 * (len(made.right) > 1), y0, y1)

    def _heading(self, made: Any, x0: float, x1: float, top: float) -> float:
        """Draws the title and the legend, and gives the height at which the frame begins."""
        titles = [self.get(part, "text") for part in (made.title, *made.above) if isinstance(part, Title)]
        title = "".join(titles)
        self.write(x0, top + 13, title, "lm", 12, "#333")
        x, y = x0 + _width(title, 12) + 24 * bool(title), top + 13
        legends: list[Any] = [part for part in made.above if isinstance(part, Legend)]
        for item in (item for legend in legends for item in legend.items):
            name, glyph = item.label.value, item.renderers[0].glyph
            room = 34 + _width(name, 11)
            if x + room > x1 + 40:
                x, y = x0, y + 16
            if legends[0].background_fill_color:
                self._box(x - 3, y - 6, x + 19, y + 6, fill=legends[0].background_fill_color)
            half = glyph.line_width / 2
            self._box(x, y - half, x + 16, y + half, fill=_rgba(glyph.line_color, glyph.line_alpha))
            self.write(x + 23, y, name, "lm")
            x += room
        return y + 11 if title or legends else top + 4

    def _scale(self, made: Any, name: str, first: float, last: float) -> _Scale:
        extent, log = getattr(made, f"{name}_range"), isinstance(getattr(made, f"{name}_scale"), models.LogScale)
        low, high = self.get(extent, "start"), self.get(extent, "end")
        if isinstance(extent, models.DataRange1d):
            columns = (self.get(renderer.data_source, "data").get(name, []) for renderer in made.renderers)
            values = np.concatenate([[], *columns])
            values = values[np.isfinite(values)]
            low, high = (values.min(), values.max()) if values.size else (0, 1)
            low, high = low - 0.05 * (high - low), high + 0.05 * (high - low)
        ends = low, high if high > low else low + max(abs(low), 1)
        low, high = reversed(ends) if getattr(extent, "flipped", False) else ends
        return _Scale(low, high, log, first, last)

    def _ticks(self, axis: Any, scale: _Scale, spacing: float) -> list[tuple[float, str]]:
        if isinstance(axis.ticker, models.FixedTicker):
            ticks = [tick for tick in self.get(axis.ticker, "ticks") if scale.low <= tick <= scale.high]
        else:
            low, high = sorted([scale.low, scale.high])
            ticks = _round_ticks(low, high, max(abs(scale.last - scale.first) / spacing, 2.5))
        names = axis.major_label_overrides
        labels = (getattr(names[tick], "text", names[tick]) if tick in names else f"{tick:.7g}" for tick in ticks)
        return list(zip(scale(ticks).tolist(), labels, strict=True))

    def _axes(self, made: Any, across: _Scale, up: _Scale) -> None:
        (x0, x1), (y1, y0), grid = across[3:], up[3:], _rgba(_FAINT, 0.15)
        axis = made.xaxis[0]
        for x, label in self._ticks(axis, across, 90):
            if made.xgrid[0].visible:
                self._box(x, y0, x + 0.4, y1, fill=grid)
            if axis.visible:
                self.write(x, y1 + 11, label, "mm")
        if axis.visible:
            self.write((x0 + x1) / 2, y1 + 28, self.get(axis, "axis_label") or "", "mm")
        for axis in (axis for axis in made.yaxis if axis.visible):
            on_left = axis in made.left
            for y, label in self._ticks(axis, up, 30):
                if on_left and made.ygrid[0].visible:
                    self._box(x0, y, x1, y + 0.4, fill=grid)
                self.write(x0 - 5 if on_left else x1 + 5, y, label, "rm" if on_left else "lm")
            if label := self.get(axis, "axis_label"):
                self._write_upright(x0 - 48, (y0 + y1) / 2, label)

    def _write_upright(self, x: float, y: float, text: str) -> None:
        text, font = typeset(text, 11 * _FINE)
        mask = Image.new("L", (round(font.getlength(text)) + 2, 16 * _FINE))
        ImageDraw.Draw(mask).text((0, mask.height / 2), text, 255, font, "lm")
        mask = mask.rotate(90, expand=True)
        self.image.paste(_TEXT, (round(x * _FINE - mask.width / 2), round(y * _FINE - mask.height / 2)), mask)

    def _colour_bar(self, bar: Any, x: int, y0: int, y1: int) -> None:
        colours = _lookup(tuple(self.get(bar.color_mapper, "palette")))[::-1, None]
        self.image.paste(Image.fromarray(colours).resize((8 * _FINE, (y1 - y0) * _FINE)), (x * _FINE, y0 * _FINE))
        for y, end in ((y0 + 5, "high"), (y1 - 5, "low")):
            self.write(x + 11, y, f"{self.get(bar.color_mapper, end):.3g}", "lm", 10)
        self.write(x + 11, (y0 + y1) / 2, self.get(bar, "title") or "", "lm", 10)


class _Glyphs:
    """Draws data on the image of one figure's frame, which clips it."""

    def __init__(self, painter: _Painter, frame: Image.Image, across: _Scale, up: _Scale) -> None:
        self._get, self._frame, self._across, self._up = painter.get, frame, across, up
        self._pen = ImageDraw.Draw(frame, "RGBA")

    def draw(self, glyph: Any, data: Mapping[str, Any]) -> None:
        self._glyph, self._data = glyph, data
        self._count = len(next(iter(data.values()), ()))
        if self._count and (method := getattr(self, f"_draw_{type(glyph).__name__.lower()}", None)):
            method()

    def _column(self, name: str) -> Any:
        value = getattr(self._glyph, name)
        return self._data[value] if isinstance(value, str) and value in self._data else [value] * self._count

    def _colour(self, part: str) -> Any:
        colour = self._column(f"{part}_color")[0]
        return colour and _rgba(colour, getattr(self._glyph, f"{part}_alpha"))

    def _points(self, x: str = "x", y: str = "y") -> np.ndarray:
        return np.column_stack([self._across(self._column(x)), self._up(self._column(y))])

    def _stroke(self, runs: Sequence[np.ndarray]) -> None:
        """Through a mask, or a faint line would be darker where its pieces overlap."""
        if not (colour := self._colour("line")):
            return
        mask, width = Image.new("L", self._frame.size), max(round(self._glyph.line_width * _FINE), 1)
        pen = ImageDraw.Draw(mask)
        for run in runs:
            pen.line(run.ravel().tolist(), colour[3], width)
            for x, y in (run if width > 3 * _FINE else run[[0, -1]]) if self._glyph.line_cap == "round" else ():
                pen.ellipse([x - width / 2, y - width / 2, x + width / 2 - 1, y + width / 2 - 1], colour[3])
        for x in range(_DASH, mask.width, 2 * _DASH) if self._glyph.line_dash else ():
            pen.rectangle([x, 0, x + _DASH - 1, mask.height], 0)
        self._frame.paste(colour[:3], mask=mask)

    def _draw_line(self) -> None:
        points = self._points()
        runs = np.split(points, np.flatnonzero(np.isnan(points).any(axis=1)))
        self._stroke([kept for run in runs if len(kept := run[~np.isnan(run).any(axis=1)]) > 1])

    def _draw_patch(self) -> None:
        points = self._points()
        points = points[~np.isnan(points).any(axis=1)]
        if len(points) > 2:
            self._pen.polygon(points.ravel().tolist(), self._colour("fill"))
            self._stroke([points])

    def _draw_segment(self) -> None:
        pairs = np.stack([self._points("x0", "y0"), self._points("x1", "y1")], axis=1)
        self._stroke(list(pairs[~np.isnan(pairs).any(axis=(1, 2))]))

    def _draw_vspan(self) -> None:
        self._stroke([np.array([[x, 0], [x, self._frame.height]]) for x in self._across(self._column("x"))])

    def _draw_quad(self) -> None:
        boxes = np.hstack([self._points("left", "top"), self._points("right", "bottom")])
        for box in boxes[(boxes[:, 2] >= boxes[:, 0]) & (boxes[:, 3] >= boxes[:, 1])]:
            self._pen.rectangle(box.tolist(), self._colour("fill"), self._colour("line"), _FINE)

    def _draw_scatter(self) -> None:
        for (x, y), size in zip(self._points(), self._column("size"), strict=True):
            if np.isfinite(x + y):
                radius = size * _FINE / 2
                self._pen.ellipse([x - radius, y - radius, x + radius, y + radius], self._colour("fill"))

    def _draw_text(self) -> None:
        glyph = self._glyph
        size = int(str(getattr(glyph.text_font_size, "value", glyph.text_font_size)).removesuffix("px"))
        anchor = {"center": "mm", "right": "rm"}.get(glyph.text_align, "lm")
        for (x, y), text in zip(self._points(), self._column("text"), strict=True):
            place = x + _FINE * glyph.x_offset, y
            text, font = typeset(text, size * _FINE)
            self._pen.text(place, text, self._colour("text"), font, anchor)

    def _draw_image(self) -> None:
        values, x, y, width, height = (self._data[name][0] for name in ("image", "x", "y", "dw", "dh"))
        picks = []
        for scale, edges, pixels, cells in (
            (self._up, (y, y + height), self._frame.height, values.shape[0]),
            (self._across, (x, x + width), self._frame.width, values.shape[1]),
        ):
            first, last = scale(edges)
            pick = np.floor((np.arange(pixels) + 0.5 - first) / ((last - first) or 1) * cells).astype(int)
            picks.append(np.where((pick >= 0) & (pick < cells), pick, cells))
        shown = np.pad(values, (0, 1))[picks[0]][:, picks[1]]  # what lies outside gets 0, which is transparent
        layer = Image.fromarray(_lookup(tuple(self._get(self._glyph.color_mapper, "palette")))[shown])
        self._frame.paste(layer, mask=layer)


def still(layout: Any, state: State | None = None) -> Image.Image:
    """The picture that stays in a notebook."""
    return picture(layout, state).reduce(_FINE)


def notice(words: str) -> Image.Image:
    """What stays in a notebook until there is a plot."""
    painter = _Painter({})
    painter.begin(900, 40)
    painter.write(58, 20, words, "lm", 12)
    return painter.image.reduce(_FINE)
