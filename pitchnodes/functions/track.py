"""The combined tracker, in the shapes of ``librosa.pyin`` and ``librosa.yin``."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..nodes.tracker import PitchTracker
from .common import Filling, PitchResult, checked, resolve_hop, run_pitch

_BLOCK_SIZE = 1 << 18  # the tracker keeps little for each sample, and threads wait less for each other


def track(
    y: ArrayLike,
    *,
    fmin: float | str,
    fmax: float | str,
    sr: float = 22050,
    frame_length: int = 2048,
    hop_length: int | None = None,
    lookahead: float | None = None,
    follow: str = "foreground",
    workers: int = 1,
    fill_na: Filling = np.nan,
    center: bool = True,
    win_length: Any = None,
    n_thresholds: int = 100,
    beta_parameters: tuple[float, float] = (2, 18),
    boltzmann_parameter: float = 2,
    resolution: float = 0.1,
    max_transition_rate: float = 35.92,
    switch_prob: float = 0.01,
    no_trough_prob: float = 0.01,
    pad_mode: Any = "constant",
    transition_min_prob: float | None = 1e-4,
) -> PitchResult:
    """Track the pitch of a voice or an instrument, with the arguments and results of ``librosa.pyin``.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Leading axes are independent channels.
    fmin, fmax : float or str
        The range to search, as note names or in Hz from 1.6 up to ``sr / 2``. A pitch outside it is unvoiced.
    sr : number
        The sample rate.
    frame_length : int
        Sets only the default hop and, with ``center=False``, the frames' times. The tracker has its own windows.
    hop_length : int or None
        Samples between frames. None is ``frame_length // 4``.
    lookahead : float or None
        Seconds after a frame's time that may affect it, as in a live `PitchTracker`. None is all that helps.
    follow : {"foreground", "voice"}
        Whatever is in front, or only a singer or speaker. "voice" follows one through music, and leaves instruments
        unvoiced.
    workers : int
        Threads among which the channels are shared. -1 is one for each processor. The results do not depend on it.
    fill_na : float, "interpolate" or None
        The ``f0`` of unvoiced frames. None keeps the best guess. "interpolate" joins the voiced ones in cents.
    center : bool
        Frame ``k`` describes sample ``k * hop_length`` if true, and ``frame_length // 2`` later if false.
    win_length, n_thresholds, beta_parameters, boltzmann_parameter, resolution, max_transition_rate, switch_prob, \
no_trough_prob, pad_mode, transition_min_prob
        Accepted so that a call of ``librosa.pyin`` runs unchanged. They have no effect.

    Returns
    -------
    f0 : array, shape (..., frames)
        Hz.
    voiced_flag : bool array, shape (..., frames)
        True where the frame is probably voiced and ``f0`` probably right.
    voiced_prob : array, shape (..., frames)
        The probability that the frame has a pitch in the range.

    References
    ----------
    The evidence follows Hohmann (2021) and Kawahara, Sakakibara, Morise and Ishimoto (2019); see ``docs/tracker.md``.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.harmonic_complex(220, sr=16000)
    >>> f0, voiced_flag, voiced_prob = track(y, fmin=65, fmax=1000, sr=16000)
    >>> round(float(np.nanmedian(f0)), 1)
    220.0
    """
    hop = resolve_hop(frame_length, hop_length)
    node = PitchTracker(fmin=fmin, fmax=fmax, hop_length=hop, lookahead=lookahead, follow=follow, name="track")
    framing: dict[str, Any] = {"sr": sr, "frame_length": frame_length, "hop_length": hop, "center": center}
    return run_pitch(node, y, **framing, fill_na=fill_na, workers=workers, block_size=_BLOCK_SIZE)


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
