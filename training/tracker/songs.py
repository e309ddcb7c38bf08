"""Song as a microphone in a small room has it, labelled by what is periodic in the recording."""

import numpy as np
import parselmouth
from parselmouth.praat import call, run
from scipy import ndimage, signal

from training.common.draws import log_uniform, wander
from training.common.labels import SR, STEP, Clip, label_song, level
from training.common.rooms import room
from training.tracker import voices
from training.tracker.voices import FRAME


def gestures(rng: np.random.Generator, voiced: np.ndarray, vowel: np.ndarray) -> np.ndarray:
    """Semitones at each frame: scoops into a phrase, falls off its end, and dips at voiced consonants."""
    semitones = np.zeros(len(voiced))
    for (span,) in ndimage.find_objects(ndimage.label(voiced)[0]):
        age = np.arange(span.stop - span.start) * FRAME
        for since, chance in ((age, 0.5), (age[::-1], 0.4)):
            depth = log_uniform(rng, 0.7, 10) * rng.choice([-1, -1, -1, 0.4]) * (rng.random() < chance)
            semitones[span] += depth * np.exp(-since / log_uniform(rng, 0.015, 0.12))
    dips = np.zeros(len(voiced))
    for (span,) in ndimage.find_objects(ndimage.label(voiced & ~vowel)[0]):
        dips[span] = log_uniform(rng, 0.4, 6) * (rng.random() < 0.5)
    return semitones - ndimage.gaussian_filter1d(dips, rng.uniform(2.5, 6))


def overlap_add(y: np.ndarray, stretch: np.ndarray, f0: np.ndarray, times: np.ndarray, seed: int) -> np.ndarray:
    """Praat's PSOLA, which keeps the speaker's own cycles. ``stretch`` is by frame; ``f0`` holds at ``times``."""
    run(f"random_initializeWithSeedUnsafelyButPredictably ({seed})")
    y = np.pad(y, (0, 2 * STEP * int(stretch.sum()) // 3))  # Praat returns at most three times what it is given
    work = call(parselmouth.Sound(y.astype(float), SR), "To Manipulation", 0.01, 60, 600)
    for kind, points in (
        ("Duration", zip(np.arange(len(stretch))[::2] * FRAME, stretch[::2], strict=True)),
        ("Pitch", zip(times[::2], f0[::2], strict=True)),
    ):
        tier = call(f"Create {kind}Tier", "tier", 0, len(y) / SR)
        for time, value in points:
            call(tier, "Add point", float(time), float(value))
        call([work, tier], f"Replace {kind.lower()} tier")
    return call(work, "Get resynthesis (overlap-add)").values[0]


def perform(clip: Clip, rng: np.random.Generator) -> Clip:
    """Two seconds of a sentence drawn out on a melody, half the time by WORLD and half by PSOLA."""
    first = int(rng.choice(np.flatnonzero(clip.f0[: max(len(clip.f0) - 700, 1)] <= 0).tolist() or [0]))
    clip = Clip(clip.y[first * STEP :][: 800 * STEP], clip.f0[first:][:800])
    if np.sum(clip.f0[::6] > 0) < 15:
        return clip
    voiced, loudness = ndimage.binary_closing(clip.f0[::2] != 0, np.ones(3)), level(clip.y)[::2]
    vowel = ndimage.binary_erosion(voiced & (loudness > -9), iterations=2)
    pace = vowel * rng.uniform(1.5, 6) * np.exp(0.6 * wander(rng, len(vowel), 15)) + voiced * rng.uniform(0, 1)
    stretch = 1 + ndimage.gaussian_filter1d(pace, 1.5)
    ends = np.cumsum(stretch)
    position = np.interp(np.arange(int(ends[-1])), ends - stretch / 2, np.arange(len(ends)))
    rows = np.rint(position).astype(int)
    semitones = voices.melody(rng, len(rows)) * rng.uniform(0.6, 1) + gestures(rng, voiced[rows], vowel[rows])
    centre = np.median(clip.f0[clip.f0 > 0]) * log_uniform(rng, 0.95, 2.1)
    f0 = np.clip(centre * 2 ** (semitones / 12), 66, 1080)
    decibels = voices.phrasing(rng, voiced[rows]) + rng.uniform(1, 5) * wander(rng, len(rows), 50)
    decibels[-30:] -= np.linspace(0, 6, 30) ** 2  # the excerpt may end within a vowel
    if rng.random() < 0.5:
        y = voices.render(rng, voices.analyse(clip), rows, f0 * voiced[rows], decibels).y
    else:
        y = overlap_add(clip.y, stretch, f0, position * FRAME, int(rng.integers(2**31)))
        y = y[: len(rows) * 2 * STEP]
        # Cycles that overlap can cancel, so the sentence's own level is restored.
        decibels += ndimage.gaussian_filter1d(np.clip(loudness[rows] - level(y)[::2], -6, 15) * voiced[rows], 6)
        y = y * 10 ** (np.interp(np.arange(len(y)) / SR / FRAME, np.arange(len(rows)), decibels) / 20)
    y = signal.fftconvolve(np.pad(y, (0, SR // 4)), room(rng, rng.uniform(0.12, 0.5), rng.uniform(8, 28)))
    y = y[: (len(rows) * 2 + 100) * STEP]
    return label_song(y + np.std(y) * 1e-3 * rng.standard_normal(len(y)), np.repeat(f0 * voiced[rows], 2))
