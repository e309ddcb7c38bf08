"""The spectra of each frame under two tapers, for eight frames at once.

A library's transform works within one frame and takes several times as long here. Each lane is a frame,
and the two tapers are the real and imaginary parts of one radix-4 transform.
"""

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.products import aligned_zeros
from pitchnodes.dsp.simd import LANES, fields, lane_record, load, load_one, multiply_add
from pitchnodes.dsp.tracker.grid import STEP

SIZE = 1024
LINE = lane_record("long_real", "long_imaginary", "short_real", "short_imaginary")
_COMPLEX = lane_record("real", "imaginary")
_COLUMNS = LANES + SIZE // STEP  # steps that eight frames span
_TURNS = np.exp(-2j * np.pi * np.arange(SIZE) / SIZE).astype(np.complex64).view(np.float32)
_PLACES = np.arange(SIZE).reshape((4,) * 5).T.ravel()  # line k ends up at its digit-reversed place


def _taper(length: int, skew: float, power: float) -> np.ndarray:
    """Peaks toward its newest end, and gives white noise of unit power a unit spectrum."""
    taper = np.sin(np.pi * ((np.arange(length) + 0.5) / length) ** skew) ** power
    return np.pad(taper / np.linalg.norm(taper), (SIZE - length, 0))


TAPERS = np.array([_taper(SIZE, 1.2, 1.4), _taper(640, 2.0, 1.3)], np.float32)


def aligned_records(record: np.dtype, *shape: int) -> np.ndarray:
    return aligned_zeros(*shape, record.itemsize // 4).view(record)[..., 0]


@kernel(allocates=False)
def _transform(samples: np.ndarray, folded: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    for group in range(len(out)):
        # Folded into columns of one step, a sample lies beside its counterparts in the following frames.
        for column in range(_COLUMNS):
            start = (group * LANES + column) * STEP
            for n in range(min(STEP, len(samples) - start)):
                folded[n, column] = load_one(samples, start + n)
        for n in range(SIZE):
            values, cell = load(folded, n % STEP * _COLUMNS + n // STEP), fields(work, n)
            cell.real = values * load_one(TAPERS, n)
            cell.imaginary = values * load_one(TAPERS, SIZE + n)

        quarter, pace = SIZE // 4, 2
        while quarter:
            for start in range(0, SIZE, 4 * quarter):
                for n in range(quarter):
                    a, b = fields(work, start + n), fields(work, start + n + quarter)
                    c, d = fields(work, start + n + 2 * quarter), fields(work, start + n + 3 * quarter)
                    even_real, even_imaginary = a.real + c.real, a.imaginary + c.imaginary
                    odd_real, odd_imaginary = b.real + d.real, b.imaginary + d.imaginary
                    gap_real, gap_imaginary = a.real - c.real, a.imaginary - c.imaginary
                    cross_real, cross_imaginary = b.imaginary - d.imaginary, d.real - b.real
                    a.real = even_real + odd_real
                    a.imaginary = even_imaginary + odd_imaginary

                    real, imaginary = gap_real + cross_real, gap_imaginary + cross_imaginary
                    cosine, sine = load_one(_TURNS, n * pace), load_one(_TURNS, n * pace + 1)
                    b.real = real * cosine - imaginary * sine
                    b.imaginary = multiply_add(real, sine, imaginary * cosine)

                    real, imaginary = even_real - odd_real, even_imaginary - odd_imaginary
                    cosine, sine = load_one(_TURNS, 2 * n * pace), load_one(_TURNS, 2 * n * pace + 1)
                    c.real = real * cosine - imaginary * sine
                    c.imaginary = multiply_add(real, sine, imaginary * cosine)

                    real, imaginary = gap_real - cross_real, gap_imaginary - cross_imaginary
                    cosine, sine = load_one(_TURNS, 3 * n * pace), load_one(_TURNS, 3 * n * pace + 1)
                    d.real = real * cosine - imaginary * sine
                    d.imaginary = multiply_add(real, sine, imaginary * cosine)
            quarter, pace = quarter // 4, pace * 4

        # The spectrum of a real signal is symmetric, which tells the two tapers apart.
        for k in range(out.shape[1]):
            here, mirror = fields(work, _PLACES[k]), fields(work, _PLACES[-k & (SIZE - 1)])
            line = fields(out, group * out.shape[1] + k)
            line.long_real = (here.real + mirror.real) * 0.5
            line.long_imaginary = (here.imaginary - mirror.imaginary) * 0.5
            line.short_real = (here.imaginary + mirror.imaginary) * 0.5
            line.short_imaginary = (mirror.real - here.real) * 0.5


class Spectra:
    """The first lines of ``rfft(frame * taper)`` for frames of SIZE samples that lie STEP apart."""

    def __init__(self) -> None:
        self._recent = np.zeros(SIZE - STEP, np.float32)
        self._folded = np.zeros((STEP, _COLUMNS), np.float32)
        self._work = aligned_records(_COMPLEX, SIZE)

    def process(self, samples: np.ndarray, out: np.ndarray) -> None:
        """Take a step of samples for each frame, and fill ``out``, which is (groups of frames, lines) of LINE."""
        joined = np.concatenate([self._recent, samples])
        self._recent = joined[len(samples) :]
        _transform(joined, self._folded, self._work, out)
