"""Everything that the combiner is told about a frame. Training runs this same code.

Two tapers end at the frame's time. Their spectra give the strength of each bin's harmonics, Thumfart's
summary autocorrelation as a cosine transform in three bands, and Kawahara's instantaneous frequency.
"""

from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.tracker import combs
from pitchnodes.dsp.tracker.grid import A440, PER_OCTAVE, RATE, STEP, to_hz
from pitchnodes.dsp.tracker.products import Matrix

SIZE = 1024  # of the transform
LINES = 448  # spectral lines that are used: up to 7 kHz
LAG_LINES = 192  # of which the correlogram takes those up to 3 kHz
PHASE_LINES = 128  # and the instantaneous frequency those up to 2 kHz
SPACING = RATE / SIZE
BAND_EDGES = (0, 32, 96, LAG_LINES)
BELOW, ABOVE = 24, 72  # bins beyond the searched ones that hold their subharmonic and harmonics
PEAK_DECAY = 10 ** (-3 / 10 * STEP / RATE)  # the reference level falls by 3 dB a second
N_BANDS = 16

# Rows of the log-frequency picture, and the multiples of a bin's frequency at which each is read.
LONG_CONTRAST, SHORT_CONTRAST, LONG_LEVEL, SHORT_LEVEL, DEVIATION, STEADINESS = range(6)
READINGS = {
    LONG_CONTRAST: (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8),
    SHORT_CONTRAST: (1, 1.5, 2, 3, 4),
    LONG_LEVEL: (0.5, 1),
    SHORT_LEVEL: (0.5, 1, 2, 3),
    DEVIATION: (1, 2, 3),
    STEADINESS: (1, 2, 3),
}
_READ = np.array([(row, BELOW + round(PER_OCTAVE * np.log2(m))) for row, ms in READINGS.items() for m in ms])
GROUPS = {
    "spectrum": range(0, 21),
    "wavelet": range(21, 27),
    "correlogram": range(27, 39),
    "comb": range(39, 45),
    "position": range(45, 46),
}
N_FEATURES = 46


class Evidence(NamedTuple):
    bins: np.ndarray  # (frames, N_FEATURES, bins)
    bands: np.ndarray  # (frames, N_BANDS): the short spectrum's coarse shape, against the reference level
    levels: np.ndarray  # (frames, 2): the frame's level and the reference level, in units of 20 dB


def _taper(length: int, skew: float, power: float) -> np.ndarray:
    """Peaks toward its newest end, and gives white noise of unit power a unit spectrum."""
    taper = np.sin(np.pi * ((np.arange(length) + 0.5) / length) ** skew) ** power
    return np.pad(taper * SIZE / np.linalg.norm(taper), (SIZE - length, 0))


TAPERS = np.array([_taper(SIZE, 1.2, 1.4), _taper(640, 2.0, 1.3)], np.float32)
# Undoes the phase that a sine at a line's own frequency gains from one frame to the next.
_UNTURN = np.exp(-2j * np.pi * np.arange(PHASE_LINES) * STEP / SIZE).astype(np.complex64)


