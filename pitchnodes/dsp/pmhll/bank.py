"""A bank of period-modulated harmonic locked loops (Hohmann 2021), eight loops at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..jit import kernel
from ..simd import LANES, if_less, load, load_pairs, magnitude, square_root, store, store_pairs, truncate

# A group of loops keeps one row of lanes for each of these. The first seven are what `LoopBank.process` can record.
_ROWS = 31
(
    PERIOD, HNR, SINCE_STROBE, PLUS, MINUS, IMAGE_PLUS, IMAGE_MINUS, _SHORTEST, _LONGEST, _IMAGE_START, _PHASE,
    _FREQUENCY, _STEP, _POWER_PLUS, _POWER_MINUS, _CONTROL, _REAL, _IMAGINARY,
    _TREBLE_PLUS, _TREBLE_MINUS, _TREBLE2_PLUS, _TREBLE2_MINUS, _BASS_PLUS, _BASS_MINUS,
    _THIS_LEVEL, _LAST_LEVEL, _CONTROL_SHARE, _HNR_SHARE, _SMOOTHING_SHARE, _TREBLE_SHARE, _BASS_SHARE,
) = range(0, _ROWS * LANES, LANES)  # fmt: skip
_GROUP = _ROWS * LANES

# Decaying states stop here, well before they become denormal and slow.
_NEGLIGIBLE = 1e-15
_POWER_FLOOR = 1e-30
_HIGHEST_HNR = 1e10
# When a sound fades, both powers decay alike and their ratio would stay high. So they are made equal while the
# constructive one is this many times the input's since the strobe point before last: the comb's gain of 4, and 10 dB.
_STALE = 40
# Time constants and the step follow the loop this often, in samples. The paper finds once a period enough.
_RETUNE_EVERY = 16


class LoopSettings(NamedTuple):
    """Times are in periods of the loop, the step in semitones a period, shelves as gains (1 is off)."""

    step: float
    settle_above: float  # an HNR, as a ratio
    image_time: float
    hnr_time: float
    hnr_smoothing: float
    control_time: float
    harmonics: float
    treble_gain: float
    bass_gain: float


def scanning_ranges(fmin: float, fmax: float, harmonics: float) -> np.ndarray:
    """Edges of the fewest equal ranges that cover ``fmin`` to ``fmax``, none wider than the catch range (eq. 7)."""
    count = math.ceil(math.log(fmax / fmin) / (2 * math.log1p(1 / (2 * harmonics))))
    return np.geomspace(fmin, fmax, count + 1)


def image_size(loops: int, longest_period: float) -> int:
    """Values in the stabilised images. Offsets within a group are exact in float32 up to 2 ** 24."""
    return -(-loops // LANES) * LANES * 2 * (math.ceil(longest_period) + 4)


class LoopBank:
    """The loops' state and their shared delay line. Periods are in samples."""

    def __init__(self, periods: np.ndarray, shortest: Any, longest: Any) -> None:
        self.loops, self.position = len(periods), 0
        self._state = np.zeros((-(-self.loops // LANES), _GROUP), np.float32)
        self._images = np.zeros((len(self._state), LANES, 0), np.float32)
        self._past = np.zeros(0, np.float32)
        self._write(PERIOD, periods)
        self._write(HNR, 1)
        self._write(SINCE_STROBE, -1)  # so that the first sample is a strobe point
        self.confine(shortest, longest)

    def _write(self, row: int, values: Any) -> None:
        """Lanes beyond the last loop repeat the first ones."""
        self._state[:, row : row + LANES] = np.resize(values, (len(self._state), LANES))

    def read(self, row: int) -> np.ndarray:
        return self._state[:, row : row + LANES].ravel()[: self.loops]

    def confine(self, shortest: Any, longest: Any) -> None:
        """Set the range of each loop's period, keeping all state."""
        self._write(_SHORTEST, shortest)
        self._write(_LONGEST, longest)
        self._write(PERIOD, np.clip(self.read(PERIOD), self.read(_SHORTEST), self.read(_LONGEST)))
        growth = max(0, image_size(1, np.max(longest)) // (2 * LANES) - len(self._past))
        self._past = np.pad(self._past, (growth, 0))
        self._images = np.pad(self._images, ((0, 0), (0, 0), (0, 2 * growth)))
        self._write(_IMAGE_START, np.arange(LANES) * self._images.shape[-1])

    def process(
        self, samples: np.ndarray, settings: LoopSettings, hop: int, details: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Run the loops over ``samples``.

        Returns the rows PERIOD and HNR at the stream's multiples of ``hop``, shaped (2, loops, frames),
        and if ``details``, the rows SINCE_STROBE to IMAGE_MINUS at every sample, shaped (5, loops, samples).
        """
        line = np.concatenate([self._past, samples], dtype=np.float32)
        width, first = len(self._state) * LANES, -self.position % hop
        frames = np.empty((len(range(first, len(samples), hop)), 2, width), np.float32)
        every_sample = np.empty((len(samples) if details else 0, 5, width), np.float32)
        start = len(self._past)
        _run(line, start, self.position, self._state, self._images, settings, first, hop, frames, every_sample)
        self.position += len(samples)
        self._past = line[len(samples) :].copy()
        return frames.transpose(1, 2, 0)[:, : self.loops], every_sample.transpose(1, 2, 0)[:, : self.loops]


@kernel
def _smoothing(rate: Any) -> Any:
    """``1 - exp(-rate)`` to within 0.025, and far closer for the small rates of slow filters."""
    series = rate * (1 + rate * (0.5 + rate * (1 / 6)))
    return series / (1 + series)


@kernel
def _approach(value: Any, target: Any, share: Any) -> Any:
    """One step of a first-order low-pass."""
    value = value + share * (target - value)
    return if_less(magnitude(value), _NEGLIGIBLE, 0, value)


@kernel
def _angle(imaginary: Any, real: Any) -> Any:
    """``atan2`` to within 0.0007 rad, from a polynomial on the first octant."""
    y, x = magnitude(imaginary), magnitude(real)
    ratio = if_less(y, x, y, x) / (if_less(y, x, x, y) + _POWER_FLOOR)
    square = ratio * ratio
    angle = ratio * (0.995358 + square * (square * 0.079339 - 0.288690))
    angle = if_less(x, y, math.pi / 2 - angle, angle)
    angle = if_less(real, 0, math.pi - angle, angle)
    return if_less(imaginary, 0, 0 - angle, angle)


@kernel
def _run(
    line: np.ndarray,
    start: int,
    position: int,
    state: np.ndarray,
    images: np.ndarray,
    settings: LoopSettings,
    next_frame: int,
    hop: int,
    frames: np.ndarray,
    details: np.ndarray,
) -> None:
    """Each stage visits all groups before the next begins, so the processor overlaps their long dependency chains."""
    groups, width = len(state), len(state) * LANES
    image_share = np.float32(-math.expm1(-1 / settings.image_time))
    full_step = np.float32(settings.step * math.log(2) / 12)
    # In radians a period: two sections at the highest harmonic, and one at half the frequency.
    corners = 2 * math.pi * settings.harmonics, math.pi
    rates = (1 / settings.control_time, 1 / settings.hnr_time, 1 / settings.hnr_smoothing, *corners)
    treble_gain, bass_cut = np.float32(settings.treble_gain), np.float32(1 - settings.bass_gain)
    last_place, frame = np.float32(images.shape[2] // 2 - 1), 0
    for n in range(len(line) - start):
        sample = line[start + n]
        allowance = np.float32(_STALE * sample * sample if abs(sample) > _NEGLIGIBLE else 0)
        if (position + n) % _RETUNE_EVERY == 0:
            for at in range(0, groups * _GROUP, _GROUP):
                frequency = 1 / load(state, at + PERIOD)
                # The residual's amplitude is proportional to the error, so this makes a locked loop proportional too.
                slowing = square_root(settings.settle_above / load(state, at + HNR))
                store(state, at + _STEP, full_step * if_less(slowing, 1, slowing, 1))
                for row in range(len(rates)):
                    store(state, at + _CONTROL_SHARE + row * LANES, _smoothing(rates[row] * frequency))
        for at in range(0, groups * _GROUP, _GROUP):  # the combs (eq. 5) and the strobe points (eq. 2 and 3)
            period = load(state, at + PERIOD)
            whole = truncate(period)
            older, newer = load_pairs(line, start + n - 1, 0 - whole)
            delayed = newer + (period - whole) * (older - newer)
            store(state, at + PLUS, sample + delayed)
            store(state, at + MINUS, sample - delayed)
            frequency, phase = 1 / period, load(state, at + _PHASE)
            store(state, at + _FREQUENCY, frequency)
            store(state, at + _PHASE, if_less(phase, 1, phase, phase - 1) + frequency)
            level = load(state, at + _THIS_LEVEL)
            store(state, at + _LAST_LEVEL, if_less(phase, 1, load(state, at + _LAST_LEVEL), level))
            store(state, at + _THIS_LEVEL, if_less(phase, 1, level, 0) + allowance * frequency)
            since = load(state, at + SINCE_STROBE) + 1
            store(state, at + SINCE_STROBE, if_less(phase, 1, if_less(since, last_place, since, last_place), 0))
        # Filtering the combs' outputs equals filtering their input, and leaves the delay line shared.
        for at in range(0, groups * _GROUP if treble_gain != 1 else 0, _GROUP):
            share = load(state, at + _TREBLE_SHARE)
            for side in (at, at + LANES):
                comb = load(state, side + PLUS)
                low = _approach(load(state, side + _TREBLE_PLUS), comb, share)
                lower = _approach(load(state, side + _TREBLE2_PLUS), low, share)
                store(state, side + _TREBLE_PLUS, low)
                store(state, side + _TREBLE2_PLUS, lower)
                store(state, side + PLUS, lower + treble_gain * (comb - lower))
        for at in range(0, groups * _GROUP if bass_cut != 0 else 0, _GROUP):
            for side in (at, at + LANES):
                comb, before = load(state, side + PLUS), load(state, side + _BASS_PLUS)
                bass = _approach(before, comb, load(state, at + _BASS_SHARE))
                store(state, side + _BASS_PLUS, bass)
                store(state, side + PLUS, comb - bass_cut * 0.5 * (before + bass))
        for group in range(groups):  # the stabilised images (eq. 4)
            at, origin = group * _GROUP, group * LANES * images.shape[2]
            place = load(state, at + _IMAGE_START) + 2 * load(state, at + SINCE_STROBE)
            plus, minus = load_pairs(images, origin, place)
            plus = _approach(plus, load(state, at + PLUS), image_share)
            minus = _approach(minus, load(state, at + MINUS), image_share)
            store_pairs(images, origin, place, plus, minus)
            last_plus, last_minus = load(state, at + IMAGE_PLUS), load(state, at + IMAGE_MINUS)
            store(state, at + _REAL, plus * last_plus + minus * last_minus)
            store(state, at + _IMAGINARY, minus * last_plus - plus * last_minus)
            store(state, at + IMAGE_PLUS, plus)
            store(state, at + IMAGE_MINUS, minus)
        for at in range(0, groups * _GROUP, _GROUP):  # the control signal (eq. 8) and the step
            turn = _angle(load(state, at + _IMAGINARY), load(state, at + _REAL))
            control = _approach(load(state, at + _CONTROL), turn, load(state, at + _CONTROL_SHARE))
            store(state, at + _CONTROL, control)
            # period * (exp(±step / period) - 1), to second order; a positive control signal lowers the frequency
            step = load(state, at + _STEP)
            curve = 0.5 * step * step * load(state, at + _FREQUENCY)
            period = load(state, at + PERIOD) + if_less(0, control, curve + step, if_less(control, 0, curve - step, 0))
            shortest, longest = load(state, at + _SHORTEST), load(state, at + _LONGEST)
            period = if_less(period, longest, period, longest)
            store(state, at + PERIOD, if_less(shortest, period, period, shortest))
        for at in range(0, groups * _GROUP, _GROUP):  # the HNR (eq. 6)
            share = load(state, at + _HNR_SHARE)
            plus, minus = load(state, at + IMAGE_PLUS), load(state, at + IMAGE_MINUS)
            harmonic, noise = load(state, at + _POWER_PLUS), load(state, at + _POWER_MINUS)
            harmonic = harmonic + share * (plus * plus + _POWER_FLOOR - harmonic)
            noise = noise + share * (minus * minus + _POWER_FLOOR - noise)
            noise = if_less(harmonic, load(state, at + _THIS_LEVEL) + load(state, at + _LAST_LEVEL), noise, harmonic)
            store(state, at + _POWER_PLUS, harmonic)
            store(state, at + _POWER_MINUS, noise)
            ceiling = _HIGHEST_HNR * noise
            ratio, hnr = if_less(harmonic, ceiling, harmonic, ceiling) / noise, load(state, at + HNR)
            store(state, at + HNR, hnr + load(state, at + _SMOOTHING_SHARE) * (ratio - hnr))
        if n == next_frame:
            for group in range(groups):
                for row in range(2):
                    store(frames, (2 * frame + row) * width + group * LANES, load(state, group * _GROUP + row * LANES))
            frame, next_frame = frame + 1, next_frame + hop
        if len(details):
            for group in range(groups):
                for row in range(5):
                    value = load(state, group * _GROUP + SINCE_STROBE + row * LANES)
                    store(details, (5 * n + row) * width + group * LANES, value)
