"""A pitch curve from any salience."""

import math

import numpy as np

from ..dsp.tracker.decide import Decisions
from ..dsp.tracker.path import PeakPath
from ..errors import ParameterError
from ..graph import Node, Parameter, StreamSpec
from .pitch import check_range

_TRACKERS = Decisions()
_MOST_FRAMES = 10_000  # of look-ahead


class PitchPath(Node):
    """Follow a continuous path through the peaks of a salience.

    The input's last leading axis is in Hz, or holds lags in seconds: a `Salience`, a spectrum, a correlogram's summary
    or a product of several. Higher values are likelier pitches. Decibels are read as powers, and values below 0 as 0.
    The pitch is as coarse as that axis; `PitchRefiner` makes it exact.

    Ports
    -----
    f0
        Hz, or NaN where unvoiced.
    voiced
        True where ``strength`` exceeds the threshold.
    strength
        The sum of the chosen peak and its two neighbours.

    Examples
    --------
    >>> import pitchnodes as pn
    >>> from pitchnodes.nodes.tracker import Salience
    >>> y = pn.signals.harmonic_complex(220, sr=16000)
    >>> frames = (Salience() >> PitchPath()).stream(sr=16000).push(y)
    >>> bool(abs(frames["f0"][-1] - 220) < 2)
    True
    """

    inputs = ("salience",)
    outputs = ("f0", "voiced", "strength")

    fmin: Parameter[float | None] = Parameter(
        None, type=float, min=0.5, max=1e6, unit="Hz", log=True, help="Lowest pitch. None is the axis's."
    )
    fmax: Parameter[float | None] = Parameter(
        None, type=float, min=0.5, max=1e6, unit="Hz", log=True, help="Highest pitch. None is the axis's."
    )
    threshold: Parameter[float | None] = Parameter(
        None, type=float, min=0.0, live=True, help="Weaker frames are unvoiced. None is 0.5 for probabilities, else 0."
    )
    jump_cost = Parameter(
        _TRACKERS.jump_cost,
        min=0.0,
        max=100.0,
        help="What a leap of an octave or more costs, in units of log strength.",
    )
    lookahead = Parameter(0.1, min=0.0, max=10.0, unit="s", help="How long a frame waits for those after it.")

    def validate(self) -> None:
        check_range(self.fmin or 0, self.fmax or math.inf)

    def prepare(self, salience: StreamSpec) -> dict[str, StreamSpec]:
        hertz = self._pitches(salience)
        self._rows = np.flatnonzero(hertz > 0)[np.argsort(hertz[hertz > 0])]
        hertz = hertz[self._rows]
        inside = np.flatnonzero((hertz >= (self.fmin or 0)) & (hertz <= (self.fmax or math.inf)))
        if not len(inside):
            raise ParameterError("none of its input's pitches lies between fmin and fmax; widen the range")
        delay = min(_MOST_FRAMES, math.floor(self.lookahead * salience.rate + 1e-9))
        decisions = Decisions(jump_cost=self.jump_cost, max_jump_cost=self.jump_cost)
        frames = salience.replace(axes=salience.axes[:-1])
        searched = range(inside[0], inside[-1] + 1)
        self._paths = [PeakPath(np.log2(hertz), searched, delay, decisions) for _ in range(frames.channels)]
        self._shape, self._decibels = frames.shape, salience.unit == "dB"
        self._usual_threshold = _TRACKERS.threshold if salience.kind == "probability" else 0.0
        return {
            "f0": frames.derive(unit="Hz", kind="pitch"),
            "voiced": frames.derive(dtype=bool, kind="probability"),
            "strength": frames.derive(unit="power" if self._decibels else salience.unit),
        }

    @staticmethod
    def _pitches(salience: StreamSpec) -> np.ndarray:
        if not salience.axes or salience.axes[-1].unit not in ("Hz", "s"):
            raise ParameterError(
                f"its input needs a last axis in Hz or of lags in seconds, but has {list(salience.axes) or 'none'}; "
                "put Salience() in front of it"
            )
        values = salience.axes[-1].values.astype(float)
        if salience.axes[-1].unit == "Hz":
            return values
        return np.divide(1, values, out=np.zeros_like(values), where=values > 0)

    def process(self, salience: np.ndarray) -> dict[str, np.ndarray]:
        values = salience[..., self._rows, :].reshape(len(self._paths), len(self._rows), -1).astype(np.float32)
        if self._decibels:
            values[:] = 10 ** (np.minimum(values, 300) / 10)
        values = np.nan_to_num(values, nan=0, posinf=1e30).clip(0, 1e30)
        return self._ports([path.process(rows.T.copy()) for path, rows in zip(self._paths, values, strict=True)])

    def flush(self) -> dict[str, np.ndarray]:
        return self._ports([path.flush() for path in self._paths])

    def _ports(self, chosen: list[np.ndarray]) -> dict[str, np.ndarray]:
        octaves, strength = np.stack(chosen, axis=1).reshape(2, *self._shape, chosen[0].shape[1])
        voiced = strength > (self._usual_threshold if self.threshold is None else self.threshold)
        return {"f0": np.where(voiced, np.exp2(octaves), np.nan), "voiced": voiced, "strength": strength}
