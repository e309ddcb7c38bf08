"""The spectra of each frame under two tapers, for eight frames at once.

The two tapers are the real and imaginary parts of one transform.
"""

import numpy as np

from pitchnodes.dsp.fourier import Plan, plan_for, transform
from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.simd import LANES, fields, lane_record, load, load_one
from pitchnodes.dsp.tracker.grid import STEP

SIZE = 1024
LINE = lane_record("long_real", "long_imaginary", "short_real", "short_imaginary")
_COLUMNS = LANES + SIZE // STEP  # steps that eight frames span


def _taper(length: int, skew: float, power: float) -> np.ndarray:
    """Peaks toward its newest end, and gives white noise of unit power a unit spectrum."""
    taper = np.sin(np.pi * ((np.arange(length) + 0.5) / length) ** skew) ** power
    return np.pad(taper / np.linalg.norm(taper), (SIZE - length, 0))


# 64 and 40 ms. The weights were trained on these shapes.
TAPERS = np.array([_taper(SIZE, 1.2, 1.4), _taper(640, 2.0, 1.3)], np.float32)


@kernel(allocates=False)
def _transform(samples: np.ndarray, folded: np.ndarray, plan: Plan, out: np.ndarray) -> None:
    for group in range(len(out)):
        # Folded into columns of one step, a sample lies beside its counterparts in the following frames.
        for column in range(_COLUMNS):
            start = (group * LANES + column) * STEP
            for n in range(min(STEP, len(samples) - start)):
                folded[n, column] = load_one(samples, start + n)
        for n in range(SIZE):
            values, cell = load(folded, n % STEP * _COLUMNS + n // STEP), fields(plan.cells, n)
            cell.real = values * load_one(TAPERS, n)
            cell.imaginary = values * load_one(TAPERS, SIZE + n)
        first = transform(plan)
        # The spectrum of a real signal is symmetric, which tells the two tapers apart.
        for k in range(out.shape[1]):
            here, mirror = fields(plan.cells, first + k), fields(plan.cells, first + (-k & (SIZE - 1)))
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
        self._plan = plan_for(SIZE)

    def process(self, samples: np.ndarray, out: np.ndarray) -> None:
        """Take a step of samples for each frame, and fill ``out``, which is (groups of frames, lines) of LINE."""
        joined = np.concatenate([self._recent, samples])
        self._recent = joined[len(samples) :]
        _transform(joined, self._folded, self._plan, out)
