"""Blocks as columns, pandas frames and xarray datasets."""

import importlib
from typing import Any

import numpy as np

from ...errors import ParameterError
from ..block import Block


def columns(block: Block) -> dict[str, np.ndarray]:
    """One column for each row of each port, named as ``f0[loop=200]``."""
    if len({spec.rate for spec in block.specs.values()}) > 1:
        rates = {port: float(spec.rate) for port, spec in block.specs.items()}
        raise ParameterError(f"a table needs ports of one rate, not {rates}; give each rate its own Sink")
    table = {}
    for port, array in block.items():
        axes = block.specs[port].axes
        labels = [[f"{axis.name}={_short(value)}" for value in axis.values] for axis in axes]
        for axis, names in zip(axes, labels, strict=True):
            if len(set(names)) < len(names):  # equal coordinates must not share a column
                names[:] = [f"{axis.name}#{row}" for row in range(len(axis))]
        for index in np.ndindex(array.shape[:-1]):
            label = ",".join(names[row] for names, row in zip(labels, index, strict=True))
            table[f"{port}[{label}]" if label else port] = array[index]
    return table


def _short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, np.floating) else str(value)


def to_pandas(block: Block) -> Any:
    pandas = _require("pandas")
    return pandas.DataFrame(columns(block), index=pandas.Index(block.times, name="time"))


def to_xarray(block: Block) -> Any:
    xarray = _require("xarray")
    coordinates: dict[str, tuple[str, np.ndarray, dict[str, str]]] = {}
    variables = {}
    for port, array in block.items():
        spec, dimensions = block.specs[port], []
        axes = [(axis.name, axis.values, axis.unit) for axis in spec.axes]
        for name, values, unit in [*axes, ("time", block.times_of(port), "s")]:
            differs = name in coordinates and not np.array_equal(coordinates[name][1], values)
            if differs or name in block or name in dimensions:
                name = f"{port}_{name}"
            coordinates[name] = (name, values, {"units": unit})
            dimensions.append(name)
        variables[port] = (dimensions, array, {"units": spec.unit})
    return xarray.Dataset(variables, coordinates)


def _require(package: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise ImportError(f"to_{package} needs {package}: pip install {package}") from error
