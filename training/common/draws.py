"""Random numbers and curves for made-up sound."""

import numpy as np
from scipy import ndimage

Rng = np.random.Generator


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def wander(rng: Rng, count: int, width: float) -> np.ndarray:
    """Smooth noise of unit variance that changes over ``width`` values."""
    return ndimage.gaussian_filter1d(rng.standard_normal(count), width) * np.sqrt(2 * np.sqrt(np.pi) * width)
