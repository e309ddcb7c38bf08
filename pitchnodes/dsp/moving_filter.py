"""A recursive filter whose edges may move at every sample.

It is the analogue low-pass prototype as a cascade of state-variable sections. Each integrator 1 / s in them is replaced
by ``B s / (s² + W²)``, which makes a band-pass of width B around W, and for W = 0 a low-pass at B. Integrating by the
trapezoidal rule is the bilinear transform, so fixed edges give SciPy's digital design. The states are those of
integrators and mean the same at any edges, which is why moving these does not click, as it would in a direct form.
"""

import math

import numpy as np

from .jit import inlined, kernel

_NEGLIGIBLE = 1e-100  # far below float32, and on the way to slow denormals


class MovingFilter:
    """From a prototype's zeros, poles and gain. ``inverted`` makes a high-pass or a band-stop.

    Unless it begins ``at_rest``, it begins as if its first value had always been there, and again after each NaN.
    """

    def __init__(self, zeros: np.ndarray, poles: np.ndarray, gain: float, *, inverted: bool, at_rest: bool) -> None:
        from scipy.signal import zpk2sos

        sections = zpk2sos(zeros, poles, gain, analog=True)
        for section in sections:
            if section[3] == 0:  # of the first order; s + 1 above and below makes it like the others
                section[:] = np.r_[np.convolve(section[1:3], [1, 1]), np.convolve(section[4:], [1, 1])]
        if inverted:  # 1 / s in place of s
            sections = sections[:, [2, 1, 0, 5, 4, 3]]
        self._sections = np.ascontiguousarray(sections / sections[:, 3:4])
        self._states = np.zeros((len(sections), 2, 2))
        self._at_rest, self._is_fresh = at_rest, True

    def process(self, signal: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The edges are in cycles a sample. With one edge, ``lower`` is 0."""
        result = np.empty(len(signal), np.float32)
        signal = signal.astype(np.float64)
        _run(signal, lower, upper, self._sections, self._states, self._at_rest, self._is_fresh, result)
        self._is_fresh = not math.isfinite(signal[-1])
        return result


@kernel(allocates=False)
def _run(
    signal: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    sections: np.ndarray,
    states: np.ndarray,
    at_rest: bool,
    is_fresh: bool,
    result: np.ndarray,
) -> None:
    """``sections`` holds the coefficients of s², s and 1, above and below. ``states`` is (section, integrator, 2)."""
    centre = scale = gain = 0.0
    for n in range(len(signal)):
        if n == 0 or lower[n] != lower[n - 1] or upper[n] != upper[n - 1]:
            low, high = math.tan(math.pi * lower[n]), math.tan(math.pi * upper[n])
            centre, scale = math.sqrt(low * high), 1 / (1 + low * high)
            gain = (high - low) * scale
        value = signal[n]
        if not math.isfinite(value):
            result[n], is_fresh = np.nan, True
            continue
        if is_fresh:
            _settle(sections, states, 0.0 if at_rest else value, centre, gain / scale)
            is_fresh = False
        for k in range(len(sections)):
            damping, stiffness = sections[k, 4], sections[k, 5]
            first = (states[k, 0, 0] - centre * states[k, 0, 1]) * scale
            second = (states[k, 1, 0] - centre * states[k, 1, 1]) * scale
            high = value - damping * first - stiffness * (gain * first + second)
            high /= 1 + gain * (damping + stiffness * gain)
            band = gain * high + first
            low = gain * band + second
            _integrate(states, k, 0, band, centre)
            _integrate(states, k, 1, low, centre)
            value = sections[k, 0] * high + sections[k, 1] * band + sections[k, 2] * low
        result[n] = value


@inlined
def _integrate(states: np.ndarray, section: int, which: int, output: float, centre: float) -> None:
    forward = 2 * output - states[section, which, 0]
    backward = states[section, which, 1] + 2 * centre * output
    states[section, which, 0] = forward if abs(forward) > _NEGLIGIBLE else 0.0
    states[section, which, 1] = backward if abs(backward) > _NEGLIGIBLE else 0.0


@inlined
def _settle(sections: np.ndarray, states: np.ndarray, value: float, centre: float, width: float) -> None:
    """The states after a constant ``value``. Around a centre, it is what infinity is to the prototype."""
    for k in range(len(sections)):
        states[k, 0, 0] = states[k, 1, 1] = 0.0
        states[k, 0, 1] = value * width / centre if centre else 0.0
        states[k, 1, 0] = 0.0 if centre else value / sections[k, 5]
        value *= sections[k, 0] if centre else sections[k, 2] / sections[k, 5]
