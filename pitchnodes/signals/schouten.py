"""Schouten's amplitude-modulated tones, whose pitch shifts with the carrier."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ParameterError
from ..graph.hertz import as_hertz
from ..graph.spec import exact_rate
from .tones import Seed, generator, sample_count


def schouten_tone(
    carrier: ArrayLike = 2000.0,
    *,
    sr: float,
    duration: float = 1.0,
    modulation: float | str = 200.0,
    depth: float = 0.9,
    seed: Seed = 0,
) -> np.ndarray:
    """A carrier of amplitude 1 and two sidebands of amplitude ``depth / 2``, with random phases.

    Parameters
    ----------
    carrier : number or array
        Hz. A contour, such as one from `sweep`, moves all three partials together and sets the length.
    modulation : float
        Hz between the carrier and each sideband.

    References
    ----------
    Thumfart (1995), section 3.5, after Schouten, Ritsma and Lopes Cardozo (1962).

    Examples
    --------
    >>> from pitchnodes import signals
    >>> fixed = signals.schouten_tone(2050, sr=16000)
    >>> swept = signals.schouten_tone(signals.sweep(1950, 2200, sr=16000, duration=2), sr=16000)
    >>> fixed.shape, swept.shape
    ((16000,), (32000,))
    """
    sr, contour = float(exact_rate(sr)), as_hertz("carrier", carrier)
    modulation = float(as_hertz("modulation", modulation))
    if not (0 <= depth < np.inf and 0 < modulation < sr / 4):
        raise ParameterError(f"depth must be 0 or more, and modulation above 0 and below {sr / 4:g} Hz")
    highest = sr / 2 - modulation
    if contour.ndim > 1 or not contour.size or not np.all((contour > modulation) & (contour < highest)):
        raise ParameterError(
            f"carrier must be one frequency, or one for each sample, above {modulation:g} and below {highest:g} Hz"
        )
    if not contour.ndim:
        contour = np.full(sample_count(duration, sr), contour)
    partials = contour + modulation * np.array([[-1], [0], [1]])
    cycles = (np.cumsum(partials, axis=1) - partials) / sr + generator(seed).random((3, 1))
    return (np.array([depth / 2, 1, depth / 2]) @ np.cos(2 * np.pi * cycles)).astype(np.float32)
