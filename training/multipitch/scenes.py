"""Mixtures whose every pitch is known."""

import numpy as np
from scipy import fft

from pitchnodes.dsp.multipitch.layout import FRAME, SR
from training.common.draws import Rng, log_uniform, wander
from training.common.rooms import room
from training.multipitch import pieces, sampler
from training.multipitch.parts import Note, played, roughened, spectrum, sung, synthetic, upper_harmonics
from training.multipitch.singer import sing
from training.multipitch.stock import Instrument, Part, Stock

CHORDS = ((0, 4, 7), (0, 3, 7), (0, 4, 7), (0, 3, 7), (0, 3, 6), (0, 4, 7, 10), (0, 3, 7, 10), (0, 5, 7), (0, 4, 7, 11))
KINDS = {"piano": 0.24, "guitar": 0.1, "struck": 0.02, "ensemble": 0.13, "singers": 0.23, "song": 0.02}
KINDS |= {"tones": 0.12, "residues": 0.1, "mains tone": 0.01, "noise": 0.03}
LABORATORY = ("tones", "residues")


def compose(rng: Rng, centres: list[float], frames: int, rests: float = 0.1) -> list[list[Note]]:
    """A line around each centre key. Mostly they share chords, so that their harmonics coincide as in music."""
    beat, tuning = log_uniform(rng, 22, 130), rng.uniform(-0.5, 0.5)
    spread = rng.choice([0.02, 0.06, 0.12])
    lines: list[list[Note]] = [[] for _ in centres]
    start = rng.uniform(-0.7 * beat, 25)
    while start < frames:
        stop = start + beat * rng.choice([1, 1, 1, 2])
        classes = (np.array(CHORDS[rng.integers(len(CHORDS))]) + rng.integers(12)) % 12
        allowed = np.array([key for key in range(21, 109) if key % 12 in classes])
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
    return list(np.clip(rng.normal(60, 15, count), 23, 105))


def ensemble(rng: Rng, stock: Stock, frames: int) -> list[Part]:
    centres = registers(rng, rng.choice([1, 2, 2, 3, 4, 4, 4, 5]))
    lines = zip(centres, compose(rng, centres, frames), strict=True)
    return [played(rng, able(rng, stock.sustained, centre), line, frames, True) for centre, line in lines]


def struck(rng: Rng, stock: Stock, frames: int) -> list[Part]:
    """Chords on another keyboard, a harp, a bass or bars."""
    instrument = stock.struck[rng.integers(len(stock.struck))]
    low, high = min(instrument), max(instrument)
    steps = np.cumsum(rng.uniform(3, 9, rng.integers(1, 7)))
    centres = np.clip(steps - steps.mean() + rng.normal((low + high) / 2, (high - low) / 6), low, high)
    return [played(rng, instrument, line, frames, False) for line in compose(rng, list(centres), frames)]


def strings(rng: Rng, stock: Stock, frames: int, fretted: bool) -> Part:
    instruments, write = (stock.guitars, pieces.guitar) if fretted else (stock.pianos, pieces.piano)
    layers = instruments[rng.integers(len(instruments))]
    return sampler.perform(rng, layers, write(rng, frames * FRAME / SR), frames, fretted)


def singer(rng: Rng, stock: Stock, frames: int) -> Part:
    draw = rng.random()
    if draw < 0.65:
        part = sung(rng, stock.singing, frames)
    elif draw < 0.9:
        part = sing(rng, frames)[0]
    else:
        part = synthetic(rng, compose(rng, [rng.uniform(40, 80)], frames, rests=0.25)[0], frames, None)
    return roughened(rng, part) if rng.random() < 0.4 else part


def whole_spectrum(rng: Rng) -> np.ndarray:
    """The amplitudes of a tone whose harmonics fall evenly from its fundamental."""
    return np.arange(1, 31) ** -rng.uniform(0, 2) * (np.arange(30) < rng.choice([3, 5, 7, 10, 30]))


