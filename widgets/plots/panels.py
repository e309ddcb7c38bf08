"""A fitting figure for each port of a result, chosen from what its stream says about itself."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

import pitchnodes as pn

from .colours import BLUE, INK, LINES, NOTES_ON_IMAGE, ON_IMAGE, ORANGE, ROWS_ON_IMAGE
from .figures import Frame, LogAxis, Marks, new_figure, put_beneath, span
from .layers import Curve, DotCurve, Dots, Events, Image, Limits, NoteBars, PitchCurve, Ruler, axis_label
from .naming import Label
from .readout import pitch_words, value_at, value_words
from .thinning import Trace, is_sparse

Specs = Mapping[str, pn.StreamSpec]
# A `Trace` for each dense port; for a sparse one, its events in view.
Traces = Mapping[str, Any]
RIGHT_BORDER = 66  # room for a colour bar, so that the time axes of all panels line up
_MOST_CURVES, _MOST_IMAGES, _MOST_FIELDS, _MOST_TICKS = 8, 4, 2, 1500
# Up to three columns, each with its least and greatest value, do not stretch the pitch axis if they are a small share
# of the curve, and further from the rest than the axis has room for anyway.
_STRAYS, _STRAY_SHARE, _STRAY_OCTAVES = 6, 0.1, 0.6


class Panel:
    """A figure that draws some ports. ``columns`` is how many columns it needs for each pixel of width."""

    columns = 1.0
    timed = True

    def __init__(self, title: str, specs: Specs, time: Any, **options: Any) -> None:
        self.specs = specs
        self.figure = new_figure(title, x=time, right=RIGHT_BORDER, **options)
        self.named: dict[str, list[Any]] = {}  # what the legend lists

    def draw(self, traces: Traces) -> Frame:
        raise NotImplementedError

    def read(self, block: pn.Block, time: float, y: float | None) -> list[str]:
        """The values at an instant, in words. ``y`` is the pointer's height if it is in this panel."""
        return []


def row_name(spec: pn.StreamSpec, index: tuple[int, ...]) -> str:
    names = []
    for axis, row in zip(spec.axes, index, strict=False):
        value = axis.values[row]
        if len(axis) > 1:
            text = f"{value:.4g}" if axis.values.dtype.kind == "f" else str(value)
            names.append(f"{text} {axis.unit}" if axis.unit else f"{axis.name} {text}")
    return ", ".join(names)


def _rows(specs: Specs, names: Mapping[str, str]) -> Iterator[tuple[str, tuple[int, ...], str]]:
    """Port, index and name of each curve. A port with too many rows to tell apart is one curve."""
    for port, spec in specs.items():
        for index in np.ndindex(spec.shape if spec.channels <= _MOST_CURVES else ()):
            row = row_name(spec, index)
            yield port, index, " ".join([names.get(port, port)] * (len(specs) > 1 or not row) + [row]).strip()


