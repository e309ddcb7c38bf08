"""A track from a file or from Python, on the editor's frames."""

import os
from typing import Any

import numpy as np

import pitchnodes as pn

_SLACK_SECONDS = 0.25  # that a track may last longer than its sound, or end before its last pitch


def read_track(track: Any) -> tuple[np.ndarray, np.ndarray]:
    """Seconds and Hz from a path, a sink's result or a pair."""
    if isinstance(track, (str, os.PathLike)):
        return pn.load_track(track)
    if isinstance(track, pn.Block) and "f0" in track:
        track = track.times_of("f0"), np.squeeze(track["f0"])
    try:
        times, f0 = (np.asarray(part, float) for part in track)
    except (TypeError, ValueError):
        raise pn.ParameterError("track must be a path, a result with a port f0, or a pair (times, f0)") from None
    if times.ndim != 1 or times.shape != f0.shape or not len(times) or not np.all(np.diff(times) > 0):
        raise pn.ParameterError(f"track needs rising times and one pitch for each, not {times.shape} and {f0.shape}")
    return times, f0


def ends_early(track: tuple[np.ndarray, np.ndarray], tracked: pn.Block) -> str:
    """A warning if the sound goes on having a pitch long after the track. A track may leave out a closing silence."""
    end, times = track[0][-1], tracked.times
    voiced_later = np.sum(np.isfinite(tracked["f0"][times > end])) / float(tracked.specs["f0"].rate)
    if voiced_later < max(_SLACK_SECONDS, 0.05 * times[-1]):
        return ""
    return f"The track ends at {end:.2f} s and the sound at {times[-1]:.2f} s; is it that of another sound?"


def on_frames(track: tuple[np.ndarray, np.ndarray], frames: np.ndarray) -> np.ndarray:
    """The pitch of the row nearest to each of the times ``frames``; NaN where it is unvoiced, or no row is near."""
    times, f0 = track
    if times[-1] > frames[-1] + _SLACK_SECONDS:
        raise pn.ParameterError(
            f"the track lasts {times[-1]:.2f} s and the sound {frames[-1]:.2f} s, so they do not belong together"
        )
    nearest = np.rint(np.interp(frames, times, np.arange(len(times)))).astype(int)
    step = np.median(np.diff(times if len(times) > 1 else np.r_[frames, frames[-1] + 1]))
    is_near = np.abs(times[nearest] - frames) <= 0.51 * step
    return np.where(is_near & (f0[nearest] > 0) & np.isfinite(f0[nearest]), f0[nearest], np.nan)
