"""Standard MIDI files."""

import collections
import io
from typing import Any, NamedTuple

import numpy as np

from ...errors import ParameterError
from . import midi_channels
from .events import Notes, as_notes
from .midi_channels import CHANNELS, DRUMS, RELEASE, USUAL_BEND_RANGE, WHEEL, Channels

MIDI_MAGIC = b"MThd"
_TICKS_PER_BEAT = (960, 480, 240, 120, 96, 48, 24)
_MOST_TICKS = 10**7  # pretty_midi takes a longer file for damaged
_NEAR = 4  # semitones from its note; a stretch of track that never comes nearer is a slip of the tracker
_LEAP = 2  # semitones between frames that end such a stretch; a voice does not glide so fast
# The order of messages that share a tick.
_OFF, _BEND, _ON = range(3)


class Curve(NamedTuple):
    times: np.ndarray
    keys: np.ndarray  # (voices, frames), MIDI numbers with fractions, or NaN


class _Timed(NamedTuple):
    tick: int
    order: int
    message: Any


def to_midi(hz: np.ndarray) -> np.ndarray:
    return 69 + 12 * np.log2(hz / 440)


def to_hz(keys: np.ndarray) -> np.ndarray:
    return 440 * 2 ** ((keys - 69) / 12)


def keys_of(notes: Notes, tuning: float | None) -> np.ndarray:
    """The nearest keys. An unknown tuning is the circular mean of the notes' offsets, weighted by their lengths."""
    pitches = to_midi(notes.hz)
    if tuning is None:
        weights = np.minimum(notes.offsets - notes.onsets, 1.0)
        tuning = float(np.angle(np.sum(weights * np.exp(2j * np.pi * pitches)))) / (2 * np.pi)
    return np.rint(pitches - tuning).astype(int)


def _contour(onset: float, offset: float, pitch: float, curve: Curve | None) -> tuple[np.ndarray, np.ndarray]:
    """The times and pitches of one note, from its onset on."""
    if curve is not None:
        span = slice(*np.searchsorted(curve.times, [onset, offset]))
        closeness = np.nansum(np.exp(-np.abs(curve.keys[:, span] - pitch)), axis=1)
        track = curve.keys[closeness.argmax(), span]
        stretches = np.cumsum(~(np.abs(np.diff(track, prepend=np.nan)) < _LEAP))
        followed = np.isin(stretches, stretches[np.abs(track - pitch) < _NEAR])
        if followed.any():
            return np.r_[onset, curve.times[span][followed][1:]], track[followed]
    return np.array([onset]), np.array([pitch])


def _channels(spans: np.ndarray, keys: np.ndarray, bent: bool) -> list[int]:
    channels, taken = Channels(bent=bent), []
    for (onset, offset), key in zip(spans.tolist(), keys.tolist(), strict=True):
        channel = channels.take(key, onset, offset)
        if channel is None:
            raise ParameterError(
                f"over {len(CHANNELS)} notes at once need a MIDI channel each, as they are bent or share a key; "
                "leave out pitch_bends, or save a .csv"
            )
        taken.append(channel)
    return taken


def _ticks_per_beat(beats: float) -> int:
    """The finest grid on which the file is short enough."""
    for ticks in _TICKS_PER_BEAT:
        if (beats + 1) * ticks < _MOST_TICKS:
            return ticks
    raise ParameterError(
        f"{beats:.0f} beats are too many for a MIDI file; the times must be seconds, or lower the tempo"
    )


