"""Measurements of the signal at a chosen pitch: its exact value, and the harmonics-to-noise ratio."""

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.tracker.grid import RATE

LONGEST = 2304  # samples in the longest window: three periods of the lowest bin, and a little
CENTRED_SECONDS, RECENT_SECONDS = 0.024, 0.016  # least length of a window that can, and cannot, be centred
MOST_HARMONICS = 32
LARGEST_CHANGE = 0.08  # a larger correction is a measurement of something else
HNR_RANGE = (-20.0, 60.0)


@kernel(fastmath=True)
def _turn(angle: float, step: float, count: int, real: np.ndarray, imaginary: np.ndarray) -> None:
    """``exp(i (angle + n step))`` for n < count, each stretch a rotated copy of all before it."""
    value, rotation = complex(np.cos(angle), np.sin(angle)), complex(np.cos(step), np.sin(step))
    for n in range(32):
        real[n], imaginary[n] = value.real, value.imag
        value *= rotation
    for _ in range(4):
        rotation *= rotation
    done = np.uint64(32)
    while done < count:
        rotation *= rotation
        c, s = np.float32(rotation.real), np.float32(rotation.imag)
        for m in range(min(done, np.uint64(count) - done)):
            real[done + m], imaginary[done + m] = real[m] * c - imaginary[m] * s, real[m] * s + imaginary[m] * c
        done += done


@kernel(fastmath=True)
def _deviation(
    x: np.ndarray, lead: float, length: float, period: float, harmonics: int, work: np.ndarray
) -> tuple[float, float]:
    """By what share the harmonics' instantaneous frequencies exceed their carriers, and its standard error.

    Each harmonic has a Hann wavelet of ``length`` samples that opens ``lead`` samples before ``x[0]``. The
    instantaneous frequency (Kawahara's equation 4) comes from a second one, under the envelope's slope.
    """
    cosine, sine, real, imaginary, plain, sloped = work[0], work[1], work[2], work[3], work[4], work[5]
    count, half, power = int(length), np.float32(0.5), np.float32(1e-30)
    _turn(2 * np.pi * lead / length, 2 * np.pi / length, count, cosine, sine)
    for n in range(count):
        plain[n], sloped[n] = x[n] * (half - half * cosine[n]), x[n] * sine[n]
        power += plain[n] * x[n]
    whole = -(-count // 32) * 32  # whole vectors
    for n in range(count, whole):
        plain[n] = sloped[n] = 0
    _turn(0.0, -2 * np.pi / period, whole, cosine, sine)
    for n in range(whole):
        real[n], imaginary[n] = cosine[n], sine[n]
    scale = np.float64(4 / (length * power))  # makes each energy a share of the signal's
    pull = explained = spread = cross = square = np.float64(0)
    weight = np.float64(1e-30)
    for k in range(1, harmonics + 1):
        a = b = c = d = np.float32(0)
        for n in range(whole):
            u, v = real[n], imaginary[n]
            a, b, c, d = a + plain[n] * u, b + plain[n] * v, c + sloped[n] * u, d + sloped[n] * v
            real[n], imaginary[n] = u * cosine[n] - v * sine[n], u * sine[n] + v * cosine[n]
        energy, moment = scale * a * a + scale * b * b, k * (scale * b * c - scale * a * d)
        share = k * k * energy
        pull, weight, explained = pull + moment, weight + share, explained + energy
        spread, cross, square = spread + share * scale * (c * c + d * d), cross + share * moment, square + share * share
        if k >= 6 and explained > (0.9 if k < 10 else 0.2):
            break
    slope, unit = pull / weight, period / (2 * length)
    misfit = max(spread - 2 * slope * cross + slope * slope * square, 0.0)
    return slope * unit, unit * np.sqrt(misfit / 2) / weight if explained > 0.02 else 1.0


@kernel(fastmath=True)
def refine(
    samples: np.ndarray,
    first: int,
    step: int,
    reach: int,
    top: float,
    tolerance: float,
    voiced: np.ndarray,
    f0: np.ndarray,
    last: np.ndarray,
) -> None:
    """Move each voiced f0 toward the fixed point of its harmonics' instantaneous frequencies.

    Frame k is centred on ``samples[first + k * step]`` and may read ``reach`` samples on. The wavelets last a
    whole number of periods, which puts a zero on every other harmonic; those above ``top`` Hz are not used.
    A measurement whose relative error is ``tolerance`` counts half. ``last`` carries the newest one between calls.
    """
    work = np.empty((6, LONGEST + 64), np.float32)
    for frame in range(len(f0)):
        hz, error, late = f0[frame], 1.0, 0.0
        for _ in range(4 * voiced[frame]):
            period = RATE / hz
            length = period * max(3, np.ceil(CENTRED_SECONDS * hz))
            if length > 2 * reach:
                length = period * max(3, np.ceil(RECENT_SECONDS * hz))
            length = min(length, LONGEST)
            late = max(0.0, length / 2 - reach)
            offset = int(np.ceil(-length / 2 - late))
            x, harmonics = samples[first + frame * step + offset :], max(1, min(MOST_HARMONICS, int(top / hz)))
            change, error = _deviation(x, offset + length / 2 + late, length, period, harmonics, work)
            hz *= 1 + min(max(change, -0.03), 0.03)
            if abs(change) < max(0.0004, 4 * error):
                break
        # A window that could not be centred describes the past: carry its trend on, and trust it less.
        drift, last[0] = hz / last[0] - 1, hz
        hz *= 1 + drift * min(late / step, 1.0)
        error += abs(drift) * late / step / 2
        if abs(hz / f0[frame] - 1) < LARGEST_CHANGE:
            f0[frame] += (hz - f0[frame]) / (1 + (error / tolerance) ** 2)


@kernel(fastmath=True)
def harmonicity(
    samples: np.ndarray, first: int, step: int, reach: int, f0: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """Harmonic over noise power in dB where ``wanted``, from Hohmann's comb pair on the frames that ``refine`` takes.

    The sum of the signal and its delayed copy has power 4 H + 2 N, and their difference 2 N.
    """
    result, taps = np.zeros(len(f0), np.float32), np.empty(16, np.float32)
    delayed = np.empty(LONGEST, np.float32)
    for frame in range(len(f0)):
        if not wanted[frame]:
            continue
        period = RATE / f0[frame]
        period *= np.ceil(9 / period)  # the interpolator reaches 8 samples forward
        count, whole = int(max(2 * period, 0.02 * RATE)), int(period)
        start = first + frame * step + min(int((count + period) / 2), reach) - count
        for j in range(16):
            u = j - 8 + period - whole
            taps[j] = np.sinc(u) * (0.42 + 0.5 * np.cos(np.pi * u / 8) + 0.08 * np.cos(np.pi * u / 4))
        for n in range(count):
            delayed[n] = 0
        for j in range(16):
            earlier, tap = samples[start - whole - 8 + j :], taps[j]
            for n in range(count):
                delayed[n] += tap * earlier[n]
        now, plus, minus = samples[start:], 0.0, 1e-60
        for n in range(count):
            weight = (n + 1.0) * (count - n)
            plus += weight * (now[n] + delayed[n]) ** 2
            minus += weight * (now[n] - delayed[n]) ** 2
        result[frame] = min(max(10 * np.log10(max((plus / minus - 1) / 2, 1e-9)), HNR_RANGE[0]), HNR_RANGE[1])
    return result
