"""Making any stream later, which is also what closes a cycle."""

import numpy as np

from ..graph import Parameter, StreamSpec, events
from ..graph.runtime.feedback import delay_line
from .units import _AnyStream


class Delay(_AnyStream):
    """Makes sound, a curve or events later by ``length`` values of that stream. A cycle in a graph needs one.

    The stream keeps its length, so the last values are left out; add silence to a sound for its echoes to die away.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> mix = pn.Mix()
    >>> echo = mix >> pn.Delay(length=2) >> pn.Gain(db=-20) >> mix
    >>> echo([100.0, 0.0, 0.0, 0.0, 0.0], sr=8000)["audio"].round().tolist()
    [100.0, 0.0, 10.0, 0.0, 1.0]
    """

    closes_cycles = True
    cross_fades = True
    positional = ("length",)
    length = Parameter(1, min=0, max=2**24, unit="samples", help="Of sound; or frames of a curve, such as a pitch.")
    initial: Parameter[float | None] = Parameter(
        None, type=float, help="What comes out first. None is silence or zeros, and unvoiced for a pitch."
    )

    def prepare(self, signal: StreamSpec) -> StreamSpec:
        self._rate, self._line = signal.rate, None
        if not signal.fields:  # events need no restart: those on their way keep their time
            self._line = delay_line(signal, self.length, self.initial)
            self._replay_seconds = float((self.length + 1) / signal.rate)
        return signal

    def process(self, signal: np.ndarray) -> np.ndarray:
        if self._line is None:  # the engine hands each out when it is due
            return events.shifted(signal, float(self.length / self._rate))
        self._line.put(signal)
        return self._line.take(signal.shape[-1])
