"""What the functions return, as a block: arrays carry no times, so those are given or worked out."""

import itertools
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import pitchnodes as pn

from .naming import joined, result_of
from .reference import Track, as_curve, as_track, pitch_port, track_of

USUAL_SR, _USUAL_HOP = 22050, 512  # librosa's
_OTHER_RATES = (USUAL_SR, 16000, 44100, 48000, 8000, 32000, 96000)
_SLACK_SECONDS, _SLACK_SHARE = 0.06, 0.005  # by which the ends of a curve and its reference may differ
_COMPARED_FRAMES = 2000
_LOWEST_PITCH, _LOWEST_VOICE = 20.0, 40.0  # Hz; only a voice has a track with one point for each cycle
_UNITS = {"time": "s", "end": "s", "pitch": "Hz", "salience": "dB"}
RESULTS = (pn.Graph, pn.Sink, pn.Block)


class Gathered(NamedTuple):
    """A block, the ports whose times rest on a `Framing`, and the tracks that were put on a grid, by their ports."""

    block: pn.Block
    framed: tuple[str, ...] = ()
    tracks: tuple[tuple[str, Track], ...] = ()


def _excess(seconds: float, reference: Track) -> int:
    """-1, 0 or 1: whether these seconds end before a reference does, with it, or after it."""
    difference = seconds - reference[0][-1]
    return int(np.sign(difference)) if abs(difference) > _SLACK_SECONDS + _SLACK_SHARE * seconds else 0


def sr_for(samples: int, reference: Track | None) -> int:
    """The usual rate at which so many samples last as long as the reference, or at most a third longer."""
    if reference is None:
        return USUAL_SR
    fitting = [sr for sr in _OTHER_RATES if _excess(samples / sr, reference) >= 0]
    return max((sr for sr in fitting if samples / sr < 4 / 3 * reference[0][-1]), default=USUAL_SR)


class Framing(NamedTuple):
    """What is known of the frames' times: the caller's ``sr`` and ``hop_length``, the sound, and the reference."""

    sr: float | None
    hop_length: int | None
    sound_sr: float | None = None
    duration: float | None = None
    reference: Track | None = None

    def rate(self, name: str, values: np.ndarray) -> Fraction:
        """Frames a second."""
        # The sound may have been resampled before it was analysed.
        rates = [self.sr] if self.sr else list(dict.fromkeys([self.sound_sr or USUAL_SR, *_OTHER_RATES]))
        framings = [(sr, self.hop_length or _USUAL_HOP) for sr in rates]
        framings += [] if self.hop_length else [(sr, hop) for sr in rates for hop in _usual_hops(sr)]
        frames = values.shape[-1]
        if values.size and self.duration:
            sr, hop = self._by_sound(name, frames, framings)
        elif values.size and self.reference is not None and len(framings) > 1:
            sr, hop = self._by_reference(name, values.reshape(-1, frames)[0], framings)
        else:
            sr, hop = framings[0]
        return Fraction(float(sr)) / int(hop)

    def _by_sound(self, name: str, frames: int, framings: list[tuple[float, int]]) -> tuple[float, int]:
        """The first framing that gives so many frames. With the caller's own, fewer frames are an excerpt."""
        assert self.duration is not None
        for slack, (sr, hop) in itertools.product((0, 1), framings):
            surplus = frames - 1 - round(self.duration * sr) // hop
            if abs(surplus) <= slack or (surplus < 0 and len(framings) == 1):
                return sr, hop
        raise _misfit(name, frames, framings[0], f"the sound lasts {self.duration:.2f} s", ", and the same sound")

    def _by_reference(self, name: str, f0: np.ndarray, framings: list[tuple[float, int]]) -> tuple[float, int]:
        """A reference may end early, with its last pitch, so the lengths alone do not decide: the curves do too."""
        assert self.reference is not None
        merits = {}
        for sr, hop in framings:
            excess = _excess((len(f0) - 1) * hop / sr, self.reference)
            agreement = _agreement(f0, sr / hop, self.reference)
            may_be_longer = self.reference[1][-1] > 0 or (sr, hop) == framings[0]
            if excess == 0 or (excess > 0 and may_be_longer and agreement > 0.5):
                merits[sr, hop] = agreement + 0.1 * (excess == 0) + 0.05 * ((sr, hop) == framings[0])
        if not merits:
            raise _misfit(name, len(f0), framings[0], f"the reference lasts {self.reference[0][-1]:.2f} s", "")
        return max(merits, key=merits.__getitem__)


