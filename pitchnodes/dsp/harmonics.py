"""The complex amplitude of each harmonic along a moving pitch, so that vibrato and glides do not smear it."""

import math

import numpy as np

from .jit import inlined, kernel


@inlined
def _on_circle(cycles: float) -> tuple[float, float]:
    """The cosine and sine to 1e-8, from Taylor's series of half the angle, which vectorise as the library's do not."""
    half = math.pi * (cycles - np.rint(cycles))
    x = half * half
    sine = half * (1 - x / 6 * (1 - x / 20 * (1 - x / 42 * (1 - x / 72 * (1 - x / 110 * (1 - x / 156))))))
    cosine = 1 - x / 2 * (1 - x / 12 * (1 - x / 30 * (1 - x / 56 * (1 - x / 90 * (1 - x / 132)))))
    return 1 - 2 * sine * sine, 2 * sine * cosine


@kernel(fastmath=True)
def harmonic_sums(weighted: np.ndarray, cycles: np.ndarray, out: np.ndarray) -> None:
    """``out[k] = sum(weighted * exp(-2j * pi * k * cycles))``, from ``k = 0``, with a phase for each sample."""
    # Real and imaginary parts lie apart, so that the loop over the samples vectorises.
    length = len(weighted)
    real, imaginary = weighted.astype(np.float32), np.zeros(length, np.float32)
    cosine, sine = np.empty(length, np.float32), np.empty(length, np.float32)
    for n in range(length):
        cosine[n], sine[n] = _on_circle(-cycles[n])
    for harmonic in range(len(out)):
        sum_real = sum_imaginary = np.float32(0)
        for n in range(length):
            x, y = real[n], imaginary[n]
            sum_real += x
            sum_imaginary += y
            real[n] = x * cosine[n] - y * sine[n]
            imaginary[n] = x * sine[n] + y * cosine[n]
        out[harmonic] = complex(sum_real, sum_imaginary)


@kernel(fastmath=True)
def harmonic_amplitudes(
    samples: np.ndarray, cycles: np.ndarray, centres: np.ndarray, widths: np.ndarray, count: int
) -> np.ndarray:
    """``a``, shaped (centres, count), such that the sound is ``sum(real(a[k - 1] * exp(2j * pi * k * cycles)))``.

    ``cycles`` is the fundamental's phase at each sample, and must rise. Each row is measured under a Hann window in
    that phase, which is ``widths`` cycles long and lies around ``centres``. With a whole number of cycles, two or
    more, steady harmonics do not leak into each other. A window is cut at the ends of the sound. Harmonics at or
    above half the rate are 0.
    """
    amplitudes, sums = np.zeros((len(centres), count), np.complex64), np.empty(count + 1, np.complex64)
    for row in range(len(centres)):
        centre, width = centres[row], widths[row]
        start, stop = np.searchsorted(cycles, centre - width / 2), np.searchsorted(cycles, centre + width / 2)
        if stop - start < 2:
            continue
        weighted, total = np.empty(stop - start, np.float32), 0.0
        for n in range(start, stop):
            before, after = max(n - 1, 0), min(n + 1, len(cycles) - 1)
            step = (cycles[after] - cycles[before]) / (after - before)
            weight = step * (1 + math.cos(np.float32(2 * math.pi * (cycles[n] - centre) / width)))
            weighted[n - start] = weight * samples[n]
            total += weight
        period = (stop - start - 1) / (cycles[stop - 1] - cycles[start])
        below_nyquist = min(count, math.ceil(period / 2) - 1)
        harmonic_sums(weighted, cycles[start:stop], sums[: below_nyquist + 1])
        for harmonic in range(below_nyquist):
            amplitudes[row, harmonic] = sums[harmonic + 1] * (2 / total)
    return amplitudes
