"""Made-up voices as a microphone in a room would record them, and what the network should say of each frame."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from pitchnodes.dsp.formants.envelope import Envelopes
from pitchnodes.dsp.formants.network import FORMANTS
from training.common import recordings
from training.common.draws import Rng, log_uniform, wander
from training.common.rooms import room
from training.formants.voices import SR, TICK, voice

FRAMES, HOP = 128, SR // 100
_SIZE = 25600  # of the FFT, which leaves room for 0.3 s of reverberation
_KNOTS = np.arange(0, SR / 2 + 1, 20)  # Hz at which a channel's gain is drawn
_HZ = fft.rfftfreq(_SIZE, 1 / SR)


class Stock(NamedTuple):
    tails: list[np.ndarray]
    noises: list[np.ndarray]


class Example(NamedTuple):
    """Each but the first is shaped (frames, FORMANTS). In a batch, all have one more axis in front."""

    features: np.ndarray
    frequencies: np.ndarray
    bandwidths: np.ndarray
    present: np.ndarray


def stocks(folder: Path) -> tuple[Stock, Stock]:
    """Real rooms and noises, for training and for validation."""
    tails = [recordings.tail(recordings.read(path)) for path in sorted(folder.glob("rooms/*.flac"))]
    paths = [path for path in sorted(folder.glob("noise/*.flac")) if not path.name.startswith(recordings.MACHINES)]
    if not (tails and paths):
        raise FileNotFoundError(f"{folder} needs FLAC files in rooms/ and noise/; docs/model-card.md says which")
    noises = [recordings.read(path) for path in paths]
    training, validation = map(Stock, recordings.split(tails), recordings.split(noises))
    return training, validation


def _colour(rng: Rng) -> np.ndarray:
    """dB at _KNOTS: the talker's own source, windpipe and piriform sinuses, and the microphone."""
    octaves = np.log2((_KNOTS + 100) / 1000)
    decibels = rng.normal(0.5, 2) * octaves + rng.normal(0, 4) / (1 + (_KNOTS / rng.uniform(150, 400)) ** 4)
    decibels += rng.uniform(0, 2.5) * wander(rng, len(_KNOTS), 25) + rng.uniform(0, 1.2) * wander(rng, len(_KNOTS), 5)
    for centre in (rng.uniform(500, 800), rng.uniform(1300, 1800), rng.uniform(2000, 2600)):
        if rng.random() < 0.35:
            width, zero = rng.uniform(60, 150), centre * np.exp(rng.normal(-0.02, 0.05))
            decibels += 10 * np.log10(((_KNOTS - zero) ** 2 + width**2) / ((_KNOTS - centre) ** 2 + width**2))
    if rng.random() < 0.6:
        decibels -= rng.uniform(0, 25) / (1 + ((_KNOTS - rng.uniform(4000, 6500)) / rng.uniform(150, 700)) ** 2)
    return decibels - 10 * np.log10(1 + (log_uniform(rng, 20, 200) / (_KNOTS + 1)) ** 4)


def _band(rng: Rng) -> tuple[np.ndarray, float]:
    """dB at _KNOTS of a telephone or of a lower sample rate, and the Hz up to which it passes."""
    kind = rng.random()
    top = rng.uniform(3300, 4000) if kind < 0.14 else rng.uniform(4400, 7000) if kind < 0.26 else SR
    decibels = -np.clip((_KNOTS - top) / log_uniform(rng, 1, 12), 0, rng.uniform(40, 150))
    if kind < 0.08:
        decibels -= 10 * np.log10(1 + (rng.uniform(200, 330) / (_KNOTS + 1)) ** rng.uniform(4, 12))
    return decibels, min(top, 6500)


def _gain(decibels: np.ndarray) -> np.ndarray:
    return np.interp(_HZ, _KNOTS, 10 ** (decibels / 20)).astype(np.float32)


def _noise(rng: Rng, stock: Stock) -> np.ndarray:
    """The spectrum of a noise with unit power."""
    if rng.random() < 0.4:
        noise = stock.noises[rng.integers(len(stock.noises))]
        start = rng.integers(len(noise) - _SIZE)
        spectrum = fft.rfft(noise[start : start + _SIZE])
    else:
        slope = rng.choice([0, rng.uniform(-7, 1)]) * np.log2(_KNOTS + 50)
        white = rng.standard_normal(2 * len(_HZ), np.float32).view(np.complex64)
        spectrum = white * _gain(slope + rng.choice([0, 3, 6]) * wander(rng, len(_KNOTS), rng.uniform(6, 40)))
    return spectrum * (_SIZE / (np.sqrt(2) * np.linalg.norm(spectrum) + 1e-9))


