"""A JACK server with the dummy driver, and a probe on it that stands in for a sound card. Tests use them too.

The probe plays a ramp that numbers its samples, and records what comes back. As a script, this file is the probe.
"""

import contextlib
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

SR = 48000
PROBE = "PortAudio, JACK Audio Connection Kit"  # its device, as the first PortAudio client of the server
_STEPS = 2**23  # of the ramp; float32 holds each exactly, and they last for 174 s
_PATIENCE = 120  # seconds


@contextlib.contextmanager
def running(command: list[str], environment: dict[str, str], **options: object) -> Iterator[subprocess.Popen]:
    """A process that ends with the block."""
    with subprocess.Popen(command, env=environment, **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                process.kill()


@contextlib.contextmanager
def jack_server(period: int, *, patient: bool) -> Iterator[dict[str, str]]:
    """Gives the environment of its clients. A ``patient`` server waits for them, so a busy machine loses no sound."""
    name = f"pitchnodes-{secrets.token_hex(4)}"
    environment = os.environ | {"JACK_DEFAULT_SERVER": name, "JACK_NO_START_SERVER": "1"}
    environment["JACK_NO_AUDIO_RESERVATION"] = "1"
    manner = ["--sync", "--no-realtime", "--timeout", "10000"] if patient else []
    command = ["jackd", "--name", name, *manner, "-d", "dummy", "-r", str(SR), "-p", str(period)]
    with running(command, environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
        subprocess.run(["jack_wait", "--wait", "-t", str(_PATIENCE)], env=environment, capture_output=True, check=True)
        yield environment


def through_probe(command: list[str], environment: dict[str, str]) -> tuple[np.ndarray, str]:
    """Run a program while the probe plays. Gives the numbers that came back, as (2, time), and the program's output.

    The left channel's sample ``n`` was sent as ``n + 1`` and the right one's as ``-(n + 1)``. Silence is 0.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "returned.npy")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with running([sys.executable, __file__, str(path)], environment, **pipes) as probe:
            assert probe.stdout.readline(), "the probe did not start"
            done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=10 * _PATIENCE)
            probe.communicate(timeout=_PATIENCE)
        assert done.returncode == 0, done.stderr
        return np.load(path), done.stdout


def delays(returned: np.ndarray) -> np.ndarray:
    """For one channel, how late each sample came, from the first that came back to the last. NaN in gaps."""
    sounding = np.flatnonzero(returned)
    span = np.arange(sounding[0], sounding[-1] + 1)
    return np.where(returned[span] != 0, (span + 1 - np.abs(returned[span])) % _STEPS, np.nan)


def _probe(path: str) -> None:
    import sounddevice

    ramp = np.arange(1, _STEPS + 1, dtype=np.float32)[:, None] * np.float32([1, -1]) / _STEPS
    blocks, position = [], 0

    def exchange(heard: np.ndarray, out: np.ndarray, count: int, *_: object) -> None:
        nonlocal position
        out[:] = ramp[position : position + count]  # a period is a power of two, so none straddles the end
        blocks.append(heard.copy())
        position = (position + count) % _STEPS

    with sounddevice.Stream(SR, device="system JACK", channels=2, callback=exchange):
        print("ready", flush=True)
        sys.stdin.read()
    np.save(path, np.concatenate(blocks).T.astype(float) * _STEPS)


if __name__ == "__main__":
    _probe(sys.argv[1])
