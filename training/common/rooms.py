"""Impulse responses of rooms."""

import numpy as np

from training.common.labels import SR


def room(rng: np.random.Generator, seconds: float, direct_db: float) -> np.ndarray:
    """An impulse response with that reverberation time and ratio of direct to reverberant power."""
    t = np.arange(int(min(seconds, 0.8) * SR)) / SR
    tail = rng.standard_normal(len(t)) * 10 ** (-3 * t / seconds) * (t > rng.uniform(0.002, 0.012))
    if rng.random() < 0.4:  # sparse early reflections
        density = np.minimum(1, 0.01 + (t / rng.uniform(0.03, 0.1)) ** 2)
        tail *= (rng.random(len(t)) < density) / np.sqrt(density)
    tail *= 10 ** (-direct_db / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return tail.astype(np.float32)
