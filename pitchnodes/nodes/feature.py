"""librosa's frame features as nodes."""

import copy
import difflib
from typing import Any

import numpy as np

from ..errors import ParameterError
from ..graph import Axis, Configurable, Parameter, StreamSpec
from .units import _Strict, require_sound

_OF_SAMPLES = ("rms", "zero_crossing_rate")
_MEL = ("n_mels", "fmin", "fmax", "htk", "power")
# Each feature, with the parameters that it has besides those of its frames.
_FEATURES: dict[str, tuple[str, ...]] = {
    "rms": (),
    "zero_crossing_rate": (),
    "stft": (),
    "spectral_centroid": (),
    "spectral_bandwidth": ("p",),
    "spectral_rolloff": ("roll_percent",),
    "spectral_flatness": ("power",),
    "spectral_contrast": ("fmin", "n_bands", "quantile"),
    "melspectrogram": _MEL,
    "mfcc": ("n_mfcc", "lifter", "floor", *_MEL),
    "chroma_stft": ("n_chroma", "tuning"),
}
_SAMPLES_AT_ONCE = 2**19


class _FrameLength(Parameter[int]):
    """The engine frames by ``frame_length``, which librosa's spectral features call ``n_fft``."""

    def __get__(self, instance: Configurable | None, owner: type) -> Any:
        if isinstance(instance, Feature) and "n_fft" in instance.parameters:
            return instance.n_fft
        return super().__get__(instance, owner)


def _refuse_librosas_other_arguments(feature: str, settings: dict[str, Any]) -> None:
    own, other = ("frame_length", "n_fft") if feature in _OF_SAMPLES else ("n_fft", "frame_length")
    reasons = {
        "y": "a node gets its sound through >>",
        "sr": "a node learns the rate from its input",
        "center": "a node's frames are always centred",
        other: f"as in librosa, {feature} calls it {own}",
    }
    for argument in settings.keys() & reasons:
        raise ParameterError(f"Feature: leave out {argument}; {reasons[argument]}")


