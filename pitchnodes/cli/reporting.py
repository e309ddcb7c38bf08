"""What ``pitchnodes report`` does with its arguments."""

import argparse
import csv
import functools
import io
import os
import sys
from typing import Any

import numpy as np

from ..errors import FileError
from ..files import atomic_writer
from ..functions.voice import UNITS, Results, check_settings, measure_blocks
from ..graph.formats.tables import inert
from .batch import gather
from .reading import open_sound

_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def report(arguments: argparse.Namespace, fmax: float) -> int:
    output = arguments.output
    if output is not None and (_delimiter(output) is None or os.path.isdir(output)):
        raise FileError(f"{output}: the table is one file whose name ends with .csv or .tsv, such as -o table.csv")
    settings = {"fmin": arguments.fmin, "fmax": fmax, "start": arguments.start, "stop": arguments.stop}
    check_settings(**settings)  # a mistake is reported once, not for every file
    return gather(
        arguments,
        functools.partial(measure_file, channel=arguments.channel, **settings),
        functools.partial(_write, output),
        settings=settings | {"channel": arguments.channel},
        verb="measured",
        warm_up=_warm_up,
    )


def measure_file(name: str, channel: int | None, **settings: Any) -> Results:
    """This is what runs in a worker."""
    with open_sound(name, channel) as (blocks, sr):
        results, duration = measure_blocks(blocks, sr=sr, **settings)
    return results | {"duration": duration}


def _warm_up() -> None:
    """Load the kernels once for all workers."""
    tone = np.sin(0.08 * np.arange(4000, dtype=np.float32))
    measure_blocks([tone], sr=16000, fmin=100, fmax=400, start=0, stop=None)


def _delimiter(path: str) -> str | None:
    return _DELIMITERS.get(os.path.splitext(path)[1].lower())


def _write(output: str | None, rows: dict[str, Results]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=output and _delimiter(output) or ",")
    columns = ["duration", *UNITS]
    writer.writerow(["file", *columns, "reasons"])
    for name, results in rows.items():
        cells = ("" if isinstance(results[column], str) else f"{results[column]:.7g}" for column in columns)
        writer.writerow([inert(name), *cells, _reasons(results)])
    data = text.getvalue().encode(errors="backslashreplace")
    if output is None:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        with atomic_writer(output) as file:
            file.write(data)


def _reasons(results: Results) -> str:
    """Each reason once, after the measures that it explains."""
    explained: dict[str, list[str]] = {}
    for name in UNITS:
        if isinstance(reason := results[name], str):
            explained.setdefault(reason, []).append(name)
    return " | ".join(f"{' '.join(names)}: {reason}" for reason, names in explained.items())