class CurvePanel(Panel):
    """Curves, to which earlier results can be added as fainter ones."""

    def __init__(self, title: str, specs: Specs, time: Any, names: Mapping[str, str] | None, **options: Any) -> None:
        super().__init__(title, specs, time, **options)
        self.rows = list(_rows({port: spec for port, spec in specs.items() if not is_sparse(spec)}, names or {}))
        self._curves: list[Any] = []
        self._pinned: list[list[Any]] = []
        self._beside: list[np.ndarray] = []

    def own_names(self) -> dict[str, list[Any]]:
        return {name: curve.renderers for (_, _, name), curve in zip(self.rows, self._curves, strict=True)}

    def add_pin(self, name: str, colour: str) -> None:
        curves = [self._faint_curve(colour) for _ in self.rows]
        renderers = [renderer for curve in curves for renderer in curve.renderers]
        put_beneath(self.figure, renderers)
        self._pinned.append(curves)
        if renderers:
            self.named[name] = renderers

    def draw_pins(self, pins: Sequence[Traces], beside: Sequence[Trace] = ()) -> Frame:
        """Call it before `draw`, which leaves room for the pins and for what else lies ``beside`` the curves."""
        frame: Frame = {}
        shown = list(beside)
        for curves, traces in zip(self._pinned, pins, strict=True):
            for (port, index, _), curve in zip(self.rows, curves, strict=True):
                fits = port in traces and traces[port].high.shape[:-1] == self.specs[port].shape
                shown.append(traces[port].rows(index) if fits else Trace(0, 1, np.zeros(0), np.zeros(0)))
                frame |= curve.draw(shown[-1])
        self._beside = [array for trace in shown for array in (trace.low, trace.high)]
        return frame

    def draw(self, traces: Traces) -> Frame:
        frame: Frame = {}
        for (port, index, _), curve in zip(self.rows, self._curves, strict=True):
            frame |= curve.draw(traces[port].rows(index))
        return frame | self._fit_axis(traces)

    def read(self, block: pn.Block, time: float, y: float | None) -> list[str]:
        words = []
        for port, index, name in self.rows:
            if port in block and block.specs[port].shape == self.specs[port].shape:
                values = value_at(block, port, time)
                if values is not None:
                    words.append(f"{name} {self._words(values[index], self.specs[port])}")
        return words

    def _heights(self, traces: Traces) -> list[np.ndarray]:
        return [array for port, _, _ in self.rows for array in (traces[port].low, traces[port].high)] + self._beside

    def _words(self, value: Any, spec: pn.StreamSpec) -> str:
        return value_words(value, spec.unit)

    def _faint_curve(self, colour: str) -> Any:
        return Curve(self.figure, colour, alpha=0.6, width=1.1)

    def _fit_axis(self, traces: Traces) -> Frame:
        raise NotImplementedError


class LinePanel(CurvePanel):
    def __init__(
        self, title: str, specs: Specs, time: Any, *, height: int | None = None, names: Mapping[str, str] | None = None
    ) -> None:
        spec = next(iter(specs.values()))
        label = spec.unit or {"audio": "amplitude", "probability": "probability"}.get(spec.kind, "")
        self._limits = None if spec.kind == "probability" else Limits()
        height = height or (90 if spec.kind == "value" else 70)
        super().__init__(title, specs, time, names, height=height, y=(-0.06, 1.06), y_label=label)
        alpha = 1.0 if len(self.rows) == 1 else 0.8
        self._curves = [Curve(self.figure, LINES[k % len(LINES)], alpha=alpha) for k in range(len(self.rows))]
        if len(self.rows) > 1:
            self.named = self.own_names()

    def _fit_axis(self, traces: Traces) -> Frame:
        ends = self._limits and self._limits.fit(*self._heights(traces))
        return span(self.figure.y_range, *ends) if ends else {}


