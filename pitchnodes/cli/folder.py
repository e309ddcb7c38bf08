"""A batch's output folder: which input owns which file, and what is done."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..errors import FileError
from ..files import publish, remove_abandoned_partials
from .journal import JOURNAL, Entry, Journal, stamp


class OutputFolder:
    """One file for each input, in a tree that mirrors the inputs'. Other commands may write there meanwhile."""

    def __init__(
        self,
        path: Path,
        inputs: dict[str, Path],
        suffix: Callable[[str], str],
        settings: Mapping[str, Any],
        overwrite: bool,
    ) -> None:
        self.path, self._inputs, self._suffix, self._overwrite = path, inputs, suffix, overwrite
        self._stamps = {name: stamp(name, settings) for name in inputs}
        self._journal = Journal(path / JOURNAL)
        with self._journal.locked():
            self.outputs = self._assign()
        self.tidy()

    def _assign(self) -> dict[str, str]:
        """``a.csv``; ``a.wav.csv`` if another input has that stem; a hash of the path if that is taken too."""
        suffixes, entries = tuple({self._suffix(name) for name in self._inputs}), self._journal.entries
        owned = {entry["input"]: output for output, entry in entries.items() if output.endswith(suffixes)}
        taken = {output.casefold() for source, output in owned.items() if os.path.exists(source)}
        stems = Counter(str(path.with_suffix("")).casefold() for path in self._inputs.values())
        outputs = {}
        for name, path in self._inputs.items():
            source, suffix = os.path.abspath(name), self._suffix(name)
            digest = hashlib.sha256(os.fsencode(source)).hexdigest()[:12]
            options = [path.with_suffix("").as_posix(), path.as_posix(), f"{path.as_posix()}-{digest}"]
            shared = stems[str(path.with_suffix("")).casefold()] > 1
            free = (option + suffix for option in options[shared:] if (option + suffix).casefold() not in taken)
            outputs[name] = next(free, options[-1] + suffix)
            if owned.get(source) in [option + suffix for option in options]:
                outputs[name] = owned[source]
            taken.add(outputs[name].casefold())
        return outputs

    def _entry(self, name: str, done: bool) -> Entry:
        return {"output": self.outputs[name], "input": os.path.abspath(name), "done": done and self._stamps[name]}

    def is_done(self, name: str) -> bool:
        output = self.outputs[name]
        recorded = self._journal.entries.get(output) == self._entry(name, True)
        return recorded and self._stamps[name] is not None and (self.path / output).exists()

    def check(self, name: str) -> None:
        """Refuse to replace something else, such as a reference track, that has this input's output name."""
        path = self.path / self.outputs[name]
        if not self._overwrite and self.outputs[name] not in self._journal.entries and path.exists():
            raise FileError(f"{name}: {path} is not ours; choose another -o, or give --overwrite")

    def write(self, name: str, data: bytes | Path) -> None:
        with self._journal.locked():
            claim = self._journal.entries.get(self.outputs[name])
            if claim is not None and claim["input"] != os.path.abspath(name) and os.path.exists(claim["input"]):
                self.outputs = self._assign()  # another command has taken the name since this one began
            self.check(name)
            # The claim comes first, so that a kill at any moment leaves no file that seems foreign or up to date.
            self._journal.record(self._entry(name, False))
            publish(self.path / self.outputs[name], data)
            self._journal.record(self._entry(name, True))

    def tidy(self) -> None:
        """Remove what a killed run left half written, and put the journal in order."""
        for folder in {self.path, *((self.path / output).parent for output in self.outputs.values())}:
            remove_abandoned_partials(folder)
        self._journal.compact()
