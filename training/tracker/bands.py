"""Accompaniments: a few bars of a made-up song, played by a band of General MIDI instruments."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import soxr

from training.common.labels import SR
from training.common.soundfonts import RATE, synthesisers

LENGTH = 1 << 17
SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
_LEAD_IN = 1.0  # seconds that are played and dropped, so that the excerpt begins within the song
_DRUM_CHANNEL = 9
# General MIDI programs. Those that stand twice are chosen twice as often.
BASSES = (32, 33, 33, 34, 35, 36, 38, 39, 43, 0)
STRUCK = (0, 0, 0, 1, 2, 4, 4, 5, 6, 7, 8, 10, 11, 12, 24, 24, 25, 25, 25, 26, 27, 27, 28, 29, 30, 45, 46, 88, 105, 107)
HELD = (16, 17, 18, 19, 21, 29, 30, 44, 48, 48, 48, 49, 49, 50, 51, 61, 62, 88, 89, 89, 90, 92, 95)
_STRINGED = (0, 0, 11, 22, 24, 25, 26, 27, 29, 30, 40, 40, 41, 42, 48, 48)
LEADS = (*_STRINGED, 56, 57, 60, 64, 65, 66, 68, 71, 73, 75, 80, 81, 110)
LOW_SOLOISTS = (32, 42, 43, 57, 58, 60, 66, 67, 70)
SOLOISTS = (*LEADS, *LOW_SOLOISTS, 19, 21, 40, 41, 42, 59, 65, 66, 69, 70, 71, 71, 72, 74, 77, 78, 79, 109, 111)
KITS = (0, 0, 8, 16, 24, 25, 32, 40)


class Backing(NamedTuple):
    y: np.ndarray  # float16, of unit power
    tonic: float  # of its major scale, in semitones above A


class Note(NamedTuple):
    """Times are in sixteenths."""

    start: float
    length: float
    key: int


def key_of(degree: int, lowest: int) -> int:
    """The MIDI key of a step of the scale that begins on ``lowest``."""
    return int(lowest + 12 * (degree // 7) + SCALE[degree % 7])


def rhythm(rng: np.random.Generator, density: float) -> list[tuple[int, int]]:
    """Starts and lengths that fill a bar, mostly on the strong beats."""
    chances = density * np.tile([1.6, 0.25, 0.9, 0.35], 4)
    starts = [0, *(step for step in range(1, 16) if rng.random() < chances[step])]
    return list(zip(starts, np.diff([*starts, 16]).tolist(), strict=True))


def bass_line(rng: np.random.Generator, roots: list[int], tonic: int) -> Iterator[Note]:
    pattern, legato = rhythm(rng, rng.uniform(0.05, 0.7)), rng.uniform(0.6, 1)
    for bar, root in enumerate(roots):
        for start, length in pattern:
            degree = root + (rng.choice([0, 0, 0, 4, 7]) if start else 0)
            yield Note(16 * bar + start, legato * length, key_of(degree, 24 + tonic))


def chords(rng: np.random.Generator, roots: list[int], tonic: int, density: float) -> Iterator[Note]:
    pattern, legato, strum = rhythm(rng, density), rng.uniform(0.5, 1) if density else 1.0, rng.choice([0, 0.08])
    lowest, shape = rng.integers(45, 66), [(0, 2, 4), (0, 2, 4, 6), (0, 4, 7, 9, 11), (0, 1, 4)][rng.integers(4)]
    for bar, root in enumerate(roots):
        keys = sorted({lowest + (key_of(root + step, tonic) - lowest) % 12 + 12 * (step > 6) for step in shape})
        for start, length in pattern:
            for order, key in enumerate(keys):
                yield Note(16 * bar + start + strum * order, legato * length - strum * order, int(key))


def arpeggio(rng: np.random.Generator, roots: list[int], tonic: int) -> Iterator[Note]:
    pace, lowest, ring = rng.choice([1, 2, 2, 4]), tonic + rng.choice([36, 48, 48, 60]), rng.choice([1, 3, 8])
    steps = [0, *rng.choice([2, 4, 7, 8, 9, 11], 7)]
    for bar, root in enumerate(roots):
        for order, start in enumerate(range(0, 16, pace)):
            yield Note(16 * bar + start, min(pace * ring, 16 - start), key_of(root + steps[order % 8], lowest))


def tune(rng: np.random.Generator, roots: list[int], tonic: int) -> Iterator[Note]:
    degree, lowest, density = int(rng.integers(7)), tonic + rng.choice([48, 48, 60, 60, 72]), rng.uniform(0.15, 0.7)
    for bar in range(len(roots)):
        for start, length in rhythm(rng, density):
            degree = int(np.clip(degree + rng.choice([-3, -2, -1, -1, 0, 1, 1, 2, 3]), -2, 9))
            if rng.random() < 0.85:
                yield Note(16 * bar + start, 0.97 * length, key_of(degree, lowest))


def drums(rng: np.random.Generator, bars: int) -> Iterator[Note]:
    hits = [(start, 36) for start, _ in rhythm(rng, rng.uniform(0.1, 0.4))]
    snare, cymbal = rng.choice([37, 38, 38, 39, 40]), rng.choice([42, 42, 44, 51, 54, 69, 70])
    hits += [(4, snare), (12, snare), *((start, cymbal) for start in range(0, 16, rng.choice([1, 2, 2, 4])))]
    for bar in range(bars):
        fill = [(rng.integers(16), rng.choice([41, 45, 46, 47, 49, 50, 62, 63])) for _ in range(rng.integers(4))]
        yield from (Note(16 * bar + float(start), 1, key) for start, key in hits + fill)


def arrange(rng: np.random.Generator, bars: int, tonic: int, solo: bool) -> Iterator[tuple[int, int, Iterator[Note]]]:
    """The channel, program and notes of each player. In a band, at least one plays the harmony."""
    roots = rng.choice([0, 0, 1, 2, 3, 3, 4, 4, 5, 5], bars).tolist()
    if solo:
        program = rng.choice(SOLOISTS)
        yield 4, program, tune(rng, roots, tonic - 12 * int(rng.integers(1, 3)) * (program in LOW_SOLOISTS))
        return
    broken = rng.random() < 0.55
    if broken:
        yield 0, rng.choice(STRUCK), arpeggio(rng, roots, tonic)
    if not broken or rng.random() < 0.5:
        yield 1, rng.choice(STRUCK), chords(rng, roots, tonic, rng.uniform(0.1, 0.8))
    if rng.random() < 0.6:
        yield 2, rng.choice(HELD), chords(rng, roots, tonic, rng.choice([0, 0, 0.1]))
    if rng.random() < 0.8:
        yield 3, rng.choice(BASSES), bass_line(rng, roots, tonic)
    if rng.random() < 0.5:
        yield 4, rng.choice(LEADS), tune(rng, roots, tonic)
    if rng.random() < 0.7:
        yield _DRUM_CHANNEL, rng.choice(KITS), drums(rng, bars)


def play(rng: np.random.Generator, synth: Any, font: int, solo: bool) -> Backing:
    sixteenth, tonic, detuning = 15 / rng.uniform(60, 140), int(rng.integers(12)), rng.uniform(-0.5, 0.5)
    seconds = _LEAD_IN + 1.04 * LENGTH / SR
    events = []  # (seconds, velocity, channel, key); a velocity of 0 ends the note
    for channel, program, notes in arrange(rng, int(seconds / sixteenth / 16) + 1, tonic, solo):
        synth.program_select(channel, font, 128 * (channel == _DRUM_CHANNEL), int(program))
        vibrato = rng.integers(70) * (channel == 4 and rng.random() < 0.4)
        for control, value in {7: rng.integers(70, 120), 91: rng.integers(110), 1: vibrato}.items():
            synth.cc(channel, control, int(value))
        force = rng.integers(60, 105) + 12 * (channel >= 3)
        for note in notes:
            start = note.start * sixteenth + rng.uniform(0, 0.012)
            events.append((start, min(127, int(force + rng.integers(-12, 13))), channel, int(note.key)))
            events.append((start + max(0.02, note.length * sixteenth - 0.013), 0, channel, int(note.key)))
    parts, played = [], 0
    for time, velocity, channel, key in [*sorted(event for event in events if event[0] < seconds), (seconds, 0, 0, 0)]:
        if (count := int(time * RATE) - played) >= 64:
            parts.append(synth.get_samples(count))
            played += count
        synth.noteon(channel, key, velocity)
    synth.system_reset()
    y = np.concatenate(parts).reshape(-1, 2).mean(axis=1, dtype=np.float32)
    y = soxr.resample(y, RATE * 2 ** (detuning / 12), SR)[-LENGTH:]
    return Backing((y / (y.std() + 1e-9)).astype(np.float16), (tonic + 3 + detuning) % 12)


def backings(rng: np.random.Generator, count: int, solo: bool = False) -> list[Backing]:
    """``count`` accompaniments, or tunes on one instrument, from each soundfont."""
    return [play(rng, synth, font, solo) for synth, font in synthesisers(reverberation=True) for _ in range(count)]


def fitting(rng: np.random.Generator, stock: list[Backing], f0: np.ndarray) -> Backing:
    """One whose key suits the pitches ``f0``, so that its partials meet the singer's as they do in a song."""
    offered = [stock[index] for index in rng.integers(len(stock), size=16)]
    semitones = 12 * np.log2(f0[f0 > 0][::8] / 440)
    steps = semitones[:, None, None] - np.array([backing.tonic for backing in offered])[:, None] - SCALE
    misses = np.abs((steps + 6) % 12 - 6).min(axis=2)
    return offered[int(misses.sum(axis=0).argmin())]
