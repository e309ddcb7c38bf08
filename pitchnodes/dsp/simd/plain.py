"""The same vectors as tuples, on numba's public interface alone. They are slower, and also run as plain Python."""

import functools
import operator
from collections import namedtuple
from typing import Any, cast

import numpy as np
from numba import types
from numba.experimental import jitclass
from numba.extending import overload, register_jitable

from .layout import LANES

Lanes = cast(Any, namedtuple)("Lanes", [f"lane_{k}" for k in range(LANES)])
Lanes.__array_ufunc__ = None  # so that a NumPy number leaves the arithmetic to the vector
_jitable = register_jitable(error_model="numpy")
_INDICES = Lanes(*np.arange(LANES, dtype=np.float32))


def _is_vector(numba_type: Any) -> bool:
    return getattr(numba_type, "instance_class", None) is Lanes


def _filled(number: Any) -> Any:
    x = np.float32(number)
    return Lanes(x, x, x, x, x, x, x, x)


def spread(value: Any) -> Any:
    return value if isinstance(value, Lanes) else _filled(value)


overload(spread, strict=False)(lambda value: (lambda value: value) if _is_vector(value) else _filled)


def _lane_by_lane(function: Any) -> Any:
    """``function`` of up to four numbers, for vectors."""
    lane = _jitable(lambda k, a, b, c, d: np.float32(function(a[k], b[k], c[k], d[k])))
    function = _jitable(function)

    def apply(a: Any, b: Any = 0, c: Any = 0, d: Any = 0) -> Any:
        v = spread(a), spread(b), spread(c), spread(d)
        low = lane(0, *v), lane(1, *v), lane(2, *v), lane(3, *v)
        high = lane(4, *v), lane(5, *v), lane(6, *v), lane(7, *v)
        return Lanes(*(low + high))

    return _jitable(apply)


def _define_operator(name: str) -> None:
    operation = getattr(operator, name)
    apply = _lane_by_lane(lambda a, b, c, d: operation(a, b))
    setattr(Lanes, f"__{name}__", apply)
    setattr(Lanes, f"__r{name}__", lambda b, a: apply(a, b))
    for form in (operation, getattr(operator, f"i{name}")):
        overload(form)(lambda a, b: (lambda a, b: apply(a, b)) if _is_vector(a) or _is_vector(b) else None)


for _name in ("add", "sub", "mul", "truediv"):
    _define_operator(_name)
multiply_add = _lane_by_lane(lambda a, b, c, d: a * b + c)
magnitude = _lane_by_lane(lambda a, b, c, d: abs(a))
square_root = _lane_by_lane(lambda a, b, c, d: np.sqrt(a))
truncate = _lane_by_lane(lambda a, b, c, d: int(a))
if_less = _lane_by_lane(lambda a, b, c, d: c if a < b else d)
minimum = _lane_by_lane(lambda a, b, c, d: a if a < b else b)
maximum = _lane_by_lane(lambda a, b, c, d: a if b < a else b)


@_jitable
def total(a: Any) -> Any:
    return ((a[0] + a[4]) + (a[2] + a[6])) + ((a[1] + a[5]) + (a[3] + a[7]))


@_jitable
def load_one(array: np.ndarray, index: int) -> Any:
    return array.flat[int(index)]


@_jitable
def _gather(array: np.ndarray, index: int, offsets: Any) -> Any:
    flat, at = array.flat, int(index)
    low = flat[at + int(offsets[0])], flat[at + int(offsets[1])], flat[at + int(offsets[2])], flat[at + int(offsets[3])]
    top = flat[at + int(offsets[4])], flat[at + int(offsets[5])], flat[at + int(offsets[6])], flat[at + int(offsets[7])]
    return Lanes(*(low + top))


@_jitable
def _scatter(array: np.ndarray, index: int, offsets: Any, values: Any) -> None:
    for k in range(LANES):
        array.flat[int(index) + int(offsets[k])] = values[k]


@_jitable
def load(array: np.ndarray, index: int) -> Any:
    return _gather(array, index, _INDICES)


@_jitable
def store(array: np.ndarray, index: int, value: Any) -> None:
    _scatter(array, index, _INDICES, spread(value))


@_jitable
def load_pairs(array: np.ndarray, index: int, offsets: Any) -> Any:
    return _gather(array, index, offsets), _gather(array, index + 1, offsets)


@_jitable
def store_pairs(array: np.ndarray, index: int, offsets: Any, first: Any, second: Any) -> None:
    _scatter(array, index, offsets, first)
    _scatter(array, index + 1, offsets, second)


@functools.cache
def _fields_class(names: tuple[str, ...]) -> Any:
    def keep(self: Any, values: np.ndarray, start: int) -> None:
        self._values, self._start = values, start

    def field(at: int) -> property:
        return property(
            lambda self: load(self._values, self._start + at),
            lambda self, value: store(self._values, self._start + at, value),
        )

    members = {"__init__": keep} | {name: field(k * LANES) for k, name in enumerate(names)}
    return jitclass([("_values", types.float32[::1]), ("_start", types.intp)])(type("Fields", (), members))


def fields(records: np.ndarray, index: int) -> Any:
    return _fields_class(records.dtype.names)(records.ravel().view(np.float32), index * records.itemsize // 4)


@overload(fields, strict=False)
def _compiled_fields(records: Any, index: Any) -> Any:
    record_class, size = _fields_class(records.dtype.dtype.names), records.dtype.size // 4
    return lambda records, index: record_class(records.ravel().view(np.float32), index * size)
