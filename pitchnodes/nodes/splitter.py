"""Parting a sound into what is periodic and the rest."""

import math
from collections.abc import Sequence

import numpy as np

from ..dsp.split.averaging import PeriodAverager
from ..dsp.split.spectral import SpectralSplitter
from ..errors import ParameterError
from ..graph import Axis, Chain, Composite, Input, Node, Parameter, StreamSpec, node
from .pitch import whole_wait
from .tracker import PitchTracker

# Seconds. A shorter frame cannot resolve a low voice's harmonics, and in a longer one they do not hold still.
SHORTEST_FRAME = 0.04
LONGEST_FRAME = 0.11
_FEWEST_FRAME_SAMPLES = 32
_LOWEST_PITCH = 1.0
_TRACKER_LOOKAHEAD = 0.01  # what the tracker gets of a look-ahead before the splitter gets any
_LEAST_PROBABILITY = 0.2  # a missed frame loses all of the voice, and a false one passes little noise


class PeriodicSplitter(Node):
    """Split a sound into the part that has the pitch of an f0 stream, and the rest. The two add up to the input.

    With a ``lookahead`` below 40 ms it averages the past periods, and adds no delay of its own. From there on it
    filters short-time spectra, which is better; frames grow up to 110 ms, which is what None takes.

    The input "f0" is in Hz, and NaN where there is no pitch. One stream may steer all channels. If it has an axis
    that the sound lacks, such as the "voice" of a `MultiPitchTracker`, each row is a voice.

    Ports
    -----
    periodic
        The periodic part. With several voices, one row for each.
    rest
        The input less all periodic parts.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> sound, splitter = pn.Input(), PeriodicSplitter(lookahead=0)
    >>> graph = pn.Graph(sound >> splitter >> pn.Sink(), sound >> pn.PitchTracker()["f0"] >> splitter["f0"])
    >>> parts = graph.stream(sr=16000).push(pn.signals.harmonic_complex(220, sr=16000))
    >>> bool(parts["rest"][4000:8000].std() < 0.03 * parts["periodic"].std())
    True
    """

    inputs = ("audio", "f0")
    cross_fades = True
    outputs = ("periodic", "rest")

    lookahead = whole_wait(None)

    def prepare(self, audio: StreamSpec, f0: StreamSpec) -> dict[str, StreamSpec]:
        if f0.dtype.kind in "bc" or f0.unit not in ("Hz", ""):
            raise ParameterError('its input "f0" must be a pitch in Hz, such as the port "f0" of a PitchTracker')
        sr, voice_axes = float(audio.rate), _voice_axes(audio, f0)
        voices = math.prod(map(len, voice_axes))
        seconds = LONGEST_FRAME if self.lookahead is None else min(self.lookahead, LONGEST_FRAME)
        is_spectral = seconds >= SHORTEST_FRAME and seconds * sr >= _FEWEST_FRAME_SAMPLES
        self._splitters = [
            SpectralSplitter(sr, voices, int(seconds * sr)) if is_spectral else PeriodAverager(sr, voices)
            for _ in range(audio.channels)
        ]
        steered = f0.shape[: len(f0.axes) - len(voice_axes)]
        self._f0_rows = np.arange(math.prod(steered)).repeat(audio.channels // math.prod(steered))
        self._nyquist, self._voices = sr / 2, voices
        self._waiting = np.empty((audio.channels, 0), np.float32)
        rest = audio.replace(dtype=np.float32)
        self._specs = {"periodic": rest.replace(axes=audio.axes + voice_axes), "rest": rest}
        return self._specs

    def process(self, audio: np.ndarray, f0: np.ndarray) -> dict[str, np.ndarray]:
        audio = audio.reshape(len(self._splitters), -1)
        self._waiting = np.concatenate([self._waiting, audio], axis=1, dtype=np.float32)
        f0 = np.where((f0 >= _LOWEST_PITCH) & (f0 < self._nyquist), f0, 0).astype(np.float64)
        f0 = f0.reshape(-1, self._voices, f0.shape[-1])
        inputs = zip(self._splitters, audio, self._f0_rows, strict=True)
        return self._ports([splitter.process(channel, f0[row]) for splitter, channel, row in inputs])

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports([splitter.flush() for splitter in self._splitters])

    def _ports(self, channels: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        periodic = np.array(channels, np.float32)
        count = periodic.shape[-1]
        rest, self._waiting = self._waiting[:, :count] - periodic.sum(axis=1), self._waiting[:, count:].copy()
        return {
            "periodic": periodic.reshape(*self._specs["periodic"].shape, count),
            "rest": rest.reshape(*self._specs["rest"].shape, count),
        }


class VoiceSplitter(Composite):
    """Track a voice, and split the sound into its periodic part and the rest: the node that `split_periodic` runs.

    It is a `PitchTracker` that steers a `PeriodicSplitter`. With a ``lookahead`` below 50 ms it averages the past
    periods, as a hearing aid could. From there on it filters short-time spectra, which is better.

    Ports: "periodic" and "rest", which add up to the input.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> parts = VoiceSplitter(follow="foreground")(pn.signals.harmonic_complex(220, sr=16000), sr=16000)
    >>> bool(parts["rest"][4000:8000].std() < 0.03 * parts["periodic"].std())
    True
    """

    fmin, fmax = PitchTracker.fmin, PitchTracker.fmax
    follow = Parameter("voice", choices=("voice", "foreground"), help="Only a singer or speaker, or what is in front.")
    lookahead = whole_wait(0.01)

    def wire(self, audio: Input) -> tuple[Chain, Chain]:
        pitch, splitter = tracker_and_splitter(self, float(audio.spec.rate) if audio.spec else 16000)
        return audio >> pitch >> splitter["f0"], audio >> splitter


def tracker_and_splitter(whole: VoiceSplitter, sr: float) -> tuple[Chain, PeriodicSplitter]:
    """The two halves of a `VoiceSplitter`, each with its share of the look-ahead."""
    frame = left = whole.lookahead
    if left is not None:
        frame = min(round(left - _TRACKER_LOOKAHEAD, 9), LONGEST_FRAME)
        frame = frame if frame >= SHORTEST_FRAME else 0.0
        left -= frame
    # Averaging cannot wait for the next frame to interpolate, so it needs the pitch more often.
    hop = max(1, round(sr * (0.002 if frame == 0 else 0.01)))
    tracker = PitchTracker(
        fmin=whole.fmin, fmax=whole.fmax, follow=whole.follow, hop_length=hop, lookahead=left, name=whole.name
    )
    return tracker["f0", "f0_guess", "voiced_prob"] >> _Likely(), PeriodicSplitter(lookahead=frame, name=whole.name)


@node(output="f0", unit="Hz", kind="pitch")
def _Likely(
    f0: np.ndarray, f0_guess: np.ndarray, voiced_prob: np.ndarray, least: float = _LEAST_PROBABILITY
) -> np.ndarray:
    return np.where(voiced_prob > least, f0_guess, f0)


def _voice_axes(audio: StreamSpec, f0: StreamSpec) -> tuple[Axis, ...]:
    """The axes of ``f0`` that follow those it shares with the sound."""
    shared = 0
    while shared < min(len(audio.axes), len(f0.axes)) and audio.axes[shared] == f0.axes[shared]:
        shared += 1
    extra = f0.axes[shared:]
    if any(axis.name in ("channel", *(own.name for own in audio.axes)) for axis in extra):
        raise ParameterError(
            f"the sound has the leading axes {audio.shape} and its f0 has {f0.shape}; "
            "track the same channels, or one mix of them"
        )
    return extra