def _agreement(f0: np.ndarray, rate: float, reference: Track) -> float:
    """The share of the reference's frames at which the curve has the same voicing, and a pitch within a semitone."""
    times, true = (values[:: 1 + len(values) // _COMPARED_FRAMES] for values in reference)
    own = np.nan_to_num(f0[np.clip(np.rint(times * rate).astype(int), 0, len(f0) - 1)], posinf=0).clip(0)
    return float(np.mean(np.abs(own - true) <= 0.06 * true))


def _misfit(name: str, frames: int, framing: tuple[float, int], other: str, also: str) -> pn.ParameterError:
    sr, hop = framing
    return pn.ParameterError(
        f"{name!r} has {frames} frames, which last {frames * hop / sr:.2f} s with sr={sr:g} and hop_length={hop}, "
        f"but {other}; give the sr and hop_length of the analysis{also}"
    )


def _usual_hops(sr: float) -> list[int]:
    by_time = [round(sr * milliseconds / 1000) for milliseconds in (10, 5, 20, 1, 2, 2.5, 4, 8, 12.5, 15, 25, 50)]
    return [hop for hop in (*by_time, *(2**k for k in range(14)), 160, 80, 320, 100, 200, 441, 480) if hop]


def _are_notes(result: Any) -> bool:
    shapes = [np.shape(part) for part in result] if isinstance(result, tuple) else []
    return len(shapes) in (2, 3) and len(shapes[1]) == 1 and shapes[0] == (shapes[1][0], 2)


def _are_closures(result: Any) -> bool:
    """They are shaped as (times, f0) is, but their values are decibels, which are too low for a pitch."""
    if not (isinstance(result, tuple) and len(result) == 2 and np.ndim(result[0]) == 1):
        return False
    times, values = (np.asarray(part) for part in result)
    if not (times.dtype.kind == values.dtype.kind == "f" and times.shape == values.shape):
        return False
    if not len(times):
        return True
    even = len(times) > 2 and np.ptp(np.diff(times)) < 1e-5
    return bool(np.all(values != 0) and np.median(np.abs(values)) < (_LOWEST_PITCH if even else _LOWEST_VOICE))


def _are_formants(result: Any) -> bool:
    """They are shaped as several pitches are, but come with bandwidths where those have probabilities."""
    return len(result) == 2 and np.ndim(result[1]) > 1 and bool(np.any(np.asarray(result[1], float) > 1))


def _formants_block(hertz: Any, bandwidths: Any, framing: Framing) -> pn.Block:
    frames = _frames_block("formants", hertz, framing, "value")
    spec = frames.specs["formants"]
    spec = spec.replace(axes=(*spec.axes[:-1], pn.Axis("formant", 1 + np.arange(spec.shape[-1]))), unit="Hz")
    arrays = {"formants": frames["formants"], "bandwidths": np.asarray(bandwidths, float)}
    return pn.Block(arrays, dict.fromkeys(arrays, spec), dict.fromkeys(arrays, 0))


def _events_of(given: Any, kind: str, name: str) -> pn.Block | None:
    """The events of this kind in a graph's result, or in one of its arrays, as the port ``name``."""
    if isinstance(given, RESULTS):
        block = result_of(given)
        if (port := next((port for port, spec in block.specs.items() if spec.kind == kind), None)) is None:
            raise pn.ParameterError(f"this result has no {kind}; its ports are {', '.join(block)}")
        return joined({name: (block, port)})
    fields = getattr(getattr(given, "dtype", None), "names", None) or ()
    if not {"time", *(("end", "pitch") if kind == "notes" else ())} <= set(fields):
        return None
    return _events(name, kind, **{field: given[field] for field in fields if field in _UNITS})


def _events(name: str, kind: str, **columns: Any) -> pn.Block:
    units = {field: _UNITS[field] for field in columns if field != "time"}
    spec = pn.StreamSpec.audio(USUAL_SR).derive_events(kind=kind, **units)
    return pn.Block({name: np.sort(spec.events(**columns), order="time")}, {name: spec}, {name: 0})


def notes_block(notes: Any, name: str = "notes") -> pn.Block:
    if (block := _events_of(notes, "notes", name)) is not None:
        return block
    if not _are_notes(notes):
        raise pn.ParameterError(
            "notes are a graph's result, or (intervals, hz) as pn.notes returns them, shaped (n, 2) and (n,)"
        )
    intervals = np.asarray(notes[0], float)
    return _events(name, "notes", time=intervals[:, 0], end=intervals[:, 1], pitch=notes[1])


def marks_block(marks: Any, name: str = "marks") -> pn.Block:
    if (block := _events_of(marks, "marks", name)) is not None:
        return block
    if (
        isinstance(marks, tuple)
        and len(marks) == 2
        and np.ndim(marks[0]) == 1
        and np.shape(marks[0]) == np.shape(marks[1])
    ):
        return _events(name, "marks", time=marks[0], salience=marks[1])
    if np.ndim(marks) != 1:
        raise pn.ParameterError(f"marks are one row of times in seconds, not an array shaped {np.shape(marks)}")
    return _events(name, "marks", time=marks)


def _frames_block(
    name: str, values: Any, framing: Framing | Fraction, kind: str = "pitch", axis: str = "channel"
) -> pn.Block:
    try:
        array = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        raise pn.ParameterError(f"{name!r} must be an array of numbers, not {values!r:.60}") from None
    axes = tuple(pn.Axis(axis, np.arange(size)) for size in array.shape[:-1])
    rate = framing.rate(name, array) if isinstance(framing, Framing) else framing
    spec = pn.StreamSpec(rate, axes, unit="Hz" * (kind == "pitch"), kind=kind)
    return pn.Block({name: array}, {name: spec}, {name: 0})


def _named_curve(name: str, curve: Any, framing: Framing) -> Gathered:
    if isinstance(curve, RESULTS):
        block = result_of(curve)
        ports = {spec.kind: port for port, spec in reversed(list(block.specs.items()))}
        port = pitch_port(block.specs) or ports.get("pitch") or ports.get("notes") or ports.get("marks")
        if port is None:
            raise pn.ParameterError(f"{name!r} has no pitch curve, notes or marks; its ports are {', '.join(block)}")
        return Gathered(joined({name: (block, port)}))
    fields = getattr(getattr(curve, "dtype", None), "names", None) or ()
    if _are_notes(curve) or "end" in fields:
        return Gathered(notes_block(curve, name))
    if _are_closures(curve) or "time" in fields:
        return Gathered(marks_block(curve, name))
    if isinstance(curve, tuple) and len(curve) == 2 and np.ndim(curve[0]) == 1:
        track = as_track(curve)
        return Gathered(as_curve(track, name), tracks=((name, track),))
    whole = isinstance(curve, tuple) and len(curve) in (2, 3) and np.ndim(curve[0]) > 0
    return Gathered(_frames_block(name, curve[0] if whole else curve, framing), (name,))


def framed_track(result: Any, framing: Framing) -> Any:
    """What `pitchnodes.track` returns, as ``(times, f0)``; anything else as it is."""
    if isinstance(result, tuple) and len(result) == 3 and np.ndim(result[0]) == 1:
        return track_of(_frames_block("reference", result[0], framing))
    return result


def as_block(result: Any, framing: Framing) -> Gathered:
    """From a tuple, a dict or an array of events."""
    if isinstance(result, dict) and result and all(map(np.isscalar, result.values())):
        raise pn.ParameterError(
            "these are single numbers, not curves; pn.VoiceMeasures gives a voice's measures over time"
        )
    if isinstance(result, dict) and result:
        parts = [_named_curve(str(name), curve, framing) for name, curve in result.items()]
    elif isinstance(result, np.ndarray):
        parts = [_named_curve("notes" if "end" in (result.dtype.names or ()) else "marks", result, framing)]
    elif _are_notes(result) or _are_closures(result):
        parts = [_named_curve("notes" if _are_notes(result) else "closures", result, framing)]
    elif len(result) == 2 and np.ndim(result[0]) == 1:
        parts = [_named_curve("f0", result, framing)]
    elif _are_formants(result):
        parts = [Gathered(_formants_block(result[0], result[1], framing), ("formants",))]
    elif len(result) in (2, 3):
        names = ("f0", "probability") if len(result) == 2 else ("f0", "voiced_flag", "voiced_prob")
        axis = "voice" if len(result) == 2 else "channel"
        pitch = _frames_block("f0", result[0], framing, "pitch", axis)
        rate = pitch.specs["f0"].rate
        others = zip(names[1:], result[1:], strict=True)
        parts = [Gathered(pitch, ("f0",))]
        parts += [Gathered(_frames_block(name, values, rate, "probability", axis)) for name, values in others]
    else:
        raise pn.ParameterError("give (f0, voiced_flag, voiced_prob), or pitch curves as {'name': f0}")
    block = joined({port: (part.block, port) for part in parts for port in part.block})
    return Gathered(block, sum((part.framed for part in parts), ()), sum((part.tracks for part in parts), ()))
