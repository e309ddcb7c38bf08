"""From sound and its pitch to notes."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from ..dsp.multipitch.stream import HIGHEST_PITCH, LOWEST_PITCH
from ..dsp.notes.chords import Chords
from ..dsp.notes.cues import FRAME_RATE, Cues
from ..dsp.notes.decide import Note
from ..dsp.notes.network import DELAYS
from ..dsp.notes.spectrum import Spectrum
from ..dsp.notes.stream import Segmenter
from ..errors import ParameterError
from ..graph import Axis, Composite, Node, Parameter, StreamSpec
from .multipitch import LOWEST_RATE, MultiPitchTracker, check_rate
from .pitch import PitchRange, check_nyquist, whole_wait
from .tracker import PitchTracker

ONSET_THRESHOLD = 0.4  # chosen by `python -m training.notes settings`
MIN_DURATION = 0.04
_PATIENT_FROM = 0.35  # seconds of look-ahead
_ByChannel = Sequence[list[Note]]


class _Limit(Parameter[float]):
    """An end of the range. Left at None, it reads as the end that suits ``max_voices``."""

    def __init__(self, end: str, melody: float, chords: float, most: float) -> None:
        meaning = f"{end} pitch to search. None is {melody:g} Hz for a melody, and {chords:g} Hz for chords."
        super().__init__(cast(float, None), type=float, min=20.0, max=most, unit="Hz", log=True, help=meaning)
        self._melody, self._chords = melody, chords

    def __get__(self, instance: Any, owner: type) -> Any:
        return super().__get__(instance, owner) or (self._chords if instance.max_voices > 1 else self._melody)


class NoteSegmenter(PitchRange, Composite):
    """Find the notes of a melody or of chords, live or with hindsight.

    A small trained network places onsets and offsets, from the pitch and from the sound's levels. It takes scoops
    and vibrato for parts of a note, and hears a repeated note by its consonant or attack. A sung note begins with
    its vowel. Pitches are not rounded to a scale. With ``max_voices``, another network gives each pitch from A0 to C8
    its own onsets, so a held note stays whole and a repeated key is heard.

    It tracks the pitch itself. To give it another track, of one voice or several, connect that to "f0" beside the
    sound; ``fmin``, ``fmax`` and ``max_voices`` are then unused.

    Ports
    -----
    notes
        Events with ``time`` and ``end`` in seconds, ``pitch`` in Hz and ``velocity`` from 1 to 127.
        Each comes ``lookahead`` after its end.
    onsets
        Events with ``time``, and the ``pitch`` and ``velocity`` of the note's first 40 ms.
        Each comes ``lookahead`` after its note began.
    pitch
        Only on request: the pitch curve within each note, and NaN between notes. `MidiSender` plays it.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.harmonic_complex(pn.signals.steps([220, 247, 277], sr=16000), sr=16000)
    >>> found = NoteSegmenter().stream(sr=16000).push(y)
    >>> found["onsets"]["pitch"].round().tolist(), found["notes"]["pitch"].round().tolist()
    ([220.0, 247.0, 277.0], [220.0, 247.0])
    """

    fmin = _Limit("Lowest", melody=65.0, chords=27.5, most=4200.0)
    fmax = _Limit("Highest", melody=1100.0, chords=4186.0, most=8400.0)
    max_voices = Parameter(1, min=1, max=16, help="The most notes at one time. 1 follows a melody.")
    onset_threshold = Parameter(
        ONSET_THRESHOLD, min=0.05, max=0.95, help="How sure an onset must be. Higher gives fewer, longer notes."
    )
    min_duration = Parameter(MIN_DURATION, min=0.0, max=10.0, unit="s", help="Shorter notes are left out.")
    lookahead = whole_wait(0.06, least=0.06)

    def wire(self, audio: Any, f0: Any = None) -> Any:
        if f0 is None and self.max_voices > 1:
            settings = {name: getattr(self, name) for name in self.parameters}
            return audio >> _Chords(**settings, checks_fmax=self.settings["fmax"] is not None, name=self.name)
        boundaries = _Boundaries(
            network=_network_for(self.lookahead),
            onset_threshold=self.onset_threshold,
            min_duration=self.min_duration,
            name=self.name,
        )
        pitch = audio >> tracker_of(self)["f0"] if f0 is None else f0
        return pitch >> boundaries["f0"], audio >> _Spectra(name=self.name) >> boundaries


def _network_for(lookahead: float | None) -> str:
    return "patient" if lookahead is None or lookahead >= _PATIENT_FROM else "live"


def tracker_of(segmenter: NoteSegmenter) -> Node:
    """The tracker whose pitches go with a segmenter's notes. It gets the look-ahead that the network leaves."""
    lookahead = segmenter.lookahead
    left = lookahead and round(lookahead - (DELAYS[_network_for(lookahead)] + 1) / FRAME_RATE, 6)
    settings: dict[str, Any] = {"fmin": segmenter.fmin, "fmax": segmenter.fmax, "name": segmenter.name}
    if segmenter.max_voices > 1:
        return MultiPitchTracker(max_voices=segmenter.max_voices, lookahead=left, **settings)
    return PitchTracker(lookahead=left, **settings)


