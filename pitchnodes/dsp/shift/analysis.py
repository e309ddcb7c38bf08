"""A voice as frames of harmonics, half a period apart, each measured under a Hann window of two periods.

So short a window follows every pulse, and its harmonics hold the noise between them too (the wide-band model of
Bonada, DAFx 2008). Channels share their frames, phase and voicing, so whatever is done to them keeps a stereo image.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..harmonics import harmonic_sums
from ..jit import inlined, kernel
from ..tape import Tape

PERIODS_AHEAD = 1.5  # a sample waits for the next frame's centre, and that for the end of its window
_IDLE_HOP = 0.002  # seconds between frames without a pitch
LEAP = 1.25  # frames whose pitches differ by more belong to different notes
# Trackers are late for an onset and give up before the end. So the pitch beside a gap is tried this many seconds into
# it, within this share to each side, and holds where successive periods correlate this well.
_BEFORE_ONSET, _AFTER_END, _SPREAD, _LIKENESS = 0.02, 0.03, 0.08, 0.5
_GUIDE_HZ = 4000.0  # harmonics up to here set the phase
# The phase is drawn to the pulses by this share in each frame, once it is this many cycles off. A harder pull lets the
# noise of the centre of gravity into the pitch.
_PULL_TO_PULSE, _PULSE_SLACK = 0.04, 0.06
_VOICED_HZ = (
    1500.0  # all is voice up to here, and ever less up to twice this: a rough voice must not keep its old pitch
)
_NOISE, _VOICE = 0.55, 0.75  # coherences; that of noise is about 0.45
_FIRST_COHERENCE, _COHERENCE_STEP = 0.6, 0.25  # it starts undecided, and is averaged over two periods


class Frames(NamedTuple):
    """Frame ``i`` is the sound ``real(sum(amplitudes[i, channel, k] * exp(2j * pi * k * cycles)))`` near its centre."""

    centres: np.ndarray  # samples
    pitch: np.ndarray  # cycles a sample, or 0
    phase: np.ndarray  # cycles at the centre; the pulses lie on whole numbers
    advance: np.ndarray  # cycles since the frame before, or 0 where a note begins
    excess: np.ndarray  # cycles by which the voice outran its given pitch since then
    amplitudes: np.ndarray  # (frames, channels, harmonics from 0)
    voicing: np.ndarray  # (frames, harmonics): the share of each that belongs to the voice, and not to noise


def empty_frames(count: int, channels: int, harmonics: int) -> Frames:
    amplitudes, voicing = np.zeros((count, channels, harmonics), np.complex64), np.zeros((count, harmonics), np.float32)
    pitch, phase, advance, excess = np.zeros((4, count))
    return Frames(np.zeros(count, np.int64), pitch, phase, advance, excess, amplitudes, voicing)


def continued(last: Frames, centres: np.ndarray, pitch: np.ndarray) -> Frames:
    """The ``last`` frames, and after them empty ones with room for the harmonics of these pitches."""
    kept, channels, width = last.amplitudes.shape
    pitches = np.concatenate([last.pitch, pitch])
    harmonics = int(0.5 / pitches.min(initial=0.5, where=pitches > 0)) + 2
    frames = empty_frames(len(pitches), channels, harmonics)
    frames.centres[:kept], frames.centres[kept:], frames.pitch[:] = last.centres, centres, pitches
    frames.phase[:kept], frames.advance[:kept] = last.phase, last.advance
    frames.amplitudes[:kept, :, :width] = last.amplitudes[..., :harmonics]
    frames.voicing[:kept, :width] = last.voicing[:, :harmonics]
    return frames


class Analyser:
    """Turns a stream of sound and pitch into frames. The sound and its frames are known up to `stop`.

    ``lag`` is the seconds by which the pitch trails the sound.
    """

    def __init__(self, sr: float, channels: int, fmin: float, lag: float = 0.0) -> None:
        self.wait = wait_for(sr, fmin)
        self._sr, self._fmin, self._lag = sr, fmin, round(lag * sr)
        self._past = max(self.wait, math.ceil(_AFTER_END * sr))
        self.sound = Tape(-self._past, 0, (channels,), np.float32)
        self._pitch = Tape(-self._past, 0)
        self._last = empty_frames(2, channels, 2)
        self._coherence = np.zeros(harmonic_count(fmin / sr) + 2, np.float32)
        self.stop = 0

    def process(self, sound: np.ndarray, hertz: np.ndarray) -> Frames:
        """The new frames, after the last one of the call before. ``hertz`` is NaN where there is no pitch."""
        for tape in (self.sound, self._pitch):
            tape.forget(self.stop - self._past)
        self.sound.append(sound)
        self._pitch.append(np.where((hertz >= self._fmin) & (hertz < 0.4 * self._sr), hertz / self._sr, 0))
        self.stop = max(self.sound.stop - self.wait, 0)
        centres, pitch = _place_frames(
            self.sound.data, self._pitch.data, self.sound.origin, self._last, self.stop, self.wait, self._lag, self._sr
        )
        frames = self._last
        if len(centres):
            frames = continued(frames, centres, pitch)
            _measure_frames(self.sound.data, self.sound.origin, frames, self._coherence, self._sr)
            self._last = Frames(*(field[-2:].copy() for field in frames))
        return Frames(*(field[1:] for field in frames))

    def flush(self) -> Frames:
        return self.process(np.zeros((len(self.sound.data), self.wait), np.float32), np.full(self.wait, np.nan))


def wait_for(sr: float, fmin: float) -> int:
    """The samples that the analysis waits."""
    return math.ceil(PERIODS_AHEAD * sr / fmin) + 1


@inlined
def harmonic_count(pitch: float) -> int:
    """The harmonics that lie clear of half the rate."""
    return int(0.5 / pitch - 0.25) if pitch else 0


@kernel(fastmath=True)
def _place_frames(
    sound: np.ndarray, curve: np.ndarray, origin: int, last: Frames, stop: int, wait: int, lag: int, sr: float
) -> tuple[np.ndarray, np.ndarray]:
    """The centres and pitches of further frames, until one lies at or after ``stop``."""
    centre, pitch = last.centres[-1], last.pitch[-1]
    most = max(stop - centre, 0)
    centres, pitches, count = np.empty(most, np.int64), np.empty(most), 0
    idle = max(1, min(int(_IDLE_HOP * sr), wait // 3))
    while centre < stop:
        known = centre + wait - origin
        centre += max(1, int(0.5 / pitch + 0.5)) if pitch else idle
        at = ahead = behind = centre - origin
        if curve[at]:
            pitch = curve[min(at + lag, known)] or curve[at]
        else:
            while ahead < min(at + int(_BEFORE_ONSET * sr), known) and not curve[ahead]:
                ahead += 1
            while behind > at - int(_AFTER_END * sr) and not curve[behind]:
                behind -= 1
            beside = pitch if pitch and (curve[behind] or curve[ahead]) else curve[ahead]
            pitch = _repeating(sound, at, beside, wait) if beside else 0.0
        centres[count], pitches[count] = centre, pitch
        count += 1
    return centres[:count], pitches[:count]


@inlined
def _repeating(sound: np.ndarray, at: int, pitch: float, wait: int) -> float:
    """The pitch near this one at which the period after ``at`` is like the one before, or 0."""
    shortest = max(3, int((1 - _SPREAD) / pitch)) - 1
    longest = min(int((1 + _SPREAD) / pitch) + 2, wait * 2 // 3 - 1)
    if longest < shortest + 2:
        return 0.0
    likeness = np.empty(longest + 1 - shortest)
    for lag in range(shortest, longest + 1):
        product = power = np.float32(0)
        for channel in range(len(sound)):
            before, after = sound[channel, at - lag : at], sound[channel, at : at + lag]
            for n in range(lag):
                product += before[n] * after[n]
                power += before[n] * before[n] + after[n] * after[n]
        likeness[lag - shortest] = 2 * product / (power + 1e-30)
    best = 1
    for index in range(2, len(likeness) - 1):
        best = index if likeness[index] > likeness[best] else best
    left, top, right = likeness[best - 1], likeness[best], likeness[best + 1]
    if top <= _LIKENESS:
        return 0.0
    offset = 0.5 * (right - left) / (2 * top - left - right) if top > max(left, right) else 0.0
    return 1 / (shortest + best + offset)


@kernel(fastmath=True)
def _measure_frames(sound: np.ndarray, origin: int, frames: Frames, coherence: np.ndarray, sr: float) -> None:
    """Fill in all but the first two frames, whose centres and pitches are given."""
    for i in range(2, len(frames.centres)):
        pitch, before = frames.pitch[i], frames.pitch[i - 1]
        if not pitch:
            continue
        count, amplitudes = harmonic_count(pitch), frames.amplitudes[i]
        _measure(sound, frames.centres[i] - origin, pitch, count, amplitudes)
        guides = min(count, max(3, int(_GUIDE_HZ / (pitch * sr))))
        phase, clarity = _pulse_phase(amplitudes, guides)
        if before / LEAP < pitch < before * LEAP:
            expected = (pitch + before) / 2 * (frames.centres[i] - frames.centres[i - 1])
            guess = frames.phase[i - 1] + expected
            correction = _phase_error(amplitudes, frames.amplitudes[i - 1], guess, guides)
            frames.excess[i] = excess = min(max(correction, -expected / 2), expected / 2)
            astray = wrapped(phase - guess - excess)
            astray -= min(max(astray, -_PULSE_SLACK), _PULSE_SLACK)
            frames.advance[i] = expected + excess + _PULL_TO_PULSE * clarity * astray
            phase = wrapped(frames.phase[i - 1] + frames.advance[i])
        frames.phase[i] = phase
        step, turn = cmath.exp(-2j * math.pi * phase), 1 + 0j
        for k in range(1, count + 1):
            turn *= step
            for channel in range(len(amplitudes)):
                amplitudes[channel, k] *= turn
        if frames.advance[i] and frames.advance[i - 1]:
            _follow_coherence(amplitudes, frames.amplitudes[i - 2], count, coherence)
        else:
            coherence[:] = _FIRST_COHERENCE
        for k in range(1, count + 1):
            share = max((coherence[k] - _NOISE) / (_VOICE - _NOISE), 2 - (k - 1) * pitch * sr / _VOICED_HZ)
            frames.voicing[i, k] = min(max(share, 0), 1)


@inlined
def whole_vectors(length: int) -> int:
    """A length rounded up, as the remainder after a short vector loop would take longer than the loop."""
    return -(-length // 32) * 32


@inlined
def wrapped(cycles: float) -> float:
    return cycles - math.floor(cycles + 0.5)


@inlined
def cross_power(one: np.ndarray, k: int, other: np.ndarray, m: int) -> complex:
    """Harmonic ``k`` of one frame times the conjugate of harmonic ``m`` of another, summed over the channels."""
    total = 0j
    for channel in range(len(one)):
        total += complex(one[channel, k]) * complex(other[channel, m]).conjugate()
    return total


@inlined
def _size(value: complex) -> float:
    return math.sqrt(value.real**2 + value.imag**2)  # abs() guards against overflow, and takes five times as long


@inlined
def _measure(sound: np.ndarray, at: int, pitch: float, count: int, amplitudes: np.ndarray) -> None:
    reach = int(1 / pitch)
    length = 2 * reach + 1
    padded = whole_vectors(length)
    cycles, window, weighted = np.zeros(padded), np.empty(length, np.float32), np.zeros(padded, np.float32)
    turn, step = cmath.exp(-1j * math.pi * pitch * reach), cmath.exp(1j * math.pi * pitch)
    for n in range(length):
        cycles[n], window[n] = (n - reach) * pitch, (1 + turn.real) * pitch
        turn *= step
    for channel in range(len(sound)):
        samples = sound[channel, at - reach : at + reach + 1]
        for n in range(length):
            weighted[n] = window[n] * samples[n]
        harmonic_sums(weighted, cycles, amplitudes[channel, : count + 1])
        amplitudes[channel, 0] = 0


@inlined
def _pulse_phase(amplitudes: np.ndarray, count: int) -> tuple[float, float]:
    """Cycles since the period's centre of gravity (Stylianou 2001), and how clear that is: 0 for a sine, at most 1."""
    total, power = 0j, 1e-30
    for k in range(1, count):
        product = cross_power(amplitudes, k + 1, amplitudes, k)
        total += product / math.sqrt(_size(product) + 1e-30)  # or the first formant alone would decide
        power += cross_power(amplitudes, k, amplitudes, k).real
    return math.atan2(total.imag, total.real) / (2 * math.pi), min(_size(total) ** 2 / power, 1.0)


