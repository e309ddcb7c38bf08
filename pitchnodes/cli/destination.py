"""Where the results go, for a command that makes one output of each input."""

import argparse
import contextlib
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import FileError, ParameterError
from ..files import atomic_writer, expand_home
from ..graph.progress import Progress, ProgressBar


class Destination(NamedTuple):
    """Whether ``-o`` is a folder, rather than a file or standard output, and the format to write."""

    is_folder: bool
    format: str


def choose_destination(
    arguments: argparse.Namespace, formats: Sequence[str], format_of: Callable[[str], str | None]
) -> Destination:
    """From the inputs, ``-o`` and ``--format``. The first of ``formats`` is the default."""
    output, inputs = arguments.output, arguments.inputs
    one_file = len(inputs) == 1 and not os.path.isdir(inputs[0])
    names_folder = output is not None and (
        os.path.isdir(output) or output.endswith(("/", os.sep)) or not (Path(output).suffix or os.path.exists(output))
    )
    if not one_file and (output is None or (format_of(output) and not names_folder)):
        raise ParameterError("several inputs need a folder for their outputs, such as -o results/")
    is_folder = names_folder or not one_file
    named_format = None if output is None or is_folder else format_of(output)
    if output and not (is_folder or named_format or arguments.format):
        raise FileError(f"{output}: end the name with one of .{', .'.join(formats)}, or give --format")
    return Destination(is_folder, arguments.format or named_format or formats[0])


def write_one(arguments: argparse.Namespace, work: Callable[[str, Progress | None], bytes]) -> int:
    """Write what ``work(name, progress)`` makes of the one input to ``-o``, or to standard output."""
    (name,) = arguments.inputs
    if arguments.scheduler:
        raise ParameterError("--scheduler runs a batch; give -o a folder, such as -o results/")
    require_different(name, arguments.output)
    with contextlib.closing(ProgressBar()) as bar:
        data = work(name, None if arguments.quiet else bar)
    if arguments.output is None:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:
        with atomic_writer(arguments.output) as file:
            file.write(data)
    return 0


def require_different(name: str, *outputs: str | Path | None) -> None:
    paths = [os.path.realpath(expand_home(path)) for path in (name, *outputs) if path]
    if len(set(paths)) < len(paths):
        raise FileError(f"{name}: the input and each output must be different files")
