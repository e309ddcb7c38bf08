"""Pitch from the summary correlogram."""

import math

import numpy as np

from ..dsp.correlogram.linear import BATCH_VALUES
from ..dsp.correlogram.peaks import PeakTracker, Pitch, argmax_pitch
from ..dsp.correlogram.summary import PitchSummary
from ..dsp.framing import Framer
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec
from .cochlea import LyonCochlea
from .correlogram import whole_lags
from .filterbank import FilterbankDesign
from .old_names import PATH_DELAY, decision_wait
from .pitch import (
    PITCH_OUTPUTS,
    PitchRange,
    check_nyquist,
    pitch_ports,
    pitch_specs,
)

ESTIMATORS = ("viterbi", "argmax")
MAX_SR = 768_000
Ports = dict[str, np.ndarray]


class _PeakPitch(PitchRange, Node):
    """The ports, range and path that both nodes have."""

    outputs = PITCH_OUTPUTS
    optional_outputs = ("f0_guess",)

    fmin = Parameter(55.0, min=10, max=20000, unit="Hz", log=True, help="The lowest pitch.")
    fmax = Parameter(1000.0, min=10, max=96000, unit="Hz", log=True, help="The highest pitch.")
    lookahead: Parameter[float | None] = Parameter(
        None, type=float, min=0, max=5, unit="s", help="How long a frame waits. None gives the path 0.5 s to settle."
    )
    delay = PATH_DELAY

    def _new_tracker(self, lag_rate: float, frame_rate: float, spent: float = 0.0) -> PeakTracker:
        frames = math.floor(decision_wait(self, usual=PATH_DELAY.default, spent=lambda: spent) * frame_rate + 1e-9)
        self._actual_lookahead = spent + frames / frame_rate
        return PeakTracker(self.fmin, self.fmax, lag_rate, frame_rate, frames)


class SummaryPitch(_PeakPitch):
    """Picks a pitch from the "summary" of a `CorrelogramNode`, linear or not.

    "argmax" is Thumfart's estimator: the largest value on the whole-sample lags from ``sr / fmax`` to
    ``sr / fmin``, at once. "viterbi" interpolates the peaks and follows a continuous path through them;
    it does best on a summary made with ``unbiased=True`` and some ``compression``.

    Ports: "f0" (NaN where unvoiced), "voiced", "voiced_prob" and the optional "f0_guess".

    Examples
    --------
    >>> import pitchnodes as pn
    >>> chain = pn.CorrelogramNode() >> SummaryPitch(fmin=133, fmax=400, estimator="argmax")
    >>> tone = pn.signals.schouten_tone(2050, sr=16000)
    >>> round(float(chain.stream(sr=16000).push(tone)["f0"][10]), 3)
    205.128
    """

    inputs = ("summary",)

    estimator = Parameter("viterbi", choices=ESTIMATORS, help="How the lag is chosen.")

    def prepare(self, summary: StreamSpec) -> dict[str, StreamSpec]:
        names = [axis.name for axis in summary.axes]
        if names[-1:] != ["lag"] or len(lags := summary.axes[-1].values) < 3 or lags[0] != 0:
            raise ParameterError('it needs three or more lags from 0; put CorrelogramNode()["summary"] before it')
        self._sr = round(1 / float(lags[1]), 6)
        check_nyquist(self.fmax, StreamSpec(self._sr))
        self._first, self._last = math.ceil(self._sr / self.fmax - 1e-6), whole_lags(1 / self.fmin, self._sr)
        if self._last >= len(lags):
            raise ParameterError(
                f"fmin={self.fmin:g} needs lags up to {1 / self.fmin:.4g} s, but they end at {lags[-1]:.4g} s; "
                f"use fmin={math.ceil(1 / lags[-1])}, or a longer max_lag and frame_length"
            )
        if self._first > self._last:  # the range lies between two whole lags
            self._first = self._last = min(round(self._sr / math.sqrt(self.fmin * self.fmax)), len(lags) - 1)
        frames = summary.replace(axes=summary.axes[:-1])
        self._shape, self._actual_lookahead = frames.shape, 0.0
        count = frames.channels if self.estimator == "viterbi" else 0
        self._trackers = [self._new_tracker(self._sr, float(summary.rate)) for _ in range(count)]
        # Double precision, so that sr / lag is exact to the decimals that the paper prints.
        return {
            port: spec.replace(dtype=np.float64) if spec.kind == "pitch" else spec
            for port, spec in pitch_specs(frames).items()
        }

    def process(self, summary: np.ndarray) -> Ports:
        channels = summary.reshape(-1, *summary.shape[-2:]).swapaxes(1, 2)
        if not self._trackers:
            return self._ports([argmax_pitch(rows, self._sr, self._first, self._last) for rows in channels])
        pairs = zip(self._trackers, channels, strict=True)
        return self._ports([tracker.push(rows, rows[:, 0]) for tracker, rows in pairs])

    def flush(self) -> Ports | None:
        return self._ports([tracker.flush() for tracker in self._trackers]) if self._trackers else None

    def _ports(self, channels: list[Pitch]) -> Ports:
        parts = zip(*channels, strict=True)
        return pitch_ports(*(np.stack(part).reshape(self._shape + part[0].shape) for part in parts))


class CorrelogramPitch(_PeakPitch):
    """Pitch of sound from its summary correlogram: the default estimator of `correlogram_pitch`.

    It blends compressed, taper-corrected summaries over 32 and 64 ms, and longer ones if `fmin` is below
    55 Hz, then picks their peaks as `SummaryPitch` does. Half the longest taper is part of `lookahead`.

    Ports: "f0" (NaN where unvoiced), "voiced", "voiced_prob" and the optional "f0_guess".

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 220 * np.arange(8000) / 16000)
    >>> round(float(CorrelogramPitch(lookahead=0.08).stream(sr=16000).push(tone)["f0"][10]))
    220
    """

    per_channel = True

    hop_length = Parameter(256, min=1, max=2**24, unit="samples", log=True, help="Distance between frames.")
    cochlea: Parameter[FilterbankDesign | None] = Parameter(
        LyonCochlea(), type=FilterbankDesign, optional=True, help="The bands. None is one band with no filter."
    )
    compression = Parameter(0.65, min=0, max=1, help="Each band is divided by its power to this exponent.")

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        check_nyquist(self.fmax, audio)
        sr, cochlea = float(audio.rate), self.cochlea
        if sr > MAX_SR:
            raise ParameterError(f"sr={sr:g} is too high; resample to sr={MAX_SR} or less")
        response = None if cochlea is None else lambda hertz: cochlea.power_response(hertz, sr)
        self._summary = PitchSummary(sr, self.fmin, self.fmax, response, self.compression)
        half = self._summary.frame_length // 2
        self._framer = Framer(self.hop_length, half, half - 1)
        self._tracker = self._new_tracker(self._summary.lag_rate, sr / self.hop_length, spent=(half - 1) / sr)
        return pitch_specs(audio.derive(hop=self.hop_length))

    def process(self, audio: np.ndarray) -> Ports | None:
        return _joined(self._track(self._framer.process(audio)))

    def flush(self) -> Ports | None:
        return _joined([*self._track(self._framer.flush()), self._tracker.flush()])

    def _track(self, frames: np.ndarray) -> list[Pitch]:
        batch = max(1, 2 * BATCH_VALUES // frames.shape[1])
        starts = range(0, len(frames), batch)
        return [self._tracker.push(*self._summary(frames[start : start + batch])) for start in starts]


def _joined(parts: list[Pitch]) -> Ports | None:
    return pitch_ports(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
