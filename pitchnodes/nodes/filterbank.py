"""One node for every bank of filters."""

from typing import Any, Protocol

import numpy as np

from ..graph import Axis, Configurable, Node, Parameter, StreamSpec


class RunningBank(Protocol):
    """The coefficients and state of one bank.

    ``lookahead`` is in samples. A bank of finite filters may also state its ``memory``, which shortens restarts.
    """

    @property
    def dtype(self) -> Any: ...
    @property
    def lookahead(self) -> int: ...
    def process(self, samples: np.ndarray, /) -> np.ndarray: ...
    def flush(self) -> np.ndarray | None: ...


class FilterbankDesign(Configurable):
    """The parameters of a bank of filters, for any sample rate. It cannot change; use ``replace``."""

    def frequencies(self, sr: float) -> np.ndarray:
        """The centre of each band in Hz."""
        raise NotImplementedError

    def power_response(self, frequencies: Any, sr: float) -> np.ndarray:
        """The squared gain of each band at ``frequencies`` in Hz, shaped (bands, frequencies)."""
        raise NotImplementedError

    def build(self, sr: float) -> RunningBank:
        """Filters at rest, whose ``process`` turns samples into (bands, time)."""
        raise NotImplementedError


class Filterbank(Node):
    """Splits sound into the bands of a design: `Wavelets`, `LyonCochlea` or `Gammatone`.

    Ports: "bands", shaped (band, time), at the input's rate.
    """

    outputs = ("bands",)
    per_channel = True
    positional = ("design",)
    design: Parameter[FilterbankDesign] = Parameter(type=FilterbankDesign, help="The filters.")

    def prepare(self, audio: StreamSpec) -> StreamSpec:
        sr = float(audio.rate)
        self._bank = self.design.build(sr)
        self.lookahead = self._bank.lookahead / sr
        if (memory := getattr(self._bank, "memory", None)) is not None:
            self._replay_seconds = memory / sr
        return audio.derive(Axis("band", self.design.frequencies(sr), "Hz"), dtype=self._bank.dtype, kind="audio")

    def process(self, audio: np.ndarray) -> np.ndarray:
        return self._bank.process(audio)

    def flush(self) -> np.ndarray | None:
        return self._bank.flush()
