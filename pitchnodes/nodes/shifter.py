"""Moving the pitch of one voice."""

import math
import warnings
from typing import Any

import numpy as np

from ..dsp.shift.analysis import wait_for
from ..dsp.shift.channels import ChannelShifter
from ..dsp.shift.chords import ChordWatch
from ..dsp.shift.transpose import WIDEST
from ..errors import InputWarning, ParameterError
from ..graph import Chain, Composite, Input, Node, Parameter, StreamSpec
from .old_names import decision_wait
from .pitch import PitchRange, whole_wait
from .splitter import _Likely, _voice_axes
from .tracker import PitchTracker
from .units import require_hertz, require_sound, voiced_only

PITCH_STEP = 0.002  # seconds; a pitch is held between its values, and frames may be as close as this
_LEAST_PROBABILITY = 0.5  # however unsure the pitch: a frame that is left out would keep its old one
_TRACKER_LAG = 0.012  # seconds by which a tracker without look-ahead trails a gliding pitch


class PitchShifter(PitchRange, Composite):
    """Moves the pitch of one voice or instrument, and keeps its formants, consonants, breath and level.

    The new pitch is the old one, or the input "target" in Hz where that is not NaN, moved by ``semitones``. Several
    rows of target, as from a `Snap` with ``degrees``, give a harmony. The old pitch comes from the input "f0" or, if
    that is not connected, from a `PitchTracker` inside. What is not changed keeps its bits.

    The analysis waits one and a half periods of ``fmin``, and the tracker gets the rest of ``lookahead``. Tones that
    have no single pitch, such as a chord, give an `InputWarning`.

    Ports
    -----
    audio
        Shaped as the input. The voices of a harmony share its level, and its consonants sound once.
    voices (optional)
        Each row of the target as a whole sound of its own.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> higher = PitchShifter(semitones=7)(pn.signals.harmonic_complex(220, sr=16000), sr=16000)["audio"]
    >>> round(float(pn.PitchTracker()(higher, sr=16000)["f0"][50]))
    330
    """

    outputs = ("audio",)
    optional_outputs = ("voices",)
    positional = ("semitones",)

    semitones = Parameter(
        0.0, min=-WIDEST, max=WIDEST, unit="semitones", per_sample=True, help="How far the pitch moves up."
    )
    formant_shift = Parameter(
        0.0, min=-WIDEST, max=WIDEST, unit="semitones", per_sample=True, help="How far the formants move up."
    )
    fmin = Parameter(55.0, min=20, max=20000, unit="Hz", log=True, help="The lowest pitch of the input.")
    fmax = Parameter(2000.0, min=20, max=20000, unit="Hz", log=True, help="The highest pitch to search.")
    shared: Parameter[bool | None] = Parameter(
        None, type=bool, help="The channels carry one voice, whose image is kept. None goes by their pitches."
    )
    lookahead = whole_wait(0.03)

    def wire(self, audio: Any, f0: Any = None, target: Any = None) -> Any:
        left = tracker_wait(self, audio)
        settings = {name: getattr(self, name) for name in _Shift.parameters if name != "lag"}
        shift = _Shift(**settings, lag=0.0 if f0 or left is None else max(_TRACKER_LAG - left, 0), name=self.name)
        chains = [(f0 or shifter_pitch(self, audio, left)) >> shift["f0"], audio >> shift]
        return [target >> shift["target"], *chains] if target else chains


def tracker_wait(shifter: PitchShifter, audio: Input) -> float | None:
    """What the analysis leaves of the look-ahead."""
    if shifter.lookahead is None:
        return None
    sr = float(audio.spec.rate) if audio.spec else math.inf
    spent = wait_for(sr, shifter.fmin) / sr if audio.spec else 0.0
    return decision_wait(shifter, usual=max(shifter.lookahead - spent, 0), spent=lambda: spent)


def shifter_pitch(shifter: PitchShifter, audio: Input, lookahead: float | None) -> Chain:
    """The tracker inside a shifter."""
    hop, fmax = None, shifter.fmax
    if audio.spec:
        sr = float(audio.spec.rate)
        hop, fmax = max(1, round(PITCH_STEP * sr)), min(fmax, 0.4 * sr)
        if fmax <= shifter.fmin:
            raise ParameterError(f"fmin={shifter.fmin:g} is too high for sr={sr:g}; give the sound's true rate")
    tracker = PitchTracker(fmin=shifter.fmin, fmax=fmax, hop_length=hop, lookahead=lookahead, name=shifter.name)
    return audio >> tracker["f0", "f0_guess", "voiced_prob"] >> _Likely(least=_LEAST_PROBABILITY)


