"""Blocks as columns, CSV rows, pandas frames and xarray datasets."""

import importlib
import importlib.util
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from ..spec import StreamSpec

Columns = dict[str, np.ndarray]
_ROWS_AT_ONCE = 4096


class Ports(Protocol):
    """What the formats need of a `Block`."""

    specs: Mapping[str, StreamSpec]
    starts: Mapping[str, int]

    def __getitem__(self, port: str, /) -> np.ndarray: ...
    def times_of(self, port: str) -> np.ndarray: ...


def table(block: Ports) -> tuple[np.ndarray, Columns]:
    """Times, and one column for each row of each port, named as ``f0[loop=200]``, or each field, as ``notes.pitch``.

    The first dense port gives the rows, and the other dense ports hold their newest value there. Each event has a
    row of its own, at its exact time, where the other columns are NaN.
    """
    dense = [port for port, spec in block.specs.items() if not spec.fields]
    parts = []
    if dense:
        held = {port: _on_grid(block, port, dense[0]) for port in dense}
        columns = {name: row for port in dense for name, row in rows_of(port, held[port], block.specs[port])}
        parts.append((block.times_of(dense[0]), columns))
    for port, spec in block.specs.items():
        if spec.fields:
            alone = len(block.specs) == 1
            fields = {name if alone else f"{port}.{name}": block[port][name] for name in list(spec.fields)[1:]}
            parts.append((block[port]["time"], fields if alone else {port: np.ones(len(block[port]))} | fields))
    return parts[0] if len(parts) == 1 else _interleaved(parts)


def _on_grid(block: Ports, port: str, grid: str) -> np.ndarray:
    values, count = block[port], block[grid].shape[-1]
    ratio = block.specs[port].rate / block.specs[grid].rate
    if ratio == 1 and block.starts[port] == block.starts[grid] and values.shape[-1] >= count:
        return values[..., :count]
    whole, remainder = divmod(block.starts[grid] * ratio.numerator, ratio.denominator)
    index = whole - block.starts[port] + (remainder + np.arange(count) * ratio.numerator) // ratio.denominator
    # One step is forgiven at the start, since a stretch of two ports rarely begins at one instant.
    missing = (index < -1) | (index >= values.shape[-1]) | (values.shape[-1] == 0)
    if missing.all():
        return _gaps(values.dtype, (*values.shape[:-1], count))
    held = values.take(index, axis=-1, mode="clip")
    return np.where(missing, _gaps(values.dtype, ()), held) if missing.any() else held


def _gaps(dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros(shape, dtype) if dtype.kind in "US" else np.full(shape, np.nan, np.result_type(dtype, np.float32))


def rows_of(port: str, array: np.ndarray, spec: StreamSpec) -> Iterator[tuple[str, np.ndarray]]:
    labels = [[f"{axis.name}={_short(value)}" for value in axis.values] for axis in spec.axes]
    for axis, names in zip(spec.axes, labels, strict=True):
        if len(set(names)) < len(names):  # equal coordinates must not share a column
            names[:] = [f"{axis.name}#{row}" for row in range(len(axis))]
    for index in np.ndindex(array.shape[:-1]):
        label = ",".join(names[row] for names, row in zip(labels, index, strict=True))
        yield f"{port}[{label}]" if label else port, array[index]


def _short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, np.floating) else str(value)


def _interleaved(parts: Sequence[tuple[np.ndarray, Columns]]) -> tuple[np.ndarray, Columns]:
    times = np.concatenate([times for times, _ in parts])
    order = np.argsort(times, kind="stable")
    columns, start = {}, 0
    for own_times, own_columns in parts:
        for name, values in own_columns.items():
            column = _gaps(values.dtype, times.shape)
            column[start : start + len(values)] = values
            columns[name] = column[order]
        start += len(own_times)
    return times[order], columns


def csv_header(columns: Columns) -> list[str]:
    return ["time", *map(inert, columns)]


def csv_rows(times: np.ndarray, columns: Columns) -> Iterator[Sequence[str]]:
    for start in range(0, len(times), _ROWS_AT_ONCE):
        cells = (_cells(column[start : start + _ROWS_AT_ONCE]) for column in (times, *columns.values()))
        yield from zip(*cells, strict=True)


def _cells(column: np.ndarray) -> Sequence[str]:
    cells = (column.astype(np.uint8) if column.dtype == bool else column).astype(str).tolist()
    return cells if column.dtype.kind in "biufc" else list(map(inert, cells))


def inert(text: str) -> str:
    """A spreadsheet would run a cell that looks like a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def to_pandas(block: Ports) -> Any:
    pandas = _require("pandas")
    times, columns = table(block)
    return pandas.DataFrame(columns, index=pandas.Index(times, name="time"))


def require_parquet() -> None:
    if importlib.util.find_spec("pyarrow") is None:
        raise ImportError("Parquet needs pyarrow: pip install pyarrow")


def parquet_bytes(frame: Any) -> bytes:
    require_parquet()
    return frame.to_parquet(index=False)


def to_xarray(block: Ports) -> Any:
    xarray = _require("xarray")
    coordinates: dict[str, tuple[str, np.ndarray, dict[str, str]]] = {}
    variables: dict[str, Any] = {}
    for port, spec in block.specs.items():
        if spec.fields:
            name = f"{port}_time"
            coordinates[name] = (name, block.times_of(port), {"units": "s"})
            for field, unit in list(spec.fields.items())[1:]:
                variables[f"{port}_{field}"] = ([name], block[port][field], {"units": unit})
            continue
        dimensions = []
        axes = [(axis.name, axis.values, axis.unit) for axis in spec.axes]
        for name, values, unit in [*axes, ("time", block.times_of(port), "s")]:
            differs = name in coordinates and not np.array_equal(coordinates[name][1], values)
            if differs or name in block.specs or name in dimensions:
                name = f"{port}_{name}"
            coordinates[name] = (name, values, {"units": unit})
            dimensions.append(name)
        variables[port] = (dimensions, block[port], {"units": spec.unit})
    return xarray.Dataset(variables, coordinates)


def _require(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(f"to_{package} needs {package}: pip install {package}") from error
