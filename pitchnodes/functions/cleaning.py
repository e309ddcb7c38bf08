"""Taking periodic sound out of a recording."""

import numpy as np
from numpy.typing import ArrayLike

from ..nodes.hum import HumRemover
from .common import as_audio, run_chain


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
