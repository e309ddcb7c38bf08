"""Everything that the network is told about a frame. Training runs this same code.

Two tapers end at the frame's time. Their spectra, redrawn on the grid of pitches, give the strength of each
bin's harmonics and Kawahara's instantaneous frequency there. The comb bank adds Hohmann's evidence.
Frames are worked on in groups of eight, one in each lane.

The constants were set by hand to bring each feature to about -2 to 2. A change needs a new training.
"""

import math
import threading
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pitchnodes.dsp.jit import inlined, kernel
from pitchnodes.dsp.products import aligned_empty, aligned_records
from pitchnodes.dsp.simd import (
    LANES,
    fields,
    if_less,
    lane_record,
    load,
    load_one,
    magnitude,
    multiply_add,
    spread,
    square_root,
    store,
)
from pitchnodes.dsp.tracker import combs
from pitchnodes.dsp.tracker.grid import A440, ABOVE, BELOW, PER_OCTAVE, RATE, STEP, to_hz
from pitchnodes.dsp.tracker.spectra import LINE, SIZE, Spectra

LINES = 448  # spectral lines that are used: up to 7 kHz
PHASE_LINES = 128  # of which the instantaneous frequency takes those up to 2 kHz
SPACING = RATE / SIZE
PEAK_DECAY = 10 ** (-3 / 10 * STEP / RATE)  # the reference level falls by 3 dB a second
SILENCE = np.float32(-13)  # the level of digital silence
N_BANDS = 16
# What describes a frame as a whole: the short spectrum's coarse shape against the reference level, and then these
RISE, REFERENCE_RISE, DEPTH, N_SUMMARY = range(N_BANDS, N_BANDS + 4)
_SPECTRUM = LINES + 2  # the level is that of lines 2 and up
_AROUND = 12  # lines on each side that make a line's local mean
_RENEWAL = (0.015, 0.15)  # for each taper, the share of a frame in the average that novelty is judged against
_FLOOR = 1e-4  # a magnitude against the reference level; it keeps ratios finite

# The feature maps: each is a row over the pitch bins
LONG_CONTRAST, SHORT_CONTRAST, LONG_LEVEL, SHORT_LEVEL, LONG_NOVELTY, SHORT_NOVELTY, DEVIATION, STEADINESS = range(8)
COMBS = range(8, 8 + combs.N_ROWS)
POSITION = COMBS.stop
N_ROWS = POSITION + 1
# What a bin is told: rows, at multiples of its frequency. A network takes as many as it has room for.
_MULTIPLES: list[tuple[int, tuple[float, ...]]] = [
    (LONG_CONTRAST, (0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)),
    (SHORT_CONTRAST, (1, 1.5, 2, 3, 4)),
    (LONG_LEVEL, (0.5, 1)),
    (SHORT_LEVEL, (0.5, 1, 2, 3)),
    (LONG_NOVELTY, (1, 2)),
    (SHORT_NOVELTY, (1, 2, 3, 4)),
    (DEVIATION, (1, 2, 3)),
    (STEADINESS, (1, 2, 3)),
    *((row, (1,)) for row in (*COMBS, POSITION)),
    (LONG_LEVEL, (1.5, 2, 4, 5)),
    (LONG_CONTRAST, (4 / 3, 7)),
    (LONG_NOVELTY, (3,)),
    (SHORT_NOVELTY, (5,)),
    (LONG_LEVEL, (2 / 3, 0.75, 2.5, 3, 6, 7, 8)),
    (SHORT_LEVEL, (4, 5, 6)),
    (LONG_CONTRAST, (2 / 3, 0.75, 3.5, 4.5, 5.5)),
    (SHORT_CONTRAST, (0.5, 2.5, 5, 6, 7, 8)),
    (LONG_NOVELTY, (0.5, 1.5, 4, 5, 6, 7, 8)),
    (SHORT_NOVELTY, (0.5, 1.5, 6, 7, 8)),
    (DEVIATION, (4, 5, 6)),
    (STEADINESS, (0.5, 4, 5, 6)),
]
READINGS = np.array([(row, BELOW + round(PER_OCTAVE * np.log2(m))) for row, multiples in _MULTIPLES for m in multiples])

