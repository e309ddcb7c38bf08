"""Smooth curves through measurements of uneven precision (Whittaker's smoother)."""

import functools
from collections.abc import Iterable

import numpy as np

from ..jit import kernel


def smooth(
    values: np.ndarray, precision: np.ndarray, order: int, steps: Iterable[float]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a curve whose differences of ``order`` are random, given noisy ``values`` of it.

    ``steps`` are standard deviations that those differences may have. The one that explains the values best is used.
    """
    means, variances, costs = zip(
        *(whittaker(values, precision, _stencil(order), step**-2) for step in steps), strict=True
    )
    best = costs.index(min(costs))
    return means[best], variances[best]


@functools.cache
def _stencil(order: int) -> np.ndarray:
    return np.diff(np.eye(order + 1), order)[:, 0].copy()


@kernel
def whittaker(
    values: np.ndarray, precision: np.ndarray, stencil: np.ndarray, stiffness: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Minimise ``sum(precision * (curve - values)**2) + stiffness * sum(correlate(curve, stencil)**2)``.

    Returns the curve, its variance, and minus twice the log likelihood of ``stiffness``, up to a constant.
    """
    count, order = len(values), len(stencil) - 1
    # band[i, d] is element (i + d, i): first of the normal equations, then of their factors L D L'.
    band, curve = np.zeros((count + order, order + 1)), np.zeros(count + order)
    for i in range(count):
        band[i, 0] = precision[i]
        curve[i] = precision[i] * values[i]
    for i in range(count - order):
        for a in range(order + 1):
            for b in range(a, order + 1):
                band[i + a, b - a] += stiffness * stencil[a] * stencil[b]
    cost = -(count - order) * np.log(stiffness)
    for i in range(count):
        band[i, 0] = max(band[i, 0], 1e-14 * stiffness)  # below this, rounding is all that is left
        cost += np.log(band[i, 0])
        for a in range(1, order + 1):
            factor = band[i, a] / band[i, 0]
            for b in range(a, order + 1):
                band[i + a, b - a] -= factor * band[i, b]
            curve[i + a] -= factor * curve[i]
            band[i, a] = factor
    # Takahashi's recursion gives the same band of the inverse.
    inverse = np.zeros((count + order, order + 1))
    for i in range(count - 1, -1, -1):
        curve[i] /= band[i, 0]
        inverse[i, 0] = 1 / band[i, 0]
        for a in range(1, order + 1):
            curve[i] -= band[i, a] * curve[i + a]
            for b in range(1, order + 1):
                inverse[i, a] -= band[i, b] * inverse[i + min(a, b), abs(a - b)]
            inverse[i, 0] -= band[i, a] * inverse[i, a]
        cost += precision[i] * (values[i] - curve[i]) ** 2
    for i in range(count - order):
        difference = 0.0
        for a in range(order + 1):
            difference += stencil[a] * curve[i + a]
        cost += stiffness * difference**2
    return curve[:count], inverse[:count, 0], cost
