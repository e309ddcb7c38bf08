"""What a description reaches of the runtime. Calls are here, above the engine, since `Source` opens their sound."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .errors import ParameterError
from .graph import Block, Graph, Node, StreamSpec
from .graph.base import is_built_in, values_of
from .graph.chain import Connectable, as_chain
from .graph.ports import Port, name_of
from .graph.progress import Progress, reporter
from .graph.runtime.instance import instantiate, joined
from .graph.runtime.nested import CompositeInstance as CompositeInstance
from .graph.runtime.playback import Playback, checked_block_size
from .graph.runtime.session import Session, wiring_of
from .graph.runtime.stream import Stream as Stream
from .graph.runtime.stream import entry_of
from .graph.samples import Sanitiser, as_array, to_float32
from .nodes.source import Source

_BLOCK_SIZE = 1 << 16  # long enough to amortise Python, short enough that intermediate results stay small


def results(
    chain: Any, sound: Any, sr: float | None = None, block_size: int | None = None, progress: bool | Progress = False
) -> Iterator[Block]:
    """What the call gives, block by block, so that a long result need not be held twice."""
    block_size = checked_block_size(block_size) or _BLOCK_SIZE
    if isinstance(sound, np.ndarray) and sound.size <= block_size and sr and not progress and _is_one_node(chain):
        yield _of_short_clip(as_chain(chain).ports[0], as_array(sound, whole=True), sr)
        return
    with reporter(progress) as report:
        if sound is None:
            yield from _of_own_sources(chain, block_size, report)
        else:
            yield from _of_given_sound(chain, sound, sr, block_size, report)


def _is_one_node(chain: Any) -> bool:
    """Whether it is one of ours, which need no watching, between one input and its outputs."""
    nodes = as_chain(chain).nodes if isinstance(chain, Connectable) else ()
    return len(nodes) == 1 and is_built_in(nodes[0]) and len(nodes[0].inputs) == 1 and bool(nodes[0].outputs)


def _of_short_clip(port: Port, sound: np.ndarray, sr: float) -> Block:
    """Wiring and scheduling take 0.25 ms, which would be a third of the time to track a tenth of a second."""
    node, spec = port.node, StreamSpec.audio(sr, sound.shape[:-1])
    audio = Sanitiser(node.name, spec.rate, refuse=True)(to_float32(sound), 0)
    instance = instantiate(node, values_of(node), [spec, *(None for _ in node.optional_inputs)], port.sent())
    arrays = joined([instance.process([audio]), instance.flush()], instance.specs)
    names = {name_of(node, output, {}): output for output in port.sent()}
    specs = {name: instance.specs[output] for name, output in names.items()}
    return Block({name: arrays[output] for name, output in names.items()}, specs, dict.fromkeys(names, 0))


def _of_own_sources(chain: Any, block_size: int, report: Progress) -> Iterator[Block]:
    if chain.inputs if isinstance(chain, Graph) else not isinstance(entry_of(chain), Source):
        raise ParameterError('it needs a sound, as in chain(y, sr=sr) or chain("voice.flac")')
    with contextlib.closing(Session(wiring_of(chain, None), {}, refuse_damage=True)) as run:
        _require_an_end(run.playbacks)
        run.listeners = chain.listeners if isinstance(chain, Graph) else {}
        run.open()
        while not run.closed:
            yield run.merged(run.play(run.furthest_behind(), block_size))
            report(run.time, run.duration)


def _of_given_sound(chain: Any, sound: Any, sr: float | None, block_size: int, report: Progress) -> Iterator[Block]:
    entry = entry_of(chain)
    source = _source_for(entry, sound, sr)
    playback = Playback(source, refuse_damage=True)
    with contextlib.closing(playback.reader) as reader:
        _require_an_end([playback])
        # A Source that is no part of the chain has to pick or average its channels here.
        is_outside = source is sound and source is not entry
        spec = source.prepare(reader.spec) if is_outside else reader.spec
        with contextlib.closing(Stream(chain, sr=spec.rate, shape=spec.shape)) as stream:
            while (audio := playback.read(block_size)) is not None:
                yield stream.push(source.process(audio) if is_outside else audio)
                report(playback.time, playback.duration)
            yield stream.flush()


def _require_an_end(playbacks: list[Playback]) -> None:
    if all(playback.source.loop or playback.reader.live for playback in playbacks):
        raise ParameterError(f"{playbacks[0].source.name}: its sound never ends, so use Graph.start()")


def _source_for(entry: Node, sound: Any, sr: float | None) -> Source:
    if isinstance(sound, Source):
        if sr is not None:
            raise ParameterError("a Source knows its rate; leave out sr")
        return sound
    if not isinstance(entry, Source):
        return Source(sound, sr, name=entry.name)
    source = entry.replace(loop=False)
    source.load(sound, sr)
    return source
