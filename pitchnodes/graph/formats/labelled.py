"""A block's values for each labelled stretch of time."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas

from ...errors import InputWarning, ParameterError
from ..spec import StreamSpec
from .tables import Columns, Ports, rows_of

Points = int | Sequence[float] | None
MOST_POINTS = 10_000
_SLACK = 0.02  # seconds by which a label may outlast the sound, as aligners round to frames of 10 or 20 ms
_LEAP = 300  # cents between two frames; the pitch does not glide over more
_ROUNDING = 1e-6  # frames


@dataclass(frozen=True)
class _Curve:
    """One row of a dense port. Pitch is held in cents above 1 Hz."""

    port: str
    row: str  # such as "[formant=1]", or empty
    values: np.ndarray
    spec: StreamSpec
    first: int

    @property
    def is_pitch(self) -> bool:
        return self.spec.kind == "pitch" and self.spec.unit == "Hz"

    def name(self, statistic: str = "") -> str:
        return f"{self.port}_{statistic}{self.row}" if statistic else f"{self.port}{self.row}"

    def in_own_unit(self, values: np.ndarray) -> np.ndarray:
        return 2 ** (values / 1200) if self.is_pitch else values

    def place(self, times: np.ndarray) -> np.ndarray:
        return times * float(self.spec.rate) - self.first

    def at(self, times: np.ndarray) -> np.ndarray:
        """On the line between two frames. Beside a gap or a leap, and for what has no between, the nearer frame."""
        count, place = len(self.values), self.place(times)
        missing: Any = np.nan if self.values.dtype.kind == "f" else ""
        if not count:
            return np.full(len(times), missing)
        before = np.floor(place).clip(0, count - 1).astype(int)
        left, right = self.values[before], self.values[np.minimum(before + 1, count - 1)]
        weight = (place - before).clip(0, 1)
        values = np.where(weight <= 0.5, left, right)
        if self.spec.dtype.kind in "fc" and self.spec.kind not in ("phase", "events"):
            glides = np.abs(right - left) <= (_LEAP if self.is_pitch else np.inf)
            values = np.where(glides, left + weight * (right - left), values)
        return np.where((place > -1) & (place <= count), values, missing)

    def within(self, starts: np.ndarray, ends: np.ndarray) -> pandas.Series:
        """The values of all labels, indexed by their label's number. One that holds no frame has that of its middle."""
        firsts, lasts = (
            np.ceil(self.place(times) - _ROUNDING).clip(0, len(self.values)).astype(int) for times in (starts, ends)
        )
        counts = lasts - firsts
        owners = np.repeat(np.arange(len(starts)), counts)
        frames = np.arange(len(owners)) + (firsts - (counts.cumsum() - counts))[owners]
        short = np.flatnonzero(counts == 0)
        values = np.concatenate([self.values[frames], self.at((starts[short] + ends[short]) / 2)])
        return pandas.Series(values, index=np.concatenate([owners, short]))


def by_label(block: Ports, labels: Any, points: Points) -> pandas.DataFrame:
    labels = _checked_labels(labels)
    positions = None if points is None else checked_positions(points)
    _warn_of_labels_outside(block, labels)
    channels = _channels(block)
    if channels is None:
        return _table(block, None, labels, positions)
    parts = [_table(block, channel, labels, positions) for channel in channels]
    return pandas.concat(parts, ignore_index=True)


def _checked_labels(labels: Any) -> pandas.DataFrame:
    if not isinstance(labels, pandas.DataFrame) or not {"start", "end"} <= set(labels.columns):
        found = f"the columns {list(labels.columns)}" if isinstance(labels, pandas.DataFrame) else f"{labels!r:.60}"
        raise ParameterError(
            f'labels are a DataFrame with "start" and "end" in seconds, as pn.load_labels(path) gives, not {found}'
        )
    try:
        labels = labels.astype({name: float for name in ("start", "end", "hz") if name in labels})
    except (TypeError, ValueError) as error:
        raise ParameterError(f"the labels' start, end and hz must be numbers ({error})") from None
    starts, ends = labels["start"].to_numpy(), labels["end"].to_numpy()
    if not (valid := np.isfinite(starts) & np.isfinite(ends) & (ends >= starts)).all():
        row = valid.argmin()
        raise ParameterError(
            f"label {labels.index[row]} runs from {starts[row]:g} to {ends[row]:g} s, which is no span"
        )
    return labels.reset_index(drop=True)