class _Spectra(Node):
    """The power spectrum on the trackers' default frames."""

    outputs = ("power",)
    framed = True

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        if audio.rate < LOWEST_RATE:
            raise ParameterError(f"it needs the sound itself, at {LOWEST_RATE} Hz or more, not {float(audio.rate):g}")
        self._spectrum = Spectrum(float(audio.rate))
        self.frame_length, self.hop_length = self._spectrum.length, round(audio.rate / FRAME_RATE)
        return audio.derive(Axis("frequency", self._spectrum.hz, "Hz"))

    def process(self, frames: np.ndarray) -> np.ndarray:
        return self._spectrum(frames.swapaxes(-1, -2)).swapaxes(-1, -2)


class _Boundaries(Node):
    """Notes from spectra and pitches. A channel's voices are judged together, so it runs its channels itself."""

    inputs = ("power", "f0")
    outputs = ("notes", "onsets")
    optional_outputs = ("pitch",)

    network = Parameter("live", choices=tuple(DELAYS), help="Which of the two networks decides.")
    onset_threshold = Parameter(ONSET_THRESHOLD, help="How sure an onset must be.")
    min_duration = Parameter(MIN_DURATION, unit="s", help="Shorter notes are left out.")

    def prepare(self, power: StreamSpec, f0: StreamSpec) -> dict[str, StreamSpec]:
        channels = power.shape[:-1]
        if f0.fields or f0.unit not in ("Hz", "") or f0.kind in ("audio", "probability"):
            raise ParameterError('its input "f0" takes a pitch in Hz, such as the port "f0" of a tracker')
        if f0.shape[: len(channels)] != channels or len(f0.shape) > len(channels) + 1:
            raise ParameterError(
                f"a pitch with the leading axes {f0.shape} does not fit sound with {channels}; track the same channels"
            )
        count = int(np.prod(channels))
        self._voices, self._hz, self._rate = f0.channels // count, power.axes[-1].values, float(power.rate)
        self._cues = [Cues(self._hz, self._voices) for _ in range(count)]
        self._segmenters = [Segmenter(self.network, self._voices) for _ in range(count)]
        self.lookahead = self._segmenters[0].delay / self._rate
        self._specs = _event_specs(power, **({"channel": ""} if channels else {}))
        self._specs["pitch"] = f0.derive(unit="Hz", kind="pitch")
        return self._specs

    def process(self, power: np.ndarray, f0: np.ndarray) -> dict[str, np.ndarray]:
        pitch = self._feed(power, f0)
        return self._found() | {"pitch": pitch}

    def flush(self) -> dict[str, np.ndarray]:
        count, frames = len(self._segmenters), self._segmenters[0].delay
        pitch = self._feed(np.zeros((count, len(self._hz), frames)), np.zeros((count, self._voices, frames)))
        for segmenter in self._segmenters:
            segmenter.close()
        return self._found() | {"pitch": pitch}

    def _feed(self, power: np.ndarray, f0: np.ndarray) -> np.ndarray:
        """Returns the pitch of the notes in the frames that are now decided."""
        sounding = []
        spectra = power.reshape(-1, *power.shape[-2:])
        pitches = np.where(np.isfinite(f0), f0, 0.0).reshape(len(spectra), self._voices, -1)
        for cues, segmenter, spectrum, hz in zip(self._cues, self._segmenters, spectra, pitches, strict=True):
            evidence, decibels = cues.process(hz, spectrum.T)
            sounding.append(segmenter.process(evidence, hz, decibels, self.onset_threshold))
        return np.reshape(sounding, (*self._specs["pitch"].shape, sounding[0].shape[-1]))

    def _found(self) -> dict[str, np.ndarray]:
        onsets, notes = zip(*(segmenter.collect() for segmenter in self._segmenters), strict=True)
        return _events(self._specs, onsets, notes, self._rate, self.min_duration)


