"""What ``pitchnodes track`` does with its arguments."""

import argparse
import dataclasses
import functools
import os
from pathlib import Path
from typing import Any

from ..errors import FileError, ParameterError
from ..graph import Block
from ..graph.progress import Progress
from ..io.pipes import STANDARD_INPUT, is_pipe
from ..io.tracks.files import TRACK_FORMATS, format_of
from .batch import fill_folder
from .destination import choose_destination, require_different, write_one
from .job import TrackOptions, encoded, track_file, track_to_bytes


def track(arguments: argparse.Namespace) -> int:
    for flag in ("lookahead", "follow"):
        if getattr(arguments, flag) is not None and arguments.method != "track":
            raise ParameterError(f"--{flag} works only with --method track")
    destination = choose_destination(arguments, TRACK_FORMATS, format_of)
    flags: dict[str, Any] = vars(arguments) | {"format": destination.format}
    options = TrackOptions(**{field.name: flags[field.name] for field in dataclasses.fields(TrackOptions)})
    if arguments.plot and destination.is_folder:
        raise ParameterError("--plot draws one file; give one input, and let -o name a file, such as -o track.csv")
    if arguments.plot:
        return _track_and_plot(arguments, options)
    if not destination.is_folder:
        return write_one(arguments, lambda name, progress: track_to_bytes(name, options, progress))
    options.chain(384000)  # a mistake in the options is reported once, not for every file
    return fill_folder(
        arguments,
        functools.partial(track_to_bytes, options=options),
        suffix=f".{options.format}",
        settings=options.for_journal(),
        verb="tracked",
        warm_up=options.warm_up,
    )


def _track_and_plot(arguments: argparse.Namespace, options: TrackOptions) -> int:
    (name,) = arguments.inputs
    require_different(name, arguments.output, arguments.plot)
    if is_pipe(name) and name not in STANDARD_INPUT:
        raise FileError(f"{name}: --plot reads the sound twice; give a file, or pipe it to standard input as -")
    tracked: list[Block] = []

    def track_and_keep(name: str, progress: Progress | None) -> bytes:
        tracked.append(track_file(name, options, progress))
        return encoded(tracked[0], options.format)

    write_one(arguments, track_and_keep)
    _plot(tracked[0], name, options, arguments.plot)
    return 0


def _plot(frames: Block, name: str, options: TrackOptions, path: Path) -> None:
    try:
        import pitchnodes_widgets as pw

        specs = {port: frames.specs[port] for port in ("f0", "voiced_prob")}
        shown = Block({port: frames[port] for port in specs}, specs, frames.starts)
        layout = pw.plot(shown, sound=options.source(name))
    except ImportError as error:
        raise ImportError(f"--plot needs the 'widgets' extra ({error})") from error
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        pw.save_html(layout, path, title=os.path.basename(name))
    except OSError as error:
        raise FileError(f"{path}: cannot write it: {error.strerror}") from None