def checked_positions(points: Any) -> np.ndarray:
    """Shares of a label's duration. A count gives the middles of that many equal parts, and so avoids the borders."""
    if isinstance(points, Integral) and not isinstance(points, bool) and 1 <= int(points) <= MOST_POINTS:
        return (np.arange(int(points)) + 0.5) / int(points)
    if isinstance(points, (list, tuple, np.ndarray)) and all(isinstance(p, (int, float, np.number)) for p in points):
        positions = np.array(points, float)
        if len(positions) and np.all((positions >= 0) & (positions <= 1)):
            return positions
    raise ParameterError(
        f"points must be a count from 1 to {MOST_POINTS}, or shares of the duration such as [0.2, 0.5, 0.8], "
        f"not {points!r:.60}"
    )


def _warn_of_labels_outside(block: Ports, labels: pandas.DataFrame) -> None:
    spans = [
        (block.starts[port] / spec.rate, (block.starts[port] + block[port].shape[-1]) / spec.rate)
        for port, spec in block.specs.items()
        if not spec.fields
    ]
    if not spans:  # events do not tell how long the sound was
        return
    begin, end = float(min(span[0] for span in spans)), float(max(span[1] for span in spans))
    outside = labels[(labels["start"] < begin - _SLACK) | (labels["end"] > end + _SLACK)]
    if len(outside):
        warnings.warn(
            f"{len(outside)} of {len(labels)} labels reach beyond the sound, which runs from {begin:g} to {end:g} s; "
            f"the first runs from {outside['start'].iloc[0]:g} to {outside['end'].iloc[0]:g}. Only what lies within "
            "is measured. Do the labels belong to this sound, and are they in seconds?",
            InputWarning,
            stacklevel=4,
        )


def _channels(block: Ports) -> list[int] | None:
    found: set[int] = set()
    for port, spec in block.specs.items():
        if "channel" in spec.fields:
            found.update([0, *block[port]["channel"].astype(int).tolist()])
        elif _has_channels(spec):
            found.update(range(spec.shape[0]))
    return sorted(found) or None


def _has_channels(spec: StreamSpec) -> bool:
    return bool(spec.axes) and spec.axes[0].name == "channel"


def _curves(block: Ports, channel: int | None) -> Iterator[_Curve]:
    for port, spec in block.specs.items():
        if spec.fields:
            continue
        array = block[port]
        if channel is not None and _has_channels(spec):
            if channel >= len(array):
                continue
            array, spec = array[channel], spec.replace(axes=spec.axes[1:])
        for row, values in rows_of("", array, spec):
            curve = _Curve(port, row, values, spec, block.starts[port])
            if values.dtype.kind not in "USO":
                values = (np.abs(values) if values.dtype.kind == "c" else values).astype(float)
                values[np.isinf(values)] = np.nan
            yield replace(curve, values=_cents(values) if curve.is_pitch else values)


def _cents(hz: np.ndarray) -> np.ndarray:
    return 1200 * np.log2(np.where(hz > 0, hz, np.nan))


def _events(block: Ports, channel: int | None) -> dict[str, np.ndarray]:
    sparse = {port: block[port] for port, spec in block.specs.items() if spec.fields}
    return {
        port: events[events["channel"] == channel] if "channel" in block.specs[port].fields else events
        for port, events in sparse.items()
    }


