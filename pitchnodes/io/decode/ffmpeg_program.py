"""The last resort for a codec that PyAV was built without, such as Codec 2: an installed ffmpeg program."""

import shutil
import struct
import subprocess
import tempfile
from typing import IO

import numpy as np

from .pieces import Pieces, Sound, Unreadable
from .sections import Section

_PIECE_SAMPLES = 1 << 14
_AU_HEADER = struct.Struct(">4xI8xII")


def decode_with_program(section: Section, demuxer: str) -> Pieces:
    """ffmpeg gets the section's bytes and the ``demuxer`` that PyAV chose, but no name and no right to open a file."""
    program = shutil.which("ffmpeg")
    if program is None:
        raise Unreadable("PyAV has no decoder for its sound, and ffmpeg, which may have one, is not installed")
    # The cache lets it seek in its standard input.
    source = ["-protocol_whitelist", "cache,pipe", "-read_ahead_limit", "-1", "-f", demuxer.partition(",")[0]]
    source += ["-i", "cache:pipe:0", "-map", "0:a:0"]
    with section.open() as file, tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(file, copy)
        copy.seek(0)
        yield from _read_output([program, "-nostdin", "-xerror", *source, "-c:a", "pcm_f32be", "-f", "au", "-"], copy)


def _read_output(command: list[str], stdin: IO[bytes]) -> Pieces:
    """Only ffmpeg's exit status counts, since it logs harmless remarks as errors."""
    with subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        try:
            header = process.stdout.read(_AU_HEADER.size)
            if len(header) < _AU_HEADER.size:
                raise Unreadable("there is no decoder for its sound")
            start, rate, channels = _AU_HEADER.unpack(header)
            process.stdout.read(start - _AU_HEADER.size)
            while count := len(data := process.stdout.read(4 * channels * _PIECE_SAMPLES)) // (4 * channels):
                samples = np.frombuffer(data, ">f4", count * channels).reshape(count, channels)
                yield Sound(samples.T.astype(np.float32), rate)
            if process.wait():
                raise Unreadable("ffmpeg failed")
        finally:
            process.kill()
