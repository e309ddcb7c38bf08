"""Sending measurements and events to Pure Data, Max, SuperCollider and other programs."""

import math
import re
import socket
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import InputWarning, ParameterError
from ..graph import Block, Parameter, SinkNode, StreamSpec, Writer
from .units import described, is_sound

_ADDRESS = re.compile(r"(/[^\x00-\x20\x7f-\U0010ffff#*,/?\[\]{}]+)*")
_MOST_VALUES = 1024


class OSCSender(SinkNode):
    """Sends each port as Open Sound Control messages over UDP, to the address "/pitchnodes/" plus the port's name.

    A message holds one instant's values as floats: one for "f0", or one for each row. ``>> osc["name"]`` renames a
    port. An unvoiced pitch is sent as 0; any other measurement is not sent while it has no value. An event is one
    message of its fields in order, so a note is time, end, pitch and velocity.

    Messages leave as soon as they are computed, so play a file with ``Source(path, realtime=True)``.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> chain = pn.Source(pn.Microphone()) >> pn.PitchTracker() >> pn.OSCSender(9000)
    """

    live = True
    positional = ("port",)
    port: Parameter[int] = Parameter(
        type=int, min=1, max=65535, live=True, help="The UDP port that the other program listens on."
    )
    host = Parameter("127.0.0.1", live=True, help="The computer that it runs on; by default this one.")
    prefix = Parameter("/pitchnodes", help='What each address begins with; "" gives "/f0".')
    max_rate = Parameter(
        200.0,
        min=0.1,
        max=10000,
        unit="a second",
        log=True,
        live=True,
        help="Faster ports send only every second, third... value.",
    )

    def validate(self) -> None:
        if not _ADDRESS.fullmatch(self.prefix):
            raise ParameterError(f'prefix={self.prefix!r} is no OSC address; write it as "/voice" or "/voice/left"')
        if not self.host:
            raise ParameterError('host is empty; this computer is "127.0.0.1"')

    def check(self, specs: dict[str, StreamSpec]) -> None:
        for name, spec in specs.items():
            if not _ADDRESS.fullmatch(f"/{name}"):
                raise ParameterError(f'{name!r} cannot be part of an OSC address; rename it, as in >> osc["pitch"]')
            if is_sound(spec) or spec.dtype.kind == "c":
                raise ParameterError(
                    f"{name!r} is {described(spec)}, and OSC carries measurements; put Level() or PitchTracker() first"
                )
            if spec.channels > _MOST_VALUES:
                raise ParameterError(
                    f"{name!r} has {spec.channels} rows, and a message holds {_MOST_VALUES}; put Select() first"
                )

    def open(self, specs: dict[str, StreamSpec]) -> Writer:
        return _OSCWriter(self)


class _OSCWriter(Writer):
    def __init__(self, node: OSCSender) -> None:
        from pythonosc.osc_message_builder import OscMessageBuilder

        self._node, self._builder = node, OscMessageBuilder
        self._socket: socket.socket | None = None
        self._address: tuple[Any, ...] = ()
        self._has_warned = False
        self._connect()

    def _connect(self) -> socket.socket:
        self.pause()
        self._aimed_at = host, port = self._node.host, self._node.port
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise ParameterError(f'cannot find host={host!r} ({error}); this computer is "127.0.0.1"') from None
        # "localhost" may resolve to IPv6 first, on which most music programs do not listen.
        family, _, _, _, self._address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        return self._socket

    def write(self, block: Block) -> None:
        unchanged = self._aimed_at == (self._node.host, self._node.port)
        sender = self._socket if self._socket and unchanged else self._connect()
        messages = [(time, name, values) for name in block for time, values in self._instants(block, name)]
        for _, name, values in sorted(messages, key=lambda message: message[0]):
            message = self._builder(f"{self._node.prefix}/{name}")
            for value in values:
                message.add_arg(float(value), "f")
            try:
                sender.sendto(message.build().dgram, self._address)
            except OSError as error:  # a network that drops out must not end a performance
                if not self._has_warned:
                    self._has_warned = True
                    warnings.warn(f"{self._node.name}: messages are being lost: {error}", InputWarning, stacklevel=2)

    def _instants(self, block: Block, name: str) -> Iterator[tuple[float, list[float]]]:
        """The time and the values of each message."""
        spec, array = block.specs[name], block[name]
        if spec.fields:
            return zip(array["time"].tolist(), array.tolist(), strict=True)
        columns = array.reshape(spec.channels, -1).T
        if spec.kind == "events":
            due = np.flatnonzero(np.nan_to_num(columns).any(axis=1))
        else:
            stride = math.ceil(spec.rate / self._node.max_rate)
            due = np.arange(-block.starts[name] % stride, len(columns), stride)
        values = columns[due].astype(np.float64)
        if spec.unit in ("Hz", "MIDI") or (spec.kind == "pitch" and not spec.unit):
            values[np.isnan(values)] = 0
        known = ~np.isnan(values).all(axis=1)
        return zip(block.times_of(name)[due][known].tolist(), values[known].tolist(), strict=True)

    def change(self, specs: dict[str, StreamSpec]) -> None:
        """Each block describes itself, so any rate and axes will do."""

    def pause(self) -> None:
        sender, self._socket = self._socket, None
        if sender is not None:
            sender.close()

    def close(self, complete: bool) -> None:
        self.pause()
