"""A formant synthesiser that sings syllables, so that every note's start and end are known.

As musicians hear it, a note begins with its vowel, and the consonant before it belongs to no note.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from pitchnodes.dsp.multipitch.layout import FRAME, SR
from training.common.draws import Rng, log_uniform, wander
from training.multipitch.parts import Note, add_harmonics, onsets_of
from training.multipitch.stock import Part

VOWELS = (
    (750, 1250, 2600),
    (500, 1850, 2550),
    (300, 2250, 3000),
    (480, 850, 2600),
    (330, 750, 2400),
    (520, 1400, 2500),
)
WIDTHS = (110, 130, 200)  # Hz, of the three formants


class Consonant(NamedTuple):
    """Each range is drawn from afresh."""

    frames: tuple[int, int]
    softer: tuple[float, float]  # dB by which the voice drops
    duller: tuple[float, float]  # further dB by which all but the lowest harmonics drop
    hiss: tuple[float, float] = (-80, -80)  # dB of noise
    burst: tuple[float, float] = (-80, -80)  # dB of noise at the release


CONSONANTS = {
    "m": Consonant((5, 16), (0, 7), (6, 24)),
    "l": Consonant((3, 13), (0, 8), (3, 16)),
    "w": Consonant((4, 12), (2, 10), (2, 14)),
    "d": Consonant((4, 13), (8, 30), (10, 30), burst=(-30, -8)),
    "t": Consonant((5, 16), (40, 70), (10, 30), burst=(-22, -2)),
    "s": Consonant((7, 20), (35, 70), (0, 20), hiss=(-35, -4)),
    "z": Consonant((5, 13), (5, 18), (5, 20), hiss=(-30, -12)),
    "h": Consonant((4, 12), (6, 35), (0, 10), hiss=(-35, -15)),
    "pulse": Consonant((3, 9), (7, 30), (0, 6)),  # a new push of breath, or a glottal stop
}


def smooth(values: np.ndarray, frames: float) -> np.ndarray:
    return ndimage.gaussian_filter1d(values, frames, axis=0, mode="nearest")


def melody(rng: Rng, centre: float, frames: int, beat: float, repeats: float, longest: int) -> list[Note]:
    """Notes that touch, in phrases with rests between them. A share ``repeats`` keep their pitch."""
    notes, start, key = [], int(rng.choice([0, int(rng.integers(5, 60))], p=[0.1, 0.9])), centre
    while start < frames - 10:
        beats = rng.choice([0.25, 0.5, 1, 1.5, 2, 4], p=[0.06, 0.32, 0.4, 0.07, 0.11, 0.04])
        stop = start + int(np.clip(beat * beats * rng.uniform(0.9, 1.1), beat / 4 + 5, longest))
        notes.append(Note(start, min(stop, frames), key))
        if rng.random() > repeats:
            leap = rng.choice([1, 2, 3, 4, 5, 7, 9, 12], p=[0.24, 0.38, 0.13, 0.08, 0.07, 0.04, 0.02, 0.04])
            key += leap if rng.random() < 0.5 + (centre - key) / 14 else -leap
        start = stop + int(rng.integers(12, 70)) * (rng.random() < 0.15)
    return notes


class Performance:
    """The controls of the synthesiser for each frame, and the notes as they come to be sung."""

    def __init__(self, rng: Rng, written: list[Note], frames: int) -> None:
        self.rng, self.frames = rng, frames
        self.keys, self.gestures = np.full(frames, written[0].key), np.zeros(frames)
        self.decibels, self.dullness = np.full(frames, -80.0), np.zeros(frames)
        self.hiss, self.formants = np.full(frames, -80.0), np.tile(np.array(VOWELS[0], float), (frames, 1))
        self.vibrato = np.zeros(frames)
        self.skill, self.depth = rng.uniform(0.2, 1.3), rng.choice([0, 0.1, 0.25, 0.5, 0.9, 1.3])
        self.slurs = rng.choice([0.05, 0.2, 0.5, 0.9], p=[0.35, 0.35, 0.2, 0.1])
        self.habits = rng.dirichlet(np.array([2, 2, 1, 2, 1.5, 2, 0.5, 0.5, 1]) * 0.6)
        self.notes: list[Note] = []
        for note in written:
            self.sing(note._replace(key=note.key + rng.normal(0, 0.12 * self.skill)))
        self.release()

    def sing(self, note: Note) -> None:
        rng, span = self.rng, slice(note.start, note.stop)
        last = self.notes[-1] if self.notes else None
        joined = last is not None and last.stop == note.start
        if last and not joined:
            self.release()
            self.breathe(last.stop, note.start)
        age = np.arange(note.stop - note.start)
        self.keys[note.start :] = note.key
        self.vibrato[span] = self.depth * rng.uniform(0.5, 1) * np.clip((age - rng.uniform(0, 25)) / 20, 0, 1)
        self.gestures[span] += rng.normal(0, 0.3 * self.skill) * (age / len(age) - 0.5)
        if last and joined and abs(note.key - last.key) > 0.7 and rng.random() < self.slurs:
            self.slur(last, note)
            return
        self.decibels[span] = rng.normal(0, 2.5) + rng.normal(-2, 4) * age / max(len(age), 40)
        self.decibels[span] -= rng.exponential(3) * np.exp(-age / log_uniform(rng, 1, 8))
        self.formants[note.start :] = VOWELS[rng.integers(len(VOWELS))]
        if rng.random() < 0.25:  # a diphthong, or a nasal that ends the syllable, is no new note
            turn = np.clip((age - len(age) * rng.uniform(0.3, 0.85)) / rng.uniform(5, 20), 0, 1)
            self.formants[span] += turn[:, None] * (VOWELS[rng.integers(len(VOWELS))] - self.formants[span])
            self.dullness[span] += turn * rng.choice([0, 0, 12]) * rng.random()
        scoop = rng.choice([-1, -1, -1, 0, 0.6]) * min(rng.exponential(1.5 * self.skill), 5)
        self.gestures[span] += scoop * np.exp(-age / min(log_uniform(rng, 2, 11), len(age) / 4))
        if joined or rng.random() < 0.8:
            self.articulate(note, last if joined else None, scoop)
        self.notes.append(note)

    def slur(self, last: Note, note: Note) -> None:
        """Glide on one vowel. The old note ends early in the glide, and the new one begins late in it."""
        rng = self.rng
        width = min(log_uniform(rng, 3, 18), 0.6 * (last.stop - last.start), 0.6 * (note.stop - note.start))
        first = (last.start + last.stop) // 2
        progress = (np.arange(first, note.stop) - note.start) / width + 0.7
        ramp = np.clip(progress, 0, 1)
        self.keys[first : note.stop] = last.key + (note.key - last.key) * ramp**2 * (3 - 2 * ramp)
        overshoot = np.sign(note.key - last.key) * rng.uniform(0, 0.6) * self.skill
        self.gestures[first : note.stop] += overshoot * np.exp(-(((progress - 1.2) / 0.5) ** 2))
        level = self.decibels[note.start - 1]
        self.decibels[note.start : note.stop] = np.linspace(level, rng.normal(-1, 3), note.stop - note.start)
        self.decibels[first : note.stop] -= rng.exponential(2) * np.exp(-(((progress - 0.5) / 0.4) ** 2))
        self.formants[note.start :] = self.formants[note.start - 1]
        self.notes[-1] = last._replace(stop=note.start - round(0.4 * width))
        self.notes.append(note)

    def articulate(self, note: Note, last: Note | None, scoop: float) -> None:
        """Put a consonant before the note. Its time is taken from the note before."""
        rng = self.rng
        consonant = list(CONSONANTS.values())[rng.choice(len(CONSONANTS), p=self.habits)]
        room = (last.stop - last.start) * 0.45 if last else min(note.start, 11)
        length = int(min(rng.uniform(*consonant.frames), room))
        if length < 1:
            return
        first = note.start - length
        span, progress = slice(first, note.start), (np.arange(length) + 0.5) / length
        # The mouth closes more slowly than it opens.
        closed = np.minimum(progress * length / rng.uniform(1, 4), 1) if last else 1.0
        level = (self.decibels[first] + self.decibels[note.start]) / 2 if last else self.decibels[note.start] - 3
        self.decibels[span] = level - rng.uniform(*consonant.softer) * closed
        self.dullness[span] = rng.uniform(*consonant.duller) * closed
        self.hiss[span] = rng.uniform(*consonant.hiss)
        self.hiss[max(note.start - rng.integers(1, 5), first) : note.start] = max(
            rng.uniform(*consonant.burst), self.hiss[first]
        )
        self.formants[span] += rng.uniform(0.3, 1) * ((280, rng.uniform(900, 1900), 2600) - self.formants[span])
        if last:
            self.notes[-1] = last._replace(stop=first)
            turn = np.clip((progress - rng.uniform(-0.2, 0.5)) / rng.uniform(0.4, 0.8), 0, 1)
            self.keys[span] = last.key + (note.key - last.key) * turn
            self.fade(self.notes[-1], rng.exponential(3))
        else:
            self.keys[span] = note.key
        self.gestures[span] += scoop * (progress if last else 1.5 - progress / 2)
        self.gestures[span] -= rng.exponential(0.6) * np.sin(np.pi * progress)

    def fade(self, note: Note, decibels: float) -> None:
        """The end of a note grows softer, and its pitch may fall away."""
        left = np.arange(note.stop - note.start)[::-1]
        self.decibels[note.start : note.stop] -= decibels * np.exp(-left / log_uniform(self.rng, 2, 12))
        fall = self.rng.choice([-1, -1, 0, 0, 0.4]) * self.rng.exponential(0.8 * self.skill)
        self.gestures[note.start : note.stop] += fall * np.exp(-left / min(self.rng.uniform(2, 6), len(left) / 5))

    def release(self) -> None:
        """End a phrase. The voice dies away after the note's end."""
        note = self.notes[-1]
        self.fade(note, self.rng.uniform(4, 14))
        tail = np.arange(1, min(12, self.frames - note.stop) + 1)
        self.decibels[note.stop :][:12] = self.decibels[note.stop - 1] - tail * self.rng.uniform(2.5, 10)
        self.gestures[note.stop :][:12] = self.gestures[note.stop - 1] * (1 + tail / 6)

    def breathe(self, start: int, stop: int) -> None:
        if stop - start > 25 and self.rng.random() < 0.6:
            self.hiss[start + 8 : stop - 8] = self.rng.uniform(-45, -18)


