"""Arrays of sparse events: one-dimensional, structured, and all float64."""

import numpy as np
from numpy.lib.recfunctions import structured_to_unstructured

from .spec import StreamSpec

_SAME_PITCH = 0.045  # three quarters of a semitone


def due_times(events: np.ndarray) -> np.ndarray:
    """When each event is complete. A node's look-ahead counts from there."""
    return events["end" if "end" in (events.dtype.names or ()) else "time"]


def has_duration(spec: StreamSpec) -> bool:
    return "end" in spec.fields


def as_matrix(events: np.ndarray) -> np.ndarray:
    """Shaped (events, fields)."""
    return structured_to_unstructured(events)


def in_order(events: np.ndarray) -> np.ndarray:
    """By time, and then by the other fields, so that the order does not depend on how the input was split."""
    if len(events) < 2:
        return events
    return events[np.lexsort([events[name] for name in reversed(events.dtype.names or ())])]


def shifted(events: np.ndarray, seconds: float) -> np.ndarray:
    moved = events.copy()
    for name in {"time", "end"}.intersection(events.dtype.names or ()):
        moved[name] += seconds
    return moved


def cut_at(events: np.ndarray, seconds: float) -> np.ndarray:
    """Those that begin before that instant, and last no longer."""
    kept = events[events["time"] < seconds]
    if "end" in (events.dtype.names or ()):
        kept["end"] = np.minimum(kept["end"], seconds)
    return kept


def pop_same(candidates: list[np.void], event: np.void) -> np.void | None:
    """Remove and return the candidate that lasts longest together with ``event``, in its channel and at its pitch."""
    fields = event.dtype.names or ()

    def overlap(other: np.void) -> float:
        if "channel" in fields and other["channel"] != event["channel"]:
            return 0.0
        if "pitch" in fields and abs(other["pitch"] - event["pitch"]) > _SAME_PITCH * abs(event["pitch"]):
            return 0.0
        return min(other["end"], event["end"]) - max(other["time"], event["time"])

    overlaps = list(map(overlap, candidates))
    return candidates.pop(np.argmax(overlaps)) if max(overlaps, default=0) > 0 else None


def with_channel_field(spec: StreamSpec) -> StreamSpec:
    return spec.derive_events(spec.kind, **spec.fields | {"channel": ""})


def without_channel_field(spec: StreamSpec) -> StreamSpec:
    return spec.derive_events(spec.kind, **{name: unit for name, unit in spec.fields.items() if name != "channel"})


def converted(events: np.ndarray, spec: StreamSpec, **more: float) -> np.ndarray:
    """The events with the fields of ``spec``. ``more`` fills those that they lack."""
    return spec.events(**{name: more[name] if name in more else events[name] for name in spec.fields})
