"""The one place where outside arrays become float32 audio."""

import warnings
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import InputWarning, ParameterError

# Far above unscaled 32-bit PCM, and low enough that sums of squares stay finite in float32.
LARGEST_SAMPLE = 1e12
_FEW_CHANNELS = 16
_MOST_CHANNELS = 512  # of an EEG or a microphone array
_MOST_BANDS = 400  # of a filterbank or a constant-Q transform
_MOST_ROWS_OF_A_BLOCK = 2048  # a stream's blocks may be very short, so far more rows are believed


def as_array(audio: Any, *, whole: bool = False) -> np.ndarray:
    """Real numbers with time on the last axis, not yet converted. ``whole`` is for complete recordings."""
    try:
        array = np.asarray(audio)
    except ValueError:
        raise ParameterError("audio must be an array with rows of equal length") from None
    if array.dtype.kind not in "fiu" or array.ndim == 0:
        what = f"an array of {array.dtype}" if array.ndim else type(audio).__name__
        hint = "; read a file with librosa.load or pitchnodes.Source" if array.dtype.kind in "UO" else ""
        raise ParameterError(f"audio must be an array of real numbers, not {what}{hint}")
    if 0 in array.shape[:-1] or (whole and array.size == 0):
        raise ParameterError(f"the audio is empty (shape {array.shape}); it needs at least one sample")
    if whole:
        check_orientation(array.shape, whole=True)
    return array


def check_orientation(shape: tuple[int, ...], *, whole: bool = False) -> None:
    if len(shape) != 2:
        return
    rows, columns = shape
    is_spectrum = (rows - 1).bit_count() == 1 and rows <= 4097  # the bins of an FFT
    has_too_many_rows = rows > max(_MOST_BANDS if whole else _MOST_ROWS_OF_A_BLOCK, 3 * columns) and not is_spectrum
    if 0 < columns <= _FEW_CHANNELS < rows or (0 < columns <= _MOST_CHANNELS and has_too_many_rows):
        raise ParameterError(
            f"audio shaped {shape} looks like (samples, channels), but time must be the last axis: transpose it, y.T. "
            "If there really are so many channels, give y[None]"
        )


def to_float32(array: np.ndarray) -> np.ndarray:
    """A contiguous copy. PCM is scaled to ±1; int64, which lists of Python integers become, counts as 16-bit."""
    if array.dtype.kind == "f":
        if array.itemsize <= 4:
            return array.astype(np.float32, order="C")
        with np.errstate(over="ignore"):  # what overflows is reported as infinite
            return array.astype(np.float32, order="C")
    half_range = 2.0 ** (15 if array.itemsize == 8 else 8 * array.itemsize - 1)
    centre = half_range if array.dtype.kind == "u" else 0.0
    return ((array - centre) / half_range).astype(np.float32, order="C")


def find_damage(audio: np.ndarray, start: int, rate: Fraction) -> str | None:
    """Say where the first NaN, infinite or absurdly large sample is, counting from ``start``."""
    if audio.size == 0 or -LARGEST_SAMPLE <= audio.min() <= audio.max() <= LARGEST_SAMPLE:
        return None
    sample, *channel = np.argwhere(np.moveaxis(~(np.abs(audio) <= LARGEST_SAMPLE), -1, 0))[0].tolist()
    value = audio[(*channel, sample)]
    what = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else f"{value:g}, above {LARGEST_SAMPLE:g}"
    where = f" of channel {', '.join(map(str, channel))}" if channel else ""
    return f"sample {start + sample}{where} (at {float((start + sample) / rate):.3f} s) is {what}"


class Sanitiser:
    """Lets a running stream survive damaged samples: they become zeros, with one warning. Or it can ``refuse`` them."""

    def __init__(self, label: str, rate: Fraction, *, refuse: bool = False) -> None:
        self.label, self.rate, self.replaced = label, rate, 0
        self._refuse = refuse

    def __call__(self, audio: np.ndarray, start: int) -> np.ndarray:
        damage = find_damage(audio, start, self.rate)
        if damage is None:
            return audio
        if self._refuse:
            raise ParameterError(f"{self.label}: the audio is not finite everywhere: {damage}")
        if not self.replaced:
            message = f"{self.label}: {damage}; such samples are replaced by zeros and counted in .bad_samples"
            warnings.warn(message, InputWarning, stacklevel=3)
        good = np.abs(audio) <= LARGEST_SAMPLE
        self.replaced += int(good.size - np.count_nonzero(good))
        return np.where(good, audio, np.float32(0))
