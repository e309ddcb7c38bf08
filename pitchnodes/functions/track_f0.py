"""The combined tracker, in the shape of ``librosa.yin``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .common import checked
from .track import track


def track_f0(
    y: ArrayLike,
    *,
    fmin: float | str,
    fmax: float | str,
    sr: float = 22050,
    frame_length: int = 2048,
    hop_length: int | None = None,
    center: bool = True,
    win_length: Any = None,
    trough_threshold: float = 0.1,
    pad_mode: Any = "constant",
) -> np.ndarray:
    """A pitch for every frame, with the arguments and the result of ``librosa.yin``.

    As there, a frame without a pitch still gets a number, which means nothing. `track` also tells which frames those
    are, and has further options.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Leading axes are independent channels.
    fmin, fmax : float or str
        The range to search, in Hz or as note names.
    sr, frame_length, hop_length, center
        As in `track`.
    win_length, trough_threshold, pad_mode
        Accepted so that a call of ``librosa.yin`` runs unchanged. They have no effect.

    Returns
    -------
    f0 : array, shape (..., frames)
        Hz, always finite and above zero.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.harmonic_complex(220, sr=16000)
    >>> round(float(np.median(track_f0(y, fmin="C2", fmax="C6", sr=16000))))
    220
    """
    low, high = (checked(name, value, type=float, unit="Hz") for name, value in (("fmin", fmin), ("fmax", fmax)))
    f0, _, _ = track(
        y, fmin=low, fmax=high, sr=sr, frame_length=frame_length, hop_length=hop_length, center=center, fill_na=None
    )
    return np.where(f0 > 0, f0, low)
