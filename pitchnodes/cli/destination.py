"""Running a command that makes one output of each input: a file, standard output, or a folder of files."""

import argparse
import os
from pathlib import Path

from ..errors import FileError, ParameterError
from ..files import expand_home, publish
from .batch import fill_folder
from .job import Job
from .journal import JOURNAL, Journal
from .notices import write_out
from .sound_job import SoundJob


def write_each(job: Job, arguments: argparse.Namespace) -> int:
    """Returns the exit status."""
    output, is_folder = arguments.output, names_folder(job, arguments)
    named_format = None if output is None or is_folder else job.format_of(output)
    if output and not (is_folder or named_format or arguments.format):
        raise FileError(f"{output}: end the name with one of .{', .'.join(job.formats)}, or give --format")
    job.flags.format = arguments.format or named_format or (None if isinstance(job, SoundJob) else job.formats[0])
    if is_folder:
        return fill_folder(job, arguments)
    if arguments.scheduler:
        raise ParameterError("--scheduler runs a batch; give -o a folder, such as -o results/")
    (name,) = arguments.inputs
    if output is None:
        write_out(job(name, not arguments.quiet))
        return 0
    if not isinstance(job, SoundJob):
        require_different(name, output)
    elif os.path.exists(expand_home(output)) and not arguments.overwrite:
        raise FileError(f"{output} exists; choose another name, or add --overwrite")
    _write_one(job, name, Path(expand_home(output)))
    return 0


def _write_one(job: Job, name: str, path: Path) -> None:
    """A file that is named outright is replaced, as a shell would, unless a batch's journal beside it objects."""
    flags, journal = job.flags, Journal(path.with_name(JOURNAL))
    if journal.path.exists():
        journal.upgrade()
    if path.name in journal.entries and not flags.overwrite:
        journal.protect(path.name, flags.command)
    with job.writing_in(Path(os.path.realpath(path)).parent):
        content = job(name, not flags.quiet)
        if path.name in journal.entries:
            journal.write({"output": path.name, "input": os.path.abspath(name), "done": False}, flags.command, content)
        else:
            publish(path, content)


def names_folder(job: Job, arguments: argparse.Namespace) -> bool:
    """Whether ``-o`` is a folder, rather than a file or standard output."""
    output, inputs = arguments.output, arguments.inputs
    one_file = len(inputs) == 1 and not os.path.isdir(inputs[0])
    looks_so = output is not None and (
        os.path.isdir(output) or output.endswith(("/", os.sep)) or not (Path(output).suffix or os.path.exists(output))
    )
    if not one_file and (output is None or (job.format_of(output) and not looks_so)):
        raise ParameterError("several inputs need a folder for their outputs, such as -o results/")
    return looks_so or not one_file


def require_different(name: str, *outputs: str | Path | None) -> None:
    paths = [os.path.realpath(expand_home(path)) for path in (name, *outputs) if path]
    if len(set(paths)) < len(paths):
        raise FileError(f"{name}: the input and each output must be different files")
