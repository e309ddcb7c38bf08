"""A command's work on many files: jobs, a cluster, resuming, progress and the summary.

``arguments`` has the flags of `arguments.add_batch`. ``work(name)`` may run in another process, so it must pickle, as a
``functools.partial`` of a module's function does. ``settings`` is everything besides the sound that decides a result,
as JSON can hold it.
"""

import argparse
import contextlib
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..errors import FileError
from ..files import expand_home
from ..io.inputs import Inputs, find_inputs
from ..io.pipes import is_pipe
from ..jobs import run_jobs
from ..nodes.source import EXAMPLE
from .folder import OutputFolder
from .journal import JOURNAL, Journal, stamp
from .notices import say

_SUFFIXES_SHOWN = 4


def fill_folder(
    arguments: argparse.Namespace,
    work: Callable[[str], bytes],
    *,
    suffix: str,
    settings: Mapping[str, Any],
    verb: str,
    warm_up: Callable[[], object] | None = None,
) -> int:
    """Write each input's bytes to a file of its own in the folder ``arguments.output``. Returns the exit status."""
    inputs = find_inputs(arguments.inputs)
    folder = OutputFolder(Path(expand_home(arguments.output)), inputs.paths, suffix, settings, arguments.overwrite)
    batch = _Batch(arguments, inputs)
    names = []
    for name in inputs.paths:
        if arguments.resume and folder.is_done(name):
            batch.skipped += 1
        elif batch.attempt(folder.check, name):
            names.append(name)
    batch.run(work, names, folder.write, warm_up)
    folder.tidy()
    return batch.summarise(verb, folder.path)


def gather(
    arguments: argparse.Namespace,
    work: Callable[[str], Any],
    write: Callable[[dict[str, Any]], None],
    *,
    settings: Mapping[str, Any],
    verb: str,
    warm_up: Callable[[], object] | None = None,
) -> int:
    """Call ``write`` once, with the value of each input that did not fail, in order. Returns the exit status.

    Values must be small and fit JSON, since a hidden journal beside the file ``arguments.output`` keeps them for
    resuming. Without such a file nothing resumes.
    """
    inputs = find_inputs(arguments.inputs)
    output = None if arguments.output is None else Path(expand_home(arguments.output))
    stamps = {name: stamp(name, settings) for name in inputs.paths}
    batch = _Batch(arguments, inputs)
    values: dict[str, Any] = {}
    journal = None
    if output is not None and (output.is_file() or not output.exists()):
        journal = Journal(output.with_name(f"{JOURNAL}-{output.name}"))
        journal.compact()
        for name in inputs.paths:
            entry = journal.entries.get(os.path.abspath(name), {})
            if arguments.resume and stamps[name] and entry.get("done") == stamps[name] and "value" in entry:
                values[name] = entry["value"]
        batch.skipped = len(values)

    def keep(name: str, value: Any) -> None:
        values[name] = value
        if journal is not None:
            path = os.path.abspath(name)
            journal.record({"output": path, "input": path, "done": stamps[name], "value": value})

    batch.run(work, [name for name in inputs.paths if name not in values], keep, warm_up)
    if journal is not None:
        journal.compact()
    if values:
        write({name: values[name] for name in inputs.paths if name in values})
    return batch.summarise(verb, output if values else None)


class _Batch:
    """Runs the jobs and counts how they went."""

    def __init__(self, arguments: argparse.Namespace, inputs: Inputs) -> None:
        self._arguments, self._inputs = arguments, inputs
        self.finished = self.skipped = self.failed = 0

    def attempt(self, step: Callable[..., object], *arguments: Any) -> bool:
        try:
            step(*arguments)
        except FileError as error:
            say(str(error))
            self.failed += 1
            return False
        return True

    def run(
        self,
        work: Callable[[str], Any],
        names: Sequence[str],
        keep: Callable[[str, Any], None],
        warm_up: Callable[[], object] | None,
    ) -> None:
        flags = self._arguments
        # Only this process can read its pipes, and a cluster's workers have another working folder.
        jobs, scheduler = (1, None) if any(map(is_pipe, names)) else (flags.jobs, flags.scheduler)
        paths = [os.path.abspath(name) if scheduler and name != EXAMPLE else name for name in names]
        outcomes = run_jobs(
            work, paths, jobs=jobs, scheduler=scheduler, timeout=flags.scheduler_timeout, warm_up=warm_up
        )
        tqdm.monitor_interval = 0  # its thread would make forking unsafe
        total = len(self._inputs.paths)
        # With disable=None, tqdm shows the bar only on a terminal.
        bar = tqdm(total=total, initial=total - len(names), unit="file", leave=False, disable=flags.quiet or None)
        with bar, contextlib.closing(outcomes):
            for index, outcome in outcomes:
                for notice in outcome.notices:
                    say(f"warning: {_about(paths[index], notice)}")
                if outcome.error is None:
                    self.finished += self.attempt(keep, names[index], outcome.value)
                else:
                    say(_about(paths[index], outcome.error))
                    self.failed += 1
                bar.update()

    def summarise(self, verb: str, output: Path | None) -> int:
        summary = f"{self.finished} {verb}, {self.skipped} already done, {self.failed} failed"
        if others := self._inputs.passed_over:
            suffixes = [suffix for suffix, _ in Counter(Path(name).suffix.lower() for name in others).most_common()]
            shown = [suffix or "no suffix" for suffix in suffixes[:_SUFFIXES_SHOWN]]
            more = ", ..." * (len(suffixes) > _SUFFIXES_SHOWN)
            summary += f", {len(others)} passed over as no sound ({', '.join(shown)}{more})"
        if not self._arguments.quiet:
            say(summary if output is None else f"{summary}; see {output}")
        return 1 if self.failed else 0


def _about(name: str, message: str) -> str:
    return message if message.startswith(f"{name}: ") else f"{name}: {message}"
