"""Additive tones: the stimuli of a laboratory, and random timbres."""

import numpy as np

from training.common.draws import log_uniform, wander
from training.common.labels import SR, STEP, Clip

HEARD = 6800  # Hz; the tracker's spectra end soon after
TABLE = 8192


def plain_levels(rng: np.random.Generator, most: int) -> np.ndarray:
    """Decibels of harmonics 1, 2, ...: a sine, or a run of harmonics that may lack the lowest."""
    if most == 1 or rng.random() < 0.25:
        return np.zeros(1)
    first = min(rng.choice([1, 1, 1, 2, 2, 2, 3, 3, 4, 5, 7]), most - 1)
    k = np.arange(1, min(first + int(log_uniform(rng, 1.4, 50)), most) + 1)
    decibels = -rng.choice([0, 0, 3, 6, 6, 12]) * np.log2(k) + rng.choice([0, 0, 3]) * rng.standard_normal(len(k))
    decibels[: first - 1] -= rng.choice([200, 200, rng.uniform(10, 50)])
    return decibels


def random_levels(rng: np.random.Generator, f0: float, most: int) -> np.ndarray:
    k = np.arange(1, min(most, int(log_uniform(rng, 2, 300))) + 1)
    decibels = -rng.uniform(-1, 13) * np.log2(k) + rng.uniform(0, 7) * rng.standard_normal(len(k))
    for _ in range(rng.integers(3)):
        decibels += rng.uniform(5, 20) * np.exp(-((np.log2(k * f0 / log_uniform(rng, 200, 3500)) / 0.4) ** 2))
    return decibels


def timbre(rng: np.random.Generator, f0: float) -> np.ndarray:
    """Complex amplitudes of harmonics 0, 1, 2, ..."""
    most = max(1, int(HEARD / f0))
    decibels = plain_levels(rng, most) if rng.random() < 0.65 else random_levels(rng, f0, most)
    k, kind = np.arange(1, len(decibels) + 1), rng.random()
    if kind < 0.1 and decibels[0] > decibels.max() - 10:
        decibels[1::2] -= rng.uniform(10, 80)
    elif 0.75 < kind < 0.87:  # an octave higher would nearly do
        decibels[::2] -= rng.uniform(4, 14)
    elif kind > 0.87 and len(k) >= 2:
        decibels[1] = decibels.max() + rng.uniform(3, 20)
    amplitude = 10 ** ((decibels - decibels.max()) / 20)
    for divisor in (2, 3, 4, 5):  # without enough power off its multiples, a higher pitch would be right
        others = k % divisor > 0
        amplitude[others] *= max(1, np.sqrt(0.007 * np.sum(amplitude**2) / np.sum(amplitude[others] ** 2)))
    turns = rng.random(len(k)) if rng.random() < 0.5 else rng.choice([0, 0.25])
    return np.r_[0, amplitude * np.exp(2j * np.pi * turns)]


def tone(rng: np.random.Generator, centre: float, seconds: float) -> Clip:
    """A tone near ``centre`` Hz: steady, gliding or with vibrato."""
    n = int(seconds * SR / STEP)
    time, steady = np.arange(n) * STEP / SR, rng.random() < 0.55
    semitones, swell = np.zeros(n), np.ones(n)
    if not steady:
        depth = rng.choice([0, 0.2, 0.5, 1.1, rng.uniform(1, 3)])
        semitones += depth * np.sin(2 * np.pi * (rng.uniform(4, 8) * time + rng.random()))
        semitones += (rng.random() < 0.35) * rng.uniform(-14, 14) * (time - time.mean()) / max(1, seconds)
        semitones += (rng.random() < 0.4) * 0.08 * wander(rng, n, 10)
        swell = 10 ** (rng.choice([0, 0, 0.1, 0.25]) * wander(rng, n, 60))
    f0 = np.clip(centre * 2 ** (semitones * min(1, centre / 70) / 12), 12, 7500)
    samples, knots = np.arange(n * STEP), np.arange(n) * STEP
    cycles = np.cumsum(np.interp(samples, knots, f0)) / SR + rng.random()
    table = np.fft.irfft(timbre(rng, f0.max()), TABLE)
    y = np.interp(cycles % 1 * TABLE, np.arange(TABLE + 1), np.r_[table, table[0]] / table.std())
    attack, release = log_uniform(rng, 0.0005, 0.06), log_uniform(rng, 0.0005, 0.06)
    gain = np.minimum(1, np.minimum(time / attack, time[::-1] / release))
    if rng.random() < 0.15:  # plucked
        swell = swell * 10 ** (-rng.uniform(15, 60) / 20 * time / max(seconds, 1))
    y *= np.interp(samples, knots, gain * swell)
    return Clip(y.astype(np.float32), (f0 * (gain > 0.1)).astype(np.float32))
