"""Trackers behind one signature: (sound at 16 kHz, fmin, fmax) to (times, Hz with 0 for unvoiced)."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

import pitchnodes as pn

SR, HOP = 16000, 160
Track = tuple[np.ndarray, np.ndarray]


def pyin_shaped(function: Callable[..., Any], y: np.ndarray, fmin: float, fmax: float, **options: Any) -> Track:
    f0 = function(y, fmin=fmin, fmax=fmax, sr=SR, hop_length=HOP, fill_na=0.0, **options)[0]
    return np.arange(len(f0)) * HOP / SR, f0


def pyin(y: np.ndarray, fmin: float, fmax: float) -> Track:
    import librosa

    return pyin_shaped(librosa.pyin, y, fmin, fmax, frame_length=2048 if fmin < 40 else 1024)


def praat(y: np.ndarray, fmin: float, fmax: float) -> Track:
    import parselmouth

    result = parselmouth.Sound(y.astype(float), SR).to_pitch_ac(
        time_step=HOP / SR, pitch_floor=fmin, pitch_ceiling=fmax
    )
    return result.xs(), result.selected_array["frequency"]


@cache
def _swift() -> Any:
    from swift_f0 import SwiftF0

    return SwiftF0(threads=1, spin=False)


def swiftf0(y: np.ndarray, fmin: float, fmax: float) -> Track:
    found = _swift().detect(y, SR, *np.clip([fmin, fmax], 46.875, 2093.75).tolist())  # the model's own range
    return found.timestamps, found.pitch_hz * (found.confidence >= 0.5)


TRACKERS: dict[str, Callable[[np.ndarray, float, float], Track]] = {
    "track": partial(pyin_shaped, pn.track),
    "track, 10 ms": partial(pyin_shaped, pn.track, lookahead=0.01),
    "track, voice": partial(pyin_shaped, pn.track, follow="voice"),
    "SwiftF0": swiftf0,
    "Praat": praat,
    "pyin": pyin,
}
