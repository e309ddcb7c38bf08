"""Speech and song whose pitch is known exactly because we impose it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from training.common.draws import log_uniform, wander
from training.common.labels import SR, STEP, Clip, level, make_clip

FRAME = 2 * STEP / SR  # WORLD's frame period in seconds


class Analysis(NamedTuple):
    """A sentence taken apart by WORLD."""

    f0: np.ndarray
    envelope: np.ndarray
    aperiodicity: np.ndarray
    loudness: np.ndarray


def analyse(clip: Clip) -> Analysis:
    import pyworld

    y, f0 = clip.y.astype(float), clip.f0[::2].astype(float)
    known = np.flatnonzero(f0 > 0)
    filled = np.interp(np.arange(len(f0)), known, f0[known])
    f0 = np.where(f0 != 0, filled, 0)
    times = np.arange(len(f0)) * FRAME
    coarse = pyworld.d4c(y, f0[::3].copy(), times[::3].copy(), SR, threshold=0.0)
    # D4C is slow, so it runs on every third frame; unvoiced ones borrow from a voiced neighbour.
    voiced = np.flatnonzero(f0[::3] > 0)
    nearest = voiced[np.rint(np.interp(np.arange(len(f0)) / 3, voiced, np.arange(len(voiced)))).astype(int)]
    return Analysis(f0, pyworld.cheaptrick(y, f0, times, SR), coarse[nearest], level(y)[::2])


def render(rng: np.random.Generator, source: Analysis, rows: np.ndarray, f0: np.ndarray, gain: np.ndarray) -> Clip:
    """Synthesise frames ``rows`` at the pitch ``f0`` with another vocal tract and voice quality."""
    import pyworld

    frequency = np.linspace(0, SR / 2, source.envelope.shape[1])
    voiced = f0 > 0
    shift = np.median(f0[voiced]) / np.median(source.f0[source.f0 > 0])
    tract = np.clip(shift**0.2 * rng.uniform(0.87, 1.15), 0.75, 1.4)
    columns = np.minimum(np.rint(np.arange(len(frequency)) / tract).astype(int), len(frequency) - 1)
    envelope = source.envelope[rows][:, columns] * 10 ** (gain[:, None] / 10)
    # Below the source's pitch the envelope is a guess, so the first harmonic's strength is drawn afresh.
    first = np.exp(-((frequency / (1.4 * np.median(f0[voiced]))) ** 4))
    envelope[voiced] *= 10 ** (rng.uniform(-0.8, 0.8) * first)
    breath = 10 ** (rng.uniform(-2.5, -0.8) + 0.3 * wander(rng, len(rows), 12))
    floor = breath[:, None] * (1 + frequency / 900)
    aperiodicity = np.clip(np.maximum(source.aperiodicity[rows] ** rng.uniform(0.7, 1.6), floor), 1e-3, 0.98)
    # Cycles are least regular where voicing starts and stops.
    edge = np.exp(-ndimage.distance_transform_edt(voiced) / 4)
    jitter = log_uniform(rng, 0.001, 0.012) * (1 + 2 * edge) * rng.standard_normal(len(f0))
    envelope *= 10 ** (rng.uniform(0, 0.1) * rng.standard_normal((len(f0), 1)))
    rough = f0 * (1 + jitter)
    y = pyworld.synthesize(rough, np.ascontiguousarray(envelope), np.ascontiguousarray(aperiodicity), SR, 1e3 * FRAME)
    known = np.flatnonzero(voiced)
    position = np.arange(2 * len(f0)) / 2 - 0.2  # the tract delays each pulse by about 1 ms
    label = np.interp(position, known, (f0 * (1 + ndimage.uniform_filter1d(jitter, 3)))[known])
    if rng.random() < 0.3:  # alternate cycles differ, as in a hoarse voice
        cycles = np.cumsum(np.repeat(label, STEP))[: len(y)] / SR
        depth = np.repeat(np.clip(0.15 * wander(rng, len(f0), 20), 0, 0.35), 2 * STEP)[: len(y)]
        y = y[: len(cycles)] * (1 + depth * np.cos(np.pi * cycles))
    return make_clip(y, label * (np.interp(position, np.arange(len(f0)), voiced) > 0.5))


def respeak(rng: np.random.Generator, source: Analysis) -> Clip:
    """The sentence at another pitch, with other intonation and tempo."""
    position = np.arange(0, len(source.f0) - 1, rng.uniform(0.75, 1.25))
    rows = np.rint(position).astype(int)
    known = np.flatnonzero(source.f0 > 0)
    octaves = np.interp(position, known, ndimage.gaussian_filter1d(np.log2(source.f0[known]), 0.7))
    octaves = (octaves - np.median(octaves)) * rng.uniform(0.6, 1.4)
    octaves += rng.uniform(0, 0.15) * wander(rng, len(rows), 20)
    f0 = np.clip(log_uniform(rng, 75, 330) * 2**octaves, 48, 700) * (source.f0[rows] > 0)
    return render(rng, source, rows, f0, rng.uniform(0, 3) * wander(rng, len(rows), 25))


def melody(rng: np.random.Generator, n: int) -> np.ndarray:
    """Semitones at each of n frames: notes joined by glides, with scoops, turns, vibrato and drift."""
    pitch, start, note = np.zeros(n), 0, 0.0
    vibrato = np.zeros(n)
    depth = rng.choice([0.1, 0.4, 0.7, 1.3])
    while start < n:
        length = int(log_uniform(rng, 0.12, 1.3) / FRAME)
        note = 0.75 * note + rng.choice([-12, -7, -5, -3, -2, -2, -1, 0, 1, 2, 2, 3, 4, 5, 7, 12])
        age = np.arange(min(length, n - start)) * FRAME
        scoop = rng.normal(-1, 1.2) * np.exp(-age / rng.uniform(0.02, 0.1)) * (rng.random() < 0.5)
        turn = rng.choice([-2, -1, 1, 2, 3]) * (np.abs(age - rng.uniform(0, 0.6)) < rng.uniform(0.025, 0.06))
        pitch[start : start + length] = note + scoop + turn * (rng.random() < 0.25)
        vibrato[start : start + length] = depth * rng.random() * np.minimum(age / 0.25, 1)
        start += length
    phase = 2 * np.pi * FRAME * np.cumsum(rng.uniform(4.5, 7.2) + 0.3 * wander(rng, n, 60))
    pitch = ndimage.gaussian_filter1d(pitch, rng.uniform(2, 8))
    pitch += ndimage.gaussian_filter1d(vibrato, 4) * np.sin(phase)
    return pitch + rng.uniform(0.03, 0.2) * wander(rng, n, 15) + rng.uniform(0, 0.1) * wander(rng, n, 3)


def phrasing(rng: np.random.Generator, voiced: np.ndarray) -> np.ndarray:
    """Decibels at each frame: a sung sound may swell from little, and often dies away."""
    decibels = np.zeros(len(voiced))
    for (run,) in ndimage.find_objects(ndimage.label(voiced)[0]):
        age = np.arange(run.stop - run.start) * FRAME
        for since, chance, longest in ((age, 0.2, 0.2), (age[::-1], 0.4, 0.6)):
            fade = np.maximum(0, 1 - since / min(rng.uniform(0.06, longest), age[-1] / 2 + FRAME))
            decibels[run] -= (rng.random() < chance) * rng.uniform(4, 18) * fade**1.5
    return ndimage.gaussian_filter1d(decibels, 1)


def sing(rng: np.random.Generator, source: Analysis) -> Clip:
    """Up to six seconds of the sentence with its vowels drawn out, on a melody."""
    vowel = ndimage.binary_erosion((source.f0 > 0) & (source.loudness > -9), iterations=2)
    stretch = 1 + vowel * rng.uniform(1.5, 7) * np.exp(0.6 * wander(rng, len(vowel), 15))
    ends = np.cumsum(stretch)
    start = rng.uniform(0, max(ends[-1] - 1200, 0))
    rows = np.searchsorted(ends, np.arange(start, min(ends[-1], start + 1200)))
    voiced = ndimage.binary_closing(source.f0[rows] > 0, np.ones(rng.integers(1, 8)))
    if voiced.sum() < 20:
        return respeak(rng, source)
    semitones = melody(rng, len(rows))
    semitones += (1.2 * wander(rng, len(rows), 15) - 0.7) * np.exp(-ndimage.distance_transform_edt(voiced) / 6)
    f0 = np.clip(log_uniform(rng, 95, 620) * 2 ** (semitones / 12), 60, 1300) * voiced
    evenness = -rng.uniform(0, 0.5) * np.clip(ndimage.gaussian_filter1d(source.loudness[rows], 4), -20, 0)
    dynamics = phrasing(rng, voiced) + rng.uniform(1, 5) * wander(rng, len(rows), 50)
    return render(rng, source, rows, f0, evenness + dynamics)
