"""Lyon's cochlea and the gammatone bank, both as tapped chains of second-order sections."""

from typing import NamedTuple

import numpy as np

from ..jit import kernel

# Arithmetic on denormal numbers is many times slower, so decaying values are set to zero long before.
STATE_FLOOR = 1e-100
OUTPUT_FLOOR = 1e-25

Values = float | np.ndarray


class Sections(NamedTuple):
    """Biquads in chains. Each feeds the next, unless the next is marked as the start of a chain."""

    sos: np.ndarray  # (sections, 6), in SciPy's layout
    starts: np.ndarray  # (sections,) bool: reads the bank's input
    taps: np.ndarray  # (sections,) bool: its output is a band

    def power_response(self, frequencies: np.ndarray, sr: float) -> np.ndarray:
        """Squared gain of each band at ``frequencies`` (Hz), with shape (bands, frequencies)."""
        hertz = np.asarray(frequencies, float)
        haversine = np.sin(np.pi * hertz.ravel() / sr) ** 2
        power = _squared_gain(self.sos[:, None, :], haversine)
        for section in np.flatnonzero(~self.starts):
            power[section] *= power[section - 1]
        return power[self.taps].reshape(-1, *hertz.shape)


class SectionFilter:
    """Runs `Sections` on a stream. The output has the same bits however the input is split."""

    dtype = np.dtype(np.float32)
    lookahead = 0

    def __init__(self, sections: Sections) -> None:
        self._sections = sections
        self._state = np.zeros((len(sections.sos), 2))
        self._bands = int(sections.taps.sum())

    def process(self, x: np.ndarray) -> np.ndarray:
        """Filter the next samples, shape (n,), into shape (bands, n)."""
        bands = np.empty((self._bands, len(x)), np.float32)
        _run_sections(np.array(x, np.float64), self._sections, self._state, bands)
        return bands

    def flush(self) -> np.ndarray:
        """The filters are causal, so nothing is held back."""
        return np.empty((self._bands, 0), np.float32)


def lyon_frequencies(sr: float, *, q: float, step: float, break_frequency: float) -> np.ndarray:
    """The descending pole frequencies of Lyon's stages, ``step`` bandwidths apart, in Hz."""
    top = np.arcsinh(_lyon_top(sr, q, step, break_frequency) / break_frequency)
    bottom = np.arcsinh(1 / np.sqrt(4 * q**2 - 1))  # below it, poles stop resonating
    count = int(q / step * (top - bottom))
    return break_frequency * np.sinh(top - np.arange(1, count + 1) * step / q)


def lyon_sections(sr: float, *, q: float, step: float, break_frequency: float) -> Sections:
    """Two sections for the outer and middle ear, then the cascade, tapped after each stage."""
    centres = lyon_frequencies(sr, q=q, step=step, break_frequency=break_frequency)
    widths = np.hypot(centres, break_frequency) / q
    zeros = centres + 1.5 * step * widths
    dc_gains = centres[:-1] / centres[1:]
    dc_gains = np.concatenate([dc_gains[:1], dc_gains])

    top_poles = _pairs(_lyon_top(sr, q, step, break_frequency), centres[0] / widths[0], sr)
    ear = np.array([[1, -np.exp(-2 * np.pi * 300 / sr), 0, 1, 0, 0], [1, 0, -1, *top_poles]])
    stages = np.hstack([_pairs(zeros, 5 * zeros / widths, sr), _pairs(centres, centres / widths, sr)])
    sos = np.vstack([_with_gain(ear, 1.0, sr / 4, sr), _with_gain(stages, dc_gains, 0.0, sr)])
    index = np.arange(len(sos))
    return Sections(sos, starts=index == 0, taps=index >= len(ear))


def erb_frequencies(fmin: float, fmax: float, n_bands: int) -> np.ndarray:
    """Ascending frequencies, evenly spaced on Glasberg and Moore's ERB-number scale."""
    corner = 1000 / 4.37
    return np.geomspace(fmin + corner, fmax + corner, n_bands) - corner


def gammatone_sections(centres: np.ndarray, sr: float, *, bandwidth: float) -> Sections:
    """Fourth-order gammatones, ``bandwidth`` ERBs wide, with unit gain at their centres.

    Each is the real part of four equal complex one-pole filters in series. That is four biquads
    with the same poles and one real zero each.
    """
    centres = np.repeat(centres, 4)
    place, erbs = np.arange(len(centres)) % 4, 24.7 * (4.37 * centres / 1000 + 1)
    poles = np.exp(2 * np.pi * (1j * centres - 1.019 * bandwidth * erbs) / sr)
    zeros, ones = poles.real + poles.imag / np.tan(np.pi * (2 * place + 1) / 8), np.ones(len(centres))
    sos = np.column_stack([ones, -zeros, 0 * ones, ones, -2 * poles.real, np.abs(poles) ** 2])
    return Sections(_with_gain(sos, 1.0, centres, sr), starts=place == 0, taps=place == 3)


def _lyon_top(sr: float, q: float, step: float, break_frequency: float) -> float:
    return sr / 2 - 0.5 * step * np.hypot(sr / 2, break_frequency) / q


def _pairs(frequency: Values, quality: Values, sr: float) -> np.ndarray:
    """The polynomials (..., 3) of conjugate pairs of poles or zeros."""
    radius = np.exp(-np.pi * frequency / (quality * sr))
    angle = 2 * np.pi * frequency / sr * np.sqrt(np.maximum(0.0, 1 - 1 / (4 * quality**2)))
    return np.stack([np.ones_like(radius), -2 * radius * np.cos(angle), radius**2], axis=-1)


def _squared_gain(sos: np.ndarray, haversine: Values) -> np.ndarray:
    """Of sections (..., 6), where ``haversine`` is ``sin(pi f / sr) ** 2``. This form stays exact near 0 Hz."""

    def squared(c0: np.ndarray, c1: np.ndarray, c2: np.ndarray) -> np.ndarray:
        real = (c0 + c1 + c2) - 2 * (c0 + c2) * haversine
        return real * real + (c0 - c2) ** 2 * (4 * haversine * (1 - haversine))

    coefficients = np.moveaxis(sos, -1, 0)
    return squared(*coefficients[:3]) / squared(*coefficients[3:])


def _with_gain(sos: np.ndarray, gain: Values, frequency: Values, sr: float) -> np.ndarray:
    scale = gain / np.sqrt(_squared_gain(sos, np.sin(np.pi * frequency / sr) ** 2))
    return np.hstack([sos[:, :3] * scale[:, None], sos[:, 3:]])


@kernel
def _run_sections(x: np.ndarray, sections: Sections, state: np.ndarray, bands: np.ndarray) -> None:
    """Transposed direct form II. ``state`` holds each section's first and second delay."""
    sos, starts, taps = sections
    signal = np.empty(len(x))
    band = 0
    for section in range(len(sos)):
        source = x if starts[section] else signal
        b0, b1, b2 = sos[section, 0], sos[section, 1], sos[section, 2]
        a1, a2 = sos[section, 4], sos[section, 5]
        first, second = state[section, 0], state[section, 1]
        for n in range(len(x)):
            value = source[n]
            out = b0 * value + first
            first = (b1 * value + second) - a1 * out
            second = b2 * value - a2 * out
            signal[n] = out
            if abs(first) + abs(second) < STATE_FLOOR:
                first = second = 0.0
        state[section, 0], state[section, 1] = first, second
        if taps[section]:
            for n in range(len(x)):
                bands[band, n] = signal[n] if abs(signal[n]) > OUTPUT_FLOOR else 0.0
            band += 1
