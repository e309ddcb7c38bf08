"""Removing mains hum."""

import warnings
from collections.abc import Sequence

import numpy as np

from ..dsp.hum.stream import HEADROOM, Cleaned, HumCanceller
from ..errors import InputWarning, ParameterError
from ..graph import Node, Parameter, StreamSpec

MAINS = (50.0, 60.0)


class HumRemover(Node):
    """Find mains hum, follow its drift and subtract its harmonics. Sound without hum passes untouched.

    The hum is predicted from the past, so the node adds no delay. It takes about a second to find a hum; with
    ``lookahead`` that second is cleaned too. It also works on EEG and ECG. If a given ``frequency`` is never found, a
    warning says so at the end.

    Ports
    -----
    audio
        The input without the hum.
    frequency
        The hum's fundamental in Hz, 20 times a second, or NaN where there is none.
    level
        The RMS of what is subtracted, in dB against 1, or NaN where that is nothing.

    Examples
    --------
    >>> hum = 0.1 * np.sin(2 * np.pi * 59.9 * np.arange(3000) / 1000)
    >>> block = HumRemover().stream(sr=1000).push(hum)
    >>> round(float(block["frequency"][-1]), 2), round(float(block["level"][-1]))
    (59.9, -23)
    >>> bool(abs(block["audio"][-1000:]).max() < 0.001)
    True
    """

    outputs = ("audio", "frequency", "level")
    positional = ("frequency",)
    cross_fades = True
    _replay_seconds = 6.0  # enough for the longest search, so that a restart finds even faint hum again at once

    frequency: Parameter[float | None] = Parameter(
        None, type=float, min=10, max=20000, unit="Hz", log=True, help="The hum's fundamental. None is 50 or 60 Hz."
    )
    harmonics = Parameter(100, min=1, max=400, log=True, help="The highest harmonic to remove.")
    memory = Parameter(
        8.0,
        min=1,
        max=60,
        unit="s",
        log=True,
        live=True,
        help="The past that the hum is learnt from. Shorter notes survive.",
    )
    lookahead: Parameter[float | None] = Parameter(
        0.0, optional=True, min=0.0, unit="s", help="How long a sample waits for later input. None is all that helps."
    )
    shared = Parameter(True, help="All channels have the same mains. Turn it off for separate recordings.")

    def prepare(self, audio: StreamSpec) -> dict[str, StreamSpec]:
        sr, nominals = float(audio.rate), MAINS if self.frequency is None else (self.frequency,)
        if nominals[0] * HEADROOM > sr / 2:
            raise ParameterError(
                f"hum at {nominals[0]:g} Hz needs a rate of at least {2 * HEADROOM * nominals[0]:g}, not sr={sr:g}; "
                "if it has aliased, give the frequency at which it appears"
            )
        self._if_none_is_found = ""
        if self.frequency is not None:
            self._if_none_is_found = (
                f"at frequency={self.frequency:g} Hz, so nothing was removed; it must be right to within 1% and 5 Hz, "
                "and the hum must last a second or more"
            )
        elif nominals[-1] * HEADROOM > sr / 2:
            self._if_none_is_found = (
                f"at {nominals[0]:g} Hz, and sr={sr:g} is too low to look at {nominals[-1]:g} Hz; "
                "if it has aliased, give the frequency at which it appears"
            )
        groups = 1 if self.shared else audio.channels
        self._shape = audio.shape
        self._cancellers = [
            HumCanceller(
                sr=sr,
                channels=audio.channels // groups,
                nominals=nominals,
                harmonics=self.harmonics,
                memory=self.memory,
                lookahead=self.lookahead,
            )
            for _ in range(groups)
        ]
        hop = self._cancellers[0].hop
        return {
            "audio": audio.replace(dtype=np.float32),
            "frequency": audio.derive(hop=hop, unit="Hz", kind="pitch"),
            "level": audio.derive(hop=hop, unit="dB"),
        }

    def update(self) -> None:
        for canceller in self._cancellers:
            canceller.remember(self.memory)

    def process(self, audio: np.ndarray) -> dict[str, np.ndarray]:
        groups = audio.reshape(len(self._cancellers), -1, audio.shape[-1])
        return self._ports([canceller.process(rows) for canceller, rows in zip(self._cancellers, groups, strict=True)])

    def flush(self) -> dict[str, np.ndarray]:
        ports = self._ports([canceller.flush() for canceller in self._cancellers])
        missed = [str(index) for index, canceller in enumerate(self._cancellers) if not canceller.has_found]
        if missed and self._if_none_is_found:
            where = f" in channel {', '.join(missed)}" if len(self._cancellers) > 1 else ""
            warnings.warn(f"{self.name}: no hum was found{where} {self._if_none_is_found}", InputWarning, stacklevel=2)
        return ports

    def _ports(self, groups: Sequence[Cleaned]) -> dict[str, np.ndarray]:
        return {
            port: np.concatenate(rows).reshape(*self._shape, rows[0].shape[-1])
            for port, rows in zip(self.outputs, zip(*groups, strict=True), strict=True)
        }
