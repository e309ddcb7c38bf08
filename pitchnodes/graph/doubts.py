"""Connections that are probably mistakes. What a port carries is known only once its node is prepared."""

import warnings

from ..errors import GraphWarning, ParameterError
from .align import is_resampled
from .instance import Assembly
from .processor import is_built_in, takes_any_kind
from .routes import Connection, Wiring
from .spec import StreamSpec
from .terminal import Terminal, takes_any_port

# What an input expects is told by its name.
_EXPECTED_KINDS = {"audio": "audio", "bands": "audio", "f0": "pitch"}
_WORDS = {
    "audio": "sound",
    "pitch": "a pitch curve",
    "probability": "a probability",
    "events": "events",
    "phase": "a phase",
    "value": "a measurement",
}


def examine(wiring: Wiring, connection: Connection, spec: StreamSpec, grid: StreamSpec | None) -> None:
    """``spec`` is what the connection carries. ``grid`` is what the receiver's first input does, if that is another."""
    if takes_any_port(connection.receiver):
        return
    if spec.fields:
        _check_events(connection, is_first=grid is None)
    elif connection not in wiring.doubts_raised:
        doubt = _wrong_kind(connection, spec) if connection in wiring.implicit else None
        if doubt := doubt or _sound_on_frames(connection, spec, grid):
            wiring.doubts_raised.add(connection)
            warnings.warn(doubt, GraphWarning, stacklevel=4)


def _check_events(connection: Connection, *, is_first: bool) -> None:
    sender, output, receiver, port = connection
    if port in _EXPECTED_KINDS or isinstance(receiver, Assembly) or (is_first and is_built_in(receiver)):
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
        f"{sender.name} >> {receiver.name}: {output!r} carries {_WORDS[spec.kind]}, but goes into {port!r}, which "
        f"takes {_WORDS[expected]}. If that is meant, pick a port by name, as in {sender.name}(...)[{output!r}] >> ..."
    )


def _sound_on_frames(connection: Connection, spec: StreamSpec, grid: StreamSpec | None) -> str | None:
    receiver = connection.receiver
    if grid is None or isinstance(receiver, (Assembly, Terminal)):
        return None
    if spec.kind != "audio" or spec.rate <= grid.rate or is_resampled(spec, grid):
        return None
    return (
        f"{receiver.name}: its first input has {float(grid.rate):g} values a second, so of the sound on "
        f"{connection.input!r} it gets only one sample in {float(spec.rate / grid.rate):g}. "
        "Make the sound its first input, or measure the sound first, as with Level"
    )
