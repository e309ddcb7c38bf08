"""Notes and closures as checked arrays, from a function's result or a graph's."""

from typing import Any, NamedTuple

import numpy as np

from ...errors import ParameterError
from ...graph import Block
from .arrays import described

DEFAULT_VELOCITY = 80


class Notes(NamedTuple):
    """A value for each note, in order of onset. Times are seconds."""

    onsets: np.ndarray
    offsets: np.ndarray
    hz: np.ndarray
    velocity: np.ndarray

    @property
    def intervals(self) -> np.ndarray:
        """Shaped (notes, 2), as mir_eval takes them."""
        return np.column_stack([self.onsets, self.offsets])


def holds_notes(item: Any) -> bool:
    """Whether something is meant as notes, even if they are faulty."""
    if isinstance(item, Block):
        return any(spec.kind == "notes" for spec in item.specs.values())
    if isinstance(item, tuple) and len(item) in (2, 3):
        try:
            return np.shape(item[0]) == (np.size(item[1]), 2)
        except ValueError:  # rows of several lengths
            return False
    return isinstance(item, Notes) or {"time", "end", "pitch"} <= set(_fields(item))


def as_notes(notes: Any, velocity: Any = None) -> Notes:
    """From what `notes` returns, a sink's result, or its events. A ``velocity`` replaces their own."""
    if isinstance(notes, Block):
        notes = notes[_event_port(notes, "notes")]
    if isinstance(notes, Notes):
        notes = notes.intervals, notes.hz, notes.velocity
    elif {"time", "end", "pitch"} <= set(_fields(notes)):
        _require_one_channel(notes, "notes")
        own = notes["velocity"] if "velocity" in _fields(notes) else DEFAULT_VELOCITY
        notes = np.column_stack([notes["time"], notes["end"]]), notes["pitch"], own
    if not (isinstance(notes, tuple) and len(notes) in (2, 3)):
        raise ParameterError(f"notes are a pair (intervals, hz) or a sink's result, not {described(notes)}")
    intervals, hz, own = (*notes, DEFAULT_VELOCITY)[:3]
    return _checked_notes(intervals, hz, own if velocity is None else velocity)


def _checked_notes(intervals: Any, hz: Any, velocity: Any) -> Notes:
    try:
        intervals, hz, velocity = (np.asarray(values, float) for values in (intervals, hz, velocity))
    except (TypeError, ValueError) as error:
        raise ParameterError(f"intervals, hz and velocity must be arrays of numbers ({error})") from None
    if not intervals.size and not hz.size:
        return Notes(*np.empty((4, 0)))
    if hz.ndim != 1 or intervals.shape != (len(hz), 2) or velocity.shape not in ((), hz.shape):
        raise ParameterError(
            f"intervals {intervals.shape} must have the shape (n, 2), and hz {hz.shape} and velocity "
            f"{velocity.shape} the shape (n,), as pn.notes gives them; save_track writes a pitch curve"
        )
    onsets, offsets = intervals.T
    columns = np.stack([onsets, offsets, hz, np.broadcast_to(velocity, hz.shape)])
    notes = Notes(*columns)
    for valid, rule in (
        (np.isfinite(columns).all(axis=0), "hold no NaN or infinity"),
        ((onsets >= 0) & (offsets > onsets), "begin at 0 s or later, and end after it begins"),
        (notes.hz > 0, "have a pitch above 0 Hz"),
        ((notes.velocity >= 1) & (notes.velocity <= 127), "have a velocity from 1 to 127"),
    ):
        if not valid.all():
            first = valid.argmin()
            raise ParameterError(f"note {first} is {columns[:, first].tolist()}; a note must {rule}")
    return Notes(*columns[:, np.argsort(onsets, kind="stable")])


def as_instants(closures: Any) -> np.ndarray:
    """Seconds, from what `excitation_events` returns, its first array, a sink's result, or its events."""
    if isinstance(closures, Block):
        closures = closures[_event_port(closures, "closures")]
    elif isinstance(closures, tuple) and len(closures) == 2 and isinstance(closures[0], np.ndarray):
        closures, _salience = closures
    if "time" in _fields(closures):
        _require_one_channel(closures, "closures")
        closures = closures["time"]
    try:
        times = np.asarray(closures)
    except ValueError:
        times = np.asarray(None)
    if times.ndim != 1 or times.dtype.kind not in "fiu":
        raise ParameterError(
            "instants must be one row of seconds, the result of excitation_events, or a sink's result; "
            f"not {described(closures)}"
        )
    if times.dtype.kind != "f" and len(times):
        raise ParameterError('instants must be seconds, not indices of samples; use units="time"')
    if not np.isfinite(times).all() or np.any(times < 0) or np.any(np.diff(times) <= 0):
        raise ParameterError("instants must be finite, not negative, and increasing")
    return times.astype(float)


def _fields(events: Any) -> tuple[str, ...]:
    return (events.dtype.names or ()) if isinstance(events, np.ndarray) else ()


def _event_port(result: Block, wanted: str) -> str:
    """The port of that name or, since a sink may rename it, the only one of its kind."""
    sparse = {port: spec for port, spec in result.specs.items() if spec.fields}
    fitting = [port for port, spec in sparse.items() if (spec.kind == "notes") == (wanted == "notes")]
    if wanted in fitting:
        return wanted
    if len(fitting) != 1:
        raise ParameterError(
            f"it needs one port of {wanted}, but the result has {list(result)}; "
            f'ask for it with node["{wanted}"] >> sink, or give result[port]'
        )
    return fitting[0]


def _require_one_channel(events: np.ndarray, what: str) -> None:
    if "channel" in _fields(events) and len(np.unique(events["channel"])) > 1:
        raise ParameterError(
            f'it takes the {what} of one channel; pick events[events["channel"] == 0], or use Source(..., mono=True)'
        )
