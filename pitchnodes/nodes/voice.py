"""The running voice report."""

from typing import Any

import numpy as np

from ..dsp.tape import Tape
from ..dsp.voice import long_term
from ..dsp.voice.analysis import FRAME, VoiceAnalysis
from ..dsp.voice.closures import PULSE
from ..dsp.voice.measures import UNITS, Results, Stretch, between, measure
from ..graph import Composite, Node, Parameter, StreamSpec
from .events import closures_spec
from .old_names import PITCH_LOOKAHEAD
from .pitch import PitchRange, check_nyquist, whole_wait
from .steering import voice_pitch

_USUAL = ("jitter_local", "shimmer_local", "hnr", "cpps", "vibrato_rate", "vibrato_extent")


class VoiceMeasures(PitchRange, Composite):
    """The measures of `voice_report`, running: each value describes the `window` seconds before its time.

    They are research measures, not validated for diagnosis. A measure that the window cannot support is NaN. The pitch
    comes from the input "f0" or, if that is not connected, from a `PitchTracker` inside.

    The analysis waits about 0.26 s, and longer with a lower `fmin`. The tracker gets the rest of `lookahead`.

    Ports
    -----
    jitter_local, shimmer_local
        Fractions, as in Praat.
    hnr, cpps
        dB.
    vibrato_rate, vibrato_extent
        Hz, and cents either side of the note.
    closures (optional)
        Sparse events, as from `ExcitationEvents`.

    Every other measure of `voice_report` is an optional port of its name.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y, _ = pn.signals.vowel(120, sr=16000, jitter=0.01, snr_db=30)
    >>> jitter = VoiceMeasures().stream(sr=16000).push(y)["jitter_local"]
    >>> bool(0.005 < jitter[-1] < 0.015)
    True
    """

    outputs: tuple[str, ...] = _USUAL
    optional_outputs: tuple[str, ...] = (*(name for name in UNITS if name not in _USUAL), "closures")

    fmin = Parameter(60.0, min=20, max=2000, unit="Hz", log=True, help="The lowest pitch of the voice.")
    fmax = Parameter(600.0, min=20, max=2000, unit="Hz", log=True, help="The highest pitch of the voice.")
    window = Parameter(2.0, min=0.1, max=60, unit="s", log=True, help="How much sound each value describes.")
    hop_length: Parameter[int | None] = Parameter(
        None, type=int, min=16, max=2**24, unit="samples", log=True, help="Samples between values. None is 100 ms."
    )
    lookahead = whole_wait(0.37)
    pitch_lookahead = PITCH_LOOKAHEAD

    def wire(self, audio: Any, f0: Any = None) -> Any:
        meter = _Meter(fmin=self.fmin, fmax=self.fmax, window=self.window, hop_length=self.hop_length, name=self.name)
        ports = (*self.outputs, *self.optional_outputs)
        return (f0 or voice_pitch(self, audio, meter)) >> meter["f0"], audio >> meter[ports]


class VoiceRecords(VoiceMeasures):
    """The pulses and frames behind the measures, as events, so that `voice_report` can measure all of them at once."""

    outputs = ("pulse_records", "frame_records")
    optional_outputs = ()


class _Meter(Node):
    inputs = ("audio", "f0")
    outputs = (*UNITS, "closures", *VoiceRecords.outputs)
    per_channel = True

    fmin, fmax = VoiceMeasures.fmin, VoiceMeasures.fmax
    window, hop_length = VoiceMeasures.window, VoiceMeasures.hop_length

    def prepare(self, audio: StreamSpec, f0: StreamSpec) -> dict[str, StreamSpec]:
        check_nyquist(self.fmax, audio)
        self._sr, self._hop = float(audio.rate), self.hop_length or max(round(audio.rate / 10), 1)
        harmonics = not {"h1_h2", "h1_h2_corrected", "frame_records"}.isdisjoint(self.wanted)
        self._analysis = VoiceAnalysis(self._sr, self.fmin, self.fmax, harmonics)
        self._sound = None if set(long_term.NAMES).isdisjoint(self.wanted) else Tape(0, 0, dtype=np.float32)
        self._pulses, self._frames = np.zeros(0, PULSE), np.zeros(0, FRAME)
        self._received = self._sent = 0
        self.lookahead = self._analysis.reach / self._sr
        frames = audio.derive(hop=round(self._sr / self._analysis.frame_rate))
        self._specs = {name: audio.derive(hop=self._hop, unit=unit) for name, unit in UNITS.items()}
        self._specs["closures"] = closures_spec(audio)
        self._specs["pulse_records"] = audio.derive_events(**dict.fromkeys(PULSE.names or (), ""))
        self._specs["frame_records"] = frames.derive_events(**dict.fromkeys(FRAME.names or (), ""))
        return self._specs

    def process(self, audio: np.ndarray, f0: np.ndarray) -> dict[str, np.ndarray]:
        if self._sound:
            self._sound.append(audio)
        self._received += len(audio)
        return self._ports(*self._analysis.process(audio, f0), self._received - self._analysis.reach)

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports(*self._analysis.flush(), self._received)

    def _ports(self, pulses: np.ndarray, frames: np.ndarray, last_sample: int) -> dict[str, np.ndarray]:
        self._pulses, self._frames = np.concatenate([self._pulses, pulses]), np.concatenate([self._frames, frames])
        stop = max(last_sample // self._hop + 1, self._sent)
        values = np.full((len(UNITS), stop - self._sent), np.nan, np.float32)
        for column, index in enumerate(range(self._sent, stop) if UNITS.keys() & self.wanted else ()):
            # Half a sample keeps a frame on the window's edge from falling either way by rounding.
            end = (index * self._hop - 0.5) / self._sr
            records = self._between(end - self.window, end)
            results = measure(Stretch(*records, self._analysis.frame_rate, self.fmin, self.fmax))
            results |= self._long_term(index * self._hop)
            values[:, column] = [np.nan if isinstance(value, str) else value for value in results.values()]
        self._sent = stop
        if self._sound:
            self._sound.forget(stop * self._hop - round(self.window * self._sr))
        self._pulses, self._frames = self._between((stop * self._hop - 1) / self._sr - self.window, np.inf)
        return dict(zip(UNITS, values, strict=True)) | {
            "closures": self._specs["closures"].events(time=pulses["time"], salience=pulses["salience"]),
            "pulse_records": pulses.astype(self._specs["pulse_records"].dtype),
            "frame_records": frames.astype(self._specs["frame_records"].dtype),
        }

    def _long_term(self, stop: int) -> Results:
        spectrum = long_term.LongTermSpectrum(self._sr)
        if self._sound:
            spectrum.add(self._sound.read(max(stop - round(self.window * self._sr), self._sound.start), stop))
        return spectrum.finish()

    def _between(self, start: float, stop: float) -> tuple[np.ndarray, np.ndarray]:
        return between(self._pulses, start, stop), between(self._frames, start, stop)
