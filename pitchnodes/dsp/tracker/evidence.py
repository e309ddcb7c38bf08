"""Everything that the combiner is told about a frame. Training runs this same code.

Two tapers end at the frame's time. Their spectra, redrawn on the grid of pitches, give the strength of each
bin's harmonics and Kawahara's instantaneous frequency there. The comb bank adds Hohmann's evidence.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.tracker import combs
from pitchnodes.dsp.tracker.grid import A440, LANES, PER_OCTAVE, RATE, STEP, to_hz
from pitchnodes.dsp.tracker.products import Banded, banded, multiply
from pitchnodes.dsp.tracker.spectra import SCRATCH, SIZE, tapered_spectra
from pitchnodes.dsp.tracker.vectors import copy_lanes

LINES = 448  # spectral lines that are used: up to 7 kHz
PHASE_LINES = 128  # of which the instantaneous frequency takes those up to 2 kHz
SPACING = RATE / SIZE
BELOW, ABOVE = 24, 72  # bins beyond the searched ones that hold their subharmonic and harmonics
PEAK_DECAY = 10 ** (-3 / 10 * STEP / RATE)  # the reference level falls by 3 dB a second
N_BANDS = LANES
_BATCH = 16  # frames whose spectra fit in the processor's cache

# Rows of the log-frequency picture, and the multiples of a bin's frequency at which each is read.
LONG_CONTRAST, SHORT_CONTRAST, LONG_LEVEL, SHORT_LEVEL, LONG_NOVELTY, SHORT_NOVELTY, DEVIATION, STEADINESS = range(8)
READINGS = {
    LONG_CONTRAST: (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8),
    SHORT_CONTRAST: (1, 1.5, 2, 3, 4),
    LONG_LEVEL: (0.5, 1),
    SHORT_LEVEL: (0.5, 1, 2, 3),
    LONG_NOVELTY: (1, 2),
    SHORT_NOVELTY: (1, 2, 3, 4),
    DEVIATION: (1, 2, 3),
    STEADINESS: (1, 2, 3),
}
_READ = np.array([(row, BELOW + round(PER_OCTAVE * np.log2(m))) for row, ms in READINGS.items() for m in ms])
GROUPS = {"spectrum": range(27), "frequency": range(27, 33), "comb": range(33, 39), "position": range(39, 40)}
N_FEATURES = 40
_RENEWAL = (0.015, 0.15)  # for each taper, the share of a frame in the average that novelty is judged against


class Evidence(NamedTuple):
    bins: np.ndarray  # (frames, N_FEATURES, bins), valid until the bank's next call
    bands: np.ndarray  # (frames, N_BANDS): the short spectrum's coarse shape, against the reference level
    levels: np.ndarray  # (frames, 2): the frame's level and the reference level, in units of 20 dB


def _taper(length: int, skew: float, power: float) -> np.ndarray:
    """Peaks toward its newest end, and gives white noise of unit power a unit spectrum."""
    taper = np.sin(np.pi * ((np.arange(length) + 0.5) / length) ** skew) ** power
    return np.pad(taper * SIZE / np.linalg.norm(taper), (SIZE - length, 0))


TAPERS = np.array([_taper(SIZE, 1.2, 1.4), _taper(640, 2.0, 1.3)], np.float32)
# Undoes the phase that a sine at a line's own frequency gains from one frame to the next.
_UNTURN = np.exp(-2j * np.pi * np.arange(PHASE_LINES) * STEP / SIZE).astype(np.complex64).view(np.float32)


def _triangles(centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Weights (LINES, centres) that average the lines about each centre, or interpolate between two."""
    weights = np.maximum(0, 1 - np.abs(np.arange(LINES)[:, None] * SPACING - centres) / np.maximum(widths, SPACING))
    return weights / np.maximum(weights.sum(axis=0), 1e-9)


@lru_cache(maxsize=1024)
def _redrawing(bins: range) -> tuple[Banded, np.ndarray]:
    """From lines to the picture's bins and then the coarse bands; and for each bin, 1 / (1.5 bins in Hz)."""
    hz, centres = to_hz(range(bins.start - BELOW, bins.stop + ABOVE)), 250 * np.sinh(np.linspace(0.25, 3.8, N_BANDS))
    width = hz * np.log(2) / PER_OCTAVE
    weights = np.hstack([_triangles(hz, width), _triangles(centres, np.gradient(centres))])
    return banded(weights), (1 / (1.5 * width)).astype(np.float32)


