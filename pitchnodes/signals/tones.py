"""Harmonic tones, their pitch contours, and noises with a pitch."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..graph.hertz import as_hertz
from ..graph.spec import exact_rate

Seed = int | np.random.Generator | None
Harmonics = int | Sequence[float] | Mapping[int, float]


def generator(seed: Seed) -> np.random.Generator:
    """numpy itself refuses a seed that is an array without axes."""
    return np.random.default_rng(seed.tolist() if isinstance(seed, np.ndarray) else seed)


def sample_count(duration: float, sr: float) -> int:
    count = duration * float(exact_rate(sr))
    if not 0.5 < count < 2**31:
        raise ParameterError(f"duration={duration!r} gives {count:g} samples; use a duration such as 1.0 (seconds)")
    return round(count)


def steps(frequencies: Sequence[float | str], *, sr: float, duration: float = 1.0) -> np.ndarray:
    """A pitch contour, one value in Hz for each sample, that holds each frequency for an equal time."""
    count, pitches = sample_count(duration, sr), np.atleast_1d(as_hertz("frequencies", frequencies))
    return pitches[np.arange(count) * len(pitches) // count]


def sweep(start: float | str, stop: float | str, *, sr: float, duration: float = 1.0, log: bool = False) -> np.ndarray:
    """A pitch contour, one value in Hz for each sample, that glides linearly or, with ``log``, evenly in cents."""
    space = np.geomspace if log else np.linspace
    return space(as_hertz("start", start), as_hertz("stop", stop), sample_count(duration, sr))


def _contour(f0: ArrayLike, sr: float, duration: float) -> np.ndarray:
    contour = as_hertz("f0", f0)
    if contour.ndim > 1 or not contour.size or not np.all((contour > 0) & (contour < exact_rate(sr) / 2.0)):
        raise ParameterError(f"f0 must be one frequency, or one for each sample, above 0 and below {sr / 2:g} Hz")
    return contour if contour.ndim else np.full(sample_count(duration, sr), contour)


def _cycles(contour: np.ndarray, sr: float) -> np.ndarray:
    return (np.cumsum(contour) - contour) / float(sr)


def harmonic_complex(
    f0: ArrayLike,
    *,
    sr: float,
    duration: float = 1.0,
    harmonics: Harmonics = 7,
    mistuning: float = 0.0,
    noise: float = 0.0,
    seed: Seed = 0,
) -> np.ndarray:
    """A sum of harmonics with random phases. Those above the Nyquist frequency are left out.

    Parameters
    ----------
    f0 : number or array
        Hz, or a note name. A contour, such as one from `steps` or `sweep`, also sets the length.
    harmonics : int, sequence or mapping
        A count, for amplitudes 1, 1/2, 1/3 and so on; the amplitudes from the fundamental up; or
        ``{number: amplitude}``.
    mistuning : float
        Hz added to every harmonic.
    noise : float
        The standard deviation of added white Gaussian noise.

    Examples
    --------
    >>> from pitchnodes import signals
    >>> contour = signals.steps([98.5, 101], sr=5000, duration=0.4)
    >>> signals.harmonic_complex(contour, sr=5000, harmonics={6: 0.9, 7: 0.7}, noise=0.5).shape
    (2000,)
    """
    rng, contour = generator(seed), _contour(f0, sr, duration)
    if isinstance(harmonics, np.ndarray) and harmonics.ndim == 0:
        harmonics = harmonics.item()
    if isinstance(harmonics, (int, np.integer)):
        harmonics = [1 / number for number in range(1, harmonics + 1)]
    amplitudes = harmonics if isinstance(harmonics, Mapping) else dict(enumerate(harmonics, start=1))
    cycles, shift = _cycles(contour, sr), mistuning * np.arange(len(contour)) / float(sr)
    sound = np.zeros(len(contour))
    for number, amplitude in amplitudes.items():
        audible = number * contour + mistuning < float(sr) / 2
        sound += amplitude * audible * np.sin(2 * np.pi * (number * cycles + shift + rng.random()))
    return (sound + noise * rng.standard_normal(len(sound))).astype(np.float32)


def chord(
    frequencies: Sequence[float | str],
    *,
    sr: float,
    duration: float = 1.0,
    harmonics: Harmonics = 7,
    noise: float = 0.0,
    seed: Seed = 0,
) -> np.ndarray:
    """One `harmonic_complex` for each frequency, at equal levels, plus white noise."""
    rng = generator(seed)
    sound = noise * rng.standard_normal(sample_count(duration, sr))
    for f0 in frequencies:
        sound += harmonic_complex(f0, sr=sr, duration=duration, harmonics=harmonics, seed=rng)
    return sound.astype(np.float32)


def pulse_train(f0: ArrayLike, *, sr: float, duration: float = 1.0) -> np.ndarray:
    """Band-limited pulses of height 1, the first at time zero, with no DC. The period need not be whole samples."""
    contour = _contour(f0, sr, duration)
    count = np.ceil(float(sr) / 2 / contour.max()) - 1  # harmonics below the Nyquist frequency
    cycles = _cycles(contour, sr)
    cycles -= np.round(cycles)
    dirichlet = (2 * count + 1) * np.sinc((2 * count + 1) * cycles) / np.sinc(cycles)
    return ((dirichlet - 1) / (2 * count)).astype(np.float32)


def iterated_rippled_noise(
    f0: float | str, *, sr: float, duration: float = 1.0, iterations: int = 5, gain: float = 1.0, seed: Seed = 0
) -> np.ndarray:
    """White noise that is delayed by ``1 / f0`` and added to itself ``iterations`` times, at unit variance.

    Each pass delays the sum so far ("add-same"). The delay need not be whole samples.
    """
    hertz = float(as_hertz("f0", f0))
    count = len(_contour(hertz, sr, duration))
    padded = count + int(iterations * sr / hertz) + 1  # the delay is circular, and must not wrap into the result
    spectrum = np.fft.rfft(generator(seed).standard_normal(padded))
    spectrum *= (1 + gain * np.exp(-2j * np.pi * np.fft.rfftfreq(padded, 1 / float(sr)) / hertz)) ** iterations
    sound = np.fft.irfft(spectrum, padded)
    return (sound[-count:] / sound.std()).astype(np.float32)


def add_noise(y: ArrayLike, *, snr_db: float, seed: Seed = 0) -> np.ndarray:
    """``y`` plus white Gaussian noise whose power is ``snr_db`` below that of ``y``."""
    sound = np.asarray(y, float)
    level = np.sqrt(np.mean(sound**2)) * 10 ** (-snr_db / 20)
    return (sound + level * generator(seed).standard_normal(sound.shape)).astype(np.float32)
