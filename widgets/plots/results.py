"""What the functions return, as a block: arrays carry no times, so those are given or found from the sound."""

import itertools
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import pitchnodes as pn

from .naming import joined
from .reference import as_curve, as_track, track_of

USUAL_SR, _USUAL_HOP = 22050, 512  # librosa's
_OTHER_RATES = (USUAL_SR, 16000, 44100, 48000, 8000)


class Framing(NamedTuple):
    """What is known of the frames' times: the caller's ``sr`` and ``hop_length``, and the sound, if any."""

    sr: float | None
    hop_length: int | None
    sound_sr: float | None
    duration: float | None

    def rate(self, name: str, frames: int) -> Fraction:
        """Frames a second. With a sound, the first usual framing that gives so many frames."""
        if not self.duration or not frames:
            return Fraction(float(self.sr or USUAL_SR)) / int(self.hop_length or _USUAL_HOP)
        # The sound may have been resampled before it was analysed.
        rates = [self.sr] if self.sr else list(dict.fromkeys([self.sound_sr or USUAL_SR, *_OTHER_RATES]))
        framings = [(sr, self.hop_length or _USUAL_HOP) for sr in rates]
        framings += [] if self.hop_length else [(sr, hop) for sr in rates for hop in _usual_hops(sr)]
        for slack, (sr, hop) in itertools.product((0, 1), framings):
            if abs(frames - 1 - round(self.duration * sr) // hop) <= slack:
                return Fraction(float(sr)) / int(hop)
        sr, hop = framings[0]
        raise pn.ParameterError(
            f"{name!r} has {frames} frames, which last {frames * hop / sr:.2f} s with sr={sr:g} and hop_length={hop}, "
            f"but the sound lasts {self.duration:.2f} s; give the sr and hop_length of the analysis, and the same sound"
        )


def _usual_hops(sr: float) -> list[int]:
    by_time = [round(sr * milliseconds / 1000) for milliseconds in (10, 5, 20, 1, 2, 2.5, 4, 8, 12.5, 15, 25, 50)]
    return [hop for hop in (*by_time, *(2**k for k in range(14)), 160, 80, 320, 100, 200, 441, 480) if hop]


def _are_notes(result: Any) -> bool:
    shapes = [np.shape(part) for part in result] if isinstance(result, tuple) else []
    return len(shapes) in (2, 3) and len(shapes[1]) == 1 and shapes[0] == (shapes[1][0], 2)


def _are_closures(result: Any) -> bool:
    """They are shaped as (times, f0) is, but the times are uneven and the values are too low for a pitch."""
    if not (isinstance(result, tuple) and len(result) == 2 and np.ndim(result[0]) == 1 and len(result[0]) > 2):
        return False
    times, values = (np.asarray(part) for part in result)
    numeric = times.dtype.kind == values.dtype.kind == "f"
    return bool(numeric and np.ptp(np.diff(times)) > 1e-5 and np.all(values != 0) and np.median(values) < 25)


def notes_block(notes: Any, name: str = "notes") -> pn.Block:
    if not _are_notes(notes):
        raise pn.ParameterError("notes are (intervals, hz) as pn.notes returns them, shaped (n, 2) and (n,)")
    spec = pn.StreamSpec.audio(USUAL_SR).derive_events(kind="notes", end="s", pitch="Hz")
    intervals = np.asarray(notes[0], float)
    events = spec.events(time=intervals[:, 0], end=intervals[:, 1], pitch=notes[1])
    return pn.Block({name: events}, {name: spec}, {name: 0})


def marks_block(marks: Any) -> pn.Block:
    if np.ndim(marks) != 1:
        raise pn.ParameterError(f"marks are one row of times in seconds, not an array shaped {np.shape(marks)}")
    spec = pn.StreamSpec.audio(USUAL_SR).derive_events(kind="marks")
    return pn.Block({"marks": spec.events(time=np.sort(marks))}, {"marks": spec}, {"marks": 0})


def _frames_block(name: str, values: Any, framing: Framing, kind: str = "pitch", axis: str = "channel") -> pn.Block:
    try:
        array = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        raise pn.ParameterError(f"{name!r} must be an array of numbers, not {values!r:.60}") from None
    axes = tuple(pn.Axis(axis, np.arange(size)) for size in array.shape[:-1])
    spec = pn.StreamSpec(framing.rate(name, array.shape[-1]), axes, unit="Hz" * (kind == "pitch"), kind=kind)
    return pn.Block({name: array}, {name: spec}, {name: 0})


def _named_curve(name: str, curve: Any, framing: Framing) -> tuple[pn.Block, bool]:
    if isinstance(curve, (pn.Sink, pn.Block)):
        return as_curve(track_of(curve.result if isinstance(curve, pn.Sink) else curve), name), False
    if _are_notes(curve):
        return notes_block(curve, name), False
    if isinstance(curve, tuple) and len(curve) == 2 and np.ndim(curve[0]) == 1:
        return as_curve(as_track(curve), name), False
    whole = isinstance(curve, tuple) and len(curve) == 3 and np.ndim(curve[0]) > 0
    return _frames_block(name, curve[0] if whole else curve, framing), True


def as_block(result: tuple[Any, ...] | dict[Any, Any], framing: Framing) -> tuple[pn.Block, list[str]]:
    """The block, and those of its ports whose times rest on ``framing``."""
    if isinstance(result, dict) and result and all(map(np.isscalar, result.values())):
        raise pn.ParameterError(
            "these are single numbers, not curves; pn.VoiceMeasures gives a voice's measures over time"
        )
    if _are_closures(result):
        raise pn.ParameterError(
            "these look like instants and their salience; give the instants as marks=, beside a curve"
        )
    if isinstance(result, dict) and result:
        parts = [_named_curve(str(name), curve, framing) for name, curve in result.items()]
    elif _are_notes(result):
        parts = [(notes_block(result), False)]
    elif len(result) == 2 and np.ndim(result[0]) == 1:
        parts = [_named_curve("f0", result, framing)]
    elif len(result) in (2, 3):
        names = ("f0", "probability") if len(result) == 2 else ("f0", "voiced_flag", "voiced_prob")
        axis = "voice" if len(result) == 2 else "channel"
        parts = [
            (_frames_block(name, values, framing, "pitch" if name == "f0" else "probability", axis), True)
            for name, values in zip(names, result, strict=True)
        ]
    else:
        raise pn.ParameterError("give (f0, voiced_flag, voiced_prob), or pitch curves as {'name': f0}")
    framed = [port for block, rests in parts if rests for port in block]
    return joined({port: (block, port) for block, _ in parts for port in block}), framed