@kernel(fastmath=True)
def _measure(spectra: np.ndarray, peak: np.ndarray, work: np.ndarray, lines: np.ndarray, levels: np.ndarray) -> None:
    """Fill ``levels``, and rows 0 to 3 of ``lines``: magnitudes against the reference level, and their local means."""
    tiny = np.float32(1e-9)  # keeps squares from being denormal
    for frame in range(len(levels)):
        power = np.float32(0)
        for k in range(4, 2 * LINES + 4):
            power += spectra[2 * frame + 1, k] * spectra[2 * frame + 1, k]
        level = power / 256 + 1e-26
        peak[0] = max(peak[0] * PEAK_DECAY, level)
        levels[frame, 0], levels[frame, 1] = 0.5 * np.log10(level), 0.5 * np.log10(peak[0])
        gain = np.float32(1 / np.sqrt(peak[0]))
        for taper in range(2):
            row = 2 * frame + taper
            for k in range(LINES):
                real, imaginary = spectra[row, 2 * k] * gain + tiny, spectra[row, 2 * k + 1] * gain + tiny
                size = np.sqrt(real * real + imaginary * imaginary) + np.float32(1e-3)
                work[0, k + 12] = lines[frame, taper, k] = size
            for k in range(12):
                work[0, 11 - k], work[0, LINES + 12 + k] = work[0, 13 + k], work[0, LINES + 10 - k]
            for k in range(LINES + 32):
                work[1, k] = work[0, k] + work[0, k + 1] + work[0, k + 2] + work[0, k + 3] + work[0, k + 4]
            for k in range(LINES):
                total = work[1, k] + work[1, k + 5] + work[1, k + 10] + work[1, k + 15] + work[1, k + 20]
                lines[frame, 2 + taper, k] = total * np.float32(1 / 25)


@kernel(fastmath=True)
def _phase_advance(
    spectra: np.ndarray, unturn: np.ndarray, levels: np.ndarray, old: np.ndarray, lines: np.ndarray
) -> None:
    """Fill rows 4 and 5: each line's instantaneous frequency less its own, and how little that varies.

    Under a lone partial it is the same on neighbouring lines and in the frame before.
    """
    one, quarter = np.float32(1), np.float32(RATE / STEP / 4)  # a quarter turn in a frame, in Hz
    tiny = np.float32(1e-6)
    for frame in range(len(levels)):
        row, gain = 2 * frame + 1, np.float32(10.0 ** -levels[frame, 0])
        for k in range(PHASE_LINES):
            real, imaginary = spectra[row, 2 * k] * gain + tiny, spectra[row, 2 * k + 1] * gain + tiny
            a, b = real * old[k] + imaginary * old[k + PHASE_LINES], imaginary * old[k] - real * old[k + PHASE_LINES]
            old[k], old[k + PHASE_LINES] = real, imaginary
            x, y = a * unturn[2 * k] - b * unturn[2 * k + 1], a * unturn[2 * k + 1] + b * unturn[2 * k]
            r = (abs(x) - abs(y)) / (abs(x) + abs(y) + np.float32(1e-20))
            angle = np.float32(0.5) - r * (np.float32(0.625) - np.float32(0.125) * r * r)  # atan2, to 0.01 radians
            angle = angle if x >= 0 else np.float32(2) - angle
            lines[frame, 4, k] = quarter * (angle if y >= 0 else -angle)
        for k in range(1, PHASE_LINES + 1):
            across = (lines[frame, 4, k + 1] - lines[frame, 4, k - 1]) * np.float32(1.5 / SPACING) + np.float32(3)
            change = lines[frame, 4, k] - old[k + 2 * PHASE_LINES]
            along = change / (np.float32(5.7) + np.float32(0.3) * np.float32(np.int32(k)))
            lines[frame, 5, k] = one / (one + across * across + along * along)
            old[k + 2 * PHASE_LINES] = lines[frame, 4, k]


