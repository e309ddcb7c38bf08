"""A fitting figure for each port of a result, chosen from what its stream says about itself."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import pitchnodes as pn

from .colours import BLUE, LINES, ON_IMAGE
from .figures import Frame, LogAxis, add_legend, new_figure, span
from .layers import Curve, Events, Image, Limits, PitchCurve, Ruler, axis_label
from .thinning import Trace

Specs = Mapping[str, pn.StreamSpec]
Traces = Mapping[str, Trace]
RIGHT_BORDER = 66  # room for a colour bar, so that the time axes of all panels line up
_MOST_CURVES, _MOST_IMAGES = 8, 4


class Panel:
    """A figure that draws some ports. ``columns`` is how many columns it needs for each pixel of width."""

    columns = 1.0
    timed = True

    def __init__(self, title: str, specs: Specs, time: Any, **options: Any) -> None:
        self.specs = specs
        self.figure = new_figure(title, x=time, right=RIGHT_BORDER, **options)

    def draw(self, traces: Traces) -> Frame:
        raise NotImplementedError


def _row_name(spec: pn.StreamSpec, index: tuple[int, ...]) -> str:
    names = []
    for axis, row in zip(spec.axes, index, strict=False):
        value = axis.values[row]
        if len(axis) > 1:
            text = f"{value:.4g}" if axis.values.dtype.kind == "f" else str(value)
            names.append(f"{text} {axis.unit}" if axis.unit else f"{axis.name} {text}")
    return ", ".join(names)


def _rows(specs: Specs) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """Port, index and name of each curve. A port with too many rows to tell apart is one curve."""
    for port, spec in specs.items():
        for index in np.ndindex(spec.shape if spec.channels <= _MOST_CURVES else ()):
            yield port, index, " ".join([port] * (len(specs) > 1) + [_row_name(spec, index)]).strip()


class LinePanel(Panel):
    def __init__(self, title: str, specs: Specs, time: Any, *, height: int | None = None) -> None:
        spec = next(iter(specs.values()))
        label = spec.unit or {"audio": "amplitude", "probability": "probability"}.get(spec.kind, "")
        self._limits = None if spec.kind == "probability" else Limits()
        height = height or (110 if spec.kind == "value" else 75)
        super().__init__(title, specs, time, height=height, y=(-0.06, 1.06), y_label=label)
        rows = list(_rows(specs))
        alpha = 1.0 if len(rows) == 1 else 0.8
        self._curves = [
            (port, index, Curve(self.figure, LINES[k % len(LINES)], alpha=alpha))
            for k, (port, index, _) in enumerate(rows)
        ]
        if len(rows) > 1:
            add_legend(self.figure, {row[2]: c[2].renderers for row, c in zip(rows, self._curves, strict=True)})

    def draw(self, traces: Traces) -> Frame:
        frame: Frame = {}
        for port, index, curve in self._curves:
            frame |= curve.draw(traces[port].rows(index))
        values = [array for port, _, _ in self._curves for array in (traces[port].low, traces[port].high)]
        if self._limits and (ends := self._limits.fit(*values)):
            frame |= span(self.figure.y_range, *ends)
        return frame


class PitchPanel(Panel):
    """Pitch curves on a logarithmic axis, with note names beside it."""

    def __init__(self, title: str, specs: Specs, time: Any, *, on_image: bool = False) -> None:
        height, palette = (330, ON_IMAGE) if on_image else (190, LINES)
        super().__init__(title, specs, time, height=height, y_axis_type="log", y_label="frequency (Hz)")
        self.axis, self.limits = LogAxis(self.figure, 60, 1000, notes=True), Limits(least=0.25, margin=0.12)
        self._curves, named = [], {}
        rows = list(enumerate(_rows(specs)))
        for k, (port, index, _) in reversed(rows):  # the first, often the best, lies on top
            width = 2.0 if k == 0 or on_image else 1.4
            self._curves.append((port, index, PitchCurve(self.figure, palette[k % len(palette)], width=width)))
        for (_, (_, _, name)), (_, _, curve) in zip(rows, reversed(self._curves), strict=True):
            named[name] = curve.renderers
        if len(named) > 1:
            add_legend(self.figure, named)

    def draw(self, traces: Traces) -> Frame:
        frame: Frame = {}
        for port, index, curve in self._curves:
            frame |= curve.draw(traces[port].rows(index))
        return frame | self._fit_axis(traces)

    def _fit_axis(self, traces: Traces) -> Frame:
        values = [array for port in self.specs for array in (traces[port].low, traces[port].high)]
        ends = self.limits.fit(*(np.log2(array[array > 0]) for array in values))
        return self.axis.show(2 ** ends[0], 2 ** ends[1]) if ends else {}


class EventPanel(Panel):
    def __init__(self, title: str, specs: Specs, time: Any) -> None:
        (spec,) = specs.values()
        count = spec.channels
        super().__init__(title, specs, time, height=24 + 8 * count, y=(-0.5, count - 0.5), y_label="")
        self.figure.yaxis.visible = self.figure.ygrid.visible = False
        self._events = Events(self.figure, BLUE)

    def draw(self, traces: Traces) -> Frame:
        (port,) = self.specs
        return self._events.draw(traces[port])


class ImagePanel(Panel):
    """The axis after ``index`` against time."""

    columns = 0.5

    def __init__(self, title: str, specs: Specs, time: Any, index: tuple[int, ...]) -> None:
        (spec,) = specs.values()
        axis, self._index = spec.axes[len(index)], index
        super().__init__(title, specs, time, height=170, y_label=axis_label(axis))
        self._image = Image(self.figure, spec, axis)

    def draw(self, traces: Traces) -> Frame:
        (port,) = self.specs
        trace = traces[port].rows(self._index)
        return self._image.draw(trace.rows((slice(None), *[0] * (trace.high.ndim - 2))))  # type: ignore[arg-type]


class InstantPanel(Panel):
    """A stream with two long axes has no room for time: this shows one instant of it."""

    timed = False

    def __init__(self, title: str, specs: Specs) -> None:
        (spec,) = specs.values()
        rows, columns = spec.axes[-2:]
        labels: dict[str, Any] = {"x_label": axis_label(columns), "y_label": axis_label(rows)}
        super().__init__(title, specs, (0, 1), height=220, **labels)
        self._title, self._index = title, (0,) * (len(spec.axes) - 2)
        self._image, self._ruler = Image(self.figure, spec, rows), Ruler(self.figure, columns, "x")

    def draw(self, traces: Traces) -> Frame:
        (port,) = self.specs
        trace = traces[port]
        if not trace.high.size:
            return {}
        values = self._ruler.arrange(trace.high[self._index][..., -1].T, 512).T
        caption = "now" if trace.times[-1] <= 0 else f"at {trace.times[-1]:.2f} s"
        title = {self.figure.title: {"text": f"{self._title.replace('$', '＄')}, {caption}"}}
        return self._image.paint(values, self._ruler.edges) | title


def panels_for(specs: Specs, time: Any, name: str, *, on_image: bool = False) -> list[Panel]:
    """Panels for the ports of one sink. Pitch curves share one, and so do probabilities."""
    groups: dict[str, dict[str, pn.StreamSpec]] = {}
    for port, spec in specs.items():
        shared = spec.kind in ("pitch", "probability") and spec.channels <= 2
        groups.setdefault(spec.kind if shared else f"port {port}", {})[port] = spec
    panels: list[Panel] = []
    for group in groups.values():
        title, spec = f"{name}: " * bool(name) + ", ".join(group), next(iter(group.values()))
        if spec.kind == "pitch" and spec.channels <= 128:
            panels.append(PitchPanel(title, group, time, on_image=on_image))
        elif spec.channels <= _MOST_CURVES:
            panels.append((EventPanel if spec.kind == "events" else LinePanel)(title, group, time))
        else:
            last = max(k for k, size in enumerate(spec.shape) if size > 1)
            if math.prod(spec.shape[:last]) > _MOST_IMAGES:
                panels.append(InstantPanel(title, group))
                continue
            for index in np.ndindex(spec.shape[:last]):
                caption = ", ".join(filter(None, [title, _row_name(spec, index)]))
                panels.append(ImagePanel(caption, group, time, index))
    return panels
