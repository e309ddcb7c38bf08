"""The level of a sound, and the slope and tilt of its long-term spectrum as the AVQI takes them from Praat."""

import numpy as np
from scipy import fft

from ..tape import Tape

NAMES = ("level", "ltas_slope", "ltas_tilt")
_SPLIT_HZ, _TOP_HZ = 1000, 10000
_LEAST_SECONDS = 0.05
_PADDED_SECONDS = 2  # bands of 1 Hz need bins that are narrower
# A longer sound is transformed in pieces, which bounds the memory. They fade into each other, as a cut would click.
_PIECE_SECONDS, _FADE_SECONDS = 10, 0.1
_DEPTH = 1e-20  # of the strongest band; a made sound can have bands with no energy at all


class LongTermSpectrum:
    """Takes a sound block by block, and sums its energy in bands of 1 Hz. An offset does not count."""

    def __init__(self, sr: float) -> None:
        self._sr, self._piece = sr, round(_PIECE_SECONDS * sr)
        self._fade = np.sin(np.linspace(0, np.pi / 2, round(_FADE_SECONDS * sr) + 1))
        self._sound = Tape(0, 0, dtype=np.float32)
        self._bands, self._energy = np.zeros(min(_TOP_HZ, int(sr / 2))), 0.0

    def add(self, samples: np.ndarray) -> None:
        self._sound.append(samples)
        while self._sound.stop > (stop := self._sound.start + self._piece):
            self._transform(stop)
            self._sound.forget(stop - len(self._fade))

    def finish(self) -> dict[str, float | str]:
        """Each of `NAMES` in dB, or the reason why the sound has none."""
        if self._sound.stop < _LEAST_SECONDS * self._sr:
            return dict.fromkeys(NAMES, "the sound is too short for a spectrum")
        self._transform(self._sound.stop)
        if not self._energy:
            return dict.fromkeys(NAMES, "the sound is silent")
        level = float(10 * np.log10(self._energy / self._sound.stop))
        if len(self._bands) < 2 * _SPLIT_HZ:
            return dict.fromkeys(NAMES, "the sample rate is too low for a spectrum") | {"level": level}
        bands, hz = np.maximum(self._bands, _DEPTH * self._bands.max()), np.arange(len(self._bands))
        trend = np.polynomial.Polynomial.fit(hz[1:], np.log(bands[1:]), 1)
        return {"level": level, "ltas_slope": _slope(bands), "ltas_tilt": _slope(np.exp(trend(hz)))}

    def _transform(self, stop: int) -> None:
        piece = self._sound.read(self._sound.start, stop).astype(np.float64)
        piece -= piece.mean()
        if self._sound.start > 0:
            piece[: len(self._fade)] *= self._fade
        if stop < self._sound.stop:
            piece[-len(self._fade) :] *= self._fade[::-1]
        self._energy += np.sum(piece**2)
        size = fft.next_fast_len(max(len(piece), round(_PADDED_SECONDS * self._sr)), real=True)
        energies = abs(fft.rfft(piece, size)) ** 2 / size
        # Summed from the top, where spectra are weak, so that their values are not lost in the rounding.
        above = np.cumsum(np.r_[0, energies[::-1]])[::-1]
        edges = np.arange(len(self._bands) + 1) * size / self._sr + 0.5
        self._bands -= np.diff(np.interp(edges, np.arange(len(above)), above))


def _slope(bands: np.ndarray) -> float:
    return float(10 * np.log10(bands[_SPLIT_HZ:].mean() / bands[:_SPLIT_HZ].mean()))
