"""A batch's output folder: which input owns which file, and what is done."""

import hashlib
import os
from collections import Counter
from pathlib import Path

from ..errors import FileError
from ..files import remove_abandoned_partials
from .job import Job
from .journal import JOURNAL, REMEDY, Entry, Journal, stamp


class OutputFolder:
    """One file for each input, in a tree that mirrors the inputs'. Other commands may write there meanwhile."""

    def __init__(self, path: Path, inputs: dict[str, Path], job: Job) -> None:
        self.path, self._inputs, self._suffix, self._flags = path, inputs, job.suffix, job.flags
        self._stamps = {name: stamp(name, job.settings()) for name in inputs}
        self._journal = Journal(path / JOURNAL)
        self._journal.upgrade()
        with self._journal.locked():
            self.outputs = self._assign()
        self.tidy()

    def _assign(self) -> dict[str, str]:
        """``a.csv``; ``a.wav.csv`` if another input has that stem; a hash of the path if that is taken too."""
        suffixes, entries = tuple({self._suffix(name) for name in self._inputs}), self._journal.entries
        owned = {entry["input"]: output for output, entry in entries.items() if output.endswith(suffixes)}
        taken = {output.casefold() for source, output in owned.items() if os.path.exists(source)}
        stems = Counter(str(path.with_suffix(self._suffix(name))).casefold() for name, path in self._inputs.items())
        outputs = {}
        for name, path in self._inputs.items():
            source, suffix = os.path.abspath(name), self._suffix(name)
            digest = hashlib.sha256(os.fsencode(source)).hexdigest()[:12]
            options = [path.with_suffix("").as_posix(), path.as_posix(), f"{path.as_posix()}-{digest}"]
            shared = stems[str(path.with_suffix(suffix)).casefold()] > 1
            free = (option + suffix for option in options[shared:] if (option + suffix).casefold() not in taken)
            outputs[name] = next(free, options[-1] + suffix)
            if owned.get(source) in [option + suffix for option in options]:
                outputs[name] = owned[source]
            taken.add(outputs[name].casefold())
        return outputs

    def _entry(self, name: str) -> Entry:
        return {"output": self.outputs[name], "input": os.path.abspath(name), "done": self._stamps[name]}

    def is_done(self, name: str) -> bool:
        output = self.outputs[name]
        recorded = self._entry(name).items() <= self._journal.entries.get(output, {}).items()
        return recorded and self._stamps[name] is not None and (self.path / output).exists()

    def check(self, name: str) -> None:
        """Refuse to replace what is not this command's own work, such as a reference track or the input itself."""
        output, path = self.outputs[name], self.path / self.outputs[name]
        if self._flags.overwrite or not path.exists():
            return
        if output not in self._journal.entries or os.path.realpath(name) == os.path.realpath(path):
            raise FileError(f"{name}: {path} is not ours; {REMEDY}")
        self._journal.protect(output, self._flags.command)

    def write(self, name: str, data: bytes | Path) -> None:
        with self._journal.locked():
            claim = self._journal.entries.get(self.outputs[name])
            if claim is not None and claim["input"] != os.path.abspath(name) and os.path.exists(claim["input"]):
                self.outputs = self._assign()  # another command has taken the name since this one began
            self.check(name)
            self._journal.write(self._entry(name), self._flags.command, data)

    def tidy(self) -> None:
        """Remove what a killed run left half written, and put the journal in order."""
        for folder in {self.path, *((self.path / output).parent for output in self.outputs.values())}:
            remove_abandoned_partials(folder)
        self._journal.compact()
