"""A CSV table that is written while its results come."""

import contextlib
import csv
import io
import itertools
import math
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...errors import FileError
from ...files import expand_home
from ..block import Block
from ..spec import StreamSpec
from .tables import csv_header, csv_rows, table


class GrowingTable:
    """Gives the rows of `Block.save`, except that an event's row comes when the event is known."""

    def __init__(self, path: str, specs: dict[str, StreamSpec]) -> None:
        self._path = path = os.fspath(expand_home(path))
        self._dense = [port for port, spec in specs.items() if not spec.fields]
        self._pending: Block | None = None
        try:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            move_aside(Path(path))
            self._file = open(path, "wb", buffering=0)  # noqa: SIM115 (it stays open for the run)
        except OSError as error:
            raise self._failure(error) from None
        empty = Block({port: spec.empty() for port, spec in specs.items()}, specs, dict.fromkeys(specs, 0))
        self._write([csv_header(table(empty)[1])])

    def add(self, block: Block) -> None:
        """Write the rows that every port has reached, and keep what later rows need."""
        block = block if self._pending is None else Block.concatenate([self._pending, block])
        specs, arrays, starts = block.specs, dict(block), dict(block.starts)
        ready = dict(block)
        if self._dense:
            grid = self._dense[0]
            reached = min((starts[port] + arrays[port].shape[-1]) / specs[port].rate for port in self._dense)
            stop = max(math.ceil(reached * specs[grid].rate), starts[grid])
            ready[grid] = arrays[grid][..., : stop - starts[grid]]
            for port in self._dense:
                needed = math.floor(stop / specs[grid].rate * specs[port].rate) - starts[port]
                used = max(0, needed if port == grid else min(needed, arrays[port].shape[-1] - 1))
                arrays[port] = arrays[port][..., used:]
                starts[port] += used
        arrays |= {port: spec.empty() for port, spec in specs.items() if spec.fields}
        self._pending = Block(arrays, specs, starts)
        self._write(csv_rows(*table(Block(ready, specs, block.starts))))

    def close(self) -> None:
        pending, self._pending = self._pending, None
        with self._file:
            if pending is not None:
                self._write(csv_rows(*table(pending)))

    def _write(self, rows: Iterable[Sequence[str]]) -> None:
        """Whole rows in one call, past any buffer, so that a killed process leaves whole rows."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        data, written = text.getvalue().encode(), 0
        try:
            while written < len(data):
                written += self._file.write(data[written:])
        except OSError as error:
            self._pending = None
            with contextlib.suppress(OSError):  # a row that a full disk has cut would read as other numbers
                self._file.truncate(self._file.tell() - written + _whole_rows(data[:written]))
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> FileError:
        return FileError(f"{self._path}: cannot write it: {error.strerror or error}")


def _whole_rows(data: bytes) -> int:
    """How many bytes the whole rows take. A line break between quotes ends none."""
    end = data.rfind(b"\n") + 1
    while data.count(b'"', 0, end) % 2:
        end = data.rfind(b"\n", 0, end - 1) + 1
    return end


def move_aside(path: Path) -> None:
    """Hours of results must not be lost to a run that is begun again."""
    if not path.is_file() or not path.stat().st_size:
        return
    numbered = (path.with_suffix(f".{number}{path.suffix}") for number in itertools.count(1))
    kept = next(name for name in numbered if not os.path.lexists(name))
    path.rename(kept)
    warnings.warn(f"{path} was already there, and is now called {kept.name}", stacklevel=2)
