"""What a description reaches of the runtime. Calls are here, above the engine, since `Source` opens their sound."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .errors import ParameterError
from .graph import Block, Graph, Node, StreamSpec
from .graph.base import is_built_in, values_of
from .graph.chain import Connectable, as_chain
from .graph.ports import Port, name_of
from .graph.progress import Progress, reporter
from .graph.runtime.instance import instantiate
from .graph.runtime.links import joined
from .graph.runtime.nested import CompositeInstance as CompositeInstance
from .graph.runtime.playback import Playback, checked_block_size
from .graph.runtime.session import Session, wiring_of
from .graph.runtime.stream import Stream as Stream
from .graph.runtime.stream import entries_of, for_each, require_one
from .graph.samples import Sanitiser, as_array, to_float32
from .io.tracks.growing_midi import GrowingMidi as GrowingMidi
from .nodes.source import Source

_BLOCK_SIZE = 1 << 16  # long enough to amortise Python, short enough that intermediate results stay small


def results(
    chain: Any, sound: Any, sr: Any = None, block_size: int | None = None, progress: bool | Progress = False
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
    if chain.inputs if isinstance(chain, Graph) else not isinstance(entries_of(chain)[0], Source):
        raise ParameterError('it needs a sound, as in chain(y, sr=sr) or chain("voice.flac")')
    with contextlib.closing(Session(wiring_of(chain), {}, refuse_damage=True)) as run:
        _require_an_end(run.playbacks)
        run.listeners = chain.listeners if isinstance(chain, Graph) else {}
        run.open()
        while not run.closed:
            yield run.merged(run.play(run.furthest_behind(), block_size))
            report(run.time, run.duration)


def _of_given_sound(chain: Any, sound: Any, sr: Any, block_size: int, report: Progress) -> Iterator[Block]:
    entries = entries_of(chain)
    if not isinstance(sound, Mapping):
        require_one(entries, "sound")
    playbacks: dict[str, Playback] = {}
    specs, outside = {}, set()
    given = zip(entries, for_each(entries, sound, "sound"), for_each(entries, sr, "sr"), strict=True)
    with contextlib.ExitStack() as opened:
        for entry, own, rate in given:
            source = _source_for(entry, own, rate)
            is_control = len(entries) > 1 and wiring_of(chain).only_controls(entry)
            playbacks[entry.name] = playback = Playback(source, refuse_damage=True, is_control=is_control)
            opened.callback(playback.reader.close)
            _require_an_end([playback])
            specs[entry.name] = playback.reader.spec
            if source is own and source is not entry:  # no part of the chain, so it picks or averages its channels here
                outside.add(entry.name)
                specs[entry.name] = source.prepare(playback.reader.spec)
        rates, shapes = ({name: getattr(spec, key) for name, spec in specs.items()} for key in ("rate", "shape"))
        stream = opened.enter_context(contextlib.closing(Stream(chain, sr=rates, shape=shapes)))
        while True:
            name = min(playbacks, key=lambda name: playbacks[name].time)  # so that the others wait in bounded memory
            playback = playbacks[name]
            if (audio := playback.read(block_size)) is None:
                del playbacks[name]
                if not playbacks:
                    break
            elif name in outside:
                audio = playback.source.process(audio)
            yield stream.push({other: audio if other == name else spec.empty() for other, spec in specs.items()})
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
