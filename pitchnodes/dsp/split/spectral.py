"""The periodic parts by a Wiener filter on short-time spectra."""

import numpy as np
from scipy import fft

from ..framing import Framer
from .gains import HarmonicGains
from .warp import LONGEST_STEP, joined, read_at, steadying_clock

OVERLAP = 4  # squared Hann windows then add up to a constant
_WINDOW_SUM = 3 * OVERLAP / 8  # of overlapping squared Hann windows
_INSTANTS = 8  # a frame's pitch is read at this many
_HIGHEST_HZ = 12000.0  # all above is left to the rest


class SpectralSplitter:
    """Gives each voice its share of every bin. A sample is finished less than one frame after it came in."""

    def __init__(self, sr: float, voices: int, longest_frame: int) -> None:
        hop = longest_frame // OVERLAP
        while fft.next_fast_len(hop, real=True) != hop:
            hop -= 1
        length = OVERLAP * hop
        self._sr, self._hop = sr, hop
        self._frames = Framer(hop, length - hop, hop - 1, (1 + voices,), np.float64)
        self._window = np.hanning(length + 1)[:-1]
        self._instants = (np.arange(1, _INSTANTS - 1) * 2 + 1) * length // (2 * _INSTANTS)
        self._bins = min(length // 2, int(_HIGHEST_HZ * length / sr)) + 1
        self._gains = HarmonicGains(self._bins, self._window[self._instants] ** 2, hop / sr)
        self._synthesis_window = self._window / _WINDOW_SUM
        self._unfinished = np.zeros((voices, length - hop))
        self._to_skip, self._owed = length - hop, 0

    def process(self, audio: np.ndarray, f0: np.ndarray) -> np.ndarray:
        """The finished samples of each voice. ``f0`` is shaped (voices, samples), and 0 where a voice is silent."""
        self._owed += len(audio)
        return self._overlap_add(self._frames.process(np.vstack([audio, f0])))

    def flush(self) -> np.ndarray:
        return self._overlap_add(self._frames.process(np.zeros((1 + len(self._unfinished), len(self._window) - 1))))

    def _overlap_add(self, frames: np.ndarray) -> np.ndarray:
        done = frames.shape[1] * self._hop
        if not done:
            return np.empty((len(self._unfinished), 0))
        parts = np.pad(self._unfinished, ((0, 0), (0, done)))
        for index in range(frames.shape[1]):
            self._split(frames[0, index], frames[1:, index], parts[:, index * self._hop :][:, : len(self._window)])
        self._unfinished = parts[:, done:].copy()
        finished = parts[:, :done][:, self._to_skip :][:, : self._owed]
        self._to_skip, self._owed = max(0, self._to_skip - done), self._owed - finished.shape[1]
        return finished

    def _split(self, audio: np.ndarray, f0: np.ndarray, parts: np.ndarray) -> None:
        """Add one frame's voices to ``parts``."""
        voices = np.flatnonzero(f0[:, self._instants].any(axis=1))
        curves = [joined(f0[voice], round(LONGEST_STEP * self._sr)) for voice in voices]
        audio, instants, clock = audio * self._window, self._instants, None
        pitches = np.array([curve[instants] for curve in curves]).reshape(len(voices), len(instants))
        if len(voices) == 1:  # several voices would each need a clock of their own
            speed, clock, ticks = steadying_clock(curves[0])
            audio = read_at(audio, ticks)
            pitches /= speed[instants]
        spectrum = fft.rfft(audio)[: self._bins]
        gains = self._gains(spectrum.real**2 + spectrum.imag**2, pitches * len(audio) / self._sr)
        for voice, gain in zip(voices, gains, strict=True):
            part = fft.irfft(gain * spectrum, len(audio))
            parts[voice] += (part if clock is None else read_at(part, clock)) * self._synthesis_window
