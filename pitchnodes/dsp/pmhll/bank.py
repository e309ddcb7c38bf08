"""A running bank of period-modulated harmonic locked loops (Hohmann 2021). Periods are in samples."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..comb import in_parts
from ..simd import LANES
from .loops import DETAIL, STATE, Coefficients, Guide, Line, Recording, run_loops

Fields = dict[str, np.ndarray]  # each (loops, time)
FRAME_FIELDS = ("period", "hnr")
_FREE = Guide(np.empty(0, np.float32), np.empty(0, bool), np.float32(1))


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
    """The loops' state and their shared delay line.

    It records the FRAME_FIELDS at the stream's multiples of ``hop``, and the fields of DETAIL that ``details`` names
    at every sample. Complex samples need two ``parts``.
    """

    def __init__(
        self,
        periods: np.ndarray,
        shortest: ArrayLike,
        longest: ArrayLike,
        *,
        hop: int,
        details: Sequence[str],
        parts: int = 1,
    ) -> None:
        self._loops, self._hop, self._details = len(periods), hop, details
        self.position = 0
        self._parts, self._groups = parts, -(-self._loops // LANES)
        self._state = np.zeros(parts * self._groups, STATE)
        self._images = np.zeros((len(self._state), LANES, 0), np.float32)
        self._past = np.zeros((parts, 0), np.float32)
        self._no_details = np.empty((0, len(self._state)), DETAIL)
        self._write("period", periods)
        self._write("hnr", 1)
        self._write("since_strobe", -1)  # so that the first sample is a strobe point
        self.confine(shortest, longest)

    def _write(self, field: str, values: ArrayLike) -> None:
        """Lanes beyond the last loop repeat the first ones."""
        self._state[field] = np.tile(np.resize(values, (self._groups, LANES)), (self._parts, 1))

    def confine(self, shortest: ArrayLike, longest: ArrayLike) -> None:
        """Set the range of each loop's period, keeping all state."""
        state = self._state
        self._write("shortest", shortest)
        self._write("longest", longest)
        state["period"] = np.clip(state["period"], state["shortest"], state["longest"])
        growth = max(0, _places(np.max(longest)) - self._past.shape[1])
        self._past = np.pad(self._past, ((0, 0), (growth, 0)))
        self._images = np.pad(self._images, ((0, 0), (0, 0), (0, 2 * growth)))
        self._write("image_start", np.arange(LANES) * self._images.shape[-1])

    def process(self, samples: np.ndarray, coefficients: Coefficients, guide: Guide = _FREE) -> Fields:
        """Run the loops over ``samples``."""
        rows = np.concatenate([self._past, in_parts(samples)], axis=1, dtype=np.float32)
        line = Line(rows[0], self._past.shape[1], self.position)
        groups, first = len(self._state), -self.position % self._hop
        shape = len(range(first, len(samples), self._hop)), groups * LANES
        details = np.empty((len(samples), groups), DETAIL) if self._details else self._no_details
        recording = Recording(np.empty(shape, np.float32), np.empty(shape, np.float32), first, self._hop, details)
        run_loops(
            line, rows[1] if self._parts == 2 else None, guide, self._state, self._images, coefficients, recording
        )
        self.position += len(samples)
        self._past = rows[:, len(samples) :].copy()
        return self._read(recording.periods, recording.hnrs, details)

    def snapshot(self) -> Fields:
        """One frame that shows the loops as the last sample left them."""
        return self._read(self._state["period"].reshape(1, -1), self._state["hnr"].reshape(1, -1), self._no_details)

    def _read(self, periods: np.ndarray, hnrs: np.ndarray, details: np.ndarray) -> Fields:
        fields = {"period": periods.T[: self._loops].copy(), "hnr": hnrs.T[: self._loops].copy()}
        for name in self._details:
            groups = details[name][..., : self._loops].transpose(1, 2, 0).copy()  # a lone loop skips spare lanes
            real, *other = groups.reshape(self._parts, self._groups * groups.shape[1], len(details))[:, : self._loops]
            fields[name] = real + 1j * other[0] if other and name != "since_strobe" else real
        return fields