def midi_file(notes: Notes, keys: np.ndarray, bends: bool | Curve, program: int, tempo: float) -> bytes:
    import mido

    if (outside := (keys < 0) | (keys > 127)).any():
        raise ParameterError(f"MIDI has no key for {notes.hz[outside.argmax()]:g} Hz; its keys span 8 to 12,500 Hz")
    microseconds = mido.bpm2tempo(tempo)
    end = notes.offsets.max(initial=0) + RELEASE
    ticks_per_beat = _ticks_per_beat(end * 1e6 / microseconds)
    ticks_per_second = ticks_per_beat * 1e6 / microseconds
    starts = np.rint(notes.onsets * ticks_per_second).astype(int)
    stops = np.maximum(np.rint(notes.offsets * ticks_per_second).astype(int), starts + 1)
    channels = _channels(np.column_stack([starts, stops]) / ticks_per_second, keys, bool(bends))

    timed = []
    for start, stop, key, velocity, channel in zip(starts, stops, keys.tolist(), notes.velocity, channels, strict=True):
        timed.append(_Timed(start, _ON, mido.Message("note_on", channel=channel, note=key, velocity=round(velocity))))
        timed.append(_Timed(stop, _OFF, mido.Message("note_off", channel=channel, note=key)))
    track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=microseconds)])
    track += [mido.Message("program_change", channel=channel, program=program) for channel in sorted(set(channels))]

    if bends and channels:
        curve = bends if isinstance(bends, Curve) else None
        contours = [_contour(*note, curve) for note in zip(notes.onsets, notes.offsets, to_midi(notes.hz), strict=True)]
        widest = max(abs(pitches - key).max() for (_, pitches), key in zip(contours, keys, strict=True))
        bend_range = midi_channels.bend_range_for(widest)
        for (times, pitches), key, stop, channel in zip(contours, keys, stops, channels, strict=True):
            positions = midi_channels.wheel_positions(pitches - key, bend_range)
            moved = np.diff(positions, prepend=positions[0] - 1) != 0
            for time, position in zip(times[moved].tolist(), positions[moved].tolist(), strict=True):
                tick = min(round(time * ticks_per_second), stop - 1)
                timed.append(_Timed(tick, _BEND, mido.Message("pitchwheel", channel=channel, pitch=position)))
        for channel in sorted(set(channels)):
            track += midi_channels.set_bend_range(channel, bend_range)
            resets = midi_channels.reset_wheel(channel, bend_range)
            timed += [_Timed(round(end * ticks_per_second), _BEND, message) for message in resets]

    now = 0
    for tick, _, message in sorted(timed, key=lambda item: (item.tick, item.order)):
        message.time, now = int(tick - now), tick
        track.append(message)
    data = io.BytesIO()
    mido.MidiFile(type=0, ticks_per_beat=ticks_per_beat, tracks=[track]).save(file=data)
    return data.getvalue()


class _Held(NamedTuple):
    """A note that is being read, and the seconds that it has spent at each bend."""

    key: int
    onset: float
    velocity: int
    bends: collections.defaultdict[float, float]


class _Player:
    """The state of one channel while a file is read."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, float, float, int]] = []  # onset, offset, key with its bend, velocity
        self._held: list[_Held] = []
        self._controls = {101: 127, 100: 127}  # the registered parameter that is selected
        self._now, self._wheel, self._bend_range = 0.0, 0, USUAL_BEND_RANGE

    def play(self, message: Any, now: float) -> None:
        self._advance(now)
        if message.type == "note_on" and message.velocity:
            self._held.append(_Held(message.note, now, message.velocity, collections.defaultdict(float)))
        elif message.type in ("note_on", "note_off"):
            if note := next((note for note in self._held if note.key == message.note), None):
                self._end(note)
        elif message.type == "pitchwheel":
            self._wheel = message.pitch
        elif message.type == "control_change":
            self._controls[message.control] = message.value
            if message.control in (98, 99):  # an unregistered parameter is selected instead
                self._controls[101] = 127
            if message.control == 6 and self._controls[101] == self._controls[100] == 0:
                self._bend_range = message.value

    def finish(self, now: float) -> None:
        self._advance(now)
        while self._held:
            self._end(self._held[0])

    def _advance(self, now: float) -> None:
        for note in self._held:
            note.bends[self._wheel * self._bend_range / WHEEL] += now - self._now
        self._now = now

    def _end(self, note: _Held) -> None:
        self._held.remove(note)
        if self._now > note.onset:
            bends, seconds = np.transpose(sorted(note.bends.items()))
            median = bends[np.searchsorted(seconds.cumsum(), seconds.sum() / 2)]
            self.rows.append((note.onset, self._now, note.key + median, note.velocity))


def read_midi(data: bytes) -> Notes:
    """The notes as the keys were held, whatever the pedal does. A bent note has its median pitch."""
    import mido

    try:
        messages = list(mido.MidiFile(file=io.BytesIO(data)))
    except Exception as error:  # mido raises a dozen kinds on a damaged file
        raise ParameterError(f"the MIDI file is truncated or damaged ({error!r})") from None
    players: dict[int, _Player] = collections.defaultdict(_Player)
    now = 0.0
    for message in messages:
        now += message.time
        if getattr(message, "channel", DRUMS) != DRUMS:
            players[message.channel].play(message, now)
    for player in players.values():
        player.finish(now)
    onsets, offsets, keys, velocity = np.reshape([row for player in players.values() for row in player.rows], (-1, 4)).T
    return as_notes((np.column_stack([onsets, offsets]), to_hz(keys), velocity))
