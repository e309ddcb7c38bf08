"""Measurements of the signal at a chosen pitch: its exact value, and the harmonics-to-noise ratio."""

import math
from typing import Any, NamedTuple

import numpy as np

from pitchnodes.dsp.jit import inlined, kernel
from pitchnodes.dsp.simd import LANES, fields, lane_record, load, load_one, multiply_add, spread, total
from pitchnodes.dsp.tape import Tape

# These were set by hand, and no script searches them. Only the tolerance comes from validation scores.
CENTRED_SECONDS, RECENT_SECONDS = 0.024, 0.016  # least length of a window that can, and cannot, be centred
HNR_SECONDS = 0.02  # the least length of its window
MOST_HARMONICS = 32
LARGEST_CHANGE = 0.08  # a larger correction is a measurement of something else
HNR_RANGE = (-20.0, 60.0)  # dB
NEGLIGIBLE = 0.003  # of the harmonics' energy
_CAPTURE = 0.3  # lines of its own spectrum by which a wavelet may be off, at the expected error
_LARGEST_STEP, _SETTLED = 0.03, 0.0004  # of one iteration: a quarter tone, and less than a cent
_TAPS = 16  # of the interpolator that delays by a period
_COUNTING = np.arange(LANES, dtype=np.float32)
# Eight samples of a window: under its envelope and under that one's slope, and the fundamental's carrier
_WINDOWED = lane_record("plain", "sloped", "cosine", "sine", "real", "imaginary")


class _Setup(NamedTuple):
    rate: float
    top: float  # Hz; harmonics above it are not used
    reach: int  # samples from its own on that a frame may read
    step: float  # samples from one frame to the next
    tolerance: float  # a measurement with this relative error counts half
    longest: int  # samples in a window
    scratch: np.ndarray
    windowed: np.ndarray
    energies: np.ndarray  # of each harmonic in the newest measurement, and 0 for those after the last


@inlined
def _phasors(angle: float, step: float, scratch: np.ndarray) -> tuple[Any, Any]:
    """The parts of ``exp(i (angle + lane * step))``."""
    cosine, sine, turn_cosine, turn_sine = math.cos(angle), math.sin(angle), math.cos(step), math.sin(step)
    for lane in range(LANES):
        scratch[lane] = cosine
        scratch[LANES + lane] = sine
        cosine, sine = cosine * turn_cosine - sine * turn_sine, cosine * turn_sine + sine * turn_cosine
    return load(scratch, 0), load(scratch, LANES)


