"""One part of a scene: a line of sampled notes, a stretch of real singing, or a synthetic tone."""

from itertools import pairwise
from typing import NamedTuple

import numba
import numpy as np
from scipy import ndimage

from pitchnodes.dsp.multipitch.layout import FRAME, SR
from training.common.draws import Rng, log_uniform, wander
from training.common.labels import UNSURE
from training.multipitch.stock import Clip, Instrument, Part


class Note(NamedTuple):
    """Start and stop are frames, and may lie outside the scene. The key is a MIDI number with a fraction."""

    start: int
    stop: int
    key: float


def to_hz(key: float) -> float:
    return 440 * 2 ** ((key - 69) / 12)


def onsets_of(notes: list[Note]) -> list[tuple[float, float]]:
    """A note that the scene's start cuts into begins there."""
    return [(max(note.start, 0), to_hz(note.key)) for note in notes if note.stop > 4]


@numba.njit(fastmath=True, cache=True)
def _replay(y: np.ndarray, position: float, speeds: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Read ``y`` by cubic interpolation, with a speed and a gain for each frame."""
    out = np.zeros(len(speeds) * FRAME, np.float32)
    for n in range(len(out)):
        frame, within = n // FRAME, n % FRAME / FRAME
        following = min(frame + 1, len(speeds) - 1)
        k = int(position)
        if 1 <= k < len(y) - 2:
            x = position - k
            a, b, c, d = y[k - 1], y[k], y[k + 1], y[k + 2]
            value = b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
            out[n] = value * (gains[frame] + within * (gains[following] - gains[frame]))
        position += speeds[frame] + within * (speeds[following] - speeds[frame])
    return out


def replay(clip: Clip, first: int, semitones: np.ndarray, gains: np.ndarray) -> Clip:
    """The clip from frame ``first`` on, transposed by playing it faster or slower."""
    speeds = 2 ** (semitones / 12)
    frames = np.rint(first + np.cumsum(speeds) - speeds).astype(int)
    labels = clip.f0[np.minimum(frames, len(clip.f0) - 1)] * (frames < len(clip.f0))
    return Clip(_replay(clip.y, float(first * FRAME), speeds, gains), np.where(labels > 0, labels * speeds, labels))


def vibrato(rng: Rng, count: int, depth: float) -> np.ndarray:
    age = np.arange(count) * FRAME / SR
    return depth * np.minimum(age / 0.25, 1) * np.sin(2 * np.pi * (rng.uniform(4.5, 7) * age + rng.random()))


def played(rng: Rng, instrument: Instrument, notes: list[Note], frames: int, expressive: bool) -> Part:
    """One line. An expressive player bends, swells and adds vibrato; a keyboard does not."""
    y, f0 = np.zeros(frames * FRAME, np.float32), np.zeros(frames)
    keys = np.array(list(instrument))
    depth = rng.choice([0, 0, 0.12, 0.3]) * expressive
    release = log_uniform(rng, 1, 5)
    for note in notes:
        # A sample from some keys away has another timbre.
        source = keys[np.abs(keys - note.key - rng.normal(0, 2.5)).argmin()]
        clip, held = instrument[source], note.stop - note.start
        semitones = np.full(held + 20, note.key - source)
        decibels = np.full(held + 20, rng.normal(0, 2.5))
        if expressive:
            age = np.arange(held + 20)
            semitones += vibrato(rng, len(age), depth) + 0.04 * wander(rng, len(age), 8)
            semitones += rng.normal(-0.1, 0.25) * np.exp(-age / rng.uniform(2, 7))
            decibels += rng.uniform(0, 3) * wander(rng, len(age), 15)
            decibels -= rng.uniform(0, 20) * np.exp(-age / rng.uniform(1, 6))
            decibels -= rng.uniform(0, 10) * np.exp(-np.maximum(held - age, 0) / rng.uniform(3, 15))
        # The sample ends abruptly, so the note is let go before that.
        held = min(held, int(len(clip.f0) / 2 ** (semitones.mean() / 12)) - 10)
        gains = 10 ** (decibels / 20) * np.exp(-np.maximum(np.arange(len(decibels)) - held, 0) / release)
        sound, labels = replay(clip, 0, semitones, gains)
        labels[held + round(1.5 * release) :] = 0
        first, stop = max(note.start, 0), min(note.start + len(labels), frames)
        if first < stop:
            y[first * FRAME : stop * FRAME] += sound[(first - note.start) * FRAME : (stop - note.start) * FRAME]
            labels = labels[first - note.start : stop - note.start]
            f0[first:stop] = np.where(labels > 0, labels, f0[first:stop])
    return Part(y, f0, onsets_of(notes))


def sung(rng: Rng, singing: list[Part], frames: int) -> Part:
    """Real singing, transposed, and often given the leaps, scoops and breaks of quicker syllables."""
    song = singing[rng.integers(len(singing))]
    semitones = np.full(frames, rng.uniform(-8, 5))
    decibels, syllables = rng.uniform(0, 3) * wander(rng, frames, 12), []
    if rng.random() < 0.65:
        leaps, scoops, dips = np.zeros((3, frames))
        for start in np.cumsum(rng.integers(16, 70, frames // 16)) - 16:
            width, leap, dip = rng.integers(2, 14), rng.normal(0, 2), rng.choice([0, 8, 14, 60, 60])
            if start + width >= frames:
                break
            if dip or abs(leap - leaps[-1]) > 1:
                syllables.append(start + width)
            leaps[start + width // 2 :] = leap
            dips[start : start + width] = dip
            distance = np.maximum(np.abs(np.arange(frames) - start - width / 2) - width / 2, 0)
            scoops -= min(rng.exponential(1.3), 5) * np.exp(-distance / rng.uniform(2, 7))
        semitones += ndimage.gaussian_filter1d(leaps, rng.uniform(1.5, 3.5)) + ndimage.gaussian_filter1d(scoops, 1)
        decibels += 20 * np.log10(ndimage.gaussian_filter1d(10 ** (-dips / 20), 1.2))
    if rng.random() < 0.4:  # the phrase begins late
        syllables.append(start := int(rng.integers(10, frames // 3)))
        decibels -= np.clip(start + 3 - np.arange(frames), 0, 12) * 8
    first = int(rng.integers(max(len(song.f0) - frames, 1)))
    y, f0 = replay(Clip(song.y, song.f0), first, semitones, 10 ** (decibels / 20))
    f0 = np.where(decibels < -24, 0, np.where(f0 < 0, UNSURE, f0))
    own = np.searchsorted(first + np.cumsum(2 ** (semitones / 12)), [frame for frame, _ in song.onsets])
    held = {start: f0[start + 2 : start + 14] for start in [0, *syllables, *own[own > 0]]}
    return Part(y, f0, [(start, float(np.median(hz))) for start, hz in held.items() if np.sum(hz > 0) > 9])


def roughened(rng: Rng, part: Part) -> Part:
    """A hoarse voice, in which every second or third cycle differs and breath comes with each pulse."""
    cycles = np.cumsum(np.repeat(np.maximum(part.f0, 0) / SR, FRAME)) / rng.choice([2, 2, 3])
    depth = np.repeat(np.clip(rng.uniform(-0.05, 0.38) + 0.1 * wander(rng, len(part.f0), 15), 0, 0.45), FRAME)
    breath = log_uniform(rng, 0.002, 0.3) * rng.standard_normal(len(cycles), np.float32)
    return part._replace(y=part.y * (1 + depth * np.cos(2 * np.pi * cycles) + breath))


@numba.njit(fastmath=True, cache=True)
def add_harmonics(f0: np.ndarray, amplitudes: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """``f0`` is for each sample, ``amplitudes`` for each frame and harmonic."""
    out = np.zeros(len(f0), np.float32)
    table = np.sin(2 * np.pi * np.arange(4096) / 4096)
    cycles = 0.0
    for n in range(len(f0)):
        frame, within = n // FRAME, n % FRAME / FRAME
        following = min(frame + 1, len(amplitudes) - 1)
        for h in range(min(len(phases), int(0.48 * SR / f0[n]))):
            amplitude = amplitudes[frame, h] + within * (amplitudes[following, h] - amplitudes[frame, h])
            out[n] += amplitude * table[int(4096 * ((h + 1) * cycles + phases[h])) & 4095]
        cycles += f0[n] / SR
    return out


def spectrum(rng: Rng) -> np.ndarray:
    """The amplitudes of a laboratory tone: a slope, a few harmonics, or a band of them without the fundamental."""
    numbers = np.arange(1, 31)
    amplitudes = numbers ** -rng.uniform(0, 2) * 10 ** (max(rng.uniform(-0.2, 0.3), 0) * rng.standard_normal(30))
    kind = rng.random()
    if kind < 0.42:
        return amplitudes * (numbers <= rng.choice([1, 2, 3, 5, 7, 10, 20, 30]))
    if kind < 0.48:
        return amplitudes * np.where(numbers % 2, 1, rng.uniform(0, 0.1))
    return upper_harmonics(rng)


def upper_harmonics(rng: Rng) -> np.ndarray:
    numbers, lowest = np.arange(1, 31), rng.integers(2, 5)
    kept = (numbers >= lowest) & (numbers < lowest + rng.integers(4, 8)) & (numbers != lowest + rng.integers(1, 6))
    return rng.uniform(0.5, 1, 30) * kept


def synthetic(rng: Rng, notes: list[Note], frames: int, amplitudes: np.ndarray | None) -> Part:
    """A steady tone with those harmonics or, without them, a voice with gliding pitch and moving formants."""
    keys, gate = np.full(frames, notes[0].key), np.zeros(frames)
    for note in notes:
        keys[max(note.start, 0) :] = note.key
        gate[max(note.start, 0) : max(note.stop, 0)] = 1
    if amplitudes is None:
        keys = ndimage.gaussian_filter1d(keys, rng.uniform(1.5, 4)) + vibrato(rng, frames, rng.uniform(0, 0.8))
        keys += rng.uniform(0.05, 0.5) * wander(rng, frames, 8) + 0.06 * rng.standard_normal(frames)
        keys -= rng.uniform(-1, 3) * np.exp(-ndimage.distance_transform_edt(gate) / 4)
    elif rng.random() < 0.1:
        keys += rng.uniform(-3, 3) * np.linspace(-1, 1, frames)
    f0 = 440 * 2 ** ((keys - 69) / 12)
    if amplitudes is None:
        hz = f0[:, None] * np.arange(1, 31)
        amplitudes = np.arange(1, 31) ** -rng.uniform(0.6, 2) * 10 ** (0.2 * wander(rng, frames, 8))[:, None]
        for centre, width in ((500, 130), (1450, 170), (2700, 250), (3600, 350)):
            formant = centre * np.exp(0.25 * wander(rng, frames, 7))[:, None]
            amplitudes = amplitudes / np.abs(1 - (hz / formant) ** 2 + 1j * hz * width / formant**2)
        amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True) ** 0.7
    envelope = ndimage.gaussian_filter1d(gate, rng.uniform(0.3, 1.5))[:, None] * amplitudes
    contour = np.interp(np.arange(frames * FRAME) / FRAME, np.arange(frames), f0)
    y = add_harmonics(contour, envelope, rng.random(30) * (rng.random() < 0.7))
    # A tone that goes on at its pitch without a break is one note.
    new = [notes[0], *(b for a, b in pairwise(notes) if b.start > a.stop or abs(b.key - a.key) > 0.5)]
    onsets = [(start, f0[min(int(start) + 6, frames - 1)]) for start, _ in onsets_of(new)]
    return Part(y / (np.std(y) + 1e-6) * np.sqrt(gate.mean()), f0 * gate, onsets)