def tones(rng: Rng, frames: int) -> list[Part]:
    if rng.random() < 0.12:  # the ends of the range, where a tone needs its fundamental
        centre = rng.uniform(21, 40) if rng.random() < 0.5 else rng.uniform(85, 108)
        return [synthetic(rng, compose(rng, [centre], frames)[0], frames, whole_spectrum(rng))]
    if rng.random() < 0.2:  # whole tones on the harmonics of a root that does not sound
        ratios = rng.choice([2, 3, 4, 5, 6, 7, 8], rng.integers(2, 6), False, np.array([4, 4, 2, 3, 1, 2, 1]) / 17)
        root, amplitudes = compose(rng, [rng.uniform(28, 52)], frames)[0], whole_spectrum(rng)
        lines = [[n._replace(key=n.key + 12 * np.log2(r) + rng.normal(0, 0.12)) for n in root] for r in ratios]
        return [synthetic(rng, line, frames, amplitudes) for line in lines]
    shared = spectrum(rng) if rng.random() < 0.8 else None
    count = rng.choice([1, 2, 3, 3, 3, 4])
    centres = rng.uniform(40, 60) + np.cumsum(rng.uniform(3, rng.choice([4.5, 4.5, 10]), count))
    lines = compose(rng, list(centres), frames)
    return [synthetic(rng, line, frames, spectrum(rng) if shared is None else shared) for line in lines]


def residues(rng: Rng, frames: int) -> list[Part]:
    """Close chords of tones that lack their lowest harmonics, as in studies of hearing."""
    centres = rng.uniform(43, 57) + np.cumsum(rng.uniform(3, 4.5, rng.choice([2, 3, 3, 3])))
    amplitudes = upper_harmonics(rng)
    return [synthetic(rng, line, frames, amplitudes) for line in compose(rng, list(centres), frames, rests=0.03)]


def parts_of(rng: Rng, stock: Stock, kind: str, frames: int) -> list[Part]:
    if kind in ("piano", "guitar"):
        return [strings(rng, stock, frames, kind == "guitar")]
    if kind == "singers":
        return [singer(rng, stock, frames) for _ in range(rng.choice([1, 1, 2, 2, 2, 3]))]
    if kind == "song":
        return [singer(rng, stock, frames), strings(rng, stock, frames, rng.random() < 0.5)]
    if kind == "tones":
        return tones(rng, frames)
    if kind == "residues":
        return residues(rng, frames)
    if kind == "mains tone":  # without any noise it is a test signal, and no hum
        note = Note(max(int(rng.integers(-100, 100)), 0), frames, 69 + 12 * np.log2(rng.choice([50, 60]) / 440))
        return [synthetic(rng, [note], frames, whole_spectrum(rng))]
    if kind == "noise":
        return [Part(np.zeros(frames * FRAME, np.float32), np.zeros(frames), [])]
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


def scene(rng: Rng, stock: Stock, frames: int, kind: str | None = None) -> Part:
    kind = kind or str(rng.choice(list(KINDS), p=list(KINDS.values())))
    parts = parts_of(rng, stock, kind, frames)
    if rng.random() < {"singers": 0.25, "ensemble": 0.06}.get(kind, 0):
        parts.append(spill(rng, stock, parts))
    if rng.random() < {"tones": 0.25, "mains tone": 1, "piano": 0.1, "noise": 0}.get(
        kind, 0.05
    ):  # straight from a synthesiser, with true silence
        y = np.sum([part.y for part in parts], axis=0)
    else:
        y = record(rng, stock, parts, kind)
    y = (0.1 * y / (np.std(y) + 1e-9)).astype(np.float32)
    f0, onsets = np.vstack([part.f0 for part in parts]), [onset for part in parts for onset in part.onsets]
    # A file may begin and end within its sound and noise.
    for _ in range(rng.integers(1, 6) if rng.random() < {"tones": 0.3, "residues": 0.7}.get(kind, 0.03) else 0):
        first = int(rng.integers(15, frames - 40))
        stop = first + 36
        y[first * FRAME : stop * FRAME] = f0[:, first:stop] = 0
        onsets = [onset for onset in onsets if not first - 3 < onset[0] < stop + 2]
        onsets += [(stop, row[stop + 2]) for row in f0 if row[stop + 2] > 0]
    return Part(y, f0, onsets)


def spill(rng: Rng, stock: Stock, parts: list[Part]) -> Part:
    """Faint music, as from headphones or the next room. It is no voice, even where the parts pause."""
    frames = len(parts[0].f0)
    y = np.sum([part.y for part in parts_of(rng, stock, str(rng.choice(["struck", "ensemble"])), frames)[:3]], axis=0)
    gain = max(np.std(part.y) for part in parts) / (np.std(y) + 1e-9) * 10 ** (rng.uniform(-42, -24) / 20)
    return Part(gain * y, np.zeros(frames), [])


