"""The ways to draw a thinned stream against time: curves, events and images."""

import math
from typing import Any

import numpy as np
from bokeh import models

import pitchnodes as pn

from . import colours
from .figures import Frame, Marks, Picture, apply, log_ticks, plain, span
from .thinning import Trace

_LEAP = 1.12  # a pitch curve is broken where it leaps by more than two semitones
_MOST_ROWS = 256
_DECIBELS_SHOWN = 70


class Limits:
    """The ends of a scale. They follow the data only when it leaves them or shrinks far, so a live plot is calm."""

    def __init__(self, *, least: float = 0.0, margin: float = 0.08) -> None:
        self._least, self._margin = least, margin
        self.ends: tuple[float, float] | None = None

    def fit(self, *arrays: np.ndarray) -> tuple[float, float] | None:
        values = np.concatenate([np.zeros(0), *(array[np.isfinite(array)] for array in arrays)])
        if values.size:
            low, high = float(values.min()), float(values.max())
            width = max(high - low, self._least, 1e-4 * abs(high)) or 1.0
            old = self.ends
            if old is None or low < old[0] or high > old[1] or width < 0.4 * (old[1] - old[0]):
                half = width * (0.5 + self._margin)
                self.ends = (low + high) / 2 - half, (low + high) / 2 + half
        return self.ends


class Curve:
    """One row as a line or, where it is thinned, as the band between its least and greatest values."""

    def __init__(self, made: Any, colour: str, *, width: float = 1.3, alpha: float = 1.0) -> None:
        self._line = Marks(made, "line", color=colour, line_width=width, alpha=alpha, line_join="bevel")
        self._band = Marks(made, "patch", color=colour, alpha=0.9 * alpha, line_width=1, line_join="bevel")
        self.renderers = self._line.renderers + self._band.renderers

    def draw(self, trace: Trace) -> Frame:
        times = trace.times
        if not trace.thinned:
            return self._line.show(times, trace.high) | self._band.show()
        if np.isnan(trace.high).any():  # a band cannot have gaps
            both = np.stack([trace.low, trace.high], axis=-1).ravel()
            return self._line.show(np.repeat(times, 2), both) | self._band.show()
        outline = np.r_[times, times[::-1]], np.r_[trace.low, trace.high[::-1]]
        return self._line.show() | self._band.show(*outline)


class PitchCurve(Marks):
    """Rows of frequencies as one line with gaps, in which a lone frame still shows as a dash."""

    def __init__(self, made: Any, colour: str, *, width: float = 2.0, **style: Any) -> None:
        style = {"line_cap": "round", "line_join": "bevel"} | style
        super().__init__(made, "line", color=colour, line_width=width, **style)

    def draw(self, trace: Trace) -> Frame:
        if not trace.high.size:
            return self.show()
        low, high = (np.where(v > 0, v, np.nan).reshape(-1, v.shape[-1]) for v in (trace.low, trace.high))
        gap = np.full((len(high), 1), np.nan, np.float32)
        before, after = np.hstack([gap, high[:, :-1]]), np.hstack([high[:, 1:], gap])
        joins_before, joins_after = ((high < _LEAP * other) & (other < _LEAP * high) for other in (before, after))
        falling, present = (after < high) | (before > high), ~np.isnan(high)
        y = np.stack([np.where(falling, high, low), np.where(falling, low, high), high * np.nan], axis=-1)
        two = (low < high) | ~(joins_before | joins_after)
        x = trace.times[:, None] + trace.step * np.where(two[..., None], [-0.25, 0.25, 0], 0)
        keep = np.stack([present, present & two, present & ~joins_after], axis=-1)
        return self.show(x[keep], y[keep])


class Dots(Marks):
    """Points drawn as one path of round-ended strokes, which paints many times faster than as many markers."""

    def __init__(self, made: Any, colour: str, *, size: float = 2.5, alpha: float = 1.0) -> None:
        super().__init__(made, "line", color=colour, line_width=size, line_cap="round", alpha=alpha)

    def draw(self, x: np.ndarray, y: np.ndarray, step: float) -> Frame:
        present = ~np.isnan(y)
        x, y = np.broadcast_to(x, y.shape)[present], y[present]
        return self.show(
            (x[:, None] + [0, step / 8, 0]).ravel(), (y[:, None] * np.array([1, 1, np.nan], np.float32)).ravel()
        )


class DotCurve:
    """One row as dots, for values between which a line would mislead."""

    def __init__(self, made: Any, colour: str, *, alpha: float = 1.0) -> None:
        self._dots = Dots(made, colour, alpha=alpha)
        self.renderers = self._dots.renderers

    def draw(self, trace: Trace) -> Frame:
        return self._dots.draw(
            trace.times, np.stack([trace.low, trace.high]) if trace.thinned else trace.high, trace.step
        )