class _Chords(Node):
    """Notes straight from the sound, by the network that finds several pitches."""

    outputs = ("notes", "onsets")
    optional_outputs = ("pitch",)
    per_channel = True

    fmin = Parameter(LOWEST_PITCH, min=LOWEST_PITCH, max=HIGHEST_PITCH, unit="Hz", help="Lowest pitch to report.")
    fmax = Parameter(HIGHEST_PITCH, min=LOWEST_PITCH, max=HIGHEST_PITCH, unit="Hz", help="Highest pitch to report.")
    checks_fmax = Parameter(True, help="Whether fmax was given, and so must suit the sample rate.")
    max_voices = Parameter(6, help="The most notes at one time.")
    onset_threshold = Parameter(ONSET_THRESHOLD, help="How sure an onset must be.")
    min_duration = Parameter(MIN_DURATION, unit="s", help="Shorter notes are left out.")
    lookahead = whole_wait(None)

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        check_rate(audio)
        if self.checks_fmax:
            check_nyquist(self.fmax, audio)
        hop, rows = round(audio.rate / FRAME_RATE), self.max_voices
        self._chords = Chords(
            sr=audio.rate, hop=hop, fmin=self.fmin, fmax=self.fmax, rows=rows, lookahead=self.lookahead
        )
        self._actual_lookahead = max(float(self._chords.lookahead), self.lookahead or 0)
        pitch = audio.derive(Axis("voice", np.arange(rows)), hop=hop, unit="Hz", kind="pitch")
        self._specs = _event_specs(audio.derive(hop=hop)) | {"pitch": pitch}
        return self._specs

    def process(self, audio: np.ndarray) -> dict[str, np.ndarray]:
        return self._found(self._chords.process(audio, self.onset_threshold))

    def flush(self) -> dict[str, np.ndarray]:
        return self._found(self._chords.flush(self.onset_threshold))

    def _found(self, pitch: np.ndarray) -> dict[str, np.ndarray]:
        onsets, notes = self._chords.decider.collect()
        return _events(self._specs, [onsets], [notes], FRAME_RATE, self.min_duration) | {"pitch": pitch}


def _event_specs(frames: StreamSpec, **more: str) -> dict[str, StreamSpec]:
    fields = {"pitch": "Hz", "velocity": "", **more}
    return {"notes": frames.derive_events("notes", end="s", **fields), "onsets": frames.derive_events(**fields)}


def _events(
    specs: dict[str, StreamSpec], onsets: _ByChannel, notes: _ByChannel, rate: float, min_duration: float
) -> dict[str, np.ndarray]:
    """Both ports' events. ``rate`` is that of the frames."""
    shortest = round(min_duration * FRAME_RATE, 6)
    kept = [[note for note in channel if note.stop - note.start >= shortest] for channel in notes]
    return {"notes": _as_events(specs["notes"], kept, rate), "onsets": _as_events(specs["onsets"], onsets, rate)}


def _as_events(spec: StreamSpec, channels: _ByChannel, rate: float) -> np.ndarray:
    rows = [(*note, channel) for channel, notes in enumerate(channels) for note in notes]
    if not rows:
        return spec.empty()
    start, stop, pitch, velocity, channel = np.transpose(rows)
    columns = {"time": start / rate, "end": stop / rate, "pitch": pitch, "velocity": velocity, "channel": channel}
    return spec.events(**{name: columns[name] for name in spec.fields})
