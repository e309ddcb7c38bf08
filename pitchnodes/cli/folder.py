"""A batch's output folder: which input owns which file, and what is done."""

import contextlib
import dataclasses
import hashlib
import json
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import FileError
from ..files import PARTIAL_PATTERN, atomic_writer
from ..io.audio import AUDIO_SUFFIXES
from .job import Settings

JOURNAL = ".pitchnodes-journal"


def find_inputs(arguments: Sequence[str]) -> dict[str, Path]:
    """Each input once, with its path below the folder that holds all of them."""
    names: dict[str, str] = {}
    for argument in arguments:
        for name in _audio_below(argument) if os.path.isdir(argument) else [argument]:
            names.setdefault(os.path.abspath(name), name)
    if not names:
        raise FileError(f"{', '.join(arguments)}: no audio files in there")
    folders = [path if os.path.isdir(path) else os.path.dirname(path) for path in map(os.path.abspath, arguments)]
    try:
        root = Path(os.path.commonpath(folders))
    except ValueError:  # they are on different drives
        return {name: Path(*Path(path).parts[1:]) for path, name in names.items()}
    return {name: Path(path).relative_to(root) for path, name in names.items()}


def _audio_below(folder: str) -> list[str]:
    found = []
    for parent, children, files in os.walk(folder):
        children[:] = [child for child in children if not child.startswith(".")]
        audible = (name for name in files if name[0] != "." and Path(name).suffix.lower() in AUDIO_SUFFIXES)
        found += [os.path.join(parent, name) for name in audible]
    return sorted(found)


class OutputFolder:
    """A journal of JSON lines records each output's input and settings; the last line about a file counts."""

    def __init__(self, path: Path, inputs: dict[str, Path], settings: Settings) -> None:
        self.path, self.settings = path, settings
        self._entries: dict[str, dict[str, Any]] = {}
        with contextlib.suppress(OSError):
            for line in (path / JOURNAL).read_bytes().splitlines():
                with contextlib.suppress(ValueError, KeyError, TypeError):  # a kill can cut the last line short
                    entry = json.loads(line)
                    self._entries[entry["output"]] = entry | {"input": str(entry["input"])}
        self.outputs = self._assign(inputs)
        self._stamps = {name: self._stamp(name) for name in inputs}
        self.tidy()

    def _assign(self, inputs: dict[str, Path]) -> dict[str, str]:
        """``a.csv``; ``a.wav.csv`` if another input has that stem; a hash of the path if that is taken too."""
        suffix = "." + self.settings.format
        owned = {entry["input"]: output for output, entry in self._entries.items() if output.endswith(suffix)}
        taken = {output.casefold() for source, output in owned.items() if os.path.exists(source)}
        stems = Counter(str(path.with_suffix("")).casefold() for path in inputs.values())
        outputs = {}
        for name, path in inputs.items():
            source = os.path.abspath(name)
            digest = hashlib.sha256(os.fsencode(source)).hexdigest()[:12]
            options = [path.with_suffix("").as_posix(), path.as_posix(), f"{path.as_posix()}-{digest}"]
            shared = stems[str(path.with_suffix("")).casefold()] > 1
            free = (option + suffix for option in options[shared:] if (option + suffix).casefold() not in taken)
            outputs[name] = next(free, options[-1] + suffix)
            if owned.get(source) in [option + suffix for option in options]:
                outputs[name] = owned[source]
            taken.add(outputs[name].casefold())
        return outputs

    def _stamp(self, name: str) -> list[Any] | None:
        """What has to be unchanged for an output to be up to date."""
        try:
            status = os.stat(name)
        except OSError:
            return None
        return [status.st_size, status.st_mtime_ns, __version__, dataclasses.asdict(self.settings)]

    def _entry(self, name: str, done: bool) -> dict[str, Any]:
        return {"output": self.outputs[name], "input": os.path.abspath(name), "done": done and self._stamps[name]}

    def is_done(self, name: str) -> bool:
        output = self.outputs[name]
        return self._entries.get(output) == self._entry(name, True) and (self.path / output).exists()

    def is_foreign(self, name: str) -> bool:
        """Whether something else, such as a reference track, already has this input's output name."""
        return self.outputs[name] not in self._entries and (self.path / self.outputs[name]).exists()

    def write(self, name: str, data: bytes) -> None:
        # The claim comes first, so that a kill at any moment leaves no file that seems foreign or up to date.
        self._record(self._entry(name, False))
        with atomic_writer(self.path / self.outputs[name]) as file:
            file.write(data)
        self._record(self._entry(name, True))

    def _record(self, entry: dict[str, Any]) -> None:
        self._entries[entry["output"]] = entry
        try:
            with open(self.path / JOURNAL, "a", encoding="ascii") as journal:
                journal.write(json.dumps(entry) + "\n")
        except OSError as error:
            raise FileError(f"{self.path / JOURNAL}: cannot write it: {error.strerror}") from None

    def tidy(self) -> None:
        """Remove what a killed run left half written, and put the journal in order."""
        for folder in {self.path, *((self.path / output).parent for output in self.outputs.values())}:
            for partial in folder.glob(PARTIAL_PATTERN):
                partial.unlink(missing_ok=True)
        with atomic_writer(self.path / JOURNAL) as file:
            file.writelines(json.dumps(entry).encode() + b"\n" for _, entry in sorted(self._entries.items()))
