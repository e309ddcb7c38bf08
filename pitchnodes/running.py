"""Calling a node, a chain or a graph on a whole sound. This joins the engine to `Source`, which opens the sound."""

import contextlib
from collections.abc import Iterator
from typing import Any

from .errors import ParameterError
from .graph.block import Block
from .graph.playback import OFFLINE_BLOCK, Playback, checked_block_size
from .graph.progress import Progress, reporter
from .graph.stream import Stream, entry_of
from .nodes.source import Source


def call(chain: Any, sound: Any, sr: float | None, block_size: int | None, progress: bool | Progress) -> Block:
    return Block.concatenate(results(chain, sound, sr, block_size, progress))


def results(
    chain: Any, sound: Any, sr: float | None = None, block_size: int | None = None, progress: bool | Progress = False
) -> Iterator[Block]:
    """What the call gives, block by block, so that a long result need not be held twice."""
    block_size = checked_block_size(block_size) or 4 * OFFLINE_BLOCK
    entry = entry_of(chain)
    source = _source_for(entry, sound, sr)
    with contextlib.ExitStack() as stack:
        playback = Playback(source, refuse_damage=True)
        reader = stack.enter_context(contextlib.closing(playback.reader))
        if source.loop or reader.live:
            raise ParameterError(f"{source.name}: its sound never ends, so there is no whole result; use Graph.start()")
        report = stack.enter_context(reporter(progress))
        # A Source that is no part of the chain has to pick or average its channels here.
        is_outside = source is sound and source is not entry
        spec = source.prepare(reader.spec) if is_outside else reader.spec
        stream = stack.enter_context(contextlib.closing(Stream(chain, sr=spec.rate, _shape=spec.shape)))
        while (audio := playback.read(block_size)) is not None:
            yield stream.push_checked(source.process(audio) if is_outside else audio)
            report(playback.time, reader.length and reader.length / playback.rate)
        yield stream.flush()


def _source_for(entry: Any, sound: Any, sr: float | None) -> Any:
    if isinstance(sound, Source):
        if sr is not None:
            raise ParameterError("a Source knows its rate; leave out sr")
        return sound
    if not isinstance(entry, Source):
        if sound is None:
            raise ParameterError('there is no Source, so give it a sound, as in chain(y, sr=sr) or chain("voice.flac")')
        return Source(sound, sr, name=entry.name)
    if sound is None:
        return entry
    source = entry.replace(loop=False)
    source.load(sound, sr)
    return source
