"""Sound in blocks as long as those that come in, which is what a sound card's callback or a plugin's host asks for."""

import math
import warnings
from fractions import Fraction

import numpy as np

from ...errors import GraphWarning, ParameterError
from .lags import whole_steps
from .links import Fifo
from .session import Session


class FixedBlocks:
    """Hands out a run's sound ``latency`` samples late. It reads the sender itself, so no other port holds it back."""

    def __init__(self, run: Session, rate: Fraction) -> None:
        self._run, self._rate = run, rate
        sounds = {name: link for name, link in run.returned_links().items() if link.spec.kind == "audio"}
        if not sounds:
            raise ParameterError(
                f"process() returns sound, but the stream gives {list(run.returned_links())}; "
                "use push(), or let the sound reach the end too"
            )
        self._link = sounds.get("audio") or next(iter(sounds.values()))
        self._waiting = Fifo(self._link.spec)
        self._applied: object = None
        self._shortfall = 0  # by which a node has been later than it states
        self.latency = 0
        self.refresh()

    def refresh(self) -> None:
        """Follow a change of parameters. A longer latency leaves a silence, and a shorter one skips some sound."""
        if self._applied is self._run.applied:
            return
        spec, seconds = self._link.spec, self._run.lags()[self._link]
        if spec.rate != self._rate:
            raise ParameterError(
                f"process() returns sound at the input's rate, but it arrives at {float(spec.rate):g} Hz; "
                f"end the chain in Resample({float(self._rate):g}), or use push()"
            )
        if math.isinf(seconds):
            raise ParameterError("process() cannot wait for the whole input; give each node a lookahead in seconds")
        if spec.shape != self._waiting.spec.shape:
            self._waiting = Fifo(spec)
        self._applied, self.latency = self._run.applied, whole_steps(seconds, self._rate) + self._shortfall

    def take(self, count: int, fed: int) -> np.ndarray:
        """The newest step took ``count`` samples, which makes ``fed`` in all."""
        sender, port = self._link
        waiting, position = self._waiting, sender.positions[port]
        if (sound := sender.output.get(port)) is not None:
            waiting.put(sound)
        missing = fed - self.latency - position
        if missing > 0 and not sender.ended:
            self._wait_longer(missing)
        elif missing > 0:
            waiting.put(waiting.spec.blank(min(missing, count)))
        waiting.resize(count + max(0, -missing))
        return waiting.take(count)

    def _wait_longer(self, missing: int) -> None:
        if not self._shortfall:
            warnings.warn(
                "the sound is later than the nodes' look-ahead says, so it has a gap and stream.latency grows; "
                "a node that holds values back must set self.lookahead in prepare",
                GraphWarning,
                stacklevel=4,
            )
        self._shortfall += missing
        self.latency += missing
