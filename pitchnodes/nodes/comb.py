"""The PM-HLL's open-loop parts, steered by a constant or by an f0 stream."""

import math

import numpy as np

from ..dsp.comb import POWERS, comb_pair, hold_periods, in_parts, strobe, strobe_state
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec

_LONGEST_PERIOD = 10_000_000


def sample_type(signal: StreamSpec) -> type:
    return np.complex64 if signal.dtype.kind == "c" else np.float32


class _Steered(Node):
    """A node that follows a period."""

    _takes_complex = True
    optional_inputs = ("f0",)
    per_channel = True
    f0 = Parameter(
        200.0, min=1, max=96000, unit="Hz", log=True, live=True, help="The frequency to follow without an f0 stream."
    )
    fmin = Parameter(10.0, min=0.1, max=10000, unit="Hz", log=True, help="A lower f0 is raised to this.")

    def validate(self) -> None:
        if self.f0 < self.fmin:
            raise ParameterError(f"f0={self.f0:g} is below fmin={self.fmin:g}; use fmin={self.f0:g}")

    def _prepare_steering(self, signal: StreamSpec, f0: StreamSpec | None) -> np.ndarray:
        """Returns a buffer for the longest period."""
        if f0 is not None and f0.dtype.kind == "c":
            raise ParameterError('its input "f0" must be real, not complex')
        self._sr = float(signal.rate)
        self._longest = max(2.0, self._sr / self.fmin)
        if f0 is None and self.f0 > self._sr / 2:
            raise ParameterError(f"f0={self.f0:g} is above the Nyquist frequency; use f0={self._sr / 2:g} or less")
        if self._longest > _LONGEST_PERIOD:
            raise ParameterError(f"fmin={self.fmin:g} needs too long a delay; use fmin={self._sr / _LONGEST_PERIOD:g}")
        self._held = max(2.0, self._sr / self.f0)
        return np.zeros(math.ceil(self._longest) + 2, np.float32)

    def _periods(self, count: int, f0: np.ndarray | None) -> np.ndarray:
        if f0 is None:
            return np.full(count, self._sr / self.f0)
        periods = hold_periods(f0.astype(np.float64), self._sr, self._held, self._longest)
        self._held = periods[-1]
        return periods


class CombPair(_Steered):
    """The period-constructive and period-suppressive combs, with a fractional delay (Hohmann 2021, eq. 5 and 6).

    Ports: "constructive", ``x(t) + x(t - T)``; "suppressive", ``x(t) - x(t - T)``; "hnr", the ratio of their powers
    in dB. Where the "f0" input is NaN the last period is held. An f0 stream of several loops gives a pair for each.
    Complex bands give complex combs.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> tone = pn.signals.harmonic_complex(200, sr=8000)
    >>> bool(pn.CombPair(f0=200).stream(sr=8000).push(tone)["hnr"][-1] > 60)
    True
    """

    outputs = ("constructive", "suppressive", "hnr")
    hnr_time = Parameter(0.5, min=0.01, max=100, unit="periods", log=True, help="Time constant of the two powers.")

    def prepare(self, audio: StreamSpec, f0: StreamSpec | None) -> dict[str, StreamSpec]:
        self._past: np.ndarray = self._prepare_steering(audio, f0).astype(sample_type(audio))
        self._powers = np.zeros(1, POWERS)
        sound = audio.derive(dtype=sample_type(audio), unit=audio.unit, kind=audio.kind)
        return {"constructive": sound, "suppressive": sound, "hnr": audio.derive(unit="dB")}

    def process(self, audio: np.ndarray, f0: np.ndarray | None) -> dict[str, np.ndarray]:
        line = np.concatenate([self._past, audio], dtype=self._past.dtype)
        self._past = line[len(audio) :].copy()
        rows = comb_pair(line, self._periods(len(audio), f0), self.hnr_time, self._powers)
        return dict(zip(self.outputs, rows, strict=True))


class StrobeIntegrator(_Steered):
    """Strobed temporal integration of a sound, of complex bands or of any feature (Hohmann 2021, eq. 2 to 4).

    Ports: "image", the stabilised image read out as it is updated; "strobes", true once a period; "average", the
    mean of the input over the last whole period, NaN before the first has ended. Where the "f0" input is NaN the
    last period is held.
    """

    inputs = ("signal",)
    outputs = ("image", "strobes", "average")
    image_time = Parameter(1.0, min=0.05, max=100, unit="periods", log=True, help="Time constant of the image.")

    def prepare(self, signal: StreamSpec, f0: StreamSpec | None) -> dict[str, StreamSpec]:
        image = self._prepare_steering(signal, f0)
        self._parts = [(image.copy(), strobe_state()) for _ in in_parts(signal.empty())]
        like = signal.derive(dtype=sample_type(signal), unit=signal.unit, kind=signal.kind)
        return {
            "image": like,
            "strobes": signal.derive(dtype=bool, kind="events"),
            "average": like.replace(kind="value") if signal.kind == "audio" else like,
        }

    def process(self, signal: np.ndarray, f0: np.ndarray | None) -> dict[str, np.ndarray]:
        periods = self._periods(len(signal), f0)
        (image, strobes, average), *other = [
            strobe(values.astype(np.float32, copy=False), periods, self.image_time, *state)
            for values, state in zip(in_parts(signal), self._parts, strict=True)
        ]
        if other:
            image, average = image + 1j * other[0][0], average + 1j * other[0][2]
        return {"image": image, "strobes": strobes, "average": average}
