"""Lyon's cochlea and the gammatone bank, both as tapped chains of second-order sections."""

from dataclasses import dataclass

import numpy as np

from .jit import kernel

# Arithmetic on denormal numbers is many times slower, so decaying values are set to zero long before.
STATE_FLOOR = 1e-100
OUTPUT_FLOOR = 1e-25


@dataclass(frozen=True)
class Sections:
    """Biquads in chains. Each feeds the next, unless the next is marked as the start of a chain."""

    sos: np.ndarray  # (sections, 6), in SciPy's layout
    starts: np.ndarray  # (sections,) bool: reads the bank's input
    taps: np.ndarray  # (sections,) bool: its output is a band

    def power_response(self, frequencies: np.ndarray, sr: float) -> np.ndarray:
        """Squared gain of each band at ``frequencies`` (Hz), with shape (bands, frequencies)."""
        delay = np.exp(-2j * np.pi * np.asarray(frequencies, float) / sr)
        response = np.empty((int(self.taps.sum()), *delay.shape))
        band, power = 0, np.ones(delay.shape)
        for section, start, tap in zip(self.sos, self.starts, self.taps, strict=True):
            power = _gain(section, delay) ** 2 * (1.0 if start else power)
            if tap:
                response[band] = power
                band += 1
        return response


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
        bank = self._sections
        bands = np.empty((self._bands, len(x)), np.float32)
        _run_sections(np.array(x, np.float64), bank.sos, bank.starts, bank.taps, self._state, bands)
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

    top_poles = _pair(_lyon_top(sr, q, step, break_frequency), centres[0] / widths[0], sr)
    sos = [
        _with_gain([1, -np.exp(-2 * np.pi * 300 / sr), 0, 1, 0, 0], 1.0, sr / 4, sr),
        _with_gain([1, 0, -1, *top_poles], 1.0, sr / 4, sr),
    ]
    for centre, width, zero, gain in zip(centres, widths, zeros, dc_gains, strict=True):
        stage = _pair(zero, 5 * zero / width, sr) + _pair(centre, centre / width, sr)
        sos.append(_with_gain(stage, gain, 0.0, sr))
    index = np.arange(len(sos))
    return Sections(np.array(sos), starts=index == 0, taps=index >= 2)


def erb_frequencies(fmin: float, fmax: float, n_bands: int) -> np.ndarray:
    """Ascending frequencies, evenly spaced on Glasberg and Moore's ERB-number scale."""
    corner = 1000 / 4.37
    return np.geomspace(fmin + corner, fmax + corner, n_bands) - corner


def gammatone_sections(centres: np.ndarray, sr: float, *, bandwidth: float) -> Sections:
    """Fourth-order gammatones, ``bandwidth`` ERBs wide, with unit gain at their centres.

    Each is the real part of four equal complex one-pole filters in series. That is four biquads
    with the same poles and one real zero each.
    """
    cotangents = 1 / np.tan(np.pi * np.array([1, 3, 5, 7]) / 8)
    sos = []
    for centre in centres:
        erb = 24.7 * (4.37 * centre / 1000 + 1)
        pole = np.exp(2 * np.pi * (1j * centre - 1.019 * bandwidth * erb) / sr)
        for zero in pole.real + pole.imag * cotangents:
            sos.append(_with_gain([1, -zero, 0, 1, -2 * pole.real, abs(pole) ** 2], 1.0, centre, sr))
    place = np.arange(len(sos)) % 4
    return Sections(np.array(sos), starts=place == 0, taps=place == 3)


def _lyon_top(sr: float, q: float, step: float, break_frequency: float) -> float:
    return sr / 2 - 0.5 * step * np.hypot(sr / 2, break_frequency) / q


def _pair(frequency: float, quality: float, sr: float) -> list[float]:
    """The polynomial of a conjugate pair of poles or zeros."""
    radius = np.exp(-np.pi * frequency / (quality * sr))
    angle = 2 * np.pi * frequency / sr * np.sqrt(max(0.0, 1 - 1 / (4 * quality**2)))
    return [1.0, -2 * radius * np.cos(angle), radius**2]


def _gain(section: np.ndarray, delay: np.ndarray) -> np.ndarray:
    b0, b1, b2, a0, a1, a2 = section
    return np.abs((b0 + delay * (b1 + delay * b2)) / (a0 + delay * (a1 + delay * a2)))


def _with_gain(section: list[float], gain: float, frequency: float, sr: float) -> np.ndarray:
    scaled = np.array(section, float)
    scaled[:3] *= gain / _gain(scaled, np.exp(-2j * np.pi * frequency / sr))
    return scaled


@kernel
def _run_sections(
    x: np.ndarray, sos: np.ndarray, starts: np.ndarray, taps: np.ndarray, state: np.ndarray, bands: np.ndarray
) -> None:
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
