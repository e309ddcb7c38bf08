"""A stretch of one or more streams."""

import html
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, ValuesView
from fractions import Fraction
from typing import Any

import numpy as np

from ..errors import ParameterError
from .events import as_matrix, due_times, in_order
from .formats import results, tables
from .spec import StreamSpec


class Block(Mapping[str, np.ndarray]):
    """Arrays by port name, with time on the last axis, that know where in their streams they lie.

    A sparse port holds a structured array with an element for each event, as in ``block["notes"]["pitch"]``.

    Attributes
    ----------
    specs : mapping of str to StreamSpec
        Rate, axes and unit of each port.
    starts : mapping of str to int
        The position in its stream of each port's first value.
    """

    __slots__ = ("_arrays", "specs", "starts")

    def __init__(
        self, arrays: Mapping[str, np.ndarray], specs: Mapping[str, StreamSpec], starts: Mapping[str, int]
    ) -> None:
        self._arrays, self.specs, self.starts = arrays, specs, starts

    def __getitem__(self, port: str) -> np.ndarray:
        if port not in self._arrays:
            raise KeyError(f"no port {port!r} in this block, which has {list(self)}; ask with node[{port!r}]")
        return self._arrays[port]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __contains__(self, port: object) -> bool:
        return port in self._arrays

    def values(self) -> ValuesView[np.ndarray]:
        return self._arrays.values()

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Block)
            and (self.specs, self.starts) == (other.specs, other.starts)
            and all(_same(self[port], other[port]) for port in self)
        )

    @property
    def times(self) -> np.ndarray:
        """Seconds of the first port's values. Ports at another rate have theirs in `times_of`."""
        return self.times_of(next(iter(self)))

    def times_of(self, port: str) -> np.ndarray:
        """Seconds of each value of ``port``, computed from its position so that they never drift."""
        if self[port].dtype.names and self.specs[port].fields:
            return self[port]["time"]
        count, rate = self[port].shape[-1], self.specs[port].rate
        return (self.starts[port] + np.arange(count, dtype=np.float64)) * rate.denominator / rate.numerator

    def between(self, start: float | Fraction | None = None, stop: float | Fraction | None = None) -> "Block":
        """The values from ``start`` up to, not including, ``stop`` seconds, and the events that touch that span."""
        arrays, starts = {}, {}
        for port, array in self.items():
            if self.specs[port].fields:
                arrays[port], starts[port] = _events_between(array, start, stop), self.starts[port]
                continue
            first = 0 if start is None else self._index(port, start)
            last = array.shape[-1] if stop is None else self._index(port, stop)
            arrays[port], starts[port] = array[..., first:last], self.starts[port] + first
        return Block(arrays, self.specs, starts)

    def _index(self, port: str, seconds: float | Fraction) -> int:
        index = seconds * self.specs[port].rate - self.starts[port]
        return math.ceil(min(max(index - 1e-6, 0), self[port].shape[-1]))  # 1e-6 forgives a float's rounding

    @staticmethod
    def concatenate(blocks: Iterable["Block"]) -> "Block":
        """Join consecutive blocks, such as those of `Stream.push` and `Stream.flush`."""
        blocks = list(blocks)
        if not blocks or any(block.specs != blocks[0].specs for block in blocks):
            raise ParameterError("concatenate needs one or more blocks with the same ports, rates and axes")
        first = blocks[0]
        arrays = {port: np.concatenate([block[port] for block in blocks], axis=-1) for port in first}
        arrays |= {port: in_order(arrays[port]) for port, spec in first.specs.items() if spec.fields}
        return Block(arrays, first.specs, first.starts)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a ``.npz`` file, which `load_result` reads back whole, or a table: ``.csv`` or ``.parquet``."""
        results.save_result(self, path)

    def to_xarray(self) -> Any:
        """An ``xarray.Dataset`` with a variable for each port, coordinates and units."""
        return tables.to_xarray(self)

    def to_pandas(self) -> Any:
        """A ``pandas.DataFrame`` indexed by time, with a column for each row of each port.

        The rows are the instants of the first dense port, and a port of another rate holds its newest value there.
        Each event has a row of its own.
        """
        return tables.to_pandas(self)

    def by_label(self, labels: Any, *, points: int | Sequence[float] | None = None) -> Any:
        """A ``pandas.DataFrame`` with a row for each label: its own columns, its duration, and each port's statistics.

        Pitch is averaged in cents, and NaN is left out. Labels with a column ``hz``, as notes have, get ``cents_off``.
        Each channel has its own rows.

        Parameters
        ----------
        labels : DataFrame
            With ``start`` and ``end`` in seconds, as from `load_labels`.
        points : int, list of float, or None
            Gives a row for each label and point instead, with the value of each port there. A count takes the
            middles of that many equal parts, so 1 is the midpoint. A list holds shares of the duration, from 0 to 1.

        Examples
        --------
        >>> import pandas, pitchnodes as pn
        >>> result = pn.PitchTracker()["f0"](pn.signals.harmonic_complex(220, sr=16000), sr=16000)
        >>> labels = pandas.DataFrame({"start": [0.2], "end": [0.6], "label": ["a"]})
        >>> result.by_label(labels, points=2).round(2)[["label", "position", "time"]]
          label  position  time
        0     a      0.25   0.3
        1     a      0.75   0.5
        >>> round(float(result.by_label(labels)["f0_mean"][0]))
        220
        """
        from .formats.labelled import by_label  # it loads pandas

        return by_label(self, labels, points)

    def _rows(self) -> Iterator[tuple[str, ...]]:
        for port, array in self.items():
            spec, start = self.specs[port], self.starts[port]
            if spec.fields:
                span = f"{array['time'].min():.3f} to {due_times(array).max():.3f} s" if len(array) else ""
                yield port, f"{len(array)} {spec.kind}", ", ".join(spec.fields), "", span
                continue
            axes = [f"{axis.name} {len(axis)}" for axis in spec.axes] + [f"time {array.shape[-1]}"]
            rate = float(spec.rate)
            span = f"{start / rate:.3f} to {(start + array.shape[-1]) / rate:.3f} s"
            yield port, ", ".join(axes), spec.unit, f"{rate:g} a second", span

    def __repr__(self) -> str:
        return "Block(\n" + "".join(f"  {'; '.join(filter(None, row))}\n" for row in self._rows()) + ")"

    def _repr_html_(self) -> str:
        header = "".join(f"<th>{title}</th>" for title in ("port", "shape", "unit", "rate", "span"))
        rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in self._rows())
        return f"<table><tr>{header}</tr>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def load_result(path: str | os.PathLike[str]) -> Block:
    """Read what `Block.save` or ``pitchnodes run`` wrote as ``.npz``, with its rates, positions and axes."""
    return Block(*results.read_result(path))


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    if a.dtype.names:
        a, b = as_matrix(a), as_matrix(b)
    return np.array_equal(a, b, equal_nan=a.dtype.kind in "fc")


def _events_between(events: np.ndarray, start: float | Fraction | None, stop: float | Fraction | None) -> np.ndarray:
    begin = -math.inf if start is None else float(start)
    end = math.inf if stop is None else float(stop)
    return events[(events["time"] < end) & ((events["time"] >= begin) | (due_times(events) > begin))]
