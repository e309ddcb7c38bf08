"""Streams that are wired to parameters."""

import itertools
import math
import warnings
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ...errors import GraphWarning, ParameterError
from ..base import Node, glide_seconds, set_values, takes_arrays, values_of
from ..events import due_times
from ..parameters import Values, as_argument
from ..spec import ControlSpec, StreamSpec
from .links import Arrays, joined


class Control(Node):
    """Stands between a stream and a parameter, at the stream's rate. It fills gaps, and keeps the values in range."""

    inputs = outputs = ("control",)
    _takes_complex = True  # to refuse it with a better reason

    def __init__(self, receiver: Node, parameter: str) -> None:
        super().__init__(name=f"{receiver.name}[{parameter!r}]")
        self.receiver, self.parameter = receiver, receiver.parameters[parameter]
        self.shared: dict[str, Any] = {}  # with the working copies: the "newest" values, and whether it has "warned"

    def prepare(self, control: StreamSpec) -> StreamSpec:
        if control.fields or control.dtype.kind == "c":
            what = "events" if control.fields else "complex numbers"
            raise ParameterError(f"a parameter follows a curve of real numbers, but it gets {what}")
        spec = ControlSpec(control.rate, control.axes if control.channels > 1 else (), np.float64)
        if "newest" not in self.shared or self.shared["newest"].shape[:-1] != spec.shape:
            self._newest = spec.blank(1)
        else:
            self._newest = self.shared["newest"]
        largest = np.finfo(float).max
        self._low = -largest if self.parameter.min is None else max(self.parameter.min, -largest)
        self._high = largest if self.parameter.max is None else min(self.parameter.max, largest)
        return spec

    def process(self, control: np.ndarray) -> np.ndarray:
        values = control.astype(np.float64).reshape(*self._newest.shape[:-1], -1)
        if self.parameter.type is int:
            values = np.rint(values)
        if not self._low <= values.min() <= values.max() <= self._high:
            values = self._held(self._clipped(values))
        self._newest = self.shared["newest"] = values[..., -1:]
        return values

    def _clipped(self, values: np.ndarray) -> np.ndarray:
        outside = values[(values < self._low) | (values > self._high)]
        if len(outside) and not self.shared.get("warned"):
            self.shared["warned"] = True
            message = f"{self.name}: it must be {self.parameter.describe()}, so {outside[0]:g} and the like are clipped"
            warnings.warn(message, GraphWarning, stacklevel=2)
        unbounded = np.isinf(values) & (abs(np.where(values < 0, self._low, self._high)) == np.finfo(float).max)
        return np.where(unbounded, np.nan, values.clip(self._low, self._high))

    def _held(self, values: np.ndarray) -> np.ndarray:
        values = np.concatenate([self._newest, values], axis=-1)
        newest = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[-1])), axis=-1)
        return np.take_along_axis(values, newest[..., 1:], axis=-1)

    @property
    def value(self) -> Any:
        """The newest value, which is a list if the channels differ. None before the first."""
        newest = self.shared.get("newest", np.full(1, np.nan))[..., 0]
        return None if np.isnan(newest).any() else newest.astype(self.parameter.type).tolist()