@kernel(fastmath=True)
def _assemble(
    picture: np.ndarray,
    per_hz: np.ndarray,
    levels: np.ndarray,
    averages: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
    bands: np.ndarray,
) -> None:
    """Turn the redrawn lines (frames * 6, bins) into the picture's rows, and copy each reading into ``out``."""
    width = len(per_hz)
    floor, one, two, three = np.float32(1e-4), np.float32(1), np.float32(2), np.float32(3)
    for frame in range(len(out)):
        # The averages are kept against the reference level too, so they follow its changes.
        rescale = np.float32(10.0 ** (averages[2, 0] - levels[frame, 1]))
        averages[2, 0] = levels[frame, 1]
        for taper in range(2):
            share, row = np.float32(_RENEWAL[taper]), 6 * frame + taper
            for k in range(width):
                size, mean = picture[row, k], picture[row + 2, k]
                rows[LONG_CONTRAST + taper, k] = three * (size - mean) / (size + mean + floor)
                rows[LONG_LEVEL + taper, k] = two * np.sqrt(np.sqrt(size)) - np.float32(1.5)
            for k in range(width):
                size, usual = picture[row, k], averages[taper, k] * rescale + floor
                rows[LONG_NOVELTY + taper, k] = two * (size - usual) / (size + usual)
                averages[taper, k] = usual + share * (size - usual)
        for k in range(width):
            shift = picture[6 * frame + 4, k] * per_hz[k]
            rows[DEVIATION, k] = two * shift / (one + shift * shift)
            rows[STEADINESS, k] = two * picture[6 * frame + 5, k]
        for k in range(N_BANDS):
            bands[frame, k] = two * np.sqrt(np.sqrt(picture[6 * frame + 1, width + k])) - np.float32(1.5)
        for feature in range(len(_READ)):
            source = _READ[feature, 0] * width + _READ[feature, 1]
            target = (frame * out.shape[1] + feature) * out.shape[2]
            for k in range(0, out.shape[2], LANES):
                copy_lanes(rows, source + k, out, target + k)


class EvidenceBank:
    """Turns samples at 16 kHz, in whole frames of 160, into the evidence for a range of bins."""

    def __init__(self, bins: range, reference: float = 0.0) -> None:
        """``reference`` is the power of a sound that is taken to have just ended."""
        self.bins = bins
        self._redraw, self._per_hz = _redrawing(bins)
        self._combs = combs.CombBank(bins)
        self._recent = np.zeros(SIZE - STEP, np.float32)
        self._peak = np.array([reference])
        self._phases = np.zeros(3 * PHASE_LINES + 1, np.float32)
        self._averages = np.zeros((3, len(self._per_hz)), np.float32)  # two rows, then their reference level
        # Scratch arrays are kept, as fresh memory costs more than the arithmetic done in it.
        self._scratch = np.empty(SCRATCH, np.float32)
        self._spectra = np.empty((2 * _BATCH, 2 * (LINES + 2)), np.float32)
        self._work = np.zeros((2, LINES + 40), np.float32)
        self._lines = np.zeros((_BATCH, 6, LINES), np.float32)
        self._picture = np.empty((_BATCH * 6, len(self._per_hz) + N_BANDS), np.float32)
        self._rows = np.empty((len(READINGS), len(self._per_hz)), np.float32)
        self._out = np.empty((0, N_FEATURES, len(bins)), np.float32)

    def process(self, samples: np.ndarray) -> Evidence:
        count = len(samples) // STEP
        joined = np.concatenate([self._recent, samples])
        self._recent = joined[len(samples) :]
        if count > len(self._out):
            self._out = np.empty((count + count // 8, *self._out.shape[1:]), np.float32)
            self._out[:, -1] = (np.array(self.bins) - A440) / 48 + 0.5
        out, bands, levels = self._out[:count], np.empty((count, N_BANDS), np.float32), np.empty((count, 2), np.float32)
        spectra, lines, picture = self._spectra, self._lines, self._picture
        for start in range(0, count, _BATCH):
            part = slice(start, start + _BATCH)
            size = len(level := levels[part])
            tapered_spectra(joined[start * STEP :], TAPERS, self._scratch, spectra[: 2 * size])
            _measure(spectra, self._peak, self._work, lines, level)
            _phase_advance(spectra, _UNTURN, level, self._phases, lines)
            multiply(lines, *self._redraw, picture[: 6 * size])
            _assemble(picture, self._per_hz, level, self._averages, self._rows, out[part], bands[part])
        self._combs.process(samples, out, GROUPS["comb"].start)
        return Evidence(out, bands, levels)
