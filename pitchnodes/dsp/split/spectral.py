"""The periodic parts by a Wiener filter on short-time spectra."""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..framing import Framer
from ..jit import kernel
from .warp import joined, pace, read_at

OVERLAP = 4
_WINDOW_SUM = 3 * OVERLAP / 8  # of overlapping squared Hann windows
_INSTANTS = 8  # a frame's pitch is read at this many
_LONGEST_STEP = 0.05  # seconds; an f0 that is held for longer is a steady note, not a sampled glide
_LOBE = 0.7  # a steady harmonic's standard deviation in bins
_MISTUNING = 0.002  # and what an inexact pitch adds, as a share of the frequency
_SKIRT = 0.002  # a harmonic's power outside its lobe, against its peak
_CLEARANCE = 1.6  # noise is measured outside lobes that are this much wider
_NOISE_SECONDS = 0.4
_NOISE_HARMONICS = 3.0
_UNHEARD = 0.02  # a bin that was clear for less of the recent past than this has no past to go by
_ENVELOPE_HARMONICS = 3.0
_TINY = 1e-30


class SpectralSplitter:
    """Gives each voice its share of every bin. A sample comes out `delay` samples after it went in."""

    def __init__(self, sr: float, voices: int, longest_frame: int) -> None:
        hop = longest_frame // OVERLAP
        while fft.next_fast_len(hop, real=True) != hop:
            hop -= 1
        length = OVERLAP * hop
        self._sr, self._hop, self.delay = sr, hop, length - 1
        self._frames = Framer(hop, length - hop, hop - 1, (1 + voices,), np.float64)
        self._window = np.hanning(length + 1)[:-1]
        self._instants = (np.arange(1, _INSTANTS - 1) * 2 + 1) * length // (2 * _INSTANTS)
        self._shares = self._window[self._instants] ** 2 / np.sum(self._window[self._instants] ** 2)
        self._widths = np.hypot(_LOBE, _MISTUNING * np.arange(length // 2 + 1))
        self._keep = np.exp(-hop / sr / _NOISE_SECONDS)
        self._past_power, self._past_gaps = np.zeros((2, len(self._widths)))
        self._unfinished = np.zeros((voices, length - hop))
        self._to_skip, self._owed = length - hop, 0

    def process(self, audio: np.ndarray, f0: np.ndarray) -> np.ndarray:
        """The finished samples of each voice. ``f0`` is shaped (voices, samples), and 0 where a voice is silent."""
        self._owed += len(audio)
        return self._overlap_add(self._frames.process(np.vstack([audio, f0])))

    def flush(self) -> np.ndarray:
        return self._overlap_add(self._frames.process(np.zeros((1 + len(self._unfinished), self.delay))))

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
        curves = [joined(f0[voice], round(_LONGEST_STEP * self._sr)) for voice in voices]
        audio, instants, clock = audio * self._window, self._instants, None
        pitches = np.array([curve[instants] for curve in curves]).reshape(len(voices), len(instants))
        if len(voices) == 1:  # several voices would each need a clock of their own
            speed, ticks = pace(curves[0]), np.arange(len(audio))
            clock = np.cumsum(speed) - speed[0]
            audio = read_at(audio, np.interp(ticks, clock, ticks))
            pitches /= speed[instants]
        spectrum = fft.rfft(audio)
        gains = self._gains(spectrum.real**2 + spectrum.imag**2, pitches * len(audio) / self._sr)
        for voice, gain in zip(voices, gains, strict=True):
            part = fft.irfft(gain * spectrum)
            parts[voice] += (part if clock is None else read_at(part, clock)) * self._window / _WINDOW_SUM

    def _gains(self, power: np.ndarray, pitches: np.ndarray) -> np.ndarray:
        """Each voice's share of each bin. ``pitches`` is in bins, shaped (voices, instants)."""
        if not len(pitches):
            self._remember(power, 1.0)
            return np.empty((0, len(power)))
        spacings = pitches @ self._shares / ((pitches > 0) @ self._shares)
        combs, near = paint_harmonics(pitches, self._shares, self._widths)
        clear = np.maximum(1 - near, 0) ** 4 + 1e-6
        gaps = clear.prod(axis=0) + 1e-12

        # The noise under a harmonic is judged from beside it, and from when the voice was elsewhere.
        self._remember(power, gaps)
        reach = _NOISE_HARMONICS * spacings.min()
        beside = np.maximum(_mean(gaps * power, reach), 0) / _mean(gaps, reach)
        before = (self._past_power + _UNHEARD * beside) / (self._past_gaps + _UNHEARD)
        noise = np.cbrt(beside**2 * before) + _TINY

        # A harmonic's own height is a noisy measure, so it is drawn towards its neighbours'.
        excess = power - noise
        own = _heights(combs, combs, excess, spacings)
        heights = np.cbrt(own**2 * _heights(combs, combs, excess, _ENVELOPE_HARMONICS * spacings))
        shapes = combs + _SKIRT
        periodic = (heights * shapes).max(axis=0)
        gain = periodic / (periodic + noise)
        if len(combs) == 1:
            return gain[None]

        # Where harmonics coincide, each voice's unshared harmonics tell how much is its own.
        unshared = _heights(combs, combs * (gaps / clear + 0.01), excess, _ENVELOPE_HARMONICS * spacings)
        claims = shapes * np.sqrt(own * unshared) + _TINY
        return gain * claims / claims.sum(axis=0)

    def _remember(self, power: np.ndarray, gaps: np.ndarray | float) -> None:
        self._past_power += (1 - self._keep) * (gaps * power + _TINY - self._past_power)
        self._past_gaps += (1 - self._keep) * (gaps - self._past_gaps)


def _heights(combs: np.ndarray, weights: np.ndarray, power: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    """For each voice and bin, the height at which its comb fits the ``power`` within reach."""
    fits = [
        _mean(weight * power, reach) / (_mean(weight * comb, reach) + 5e-4)
        for comb, weight, reach in zip(combs, weights, reaches, strict=True)
    ]
    return np.maximum(fits, 0)


def _mean(values: np.ndarray, bins: float) -> np.ndarray:
    return uniform_filter1d(values, 2 * max(1, round(bins / 2)) + 1)


@kernel(fastmath=True)
def paint_harmonics(pitches: np.ndarray, shares: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each voice, a Gaussian lobe around every harmonic, averaged over the instants; and the same, wider."""
    combs, near = np.zeros((len(pitches), len(widths))), np.zeros((len(pitches), len(widths)))
    for voice in range(len(pitches)):
        for instant in range(len(shares)):
            pitch = pitches[voice, instant]
            for index in range(len(widths) if pitch > 0 else 0):
                distance = (index - max(1.0, np.rint(index / pitch)) * pitch) / widths[index]
                if abs(distance) < 4 * _CLEARANCE:
                    combs[voice, index] += shares[instant] * np.exp(-0.5 * distance**2)
                    near[voice, index] += shares[instant] * np.exp(-0.5 * (distance / _CLEARANCE) ** 2)
    return combs, near
