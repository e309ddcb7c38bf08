"""A steady line beside the hum's fundamental, near enough to lie in the same frames' band.

Near half the rate, the hum's own mirror image is such a line.
"""

import numpy as np

from .lines import TINY, squared

APART = 0.04  # cycles a frame; anything closer may be the same line, drifting
_PADDING = 4  # of the spectrum, so that a parabola fits its peaks
_LEAST_SHARE = 0.15  # of the band's power; a weaker line hides no hum
# The two lines must hold most of the band's power, or this many frames' worth, which peaks of noise seldom do.
_MOST_OF_IT, _TWO_LINES = 0.7, 24
_ALONE = 8.0  # both have this much more power than a third; a drum loop, or a note that fades, makes a row of lines
_WEAKEST_HUM = 0.01  # of the neighbour's power; so much may be left of the neighbour itself


def neighbour_in(lines: np.ndarray, reach: float) -> np.ndarray | None:
    """The neighbour's part of (channels, frames), whose hum turns by less than ``reach`` cycles a frame.

    None if no channel has exactly one.
    """
    count = lines.shape[-1]
    size = 1 << (_PADDING * count).bit_length()
    distance = abs(np.fft.fftfreq(size))
    inside, outside = distance <= reach, distance > max(reach, APART)
    shares = squared(np.fft.fft(lines, size)) / (count * squared(lines).sum(axis=1, keepdims=True) + TINY)
    beside = shares[:, outside].max(axis=1)
    both = beside + shares[:, inside].max(axis=1)
    suspects = np.flatnonzero((beside > _LEAST_SHARE) & (both > min(_MOST_OF_IT, _TWO_LINES / count)))
    found = np.zeros_like(lines)
    for channel in suspects:
        band = lines[channel]
        # Each line leaks into the other's estimate, so they are found in turns.
        other = _strongest(band, outside)
        for _ in range(2):
            hum = _strongest(band - other, inside)
            other = _strongest(band - hum, outside)
        third = _strongest(band - hum - other, outside)
        hum_power, other_power, third_power = (squared(line[0]) for line in (hum, other, third))
        if min(hum_power, other_power) > _ALONE * third_power and hum_power > _WEAKEST_HUM * other_power:
            found[channel] = other
    return found if found.any() else None


def _strongest(band: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The strongest steady line whose frequency lies in one of the ``allowed`` bins."""
    levels = np.log(squared(np.fft.fft(band, len(allowed))) + TINY)
    peak = np.where(allowed, levels, -np.inf).argmax()
    before, top, after = levels.take([peak - 1, peak, peak + 1], mode="wrap")
    shift = (after - before) / (4 * top - 2 * before - 2 * after) if top > max(before, after) else 0.0
    line = np.exp(2j * np.pi * (peak + shift) / len(allowed) * np.arange(len(band)))
    return line * np.mean(band * line.conj())
