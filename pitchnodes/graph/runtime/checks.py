"""Connections that are probably mistakes. What a port carries is known only once its node is prepared."""

import os
import warnings
from collections.abc import Iterator

from ...errors import GraphWarning, ParameterError
from ..base import Node, is_built_in, takes_any_kind
from ..composite import Composite
from ..ports import Connection, closes_cycles, has_many_inputs, takes_any_port
from ..sink import SinkNode
from ..source import SourceNode
from ..spec import KIND_WORDS, StreamSpec
from ..wiring import Wiring
from .align import is_resampled, is_sound

# What an input expects is told by its name.
_EXPECTED_KINDS = {"audio": "audio", "bands": "audio", "f0": "pitch", "guide": "pitch"}


def examine_wiring(wiring: Wiring) -> None:
    """What can be told from the connections alone."""
    _refuse_shared_files(wiring)
    for problem in (*_dropped_picks(wiring), *_unlikely_mixes(wiring)):
        warnings.warn(problem, GraphWarning, stacklevel=3)


def _refuse_shared_files(wiring: Wiring) -> None:
    writers: dict[str, Node] = {}
    for node in wiring.nodes:
        if isinstance(node, SinkNode) and (path := node.settings.get("path")):
            other = writers.setdefault(os.path.realpath(os.path.expanduser(path)), node)
            if other is not node:
                raise ParameterError(f"{other.name} and {node.name} both write to {path}; give each its own file")


def _dropped_picks(wiring: Wiring) -> Iterator[str]:
    read = {(each.sender, each.output) for each in wiring.connections}
    for left, right in wiring.joints:
        for port in left.picked_outputs():
            if (left.node, port) not in read and port not in left.picked_inputs():
                yield f"{left.node.name} >> {right.node.name}: {port!r} was picked, but no input takes it"


def _unlikely_mixes(wiring: Wiring) -> Iterator[str]:
    senders = {each.sender for each in wiring.connections}
    has_sink = any(isinstance(node, SinkNode) for node in wiring.nodes)
    has_loop = any(isinstance(node, SourceNode) and node.loop for node in wiring.nodes)
    for node in filter(has_many_inputs, wiring.nodes):
        cycle = wiring.cycles.get(node, ())
        loops = [
            has_loop and _never_ends(wiring, each.sender) for each in wiring.feeding(node) if each.sender not in cycle
        ]
        if has_sink and node not in senders:
            yield f"{node.name}: nothing reads it. To add sounds up, send them all to one node: a >> mix, b >> mix"
        elif not all(loops) and loops[0]:
            yield f"{node.name}: its first input sets its length, and loops for ever. Connect the looped sound last"


def _never_ends(wiring: Wiring, node: Node) -> bool:
    passed = {node}  # of a cycle, what enters it counts
    while first := [c.sender for c in wiring.feeding(node) if c.input == node.inputs[0] and c.sender not in passed]:
        node = first[0]
        passed.add(node)
    return isinstance(node, SourceNode) and node.loop


def check_connection(wiring: Wiring, connection: Connection, spec: StreamSpec, grid: StreamSpec | None) -> None:
    """``spec`` is what the connection carries. ``grid`` is what the receiver's first input does, if that is another."""
    if takes_any_port(connection.receiver) or closes_cycles(connection.receiver):
        return
    if spec.fields:
        _check_events(connection, is_first=grid is None)
    elif connection not in wiring.warned:
        problem = _wrong_kind(connection, spec) if connection in wiring.implicit else None
        if problem := problem or _sound_on_frames(connection, spec, grid):
            wiring.warned.add(connection)
            warnings.warn(problem, GraphWarning, stacklevel=4)


def _check_events(connection: Connection, *, is_first: bool) -> None:
    sender, output, receiver, port = connection
    if port in _EXPECTED_KINDS or isinstance(receiver, Composite) or (is_first and is_built_in(receiver)):
        raise ParameterError(
            f"{receiver.name}: its input {port!r} cannot take the events of {sender.name}[{output!r}]; "
            "send them to a Sink, and feed this node a curve or sound"
        )


def _wrong_kind(connection: Connection, spec: StreamSpec) -> str | None:
    sender, output, receiver, port = connection
    expected = _EXPECTED_KINDS.get(port, spec.kind)
    if spec.kind == expected or takes_any_kind(receiver):
        return None
    # "audio" is also the default name of users' ports, and "value" their default kind, whatever they carry.
    if output == port and (spec.kind == "value" or not is_built_in(receiver)):
        return None
    return (
        f"{sender.name} >> {receiver.name}: {output!r} carries {KIND_WORDS[spec.kind]}, but goes into {port!r}, "
        f"which takes {KIND_WORDS[expected]}. If that is meant, pick a port by name, "
        f"as in {sender.name}(...)[{output!r}] >> ..."
    )


def _sound_on_frames(connection: Connection, spec: StreamSpec, grid: StreamSpec | None) -> str | None:
    receiver = connection.receiver
    if grid is None or isinstance(receiver, (Composite, SinkNode)):
        return None
    if not is_sound(spec, connection.input) or spec.rate <= grid.rate or is_resampled(spec, connection.input, grid):
        return None
    return (
        f"{receiver.name}: its first input has {float(grid.rate):g} values a second, so of the sound on "
        f"{connection.input!r} it gets only one sample in {float(spec.rate / grid.rate):g}. "
        "Make the sound its first input, or measure the sound first, as with Level"
    )
