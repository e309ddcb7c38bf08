"""What the network sees: four spectra and their changes, on one logarithmic grid."""

import numpy as np
from scipy import fft

from ..jit import kernel
from .layout import FEATURES, PER_OCTAVE, SPECTRUM_BINS, SR, STEP, WINDOWS, to_hz

DEPTH = 70.0  # dB below the reference at which a spectrum is cut off
FORGETTING = 3.0 * STEP / SR  # dB by which the reference, the loudest recent partial, sinks in a step
QUIETEST = -100.0  # the lowest reference, in dB of full scale
RISE, ERROR = FEATURES - 2, FEATURES - 1  # the features after each window's level and peaks
_LINES = 513  # Fourier bins that are kept, as long windows are needed only for low frequencies
_NEIGHBOURS = 8  # Fourier bins on each side that a peak is compared with
_PEAK_REACH = 1.5  # grid bins over which a peak is spread on each side
_HALF_RISE = 6.0  # dB in two steps that give half of the feature's range


def hann(length: int) -> np.ndarray:
    """Scaled so that a sinusoid's peak in the spectrum is its amplitude."""
    return (np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 * 4 / length).astype(np.float32)


def _decibels(spectra: np.ndarray) -> np.ndarray:
    """Of the first `_LINES` Fourier bins. NumPy's logarithm is several times as quick as a kernel's."""
    levels = _powers(spectra)
    return np.multiply(np.log10(levels, out=levels), 10, out=levels)


_TAPERS = [hann(length) for length in WINDOWS]
_CENTRES = [to_hz(np.arange(SPECTRUM_BINS)) * length / SR for length in WINDOWS]  # in Fourier bins
_RISING, _PREDICTED = WINDOWS.index(2048), WINDOWS.index(1024)


class Spectra:
    """Turns frames of the longest window, one step apart, into features."""

    def __init__(self, reference: float = QUIETEST) -> None:
        self._reference = reference
        # The last two steps, from which changes are measured.
        self._levels = np.full((2, _LINES), -200, np.float32)
        self._spectra = np.zeros((2, _LINES), np.complex64)

    def process(self, frames: np.ndarray) -> np.ndarray:
        """From (steps, samples) to (steps, bins, features)."""
        offsets = (frames[:, -len(_TAPERS[-2]) :] * _TAPERS[-2]).sum(axis=1) / 2  # an offset is no sound
        spectra = [fft.rfft(_tapered(frames, offsets, taper), overwrite_x=True) for taper in _TAPERS]
        levels = [_decibels(spectrum) for spectrum in spectra]
        loudest = np.max([level[:, 2:].max(axis=1) for level in levels], axis=0)
        floors = np.empty((len(frames), 1), np.float32)
        for step, level in enumerate(loudest.tolist()):
            self._reference = max(level, self._reference - FORGETTING, QUIETEST)
            floors[step] = self._reference - DEPTH

        features = np.zeros((len(frames), SPECTRUM_BINS, FEATURES), np.float32)
        for index, (level, centres) in enumerate(zip(levels, _CENTRES, strict=True)):
            heights = _heights(level, floors)
            _regrid(heights, centres, features, 2 * index)
            _draw_peaks(heights, centres[0], features, 2 * index)

        known = np.concatenate([self._levels, levels[_RISING]])
        self._levels = known[-2:].copy()
        rise = np.maximum(known[2:], floors) - np.maximum(known[:-2], floors)
        _regrid(rise / (np.abs(rise) + np.float32(_HALF_RISE)), _CENTRES[_RISING], features, RISE)

        known = np.concatenate([self._spectra, spectra[_PREDICTED]])
        self._spectra = known[-2:].copy()
        _regrid(_heights(_decibels(_prediction_errors(known)), floors), _CENTRES[_PREDICTED], features, ERROR)
        return features