class Steered:
    """A node's working copy, whose ``process`` gets an array for each wired parameter after those of its inputs.

    A parameter that takes arrays is given its own whole. For the others the block is cut wherever one changes.
    ``specs`` describes the node's inputs, on the first one's grid, and ``controls`` the rest, at their own rates.
    """

    def __init__(
        self,
        copy: Node,
        specs: list[StreamSpec | None],
        controls: Mapping[str, StreamSpec],
        checked: Callable[[Any], Arrays],
        outputs: Mapping[str, StreamSpec],
    ) -> None:
        first = specs[0]
        assert first is not None
        self._copy, self._checked, self._outputs = copy, checked, outputs
        self._names, self._rate, self._position = list(controls), first.rate, 0
        self._given = values_of(copy)  # as the user set them
        self._stepped: dict[str, Any] = {}  # what the controls have made of them, where they do not come as arrays
        self._glides: dict[str, _Glide] = {}
        self._has_warned = False
        for name, control in controls.items():
            if takes_arrays(copy, name):
                _check_for_arrays(name, self._given[name], control, first)
                self._glides[name] = _Glide(min(round(glide_seconds(copy) * first.rate), first.rate // control.rate))
            elif control.axes:
                raise ParameterError(
                    f"{name} takes one number at a time, but its control has the axes {list(control.axes)}; "
                    "put Sum(mean=True) or Select before it"
                )

    def take_over(self, values: Values) -> None:
        self._given = values
        if not self._try(self._stepped):  # the controls will say it again
            self._stepped = {}
            self._try({})

    def _try(self, stepped: dict[str, Any]) -> bool:
        copy, before = self._copy, values_of(self._copy)
        set_values(copy, self._given | stepped)
        try:
            copy.validate()
        except ParameterError as error:
            set_values(copy, before)
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(f"{copy.name}: it ignores wired values while {error}", GraphWarning, stacklevel=2)
            return False
        self._stepped = stepped
        copy.update()
        return True

    def process(self, *arrays: Any) -> Arrays:
        inputs, count = arrays[: -len(self._names)], arrays[0].shape[-1]
        whole, steps = {}, {}
        for name, control in zip(self._names, arrays[-len(self._names) :], strict=True):
            if name in self._glides:
                values = self._glides[name].process(np.where(np.isnan(control), self._given[name], control))
                whole[name] = as_argument(values, self._copy.parameters[name].type, arrays[0].ndim)
            else:
                steps[name] = control
        pieces = []
        for start, stop in itertools.pairwise([0, *changes_in(list(steps.values())), count]):
            stepped = {name: self._number(name, control[start]) for name, control in steps.items()}
            if stepped != self._stepped:
                self._try(stepped)
            numbers = values_of(self._copy)
            set_values(self._copy, numbers | {name: values[..., start:stop] for name, values in whole.items()})
            part = inputs if stop - start == count else [self._part(array, start, stop, count) for array in inputs]
            pieces.append(self._checked(self._copy.process(*part)))
            set_values(self._copy, numbers)
        self._position += count
        return joined(pieces, self._outputs)

    def _number(self, name: str, value: float) -> Any:
        return self._given[name] if math.isnan(value) else self._copy.parameters[name].type(value)

    def _part(self, array: np.ndarray | None, start: int, stop: int, count: int) -> np.ndarray | None:
        if array is None:
            return None
        if not array.dtype.names:
            return np.ascontiguousarray(array[..., start:stop])
        begin, end = (float((self._position + edge) / self._rate) for edge in (start, stop))
        due = due_times(array)
        return array[((due >= begin) | (start == 0)) & ((due < end) | (stop == count))]


def changes_in(controls: list[np.ndarray]) -> list[int]:
    """The places where any of them gets another value. NaN, before the first value, counts as one."""
    changed = np.False_
    for control in controls:
        changed = changed | ((control[1:] != control[:-1]) & ~np.isnan(control[1:]))
    return (1 + np.flatnonzero(changed)).tolist()


def _check_for_arrays(name: str, start: Any, control: StreamSpec, first: StreamSpec) -> None:
    if start is None:
        raise ParameterError(f"{name} is None; give it the number that holds until its control has one")
    if control.shape != first.shape[: len(control.axes)]:
        raise ParameterError(
            f"the control of {name} has the axes {list(control.axes)}, which do not go with its input's "
            f"{list(first.axes)}; put Sum(mean=True) or Select before it"
        )


class _Glide:
    """Turns each step into a line over ``length`` samples, which begins at the step and ends before the next."""

    def __init__(self, length: int | Fraction) -> None:
        self._length = int(length)
        self._past: np.ndarray | None = None

    def process(self, held: np.ndarray) -> np.ndarray:
        length = self._length
        if length < 2:
            return held
        past = held[..., :1].repeat(length, axis=-1) if self._past is None else self._past
        line = np.concatenate([past, held], axis=-1)
        self._past, place = line[..., -length:], np.arange(1, line.shape[-1])
        step_at = np.maximum.accumulate(np.where(line[..., 1:] != line[..., :-1], place, 0), axis=-1)
        left = np.maximum(0, length - 1 - (place - step_at))[..., length - 1 :] / length
        return held + left * (line[..., :-length] - held)
