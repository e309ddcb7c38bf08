"""Blocks as NPZ and CSV files."""

import csv
import io
import json
import os
import zipfile
from collections.abc import Mapping
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from ...errors import FileError
from ...files import PathLike, atomic_writer, read_bytes
from ..block import Block
from ..spec import Axis, StreamSpec
from .tables import columns

VERSION = 1
_DESCRIPTION = "pitchnodes"
_ROWS_AT_ONCE = 4096


def write_npz(file: BinaryIO, arrays: Mapping[str, np.ndarray]) -> None:
    """As ``numpy.savez``, but with no clock time inside, so equal results are equal files."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), allow_pickle=False)


def save_result(block: Block, path: PathLike) -> None:
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in (".npz", ".csv"):
        raise FileError(f"{os.fspath(path)}: a result is saved as .npz or .csv")
    with atomic_writer(path) as file:
        if suffix == ".npz":
            write_npz(file, _arrays(block, path))
        else:
            _write_csv(file, block)


def _arrays(block: Block, path: PathLike) -> dict[str, np.ndarray]:
    if taken := {"times", _DESCRIPTION} & set(block):
        raise FileError(f"{os.fspath(path)}: the file needs the name {taken.pop()!r}; rename that port with sink[...]")
    ports = {
        port: {
            "rate": [spec.rate.numerator, spec.rate.denominator],
            "start": block.starts[port],
            "unit": spec.unit,
            "kind": spec.kind,
            "axes": [{"name": axis.name, "values": axis.values.tolist(), "unit": axis.unit} for axis in spec.axes],
        }
        for port, spec in block.specs.items()
    }
    return {**block, "times": block.times, _DESCRIPTION: np.array([json.dumps({"version": VERSION, "ports": ports})])}


def _write_csv(file: BinaryIO, block: Block) -> None:
    table = columns(block)
    text = io.TextIOWrapper(file, encoding="utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["time", *map(_inert, table)])
    values = [block.times, *(column.astype(np.uint8) if column.dtype == bool else column for column in table.values())]
    for start in range(0, len(values[0]), _ROWS_AT_ONCE):
        writer.writerows(zip(*(column[start : start + _ROWS_AT_ONCE].astype(str) for column in values), strict=True))
    text.detach()


def _inert(name: str) -> str:
    """A spreadsheet would run a cell that looks like a formula."""
    return "'" + name if name.lstrip().startswith(("=", "+", "-", "@")) or name[:1] in "\t\r" else name


def load_result(path: PathLike) -> Block:
    """Read what `Block.save` or ``pitchnodes run`` wrote as ``.npz``, with its rates, positions and axes."""
    data = read_bytes(path)
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            description = json.loads(archive[_DESCRIPTION][0])
            if description["version"] > VERSION:
                raise ValueError(f"it has version {description['version']}; upgrade pitchnodes")
            arrays = {port: archive[port] for port in description["ports"]}
        specs, starts = {}, {}
        for port, saved in description["ports"].items():
            axes = tuple(Axis(**axis) for axis in saved["axes"])
            specs[port] = StreamSpec(Fraction(*saved["rate"]), axes, arrays[port].dtype, saved["unit"], saved["kind"])
            starts[port] = int(saved["start"])
    except Exception as error:  # zipfile and numpy raise a dozen kinds on a damaged file
        raise FileError(f"{os.fspath(path)}: not a result that this pitchnodes can read ({error})") from None
    return Block(arrays, specs, starts)
