"""A graph made again with some nodes exchanged, to analyse a stretch or other settings while it is left alone."""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

import pitchnodes as pn

from ..plots.recording import KeptSound
from ..plots.thinning import is_sparse, shifted_events

_MARGIN = 1.0  # seconds heard on each side of a stretch, so that the nodes have settled
_LONGEST_PERIOD = 2.0
_BLOCK = 1 << 15
GraphSettings = Mapping[pn.Node, dict[str, Any]]


def is_step(node: pn.Node) -> bool:
    """Whether a node is neither a source nor a way out."""
    return bool(node.outputs) and not isinstance(node, pn.Source)


def rebuilt(graph: pn.Graph, exchanged: Mapping[pn.Node, pn.Node | None]) -> pn.Graph:
    """The same connections, with other nodes in the place of some. None leaves a way out away."""
    chains = []
    for connection in graph.connections:
        sender, receiver = (exchanged.get(node, node) for node in (connection.sender, connection.receiver))
        if sender is not None and receiver is not None:
            chains.append(sender[connection.output] >> receiver[connection.input])
    return pn.Graph(*chains)


def analyse(
    graph: pn.Graph,
    sounds: Mapping[Any, KeptSound],
    stretch: tuple[float, float],
    wanted: Callable[[], bool],
    settings: GraphSettings | None = None,
    overhear: Callable[[pn.Node, pn.Block], None] | None = None,
) -> list[pn.Block] | None:
    """What each plotted sink would get between these seconds; None if it is no longer ``wanted()``.

    Nothing reaches the graph's own sinks, files or devices. ``overhear`` gets what leaves each step.
    """
    exchanged: dict[pn.Node, Any] = {
        node: node.replace(**(settings or {}).get(node, {})) if is_step(node) else None for node in graph.nodes
    }
    sinks = [pn.Sink() for _ in graph.sinks]
    exchanged |= zip(graph.sinks, sinks, strict=True)
    exchanged |= {source: pn.Source(np.zeros((*sound.shape, 32)), sound.sr) for source, sound in sounds.items()}
    twin = rebuilt(graph, exchanged)
    origin = Fraction(0)
    if (earliest := max(stretch[0] - _MARGIN, *(sound.first / sound.sr for sound in sounds.values()))) > 0:
        rates = [spec.rate for sink in sinks for spec in twin.specs(sink).values() if not is_sparse(spec)]
        period = _common_period([*rates, *(pn.StreamSpec.audio(sound.sr).rate for sound in sounds.values())])
        origin = period * math.floor(earliest / period)
    for source, sound in sounds.items():
        last = min(round((stretch[1] + _MARGIN) * sound.sr), sound.length)
        exchanged[source].load(_blocks(sound, round(origin * sound.sr), last), sound.sr)
    for node in filter(is_step, graph.nodes) if overhear else ():
        twin.listeners[exchanged[node]].append(lambda block, node=node: overhear(node, _shifted(block, origin)))  # type: ignore[misc]
    twin.run(progress=lambda *_: None if wanted() else twin.stop())
    stop = stretch[1] if stretch[1] < max(sound.duration for sound in sounds.values()) else None
    blocks = [_shifted(sink.result, origin).between(stretch[0], stop) for sink in sinks] if twin.finished else None
    twin.reset()
    return blocks


def _common_period(rates: list[Fraction]) -> Fraction:
    """After this many seconds all streams have a value again, so a stretch that begins there keeps its frames."""
    period = Fraction(math.lcm(*(rate.denominator for rate in rates)), math.gcd(*(rate.numerator for rate in rates)))
    return period if period <= _LONGEST_PERIOD else 1 / min(rates)


def _blocks(sound: KeptSound, first: int, last: int) -> Iterator[np.ndarray]:
    for start in range(first, max(last, first + 1), _BLOCK):
        yield sound.read(start, min(start + _BLOCK, max(last, first + 1))).reshape(*sound.shape, -1)


def _shifted(block: pn.Block, seconds: Fraction) -> pn.Block:
    arrays, starts = dict(block), dict(block.starts)
    for port, spec in block.specs.items():
        if is_sparse(spec):
            arrays[port] = shifted_events(block[port], float(seconds))
        else:
            starts[port] += round(seconds * spec.rate)
    return pn.Block(arrays, block.specs, starts)
