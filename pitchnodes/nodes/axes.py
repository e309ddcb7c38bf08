"""Removing or narrowing a leading axis."""

import functools

import numpy as np

from ..errors import ParameterError
from ..graph import Axis, Parameter, StreamSpec
from .units import _AnyStream, averaging_scale, described, require_curve, require_spreadable, spread


class _AlongAxis(_AnyStream):
    positional = ("axis",)
    axis: Parameter[str | None] = Parameter(
        None, type=str, help='Its name, such as "channel", "band" or "loop". None is the last one before time.'
    )

    def _find_axis(self, signal: StreamSpec) -> StreamSpec:
        """Note the axis's place. Mono sound counts as one channel, so the spec may come back with that axis added."""
        self._is_mono = self.axis == "channel" and all(axis.name != "channel" for axis in signal.axes)
        if self._is_mono:
            signal = signal.replace(axes=(Axis("channel", [0]), *signal.axes))
        if not signal.axes:
            raise ParameterError("its input has no axis but time; to average over time, use Smooth")
        self._place = len(signal.axes) - 1 if self.axis is None else signal.axes.index(signal.axis(self.axis))
        return signal

    def _with_axes(self, signal: StreamSpec, *instead: Axis) -> StreamSpec:
        return signal.replace(axes=(*signal.axes[: self._place], *instead, *signal.axes[self._place + 1 :]))


class Select(_AlongAxis):
    """Takes one row of an axis, or a range of rows.

    Give one of ``index``, ``near`` and ``between``, or connect the input "by". With "by", each instant takes the row
    where that stream is largest: ``bank["f0"] >> best, bank["hnr"] >> best["by"]`` follows the best-locked loop.
    Only ``between`` keeps the axis.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> chain = pn.Filterbank(pn.Gammatone()) >> pn.Select("band", near=1000) >> pn.Level()
    >>> chain.stream(sr=16000).specs["level"].shape
    ()
    """

    optional_inputs = ("by",)
    index: Parameter[int | None] = Parameter(None, type=int, help="The row's number, from 0; -1 is the last.")
    near: Parameter[float | None] = Parameter(None, type=float, help="The row whose coordinate is nearest to this.")
    between: Parameter[tuple[float, ...] | None] = Parameter(
        None, type=float, many=True, help="The rows whose coordinates lie from the first value to the second."
    )

    def validate(self) -> None:
        if sum(choice is not None for choice in (self.index, self.near, self.between)) > 1:
            raise ParameterError("give only one of index, near and between, and set the others to None")
        if self.between is not None and (len(self.between) != 2 or self.between[0] > self.between[1]):
            raise ParameterError(f"between must be a lowest and a highest value, as (100, 400), not {self.between}")

    def prepare(self, signal: StreamSpec, by: StreamSpec | None) -> StreamSpec:
        if (by is None) == (self.index is None and self.near is None and self.between is None):
            raise ParameterError('say which rows in one way: with index, near or between, or by connecting "by"')
        given, signal = signal, self._find_axis(signal)
        axis = signal.axes[self._place]
        if by is not None:
            require_curve(by)
            require_spreadable(by, given, '"by"')
            if len(by.axes) + self._is_mono <= self._place:
                raise ParameterError(f'"by" needs the axis {axis.name!r} too, to tell its rows apart')
            return self._with_axes(signal)
        self._rows = self._chosen(axis)
        if self.between is None:
            return self._with_axes(signal)
        return self._with_axes(signal, Axis(axis.name, axis.values[self._rows], axis.unit))

    def _chosen(self, axis: Axis) -> int | np.ndarray:
        if self.index is not None:
            if not -len(axis) <= self.index < len(axis):
                raise ParameterError(
                    f"axis {axis.name!r} has {len(axis)} rows, so index runs from 0 to {len(axis) - 1}; "
                    "near= picks a row by its coordinate"
                )
            return self.index
        if axis.values.dtype.kind not in "fiu":
            raise ParameterError(f"the coordinates of axis {axis.name!r} are not numbers; use index")
        values = np.sort(axis.values)
        extent = f"axis {axis.name!r}, which runs from {values[0]:g} to {values[-1]:g} {axis.unit}".rstrip()
        if self.near is not None:
            margins = (values[1] - values[0], values[-1] - values[-2]) if len(values) > 1 else (np.inf, np.inf)
            if not values[0] - margins[0] < self.near < values[-1] + margins[1]:
                raise ParameterError(f"near={self.near:g} lies outside {extent}")
            return int(np.abs(axis.values - self.near).argmin())
        assert self.between is not None
        rows = np.flatnonzero((self.between[0] <= axis.values) & (axis.values <= self.between[1]))
        if not len(rows):
            raise ParameterError(f"between={self.between} holds no row of {extent}")
        return rows

    def process(self, signal: np.ndarray, by: np.ndarray | None) -> np.ndarray:
        if self._is_mono:
            signal, by = signal[None], None if by is None else by[None]
        if by is None:
            return signal.take(self._rows, axis=self._place)
        by = spread(by, signal.ndim - 1)
        best = np.where(np.isnan(by), -np.inf, by).argmax(axis=self._place, keepdims=True)
        chosen = np.take_along_axis(signal, best, self._place).squeeze(self._place)
        undecided = np.isnan(by).all(axis=self._place)
        return np.where(undecided, np.nan if signal.dtype.kind in "fc" else 0, chosen)


class Sum(_AlongAxis):
    """Adds the rows of an axis, or averages them.

    Decibels are added as powers, so two rows of -20 dB make -17 dB. Pitches and phases have only a mean, which is
    taken in cents and on the circle. Rows that are NaN are left out, and the result is NaN only where all are.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> [mono] = pn.Sum("channel", mean=True).stream(sr=8000).push([[0.5, 1.0], [0.0, 0.5]]).values()
    >>> mono.tolist()
    [0.25, 0.75]
    """

    mean = Parameter(False, help="Divide by the number of rows that have a value.")

    def prepare(self, signal: StreamSpec) -> StreamSpec:
        if signal.dtype.kind != "c":
            require_curve(signal)
        if not self.mean and (signal.kind in ("pitch", "phase") or signal.unit in ("Hz", "MIDI", "cents")):
            raise ParameterError(f"a sum means nothing for {described(signal)}; use mean=True, or Select")
        self._scale = averaging_scale(signal)
        kind = "value" if signal.kind == "probability" and not self.mean else signal.kind
        result = self._with_axes(self._find_axis(signal))
        return result.replace(kind=kind, dtype=np.result_type(signal.dtype, np.float32))

    def process(self, signal: np.ndarray) -> np.ndarray:
        rows = np.moveaxis(self._scale.forth(signal[None] if self._is_mono else signal), self._place, 0)
        present = ~np.isnan(rows)
        # numpy's sum adds in an order that depends on the block's length, and a PM-HLL would notice.
        total, count = functools.reduce(np.add, np.where(present, rows, 0)), present.sum(axis=0)
        if self.mean:
            total = total / np.maximum(count, 1)
        return np.where(count > 0, self._scale.back(total), np.nan)
