"""Backgrounds and their colours."""

import numpy as np
import soxr
from scipy import fft

from training.common.draws import log_uniform, wander
from training.common.labels import SR
from training.common.rooms import room
from training.tracker.sounds import Sounds

LENGTH = 1 << 17  # of each background, which loops


def unit(y: np.ndarray) -> np.ndarray:
    return (y / (np.sqrt(np.mean(np.square(y))) + 1e-12)).astype(np.float32)


def colour(rng: np.random.Generator, n: int, decibels: float) -> np.ndarray:
    """A smooth random gain for each line of a real transform of n samples."""
    knots = 60 * np.sinh(np.linspace(0, 5.6, 10))
    coarse = 10 ** (np.interp(np.linspace(0, SR / 2, 513), knots, rng.normal(0, decibels, 10)) / 20)
    return np.repeat(coarse.astype(np.float32), n // 1024)[n // 2048 :][: n // 2 + 1]


def distant(rng: np.random.Generator, y: np.ndarray) -> np.ndarray:
    spectrum = fft.rfft(y.astype(np.float32)) * colour(rng, LENGTH, 4)
    if rng.random() < 0.75:
        spectrum *= fft.rfft(room(rng, rng.uniform(0.2, 0.9), rng.uniform(-8, 10)), LENGTH)
    return unit(fft.irfft(spectrum))


def hiss(rng: np.random.Generator, slope: float, decibels: float = 0.0, corner: float = 20.0) -> np.ndarray:
    """Noise whose power falls as frequency to the power ``slope`` above ``corner``."""
    gain = np.maximum(fft.rfftfreq(LENGTH, 1 / SR), corner) ** (-slope / 2) * colour(rng, LENGTH, decibels)
    return unit(fft.irfft(fft.rfft(rng.standard_normal(LENGTH, np.float32)) * gain.astype(np.float32)))


def steady(rng: np.random.Generator) -> np.ndarray:
    y = hiss(rng, rng.choice([0, 1, 1, 1, rng.uniform(-0.5, 2.2)]), rng.choice([0, 0, 3, 7]), log_uniform(rng, 10, 100))
    if rng.random() < 0.25:
        swell = wander(rng, LENGTH // 64, log_uniform(rng, 2, 100))
        y = y * np.repeat(10 ** (rng.uniform(0.05, 0.3) * swell), 64)
    return unit(y)


def add(y: np.ndarray, sound: np.ndarray, start: int) -> None:
    """Add a sound to a loop."""
    sound, start = sound[: len(y)], start % len(y)
    fits = min(len(sound), len(y) - start)
    y[start : start + fits] += sound[:fits]
    y[: len(sound) - fits] += sound[fits:]


def babble(rng: np.random.Generator, sounds: Sounds, talkers: int) -> np.ndarray:
    y = np.zeros(LENGTH, np.float32)
    spread = rng.uniform(0, 4)
    for _ in range(talkers):
        gain, origin, filled = 10 ** (rng.normal(0, spread) / 20), int(rng.integers(LENGTH)), 0
        while filled < LENGTH - SR:
            stock = sounds.spoken if rng.random() < 0.5 else sounds.respoken
            sentence = stock[rng.integers(len(stock))].y[: LENGTH - filled]
            add(y, gain * sentence, origin + filled)
            filled += len(sentence)
    return distant(rng, unit(y) + log_uniform(rng, 0.02, 0.5) * hiss(rng, 1.2, 3, 100))


def clatter(rng: np.random.Generator, sounds: Sounds) -> np.ndarray:
    """Crockery, drums and scrapes over a little steady noise."""
    y = np.zeros(LENGTH, np.float32)
    t = np.arange(SR // 2, dtype=np.float32) / SR
    objects = [sounds.percussion[i] for i in rng.integers(len(sounds.percussion), size=rng.choice([0, 2, 8]))]
    for _ in range(rng.integers(3, 9)):
        lowest, ring = log_uniform(rng, 250, 3000), log_uniform(rng, 0.004, 0.12)
        strike = rng.standard_normal(len(t), np.float32) * np.exp(-t / log_uniform(rng, 0.001, 0.03))
        for hz in (lowest, *rng.uniform(lowest, 7500, rng.integers(2, 9)).tolist()):
            decay = ring * log_uniform(rng, 0.4, 1.5)
            strike += log_uniform(rng, 0.1, 1) * np.sin(2 * np.pi * hz * t) * np.exp(-t / decay)
        objects.append(strike / np.abs(strike).max())
    for _ in range(int(log_uniform(rng, 8, 90))):
        sound, start = objects[rng.integers(len(objects))], int(rng.integers(LENGTH))
        for _ in range(rng.choice([1, 1, 2, 4])):  # things bounce
            add(y, sound * 10 ** rng.normal(0, 0.35), start)
            start += int(rng.integers(200, 2000))
    return distant(rng, unit(y) + log_uniform(rng, 0.05, 1.0) * steady(rng))


def drone(rng: np.random.Generator, sounds: Sounds) -> np.ndarray:
    """Mains hum, a machine, or music from elsewhere."""
    y = np.zeros(LENGTH, np.float32)
    if rng.random() < 0.5:
        spectrum = np.zeros(LENGTH // 2 + 1, complex)
        k = np.arange(1, rng.integers(4, 16))
        hz = rng.choice([50, 60, log_uniform(rng, 30, 400)])
        spectrum[np.rint(k * hz * LENGTH / SR).astype(int)] = 10 ** rng.normal(0, 0.5, len(k)) / k * 1j ** (k * k / 3)
        return unit(unit(fft.irfft(spectrum)) + log_uniform(rng, 0.15, 1.5) * steady(rng))
    for _ in range(rng.integers(15, 60)):
        notes = sounds.instruments[rng.integers(len(sounds.instruments))]
        add(y, notes[rng.integers(len(notes))].y, int(rng.integers(LENGTH)))
    return distant(rng, y)


def hum(rng: np.random.Generator) -> np.ndarray:
    """The mains, from a dull drone to a buzz."""
    spectrum, k = np.zeros(LENGTH // 2 + 1, complex), np.arange(1, int(log_uniform(rng, 2, 60)) + 1)
    amplitudes = k ** -rng.uniform(0.3, 1.6) * 10 ** rng.normal(0, rng.choice([0, 0.2, 0.5]), len(k))
    amplitudes[rng.integers(2) :: 2] *= rng.choice([1, 1, 1, 0.1])
    turns = rng.random(len(k)) * rng.integers(2)
    spectrum[k * round(rng.choice([50, 60]) * LENGTH / SR)] = amplitudes * np.exp(2j * np.pi * (turns + 0.25))
    return unit(unit(fft.irfft(spectrum)) + log_uniform(rng, 0.003, 0.7) * steady(rng))


def looped(rng: np.random.Generator, recording: np.ndarray) -> np.ndarray:
    """A stretch of a recording, at another speed."""
    y = np.resize(np.roll(recording, rng.integers(len(recording))), int(1.4 * LENGTH))
    return unit(soxr.resample(y, SR * log_uniform(rng, 0.75, 1.33), SR, "LQ")[:LENGTH])


def soloist(rng: np.random.Generator, sounds: Sounds) -> np.ndarray:
    """One singer or player in the next room, or spilling from headphones."""
    y, filled = np.zeros(LENGTH, np.float32), 0
    stock = sounds.sung if rng.random() < 0.4 else sounds.instruments[rng.integers(len(sounds.instruments))]
    while filled < LENGTH:
        clip = stock[rng.integers(len(stock))]
        add(y, clip.y, filled)
        filled += int(len(clip.y) * rng.uniform(0.4, 1.1))
    return unit(distant(rng, y) + log_uniform(rng, 0.03, 1.0) * steady(rng))


def backgrounds(rng: np.random.Generator, sounds: Sounds, count: int) -> dict[str, list[np.ndarray]]:
    return {
        "steady": [steady(rng) for _ in range(count)],
        "crowd": [babble(rng, sounds, int(log_uniform(rng, 4, 30))) for _ in range(count)],
        "talkers": [babble(rng, sounds, int(rng.integers(1, 4))) for _ in range(count // 3)],
        "clatter": [clatter(rng, sounds) for _ in range(count)],
        "drone": [drone(rng, sounds) for _ in range(count // 2)],
        "soloist": [soloist(rng, sounds) for _ in range(count // 2)],
        "hum": [hum(rng) for _ in range(count)],
        "outdoors": [looped(rng, y) for y in sounds.noises],
        "machines": [looped(rng, y) for y in sounds.machines],
        "records": [looped(rng, sounds.music[k % len(sounds.music)]) for k in range(count)],
    }
