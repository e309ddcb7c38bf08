"""Bokeh figures in one style, and the marks that are drawn on them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh import models
from bokeh.models.annotations import ColorBar, Legend, LegendItem, Title
from bokeh.plotting import figure

from .colours import BACKDROP, INK, quantise

# New values for the attributes of Bokeh models. A live view sends it; a static plot applies it.
Frame = dict[Any, dict[str, Any]]

FONT = "system-ui, sans-serif"
NOTE_NAMES = ("C", "C♯", "D", "D♯", "E", "F", "F♯", "G", "G♯", "A", "A♯", "B")
# Round numbers that lie about evenly on a logarithmic axis, as many as the zoom has room for.
_LOG_TICKS = (
    (1.3, ()),
    (2.2, (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)),
    (4.5, (1, 1.5, 2, 3, 5, 7)),
    (9.0, (1, 2, 5)),
    (math.inf, (1,)),
)
# The notes that are named, by the pixels that a semitone has.
_NAMED_NOTES = ((14, range(12)), (4.5, (0, 4, 7)), (2.6, (0, 7)), (0, (0,)))
_NOTE_HERTZ = [round(440 * 2 ** ((note - 69) / 12), 3) for note in range(132)]
_LEGEND_STYLE = """
:host { border-radius: 3px; display: block !important; max-width: calc(100cqw - TAKENpx); width: max-content; }
.bk-grid { display: flex !important; flex-wrap: wrap; gap: 0 10px !important; padding: 1px 5px; }
.bk-grid { height: auto !important; width: auto !important; }
"""
_TOOLBAR_STYLE = ":host(.bk-inner) { background: none !important; opacity: 1; pointer-events: none; } :host > * { pointer-events: auto; }"  # noqa: E501


def plain(text: str) -> models.PlainText:
    """Text that Bokeh will not read as TeX."""
    return models.PlainText(text=text)


def new_figure(
    title: str = "",
    *,
    height: int,
    x: Any = (0, 1),
    y: Any = (0, 1),
    x_label: str | None = "",
    y_label: str | None = "",
    width: int | None = None,
    right: int = 12,
    **options: Any,
) -> Any:
    """A transparent figure as wide as its place. A label of None hides that axis; ``height`` is the frame's."""
    height += 11 + (20 if title else 0) + (0 if x_label is None else 36 if x_label else 18)
    made: Any = figure(
        x_range=x,
        y_range=y,
        height=height,
        width=width,
        sizing_mode="fixed" if width else "stretch_width",
        tools=[],
        toolbar_location=None,
        background_fill_color=None,
        border_fill_color=None,
        outline_line_color=INK,
        outline_line_alpha=0.4,
        min_border=4,
        min_border_bottom=7,
        min_border_left=6 if y_label is None else 58,
        min_border_right=right,
        lod_threshold=None,
        **options,
    )
    if title:
        made.title = Title(text=plain(title), text_color=INK, text_font=FONT, text_font_size="12px")
        made.title.standoff = 3
    for axes, label in ((made.xaxis, x_label), (made.yaxis, y_label)):
        style_axis(axes[0], label)
    for grid in made.grid:
        grid.update(grid_line_color=INK, grid_line_alpha=0.15)
    made.yaxis.ticker.desired_num_ticks = max(3, height // 50)
    return made


def style_axis(axis: Any, label: str | None) -> None:
    axis.update(
        visible=label is not None,
        axis_label=plain(label) if label else None,
        axis_label_standoff=3,
        axis_label_text_font_style="normal",
        axis_line_color=None,
        minor_tick_line_color=None,
        major_tick_line_color=INK,
        major_tick_in=0,
        major_tick_out=3,
        major_label_standoff=3,
    )
    for part in ("axis_label", "major_label"):
        axis.update(**{f"{part}_text_color": INK, f"{part}_text_font": FONT, f"{part}_text_font_size": "11px"})


def log_ticks(low: float, high: float, room: float = 1.0) -> list[float]:
    """Round numbers for a logarithmic axis from ``low`` to ``high``. Less ``room`` gives fewer."""
    steps = next(steps for octaves, steps in _LOG_TICKS if math.log2(high / low) <= octaves * room)
    if not steps:
        rough = (high - low) / 6
        step = min(s for m in (1, 2, 5, 10) if (s := m * 10.0 ** math.floor(math.log10(rough))) >= rough)
        return [round(k * step, 9) for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [tick for d in decades for step in steps if low <= (tick := round(step * 10.0**d, 9)) <= high]


class LogAxis:
    """A logarithmic axis labelled in plain numbers. Bokeh's own gives a range of two octaves one label or none.

    With ``notes`` it is in Hz, and the right side gets as many note names as fit, and a tick at every semitone.
    """

    def __init__(
        self, made: Any, low: float, high: float, *, dimension: str = "y", notes: bool = False, narrow: bool = False
    ) -> None:
        self.range, self._figure = getattr(made, f"{dimension}_range"), made
        self._room = 0.6 if dimension == "x" and narrow else 1.0
        self._ticker, self._notes = models.FixedTicker(ticks=[]), models.FixedTicker(ticks=[])
        axis = getattr(made, f"{dimension}axis")[0]
        axis.update(ticker=self._ticker, formatter=models.NumeralTickFormatter(format="0.[000]"))
        if notes:
            labelling: dict[str, Any] = {"ticker": self._notes}
            labelling["major_label_overrides"] = {
                _NOTE_HERTZ[note]: note_name(note) for note in range(len(_NOTE_HERTZ))
            }
            axis = models.LogAxis(**labelling)
            style_axis(axis, "")
            axis.update(minor_tick_line_color=INK, minor_tick_out=3, major_tick_out=6)
            made.add_layout(axis, "right")
        apply(self.show(low, high))

    def show(self, low: float, high: float) -> Frame:
        semitone = (self._figure.height - 40) / (12 * math.log2(high / low))  # pixels
        classes = next(classes for pixels, classes in _NAMED_NOTES if semitone >= pixels)
        notes = [(note, f) for note, f in enumerate(_NOTE_HERTZ) if low <= f <= high]
        named = {
            "ticks": [f for note, f in notes if note % 12 in classes],
            "minor_ticks": [f for _, f in notes if semitone > 3],
        }
        return span(self.range, low, high) | {
            self._ticker: {"ticks": log_ticks(low, high, self._room)},
            self._notes: named,
        }


def span(extent: Any, start: float, end: float) -> Frame:
    """Move a range, and make that the place to which the reset tool returns."""
    return {extent: {"start": start, "end": end, "reset_start": start, "reset_end": end}}


def apply(frame: Frame) -> None:
    for model, attributes in frame.items():
        model.update(**attributes)


def midi(frequency: Any) -> Any:
    return 69 + 12 * np.log2(frequency / 440)


def hertz(note: Any) -> Any:
    return 440 * 2 ** ((note - 69) / 12)


def note_name(note: int) -> str:
    return f"{NOTE_NAMES[note % 12]}{note // 12 - 1}"


def nearest_note(f0: float) -> tuple[str, float]:
    """The note's name, in equal temperament with A4 at 440 Hz, and the cents from it to ``f0``."""
    note = float(midi(f0))
    return note_name(round(note)), 100 * (note - round(note))


def add_zoom(made: Any, dimensions: Any = "width") -> None:
    """Drag to pan, Ctrl and the wheel to zoom; a toolbar appears under the pointer."""
    wheel = models.WheelZoomTool(dimensions=dimensions, modifiers="ctrl", maintain_focus=False)
    pan = models.PanTool(dimensions=dimensions)
    made.add_tools(pan, models.BoxZoomTool(dimensions=dimensions), wheel, models.ResetTool())
    made.toolbar.update(logo=None, autohide=True, active_drag=pan, active_scroll=wheel, stylesheets=[_TOOLBAR_STYLE])
    made.update(toolbar_location="above", toolbar_inner=True)


def add_readout(made: Any, x_unit: str, y_unit: str) -> None:
    """The values of the curves under the pointer."""
    lines = [renderer for renderer in made.renderers if isinstance(renderer.glyph, models.Line)]
    if lines:
        text = f"@y{{0.[00]}} {y_unit} at @x{{0.[000]}} {x_unit}"
        style = '<span style="color:#222">{}</span>'
        made.add_tools(models.HoverTool(renderers=lines, tooltips=style.format(text), visible=False))


def add_legend(made: Any, items: dict[str, list[Any]], *, dark: bool = False) -> None:
    """Names above the frame, where they hide no data, in as many rows as the width needs.

    ``dark`` is for the pale colours that lie over a spectrogram.
    """
    entries = []
    for name, renderers in items.items():
        # A legend is rebuilt whenever anything that it refers to changes, so it gets a line without data.
        glyph = renderers[0].glyph
        style = {"line_color": glyph.line_color, "line_dash": glyph.line_dash, "line_width": max(glyph.line_width, 2.5)}
        if glyph.line_color is None:
            style = {"line_color": glyph.fill_color, "line_alpha": 2 * glyph.fill_alpha, "line_width": 9}
        elif isinstance(glyph, models.Quad):
            style["line_width"] = 7
        swatch = made.line([math.nan], [math.nan], **{"line_alpha": max(glyph.line_alpha, 0.6)} | style)
        hide = "for (const id of ids) cb_obj.document.get_model_by_id(id).visible = cb_obj.visible"
        swatch.js_on_change("visible", models.CustomJS(args={"ids": [item.id for item in renderers]}, code=hide))
        entries.append(LegendItem(label={"value": name}, renderers=[swatch]))
    title = made.title if made.title and made.title.text else None
    title_width = 8 * len(getattr(title.text, "text", title.text)) + 12 if title else 0
    beside = title is not None and title_width + sum(6 * len(name) + 36 for name in items) < 640
    taken = made.min_border_left + made.min_border_right + title_width * beside
    legend = Legend(
        items=entries,
        orientation="horizontal",
        location="top_right",
        label_text_color="#dde" if dark else INK,
        label_text_font=FONT,
        label_text_font_size="11px",
        background_fill_color=BACKDROP[0] if dark else None,
        background_fill_alpha=1,
        border_line_color=None,
        glyph_height=12,
        glyph_width=16,
        label_height=12,
        label_width=0,
        margin=1,
        click_policy="hide",
        stylesheets=[_LEGEND_STYLE.replace("TAKEN", str(taken))],
    )
    legend.update(padding=0)
    if title is not None and beside:
        made.title = None
        title.update(standoff=-32, vertical_align="top")  # it takes no room, and reaches up into the legend's row
        made.add_layout(title, "above")
    else:
        made.height += 20
    made.add_layout(legend, "above")
    made.styles = {"container-type": "inline-size"}


def put_beneath(made: Any, renderers: list[Any]) -> None:
    made.renderers = [*renderers, *(renderer for renderer in made.renderers if renderer not in renderers)]


def share_width(*columns: tuple[Any, float]) -> Any:
    """Layouts side by side, each with its share of any width."""
    for column, share in columns:
        column.sizing_mode = "stretch_width"
        column.styles = {"flex": f"{share} 1 0", "min-width": "0"}
    return models.Row(children=[column for column, _ in columns], sizing_mode="stretch_width")


class Marks:
    """A glyph with its own columns, which are named as the glyph's arguments."""

    def __init__(self, made: Any, glyph: str, columns: str = "x y", **style: Any) -> None:
        self._names = columns.split()
        self.source = models.ColumnDataSource({name: [] for name in self._names})
        fields = {name: name for name in self._names}
        self.renderers = [getattr(made, glyph)(source=self.source, **fields | style)]
        self.renderers[0].tags = ["changing"]  # canvas.js repaints these without the axes

    def show(self, *columns: Any) -> Frame:
        """With no columns, the marks vanish."""
        values: Sequence[Any] = columns or [[] for _ in self._names]
        return {self.source: {"data": dict(zip(self._names, values, strict=True))}}


class Picture(Marks):
    """An image of bytes, with a colour bar that tells what they mean."""

    def __init__(self, made: Any, palette: Sequence[str], *, unit: str | None = "") -> None:
        self._mapper = models.LinearColorMapper(palette=["#00000000", *palette], low=0, high=256)
        self._scale = models.LinearColorMapper(palette=list(palette), low=0, high=1)
        super().__init__(made, "image", "image x y dw dh", color_mapper=self._mapper, level="image")
        if unit is not None:
            bar = ColorBar(
                color_mapper=self._scale,
                width=8,
                padding=4,
                margin=0,
                title=plain(unit) if unit else None,
                title_text_font_style="normal",
                title_standoff=0,
                background_fill_color=None,
                border_line_color=None,
                major_tick_line_color=None,
                label_standoff=3,
                ticker=models.BasicTicker(desired_num_ticks=4),
            )
            for part in ("title", "major_label"):
                bar.update(**{f"{part}_text_color": INK, f"{part}_text_font": FONT, f"{part}_text_font_size": "10px"})
            made.add_layout(bar, "right")

    def paint(
        self, values: np.ndarray, limits: Sequence[float], x: Any, y: Any, palette: Sequence[str] | None = None
    ) -> Frame:
        """``values`` is shaped (rows from the bottom, columns) and fills the box between the edges ``x`` and ``y``."""
        if not values.size:
            return self.show()
        box = ([float(value)] for value in (x[0], y[0], x[1] - x[0], y[1] - y[0]))
        frame: Frame = {self._scale: {"low": float(limits[0]), "high": float(limits[1])}}
        if palette is not None:
            frame[self._scale]["palette"], frame[self._mapper] = palette, {"palette": ("#00000000", *palette)}
        return frame | self.show([quantise(values, *limits)], *box)
