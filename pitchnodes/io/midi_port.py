"""Playing notes on a MIDI port, through python-rtmidi."""

import statistics
import threading
import time
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import ParameterError
from .tracks import midi_channels
from .tracks.events import DEFAULT_VELOCITY

OWN_NAME = "pitchnodes"
_SLIP_SECONDS = 0.03  # a pitch must leave the wheel's range for so long, or it is taken for a slip of the tracker
# Without bends, a key is judged against the median pitch of the last cycle of a vibrato of 5 Hz, once most has passed.
_CYCLE_SECONDS, _FIRST_VERDICT = 0.2, 0.15
_UNBENT_REACH = 0.7  # semitones; over a half, so that a pitch between two keys does not trill
_DELIVERY_SECONDS = 0.1  # JACK sends in its next period, and drops what is left when a port closes


def _systems() -> Iterator[Any]:
    """A client of each MIDI system that runs here, such as ALSA's and JACK's."""
    try:
        import rtmidi
    except ImportError as error:
        raise ParameterError(f"a MIDI port needs python-rtmidi, the 'midi' extra: {error}") from None
    for api in rtmidi.get_compiled_api():
        try:
            client = rtmidi.MidiOut(api, name=OWN_NAME)
        except rtmidi.RtMidiError:
            continue
        try:
            yield client
        except GeneratorExit:  # the caller has chosen this one
            return
        client.delete()


def port_names() -> list[str]:
    return [name for client in _systems() for name in client.get_ports()]


def _open(wanted: str | None) -> Any:
    seen: list[str] | None = None
    for client in _systems():
        names = client.get_ports()
        seen = [*(seen or ()), *names]
        if wanted is None:
            try:
                return client.open_virtual_port(OWN_NAME)
            except NotImplementedError:  # Windows
                continue
        found = [name for name in names if name == wanted] or [name for name in names if wanted.lower() in name.lower()]
        if len(set(found)) > 1:
            client.delete()
            raise ParameterError(f"{wanted!r} is part of several MIDI ports' names, {found}; give more of one")
        if found:
            try:
                return client.open_port(names.index(found[0]), OWN_NAME)
            except OSError as error:
                client.delete()
                raise ParameterError(f"cannot open the MIDI port {found[0]!r}; is it in use? ({error})") from None
    if seen is None:
        raise ParameterError("no MIDI system runs on this computer; on Linux, load ALSA's snd-seq or start JACK")
    problem = "this system cannot make a port, so name one" if wanted is None else f"there is no MIDI port {wanted!r}"
    raise ParameterError(f"{problem}; " + (f"there are {seen}" if seen else "there is none, so start a synthesiser"))


class _Port:
    """Knows which keys are down, so that closing it from any thread leaves none so."""

    def __init__(self, name: str | None) -> None:
        self._client = _open(name)
        self._lock = threading.RLock()
        self._down: set[tuple[int, int]] = set()  # channel and key
        self.farewell: list[Any] = []  # messages that leave the channels as they were found

    def send(self, messages: Iterable[Any]) -> None:
        with self._lock:
            for message in messages if self._client else ():
                # In this order, an interruption can cost a second note-off, but never the first.
                if message.type == "note_on":
                    self._down.add((message.channel, message.note))
                self._client.send_message(message.bytes())
                if message.type == "note_off":
                    self._down.discard((message.channel, message.note))

    def reset(self) -> None:
        import mido

        with self._lock:
            self.send([mido.Message("note_off", channel=channel, note=key) for channel, key in sorted(self._down)])
            self.send(self.farewell)
            self.farewell = []

    def close(self) -> None:
        with self._lock:
            try:
                self.reset()
                time.sleep(_DELIVERY_SECONDS)
            finally:
                client, self._client = self._client, None
                client.close_port()
                client.delete()


@dataclass
class _Note:
    channel: int
    key: int
    velocity: int
    wheel: int | None = None
    in_reach_at: float = 0.0  # when the wheel last reached its pitch
    recent: deque[tuple[float, float]] = field(default_factory=deque)  # seconds and pitch


