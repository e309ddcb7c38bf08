"""Noticing tones that one pitch does not explain, as those of a chord."""

import numpy as np
from scipy import fft

from ..tape import Tape

_FRAME = 0.128  # seconds; resolves a third at 130 Hz
_HIGHEST = 5000.0  # Hz
_BLOCK_HZ = 500.0  # a tone stands out from the median of a band this wide
_PROMINENCE = 30.0  # in power; one bin of noise in a billion gets there
_MISTUNING = 0.015  # what a harmonic may lie off its place
_STRAY = 0.3  # of a frame's power. The weakest pair of a triad's notes has more, and a room's echo mostly less.
# Tones in the ratios 2:3, 3:4:5 or 4:5:6 have a common period, but lack these of its harmonics, and a voice does not.
_TELLING, _LACKING = [1, 7, 11, 13], 0.001
_FEWEST_HARMONICS = 5  # of a voice whose lowest three were filtered out, as by a telephone
_QUIET = 1e-5  # power, so 50 dB below full scale: hum in a pause is not worth a warning
_HOP, _LONGEST_RUN = 2, 4  # in frames: every other one is judged, and a run is about a second


class ChordWatch:
    """Listens to (channels, n) and their pitch. `found` is the second at which such tones were first beyond doubt."""

    def __init__(self, sr: float, channels: int) -> None:
        self._sr, self._size = sr, fft.next_fast_len(max(16, round(_FRAME * sr)), real=True)
        self._window = np.hanning(self._size).astype(np.float32)
        self._tape = Tape(0, 0, (2, channels), np.float32)
        self._run, self._power, self._stray_power = np.zeros((3, channels))
        self._first: float | None = None
        self.found: float | None = None

    def process(self, sound: np.ndarray, f0: np.ndarray) -> None:
        if self.found is None:
            column = self._tape.extend(sound.shape[-1])
            new = self._tape.data[..., column : column + sound.shape[-1]]
            new[0], new[1] = sound, f0
        while self.found is None and self._tape.stop - self._tape.start >= self._size:
            self._judge(self._size)

    def flush(self) -> None:
        """A sound that is too short for a run is judged as a whole."""
        if self._tape.start == 0 and self._tape.stop > self._size // 2:
            self._judge(self._tape.stop)
        if self.found is None and np.any(self._stray_power > 0.5 * self._power):
            self.found = self._first

    def _judge(self, length: int) -> None:
        start = self._tape.start
        sound, f0 = self._tape.read(start, start + length)
        self._tape.forget(start + _HOP * length)
        spectra = np.abs(fft.rfft(sound * self._window[:length], self._size)) ** 2
        power = np.einsum("cn,cn->c", sound, sound) / length
        stray = np.array([_is_stray(*pair, self._sr / self._size) for pair in zip(spectra, f0[:, ::16], strict=True)])
        self._run = (self._run + 1) * (stray & (power > _QUIET))
        self._power += power
        self._stray_power += power * stray
        if self._first is None and stray.any():
            self._first = start / self._sr
        if self._run.max() >= _LONGEST_RUN:
            self.found = (start - (_LONGEST_RUN - 1) * _HOP * self._size) / self._sr


def _is_stray(power: np.ndarray, f0: np.ndarray, spacing: float) -> bool:
    """Whether much of a spectrum is in tones that are no harmonics of any of these pitches."""
    width = min(max(1, round(_BLOCK_HZ / spacing)), len(power))
    bands = power[: min(len(power), round(_HIGHEST / spacing)) // width * width].reshape(-1, width)
    floor = np.partition(bands, width // 2)[:, width // 2, None]
    tones = np.flatnonzero(bands > _PROMINENCE * floor)
    tones = tones[tones > 2]  # an offset is no tone
    heard, enough = power[tones], _STRAY * power.sum()
    low, high = np.fmin.reduce(f0) / spacing, np.fmax.reduce(f0) / spacing
    if np.isnan(low) or heard.sum() <= enough:
        return bool(heard.sum() > enough)
    # The harmonics that each bin may belong to. A tone's main lobe reaches two bins to each side.
    bins = np.arange(bands.size)
    first, last = np.ceil((bins - 2) / (high * (1 + _MISTUNING))), np.floor((bins + 2) / (low * (1 - _MISTUNING)))

    numbers, power, little = np.arange(max(_TELLING) + 1)[:, None], power[: bands.size], _LACKING * heard.sum()
    harmonics = ((first <= numbers) & (numbers <= last)) @ power
    is_sparse = harmonics[1:4].sum() < little and len(np.unique(last[power > little])) < _FEWEST_HARMONICS
    return bool(heard[(first > last)[tones]].sum() > enough or harmonics[_TELLING].sum() < little or is_sparse)
