"""Hohmann's period-modulated harmonic locked loop."""

import math
from typing import Any

import numpy as np

from ..dsp.pmhll.bank import GuideReader, LoopBank, catch_range, image_size, scanning_ranges
from ..dsp.pmhll.loops import Coefficients, Recording
from ..errors import ParameterError
from ..graph import Axis, Node, Parameter, StreamSpec
from .checks import require_real
from .pitch import check_nyquist, check_range
from .units import require_hertz

_SCANNED_BY_DEFAULT = (55.0, 1000.0)
_LARGEST_IMAGES = 2**27
_LONGEST_PERIOD = 2**18  # float32 still resolves a step here
_LOWEST_GUIDE = 20.0
_DB_PER_NAT = 10 / math.log(10)
# The ports that carry sound, and the loops' field for each.
_SOUNDS = {
    "constructive": "plus",
    "suppressive": "minus",
    "constructive_image": "image_plus",
    "suppressive_image": "image_minus",
}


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

    An f0 stream on the input "guide" starts, moves and retires the loops: there is one for each of its voices,
    and the ports have its axes in place of "loop". A loop stays within its catch range of the guide. Where the guide
    is NaN, or outside ``fmin`` to ``fmax`` (by default 20 Hz to Nyquist), "f0" and "hnr" are NaN and the rest 0.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> tone = pn.signals.harmonic_complex(98.5, sr=5000, duration=0.2)
    >>> frames = pn.PMHLLBank(start=[102]).stream(sr=5000).push(tone)
    >>> round(float(frames["f0"][0, 500:].mean()), 1)
    98.5
    """

    optional_inputs = ("guide",)
    outputs = ("f0", "hnr")
    optional_outputs = ("strobes", *_SOUNDS)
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

    def _range(self, values: dict[str, Any], nyquist: float = np.inf, guided: bool = False) -> tuple[float, float]:
        if guided:
            low, high = _LOWEST_GUIDE, nyquist
        elif start := values["start"]:
            low, high = min(start) / 2, 2 * max(start)
        else:
            low, high = _SCANNED_BY_DEFAULT
        return values["fmin"] or low, values["fmax"] or min(high, nyquist)

    def validate(self) -> None:
        # Without a start, what None stands for depends on whether a guide is connected.
        if not (self.start or (self.fmin and self.fmax)):
            return
        fmin, fmax = self._range(self.settings)
        check_range(fmin, fmax)
        if self.start and not fmin <= min(self.start) <= max(self.start) <= fmax:
            raise ParameterError(
                f"start={list(self.start)} must lie between fmin={fmin:g} and fmax={fmax:g}; "
                f"use fmin={min(fmin, *self.start):g} and fmax={max(fmax, *self.start):g}"
            )

    def prepare(self, audio: StreamSpec, guide: StreamSpec | None = None) -> dict[str, StreamSpec]:
        self._sr = sr = float(audio.rate)
        guided = guide is not None
        require_real(audio)
        if guide is not None:
            require_hertz(guide)
        if guided and self.start:
            raise ParameterError("the guide starts the loops, so there can be no start too; use start=None")
        if self.start and max(self.start) > sr / 2:
            raise ParameterError(f"start={max(self.start):g} is above the Nyquist frequency; use at most {sr / 2:g}")
        # Free loops take a new range in `update` and stay locked, so only other banks read it as parameters.
        values = self.settings if self.start else {"start": None, "fmin": self.fmin, "fmax": self.fmax}
        self._limits = fmin, fmax = self._range(values, sr / 2, guided)
        check_nyquist(fmax, audio)
        check_range(fmin, fmax)
        edges = np.array([fmin, fmax]) if self.start or guided else scanning_ranges(fmin, fmax, self.harmonics)
        start = np.array(self.start) if self.start else np.sqrt(edges[:-1] * edges[1:])
        excess = max(image_size(len(start), sr / fmin) / _LARGEST_IMAGES, sr / fmin / _LONGEST_PERIOD)
        if excess > 1:
            raise ParameterError(f"fmin={fmin:g} needs too long a delay line; use fmin={1.1 * excess * fmin:.2g}")
        self._bank = LoopBank(sr / start, sr / edges[1:], sr / edges[:-1])
        self._guide = GuideReader(sr) if guided else None
        self._hop = self.hop_length or 1
        self._coefficients: Coefficients | None = None
        # The engine runs a copy for each voice of a guide, and adds that axis itself.
        axes = () if guided else (Axis("loop", start, "Hz"),)
        return dict.fromkeys(_SOUNDS, audio.derive(*axes, unit=audio.unit, kind="audio")) | {
            "f0": audio.derive(*axes, hop=self._hop, unit="Hz", kind="pitch"),
            "hnr": audio.derive(*axes, hop=self._hop, unit="dB"),
            "strobes": audio.derive(*axes, dtype=bool, kind="events"),
        }

    def update(self) -> None:
        self._coefficients = None
        if self.start:
            fmin, fmax = self._range(self.settings, self._sr / 2)
            self._bank.confine(self._sr / fmax, self._sr / fmin)

    def _design(self) -> Coefficients:
        single = np.float32
        return Coefficients(
            full_step=single(self.step * math.log(2) / 12),
            settle_above=single(np.inf if self.settle_above is None else 10 ** (self.settle_above / 10)),
            image_share=single(-math.expm1(-1 / self.image_time)),
            control_rate=single(1 / self.control_time),
            hnr_rate=single(1 / self.hnr_time),
            smoothing_rate=single(1 / self.hnr_smoothing),
            treble_rate=single(2 * math.pi * self.harmonics),
            bass_rate=single(math.pi),  # half the loop's frequency
            treble_gain=single(10 ** (-self.lowpass_shelf / 20)),
            bass_cut=single(1 - 10 ** (-self.highpass_shelf / 20)),
        )

    def process(self, audio: np.ndarray, guide: np.ndarray | None = None) -> dict[str, np.ndarray]:
        self._coefficients = coefficients = self._coefficients or self._design()
        details = not self.wanted.isdisjoint(self.optional_outputs)
        if self._guide is None or guide is None:
            return self._ports(self._bank.process(audio, coefficients, hop=self._hop, details=details))
        known, active = self._guide.read(guide, *self._limits, leeway=catch_range(self.harmonics))
        recording = self._bank.process(audio, coefficients, hop=self._hop, details=details, guide=known)
        return _retire(self._ports(recording), active[recording.first :: self._hop], active)

    def flush(self) -> dict[str, np.ndarray] | None:
        if self.hop_length is None or self._bank.position % self._hop:
            return None
        ports = self._ports(self._bank.snapshot())  # a frame falls exactly on the end
        return ports if self._guide is None else _retire(ports, np.array([self._guide.active]), np.empty(0, bool))

    def _ports(self, recording: Recording) -> dict[str, np.ndarray]:
        read, frames = self._bank.read, recording.frames
        ports = {"f0": self._sr / read(frames, "period"), "hnr": np.log(read(frames, "hnr") + 1e-10) * _DB_PER_NAT}
        if "strobes" in self.wanted:
            ports["strobes"] = np.ascontiguousarray(read(recording.details, "since_strobe") == 0)
        for port, field in _SOUNDS.items():
            if port in self.wanted:
                ports[port] = np.ascontiguousarray(read(recording.details, field))
        return ports


def _retire(ports: dict[str, np.ndarray], frames: np.ndarray, samples: np.ndarray) -> dict[str, np.ndarray]:
    """The ports of a guided loop, blank but for the ``frames`` and ``samples`` in which it is active."""
    return {
        port: np.where(frames, rows[0], np.nan) if port in PMHLLBank.outputs else rows[0] * samples
        for port, rows in ports.items()
    }
