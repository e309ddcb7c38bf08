"""A command's work on many files: jobs, a cluster, resuming, progress and the summary.

``arguments`` has the flags of `arguments.add_batch`.
"""

import argparse
import contextlib
import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..errors import FileError
from ..files import expand_home, publish, read_bytes
from ..io.inputs import find_inputs
from ..io.pipes import is_pipe
from ..jobs import run_jobs
from ..nodes.source import EXAMPLE
from .folder import OutputFolder
from .job import Job
from .journal import JOURNAL, REMEDY, Journal, stamp
from .notices import say, write_out
from .sound_job import SoundJob

_SUFFIXES_SHOWN = 4
_ANY_RATE = 384000  # Hz; high enough for every range of pitches


def fill_folder(job: Job, arguments: argparse.Namespace) -> int:
    """Write each input's output to a file of its own in the folder ``arguments.output``. Returns the exit status."""
    batch = _Batch(job, arguments)
    inputs, output = batch.inputs, Path(expand_home(arguments.output))
    folder = OutputFolder(output, inputs.paths, job)
    names = []
    for name in inputs.paths:
        if arguments.resume and folder.is_done(name):
            batch.skipped += 1
        elif batch.attempt(folder.check, name):
            names.append(name)
    with job.writing_in(folder.path):
        batch.run(names, folder.write)
    folder.tidy()
    return batch.summarise(folder.path)


def gather(job: Job, arguments: argparse.Namespace, table: Callable[[dict[str, Any]], bytes]) -> int:
    """Write one ``table`` of the values of all inputs that did not fail, in order. Returns the exit status.

    Values must fit JSON, since a hidden journal beside the file ``arguments.output`` keeps them for
    resuming. Without such a file nothing resumes.
    """
    batch = _Batch(job, arguments)
    output, journal = _table_and_journal(arguments)
    values = batch.collect(journal)
    if values:
        data = table(values)
        if output is None:
            write_out(data)
        elif journal is None:
            publish(output, data)
        else:
            _protect_table(journal, output, arguments)
            journal.write({"output": output.name, "input": ""}, arguments.command, data)
    if journal is not None:
        journal.compact()
    return batch.summarise(output if values else None)


def survey(job: Job, arguments: argparse.Namespace) -> dict[str, Any]:
    """The values of a pass that comes before `gather`, and resumes like it. What goes wrong is left for that to say."""
    _, journal = _table_and_journal(arguments)
    if journal is not None:
        journal = Journal(journal.path.with_name(f"{journal.path.name}.survey"))
        journal.compact()
    return _Batch(job, arguments, tell=lambda _: None).collect(journal)


def _table_and_journal(arguments: argparse.Namespace) -> tuple[Path | None, Journal | None]:
    """Refuses a table that may not be replaced, before any work is done."""
    output = None if arguments.output is None else Path(expand_home(arguments.output))
    if output is None or (output.exists() and not output.is_file()):
        return output, None
    journal = Journal(output.with_name(f"{JOURNAL}-{output.name}"))
    journal.compact()
    _protect_table(journal, output, arguments)
    return output, journal


def _protect_table(journal: Journal, path: Path, arguments: argparse.Namespace) -> None:
    if arguments.overwrite or not path.exists():
        return
    journal.protect(path.name, arguments.command)
    if path.name in journal.entries or not path.stat().st_size:
        return
    # A journal of version 1 says nothing of a report's table, whose first column was "file".
    if arguments.command != "report" or not read_bytes(path).startswith(b"file"):
        raise FileError(f"{path} is not ours; {REMEDY}")


class _Batch:
    """Runs the jobs and counts how they went."""

    def __init__(self, job: Job, arguments: argparse.Namespace, tell: Callable[[str], None] = say) -> None:
        job.node(_ANY_RATE)  # a mistake in the flags is reported once, not for every file
        self._job, self._arguments, self._tell = job, arguments, tell
        # Sound that an earlier run wrote into a folder among the inputs is no input.
        self.inputs = find_inputs(arguments.inputs, leave_out=arguments.output if isinstance(job, SoundJob) else None)
        self.finished = self.skipped = self.failed = 0

    def attempt(self, step: Callable[..., object], *arguments: Any) -> bool:
        try:
            step(*arguments)
        except FileError as error:
            self._tell(str(error))
            self.failed += 1
            return False
        return True

    def collect(self, journal: Journal | None) -> dict[str, Any]:
        """The value of each input that does not fail, in order. Those that the journal has are not made again."""
        names, job = self.inputs.paths, self._job
        stamps = {name: stamp(name, job.settings() | job.depends_on(name)) for name in names}
        values: dict[str, Any] = {}
        if journal is not None and self._arguments.resume:
            for name in names:
                entry = journal.entries.get(os.path.abspath(name), {})
                if stamps[name] and entry.get("done") == stamps[name] and "value" in entry:
                    values[name] = entry["value"]
        self.skipped = len(values)

        def keep(name: str, value: Any) -> None:
            values[name] = value
            if journal is not None:
                path = os.path.abspath(name)
                journal.record({"output": path, "input": path, "done": stamps[name], "value": value})

        self.run([name for name in names if name not in values], keep)
        return {name: values[name] for name in names if name in values}

    def run(self, names: Sequence[str], keep: Callable[[str, Any], None]) -> None:
        job, flags = self._job, self._arguments
        # Only this process can read its pipes, and a cluster's workers have another working folder.
        jobs, scheduler = (1, None) if any(map(is_pipe, names)) else (flags.jobs, flags.scheduler)
        paths = [os.path.abspath(name) if scheduler and name != EXAMPLE else name for name in names]
        outcomes = run_jobs(
            job, paths, jobs=jobs, scheduler=scheduler, timeout=flags.scheduler_timeout, warm_up=job.warm_up
        )
        tqdm.monitor_interval = 0  # its thread would make forking unsafe
        total = len(self.inputs.paths)
        # With disable=None, tqdm shows the bar only on a terminal.
        bar = tqdm(total=total, initial=total - len(names), unit="file", leave=False, disable=flags.quiet or None)
        with bar, contextlib.closing(outcomes):
            for index, outcome in outcomes:
                for notice in outcome.notices:
                    self._tell(f"warning: {_about(paths[index], notice)}")
                if outcome.error is None:
                    self.finished += self.attempt(keep, names[index], outcome.value)
                else:
                    self._tell(_about(paths[index], outcome.error))
                    self.failed += 1
                bar.update()

    def summarise(self, output: Path | None) -> int:
        summary = f"{self.finished} {self._job.verb}, {self.skipped} already done, {self.failed} failed"
        companions = tuple(suffix.lower() for suffix in self._job.companions)
        if others := [name for name in self.inputs.passed_over if not name.lower().endswith(companions)]:
            suffixes = [suffix for suffix, _ in Counter(Path(name).suffix.lower() for name in others).most_common()]
            shown = [suffix or "no suffix" for suffix in suffixes[:_SUFFIXES_SHOWN]]
            more = ", ..." * (len(suffixes) > _SUFFIXES_SHOWN)
            summary += f", {len(others)} passed over as no sound ({', '.join(shown)}{more})"
        if not self._arguments.quiet:
            say(summary if output is None else f"{summary}; see {output}")
        return 1 if self.failed else 0


def _about(name: str, message: str) -> str:
    return message if message.startswith(f"{name}: ") else f"{name}: {message}"