class PitchPanel(CurvePanel):
    """Pitch curves and notes on a logarithmic axis, with note names beside it."""

    def __init__(
        self, title: str, specs: Specs, time: Any, *, on_image: bool = False, names: Mapping[str, str] | None = None
    ) -> None:
        height, palette = (280, ON_IMAGE) if on_image else (190, LINES)
        super().__init__(title, specs, time, names, height=height, y_axis_type="log", y_label="frequency (Hz)")
        self.figure.tags = ["pitch"]  # timeline.js names the note under the pointer
        self.on_image, self.band = on_image, (60.0, 1000.0)
        self.room = 0.2, 0.6  # octaves below and above curves on an image; the second harmonic shows an octave error
        self.axis, self.limits = LogAxis(self.figure, *self.band, notes=True), Limits(least=0.25, margin=0.12)
        colour = NOTES_ON_IMAGE if on_image else ORANGE
        self._notes = {port: NoteBars(self.figure, colour) for port, spec in specs.items() if is_sparse(spec)}
        # Where curves of different ports agree, the first shows as a rim around the others.
        rivals = len({port for port, _, _ in self.rows}) > 1
        if on_image and len(self.rows) > 1 and not rivals:
            palette = ROWS_ON_IMAGE
        for k in range(len(self.rows)):
            width = 2.0 if not rivals else 3.6 if k == 0 else 1.4
            self._curves.append(PitchCurve(self.figure, palette[k % len(palette)], width=width))
        if len(self.rows) + len(self._notes) > 1:
            self.named = self.own_names()
            self.named |= {(names or {}).get(port, port): bars.renderers for port, bars in self._notes.items()}

    def draw(self, traces: Traces) -> Frame:
        frame = super().draw(traces)
        for port, bars in self._notes.items():
            frame |= bars.draw(traces[port], self.band)
        return frame

    def read(self, block: pn.Block, time: float, y: float | None) -> list[str]:
        words = super().read(block, time, y)
        if len(self.rows) > 2:  # of several voices, most are silent
            words = [text for text in words if not text.endswith("unvoiced")]
        for notes in (block[port] for port in self._notes if port in block):
            sounding = notes[(notes["time"] <= time) & (time < notes["end"])]
            words += [f"note {pitch_words(note['pitch'])}, {note['end'] - note['time']:.2f} s" for note in sounding]
        return words

    def _words(self, value: Any, spec: pn.StreamSpec) -> str:
        return pitch_words(value)

    def _faint_curve(self, colour: str) -> Any:
        return PitchCurve(self.figure, colour, width=2.0, alpha=0.7)

    def _fit_axis(self, traces: Traces) -> Frame:
        curves = np.concatenate([np.zeros(0), *(array[array > 0] for array in self._heights(traces))])
        notes = [traces[port]["pitch"] for port in self._notes]
        if ends := self.limits.fit(_without_strays(np.log2(curves)), *(np.log2(hz[hz > 0]) for hz in notes)):
            low, high = ends
            if self.on_image:
                low, high = low - self.room[0], max(high + self.room[1], low + 1.35)
            self.band = 2**low, 2**high
        return self.axis.show(*self.band)


def _without_strays(octaves: np.ndarray) -> np.ndarray:
    """Values that have the range of these, but for a few at either end that lie far from all others."""
    if len(octaves) < _STRAYS / _STRAY_SHARE:
        return octaves
    parted = np.partition(octaves, [_STRAYS, -_STRAYS - 1])
    lowest, highest = np.sort(parted[: _STRAYS + 1]), np.sort(parted[-_STRAYS - 1 :])[::-1]
    gaps = (np.flatnonzero(np.abs(np.diff(end)) > _STRAY_OCTAVES) for end in (lowest, highest))
    return np.array([end[gap.max(initial=-1) + 1] for end, gap in zip((lowest, highest), gaps, strict=True)])


class FormantPanel(CurvePanel):
    """Formants as dots on a linear axis, as phoneticians know them."""

    band = 0.0, 5500.0  # Hz; it holds the first four of nearly every voice

    def __init__(self, title: str, specs: Specs, time: Any, *, on_image: bool) -> None:
        height = 230 if on_image else 160
        super().__init__(title, specs, time, None, height=height, y=self.band, y_label="frequency (Hz)")
        self.on_image = on_image
        palette = ON_IMAGE if on_image else LINES
        self.rows = [(port, index, name.replace("formant ", "F")) for port, index, name in self.rows]
        self._curves = [DotCurve(self.figure, palette[k % len(palette)]) for k in range(len(self.rows))]
        self.named = self.own_names()

    def _faint_curve(self, colour: str) -> Any:
        return DotCurve(self.figure, colour, alpha=0.7)

    def _fit_axis(self, traces: Traces) -> Frame:
        return {}


