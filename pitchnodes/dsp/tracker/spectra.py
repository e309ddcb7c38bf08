"""The spectra of each frame under two tapers, for eight frames at once.

A library's transform works within one frame and takes nearly twice as long here. Each lane is a frame,
and the two tapers are the real and imaginary parts of one radix-4 transform.
"""

import numpy as np

from pitchnodes.dsp.jit import kernel
from pitchnodes.dsp.simd import LANES, load, store
from pitchnodes.dsp.tracker.grid import STEP

SIZE = 1024
_CELL = 2 * LANES  # values of one complex sample: real parts, then imaginary ones
_COLUMNS = LANES + SIZE // STEP + 2  # steps that eight frames span, and one spare
SCRATCH = SIZE * _CELL + STEP * _COLUMNS + 2 * _CELL
_TURNS = np.exp(-2j * np.pi * np.arange(SIZE) / SIZE).astype(np.complex64).view(np.float32)
_PLACES = _CELL * np.arange(SIZE).reshape((4,) * 5).T.ravel()  # line k ends up at its digit-reversed place


@kernel
def _store_turned(work: np.ndarray, at: int, real: float, imaginary: float, turn: int) -> None:
    cosine, sine = _TURNS[np.uint64(2 * turn)], _TURNS[np.uint64(2 * turn + 1)]
    store(work, at, real * cosine - imaginary * sine)
    store(work, at + LANES, real * sine + imaginary * cosine)


@kernel
def _transform(work: np.ndarray) -> None:
    quarter, pace = SIZE // 4, 1
    while quarter:
        gap = quarter * _CELL
        for start in range(0, SIZE, 4 * quarter):
            for n in range(quarter):
                a = (start + n) * _CELL
                b, c, d = a + gap, a + 2 * gap, a + 3 * gap
                ar, br, cr, dr = load(work, a), load(work, b), load(work, c), load(work, d)
                ai, bi = load(work, a + LANES), load(work, b + LANES)
                ci, di = load(work, c + LANES), load(work, d + LANES)
                store(work, a, (ar + cr) + (br + dr))
                store(work, a + LANES, (ai + ci) + (bi + di))
                _store_turned(work, b, (ar - cr) + (bi - di), (ai - ci) - (br - dr), n * pace)
                _store_turned(work, c, (ar + cr) - (br + dr), (ai + ci) - (bi + di), 2 * n * pace)
                _store_turned(work, d, (ar - cr) - (bi - di), (ai - ci) + (br - dr), 3 * n * pace)
        quarter, pace = quarter // 4, pace * 4


@kernel
def tapered_spectra(samples: np.ndarray, tapers: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Row ``2 f + t`` of ``out`` gets the first lines of ``rfft(samples[STEP * f:][:SIZE] * tapers[t]) / SIZE``.

    Real and imaginary parts alternate in a row. ``work`` holds SCRATCH values.
    """
    folded, parts = SIZE * _CELL, SIZE * _CELL + STEP * _COLUMNS
    for first in range(0, len(out) // 2, LANES):
        count = min(LANES, len(out) // 2 - first)
        # Folded into columns of one step, a sample lies beside its counterparts in the following frames.
        for column in range(_COLUMNS):
            for n in range(STEP):
                at = (first + column) * STEP + n
                work[np.uint64(folded + n * _COLUMNS + column)] = samples[np.uint64(at)] if at < len(samples) else 0
        for n in range(SIZE):
            values = load(work, folded + n % STEP * _COLUMNS + n // STEP)
            store(work, n * _CELL, values * tapers[0, n])
            store(work, n * _CELL + LANES, values * tapers[1, n])
        _transform(work)
        for k in range(out.shape[1] // 2):
            here, mirror, scale = _PLACES[k], _PLACES[-k & (SIZE - 1)], 0.5 / SIZE
            store(work, parts, (load(work, here) + load(work, mirror)) * scale)
            store(work, parts + LANES, (load(work, here + LANES) - load(work, mirror + LANES)) * scale)
            store(work, parts + 2 * LANES, (load(work, here + LANES) + load(work, mirror + LANES)) * scale)
            store(work, parts + 3 * LANES, (load(work, mirror) - load(work, here)) * scale)
            for lane in range(count):
                for part in range(4):
                    row, place = np.uint64(2 * (first + lane) + part // 2), np.uint64(2 * k + part % 2)
                    out[row, place] = work[np.uint64(parts + part * LANES + lane)]
