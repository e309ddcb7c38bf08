"""Streams reduced to the columns that a screen can show."""

import math
from dataclasses import dataclass, replace

import numpy as np

import pitchnodes as pn


@dataclass(frozen=True)
class Trace:
    """The least and the greatest value in each column. They are one array where nothing was left out."""

    start: float  # the time of the first column's centre
    step: float
    low: np.ndarray
    high: np.ndarray

    @property
    def times(self) -> np.ndarray:
        return self.start + self.step * np.arange(self.high.shape[-1])

    @property
    def edges(self) -> tuple[float, float]:
        return self.start - self.step / 2, self.start + self.step * (self.high.shape[-1] - 0.5)

    @property
    def thinned(self) -> bool:
        return self.low is not self.high

    def shifted(self, seconds: float) -> "Trace":
        return replace(self, start=self.start + seconds)

    def rows(self, index: tuple[int, ...] | int) -> "Trace":
        high = self.high[index]
        return replace(self, low=self.low[index] if self.thinned else high, high=high)


@dataclass(frozen=True)
class Points(Trace):
    """Values at times of their own. ``step`` is their usual spacing."""

    at: np.ndarray
    window: tuple[float, float]

    @property
    def times(self) -> np.ndarray:
        return self.at

    @property
    def edges(self) -> tuple[float, float]:
        return self.window


def is_sparse(spec: pn.StreamSpec) -> bool:
    """Whether a port carries events, each with its own time, and not a value for every instant."""
    return bool(spec.fields)


def extent(block: pn.Block) -> tuple[float, float]:
    """The seconds at which a block's values begin and end."""
    spans = []
    for port, values in block.items():
        rate, first = float(block.specs[port].rate), block.starts[port]
        if not is_sparse(block.specs[port]):
            spans.append((first / rate, (first + values.shape[-1]) / rate))
        elif len(values):
            spans.append((float(values["time"].min()), float(ends_of(values).max())))
    return min((start for start, _ in spans), default=0.0), max((stop for _, stop in spans), default=0.0)


def ends_of(events: np.ndarray) -> np.ndarray:
    return events["end" if "end" in (events.dtype.names or ()) else "time"]


def events_between(events: np.ndarray, start: float, stop: float) -> np.ndarray:
    return events[(ends_of(events) >= start) & (events["time"] <= stop)]


def shifted_events(events: np.ndarray, seconds: float) -> np.ndarray:
    events = events.copy()
    for name in {"time", "end"} & set(events.dtype.names or ()):
        events[name] += seconds
    return events


def reduce(values: np.ndarray, position: int, spec: pn.StreamSpec, size: int) -> Trace:
    """Columns of ``size`` values each. A peak of one sample survives, and NaN only where all is NaN."""
    rate = float(spec.rate)
    if spec.kind == "phase":  # angles have no least and greatest
        values = values[..., ::size].astype(np.float32)
        return Trace(position / rate, size / rate, values, values)
    if values.dtype.kind == "c":
        values = np.abs(values)
    if size == 1 or not values.shape[-1]:
        low = high = _finite(values)
    else:
        firsts = np.arange(0, values.shape[-1], size)
        low, high = (_finite(pick.reduceat(values, firsts, axis=-1)) for pick in (np.fmin, np.fmax))
    return Trace((position + (size - 1) / 2) / rate, size / rate, low, high)


def _finite(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        values = values.astype(np.float32)
    return np.where(np.isfinite(values), values, np.float32(np.nan))


def thin(block: pn.Block, port: str, start: float, stop: float, columns: int) -> Trace:
    """At most about ``columns`` columns that cover the seconds from ``start`` to ``stop``."""
    spec, origin = block.specs[port], block.starts[port]
    rate, count = float(spec.rate), block[port].shape[-1]
    first = min(max(math.floor(start * rate) - origin, 0), count)
    last = min(max(math.ceil(stop * rate) + 1 - origin, first), count)
    size = max(1, math.ceil((last - first) / columns))
    first -= first % size  # columns keep their contents while the view pans
    return reduce(block[port][..., first:last], origin + first, spec, size)


class UnevenTrack:
    """A pitch track whose times lie on no grid that begins at zero, such as Praat's frames or one point a cycle."""

    def __init__(self, times: np.ndarray, f0: np.ndarray) -> None:
        steps = np.diff(times)
        self._step = float(np.median(steps)) if len(steps) else 0.01
        # A table may list only the voiced frames. A step well beyond those beside it is a pause, and not a line.
        beside = np.minimum(np.r_[np.inf, steps][:-1], np.r_[steps, np.inf][1:])
        pauses = np.flatnonzero(steps > 1.75 * np.maximum(beside, self._step)) + 1
        self._times = np.insert(times, pauses, times[pauses - 1] + self._step)
        self._f0 = np.insert(np.where(f0 > 0, f0, np.nan), pauses, np.nan)

    def thin(self, start: float, stop: float, columns: int) -> Trace:
        first, last = np.searchsorted(self._times, [start, stop])
        kept = slice(max(first - 1, 0), last + 1)
        times, f0 = self._times[kept], _finite(self._f0[kept])
        if len(times) <= columns:
            return Points(start, self._step, f0, f0, times, (start, stop))
        width = (times[-1] - times[0]) / columns
        firsts = np.unique(np.floor((times - times[0]) / width), return_index=True)[1]
        middles = (times[firsts] + times[np.r_[firsts[1:], len(times)] - 1]) / 2
        return Points(start, width, np.fmin.reduceat(f0, firsts), np.fmax.reduceat(f0, firsts), middles, (start, stop))


class Scroll:
    """The last seconds of one port, thinned as they arrive, so that a frame costs only what is new."""

    def __init__(self, spec: pn.StreamSpec, seconds: float, columns: int) -> None:
        self._spec = spec
        self._size = max(1, math.ceil(seconds * spec.rate / columns))
        self._kept = math.ceil(seconds * spec.rate / self._size) + 1
        self._begin(0)

    def _begin(self, position: int) -> None:
        self._position, self._rest = position, self._spec.empty()
        self.trace = reduce(self._rest, position, self._spec, self._size)

    def add(self, values: np.ndarray, position: int) -> None:
        if position != self._position + self._rest.shape[-1]:
            self._begin(position)
        values = np.concatenate([self._rest, values], axis=-1)
        whole = values.shape[-1] - values.shape[-1] % self._size
        self._rest = values[..., whole:]
        if not whole:
            return
        old, new = self.trace, reduce(values[..., :whole], self._position, self._spec, self._size)
        self._position += whole
        high = np.concatenate([old.high, new.high], axis=-1)[..., -self._kept :]
        low = np.concatenate([old.low, new.low], axis=-1)[..., -self._kept :] if new.thinned else high
        self.trace = Trace(new.start - new.step * (high.shape[-1] - new.high.shape[-1]), new.step, low, high)

    def before(self, now: float) -> Trace:
        """What is kept, on an axis that counts from ``now``."""
        return self.trace.shifted(-now)


class EventScroll:
    """As `Scroll`, for a port of events."""

    def __init__(self, spec: pn.StreamSpec, seconds: float) -> None:
        self._events, self._seconds = spec.empty(), seconds

    def add(self, events: np.ndarray, position: int) -> None:
        self._events = np.concatenate([self._events, events])

    def before(self, now: float) -> np.ndarray:
        self._events = events_between(self._events, now - self._seconds, math.inf)
        return shifted_events(self._events, -now)
