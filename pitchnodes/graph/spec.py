"""What a stream says about itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Rational, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..errors import ParameterError

HIGHEST_RATE = 10_000_000
EVENT_KINDS = ("notes", "marks")
KIND_WORDS = {
    "audio": "sound",
    "pitch": "a pitch curve",
    "probability": "a probability",
    "events": "a train of events",
    "phase": "a phase",
    "value": "a measurement",
}
KINDS = (*KIND_WORDS, *EVENT_KINDS)


def exact_rate(rate: Any, name: str = "sr") -> Fraction:
    """A rate as a fraction. A float is read as the simplest fraction near it, so 44100 / 3 stays exact."""
    if type(rate) is Fraction and 1e-6 <= rate.numerator / rate.denominator <= HIGHEST_RATE:
        return rate  # every spec comes by here, so this is most of the cost of preparing a node
    if isinstance(rate, np.ndarray) and rate.ndim == 0:
        rate = rate.item()
    if isinstance(rate, bool) or not isinstance(rate, Real) or not 1e-6 <= float(rate) <= HIGHEST_RATE:
        raise ParameterError(
            f"{name} must be a positive number of samples a second up to {HIGHEST_RATE}, such as 44100, not {rate!r}"
        )
    if isinstance(rate, Rational):
        return Fraction(int(rate.numerator), int(rate.denominator))
    return Fraction(float(rate)).limit_denominator(1_000_000)


def common_rate(rates: Sequence[Fraction]) -> Fraction:
    """The slowest grid that holds the instants of all."""
    return Fraction(math.lcm(*(rate.numerator for rate in rates)), math.gcd(*(rate.denominator for rate in rates)))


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
    kind : {"audio", "pitch", "probability", "events", "phase", "value", "notes", "marks"}
        Tells the engine how to join the stream to others, and a view how to draw it. In an "events" stream, every
        value that is not zero is an event. "notes" and "marks" are sparse; see `derive_events`.
    field_units : tuple of str
        For a sparse stream, the unit of each field of ``dtype``.
    """

    rate: Fraction
    axes: tuple[Axis, ...]
    dtype: np.dtype
    unit: str
    kind: str
    field_units: tuple[str, ...]

    def __init__(
        self,
        rate: Fraction | float,
        axes: tuple[Axis, ...] = (),
        dtype: DTypeLike = np.float32,
        unit: str = "",
        kind: str = "value",
        field_units: tuple[str, ...] = (),
    ) -> None:
        if kind not in KINDS:
            raise ParameterError(f"kind must be one of {KINDS}, not {kind!r}")
        vars(self).update(rate=exact_rate(rate, "rate"), axes=tuple(axes), dtype=np.dtype(dtype), unit=unit, kind=kind)
        vars(self).update(field_units=tuple(field_units))
        if (kind in EVENT_KINDS) != bool(field_units):
            raise ParameterError(f"the kinds {EVENT_KINDS} are those of sparse streams, which derive_events describes")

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

    @property
    def fields(self) -> dict[str, str]:
        """The unit of each field of a sparse stream's events. Empty for any other stream."""
        return dict(zip(self.dtype.names or (), self.field_units, strict=False)) if self.field_units else {}

    def replace(self, **changes: Any) -> "StreamSpec":
        """A copy with some fields changed."""
        return type(self)(**vars(self) | changes)

    def derive(
        self,
        *axes: Axis,
        hop: int | None = None,
        dtype: DTypeLike = np.float32,
        unit: str = "",
        kind: str = "value",
    ) -> "StreamSpec":
        """A measurement of this stream: one value every ``hop`` samples, with ``axes`` after its own."""
        return StreamSpec(self.rate / hop if hop else self.rate, self.axes + axes, dtype, unit, kind)

    def derive_events(self, kind: str = "marks", **fields: str) -> "StreamSpec":
        """A sparse stream of events that are found in this one. Each has a ``time`` and the ``fields``, given as units.

        Its arrays are one-dimensional and structured, with an element for each event. An event with a field
        ``end`` lasts until then. "notes" have ``end`` and ``pitch``; "marks" are anything else.
        """
        units = {"time": "s"} | fields
        if kind == "notes" and not {"end", "pitch"} <= set(units):
            raise ParameterError('notes need the fields end="s" and pitch="Hz"')
        dtype = np.dtype([(name, np.float64) for name in units])
        return StreamSpec(self.rate, (), dtype, "", kind, tuple(units.values()))

    def events(self, **columns: ArrayLike) -> np.ndarray:
        """An array of this sparse stream, from the values of each field."""
        if set(columns) != set(self.fields) or not columns:
            raise ParameterError(f"events of this stream have the fields {list(self.fields)}, not {list(columns)}")
        events = np.empty(np.size(columns["time"]), self.dtype)
        for name, values in columns.items():
            events[name] = values
        return events

    def axis(self, name: str) -> Axis:
        """The leading axis called ``name``."""
        for axis in self.axes:
            if axis.name == name:
                return axis
        raise ParameterError(f"the stream has no axis {name!r}; its axes are {[a.name for a in self.axes]}")

    def empty(self) -> np.ndarray:
        """An array of this stream with no values in it."""
        return np.empty((*self.shape, 0), self.dtype)

    def blank(self, count: int) -> np.ndarray:
        """``count`` instants at which nothing happens: unvoiced for a pitch, and zeros for the rest."""
        array = np.zeros((*self.shape, 0 if self.fields else count), self.dtype)
        return array + np.nan if self.kind == "pitch" and self.dtype.kind == "f" else array


class ControlSpec(StreamSpec):
    """The values of a wired parameter. They are NaN until the first has come, and the node's own holds so long."""

    def blank(self, count: int) -> np.ndarray:
        return np.full((*self.shape, count), np.nan)
