"""Hohmann's period-modulated harmonic locked loop."""

import math
from typing import Any

import numpy as np

from ..dsp.pmhll.bank import Fields, LoopBank, catch_range, image_size, scanning_ranges
from ..dsp.pmhll.guided import GuidedBank, ring_size
from ..dsp.pmhll.loops import Coefficients
from ..errors import ParameterError
from ..graph import Axis, Node, Parameter, StreamSpec
from .checks import require_pitch
from .comb import sample_type
from .pitch import check_nyquist, check_range
from .units import require_spreadable

_SCANNED_BY_DEFAULT = (55.0, 1000.0)
_LARGEST_STATE = 2**27  # values
_LONGEST_PERIOD = 2**18  # float32 still resolves a step here
_LOWEST_GUIDE = 20.0
# The optional ports, and the field of the loops behind each.
_DETAILS = {
    "strobes": "since_strobe",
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

    After a `Filterbank`, each band has loops of its own. Complex bands are taken whole, and give complex combs.

    An f0 stream on the input "guide" starts, moves and retires the loops. There is one for each of its voices, whose
    axis takes the place of "loop". A loop stays within its catch range of the guide. Where the guide is NaN, or
    outside ``fmin`` to ``fmax`` (by default 20 Hz to Nyquist), "f0" and "hnr" are NaN and the other ports 0.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> tone = pn.signals.harmonic_complex(98.5, sr=5000, duration=0.2)
    >>> frames = pn.PMHLLBank(start=[102]).stream(sr=5000).push(tone)
    >>> round(float(frames["f0"][0, 500:].mean()), 1)
    98.5
    """

    _takes_complex = True
    optional_inputs = ("guide",)
    outputs = ("f0", "hnr")
    optional_outputs = tuple(_DETAILS)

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
    isolate = Parameter(True, help="With a guide, cancel its other voices in what each loop hears.")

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
        self._sr, self._hop = float(audio.rate), self.hop_length or 1
        # Free loops take a new range in `update` and stay locked, so only other banks read it as parameters.
        values = self.settings if self.start else {"start": None, "fmin": self.fmin, "fmax": self.fmax}
        fmin, fmax = self._range(values, self._sr / 2, guided=guide is not None)
        if self.start and max(self.start) > self._sr / 2:
            raise ParameterError(
                f"start={max(self.start):g} is above the Nyquist frequency; use at most {self._sr / 2:g}"
            )
        check_nyquist(fmax, audio)
        check_range(fmin, fmax)
        self._parts = 2 if audio.dtype.kind == "c" else 1
        self._channels, self._position = list(np.ndindex(audio.shape)), 0
        self._details = [field for port, field in _DETAILS.items() if port in self.wanted]
        self._coefficients: Coefficients | None = None
        self._banks: list[Any] = []  # one for each channel
        axes = self._make_banks(fmin, fmax) if guide is None else self._make_guided_banks(fmin, fmax, audio, guide)
        self._shape = (*audio.shape, *map(len, axes))
        rows = audio.replace(axes=audio.axes + axes)
        return dict.fromkeys(_DETAILS, rows.derive(dtype=sample_type(audio), unit=audio.unit, kind="audio")) | {
            "f0": rows.derive(hop=self._hop, unit="Hz", kind="pitch"),
            "hnr": rows.derive(hop=self._hop, unit="dB"),
            "strobes": rows.derive(dtype=bool, kind="events"),
        }

    def _make_banks(self, fmin: float, fmax: float) -> tuple[Axis, ...]:
        """Returns the axes that the loops add."""
        sr = self._sr
        edges = np.array([fmin, fmax]) if self.start else scanning_ranges(fmin, fmax, self.harmonics)
        start = np.array(self.start) if self.start else np.sqrt(edges[:-1] * edges[1:])
        self._check_size(fmin, image_size(len(start), sr / fmin))
        for _ in self._channels:
            self._banks.append(
                LoopBank(
                    sr / start, sr / edges[1:], sr / edges[:-1], hop=self._hop, details=self._details, parts=self._parts
                )
            )
        return (Axis("loop", start, "Hz"),)

    def _make_guided_banks(self, fmin: float, fmax: float, audio: StreamSpec, guide: StreamSpec) -> tuple[Axis, ...]:
        require_pitch(guide)
        if self.start:
            raise ParameterError("the guide starts the loops, so there can be no start too; use start=None")
        has_voices = bool(guide.axes) and guide.axes[-1].name not in [axis.name for axis in audio.axes]
        self._guide_axes = len(guide.axes) - has_voices
        require_spreadable(guide.replace(axes=guide.axes[: self._guide_axes]), audio, "the guide")
        voices, longest = guide.shape[-1] if has_voices else 1, self._sr / fmin
        self._check_size(fmin, voices * (image_size(1, longest) + voices * ring_size(longest)))
        options: dict[str, Any] = {
            "sr": self._sr,
            "fmin": fmin,
            "fmax": fmax,
            "hop": self._hop,
            "isolate": self.isolate,
            "parts": self._parts,
        }
        self._banks = [GuidedBank(voices, details=self._details, **options) for _ in self._channels]
        return guide.axes[self._guide_axes :]

    def _check_size(self, fmin: float, values: int) -> None:
        excess = max(self._parts * values / _LARGEST_STATE, self._sr / fmin / _LONGEST_PERIOD)
        if excess > 1:
            raise ParameterError(f"fmin={fmin:g} needs too long a delay line; use fmin={1.1 * excess * fmin:.2g}")

    def update(self) -> None:
        self._coefficients = None
        if self.start:
            fmin, fmax = self._range(self.settings, self._sr / 2)
            for bank in self._banks:
                bank.confine(self._sr / fmax, self._sr / fmin)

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
        self._position += audio.shape[-1]
        recordings = []
        for channel, bank in zip(self._channels, self._banks, strict=True):
            if guide is None:
                recordings.append(bank.process(audio[channel], coefficients))
            else:
                f0 = np.atleast_2d(guide[channel[: self._guide_axes]])
                recordings.append(bank.process(audio[channel], coefficients, f0, catch_range(self.harmonics)))
        return self._ports(recordings)

    def flush(self) -> dict[str, np.ndarray] | None:
        if self.hop_length is None or self._position % self._hop:
            return None
        return self._ports([bank.snapshot() for bank in self._banks])  # a frame falls exactly on the end

    def _ports(self, channels: list[Fields]) -> dict[str, np.ndarray]:
        fields = channels[0]
        if len(self._shape) != 1 or len(channels) > 1:
            stacked = {name: np.stack([channel[name] for channel in channels]) for name in fields}
            fields = {name: rows.reshape(*self._shape, rows.shape[-1]) for name, rows in stacked.items()}
        ports = {port: fields[name] for port, name in _DETAILS.items() if name in fields}
        if "strobes" in ports:
            ports["strobes"] = ports["strobes"] == 0
        ports["f0"] = self._sr / fields["period"]
        ports["hnr"] = np.log(fields["hnr"] + 1e-10) * (10 / math.log(10))
        return ports
