"""A running bank of period-modulated harmonic locked loops (Hohmann 2021). Periods are in samples."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..simd import LANES
from .loops import DETAIL, FRAME, STATE, Coefficients, Guide, Line, Recording, run_loops

FREE = Guide(np.empty(0, np.float32), np.empty(0, bool), np.float32(1))


def catch_range(harmonics: float) -> float:
    """The ratio by which a pitch may exceed a loop's frequency and still be caught (eq. 7)."""
    return 1 + 1 / (2 * harmonics)


def scanning_ranges(fmin: float, fmax: float, harmonics: float) -> np.ndarray:
    """Edges of the fewest equal ranges that cover ``fmin`` to ``fmax``, none wider than the catch range."""
    count = math.ceil(math.log(fmax / fmin) / (2 * math.log(catch_range(harmonics))))
    return np.geomspace(fmin, fmax, count + 1)


def image_size(loops: int, longest_period: float) -> int:
    """Values in the stabilised images. Offsets within a group are exact in float32 up to 2 ** 24."""
    return -(-loops // LANES) * LANES * 2 * _places(longest_period)


def _places(longest_period: float) -> int:
    return math.ceil(longest_period) + 4


class LoopBank:
    """The loops' state and their shared delay line."""

    def __init__(self, periods: np.ndarray, shortest: ArrayLike, longest: ArrayLike) -> None:
        self.loops, self.position = len(periods), 0
        self._state = np.zeros(-(-self.loops // LANES), STATE)
        self._images = np.zeros((len(self._state), LANES, 0), np.float32)
        self._past = np.zeros(0, np.float32)
        self._no_details = np.empty((0, len(self._state)), DETAIL)
        self._write("period", periods)
        self._write("hnr", 1)
        self._write("since_strobe", -1)  # so that the first sample is a strobe point
        self.confine(shortest, longest)

    def _write(self, field: str, values: ArrayLike) -> None:
        """Lanes beyond the last loop repeat the first ones."""
        self._state[field] = np.resize(values, (len(self._state), LANES))

    def confine(self, shortest: ArrayLike, longest: ArrayLike) -> None:
        """Set the range of each loop's period, keeping all state."""
        state = self._state
        self._write("shortest", shortest)
        self._write("longest", longest)
        state["period"] = np.clip(state["period"], state["shortest"], state["longest"])
        growth = max(0, _places(np.max(longest)) - len(self._past))
        self._past = np.pad(self._past, (growth, 0))
        self._images = np.pad(self._images, ((0, 0), (0, 0), (0, 2 * growth)))
        self._write("image_start", np.arange(LANES) * self._images.shape[-1])

    def process(
        self, samples: np.ndarray, coefficients: Coefficients, *, hop: int, details: bool, guide: Guide = FREE
    ) -> Recording:
        """Run the loops over ``samples``. Frames lie at the stream's multiples of ``hop``; see `read`."""
        line = Line(np.concatenate([self._past, samples], dtype=np.float32), len(self._past), self.position)
        groups, first = len(self._state), -self.position % hop
        frames = np.empty((len(range(first, len(samples), hop)), groups), FRAME)
        recording = Recording(
            frames, first, hop, np.empty((len(samples), groups), DETAIL) if details else self._no_details
        )
        run_loops(line, guide, self._state, self._images, coefficients, recording)
        self.position += len(samples)
        self._past = line.samples[len(samples) :].copy()
        return recording

    def snapshot(self) -> Recording:
        """One frame that shows the loops as the last sample left them."""
        return Recording(self._state[None], 0, 1, self._no_details)

    def read(self, records: np.ndarray, field: str) -> np.ndarray:
        """One field of a recording's frames or details, shaped (loops, time)."""
        values = records[field]
        if len(self._state) == 1:  # the spare lanes need no copy
            return values[:, 0, : self.loops].T.copy()
        return values.transpose(1, 2, 0).reshape(len(self._state) * LANES, len(records))[: self.loops]


class GuideReader:
    """Turns a stream of known pitches into a `Guide` for one loop.

    The loop starts again where a pitch appears, and where it leaps out of the loop's reach.
    """

    def __init__(self, sr: float) -> None:
        self._sr, self._last = sr, np.nan

    @property
    def active(self) -> bool:
        """Whether the newest sample had a pitch."""
        return not np.isnan(self._last)

    def read(self, f0: np.ndarray, fmin: float, fmax: float, leeway: float) -> tuple[Guide, np.ndarray]:
        """The guide, and where it has a pitch between ``fmin`` and ``fmax``."""
        active = (f0 >= fmin) & (f0 <= fmax)
        known = np.concatenate([[self._last], np.where(active, f0, np.nan)], dtype=np.float32)
        self._last = known[-1]
        before, now = known[:-1], known[1:]
        continued = (now < before * leeway) & (before < now * leeway)
        # A retired loop idles at the shortest period.
        periods = np.float32(self._sr) / np.where(active, now, np.float32(fmax))
        return Guide(periods, active & ~continued, np.float32(leeway)), active
