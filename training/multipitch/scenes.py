"""Mixtures whose every pitch is known."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from pitchnodes.dsp.multipitch.layout import FRAME, SR
from training.common.draws import Rng, log_uniform, wander
from training.multipitch.parts import Note, played, spectrum, sung, synthetic
from training.multipitch.stock import Clip, Instrument, Stock

CHORDS = ((0, 4, 7), (0, 3, 7), (0, 4, 7), (0, 3, 7), (0, 3, 6), (0, 4, 7, 10), (0, 3, 7, 10), (0, 5, 7), (0, 4, 7, 11))
KINDS = {"ensemble": 0.38, "struck": 0.15, "singers": 0.29, "song": 0.05, "tones": 0.11, "noise": 0.02}


class Scene(NamedTuple):
    y: np.ndarray
    f0: np.ndarray  # (parts, frames)


def compose(rng: Rng, centres: list[float], frames: int, rests: float = 0.1) -> list[list[Note]]:
    """A line around each centre key. Mostly they share chords, so that their harmonics coincide as in music."""
    beat, tuning = log_uniform(rng, 22, 130), rng.uniform(-0.5, 0.5)
    spread = rng.choice([0.02, 0.06, 0.12])
    lines: list[list[Note]] = [[] for _ in centres]
    start = rng.uniform(-0.7 * beat, 25)
    while start < frames:
        stop = start + beat * rng.choice([1, 1, 1, 2])
        classes = (np.array(CHORDS[rng.integers(len(CHORDS))]) + rng.integers(12)) % 12
        allowed = np.array([key for key in range(24, 97) if key % 12 in classes])
        for line, centre in zip(lines, centres, strict=True):
            key = float(allowed[np.abs(allowed - centre - rng.normal(0, 2.5)).argmin()])
            allowed = allowed[allowed != key]
            if rng.random() < 0.08:
                key += rng.uniform(-2, 2)
            if rng.random() < rests:
                continue
            edges = [start, (start + stop) / 2, stop] if rng.random() < 0.25 else [start, stop]
            for first, last in zip(edges[:-1], edges[1:], strict=True):
                begin = round(first + rng.normal(0, 2))
                end = max(round(last - rng.choice([0, 0, 3, 10]) * rng.random()), begin + 6)
                line.append(Note(begin, end, key + tuning + rng.normal(0, spread)))
                key += rng.choice([-2, -1, 1, 2])
        start = stop
    return [line or [Note(0, frames, centre)] for line, centre in zip(lines, centres, strict=True)]


def able(rng: Rng, instruments: list[Instrument], key: float) -> Instrument:
    """An instrument that reaches the key."""
    shortfall = np.array([max(min(notes) + 2 - key, key + 2 - max(notes), 0) for notes in instruments])
    return instruments[rng.choice(np.flatnonzero(shortfall == shortfall.min()))]


def registers(rng: Rng, count: int) -> list[float]:
    """Mostly the four parts of a choir, or some of them; otherwise anywhere."""
    if count <= 4 and rng.random() < 0.7:
        return list(rng.choice([49, 58, 64, 70], count, replace=False) + rng.normal(0, 4))
    return list(np.clip(rng.normal(60, 15, count), 27, 93))


def ensemble(rng: Rng, stock: Stock, frames: int) -> list[Clip]:
    centres = registers(rng, rng.choice([1, 2, 2, 3, 4, 4, 4, 5]))
    lines = zip(centres, compose(rng, centres, frames), strict=True)
    return [played(rng, able(rng, stock.sustained, centre), line, frames, True) for centre, line in lines]


def struck(rng: Rng, stock: Stock, frames: int) -> list[Clip]:
    instrument = stock.struck[rng.integers(len(stock.struck))]
    low, high = min(instrument), max(instrument)
    steps = np.cumsum(rng.uniform(3, 9, rng.integers(1, 7)))
    centres = np.clip(steps - steps.mean() + rng.normal((low + high) / 2, (high - low) / 6), low, high)
    return [played(rng, instrument, line, frames, False) for line in compose(rng, list(centres), frames)]


def singer(rng: Rng, stock: Stock, frames: int) -> Clip:
    if rng.random() < 0.8:
        return sung(rng, stock.singing, frames)
    return synthetic(rng, compose(rng, [rng.uniform(42, 76)], frames, rests=0.25)[0], frames, None)


def tones(rng: Rng, frames: int) -> list[Clip]:
    shared = spectrum(rng) if rng.random() < 0.7 else None
    count = rng.integers(1, 5)
    close = list(rng.uniform(40, 70) + np.cumsum(rng.uniform(3, 5, count)))
    lines = compose(rng, close if rng.random() < 0.5 else registers(rng, int(count)), frames)
    return [synthetic(rng, line, frames, spectrum(rng) if shared is None else shared) for line in lines]


def parts_of(rng: Rng, stock: Stock, kind: str, frames: int) -> list[Clip]:
    if kind == "singers":
        return [singer(rng, stock, frames) for _ in range(rng.choice([1, 1, 2, 2, 2, 3]))]
    if kind == "song":
        return [singer(rng, stock, frames), *struck(rng, stock, frames)[:3]]
    if kind == "tones":
        return tones(rng, frames)
    if kind == "noise":
        return [Clip(np.zeros(frames * FRAME, np.float32), np.zeros(frames))]
    return (ensemble if kind == "ensemble" else struck)(rng, stock, frames)


def colour(rng: Rng, hz: np.ndarray, decibels: float) -> np.ndarray:
    """A random frequency response, as of another instrument, microphone or place in the room."""
    octaves = np.linspace(4.5, 13, 100)
    curve = decibels * (0.8 * wander(rng, 100, 10) + 0.6 * wander(rng, 100, 1.5) + rng.normal(0, 0.3) * (octaves - 9))
    return np.interp(hz, 2**octaves, 10 ** ((curve - curve[30:70].mean()) / 20)).astype(np.float32)


def background(rng: Rng, stock: Stock, length: int, laboratory: bool) -> np.ndarray:
    """Noise of unit power: steady, recorded, drums, or bursts like consonants and breaths."""
    kind = 0 if laboratory else rng.integers(4)
    noise = rng.standard_normal(length, np.float32)
    if kind == 1:
        source = stock.noises[rng.integers(len(stock.noises))]
        noise = 1e-3 * noise + np.resize(np.roll(source, rng.integers(len(source))), length)
    elif kind == 2:
        noise *= 1e-3
        for start in rng.integers(0, length, 1 + 3 * length // SR):
            drum = stock.drums[rng.integers(len(stock.drums))][: length - start]
            noise[start : start + len(drum)] += drum
    elif kind == 3:
        noise *= np.repeat(np.exp(1.5 * wander(rng, length // FRAME, 4)), FRAME)
    return noise / np.std(noise)


def scene(rng: Rng, stock: Stock, frames: int, kind: str | None = None) -> Scene:
    kind = kind or str(rng.choice(list(KINDS), p=list(KINDS.values())))
    parts = parts_of(rng, stock, kind, frames)
    if kind != "noise" and rng.random() < (0.5 if kind == "singers" else 0.15):
        parts = with_spill(rng, stock, parts)
    return record(rng, stock, parts, kind)


def with_spill(rng: Rng, stock: Stock, parts: list[Clip]) -> list[Clip]:
    """Add faint music, as from headphones or the next room. It is no voice, even where the parts pause."""
    frames = len(parts[0].f0)
    if rng.random() < 0.6:
        pause = rng.integers(frames // 4, frames)
        gate = np.clip(np.abs(np.arange(frames) - pause - 40) / 4 - 10, 0, 1)
        parts = [Clip(part.y * np.repeat(gate, FRAME), part.f0 * (gate > 0.1)) for part in parts]
    spill = sum(part.y for part in parts_of(rng, stock, str(rng.choice(["struck", "ensemble", "song"])), frames)[:3])
    loudest = max(np.std(part.y) for part in parts)
    gain = loudest / (np.std(spill) + 1e-9) * 10 ** (rng.uniform(-40, -21) / 20)
    return [*parts, Clip(gain * spill, np.zeros(frames))]


def record(rng: Rng, stock: Stock, parts: list[Clip], kind: str) -> Scene:
    """The parts as one microphone has them: each with its own colour and echoes, in noise."""
    length, laboratory = len(parts[0].y), kind == "tones"
    size = fft.next_fast_len(length + SR, real=True)
    hz = fft.rfftfreq(size, 1 / SR)
    # The stock's singing has a room of its own already.
    roomy = rng.random() < (0.1 if laboratory else 0.3 if kind == "singers" else 0.7)
    wet = 10 ** (rng.uniform(-24, -3) / 20)
    mixture = np.zeros(len(hz), np.complex64)
    for part in parts:
        dry = fft.rfft(part.y.astype(np.float32), size)
        coloured = dry * colour(rng, hz, rng.uniform(0, 1 if laboratory else 6))
        coloured *= np.linalg.norm(dry) / (np.linalg.norm(coloured) + 1e-9) * 10 ** (rng.normal(0, 2.5) / 20)
        if roomy:
            coloured *= 1 + wet * fft.rfft(stock.rooms[rng.integers(len(stock.rooms))], size)
        mixture += coloured
    snr = rng.uniform(-7, 12) if laboratory and rng.random() < 0.6 else rng.triangular(5, 35, 65)
    noise = fft.rfft(background(rng, stock, length, laboratory), size)
    tinted = noise * colour(rng, hz, 1 if laboratory else 5) * np.maximum(hz, 40) ** -rng.choice([0, 0, 0.5, 1])
    mixture += tinted * np.linalg.norm(noise) / np.linalg.norm(tinted) * np.sqrt(len(parts)) * 10 ** (-snr / 20)
    highest_pitch = max(part.f0.max() for part in parts)
    if rng.random() < (0.4 if laboratory else 0.15):
        mixture /= np.sqrt(1 + (hz / max(log_uniform(rng, 1800, 7000), 3 * highest_pitch)) ** 40)
    if rng.random() < 0.2 and not laboratory:
        mixture *= hz**2 / (hz**2 + log_uniform(rng, 50, 300) ** 2)
    y = fft.irfft(mixture, size)[:length]
    return Scene((0.1 * y / np.std(y)).astype(np.float32), np.stack([part.f0 for part in parts]))