@inlined
def _deviation(setup: _Setup, samples: np.ndarray, opening: float, length: float, period: float) -> tuple[float, float]:
    """By what share the harmonics' instantaneous frequencies exceed their carriers, and its standard error.

    Each harmonic has a Hann wavelet of ``length`` samples from ``opening`` on. The instantaneous frequency
    (Kawahara's equation 4) comes from a second one, under the envelope's slope.
    """
    first, count, scratch, windowed = math.ceil(opening), int(length), setup.scratch, setup.windowed
    slow, fast = 2 * math.pi / length, -2 * math.pi / period
    envelope_cosine, envelope_sine = _phasors((first - opening) * slow, slow, scratch)
    cosine, sine = _phasors(0.0, fast, scratch)
    slow_cosine, slow_sine = math.cos(LANES * slow), math.sin(LANES * slow)
    fast_cosine, fast_sine = math.cos(LANES * fast), math.sin(LANES * fast)
    for n in range(count + LANES):
        scratch[n] = load_one(samples, first + n) if n < count else np.float32(0)
    n_parts, power = (count + LANES - 1) // LANES, spread(1e-30)
    for index in range(n_parts):
        x, part = load(scratch, index * LANES), fields(windowed, index)
        part.plain = x * (0.5 - 0.5 * envelope_cosine)
        part.sloped = x * envelope_sine
        part.cosine = part.real = cosine
        part.sine = part.imaginary = sine
        power += part.plain * x
        cosine, sine = cosine * fast_cosine - sine * fast_sine, cosine * fast_sine + sine * fast_cosine
        envelope_cosine, envelope_sine = (
            envelope_cosine * slow_cosine - envelope_sine * slow_sine,
            envelope_cosine * slow_sine + envelope_sine * slow_cosine,
        )

    scale = 4 / (length * total(power))  # makes each energy a share of the signal's
    pull = explained = scatter = cross = square = 0.0
    weight = 1e-30
    for k in range(MOST_HARMONICS + 1):
        setup.energies[k] = 0.0
    for k in range(1, max(1, min(MOST_HARMONICS, int(setup.top * period / setup.rate))) + 1):
        plain_real = plain_imaginary = sloped_real = sloped_imaginary = spread(0)
        for index in range(n_parts):
            part = fields(windowed, index)
            real, imaginary = part.real, part.imaginary
            plain_real = multiply_add(part.plain, real, plain_real)
            plain_imaginary = multiply_add(part.plain, imaginary, plain_imaginary)
            sloped_real = multiply_add(part.sloped, real, sloped_real)
            sloped_imaginary = multiply_add(part.sloped, imaginary, sloped_imaginary)
            part.real = real * part.cosine - imaginary * part.sine
            part.imaginary = multiply_add(real, part.sine, imaginary * part.cosine)
        a, b, c, d = total(plain_real), total(plain_imaginary), total(sloped_real), total(sloped_imaginary)
        energy, moment = scale * a * a + scale * b * b, k * (scale * b * c - scale * a * d)
        setup.energies[k] = energy
        share = k * k * energy
        pull += moment
        weight += share
        explained += energy
        scatter += share * (scale * c * c + scale * d * d)
        cross += share * moment
        square += share * share
        # Further harmonics cost time, and add little once these explain enough.
        if k >= 6 and explained > (0.9 if k < 10 else 0.2):
            break
    slope, unit = pull / weight, period / (2 * length)
    misfit = max(scatter - 2 * slope * cross + slope * slope * square, 0.0)
    return slope * unit, unit * math.sqrt(misfit / 2) / weight if explained > 0.02 else 1.0


@inlined
def _spacing(energies: np.ndarray) -> int:
    """The largest number whose multiples are the only harmonics that matter. The true pitch is that much higher."""
    strongest, whole = 1, 0.0
    for k in range(1, len(energies)):
        whole += energies[k]
        strongest = k if energies[k] > energies[strongest] else strongest
    for spacing in range(strongest, 1, -1):
        rest = whole
        for k in range(spacing, len(energies), spacing):
            rest -= energies[k]
        if rest < NEGLIGIBLE * whole:
            return spacing
    return 1


@kernel(allocates=False)
def _refine(
    setup: _Setup, samples: np.ndarray, places: np.ndarray, spacings: np.ndarray, f0: np.ndarray, last: float
) -> float:
    """Skips frames whose spacing is 0. Takes the ``last`` frame's measurement, and returns the newest."""
    for frame in range(len(f0)):
        hz, error, late, reach = f0[frame], 1.0, 0.0, min(setup.reach, len(samples) - places[frame])
        for attempt in range(4 if spacings[frame] else 0):
            period = setup.rate / hz
            length = period * max(3, math.ceil(CENTRED_SECONDS * hz))
            if length > 2 * reach:
                length = period * max(3, math.ceil(RECENT_SECONDS * hz))
            # A wavelet of many periods is so narrow that it could miss its harmonic, so a shorter one goes first.
            widest = period * math.ceil(_CAPTURE / max(setup.tolerance, 1e-3))
            searching = attempt == 0 and length > widest
            length = min(widest if searching else length, setup.longest)
            late = max(0.0, length / 2 - reach)
            change, error = _deviation(setup, samples, places[frame] - length / 2 - late, length, period)
            hz *= 1 + min(max(change, -_LARGEST_STEP), _LARGEST_STEP)
            if not searching and abs(change) < max(_SETTLED, 4 * error):
                break
        if spacings[frame]:
            spacings[frame] = _spacing(setup.energies)
        # A window that could not be centred describes the past: carry its trend on, and trust it less.
        drift, last = hz / last - 1, hz
        if not abs(drift) < LARGEST_CHANGE:
            drift = 0.0
            error += LARGEST_CHANGE * late / setup.step / 2
        hz *= 1 + drift * min(late / setup.step, 1.0)
        error += abs(drift) * late / setup.step / 2
        if abs(hz / f0[frame] - 1) < LARGEST_CHANGE:
            f0[frame] += (hz - f0[frame]) / (1 + (error / setup.tolerance) * (error / setup.tolerance))
    return last


