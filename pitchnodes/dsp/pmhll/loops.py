"""The equations of Hohmann's locked loop (2021), on groups of eight loops. Periods are in samples."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..comb import HIGHEST_HNR, POWER_FLOOR, comb, follow_power
from ..jit import inlined, kernel
from ..simd import (
    LANES,
    fields,
    if_less,
    lane_record,
    load_pairs,
    magnitude,
    maximum,
    minimum,
    spread,
    square_root,
    store,
    store_pairs,
    truncate,
)

# "plus" belongs to the period-constructive comb, and "minus" to the period-suppressive one.
DETAIL = lane_record("since_strobe", "plus", "minus", "image_plus", "image_minus")
STATE = lane_record(
    *("period", "frequency", "shortest", "longest"),
    *("phase", "since_strobe"),  # the oscillator that gives the strobe points
    *("plus", "minus"),  # the combs' newest outputs
    *("treble_plus", "treble_minus", "treble2_plus", "treble2_minus", "bass_plus", "bass_minus"),  # the shelves
    *("image_start", "image_plus", "image_minus"),  # where a loop's images lie, and their newest values
    *("turn_real", "turn_imaginary", "control"),  # how the images' phase turned, and the average of that
    *("power_plus", "power_minus", "hnr"),
    *("this_level", "last_level"),  # the input's power times _STALE, in this period and the one before
    *("step", "control_share", "hnr_share", "smoothing_share", "treble_share", "bass_share"),  # set by _retune
)

# Decaying states stop here, well before they become denormal and slow.
_NEGLIGIBLE = 1e-15
# When a sound fades, both powers decay alike and their ratio would stay high. So they are made equal while the
# constructive one is this many times the input's since the strobe point before last: the comb's gain of 4, and 10 dB.
_STALE = 40
# Time constants and the step follow the loop this often, in samples. The paper finds once a period enough.
_RETUNE_EVERY = 16


class Coefficients(NamedTuple):
    """What all loops share. Rates are those of first-order low-passes, in radians a period."""

    full_step: np.float32  # the change of the period's logarithm in one period
    settle_above: np.float32  # an HNR, as a ratio
    image_share: np.float32
    control_rate: np.float32
    hnr_rate: np.float32
    smoothing_rate: np.float32
    treble_rate: np.float32
    bass_rate: np.float32
    treble_gain: np.float32  # 1 is off
    bass_cut: np.float32  # 0 is off


class Line(NamedTuple):
    """The delay line that all loops share."""

    samples: np.ndarray
    start: int  # of the new samples; before them lies more than the longest period
    position: int  # of the first new sample in the stream


class Guide(NamedTuple):
    """What is known about the period at each new sample. The arrays are empty for loops that run free."""

    periods: np.ndarray
    fresh: np.ndarray  # true where the loops start again
    leeway: np.float32  # the ratio by which a loop may differ


class Recording(NamedTuple):
    periods: np.ndarray  # (frames, groups * LANES)
    hnrs: np.ndarray  # the same
    first: int  # the new sample that gives the first frame
    hop: int
    details: np.ndarray  # (samples, groups) of DETAIL, or empty


@kernel
def run_loops(
    line: Line,
    imaginary: np.ndarray | None,
    guide: Guide,
    state: np.ndarray,
    images: np.ndarray,
    coefficients: Coefficients,
    recording: Recording,
) -> None:
    """Advance ``state`` (groups,) and ``images`` (groups, LANES, 2 * places) over the new samples.

    Each stage visits all groups before the next begins, so the processor overlaps their long dependency chains.
    For complex sound, the second half of the groups works on the line's ``imaginary`` part, in step with the first.
    """
    groups, last_place = len(state), np.float32(images.shape[2] // 2 - 1)
    twins = 0 if imaginary is None else groups // 2  # known when it is compiled, so real sound pays nothing
    frame, next_frame = 0, recording.first
    for n in range(len(line.samples) - line.start):
        retune = (line.position + n) % _RETUNE_EVERY == 0
        if len(guide.periods):
            if guide.fresh[n]:
                images[:] = 0
                retune = True
            for group in range(groups):
                if guide.fresh[n]:
                    _restart(fields(state, group), guide.periods[n])
                _stay_near(fields(state, group), guide.periods[n], guide.leeway)
        if retune:
            for group in range(groups):
                _retune(fields(state, group), coefficients)
        sample = line.samples[line.start + n]
        level = np.float32(_STALE * sample * sample if abs(sample) > _NEGLIGIBLE else 0)
        if imaginary is not None:
            other = imaginary[line.start + n]
            level += np.float32(_STALE * other * other if abs(other) > _NEGLIGIBLE else 0)
            for group in range(twins, groups):
                _run_combs(fields(state, group), imaginary, line.start + n, other)
                _strobe(fields(state, group), level, last_place)
        for group in range(groups - twins):
            _run_combs(fields(state, group), line.samples, line.start + n, sample)
            _strobe(fields(state, group), level, last_place)
        # Filtering the combs' outputs equals filtering their input, and leaves the delay line shared.
        if coefficients.treble_gain != 1:
            for group in range(groups):
                _cut_treble(fields(state, group), coefficients.treble_gain)
        if coefficients.bass_cut != 0:
            for group in range(groups):
                _cut_bass(fields(state, group), coefficients.bass_cut)
        for group in range(groups):
            _stabilise(fields(state, group), images, group * LANES * images.shape[2], coefficients.image_share)
        for group in range(twins):
            _join_parts(fields(state, group), fields(state, twins + group))
        for group in range(groups):
            _steer(fields(state, group))
        for group in range(groups if imaginary is None else 0):
            loop = fields(state, group)
            _measure_hnr(loop, loop.image_plus, loop.image_minus)
        if n == next_frame:
            for group in range(groups):
                loop, at = fields(state, group), (frame * groups + group) * LANES
                store(recording.periods, at, loop.period)
                store(recording.hnrs, at, loop.hnr)
            frame += 1
            next_frame += recording.hop
        if len(recording.details):
            for group in range(groups):
                _record_details(fields(state, group), fields(recording.details, n * groups + group))


@inlined
def _restart(loop: Any, period: float) -> None:
    """Forget the last sound, and make this sample a strobe point."""
    loop.period = spread(period)
    loop.since_strobe = spread(-1)
    loop.phase = loop.control = loop.image_plus = loop.image_minus = spread(0)
    loop.power_plus = loop.power_minus = loop.this_level = loop.last_level = spread(0)
    loop.hnr = spread(1)


@inlined
def _stay_near(loop: Any, period: float, leeway: np.float32) -> None:
    """This cannot leave the loop's range, as both its period and the guide's lie inside."""
    loop.period = maximum(minimum(loop.period, period * leeway), period / leeway)


@inlined
def _retune(loop: Any, coefficients: Coefficients) -> None:
    # The residual's amplitude is proportional to the error, so this makes a locked loop proportional too.
    slowing = square_root(coefficients.settle_above / loop.hnr)
    loop.step = coefficients.full_step * minimum(slowing, 1)
    frequency = 1 / loop.period
    loop.control_share = _share(coefficients.control_rate * frequency)
    loop.hnr_share = _share(coefficients.hnr_rate * frequency)
    loop.smoothing_share = _share(coefficients.smoothing_rate * frequency)
    loop.treble_share = _share(coefficients.treble_rate * frequency)
    loop.bass_share = _share(coefficients.bass_rate * frequency)


@inlined
def _run_combs(loop: Any, samples: np.ndarray, now: int, sample: float) -> None:
    period = loop.period
    whole = truncate(period)
    older, newer = load_pairs(samples, now - 1, 0 - whole)
    loop.plus, loop.minus = comb(sample, newer, older, period - whole)


@inlined
def _strobe(loop: Any, level: np.float32, last_place: np.float32) -> None:
    """Equations 2 and 3. A strobe point is where the phase has reached 1."""
    phase, frequency = loop.phase, 1 / loop.period
    loop.frequency = frequency
    loop.phase = if_less(phase, 1, phase, phase - 1) + frequency
    loop.last_level = if_less(phase, 1, loop.last_level, loop.this_level)
    loop.this_level = if_less(phase, 1, loop.this_level, 0) + level * frequency
    loop.since_strobe = if_less(phase, 1, minimum(loop.since_strobe + 1, last_place), 0)


@inlined
def _cut_treble(loop: Any, gain: np.float32) -> None:
    share = loop.treble_share
    loop.treble_plus = _approach(loop.treble_plus, loop.plus, share)
    loop.treble2_plus = _approach(loop.treble2_plus, loop.treble_plus, share)
    loop.plus = loop.treble2_plus + gain * (loop.plus - loop.treble2_plus)
    loop.treble_minus = _approach(loop.treble_minus, loop.minus, share)
    loop.treble2_minus = _approach(loop.treble2_minus, loop.treble_minus, share)
    loop.minus = loop.treble2_minus + gain * (loop.minus - loop.treble2_minus)


@inlined
def _cut_bass(loop: Any, cut: np.float32) -> None:
    last_plus, last_minus = loop.bass_plus, loop.bass_minus
    loop.bass_plus = _approach(last_plus, loop.plus, loop.bass_share)
    loop.bass_minus = _approach(last_minus, loop.minus, loop.bass_share)
    loop.plus -= cut * 0.5 * (last_plus + loop.bass_plus)
    loop.minus -= cut * 0.5 * (last_minus + loop.bass_minus)


@inlined
def _stabilise(loop: Any, images: np.ndarray, origin: int, share: np.float32) -> None:
    """Equation 4. The two images are interleaved, and are the real and imaginary parts of one signal."""
    place = loop.image_start + 2 * loop.since_strobe
    plus, minus = load_pairs(images, origin, place)
    plus = _approach(plus, loop.plus, share)
    minus = _approach(minus, loop.minus, share)
    store_pairs(images, origin, place, plus, minus)
    last_plus, last_minus = loop.image_plus, loop.image_minus
    loop.turn_real = plus * last_plus + minus * last_minus
    loop.turn_imaginary = minus * last_plus - plus * last_minus
    loop.image_plus, loop.image_minus = plus, minus


@inlined
def _steer(loop: Any) -> None:
    """Equation 8, and the step. A positive control signal lowers the frequency."""
    control = _approach(loop.control, _angle(loop.turn_imaginary, loop.turn_real), loop.control_share)
    loop.control = control
    # period * (exp(±step / period) - 1), to second order
    curve = 0.5 * loop.step * loop.step * loop.frequency
    change = if_less(0, control, curve + loop.step, if_less(control, 0, curve - loop.step, 0))
    loop.period = maximum(minimum(loop.period + change, loop.longest), loop.shortest)


@inlined
def _join_parts(real: Any, imaginary: Any) -> None:
    """The images of both parts turn the same way, but fast and slowly by turns, so their sum is steadier than each."""
    real.turn_real = imaginary.turn_real = real.turn_real + imaginary.turn_real
    real.turn_imaginary = imaginary.turn_imaginary = real.turn_imaginary + imaginary.turn_imaginary
    plus = square_root(real.image_plus * real.image_plus + imaginary.image_plus * imaginary.image_plus)
    minus = square_root(real.image_minus * real.image_minus + imaginary.image_minus * imaginary.image_minus)
    _measure_hnr(real, plus, minus)
    imaginary.hnr = real.hnr


@inlined
def _measure_hnr(loop: Any, plus: Any, minus: Any) -> None:
    """Equation 6."""
    harmonic = follow_power(loop.power_plus, plus, loop.hnr_share)
    noise = follow_power(loop.power_minus, minus, loop.hnr_share)
    noise = if_less(harmonic, loop.this_level + loop.last_level, noise, harmonic)
    loop.power_plus, loop.power_minus = harmonic, noise
    ratio = minimum(harmonic, HIGHEST_HNR * noise) / noise
    loop.hnr += loop.smoothing_share * (ratio - loop.hnr)


@inlined
def _record_details(loop: Any, detail: Any) -> None:
    detail.since_strobe = loop.since_strobe
    detail.plus, detail.minus = loop.plus, loop.minus
    detail.image_plus, detail.image_minus = loop.image_plus, loop.image_minus


@inlined
def _share(rate: Any) -> Any:
    """``1 - exp(-rate)`` to within 0.025, and far closer for the small rates of slow filters."""
    series = rate * (1 + rate * (0.5 + rate * (1 / 6)))
    return series / (1 + series)


@inlined
def _approach(value: Any, target: Any, share: Any) -> Any:
    """One step of a first-order low-pass."""
    value = value + share * (target - value)
    return if_less(magnitude(value), _NEGLIGIBLE, 0, value)


@inlined
def _angle(imaginary: Any, real: Any) -> Any:
    """``atan2`` to within 0.0007 rad, from a polynomial on the first octant."""
    y, x = magnitude(imaginary), magnitude(real)
    ratio = minimum(y, x) / (maximum(x, y) + POWER_FLOOR)
    square = ratio * ratio
    angle = ratio * (0.995358 + square * (square * 0.079339 - 0.288690))
    angle = if_less(x, y, math.pi / 2 - angle, angle)
    angle = if_less(real, 0, math.pi - angle, angle)
    return if_less(imaginary, 0, 0 - angle, angle)
