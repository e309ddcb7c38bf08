"""The resonances of made-up vocal tracts, for a length of 17 cm."""

from functools import cache

import numpy as np

from training.common.draws import Rng

_SOUND_SPEED, _LENGTH = 35000.0, 17.0  # cm/s, cm
_WALL_HZ = 190.0  # the resonance of a closed tract, whose walls yield


@cache
def _tubes(count: int = 3000, sections: int = 48) -> np.ndarray:
    """The five lowest resonances of lossless tubes with random smooth shapes, by Webster's equation."""
    rng, modes = np.random.default_rng(0), np.arange(1, 9)
    shapes = np.cos(np.pi * np.outer(modes, np.arange(sections) + 0.5) / sections)
    areas = np.exp(rng.normal(0, 0.85 / modes**0.75, (count, len(modes))) @ shapes)
    # The pressure's equation: nothing flows through the glottis, and the pressure is zero at the lips.
    links, inner = 2 / (1 / areas[:, 1:] + 1 / areas[:, :-1]), np.arange(sections - 1)
    matrix = np.zeros((count, sections, sections))
    matrix[:, inner, inner] += links
    matrix[:, inner + 1, inner + 1] += links
    matrix[:, inner + 1, inner] = -links
    matrix[:, -1, -1] += 2 * areas[:, -1]
    squares = np.linalg.eigvalsh(matrix / np.sqrt(areas[:, None] * areas[:, :, None]))[:, :5]
    return np.hypot(np.sqrt(squares) * _SOUND_SPEED * sections / (2 * np.pi * _LENGTH), _WALL_HZ)


def vowel(rng: Rng) -> np.ndarray:
    """F1 to F5: of a tube, or from anywhere in the vowel quadrilateral, with its edges a little more likely."""
    if rng.random() < 0.2:
        return _tubes()[rng.integers(len(_tubes()))]
    f1 = rng.uniform(240, 820)
    back, front = 580 + 0.75 * (f1 - 240), 2400 - 1.1 * (f1 - 240)
    f2 = back + (front - back) * rng.beta(0.7, 0.7)
    f3, kind = 2450 + 0.85 * max(f2 - 1750, 0) + rng.normal(0, 190), rng.random()
    if kind < 0.1:  # r-coloured
        f1, f2 = rng.uniform(300, 620), rng.uniform(900, 1550)
        f3 = max(f2 + rng.uniform(180, 700), 1400)
    elif kind < 0.25 and f2 > 1500:  # front rounded, or next to a velar
        f3 = max(f2 + rng.uniform(180, 500), 2000)
    f4 = 3450 + 0.25 * (f3 - 2450) + rng.normal(0, 230)
    return np.array([f1, f2, f3, f4, 4350 + rng.normal(0, 280)])


def consonant(rng: Rng) -> np.ndarray:
    """F1 to F5 of a nearly closed tract, as in a nasal, a lateral or a voiced stop."""
    return np.r_[rng.uniform(200, 380), vowel(rng)[1:]]
