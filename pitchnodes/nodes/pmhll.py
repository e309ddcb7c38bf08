"""Hohmann's period-modulated harmonic locked loop."""

import math
from typing import Any

import numpy as np

from ..dsp.pmhll import bank as pmhll
from ..errors import ParameterError
from ..graph import Axis, Node, Parameter, StreamSpec
from .pitch import check_nyquist, check_range

_SCANNED_BY_DEFAULT = (55.0, 1000.0)
_LARGEST_IMAGES = 2**27
_LONGEST_PERIOD = 2**18  # float32 still resolves a step here
_DETAILS = ("strobes", "constructive", "suppressive", "constructive_image", "suppressive_image")


def _time_constant(default: float, of_what: str) -> Parameter[float]:
    return Parameter(default, min=0.01, max=100, unit="periods", log=True, help=f"Time constant of {of_what}.")


class PMHLLBank(Node):
    """Locked loops that each find and follow a periodic component within a few periods (Hohmann 2021).

    With ``start`` there is one loop for each frequency, free between ``fmin`` and ``fmax``. Without it the bank
    scans: loops are spaced by their catch range (eq. 7), and each is confined to its own part of the range.
    The loops run at the input's rate and share one delay line.

    Ports, all shaped (loop, time): "f0", each loop's frequency, and "hnr" in dB, which is near 0 for a loop that
    is not locked. On request, always at the input's rate: "strobes", the comb outputs "constructive" and
    "suppressive", and their stabilised images "constructive_image" and "suppressive_image".

    Examples
    --------
    >>> import pitchnodes as pn
    >>> tone = pn.signals.harmonic_complex(98.5, sr=5000, duration=0.2)
    >>> frames = pn.PMHLLBank(start=[102]).stream(sr=5000).push(tone)
    >>> round(float(frames["f0"][0, 500:].mean()), 1)
    98.5
    """

    outputs = ("f0", "hnr")
    optional_outputs = _DETAILS
    per_channel = True

    start: Parameter[tuple[float, ...] | None] = Parameter(
        None, type=float, many=True, min=1, max=96000, unit="Hz", log=True, help="Where each loop starts; None scans."
    )
    fmin: Parameter[float | None] = Parameter(
        None, type=float, min=0.5, max=96000, unit="Hz", log=True, help="None is half the lowest start, or 55 Hz."
    )
    fmax: Parameter[float | None] = Parameter(
        None, type=float, min=1, max=96000, unit="Hz", log=True, help="None is twice the highest start, or 1000 Hz."
    )
    hop_length: Parameter[int | None] = Parameter(
        None, type=int, min=1, max=2**24, unit="samples", help="Between values of f0 and hnr; None gives every sample."
    )
    step = Parameter(0.4, min=0, max=4, unit="semitones a period", help="How fast a loop moves.")
    settle_above: Parameter[float | None] = Parameter(
        None, type=float, min=-10, max=60, unit="dB", help="Above this HNR the step shrinks; None is the paper's loop."
    )
    image_time = _time_constant(1.0, "the stabilised images")
    control_time = _time_constant(0.1, "the control signal")
    hnr_time = _time_constant(0.5, "the two powers in the HNR")
    hnr_smoothing = _time_constant(0.05, "the HNR's final smoothing")
    harmonics = Parameter(7, min=1, max=50, help="The highest harmonic expected; sets the catch range and low-pass.")
    lowpass_shelf = Parameter(0.0, min=0, max=120, unit="dB", help="Cut above the highest harmonic; 0 is off.")
    highpass_shelf = Parameter(0.0, min=0, max=120, unit="dB", help="Cut below half a loop's frequency; 0 is off.")

    def _range(self, values: dict[str, Any], nyquist: float = np.inf) -> tuple[float, float]:
        start = values["start"]
        low, high = (min(start) / 2, 2 * max(start)) if start else _SCANNED_BY_DEFAULT
        return values["fmin"] or low, values["fmax"] or min(high, nyquist)

    def validate(self) -> None:
        fmin, fmax = self._range(self.settings)
        check_range(fmin, fmax)
        if self.start and not fmin <= min(self.start) <= max(self.start) <= fmax:
            raise ParameterError(
                f"start={list(self.start)} must lie between fmin={fmin:g} and fmax={fmax:g}; "
                f"use fmin={min(fmin, *self.start):g} and fmax={max(fmax, *self.start):g}"
            )

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        self._sr = sr = float(audio.rate)
        # Free loops take a new range in `update` and stay locked, so only a scanning bank reads it as parameters.
        values = self.settings if self.start else {"start": None, "fmin": self.fmin, "fmax": self.fmax}
        fmin, fmax = self._range(values, sr / 2)
        if audio.dtype.kind == "c":
            raise ParameterError("its input must be real, not complex; take the real part or the amplitude first")
        if self.start and max(self.start) > sr / 2:
            raise ParameterError(f"start={max(self.start):g} is above the Nyquist frequency; use at most {sr / 2:g}")
        check_nyquist(fmax, audio)
        check_range(fmin, fmax)
        edges = np.array([fmin, fmax]) if self.start else pmhll.scanning_ranges(fmin, fmax, self.harmonics)
        start = np.array(self.start) if self.start else np.sqrt(edges[:-1] * edges[1:])
        excess = max(pmhll.image_size(len(start), sr / fmin) / _LARGEST_IMAGES, sr / fmin / _LONGEST_PERIOD)
        if excess > 1:
            raise ParameterError(f"fmin={fmin:g} needs too long a delay line; use fmin={1.1 * excess * fmin:.2g}")
        self._bank = pmhll.LoopBank(sr / start, sr / edges[1:], sr / edges[:-1])
        self._hop = self.hop_length or 1
        self._settings: pmhll.LoopSettings | None = None
        loops = Axis("loop", start, "Hz")
        return {
            "f0": audio.derive(loops, hop=self._hop, unit="Hz", kind="pitch"),
            "hnr": audio.derive(loops, hop=self._hop, unit="dB"),
            "strobes": audio.derive(loops, dtype=bool, kind="events"),
        } | dict.fromkeys(_DETAILS[1:], audio.derive(loops, unit=audio.unit, kind="audio"))

    def update(self) -> None:
        self._settings = None
        if self.start:
            fmin, fmax = self._range(self.settings, self._sr / 2)
            self._bank.confine(self._sr / fmax, self._sr / fmin)

    def _loop_settings(self) -> pmhll.LoopSettings:
        times = self.image_time, self.hnr_time, self.hnr_smoothing, self.control_time
        gains = 10 ** (-self.lowpass_shelf / 20), 10 ** (-self.highpass_shelf / 20)
        settle_above = np.inf if self.settle_above is None else 10 ** (self.settle_above / 10)
        return pmhll.LoopSettings(self.step, settle_above, *times, float(self.harmonics), *gains)

    def process(self, audio: np.ndarray) -> dict[str, np.ndarray]:
        self._settings = settings = self._settings or self._loop_settings()
        detailed = not self.wanted.isdisjoint(_DETAILS)
        frames, details = self._bank.process(audio, settings, self._hop, detailed)
        return self._ports(frames[0], frames[1], details)

    def flush(self) -> dict[str, np.ndarray] | None:
        if self.hop_length is None or self._bank.position % self._hop:
            return None
        # A frame that falls exactly on the end shows the loops as the last sample left them.
        period, hnr = self._bank.read(pmhll.PERIOD)[:, None], self._bank.read(pmhll.HNR)[:, None]
        return self._ports(period, hnr, np.empty((len(_DETAILS), self._bank.loops, 0), np.float32))

    def _ports(self, period: np.ndarray, hnr: np.ndarray, details: np.ndarray) -> dict[str, np.ndarray]:
        ports = {"f0": self._sr / period.copy(), "hnr": np.log(hnr.copy() + 1e-10) * (10 / math.log(10))}
        for port, rows in zip(_DETAILS, details, strict=True):
            if port in self.wanted:
                ports[port] = np.ascontiguousarray(rows == 0 if port == "strobes" else rows)
        return ports