def hissing(rng: Rng, decibels: np.ndarray) -> np.ndarray:
    """Noise of that level, whose band changes from one stretch to the next."""
    noise = np.zeros((len(decibels), FRAME))
    for (span,) in ndimage.find_objects(ndimage.label(decibels > -70)[0]):
        low = log_uniform(rng, 300, 4500)
        band = signal.lfilter(
            *signal.butter(1, (low, min(3 * low, 7800)), "bandpass", fs=SR), rng.standard_normal(noise[span].size)
        )
        noise[span] = band.reshape(-1, FRAME) / band.std()
    gain = np.interp(np.arange(noise.size) / FRAME - 0.5, np.arange(len(decibels)), 10 ** (decibels / 20))
    return noise.ravel() * gain


def sing(rng: Rng, frames: int) -> tuple[Part, list[Note]]:
    centre = rng.uniform(46, 73)
    written = melody(rng, centre, frames, log_uniform(rng, 28, 90), rng.choice([0.1, 0.2, 0.45]), 250)
    song = Performance(rng, written, frames)
    swing = np.sin(2 * np.pi * np.cumsum(rng.uniform(4.5, 7) + 0.4 * wander(rng, frames, 20)) * FRAME / SR)
    swing *= smooth(song.vibrato, 3)
    keys = smooth(song.keys + song.gestures, 0.9) + swing
    keys += song.skill * (0.14 * wander(rng, frames, 12) + 0.09 * wander(rng, frames, 3))
    keys += log_uniform(rng, 0.01, 0.08) * rng.standard_normal(frames)
    f0 = 440 * 2 ** ((keys - 69) / 12)

    numbers = np.arange(1, 31)
    hz = f0[:, None] * numbers
    unsteady = rng.uniform(0.3, 1.5)
    slope = rng.uniform(0.4, 2.0) + 0.12 * unsteady * wander(rng, frames, 6) - np.maximum(song.decibels, -20) / 40
    amplitudes = numbers ** -slope[:, None]
    formants = smooth(song.formants, rng.uniform(1, 3)) * (1 + (centre - 48) / 110) * rng.uniform(0.92, 1.08)
    for formant, width in zip(formants.T, WIDTHS, strict=True):
        formant = (formant * np.exp(0.03 * unsteady * wander(rng, frames, 8)))[:, None]
        amplitudes = amplitudes / np.abs(1 - (hz / formant) ** 2 + 1j * hz * (width + f0[:, None] / 4) / formant**2)
    amplitudes *= 1 + (hz / 3000) ** 4  # the formants above the third
    amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True) ** 0.75
    amplitudes /= np.median(np.linalg.norm(amplitudes, axis=1))
    edge = rng.uniform(0.5, 1.4)
    amplitudes *= 10 ** (-smooth(song.dullness, edge)[:, None] / 20 * np.clip(hz / 400 - 0.8, 0, 1))
    wobble = unsteady * (1.3 * wander(rng, frames, 12) + 0.6 * wander(rng, frames, 2)) + rng.normal(0, 1.5) * swing
    gain = smooth(10 ** ((song.decibels + wobble) / 20), edge)
    amplitudes *= gain[:, None] * np.exp(0.04 * unsteady * rng.standard_normal(amplitudes.shape))

    instants = np.arange(frames * FRAME) / FRAME - 0.5  # a frame's controls hold from its time to the next's
    y = add_harmonics(np.interp(instants, np.arange(frames), f0), amplitudes, rng.random(30))
    breathiness = log_uniform(rng, 0.001, 0.04) * np.interp(instants, np.arange(frames), gain)
    y = y + breathiness * rng.standard_normal(len(y)) + 0.7 * hissing(rng, song.hiss)
    return Part(y.astype(np.float32), f0 * (song.decibels > -30), onsets_of(song.notes)), song.notes
