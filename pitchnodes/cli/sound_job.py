"""The job of a command whose output is sound."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from ..errors import FileError
from ..files import naming, partial_file, remove_abandoned_partials
from ..graph import Graph, Input
from ..graph.progress import Progress
from ..io.originals import Original
from ..io.recording import encoding
from ..nodes.sound_out import AudioWriter
from ..nodes.source import EXAMPLE, Source
from .arguments import Add
from .job import Job

_FORMATS = ("flac", "wav", "aiff", "ogg", "opus", "mp3")


def add_sound_output(add: Add) -> None:
    add("-o", "--output", required=True, metavar="OUT", help="an audio file for one input, else a folder")
    add("--format", choices=_FORMATS, help="default: OUT's suffix, else the input's, else flac")
    add("--subtype", metavar="NAME", help="the encoding, such as PCM_16 (default: the input's, where OUT can hold it)")


class SoundJob(Job):
    """Keeps the channels, the encoding and the tags.

    Sound may not fit in memory, so `work` returns a hidden file beside the output.
    """

    formats = _FORMATS

    def convert(self, sound: Source, sr: float, writer: AudioWriter, progress: Progress) -> None:
        Graph(Input() >> self.node(sr) >> writer)(sound, progress=progress)  # type: ignore[operator]

    def changes(self, sound: Source, sr: float, progress: Progress) -> bool:
        """False if the task leaves this sound as it is. Then the file is copied, and not encoded again."""
        return True

    def work(self, sound: Source, sr: float, progress: Progress) -> Path:
        name, subtype = sound.sound, self.flags.subtype
        path = Path(f"{self._partial}-{secrets.token_hex(8)}{self.suffix(name)}")
        original = Original(name) if name != EXAMPLE and os.path.isfile(name) else None
        if original and subtype is None:
            subtype = original.subtype_in(*encoding(str(path), None))
        is_same_format = Path(name).suffix.lower() == path.suffix.lower()
        is_same_subtype = original and (self.flags.subtype or original.subtype).upper() == original.subtype
        try:
            if is_same_format and is_same_subtype and not self.changes(sound, sr, progress):
                with naming(path):
                    shutil.copyfile(name, path)
            else:
                writer = AudioWriter(path, subtype=subtype)
                writer._original = original
                self.convert(sound, sr, writer, progress)
        except FileError as error:
            raise FileError(str(error).replace(str(path), f"{name}: its output")) from None
        return path

    def source(self, name: str) -> Source:
        return Source(name, name=name)

    def format_of(self, path: str) -> str | None:
        with contextlib.suppress(FileError):
            encoding(path, None)
            return Path(path).suffix[1:]
        return None

    def suffix(self, name: str) -> str:
        return f".{self.flags.format or self.format_of(name) or self.formats[0]}"

    @contextlib.contextmanager
    def writing_in(self, folder: Path) -> Iterator[None]:
        remove_abandoned_partials(folder)
        with contextlib.ExitStack() as stack:
            with naming(folder):
                self._partial = stack.enter_context(partial_file(folder)).absolute()
            yield