class Events(Marks):
    """A tick wherever a row is not zero, with the rows above one another. It takes one row of ``every`` so many."""

    def __init__(self, made: Any, colour: str, first: int = 0, every: int = 1) -> None:
        super().__init__(made, "segment", "x0 y0 x1 y1", color=colour, line_width=1.3)
        self._rows = slice(first, None, every)

    def draw(self, trace: Trace) -> Frame:
        if not trace.high.size:
            return self.show()
        size = np.nan_to_num(np.fmax(np.abs(trace.low), np.abs(trace.high))).reshape(-1, trace.high.shape[-1])
        own, column = np.nonzero(size[self._rows])
        row = np.arange(len(size))[self._rows][own]
        times, strength = trace.times[column], size[row, column] / (size.max() or 1)
        return self.show(times, row - 0.4, times, row - 0.2 + 0.6 * strength)


class NoteBars(Marks):
    """Each note as a box around its pitch, a semitone high where that can be seen."""

    def __init__(self, made: Any, colour: str) -> None:
        super().__init__(made, "quad", "left right bottom top", color=colour, fill_alpha=0.22, line_width=1)

    def draw(self, notes: np.ndarray, band: tuple[float, float]) -> Frame:
        half = max(2 ** (1 / 24), (band[1] / band[0]) ** 0.012)
        return self.show(notes["time"], notes["end"], notes["pitch"] / half, notes["pitch"] * half)


def axis_label(axis: pn.Axis) -> str:
    return f"{axis.name} ({axis.unit})" if axis.unit else axis.name


class Ruler:
    """Lays the rows of a stream's axis along one side of a figure, ascending, with their coordinates as labels."""

    def __init__(self, made: Any, axis: pn.Axis, dimension: str = "y") -> None:
        values, count = axis.values, len(axis)
        numeric = values.dtype.kind in "iuf" and count > 1 and bool(np.isfinite(values).all())
        self._order = np.argsort(values) if numeric else np.arange(count)
        values = values[self._order]
        steps = np.diff(values.astype(float)) if numeric else np.zeros(1)
        if steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0):
            self.edges = float(values[0] - steps[0] / 2), float(values[-1] + steps[0] / 2)
        else:
            self.edges = -0.5, count - 0.5
            ticks = log_ticks(values[0], values[-1]) if numeric and 0 < values[0] < values[-1] else []
            labels = {float(np.interp(tick, values, range(count))): f"{tick:g}" for tick in ticks} or {
                row: f"{values[row]:.4g}" if numeric else str(values[row])
                for row in range(0, count, math.ceil(count / 8))
            }
            above = [*list(labels)[1:], math.inf]
            labels = {at: text for (at, text), up in zip(labels.items(), above, strict=True) if up - at > count / 16}
            getattr(made, f"{dimension}axis")[0].update(
                ticker=models.FixedTicker(ticks=list(labels)),
                major_label_overrides={place: plain(text) for place, text in labels.items()},
            )
        apply(span(getattr(made, f"{dimension}_range"), *self.edges))

    def row_at(self, place: float) -> int:
        """The index in the stream's axis of the row that lies at this place."""
        share = (place - self.edges[0]) / (self.edges[1] - self.edges[0])
        return int(self._order[min(max(int(share * len(self._order)), 0), len(self._order) - 1)])

    def arrange(self, values: np.ndarray, most: int = _MOST_ROWS) -> np.ndarray:
        """``values`` with its first axis in this order, and no longer than can be shown."""
        values = values[self._order]
        if len(values) <= most:
            return values
        return np.fmax.reduceat(values, np.arange(most) * len(values) // most, axis=0)


class Image:
    """Rows as an image, in a colour map and on a scale that suit what the stream says about itself."""

    def __init__(self, made: Any, spec: pn.StreamSpec, rows: pn.Axis) -> None:
        self._kind, self._limits = spec.kind, Limits(margin=0.02)
        level = spec.kind == "audio" or spec.dtype.kind == "c"
        self._decibels = 20 if level else 10 if spec.unit == "power" else 0
        palette = colours.MAGMA if self._decibels else colours.VIRIDIS
        unit = "dB" if self._decibels else spec.unit
        self._picture = Picture(made, colours.CYCLIC if spec.kind == "phase" else palette, unit=unit)
        self.ruler = Ruler(made, rows)
        made.grid.visible = False

    def draw(self, trace: Trace) -> Frame:
        values = trace.high
        if trace.thinned and self._decibels:
            values = np.fmax(values, -trace.low)
        return self.paint(values, trace.edges)

    def paint(self, values: np.ndarray, x: tuple[float, float]) -> Frame:
        values = self.ruler.arrange(values)
        if self._decibels:
            values = self._decibels * np.log10(np.abs(values) + 1e-20)
        sample = values.ravel()[:: 1 + 2 * (values.size // 8000)]
        sample = sample[np.isfinite(sample)]
        if self._kind == "phase":
            limits = -math.pi, math.pi
        elif self._kind in ("probability", "events") or not sample.size:
            limits = 0.0, 1.0
        elif self._decibels:
            top = 10.0 * math.ceil(sample.max() / 10)
            limits = top - _DECIBELS_SHOWN, top
        else:  # a few spikes must not take all the colours
            limits = self._limits.fit(np.percentile(sample, [0.5, 99.5])) or (0.0, 1.0)
        return self._picture.paint(values, limits, x, self.ruler.edges)
