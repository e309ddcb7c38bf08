"""Sung and played scenes, tracked as a user's would be, with the notes that each row of the track should give."""

from typing import NamedTuple

import numpy as np

import pitchnodes as pn
from pitchnodes.dsp.framing import Framer
from pitchnodes.dsp.multipitch.layout import FRAME, SR
from pitchnodes.dsp.notes.cues import Cues
from pitchnodes.dsp.notes.spectrum import Spectrum
from training.common.draws import Rng, log_uniform
from training.multipitch import scenes
from training.multipitch.parts import Note, played, spectrum, synthetic
from training.multipitch.singer import melody, sing
from training.multipitch.stock import Part, Stock

FRAMES = 600
KINDS = {"sung": 0.55, "played": 0.26, "tones": 0.11, "chords": 0.08}


class Example(NamedTuple):
    kind: str
    live: bool  # whether the pitch was tracked with a short look-ahead
    notes: list[Note]
    f0: np.ndarray  # (voices, frames), as tracked
    cues: np.ndarray  # (voices, frames, cues)


def solo(rng: Rng, stock: Stock, kind: str) -> tuple[Part, list[Note]]:
    sustained = rng.random() < 0.65
    family = stock.sustained if sustained else stock.struck
    instrument = family[rng.integers(len(family))]
    centre = rng.uniform(max(min(instrument) + 5, 38), max(min(max(instrument) - 5, 86), 40))
    written = melody(rng, centre, FRAMES, log_uniform(rng, 16, 70), 0.2, 105)
    if kind == "tones" and rng.random() < 0.5:  # a test tone often begins with its file
        written[0] = written[0]._replace(start=0)
    detached = rng.choice([0, 0, 2, 5, 15])
    notes = [n._replace(stop=max(n.stop - round(detached * rng.uniform(0.5, 1)), n.start + 6)) for n in written]
    if kind == "played":
        return played(rng, instrument, notes, FRAMES, sustained and rng.random() < 0.5), notes
    # A plain tone that goes on at its pitch without a break is one note.
    joined = notes[:1]
    for note in notes[1:]:
        if note.key == joined[-1].key and note.start <= joined[-1].stop:
            joined[-1] = joined[-1]._replace(stop=note.stop)
        else:
            joined.append(note)
    return synthetic(rng, joined, FRAMES, spectrum(rng)), joined


def chords(rng: Rng, stock: Stock) -> tuple[list[Part], list[Note]]:
    sustained = rng.random() < 0.5
    centres = scenes.registers(rng, int(rng.integers(1, 5)))
    keyboard = scenes.able(rng, stock.struck, float(np.mean(centres)))
    parts, notes = [], []
    for centre, line in zip(centres, scenes.compose(rng, centres, FRAMES), strict=True):
        line = [n._replace(stop=min(n.stop, n.start + 110, FRAMES)) for n in line if 0 <= n.start < FRAMES - 8]
        instrument = scenes.able(rng, stock.sustained, centre) if sustained else keyboard
        parts.append(played(rng, instrument, line, FRAMES, sustained))
        notes += line
    return parts, notes


def sound(rng: Rng, stock: Stock, kind: str) -> tuple[np.ndarray, list[Note]]:
    if kind == "chords":
        parts, notes = chords(rng, stock)
    else:
        clip, notes = sing(rng, FRAMES) if kind == "sung" else solo(rng, stock, kind)
        parts = [clip]
    if rng.random() < (0.6 if kind == "tones" else 0.1):  # straight from a synthesiser, often with true silence
        floor = rng.choice([0, 1e-5, 1e-4]) * rng.standard_normal(FRAMES * FRAME, np.float32)
        return (0.1 * sum(part.y for part in parts) + floor).astype(np.float32), notes
    return scenes.record(rng, stock, parts, "ensemble"), notes


def example(rng: Rng, stock: Stock) -> Example:
    kind, live = str(rng.choice(list(KINDS), p=list(KINDS.values()))), bool(rng.random() < 0.45)
    y, notes = sound(rng, stock, kind)
    if kind == "chords":
        f0 = pn.multipitch(y, fmin=40, fmax=2000, sr=SR, hop_length=FRAME, lookahead=0.04 if live else None)[0]
        f0 = f0[: max(2, np.isfinite(f0).any(axis=1).sum())]
    else:
        hz = 440 * 2 ** ((np.array([note.key for note in notes]) - 69) / 12)
        limits = {"fmin": min(65, hz.min() / 1.2), "fmax": max(1100, hz.max() * 1.2)}
        f0 = pn.track(y, **limits, sr=SR, hop_length=FRAME, lookahead=0.02 if live else None)[0][None]
    analyse = Spectrum(SR)
    frames = Framer(FRAME, analyse.length // 2, analyse.length // 2 - 1).process(np.pad(y, (0, analyse.length)))
    f0 = f0[:, :FRAMES].astype(np.float32)
    if rng.random() < 0.08:  # a user's own track, with a longer hop
        hop = rng.uniform(1.1, 3.3)
        f0 = f0[:, np.rint(np.arange(FRAMES) // hop * hop).astype(int)]
    cues, _ = Cues(analyse.hz, len(f0)).process(f0, analyse(frames[:FRAMES]))
    return Example(kind, live, notes, f0, cues.astype(np.float16))


def targets(example: Example) -> np.ndarray:
    """For each voice and frame: a bump at each onset, whether a note sounds, and whether the frame counts."""
    keys = 69 + 12 * np.log2(example.f0 / 440)
    onset, sounding, counted = out = np.zeros((3, *keys.shape), np.float32)
    counted[:] = 1
    for note in example.notes:
        span = slice(note.start, note.stop)
        agrees = np.abs(keys[:, span] - note.key) < 1.5 - 0.8 * (len(keys) > 1)
        row = agrees.sum(axis=1).argmax()
        if agrees[row].sum() < 3:  # the tracker's miss, which the segmenter cannot mend
            counted[:, max(note.start - 3, 0) : note.stop + 3] *= len(keys) > 1
            continue
        first, last = note.start + np.flatnonzero(agrees[row])[[0, -1]]
        start = note.start if first - note.start < (8 if len(keys) > 1 else 20) else first
        stop = note.stop if note.stop - last < 8 else last + 1
        sounding[row, start:stop] = 1
        onset[row] = np.maximum(onset[row], np.exp(-0.5 * ((np.arange(keys.shape[1]) - start) / 1.5) ** 2))
    return np.moveaxis(out, 0, -1)
