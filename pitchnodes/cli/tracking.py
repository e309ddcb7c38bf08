"""What ``pitchnodes track`` does with its arguments."""

import argparse
import contextlib
import dataclasses
import functools
import os
import sys
from pathlib import Path

from ..errors import FileError, ParameterError
from ..files import atomic_writer
from ..graph import Block
from ..graph.progress import ProgressBar
from ..io.tracks import TRACK_FORMATS, format_of
from .batch import fill_folder
from .job import TrackOptions, encoded, track_file, track_to_bytes


def track(arguments: argparse.Namespace) -> int:
    output, inputs = arguments.output, arguments.inputs
    if arguments.lookahead is not None and arguments.method != "track":
        raise ParameterError("--lookahead works only with --method track")
    one_file = len(inputs) == 1 and not os.path.isdir(inputs[0])
    to_folder = output is not None and (
        os.path.isdir(output) or output.endswith(("/", os.sep)) or not (Path(output).suffix or os.path.exists(output))
    )
    if not one_file and (output is None or (format_of(output) and not to_folder)):
        raise ParameterError("several inputs need a folder for their outputs, such as -o tracks/")
    if arguments.plot and not one_file:
        raise ParameterError("--plot draws one file; give only one input")
    to_folder = to_folder or not one_file
    named_format = None if output is None or to_folder else format_of(output)
    if output and not (to_folder or named_format or arguments.format):
        raise FileError(f"{output}: end the name with one of .{', .'.join(TRACK_FORMATS)}, or give --format")
    options = {name: getattr(arguments, name) for name in ("method", "fmin", "fmax", "hop", "lookahead", "channel")}
    settings = TrackOptions(**options, format=arguments.format or named_format or "csv")
    if to_folder and not arguments.plot:
        return _track_many(arguments, settings)
    if to_folder:
        raise ParameterError("with --plot, -o names a file, such as -o track.csv")
    return _track_one(arguments, settings)


def _track_one(arguments: argparse.Namespace, settings: TrackOptions) -> int:
    (name,) = arguments.inputs
    if arguments.scheduler:
        raise ParameterError("--scheduler runs a batch; give -o a folder, such as -o tracks/")
    paths = [os.path.realpath(path) for path in (name, arguments.output, arguments.plot) if path]
    if len(set(paths)) < len(paths):
        raise FileError(f"{name}: the input, the output and the plot must be three different files")
    with contextlib.closing(ProgressBar()) as bar:
        frames = track_file(name, settings, None if arguments.quiet else bar)
    if arguments.output is None:
        sys.stdout.buffer.write(encoded(frames, settings.format))
        sys.stdout.buffer.flush()
    else:
        with atomic_writer(arguments.output) as file:
            file.write(encoded(frames, settings.format))
    if arguments.plot:
        _plot(frames, name, settings, arguments.plot)
    return 0


def _plot(frames: Block, name: str, settings: TrackOptions, path: Path) -> None:
    try:
        import pitchnodes_widgets as pw

        specs = {port: frames.specs[port] for port in ("f0", "voiced_prob")}
        shown = Block({port: frames[port] for port in specs}, specs, frames.starts)
        layout = pw.plot(shown, sound=settings.source(name))
    except ImportError as error:
        raise ImportError(f"--plot needs the 'widgets' extra ({error})") from error
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pw.save_html(layout, path, title=os.path.basename(name))
    except OSError as error:
        raise FileError(f"{path}: cannot write it: {error.strerror}") from None


def _track_many(arguments: argparse.Namespace, settings: TrackOptions) -> int:
    settings.chain(384000)  # a mistake in the settings is reported once, not for every file
    return fill_folder(
        arguments,
        functools.partial(track_to_bytes, settings=settings),
        suffix=f".{settings.format}",
        settings=dataclasses.asdict(settings),
        verb="tracked",
        warm_up=settings.warm_up,
    )