def _triangles(centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Weights (LINES, centres) that average the lines about each centre, or interpolate between two."""
    weights = np.maximum(0, 1 - np.abs(np.arange(LINES)[:, None] * SPACING - centres) / np.maximum(widths, SPACING))
    return weights / np.maximum(weights.sum(axis=0), 1e-9)


def _cosines(bins: range) -> np.ndarray:
    """The transform from a spectrum to each band's autocorrelation, averaged over the lags of a bin."""
    cycles = np.arange(LAG_LINES)[:, None] * SPACING / to_hz(bins)
    spread = cycles * np.log(2) / PER_OCTAVE
    table = np.cos(2 * np.pi * cycles) * np.sinc(np.minimum(spread, 1)) * (spread < 1)
    band = np.searchsorted(BAND_EDGES, np.arange(LAG_LINES), side="right")[:, None] - 1
    return np.hstack([table * (band == index) for index in range(len(BAND_EDGES) - 1)])


@kernel
def _cut(samples: np.ndarray, tapers: np.ndarray, out: np.ndarray) -> None:
    for frame in range(len(out)):
        part = samples[frame * STEP :]
        for taper in range(2):
            weights, target = tapers[taper], out[frame, taper]
            for n in range(SIZE):
                target[n] = part[n] * weights[n]


@kernel(fastmath=True)
def _measure(spectra: np.ndarray, peak: np.ndarray, lines: np.ndarray, flat: np.ndarray, levels: np.ndarray) -> None:
    """Magnitudes against the reference level, their local means, and the whitened spectra."""
    padded, fives = np.zeros(LINES + 32, np.float32), np.zeros(LINES + 32, np.float32)
    for frame in range(len(spectra)):
        short, power = spectra[frame, 1], np.float32(0)
        for k in range(4, 2 * LINES):
            power += short[k] * short[k]
        level = power / 256 + 1e-26
        peak[0] = max(peak[0] * PEAK_DECAY, level)
        levels[frame, 0], levels[frame, 1] = 0.5 * np.log10(level), 0.5 * np.log10(peak[0])
        gain = np.float32(peak[0] ** -0.5)
        for taper in range(2):
            parts, size, mean = spectra[frame, taper], lines[frame, taper], lines[frame, 2 + taper]
            for k in range(LINES):
                real, imaginary = parts[2 * k] * gain + np.float32(1e-9), parts[2 * k + 1] * gain + np.float32(1e-9)
                size[k] = np.sqrt(real * real + imaginary * imaginary) + np.float32(1e-3)
            for k in range(LINES):
                padded[k + 12] = size[k]
            for k in range(12):
                padded[11 - k], padded[LINES + 12 + k] = size[k + 1], size[LINES - 2 - k]
            for k in range(LINES + 24):
                fives[k] = padded[k] + padded[k + 1] + padded[k + 2] + padded[k + 3] + padded[k + 4]
            for k in range(LINES):
                mean[k] = (fives[k] + fives[k + 5] + fives[k + 10] + fives[k + 15] + fives[k + 20]) * np.float32(0.04)
            white, mild = flat[frame, 2 * taper], flat[frame, 2 * taper + 1]
            for band in range(3):
                low, count = BAND_EDGES[band], BAND_EDGES[band + 1] - BAND_EDGES[band]
                sizes, means, whites, milds = size[low:], mean[low:], white[low:], mild[low:]
                total, scale = np.float32(0), np.float32(2 / np.sqrt(32 * count))
                for k in range(count):
                    ratio = sizes[k] / means[k]
                    whites[k] = (ratio - np.float32(1)) * scale
                    milds[k] = sizes[k] * ratio - means[k]
                    total += sizes[k] * ratio
                scale = np.float32(2) / total
                for k in range(count):
                    milds[k] *= scale


@kernel(fastmath=True)
def _phase_advance(
    spectra: np.ndarray, unturn: np.ndarray, levels: np.ndarray, state: np.ndarray, lines: np.ndarray
) -> None:
    """Each line's instantaneous frequency less its own, and how little that varies in frequency and time."""
    one, quarter = np.float32(1), np.float32(RATE / STEP / 4)  # a quarter turn in a frame, in Hz
    old_real, old_imaginary, old = state[0], state[1], state[2]
    real, imaginary = np.empty(PHASE_LINES, np.float32), np.empty(PHASE_LINES, np.float32)
    for frame in range(len(spectra)):
        parts, gain = spectra[frame, 1], np.float32(10.0 ** -levels[frame, 0])
        deviation, steadiness = lines[frame, 4], lines[frame, 5]
        for k in range(PHASE_LINES):
            real[k] = parts[2 * k] * gain + np.float32(1e-6)
            imaginary[k] = parts[2 * k + 1] * gain + np.float32(1e-6)
        for k in range(PHASE_LINES):
            a = real[k] * old_real[k] + imaginary[k] * old_imaginary[k]
            b = imaginary[k] * old_real[k] - real[k] * old_imaginary[k]
            x, y = a * unturn[2 * k] - b * unturn[2 * k + 1], a * unturn[2 * k + 1] + b * unturn[2 * k]
            r = (abs(x) - abs(y)) / (abs(x) + abs(y) + np.float32(1e-20))
            angle = np.float32(0.5) - r * (np.float32(0.625) - np.float32(0.125) * r * r)  # atan2, within 0.01
            angle = angle if x >= 0 else np.float32(2) - angle
            deviation[k] = quarter * (angle if y >= 0 else -angle)
        for k in range(PHASE_LINES - 2):
            across = (deviation[k + 2] - deviation[k]) * np.float32(1.5 / SPACING) + np.float32(3)
            along = (deviation[k + 1] - old[k + 1]) / (np.float32(6) + np.float32(0.3) * np.float32(k))
            steadiness[k + 1] = one / (one + across * across + along * along)
        for k in range(PHASE_LINES):
            old_real[k], old_imaginary[k], old[k] = real[k], imaginary[k], deviation[k]


@kernel(fastmath=True)
def _assemble(picture: np.ndarray, lags: np.ndarray, per_hz: np.ndarray, read: np.ndarray, out: np.ndarray) -> None:
    """Turn the picture's rows into contrasts and levels, and copy each reading into ``out``."""
    width, n_bins = picture.shape[2], out.shape[2]
    rows = np.empty((6, width), np.float32)
    floor, two = np.float32(1e-4), np.float32(2)
    for frame in range(len(out)):
        for taper in range(2):
            size, mean = picture[frame, taper], picture[frame, 2 + taper]
            contrast, level = rows[LONG_CONTRAST + taper], rows[LONG_LEVEL + taper]
            for k in range(width):
                contrast[k] = np.float32(3) * (size[k] - mean[k]) / (size[k] + mean[k] + floor)
                level[k] = two * np.sqrt(np.sqrt(size[k])) - np.float32(1.5)
        hz, steadiness = picture[frame, 4], picture[frame, 5]
        for k in range(width):
            shift = hz[k] * per_hz[k]
            rows[DEVIATION, k] = two * shift / (np.float32(1) + shift * shift)
            rows[STEADINESS, k] = two * steadiness[k]
        for feature in range(len(read)):
            source, target = rows[read[feature, 0], read[feature, 1] :], out[frame, feature]
            for k in range(n_bins):
                target[k] = source[k]
        source, target = lags[frame].reshape(-1), out[frame, len(read) :].reshape(-1)
        for k in range(len(source)):
            target[k] = source[k]


class EvidenceBank:
    """Turns samples at 16 kHz, in whole frames of 160, into the evidence for a range of bins."""

    def __init__(self, bins: range) -> None:
        self.bins = bins
        hz = to_hz(range(bins.start - BELOW, bins.stop + ABOVE))
        bin_width = hz * np.log(2) / PER_OCTAVE
        self._to_picture = Matrix(_triangles(hz, bin_width))
        self._per_hz = (1 / (1.5 * bin_width)).astype(np.float32)
        centres = 250 * np.sinh(np.linspace(0.25, 3.8, N_BANDS))
        self._to_bands = Matrix(_triangles(centres, np.gradient(centres)))
        self._to_lags = Matrix(_cosines(bins))
        self._combs = combs.CombBank(bins)
        self._position = ((np.array(bins) - A440) / 48 + 0.5).astype(np.float32)
        self.reset()

    def reset(self, reference: float = 0.0) -> None:
        """Start a new stream, as if a sound of power ``reference`` had just ended."""
        self._recent = np.zeros(SIZE - STEP, np.float32)
        self._peak = np.array([reference], float)
        self._phases = np.zeros((3, PHASE_LINES), np.float32)
        self._combs.reset()

    def process(self, samples: np.ndarray) -> Evidence:
        count = len(samples) // STEP
        joined = np.concatenate([self._recent, samples])
        self._recent = joined[len(samples) :]
        frames = np.empty((count, 2, SIZE), np.float32)
        _cut(joined, TAPERS, frames)
        # With any other norm, NumPy leaves single precision and takes twice as long.
        spectra = np.fft.rfft(frames.reshape(-1, SIZE), norm="forward").view(np.float32).reshape(count, 2, -1)
        lines, flat = np.zeros((count, 6, LINES), np.float32), np.empty((count, 4, LAG_LINES), np.float32)
        levels = np.empty((count, 2), np.float32)
        _measure(spectra, self._peak, lines, flat, levels)
        _phase_advance(spectra, _UNTURN.view(np.float32), levels, self._phases, lines)
        out = np.empty((count, N_FEATURES, len(self.bins)), np.float32)
        _assemble(self._to_picture.apply(lines), self._to_lags.apply(flat), self._per_hz, _READ, out)
        self._combs.process(samples, out, GROUPS["comb"].start)
        out[:, -1] = self._position
        return Evidence(out, 2 * np.sqrt(np.sqrt(self._to_bands.apply(lines[:, 1]))) - 1.5, levels)