def echoes(rng: Rng, stock: Stock) -> np.ndarray:
    """The tail of a measured or made-up room, at unit power. Half of the measured ones are made smaller."""
    if rng.random() < 0.25:
        return np.r_[np.float32(0), room(rng, rng.uniform(0.2, 1.2), 0)[1:]]
    tail = stock.rooms[rng.integers(len(stock.rooms))]
    tail = tail * np.exp(-np.arange(len(tail), dtype=np.float32) / SR * rng.uniform(3, 25) * (rng.random() < 0.5))
    return tail / np.linalg.norm(tail)


def record(rng: Rng, stock: Stock, parts: list[Part], kind: str) -> np.ndarray:
    """The parts as one microphone has them: each with its own colour and echoes, in noise."""
    length, laboratory = len(parts[0].y), kind in LABORATORY
    size = fft.next_fast_len(length + SR, real=True)
    hz = fft.rfftfreq(size, 1 / SR).astype(np.float32)
    # The chance of a room, and its level against the direct sound in dB. Real singing has a room of its own already.
    rooms = {"tones": (0.1, -24, -3), "singers": (0.4, -24, -3), "piano": (0.92, -14, 8), "guitar": (0.8, -20, 2)}
    chance, *levels = rooms.get("tones" if laboratory else kind, (0.7, -24, -2))
    wet = 10 ** (rng.uniform(*levels) / 20) * (rng.random() < chance)
    mixture = np.zeros(len(hz), np.complex64)
    for part in parts:
        dry = fft.rfft(part.y.astype(np.float32), size)
        coloured = dry * colour(rng, hz, rng.uniform(0, 1 if laboratory else 6))
        if wet:
            coloured *= 1 + wet * fft.rfft(echoes(rng, stock), size)
        mixture += coloured * (
            np.linalg.norm(dry)
            / (np.linalg.norm(coloured) + 1e-9)
            * 10 ** (rng.normal(0, 1.5 if laboratory else 2.5) / 20)
        )
    snr = rng.uniform(-8, 6) if laboratory and rng.random() < 0.75 else rng.triangular(8, 38, 65)
    noise = fft.rfft(background(rng, stock, length, laboratory), size)
    tinted = noise * colour(rng, hz, 1 if laboratory else 5) * np.maximum(hz, 25) ** -float(rng.choice([0, 0, 0.5, 1]))
    mixture += tinted * (np.linalg.norm(noise) / np.linalg.norm(tinted) * len(parts) ** 0.5 * 10 ** (-snr / 20))
    if rng.random() < (0.4 if laboratory else 0.15):
        cutoff = max(log_uniform(rng, 1800, 7000), 3 * float(max(part.f0.max() for part in parts)))
        mixture /= np.sqrt(1 + np.minimum(hz / cutoff, 3) ** 40)
    if rng.random() < 0.25 and not laboratory:
        mixture *= hz**2 / (hz**2 + log_uniform(rng, 40, 250) ** 2)
    y = fft.irfft(mixture, size)[:length]
    if rng.random() < {"singers": 0.4, "noise": 0.75}.get(kind, 0.1 * (not laboratory)):  # mains hum is no voice
        hum = stock.hums[rng.integers(len(stock.hums))]
        hum = fft.irfft(fft.rfft(np.resize(np.roll(hum, rng.integers(len(hum))), size)) * colour(rng, hz, 6), size)
        decibels = rng.uniform(-5, 25) - snr if kind == "noise" else -rng.uniform(14, 45)
        y += 10 ** (decibels / 20) * hum[:length] / hum.std()
    if kind in ("singers", "noise") and rng.random() < 0.4:  # an edited recording begins with true silence
        first = min((np.argmax(part.f0 != 0) for part in parts if part.f0.any()), default=length // FRAME // 3)
        y[: int(rng.random() * first * FRAME)] = 0
    if rng.random() < 0.05 and not laboratory:  # an overloaded input
        y = np.tanh(y / (rng.uniform(0.5, 1.5) * np.abs(y).max()))
    return 0.1 * y / np.std(y)
