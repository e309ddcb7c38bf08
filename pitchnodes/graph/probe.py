"""Finding out what a user's function gives, by calling it on a few made-up values."""

import math
import operator
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import GraphWarning, ParameterError
from .parameters import as_argument
from .spec import Axis, StreamSpec

_LONGEST_MEMORY = 4  # seconds: an echo up to so late is noticed
_MOST_VALUES = 1 << 18  # in the trial, so that it stays quick
# Two values of each scale, and the step between them, which a function that keeps the scale keeps too.
_SCALES = {"Hz": ((220.0, 440.0), operator.truediv), "dB": ((-30.0, -20.0), operator.sub)}


class Probe:
    """``function`` takes an array for each of ``specs``. ``frame`` is the shape of a frame, or empty for samples."""

    def __init__(
        self, function: Callable[..., np.ndarray | None], specs: Sequence[StreamSpec], frame: tuple[int, ...]
    ) -> None:
        self._function, self._specs, self._frame = function, specs, frame

    def _inputs(self, shapes: Sequence[tuple[int, ...]] | None = None, count: int = 1) -> list[np.ndarray]:
        rng, arrays = np.random.default_rng(0), []
        for spec, shape in zip(self._specs, shapes or [spec.shape for spec in self._specs], strict=True):
            full = (*shape, *self._frame, count)
            values = rng.uniform(-1, 1, full) if self._frame or count > 1 else np.ones(full)
            arrays.append(spec.empty() if spec.fields else values.astype(spec.dtype))
        return arrays

    def _answer(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        with np.errstate(all="ignore"):
            answer = self._function(*arrays)
        return arrays[0] if answer is None else answer

    def _answer_if_any(self, arrays: Sequence[np.ndarray]) -> np.ndarray | None:
        try:
            return self._answer(arrays)
        except Exception:  # the function owes no answer to input that its stream does not have
            return None

    def axes_and_dtype(self) -> tuple[tuple[Axis, ...], np.dtype]:
        answer = self._answer(self._inputs())
        widest = max(self._specs, key=lambda spec: len(spec.axes))
        axes = widest.axes if answer.shape[:-1] == widest.shape else self._axes(answer.shape[:-1], widest)
        return axes, answer.dtype

    def _axes(self, shape: tuple[int, ...], widest: StreamSpec) -> tuple[Axis, ...]:
        """An axis of the input lives on where the answer grows with it. The others are new."""
        kept: dict[int, Axis] = {}
        for index, axis in enumerate(widest.axes):
            grown = [tuple(size + (place == index) for place, size in enumerate(spec.shape)) for spec in self._specs]
            answer = self._answer_if_any(self._inputs(grown))
            for place, size in enumerate(() if answer is None else answer.shape[: len(shape)]):
                if size == shape[place] + 1 == len(axis) + 1 and axis not in kept.values():
                    kept[place] = axis
        if self._frame and widest.axes and len(kept) < len(widest.axes) and shape[-1:] == self._frame:
            mono = self._answer_if_any(self._inputs([()] * len(self._specs)))
            if mono is not None and mono.shape[-2:-1] != self._frame:
                raise ParameterError("it reduces the channels in place of each frame's samples; use axis=-2, not 0")
        new = [place for place in range(len(shape)) if place not in kept]
        names = {place: "row" if len(new) == 1 else f"row{number}" for number, place in enumerate(new)}
        return tuple(
            kept[place] if place in kept else Axis(names[place], range(size)) for place, size in enumerate(shape)
        )

    def keeps_scale(self) -> bool:
        """Whether a pitch is still one, or a level still in dB: the function moves it, limits it or leaves gaps."""
        first = self._specs[0]
        if first.unit not in _SCALES or first.dtype.kind != "f":
            return True
        given, step = _SCALES[first.unit]
        answers = []
        for value in given:
            one, *others = self._inputs()
            answer = self._answer_if_any([np.full_like(one, value), *others])
            if answer is None or answer.dtype.kind != "f":
                return answer is None
            answers.append(float(answer.flat[0]))
        if any(np.isnan(answers)) or any(np.isclose(answers, given)) or answers[0] == answers[1]:
            return True
        with np.errstate(all="ignore"):
            return bool(np.isclose(step(*np.array(answers)), step(*given), rtol=0.03))

    def takes_an_array(self, call: Callable[..., Any], values: np.ndarray, shape: tuple[int, ...]) -> bool:
        """Whether ``call(value, arrays)`` takes all ``values`` at once, with leading axes of ``shape``."""
        arrays = [np.concatenate([array, abs(array)], axis=-1) for array in self._inputs(count=len(values))]
        values = np.tile(values, 2)  # on positive input too, as a logarithm makes NaN of the rest
        together = as_argument(np.broadcast_to(values, (*shape, len(values))), values.dtype.type, arrays[0].ndim)
        try:
            with np.errstate(all="ignore"):
                singles = [call(value, [a[..., [k]] for a in arrays]) for k, value in enumerate(values.tolist())]
                expected, answer = np.concatenate(singles, axis=-1), call(together, arrays)
                return answer.shape == expected.shape and np.allclose(answer, expected, rtol=1e-4, equal_nan=True)
        except Exception:  # as from ``if value > 1`` or ``math.exp(value)``
            return False

    def warn_if_blocks_matter(self, name: str) -> None:
        """Normalising, differencing or smoothing a block gives other numbers for every other split of the input."""
        values = max(spec.channels for spec in self._specs) * math.prod(self._frame)
        count = max(min(int(_LONGEST_MEMORY * self._specs[0].rate), _MOST_VALUES // values), 4)
        arrays = self._inputs(count=count)
        whole, again = self._answer_if_any(arrays), self._answer_if_any(arrays)
        halves = [self._answer_if_any([array[..., part] for array in arrays]) for part in (slice(3), slice(3, None))]
        if whole is None or again is None or whole.dtype.kind not in "fc" or any(half is None for half in halves):
            return
        parts: np.ndarray = np.concatenate(halves, axis=-1)  # type: ignore[arg-type]
        tolerance = 1e-3 * np.abs(whole[np.isfinite(whole)]).max(initial=0)
        is_repeatable = np.array_equal(whole, again, equal_nan=True)
        if is_repeatable and not np.allclose(whole, parts, atol=tolerance, equal_nan=True):
            warnings.warn(
                f"{name}: its values depend on where a block begins and ends, which is arbitrary. For neighbouring "
                "samples use frame_length=, and for a memory write a class",
                GraphWarning,
                stacklevel=2,
            )
