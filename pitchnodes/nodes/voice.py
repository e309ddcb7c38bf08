"""The running voice report."""

import numpy as np

from ..dsp.voice.analysis import FRAME, VoiceAnalysis
from ..dsp.voice.closures import PULSE
from ..dsp.voice.measures import UNITS, Stretch, between, measure
from ..graph import Node, Parameter, StreamSpec
from .events import closures_spec
from .pitch import check_nyquist, check_range
from .steering import HINDSIGHT, Steering, pitch_lookahead

_USUAL = ("jitter_local", "shimmer_local", "hnr", "cpps", "vibrato_rate", "vibrato_extent")


class VoiceRecords:
    """The pulses and frames of one channel, which `VoiceMeasures` measures by the window and `voice_report` whole.

    A record comes at most `reach` samples late.
    """

    def __init__(
        self, audio: StreamSpec, fmin: float, fmax: float, *, connected: bool = False, lookahead: float = HINDSIGHT
    ) -> None:
        check_nyquist(fmax, audio)
        self._analysis = analysis = VoiceAnalysis(float(audio.rate), fmin, fmax)
        self._steering = Steering(
            audio, analysis.factor, connected=connected, fmin=fmin, fmax=fmax, lookahead=lookahead
        )
        self._range = fmin, fmax
        self._pulses, self._frames = [np.zeros(0, PULSE)], [np.zeros(0, FRAME)]
        self.reach = max(analysis.reach, self._steering.reach + analysis.steering_reach)

    def process(self, audio: np.ndarray, f0: np.ndarray | None = None) -> np.ndarray:
        """Take the next sound, and return the new pulses."""
        self._analysis.steer(self._steering.process(audio, f0))
        return self._keep(*self._analysis.process(audio))

    def flush(self) -> np.ndarray:
        self._analysis.steer(self._steering.flush())
        return self._keep(*self._analysis.flush())

    def stretch(self, start: float, stop: float) -> Stretch:
        pulses, frames = (between(np.concatenate(parts), start, stop) for parts in (self._pulses, self._frames))
        return Stretch(pulses, frames, self._analysis.frame_rate, *self._range)

    def forget(self, before: float) -> None:
        kept = self.stretch(before, np.inf)
        self._pulses, self._frames = [kept.pulses], [kept.frames]

    def _keep(self, pulses: np.ndarray, frames: np.ndarray) -> np.ndarray:
        self._pulses.append(pulses)
        self._frames.append(frames)
        return pulses


class VoiceMeasures(Node):
    """The measures of `voice_report`, running: each value describes the `window` seconds before its time.

    They are research measures, not validated for diagnosis. A measure that the window cannot support is NaN. The pitch
    comes from the input "f0" or, if that is not connected, from a `PitchTracker` inside.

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

    optional_inputs = ("f0",)
    outputs = _USUAL
    optional_outputs = (*(name for name in UNITS if name not in _USUAL), "closures")
    per_channel = True

    fmin = Parameter(60.0, min=20, max=2000, unit="Hz", log=True, help="The lowest pitch of the voice.")
    fmax = Parameter(600.0, min=20, max=2000, unit="Hz", log=True, help="The highest pitch of the voice.")
    window = Parameter(2.0, min=0.1, max=60, unit="s", log=True, help="How much sound each value describes.")
    hop_length: Parameter[int | None] = Parameter(
        None, type=int, min=16, max=2**24, unit="samples", log=True, help="Samples between values. None is 100 ms."
    )
    pitch_lookahead = pitch_lookahead()

    def validate(self) -> None:
        check_range(self.fmin, self.fmax)

    def prepare(self, audio: StreamSpec, f0: StreamSpec | None = None) -> dict[str, StreamSpec]:
        self._records = VoiceRecords(
            audio, self.fmin, self.fmax, connected=f0 is not None, lookahead=self.pitch_lookahead
        )
        self._sr, self._hop = float(audio.rate), self.hop_length or max(round(audio.rate / 10), 1)
        self._spec = closures_spec(audio)
        self._received = self._sent = 0
        self.lookahead = self._records.reach / self._sr
        specs = {name: audio.derive(hop=self._hop, unit=unit) for name, unit in UNITS.items()}
        return specs | {"closures": self._spec}

    def process(self, audio: np.ndarray, f0: np.ndarray | None = None) -> dict[str, np.ndarray]:
        self._received += len(audio)
        return self._ports(self._records.process(audio, f0), self._received - self._records.reach)

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports(self._records.flush(), self._received)

    def _ports(self, pulses: np.ndarray, last_sample: int) -> dict[str, np.ndarray]:
        stop = max(last_sample // self._hop + 1, self._sent)
        values = np.full((len(UNITS), stop - self._sent), np.nan, np.float32)
        for column, index in enumerate(range(self._sent, stop) if UNITS.keys() & self.wanted else ()):
            # Half a sample keeps a frame on the window's edge from falling either way by rounding.
            end = (index * self._hop - 0.5) / self._sr
            results = measure(self._records.stretch(end - self.window, end))
            values[:, column] = [np.nan if isinstance(value, str) else value for value in results.values()]
        self._sent = stop
        self._records.forget((stop * self._hop - 1) / self._sr - self.window)
        closures = self._spec.events(time=pulses["time"], salience=pulses["salience"])
        return dict(zip(UNITS, values, strict=True)) | {"closures": closures}
