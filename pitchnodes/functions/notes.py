"""The notes of a recording, as mir_eval takes them."""

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.notes.cues import FRAME_RATE
from ..errors import ParameterError
from ..nodes.notes import MIN_DURATION, ONSET_THRESHOLD, NoteSegmenter
from .common import as_audio
from .steered import steered

_BLOCK_SIZE = 1 << 19  # longer than usual, as each block passes through several nodes


def notes(
    y: ArrayLike,
    *,
    fmin: float | str | None = None,
    fmax: float | str | None = None,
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
    fmin, fmax : float, note name or None
        The range to search. None is 65 to 1100 Hz for a melody, and for chords their whole range, A0 to C8.
    sr : number
        The sample rate.
    max_voices : int
        The most notes at one time. 1 follows a melody with `track`; more use the network of `multipitch`.
    onset_threshold : float
        How sure an onset must be, from 0.05 to 0.95. Higher gives fewer, longer notes.
    min_duration : float
        Shorter notes are left out. In seconds.
    lookahead : float or None
        Seconds after an onset or offset that may affect it, as in a live `NoteSegmenter`. None is all that helps.
    f0 : number, note name, array shaped (frames,) or (voices, frames), or None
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
    node = steered(segmenter, f0, audio, sr=sr, hop_length=hop_length, step=round(sr / FRAME_RATE))
    found = node["notes"](audio, sr, block_size=_BLOCK_SIZE)["notes"]
    columns = np.column_stack([found["time"], found["end"]]), found["pitch"].copy(), found["velocity"].copy()
    return columns if return_velocity else columns[:2]
