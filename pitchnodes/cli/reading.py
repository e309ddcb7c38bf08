"""Reading a command's input in blocks, so that memory does not grow with the file."""

import contextlib
from collections.abc import Iterator

import numpy as np

from ..errors import FileError, ParameterError
from ..functions.common import BLOCK_SIZE, require_finite
from ..graph.progress import Progress
from ..nodes.source import Source


@contextlib.contextmanager
def open_sound(
    name: str, channel: int | None, progress: Progress | None = None
) -> Iterator[tuple[Iterator[np.ndarray], float]]:
    """The blocks of one channel, or of the mean of all, and their rate. A mistake meanwhile gets the file's name."""
    source = Source(name, channel=channel, mono=channel is None, name=name)
    with contextlib.closing(source.open_reader()) as reader:
        sr = float(reader.spec.rate)

        def blocks() -> Iterator[np.ndarray]:
            position = 0
            while (audio := reader.read(BLOCK_SIZE)) is not None:
                audio = source.process(audio)
                require_finite(audio, position, reader.spec.rate)
                position += audio.shape[-1]
                yield audio
                if progress is not None:
                    progress(position / sr, reader.length and reader.length / sr)

        try:
            source.prepare(reader.spec)
            yield blocks(), sr
        except FileError:
            raise
        except ParameterError as error:
            raise FileError(f"{name}: {error}") from None