def _tracked(rng: Rng, f0: np.ndarray) -> np.ndarray:
    """The pitch with a tracker's faults: a little off, lost or kept too long, and now and then by an octave."""
    nearest = ndimage.distance_transform_edt(f0 == 0, return_indices=True)[1][0]
    guess = f0[nearest] if f0.any() else np.full(len(f0), log_uniform(rng, 60, 600))
    voiced = ndimage.uniform_filter1d((f0 > 0) * 1.0, 5) + 0.2 * wander(rng, len(f0), 4) > 0.5
    if rng.random() < 0.1:
        voiced ^= wander(rng, len(f0), 8) > 1
    if rng.random() < 0.08:
        guess = guess * np.where(wander(rng, len(f0), 10) > 0.7, rng.choice([0.5, 0.5, 2]), 1)
    return voiced * guess * np.exp(log_uniform(rng, 0.0005, 0.008) * wander(rng, len(f0), 1.5))


def _power(y: np.ndarray) -> np.ndarray:
    """Around each frame."""
    halves = np.mean(y[: FRAMES * HOP].reshape(FRAMES, HOP) ** 2, axis=1)
    return (halves + np.r_[0, halves[:-1]]) / 2


def recorded(rng: Rng, stock: Stock) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A sound, and for each frame its true pitch, frequencies, bandwidths, and which formants can be heard."""
    made, every = voice(rng, FRAMES * HOP // TICK), HOP // TICK
    sound, frequencies = made.sound, made.frequencies[::every, :FORMANTS]
    if is_tone := rng.random() < 0.015:  # a whistle has a pitch, but no formants
        sound = np.sin(2 * np.pi * np.cumsum(np.repeat(made.f0, TICK)) / SR) * np.repeat(made.f0 > 0, TICK)
    elif rng.random() < 0.06:  # a long pause
        sound = sound * (np.arange(len(sound)) > rng.uniform(0.3, 1.2) * len(sound))
    band, top = _band(rng)
    gain = _gain(band)
    direct = fft.rfft(sound.astype(np.float32), _SIZE) * _gain(band + _colour(rng) * (rng.random() < 0.9))
    direct /= fft.irfft(direct).std() + 1e-3
    other = fft.rfft(made.friction.astype(np.float32), _SIZE) + _noise(rng, stock) * 10 ** (
        -rng.triangular(5, 45, 75) / 20
    )
    dry, other = fft.irfft(direct), fft.irfft(other * gain)
    wet = np.zeros_like(dry)
    if rng.random() < 0.35:
        tail = stock.tails[rng.integers(len(stock.tails))]
        if rng.random() < 0.4:
            tail = np.r_[0, room(rng, rng.uniform(0.1, 0.6), 0)[1:]]
        response = fft.rfft(tail[: _SIZE - FRAMES * HOP].astype(np.float32), _SIZE)
        wet = fft.irfft(direct * response) * 10 ** (-rng.uniform(2, 25) / 20)
    heard = (_power(dry) > 0.5 * _power(other) + 0.05 * _power(wet) + 3e-4) & (not is_tone)
    # Whisper cannot be told from a ringing noise, so it counts as having no formants.
    heard &= ~made.whispered[::every]
    present = heard[:, None] & (frequencies < top)
    return (
        (dry + wet + other)[: FRAMES * HOP],
        made.f0[::every],
        frequencies,
        made.bandwidths[::every, :FORMANTS],
        present,
    )


def example(rng: Rng, stock: Stock) -> Example:
    y, f0, frequencies, bandwidths, present = recorded(rng, stock)
    envelopes = Envelopes(SR)
    frames = sliding_window_view(np.pad(y, envelopes.reach), 2 * envelopes.reach + 1)[::HOP]
    features, _ = envelopes(frames, _tracked(rng, f0))
    return Example(features.astype(np.float16), frequencies.astype(np.float32), bandwidths.astype(np.float32), present)


def examples(seed: list[int], stock: Stock, count: int) -> Example:
    made = [example(np.random.default_rng([*seed, number]), stock) for number in range(count)]
    return Example(*map(np.stack, zip(*made, strict=True)))
