"""The pitch of a stretch, within the frequencies that the user has drawn a box around."""

import math
from typing import Any

import numpy as np

import pitchnodes as pn

from ..plots.recording import KeptSound

_MARGIN_SECONDS = 0.5  # heard on each side of a box, so that its edges are not edges of the sound
_OCTAVES = (1, 2)


def track_in_box(sound: KeptSound, frames: pn.Block, fmin: float | str, fmax: float | str) -> np.ndarray:
    """A pitch for each of ``frames``, or NaN."""
    sr, first, count = sound.sr, frames.starts["f0"], len(frames.times)
    hop = round(sr / frames.specs["f0"].rate)
    margin = math.ceil(_MARGIN_SECONDS * sr / hop)
    samples = sound.read((first - margin) * hop, (first + count + margin) * hop)[0]
    box: dict[str, Any] = {"fmin": fmin, "fmax": fmax, "sr": sr, "hop_length": hop}
    f0 = pn.track(samples, **box)[0]
    # The tracker gives nothing where it hears a stronger pitch outside the box, but the user has overruled it.
    f0 = np.where(np.isnan(f0), pn.correlogram_pitch(samples, **box)[0], f0)
    # A sound repeats at each subharmonic, so that finds a box below its pitch. Above, the box holds a harmonic.
    low, high = (pn.PitchTracker.parameters["fmin"].check(edge) for edge in (fmin, fmax))
    lowest = max(low / 2 ** max(_OCTAVES), pn.PitchTracker.parameters["fmin"].min or 0)
    if np.isnan(f0).any() and lowest < high / 2:
        below = pn.track(samples, fmin=lowest, fmax=high / 2, sr=sr, hop_length=hop)[0]
        for octaves in _OCTAVES:
            moved = below * 2**octaves
            f0 = np.where(np.isnan(f0) & (low <= moved) & (moved <= high), moved, f0)
    return f0[margin : margin + count]