class Feature(_Strict):
    """One of librosa's frame features, or its STFT, on librosa's frames and with its argument names and defaults.

    The output port is named after the feature, and a node has only its own feature's parameters. A feature of one
    row is shaped (time,), not (1, time). Results equal librosa's to rounding, except where it uses the whole file:

    - "mfcc": librosa floors the mel bands 80 dB below the file's loudest one. The node floors them at ``floor``.
    - "spectral_contrast": librosa floors peaks and valleys 80 dB below the file's highest. The node does not.
    - "chroma_stft": librosa estimates the tuning from the file. The node takes ``tuning``.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> stream = pn.Feature("mfcc", n_mfcc=13, hop_length=256).stream(sr=22050)
    >>> stream.push(pn.signals.harmonic_complex(220, sr=22050))["mfcc"].shape
    (13, 83)
    """

    outputs = ("feature",)
    framed = True
    positional = ("feature",)

    feature: Parameter[str] = Parameter(type=str, choices=tuple(_FEATURES), help="librosa's name for it.")
    hop_length = Parameter(512, min=1, max=2**24, unit="samples", log=True, help="Samples between frames.")
    frame_length = _FrameLength(
        2048, min=1, max=2**24, unit="samples", log=True, help="Of a frame, for rms and zero_crossing_rate."
    )
    n_fft = Parameter(2048, min=2, max=2**20, unit="samples", log=True, help="Of a frame, for all other features.")
    win_length: Parameter[int | None] = Parameter(
        None, type=int, min=1, max=2**20, unit="samples", log=True, help="Of the window in a frame. None is n_fft."
    )
    window = Parameter("hann", help="A name that scipy.signal.get_window knows.")
    p = Parameter(2.0, min=0.1, max=10, help="spectral_bandwidth: the power of the deviations.")
    roll_percent = Parameter(0.85, min=0.001, max=0.999, help="spectral_rolloff: the share of the spectrum below it.")
    power = Parameter(2.0, min=0.1, max=4, help="spectral_flatness, melspectrogram, mfcc: the magnitude's exponent.")
    fmin: Parameter[float | None] = Parameter(
        None, type=float, min=0, max=96000, unit="Hz", help="None is 0 for mel bands, and 200 for spectral_contrast."
    )
    fmax: Parameter[float | None] = Parameter(
        None, type=float, min=1, max=384000, unit="Hz", log=True, help="Of the mel bands. None is half the rate."
    )
    n_bands = Parameter(6, min=1, max=16, help="spectral_contrast: octaves above fmin.")
    quantile = Parameter(0.02, min=0.001, max=0.999, help="spectral_contrast: the share of a band in its peak.")
    n_mels = Parameter(128, min=1, max=1024, help="melspectrogram, mfcc: the number of bands.")
    htk = Parameter(False, help="melspectrogram, mfcc: HTK's mel scale instead of Slaney's.")
    n_mfcc = Parameter(20, min=1, max=1024, help="mfcc: the number of coefficients.")
    lifter = Parameter(0.0, min=0, max=1000, help="mfcc: cepstral filtering; 0 is none.")
    floor = Parameter(-100.0, min=-100, max=100, unit="dB", help="mfcc: weaker mel bands count as this.")
    n_chroma = Parameter(12, min=1, max=120, help="chroma_stft: bins to an octave.")
    tuning = Parameter(0.0, min=-1, max=1, unit="bins", help="chroma_stft: the deviation from A440.")

    def __init__(self, feature: str | None = None, *, name: str | None = None, **settings: Any) -> None:
        if feature is None:
            feature, name = name, None
        if not isinstance(feature, str) or feature not in _FEATURES:
            close = [known for known in _FEATURES if str(feature) in known] or difflib.get_close_matches(
                str(feature), _FEATURES
            )
            hint = f"did you mean {close[0]!r}?" if close else f"name one of {', '.join(_FEATURES)}"
            raise ParameterError(f"Feature: there is no feature {feature!r:.60}; {hint}")
        _refuse_librosas_other_arguments(feature, settings)
        framing = ("frame_length",) if feature in _OF_SAMPLES else ("n_fft", "win_length", "window")
        own = {key: Feature.parameters[key] for key in ("feature", "hop_length", *framing, *_FEATURES[feature])}
        own["feature"] = copy.copy(own["feature"])
        own["feature"].choices = (feature,)  # the port is named after it, so it cannot change
        vars(self).update(
            parameters=own,
            outputs=(feature,),
            padding="edge" if feature == "zero_crossing_rate" else "constant",
            _values={key: parameter.default for key, parameter in own.items()},
        )
        super().__init__(feature, name=name, **settings)

    @property
    def name(self) -> str:
        """The ``name=`` it was given, or else its feature."""
        return self._name or self.outputs[0]

    def validate(self) -> None:
        if self.feature not in _OF_SAMPLES and (self.win_length or 0) > self.n_fft:
            raise ParameterError(f"win_length={self.win_length} must be at most n_fft={self.n_fft}")

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        from ..dsp import features

        require_sound(audio)
        own = {key: getattr(self, key) for key in _FEATURES[self.feature]}
        self._measure, unit, axis = getattr(features, self.feature)(float(audio.rate), self.frame_length, **own)
        self._transform: features.Function = np.asarray
        if self.feature not in _OF_SAMPLES:
            self._transform = features.transform(self.n_fft, self.win_length, self.window)
        self._frames_at_once = max(1, _SAMPLES_AT_ONCE // (self.frame_length * audio.channels))
        axes = [Axis(*axis)] if axis else []
        return audio.derive(*axes, dtype=np.complex64 if self.feature == "stft" else np.float32, unit=unit)

    def process(self, frames: np.ndarray) -> np.ndarray:
        step = self._frames_at_once
        parts = (frames[..., start : start + step] for start in range(0, frames.shape[-1], step))
        return np.concatenate([self._measure(self._transform(part)) for part in parts], axis=-1)

    def _arguments(self) -> list[str]:
        return [repr(self.feature), *super()._arguments()[1:]]
