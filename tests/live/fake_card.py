"""A stand-in for sounddevice whose clock the test turns by hand, with the devices of a Windows computer."""

import time
import types

import numpy as np

SR, PERIOD = 8000, 40
APIS = ["MME", "Windows WASAPI", "ASIO"]
DEVICES = [  # name, host API, inputs, outputs
    ("Microphone (USB Audio Interface", 0, 2, 0),
    ("Microphone (Webcam)", 0, 1, 0),
    ("Speakers", 0, 0, 2),
    ("Microphone (USB Audio Interface 2i2)", 1, 2, 0),
    ("Speakers", 1, 0, 2),
    ("Desk", 2, 4, 4),
]


class PortAudioError(Exception):
    pass


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.0005)


class FakeCard:
    """Inputs hear the number of each sample, counted from 1, in steps of 2**-16. WASAPI opens only in stereo."""

    PortAudioError = PortAudioError
    default = types.SimpleNamespace(hostapi=0)

    def __init__(self):
        self.streams, self.played, self.position = [], [], 0

    def query_hostapis(self, index=None):
        apis = [{"name": name} for name in APIS]
        return apis if index is None else apis[index]

    def query_devices(self, device=None, kind=None):
        keys = "name", "hostapi", "max_input_channels", "max_output_channels"
        records = [dict(zip(keys, row, strict=True), index=k, default_samplerate=SR) for k, row in enumerate(DEVICES)]
        return records if kind is None else records[{"input": 0, "output": 2}[kind] if device is None else device]

    def _check(self, device, channels, kind):
        record = self.query_devices(device, kind)
        if channels > record[f"max_{kind}_channels"] or (record["hostapi"] == 1 and channels != 2):
            raise PortAudioError("Invalid number of channels [PaErrorCode -9998]")

    def check_output_settings(self, device, channels, *_, **__):
        self._check(device, channels, "output")

    def InputStream(self, *, device, channels, callback, **_):
        return self._open(callback, device, input=(device, channels))

    def OutputStream(self, *, device, channels, callback, **_):
        return self._open(callback, device, output=(device, channels))

    def Stream(self, *, device, channels, callback, **_):
        return self._open(callback, device, input=(device[0], channels[0]), output=(device[1], channels[1]))

    def _open(self, callback, device, **sides):
        for kind, side in sides.items():
            self._check(*side, kind)
        stream = types.SimpleNamespace(callback=callback, device=device, sides=sides, latency=0.0, active=False)
        stream.start = lambda: setattr(stream, "active", True)
        stream.stop = stream.close = lambda: setattr(stream, "active", False)
        self.streams.append(stream)
        return stream

    @property
    def running(self):
        return [stream for stream in self.streams if stream.active]

    def tick(self, *, xrun=False, only=None):
        """One period of every stream, or ``only`` of the inputs or the outputs."""
        status = types.SimpleNamespace(input_overflow=xrun, output_underflow=xrun)
        ramp = (self.position + 1 + np.arange(PERIOD, dtype=np.float32)) / 2**16
        self.position += 0 if only == "output" else PERIOD
        for stream in self.running:
            if only is None or only in stream.sides:
                buffers = {kind: np.tile(ramp[:, None], count) for kind, (_, count) in stream.sides.items()}
                stream.callback(*buffers.values(), PERIOD, None, status)
                self.played += [buffers["output"] * 2**16] if "output" in buffers else []

    def sound(self):
        return np.concatenate(self.played).T
