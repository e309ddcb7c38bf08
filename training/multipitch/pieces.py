"""Made-up pieces for piano and guitar, in the textures that people play. Times are in seconds."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from training.common.draws import Rng, log_uniform

SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11))
OPEN_STRINGS = np.array([40, 45, 50, 55, 59, 64])


class Stroke(NamedTuple):
    start: float
    stop: float  # when the key or the finger comes up
    key: int
    decibels: float
    slurred: bool = False  # begun by the fretting hand, without an attack
    slide: float = 0.0  # semitones from which it slides or bends into its pitch
    pedalled: float = 0.0  # until when the pedal keeps the damper off


class Bar(NamedTuple):
    times: np.ndarray  # of its shortest notes, and of its end
    chord: np.ndarray  # pitch classes, the root first
    scale: np.ndarray


def bars(rng: Rng, seconds: float, pace: float) -> Iterator[Bar]:
    """``pace`` is the length of the shortest notes."""
    scale = (np.array(SCALES[rng.integers(2)]) + rng.integers(12)) % 12
    count = int(rng.choice([3, 4] if pace > 0.3 else [4, 6, 8] if pace > 0.14 else [6, 8, 12, 16]))
    start = rng.uniform(0.02, 0.4) if rng.random() < 0.85 else rng.uniform(-1, 0)
    while start < seconds:
        times = start + np.r_[0, np.cumsum(pace * rng.uniform(0.9, 1.1) * rng.uniform(0.92, 1.08, count))]
        degrees = rng.choice([0, 0, 1, 2, 3, 4, 4, 5, 6]) + np.array([0, 2, 4, 6][: rng.choice([3, 3, 4])])
        chord = scale[degrees % 7]
        if rng.random() < 0.15:  # from another key, or dissonant
            chord = (rng.integers(12) + np.cumsum(rng.choice([1, 2, 3, 3, 3, 4, 4, 5], len(chord)))) % 12
        yield Bar(times, chord, scale)
        start = times[-1]


def keys_from(lowest: float, classes: np.ndarray) -> np.ndarray:
    """The keys of those pitch classes, upward for four octaves."""
    keys = round(lowest) + np.arange(48)
    return keys[(keys[:, None] % 12 == classes).any(axis=1)]


def rhythm(rng: Rng, count: int, density: float) -> list[tuple[int, int]]:
    """The first and last steps of notes that fill a bar, mostly from the strong beats."""
    inner = [step for step in range(1, count) if rng.random() < density * (0.6 if step % 2 else 1.5)]
    return list(pairwise([0, *inner, count]))


Event = tuple[int, int, list[int]]  # first and last step, and keys


def line(rng: Rng, bar: Bar, centre: float, density: float, doubling: int) -> Iterator[Event]:
    """A tune, a run or a trill. ``doubling`` adds a voice so many steps of the scale below."""
    scale = keys_from(centre - 24, bar.scale if rng.random() < 0.9 else np.arange(12))
    place, direction = int(np.abs(scale - centre - rng.normal(0, 3)).argmin()), rng.choice([-1, 1])
    turning = rng.choice([0.1, 0.35, 0.35, 1])
    leaps = [1] if density > 1 and rng.random() < 0.6 else [0, 1, 1, 1, 2, 2, 3, 5]
    for first, last in rhythm(rng, len(bar.times) - 1, density):
        direction *= -1 if rng.random() < turning else 1
        place = int(np.clip(place + direction * rng.choice(leaps), 7, len(scale) - 1))
        yield first, last, list({scale[place], scale[place - doubling]})


def hand(rng: Rng, bar: Bar, texture: str, centre: float, habit: int) -> Iterator[Event]:
    """``habit`` seeds the choices that stay from bar to bar."""
    usual, count = np.random.default_rng(habit), len(bar.times) - 1
    tones = keys_from(centre - 7 + rng.normal(0, 2), bar.chord)
    bass = int(keys_from(centre - usual.uniform(10, 22), bar.chord[:1])[0])
    octave = [bass, bass + 12][: usual.choice([1, 1, 2])]
    if texture in ("tune", "run"):
        density = 2 if texture == "run" else usual.uniform(0.2, 0.8)
        yield from line(rng, bar, centre, density, usual.choice([0, 0, 0, 0, 0, 2, 5, 7, 7]))
    elif texture == "chords":
        size, moving = usual.integers(2, 5), usual.random() < 0.5
        for first, last in rhythm(usual, count, usual.choice([0.2, 0.5, 0.8, 2 if count < 9 else 0.6])):
            voiced = tones[rng.integers(3) * moving :][: size + 1]
            yield first, last, rng.permutation(voiced)[:size].tolist()
    elif texture == "broken":
        figures = ([0, 2, 1, 2], [0, 1, 2], [0, 1, 2, 3, 2, 1], [0, 2, 3, 4, 5, 4, 3, 2], [0, 3], range(8), [0])
        figure, held = figures[usual.integers(len(figures))], usual.choice([1, 1, 1, 1, 2])
        for step in range(count):
            yield step, min(step + held, count), [tones[figure[step % len(figure)]]]
    elif texture == "waltz":
        stride = 1 if count < 6 else 2
        yield 0, usual.choice([stride, stride, count]), octave
        for step in range(stride, count, stride):
            yield step, step + 1, tones[: usual.integers(2, 4)].tolist()
    elif texture == "bass":
        for first, last in rhythm(usual, count, usual.choice([0, 0.2, 0.6])):
            shift = rng.choice([0, 0, 7, 12, -5, 2]) * (first > 0)
            yield first, last, [key + shift for key in octave]
    elif texture == "held":
        yield 0, count * rng.choice([1, 1, 2, 3]), tones[: usual.integers(1, 4)].tolist()


def scattered(rng: Rng, seconds: float) -> Iterator[Stroke]:
    """Notes and chords anywhere on the keyboard, so that no key and no interval is rare."""
    start, gap = rng.uniform(0, 0.4), log_uniform(rng, 0.15, 1)
    while start < seconds:
        keys = rng.integers(21, 109) + np.cumsum([0, *rng.integers(1, 17, rng.choice([0, 0, 0, 1, 2, 4]))])
        stop = start + log_uniform(rng, 0.1, 3)
        yield from (Stroke(start, stop, int(key), rng.normal(0, 3)) for key in keys)
        start += gap * rng.uniform(0.5, 1.5)


def piano(rng: Rng, seconds: float) -> list[Stroke]:
    if rng.random() < 0.12:
        return list(scattered(rng, seconds))
    piece, shift = list(bars(rng, seconds, log_uniform(rng, 0.075, 0.45))), rng.normal(0, 5)
    # Each voice's centre key, level and textures
    voices = [
        (rng.normal(73, 6), 0.0, ["tune", "tune", "tune", "run", "chords", "chords", "broken"]),
        (rng.normal(52, 4), rng.normal(-4, 3), ["broken", "waltz", "bass", "chords", "held", "tune"]),
        (rng.normal(62, 4), rng.normal(-6, 3), ["broken", "chords", "held", "held", "tune"]),
    ][: rng.choice([1, 2, 3], p=[0.06, 0.54, 0.4])]
    pedal = rng.choice([0, 1, 2], p=[0.4, 0.42, 0.18])  # changes in a bar
    lifts = np.concatenate([np.linspace(bar.times[0], bar.times[-1], pedal + 1)[1:] for bar in piece])
    dynamics = np.cumsum(rng.normal(0, 3.5, len(piece) + 1))
    sloppiness, unevenness, strokes = log_uniform(rng, 0.002, 0.014), rng.uniform(1.5, 4), []
    for centre, level, textures in voices:
        for number, bar in enumerate(piece):
            if number == 0 or rng.random() < 0.25:
                texture, habit = str(rng.choice([*textures, "rest"] if number else textures)), int(rng.integers(2**31))
                legato = rng.choice([rng.uniform(0.3, 0.7), 0.9, 1, 1, 1.1])
            for first, last, keys in hand(rng, bar, texture, centre + shift, habit):
                length = (last - first) * (bar.times[1] - bar.times[0])
                roll = rng.uniform(0.015, 0.06) * (rng.random() < 0.05)
                swell = np.interp(number + first / len(bar.times), np.arange(len(dynamics)), dynamics)
                for order, key in enumerate(sorted(keys)):
                    start = bar.times[first] + rng.normal(0, sloppiness) + order * roll
                    stop = start + max(legato * length * rng.uniform(0.9, 1.1), 0.05)
                    lift = min(lifts[lifts > stop - 0.06], default=0) + 0.02
                    decibels = level + swell + rng.normal(0, unevenness)
                    strokes.append(Stroke(start, stop, int(key), decibels, pedalled=lift))
    return strokes


def fingering(rng: Rng, chord: np.ndarray, position: int) -> np.ndarray:
    """A key for each string that is played, the lowest first."""
    keys = [keys_from(open_string + position, chord)[0] for open_string in OPEN_STRINGS[rng.choice([0, 0, 1, 1, 2]) :]]
    return np.unique(np.delete(keys, rng.choice([1, -1])) if rng.random() < 0.4 else keys)


def solo(rng: Rng, seconds: float) -> Iterator[Stroke]:
    centre, density = rng.uniform(47, 74), rng.choice([0.4, 0.8, 2])
    legato, doubling = rng.choice([0.6, 0.85, 0.95, 1.0, 1.3]), rng.choice([0, 0, 0, 0, 2, 3, 5])
    for bar in bars(rng, seconds, log_uniform(rng, 0.1, 0.35)):
        for first, last, keys in line(rng, bar, centre, density, doubling):
            start, stop = bar.times[first], bar.times[first] + legato * (bar.times[last] - bar.times[first])
            slurred = first > 0 and rng.random() < 0.15
            slide = rng.choice([-2, -1, -1, -0.5, 1]) * (rng.random() < 0.08 and stop - start > 0.2)
            if rng.random() < 0.9:
                yield from (Stroke(start, stop, int(key), rng.normal(-4 * slurred, 3), slurred, slide) for key in keys)


def guitar(rng: Rng, seconds: float) -> list[Stroke]:
    style = rng.choice(["solo", "strummed", "plucked", "picked"], p=[0.27, 0.33, 0.25, 0.15])
    if style == "solo":
        return list(solo(rng, seconds))
    density, spread = rng.choice([0.3, 0.6, 0.9, 2]), log_uniform(rng, 0.003, 0.025)
    choked, strokes = rng.choice([0, 0, 0.3, 0.9]), []
    for bar in bars(rng, seconds, log_uniform(rng, 0.13, 0.4)):
        keys = fingering(rng, bar.chord, int(rng.integers(1, 10)) * (rng.random() < 0.5))
        change = bar.times[-1] - rng.uniform(0.01, 0.1)  # the hand leaves for the next chord
        for first, last in rhythm(rng, len(bar.times) - 1, 2 if style == "picked" else density):
            if style == "strummed":
                down = keys[rng.choice([0, 0, 1]) :][: rng.integers(3, 8)]
                struck, gap = keys[::-1][: rng.integers(2, 6)] if first % 2 else down, spread * rng.uniform(0.6, 1.4)
            elif style == "plucked":
                struck, gap = (keys[:1], keys[-3:], keys[1:4], np.unique([keys[0], *keys[-3:]]))[rng.integers(4)], 0.003
            else:
                struck, gap = rng.choice(keys, rng.choice([1, 1, 1, 2]), replace=False), 0.003
            stop = bar.times[first] + rng.uniform(0.4, 0.9) * (bar.times[last] - bar.times[first])
            stop, accent = stop if rng.random() < choked else change, rng.normal(-3 * (first % 2), 2.5)
            for order, key in enumerate(struck):
                start = bar.times[first] + order * gap
                strokes.append(Stroke(start, max(stop, start + 0.06), int(key), accent + rng.normal(0, 3)))
    return strokes
