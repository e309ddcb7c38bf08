"""The notes of a recording, as mir_eval takes them."""

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.notes.cues import FRAME_RATE
from ..errors import ParameterError
from ..graph import Axis, Block, Graph, Input, Node, Sink, StreamSpec
from ..graph.instance import run_alone
from ..nodes.notes import MIN_DURATION, ONSET_THRESHOLD, NoteSegmenter
from .common import as_audio, blocks_of, require_pitches_alone, resolve_hop

_BLOCK_SIZE = 1 << 19  # longer than usual, as each block passes through several nodes


def notes(
    y: ArrayLike,
    *,
    fmin: float | str = 65.0,
    fmax: float | str = 1100.0,
    sr: float = 22050,
    max_voices: int = 1,
    onset_threshold: float = ONSET_THRESHOLD,
    min_duration: float = MIN_DURATION,
    lookahead: float | None = None,
    f0: ArrayLike | None = None,
    hop_length: int = 512,
    return_velocity: bool = False,
) -> tuple[np.ndarray, ...]:
    """Find the notes of a sung or played melody or, with ``max_voices``, of chords.

    Parameters
    ----------
    y : array, shape (n,)
        The sound, as one channel.
    fmin, fmax : float or note name
        The range to search. For chords it must lie within 32 to 2100 Hz (C1 to C7).
    sr : number
        The sample rate.
    max_voices : int
        The most notes at one time. 1 follows a melody with `track`; more use `multipitch`.
    onset_threshold : float
        How sure an onset must be, from 0.05 to 0.95. Higher gives fewer, longer notes.
    min_duration : float
        Shorter notes are left out. In seconds.
    lookahead : float or None
        Seconds after an onset or offset that may affect it, as in a live `NoteSegmenter`. None is all that helps.
    f0 : array, shape (frames,) or (voices, frames), or None
        A pitch track of ``y`` to use instead of tracking it, in Hz, with NaN or 0 where there is none.
    hop_length : int
        Samples between the frames of ``f0``, and otherwise unused. About 10 ms is best.
    return_velocity : bool
        Whether to return the velocities too.

    Returns
    -------
    intervals : array, shape (notes, 2)
        Onset and offset in seconds, in order of onset. A sung note begins with its vowel.
    hz : array, shape (notes,)
        The pitch that each note holds, not rounded to a scale.
    velocity : array, shape (notes,)
        Only with ``return_velocity``. From 1 to 127, as in MIDI.

    See Also
    --------
    save_notes : writes them as MIDI, CSV or a Praat TextGrid.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> y = pn.signals.harmonic_complex(pn.signals.steps([220, 247], sr=16000), sr=16000)
    >>> intervals, hz = notes(y, fmin=65, fmax=1100, sr=16000)
    >>> intervals.round(1).tolist(), hz.round().tolist()
    ([[0.0, 0.5], [0.5, 1.0]], [220.0, 247.0])
    """
    audio = as_audio(y, sr)
    if audio.size > audio.shape[-1]:
        raise ParameterError(
            f"notes takes one channel, not the shape {audio.shape}, as each has its own number of notes; "
            "use librosa.to_mono(y) or y[0]"
        )
    audio = audio.reshape(-1)
    segmenter = NoteSegmenter(
        fmin=fmin,
        fmax=fmax,
        max_voices=max_voices,
        onset_threshold=onset_threshold,
        min_duration=min_duration,
        lookahead=lookahead,
        name="notes",
    )
    blocks = blocks_of(audio, _BLOCK_SIZE)
    if f0 is None:
        found = run_alone(segmenter, StreamSpec.audio(sr), blocks, ["notes"])["notes"]
    else:
        sound, given = Input(), _GivenTrack(f0, resolve_hop(2048, hop_length), len(audio))
        stream = Graph(sound >> given >> segmenter["f0"], sound >> segmenter["notes"] >> Sink()).stream(sr=sr)
        found = Block.concatenate([*map(stream.push, blocks), stream.flush()])["notes"]
    return columns(found)[: 2 + bool(return_velocity)]


def columns(events: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intervals, Hz and velocities of a port of notes."""
    return np.column_stack([events["time"], events["end"]]), events["pitch"].copy(), events["velocity"].copy()


class _GivenTrack(Node):
    """Hands out the nearest frames of a finished track, in step with the sound."""

    outputs = ("f0",)

    def __init__(self, f0: ArrayLike, hop_length: int, length: int) -> None:
        super().__init__(name="notes")
        require_pitches_alone(f0)
        try:
            self._rows, self._hop = np.atleast_2d(np.asarray(f0, np.float32)), hop_length
        except (TypeError, ValueError):
            raise ParameterError("f0 must be one array of Hz, such as pn.track(...)[0]") from None
        frames = 1 + length // hop_length
        if self._rows.ndim > 2 or not self._rows.size or abs(self._rows.shape[1] - frames) > 1:
            raise ParameterError(
                f"with hop_length={hop_length}, f0 must have the shape ({frames},) or (voices, {frames}), "
                f"not {np.shape(f0)}; give the hop_length that it was tracked with"
            )

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        self._step, self._received = max(round(audio.rate / FRAME_RATE), 1), 0
        return audio.derive(Axis("voice", np.arange(len(self._rows))), hop=self._step, unit="Hz", kind="pitch")

    def process(self, audio: np.ndarray) -> np.ndarray:
        first, self._received = -(-self._received // self._step) * self._step, self._received + len(audio)
        nearest = np.rint(np.arange(first, self._received, self._step) / self._hop).astype(int)
        return self._rows.take(nearest, axis=1, mode="clip")
