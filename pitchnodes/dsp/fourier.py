"""Fourier transforms of eight frames at once, one in each lane, by Stockham's algorithm.

A library's transform works within one frame, and takes several times as long for frames as short as ours.
"""

from typing import Any, NamedTuple

import numpy as np

from .jit import inlined, kernel
from .products import aligned_records
from .simd import fields, lane_record, load_one, multiply_add

_COMPLEX = lane_record("real", "imaginary")


class Plan(NamedTuple):
    radices: np.ndarray
    twiddles: np.ndarray
    cells: np.ndarray  # the input, and as many more; the stages go to and fro between the two halves


def twiddles(size: int) -> np.ndarray:
    """The cosine and the sine of each of ``size`` clockwise steps round the circle."""
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64).view(np.float32)


def plan_for(size: int) -> Plan:
    """``size`` has no prime factor above 5. A plan is scratch memory too, so each stream needs its own."""
    radices, rest = [], size
    for radix in (4, 2, 3, 5):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    return Plan(np.array(radices), twiddles(size), aligned_records(_COMPLEX, 2 * size))


@inlined
def turned(real: Any, imaginary: Any, table: np.ndarray, step: int) -> tuple[Any, Any]:
    """A complex vector times one of the `twiddles`."""
    cosine, sine = load_one(table, 2 * step), load_one(table, 2 * step + 1)
    return real * cosine - imaginary * sine, multiply_add(real, sine, imaginary * cosine)


@kernel(allocates=False)
def transform(plan: Plan) -> int:
    """Transform the first half of ``plan.cells``, and return the cell at which the spectrum begins."""
    radices, table, cells = plan
    size, given, stride = len(cells) // 2, 0, 1
    for radix in radices:
        part, result = size // radix, size - given
        for first in range(0, part, stride):
            for n in range(given + first, given + first + stride):
                at = n - given + result + (radix - 1) * first
                if radix == 4:
                    a, b = fields(cells, n), fields(cells, n + part)
                    c, d = fields(cells, n + 2 * part), fields(cells, n + 3 * part)
                    even_real, even_imaginary = a.real + c.real, a.imaginary + c.imaginary
                    odd_real, odd_imaginary = b.real + d.real, b.imaginary + d.imaginary
                    gap_real, gap_imaginary = a.real - c.real, a.imaginary - c.imaginary
                    cross_real, cross_imaginary = b.imaginary - d.imaginary, d.real - b.real
                    a, b = fields(cells, at), fields(cells, at + stride)
                    c, d = fields(cells, at + 2 * stride), fields(cells, at + 3 * stride)
                    a.real, a.imaginary = even_real + odd_real, even_imaginary + odd_imaginary
                    b.real, b.imaginary = turned(gap_real + cross_real, gap_imaginary + cross_imaginary, table, first)
                    c.real, c.imaginary = turned(even_real - odd_real, even_imaginary - odd_imaginary, table, 2 * first)
                    d.real, d.imaginary = turned(
                        gap_real - cross_real, gap_imaginary - cross_imaginary, table, 3 * first
                    )
                    continue
                for k in range(radix):  # the other radices, by the definition
                    real, imaginary, step = fields(cells, n).real, fields(cells, n).imaginary, 0
                    for term in range(1, radix):
                        step += k * part
                        step -= size * (step >= size)
                        a = fields(cells, n + term * part)
                        more_real, more_imaginary = turned(a.real, a.imaginary, table, step)
                        real += more_real
                        imaginary += more_imaginary
                    a = fields(cells, at + k * stride)
                    a.real, a.imaginary = turned(real, imaginary, table, k * first)
        given, stride = result, stride * radix
    return given
