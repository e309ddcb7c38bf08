"""Glottal closures from a stream of sound and its pitch."""

import numpy as np

from .candidates import CANDIDATE, Spans, find_candidates
from .matching import REACH
from .path import PathFinder, Weights
from .perturbation import LONGEST_PERIOD
from .source import GlottalSource
from .timing import CycleMatcher

PULSE = np.dtype([("time", float), ("salience", float), ("amplitude", float)])
DEFAULT_THRESHOLD = 9.0  # dB of salience that a lone pulse needs

# Seconds.
_WIDEST_GAP = 0.03  # between the pulses of creak, unless fmin allows more
_SLACK = 0.03  # trackers miss the first and the last cycles
_MEMORY = 2.4  # the level of the voice is remembered for about a phrase
_PAUSE = 0.6  # a lone pulse this soon after a voice is likelier a plosive than a click
_CUT_OFF = 0.003  # a pulse this near the end has lost too much of its shape to be timed
_PEAK_OFFSET = 0.001  # between the peaks of the flow and of the residual, at most
_DELAY = 0.04  # of the path; longer than the widest gap, so that the next closure is known
_SPAN = 0.04  # of the neighbours that place a closure


class ClosureFinder:
    """Takes audio, and through `steer` the pitch once for every `factor` samples; its results wait for both.

    It gives a `PULSE` record for each closure. Its amplitude is fit for shimmer only with `amplitudes`.
    """

    def __init__(self, sr: float, fmin: float, fmax: float, weights: Weights, amplitudes: bool = False) -> None:
        widest = max(_WIDEST_GAP, LONGEST_PERIOD / fmin)
        self._source = source = GlottalSource(sr, history=4 * (widest + _SLACK) + 64 / sr, strength=amplitudes)
        self.factor, self._rate, self.steer = source.factor, source.rate, source.steer
        self._spans = spans = Spans(
            shortest=max(self._rate / fmax, 2.0),
            longest=int(self._rate / fmin) + 2,
            widest=int(widest * self._rate) + 2,
            memory=round(_MEMORY * self._rate) + 1,
            pause=round(_PAUSE * self._rate),
            slack=max(round(_SLACK * self._rate), 1),
            peak_offset=max(round(_PEAK_OFFSET * self._rate), 1),
        )
        self._delay, self._span = (max(round(seconds * self._rate), spans.widest) for seconds in (_DELAY, _SPAN))
        self._path = PathFinder(spans, self._delay, weights)
        self._matcher = CycleMatcher(spans, self._span)
        self._margin = max(spans.longest + 2 * spans.peak_offset + REACH + 3, spans.slack + 1)
        self._searched = self._received = 0
        self._first = self._last = 0.0
        self._lag = self._delay + self._span + 2 * spans.peak_offset + 2
        # Samples by which the sound and the pitch must have passed a closure.
        self.reach = (source.reach + self._margin + self._lag) * self.factor

    def process(self, audio: np.ndarray) -> np.ndarray:
        self._received += len(audio)
        # Beyond its ends the sound keeps its first and its last value, so that an offset makes no step.
        if len(audio):
            self._first = float(audio[0]) if self._received == len(audio) else self._first
            self._last = float(audio[-1])
        self._source.process(audio.astype(float) - self._first)
        tape, spans = self._source.rows, self._spans
        start, stop = self._searched, max(tape.stop - self._margin, self._searched)
        found = np.zeros((stop - start + 1) // 2, CANDIDATE)
        found = found[: find_candidates(tape.data, tape.origin, start, stop, spans, found)]
        chosen = self._path.process(found, tape.data, tape.origin, stop)
        placed = self._matcher.process(chosen, tape.data, tape.origin, stop - self._delay - spans.peak_offset - 2)
        self._searched = stop
        tape.forget(stop - self._lag - 2 * self._margin)

        placed = placed[placed["position"] >= 0]
        pulses = np.zeros(len(placed), PULSE)
        pulses["time"] = placed["position"] / self._rate
        pulses["salience"], pulses["amplitude"] = placed["salience"], placed["amplitude"]
        return pulses

    def flush(self) -> np.ndarray:
        last = (self._received - 1) / (self._rate * self.factor) - _CUT_OFF
        self._source.end_at(self._received)
        self.steer(np.zeros(self.reach))
        pulses = self.process(np.full(self.reach + self.factor, self._last))
        return pulses[pulses["time"] <= last]
