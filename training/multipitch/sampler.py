"""Plays a piece on the single notes of a piano or guitar, each changed a little so that none comes twice."""

import numba
import numpy as np

from pitchnodes.dsp.multipitch.layout import FRAME, SR
from training.common.draws import Rng, log_uniform
from training.multipitch.parts import Part, replay, to_hz, vibrato
from training.multipitch.pieces import OPEN_STRINGS, Stroke
from training.multipitch.stock import Layers

FRAME_RATE = SR / FRAME
_UNDAMPED = 90  # the piano's keys from here up have no dampers


@numba.njit(fastmath=True, cache=True)
def _add_filtered(out: np.ndarray, y: np.ndarray, delays: np.ndarray, echoes: np.ndarray, pole: float) -> None:
    """Two early echoes give each partial another level, and a low-pass dulls the note."""
    low = 0.0
    for n in range(min(len(out), len(y))):
        value = y[n] + echoes[0] * y[max(n - delays[0], 0)] + echoes[1] * y[max(n - delays[1], 0)]
        low = value + pole * (low - value)
        out[n] += low


def one_to_a_string(strokes: list[Stroke], gap: float) -> list[Stroke]:
    """A note ends ``gap`` seconds before its key is struck again. Two that begin together are one."""
    kept: list[Stroke] = []
    following: dict[int, float] = {}
    for stroke in sorted(strokes, reverse=True):
        limit = following.get(stroke.key, np.inf) - gap
        if limit - stroke.start > 0.05:
            kept.append(stroke._replace(stop=min(stroke.stop, limit), pedalled=min(stroke.pedalled, limit)))
            following[stroke.key] = stroke.start
    return kept


def perform(rng: Rng, layers: Layers, strokes: list[Stroke], frames: int, fretted: bool) -> Part:
    """The sound, with a row of pitches for each key."""
    lowest, highest = max(min(layers[0]) - 4, 21), min(max(layers[0]) + 4, 108)
    strokes = [s for s in strokes if lowest <= s.key <= highest and s.stop > 0.05 and s.start < frames / FRAME_RATE]
    strokes = one_to_a_string(strokes, rng.uniform(0.005, 0.05) * fretted)
    before = round(1.2 * FRAME_RATE)  # frames in which notes may begin ahead of the scene
    y, rows, onsets = np.zeros((before + frames) * FRAME, np.float32), {0: np.zeros(before + frames)}, []

    tuning = rng.normal(0, 0.08) if rng.random() < 0.6 else rng.uniform(-0.5, 0.5)
    stretch = 0 if fretted else rng.uniform(0, 0.3)  # semitones by which the top key is sharp
    mistuning = tuning + rng.normal(0, rng.uniform(0.01, 0.07), 128) + stretch * ((np.arange(128) - 64) / 44) ** 3
    # Samples from some keys away, all in one direction, make another instrument.
    sources = np.arange(128) + rng.normal(0, 2.2) + rng.normal(0, 1.2, 128)
    delays, echoes = rng.integers(1, 120, (128, 2)), rng.uniform(-1, 1, (128, 2)) * rng.uniform(0, 0.55)
    force, tilt, dullness = rng.uniform(0.1, 0.9), rng.normal(-0.08, 0.1), log_uniform(rng, 600, 12000)
    fading, damping = rng.uniform(-2, 7), log_uniform(rng, 1.2, 5) if fretted else log_uniform(rng, 2.5, 10)
    loudest = max((stroke.decibels for stroke in strokes), default=0)

    def sound(stroke: Stroke) -> np.ndarray:
        """Add the note, and return its pitch in each frame until its key comes up, whatever the pedal does."""
        softer = stroke.decibels - loudest
        layer = layers[int(np.clip((force + (softer + 8) / 25) * len(layers), 0, len(layers) - 1))]
        source = min(layer, key=lambda key: abs(key - sources[stroke.key]))
        clip, first = layer[source], round(stroke.start * SR) + before * FRAME
        release = 25 if stroke.key >= _UNDAMPED and damping > 4 else damping * 2 ** ((60 - stroke.key) / 40)
        skipped, hz = 8 * stroke.slurred, to_hz(stroke.key + mistuning[stroke.key])
        down = (stroke.stop - stroke.start) * FRAME_RATE
        held = min(
            max(down, (stroke.pedalled - stroke.start) * FRAME_RATE), (len(clip.f0) - skipped) * clip.f0[0] / hz - 12
        )
        age = np.arange(max(min(int(held + 6 * release), (len(y) - first) // FRAME + 1), 1))
        semitones = np.full(len(age), 12 * np.log2(hz / clip.f0[0]))
        if fretted:  # a string is sharp while its swing is wide
            semitones += rng.uniform(0, 0.12) * np.exp(-age / 12) + vibrato(rng, len(age), 0.2 * (rng.random() < 0.08))
            semitones += stroke.slide * np.clip(1.5 - age / rng.uniform(3, 7), 0, 1)
        decibels = softer + tilt * (stroke.key - 60) - (fading + rng.normal(0, 1.5)) * age / FRAME_RATE
        gains = 10 ** (decibels / 20) * np.exp(-np.maximum(age - held, 0) / release)
        gains[0] *= not stroke.slurred
        played, f0 = replay(clip, skipped, semitones, gains)
        cutoff = max(dullness * 2 ** (softer / 14), 1.5 * hz)
        varied = echoes[stroke.key] + rng.normal(0, 0.15 if fretted else 0.03, 2)
        _add_filtered(y[first:], played, delays[stroke.key], varied, np.exp(-2 * np.pi * cutoff / SR))
        return f0[: round(min(down, held)) + 1]

    for stroke in strokes:
        f0 = sound(stroke)
        row = rows.setdefault(stroke.key, np.zeros(before + frames))[round(stroke.start * FRAME_RATE) + before :]
        row[: len(f0)] = np.maximum(row[: len(f0)], f0[: len(row)])
        if f0[-1] > 0 or stroke.start >= 0:
            onsets.append((max(stroke.start * FRAME_RATE, 0), to_hz(stroke.key + mistuning[stroke.key])))
    if fretted and strokes:  # neither open strings that ring in sympathy nor muted ones are notes
        for stroke in (strokes[k] for k in rng.integers(len(strokes), size=rng.integers(4))):
            key = int(rng.choice(OPEN_STRINGS))
            sound(Stroke(stroke.start, stroke.start + 1, key, stroke.decibels - rng.uniform(26, 40), slurred=True))
            start = rng.uniform(0, frames / FRAME_RATE - 0.1)
            sound(Stroke(start, start, key + int(rng.integers(8)), loudest - rng.uniform(12, 28)))
    y = y[before * FRAME :] + action_noise(rng, strokes, frames) * np.abs(y).max()
    return Part(y / (y.std() + 1e-9), np.stack(list(rows.values()))[:, before:], onsets)


def action_noise(rng: Rng, strokes: list[Stroke], frames: int) -> np.ndarray:
    """Thuds of keys and dampers, or the squeaks of fingers, where notes end."""
    noise, age = np.zeros(frames * FRAME, np.float32), np.arange(1600)
    level, pole = log_uniform(rng, 0.0005, 0.025), 1 - log_uniform(rng, 0.02, 0.6)
    for stroke in strokes[::3]:
        burst = level * rng.random() * rng.standard_normal(len(age)) * np.exp(-age / log_uniform(rng, 60, 400))
        start = round(stroke.stop * SR)
        _add_filtered(noise[start:], (burst / (1 - pole) ** 0.5).astype(np.float32), age[:2], np.zeros(2), pole)
    return noise
