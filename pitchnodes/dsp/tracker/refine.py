"""Measurements of the signal at a chosen pitch: its exact value, and the harmonics-to-noise ratio."""

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.tracker.grid import RATE

LONGEST = 2304  # samples in the longest window: three periods of the lowest bin, and a little
CENTRED_SECONDS, RECENT_SECONDS = 0.024, 0.016  # least length of a window that can, and cannot, be centred
MOST_HARMONICS = 24
MOST_CENTS = 60.0  # a larger correction is a measurement of something else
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
def refine(
    samples: np.ndarray, first: int, step: int, reach: int, top: float, f0: np.ndarray, trust: np.ndarray
) -> np.ndarray:
    """Move each f0 to the fixed point of its harmonics' instantaneous frequencies (Kawahara's equation 4).

    Frame k is centred on ``samples[first + k * step]`` and may read ``reach`` samples on. Each harmonic below
    ``top`` Hz gets a Hann wavelet a whole number of periods long, which has a zero on every other harmonic.
    Returns the pitches, and writes to ``trust`` the share of the power that the harmonics explain; frames
    where it is negative on entry are left alone.
    """
    result, size = f0.copy(), LONGEST + 64
    cosine, sine, real = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.float32)
    imaginary, plain, sloped = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.float32)
    half = np.float32(0.5)
    for frame in range(len(f0)):
        hz = f0[frame]
        for _ in range(5 * (trust[frame] >= 0)):
            period = RATE / hz
            length = period * max(3, np.ceil(CENTRED_SECONDS * hz))
            if length > 2 * reach:
                length = period * max(2 if trust[frame] < 0.97 else 3, np.ceil(RECENT_SECONDS * hz))
            length = min(length, LONGEST)
            opening = min(length / 2, reach) - length
            offset, count = int(np.ceil(opening)), int(length)
            x = samples[first + frame * step + offset :]
            _turn(2 * np.pi * (offset - opening) / length, 2 * np.pi / length, count, cosine, sine)
            power = np.float32(1e-30)
            for n in range(count):
                plain[n], sloped[n] = x[n] * (half - half * cosine[n]), x[n] * sine[n]
                power += plain[n] * x[n]
            whole = -(-count // 32) * 32  # whole vectors
            for n in range(count, whole):
                plain[n] = sloped[n] = 0
            _turn(0.0, -2 * np.pi / period, whole, cosine, sine)
            for n in range(whole):
                real[n], imaginary[n] = cosine[n], sine[n]
            pull, weight, explained = 0.0, 1e-60, 0.0
            for k in range(1, max(1, min(MOST_HARMONICS, int(top / hz))) + 1):
                a = b = c = d = np.float32(0)
                for n in range(whole):
                    u, v = real[n], imaginary[n]
                    a, b, c, d = a + plain[n] * u, b + plain[n] * v, c + sloped[n] * u, d + sloped[n] * v
                    real[n], imaginary[n] = u * cosine[n] - v * sine[n], u * sine[n] + v * cosine[n]
                energy = np.float64(a) * a + np.float64(b) * b
                pull += k * (np.float64(b) * c - np.float64(a) * d)
                weight += k * k * energy
                explained += 4 * energy / (length * power)
                if k >= 6 and (explained > 0.9 or (explained > 0.3 and k * hz > 1200)):
                    break
            change = pull / weight * period / (2 * length)
            hz, trust[frame] = hz * (1 + min(max(change, -0.03), 0.03)), explained
            if abs(1200 * np.log2(hz / f0[frame])) > MOST_CENTS:
                hz, trust[frame] = f0[frame], 0
                break
            if (
                explained < 0.9
                or (abs(change) < 0.001 and length >= 2.9 * period)
                or (explained < 0.97 and abs(change) < 0.01)
            ):
                break
        result[frame] = hz
    return result


@kernel(fastmath=True)
def harmonicity(samples: np.ndarray, first: int, step: int, reach: int, f0: np.ndarray) -> np.ndarray:
    """Harmonic over noise power in dB, from Hohmann's comb pair on the frames that ``refine`` takes.

    The sum of the signal and its delayed copy has power 4 H + 2 N, and their difference 2 N.
    """
    result, taps = np.empty(len(f0), np.float32), np.empty(16, np.float32)
    delayed = np.empty(LONGEST, np.float32)
    for frame in range(len(f0)):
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
