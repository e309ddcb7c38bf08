"""What the tests of the plain nodes and the ways out share."""

import contextlib
import os
import socket

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

import pitchnodes as pn

RATE = 100


class Replay(pn.Node):
    """Hands out given values, one for each sample of its input, so that a test can make a stream of any kind."""

    outputs = ("values",)

    def __init__(self, values, *axes, **spec):
        super().__init__()
        self.values, self.axes, self.spec = np.asarray(values), axes, spec

    def prepare(self, audio):
        self.position = 0
        return audio.derive(*self.axes, dtype=self.values.dtype, **self.spec)

    def process(self, audio):
        self.position += len(audio)
        return self.values[..., self.position - len(audio) : self.position]


def pitch(values, *axes):
    return Replay(np.array(values, float), *axes, unit="Hz", kind="pitch")


def decibels(values, *axes):
    return Replay(np.array(values, float), *axes, unit="dB")


def through(first, node, block_size=3, **others):
    """What ``node`` makes of a `Replay`, with others on its named inputs."""
    source, sink = pn.Source(np.zeros(first.values.shape[-1]), RATE), pn.Sink()
    steering = [source >> other >> node[port] for port, other in others.items()]
    pn.Graph(source >> first >> node >> sink["out"], *steering).run(block_size=block_size)
    return sink.result["out"]


def streamed(chain, y, sr, cuts=()):
    stream = chain.stream(sr=sr)
    [array] = pn.Block.concatenate([*map(stream.push, np.split(y, cuts, axis=-1)), stream.flush()]).values()
    return array


def sine(hertz, seconds=1.0, sr=16000, amplitude=0.5):
    return (amplitude * np.sin(2 * np.pi * hertz * np.arange(round(seconds * sr)) / sr)).astype(np.float32)


class Receiver:
    """A UDP port of the test's own."""

    def __init__(self):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(0.1)
        self.port = self.socket.getsockname()[1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def messages(self):
        found = []
        with contextlib.suppress(TimeoutError):
            while True:
                message = OscMessage(self.socket.recv(65536))
                found.append((message.address, *message.params))
        return found


def alsa_on_files(folder):
    """The environment for a process whose only sound card records to played.raw and hears heard.raw, as float32."""
    if not os.path.exists("/usr/share/alsa/alsa.conf"):
        pytest.skip("ALSA is absent")
    try:
        import sounddevice  # noqa: F401
    except (ImportError, OSError):
        pytest.skip("PortAudio is absent")
    (folder / "heard.raw").touch()
    (folder / "alsa.conf").write_text(
        "pcm.default { type asym\n"
        f'  playback.pcm {{ type file slave.pcm {{ type null }} format raw file "{folder}/played.raw" }}\n'
        f'  capture.pcm {{ type file slave.pcm {{ type null }} file "/dev/null" infile "{folder}/heard.raw" }} }}\n'
    )
    return os.environ | {"ALSA_CONFIG_PATH": str(folder / "alsa.conf")}
