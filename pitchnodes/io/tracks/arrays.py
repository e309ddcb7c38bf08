"""A pitch track as checked arrays, from any of the forms in which users hold one."""

from typing import Any, NamedTuple

import numpy as np

from ...errors import ParameterError
from ...graph import Block
from .multipitch_text import by_voice

_NO_TIMES = "a pitch function's result has no times, so give librosa.times_like(f0, sr=sr, hop_length=hop_length), f0"


class Track(NamedTuple):
    """Seconds, and Hz with 0 where there is no pitch, shaped (frames,) or, for several at once, (voices, frames)."""

    times: np.ndarray
    f0: np.ndarray


def as_track(track: Any) -> Track:
    """From a sink's result or a pair ``(times, f0)``."""
    if isinstance(track, Block):
        return _from_result(track)
    if isinstance(track, (tuple, list, np.ndarray)) and np.iterable(track) and len(track) == 2:
        return checked_track(*track)
    hint = ""
    if isinstance(track, str) or hasattr(track, "__fspath__"):
        hint = "; read a file with load_track"
    elif isinstance(track, tuple) and track and isinstance(track[0], np.ndarray):
        hint = f"; {_NO_TIMES}"
    raise ParameterError(f"a track is a pair (times, f0) or a sink's result, not {described(track)}{hint}")


def described(item: Any) -> str:
    if hasattr(type(item), "result"):
        return "the sink itself; give sink.result"
    return f"{len(item)} items" if isinstance(item, (tuple, list)) else f"a {type(item).__name__}"


def pitch_port(result: Block) -> str:
    dense = {port: spec for port, spec in result.specs.items() if not spec.fields}
    pitches = ["f0"] if "f0" in dense else [port for port, spec in dense.items() if spec.kind == "pitch"]
    if len(pitches) != 1:
        raise ParameterError(
            f"a track needs one port of pitch, but the result has {list(result)}; "
            "give (result.times_of(port), result[port])"
        )
    if dense[pitches[0]].unit not in ("Hz", ""):
        raise ParameterError(f"a track is in Hz, but the result's {pitches[0]!r} is in {dense[pitches[0]].unit}")
    return pitches[0]


def _from_result(result: Block) -> Track:
    port = pitch_port(result)
    f0, axes = result[port], result.specs[port].axes
    several = [axis.name for axis, count in zip(axes, f0.shape, strict=False) if count > 1 and axis.name != "voice"]
    if several:
        remedy = "Source(..., mono=True)" if several[0] == "channel" else f"(result.times, result[{port!r}][0])"
        raise ParameterError(f"the result has a track for each {several[0]}; pick one, as with {remedy}")
    voices = [count for axis, count in zip(axes, f0.shape, strict=False) if axis.name == "voice"]
    return checked_track(result.times_of(port), f0.reshape(*voices, f0.shape[-1]))


def checked_track(times: Any, f0: Any) -> Track:
    seconds = _numbers("times", times)
    if _is_by_frame(f0, seconds):
        f0 = by_voice(_numbers("f0", frame).tolist() for frame in f0)
    hertz = _numbers("f0", f0)
    if seconds.ndim != 1 or hertz.ndim not in (1, 2) or hertz.shape[-1] != len(seconds):
        raise ParameterError(
            f"times {seconds.shape} and f0 {hertz.shape} must be rows of one length; "
            + (_NO_TIMES if seconds.shape == hertz.shape else "several pitches at once are shaped (voices, frames)")
        )
    if not len(seconds):
        raise ParameterError("the track is empty; it has no frames")
    if not np.isfinite(seconds).all() or np.any(np.diff(seconds) <= 0):
        raise ParameterError("times must be finite and increasing; did times and f0 change places?")
    return Track(seconds, np.where(np.isfinite(hertz), hertz, 0.0))


def _is_by_frame(f0: Any, times: np.ndarray) -> bool:
    """mir_eval holds several pitches as a list with an array for each frame."""
    return isinstance(f0, list) and len(f0) == times.size > 0 and all(np.ndim(frame) == 1 for frame in f0)


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "bcmM":
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise ParameterError(f"{name} must be an array of real numbers, not {values!r:.60}")
