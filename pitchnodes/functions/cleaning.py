"""Taking periodic sound out of a recording."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..graph import Axis, Block, Chain, Graph, Input, Node, Sink, StreamSpec, node
from ..nodes.hum import HumRemover
from ..nodes.splitter import LONGEST_FRAME, SHORTEST_FRAME, PeriodicSplitter
from ..nodes.tracker import PitchTracker
from .common import as_audio, blocks_of, checked, require_pitches_alone, run_chain

_TRACKER_LOOKAHEAD = 0.01  # what the tracker gets of a look-ahead before the splitter gets any
_LEAST_PROBABILITY = 0.2
_LEAST_VOICE = 0.25  # of the frames with any pitch; with less, a recording counts as having no voice


def remove_hum(
    y: ArrayLike,
    *,
    sr: float = 22050,
    frequency: float | str | None = None,
    harmonics: int = 100,
    memory: float = 8.0,
    lookahead: float | None = None,
    shared: bool = True,
) -> np.ndarray:
    """Remove mains hum and its harmonics. A recording without hum comes back unchanged.

    Parameters
    ----------
    y : array, shape (..., n)
        Sound, EEG or ECG, at least a second long.
    sr : number
        The sample rate.
    frequency : float or None
        The hum's fundamental in Hz, to within 1% and 5 Hz. None looks for 50 and 60 Hz.
    harmonics : int
        The highest harmonic to remove.
    memory : float
        Seconds of the past that the hum is learnt from. Less follows a changing hum sooner; more spares longer notes.
    lookahead : float or None
        Seconds after a sample that may affect it, as in a live `HumRemover`. None is all that helps.
    shared : bool
        All channels have the same mains, and help to follow it. Turn it off for a batch of separate recordings.

    Returns
    -------
    clean : float32 array, shape (..., n)

    See Also
    --------
    HumRemover : the node, which also gives the hum's frequency and level.

    Examples
    --------
    >>> t = np.arange(32000) / 16000
    >>> note = np.sin(2 * np.pi * 196 * t)
    >>> clean = remove_hum(note + 0.3 * np.sin(2 * np.pi * 50 * t), sr=16000)
    >>> bool(abs(clean - note).max() < 0.01)
    True
    """
    remover = HumRemover(
        frequency=frequency, harmonics=harmonics, memory=memory, lookahead=lookahead, shared=shared, name="remove_hum"
    )
    return run_chain(remover["audio"], as_audio(y, sr), sr)["audio"]


def split_periodic(
    y: ArrayLike,
    *,
    fmin: float | str = 55.0,
    fmax: float | str = 1100.0,
    sr: float = 22050,
    f0: ArrayLike | None = None,
    hop_length: int = 512,
    follow: str | None = None,
    lookahead: float | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Split a recording into its periodic part and the rest. The two add up to ``y``.

    Parameters
    ----------
    y : array, shape (..., n)
        The sound. Leading axes are independent channels.
    fmin, fmax : float
        The range in which the pitch is tracked, in Hz.
    sr : number
        The sample rate.
    f0 : array, shape (..., frames) or (..., voices, frames), or None
        Pitches to follow instead, as from `track` or `multipitch`: Hz, and NaN or 0 where there is none.
        One row, shaped (frames,), steers all channels.
    hop_length : int
        Samples between the frames of ``f0``.
    follow : {"voice", "foreground"} or None
        What to track, as in `track`. None takes a voice if the channel has one, and else what is in front.
    lookahead : float or None
        Seconds after a sample that may affect it, for tracking and splitting together. None is all that helps.
        Below 0.05, or 0.04 with ``f0``, past periods are averaged, as a hearing aid could.

    Returns
    -------
    periodic : float32 array, shape (..., n), or (..., voices, n) if ``f0`` has voices
    rest : float32 array, shape (..., n)
        Noise, other sources, and the voice's own breath and unvoiced consonants.

    See Also
    --------
    PeriodicSplitter : the node.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> tone = pn.signals.harmonic_complex(220, sr=16000)
    >>> noise = tone.std() * np.random.default_rng(0).standard_normal(len(tone))
    >>> periodic, rest = split_periodic(tone + noise, fmin=65, fmax=1100, sr=16000)
    >>> bool((periodic - tone).std() < 0.4 * noise.std())
    True
    """
    audio = as_audio(y, sr)
    splitter = PeriodicSplitter(lookahead=lookahead, name="split_periodic")
    if f0 is None:
        waits = splitter.lookahead
        if waits is not None:
            frame = min(round(waits - _TRACKER_LOOKAHEAD, 9), LONGEST_FRAME)
            splitter.lookahead = frame if frame >= SHORTEST_FRAME else 0.0
            waits -= splitter.lookahead
        # Averaging cannot wait for the next frame to interpolate, so it needs the pitch more often.
        hop_length = max(1, round(sr * (0.002 if splitter.lookahead == 0 else 0.01)))
        tracker = PitchTracker(fmin=fmin, fmax=fmax, hop_length=hop_length, lookahead=waits, name="split_periodic")
        rows = [_track(tracker, audio[channel], sr, follow) for channel in np.ndindex(audio.shape[:-1])]
        f0 = np.reshape(rows, (*audio.shape[:-1], -1))
    hop_length = checked("hop_length", hop_length, default=512, min=1, max=2**24, unit="samples")
    sound, known = Input(), _KnownPitch(_checked_pitches(f0, audio.shape, sr, hop_length), hop_length)
    stream = Graph(sound >> splitter >> Sink(), sound >> known >> splitter["f0"]).stream(sr=sr)
    parts = Block.concatenate([*map(stream.push, blocks_of(audio)), stream.flush()])
    return parts["periodic"], parts["rest"]