class _Shift(Node):
    inputs = ("audio", "f0")
    optional_inputs = ("target",)
    outputs = ("audio", "voices")
    cross_fades = True

    semitones, formant_shift = PitchShifter.semitones, PitchShifter.formant_shift
    fmin, shared = PitchShifter.fmin, PitchShifter.shared
    lag = Parameter(0.0, min=0, unit="s", help="By how much the pitch trails the sound.")

    def prepare(self, audio: StreamSpec, f0: StreamSpec, target: StreamSpec | None) -> dict[str, StreamSpec]:
        require_sound(audio)
        for spec in filter(None, (f0, target)):
            require_hertz(spec)
        if math.prod(map(len, _voice_axes(audio, f0))) > 1:
            raise ParameterError("it changes one voice, but its f0 has several rows; give one pitch for each channel")
        voice_axes = _voice_axes(audio, target) if target else ()
        sr, self._voices = float(audio.rate), math.prod(map(len, voice_axes))
        self._channels = audio.shape[-1] if audio.shape else 1
        self._shifters = [
            ChannelShifter(sr, self._channels, self._voices, self.fmin, self.lag, self.shared)
            for _ in range(audio.channels // self._channels)
        ]
        self._watch, self._has_warned = ChordWatch(sr, audio.channels), False
        self.lookahead = wait_for(sr, self.fmin) / sr
        sound = audio.replace(dtype=np.float32)
        self._specs = {"audio": sound, "voices": sound.replace(axes=audio.axes + voice_axes)}
        return self._specs

    def process(self, audio: np.ndarray, f0: np.ndarray, target: np.ndarray | None) -> dict[str, np.ndarray]:
        count = audio.shape[-1]
        sound = audio.reshape(-1, self._channels, count)
        f0 = _for_each_channel(f0, sound.shape, 1)[..., 0, :]
        settings = np.broadcast_arrays(self.semitones, self.formant_shift, audio)[:2]
        if np.any(self.semitones) or np.any(self.formant_shift) or target is not None:
            self._watch.process(sound.reshape(-1, count), f0.reshape(-1, count))
        target = _for_each_channel(np.full(count, np.nan) if target is None else target, sound.shape, self._voices)
        steps = np.stack(settings, axis=-2).reshape(*sound.shape[:2], 2, count)
        groups = zip(self._shifters, sound, f0, steps, target, strict=True)
        return self._ports([shifter.process(*inputs) for shifter, *inputs in groups])

    def flush(self) -> dict[str, np.ndarray]:
        self._watch.flush()
        return self._ports([shifter.flush() for shifter in self._shifters])

    def _ports(self, groups: list[list[np.ndarray]]) -> dict[str, np.ndarray]:
        if self._watch.found is not None and not self._has_warned:
            self._has_warned = True
            warn_of_chords(self.name, self._watch.found)
        sound, old, new = (np.concatenate(parts) for parts in zip(*groups, strict=True))
        # The difference is taken first, so that an unchanged voice leaves the very bits of the input.
        ports = {"audio": sound - (old - new.sum(axis=1) / math.sqrt(self._voices))}
        if "voices" in self.wanted:
            ports["voices"] = sound[:, None] - (old[:, None] - new)
        return {port: values.reshape(*self._specs[port].shape, sound.shape[-1]) for port, values in ports.items()}


def _for_each_channel(hertz: np.ndarray, shape: tuple[int, ...], voices: int) -> np.ndarray:
    """Shaped (groups, channels, voices, n); one row may steer several channels."""
    rows = voiced_only(hertz).reshape(-1, voices, shape[-1])
    return rows.repeat(shape[0] * shape[1] // len(rows), axis=0).reshape(*shape[:2], voices, shape[-1])


def warn_of_chords(name: str, seconds: float) -> None:
    warnings.warn(
        f"{name}: at {seconds:.1f} s the sound has tones but no single pitch in the range, so it is not changed well. "
        "For chords and mixes use Rubber Band or librosa.effects; for a very low or high note, change fmin or fmax",
        InputWarning,
        stacklevel=2,
    )
