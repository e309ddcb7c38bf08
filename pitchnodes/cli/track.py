"""``pitchnodes track``."""

import argparse
import contextlib
import os
import sys
from pathlib import Path

from tqdm import tqdm

from ..errors import FileError, ParameterError
from ..files import atomic_writer
from ..graph import Block
from ..graph.progress import ProgressBar
from ..io.tracks import TRACK_FORMATS, format_of
from . import workers
from .folder import OutputFolder, find_inputs
from .job import Settings, encoded, track_file
from .notices import say


def main(arguments: argparse.Namespace) -> int:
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
    settings = Settings(**options, format=arguments.format or named_format or "csv")
    if to_folder and not arguments.plot:
        return _track_many(arguments, settings)
    if to_folder:
        raise ParameterError("with --plot, -o names a file, such as -o track.csv")
    return _track_one(arguments, settings)


def _track_one(arguments: argparse.Namespace, settings: Settings) -> int:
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


def _plot(frames: Block, name: str, settings: Settings, path: Path) -> None:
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


def _track_many(arguments: argparse.Namespace, settings: Settings) -> int:
    inputs = find_inputs(arguments.inputs)
    settings.chain(384000)  # a mistake in the settings is reported once, not for every file
    folder = OutputFolder(Path(arguments.output), inputs, settings)
    waiting = [name for name in inputs if not (arguments.resume and folder.is_done(name))]
    skipped, failed, names = len(inputs) - len(waiting), 0, []
    for name in waiting:
        if folder.is_foreign(name) and not arguments.overwrite:
            say(f"{name}: {folder.path / folder.outputs[name]} is not ours; choose another -o, or give --overwrite")
            failed += 1
        else:
            names.append(name)
    if arguments.scheduler:
        outcomes = workers.run_on_cluster(names, settings, arguments.scheduler)
    elif arguments.jobs > 1 and len(names) > 1:
        settings.warm_up()
        outcomes = workers.run_in_processes(names, settings, arguments.jobs)
    else:
        outcomes = workers.run_here(names, settings)
    tqdm.monitor_interval = 0  # its thread would make forking unsafe
    bar = tqdm(outcomes, total=len(inputs), initial=skipped + failed, unit="file", leave=False, disable=arguments.quiet)
    for name, (data, error) in bar:
        try:
            if error is not None:
                raise FileError(error)
            folder.write(name, data)
        except FileError as failure:
            say(str(failure))
            failed += 1
    folder.tidy()
    if not arguments.quiet:
        say(f"{len(waiting) - failed} tracked, {skipped} already done, {failed} failed; see {folder.path}")
    return 1 if failed else 0
