"""What a stream says about itself."""

import dataclasses
import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..errors import ParameterError

HIGHEST_RATE = 10_000_000
KINDS = ("audio", "pitch", "probability", "events", "phase", "value")


def exact_rate(rate: Any, name: str = "sr") -> Fraction:
    """A rate as a fraction. A float is read as the simplest fraction near it, so 44100 / 3 stays exact."""
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 1e-6 <= float(rate) <= HIGHEST_RATE:
        raise ParameterError(
            f"{name} must be a positive number of samples a second up to {HIGHEST_RATE}, such as 44100, not {rate!r}"
        )
    if isinstance(rate, Rational):
        return Fraction(int(rate.numerator), int(rate.denominator))
    return Fraction(float(rate)).limit_denominator(1_000_000)


class Axis:
    """A leading axis of a stream: its name, the coordinate of each row, and their unit."""

    __slots__ = ("name", "unit", "values")

    def __init__(self, name: str, values: ArrayLike, unit: str = "") -> None:
        self.name, self.values, self.unit = name, np.array(values), unit
        if self.values.ndim != 1 or not len(self.values):
            raise ParameterError(f"axis {name!r} needs one coordinate for each row, such as range(4)")
        self.values.flags.writeable = False

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Axis)
            and (self.name, self.unit) == (other.name, other.unit)
            and np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return hash((self.name, self.unit, len(self)))

    def __repr__(self) -> str:
        return f"Axis({self.name!r}, {len(self)} values{', ' + self.unit if self.unit else ''})"


@dataclass(frozen=True, init=False)
class StreamSpec:
    """The description of a stream. Value ``i`` describes the instant ``i / rate`` of the input.

    Parameters
    ----------
    rate : number
        Values a second, kept as an exact fraction.
    axes : tuple of Axis
        The leading axes. Time is always the last axis and is not listed.
    dtype : numpy dtype
    unit : str
        The unit of the values.
    kind : {"audio", "pitch", "probability", "events", "phase", "value"}
        Tells a view how to draw the stream. In an "events" stream, every value that is not zero is an event.
    """

    rate: Fraction
    axes: tuple[Axis, ...]
    dtype: np.dtype
    unit: str
    kind: str

    def __init__(
        self,
        rate: Fraction | float,
        axes: tuple[Axis, ...] = (),
        dtype: DTypeLike = np.float32,
        unit: str = "",
        kind: str = "value",
    ) -> None:
        if kind not in KINDS:
            raise ParameterError(f"kind must be one of {KINDS}, not {kind!r}")
        vars(self).update(rate=exact_rate(rate, "rate"), axes=tuple(axes), dtype=np.dtype(dtype), unit=unit, kind=kind)

    @classmethod
    def audio(cls, sr: Fraction | float, shape: tuple[int, ...] = ()) -> "StreamSpec":
        """Sound at ``sr`` with leading axes of ``shape``. The last of them is named "channel"."""
        names = [f"batch{i}" for i in range(len(shape) - 1)] + ["channel"]
        axes = tuple(Axis(name, np.arange(size)) for name, size in zip(names, shape, strict=False))
        return cls(exact_rate(sr), axes, kind="audio")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the leading axes."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def channels(self) -> int:
        """How many values the stream holds for each instant."""
        return math.prod(self.shape)

    def replace(self, **changes: Any) -> "StreamSpec":
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def derive(
        self,
        *axes: Axis,
        hop: int | None = None,
        dtype: DTypeLike = np.float32,
        unit: str = "",
        kind: str = "value",
    ) -> "StreamSpec":
        """A measurement of this stream: one value every ``hop`` samples, with ``axes`` after its own."""
        return StreamSpec(self.rate / (hop or 1), self.axes + axes, dtype, unit, kind)

    def axis(self, name: str) -> Axis:
        """The leading axis called ``name``."""
        for axis in self.axes:
            if axis.name == name:
                return axis
        raise ParameterError(f"the stream has no axis {name!r}; its axes are {[a.name for a in self.axes]}")

    def empty(self) -> np.ndarray:
        """An array of this stream with no values in it."""
        return np.empty((*self.shape, 0), self.dtype)
