"""SciPy's recursive filters."""

import warnings

import numpy as np

from ..errors import GraphWarning, ParameterError
from ..graph import Parameter, StreamSpec
from ..graph.base import WARM_UP_SECONDS
from .pitch import check_range
from .units import _AnyStream, described, is_sound

# A state that has decayed to this is far below float32, and on its way to slow denormals.
_NEGLIGIBLE = 1e-100
_SETTLED = 1e-5  # what is left of the slowest pole's response after a restart's replay
_LONGEST_REPLAY = 60.0  # seconds; enough for an EEG's high-pass at 0.1 Hz
_GLIDE_SECONDS = 0.01  # to each value of a wired edge; a frame of a pitch curve
_HIGHEST_EDGE = 0.499  # of the rate


def _edge(text: str) -> Parameter[float | None]:
    return Parameter(None, type=float, min=0.001, max=384000, unit="Hz", log=True, per_sample=True, help=text)


class Filter(_AnyStream):
    """Passes the frequencies from ``fmin`` to ``fmax``, with a design of ``scipy.signal.iirfilter``.

    ``fmin`` alone makes a high-pass, ``fmax`` alone a low-pass, and ``stop=True`` removes the band instead.
    The filter is causal, as ``sosfilt`` is, so its delay stays in the result.

    It also filters measurements, such as a pitch in cents. After each gap (NaN) it then begins anew, as if the first
    value had always been there.

    A stream can be wired to either edge, as in ``f0 >> lowpass["fmax"]``. The filter then keeps its state and glides
    to each value, so it does not click. The edge still needs a number, which holds until the stream has one.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> telephone = pn.Filter(fmin=300, fmax=3400, order=6)
    >>> chain = telephone >> pn.PitchTracker()
    """

    per_channel = True
    cross_fades = True
    fmin = _edge("The lower edge. None makes a low-pass.")
    fmax = _edge("The upper edge. None makes a high-pass.")
    stop = Parameter(False, help="Remove the band, and pass the rest.")
    order = Parameter(4, min=1, max=24, help="Each edge falls by about 6 dB an octave for each.")
    design = Parameter("butter", choices=("butter", "bessel", "cheby1", "cheby2", "ellip"), help="SciPy's name for it.")
    ripple = Parameter(1.0, min=0.001, max=12, unit="dB", log=True, help="In the pass band of cheby1 and ellip.")
    attenuation = Parameter(60.0, min=15, max=160, unit="dB", help="In the stop band of cheby2 and ellip.")

    def validate(self) -> None:
        if self.fmin is None and self.fmax is None:
            raise ParameterError("give fmin for a high-pass, fmax for a low-pass, or both, as in Filter(fmax=1000)")
        if self.fmin is not None and self.fmax is not None:
            check_range(self.fmin, self.fmax)

    def prepare(self, signal: StreamSpec) -> StreamSpec:
        import scipy.signal

        if signal.kind not in ("audio", "value") or signal.dtype.kind == "c":
            remedy = "; put HzToCents() before it, or use Smooth" if signal.kind == "pitch" else ""
            raise ParameterError(f"it takes real sound or a measurement, but gets {described(signal)}{remedy}")
        # A wired edge is not read as a parameter, since its changes restart nothing.
        fmin, fmax = (self.settings[name] if name in self._wired else getattr(self, name) for name in ("fmin", "fmax"))
        rate, edges = float(signal.rate), [edge for edge in (fmin, fmax) if edge is not None]
        if edges[-1] >= rate / 2:
            raise ParameterError(
                f"an edge at {edges[-1]:g} Hz must lie below {rate / 2:g} Hz, half of its input's rate; "
                f"use {0.45 * rate:g} or less"
            )
        if len(edges) == 2:
            shape = "bandstop" if self.stop else "bandpass"
        else:
            shape = "lowpass" if (fmin is None) != self.stop else "highpass"
        self._state: np.ndarray | None = None
        self._is_sound, self._rate = is_sound(signal), rate
        if self._wired:
            self._prepare_to_move(shape)
            return signal.replace(dtype=np.float32)
        self._sections = scipy.signal.iirfilter(
            self.order,
            np.squeeze(edges),
            self.ripple,
            self.attenuation,
            shape,
            ftype=self.design,
            output="sos",
            fs=rate,
        )
        radius = max(abs(np.roots(section[3:])).max() for section in self._sections)
        samples = np.log(_SETTLED) / np.log(np.clip(radius, 0.5, 1 - 1e-12))
        self._replay_seconds = float(np.clip(samples / rate, WARM_UP_SECONDS, _LONGEST_REPLAY))
        self._sosfilt = scipy.signal.sosfilt
        self._settled = np.zeros((len(self._sections), 2))  # the state after a constant 1; sound begins at rest
        if not is_sound(signal):
            self._settled = scipy.signal.sosfilt_zi(self._sections)
        return signal.replace(dtype=np.float32)

    def _prepare_to_move(self, shape: str) -> None:
        import scipy.signal

        from ..dsp.moving_filter import MovingFilter

        design = (self.order, 1, self.ripple, self.attenuation, "lowpass")
        prototype = scipy.signal.iirfilter(*design, analog=True, ftype=self.design, output="zpk")
        self._moving = MovingFilter(*prototype, inverted=shape in ("highpass", "bandstop"), at_rest=self._is_sound)
        self._glide_seconds = _GLIDE_SECONDS if self._is_sound else 0.0
        self._has_warned = False

    def _moved(self, signal: np.ndarray) -> np.ndarray:
        edges = [
            np.broadcast_to(edge, signal.shape) / self._rate for edge in (self.fmin, self.fmax) if edge is not None
        ]
        lower, upper = np.zeros(len(signal)) if len(edges) == 1 else np.minimum(*edges), np.maximum(edges[0], edges[-1])
        if upper.max() > _HIGHEST_EDGE and not self._has_warned:
            self._has_warned = True
            message = f"{self.name}: an edge must lie below half of its input's rate, so higher ones are clipped"
            warnings.warn(message, GraphWarning, stacklevel=2)
        return self._moving.process(signal, np.minimum(lower, _HIGHEST_EDGE), np.minimum(upper, _HIGHEST_EDGE))

    def process(self, signal: np.ndarray) -> np.ndarray:
        if self._wired:
            return self._moved(signal)
        present = np.isfinite(signal)
        if present.all():
            return self._continued(signal)
        result = np.full(len(signal), np.nan)
        for start, stop in np.flatnonzero(np.diff(present, prepend=False, append=False)).reshape(-1, 2):
            if start:
                self._state = None
            result[start:stop] = self._continued(signal[start:stop])
        if not present[-1]:
            self._state = None
        return result

    def _continued(self, values: np.ndarray) -> np.ndarray:
        state = self._settled * values[0] if self._state is None else self._state
        result, state = self._sosfilt(self._sections, values.astype(np.float64), zi=state)
        self._state = np.where(np.abs(state) < _NEGLIGIBLE, 0.0, state)
        return result