def _table(block: Ports, channel: int | None, labels: pandas.DataFrame, positions: np.ndarray | None) -> Any:
    curves, events = list(_curves(block, channel)), _events(block, channel)
    if positions is not None:
        labels = labels.loc[labels.index.repeat(len(positions))].reset_index(drop=True)
    starts, ends = labels["start"].to_numpy(), labels["end"].to_numpy()
    columns: Columns = {} if channel is None else {"channel": np.full(len(labels), channel)}
    columns["duration"] = ends - starts
    if positions is None:
        columns |= _voiced_shares(curves, starts, ends)
        for curve in curves:
            columns |= _statistics(curve, starts, ends)
    else:
        point = np.arange(len(labels)) % len(positions)
        times = starts + positions[point] * (ends - starts)
        columns |= {"point": point + 1, "position": positions[point], "time": times}
        columns |= {curve.name(): curve.in_own_unit(curve.at(times)) for curve in curves}
    for port, found in events.items():
        instants = np.sort(found["time"])
        columns[f"{port}_count"] = np.searchsorted(instants, ends) - np.searchsorted(instants, starts)
    if "hz" in labels:
        notes = [found for port, found in events.items() if block.specs[port].kind == "notes"]
        spans = (starts, ends) if positions is None else (times, times)
        columns |= _cents_off(curves, notes, *spans, _cents(labels["hz"].to_numpy()))
    labels = labels.rename(columns={name: f"{name}_label" for name in columns})
    return pandas.concat([labels, pandas.DataFrame(columns)], axis=1)


def _voiced_shares(curves: list[_Curve], starts: np.ndarray, ends: np.ndarray) -> Columns:
    """From the first pitch. A port "voiced" gives this column itself, and replaces it."""
    shares = {}
    for curve in _first_pitch(curves):
        voiced = replace(curve, values=np.isfinite(curve.values).astype(float), spec=curve.spec.replace(dtype=bool))
        shares[f"voiced_share{curve.row}"] = voiced.within(starts, ends).groupby(level=0).mean().to_numpy()
    return shares


def _first_pitch(curves: list[_Curve]) -> list[_Curve]:
    pitches = [curve for curve in curves if curve.is_pitch]
    return [curve for curve in pitches if curve.port == pitches[0].port]


def _statistics(curve: _Curve, starts: np.ndarray, ends: np.ndarray) -> Columns:
    values = curve.within(starts, ends)
    groups = values.groupby(level=0)
    if curve.values.dtype.kind != "f":
        return {curve.name("mode"): groups.agg(lambda texts: texts.value_counts().index[0]).to_numpy()}
    if curve.spec.kind == "events":
        return {curve.name("count"): (values.abs() > 0).groupby(level=0).sum().to_numpy()}
    if curve.spec.dtype.kind == "b":
        return {curve.name("share"): groups.mean().to_numpy()}
    if curve.spec.kind == "phase":
        sine, cosine = (part(values).groupby(level=0).mean().to_numpy() for part in (np.sin, np.cos))
        return {curve.name("mean"): np.arctan2(sine, cosine)}
    columns = {
        curve.name(statistic): curve.in_own_unit(groups.agg(statistic).to_numpy())
        for statistic in ("mean", "median", "min", "max")
    }
    return columns | {curve.name("sd_cents" if curve.is_pitch else "sd"): groups.std().to_numpy()}


def _cents_off(
    curves: list[_Curve], notes: list[np.ndarray], starts: np.ndarray, ends: np.ndarray, targets: np.ndarray
) -> Columns:
    """The median over the label, which a scoop into the note does not move. Of several voices the nearest counts."""
    if voices := _first_pitch(curves):
        sung = [voice.within(starts, ends) for voice in voices]
        owners = sung[0].index.to_numpy()
        off = _nearest(np.stack(sung) - targets[owners])
        return {"cents_off": pandas.Series(off).groupby(owners).median().to_numpy()}
    if notes:
        spans = zip(starts, ends, targets, strict=True)
        return {"cents_off": np.array([_note_off(notes[0], *span) for span in spans])}
    return {}


def _nearest(differences: np.ndarray) -> np.ndarray:
    choice = np.nan_to_num(np.abs(differences), nan=np.inf).argmin(axis=0)
    return np.take_along_axis(differences, choice[None], axis=0)[0]


def _note_off(notes: np.ndarray, start: float, end: float, target: float) -> float:
    """The nearest in pitch of the notes that fill at least half as much of the label as any does."""
    overlaps = np.minimum(notes["end"], end) - np.maximum(notes["time"], start)
    pitches = notes["pitch"][overlaps >= overlaps.max(initial=0) / 2]
    return float(_nearest(_cents(pitches)[:, None] - target)[0]) if len(pitches) else np.nan
