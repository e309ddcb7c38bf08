"""A pitch curve against a reference: its score, its wrong frames, and how both are drawn."""

import os
import warnings
from typing import Any, NamedTuple

import numpy as np

import pitchnodes as pn

from .colours import GREEN, WRONG
from .figures import Frame, Marks, put_beneath
from .layers import PitchCurve
from .naming import result_of
from .thinning import Trace, UnevenTrack, thin

_TOLERANCE = 50  # cents, as in mir_eval
Track = tuple[np.ndarray, np.ndarray]


def pitch_port(specs: Any) -> str | None:
    """The port that is scored: the last that holds a single pitch curve of those named "f0", or else of all."""
    ports = [port for port, spec in specs.items() if spec.kind == "pitch" and spec.channels == 1]
    return ([port for port in ports if port.endswith("f0")] or ports or [None])[-1]


def track_of(block: pn.Block) -> Track:
    if (port := pitch_port(block.specs)) is None:
        raise pn.ParameterError("a reference is compared with a single pitch curve, and this result has none")
    return block.times_of(port), block[port].reshape(-1)


def as_track(given: Any) -> Track:
    """``(times, f0)`` from a file, a result or such a pair."""
    if isinstance(given, (str, os.PathLike)):
        given = pn.load_track(given)
    elif isinstance(given, (pn.Graph, pn.Sink, pn.Block)):
        given = track_of(result_of(given))
    if not isinstance(given, (tuple, list)) or len(given) != 2:
        raise pn.ParameterError(f"a reference is a track file, a result or (times, f0), not {given!r:.60}")
    times, f0 = (np.asarray(values, float) for values in given)
    if times.ndim != 1 or times.shape != f0.shape or not times.size or not np.all(np.diff(times) > 0):
        raise pn.ParameterError("(times, f0) must be two rows of one length, not empty, with times that increase")
    return times, np.where(np.isfinite(f0) & (f0 > 0), f0, 0.0)


def as_curve(track: Track, name: str) -> pn.Block:
    """A track on an even grid, for drawing. Where it has no frame, as in a PitchTier's pauses, there is a gap."""
    times, f0 = track
    usual = max(float(np.median(np.diff(times))), float(times[-1] - times[0]) / 4e6) if len(times) > 1 else 0.01
    places = np.arange(round(times[0] / usual), round(times[-1] / usual) + 1)
    nearest = np.rint(np.interp(places * usual, times, np.arange(len(times)))).astype(int)
    values = np.where((np.abs(times[nearest] - places * usual) < 0.76 * usual) & (f0[nearest] > 0), f0[nearest], np.nan)
    return pn.Block({name: values}, {name: pn.StreamSpec(1 / usual, unit="Hz", kind="pitch")}, {name: int(places[0])})


def if_uneven(track: Track, curve: pn.Block) -> UnevenTrack | None:
    """The track's own points, unless each lies on the grid that `as_curve` has made of it."""
    (spec,) = curve.specs.values()
    places = track[0] * float(spec.rate)
    return None if np.abs(places - np.rint(places)).max() < 1e-3 else UnevenTrack(*track)


class Verdict(NamedTuple):
    scores: dict[str, float]
    wrong: np.ndarray  # the times of the reference's frames that the curve gets wrong
    step: float  # the usual spacing of those frames

    @property
    def accuracy(self) -> float:
        return self.scores["Overall Accuracy"]

    def __str__(self) -> str:
        names = ("Raw Pitch Accuracy", "Voicing Recall", "Voicing False Alarm")
        pitch, recall, false = (self.scores[name] for name in names)
        return f"{self.accuracy:.1%} of frames right (pitch {pitch:.1%}, recall {recall:.1%}, false alarms {false:.1%})"


class Reference:
    def __init__(self, given: Any) -> None:
        self.path = given if isinstance(given, (str, os.PathLike)) else None
        self.track = as_track(given)
        self.curve = as_curve(self.track, "reference")
        self.uneven = if_uneven(self.track, self.curve)

    def doubt(self, duration: float) -> str:
        """Words for a reference whose length is not that of the sound; otherwise none."""
        end = self.track[0][-1]
        return f"but the reference lasts {end:.1f} s" if abs(end - duration) > 0.5 + 0.1 * duration else ""

    def judge(self, result: pn.Block | Track, start: float = 0.0, stop: float = np.inf) -> Verdict | None:
        """mir_eval's verdict on the reference's frames between these seconds; None if it has none there."""
        (times, f0), (own_times, own_f0) = self.track, track_of(result) if isinstance(result, pn.Block) else result
        inside = (times >= start) & (times <= stop)
        if not inside.any() or not own_times.size:
            return None
        # mir_eval begins every track at time zero, and would count a frame there.
        origin = times[inside][0] if start > 0 else 0.0
        own = own_times >= min(origin, own_times[-1])
        reference = times[inside] - origin, f0[inside]
        estimate = np.maximum(own_times[own] - origin, 0), np.where(own_f0[own] > 0, own_f0[own], 0.0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about silent tracks and uneven frames
            scores = pn.score_track(reference, estimate)
            from mir_eval.melody import to_cent_voicing

            voiced, cents, own_voiced, own_cents = (v[-inside.sum() :] for v in to_cent_voicing(*reference, *estimate))
        wrong = ((voiced > 0) != (own_voiced > 0)) | ((voiced > 0) & (np.abs(cents - own_cents) >= _TOLERANCE))
        return Verdict(scores, times[inside][wrong], 1 / float(self.curve.specs["reference"].rate))


class ReferenceLayer:
    """The reference as a broad line beneath the curves, and a red strip at the foot of the plot where they miss it."""

    def __init__(self, made: Any, *, on_image: bool) -> None:
        self._curve = PitchCurve(made, "#ffffff" if on_image else GREEN, width=6.5, alpha=0.55 if on_image else 0.4)
        put_beneath(made, self._curve.renderers)
        self._strip = Marks(made, "quad", "left right bottom top", color=WRONG, line_width=0.6)
        self._curve.source.name, self._strip.source.name = "reference", "wrong"
        self.named = {"reference": self._curve.renderers, "wrong frames": self._strip.renderers}

    def trace(self, reference: Reference, start: float, stop: float, columns: int) -> Trace:
        if reference.uneven is not None:
            return reference.uneven.thin(start, stop, columns)
        return thin(reference.curve, "reference", start, stop, columns)

    def draw(self, trace: Trace, verdict: Verdict | None, band: tuple[float, float]) -> Frame:
        frame = self._curve.draw(trace)
        if verdict is None:
            return frame | self._strip.show()
        first, last = np.searchsorted(verdict.wrong, trace.edges)
        wrong = verdict.wrong[first:last]
        apart = np.diff(wrong, prepend=-np.inf, append=np.inf) > 1.5 * max(verdict.step, trace.step)
        left, right = wrong[apart[:-1]] - verdict.step / 2, wrong[apart[1:]] + verdict.step / 2
        top = band[0] * (band[1] / band[0]) ** 0.04
        return frame | self._strip.show(left, right, np.full(len(left), band[0]), np.full(len(left), top))
