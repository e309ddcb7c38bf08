"""librosa's frame features, designed once and then applied to frames shaped (..., frame_length, frames)."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import librosa
import numpy as np
import scipy.fft

from ..errors import ParameterError

Function = Callable[[np.ndarray], np.ndarray]
LEAST_POWER = 1e-10  # librosa's amin, and the size of a sample that it counts as zero


class Measure(NamedTuple):
    """A function of frames, or of their spectra, with its unit and the name, values and unit of the axis it gives."""

    function: Function
    unit: str = ""
    axis: tuple[str, Any, str] | None = None


def transform(n_fft: int, win_length: int | None, window: str) -> Function:
    """Frames to their STFT."""
    try:
        taper = librosa.filters.get_window(window, win_length or n_fft)
    except ValueError as error:
        raise ParameterError(
            f'window={window!r} is not one that SciPy makes from a name ({error}); try "hann"'
        ) from None
    taper = librosa.util.pad_center(taper, size=n_fft)
    return lambda frames: scipy.fft.rfft(frames.swapaxes(-1, -2) * taper).astype(np.complex64).swapaxes(-1, -2)


def rms(sr: float, size: int) -> Measure:
    return Measure(lambda frames: np.sqrt(np.einsum("...st,...st->...t", frames, frames) / size), "amplitude")


def zero_crossing_rate(sr: float, size: int) -> Measure:
    return Measure(lambda frames: np.diff(frames < -LEAST_POWER, axis=-2).sum(axis=-2) / size, "per sample")


def stft(sr: float, size: int) -> Measure:
    return Measure(np.asarray, "amplitude", ("frequency", np.fft.rfftfreq(size, 1 / sr), "Hz"))


def _one_row(function: Callable[..., np.ndarray], unit: str, **arguments: Any) -> Measure:
    return Measure(lambda spectra: function(S=np.abs(spectra), **arguments)[..., 0, :], unit)


def spectral_centroid(sr: float, size: int) -> Measure:
    return _one_row(librosa.feature.spectral_centroid, "Hz", sr=sr, n_fft=size)


def spectral_bandwidth(sr: float, size: int, p: float) -> Measure:
    return _one_row(librosa.feature.spectral_bandwidth, "Hz", sr=sr, n_fft=size, p=p)


def spectral_rolloff(sr: float, size: int, roll_percent: float) -> Measure:
    return _one_row(librosa.feature.spectral_rolloff, "Hz", sr=sr, n_fft=size, roll_percent=roll_percent)


def spectral_flatness(sr: float, size: int, power: float) -> Measure:
    return _one_row(librosa.feature.spectral_flatness, "ratio", n_fft=size, power=power)


def spectral_contrast(sr: float, size: int, fmin: float | None, n_bands: int, quantile: float) -> Measure:
    """Written out, because librosa's own function floors its values by the loudest frame that it is given."""
    lowest = 200.0 if fmin is None else fmin
    edges, frequencies = np.r_[0, lowest * 2.0 ** np.arange(n_bands + 1)], np.fft.rfftfreq(size, 1 / sr)
    if not 0 < edges[-2] < sr / 2:
        raise ParameterError(
            f"{n_bands} octaves from fmin={lowest:g} must begin above 0 and below {sr / 2:g} Hz; "
            f"try fmin=200 and n_bands={max(1, int(np.ceil(np.log2(sr / 400))))}"
        )
    bands = []
    for number in range(n_bands + 1):
        inside = np.flatnonzero((edges[number] <= frequencies) & (frequencies <= edges[number + 1]))
        if len(inside) < (1 if number else 2):
            raise ParameterError(f"n_fft={size} leaves a band empty; use a larger n_fft or fmin")
        # As in librosa, a band takes one bin from the band below, and leaves its top bin to the one above.
        first, top = max(inside[0] - 1, 0), len(frequencies) - 1 if number == n_bands else inside[-1]
        bands.append((slice(first, top + (number == n_bands)), max(1, round(quantile * (top + 1 - first)))))

    def contrast(spectra: np.ndarray) -> np.ndarray:
        rows = []
        for bins, count in bands:
            ordered = np.sort(np.abs(spectra[..., bins, :]), axis=-2)
            peak, valley = ordered[..., -count:, :].mean(axis=-2), ordered[..., :count, :].mean(axis=-2)
            rows.append(10 * np.log10(np.maximum(peak, LEAST_POWER) / np.maximum(valley, LEAST_POWER)))
        return np.stack(rows, axis=-2)

    return Measure(contrast, "dB", ("band", edges[:-1], "Hz"))


def _weighted(weights: np.ndarray, power: float, spectra: np.ndarray) -> np.ndarray:
    return weights @ np.abs(spectra) ** power


def melspectrogram(
    sr: float, size: int, n_mels: int, fmin: float | None, fmax: float | None, htk: bool, power: float
) -> Measure:
    low, high = fmin or 0.0, fmax or sr / 2
    if not low < high <= sr / 2:
        raise ParameterError(f"fmin={low:g} must lie below fmax={high:g}, and fmax be at most {sr / 2:g}")
    weights = librosa.filters.mel(sr=sr, n_fft=size, n_mels=n_mels, fmin=low, fmax=high, htk=htk)
    centres = librosa.mel_frequencies(n_mels + 2, fmin=low, fmax=high, htk=htk)[1:-1]
    unit = {1.0: "amplitude", 2.0: "power"}.get(power, "")
    return Measure(functools.partial(_weighted, weights, power), unit, ("band", centres, "Hz"))


def mfcc(sr: float, size: int, n_mfcc: int, lifter: float, floor: float, **of_mel: Any) -> Measure:
    if n_mfcc > of_mel["n_mels"]:
        raise ParameterError(f"n_mfcc={n_mfcc} must be at most n_mels={of_mel['n_mels']}")
    mel = melspectrogram(sr, size, **of_mel).function

    def coefficients(spectra: np.ndarray) -> np.ndarray:
        decibels = np.maximum(10 * np.log10(np.maximum(mel(spectra), LEAST_POWER)), floor)
        return librosa.feature.mfcc(S=decibels, n_mfcc=n_mfcc, lifter=lifter)

    return Measure(coefficients, "", ("coefficient", np.arange(n_mfcc), ""))


def chroma_stft(sr: float, size: int, n_chroma: int, tuning: float) -> Measure:
    weights = librosa.filters.chroma(sr=sr, n_fft=size, n_chroma=n_chroma, tuning=tuning)
    return Measure(
        lambda spectra: librosa.util.normalize(_weighted(weights, 2, spectra), axis=-2),
        "ratio",
        ("chroma", np.arange(n_chroma) * 12 / n_chroma, "semitones above C"),
    )
