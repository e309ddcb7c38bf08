"""Blocks as NPZ, CSV and Parquet files."""

import csv
import io
import json
import os
import zipfile
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np

from ...errors import FileError
from ...files import PathLike, atomic_writer, read_bytes
from ..spec import Axis, StreamSpec
from .tables import Ports, csv_header, csv_rows, parquet_bytes, table, to_pandas

# Version 2 adds sparse ports. A result without them is written as version 1, which more programs can read.
VERSION = 2
RESULT_SUFFIXES = (".npz", ".csv", ".parquet")
_DESCRIPTION = "pitchnodes"


def write_npz(file: BinaryIO, arrays: Mapping[str, np.ndarray]) -> None:
    """As ``numpy.savez``, but with no clock time inside, so equal results are equal files."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), allow_pickle=False)


def save_result(block: Ports, path: PathLike) -> None:
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in RESULT_SUFFIXES:
        raise FileError(f"{os.fspath(path)}: a result is saved as .npz or .csv, or as .parquet")
    with atomic_writer(path) as file:
        if suffix == ".npz":
            write_npz(file, _arrays(block, path))
        elif suffix == ".parquet":
            file.write(parquet_bytes(to_pandas(block).reset_index()))
        else:
            _write_csv(file, block)


def _arrays(block: Ports, path: PathLike) -> dict[str, np.ndarray]:
    if taken := {"times", _DESCRIPTION} & set(block.specs):
        raise FileError(f"{os.fspath(path)}: the file needs the name {taken.pop()!r}; rename that port with sink[...]")
    ports = {
        port: {
            "rate": [spec.rate.numerator, spec.rate.denominator],
            "start": block.starts[port],
            "unit": spec.unit,
            "kind": spec.kind,
            "axes": [{"name": axis.name, "values": axis.values.tolist(), "unit": axis.unit} for axis in spec.axes],
        }
        | ({"fields": spec.fields} if spec.fields else {})
        for port, spec in block.specs.items()
    }
    version = VERSION if any(spec.fields for spec in block.specs.values()) else 1
    description = np.array([json.dumps({"version": version, "ports": ports})])
    return {port: block[port] for port in ports} | {
        "times": block.times_of(next(iter(ports))),
        _DESCRIPTION: description,
    }


def _write_csv(file: BinaryIO, block: Ports) -> None:
    times, columns = table(block)
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(csv_header(columns))
    writer.writerows(csv_rows(times, columns))
    text.detach()


def read_result(path: PathLike) -> tuple[dict[str, np.ndarray], dict[str, StreamSpec], dict[str, int]]:
    """The arrays, specs and starts of a saved block."""
    data = read_bytes(path)
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            ports = _migrated(json.loads(archive[_DESCRIPTION][0]))
            arrays = {port: archive[port] for port in ports}
        specs = {port: _spec(port, saved, arrays[port]) for port, saved in ports.items()}
    except Exception as error:  # zipfile and numpy raise a dozen kinds on a damaged file
        raise FileError(f"{os.fspath(path)}: not a result that this pitchnodes can read ({error})") from None
    return arrays, specs, {port: saved["start"] for port, saved in ports.items()}


def _migrated(description: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The ports as the present version describes them."""
    if description["version"] > VERSION:
        raise ValueError(f"it has version {description['version']}; upgrade pitchnodes")
    if not description["ports"]:
        raise ValueError("it has no ports")
    return {port: {"fields": {}} | saved for port, saved in description["ports"].items()}


def _spec(port: str, saved: dict[str, Any], array: np.ndarray) -> StreamSpec:
    axes = tuple(Axis(**axis) for axis in saved["axes"])
    texts = [saved["unit"], *saved["fields"].values(), *(text for axis in axes for text in (axis.name, axis.unit))]
    if not all(isinstance(text, str) for text in texts) or any(axis.values.dtype == object for axis in axes):
        raise ValueError(f"{port!r} has a unit or an axis of the wrong type")
    if type(saved["start"]) is not int or saved["start"] < 0:
        raise ValueError(f"{port!r} starts at {saved['start']!r}, which is no position")
    if saved["fields"]:
        spec = StreamSpec(Fraction(*saved["rate"])).derive_events(saved["kind"], **saved["fields"])
        fits = array.dtype == spec.dtype
    else:
        spec = StreamSpec(Fraction(*saved["rate"]), axes, array.dtype, saved["unit"], saved["kind"])
        # A user's node may give text, such as the names of notes. A function node then passes the kind on.
        fits = array.dtype.kind in "biufcUS"
    if not fits:
        raise ValueError(f"{port!r} holds {array.dtype}, which a port of the kind {spec.kind!r} cannot")
    if array.ndim == 0 or array.shape[:-1] != spec.shape:
        raise ValueError(f"{port!r} is shaped {array.shape}, but its axes say {(*spec.shape, 'time')}")
    return spec