@kernel(unrolled=True)
def _powers(spectra: np.ndarray) -> np.ndarray:
    out = np.empty((len(spectra), min(spectra.shape[1], _LINES)), np.float32)
    for step in range(len(out)):
        for k in range(out.shape[1]):
            value = spectra[step, k]
            out[step, k] = value.real * value.real + value.imag * value.imag + np.float32(1e-20)
    return out


@kernel(unrolled=True)
def _heights(levels: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """From 0 at each step's floor to 1 at its reference."""
    out = np.empty_like(levels)
    for step in range(len(out)):
        floor = floors[step, 0]
        for k in range(out.shape[1]):
            out[step, k] = max(levels[step, k] - floor, np.float32(0)) * np.float32(1 / DEPTH)
    return out


@kernel(unrolled=True)
def _tapered(frames: np.ndarray, offsets: np.ndarray, taper: np.ndarray) -> np.ndarray:
    out = np.empty((len(frames), len(taper)), np.float32)
    for step in range(len(frames)):
        newest, offset, row = np.ascontiguousarray(frames[step, -len(taper) :]), offsets[step], out[step]
        for n in range(len(taper)):
            row[n] = (newest[n] - offset) * taper[n]
    return out


@kernel
def _prediction_errors(spectra: np.ndarray) -> np.ndarray:
    """Each spectrum less what steady partials would give after the two before it (Bello and others, 2004).

    A key that is struck again changes its partials' phases, even where their levels stay.
    """
    errors = np.empty_like(spectra[2:])
    for step in range(len(errors)):
        for k in range(errors.shape[1]):
            last = np.complex128(spectra[step + 1, k])
            turn = last * np.conj(spectra[step, k])
            scale = 1 / np.sqrt(turn.real**2 + turn.imag**2 + 1e-60)
            errors[step, k] = spectra[step + 2, k] - last * turn * scale
    return errors


@kernel
def _regrid(values: np.ndarray, centres: np.ndarray, features: np.ndarray, feature: int) -> None:
    """Fill ``feature`` by linear interpolation between Fourier bins."""
    for step in range(len(values)):
        for b in range(len(centres)):
            k = int(centres[b])
            if k + 1 < values.shape[1]:
                features[step, b, feature] = values[step, k] + (centres[b] - k) * (
                    values[step, k + 1] - values[step, k]
                )


@kernel
def _draw_peaks(heights: np.ndarray, lowest: float, features: np.ndarray, feature: int) -> None:
    """Fill the one after ``feature`` with each peak's prominence. ``lowest`` is the grid's start in Fourier bins."""
    size = heights.shape[1]
    sums, tops = np.zeros(size + 1), np.empty(size, np.int64)
    for step in range(len(heights)):
        level, drawn, count = heights[step], features[step], 0
        for k in range(size):
            sums[k + 1] = sums[k] + level[k]
        for k in range(2, size - 1):  # without a branch, which the processor could not predict
            tops[count] = k
            count += (level[k] > level[k - 1]) & (level[k] >= level[k + 1])
        for k in tops[:count]:
            offset = 0.5 * (level[k - 1] - level[k + 1]) / ((level[k - 1] - level[k]) + (level[k + 1] - level[k]))
            position = PER_OCTAVE * np.log2(np.float32((k + offset) / lowest))
            first = max(k - _NEIGHBOURS, 0)
            stop = min(k + _NEIGHBOURS + 1, size)
            prominence = DEPTH * max(level[k] - (sums[stop] - sums[first]) / (stop - first), 0.0)
            height, nearest = np.sqrt(prominence / 20), int(position + 0.5)
            for b in range(max(nearest - 1, 0), min(nearest + 2, SPECTRUM_BINS)):
                value = np.float32(height * (1 - abs(b - position) * (1 / _PEAK_REACH)))
                drawn[b, feature + 1] = max(drawn[b, feature + 1], value)
            # Where the grid is coarser than the spectrum, a peak must not fall between its bins.
            if 0 <= nearest < SPECTRUM_BINS:
                drawn[nearest, feature] = max(drawn[nearest, feature], level[k])