@node(output="f0", unit="Hz", kind="pitch")
def _Likely(f0: np.ndarray, f0_guess: np.ndarray, voiced_prob: np.ndarray) -> np.ndarray:
    return np.where(voiced_prob > _LEAST_PROBABILITY, f0_guess, f0)


def generous_pitch(tracker: PitchTracker) -> Chain:
    """The pitch that steers a split. A missed frame loses all of the voice, and a false one passes little noise."""
    return tracker["f0", "f0_guess", "voiced_prob"] >> _Likely()


def _track(tracker: PitchTracker, audio: np.ndarray, sr: float, follow: str | None) -> np.ndarray:
    def pitch_of(what: str) -> np.ndarray:
        return run_chain(generous_pitch(tracker.replace(follow=what)), audio, sr)["f0"]

    if follow is not None:
        return pitch_of(follow)
    try:
        voice = pitch_of("voice")
    except ParameterError:  # no voice has such pitches; any other mistake is raised again
        return pitch_of("foreground")
    if np.isfinite(voice).mean() >= _LEAST_VOICE:
        return voice
    anything = pitch_of("foreground")
    return voice if np.isfinite(voice).sum() >= _LEAST_VOICE * np.isfinite(anything).sum() else anything


def _checked_pitches(f0: ArrayLike, shape: tuple[int, ...], sr: float, hop_length: int) -> np.ndarray:
    """``f0`` with the sound's leading axes, and perhaps one more for voices."""
    require_pitches_alone(f0)
    *channels, length = shape
    try:
        pitches = np.asarray(f0)
    except ValueError:
        pitches = np.empty(0, object)
    if pitches.dtype.kind not in "fiu" or not pitches.size:
        raise ParameterError("f0 must be an array of Hz, such as the first result of track or multipitch")
    frames = 1 + length // hop_length
    if pitches.ndim <= 1:
        pitches = np.broadcast_to(pitches, (*channels, pitches.size if pitches.ndim else frames))
    if pitches.shape[: len(channels)] != tuple(channels) or pitches.ndim - len(shape) not in (0, 1):
        leading = "".join(f"{size}, " for size in channels)
        raise ParameterError(f"f0 must be shaped ({leading}frames) or ({leading}voices, frames), not {pitches.shape}")
    if pitches.shape[-1] not in (frames, -(-length // hop_length)):
        fitting = max(1, length // max(1, pitches.shape[-1] - 1))
        raise ParameterError(
            f"f0 has {pitches.shape[-1]} frames on its last axis, but {length} samples at hop_length={hop_length} "
            f"have {frames}; give the hop_length that it was tracked with, which is about {fitting}"
        )
    if np.any((pitches < 0) | (pitches >= sr / 2)):
        raise ParameterError(f"f0 must be from 0 up to half of sr={sr:g}, or NaN where there is no pitch")
    return pitches


class _KnownPitch(Node):
    """Hands out frames of pitch in step with the sound that they describe."""

    outputs = ("f0",)

    def __init__(self, pitches: np.ndarray, hop_length: int) -> None:
        super().__init__()
        self._pitches, self._hop_length = pitches, hop_length

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        self._position = 0
        voices = [Axis("voice", np.arange(size)) for size in self._pitches.shape[len(audio.axes) : -1]]
        return audio.derive(*voices, unit="Hz", kind="pitch")

    def process(self, audio: np.ndarray) -> np.ndarray:
        start, self._position = self._position, self._position + audio.shape[-1]
        return self._pitches[..., np.arange(start, self._position) // self._hop_length]
