"""Taking periodic sound out of a recording."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..graph import Block, Chain, Node
from ..nodes.hum import HumRemover
from ..nodes.splitter import PeriodicSplitter, VoiceSplitter, tracker_and_splitter
from .common import as_audio
from .steered import Steered, steered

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
    return remover["audio"](as_audio(y, sr), sr)["audio"]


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
    f0 : number, note name, array shaped (..., frames) or (..., voices, frames), or None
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
    VoiceSplitter : the node.
    PeriodicSplitter : the node for a given pitch.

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
    if f0 is None:
        whole = VoiceSplitter(fmin=fmin, fmax=fmax, follow="foreground", lookahead=lookahead, name="split_periodic")
        splitter = following(whole, follow, sr, lambda pitch: pitch(audio, sr))
    else:
        alone = PeriodicSplitter(lookahead=lookahead, name="split_periodic")
        splitter = steered(alone, f0, audio, sr=sr, hop_length=hop_length)
    parts = splitter(audio, sr)
    return parts["periodic"], parts["rest"]


def following(whole: VoiceSplitter, follow: str | None, sr: float, run: Callable[[Chain], Block]) -> Node:
    """The splitter for ``follow``. None needs to hear all the sound first, which ``run`` sends through a chain."""
    if follow is not None:
        return whole.replace(follow=follow)
    try:
        pitch, splitter = tracker_and_splitter(whole.replace(follow="voice"), sr)
    except ParameterError:  # no voice has such pitches
        return whole.replace(follow="foreground")
    tracked = run(pitch)
    f0, hop = tracked["f0"], round(sr / tracked.specs["f0"].rate)
    voiced = np.isfinite(f0).sum(axis=-1, keepdims=True)
    if np.any(voiced < _LEAST_VOICE * f0.shape[-1]):
        anything = run(tracker_and_splitter(whole.replace(follow="foreground"), sr)[0])["f0"]
        f0 = np.where(voiced >= _LEAST_VOICE * np.isfinite(anything).sum(axis=-1, keepdims=True), f0, anything)
    return Steered(splitter, f0, hop, step=hop)
