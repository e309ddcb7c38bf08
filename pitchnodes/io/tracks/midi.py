"""Standard MIDI files from a table of notes, whose rows are onset, offset, Hz and velocity."""

import io
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import ParameterError

TICKS_PER_BEAT = 960
BEND_RANGE = 2  # semitones each way, as General MIDI has by default
CHANNELS = tuple(channel for channel in range(16) if channel != 9)  # 9 plays drums
# Registered parameter 0 is the range of the pitch wheel; the last two controls deselect it.
_SET_BEND_RANGE = ((101, 0), (100, 0), (6, BEND_RANGE), (38, 0), (101, 127), (100, 127))
# The order of messages that share a tick.
_OFF, _BEND, _ON = range(3)


class Curve(NamedTuple):
    times: np.ndarray
    keys: np.ndarray  # (voices, frames), MIDI numbers with fractions, or NaN


def to_midi(hz: np.ndarray) -> np.ndarray:
    return 69 + 12 * np.log2(hz / 440)


def keys_of(notes: np.ndarray, tuning: float | None) -> np.ndarray:
    """The nearest keys. An unknown tuning is the circular mean of the notes' offsets, weighted by their lengths."""
    pitches = to_midi(notes[:, 2])
    if tuning is None:
        weights = np.minimum(notes[:, 1] - notes[:, 0], 1.0)
        tuning = float(np.angle(np.sum(weights * np.exp(2j * np.pi * pitches)))) / (2 * np.pi)
    return np.rint(pitches - tuning).astype(int)


def _channels(spans: np.ndarray, keys: np.ndarray, bent: bool) -> Iterator[int]:
    """The first channel that is free for each note. A bend moves a whole channel, and so a bent note needs its own."""
    busy_until: dict[tuple[int, int | None], int] = {}
    for (start, stop), key in zip(spans.tolist(), keys.tolist(), strict=True):
        slot = None if bent else key
        channel = next((channel for channel in CHANNELS if busy_until.get((channel, slot), 0) <= start), None)
        if channel is None:
            raise ParameterError(
                f"over {len(CHANNELS)} notes at once need a MIDI channel each, as they are bent or share a key; "
                "leave out pitch_bends, or save a .csv"
            )
        busy_until[channel, slot] = stop
        yield channel


def _wheel(note: np.ndarray, key: int, curve: Curve | None) -> Iterator[tuple[float, int]]:
    """The times and positions of the pitch wheel for one note, from its onset on."""
    start, stop, pitch = note[0], note[1], to_midi(note[2])
    times, pitches = np.array([start]), np.array([pitch])
    if curve is not None:
        span = slice(*np.searchsorted(curve.times, [start, stop]))
        near = np.abs(curve.keys[:, span] - pitch) < 2 * BEND_RANGE  # further off is a slip of the tracker
        if near.any():
            row = np.nansum(np.exp(-np.abs(curve.keys[:, span] - pitch)), axis=1).argmax()
            if near[row].any():
                times, pitches = curve.times[span][near[row]], curve.keys[row, span][near[row]]
                times[0] = start
    positions = np.clip(np.rint((pitches - key) * 8192 / BEND_RANGE), -8192, 8191).astype(int)
    moved = np.diff(positions, prepend=positions[0] - 1) != 0
    return zip(times[moved].tolist(), positions[moved].tolist(), strict=True)


def midi_file(notes: np.ndarray, keys: np.ndarray, bends: bool | Curve, program: int, tempo: float) -> bytes:
    import mido

    if (outside := (keys < 0) | (keys > 127)).any():
        raise ParameterError(f"MIDI has no key for {notes[outside.argmax(), 2]:g} Hz; its keys span 8 to 12,500 Hz")
    microseconds = mido.bpm2tempo(tempo)
    ticks_per_second = TICKS_PER_BEAT * 1e6 / microseconds
    spans = np.rint(notes[:, :2] * ticks_per_second).astype(int)
    spans[:, 1] = np.maximum(spans[:, 1], spans[:, 0] + 1)
    channels = list(_channels(spans, keys, bool(bends)))

    timed: list[tuple[int, int, Any]] = []
    for note, (start, stop), key, channel in zip(notes, spans.tolist(), keys.tolist(), channels, strict=True):
        timed.append((start, _ON, mido.Message("note_on", channel=channel, note=key, velocity=round(note[3]))))
        timed.append((stop, _OFF, mido.Message("note_off", channel=channel, note=key)))
        for time, position in _wheel(note, key, bends if isinstance(bends, Curve) else None) if bends else ():
            tick = min(round(time * ticks_per_second), stop - 1)
            timed.append((tick, _BEND, mido.Message("pitchwheel", channel=channel, pitch=position)))

    track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=microseconds)])
    for channel in sorted(set(channels)):
        track.append(mido.Message("program_change", channel=channel, program=program))
        for control, value in _SET_BEND_RANGE if bends else ():
            track.append(mido.Message("control_change", channel=channel, control=control, value=value))
    now = 0
    for tick, _, message in sorted(timed, key=lambda item: item[:2]):
        message.time, now = tick - now, tick
        track.append(message)
    data = io.BytesIO()
    mido.MidiFile(type=0, ticks_per_beat=TICKS_PER_BEAT, tracks=[track]).save(file=data)
    return data.getvalue()
