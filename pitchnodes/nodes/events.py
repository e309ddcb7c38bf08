"""Instants of excitation."""

import numpy as np

from ..dsp.wavelet.candidates import CandidateFinder
from ..dsp.wavelet.events import EventDetector
from ..dsp.wavelet.picking import DEFAULT_THRESHOLD, PitchPicker
from ..graph import Node, Parameter, StreamSpec
from .pitch import check_nyquist, check_range
from .wavelets import check_size


class _OwnPitch:
    """The wavelet pitch, once for every `factor` samples."""

    def __init__(self, sr: float, fmin: float, fmax: float, factor: int):
        self._repeats = 2 * max(round(0.005 * sr / factor), 1)
        hop, delay = self._repeats * factor, 6
        self._finder = CandidateFinder(sr=sr, fmin=fmin, fmax=fmax, hop_length=hop, count=6, min_periods=5)
        self._picker = PitchPicker(6, hop / sr, delay, DEFAULT_THRESHOLD, fmin)
        self._to_skip = self._repeats // 2  # each frame is held either side of its time
        self.reach = self._finder.lookahead + (delay + 1) * hop

    def process(self, audio: np.ndarray) -> np.ndarray:
        return self._held(self._picker.process(*self._finder.process(audio)[:3]))

    def flush(self) -> np.ndarray:
        return self._held(np.hstack([self._picker.process(*self._finder.flush()[:3]), self._picker.flush()]))

    def _held(self, rows: np.ndarray) -> np.ndarray:
        f0 = np.repeat(rows[0] * rows[1], self._repeats)[self._to_skip :]
        if len(f0):
            self._to_skip = 0
        return f0


class ExcitationEvents(Node):
    """Finds the instants at which a voice is excited, such as glottal closures, whatever its polarity.

    "salience" has a value for each sample: 0, or at an event the dB by which the power of the inverse-filtered
    sound exceeds its surroundings. Voiced sound has one event in each period. The period comes from the input
    "f0" or, if that is not connected, from the wavelet pitch, which needs the fundamental and looks further ahead.

    Examples
    --------
    >>> clicks = np.where(np.arange(8000) % 160 == 100, 1.0, 0.0)
    >>> np.flatnonzero(ExcitationEvents().stream(sr=16000).push(clicks)["salience"])[:3]
    array([100, 260, 420])
    """

    optional_inputs = ("f0",)
    outputs = ("salience",)
    per_channel = True

    fmin = Parameter(55.0, min=10, max=2000, unit="Hz", log=True, help="The lowest rate of events in a voice.")
    fmax = Parameter(600.0, min=10, max=2000, unit="Hz", log=True, help="The highest rate of events.")
    threshold = Parameter(9.0, min=1, max=30, unit="dB", help="Salience that an event needs where there is no pitch.")

    def validate(self) -> None:
        check_range(self.fmin, self.fmax)

    def prepare(self, audio: StreamSpec, f0: StreamSpec | None = None) -> StreamSpec:
        check_nyquist(self.fmax, audio)
        sr = float(audio.rate)
        check_size(1, 6 * sr / self.fmin)
        self._detector = detector = EventDetector(sr, self.fmin, self.fmax, self.threshold)
        self._pitch = None if f0 else _OwnPitch(sr, self.fmin, self.fmax, detector.factor)
        self._position = 0
        self.lookahead = max(detector.reach, self._pitch.reach + detector.steering_reach if self._pitch else 0) / sr
        return audio.derive(unit="dB", kind="events")

    def process(self, audio: np.ndarray, f0: np.ndarray | None = None) -> np.ndarray:
        factor = self._detector.factor
        if self._pitch:
            self._detector.steer(self._pitch.process(audio))
        elif f0 is not None:
            self._detector.steer(f0[-self._position % factor :: factor])
        self._position += len(audio)
        return self._detector.process(audio)

    def flush(self) -> np.ndarray:
        if self._pitch:
            self._detector.steer(self._pitch.flush())
        return self._detector.flush()