def holds_formants(port: str, spec: pn.StreamSpec) -> bool:
    """Their bandwidths lie along the same axis, so only the port's name tells the two apart."""
    along = bool(spec.axes) and spec.axes[-1].name == "formant"
    return along and spec.unit == "Hz" and spec.channels <= _MOST_CURVES and "bandwidth" not in port


class EventPanel(Panel):
    """A dense port in which every value that is not zero is an event."""

    def __init__(self, title: str, specs: Specs, time: Any) -> None:
        (spec,) = specs.values()
        count = spec.channels
        super().__init__(title, specs, time, height=24 + 8 * count, y=(-0.5, count - 0.5), y_label="")
        self.figure.yaxis.visible = self.figure.ygrid.visible = False
        colours = LINES[:count] if count <= len(LINES) else [BLUE]  # as the rows' curves have them
        self._events = [Events(self.figure, colour, k, len(colours)) for k, colour in enumerate(colours)]

    def draw(self, traces: Traces) -> Frame:
        (port,) = self.specs
        return {model: values for events in self._events for model, values in events.draw(traces[port]).items()}


class MarksPanel(Panel):
    """Instants, such as the closures that begin a voice's cycles, as ticks across the waveform."""

    def __init__(self, title: str, specs: Specs, time: Any, *, on_sound: bool) -> None:
        super().__init__(title, specs, time, height=80 if on_sound else 30, y=(-1, 1), y_label="")
        self.figure.yaxis.visible = self.figure.ygrid.visible = False
        self._wave = Curve(self.figure, INK, width=1.1)
        self._ticks = Marks(self.figure, "segment", "x0 x1 y0", y1=1, color=ORANGE, line_width=1.2)
        self._on_sound = on_sound

    def draw(self, traces: Traces) -> Frame:
        (port,) = self.specs
        times = traces[port]["time"]
        if len(times) > _MOST_TICKS:
            times = times[np.unique(np.rint((times - times[0]) / np.ptp(times) * _MOST_TICKS), return_index=True)[1]]
        crowded = self._on_sound and len(times) > 120  # long ticks would hide the waveform
        return self._ticks.show(times, times, np.full(len(times), 0.75 if crowded else -1.0))

    def draw_sound(self, trace: Trace) -> Frame:
        peak = 1.4 * float(max(trace.high.max(initial=0), -trace.low.min(initial=0))) or 1.0
        high = trace.high / peak
        return self._wave.draw(Trace(trace.start, trace.step, trace.low / peak if trace.thinned else high, high))

    def read(self, block: pn.Block, time: float, y: float | None) -> list[str]:
        (port,) = self.specs
        events = block[port]
        if not len(events):
            return []
        event, fields = events[np.abs(events["time"] - time).argmin()], self.specs[port].fields
        others = [f"{name} {value_words(event[name], unit)}" for name, unit in fields.items() if name != "time"]
        return [", ".join([f"nearest at {event['time']:.4f} s", *others])]