_MEASURED = lane_record("long_size", "short_size", "long_mean", "short_mean", "shift", "steadiness")
# A column of the maps averages some lines, and the weights for that begin at ``stored``.
_COLUMN = np.dtype([("first", "i4"), ("count", "i4"), ("stored", "i4"), ("per_hz", "f4")])
# Undoes the phase that a sine at a line's own frequency gains from one frame to the next.
_UNTURN = np.exp(-2j * np.pi * np.arange(PHASE_LINES) * STEP / SIZE).astype(np.complex64).view(np.float32)


class Evidence(NamedTuple):
    # (groups, N_ROWS, BELOW + bins + ABOVE, LANES), valid until the bank's next call. The rows of the combs and of the
    # position are filled only at the bins.
    maps: np.ndarray
    summary: np.ndarray  # (frames, N_SUMMARY)
    levels: np.ndarray  # (frames, 2): the frame's level and the reference level, in units of 20 dB

    def held(self, count: int) -> "Evidence":
        """The last frame, ``count`` times."""
        maps = np.empty((-(-count // LANES), *self.maps.shape[1:]), np.float32)
        _spread_lane(self.maps[-1], (len(self.levels) - 1) % LANES, maps)
        summary = self.summary[-1:].repeat(count, axis=0)
        summary[:, RISE:DEPTH] = 0
        return Evidence(maps, summary, self.levels[-1:].repeat(count, axis=0))


@kernel(allocates=False)
def _spread_lane(group: np.ndarray, lane: int, maps: np.ndarray) -> None:
    for start in range(0, maps.size, group.size):
        for at in range(0, group.size, LANES):
            store(maps, start + at, load_one(group, at + lane))


@lru_cache(maxsize=64)
def reading_starts(count: int, n_bins: int) -> np.ndarray:
    """Where the first readings of bin 0 lie in a group of the maps."""
    return (READINGS[:count, 0] * (BELOW + n_bins + ABOVE) + READINGS[:count, 1]) * LANES


def triangles(centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Weights (centres, LINES) that average the lines about each centre, or interpolate between two."""
    distances = np.abs(np.arange(LINES) * SPACING - centres[:, None])
    weights = np.maximum(0, 1 - distances / np.maximum(widths, SPACING)[:, None])
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-9)


class _Redrawing(NamedTuple):
    """From lines to the maps' columns, and after them to the coarse bands."""

    columns: np.ndarray
    weights: np.ndarray


@lru_cache(maxsize=1024)
def _redrawing(bins: range) -> _Redrawing:
    hz, centres = to_hz(range(bins.start - BELOW, bins.stop + ABOVE)), 250 * np.sinh(np.linspace(0.25, 3.8, N_BANDS))
    width = hz * np.log(2) / PER_OCTAVE
    weights = np.vstack([triangles(hz, width), triangles(centres, np.gradient(centres))])
    columns, used = np.zeros(len(weights), _COLUMN), weights > 0
    columns["first"], columns["count"] = used.argmax(axis=1), used.sum(axis=1)
    columns["stored"] = np.cumsum(columns["count"]) - columns["count"]
    columns["per_hz"][: len(hz)] = 1 / (1.5 * width)
    return _Redrawing(columns, weights[used].astype(np.float32))


class _Gains(NamedTuple):
    """For each frame of whole groups."""

    own: np.ndarray  # 1 / its amplitude
    reference: np.ndarray  # 1 / the reference's amplitude
    change: np.ndarray  # that gain over the one of the frame before


class _Loudness(NamedTuple):
    """Of the newest frame."""

    peak: float  # the reference, as a power
    level: float
    reference: float


@kernel(allocates=False)
def _weigh(spectra: np.ndarray, last: _Loudness, gains: _Gains, levels: np.ndarray, summary: np.ndarray) -> _Loudness:
    """Fill ``gains``, ``levels``, and what ``summary`` says of them."""
    for group in range(len(spectra)):
        total = spread(0)
        for k in range(2, _SPECTRUM):
            line = fields(spectra, group * _SPECTRUM + k)
            total += line.short_real * line.short_real + line.short_imaginary * line.short_imaginary
        store(gains.own, group * LANES, total)
    for frame in range(len(levels)):
        power = gains.own[frame] / 256 + 1e-26
        peak = max(last.peak * PEAK_DECAY, power)
        now = _Loudness(peak, 0.5 * math.log10(power), 0.5 * math.log10(peak))
        gains.own[frame] = 1 / math.sqrt(power)
        gains.reference[frame] = 1 / math.sqrt(peak)
        gains.change[frame] = math.sqrt(last.peak / peak)
        levels[frame, 0] = now.level
        levels[frame, 1] = now.reference
        summary[frame, RISE] = min(max(3 * (now.level - last.level), -2.0), 2.0)
        summary[frame, REFERENCE_RISE] = min(max(3 * (now.reference - last.reference), -2.0), 2.0)
        summary[frame, DEPTH] = max(now.level - now.reference, -3.0) + 1
        last = now
    return last


@kernel(allocates=False)
def _measure(spectra: np.ndarray, gains: np.ndarray, lines: np.ndarray) -> None:
    """Each line's magnitude against the reference level, and its local mean."""
    tiny = 1e-9  # keeps squares from being denormal
    for group in range(len(spectra)):
        gain, first = load(gains, group * LANES), group * LINES
        for k in range(LINES):
            line, measured = fields(spectra, group * _SPECTRUM + k), fields(lines, first + k)
            real, imaginary = line.long_real * gain + tiny, line.long_imaginary * gain + tiny
            measured.long_size = square_root(real * real + imaginary * imaginary) + 1e-3
            real, imaginary = line.short_real * gain + tiny, line.short_imaginary * gain + tiny
            measured.short_size = square_root(real * real + imaginary * imaginary) + 1e-3
        long_sum = short_sum = spread(0)
        for k in range(-2 * _AROUND, LINES):  # the spectrum is mirrored at both ends
            entering = fields(lines, first + LINES - 1 - abs(LINES - 1 - abs(k + _AROUND)))
            long_sum += entering.long_size
            short_sum += entering.short_size
            if k >= 0:
                measured, leaving = fields(lines, first + k), fields(lines, first + abs(k - _AROUND))
                measured.long_mean = long_sum * (1 / (2 * _AROUND + 1))
                measured.short_mean = short_sum * (1 / (2 * _AROUND + 1))
                long_sum -= leaving.long_size
                short_sum -= leaving.short_size


@inlined
def _frame_before(now: Any, memory: np.ndarray, slot: int, count: int) -> Any:
    """The vector ``now`` of ``count`` frames, moved on by a frame. Row ``slot`` of ``memory`` keeps its last."""
    store(memory, 2 * LANES * slot + 1, now)
    before = load(memory, 2 * LANES * slot)
    memory[slot, 0] = load_one(memory, 2 * LANES * slot + count)
    return before


@kernel(allocates=False)
def _phase_advance(spectra: np.ndarray, gains: np.ndarray, frames: int, memory: np.ndarray, lines: np.ndarray) -> None:
    """Each line's instantaneous frequency less its own, and how little that varies.

    Under a lone partial it is the same on neighbouring lines and in the frame before.
    """
    quarter_turn = RATE / STEP / 4  # in a frame, in Hz
    for group in range(len(spectra)):
        gain, first, count = load(gains, group * LANES), group * LINES, min(LANES, frames - group * LANES)
        for k in range(PHASE_LINES):
            line = fields(spectra, group * _SPECTRUM + k)
            real, imaginary = line.short_real * gain + 1e-6, line.short_imaginary * gain + 1e-6
            old_real = _frame_before(real, memory, 3 * k, count)
            old_imaginary = _frame_before(imaginary, memory, 3 * k + 1, count)
            inner, outer = real * old_real + imaginary * old_imaginary, imaginary * old_real - real * old_imaginary
            cosine, sine = load_one(_UNTURN, 2 * k), load_one(_UNTURN, 2 * k + 1)
            x, y = inner * cosine - outer * sine, inner * sine + outer * cosine
            slope = (magnitude(x) - magnitude(y)) / (magnitude(x) + magnitude(y) + 1e-20)
            angle = 0.5 - slope * (0.625 - 0.125 * slope * slope)  # atan2 in quarter turns, to 0.01 radians
            angle = if_less(x, 0, 2 - angle, angle)
            fields(lines, first + k).shift = angle * if_less(y, 0, -quarter_turn, spread(quarter_turn))
        for k in range(1, PHASE_LINES + 1):
            below, here, above = fields(lines, first + k - 1), fields(lines, first + k), fields(lines, first + k + 1)
            across = (above.shift - below.shift) * (1.5 / SPACING) + 3
            along = (here.shift - _frame_before(here.shift, memory, 3 * k - 1, count)) * (1 / (5.7 + 0.3 * k))
            here.steadiness = 1 / (1 + across * across + along * along)


@kernel(allocates=False)
def _redraw(lines: np.ndarray, plan: _Redrawing, maps: np.ndarray, summary: np.ndarray) -> None:
    """Fill the bands of ``summary`` and the maps' spectral rows. Those of novelty get plain magnitudes."""
    width = maps.shape[2]
    row = width * LANES
    for group in range(len(maps)):
        for k in range(len(plan.columns)):
            column = plan.columns[k]
            long_size = short_size = long_mean = short_mean = shift = steadiness = spread(0)
            for n in range(column.count):
                line = fields(lines, group * LINES + column.first + n)
                weight = load_one(plan.weights, column.stored + n)
                long_size = multiply_add(weight, line.long_size, long_size)
                short_size = multiply_add(weight, line.short_size, short_size)
                long_mean = multiply_add(weight, line.long_mean, long_mean)
                short_mean = multiply_add(weight, line.short_mean, short_mean)
                shift = multiply_add(weight, line.shift, shift)
                steadiness = multiply_add(weight, line.steadiness, steadiness)
            short_level = 2 * square_root(square_root(short_size)) - 1.5
            if k >= width:
                # Lanes become rows by way of a corner of the maps that no reading uses.
                store(maps, (group * N_ROWS + POSITION) * row, short_level)
                for lane in range(min(LANES, len(summary) - group * LANES)):
                    summary[group * LANES + lane, k - width] = maps[group, POSITION, 0, lane]
                continue
            at, shift = group * N_ROWS * row + k * LANES, shift * column.per_hz
            store(maps, at + LONG_CONTRAST * row, 3 * (long_size - long_mean) / (long_size + long_mean + _FLOOR))
            store(maps, at + SHORT_CONTRAST * row, 3 * (short_size - short_mean) / (short_size + short_mean + _FLOOR))
            store(maps, at + LONG_LEVEL * row, 2 * square_root(square_root(long_size)) - 1.5)
            store(maps, at + SHORT_LEVEL * row, short_level)
            store(maps, at + LONG_NOVELTY * row, long_size)
            store(maps, at + SHORT_NOVELTY * row, short_size)
            store(maps, at + DEVIATION * row, 2 * shift / (1 + shift * shift))
            store(maps, at + STEADINESS * row, 2 * steadiness)


@kernel(allocates=False, unrolled=True)
def _judge_novelty(changes: np.ndarray, averages: np.ndarray, usual: np.ndarray, maps: np.ndarray) -> None:
    """Set the magnitudes in the rows of novelty against their running averages, which follow the reference level."""
    width = maps.shape[2]
    for group in range(len(maps)):
        for taper in range(2):
            share, start = np.float32(_RENEWAL[taper]), (group * N_ROWS + LONG_NOVELTY + taper) * width * LANES
            for lane in range(min(LANES, len(changes) - group * LANES)):
                change = load_one(changes, group * LANES + lane)
                for k in range(width):
                    before = averages[taper, k] * change + np.float32(_FLOOR)
                    usual[k, lane] = before
                    averages[taper, k] = before + share * (load_one(maps, start + k * LANES + lane) - before)
            for at in range(0, width * LANES, LANES):
                size, expected = load(maps, start + at), load(usual, at)
                store(maps, start + at, 2 * (size - expected) / (size + expected))


class _Scratch(threading.local):
    """Shared by a thread's banks. For a short clip, fresh memory would cost more than the arithmetic done in it."""

    def __init__(self) -> None:
        self.groups = 0

    def with_room(self, groups: int) -> "_Scratch":
        if groups > self.groups:
            self.groups = groups
            self.gains = _Gains(*np.zeros((3, groups * LANES), np.float32))
            self.spectra = aligned_records(LINE, groups, _SPECTRUM)
            self.lines = aligned_records(_MEASURED, groups, LINES)
        return self


_SCRATCH = _Scratch()


class EvidenceBank:
    """Turns samples at 16 kHz, in whole frames of 160, into the evidence for a range of bins."""

    def __init__(self, bins: range, reference: float = 0.0) -> None:
        """``reference`` is the power of a sound that is taken to have just ended."""
        self.bins = bins
        self._width = BELOW + len(bins) + ABOVE
        self._transform, self._combs, self._plan = Spectra(), combs.CombBank(bins), _redrawing(bins)
        self._last = _Loudness(float(reference), float(SILENCE), float(SILENCE))
        self._phases = np.zeros((3 * PHASE_LINES, 2 * LANES), np.float32)
        self._averages = np.zeros((2, self._width), np.float32)
        self._usual = np.ones((self._width, LANES), np.float32)
        self._picture = np.empty(0, np.float32)

    def rest(self, frames: int) -> None:
        """Let time pass in a silence that was already heard for a while."""
        if frames:
            self._last = self._last._replace(peak=self._last.peak * PEAK_DECAY**frames)
            self._averages *= (1 - np.array(_RENEWAL)[:, None]) ** min(frames, 200)

    def process(self, samples: np.ndarray) -> Evidence:
        count = len(samples) // STEP
        groups = -(-count // LANES)
        if groups > len(self._picture):
            self._picture = aligned_empty(groups, N_ROWS, self._width, LANES)
            positions = (np.arange(self.bins.start, self.bins.stop, dtype=np.float32) - A440) / 48 + 0.5
            self._picture[:, POSITION, BELOW:-ABOVE] = positions.repeat(LANES).reshape(-1, LANES)
        scratch, maps = _SCRATCH.with_room(groups), self._picture[:groups]
        spectra, lines, gains = scratch.spectra[:groups], scratch.lines, scratch.gains
        summary, levels = np.empty((count, N_SUMMARY), np.float32), np.empty((count, 2), np.float32)
        self._transform.process(samples, spectra)
        self._last = _weigh(spectra, self._last, gains, levels, summary)
        _measure(spectra, gains.reference, lines)
        _phase_advance(spectra, gains.own, count, self._phases, lines)
        _redraw(lines, self._plan, maps, summary)
        _judge_novelty(gains.change[:count], self._averages, self._usual, maps)
        self._combs.process(samples, maps, COMBS.start)
        return Evidence(maps, summary, levels)
