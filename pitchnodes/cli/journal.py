"""The record of what a batch has done, which several commands may keep at once."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock

from .. import __version__
from ..errors import FileError
from ..files import atomic_writer, publish
from ..io.pipes import is_pipe

JOURNAL = ".pitchnodes-journal"
VERSION = 2
REMEDY = "choose another -o, or give --overwrite"
Entry = dict[str, Any]


def stamp(name: str, settings: Mapping[str, Any]) -> list[Any] | None:
    """What has to be unchanged for an input's output to be up to date. None for a pipe, which never is."""
    if is_pipe(name) or not os.path.isfile(name):
        return None
    status = os.stat(name)
    return json.loads(json.dumps([status.st_size, status.st_mtime_ns, __version__, dict(settings)]))


def digest(content: bytes | Path) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with open(content, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Journal:
    """Lines of JSON, each with an "output", its "input" and, when "done", its stamp. An output's last line counts.

    From version 2 on, a line also has the "command" that wrote the output, and the "digests" that the file may have.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: dict[str, Entry] = {}
        self._lock = FileLock(f"{path}.lock")  # guards the journal, and an output while it is checked and replaced
        self._read_to, self._last_line, self._identity = 0, b"", 0

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other commands out, and learn what they have recorded."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self._lock:
                self._read_on()
                yield
        except OSError as error:
            raise FileError(f"{self.path}: cannot write it: {error.strerror or error}") from None

    def _read_on(self) -> None:
        with open(self.path, "a+b") as file:
            file.seek(self._read_to - len(self._last_line))
            if file.read(len(self._last_line)) != self._last_line or self._rewritten(file.fileno()):
                file.seek(0)
            self._identity = os.fstat(file.fileno()).st_ino
            for line in file:
                self._last_line = line
                with contextlib.suppress(ValueError, KeyError, TypeError):  # a kill can cut the last line short
                    entry = json.loads(line)
                    self.entries[str(entry["output"])] = entry | {"input": str(entry["input"])}
            self._read_to = file.tell()
            if not self._read_to:
                self._last_line = b""
            elif not self._last_line.endswith(b"\n"):
                file.write(b"\n")

    def _rewritten(self, descriptor: int) -> bool:
        return self._read_to > 0 and os.fstat(descriptor).st_ino != self._identity

    def record(self, entry: Entry) -> None:
        with self.locked(), open(self.path, "a", encoding="ascii") as file:
            file.write(json.dumps(entry) + "\n")
            self.entries[entry["output"]] = entry

    def upgrade(self) -> None:
        """Give the lines of version 1 their command and digest. An output that is newer than the journal was edited."""
        written = self.path.stat().st_mtime_ns if self.path.exists() else 0
        with self.locked():
            for output, entry in list(self.entries.items()):
                path = self.path.parent / output
                if "version" not in entry and isinstance(entry.get("done"), list) and path.is_file():
                    command = "track" if "method" in entry["done"][-1] else "notes"
                    digests = [digest(path)] if path.stat().st_mtime_ns <= written else []
                    self.record(entry | {"version": VERSION, "command": command, "digests": digests})

    def protect(self, output: str, command: str) -> None:
        """Refuse to replace an output that another command wrote, or that was changed since."""
        entry, path = self.entries.get(output, {}), self.path.parent / output
        with self.locked():
            if "version" not in entry or not path.is_file():
                return
            if entry["command"] != command:
                raise FileError(f"{path} was written by pitchnodes {entry['command']}; {REMEDY}")
            if digest(path) not in entry["digests"]:
                raise FileError(f"{path} was changed after pitchnodes wrote it; {REMEDY}")

    def write(self, entry: Entry, command: str, content: bytes | Path) -> None:
        """Replace an output. Its claim comes first, so that a kill leaves no file that seems foreign or up to date."""
        with self.locked():
            entry = entry | {"version": VERSION, "command": command, "digests": [digest(content)]}
            earlier = self.entries.get(entry["output"], {}).get("digests", [])
            self.record(entry | {"done": False, "digests": entry["digests"] + earlier})
            publish(self.path.parent / entry["output"], content)
            self.record(entry)

    def compact(self) -> None:
        """Leave one line for each output, in order."""
        with self.locked(), atomic_writer(self.path) as file:
            file.writelines(json.dumps(entry).encode() + b"\n" for _, entry in sorted(self.entries.items()))