class FieldPanel(Panel):
    """One field of a port's events, as a dot for each."""

    def __init__(self, title: str, specs: Specs, time: Any, field: str) -> None:
        (spec,) = specs.values()
        super().__init__(title, specs, time, height=60, y_label=spec.fields[field])
        self._field, self._dots, self._limits = field, Dots(self.figure, BLUE, size=3), Limits()

    def draw(self, traces: Traces) -> Frame:
        (port,) = self.specs
        events = traces[port][:: 1 + len(traces[port]) // (4 * _MOST_TICKS)]
        ends = self._limits.fit(events[self._field])
        frame = self._dots.draw(events["time"], events[self._field], 1e-5)
        return frame | (span(self.figure.y_range, *ends) if ends else {})


class ImagePanel(Panel):
    """The axis after ``index`` against time."""

    columns = 0.5

    def __init__(self, title: str, specs: Specs, time: Any, index: tuple[int, ...]) -> None:
        (spec,) = specs.values()
        self._axis, self._index = spec.axes[len(index)], index
        super().__init__(title, specs, time, height=140, y_label=axis_label(self._axis))
        self._image = Image(self.figure, spec, self._axis)

    def draw(self, traces: Traces) -> Frame:
        (port,) = self.specs
        trace = traces[port].rows(self._index)
        return self._image.draw(trace.rows((slice(None), *[0] * (trace.high.ndim - 2))))

    def read(self, block: pn.Block, time: float, y: float | None) -> list[str]:
        """The value under the pointer or, if that is in another panel, the greatest."""
        (port,) = self.specs
        if (values := value_at(block, port, time)) is None:
            return []
        column = values[self._index].reshape(-1)
        column = np.abs(column) if column.dtype.kind == "c" else column.astype(float)
        row = int(np.nan_to_num(column, nan=-np.inf).argmax()) if y is None else self._image.ruler.row_at(y)
        place = value_words(self._axis.values[row], self._axis.unit)
        place = place if self._axis.unit else f"{self._axis.name} {place}"
        return [f"{'peak ' * (y is None)}{value_words(column[row], self.specs[port].unit)} at {place}"]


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


def _groups(specs: Specs) -> list[dict[str, pn.StreamSpec]]:
    """Ports that share a panel: pitch curves with notes, and probabilities, as long as each can have a colour."""
    groups: list[tuple[str, dict[str, pn.StreamSpec]]] = []
    for port, spec in specs.items():
        kind = "pitch" if spec.kind == "notes" else spec.kind
        for other, group in groups:
            curves = sum(member.channels for member in (*group.values(), spec) if not is_sparse(member))
            if other == kind and kind in ("pitch", "probability") and curves <= _MOST_CURVES:
                group[port] = spec
                break
        else:
            groups.append((kind, {port: spec}))
    return [group for _, group in groups]


def panels_for(specs: Specs, time: Any, labels: Mapping[str, Label], *, on_sound: bool = False) -> list[Panel]:
    """Panels for all ports. ``on_sound`` says that the sound will be drawn behind pitch, formants and marks."""
    panels: list[Panel] = []
    for group in _groups(specs):
        own = {port: labels.get(port, Label("", port)) for port in group}
        owners = {label.owner for label in own.values()}
        names = {port: label.text(group[port], with_owner=len(owners) > 1) for port, label in own.items()}
        port, spec = next(iter(group.items()))
        if len(group) == 1:
            title = own[port].text(spec)
        else:  # the legend names the curves
            title = ": ".join(filter(None, [*owners] * (len(owners) == 1) + [spec.kind.replace("notes", "pitch")]))
        panels += _panels_of(title, group, time, names, on_sound)
    return panels


def _panels_of(title: str, group: Specs, time: Any, names: Mapping[str, str], on_sound: bool) -> list[Panel]:
    port, spec = next(iter(group.items()))
    if holds_formants(port, spec):
        return [FormantPanel(title, group, time, on_image=on_sound)]
    if spec.kind in ("pitch", "notes") and spec.channels <= 128:
        return [PitchPanel(title, group, time, on_image=on_sound, names=names)]
    if is_sparse(spec):
        fields = [name for name in spec.fields if name not in ("time", "end", "channel")][:_MOST_FIELDS]
        marks = MarksPanel(title, group, time, on_sound=on_sound)
        return [marks, *(FieldPanel(f"{title}, {field}", group, time, field) for field in fields)]
    if spec.channels <= _MOST_CURVES:
        return [EventPanel(title, group, time) if spec.kind == "events" else LinePanel(title, group, time, names=names)]
    last = max(k for k, size in enumerate(spec.shape) if size > 1)
    if math.prod(spec.shape[:last]) > _MOST_IMAGES:
        return [InstantPanel(title, group)]
    captions = {index: filter(None, [title, row_name(spec, index)]) for index in np.ndindex(spec.shape[:last])}
    return [ImagePanel(", ".join(caption), group, time, index) for index, caption in captions.items()]