@kernel(allocates=False)
def _harmonicity(setup: _Setup, samples: np.ndarray, places: np.ndarray, f0: np.ndarray, out: np.ndarray) -> None:
    """The sum of the sound and its copy of a period ago has power 4 H + 2 N, and their difference 2 N."""
    half, scratch = _TAPS // 2, setup.scratch
    for frame in range(len(f0)):
        period = min(setup.rate / f0[frame], setup.longest / 3.5)
        period *= math.ceil((half + 1) / period)  # the interpolator reaches forward
        count, whole = int(max(2 * period, HNR_SECONDS * setup.rate)) // LANES * LANES, int(period)
        reach = min(setup.reach, len(samples) - places[frame], int((count + period) / 2))
        for tap in range(_TAPS):
            angle = math.pi * (tap - half + period - whole) + 1e-9
            cosine = math.cos(angle / half)
            scratch[tap] = math.sin(angle) / angle * (0.34 + cosine * (0.5 + 0.16 * cosine))  # a Blackman window
        plus, minus, start = spread(0), spread(1e-36), places[frame] + reach - count
        for n in range(0, count, LANES):
            now, delayed, position = load(samples, start + n), spread(0), load(_COUNTING, 0) + n
            for tap in range(_TAPS):
                delayed = multiply_add(load_one(scratch, tap), load(samples, start + n - whole - half + tap), delayed)
            weight = (position + 1) * (count - position) * (1 / (count * count))
            plus += weight * (now + delayed) * (now + delayed)
            minus += weight * (now - delayed) * (now - delayed)
        decibels = 10 * math.log10(max((total(plus) / total(minus) - 1) / 2, 1e-9))
        out[frame] = min(max(decibels, HNR_RANGE[0]), HNR_RANGE[1])


class Refiner:
    """Keeps the recent sound, and measures it at ``places``: sample numbers that rise by about ``step``.

    A frame may read ``reach`` samples from its place on, or up to where the sound ends. No pitch lies below ``lowest``.
    """

    def __init__(self, *, rate: float, top: float, lowest: float, reach: int, step: float, tolerance: float) -> None:
        longest = math.ceil(max(3.5 * rate / lowest, 1.5 * CENTRED_SECONDS * rate, 4 * _TAPS))
        self._setup = _Setup(
            rate=float(rate),
            top=float(top),
            reach=int(reach),
            step=float(step),
            tolerance=float(tolerance),
            longest=longest,
            scratch=np.zeros(longest + 2 * LANES, np.float32),
            windowed=np.zeros(longest // LANES + 1, _WINDOWED),
            energies=np.zeros(MOST_HARMONICS + 1),
        )
        self._past = longest + 4 * _TAPS + max(0, -reach)
        self._sound = Tape(-self._past, 0, dtype=np.float32)
        self._last = math.nan

    def append(self, samples: np.ndarray) -> None:
        self._sound.append(samples)

    def forget(self, place: int) -> None:
        """No frame will lie before ``place``."""
        self._sound.forget(min(place, self._sound.stop) - self._past)

    def refine(self, places: np.ndarray, f0: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Move each wanted f0 toward the fixed point of its harmonics' instantaneous frequencies.

        The wavelets last a whole number of periods, which puts a zero on every other harmonic.
        Returns n where the sound has only every nth harmonic of f0, and 0 where it was not wanted.
        """
        spacings = wanted.astype(np.int64)
        self._last = _refine(self._setup, self._kept(), places - self._sound.start, spacings, f0, self._last)
        return spacings

    def harmonicity(self, places: np.ndarray, f0: np.ndarray) -> np.ndarray:
        """Harmonic over noise power in dB, from Hohmann's comb pair."""
        decibels = np.empty(len(f0))
        _harmonicity(self._setup, self._kept(), places - self._sound.start, f0, decibels)
        return decibels

    def _kept(self) -> np.ndarray:
        return self._sound.read(self._sound.start, self._sound.stop)