@inlined
def _phase_error(amplitudes: np.ndarray, earlier: np.ndarray, guess: float, count: int) -> float:
    """What to add to ``guess`` to line a frame up with the one before. Each harmonic unwraps the next."""
    error, moment, weights = 0.0, 0.0, 1e-30
    for k in range(1, count + 1):
        product = cross_power(amplitudes, k, earlier, k)
        left = wrapped(math.atan2(product.imag, product.real) / (2 * math.pi) - k * (guess + error))
        weight = _size(product) * k * k
        moment += weight * (error + left / k)
        weights += weight
        error = moment / weights
    return error


@inlined
def _follow_coherence(amplitudes: np.ndarray, earlier: np.ndarray, count: int, coherence: np.ndarray) -> None:
    """How like the period before each band of seven harmonics is. Jitter turns a whole band, and does not count."""
    products, sizes = np.zeros(count + 1, np.complex128), np.zeros(count + 1)
    for k in range(1, count + 1):
        power = (cross_power(amplitudes, k, amplitudes, k) + cross_power(earlier, k, earlier, k)).real / 2
        size = math.sqrt(power) + 1e-15
        products[k] = products[k - 1] + cross_power(amplitudes, k, earlier, k) * (1 / size)
        sizes[k] = sizes[k - 1] + size
    for k in range(1, count + 1):
        low, high = max(k - 4, 0), min(k + 3, count)
        now = _size(products[high] - products[low]) / (sizes[high] - sizes[low] + 1e-30)
        coherence[k] += _COHERENCE_STEP * (now - coherence[k])