class Keyboard:
    """Plays a note for each voice, and keeps it on that voice's pitch. Pitches are MIDI numbers with fractions."""

    def __init__(self, port: str | None) -> None:
        import mido

        self._message, self._port = mido.Message, _Port(port)
        # This also runs as Python ends, when a graph in the background gets no chance to close.
        self.close = weakref.finalize(self, self._port.close)

    def set_up(self, channel: int | None, bend_range: int, program: int | None) -> None:
        """Begin afresh. ``channel`` counts from 0; None gives each bent note its own, as in a MIDI file."""
        self._port.reset()
        self._channel, self._bend_range, self._program = channel, bend_range, program
        self._channels = midi_channels.Channels(bent=bend_range > 0)
        self._prepared: set[int] = set()
        self._notes: dict[int, _Note] = {}

    def play(self, voice: int, seconds: float, pitch: float, velocity: float | None = None) -> None:
        """Take a voice's next pitch, or NaN. A ``velocity`` strikes a new note, even if one sounds."""
        note = self._notes.get(voice)
        if not -0.5 < pitch < 127.5:
            self._release(voice, seconds)
        elif note is None or velocity is not None:
            self._strike(voice, seconds, pitch, round(min(max(velocity or DEFAULT_VELOCITY, 1), 127)))
        elif not self._bend_range:
            self._follow_unbent(voice, seconds, pitch)
        elif abs(pitch - note.key) <= self._bend_range:
            note.in_reach_at = seconds
            self._bend(note, pitch)
        elif round(seconds - note.in_reach_at, 6) >= _SLIP_SECONDS:
            self._strike(voice, seconds, pitch, note.velocity)

    def release_all(self, seconds: float) -> None:
        for voice in list(self._notes):
            self._release(voice, seconds)

    def _follow_unbent(self, voice: int, seconds: float, pitch: float) -> None:
        note = self._notes[voice]
        note.recent.append((seconds, pitch))
        while round(seconds - note.recent[0][0], 6) >= _CYCLE_SECONDS:
            note.recent.popleft()
        centre = statistics.median(each for _, each in note.recent)
        if round(seconds - note.recent[0][0], 6) >= _FIRST_VERDICT and abs(centre - note.key) > _UNBENT_REACH:
            self._strike(voice, seconds, centre, note.velocity)
            self._notes.get(voice, note).recent = note.recent

    def _strike(self, voice: int, seconds: float, pitch: float, velocity: int) -> None:
        self._release(voice, seconds)
        key = round(pitch)
        channel = self._channels.take(key, seconds) if self._channel is None else self._channel
        if channel is None:  # all channels are held; the note begins when one is free
            return
        self._notes[voice] = note = _Note(channel, key, velocity, in_reach_at=seconds)
        self._prepare(channel)
        self._bend(note, pitch)
        self._port.send([self._message("note_on", channel=channel, note=key, velocity=velocity)])

    def _prepare(self, channel: int) -> None:
        if channel in self._prepared:
            return
        self._prepared.add(channel)
        if self._program is not None:
            self._port.send([self._message("program_change", channel=channel, program=self._program)])
        if self._bend_range:
            self._port.farewell += midi_channels.reset_wheel(channel, self._bend_range)
            self._port.send(midi_channels.set_bend_range(channel, self._bend_range))

    def _bend(self, note: _Note, pitch: float) -> None:
        if self._bend_range:
            wheel = int(midi_channels.wheel_positions(np.array(pitch - note.key), self._bend_range))
            if wheel != note.wheel:
                note.wheel = wheel
                self._port.send([self._message("pitchwheel", channel=note.channel, pitch=wheel)])

    def _release(self, voice: int, seconds: float) -> None:
        if (note := self._notes.pop(voice, None)) is None:
            return
        self._channels.release(note.channel, note.key, seconds)
        if not any((other.channel, other.key) == (note.channel, note.key) for other in self._notes.values()):
            self._port.send([self._message("note_off", channel=note.channel, note=note.key)])
