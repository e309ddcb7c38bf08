"""Declared parameters for things that are not nodes: a view's options and its test signal."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import pitchnodes as pn


class Options:
    """Has a node's ``parameters``, ``settings`` and ``set``, so that the same controls serve both.

    ``passed_on(**all_values)`` hands them to whatever they steer, and may refuse them by raising.
    """

    def __init__(self, passed_on: Callable[..., Any] | None = None, **parameters: pn.Parameter[Any]) -> None:
        self.parameters, self._passed_on = parameters, passed_on
        for name, parameter in parameters.items():
            parameter.name = name
        self.settings = {name: parameter.default for name, parameter in parameters.items()}

    def __getitem__(self, name: str) -> Any:
        return self.settings[name]

    def set(self, **changes: Any) -> None:
        """Change parameters, all or none."""
        for name in changes.keys() - self.parameters.keys():
            raise pn.ParameterError(f"there is no parameter {name!r}; use one of {', '.join(self.parameters)}")
        settings = self.settings | {name: self.parameters[name].check(value) for name, value in changes.items()}
        if self._passed_on is not None:
            self._passed_on(**settings)
        self.settings = settings


def set_together(changes: dict[pn.Node, dict[str, Any]]) -> None:
    """Change several nodes; if one refuses, those before it go back."""
    before = {node: node.settings for node in changes}
    try:
        for node, values in changes.items():
            node.set(**values)
    except pn.ParameterError:
        for node, values in before.items():
            if node.settings != values:
                node.set(**values)
        raise


_NUMBERS = np.arange(1, 41)
_WAVEFORMS = {  # the complex amplitude of each harmonic
    "sawtooth": -0.25j / _NUMBERS,
    "sine": 0.5 * (_NUMBERS == 1),
    "pulses": np.full(len(_NUMBERS), 0.5 / len(_NUMBERS)),
    "no fundamental": -0.3j / _NUMBERS * (_NUMBERS > 2),
}


class Oscillator(Options):
    """The views' test signal: an endless iterable of blocks at 22050 Hz, which can be changed as it plays.

    Parameters
    ----------
    waveform : {"sawtooth", "sine", "pulses", "no fundamental"}
    f0 : float
        Hz.
    vibrato : float
        Cents each way, at 5.5 Hz.
    snr : float
        Decibels above white noise.

    Examples
    --------
    >>> import pitchnodes as pn, pitchnodes_widgets as pw
    >>> tone = pw.Oscillator(f0=110, vibrato=30)
    >>> source = pn.Source(tone, sr=tone.sr, realtime=True)
    >>> tone.set(f0=220)
    """

    sr = 22050

    def __init__(self, **settings: Any) -> None:
        super().__init__(
            waveform=pn.Parameter("sawtooth", choices=tuple(_WAVEFORMS), help="Of the test signal."),
            f0=pn.Parameter(220.0, min=20, max=4000, unit="Hz", log=True),
            vibrato=pn.Parameter(0.0, min=0, max=200, unit="cents"),
            snr=pn.Parameter(50.0, min=-20, max=100, unit="dB"),
        )
        self.set(**settings)

    def __iter__(self) -> Iterator[np.ndarray]:
        rng, times, phase = np.random.default_rng(0), np.arange(self.sr // 50) / self.sr, 0.0
        while True:
            now = self.settings
            f0 = now["f0"] * 2 ** (now["vibrato"] / 1200 * np.sin(2 * np.pi * 5.5 * times))
            phases = phase + 2 * np.pi * np.cumsum(f0) / self.sr
            highest = now["f0"] * 2 ** (now["vibrato"] / 1200)
            amplitudes = _WAVEFORMS[now["waveform"]][: math.ceil(self.sr / 2 / highest) - 1]
            tone = np.polyval([*amplitudes[::-1], 0], np.exp(1j * phases)).real
            noise = np.linalg.norm(amplitudes) / math.sqrt(2) * 10 ** (-now["snr"] / 20)
            yield (tone + noise * rng.standard_normal(len(tone))).astype(np.float32)
            times, phase = times + len(times) / self.sr, phases[-1] % (2 * np.pi)

    def __repr__(self) -> str:
        return f"Oscillator({', '.join(f'{name}={value!r}' for name, value in self.settings.items())})"
