"""Playing a synthesiser."""

import time
import warnings
from collections import defaultdict

import numpy as np

from ..errors import InputWarning, ParameterError
from ..graph import Block, Parameter, SinkNode, StreamSpec, Writer
from ..graph.parameters import named
from ..io.midi_port import Keyboard
from ..io.tracks.midi import to_midi
from .units import _Strict, described, voiced_only

_MOST_BENDS = 200  # a second for each voice; a MIDI cable carries about 1000 messages a second
_RUSHED_SECONDS = 3.0  # of music ahead of the clock


class MidiSender(SinkNode, _Strict):
    """Plays notes on a MIDI port through python-rtmidi (the ``midi`` extra), with bends that follow the pitch.

    A note's key is chosen as it begins, and the wheel then keeps it on the pitch. If the pitch leaves the wheel's
    range, the nearest key is struck instead. Stopping, an error and the end of Python release every key.

    Messages leave as soon as they are computed, so play a file with ``Source(path, realtime=True)``.

    Ports
    -----
    pitch
        Hz or MIDI numbers, with a row for each voice. A note sounds wherever there is one. `NoteSegmenter` gives it,
        and a tracker's "f0" will do.
    onsets
        Events with ``pitch`` and ``velocity``, at which a note is struck anew.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> chain = pn.Source(pn.Microphone()) >> pn.NoteSegmenter() >> pn.MidiSender("synth")
    """

    inputs = ("pitch",)
    optional_inputs = ("onsets",)
    _asks_by_name = True
    live = True
    positional = ("port",)
    port: Parameter[str | None] = Parameter(
        None, type=str, live=True, help='Part of a port\'s name. None makes the port "pitchnodes", except on Windows.'
    )
    channel: Parameter[int | None] = Parameter(
        None, type=int, min=1, max=16, live=True, help="The one channel to use. None gives each bent note its own."
    )
    bend_range = Parameter(
        2,
        min=0,
        max=96,
        unit="semitones",
        live=True,
        help="The wheel's reach. Some synthesisers know only 2. With 0, plain keys are played.",
    )
    program: Parameter[int | None] = Parameter(
        None, type=int, min=0, max=127, live=True, help="The General MIDI instrument. None leaves it as it is."
    )

    def check(self, specs: dict[str, StreamSpec]) -> None:
        pitch, onsets = specs["pitch"], specs.get("onsets")
        is_pitch = pitch.unit in ("Hz", "MIDI") or (not pitch.unit and pitch.kind in ("pitch", "value"))
        if pitch.fields or not is_pitch or pitch.dtype.kind not in "fiu":
            raise ParameterError(
                f"it plays a pitch, but gets {described(pitch)}; write NoteSegmenter() >> MidiSender(), with no port"
            )
        if onsets is not None and ("pitch" not in onsets.fields or "end" in onsets.fields):
            raise ParameterError('its input "onsets" takes events with a pitch and no end, as from NoteSegmenter')
        if self.channel is not None and self.bend_range and pitch.channels > 1:
            raise ParameterError(
                f"a bend moves a whole channel, so {pitch.channels} voices cannot share channel={self.channel}; "
                "leave it out, or give bend_range=0, or for stereo use Source(..., mono=True)"
            )

    def open(self, specs: dict[str, StreamSpec]) -> Writer:
        return _MidiWriter(self)


class _MidiWriter(Writer):
    def __init__(self, node: MidiSender) -> None:
        self._node = node
        self._seconds = 0.0
        self._onsets: list[np.void] = []  # those whose frame has yet to come
        self._clock_origin: float | None = None
        self._has_warned = False
        self._settings = node.settings
        self._keyboard = self._connected()
        self._set_up()

    def _connected(self) -> Keyboard:
        try:
            return Keyboard(self._settings["port"])
        except ParameterError as error:
            raise named(error, self._node.name) from None

    def _set_up(self) -> None:
        channel, bend_range, program = (self._settings[name] for name in ("channel", "bend_range", "program"))
        self._keyboard.set_up(None if channel is None else channel - 1, bend_range, program)

    def write(self, block: Block) -> None:
        if (settings := self._node.settings) != self._settings:
            old, self._settings = self._settings, settings
            if settings["port"] != old["port"]:
                self._keyboard.close()
                self._keyboard = self._connected()
            self._set_up()
        spec, times = block.specs["pitch"], block.times_of("pitch")
        self._onsets += list(block.get("onsets", ()))
        if not len(times):
            return
        values = block["pitch"].reshape(spec.channels, -1).T
        pitches = values if spec.unit == "MIDI" else to_midi(voiced_only(values))
        struck = self._struck(times, pitches, float(spec.rate))
        stride = -(-spec.rate // _MOST_BENDS)
        for frame in sorted({*range(-block.starts["pitch"] % stride, len(times), stride), *struck}):
            self._seconds = float(times[frame])
            # Voices that end come first, to free their channels.
            for voice in np.argsort(~np.isnan(pitches[frame]), kind="stable").tolist():
                self._keyboard.play(voice, self._seconds, float(pitches[frame, voice]), struck[frame].get(voice))
        self._notice_rush()

    def _struck(self, times: np.ndarray, pitches: np.ndarray, rate: float) -> defaultdict[int, dict[int, float]]:
        """The velocities by frame and voice. An onset belongs to the voice that is nearest in pitch."""
        struck: defaultdict[int, dict[int, float]] = defaultdict(dict)
        onsets, self._onsets = self._onsets, []
        for onset in onsets:
            frame = max(round((onset["time"] - times[0]) * rate), 0)
            if frame >= len(times):
                self._onsets.append(onset)
                continue
            distances = np.abs(pitches[frame] - to_midi(voiced_only(onset["pitch"])))
            distances[list(struck[frame])] = np.nan
            if not np.isnan(distances).all():
                has_velocity = "velocity" in (onset.dtype.names or ())
                struck[frame][int(np.nanargmin(distances))] = float(onset["velocity"]) if has_velocity else 0.0
        return struck

    def _notice_rush(self) -> None:
        if self._clock_origin is None:
            self._clock_origin = time.monotonic() - self._seconds
        if not self._has_warned and self._seconds > time.monotonic() - self._clock_origin + _RUSHED_SECONDS:
            self._has_warned = True
            message = "the notes come faster than they should sound; play a file with Source(path, realtime=True)"
            warnings.warn(f"{self._node.name}: {message}", InputWarning, stacklevel=2)

    def change(self, specs: dict[str, StreamSpec]) -> None:
        self._keyboard.release_all(self._seconds)

    def pause(self) -> None:
        """The port stays open, since other programs' connections to it would be lost."""
        self._clock_origin = None
        self._keyboard.release_all(self._seconds)

    def close(self, complete: bool) -> None:
        self._keyboard.close()
